//! Small tensors in every format, and naive oracles that share no code with the library.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tid_decomp::colselect::{Rule, rule_named};
use tid_decomp::*;

pub fn config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn rule(name: &str) -> impl Rule + use<> {
    rule_named(name).unwrap()
}

pub fn shapes() -> impl Strategy<Value = Vec<usize>> {
    prop::collection::vec(3..8usize, 2..=4)
}

/// One tensor as dense in both layouts, as sparse, and as CP. Over half of its entries are zero.
pub fn formats(shape: &[usize], seed: u64) -> [AnyTensor; 4] {
    let (mut rng, terms) = (Seed::new(seed).rng(), 24);
    let mut entry =
        |_, t: usize| if rng.uniform() < 0.4 { rng.normal() * 0.93f64.powi(t as i32) } else { 0.0 };
    let factors: Vec<Mat<f64>> =
        shape.iter().map(|&n| Mat::from_fn(n, terms, &mut entry)).collect();
    let cp = CpTensor::new(&factors.iter().map(Mat::as_ref).collect::<Vec<_>>(), None).unwrap();
    let value = |index: &[usize]| {
        (0..terms)
            .map(|t| factors.iter().zip(index).map(|(h, &i)| h[(i, t)]).product::<f64>())
            .sum()
    };
    let dense = DenseTensor::from_fn(shape, value).unwrap();
    let (flipped, sparse) = (
        dense.to_layout(Layout::ColumnMajor).into_owned(),
        SparseTensor::from_dense(&dense).unwrap(),
    );
    [dense.into(), flipped.into(), sparse.into(), cp.into()]
}

pub fn indices(shape: &[usize]) -> Vec<Vec<usize>> {
    shape.iter().fold(vec![vec![]], |all, &n| {
        all.iter().flat_map(|index| (0..n).map(move |i| [index, &[i][..]].concat())).collect()
    })
}

pub fn with(index: &[usize], mode: usize, i: usize) -> Vec<usize> {
    [&index[..mode], &[i], &index[mode..]].concat()
}

pub fn without(shape: &[usize], mode: usize) -> Vec<usize> {
    [&shape[..mode], &shape[mode + 1..]].concat()
}

pub fn dense(tensor: &AnyTensor) -> DenseTensor<'static> {
    tensor.to_dense().unwrap().into_owned()
}

/// The matrix with a column for each slice along `mode`.
pub fn unfold(tensor: &DenseTensor<'_>, mode: usize) -> Mat<f64> {
    let rows = indices(&without(tensor.shape(), mode));
    Mat::from_fn(rows.len(), tensor.shape()[mode], |row, i| {
        tensor.get(&with(&rows[row], mode, i)).unwrap()
    })
}

/// T ×ₗ M.
pub fn times(tensor: &DenseTensor<'_>, mode: usize, m: MatRef<'_, f64>) -> DenseTensor<'static> {
    let mut shape = tensor.shape().to_vec();
    shape[mode] = m.nrows();
    let entry = |index: &[usize]| {
        (0..m.ncols())
            .map(|b| {
                m[(index[mode], b)] * tensor.get(&with(&without(index, mode), mode, b)).unwrap()
            })
            .sum()
    };
    DenseTensor::from_fn(&shape, entry).unwrap()
}

pub fn distance(a: &DenseTensor<'_>, b: &DenseTensor<'_>) -> f64 {
    assert_eq!(a.shape(), b.shape());
    indices(a.shape())
        .iter()
        .map(|i| (a.get(i).unwrap() - b.get(i).unwrap()).powi(2))
        .sum::<f64>()
        .sqrt()
}

/// The approximation, multiplied out from the core and the factors.
pub fn rebuilt(result: &Decomposition) -> DenseTensor<'static> {
    (0..result.shape().len()).fold(dense(result.core().unwrap()), |tensor, mode| {
        match result.factor(mode) {
            Some(factor) => {
                times(&tensor, mode, factor.to_matrix(result.shape()[mode]).unwrap().as_ref())
            }
            None => tensor,
        }
    })
}

