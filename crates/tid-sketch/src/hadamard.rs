//! Sketches built on the fast Walsh–Hadamard transform.

use tid_linalg::{Mat, MatMut, MatRef, Result, Seed, blocks, checked_size, column_mut, simd};

use crate::domain::{self, Domain, shape_from_domain};
use crate::operator::add_by_columns;
use crate::random::{balanced_sample, random_sign, sign};
use crate::{Operator, Separable, Sketch, Split};

/// The numbers that are transformed together: they stay close to the first-level cache.
const PANEL: usize = 1 << 13;
/// The shortest transform worth its bookkeeping.
const SHORTEST: usize = 256;
/// The fewest columns that are transformed together, so that the butterflies vectorise across them.
const NARROWEST: usize = 16;
/// A Kronecker FJLT that keeps one row in this many, or more, draws its rows without repeats.
const DENSE_SAMPLE: usize = 16;
/// Fewer rows of a fibre than this cost less column by column than by a transform.
const SHORTEST_FIBRE: usize = 4;

/// The fast Johnson–Lindenstrauss transform (Ailon and Chazelle): random signs, a Hadamard
/// transform, and a sample of its rows. Inputs of any length are padded with zeros.
///
/// It costs about log₂ m operations for each entry of the input.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fjlt;

impl Sketch for Fjlt {
    fn name(&self) -> &str {
        "fjlt"
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        let domain = Domain::new(rows, dims)?;
        let length = domain::length(dims)?;
        let picks = balanced_sample(length.next_power_of_two(), rows, seed.child(0))?;
        let transform = Transform { picks, signs: seed.child(1), scale: domain.scale() };
        Ok(Box::new(Flat { domain, transform }))
    }
}

/// The Kronecker FJLT (Jin, Kolda and Ward): random signs and a Hadamard transform in each mode,
/// and a sample of the rows of their Kronecker product.
///
/// It applies to a rank-one tensor in the time of one FJLT for each mode.
#[derive(Clone, Copy, Debug, Default)]
pub struct Kfjlt;

impl Sketch for Kfjlt {
    fn name(&self) -> &str {
        "kfjlt"
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        let domain = Domain::new(rows, dims)?;
        let mut padded = Vec::new();
        for &n in dims {
            padded.push(domain::length(&[n])?.next_power_of_two());
        }
        // A list of rows for each mode, and one of tuples.
        checked_size("the sampled rows of a Kronecker FJLT", &[rows, dims.len() + 1])?;
        // Among few rows, repeats would cost rank, so tuples are drawn as a whole. Among many, each
        // mode is covered evenly, which lowers the variance.
        let tuples = match domain::length(&padded) {
            Ok(all) if all / DENSE_SAMPLE <= rows => {
                Some(balanced_sample(all, rows, seed.child(0))?)
            }
            _ => None,
        };
        let mut modes = Vec::new();
        for mode in 0..dims.len() {
            let seed = seed.child(1).child(mode as u64);
            let picks = match &tuples {
                Some(tuples) => {
                    let stride: usize = padded[mode + 1..].iter().product();
                    tuples.iter().map(|tuple| tuple / stride % padded[mode]).collect()
                }
                None => balanced_sample(padded[mode], rows, seed.child(0))?,
            };
            let scale = if mode == 0 { domain.scale() } else { 1.0 };
            modes.push(Transform { picks, signs: seed.child(1), scale });
        }
        Ok(Box::new(Modewise { domain, modes }))
    }

    fn is_separable(&self) -> bool {
        true
    }
}

/// Rows `picks` of scale · H · D, where H has entries (−1)^popcount(row & column).
struct Transform {
    picks: Vec<usize>,
    signs: Seed,
    scale: f64,
}

/// What a transform does with the values that its output already holds.
#[derive(Clone, Copy, PartialEq)]
enum Output {
    Add,
    Replace,
}

/// The row of a short transform that a picked row takes, and with which sign.
struct SignedRow {
    row: usize,
    sign: f64,
}

