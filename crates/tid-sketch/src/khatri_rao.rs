//! Sketches whose rows are Kronecker products of random vectors.

use tid_linalg::{Mat, MatMut, MatRef, Result, Seed, check_matrix_size, row_squares, set_product};

use crate::domain::{self, Domain, shape_from_domain};
use crate::operator::add_by_panels;
use crate::{Operator, Separable, Sketch};

/// Each row is a Kronecker product of independent random vectors, one for each mode.
///
/// Its entries are continuous, so unlike [`Kfjlt`](crate::Kfjlt) it cannot miss a structured tensor
/// altogether. It stores m numbers for each index of each mode, and applies to a rank-one tensor in
/// twice that many operations.
#[derive(Clone, Copy, Debug)]
pub struct KhatriRao {
    spherical: bool,
}

impl KhatriRao {
    /// With standard normal vectors.
    pub fn gaussian() -> Self {
        Self { spherical: false }
    }

    /// With vectors uniform on a sphere, which vary less where modes are short.
    pub fn spherical() -> Self {
        Self { spherical: true }
    }
}

impl Sketch for KhatriRao {
    fn name(&self) -> &str {
        if self.spherical { "spherical" } else { "khatri-rao" }
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        let domain = Domain::new(rows, dims)?;
        let indices = dims.iter().copied().fold(0, usize::saturating_add).max(1);
        check_matrix_size("the factors of a Khatri-Rao sketch", rows, indices)?;
        let mut factors = Vec::new();
        for (mode, &n) in dims.iter().enumerate() {
            let mut factor = seed.child(mode as u64).gaussian(rows, n);
            let mut scales = vec![if mode == 0 { domain.scale() } else { 1.0 }; rows];
            if self.spherical {
                // Each row gets the length √n.
                for (scale, square) in scales.iter_mut().zip(row_squares(factor.as_ref())) {
                    *scale *= (n as f64 / square).sqrt();
                }
            }
            for i in 0..n {
                multiply(factor.col_as_slice_mut(i), &scales);
            }
            factors.push(factor);
        }
        Ok(Box::new(Factored { domain, factors }))
    }

    fn is_separable(&self) -> bool {
        true
    }
}

fn multiply(product: &mut [f64], other: &[f64]) {
    for (a, b) in product.iter_mut().zip(other) {
        *a *= b;
    }
}

struct Factored {
    domain: Domain,
    factors: Vec<Mat<f64>>,
}

impl Factored {
    fn write_column(&self, index: &[usize], out: &mut [f64]) {
        out.fill(1.0);
        for (factor, &i) in self.factors.iter().zip(index) {
            multiply(out, factor.col_as_slice(i));
        }
    }
}

impl Operator for Factored {
    shape_from_domain!();

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        let mut column = vec![0.0; self.rows()];
        self.write_column(index, &mut column);
        entries.extend(column.into_iter().enumerate());
    }

    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        let mut index = vec![0; self.factors.len()];
        let write_column = |i: usize, column: &mut [f64]| {
            domain::unravel(first + i, self.dims(), &mut index);
            self.write_column(&index, column);
        };
        add_by_panels(1.0, write_column, block, out);
    }

    fn separable(&self) -> Option<&dyn Separable> {
        Some(self)
    }
}

impl Separable for Factored {
    fn width(&self) -> usize {
        self.rows()
    }

    fn transform(&self, mode: usize, x: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        set_product(out, self.factors[mode].as_ref(), x);
    }
}
