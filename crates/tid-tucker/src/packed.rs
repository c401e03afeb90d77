//! Small symmetric matrices, stored as their lower triangles row by row. There is one for each row of a table, so a call into a
//! general library would cost more than the work.

use tid_linalg::simd;

/// The share of its diagonal that is added to a system, so that rounding cannot make it indefinite.
const DAMPING: f64 = 1e-14;

/// The entries of a triangle with so many rows.
pub(crate) fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// a += weight · xxᵀ.
pub(crate) fn add_outer(a: &mut [f64], weight: f64, x: &[f64]) {
    for (i, &own) in x.iter().enumerate() {
        for (entry, other) in a[triangle(i)..].iter_mut().zip(&x[..=i]) {
            *entry += weight * own * other;
        }
    }
}

pub(crate) fn times(a: &[f64], x: &[f64]) -> Vec<f64> {
    let entry = |i: usize, j: usize| a[triangle(i.max(j)) + i.min(j)];
    (0..x.len()).map(|i| x.iter().enumerate().map(|(j, x)| entry(i, j) * x).sum()).collect()
}

pub(crate) fn trace_of_product(a: &[f64], b: &[f64], rank: usize) -> f64 {
    let on_diagonal: f64 = (1..=rank).map(|i| a[triangle(i) - 1] * b[triangle(i) - 1]).sum();
    2.0 * simd::dot(a, b) - on_diagonal
}

/// x ← a⁻¹x and a ← a⁻¹, for a positive definite `a`, through its Cholesky factor L.
pub(crate) fn solve_and_invert(a: &mut [f64], x: &mut [f64]) {
    let rank = x.len();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for i in 0..rank {
        let (above, rest) = a.split_at_mut(triangle(i));
        let row = &mut rest[..=i];
        for j in 0..i {
            let other = &above[triangle(j)..triangle(j + 1)];
            row[j] = (row[j] - dot(&row[..j], other)) / other[j];
        }
        let least = (DAMPING * row[i]).max(f64::MIN_POSITIVE);
        row[i] = ((row[i] - dot(&row[..i], row)).max(0.0) + least).sqrt();
        x[i] = (x[i] - dot(&row[..i], x)) / row[i];
    }
    for i in (0..rank).rev() {
        let row = &a[triangle(i)..triangle(i + 1)];
        x[i] /= row[i];
        for j in 0..i {
            x[j] -= row[j] * x[i];
        }
    }

    // L ← L⁻¹. Its row i is a combination of its earlier rows.
    for i in 0..rank {
        let (above, rest) = a.split_at_mut(triangle(i));
        let row = &mut rest[..=i];
        row[i] = row[i].recip();
        for j in 0..i {
            let weight = -std::mem::take(&mut row[j]) * row[i];
            for (entry, other) in row.iter_mut().zip(&above[triangle(j)..triangle(j + 1)]) {
                *entry += weight * other;
            }
        }
    }
    // a⁻¹ is the sum of the outer products of those rows.
    for i in 0..rank {
        let (above, rest) = a.split_at_mut(triangle(i));
        let row = &mut rest[..=i];
        add_outer(above, 1.0, &row[..i]);
        let last = row[i];
        row.iter_mut().for_each(|entry| *entry *= last);
    }
}

#[cfg(test)]
mod tests {
    use tid_linalg::{Seed, gram};

    use super::*;

    #[test]
    fn a_small_system_is_solved_and_inverted() {
        let a = gram(Seed::new(1).gaussian(9, 5).as_ref());
        let packed: Vec<f64> = (0..5).flat_map(|i| a.col_as_slice(i)[..=i].to_vec()).collect();
        let wanted = [1.0, -2.0, 0.5, 3.0, 0.0];
        let side = times(&packed, &wanted);
        let mut inverse = packed.clone();
        let mut solution = side.clone();
        solve_and_invert(&mut inverse, &mut solution);
        for found in [solution, times(&inverse, &side)] {
            assert!(found.iter().zip(wanted).all(|(x, y)| (x - y).abs() < 1e-10), "{found:?}");
        }
        assert!((trace_of_product(&packed, &inverse, 5) - 5.0).abs() < 1e-10);
    }
}
