//! The other side of each bound, by plain QR and SVD of matrices that are written out.

use anyhow::Result;
use tid_decomp::{Decomposition, DenseTensor, Layout};
use tid_linalg::{Mat, MatRef, inner, product, select_columns, svd, thin_qr};

pub fn squared_norm(a: &Mat<f64>) -> f64 {
    inner(a.as_ref(), a.as_ref())
}

/// A − A[:, J] · X for the least-squares X. The columns J are independent.
pub fn residual(a: &Mat<f64>, columns: &[usize]) -> Mat<f64> {
    let (basis, _) = thin_qr(select_columns(a.as_ref(), columns).as_ref());
    a - product(basis.as_ref(), product(basis.transpose(), a.as_ref()).as_ref())
}

/// The least ‖A − A[:, J] · X‖².
pub fn least_squares(a: &Mat<f64>, columns: &[usize]) -> f64 {
    squared_norm(&residual(a, columns))
}

/// ‖A − A[:, J] · X‖².
pub fn misfit(a: &Mat<f64>, columns: &[usize], x: MatRef<'_, f64>) -> f64 {
    squared_norm(&(a - product(select_columns(a.as_ref(), columns).as_ref(), x)))
}

/// The squared singular values of a matrix, largest first.
pub struct Spectrum(pub Vec<f64>);

impl Spectrum {
    pub fn of(a: &Mat<f64>) -> Result<Self> {
        Ok(Self(svd(a.as_ref())?.values.iter().map(|value| value * value).collect()))
    }

    /// ‖A‖².
    pub fn total(&self) -> f64 {
        self.tail(0)
    }

    /// ‖A − A⁽ʳ⁾‖².
    pub fn tail(&self, r: usize) -> f64 {
        self.0.iter().skip(r).sum()
    }

    /// Whether every choice of `k` columns leaves an error well above rounding.
    pub fn outranks(&self, k: usize) -> bool {
        self.tail(k) > 1e-12 * self.total()
    }
}

/// The matrix with a column for each slice of `mode`, and a row for each fibre in row-major order.
pub fn unfold(tensor: &DenseTensor<'_>, mode: usize) -> Mat<f64> {
    let tensor = tensor.to_layout(Layout::RowMajor);
    let values = tensor.values();
    let n = tensor.shape()[mode];
    let run: usize = tensor.shape()[mode + 1..].iter().product();
    Mat::from_fn(values.len() / n, n, |row, j| values[(row / run * n + j) * run + row % run])
}

/// The inverse of [`unfold`].
pub fn fold(a: &Mat<f64>, shape: &[usize], mode: usize) -> Result<DenseTensor<'static>> {
    let n = shape[mode];
    let run: usize = shape[mode + 1..].iter().product();
    let entry = |at: usize| a[(at / (n * run) * run + at % run, at / run % n)];
    Ok(DenseTensor::new(shape, (0..n * a.nrows()).map(entry).collect::<Vec<_>>())?)
}

/// The place of `index` in row-major order, among the indices below `sizes`.
pub fn place(index: &[usize], sizes: &[usize]) -> usize {
    index.iter().zip(sizes).fold(0, |place, (i, size)| place * size + i)
}

/// τ, the largest error of an unfolding's best approximation of rank `r`. The Tucker error at that
/// rank is at least τ.
pub fn largest_tail(tensor: &DenseTensor<'_>, r: usize) -> Result<f64> {
    let mut largest: f64 = 0.0;
    for mode in 0..tensor.shape().len() {
        largest = largest.max(Spectrum::of(&unfold(tensor, mode))?.tail(r).sqrt());
    }
    Ok(largest)
}

/// ‖T − T̂‖, entry by entry.
pub fn error(tensor: &DenseTensor<'_>, id: &Decomposition) -> Result<f64> {
    let rebuilt = id.reconstruct()?;
    let rebuilt = rebuilt.to_layout(tensor.layout());
    let squares = tensor.values().iter().zip(rebuilt.values()).map(|(x, y)| (x - y) * (x - y));
    Ok(squares.sum::<f64>().sqrt())
}