fn hadamard_entry(row: usize, column: usize) -> f64 {
    sign(u64::from((row & column).count_ones()))
}

impl Transform {
    fn column(&self, i: usize) -> impl Iterator<Item = f64> {
        let scale = self.scale * random_sign(self.signs, i);
        self.picks.iter().map(move |&row| scale * hadamard_entry(row, i))
    }

    /// Applies the columns from `first` on to `block`.
    ///
    /// H is a Kronecker product of a long and a short Hadamard matrix. Each aligned run of the input
    /// gets the short transform, and each picked row takes one of its values with a sign.
    fn apply(
        &self,
        first: usize,
        block: MatRef<'_, f64>,
        mut out: MatMut<'_, f64>,
        mut output: Output,
    ) {
        let length = block.nrows().min(self.picks.len().max(SHORTEST)).next_power_of_two();
        let widest = (PANEL / length).max(NARROWEST).min(block.ncols());
        let mut buffer = vec![0.0; length * widest];
        let end = first + block.nrows();
        if output == Output::Replace && block.nrows() == 0 {
            out.fill(0.0);
        }
        for run in first / length..end.div_ceil(length) {
            let rows = first.max(run * length)..end.min((run + 1) * length);
            let signs: Vec<f64> =
                rows.clone().map(|i| self.scale * random_sign(self.signs, i)).collect();
            let source = |&row: &usize| SignedRow {
                row: row % length,
                sign: hadamard_entry(row / length, run),
            };
            let sources: Vec<SignedRow> = self.picks.iter().map(source).collect();
            let part = block.subrows(rows.start - first, rows.len());
            // Zeros stand for the rows of the run before and after the block.
            let offset = rows.start % length;
            for columns in blocks::chunks(0..block.ncols(), widest) {
                let buffer = &mut buffer[..length * columns.len()];
                let (before, rest) = buffer.split_at_mut(offset * columns.len());
                let (own, after) = rest.split_at_mut(rows.len() * columns.len());
                before.fill(0.0);
                after.fill(0.0);
                load(own, &signs, part.subcols(columns.start, columns.len()));
                butterflies(buffer, columns.len());
                let out = out.as_mut().subcols_mut(columns.start, columns.len());
                store(buffer, &sources, out, output);
            }
            output = Output::Add;
        }
    }
}

/// Writes the rows of `x` times their signs, one after the other.
fn load(buffer: &mut [f64], signs: &[f64], x: MatRef<'_, f64>) {
    simd::dispatch(
        #[inline(always)]
        || {
            for (i, (out, sign)) in buffer.chunks_mut(x.ncols()).zip(signs).enumerate() {
                if let Some(row) = x.row(i).try_as_row_major() {
                    for (out, x) in out.iter_mut().zip(row.as_slice()) {
                        *out = sign * x;
                    }
                } else {
                    for (out, x) in out.iter_mut().zip(x.row(i).iter()) {
                        *out = sign * x;
                    }
                }
            }
        },
    );
}

/// Gives each row of `out` its source row of `buffer`, with a sign.
fn store(buffer: &[f64], sources: &[SignedRow], out: MatMut<'_, f64>, output: Output) {
    let width = out.ncols();
    let mut out = out.transpose_mut();
    simd::dispatch(
        #[inline(always)]
        || {
            for (row, &SignedRow { row: source, sign }) in sources.iter().enumerate() {
                let values = &buffer[source * width..][..width];
                match (out.row_stride(), output) {
                    (1, Output::Add) => simd::axpy(column_mut(&mut out, row), sign, values),
                    (1, Output::Replace) => {
                        for (out, x) in column_mut(&mut out, row).iter_mut().zip(values) {
                            *out = sign * x;
                        }
                    }
                    _ => {
                        for (out, x) in out.as_mut().col_mut(row).iter_mut().zip(values) {
                            let kept = if output == Output::Add { *out } else { 0.0 };
                            *out = kept + sign * x;
                        }
                    }
                }
            }
        },
    );
}

