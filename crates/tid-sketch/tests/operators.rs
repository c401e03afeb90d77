//! Every operator against its explicit matrix, and the statistics that make it a sketch.

use std::alloc::System;
use std::sync::Arc;

use cap::Cap;
use tid_sketch::*;

/// With 1 GB at most, the same sizes are too large on every machine.
#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, 1 << 30);

const DIMS: [usize; 3] = [5, 7, 19];
const LENGTH: usize = 5 * 7 * 19;

fn all() -> Vec<Arc<dyn Sketch>> {
    let mut all = sketches();
    all.push(Arc::new(Composition::new(CountSketch, 90, Gaussian)));
    all.push(Arc::new(Composition::new(TensorSketch, 61, Fjlt)));
    all.push(Arc::new(Kronecker::new(
        ["gaussian", "fjlt", "stack"].map(|name| sketch_named(name).unwrap()),
    )));
    all
}

/// Sizes on both sides of the stack's switch to runs, odd and even, and above the input's length.
fn operators() -> impl Iterator<Item = (String, Box<dyn Operator>)> {
    all().into_iter().flat_map(|sketch| {
        [1, 12, 131, 700].map(|rows| {
            (
                format!("{} {rows}", sketch.name()),
                sketch.operator(rows, &DIMS, Seed::new(3)).unwrap(),
            )
        })
    })
}

#[track_caller]
fn assert_close(found: &Mat<f64>, expected: &Mat<f64>, name: &str) {
    assert_eq!(found.shape(), expected.shape(), "{name}");
    assert!((found - expected).norm_l2() <= 1e-12 * expected.norm_l2().max(1.0), "{name}");
}

#[test]
fn dense_products_match_the_explicit_matrix_in_every_layout() {
    let a = Seed::new(1).gaussian(LENGTH, 37);
    let flipped = a.transpose().to_owned();
    let reversed = a.reverse_rows().reverse_cols().to_owned();
    for (name, operator) in operators() {
        let expected = operator.matrix().unwrap() * &a;
        for view in [a.as_ref(), flipped.transpose(), reversed.reverse_rows().reverse_cols()] {
            assert_close(&operator.apply(view).unwrap(), &expected, &name);
        }
        assert_close(
            &operator.apply_right(flipped.as_ref()).unwrap(),
            &expected.transpose().to_owned(),
            &name,
        );
    }
}

#[test]
fn blocks_add_up_to_the_whole() {
    let a = Seed::new(2).gaussian(LENGTH, 3);
    for (name, operator) in operators() {
        let cuts = [0, 1, 1, 34, 290, 291, LENGTH];
        let shares = cuts
            .windows(2)
            .map(|cut| operator.apply_block(cut[0], a.subrows(cut[0], cut[1] - cut[0])).unwrap());
        let whole = operator.apply(a.as_ref()).unwrap();
        assert_close(&shares.reduce(|a, b| a + b).unwrap(), &whole, &name);
        assert_close(
            &operator.apply_stacked(35, (19, 3), &|slab| a.subrows(19 * slab, 19)).unwrap(),
            &whole,
            &name,
        );
    }
}

#[test]
fn a_long_input_split_among_threads_matches_the_explicit_matrix() {
    let a = Seed::new(8).gaussian(3000, 200);
    let flipped = a.transpose().to_owned();
    for name in ["stack", "fjlt", "gaussian", "fourier"] {
        let operator = sketch_named(name).unwrap().operator(150, &[3000], Seed::new(0)).unwrap();
        let expected = operator.matrix().unwrap() * &a;
        assert_close(&operator.apply(a.as_ref()).unwrap(), &expected, name);
        assert_close(&operator.apply(flipped.transpose()).unwrap(), &expected, name);
    }
}

