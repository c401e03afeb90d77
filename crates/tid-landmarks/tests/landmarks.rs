//! Landmarks against kernels that are formed from their formulas.

use tid_landmarks::{Error, Kernel, Landmarks, Mat, MatRef, Nystrom, Result};
use tid_linalg::Seed;

const KERNELS: [Kernel; 8] = [
    Kernel::Rbf { gamma: 0.3 },
    Kernel::Laplacian { gamma: 0.2 },
    Kernel::Matern { nu: 0.5, length_scale: 2.0 },
    Kernel::Matern { nu: 1.5, length_scale: 2.0 },
    Kernel::Matern { nu: 2.5, length_scale: 2.0 },
    Kernel::Matern { nu: f64::INFINITY, length_scale: 2.0 },
    Kernel::Polynomial { gamma: 0.2, coef0: 1.0, degree: 5 },
    Kernel::Polynomial { gamma: 0.5, coef0: 0.0, degree: 6 },
];
const RBF: Kernel = KERNELS[0];

fn value(kernel: Kernel, x: &[f64], y: &[f64]) -> f64 {
    let sum = |term: fn(f64, f64) -> f64| x.iter().zip(y).map(|(&a, &b)| term(a, b)).sum::<f64>();
    let distance = sum(|a, b| (a - b).powi(2)).sqrt();
    match kernel {
        Kernel::Rbf { gamma } => (-gamma * distance * distance).exp(),
        Kernel::Laplacian { gamma } => (-gamma * sum(|a, b| (a - b).abs())).exp(),
        Kernel::Polynomial { gamma, coef0, degree } => {
            (gamma * sum(|a, b| a * b) + coef0).powi(degree as i32)
        }
        Kernel::Matern { nu, length_scale } => {
            let d = distance / length_scale;
            match nu {
                0.5 => (-d).exp(),
                1.5 => (1.0 + 3f64.sqrt() * d) * (-3f64.sqrt() * d).exp(),
                2.5 => (1.0 + 5f64.sqrt() * d + 5.0 * d * d / 3.0) * (-5f64.sqrt() * d).exp(),
                _ => (-d * d / 2.0).exp(),
            }
        }
        other => panic!("{other:?}"),
    }
}

fn formed(kernel: Kernel, points: &Mat<f64>) -> Mat<f64> {
    let rows: Vec<Vec<f64>> = points.row_iter().map(|row| row.iter().copied().collect()).collect();
    Mat::from_fn(rows.len(), rows.len(), |i, j| value(kernel, &rows[i], &rows[j]))
}

fn trace(matrix: &Mat<f64>) -> f64 {
    matrix.diagonal().column_vector().sum()
}

fn eliminate(residual: &mut Mat<f64>, pivot: usize) {
    let column = residual.col_as_slice(pivot).to_vec();
    for j in 0..column.len() {
        for (entry, x) in residual.col_as_slice_mut(j).iter_mut().zip(&column) {
            *entry -= x * column[j] / column[pivot];
        }
    }
}

/// The factor and the error must be those of eliminating the landmarks from the whole matrix.
#[track_caller]
fn assert_is_of(found: &Nystrom, matrix: &Mat<f64>) {
    let mut residual = matrix.clone();
    for &pivot in found.indices() {
        eliminate(&mut residual, pivot);
    }
    assert!((found.error() - trace(&residual) / trace(matrix)).abs() < 1e-11);
    let left = matrix - found.factor() * found.factor().transpose();
    assert!((left - residual).norm_max() < 1e-9 * matrix.norm_max());
}

fn message(outcome: Result<Nystrom>) -> String {
    outcome.unwrap_err().to_string()
}

#[test]
fn each_kernel_gives_the_factor_of_its_formed_matrix_in_either_layout() {
    let points = Seed::new(1).gaussian(901, 5);
    let by_rows = points.transpose().to_owned();
    for kernel in KERNELS {
        let matrix = formed(kernel, &points);
        for view in [points.as_ref(), by_rows.transpose()] {
            let found = Landmarks::with_rank(61).fit(view, kernel).unwrap();
            assert_eq!((found.indices().len(), found.warnings().len()), (61, 0));
            assert_is_of(&found, &matrix);
            assert!(
                (found.transform(view).unwrap() - found.factor()).norm_max()
                    < 1e-9 * matrix.norm_max()
            );
        }
    }
}

