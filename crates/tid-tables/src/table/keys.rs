//! Columns of numbers in a wide table that say where or when a row belongs, and measure nothing.

use std::cmp::Ordering;

use tid_parse::Job;

use super::header::is_in_order;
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
        let repeats_axis = leading == 1 && follows(layout, column, first);
        place < leading || layout.is_named_as_key(column) || repeats_axis
    };
    columns.iter().enumerate().filter(is_key).map(|(_, &column)| column).collect()
}

/// Whether a column repeats the axis, perhaps in another unit.
fn follows(layout: &Layout, column: usize, axis: usize) -> bool {
    /// Times in several units differ by their rounding.
    const SLACK: f64 = 1e-3;
    if layout.sampled(column).eq(layout.sampled(axis)) {
        return true;
    }
    let [x, y] = [axis, column].map(|own| layout.sampled_values(own));
    if x.len() < TELLING_ROWS || x.len() != y.len() {
        return false;
    }
    let share = |list: &[f64], at: usize| (list[at] - list[0]) / (list[list.len() - 1] - list[0]);
    (0..x.len()).all(|at| (share(&x, at) - share(&y, at)).abs() < SLACK)
}

/// Whether a column ascends or descends. A long axis may step back now and then, where two detectors overlap.
fn is_sorted(layout: &Layout, column: usize) -> bool {
    const ROWS_PER_STEP_BACK: usize = 200;
    let numbers = layout.sampled_values(column);
    let rises = numbers.windows(2).filter(|pair| pair[0] < pair[1]).count();
    let falls = numbers.windows(2).filter(|pair| pair[0] > pair[1]).count();
    let is_nearly_in_order =
        rises.max(falls) + 1 + numbers.len() / ROWS_PER_STEP_BACK >= numbers.len();
    numbers.len() >= TELLING_ROWS && (is_in_order(&numbers) || is_nearly_in_order)
}

/// How many of the first columns put the rows in order, as an axis does or the parts of a date, while most others do not.
fn ordering_columns(layout: &Layout, columns: &[usize]) -> usize {
    let parts = if is_sorted(layout, columns[0]) { 1 } else { parts_of_date(layout, columns) };
    if parts == 0 {
        return 0;
    }
    let mut others = columns[parts..].to_vec();
    others.retain(|&own| !follows(layout, own, columns[0]));
    let sorted = others.iter().filter(|&&own| is_sorted(layout, own)).count();
    if 2 * sorted < others.len() { parts } else { 0 }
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
