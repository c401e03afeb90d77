//! Sketches whose rows are Kronecker products of random vectors.

use tid_linalg::{
    Mat, MatMut, MatRef, Result, Seed, add_product, blocks, checked_size, row_squares, set_product,
};

use crate::domain::{self, Domain, shape_from_domain};
use crate::{Operator, Separable, Sketch};

/// Columns of the operator that exist at a time.
const PANEL: usize = 256;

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
        let factor = |(mode, &n): (usize, &usize)| {
            checked_size("a factor of a Khatri-Rao sketch", &[rows, n])?;
            let mut factor = seed.child(mode as u64).gaussian(rows, n);
            let scale = if mode == 0 { domain.scale() } else { 1.0 };
            let to_sphere =
                |square: f64| if self.spherical { (n as f64 / square).sqrt() } else { 1.0 };
            let scales: Vec<f64> =
                row_squares(factor.as_ref()).into_iter().map(|x| scale * to_sphere(x)).collect();
            (0..n).for_each(|i| multiply(factor.col_as_slice_mut(i), &scales));
            Ok(factor)
        };
        let factors = dims.iter().enumerate().map(factor).collect::<Result<_>>()?;
        Ok(Box::new(Factored { domain, factors }))
    }

    fn is_separable(&self) -> bool {
        true
    }
}

fn multiply(product: &mut [f64], other: &[f64]) {
    product.iter_mut().zip(other).for_each(|(a, b)| *a *= b);
}

struct Factored {
    domain: Domain,
    factors: Vec<Mat<f64>>,
}

impl Factored {
    fn write_column(&self, index: &[usize], out: &mut [f64]) {
        out.fill(1.0);
        self.factors
            .iter()
            .zip(index)
            .for_each(|(factor, &i)| multiply(out, factor.col_as_slice(i)));
    }
}

impl Operator for Factored {
    shape_from_domain!();

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        let mut column = vec![0.0; self.rows()];
        self.write_column(index, &mut column);
        entries.extend(column.into_iter().enumerate());
    }

    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, mut out: MatMut<'_, f64>) {
        let mut panel = Mat::zeros(self.rows(), PANEL.min(block.nrows()));
        let mut index = vec![0; self.factors.len()];
        for rows in blocks::chunks(0..block.nrows(), PANEL) {
            for (j, i) in rows.clone().enumerate() {
                domain::unravel(first + i, self.dims(), &mut index);
                self.write_column(&index, panel.col_as_slice_mut(j));
            }
            add_product(
                out.as_mut(),
                1.0,
                panel.subcols(0, rows.len()),
                block.subrows(rows.start, rows.len()),
            );
        }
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
