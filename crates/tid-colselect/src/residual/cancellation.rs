//! How much of the picked columns cancels in another. Rounding in its residual is in proportion to that.
//!
//! A column that has the row f of F has, but for conjugation, the coefficients x = L⁻ᵀf. What cancels is ‖Dx‖²,
//! where the diagonal D holds the magnitudes of the picks.

use tid_linalg::{Scalar, Seed, simd};

use crate::engine::Triangle;

/// The Gaussian vectors g of an estimate.
const PROBES: usize = 4;
/// With so many, an estimate is this factor too low about once in 10¹¹ times.
const LARGEST_MISS: f64 = 1e6;

pub(super) struct Cancellation<T> {
    /// The diagonal of D².
    squared_magnitudes: Vec<f64>,
    /// The conjugate of L⁻¹Dg for each g. Its inner product with f is gᵀDx.
    solved: [Vec<T>; PROBES],
}

impl<T: Scalar> Cancellation<T> {
    pub fn new() -> Self {
        Self { squared_magnitudes: Vec::new(), solved: Default::default() }
    }

    /// Notes a pick with this row of L.
    pub fn push(&mut self, row: &[T], squared_magnitude: f64) {
        let place = self.squared_magnitudes.len();
        let normals = Seed::default().child(place as u64).normals();
        for (solved, g) in self.solved.iter_mut().zip(normals) {
            let side = T::from(g * squared_magnitude.sqrt());
            solved.push((side - simd::inner_product(row, solved)) / row[place].re());
        }
        self.squared_magnitudes.push(squared_magnitude);
    }

    pub fn truncate(&mut self, count: usize) {
        self.squared_magnitudes.truncate(count);
        for solved in &mut self.solved {
            solved.truncate(count);
        }
    }

    /// Whether at least `limit` cancels in the column with these coordinates. For k picks, an estimate in O(k)
    /// mostly spares the O(k²) of the answer.
    pub fn reaches(&self, limit: f64, coordinates: &[T], lower: &Triangle<T>) -> bool {
        let square = |solved: &Vec<T>| simd::inner_product(solved, coordinates).square();
        let estimate = self.solved.iter().map(square).sum::<f64>() / PROBES as f64;
        if LARGEST_MISS * estimate < limit {
            return false;
        }
        let mut rest = coordinates.to_vec();
        let mut sum = 0.0;
        // Back substitution in Lᵀx = f.
        for (s, pivot) in lower.iter().enumerate().rev() {
            let coefficient = rest[s] / pivot[s].re();
            simd::axpy(&mut rest[..s], -coefficient, pivot);
            sum += coefficient.square() * self.squared_magnitudes[s];
        }
        sum >= limit
    }
}
