//! A sparse matrix less the means of its slices, which is never written out.

use std::borrow::Cow;

use tid_colselect::{Gram, Source};
use tid_dense::{DenseTensor, Layout};
use tid_linalg::blocks::STREAMED;
use tid_linalg::range::{excess_exponent, times_power_of_two};
use tid_linalg::{
    Error, Mat, MatRef, Result, add_product_parallel, as_column, check_matrix_size, product, simd,
};
use tid_sparse::SparseTensor;

use crate::matrices::Matrices;
use crate::slice_scales::SliceScales;
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::{Tensor, cross_by_projection};

/// A slice with more than this share of its entries has its mean subtracted from each. In any other, the mean is at most three
/// standard deviations, so that subtracting it from a product loses one digit.
const NEARLY_FULL: f64 = 0.9;

/// With the slices of one mode as columns, the matrix A·D − u·vᵀ, where A is sparse and D diagonal.
#[doc(hidden)]
#[derive(Clone)]
pub struct CentredSparse<'a> {
    sparse: Cow<'a, SparseTensor>,
    mode: usize,
    /// D, u and v.
    scales: Vec<f64>,
    pattern: Vec<f64>,
    shifts: Vec<f64>,
}

impl<'a> CentredSparse<'a> {
    /// The matrix whose slices along `mode` have had these means subtracted, and were then divided by any `deviations`.
    pub fn new(
        mut sparse: Cow<'a, SparseTensor>,
        mode: usize,
        means: &[f64],
        deviations: Option<&[f64]>,
    ) -> Result<Self> {
        let length = sparse.shape()[1 - mode];
        check_matrix_size("a slice of the centred matrix", length, 1)?;
        let mut counts = vec![0; means.len()];
        for slice in sparse.coords(mode) {
            counts[slice] += 1;
        }
        let is_full: Vec<bool> =
            counts.iter().map(|&count| count as f64 > NEARLY_FULL * length as f64).collect();
        if is_full.contains(&true) {
            sparse = Cow::Owned(less_means(&sparse, mode, means, &is_full)?);
        }

        let deviation = |slice: usize| deviations.map_or(1.0, |own| own[slice]);
        let shift =
            |slice: usize| if is_full[slice] { 0.0 } else { means[slice] / deviation(slice) };
        let shifts = (0..means.len()).map(shift).collect();
        let mut scales: Vec<f64> = (0..means.len()).map(|slice| deviation(slice).recip()).collect();
        // The Gram matrix of A must be in range too.
        if (0..means.len()).any(|slice| excess_exponent(deviation(slice)) != 0) {
            let entries = sparse.values().iter().zip(sparse.coords(mode));
            sparse = Cow::Owned(
                sparse.with_values(entries.map(|(x, slice)| x / deviation(slice)).collect())?,
            );
            scales.fill(1.0);
        }
        Ok(Self { sparse, mode, scales, pattern: vec![1.0; length], shifts })
    }

    /// A alone, summed along a mode with the columns of `w` as weights. It has a row for each slice of the other mode.
    fn sparse_sums(&self, along: usize, w: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let other = 1 - along;
        check_matrix_size("a product", self.sparse.shape()[other], w.ncols())?;
        let mut sums = Mat::zeros(self.sparse.shape()[other], w.ncols());
        if self.sparse.nnz() == 0 || w.ncols() == 0 {
            return Ok(sums);
        }
        let mut matrices = [None, None];
        matrices[along] = Some(w);
        let on_support = SparseTensor::project(&self.sparse, &matrices)?;
        let on_support = matrix_of(&on_support, other);
        for (place, &slice) in self.sparse.support(other).iter().enumerate() {
            sums.row_mut(slice).copy_from(on_support.row(place));
        }
        Ok(sums)
    }

