//! Vector loops, and the run-time choice of the instructions that they compile to.

use crate::{Scalar, parts};

/// Sums run in this many independent lanes whatever the instruction set, so that they vectorise
/// and give the same bits on each.
const LANES: usize = 16;

/// Runs `work` compiled for the widest vector instructions that the processor has.
///
/// Only code inlined into `work` gains, so mark the closure and what it calls `#[inline(always)]`.
#[inline(always)]
pub fn dispatch<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Marks the body of a loop over arrays of lanes. The compiler then vectorises along each array, and
/// not across the loop, which it otherwise does with slow gathers and scatters.
#[inline(always)]
pub fn along_lanes() {
    std::hint::black_box(());
}

/// Σ aᵢbᵢ over the length of the shorter slice.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let (a_lanes, a_rest) = a[..length].as_chunks::<LANES>();
    let (b_lanes, b_rest) = b[..length].as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (x, y) in a_lanes.iter().zip(b_lanes) {
        along_lanes();
        for lane in 0..LANES {
            sums[lane] += x[lane] * y[lane];
        }
    }
    // The sixteen sums fold into four, which go on over what is left, and then into one.
    let mut four: [f64; 4] =
        std::array::from_fn(|i| (sums[i] + sums[i + 8]) + (sums[i + 4] + sums[i + 12]));
    let (a_fours, a_rest) = a_rest.as_chunks::<4>();
    let (b_fours, b_rest) = b_rest.as_chunks::<4>();
    for (x, y) in a_fours.iter().zip(b_fours) {
        along_lanes();
        for lane in 0..4 {
            four[lane] += x[lane] * y[lane];
        }
    }
    let mut total = (four[0] + four[2]) + (four[1] + four[3]);
    for (x, y) in a_rest.iter().zip(b_rest) {
        total += x * y;
    }
    total
}

/// Σ conj(aᵢ)·bᵢ over the length of the shorter slice.
#[inline(always)]
pub fn inner_product<T: Scalar>(a: &[T], b: &[T]) -> T {
    if T::PARTS == 1 {
        return dot(parts(a), parts(b)).into();
    }
    a.iter().zip(b).map(|(x, y)| x.conj() * *y).sum()
}

/// y += αx over the length of the shorter slice.
#[inline(always)]
pub fn axpy<T: Scalar>(y: &mut [T], alpha: T, x: &[T]) {
    let length = y.len().min(x.len());
    let (y_lanes, y_rest) = y[..length].as_chunks_mut::<8>();
    let (x_lanes, x_rest) = x[..length].as_chunks::<8>();
    for (y, x) in y_lanes.iter_mut().zip(x_lanes) {
        along_lanes();
        *y = std::array::from_fn(|lane| y[lane] + alpha * x[lane]);
    }
    for (y, x) in y_rest.iter_mut().zip(x_rest) {
        *y += alpha * *x;
    }
}

/// Σ |xᵢ|², with its own dispatch.
pub fn squares<T: Scalar>(x: &[T]) -> f64 {
    real_squares(parts(x))
}

fn real_squares(x: &[f64]) -> f64 {
    dispatch(
        #[inline(always)]
        || dot(x, x),
    )
}

/// `Σ values[e] · x[index[e]]`, in four sums so that each addition need not wait for the last.
#[inline(always)]
pub fn indexed_dot(index: &[u32], values: &[f64], x: &[f64]) -> f64 {
    let (index_fours, index_rest) = index.as_chunks::<4>();
    let (value_fours, value_rest) = values.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (index, values) in index_fours.iter().zip(value_fours) {
        for lane in 0..4 {
            sums[lane] += values[lane] * x[index[lane] as usize];
        }
    }
    let mut total = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (&i, value) in index_rest.iter().zip(value_rest) {
        total += value * x[i as usize];
    }
    total
}

/// The sum of the positive values.
pub fn positive_sum(x: &[f64]) -> f64 {
    let (lanes, rest) = x.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    let positive = |x: f64| if x > 0.0 { x } else { 0.0 };
    for x in lanes {
        along_lanes();
        sums = std::array::from_fn(|lane| sums[lane] + positive(x[lane]));
    }
    sums.iter().chain(rest).map(|&x| positive(x)).sum()
}

/// The largest value, or 0 if none is positive.
pub fn largest_positive(x: &[f64]) -> f64 {
    let (lanes, rest) = x.as_chunks::<LANES>();
    let mut largest = [0.0; LANES];
    let larger = |a: f64, b: f64| if b > a { b } else { a };
    for x in lanes {
        along_lanes();
        largest = std::array::from_fn(|lane| larger(largest[lane], x[lane]));
    }
    largest.iter().chain(rest).copied().fold(0.0, larger)
}

/// Whether this processor has AVX-512, for which faer has kernels of their own.
pub(crate) fn has_avx512() -> bool {
    #[cfg(target_arch = "x86_64")]
    return std::arch::is_x86_feature_detected!("avx512f");
    #[cfg(not(target_arch = "x86_64"))]
    false
}