#[test]
fn sparse_products_match_the_explicit_matrix() {
    let mut rng = Seed::new(4).rng();
    let a = SparseMatrix::from_triplets(
        LENGTH,
        9,
        (0..200).map(|_| (rng.below(LENGTH), rng.below(8), rng.normal())),
    )
    .unwrap();
    for (name, operator) in operators() {
        let expected = operator.matrix().unwrap() * a.to_dense();
        assert_close(&operator.apply_sparse(&a).unwrap(), &expected, &name);
        assert_close(
            &operator.apply_sparse_right(&a.transpose()).unwrap(),
            &expected.transpose().to_owned(),
            &name,
        );
    }
}

#[test]
fn khatri_rao_products_match_the_explicit_matrix() {
    let terms = 230;
    let factors = DIMS.map(|n| Seed::new(n as u64).gaussian(n, terms));
    let formed = Mat::from_fn(LENGTH, terms, |i, t| {
        factors[0][(i / 133, t)] * factors[1][(i / 19 % 7, t)] * factors[2][(i % 19, t)]
    });
    let last = Seed::new(5).gaussian(4, terms);
    let weights: Vec<f64> = (0..terms).map(|t| t as f64 - 9.0).collect();
    let weighted = Mat::from_fn(terms, 4, |t, i| weights[t] * last[(i, t)]);
    let flipped = factors.each_ref().map(|factor| factor.transpose().to_owned());
    for (name, operator) in operators() {
        let expected = operator.matrix().unwrap() * &formed;
        assert_close(
            &operator.apply_khatri_rao(&factors.each_ref().map(Mat::as_ref)).unwrap(),
            &expected,
            &name,
        );
        let found =
            operator.apply_cp(&flipped.each_ref().map(|f| f.transpose()), &weights, last.as_ref());
        assert_close(&found.unwrap(), &(expected * &weighted), &name);
    }
}

/// The mean of 1500 draws is close to normal, so five standard errors fail a sound sketch with a
/// probability of about 1e-6 for each of the 39 cases.
#[test]
fn squared_norms_are_kept_in_expectation() {
    let dims = [3, 5, 6];
    let draws = 1500;
    let random = Seed::new(6).gaussian(90, 1);
    let x = Mat::from_fn(90, 3, |i, j| {
        [random[(i, 0)] / random.norm_l2(), 90f64.sqrt().recip(), f64::from(i == 41)][j]
    });
    for sketch in all() {
        let rows = if sketch.name() == "stack" { 128 } else { 24 };
        let sketched: Vec<_> = (0..draws)
            .map(|seed| {
                sketch.operator(rows, &dims, Seed::new(seed)).unwrap().apply(x.as_ref()).unwrap()
            })
            .collect();
        for j in 0..3 {
            let squares: Vec<f64> = sketched.iter().map(|y| y.col(j).squared_norm_l2()).collect();
            let mean = squares.iter().sum::<f64>() / draws as f64;
            let standard_error =
                squares.iter().map(|s| (s - mean).powi(2)).sum::<f64>().sqrt() / draws as f64;
            assert!(standard_error < 0.06, "{}: the test has no power", sketch.name());
            assert!(
                (mean - 1.0).abs() <= 5.0 * standard_error + 1e-12,
                "{}: mean {mean}",
                sketch.name()
            );
        }
    }
}

#[test]
fn countsketch_loses_rank_on_a_coordinate_subspace_and_the_stack_does_not() {
    for stride in [1, 32, 37] {
        let coordinates = Mat::from_fn(4000, 100, |i, j| f64::from(i == j * stride));
        let loses_rank = |sketch: &dyn Sketch, seed| {
            let sketched = sketch
                .operator(400, &[4000], Seed::new(seed))
                .unwrap()
                .apply(coordinates.as_ref())
                .unwrap();
            tid_linalg::svd(sketched.as_ref()).unwrap().values[99] < 0.1
        };
        assert!((0..10).all(|seed| loses_rank(&CountSketch, seed)));
        assert!(!(0..10).any(|seed| loses_rank(&SparseStack::default(), seed)));
    }
}

