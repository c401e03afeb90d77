//! Selection among columns that will be read with noise.
//!
//! Independent noise adds to a column's squared norm, and to no product of two columns. So with S the diagonal matrix of
//! the noise's squared norms, the readings have the Gram matrix K + S. Any rule can run on that, and its
//! coefficients are then those of ridge regression.

use std::sync::Arc;

use tid_linalg::blocks::STREAMED;
use tid_linalg::{Mat, MatRef, Result, Scalar, select_rows};

use crate::{Columns, Gram, Source};

impl<'a, T: Scalar> Source<'a, T> {
    /// The readings of this matrix, if the noise in column j has the squared norm `noise[j]`. That of a column of zeros is set
    /// to 0, so that it is never picked.
    #[doc(hidden)]
    pub fn with_noise(self, noise: &mut [f64]) -> Self {
        let mut diagonal = self.squares();
        for (square, noise) in diagonal.iter_mut().zip(noise.iter_mut()) {
            if *square == 0.0 {
                *noise = 0.0;
            }
            *square += *noise;
        }
        let Some(stored) = self.as_gram().and_then(Gram::stored) else {
            return Self::of_oracle(Noisy { clean: self, noise: noise.to_vec(), diagonal });
        };
        let mut gram = stored.to_owned();
        for (j, square) in diagonal.into_iter().enumerate() {
            gram[(j, j)] = square.into();
        }
        Self::of_oracle(gram)
    }
}

/// The oracle of K + S.
struct Noisy<'a, T: Scalar> {
    clean: Source<'a, T>,
    noise: Vec<f64>,
    diagonal: Vec<f64>,
}

impl<'a, T: Scalar> Noisy<'a, T> {
    /// The matrix, if all its entries are stored. Blocks of its Gram matrix are then matrix products.
    fn dense(&self) -> Option<Arc<dyn Columns<T> + 'a>> {
        self.clean.as_columns().filter(|matrix| matrix.is_dense())
    }
}

impl<T: Scalar> Gram<T> for Noisy<'_, T> {
    fn size(&self) -> usize {
        self.noise.len()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.diagonal.clone()
    }

    fn column(&self, j: usize, out: &mut [T]) {
        self.clean.column(j, out);
        out[j] += T::from(self.noise[j]);
    }

    fn columns(&self, columns: &[usize]) -> Mat<T> {
        let mut out = self.clean.gram_columns(columns);
        for (place, &j) in columns.iter().enumerate() {
            out[(j, place)] += T::from(self.noise[j]);
        }
        out
    }

    fn times(&self, x: MatRef<'_, T>) -> Mat<T> {
        let mut out = self.clean.gram_times(x);
        for place in 0..x.ncols() {
            for (j, out) in out.col_as_slice_mut(place).iter_mut().enumerate() {
                *out += x[(j, place)] * self.noise[j];
            }
        }
        out
    }

    fn block_depth(&self) -> Option<usize> {
        Some(self.dense()?.dims().0)
    }

    fn block(&self, rows: &[usize], columns: &[usize]) -> Mat<T> {
        let Some(matrix) = self.dense() else {
            return select_rows(self.columns(columns).as_ref(), rows);
        };
        let mut block = matrix.products_with(matrix.gather(rows).as_ref(), columns);
        for (place, &j) in columns.iter().enumerate() {
            for (entry, _) in
                block.col_as_slice_mut(place).iter_mut().zip(rows).filter(|&(_, &i)| i == j)
            {
                *entry += T::from(self.noise[j]);
            }
        }
        block
    }

    fn column_work(&self) -> f64 {
        match self.block_depth() {
            Some(rows) => (2.0 * rows as f64 + STREAMED) * self.size() as f64,
            None => self.clean.column_work(),
        }
    }

    fn product_work(&self) -> f64 {
        self.clean.product_work()
    }

    fn probe_work(&self) -> f64 {
        self.clean.probe_work()
    }

    fn check(&self) -> Result<()> {
        self.clean.check()
    }
}

#[cfg(test)]
mod tests {
    use tid_linalg::{Seed, gram};

    use super::*;

    #[test]
    fn the_oracle_is_the_gram_matrix_with_the_noise_on_its_diagonal() {
        let mut a = Seed::new(1).gaussian(5, 4);
        a.col_mut(2).fill(0.0);
        let mut expected = gram(a.as_ref());
        for j in [0, 1, 3] {
            expected[(j, j)] += (1 + j) as f64;
        }
        for clean in [Source::from(&a), Source::gram(gram(a.as_ref()))] {
            let noisy = clean.with_noise(&mut [1.0, 2.0, 3.0, 4.0]);
            assert!((noisy.gram_matrix() - &expected).norm_max() < 1e-12);
            assert!(
                (noisy.gram_times(Mat::identity(4, 4).as_ref()) - &expected).norm_max() < 1e-12
            );
            let block = noisy.as_gram().unwrap().block(&[3, 0], &[1, 3]);
            assert!(
                (block[(0, 1)] - expected[(3, 3)]).abs() + (block[(1, 0)] - expected[(0, 1)]).abs()
                    < 1e-12
            );
            assert!((noisy.squares()[3] - expected[(3, 3)]).abs() < 1e-12);
        }
    }
}
