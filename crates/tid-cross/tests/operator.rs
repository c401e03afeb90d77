//! The matrix ID of an operator: its options, its products and its errors.

use tid_cross::{Error, Mat, OperatorId, Seed};

#[test]
fn a_rank_takes_the_products_that_the_docs_say_and_keeps_to_wishes() {
    let a = Seed::new(1).gaussian(90, 70);
    let mut plain = 0;
    let mut transposed = 0;
    let id = OperatorId::with_rank(5).require([3]).exclude(10..70).fit(
        [90, 70],
        |x| {
            plain += x.ncols();
            Ok(&a * x)
        },
        |y| {
            transposed += y.ncols();
            Ok(a.transpose() * y)
        },
    );
    let picks = id.unwrap().indices(1).to_vec();
    assert!(picks.len() == 5 && picks[0] == 3 && picks.iter().all(|&j| j < 10), "{picks:?}");
    assert_eq!([plain, transposed], [5 + 32, 5 * 5 + 16]);
}

#[test]
fn a_failing_or_misshapen_product_is_an_error() {
    let id = OperatorId::with_rank(2);
    let failed = id.fit([9, 8], |_| unreachable!(), |_| Err(Error::Invalid("no solver".into())));
    assert!(failed.unwrap_err().to_string().contains("no solver"));
    let misshapen = id.fit([9, 8], |_| unreachable!(), |y| Ok(Mat::ones(9, y.ncols())));
    assert!(misshapen.unwrap_err().to_string().contains("has the shape (9, 9), not (8, 9)"));
}

#[cfg(feature = "complex")]
#[test]
fn a_complex_operator_is_rebuilt() {
    let wave = |i: usize, j: usize| tid_linalg::c64::cis(0.01 * (i * j) as f64);
    let a = Mat::from_fn(30, 20, wave);
    let id = OperatorId::with_tolerance(1e-9);
    let id = id.fit_complex([30, 20], |x| Ok(&a * x), |y| Ok(a.adjoint() * y)).unwrap();
    let kept = Mat::from_fn(30, id.indices(1).len(), |i, s| wave(i, id.indices(1)[s]));
    let factor = id.factor(1).unwrap().complex_values().unwrap();
    assert!(kept.ncols() < 20 && (kept * factor.transpose() - &a).norm_l2() < 2e-9 * a.norm_l2());
}
