//! Which columns of a long table are modes, and which holds the values.

use super::layout::Layout;
use crate::error::{Result, bail};
use crate::job::Job;
use crate::limits;
use crate::options::Column;
use crate::parse::text::numbers::Numbers;

/// Names that mark a column of numbers as the values. The first is the one that we write.
const VALUE_NAMES: [&str; 5] = ["value", "values", "val", "count", "weight"];

pub(super) struct Roles {
    pub(super) modes: Vec<usize>,
    /// `None` counts rows.
    pub(super) value: Option<usize>,
}

impl Roles {
    pub(super) fn assign(layout: &Layout, job: &mut Job) -> Result<Self> {
        let chosen = layout.chosen(job)?;
        let mut first = 0;
        if chosen.is_none() && layout.has_row_names() {
            first = 1;
            job.warn("left out the first column, which has no name (--columns)");
        }
        let value = match &job.options.value {
            Some(Column::Name(name)) if name == "none" && !layout.names.contains(name) => None,
            Some(column) => Some(layout.find(column, "--value")?),
            None => guess_value(layout, first, chosen.as_deref(), job)?,
        };
        let others = || (first..layout.width).filter(|&column| Some(column) != value).collect();
        let modes: Vec<usize> = chosen.unwrap_or_else(others);
        if !(1..=limits::ORDER).contains(&modes.len()) {
            let most = limits::ORDER;
            let count = modes.len();
            bail!(
                "a long table has 1 to {most} columns of modes, not {count}; a matrix needs --table wide"
            );
        }
        for (position, &column) in modes.iter().enumerate() {
            if modes[..position].contains(&column) || Some(column) == value {
                bail!("{} is given twice in --columns and --value", layout.describe(column));
            }
        }
        Ok(Self { modes, value })
    }
}

/// A column with a telling name, or else the only one whose numbers cannot be indices.
fn guess_value(
    layout: &Layout,
    first: usize,
    chosen: Option<&[usize]>,
    job: &mut Job,
) -> Result<Option<usize>> {
    let is_free = |column: usize| chosen.is_none_or(|chosen| !chosen.contains(&column));
    let numeric: Vec<usize> = (first..layout.width)
        .filter(|&column| is_free(column) && layout.is_numeric(column))
        .collect();
    let mut value = with_telling_name(layout, &numeric);
    if value.is_none() && chosen.is_none() {
        value = with_real_numbers(layout, &numeric)?;
    }
    // The only column of a table is a mode.
    if layout.width <= first + 1 {
        value = None;
    }
    if let Some(column) = value {
        if layout.name(column) != VALUE_NAMES[0] {
            job.warn(format!("read {} as the values (--value)", layout.describe(column)));
        }
    } else if let Some(&column) = numeric.last() {
        let column = layout.describe(column);
        job.warn(format!("counted rows; if {column} holds the values, give --value"));
    }
    Ok(value)
}

/// The last of the columns that has the earliest of [`VALUE_NAMES`].
fn with_telling_name(layout: &Layout, columns: &[usize]) -> Option<usize> {
    VALUE_NAMES.iter().find_map(|name| {
        columns.iter().copied().rfind(|&column| layout.name(column).eq_ignore_ascii_case(name))
    })
}

/// The one of the columns that has a fraction or a negative number.
fn with_real_numbers(layout: &Layout, columns: &[usize]) -> Result<Option<usize>> {
    let is_real = |field: &[u8]| {
        let is_all_digits = field.iter().all(u8::is_ascii_digit);
        !is_all_digits && layout.numbers.whole(field).is_none() && Numbers::is_number(field)
    };
    let mut real = columns.iter().copied().filter(|&column| layout.sampled(column).any(is_real));
    let first = real.next();
    if let (Some(first), Some(second)) = (first, real.next()) {
        bail!(
            "{} and {} both hold real numbers; give --table wide for a matrix, or else --value",
            layout.describe(first),
            layout.describe(second)
        );
    }
    Ok(first)
}
