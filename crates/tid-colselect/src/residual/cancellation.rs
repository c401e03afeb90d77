//! How much of the picked columns cancels in another. Rounding in its residual is in proportion to that.
//!
//! With A[:, J] = QLᵀ, a column whose coordinates are f has the coefficients x = L⁻ᵀf. What cancels is ‖Dx‖²,
//! where the diagonal D holds the magnitudes of the picks.

use tid_linalg::{Seed, simd};

use crate::engine::Triangle;

/// The Gaussian vectors g of an estimate.
const PROBES: usize = 4;
/// With so many, an estimate is this factor too low about once in 10¹¹ times.
const LARGEST_MISS: f64 = 1e6;

#[derive(Default)]
pub(super) struct Cancellation {
    /// The diagonal of D².
    squared_magnitudes: Vec<f64>,
    /// L⁻¹Dg for each g. Its product with f is gᵀDx.
    solved: [Vec<f64>; PROBES],
}

impl Cancellation {
    /// Notes a pick with this row of L.
    pub fn push(&mut self, row: &[f64], squared_magnitude: f64) {
        let place = self.squared_magnitudes.len();
        let normals = Seed::default().child(place as u64).normals();
        for (solved, g) in self.solved.iter_mut().zip(normals) {
            solved.push((g * squared_magnitude.sqrt() - simd::dot(row, solved)) / row[place]);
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
    pub fn reaches(&self, limit: f64, coordinates: &[f64], lower: &Triangle) -> bool {
        let square = |solved: &Vec<f64>| simd::dot(solved, coordinates).powi(2);
        let estimate = self.solved.iter().map(square).sum::<f64>() / PROBES as f64;
        if LARGEST_MISS * estimate < limit {
            return false;
        }
        let mut rest = coordinates.to_vec();
        let mut sum = 0.0;
        // Back substitution in Lᵀx = f.
        for (s, pivot) in lower.iter().enumerate().rev() {
            let coefficient = rest[s] / pivot[s];
            simd::axpy(&mut rest[..s], -coefficient, pivot);
            sum += coefficient * coefficient * self.squared_magnitudes[s];
        }
        sum >= limit
    }
}
