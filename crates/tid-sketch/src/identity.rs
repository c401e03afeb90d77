//! The sketch that keeps everything.

use tid_linalg::{MatMut, MatRef, Result, Seed, column, column_mut};

use crate::domain::{self, Domain, shape_from_domain};
use crate::{Operator, Separable, Sketch, Split};

/// No sketch at all: its operators have as many rows as their input, whatever is asked for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Identity;

impl Sketch for Identity {
    fn name(&self) -> &str {
        "identity"
    }

    fn operator(&self, _rows: usize, dims: &[usize], _seed: Seed) -> Result<Box<dyn Operator>> {
        Ok(Box::new(Unit { domain: Domain::new(domain::length(dims)?.max(1), dims)? }))
    }

    fn is_separable(&self) -> bool {
        true
    }
}

struct Unit {
    domain: Domain,
}

impl Operator for Unit {
    shape_from_domain!();

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        entries.push((domain::ravel(index, self.dims()), 1.0));
    }

    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        let mut out = out.subrows_mut(first, block.nrows());
        out += block;
    }

    fn split(&self) -> Split {
        Split::Columns
    }

    fn separable(&self) -> Option<&dyn Separable> {
        Some(self)
    }
}

impl Separable for Unit {
    fn width(&self) -> usize {
        self.rows()
    }

    fn transform(&self, mode: usize, x: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        spread(x, &self.dims()[mode + 1..], out);
    }
}

/// Gives each row of `out`, indexed by a tuple, the row of `x` at one index of that tuple. `faster`
/// bounds the indices after it.
pub(crate) fn spread(x: MatRef<'_, f64>, faster: &[usize], mut out: MatMut<'_, f64>) {
    let stride: usize = faster.iter().product();
    if stride == 0 || x.nrows() == 0 {
        return out.fill(0.0);
    }
    for row in 0..out.nrows() {
        let source = row / stride % x.nrows();
        if x.col_stride() == 1 && out.col_stride() == 1 {
            column_mut(&mut out.as_mut().transpose_mut(), row)
                .copy_from_slice(column(x.transpose(), source));
        } else {
            out.as_mut().row_mut(row).copy_from(x.row(source));
        }
    }
}