/// The unnormalised Walsh–Hadamard transform of a power of two of rows of this width, two levels to
/// a pass. It goes depth first, so that most passes stay in the first-level cache.
fn butterflies(rows: &mut [f64], width: usize) {
    let count = rows.len() / width;
    let (front, back) = rows.split_at_mut(count / 2 * width);
    if count == 2 {
        simd::dispatch(
            #[inline(always)]
            || {
                for (a, b) in front.iter_mut().zip(back) {
                    let sum = *a + *b;
                    *b = *a - *b;
                    *a = sum;
                }
            },
        );
    } else if count > 2 {
        let (a, b) = front.split_at_mut(count / 4 * width);
        let (c, d) = back.split_at_mut(count / 4 * width);
        for quarter in [&mut *a, b, c, d] {
            butterflies(quarter, width);
        }
        simd::dispatch(
            #[inline(always)]
            || {
                for ((a, b), (c, d)) in a.iter_mut().zip(b).zip(c.iter_mut().zip(d)) {
                    let front_sum = *a + *b;
                    let front_difference = *a - *b;
                    let back_sum = *c + *d;
                    let back_difference = *c - *d;
                    *a = front_sum + back_sum;
                    *b = front_difference + back_difference;
                    *c = front_sum - back_sum;
                    *d = front_difference - back_difference;
                }
            },
        );
    }
}

/// The operator of [`Fjlt`]: one transform of the flattened input.
struct Flat {
    domain: Domain,
    transform: Transform,
}

impl Operator for Flat {
    shape_from_domain!();

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        entries.extend(self.transform.column(domain::ravel(index, self.dims())).enumerate());
    }

    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        self.transform.apply(first, block, out, Output::Add);
    }

    fn split(&self) -> Split {
        Split::Any
    }
}

/// The operator of [`Kfjlt`]: one transform for each mode.
struct Modewise {
    domain: Domain,
    modes: Vec<Transform>,
}

impl Modewise {
    /// The entrywise product of the columns of the first modes at `index`.
    fn leading_column(&self, index: &[usize]) -> Vec<f64> {
        let mut product = vec![1.0; self.rows()];
        for (transform, &i) in self.modes.iter().zip(index) {
            for (x, entry) in product.iter_mut().zip(transform.column(i)) {
                *x *= entry;
            }
        }
        product
    }
}

impl Operator for Modewise {
    shape_from_domain!();

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        entries.extend(self.leading_column(index).into_iter().enumerate());
    }

    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, mut out: MatMut<'_, f64>) {
        let last = self.modes.len() - 1;
        let length = self.dims()[last];
        let end = first + block.nrows();
        if length.min(block.nrows()) < SHORTEST_FIBRE {
            return add_by_columns(self, first, block, out);
        }
        // Each fibre along the last mode is transformed, and then scaled by the columns of the others.
        let mut index = vec![0; last];
        let mut sketched = Mat::zeros(block.ncols(), self.rows());
        for fibre in first / length..end.div_ceil(length) {
            let rows = first.max(fibre * length)..end.min((fibre + 1) * length);
            let part = block.subrows(rows.start - first, rows.len());
            self.modes[last].apply(
                rows.start % length,
                part,
                sketched.as_mut().transpose_mut(),
                Output::Replace,
            );
            domain::unravel(fibre, &self.dims()[..last], &mut index);
            for (row, scale) in self.leading_column(&index).into_iter().enumerate() {
                let pairs = out.as_mut().row_mut(row).iter_mut().zip(sketched.col_as_slice(row));
                for (out, x) in pairs {
                    *out += scale * x;
                }
            }
        }
    }

    fn separable(&self) -> Option<&dyn Separable> {
        Some(self)
    }
}

impl Separable for Modewise {
    fn width(&self) -> usize {
        self.rows()
    }

    fn transform(&self, mode: usize, x: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        self.modes[mode].apply(0, x, out, Output::Replace);
    }
}
