//! Columns of numbers in a wide table that say where or when a row belongs, and measure nothing.

use std::cmp::Ordering;

use tid_parse::Job;

use super::header::{is_evenly_spaced, is_in_order};
use super::layout::Layout;

/// Names that mark a first column as an axis, and the ends of such names. Elsewhere they may name a measurement.
const AXES: [&str; 5] = ["nm", "wavelength", "wavenumber", "#", "_number"];

/// So many rows are in order by accident once in 20,000 times.
const TELLING_ROWS: usize = 8;

/// The most parts of a time: year, day of the year, month, day, hour, minute and second.
const MOST_PARTS: usize = 7;

/// Warns of those of a matrix's `columns`, with the one option that takes them all out.
pub(super) fn warn_of_keys(layout: &Layout, columns: &[usize], has_labels: bool, job: &mut Job) {
    let keys = keys(layout, columns);
    let advice = match keys[..] {
        _ if keys.is_empty() || keys.len() == columns.len() => return,
        [_] if !has_labels => "it is an id or an axis, give --index",
        [_] => "it is an id or an axis, give --drop",
        _ => "they are ids or axes, give --drop",
    };
    job.warn(format!(
        "read {} as data; if {advice} {}",
        layout.describe_all(&keys),
        layout.as_list(&keys)
    ));
}

fn keys(layout: &Layout, columns: &[usize]) -> Vec<usize> {
    let first = columns[0];
    let name = layout.name(first).to_ascii_lowercase();
    let is_named = AXES.iter().any(|&axis| {
        name == axis || (!axis.starts_with(char::is_alphabetic) && name.ends_with(axis))
    });
    let leading = ordering_columns(layout, columns).max(usize::from(is_named));
    let is_key = |&(place, &column): &(usize, &usize)| {
        // An instrument may repeat its axis beside each scan.
        let repeats_axis = leading == 1 && is_same(layout, column, first);
        place < leading || layout.is_named_as_key(column) || repeats_axis
    };
    columns.iter().enumerate().filter(is_key).map(|(_, &column)| column).collect()
}

fn is_same(layout: &Layout, column: usize, other: usize) -> bool {
    layout.sampled(column).eq(layout.sampled(other))
}

/// How many of the first columns put the rows in order, as an axis does or the parts of a date, while most others do not.
fn ordering_columns(layout: &Layout, columns: &[usize]) -> usize {
    let is_sorted = |column: usize| {
        let numbers = layout.sampled_values(column);
        numbers.len() >= TELLING_ROWS && is_in_order(&numbers)
    };
    let parts = if is_sorted(columns[0]) { 1 } else { parts_of_date(layout, columns) };
    if parts == 0 {
        return 0;
    }
    let others = || columns[parts..].iter().filter(|&&own| !is_same(layout, own, columns[0]));
    if 2 * others().filter(|&&own| is_sorted(own)).count() >= others().count() {
        return 0;
    }
    // A logger may count its rows in a second way.
    let is_counter = |&&column: &&usize| {
        let numbers = layout.sampled_values(column);
        is_sorted(column) && is_evenly_spaced(&numbers)
    };
    parts + columns[parts..].iter().take_while(is_counter).count()
}

/// The fewest first columns of whole numbers by which the rows ascend or descend strictly, or 0 if there are none.
fn parts_of_date(layout: &Layout, columns: &[usize]) -> usize {
    // How each row compares with the one before, by the columns so far.
    let mut steps: Vec<Ordering> = Vec::new();
    for (place, &column) in columns.iter().enumerate().take(MOST_PARTS) {
        let Some(parts) = layout
            .sampled(column)
            .map(|own| layout.numbers.whole(own))
            .collect::<Option<Vec<u64>>>()
        else {
            return 0;
        };
        steps.resize(parts.len() - 1, Ordering::Equal);
        for (step, pair) in steps.iter_mut().zip(parts.windows(2)) {
            *step = step.then(pair[1].cmp(&pair[0]));
        }
        if parts.len() >= TELLING_ROWS && steps.iter().all(|step| step.is_ne() && *step == steps[0])
        {
            return place + 1;
        }
    }
    0
}
