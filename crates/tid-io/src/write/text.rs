//! Writing FROSTT, Tensor Toolbox text and Matrix Market.

use std::fmt::Display;
use std::io::Write;
use std::{fmt, io};

use tid_decomp::Layout;
use tid_parse::Result;
use tid_parse::view::View;

/// A value in the fewest digits that read back exactly.
pub(super) struct Number(pub(super) f64);

impl Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(value) = *self;
        // Outside this range, an exponent is shorter than the zeros that it stands for.
        if value == 0.0 || (1e-4..1e15).contains(&value.abs()) {
            value.fmt(f)
        } else {
            write!(f, "{value:e}")
        }
    }
}

/// Visits the entries of a format that states no shape. If a mode's last slice is empty, a zero in
/// the last corner keeps the shape for every reader.
pub(super) fn spanning_entries(
    view: View,
    mut visit: impl FnMut(&[usize], f64) -> Result<()>,
) -> Result<()> {
    view.for_each_entry(&mut visit)?;
    let View::Sparse(sparse) = view else { return Ok(()) };
    let corner: Vec<usize> = sparse.shape().iter().map(|size| size - 1).collect();
    if (0..corner.len()).any(|mode| sparse.support(mode).last() != Some(&corner[mode])) {
        visit(&corner, 0.0)?;
    }
    Ok(())
}

pub(super) fn frostt(out: &mut dyn Write, view: View) -> Result<()> {
    spanning_entries(view, |index, value| entry(out, index, value))
}

pub(super) fn toolbox(out: &mut dyn Write, view: View) -> Result<()> {
    let header = |out: &mut dyn Write, kind: &str, shape: &[usize]| {
        writeln!(out, "{kind}\n{}", shape.len())?;
        line(out, shape)
    };
    match view {
        View::Dense(_) | View::Complex(_) | View::Slabs(_) => {
            header(out, "tensor", view.shape())?;
            column_major(out, view)
        }
        View::Sparse(sparse) => {
            header(out, "sptensor", view.shape())?;
            writeln!(out, "{}", sparse.nnz())?;
            view.for_each_entry(|index, value| entry(out, index, value))
        }
        View::Cp(cp) => {
            header(out, "ktensor", view.shape())?;
            writeln!(out, "{}", cp.terms())?;
            line(out, cp.weights().iter().copied().map(Number))?;
            for factor in cp.factors() {
                header(out, "matrix", &[factor.nrows(), factor.ncols()])?;
                for row in factor.row_iter() {
                    line(out, row.iter().copied().map(Number))?;
                }
            }
            Ok(())
        }
    }
}

pub(super) fn market(out: &mut dyn Write, view: View) -> Result<()> {
    let shape = view.shape();
    let object = if shape.len() == 2 { "matrix" } else { "tensor" };
    let count = match view {
        View::Dense(_) | View::Complex(_) | View::Slabs(_) => None,
        View::Sparse(sparse) => Some(sparse.nnz()),
        View::Cp(_) => Some(shape.iter().product()),
    };
    let storage = if count.is_some() { "coordinate" } else { "array" };
    let field = if view.is_complex() { "complex" } else { "real" };
    writeln!(out, "%%MatrixMarket {object} {storage} {field} general")?;
    line(out, shape.iter().chain(&count))?;
    match view {
        View::Dense(_) | View::Complex(_) | View::Slabs(_) => column_major(out, view),
        _ => view.for_each_entry(|index, value| entry(out, index, value)),
    }
}

fn column_major(out: &mut dyn Write, view: View) -> Result<()> {
    view.for_each_run(Layout::ColumnMajor, &mut |values| {
        for parts in values.chunks(1 + usize::from(view.is_complex())) {
            line(out, parts.iter().copied().map(Number))?;
        }
        Ok(())
    })
}

fn entry(out: &mut dyn Write, index: &[usize], value: f64) -> Result<()> {
    for i in index {
        write!(out, "{} ", i + 1)?;
    }
    Ok(writeln!(out, "{}", Number(value))?)
}

fn line(out: &mut dyn Write, items: impl IntoIterator<Item = impl Display>) -> io::Result<()> {
    for (position, item) in items.into_iter().enumerate() {
        write!(out, "{}{item}", if position > 0 { " " } else { "" })?;
    }
    writeln!(out)
}
