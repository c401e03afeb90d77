//! The error of a CUR is that of C·U·R, also where C and R are nearly dependent.

use std::sync::atomic::{AtomicUsize, Ordering};

use tid_colselect::*;
use tid_linalg::{select_columns, select_rows};

fn gaussian_kernel(rows: usize, columns: usize) -> Mat<f64> {
    let distance = |i: usize, j: usize| i as f64 / rows as f64 - j as f64 / columns as f64;
    Mat::from_fn(rows, columns, |i, j| (-distance(i, j).powi(2) / 0.002).exp())
}

/// C·U·R in both orders.
fn products(a: &Mat<f64>, cur: &Cur) -> [Mat<f64>; 2] {
    let c = select_columns(a.as_ref(), cur.columns().indices());
    let r = select_rows(a.as_ref(), cur.rows().indices());
    [(&c * cur.middle()) * &r, &c * (cur.middle() * &r)]
}

#[test]
fn the_error_is_that_of_the_product_and_a_higher_rank_is_never_much_worse() {
    let hilbert = Mat::from_fn(200, 300, |i, j| 1.0 / (i + j + 1) as f64);
    for a in [gaussian_kernel(500, 700), hilbert] {
        let mut least = f64::INFINITY;
        for rank in [5, 10, 15, 20, 50, 60, 70, 80, 100] {
            let cur = Selector::with_rank(rank).cur(&a).unwrap();
            let error = cur.relative_error();
            for product in products(&a, &cur) {
                let real = (product - &a).norm_l2() / a.norm_l2();
                assert!((real / error - 1.0).abs() < 0.03, "rank {rank}: {real:e}, not {error:e}");
            }
            assert!(error < 1.5 * least, "rank {rank}: {error:e} after {least:e}");
            least = least.min(error);
        }
        assert!(least < 2e-8);
    }
}

#[test]
fn the_error_of_a_nystrom_approximation_is_that_of_its_trace() {
    let k = gaussian_kernel(400, 400);
    let mut least = f64::INFINITY;
    for rank in [20, 40, 60, 80, 100] {
        let nystrom = Selector::with_rank(rank).cur(Source::kernel(&k).unwrap()).unwrap();
        let share = nystrom.relative_error().powi(2);
        for product in products(&k, &nystrom) {
            let left = &k - product;
            let real = (0..400).map(|i| left[(i, i)]).sum::<f64>() / 400.0;
            assert!((real / share - 1.0).abs() < 0.1, "rank {rank}: {real:e}, not {share:e}");
            assert!(left.norm_l2() < 1.1 * share * 400.0);
        }
        assert!(share < 2.0 * least, "rank {rank}: {share:e} after {least:e}");
        least = least.min(share);
    }
}

#[test]
fn a_watcher_can_cancel_either_side() {
    let a = gaussian_kernel(60, 50);
    for allowed in [2, 12] {
        let calls = AtomicUsize::new(0);
        let watcher = |_| calls.fetch_add(1, Ordering::Relaxed) < allowed;
        let outcome = Selector::with_rank(10).watched_cur((&a).into(), Some(&watcher));
        assert!(matches!(outcome, Err(Error::Cancelled)));
    }
}

#[test]
fn a_middle_beyond_the_range_of_numbers_is_refused() {
    let a = gaussian_kernel(60, 50) * faer::Scale(1e-306);
    let refusal = Selector::with_rank(50).cur(&a).unwrap_err();
    assert!(refusal.to_string().contains("range of f64"), "{refusal}");
}
