//! Walking over the entries of a tensor of any format, without a copy of it.

use tid_linalg::{Scalar, c64, parts};
use tid_tensor::{AnyTensor, CpTensor, DenseTensor, Layout, SparseTensor};

use crate::error::{Result, bail};
use crate::slabs::Slabbed;

/// The values that are gathered at a time: few enough to stay in cache.
const RUN: usize = 1 << 13;

/// A tensor in one of the formats that this crate knows.
#[derive(Clone, Copy)]
pub enum View<'a> {
    Dense(&'a DenseTensor<'a>),
    Complex(&'a DenseTensor<'a, c64>),
    Sparse(&'a SparseTensor),
    Cp(&'a CpTensor),
    Slabs(&'a Slabbed<'a>),
}

/// Takes consecutive values of a tensor.
type Visitor<'a> = &'a mut dyn FnMut(&[f64]) -> Result<()>;

impl<'a> View<'a> {
    pub fn of(tensor: &'a AnyTensor) -> Result<Self> {
        Ok(match tensor {
            AnyTensor::Dense(dense) => Self::Dense(dense),
            AnyTensor::Complex(complex) => Self::Complex(complex),
            AnyTensor::Sparse(sparse) => Self::Sparse(sparse),
            AnyTensor::Cp(cp) => Self::Cp(cp),
            AnyTensor::Incomplete(_) => {
                bail!(
                    "a tensor with missing entries is not written; decompose it, and write the approximation"
                )
            }
            _ => bail!("this kind of tensor has no file format"),
        })
    }

    pub fn shape(self) -> &'a [usize] {
        match self {
            Self::Dense(dense) => dense.shape(),
            Self::Complex(complex) => complex.shape(),
            Self::Sparse(sparse) => sparse.shape(),
            Self::Cp(cp) => cp.shape(),
            Self::Slabs(slabs) => slabs.source.shape(),
        }
    }

    pub fn is_complex(self) -> bool {
        match self {
            Self::Slabs(slabs) => slabs.source.is_complex(),
            other => matches!(other, Self::Complex(_)),
        }
    }

    /// The order in which the values come fastest.
    pub fn layout(self) -> Layout {
        match self {
            Self::Dense(dense) => dense.layout(),
            Self::Complex(complex) => complex.layout(),
            _ => Layout::RowMajor,
        }
    }

    /// Visits a sparse tensor's nonzeros, or every entry of another real one, in lexicographic order.
    pub fn for_each_entry(self, mut visit: impl FnMut(&[usize], f64) -> Result<()>) -> Result<()> {
        if let Self::Sparse(sparse) = self {
            return for_each_nonzero(sparse, visit);
        }
        let mut index = vec![0; self.shape().len()];
        self.for_each_run(Layout::RowMajor, &mut |values| {
            for &value in values {
                visit(&index, value)?;
                advance(&mut index, self.shape());
            }
            Ok(())
        })
    }

    /// Visits every value, zeros included, in runs of any length. Only dense tensors and slabs can come in
    /// column-major order. A complex value comes as its two parts.
    pub fn for_each_run(self, layout: Layout, visit: Visitor) -> Result<()> {
        if self.shape().contains(&0) {
            return Ok(());
        }
        match self {
            Self::Dense(dense) => dense_runs(dense, layout, visit),
            Self::Complex(complex) => dense_runs(complex, layout, visit),
            Self::Slabs(slabs) => {
                slabs.for_each(layout, |slab| View::of(slab)?.for_each_run(layout, visit))
            }
            _ if layout == Layout::ColumnMajor => bail!("this tensor has no column-major order"),
            Self::Sparse(sparse) => sparse_runs(sparse, visit),
            Self::Cp(cp) => cp_runs(cp, visit),
        }
    }

    /// Visits every fibre along the last mode, zeros included, in lexicographic order.
    pub(crate) fn for_each_fibre(self, mut visit: impl FnMut(&[f64]) -> Result<()>) -> Result<()> {
        let length = self.shape().last().copied().unwrap_or(1);
        let mut fibre = Vec::new();
        self.for_each_run(Layout::RowMajor, &mut |mut values| {
            while !values.is_empty() {
                let (taken, rest) = values.split_at(values.len().min(length - fibre.len()));
                fibre.extend_from_slice(taken);
                values = rest;
                if fibre.len() == length {
                    visit(&fibre)?;
                    fibre.clear();
                }
            }
            Ok(())
        })
    }
}

