//! Estimating the missing entries of a tensor as those of a table, whose columns are the slices of one mode.

use tid_dense::{DenseTensor, Layout};
use tid_linalg::{Mat, MatRef, Result, Seed};
use tid_tensor::Incomplete;

use crate::factor_model::{FactorModel, Known};
use crate::schedule::TableRounds;

/// The table of a tensor's known entries, and those that are set aside.
pub(crate) struct Table {
    /// The tensor's modes in the order of the table's memory. The last is that of the columns.
    modes: Vec<usize>,
    shape: Vec<usize>,
    values: Vec<f64>,
    mask: Vec<f64>,
    /// The offset in the table, and the value, of each entry that is set aside.
    set_aside: Vec<(usize, f64)>,
}

/// A model's entries, and its guesses from before it saw the entries that are set aside.
pub(crate) struct Fitted {
    pub entries: DenseTensor<'static>,
    pub guesses: Vec<f64>,
}

impl Table {
    /// `observed` has the tensor's entries, perhaps scaled. `set_aside` has offsets in it.
    pub fn new(
        tensor: &Incomplete,
        observed: &DenseTensor<'_>,
        set_aside: &[usize],
        mode: usize,
    ) -> Result<Self> {
        let others = (0..observed.shape().len()).filter(|&other| other != mode);
        let modes: Vec<usize> = others.chain([mode]).collect();
        let ones: Vec<f64> = tensor.is_observed().iter().map(|&own| f64::from(own)).collect();
        let mask =
            DenseTensor::with_layout(observed.shape(), ones, observed.layout())?.permuted(&modes);
        let in_table = |&offset: &usize| {
            let index = observed.index_of(offset);
            let index: Vec<usize> = modes.iter().map(|&mode| index[mode]).collect();
            (mask.offset_of(&index), observed.values()[offset])
        };
        let set_aside: Vec<(usize, f64)> = set_aside.iter().map(in_table).collect();
        let shape = mask.shape().to_vec();
        let values = observed.view().permuted(&modes).into_values();
        let mut table = Self { modes, shape, values, mask: mask.into_values(), set_aside };
        for &(offset, _) in &table.set_aside {
            table.values[offset] = 0.0;
            table.mask[offset] = 0.0;
        }
        Ok(table)
    }

    fn width(&self) -> usize {
        self.shape[self.shape.len() - 1]
    }

    fn known(&self) -> Known<'_> {
        let height = self.values.len() / self.width();
        let matrix = |entries| MatRef::from_row_major_slice(entries, height, self.width());
        Known { values: matrix(&self.values[..]), mask: matrix(&self.mask[..]) }
    }

    /// What `entry(row, column)` gives for the entries that are set aside.
    fn guesses(&self, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        self.set_aside
            .iter()
            .map(|&(offset, _)| entry(offset / self.width(), offset % self.width()))
            .collect()
    }

    /// The mean squared error of such guesses.
    fn mean_square(&self, guesses: &[f64]) -> f64 {
        let squares =
            self.set_aside.iter().zip(guesses).map(|((_, value), guess)| (value - guess).powi(2));
        squares.sum::<f64>() / guesses.len().max(1) as f64
    }

    /// The factor model of at most this rank, or the columns' means if those predict as well. `report` hears of each round, and may
    /// cancel.
    pub fn fitted(
        mut self,
        rank: usize,
        seed: Seed,
        report: &dyn Fn() -> Result<()>,
    ) -> Result<Fitted> {
        let means = self.known().column_means();
        let mut guesses = self.guesses(|_, column| means[column]);
        let spread = self.known().spread_around(&means);
        let mut rounds = TableRounds::new(self.mean_square(&guesses));
        let mut best = None;
        if rank > 0 {
            let mut model = FactorModel::new(self.known(), rank, spread, seed);
            while rounds.go_on() {
                report()?;
                model.improve(self.known());
                let own = self.guesses(|row, column| model.entry(row, column));
                if rounds.record(self.mean_square(&own), model.noise) {
                    best = Some(model.clone());
                    guesses = own;
                }
            }
        }

        // A narrow row may need the entries that were set aside, so the last round sees them.
        for &(offset, value) in &self.set_aside {
            self.values[offset] = value;
            self.mask[offset] = 1.0;
        }
        let transposed = match best {
            Some(mut model) => {
                model.improve(self.known());
                model.transposed_entries()
            }
            None => {
                let means = self.known().column_means();
                Mat::from_fn(self.width(), self.known().values.nrows(), |column, _| means[column])
            }
        };
        let Self { modes, shape, mut values, .. } = self;
        for (row, out) in values.chunks_mut(transposed.nrows()).enumerate() {
            out.copy_from_slice(transposed.col_as_slice(row));
        }
        let mut back = Vec::from_iter(0..modes.len());
        back.sort_unstable_by_key(|&place| modes[place]);
        let entries = DenseTensor::with_layout(&shape, values, Layout::RowMajor)?.permuted(&back);
        Ok(Fitted { entries, guesses })
    }
}