#[test]
fn distortion_has_its_known_values() {
    let a = Seed::new(7).gaussian(64, 6);
    let unitary = Fjlt.operator(64, &[64], Seed::new(0)).unwrap();
    assert!(subspace_distortion(&*unitary, a.as_ref()).unwrap() < 1e-12);

    // One row of signs keeps each axis, sends a difference of two to 0, and doubles their sum.
    let row = CountSketch.operator(1, &[2], Seed::new(0)).unwrap();
    let axes = Mat::from_fn(2, 3, |i, j| if i == j { 1e200 } else { 0.0 });
    assert!(vector_distortion(&*row, axes.as_ref()).unwrap() < 1e-12);
    assert!((subspace_distortion(&*row, axes.as_ref()).unwrap() - 1.0).abs() < 1e-12);

    let operator = Gaussian.operator(30, &[64], Seed::new(0)).unwrap();
    let line = Mat::from_fn(64, 2, |i, j| a[(i, 0)] * (j + 1) as f64);
    let expected = (operator.apply(a.subcols(0, 1)).unwrap().squared_norm_l2()
        / a.col(0).squared_norm_l2()
        - 1.0)
        .abs();
    assert!((subspace_distortion(&*operator, line.as_ref()).unwrap() - expected).abs() < 1e-12);
    assert!((vector_distortion(&*operator, line.as_ref()).unwrap() - expected).abs() < 1e-12);
}

#[test]
fn hashing_takes_shapes_whose_product_overflows() {
    let operator =
        SparseStack::default().operator(4096, &[1 << 32, 1 << 32, 1 << 32], Seed::new(0)).unwrap();
    let column = |index: [usize; 3]| {
        let mut entries = Vec::new();
        operator.column(&index, &mut entries);
        entries
    };
    assert_ne!(column([0, 5, 5]), column([1, 5, 5]));
    assert!(Fjlt.operator(8, &[1 << 32, 1 << 32], Seed::new(0)).is_err());
}

#[test]
fn bad_arguments_are_errors_and_empty_inputs_are_not() {
    let a = Mat::zeros(LENGTH + 1, 2);
    for (name, operator) in operators() {
        assert!(operator.apply(a.as_ref()).unwrap_err().to_string().contains("666"), "{name}");
        assert!(operator.apply_block(usize::MAX, a.as_ref()).is_err());
        assert!(operator.apply_khatri_rao(&[a.as_ref()]).is_err());
        assert_eq!(operator.apply(a.submatrix(0, 0, LENGTH, 0)).unwrap().ncols(), 0);
    }
    for sketch in sketches() {
        assert_eq!(sketch.operator(0, &[4], Seed::new(0)).is_err(), sketch.name() != "identity");
        let empty = sketch.operator(3, &[0], Seed::new(0)).unwrap();
        assert_eq!(empty.apply(a.subrows(0, 0)).unwrap().norm_l2(), 0.0);
    }
    assert!(sketch_named("gauss").unwrap_err().to_string().contains("gaussian"));
}

#[test]
fn a_block_or_an_index_that_does_not_fit_is_an_error() {
    let a = Mat::zeros(19, 3);
    let sparse = SparseMatrix::from_triplets(2, 1, [(0, 0, 1.0)]).unwrap();
    for (name, operator) in operators() {
        let stacked = operator.apply_stacked(35, (19, 3), &|block| a.subrows(0, 19 - block / 34));
        assert!(stacked.unwrap_err().to_string().contains("smaller than 19×3"), "{name}");
        let indexed =
            operator.apply_indexed(&sparse, &|_, index| index.copy_from_slice(&[4, 7, 0]));
        assert!(indexed.unwrap_err().to_string().contains("outside"), "{name}");
    }
}

#[track_caller]
fn assert_too_large<T>(result: Result<T>, name: &str) {
    assert!(matches!(result, Err(Error::TooLarge { .. })), "{name}");
}

