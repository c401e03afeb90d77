//! Which columns of a long table are modes, and which holds the values.

use super::layout::Layout;
use crate::error::{Result, bail};
use crate::job::Job;
use crate::text::numbers::Numbers;
use crate::{Column, limits};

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
        let first = usize::from(chosen.is_none() && layout.has_row_names());
        if first == 1 {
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
            let (most, count) = (limits::ORDER, modes.len());
            bail!(
                "a long table has 1 to {most} columns of modes, not {count}; a matrix needs --table wide"
            );
        }
        let repeated = |&(at, column): &(usize, &usize)| {
            modes[..at].contains(column) || Some(*column) == value
        };
        if let Some((_, &column)) = modes.iter().enumerate().find(repeated) {
            bail!("{} is given twice in --columns and --value", layout.describe(column));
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
    let free = |column: &usize| chosen.is_none_or(|chosen| !chosen.contains(column));
    let numeric: Vec<usize> =
        (first..layout.width).filter(free).filter(|&c| layout.is_numeric(c)).collect();
    let name = |column: usize| layout.names.get(column).map_or("", String::as_str);
    let named = VALUE_NAMES
        .iter()
        .find_map(|known| numeric.iter().rfind(|&&c| name(c).eq_ignore_ascii_case(known)));
    let is_real = |field: &[u8]| {
        let all_digits = field.iter().all(u8::is_ascii_digit);
        !all_digits && layout.numbers.whole(field).is_none() && Numbers::is_number(field)
    };
    let holds_reals = |&column: &usize| layout.sampled(column).any(is_real);
    let candidates: Vec<usize> = match (named, chosen) {
        (Some(&column), _) => vec![column],
        (None, Some(_)) => Vec::new(),
        (None, None) => numeric.iter().copied().filter(holds_reals).take(2).collect(),
    };
    let value = match candidates[..] {
        [a, b] => bail!(
            "{} and {} both hold real numbers; give --table wide for a matrix, or else --value",
            layout.describe(a),
            layout.describe(b)
        ),
        [column] if layout.width > first + 1 => Some(column),
        _ => None,
    };
    match (value, numeric.last()) {
        (Some(column), _) if name(column) != VALUE_NAMES[0] => {
            job.warn(format!("read {} as the values (--value)", layout.describe(column)));
        }
        (None, Some(&column)) => {
            let column = layout.describe(column);
            job.warn(format!("counted rows; if {column} holds the values, give --value"));
        }
        _ => {}
    }
    Ok(value)
}
