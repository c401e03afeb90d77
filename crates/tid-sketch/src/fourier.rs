//! The FJLT on a real Fourier transform.

use std::f64::consts::TAU;
use std::sync::{Arc, OnceLock};

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use tid_linalg::{MatMut, MatRef, Result, Seed, checked_size};

use crate::domain::{self, Domain, shape_from_domain};
use crate::operator::add_by_columns;
use crate::random::{balanced_sample, random_sign};
use crate::{Operator, Sketch, Split};

/// An FFT costs about as much as this many of the operator's entries, for each number in it.
const FFT_COST: usize = 16;
/// The real numbers that an FFT holds for each of its entries: the data, the scratch and the twiddles.
const FFT_NUMBERS: usize = 6;

/// Random signs, a Hartley transform (the real Fourier transform, with entries cos + sin), and a
/// sample of its rows. Unlike [`Fjlt`](crate::Fjlt) it needs no padding at any length.
///
/// A whole column costs an FFT; a short block of rows costs m operations for each entry.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fourier;

impl Sketch for Fourier {
    fn name(&self) -> &str {
        "fourier"
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        let domain = Domain::new(rows, dims)?;
        let length = domain::length(dims)?;
        let picks = balanced_sample(length, rows, seed.child(0))?;
        Ok(Box::new(Hartley { domain, length, picks, signs: seed.child(1), plan: OnceLock::new() }))
    }
}

struct Hartley {
    domain: Domain,
    length: usize,
    picks: Vec<usize>,
    signs: Seed,
    plan: OnceLock<Arc<dyn Fft<f64>>>,
}

impl Operator for Hartley {
    shape_from_domain!();

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        let i = domain::ravel(index, self.dims());
        let scale = self.domain.scale() * random_sign(self.signs, i);
        let entry = |&row: &usize| {
            let turns = (row as u128 * i as u128 % self.length as u128) as f64 / self.length as f64;
            let (sin, cos) = (TAU * turns).sin_cos();
            scale * (cos + sin)
        };
        entries.extend(self.picks.iter().map(entry).enumerate());
    }

    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, mut out: MatMut<'_, f64>) {
        let is_short = block.nrows().saturating_mul(self.rows()) / FFT_COST < self.length;
        if is_short || checked_size("an FFT", &[self.length, FFT_NUMBERS]).is_err() {
            return add_by_columns(self, first, block, out);
        }
        let plan = self.plan.get_or_init(|| FftPlanner::new().plan_fft_forward(self.length));
        let mut buffer = vec![Complex64::ZERO; self.length];
        let mut scratch = vec![Complex64::ZERO; plan.get_inplace_scratch_len()];
        for (x, out) in block.col_iter().zip(out.as_mut().col_iter_mut()) {
            buffer.fill(Complex64::ZERO);
            for (i, x) in (first..).zip(x.iter()) {
                buffer[i].re = random_sign(self.signs, i) * x;
            }
            plan.process_with_scratch(&mut buffer, &mut scratch);
            for (out, &row) in out.iter_mut().zip(&self.picks) {
                *out += self.domain.scale() * (buffer[row].re - buffer[row].im);
            }
        }
    }

    fn split(&self) -> Split {
        Split::Columns
    }
}
