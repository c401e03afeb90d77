//! A tensor that counts the visits to its entries. Algorithm 8 reads through it alone, so no visit goes uncounted.

use std::borrow::Cow;
use std::cell::Cell;

use tid_linalg::range::excess_exponent;

use crate::entries::Entries;
use crate::tensor::SparseTensor;

pub(crate) struct Visited<'a> {
    given: &'a SparseTensor,
    /// The given tensor, scaled if its squares could leave the range of `f64`. This is what visits see.
    scaled: Cow<'a, SparseTensor>,
    visits: Cell<usize>,
}

impl<'a> Visited<'a> {
    pub fn new(given: &'a SparseTensor) -> Self {
        let scaled = match excess_exponent(given.largest()) {
            0 => Cow::Borrowed(given),
            exponent => Cow::Owned(given.scaled(-exponent)),
        };
        Self { given, scaled, visits: Cell::new(0) }
    }

    pub fn visits(&self) -> usize {
        self.visits.get()
    }

    pub fn nnz(&self) -> usize {
        self.scaled.nnz()
    }

    pub fn support(&self, mode: usize) -> &[usize] {
        self.scaled.support(mode)
    }

    /// Visits the `listed` entries, or else all. `read` gets their values, and their positions in these modes.
    pub fn visit<T>(
        &self,
        listed: Option<&[u32]>,
        modes: &[usize],
        read: impl FnOnce(Entries<'_>) -> T,
    ) -> T {
        let values = gather(self.scaled.values(), listed);
        let coords: Vec<Cow<'_, [u32]>> =
            modes.iter().map(|&mode| gather(self.scaled.positions(mode), listed)).collect();
        self.visits.set(self.visits() + values.len());
        read(Entries {
            coords: coords.iter().map(Cow::as_ref).collect(),
            sizes: modes.iter().map(|&mode| self.support(mode).len()).collect(),
            values: &values,
        })
    }

    /// The entry of the given tensor at `index`, which a visit `saw` as this value.
    pub fn given_value(&self, index: &[usize], saw: f64) -> f64 {
        match self.scaled {
            Cow::Borrowed(_) => saw,
            // Scaling back would not restore an entry that underflowed.
            Cow::Owned(_) => self.given.get(index).unwrap_or(0.0),
        }
    }

    /// The scaled tensor, for the direct method, whose work is not counted.
    pub fn uncounted(&self) -> &SparseTensor {
        &self.scaled
    }
}

fn gather<'l, T: Copy>(list: &'l [T], listed: Option<&[u32]>) -> Cow<'l, [T]> {
    match listed {
        Some(entries) => entries.iter().map(|&e| list[e as usize]).collect(),
        None => Cow::Borrowed(list),
    }
}
