//! Guessing which column of a long table holds the values.

use super::cells::Cells;
use super::layout::Layout;
use super::profile::{Key, Profile};
use crate::error::{Result, bail};
use crate::job::Job;

/// Names that mark a column of numbers as the values. The first is the one that we write.
const VALUE_NAMES: [&str; 5] = ["value", "values", "val", "count", "weight"];

/// Names that do so for the last column of numbers. Elsewhere they may name a mode.
const LAST_VALUE_NAMES: [&str; 9] =
    ["rating", "stars", "score", "freq", "frequency", "n", "counts", "amount", "total"];

/// If so many rows would repeat by chance and none does, that is no accident: the odds are 1 in 20.
const TELLING_REPEATS: f64 = 3.0;

/// The value column among the `free` ones, or `None` to count rows. Unless `--columns` has chosen the modes,
/// the others are the modes.
pub(super) fn guess(layout: &Layout, free: &Key, job: &mut Job) -> Result<Option<usize>> {
    let numeric: Vec<&Profile> = free.0.iter().copied().filter(|own| own.is_numeric).collect();
    let modes_are_chosen = job.options.columns.is_some();
    let named = with_telling_name(layout, free);
    let mut value = named;
    if value.is_none() && !modes_are_chosen {
        value = on_a_grid(free, &numeric).or_else(|| last_if_identified(layout, free, &numeric));
        if value.is_none() {
            value = with_real_numbers(layout, &numeric)?;
        }
    }
    // The only column of a table is a mode.
    if free.0.len() == 1 && !modes_are_chosen {
        value = None;
    }

    // Rows that each have a name of their own, and then several numbers, are likely those of a matrix.
    let has_row_names = layout.has_row_names()
        || free.0.first().is_some_and(|first| first.distinct() == first.rows());
    let may_be_matrix = has_row_names && numeric.len() > 1 && !modes_are_chosen;
    let or_wide = if may_be_matrix { "; a matrix needs --table wide" } else { "" };
    let Some(value) = value else {
        let is_mixed = |own: &&&Profile| *layout.cells(own.column) == Cells::MixedAmounts;
        let likeliest = numeric.iter().rfind(|own| !own.is_time).or(numeric.last());
        if let Some(own) = free.0.iter().rfind(is_mixed).or(likeliest) {
            let column = layout.describe(own.column);
            job.warn(format!("counted rows; if {column} holds the values, give --value{or_wide}"));
        }
        return Ok(None);
    };
    let is_last = free.0.last().is_some_and(|last| last.column == value.column);
    let is_certain = layout.name(value.column) == VALUE_NAMES[0]
        || (named.is_some() && is_last)
        || (value.is_real && numeric.len() == 1 && !layout.names.is_empty());
    if !is_certain {
        job.warn(format!(
            "read {} as the values (--value){or_wide}",
            layout.describe(value.column)
        ));
    }
    Ok(Some(value.column))
}

/// The last of the columns that has the earliest of [`VALUE_NAMES`], and does not hold text.
fn with_telling_name<'a>(layout: &Layout, free: &Key<'a>) -> Option<&'a Profile> {
    VALUE_NAMES.iter().find_map(|name| {
        free.0.iter().copied().rfind(|own| {
            let is_unreadable =
                matches!(layout.cells(own.column), Cells::MixedAmounts | Cells::Missing);
            layout.name(own.column).eq_ignore_ascii_case(name) && (own.is_numeric || is_unreadable)
        })
    })
}

/// The column of numbers that has one entry for each combination of the others.
fn on_a_grid<'a>(free: &Key, numeric: &[&'a Profile]) -> Option<&'a Profile> {
    let on_grid = numeric.iter().copied().filter(|own| free.without(own).is_grid());
    on_grid.max_by_key(|own| (own.distinct(), own.is_real))
}

/// The last column of numbers other than times, if the others identify the rows and that is no accident.
fn last_if_identified<'a>(
    layout: &Layout,
    free: &Key,
    numeric: &[&'a Profile],
) -> Option<&'a Profile> {
    let last = *numeric.iter().rfind(|own| !own.is_time)?;
    let others = free.without(last);
    // Real numbers elsewhere are the values, unless they are an axis such as a dose.
    let is_axis =
        |own: &Profile| own.distinct() < last.distinct() && !others.without(own).identifies_rows();
    if others.0.len() < 2
        || layout.is_named_as_key(last.column)
        || others.0.iter().any(|own| own.is_real && !is_axis(own))
    {
        return None;
    }
    let name = layout.name(last.column);
    if LAST_VALUE_NAMES.iter().any(|own| name.eq_ignore_ascii_case(own)) {
        return Some(last);
    }
    // Ratings come as user, item, rating, time, where the time is not needed to identify a row.
    let untimed = Key(others.0.iter().copied().filter(|own| !own.is_time).collect());
    let is_timed_rating = others.0.iter().any(|own| own.is_time && own.column > last.column)
        && untimed.0.len() >= 2
        && untimed.identifies_rows();
    let has_repeated_axis = others.0.iter().any(|own| own.is_real && own.repeats());
    let is_no_accident = numeric.len() == 1
        || is_timed_rating
        || has_repeated_axis
        || others.repeats_by_chance() >= TELLING_REPEATS;
    if is_no_accident && others.identifies_rows() { Some(last) } else { None }
}

/// The one column that has a fraction or a negative number. Numbers without a unit come first.
fn with_real_numbers<'a>(layout: &Layout, numeric: &[&'a Profile]) -> Result<Option<&'a Profile>> {
    let mut real: Vec<&Profile> = numeric.iter().copied().filter(|own| own.is_real).collect();
    if real.iter().any(|own| layout.is_numeric(own.column)) {
        real.retain(|own| layout.is_numeric(own.column));
    }
    if let [first, second, ..] = real[..] {
        bail!(
            "{} and {} both hold real numbers; give --table wide for a matrix, or else --value",
            layout.describe(first.column),
            layout.describe(second.column)
        );
    }
    Ok(real.pop())
}
