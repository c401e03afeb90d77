//! A kernel matrix, known by its blocks: from points, from memory, or from the caller's function.

use std::cell::RefCell;
use std::ops::Range;

use tid_linalg::range::largest_in_matrix;
use tid_linalg::{
    Error, Mat, MatMut, MatRef, Result, blocks, checked_zeros, select_columns, select_rows,
};

use crate::kernel::Kernel;
use crate::points;
use crate::points::Columns;

/// The entries that a function is asked for at a time: 8 MB, for which a call costs nothing.
const ASKED: usize = 1 << 20;

/// Writes some rows of a few columns to a matrix. It is called on every thread, with a buffer of that thread.
pub(crate) type Tiles<'a> = Box<dyn Fn(Range<usize>, MatMut<'_, f64>, &mut Vec<f64>) + Sync + 'a>;

pub(crate) trait KernelMatrix {
    /// A few rows and columns.
    fn block(&self, rows: &[usize], columns: &[usize]) -> Result<Mat<f64>>;

    /// All rows of a few columns.
    fn columns<'a>(&'a self, columns: &'a [usize]) -> Result<Tiles<'a>>;
}

pub(crate) struct OfPoints<'a> {
    pub(crate) kernel: Kernel,
    pub(crate) points: MatRef<'a, f64>,
}

impl OfPoints<'_> {
    pub(crate) fn checked_diagonal(&self) -> Result<Vec<f64>> {
        self.kernel.check()?;
        points::check(self.points)?;
        Ok(points::diagonal(self.kernel, self.points))
    }
}

impl KernelMatrix for OfPoints<'_> {
    fn block(&self, rows: &[usize], columns: &[usize]) -> Result<Mat<f64>> {
        let mut block = Mat::zeros(rows.len(), columns.len());
        let columns = Columns::new(self.kernel, select_rows(self.points, columns));
        columns.fill_parallel(
            select_columns(self.points.transpose(), rows).transpose(),
            block.as_mut(),
        );
        Ok(block)
    }

    fn columns<'a>(&'a self, columns: &'a [usize]) -> Result<Tiles<'a>> {
        let columns = Columns::new(self.kernel, select_rows(self.points, columns));
        Ok(Box::new(move |rows, out, buffer| {
            columns.fill(self.points.subrows(rows.start, rows.len()), out, buffer)
        }))
    }
}

/// A symmetric matrix.
pub(crate) struct Stored<'a>(pub(crate) MatRef<'a, f64>);

impl KernelMatrix for Stored<'_> {
    fn block(&self, rows: &[usize], columns: &[usize]) -> Result<Mat<f64>> {
        let matrix = self.by_columns();
        Ok(Mat::from_fn(rows.len(), columns.len(), |i, j| matrix[(rows[i], columns[j])]))
    }

    fn columns<'a>(&'a self, columns: &'a [usize]) -> Result<Tiles<'a>> {
        let matrix = self.by_columns();
        Ok(Box::new(move |rows, mut out, _| {
            for (place, &column) in columns.iter().enumerate() {
                out.as_mut()
                    .col_mut(place)
                    .copy_from(matrix.col(column).subrows(rows.start, rows.len()));
            }
        }))
    }
}

impl<'a> Stored<'a> {
    /// The matrix or its transpose, whichever has contiguous columns.
    fn by_columns(&self) -> MatRef<'a, f64> {
        if self.0.row_stride() == 1 { self.0 } else { self.0.transpose() }
    }
}

/// A function of rows and columns, for a matrix of this size.
pub(crate) struct Asked<F> {
    pub(crate) size: usize,
    pub(crate) function: RefCell<F>,
}

impl<F: FnMut(&[usize], &[usize]) -> Result<Mat<f64>>> Asked<F> {
    /// The diagonal, from the small squares that lie along it.
    pub(crate) fn diagonal(&self) -> Result<Vec<f64>> {
        /// Larger squares waste more entries, and smaller ones take more calls.
        const SIDE: usize = 64;
        let mut diagonal = Vec::new();
        for points in blocks::chunks(0..self.size, SIDE) {
            let points: Vec<usize> = points.collect();
            diagonal.extend(self.block(&points, &points)?.diagonal().column_vector().iter());
        }
        Ok(diagonal)
    }
}

impl<F: FnMut(&[usize], &[usize]) -> Result<Mat<f64>>> KernelMatrix for Asked<F> {
    fn block(&self, rows: &[usize], columns: &[usize]) -> Result<Mat<f64>> {
        let block = self.function.borrow_mut()(rows, columns)?;
        let wanted = (rows.len(), columns.len());
        if block.shape() != wanted {
            return Err(Error::Invalid(format!(
                "the kernel gave the shape {:?} for a block of {wanted:?}",
                block.shape()
            )));
        }
        match largest_in_matrix("the kernel matrix", block.as_ref()) {
            Err(Error::NotFinite { what, position, value, .. }) => {
                Err(Error::not_finite(what, vec![rows[position[0]], columns[position[1]]], value))
            }
            other => other.map(|_| block),
        }
    }

    fn columns<'a>(&'a self, columns: &'a [usize]) -> Result<Tiles<'a>> {
        let mut whole = checked_zeros("some columns of the kernel", self.size, columns.len())?;
        for rows in blocks::chunks(0..self.size, ASKED / columns.len()) {
            let block = self.block(&Vec::from_iter(rows.clone()), columns)?;
            whole.subrows_mut(rows.start, rows.len()).copy_from(block);
        }
        Ok(Box::new(move |rows, mut out, _| out.copy_from(whole.subrows(rows.start, rows.len()))))
    }
}