#[test]
fn an_operator_of_too_many_rows_is_an_error_when_it_is_made_or_applied() {
    let rows = 900_000_000;
    let a = Mat::zeros(LENGTH, 1);
    let sparse = SparseMatrix::from_triplets(LENGTH, 1, [(0, 0, 1.0)]).unwrap();
    let factors = DIMS.map(|n| a.subrows(0, n));
    let mut sketches = all();
    sketches.retain(|sketch| sketch.name() != "identity");
    sketches.push(Arc::new(SparseStack::new(rows)));
    for sketch in sketches {
        let name = sketch.name();
        let made = sketch.operator(rows, &DIMS, Seed::new(0));
        let Ok(operator) = made else {
            assert_too_large(made, name);
            continue;
        };
        assert_too_large(operator.apply(a.as_ref()), name);
        assert_too_large(operator.apply_right(a.transpose()), name);
        assert_too_large(operator.apply_sparse(&sparse), name);
        assert_too_large(operator.apply_khatri_rao(&factors), name);
        assert_too_large(operator.apply_cp(&factors, &[1.0], a.as_ref()), name);
        assert_too_large(operator.matrix(), name);
    }
    let composition = Composition::new(CountSketch, rows, CountSketch);
    assert_too_large(composition.operator(5, &DIMS, Seed::new(0)), "a long intermediate vector");

    let tall = SparseMatrix::from_triplets(rows, 1, [(0, 0, 1.0)]).unwrap();
    let operator = CountSketch.operator(5, &[rows], Seed::new(0)).unwrap();
    assert_too_large(operator.apply_sparse(&tall), "a tall sparse matrix");
}

/// All columns at once would need 1.3 GB of scratch, for a result of 8 MB or less.
#[test]
fn the_scratch_of_a_tall_operator_is_bounded() {
    let rows = 1 << 20;
    let ones = Mat::full(160, 1, 1.0);
    let gaussian = Gaussian.operator(rows, &[160], Seed::new(0)).unwrap();
    // The relative deviation of a χ² variable of 2²⁰ degrees is 0.0014.
    assert!((gaussian.apply(ones.as_ref()).unwrap().squared_norm_l2() / 160.0 - 1.0).abs() < 0.01);

    let a = Seed::new(1).gaussian(6, 160);
    let composition = Composition::new(CountSketch, rows, CountSketch);
    let composed = composition.operator(4, &[6], Seed::new(0)).unwrap();
    let expected = composed.matrix().unwrap() * &a;
    assert_close(&composed.apply(a.as_ref()).unwrap(), &expected, "composed");
}

/// The other tests compare an operator with its own columns. This one checks the columns.
#[test]
fn a_transform_that_keeps_every_row_is_orthogonal() {
    let cases: [(&dyn Sketch, &[usize]); 3] =
        [(&Fjlt, &[64]), (&Fourier, &[45]), (&Kfjlt, &[4, 2, 8])];
    for (sketch, dims) in cases {
        let length = dims.iter().product();
        let s = sketch.operator(length, dims, Seed::new(9)).unwrap().matrix().unwrap();
        assert_close(&(s.transpose() * &s), &Mat::identity(length, length), sketch.name());
    }
}

#[test]
fn an_entry_beyond_an_operators_rows_is_not_dropped() {
    struct OffByOne;

    impl Operator for OffByOne {
        fn rows(&self) -> usize {
            2
        }

        fn dims(&self) -> &[usize] {
            &[2]
        }

        fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
            entries.push((index[0] + 1, 1.0));
        }
    }

    let operator: &dyn Operator = &OffByOne;
    let a = SparseMatrix::from_triplets(2, 2, [(0, 0, 1.0), (1, 1, 1.0)]).unwrap();
    for outcome in [operator.apply_sparse(&a), operator.apply_sparse_right(&a), operator.matrix()] {
        assert!(outcome.unwrap_err().to_string().contains("beyond its 2 rows"));
    }
}