    /// The same of the whole matrix.
    fn sums(&self, along: usize, w: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let with_scales = |a: MatRef<'_, f64>| {
            Mat::from_fn(a.nrows(), a.ncols(), |i, j| self.scales[i] * a[(i, j)])
        };
        let (mut sums, summed, kept) = if along == self.mode {
            (self.sparse_sums(along, with_scales(w).as_ref())?, &self.shifts, &self.pattern)
        } else {
            (with_scales(self.sparse_sums(along, w)?.as_ref()), &self.pattern, &self.shifts)
        };
        let totals = product(as_column(summed).transpose(), w);
        add_product_parallel(sums.as_mut(), -1.0, as_column(kept), totals.as_ref());
        Ok(sums)
    }

    /// h = DAᵀu − ½‖u‖²v, with which the Gram matrix is DAᵀAD − hvᵀ − vhᵀ.
    fn correction(&self) -> Vec<f64> {
        let sparse = &*self.sparse;
        let mut correction = vec![0.0; self.shifts.len()];
        // A projection would sort the entries first.
        let places = sparse.coords(self.mode).zip(sparse.coords(1 - self.mode));
        for ((slice, place), x) in places.zip(sparse.values()) {
            correction[slice] += self.scales[slice] * x * self.pattern[place];
        }
        simd::axpy(&mut correction, -0.5 * simd::squares(&self.pattern), &self.shifts);
        correction
    }

    /// The squared norm of each slice.
    fn squares(&self, correction: &[f64]) -> Vec<f64> {
        let mut squares: Vec<f64> =
            correction.iter().zip(&self.shifts).map(|(h, v)| -2.0 * h * v).collect();
        for (&slice, own) in
            self.sparse.support(self.mode).iter().zip(self.sparse.slice_squares(self.mode, 1.0))
        {
            squares[slice] += own * self.scales[slice].powi(2);
        }
        squares.into_iter().map(|square| square.max(0.0)).collect()
    }

    fn written_out(&self) -> Result<DenseTensor<'static>> {
        let mut dense = self.sparse.to_dense()?;
        let width = self.sparse.shape()[1];
        dense = dense.into_layout(Layout::RowMajor);
        for (row, values) in dense.values_mut().chunks_mut(width.max(1)).enumerate() {
            for (column, value) in values.iter_mut().enumerate() {
                let (slice, place) = if self.mode == 1 { (column, row) } else { (row, column) };
                *value = *value * self.scales[slice] - self.pattern[place] * self.shifts[slice];
            }
        }
        Ok(dense)
    }
}

/// The matrix in which the slices that are marked have had their means subtracted from every entry.
fn less_means(
    sparse: &SparseTensor,
    mode: usize,
    means: &[f64],
    is_marked: &[bool],
) -> Result<SparseTensor> {
    let mut coords: Vec<Vec<usize>> = (0..2).map(|own| sparse.coords(own).collect()).collect();
    let mut values = sparse.values().to_vec();
    let length = sparse.shape()[1 - mode];
    // Entries at one place are summed.
    for slice in (0..means.len()).filter(|&slice| is_marked[slice]) {
        coords[mode].extend(std::iter::repeat_n(slice, length));
        coords[1 - mode].extend(0..length);
        values.extend(std::iter::repeat_n(-means[slice], length));
    }
    SparseTensor::new(sparse.shape(), coords, values)
}

/// A dense tensor of two modes, with a row for each slice of `mode`.
fn matrix_of<'t>(tensor: &'t DenseTensor<'_>, mode: usize) -> MatRef<'t, f64> {
    let (rows, columns) = (tensor.shape()[0], tensor.shape()[1]);
    let matrix = match tensor.layout() {
        Layout::ColumnMajor => MatRef::from_column_major_slice(tensor.values(), rows, columns),
        _ => MatRef::from_row_major_slice(tensor.values(), rows, columns),
    };
    if mode == 0 { matrix } else { matrix.transpose() }
}