#[test]
fn a_stored_matrix_and_a_function_give_the_same_at_any_scale() {
    let matrix = formed(RBF, &Seed::new(2).gaussian(700, 4));
    let stored = Landmarks::with_rank(50).fit_matrix(matrix.as_ref()).unwrap();
    assert_is_of(&stored, &matrix);
    for scale in [1.0, 2f64.powi(-700), 2f64.powi(700)] {
        let block = |rows: &[usize], columns: &[usize]| {
            Ok(Mat::from_fn(rows.len(), columns.len(), |i, j| {
                scale * matrix[(rows[i], columns[j])]
            }))
        };
        assert_eq!(
            Landmarks::with_rank(50).fit_blocks(700, block).unwrap().indices(),
            stored.indices()
        );
    }
    let between = Mat::from_fn(700, 50, |i, j| matrix[(i, stored.indices()[j])]);
    assert!((stored.transform_block(between).unwrap() - stored.factor()).norm_max() < 1e-10);
    assert!(stored.transform(matrix.as_ref()).is_err() && stored.transform_block(matrix).is_err());
}

#[test]
fn it_leaves_less_than_pivots_that_are_drawn_by_their_residuals() {
    let points = Seed::new(3).gaussian(1200, 3);
    let mut residual = formed(RBF, &points);
    let mut rng = Seed::new(4).rng();
    for _ in 0..80 {
        let diagonal: Vec<f64> = residual.diagonal().column_vector().iter().copied().collect();
        eliminate(&mut residual, rng.weighted(&diagonal).unwrap());
    }
    let error = Landmarks::with_rank(80).fit(points.as_ref(), RBF).unwrap().error();
    assert!(error < 0.8 * trace(&residual) / 1200.0, "{error}");
}

#[test]
fn a_tolerance_keeps_no_landmark_beyond_it() {
    let points = Seed::new(5).gaussian(3000, 2);
    for tolerance in [0.5, 1e-3, 1e-10] {
        let found = Landmarks::with_tolerance(tolerance).fit(points.as_ref(), RBF).unwrap();
        let of_last = found.factor().col(found.indices().len() - 1).squared_norm_l2() / 3000.0;
        assert!(found.error() <= tolerance && found.error() + of_last > tolerance);
    }
    let capped = Landmarks::with_rank(5).tolerance(1e-3).fit(points.as_ref(), RBF).unwrap();
    assert!(capped.warnings()[0].contains("the rank is too low"));
    let too_fine = Landmarks::with_tolerance(1e-20).fit(points.as_ref(), RBF).unwrap();
    assert!(too_fine.warnings()[0].contains("rounding") && too_fine.error() < 1e-12);
}

#[test]
fn duplicates_and_a_low_rank_give_fewer_landmarks_with_a_warning() {
    for seed in 0..20 {
        let distinct = Seed::new(seed).gaussian(30, 4);
        let points = Mat::from_fn(2000, 4, |i, j| distinct[(i % 30, j)]);
        // Quadratics in four variables have 15 terms.
        let quadratic = Kernel::Polynomial { gamma: 1.0, coef0: 1.0, degree: 2 };
        let spread = Seed::new(seed).gaussian(2000, 4);
        for (points, kernel, rank) in [
            (&points, RBF, 30),
            (&points, KERNELS[2], 30),
            (&spread, quadratic, 15),
            (&distinct, RBF, 30),
        ] {
            let found = Landmarks::with_rank(100).seed(seed).fit(points.as_ref(), kernel).unwrap();
            assert_eq!(found.indices().len(), rank, "{kernel:?}");
            assert!(found.error() < 1e-12 && found.warnings()[0].contains("not the 100"));
        }
    }
    let zero = Landmarks::with_rank(2).fit_matrix(Mat::zeros(3, 3).as_ref()).unwrap();
    assert_eq!((zero.factor().shape(), zero.error()), ((3, 0), 0.0));
}