pub fn true_error(tensor: &AnyTensor, result: &Decomposition) -> f64 {
    distance(&dense(tensor), &rebuilt(result)) / dense(tensor).norm()
}

/// The residual after the listed columns, by Gram–Schmidt on the whole matrix.
pub fn deflated(a: &Mat<f64>, picks: &[usize]) -> Mat<f64> {
    picks.iter().fold(a.clone(), |r, &j| {
        let q = r.subcols(j, 1) / r.col(j).norm_l2();
        &r - &q * (q.transpose() * &r)
    })
}

/// Greedy selection by the residual's norm, or by the error after the pick.
pub fn greedy(a: &Mat<f64>, rank: usize, nuclear: bool) -> Vec<usize> {
    let mut picks = Vec::new();
    for _ in 0..rank {
        let r = deflated(a, &picks);
        let score =
            |&j: &usize| if nuclear { -deflated(&r, &[j]).norm_l2() } else { r.col(j).norm_l2() };
        let open = (0..a.ncols()).filter(|&j| r.col(j).norm_l2() > 1e-7 * a.col(j).norm_l2());
        picks.extend(open.max_by(|i, j| score(i).total_cmp(&score(j))));
    }
    picks
}

/// The square matrix that replaces each column of `a` by its least-squares fit to the picked ones.
pub fn interpolation(a: &Mat<f64>, picks: &[usize]) -> Mat<f64> {
    let kept = Mat::from_fn(a.nrows(), picks.len(), |i, s| a[(i, picks[s])]);
    let x = faer::prelude::SolveLstsq::solve_lstsq(&kept.qr(), a);
    Mat::from_fn(a.ncols(), a.ncols(), |i, j| {
        picks.iter().position(|&pick| pick == j).map_or(0.0, |s| x[(s, i)])
    })
}

/// Checks that a result is interpolative and has this error, and that it and its twin without a core say so.
#[track_caller]
pub fn assert_error_is(
    expected: f64,
    tensor: &AnyTensor,
    result: &Decomposition,
    without_core: &Decomposition,
) {
    assert_interpolative(tensor, result);
    for found in [
        true_error(tensor, result),
        result.error(tensor).unwrap(),
        without_core.error(tensor).unwrap(),
    ] {
        assert!((found - expected).abs() < 1e-8, "{}: {found} for {expected}", tensor.format());
    }
}

/// Checks that the core, or each factor, is made of the tensor's own entries.
#[track_caller]
pub fn assert_interpolative(tensor: &AnyTensor, result: &Decomposition) {
    let (whole, order) = (dense(tensor), result.shape().len());
    let norm = whole.norm();
    let close = |a: f64, b: f64| (a - b).abs() <= 1e-12 * norm;
    if result.kind() == Kind::Sat {
        for mode in (0..order).filter(|&mode| result.factor(mode).is_some()) {
            let factor = result.factor(mode).unwrap().to_matrix(whole.shape()[mode]).unwrap();
            for (j, index) in result.choices(mode).enumerate() {
                assert!(
                    (0..factor.nrows())
                        .all(|i| close(factor[(i, j)], whole.get(&with(index, mode, i)).unwrap()))
                );
            }
        }
        return;
    }
    let core = result.core().unwrap();
    assert_eq!(core.format(), tensor.format());
    let core = dense(core);
    for index in indices(&result.ranks()) {
        let original: Vec<usize> = (0..order)
            .map(|mode| {
                result.factor(mode).map_or(index[mode], |_| result.indices(mode)[index[mode]])
            })
            .collect();
        assert!(close(core.get(&index).unwrap(), whole.get(&original).unwrap()));
    }
}

/// Every number of a result, as bits.
pub fn bits(result: &Decomposition, tensor: &AnyTensor) -> Vec<u64> {
    let mut numbers = vec![result.error(tensor).unwrap()];
    for mode in 0..result.shape().len() {
        numbers.extend(result.indices(mode).iter().map(|&i| i as f64));
        numbers.extend(
            result
                .factor(mode)
                .unwrap()
                .values()
                .col_iter()
                .flat_map(|column| column.iter().copied()),
        );
    }
    numbers
        .extend(result.section(&vec![Some(&[0, 1][..]); result.shape().len()]).unwrap().values());
    numbers.into_iter().map(f64::to_bits).collect()
}