impl Tensor for CentredSparse<'_> {
    fn shape(&self) -> &[usize] {
        self.sparse.shape()
    }

    fn norm(&self) -> Result<f64> {
        Ok(self.squares(&self.correction()).iter().sum::<f64>().sqrt())
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        let sparse = Cow::Owned(SparseTensor::subtensor(&self.sparse, indices)?);
        let cut = |all: &[f64], mode: usize| match indices[mode] {
            Some(listed) => listed.iter().map(|&slice| all[slice]).collect(),
            None => all.to_vec(),
        };
        let mode = self.mode;
        Ok(Box::new(CentredSparse {
            sparse,
            mode,
            scales: cut(&self.scales, mode),
            pattern: cut(&self.pattern, 1 - mode),
            shifts: cut(&self.shifts, mode),
        }))
    }

    fn project(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        let first = (0..2).find_map(|mode| Some((mode, matrices[mode]?)));
        let Some((along, w)) = first else { return Ok(self.written_out()?.into()) };
        let mut sums = self.sums(along, w)?;
        if let Some(second) = matrices[1 - along] {
            sums = product(second.transpose(), sums.as_ref());
        }
        Ok(DenseTensor::from_matrix(if along == 1 { sums.as_ref() } else { sums.transpose() })?
            .into())
    }

    fn slices(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Result<Source<'_>> {
        if mode != self.mode || weights.iter().any(Option::is_some) {
            return Err(Error::Unsupported(
                "only the centred mode of a sparse matrix can be compressed".into(),
            ));
        }
        let correction = self.correction();
        let diagonal = self.squares(&correction);
        let of_sparse = self.sparse.slice_gram(mode, weights, picks)?;
        Ok(Source::gram(CentredGram { matrix: self, of_sparse, correction, diagonal }))
    }

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        let largest_shift = self.shifts.iter().fold(0.0, |most, shift| shift.abs().max(most));
        let exponent = excess_exponent(self.sparse.largest().max(largest_shift));
        if exponent == 0 {
            return None;
        }
        let scaled = CentredSparse {
            sparse: Cow::Owned(self.sparse.scaled(-exponent)),
            mode: self.mode,
            scales: self.scales.clone(),
            pattern: self.pattern.clone(),
            shifts: self.shifts.iter().map(|&shift| times_power_of_two(shift, -exponent)).collect(),
        };
        Some((Box::new(scaled), exponent))
    }

    fn with_slices_scaled(&self, by: &SliceScales) -> Result<Box<dyn Tensor>> {
        let mode = self.mode;
        let times = |all: &[f64], mode: usize| {
            all.iter().enumerate().map(|(slice, x)| x * by.at(mode, slice)).collect()
        };
        Ok(Box::new(CentredSparse {
            sparse: Cow::Owned(by.clone().without(mode).times_sparse(&self.sparse)?),
            mode,
            scales: times(&self.scales, mode),
            pattern: times(&self.pattern, 1 - mode),
            shifts: times(&self.shifts, mode),
        }))
    }

    fn cross(&self, mode: usize, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Mat<f64>> {
        if factors[1 - mode].is_some() {
            return cross_by_projection(self, mode, core, factors);
        }
        self.sums(1 - mode, matrix_of(&core.to_dense()?, 1 - mode))
    }
}

/// The oracle of its Gram matrix.
struct CentredGram<'a> {
    matrix: &'a CentredSparse<'a>,
    /// AᵀA, on the slices that hold an entry.
    of_sparse: Source<'a>,
    correction: Vec<f64>,
    diagonal: Vec<f64>,
}

impl CentredGram<'_> {
    fn support(&self) -> &[usize] {
        self.matrix.sparse.support(self.matrix.mode)
    }

    /// Adds `scale` · D times a column that has a number for each slice of the support.
    fn add_spread(&self, out: &mut [f64], scale: f64, on_support: &[f64]) {
        for (&slice, value) in self.support().iter().zip(on_support) {
            out[slice] += scale * self.matrix.scales[slice] * value;
        }
    }

    /// Subtracts (hvᵀ + vhᵀ)·x, where hᵀx and vᵀx are given.
    fn correct(&self, out: &mut [f64], along_correction: f64, along_shifts: f64) {
        simd::axpy(out, -along_shifts, &self.correction);
        simd::axpy(out, -along_correction, &self.matrix.shifts);
    }
}

