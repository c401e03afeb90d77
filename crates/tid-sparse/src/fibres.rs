//! The nonzero fibres of a sparse tensor.

use std::collections::HashMap;

use tid_dense::check;
use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{Mat, Result, SparseMatrix, checked_zeros};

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

    /// The fibres along `mode` at these distinct indices of the other modes, as columns with a row for each slice in its support. It
    /// costs one pass.
    #[doc(hidden)]
    pub fn fibres_at(&self, mode: usize, indices: &[Vec<usize>]) -> Result<Mat<f64>> {
        let others = self.other_modes(mode);
        let mut is_met: Vec<Vec<bool>> =
            others.iter().map(|&other| vec![false; self.support(other).len()]).collect();
        let mut columns = HashMap::new();
        for (column, index) in indices.iter().enumerate() {
            let position =
                |(&other, i): (&usize, &usize)| self.support(other).binary_search(i).ok();
            let Some(positions) =
                others.iter().zip(index).map(position).collect::<Option<Vec<_>>>()
            else {
                continue;
            };
            is_met.iter_mut().zip(&positions).for_each(|(is_met, &own)| is_met[own] = true);
            columns.insert(positions, column);
        }

        let lists: Vec<&[u32]> = others.iter().map(|&other| self.positions(other)).collect();
        let found = blocks::concat(self.nnz(), SCATTERED * self.nnz() as f64, |entries| {
            let mut found = Vec::new();
            let mut key = vec![usize::MAX; lists.len()];
            let mut column = None;
            for e in entries {
                if !lists.iter().zip(&is_met).all(|(list, is_met)| is_met[list[e] as usize]) {
                    continue;
                }
                if lists.iter().zip(&key).any(|(list, &own)| list[e] as usize != own) {
                    key.iter_mut().zip(&lists).for_each(|(own, list)| *own = list[e] as usize);
                    column = columns.get(&key).copied();
                }
                found.extend(column.map(|column| (e, column)));
            }
            found
        });
        let mut fibres = checked_zeros("the fibres", self.support(mode).len(), indices.len())?;
        for (e, column) in found {
            fibres[(self.positions(mode)[e] as usize, column)] = self.values()[e];
        }
        Ok(fibres)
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
        match order.iter().enumerate().take_while(|&(level, &mode)| level == mode).count() {
            0 => entries.sort(keys),
            sorted => entries.sort_within_prefixes(sorted, keys),
        }
    }
}