/// Tensors large enough that every kernel is cut among threads.
pub fn large() -> [AnyTensor; 3] {
    [
        synthetic::decaying(&[70, 60, 90], 40, 1).unwrap().to_dense().unwrap().into(),
        synthetic::counts(&[300, 200, 900], 150_000, 2).unwrap().into(),
        synthetic::mixture(&[40, 37, 50], 900, 8, 3).unwrap().into(),
    ]
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

#[track_caller]
pub fn assert_refused<T>(outcome: Result<T>, expected: &str) {
    let message = outcome.err().expect("it should be refused").to_string();
    assert!(message.contains(expected), "{message}");
}

/// A dense tensor of so many terms, plus this share of noise.
pub fn low_rank(shape: &[usize], terms: usize, noise: f64) -> DenseTensor<'static> {
    let seed = Seed::new(5);
    let factor = |mode: usize| seed.child(mode as u64).gaussian(shape[mode], terms);
    let factors: Vec<Mat<f64>> = (0..shape.len()).map(factor).collect();
    let mut rng = seed.rng();
    let entry = |index: &[usize]| {
        let term = |t| factors.iter().zip(index).map(|(h, &i)| h[(i, t)]).product::<f64>();
        (0..terms).map(term).sum::<f64>() + noise * (terms as f64).sqrt() * rng.normal()
    };
    DenseTensor::from_fn(shape, entry).unwrap()
}

/// The tensor without the entries for which `is_missing` holds.
pub fn with_gaps(tensor: &DenseTensor<'_>, is_missing: impl Fn(&[usize]) -> bool) -> AnyTensor {
    let entry = |i: &Vec<usize>| if is_missing(i) { f64::NAN } else { tensor.get(i).unwrap() };
    let values = indices(tensor.shape()).iter().map(entry).collect();
    AnyTensor::with_missing(tensor.shape(), values, Layout::RowMajor).unwrap()
}

/// Holds for about three in ten indices, at random.
pub fn is_gap(index: &[usize]) -> bool {
    index.iter().fold(Seed::new(9), |seed, &i| seed.child(i as u64)).rng().uniform() < 0.3
}

/// The relative distance of `b` from `a`, over the entries that are `counted`.
pub fn error_where(
    a: &DenseTensor<'_>,
    b: &DenseTensor<'_>,
    counted: impl Fn(&[usize]) -> bool,
) -> f64 {
    let mut misfit = 0.0;
    let mut squares = 0.0;
    for index in indices(a.shape()).iter().filter(|index| counted(index)) {
        let own = a.get(index).unwrap();
        misfit += (own - b.get(index).unwrap()).powi(2);
        squares += own * own;
    }
    (misfit / squares).sqrt()
}

/// X with A ≈ A[:, picks]·X, by ridge regression with the penalty s.
pub fn ridge(a: &Mat<f64>, picks: &[usize], s: f64) -> Mat<f64> {
    let kept = columns_of(a, picks);
    let normal = kept.transpose() * &kept + Mat::<f64>::identity(picks.len(), picks.len()) * s;
    faer::prelude::Solve::solve(&normal.partial_piv_lu(), kept.transpose() * a)
}

pub fn columns_of(a: &Mat<f64>, picks: &[usize]) -> Mat<f64> {
    Mat::from_fn(a.nrows(), picks.len(), |i, s| a[(i, picks[s])])
}

/// Some consecutive slices of mode 0.
pub fn rows_of(tensor: &DenseTensor<'_>, rows: std::ops::Range<usize>) -> DenseTensor<'static> {
    let shape = with(&tensor.shape()[1..], 0, rows.len());
    let entry = |i: &[usize]| tensor.get(&with(&i[1..], 0, rows.start + i[0])).unwrap();
    DenseTensor::from_fn(&shape, entry).unwrap()
}
