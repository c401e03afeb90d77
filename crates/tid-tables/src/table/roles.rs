//! Which columns of a long table are modes, how each is read, and which holds the values.

use tid_parse::{Bin, Column, Job, Numbering, Result, bail, limits, quoted};

use super::bins::{Binning, Clock, Guess};
use super::cells::Cells;
use super::grid::unmarked;
use super::layout::Layout;
use super::profile::{Key, Profile};
use super::{columns, value};
use crate::text::numbers::Numbers;

/// The way round a column that makes a poor mode.
pub(super) const POOR_MODE_ADVICE: &str =
    "group it with --bin, or leave it out with --drop or --columns";

pub(super) struct Roles {
    pub(super) modes: Vec<ModeColumn>,
    /// `None` counts rows.
    pub(super) value: Option<usize>,
}

pub(super) struct ModeColumn {
    pub(super) column: usize,
    pub(super) reading: Reading,
    /// Whether a warning has already said that it makes a poor mode.
    pub(super) is_doubted: bool,
}

/// How the fields of a mode's column are read.
pub(super) enum Reading {
    /// As indices, which the file spells with so many zeros after a point. If a field below the sample is
    /// no index, they all become labels.
    Indices {
        decimals: usize,
    },
    Labels,
    Bins(Binning),
}

/// A column that `--bin` names.
struct BinnedColumn {
    column: usize,
    bin: Bin,
}

impl Roles {
    pub(super) fn assign(layout: &Layout, job: &mut Job) -> Result<Self> {
        let chosen = columns::chosen(layout, job)?;
        let mut kept = columns::kept(layout, job)?;
        if chosen.is_none()
            && layout.has_row_names()
            && kept.first() == Some(&layout.first_column())
        {
            kept.remove(0);
            job.warn("left out the first column, which names the rows (--columns)");
        }
        let binned = binned_columns(layout, job)?;
        let bin_of = |column| binned.iter().find(|own| own.column == column).map(|own| own.bin);
        let profiles = |columns: &[usize]| -> Vec<Profile> {
            let profile = |&column| Profile::new(layout, column, bin_of(column).is_some());
            columns.iter().map(profile).collect()
        };

        let value = match &job.options.value {
            Some(Column::Name(name)) if name == "none" && !layout.names.contains(name) => None,
            Some(column) => Some(columns::find(layout, column, "--value")?),
            None => {
                let mut free = kept.clone();
                match &chosen {
                    Some(chosen) => free.retain(|column| !chosen.contains(column)),
                    None => check_order(free.len().saturating_sub(1).max(1))?,
                }
                value::guess(layout, &Key(profiles(&free).iter().collect()), job)?
            }
        };
        layout.warn_of_units(value.as_slice(), job);
        kept.retain(|&column| Some(column) != value);
        let columns = chosen.unwrap_or(kept);
        check_order(columns.len())?;
        for (position, &column) in columns.iter().enumerate() {
            if columns[..position].contains(&column) || Some(column) == value {
                bail!("{} is given twice in --columns and --value", layout.describe(column));
            }
        }
        if let Some(stray) = binned.iter().find(|own| !columns.contains(&own.column)) {
            bail!("--bin names {}, which is not one of the modes", layout.describe(stray.column));
        }

        let profiles = profiles(&columns);
        let key = Key(profiles.iter().collect());
        let mut modes = Vec::new();
        for profile in &profiles {
            let column = profile.column;
            let bin = bin_of(column);
            let doubt = if bin.is_none() { doubt_about(profile, &key, layout) } else { None };
            let is_doubted = doubt.is_some();
            job.warnings.extend(doubt);
            modes.push(ModeColumn {
                column,
                reading: reading(layout, column, bin, job),
                is_doubted,
            });
        }
        Ok(Self { modes, value })
    }
}

fn check_order(count: usize) -> Result<()> {
    let most = limits::ORDER;
    if !(1..=most).contains(&count) {
        bail!(
            "a long table has 1 to {most} columns of modes, not {count}; a matrix needs --table wide"
        );
    }
    Ok(())
}

fn binned_columns(layout: &Layout, job: &Job) -> Result<Vec<BinnedColumn>> {
    let mut binned: Vec<BinnedColumn> = Vec::new();
    for given in job.options.bin.iter().flatten() {
        let column = columns::find(layout, &given.column, "--bin")?;
        if binned.iter().any(|earlier| earlier.column == column) {
            bail!("--bin names {} twice", layout.describe(column));
        }
        // A width that a program gave has not been through the parser, which checks it.
        binned.push(BinnedColumn { column, bin: given.bin.to_string().parse()? });
    }
    Ok(binned)
}

/// The index that a field is. Leading zeros mark a code, such as a postal one, whose spelling matters.
#[inline(always)]
pub(super) fn index_in(field: &[u8], numbers: Numbers) -> Option<u64> {
    if matches!(field, [b'0', b'0'..=b'9', ..]) { None } else { numbers.whole(field) }
}

fn reading(layout: &Layout, column: usize, bin: Option<Bin>, job: &mut Job) -> Reading {
    let numbers = layout.numbers;
    let fields: Vec<&[u8]> = layout.sampled(column).collect();
    if let Some(bin) = bin {
        let Guess { clock, doubt } =
            Clock::guess(&Vec::from_iter(fields.into_iter().map(unmarked)), bin, numbers);
        if let Some(doubt) = doubt {
            job.warn(format!("read {} as {doubt} (--bin)", layout.describe(column)));
        }
        return Reading::Bins(Binning { bin, clock, numbers });
    }
    if !layout.is_numeric(column) || fields.iter().any(|field| index_in(field, numbers).is_none()) {
        return Reading::Labels;
    }
    let decimals_of = |field: &[u8]| {
        let spelling = str::from_utf8(field).ok().and_then(Numbering::starting_at)?;
        // Where commas are decimal marks, 1.000 is a thousand.
        if numbers.whole(field) == Some(spelling.first) { Some(spelling.decimals) } else { None }
    };
    let decimals = fields.iter().map(|field| decimals_of(field).unwrap_or(0)).min();
    Reading::Indices { decimals: decimals.unwrap_or(0) }
}

/// The warning for a mode that may not be meant as one: times or measurements that are not needed to tell the
/// rows apart, or numbers among which there is text.
fn doubt_about(profile: &Profile, key: &Key, layout: &Layout) -> Option<String> {
    /// Ratings come in bursts, so some rows share a time. A time that more share is an axis.
    const MOST_ROWS_PER_TIME: usize = 4;
    let column = layout.describe(profile.column);
    let others = key.without(profile);
    let is_needless = || others.0.len() >= 2 && others.identifies_rows();
    if profile.is_time && MOST_ROWS_PER_TIME * profile.distinct() > profile.rows() && is_needless()
    {
        return Some(format!("{column} is nearly unique to each row; {POOR_MODE_ADVICE}"));
    }
    let has_unit = matches!(layout.cells(profile.column), Cells::Amounts(_));
    if (profile.is_real || has_unit) && (!profile.repeats() || is_needless()) {
        return Some(format!(
            "read the numbers of {column} as labels; give --value if they are the values, or {POOR_MODE_ADVICE}"
        ));
    }
    if !layout.is_numeric(profile.column) {
        return None;
    }
    let text = layout.sampled(profile.column).find(|field| !Numbers::is_number(field))?;
    Some(format!("read {column} as labels, since {} is no index", quoted(text)))
}