fn for_each_nonzero(
    sparse: &SparseTensor,
    mut visit: impl FnMut(&[usize], f64) -> Result<()>,
) -> Result<()> {
    let mut index = vec![0; sparse.shape().len()];
    let mut coords: Vec<_> = (0..index.len()).map(|mode| sparse.coords(mode)).collect();
    for &value in sparse.values() {
        for (i, list) in index.iter_mut().zip(&mut coords) {
            *i = list.next().unwrap_or(0);
        }
        visit(&index, value)?;
    }
    Ok(())
}

fn dense_runs<T: Scalar>(dense: &DenseTensor<'_, T>, layout: Layout, visit: Visitor) -> Result<()> {
    if dense.layout() == layout {
        return parts(dense.values()).chunks(RUN).try_for_each(visit);
    }
    // The sizes from the slowest mode of the output to its fastest, which is the slowest in memory.
    let mut sizes = dense.shape().to_vec();
    if dense.layout() == Layout::RowMajor {
        sizes.reverse();
    }
    let length = sizes.pop().unwrap_or(1);
    let stride = dense.values().len() / length;
    let mut head = vec![0; sizes.len()];
    let mut run = Vec::new();
    loop {
        let start = column_major_offset(&head, &sizes);
        for part in tid_linalg::blocks::chunks(0..length, RUN) {
            run.clear();
            run.extend(part.map(|i| dense.values()[start + i * stride]));
            visit(parts(&run))?;
        }
        if !advance(&mut head, &sizes) {
            return Ok(());
        }
    }
}

/// The caller has checked that the entries can be counted.
fn sparse_runs(sparse: &SparseTensor, visit: Visitor) -> Result<()> {
    let shape = sparse.shape();
    let total: usize = shape.iter().product();
    let mut run = vec![0.0; RUN];
    let mut start = 0;
    for_each_nonzero(sparse, |index, value| {
        let offset = index.iter().zip(shape).fold(0, |offset, (i, size)| offset * size + i);
        while offset >= start + RUN {
            visit(&run)?;
            run.fill(0.0);
            start += RUN;
        }
        run[offset - start] = value;
        Ok(())
    })?;
    for part in tid_linalg::blocks::chunks(start..total, RUN) {
        visit(&run[..part.len()])?;
        run.fill(0.0);
    }
    Ok(())
}

/// A fibre at a time, which is no larger than a factor.
fn cp_runs(cp: &CpTensor, visit: Visitor) -> Result<()> {
    let factors = cp.factors();
    let Some((last, others)) = factors.split_last() else { return Ok(()) };
    let mut head = vec![0; others.len()];
    let mut weights = cp.weights().to_vec();
    let mut fibre = vec![0.0; last.nrows()];
    loop {
        weights.copy_from_slice(cp.weights());
        for (factor, &i) in others.iter().zip(&head) {
            for (weight, entry) in weights.iter_mut().zip(factor.row(i).iter()) {
                *weight *= entry;
            }
        }
        for (value, row) in fibre.iter_mut().zip(last.row_iter()) {
            *value = row.iter().zip(&weights).map(|(entry, weight)| entry * weight).sum();
        }
        // A product of finite numbers can overflow.
        if let Err(i) = tid_linalg::range::largest_magnitude(&fibre) {
            head.push(i);
            return Err(tid_tensor::Error::not_finite("the tensor", head, fibre[i]).into());
        }
        visit(&fibre)?;
        if !advance(&mut head, &cp.shape()[..others.len()]) {
            return Ok(());
        }
    }
}

/// Where the entry at `index` lies if the first index runs fastest.
pub fn column_major_offset(index: &[usize], shape: &[usize]) -> usize {
    index.iter().zip(shape).rev().fold(0, |offset, (i, size)| offset * size + i)
}

/// Steps to the next index in lexicographic order; `false` after the last.
pub fn advance(index: &mut [usize], shape: &[usize]) -> bool {
    for (i, &size) in index.iter_mut().zip(shape).rev() {
        *i += 1;
        if *i < size {
            return true;
        }
        *i = 0;
    }
    false
}
