//! Sketches made of other sketches.

use std::sync::Arc;

use tid_linalg::{Error, Mat, MatMut, MatRef, Result, Seed, blocks, checked_size};

use crate::domain::{self, Domain, shape_from_domain};
use crate::identity::spread;
use crate::{Operator, Separable, Sketch};

/// One sketch after another: a cheap one down to an intermediate size, then a better one.
///
/// It is separable if the first is.
#[derive(Clone, Debug)]
pub struct Composition {
    name: String,
    first: Arc<dyn Sketch>,
    middle: usize,
    second: Arc<dyn Sketch>,
}

impl Composition {
    /// `first` to `middle` rows, then `second` to the rows asked for.
    pub fn new(first: impl Sketch + 'static, middle: usize, second: impl Sketch + 'static) -> Self {
        let name = format!("{} then {}", first.name(), second.name());
        Self { name, first: Arc::new(first), middle, second: Arc::new(second) }
    }
}

impl Sketch for Composition {
    fn name(&self) -> &str {
        &self.name
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        let first = self.first.operator(self.middle, dims, seed.child(0))?;
        checked_size("the intermediate vector of a composed sketch", &[first.rows()])?;
        let second = self.second.operator(rows, &[first.rows()], seed.child(1))?;
        Ok(Box::new(Composed { domain: Domain::new(second.rows(), dims)?, first, second }))
    }

    fn is_separable(&self) -> bool {
        self.first.is_separable()
    }
}

struct Composed {
    domain: Domain,
    first: Box<dyn Operator>,
    second: Box<dyn Operator>,
}

impl Composed {
    fn structure(&self) -> &dyn Separable {
        self.first.separable().expect("offered as separable only if the first operator is")
    }
}

impl Operator for Composed {
    shape_from_domain!();

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        let mut middle = Vec::new();
        self.first.column(index, &mut middle);
        for (row, value) in middle {
            let start = entries.len();
            self.second.column(&[row], entries);
            for (_, entry) in &mut entries[start..] {
                *entry *= value;
            }
        }
    }

    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, mut out: MatMut<'_, f64>) {
        let width = domain::most_scratch_columns(self.first.rows());
        for columns in blocks::chunks(0..block.ncols(), width) {
            let mut middle = Mat::zeros(self.first.rows(), columns.len());
            self.first.add_rows(
                first,
                block.subcols(columns.start, columns.len()),
                middle.as_mut(),
            );
            let out = out.as_mut().subcols_mut(columns.start, columns.len());
            self.second.add_rows(0, middle.as_ref(), out);
        }
    }

    fn separable(&self) -> Option<&dyn Separable> {
        if self.first.separable().is_some() { Some(self) } else { None }
    }
}

impl Separable for Composed {
    fn width(&self) -> usize {
        self.structure().width()
    }

    fn transform(&self, mode: usize, x: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        self.structure().transform(mode, x, out);
    }

    fn combine(&self, product: MatMut<'_, f64>, other: MatRef<'_, f64>) {
        self.structure().combine(product, other);
    }

    fn finish(&self, product: Mat<f64>) -> Mat<f64> {
        sketched(&*self.second, self.structure().finish(product).as_ref())
    }
}

fn sketched(operator: &dyn Operator, x: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(operator.rows(), x.ncols());
    operator.add_rows(0, x, out.as_mut());
    out
}

/// The Kronecker product of one sketch for each mode.
///
/// Over d modes each gets the least number of rows whose d-th power reaches the rows asked for, so
/// the operator may have more.
#[derive(Clone, Debug)]
pub struct Kronecker {
    name: String,
    modes: Vec<Arc<dyn Sketch>>,
}

impl Kronecker {
    /// The product of these sketches, the first for the slowest mode.
    pub fn new(modes: impl IntoIterator<Item = Arc<dyn Sketch>>) -> Self {
        let modes: Vec<_> = modes.into_iter().collect();
        let names: Vec<&str> = modes.iter().map(|sketch| sketch.name()).collect();
        Self { name: names.join(" ⊗ "), modes }
    }
}

impl Sketch for Kronecker {
    fn name(&self) -> &str {
        &self.name
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        Domain::new(rows, dims)?;
        if dims.len() != self.modes.len() {
            let count = self.modes.len();
            return Err(Error::Invalid(format!(
                "a Kronecker product of {count} sketches cannot take the shape {dims:?}"
            )));
        }
        let is_enough = |each: &usize| each.saturating_pow(dims.len() as u32) >= rows;
        let rows_per_mode = (1..rows).find(is_enough).unwrap_or(rows);
        let mut modes = Vec::new();
        for (mode, sketch) in self.modes.iter().enumerate() {
            modes.push(sketch.operator(rows_per_mode, &[dims[mode]], seed.child(mode as u64))?);
        }
        let heights: Vec<usize> = modes.iter().map(|operator| operator.rows()).collect();
        Ok(Box::new(Product {
            domain: Domain::new(domain::length(&heights)?, dims)?,
            modes,
            heights,
        }))
    }

    fn is_separable(&self) -> bool {
        true
    }
}

struct Product {
    domain: Domain,
    modes: Vec<Box<dyn Operator>>,
    heights: Vec<usize>,
}

impl Operator for Product {
    shape_from_domain!();

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        // The Kronecker product of the columns of the modes so far.
        let mut product = vec![(0, 1.0)];
        for (operator, &i) in self.modes.iter().zip(index) {
            let mut column = Vec::new();
            operator.column(&[i], &mut column);
            let mut longer = Vec::with_capacity(product.len() * column.len());
            for &(slow_row, slow_value) in &product {
                for &(row, value) in &column {
                    longer.push((slow_row * operator.rows() + row, slow_value * value));
                }
            }
            product = longer;
        }
        entries.extend(product);
    }

    fn separable(&self) -> Option<&dyn Separable> {
        Some(self)
    }
}

impl Separable for Product {
    fn width(&self) -> usize {
        self.rows()
    }

    fn transform(&self, mode: usize, x: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        spread(sketched(&*self.modes[mode], x).as_ref(), &self.heights[mode + 1..], out);
    }
}
