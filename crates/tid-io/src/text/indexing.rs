//! Finding where the indices of a text file start, and the shape that they span.

use serde::{Deserialize, Serialize};

use crate::IndexBase;
use crate::error::{Error, Result, bail};
use crate::found::Found;
use crate::job::Job;
use crate::limits;
use crate::sink::Sink;

/// The extremes of the indices in one mode, and the lines that have them.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Reach {
    zero_line: Option<u64>,
    largest: u64,
    largest_line: u64,
}

impl Reach {
    #[inline]
    pub(crate) fn note(&mut self, index: u64, line: u64) {
        if index > self.largest {
            (self.largest, self.largest_line) = (index, line);
        } else if index == 0 && self.zero_line.is_none() {
            self.zero_line = Some(line);
        }
    }

    pub(crate) fn has_zero(self) -> bool {
        self.zero_line.is_some()
    }

    /// Takes in the reach of later lines.
    pub(crate) fn merge(&mut self, later: Self) {
        self.zero_line = self.zero_line.or(later.zero_line);
        if later.largest > self.largest {
            self.note(later.largest, later.largest_line);
        }
    }
}

/// What a file has given for one mode.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Mode {
    Indices(Reach),
    /// So many labels, which we numbered from 0.
    Labels(usize),
}

impl Default for Mode {
    fn default() -> Self {
        Self::Indices(Reach::default())
    }
}

impl Mode {
    /// Takes in what a later part of the text has given, whose lines lie `above` further down.
    pub(crate) fn merge(&mut self, later: Self, above: u64) {
        match (&mut *self, later) {
            (Self::Indices(reach), Self::Indices(Reach { zero_line, largest, largest_line })) => {
                let zero_line = zero_line.map(|line| line + above);
                reach.merge(Reach { zero_line, largest, largest_line: largest_line + above });
            }
            _ => *self = later,
        }
    }
}

/// What a format makes of an index 0, when no option says where indices start.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Zero {
    /// It is an error.
    Refused,
    /// Every mode starts at 0.
    AllModes,
    /// That mode starts at 0, as in SPLATT. With a shape, so do the others that fit.
    OwnMode,
}

/// The tensor of the entries in `sink`, in the `declared` shape or else the smallest that fits.
pub(crate) fn finish(
    mut sink: Sink,
    modes: &[Mode],
    declared: Option<&[usize]>,
    zero: Zero,
    job: &mut Job,
) -> Result<Found> {
    if job.part.is_some() {
        return sink.into_share(declared, Some((modes.into(), zero)));
    }
    let (shape, from_one) = resolve(modes, declared, zero, job)?;
    from_one.into_iter().for_each(|mode| sink.count_from_zero(mode));
    sink.finish(&shape, job)
}

/// That shape, and the modes whose indices count from 1.
pub(crate) fn resolve(
    modes: &[Mode],
    declared: Option<&[usize]>,
    zero: Zero,
    job: &mut Job,
) -> Result<(Vec<usize>, Vec<usize>)> {
    let declared = declared.or(job.options.shape.as_deref());
    if let Some(shape) = declared.filter(|shape| shape.len() != modes.len()) {
        bail!("--shape gives {shape:?}, but the entries have {} modes", modes.len());
    }
    let first_zero = modes.iter().find_map(|mode| match mode {
        Mode::Indices(reach) => reach.zero_line,
        Mode::Labels(_) => None,
    });
    let (mut shape, mut from_zero, mut from_one) = (Vec::new(), Vec::new(), Vec::new());
    for (mode, found) in modes.iter().enumerate() {
        let size = declared.map(|shape| shape[mode] as u64);
        let reach = match (*found, size) {
            (Mode::Labels(count), Some(size)) if count as u64 > size => {
                bail!("mode {mode} has {count} labels, but --shape gives it the size {size}")
            }
            (Mode::Labels(count), _) => {
                shape.push(size.map_or(count, |size| size as usize));
                continue;
            }
            (Mode::Indices(reach), _) => reach,
        };
        let fits = size.is_some_and(|size| reach.largest < size);
        let base = u64::from(match (job.options.index_base, zero) {
            (Some(base), _) => base == IndexBase::One,
            (None, Zero::Refused) => true,
            (None, Zero::AllModes) => first_zero.is_none(),
            (None, Zero::OwnMode) => reach.zero_line.or(first_zero.filter(|_| fits)).is_none(),
        });
        if let (1, Some(line)) = (base, reach.zero_line) {
            let reason =
                format!("mode {mode} has the index 0, but indices start at 1 (--index-base)");
            return Err(Error::new(reason).at_line(line));
        }
        let needed = reach.largest + 1 - base;
        if let Some(declared) = declared.filter(|shape| needed > shape[mode] as u64) {
            let why = match first_zero {
                Some(line) if base == 0 => format!("; line {line} has an index 0 (--index-base)"),
                _ => String::new(),
            };
            let index = reach.largest;
            return Err(Error::new(format!(
                "the index {index} of mode {mode}, counted from {base}, lies outside the shape {declared:?}{why}"
            ))
            .at_line(reach.largest_line));
        }
        match base {
            0 => from_zero.push(mode),
            _ => from_one.push(mode),
        }
        shape.push(usize::try_from(size.unwrap_or(needed)).unwrap_or(usize::MAX));
    }
    if let (None, Some(line)) = (job.options.index_base, first_zero) {
        let which = match from_zero.len() == modes.len() {
            true => String::new(),
            false => format!(" in the modes {from_zero:?}"),
        };
        job.warn(format!(
            "read indices{which} as starting at 0, since line {line} has a 0 (--index-base)"
        ));
    }
    limits::check_shape(&shape)?;
    Ok((shape, from_one))
}