impl Gram for CentredGram<'_> {
    fn size(&self) -> usize {
        self.diagonal.len()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.diagonal.clone()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        out.copy_from_slice(self.columns(&[j]).col_as_slice(0));
    }

    fn columns(&self, columns: &[usize]) -> Mat<f64> {
        let place_of = |j: &usize| self.support().binary_search(j).ok();
        let stored =
            self.of_sparse.gram_columns(&columns.iter().filter_map(place_of).collect::<Vec<_>>());
        let mut out = Mat::zeros(self.size(), columns.len());
        let mut next = 0;
        for (number, &j) in columns.iter().enumerate() {
            let out = out.col_as_slice_mut(number);
            if place_of(&j).is_some() {
                self.add_spread(out, self.matrix.scales[j], stored.col_as_slice(next));
                next += 1;
            }
            self.correct(out, self.correction[j], self.matrix.shifts[j]);
        }
        out
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        let support = self.support();
        let scaled = Mat::from_fn(support.len(), x.ncols(), |i, j| {
            self.matrix.scales[support[i]] * x[(support[i], j)]
        });
        let stored = self.of_sparse.gram_times(scaled.as_ref());
        let along_correction = product(x.transpose(), as_column(&self.correction));
        let along_shifts = product(x.transpose(), as_column(&self.matrix.shifts));
        let mut out = Mat::zeros(self.size(), x.ncols());
        for j in 0..x.ncols() {
            self.add_spread(out.col_as_slice_mut(j), 1.0, stored.col_as_slice(j));
            self.correct(out.col_as_slice_mut(j), along_correction[(j, 0)], along_shifts[(j, 0)]);
        }
        out
    }

    fn column_work(&self) -> f64 {
        self.of_sparse.column_work() + STREAMED * self.size() as f64
    }

    fn product_work(&self) -> f64 {
        self.of_sparse.product_work()
    }

    fn probe_work(&self) -> f64 {
        self.of_sparse.probe_work()
    }
}

#[cfg(test)]
mod tests {
    use tid_linalg::{Seed, gram};

    use super::*;

    #[test]
    fn every_operation_is_that_of_the_matrix_written_out() {
        // One slice is empty, and one is full.
        let draws = Seed::new(1).gaussian(12, 5);
        let entry = |i: usize, j: usize| {
            if j == 4 || j != 1 && draws[(i, j)] > 0.3 { draws[(i, j)] } else { 0.0 }
        };
        let means = [0.5, 0.2, -1.0, 0.0, 3.0];
        let deviations = [1.0, 2.0, 0.5, 4.0, 3.0];
        let expected =
            Mat::from_fn(12, 5, |i, j| (1 + i) as f64 * (entry(i, j) - means[j]) / deviations[j]);
        let close = |a: MatRef<'_, f64>, b: Mat<f64>| assert!((a - b).norm_max() < 1e-10);
        for mode in [0, 1] {
            let shape = if mode == 1 { [12, 5] } else { [5, 12] };
            let dense =
                DenseTensor::from_fn(&shape, |index| entry(index[1 - mode], index[mode])).unwrap();
            let sparse = Cow::Owned(SparseTensor::from_dense(&dense).unwrap());
            let centred = CentredSparse::new(sparse, mode, &means, Some(&deviations)).unwrap();
            let weights = SliceScales::of_mode(1 - mode, (1..=12).map(f64::from).collect());
            let matrix = centred.with_slices_scaled(&weights).unwrap();

            let written = matrix.to_any().unwrap();
            close(matrix_of(&written.to_dense().unwrap(), 1 - mode), expected.clone());
            assert!((matrix.norm().unwrap() - expected.norm_l2()).abs() < 1e-10);
            let oracle = matrix.slices(mode, &[None, None], 2).unwrap();
            close(oracle.gram_matrix().as_ref(), gram(expected.as_ref()));
            close(
                oracle.gram_times(draws.subrows(0, 5)).as_ref(),
                gram(expected.as_ref()) * draws.subrows(0, 5),
            );
            close(
                matrix.cross(mode, &written, &[None, None]).unwrap().as_ref(),
                gram(expected.as_ref()),
            );
            let mut matrices = [None, None];
            matrices[mode] = Some(draws.subrows(0, 5));
            close(
                matrix_of(&matrix.project(&matrices).unwrap().to_dense().unwrap(), 1 - mode),
                &expected * draws.subrows(0, 5),
            );
        }
    }
}
