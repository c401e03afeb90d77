//! The nonzero fibres of a sparse tensor.

use tid_dense::check;
use tid_linalg::{Result, SparseMatrix};

use crate::entries::{Entries, Fibres};
use crate::tensor::SparseTensor;

/// The fibres along one mode that hold an entry, in the lexicographic order of their indices.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NonzeroFibres<'a> {
    /// A column for each fibre, and a row for each slice in the mode's support.
    pub matrix: SparseMatrix<'a>,
    /// For each of the other modes, in ascending order, the position of every fibre in that mode's support.
    pub positions: Vec<Vec<u32>>,
}

impl SparseTensor {
    /// The unfolding along `mode` without its empty rows and columns: the matrix that the paper's
    /// direct method, Algorithm 7, selects from.
    ///
    /// It costs a radix sort of the entries. Along the last mode it costs one pass, and borrows them.
    ///
    /// # Errors
    /// If there is no such mode, or no other.
    ///
    /// ```
    /// use tid_sparse::SparseTensor;
    ///
    /// let entries = [([0, 5, 1], 2.0), ([3, 5, 1], 3.0), ([3, 8, 0], 4.0)];
    /// let tensor = SparseTensor::from_entries(&[4, 9, 2], entries)?;
    /// let fibres = tensor.nonzero_fibres(0)?;
    /// // Column 0 is the fibre (:, 5, 1).
    /// assert_eq!(fibres.matrix.column(0).1, [2.0, 3.0]);
    /// assert_eq!(tensor.support(1)[fibres.positions[0][0] as usize], 5);
    /// assert_eq!(tensor.support(2)[fibres.positions[1][0] as usize], 1);
    /// # Ok::<(), tid_sparse::Error>(())
    /// ```
    pub fn nonzero_fibres(&self, mode: usize) -> Result<NonzeroFibres<'_>> {
        check::unfolding(self.shape(), mode)?;
        let mut order = self.other_modes(mode);
        order.push(mode);
        let fibres = self.fibres(&order);
        Ok(NonzeroFibres { matrix: fibres.matrix, positions: fibres.coords })
    }

    /// The modes other than `mode`, ascending.
    pub(crate) fn other_modes(&self, mode: usize) -> Vec<usize> {
        (0..self.shape().len()).filter(|&other| other != mode).collect()
    }

    /// The fibres along the last mode of `order`, which lists every mode.
    pub(crate) fn fibres(&self, order: &[usize]) -> Fibres<'_> {
        let entries = Entries {
            coords: order.iter().map(|&mode| self.positions(mode)).collect(),
            sizes: order.iter().map(|&mode| self.support(mode).len()).collect(),
            values: self.values(),
        };
        if order.is_sorted() {
            return entries.group();
        }
        // The stored order is lexicographic, so a stable sort may skip a tail of ascending modes.
        let tail = 1 + order.windows(2).rev().take_while(|pair| pair[0] < pair[1]).count();
        let keys = order.len() - tail;
        if order[0] == 0 { entries.sort_within_slices(keys) } else { entries.sort(keys) }
    }
}
