//! TensorSketch: a CountSketch of tuples that is a convolution of CountSketches of their parts.

use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use tid_linalg::faer::{unzip, zip};
use tid_linalg::{Mat, MatMut, MatRef, Result, Seed, checked_size};

use crate::domain::{Domain, shape_from_domain};
use crate::random::sign;
use crate::{Operator, Separable, Sketch};

/// The TensorSketch of Pagh, and of Pham and Pagh: a tuple goes to the sum of its indices' hashes,
/// with the product of their signs.
///
/// It applies to a rank-one tensor in one pass and one FFT of length m for each mode.
#[derive(Clone, Copy, Debug, Default)]
pub struct TensorSketch;

impl Sketch for TensorSketch {
    fn name(&self) -> &str {
        "tensorsketch"
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        let domain = Domain::new(rows, dims)?;
        // Each of the two plans holds about a complex number for each row.
        checked_size("the FFT plans of a TensorSketch", &[rows, 4])?;
        let mut planner = FftPlanner::new();
        let forward = planner.plan_fft_forward(rows);
        let inverse = planner.plan_fft_inverse(rows);
        Ok(Box::new(Convolved { domain, seed, forward, inverse }))
    }

    fn is_separable(&self) -> bool {
        true
    }
}

/// A transformed vector is half of a real vector's spectrum: the real parts, then the imaginary.
struct Convolved {
    domain: Domain,
    seed: Seed,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
}

impl Convolved {
    /// The entry (row, sign) in column `i` of the CountSketch for `mode`.
    fn hash(&self, mode: usize, i: usize) -> (usize, f64) {
        let bits = self.seed.child(mode as u64).child(i as u64).bits();
        ((bits >> 1) as usize % self.rows(), sign(bits))
    }

    /// The frequencies that determine the spectrum of a real vector.
    fn half(&self) -> usize {
        self.rows() / 2 + 1
    }
}

impl Operator for Convolved {
    shape_from_domain!();

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        let mut row = 0;
        let mut value = 1.0;
        for (mode, &i) in index.iter().enumerate() {
            let (shift, sign) = self.hash(mode, i);
            row = (row + shift) % self.rows();
            value *= sign;
        }
        entries.push((row, value));
    }

    fn separable(&self) -> Option<&dyn Separable> {
        Some(self)
    }
}

impl Separable for Convolved {
    fn width(&self) -> usize {
        2 * self.half()
    }

    fn transform(&self, mode: usize, x: MatRef<'_, f64>, mut out: MatMut<'_, f64>) {
        let mut spectra = vec![Complex64::ZERO; self.rows() * x.ncols()];
        for (i, row) in x.row_iter().enumerate() {
            let (bucket, sign) = self.hash(mode, i);
            for (sums, x) in spectra.chunks_mut(self.rows()).zip(row.iter()) {
                sums[bucket].re += sign * x;
            }
        }
        if !spectra.is_empty() {
            self.forward.process(&mut spectra);
        }
        for (j, spectrum) in spectra.chunks(self.rows()).enumerate() {
            for (f, value) in spectrum[..self.half()].iter().enumerate() {
                out[(f, j)] = value.re;
                out[(self.half() + f, j)] = value.im;
            }
        }
    }

    fn combine(&self, product: MatMut<'_, f64>, other: MatRef<'_, f64>) {
        let (re, im) = product.split_at_row_mut(self.half());
        let (other_re, other_im) = other.split_at_row(self.half());
        // (a + bi)(c + di).
        zip!(re, im, other_re, other_im).for_each(|unzip!(a, b, c, d)| {
            let real = *a * *c - *b * *d;
            *b = *a * *d + *b * *c;
            *a = real;
        });
    }

    fn finish(&self, product: Mat<f64>) -> Mat<f64> {
        let rows = self.rows();
        let half = self.half();
        let mut out = Mat::zeros(rows, product.ncols());
        for j in 0..product.ncols() {
            let stored = |f| Complex64::new(product[(f, j)], product[(half + f, j)]);
            let mut spectrum: Vec<_> = (0..rows)
                .map(|f| if f < half { stored(f) } else { stored(rows - f).conj() })
                .collect();
            self.inverse.process(&mut spectrum);
            for (out, x) in out.col_as_slice_mut(j).iter_mut().zip(spectrum) {
                *out = x.re / rows as f64;
            }
        }
        out
    }
}
