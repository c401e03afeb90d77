//! Finding where the indices of a text file start, and the shape that they span.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, bail};
use crate::job::Job;
use crate::labels::Numbering;
use crate::limits;
use crate::options::IndexBase;

/// The extremes of the indices in one mode, and the first lines that have them.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Extremes {
    zero_line: Option<u64>,
    largest: u64,
    largest_line: u64,
}

impl Extremes {
    #[inline]
    pub fn note(&mut self, index: u64, line: u64) {
        if index > self.largest {
            self.largest = index;
            self.largest_line = line;
        } else if index == 0 && self.zero_line.is_none() {
            self.zero_line = Some(line);
        }
    }

    pub fn has_zero(self) -> bool {
        self.zero_line.is_some()
    }

    /// Takes in the extremes of later lines.
    pub fn merge(&mut self, later: Self) {
        self.zero_line = self.zero_line.or(later.zero_line);
        if later.largest > self.largest {
            self.note(later.largest, later.largest_line);
        }
    }

    /// The same extremes, so many lines further down.
    fn lines_down(self, lines: u64) -> Self {
        Self {
            zero_line: self.zero_line.map(|line| line + lines),
            largest: self.largest,
            largest_line: self.largest_line + lines,
        }
    }
}

/// What a file has given for one mode.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Mode {
    Indices(Extremes),
    /// So many labels, which we numbered from 0.
    Labels(usize),
}

impl Default for Mode {
    fn default() -> Self {
        Self::Indices(Extremes::default())
    }
}

impl Mode {
    /// Takes in what a later portion of the text has given, which has so many lines of data above it.
    pub fn merge(&mut self, later: Self, lines_above: u64) {
        match (&mut *self, later) {
            (Self::Indices(own), Self::Indices(later)) => own.merge(later.lines_down(lines_above)),
            _ => *self = later,
        }
    }

    fn zero_line(&self) -> Option<u64> {
        match self {
            Self::Indices(extremes) => extremes.zero_line,
            Self::Labels(_) => None,
        }
    }
}

/// What a format makes of an index 0, when no option says where indices start.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Zero {
    /// It is an error.
    Refused,
    /// Every mode starts at 0.
    AllModes,
    /// The same without a warning, since the numbers are ids, which their labels spell whatever the base.
    Id,
    /// That mode starts at 0, as in SPLATT. With a shape, so do the others that fit.
    OwnMode,
}

/// What a parser has learnt from the entries that a text lists.
#[derive(Serialize, Deserialize)]
pub struct Listing {
    pub modes: Vec<Mode>,
    pub zero: Zero,
    /// The lines that were read for them.
    pub lines: u64,
    pub entries: usize,
    /// The entries of the whole file, if its header says.
    pub announced: Option<usize>,
}

/// How the indices of a file map to those of its tensor.
pub struct Indexing {
    pub shape: Vec<usize>,
    /// The modes whose indices count from 1.
    pub from_one: Vec<usize>,
}

/// The base of each mode, and the shape: the `declared` one, that of `--shape`, or the smallest that fits.
/// A mode that the job's labels number gets its base as its first label.
pub fn resolve(
    modes: &[Mode],
    declared: Option<&[usize]>,
    zero: Zero,
    job: &mut Job,
) -> Result<Indexing> {
    let declared = declared.or(job.options.shape.as_deref());
    if let Some(shape) = declared
        && shape.len() != modes.len()
    {
        bail!("--shape gives {shape:?}, but the entries have {} modes", modes.len());
    }
    let first_zero = modes.iter().find_map(Mode::zero_line);
    let evidence = Evidence { declared, given_base: job.options.index_base, zero, first_zero };
    let mut shape = Vec::new();
    let mut from_zero = Vec::new();
    let mut from_one = Vec::new();
    for (mode, &found) in modes.iter().enumerate() {
        match found {
            Mode::Labels(count) => shape.push(evidence.size_for_labels(mode, count)?),
            Mode::Indices(extremes) => {
                let base = evidence.base(mode, extremes);
                shape.push(evidence.size_for_indices(mode, extremes, base)?);
                match base {
                    IndexBase::Zero => from_zero.push(mode),
                    IndexBase::One => from_one.push(mode),
                }
            }
        }
    }
    for &mode in &from_zero {
        if let Some(numbering) = job.labels.numbering(mode) {
            job.labels.set_numbering(mode, Numbering { first: 0, ..numbering });
        }
    }
    if let (None, Some(line)) = (job.options.index_base, first_zero)
        && zero != Zero::Id
    {
        let is_all = from_zero.len() == modes.len();
        let which = if is_all { String::new() } else { format!(" in the modes {from_zero:?}") };
        job.warn(format!(
            "read indices{which} as starting at 0, since line {line} has a 0 (--index-base)"
        ));
    }
    limits::check_shape(&shape)?;
    Ok(Indexing { shape, from_one })
}

/// What bears on a mode besides its own indices.
struct Evidence<'a> {
    declared: Option<&'a [usize]>,
    given_base: Option<IndexBase>,
    zero: Zero,
    /// A line with an index 0, in any mode.
    first_zero: Option<u64>,
}

impl Evidence<'_> {
    fn base(&self, mode: usize, extremes: Extremes) -> IndexBase {
        let any_zero = self.first_zero.is_some();
        let fits_from_zero =
            self.declared.is_some_and(|shape| extremes.largest < shape[mode] as u64);
        let is_from_zero = match self.zero {
            Zero::Refused => false,
            Zero::AllModes | Zero::Id => any_zero,
            Zero::OwnMode => extremes.has_zero() || (any_zero && fits_from_zero),
        };
        self.given_base.unwrap_or(if is_from_zero { IndexBase::Zero } else { IndexBase::One })
    }

    fn size_for_labels(&self, mode: usize, count: usize) -> Result<usize> {
        let size = self.declared.map_or(count, |shape| shape[mode]);
        if count > size {
            bail!("mode {mode} has {count} labels, but --shape gives it the size {size}");
        }
        Ok(size)
    }

    fn size_for_indices(&self, mode: usize, extremes: Extremes, base: IndexBase) -> Result<usize> {
        if let (IndexBase::One, Some(line)) = (base, extremes.zero_line) {
            let reason =
                format!("mode {mode} has the index 0, but indices start at 1 (--index-base)");
            return Err(Error::new(reason).at_line(line));
        }
        let index = extremes.largest;
        let needed = if base == IndexBase::Zero { index + 1 } else { index };
        let Some(shape) = self.declared else {
            return Ok(usize::try_from(needed).unwrap_or(usize::MAX));
        };
        if needed <= shape[mode] as u64 {
            return Ok(shape[mode]);
        }
        let why = match (base, self.first_zero) {
            (IndexBase::Zero, Some(line)) => format!("; line {line} has an index 0 (--index-base)"),
            _ => String::new(),
        };
        let reason = format!(
            "the index {index} of mode {mode}, counted from {base}, lies outside the shape {shape:?}{why}"
        );
        Err(Error::new(reason).at_line(extremes.largest_line))
    }
}
