//! Guessing which column of a long table holds the values.

use tid_parse::{Job, Result, bail};

use super::cells::Cells;
use super::layout::Layout;
use super::profile::{Key, Profile};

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
    let value = if modes_are_chosen {
        with_telling_name(layout, free)
    } else {
        among_all(layout, free, &numeric)?
    };
    let doubt = match value {
        Some(value) => doubt_about_value(value, layout, free, &numeric),
        None => doubt_about_counting(layout, free, &numeric),
    };
    if let Some(mut doubt) = doubt {
        // Rows that each have a name of their own, and then several numbers, are likely those of a matrix.
        let has_row_names = layout.has_row_names()
            || free.0.first().is_some_and(|first| first.distinct() == first.rows());
        let is_mostly_numeric = numeric.len() > 1 && numeric.len() + 1 >= free.0.len();
        if has_row_names && is_mostly_numeric && !modes_are_chosen {
            doubt += "; a matrix needs --table wide";
        }
        job.warn(doubt);
    }
    Ok(value.map(|value| value.column))
}

/// The value column by the first rule that finds one.
fn among_all<'a>(
    layout: &Layout,
    free: &Key<'a>,
    numeric: &[&'a Profile],
) -> Result<Option<&'a Profile>> {
    // The only column of a table is a mode.
    if free.0.len() == 1 {
        return Ok(None);
    }
    if let Some(value) = with_telling_name(layout, free) {
        return Ok(Some(value));
    }
    if let Some(value) = on_a_grid(layout, free, numeric) {
        return Ok(Some(value));
    }
    if let Some(value) = last_if_identified(layout, free, numeric) {
        return Ok(Some(value));
    }
    with_real_numbers(layout, numeric)
}

/// The warning that a column was taken for the values, unless the header leaves no doubt of that.
fn doubt_about_value(
    value: &Profile,
    layout: &Layout,
    free: &Key,
    numeric: &[&Profile],
) -> Option<String> {
    let name = layout.name(value.column);
    let is_certain = name == VALUE_NAMES[0]
        || (is_among(name, &VALUE_NAMES) && free.ends_with(value))
        || (value.is_real && numeric.len() == 1 && !layout.names.is_empty());
    if is_certain {
        return None;
    }
    Some(format!("read {} as the values (--value)", layout.describe(value.column)))
}

/// The warning that rows were counted, if some column could be the values.
fn doubt_about_counting(layout: &Layout, free: &Key, numeric: &[&Profile]) -> Option<String> {
    let mixed = free.0.iter().rfind(|own| *layout.cells(own.column) == Cells::MixedAmounts);
    let measured = numeric.iter().rfind(|own| !own.is_time && !layout.is_named_as_key(own.column));
    let likeliest = mixed.or(measured).or(numeric.last())?;
    Some(format!(
        "counted rows; if {} holds the values, give --value",
        layout.describe(likeliest.column)
    ))
}

fn is_among(name: &str, names: &[&str]) -> bool {
    names.iter().any(|own| name.eq_ignore_ascii_case(own))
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
fn on_a_grid<'a>(layout: &Layout, free: &Key, numeric: &[&'a Profile]) -> Option<&'a Profile> {
    // The slowest mode of a sorted table may not change within the sample.
    let may_be_value = |own: &Profile| {
        let varies = own.distinct() > 1 || free.ends_with(own);
        varies && (own.is_real || !layout.is_named_as_key(own.column))
    };
    let on_grid =
        numeric.iter().copied().filter(|own| may_be_value(own) && free.without(own).is_grid());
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
    if is_among(layout.name(last.column), &LAST_VALUE_NAMES) {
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
