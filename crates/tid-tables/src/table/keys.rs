//! Columns of numbers in a wide table that say where or when a row belongs, and measure nothing.

use tid_parse::Job;

use super::header::is_in_order;
use super::layout::{Layout, MOST_LISTED};

/// Names that mark a first column as an axis. Elsewhere they may name a measurement.
const AXES: [&str; 4] = ["nm", "wavelength", "wavenumber", "#"];

/// Names of the parts of a time, which count only among the first columns.
const PARTS_OF_TIME: [&str; 12] =
    ["yy", "yyyy", "yr", "mm", "mo", "dd", "dy", "doy", "hh", "hr", "minute", "second"];

/// Warns of those of a matrix's `columns`, with the one option that takes them all out.
pub(super) fn warn_of_keys(layout: &Layout, columns: &[usize], has_labels: bool, job: &mut Job) {
    let keys = keys(layout, columns);
    let advice = match keys[..] {
        [] => return,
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
    let is_among = |column: usize, names: &[&str]| {
        let name = layout.name(column);
        names.iter().any(|own| {
            name.eq_ignore_ascii_case(own) || name.trim_start_matches('#').eq_ignore_ascii_case(own)
        })
    };
    let leading = columns
        .iter()
        .take_while(|&&own| layout.is_named_as_key(own) || is_among(own, &PARTS_OF_TIME));
    let leading = leading.count();
    let first = columns[0];
    let is_axis = is_among(first, &AXES) || is_alone_in_order(layout, columns);
    let is_key = |&(place, &column): &(usize, &usize)| {
        // An instrument may repeat its axis beside each scan.
        let repeats_axis = is_axis && layout.sampled(column).eq(layout.sampled(first));
        place < leading || layout.is_named_as_key(column) || repeats_axis
    };
    let keys: Vec<usize> =
        columns.iter().enumerate().filter(is_key).map(|(_, &column)| column).collect();
    if keys.len() < columns.len() && keys.len() <= MOST_LISTED { keys } else { Vec::new() }
}

/// Whether the first column is in order, while most others that differ from it are not.
fn is_alone_in_order(layout: &Layout, columns: &[usize]) -> bool {
    /// So many rows are in order by accident once in 20,000 times.
    const TELLING_ROWS: usize = 8;
    let is_sorted = |column: usize| {
        let numbers = layout.sampled_values(column);
        numbers.len() >= TELLING_ROWS && is_in_order(&numbers)
    };
    let first = columns[0];
    let others = || columns.iter().filter(|&&own| !layout.sampled(own).eq(layout.sampled(first)));
    is_sorted(first) && 2 * others().filter(|&&own| is_sorted(own)).count() < others().count()
}
