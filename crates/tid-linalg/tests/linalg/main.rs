//! Each kernel against a naive one, at sizes on both sides of its blocks and in every layout.

mod common;
mod copies;
mod factors;
mod products;
mod sparse;

use std::alloc::System;
use std::panic::{UnwindSafe, catch_unwind};

use cap::Cap;
use tid_linalg::*;

use crate::common::*;

/// With 1 GB at most, the same sizes are too large on every machine.
#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, 1 << 30);

#[test]
fn parallel_loops_visit_each_index_once_and_in_order() {
    for length in [0, 1, 2, 33, 1000] {
        let all: Vec<usize> = (0..length).collect();
        for work in [0.0, 1e7, 1e12] {
            assert_eq!(blocks::concat(length, work, |range| range.collect()), all);
            let sum = blocks::sum(length, work, |range| range.sum::<usize>() as f64);
            assert_eq!(sum, all.iter().sum::<usize>() as f64);

            let mut visits = vec![1.0; length];
            blocks::add_shares(&mut visits, length, work, |range, out| {
                for i in range {
                    out[i] += 1.0;
                }
            });
            assert_eq!(visits, vec![2.0; length]);

            let mut runs = vec![usize::MAX; length];
            blocks::fill_chunks(&mut runs, 7, work, |number, run| run.fill(number));
            assert_eq!(runs, all.iter().map(|i| i / 7).collect::<Vec<_>>());

            let mut columns = Mat::zeros(3, length);
            blocks::fill_columns(&mut columns, work, |j, column| column.fill(j as f64));
            assert_eq!(columns, Mat::from_fn(3, length, |_, j| j as f64));
        }
    }
}

#[test]
fn results_have_the_same_bits_at_any_thread_count() {
    let a = random(30_000, 20, 13);
    let sparse = random_sparse(20, 30_000, 300_000);
    let results = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            vec![
                random(30_000, 20, 13),
                gram(a.as_ref()),
                thin_qr(a.as_ref()).0,
                triangular_factor(a.as_ref()),
                sparse.each_column(a.subcols(0, 1), 20, |x| sparse.times(x)),
            ]
        })
    };
    assert!(results(1) == results(3));
}

#[test]
fn extreme_values_keep_their_digits() {
    assert_eq!(range::times_power_of_two(f64::from_bits(1), 2097), 2f64.powi(1023));
    for exponent in [-1000, -300, 0, 300, 1000] {
        let unit = 2f64.powi(exponent);
        let values = [3.0 * unit, -4.0 * unit];
        assert_eq!(range::largest_magnitude(&values), Ok(4.0 * unit));
        assert_eq!(range::norm(&values, 4.0 * unit), 5.0 * unit);
        assert_eq!(range::excess_exponent(1.5 * unit), exponent);
    }
    let mut a = random::<f64>(5, 4, 14);
    a[(3, 1)] = f64::NAN;
    in_every_layout(&a, |a| {
        let message = range::largest_in_matrix("A", a).unwrap_err().to_string();
        assert!(message.contains("A holds NaN at position [3, 1]"), "{message}");
    });
}

/// A count is within five standard deviations of its mean, but for a chance of about 1e-6.
#[test]
fn weighted_draws_follow_their_weights() {
    let weights = [0.0, 1.0, -5.0, 3.0, 0.0, 4.0, 0.0];
    let draws = 20_000;
    let mut rng = Seed::new(15).rng();
    let singly = (0..draws).map(|_| rng.weighted(&weights).unwrap()).collect();
    for drawn in [singly, rng.weighted_many(&weights, draws)] {
        for (i, weight) in weights.iter().enumerate() {
            let mean = draws as f64 * weight.max(0.0) / 8.0;
            let count = drawn.iter().filter(|&&index| index == i).count();
            assert!((count as f64 - mean).abs() <= 5.0 * mean.sqrt(), "{count} draws of {i}");
        }
    }
    assert_eq!(rng.weighted(&[0.0, -1.0]), None);
    assert!(rng.weighted_many(&[0.0, -1.0], 3).is_empty());
}

#[test]
fn what_is_too_large_is_an_error_or_a_panic_that_names_its_size() {
    fn panic_message<T>(work: impl FnOnce() -> T + UnwindSafe) -> String {
        *catch_unwind(work).err().expect("a panic").downcast::<String>().unwrap()
    }
    let long = 4_000_000_000;
    let wide = SparseMatrix::from_triplets(1, long, []).unwrap_err();
    assert!(wide.to_string().contains("needs 32.0 GB"), "{wide}");
    // One row is stored as eight.
    assert!(checked_zeros::<f64>("a row", 1, 1 << 25).unwrap_err().to_string().contains("2.1 GB"));
    assert!(checked_size("an array", &[usize::MAX, 2]).is_err());
    assert_eq!(checked_size("an array", &[usize::MAX, 2, 0]).unwrap(), 0);

    let tall = SparseMatrix::from_triplets(long, 2, [(5, 1, 1.0)]).unwrap();
    let seed = Seed::new(0);
    assert!(panic_message(|| tall.to_dense()).contains("needs 64.0 GB"));
    assert!(panic_message(|| tall.transpose()).contains("needs 64.0 GB"));
    assert!(panic_message(|| seed.gaussian(long, long)).contains("needs 1.3e20 bytes"));
    assert!(panic_message(|| seed.rng().distinct(long, long)).contains("needs 32.0 GB"));
    assert!(panic_message(|| seed.rng().weighted_many(&[1.0], long)).contains("needs 32.0 GB"));
}
