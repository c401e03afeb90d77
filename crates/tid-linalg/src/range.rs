//! Keeping values inside the range of `f64`.
//!
//! Nuclear scores are fourth powers of the entries, so data far from 1 is first multiplied by a
//! power of two, which changes no digit.

use faer::MatRef;

use crate::blocks::{self, STREAMED};
use crate::{Error, Mat, Result, Scalar, map_entries, parts, simd};

/// Fourth powers of sums of values within 2^±this stay far from the ends of the range.
const SAFE_EXPONENT: i32 = 100;
/// 2^±this is a normal `f64`.
const LARGEST_STEP: i32 = 1000;
/// Squares are summed in runs of this many, so that rounding grows slowly with their number.
const SUMMED_RUN: usize = 1 << 12;

/// The largest magnitude among `values`.
///
/// # Errors
/// The position of the first value that is not finite.
pub fn largest_magnitude(values: &[f64]) -> Result<f64, usize> {
    // Magnitudes order as their bits do, with infinity and NaN above all others.
    let largest_bits = |range| {
        let values: &[f64] = &values[range];
        simd::dispatch(
            #[inline(always)]
            || {
                let mut largest = 0;
                for x in values {
                    largest = i64::max(largest, x.abs().to_bits() as i64);
                }
                largest
            },
        )
    };
    let parts = blocks::parts(STREAMED * values.len() as f64, 0);
    let largest =
        f64::from_bits(blocks::reduce(0..values.len(), parts, &largest_bits, &i64::max) as u64);
    if largest.is_finite() {
        Ok(largest)
    } else {
        Err(values.iter().take_while(|x| x.is_finite()).count())
    }
}

/// The largest magnitude of a real or imaginary part in a matrix, which is called `what` in errors.
///
/// # Errors
/// [`Error::NotFinite`] for a NaN or an infinity.
#[inline(never)]
pub fn largest_in_matrix<T: Scalar>(what: &str, a: MatRef<'_, T>) -> Result<f64> {
    let by_row = a.row_stride() != 1;
    let lines = if by_row { a.transpose() } else { a };
    let mut largest = 0.0f64;
    for (j, line) in lines.col_iter().enumerate() {
        let found = match line.try_as_col_major() {
            Some(line) => largest_magnitude(parts(line.as_slice())),
            None => largest_magnitude(parts(&line.iter().copied().collect::<Vec<_>>())),
        };
        match found {
            Ok(found) => largest = largest.max(found),
            Err(place) => {
                let i = place / T::PARTS;
                let position = if by_row { vec![j, i] } else { vec![i, j] };
                return Err(Error::not_finite(what, position, parts(&[line[i]])[place % T::PARTS]));
            }
        }
    }
    Ok(largest)
}

/// The power of two by which data of this largest magnitude exceeds 1; 0 if it is safe as it is.
pub fn excess_exponent(largest: f64) -> i32 {
    let exponent = if largest > 0.0 { largest.log2().floor() as i32 } else { 0 };
    if exponent.abs() <= SAFE_EXPONENT { 0 } else { exponent }
}

/// x · 2^exponent, for any exponent.
pub fn times_power_of_two(mut x: f64, mut exponent: i32) -> f64 {
    while exponent != 0 {
        let step = exponent.clamp(-LARGEST_STEP, LARGEST_STEP);
        // 2^step, from its biased exponent.
        x *= f64::from_bits(((1023 + step) as u64) << 52);
        exponent -= step;
    }
    x
}

/// 2^exponent · a.
pub fn scaled<T: Scalar>(a: MatRef<'_, T>, exponent: i32) -> Mat<T> {
    map_entries(a, |x| x.map_parts(|part| times_power_of_two(part, exponent)))
}

/// The Euclidean norm of `values`, whose largest magnitude is `largest`, without overflow on the way.
pub fn norm(values: &[f64], largest: f64) -> f64 {
    let exponent = excess_exponent(largest);
    let squares = blocks::sum(values.len(), STREAMED * values.len() as f64, |range| {
        let values = &values[range];
        match exponent {
            0 => values.chunks(SUMMED_RUN).map(simd::squares).sum(),
            _ => values.iter().map(|&x| times_power_of_two(x, -exponent).powi(2)).sum(),
        }
    });
    // An empty sum is −0.
    times_power_of_two(squares.abs().sqrt(), exponent)
}
