//! Sketches built on the fast Walsh–Hadamard transform.

use tid_linalg::{Mat, MatMut, MatRef, Result, Seed, blocks, column_mut, simd};

use crate::domain::{self, Domain, balanced_sample, random_sign, shape_from_domain, sign};
use crate::operator::add_by_columns;
use crate::{Operator, Separable, Sketch, Split};

/// The numbers that are transformed together: they stay in the second-level cache.
const PANEL: usize = 1 << 15;
/// The shortest transform worth its bookkeeping.
const SHORTEST: usize = 256;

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
        let (domain, length) = (Domain::new(rows, dims)?, domain::length(dims)?);
        let picks = balanced_sample(length.next_power_of_two(), rows, seed.child(0));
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
        let padded = dims.iter().map(|&n| Ok(domain::length(&[n])?.next_power_of_two()));
        let padded = padded.collect::<Result<Vec<_>>>()?;
        // Among few rows, repeats would cost rank, so tuples are drawn as a whole. Among many, each
        // mode is covered evenly, which lowers the variance.
        let tuples = domain::length(&padded).ok().filter(|&all| all / 16 <= rows);
        let tuples = tuples.map(|all| balanced_sample(all, rows, seed.child(0)));
        let transform = |mode: usize| {
            let seed = seed.child(1).child(mode as u64);
            let picks = match &tuples {
                Some(tuples) => {
                    let stride: usize = padded[mode + 1..].iter().product();
                    tuples.iter().map(|tuple| tuple / stride % padded[mode]).collect()
                }
                None => balanced_sample(padded[mode], rows, seed.child(0)),
            };
            Transform {
                picks,
                signs: seed.child(1),
                scale: if mode == 0 { domain.scale() } else { 1.0 },
            }
        };
        Ok(Box::new(Modewise { modes: (0..dims.len()).map(transform).collect(), domain }))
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

fn hadamard_entry(row: usize, column: usize) -> f64 {
    sign(u64::from((row & column).count_ones()))
}

impl Transform {
    fn column(&self, i: usize) -> impl Iterator<Item = f64> {
        let scale = self.scale * random_sign(self.signs, i);
        self.picks.iter().map(move |&row| scale * hadamard_entry(row, i))
    }

    /// Applies the columns from `first` on to `block`, and adds the result to `out` or replaces it.
    ///
    /// H is a Kronecker product of a long and a short Hadamard matrix. Each aligned run of the input
    /// gets the short transform, and each picked row takes one of its values with a sign.
    fn apply(&self, first: usize, block: MatRef<'_, f64>, mut out: MatMut<'_, f64>, mut add: bool) {
        let length = block.nrows().min(self.picks.len().max(SHORTEST)).next_power_of_two();
        let widest = (PANEL / length).max(16).min(block.ncols());
        let mut buffer = Vec::with_capacity(length * widest);
        let end = first + block.nrows();
        if !add && block.nrows() == 0 {
            out.fill(0.0);
        }
        for run in first / length..end.div_ceil(length) {
            let rows = first.max(run * length)..end.min((run + 1) * length);
            let signs: Vec<f64> =
                rows.clone().map(|i| self.scale * random_sign(self.signs, i)).collect();
            let sources: Vec<(usize, f64)> = self
                .picks
                .iter()
                .map(|&row| (row % length, hadamard_entry(row / length, run)))
                .collect();
            let (part, offset) =
                (block.subrows(rows.start - first, rows.len()), rows.start % length);
            for columns in blocks::chunks(0..block.ncols(), widest) {
                buffer.clear();
                buffer.resize(offset * columns.len(), 0.0);
                load(&mut buffer, &signs, part.subcols(columns.start, columns.len()));
                buffer.resize(length * columns.len(), 0.0);
                butterflies(&mut buffer, columns.len());
                store(
                    &buffer,
                    &sources,
                    out.as_mut().subcols_mut(columns.start, columns.len()),
                    add,
                );
            }
            add = true;
        }
    }
}

/// Appends the rows of `x` times their signs.
fn load(buffer: &mut Vec<f64>, signs: &[f64], x: MatRef<'_, f64>) {
    for (i, sign) in signs.iter().enumerate() {
        match x.row(i).try_as_row_major() {
            Some(row) => buffer.extend(row.as_slice().iter().map(|x| sign * x)),
            None => buffer.extend(x.row(i).iter().map(|x| sign * x)),
        }
    }
}

/// Gives each row of `out` its source row of `buffer`, with a sign.
fn store(buffer: &[f64], sources: &[(usize, f64)], out: MatMut<'_, f64>, add: bool) {
    let (width, mut out) = (out.ncols(), out.transpose_mut());
    simd::dispatch(
        #[inline(always)]
        || {
            for (row, &(source, sign)) in sources.iter().enumerate() {
                let values = &buffer[source * width..][..width];
                match (out.row_stride(), add) {
                    (1, true) => simd::axpy(column_mut(&mut out, row), sign, values),
                    (1, false) => {
                        for (out, x) in column_mut(&mut out, row).iter_mut().zip(values) {
                            *out = sign * x;
                        }
                    }
                    _ => {
                        for (out, x) in out.as_mut().col_mut(row).iter_mut().zip(values) {
                            *out = if add { *out } else { 0.0 } + sign * x;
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
                    (*a, *b) = (*a + *b, *a - *b);
                }
            },
        );
    } else if count > 2 {
        let ((a, b), (c, d)) =
            (front.split_at_mut(count / 4 * width), back.split_at_mut(count / 4 * width));
        [&mut *a, b, c, d].into_iter().for_each(|quarter| butterflies(quarter, width));
        simd::dispatch(
            #[inline(always)]
            || {
                for ((a, b), (c, d)) in a.iter_mut().zip(b).zip(c.iter_mut().zip(d)) {
                    let (p, q, r, s) = (*a + *b, *a - *b, *c + *d, *c - *d);
                    (*a, *b, *c, *d) = (p + r, q + s, p - r, q - s);
                }
            },
        );
    }
}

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
        self.transform.apply(first, block, out, true);
    }

    fn split(&self) -> Split {
        Split::Any
    }
}

struct Modewise {
    domain: Domain,
    modes: Vec<Transform>,
}

impl Modewise {
    /// The entrywise product of the columns of the first modes at `index`.
    fn leading_column(&self, index: &[usize]) -> Vec<f64> {
        let mut product = vec![1.0; self.rows()];
        for (transform, &i) in self.modes.iter().zip(index) {
            product.iter_mut().zip(transform.column(i)).for_each(|(x, entry)| *x *= entry);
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
        let (length, end) = (self.dims()[last], first + block.nrows());
        if length.min(block.nrows()) < 4 {
            return add_by_columns(self, first, block, out);
        }
        let (mut index, mut sketched) = (vec![0; last], Mat::zeros(block.ncols(), self.rows()));
        for fibre in first / length..end.div_ceil(length) {
            let rows = first.max(fibre * length)..end.min((fibre + 1) * length);
            let part = block.subrows(rows.start - first, rows.len());
            self.modes[last].apply(
                rows.start % length,
                part,
                sketched.as_mut().transpose_mut(),
                false,
            );
            domain::unravel(fibre, &self.dims()[..last], &mut index);
            for (row, scale) in self.leading_column(&index).into_iter().enumerate() {
                let pairs = out.as_mut().row_mut(row).iter_mut().zip(sketched.col_as_slice(row));
                pairs.for_each(|(out, x)| *out += scale * x);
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
        self.modes[mode].apply(0, x, out, false);
    }
}