#[test]
fn a_kernel_in_single_precision_ends_at_its_rounding() {
    for seed in 0..10 {
        let exact = formed(RBF, &Seed::new(seed).gaussian(500, 1 + seed as usize % 2));
        let rounded = Mat::from_fn(500, 500, |i, j| f64::from(exact[(i, j)] as f32));
        let found = Landmarks::with_rank(400).fit_matrix(rounded.as_ref()).unwrap();
        assert!(
            found.warnings()[0].contains("rounding") && found.error() < 1e-5,
            "{}",
            found.error()
        );
        assert!((exact - found.factor() * found.factor().transpose()).norm_max() < 1e-3);
    }
}

#[test]
fn clusters_far_from_the_origin_and_from_each_other_keep_their_distances() {
    let near = Seed::new(6).gaussian(600, 3);
    for offsets in [[1e9, 1e9], [0.0, 1e9], [-1e12, 1e12], [0.0, 1e300]] {
        let points = Mat::from_fn(600, 3, |i, j| near[(i, j)] + offsets[i % 2]);
        for kernel in [RBF, KERNELS[1], KERNELS[2]] {
            assert_is_of(
                &Landmarks::with_rank(40).fit(points.as_ref(), kernel).unwrap(),
                &formed(kernel, &points),
            );
        }
    }
}

#[test]
fn a_seed_gives_the_same_bits_on_any_threads() {
    let points = Seed::new(7).gaussian(9000, 20);
    let fit = |threads, seed| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let found = pool
            .install(|| {
                Landmarks::with_rank(130)
                    .seed(seed)
                    .fit(points.as_ref(), Kernel::Rbf { gamma: 0.02 })
            })
            .unwrap();
        (found.error(), found.factor().to_owned())
    };
    assert!(fit(1, 0) == fit(5, 0) && fit(2, 0) != fit(2, 1));
}

#[test]
fn bad_input_is_named() {
    let few = Landmarks::with_rank(30);
    let mut points = Seed::new(8).gaussian(400, 3);
    let stored = |entry: &dyn Fn(f64, usize, usize) -> f64| {
        let product = &points * points.transpose();
        message(
            few.fit_matrix(Mat::from_fn(400, 400, |i, j| entry(product[(i, j)], i, j)).as_ref()),
        )
    };
    assert!(stored(&|x, _, _| (x + 1.0).tanh()).contains("not positive semidefinite"));
    assert!(stored(&|x, _, _| x - 1.0).contains("not positive semidefinite"));
    assert!(
        stored(&|x, i, j| if i == j { 0.0 } else { x.abs() }).contains("not positive semidefinite")
    );
    assert!(stored(&|x, i, j| if i < j { 0.0 } else { x }).contains("not symmetric"));
    assert!(
        stored(&|x, i, j| if (i, j) == (9, 4) { f64::NAN } else { x })
            .contains("NaN at position [9, 4]")
    );
    assert!(message(few.fit_matrix(points.as_ref())).contains("400×3"));
    assert!(message(few.fit_blocks(5, |_, _| Ok(Mat::zeros(1, 1)))).contains("(1, 1)"));
    assert!(matches!(few.fit_blocks(5, |_, _| Err(Error::Cancelled)), Err(Error::Cancelled)));
    assert!(message(few.fit(Mat::zeros(0, 2).as_ref(), RBF)).contains("no points"));
    assert!(message(few.fit(points.as_ref(), Kernel::Rbf { gamma: -1.0 })).contains("gamma"));
    assert!(
        message(few.fit(points.as_ref(), Kernel::Matern { nu: 1.0, length_scale: 1.0 }))
            .contains("nu")
    );
    let huge = Kernel::Polynomial { gamma: 1e200, coef0: 0.0, degree: 2 };
    assert!(message(few.fit(points.as_ref(), huge)).contains("inf"));
    for builder in [few.clone(), Landmarks::with_tolerance(1e-6)] {
        assert!(
            message(builder.max_memory(8 * 400 * 29).fit(points.as_ref(), RBF))
                .contains("400 points at rank 30")
        );
    }
    let many = MatRef::from_repeated_ref(&1.0, 3_000_000, 1);
    assert!(matches!(Landmarks::with_rank(3_000_000).fit(many, RBF), Err(Error::TooLarge { .. })));
    points[(7, 2)] = f64::NAN;
    assert!(message(few.fit(points.as_ref(), RBF)).contains("NaN at position [7, 2]"));
}
