//! What the sampled rows tell of a long table's columns, alone and together.

use std::ops::Range;

use hashbrown::{HashMap, HashSet};

use super::bins::iso_time;
use super::layout::Layout;
use crate::text::numbers::Numbers;

/// Seconds since 1970 in the years 1989 to 2039. Measurements seldom all lie in so narrow a range.
const RECENT_SECONDS: Range<u64> = 600_000_000..2_200_000_000;

/// One column of the sample.
pub(super) struct Profile {
    pub(super) column: usize,
    /// For each row, the number of its field among the distinct ones.
    codes: Vec<usize>,
    /// How many rows have each distinct field.
    counts: Vec<usize>,
    /// Whether it could hold the values: it has numbers, and is not binned.
    pub(super) is_numeric: bool,
    /// Whether it is numeric, and has a fraction or a negative number.
    pub(super) is_real: bool,
    /// Whether it is binned, or holds dates or recent times.
    pub(super) is_time: bool,
}

impl Profile {
    pub(super) fn new(layout: &Layout, column: usize, is_binned: bool) -> Self {
        let mut numbers = HashMap::new();
        let mut codes = Vec::new();
        let mut counts = Vec::new();
        for field in layout.sampled(column) {
            let code = *numbers.entry(field).or_insert(counts.len());
            if code == counts.len() {
                counts.push(0);
            }
            counts[code] += 1;
            codes.push(code);
        }
        let cells = layout.cells(column);
        let is_real = |field: &[u8]| {
            let field = &*cells.without_unit(field);
            let is_all_digits = field.iter().all(u8::is_ascii_digit);
            !is_all_digits && layout.numbers.whole(field).is_none() && Numbers::is_number(field)
        };
        let is_time = |field: &[u8]| {
            let is_recent = |ticks: u64| {
                RECENT_SECONDS.contains(&ticks) || RECENT_SECONDS.contains(&(ticks / 1000))
            };
            layout.numbers.whole(field).is_some_and(is_recent) || iso_time(field).is_some()
        };
        let is_numeric = cells.are_values() && !is_binned;
        Self {
            column,
            codes,
            counts,
            is_numeric,
            is_real: is_numeric && layout.sampled(column).any(is_real),
            is_time: is_binned || layout.sampled(column).all(is_time),
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.codes.len()
    }

    /// The number of distinct fields.
    pub(super) fn distinct(&self) -> usize {
        self.counts.len()
    }

    /// Whether a field comes about twice or more on average, as those of an axis do.
    pub(super) fn repeats(&self) -> bool {
        self.distinct() <= self.rows().div_ceil(2)
    }

    /// The chance that two rows drawn at random have the same field.
    fn chance_of_agreeing(&self) -> f64 {
        self.counts.iter().map(|&count| (count as f64 / self.rows() as f64).powi(2)).sum()
    }
}

/// Some columns, as the key of a row.
#[derive(Clone)]
pub(super) struct Key<'a>(pub(super) Vec<&'a Profile>);

impl Key<'_> {
    pub(super) fn without(&self, profile: &Profile) -> Self {
        Self(self.0.iter().copied().filter(|own| own.column != profile.column).collect())
    }

    pub(super) fn ends_with(&self, profile: &Profile) -> bool {
        self.0.last().is_some_and(|last| last.column == profile.column)
    }

    fn rows(&self) -> usize {
        self.0.first().map_or(0, |profile| profile.rows())
    }

    /// Whether no two rows agree in all of these columns.
    pub(super) fn identifies_rows(&self) -> bool {
        let mut seen = HashSet::new();
        let fields = |row: usize| Vec::from_iter(self.0.iter().map(|profile| profile.codes[row]));
        !self.0.is_empty() && (0..self.rows()).all(|row| seen.insert(fields(row)))
    }

    /// Whether the rows are nearly every combination of the columns' fields, of which two at least vary.
    pub(super) fn is_grid(&self) -> bool {
        /// The sample may end within a slice, and a few entries may be absent.
        const NEARLY_FULL: f64 = 0.8;
        let varying = self.0.iter().filter(|profile| profile.distinct() > 1).count();
        let combinations: f64 = self.0.iter().map(|profile| profile.distinct() as f64).product();
        varying >= 2 && self.rows() as f64 >= NEARLY_FULL * combinations && self.identifies_rows()
    }

    /// How many pairs of rows would agree in all of these columns, if each column were shuffled.
    pub(super) fn repeats_by_chance(&self) -> f64 {
        let pairs = (self.rows() * self.rows().saturating_sub(1) / 2) as f64;
        pairs * self.0.iter().map(|profile| profile.chance_of_agreeing()).product::<f64>()
    }
}
