//! Sketches of the unfoldings of a dense tensor.

use tid_linalg::{Error, Mat, MatRef, Result, Scalar, Seed, column};
use tid_sketch::{Identity, Operator, Sketch, Split};

use crate::check;
use crate::tensor::DenseTensor;
use crate::unfolding::{Unfolding, cut_at_multiples};

/// The entries that are copied for an operator at a time, 64 kB, and the fewest rows that they have.
const COPIED_BLOCK: usize = 1 << 13;
const SHORTEST_BLOCK: usize = 32;

impl DenseTensor<'_> {
    /// S[:, first..] · A, where A has a column for each slice along `mode`, and a row for each fibre in the
    /// order in which they start in memory.
    ///
    /// With `first` = 0 and an operator as wide as A is tall, this is the sketch S · A. Otherwise it is this
    /// tensor's share in the sketch of a larger one, so a tensor can be sketched a slab at a time. It costs
    /// one application of the operator to each slice, and copies nothing.
    ///
    /// # Errors
    /// If there is no such mode, or no other; if the fibres reach past the operator's last column; or if the
    /// result overflows or is too large to allocate.
    ///
    /// ```
    /// use tid_dense::DenseTensor;
    /// use tid_dense::sketch::{Seed, Sketch, SparseStack};
    ///
    /// let tensor = DenseTensor::from_fn(&[3, 100, 4], |i| (i[0] + i[1] * i[2]) as f64)?;
    /// let operator = SparseStack::default().operator(20, &[300], Seed::new(1))?;
    /// let whole = tensor.sketch_block(2, &*operator, 0)?; // 20 × 4
    ///
    /// let top = tensor.subtensor(&[Some(&[0]), None, None])?.sketch_block(2, &*operator, 0)?;
    /// let rest = tensor.subtensor(&[Some(&[1, 2]), None, None])?.sketch_block(2, &*operator, 100)?;
    /// assert!((top + rest - whole).norm_l2() < 1e-9);
    /// # Ok::<(), tid_dense::Error>(())
    /// ```
    pub fn sketch_block(
        &self,
        mode: usize,
        operator: &dyn Operator,
        first: usize,
    ) -> Result<Mat<f64>> {
        check::unfolding(self.shape(), mode)?;
        let a = Unfolding::new(self.view(), mode);
        let length = operator.dims().iter().copied().fold(1, usize::saturating_mul);
        if first.checked_add(a.nrows()).is_none_or(|end| end > length) {
            return Err(Error::Invalid(format!(
                "{} fibres from row {first} on reach past the sketch's input of length {length}",
                a.nrows()
            )));
        }
        let share = a.share_in(operator, first)?;
        check::result("the sketch", share.as_ref())?;
        Ok(share)
    }
}

impl<T: Scalar> Unfolding<'_, T> {
    /// S · A, or A itself if that is no taller. A sketch is real, and meets real and imaginary parts alike.
    ///
    /// # Errors
    /// If the sketch cannot serve an input of this shape.
    pub fn sketch(&self, sketch: &dyn Sketch, rows: usize, seed: Seed) -> Result<Mat<T>> {
        let sketch = if self.nrows() <= rows { &Identity } else { sketch };
        let operator = sketch.operator(rows, &self.other_sizes(), seed)?;
        operator.check_length(self.nrows())?;
        let parts = self.of_parts();
        let share = if parts.nrows() == self.nrows() {
            parts.share_in(&*operator, 0)?
        } else {
            parts.share_of_pairs_in(&*operator)?
        };
        Ok(T::matrix_from_parts(share))
    }
}

impl Unfolding<'_> {
    /// S · B, where each column of A gives two of B: its even rows, and its odd ones.
    fn share_of_pairs_in(&self, operator: &dyn Operator) -> Result<Mat<f64>> {
        let height = self.slab_height() / 2;
        let shape = (self.nrows() / 2, 2 * self.ncols());
        operator.share(0, shape, false, &|rows, columns, add| {
            let length = if operator.split() == Split::Columns {
                height
            } else {
                rows_of_copy(columns.len())
            };
            let own = columns.start / 2..columns.end.div_ceil(2);
            let mut scratch = Vec::new();
            let mut apart = Vec::new();
            for part in cut_at_multiples(rows, height, length) {
                let pairs = self.block(2 * part.start..2 * part.end, own.clone(), &mut scratch);
                apart.clear();
                for j in columns.clone() {
                    let (column, _) = column(pairs, j / 2 - own.start).as_chunks::<2>();
                    apart.extend(column.iter().map(|pair| pair[j % 2]));
                }
                add(part.start, MatRef::from_column_major_slice(&apart, part.len(), columns.len()));
            }
        })
    }

    /// S[:, first..] · A.
    fn share_in(&self, operator: &dyn Operator, first: usize) -> Result<Mat<f64>> {
        let height = self.slab_height();
        let is_whole = !self.is_narrow() || operator.split() == Split::Columns;
        let by_row = self.stride() == 1 && self.ncols() > 1;
        operator.share(first, (self.nrows(), self.ncols()), by_row, &|rows, columns, add| {
            let length = if is_whole { height } else { rows_of_copy(columns.len()) };
            let mut scratch = Vec::new();
            for part in cut_at_multiples(rows, height, length) {
                add(part.start, self.block(part, columns.clone(), &mut scratch));
            }
        })
    }
}

fn rows_of_copy(columns: usize) -> usize {
    (COPIED_BLOCK / columns.max(1)).max(SHORTEST_BLOCK).next_power_of_two()
}
