//! Each operation of a sharded tensor against the same tensor in memory.

mod threads;

use tid_decomp::colselect::{Gram, NormMax};
use tid_decomp::*;
use tid_shards::{Entries, EntryPile, Sharded, TermPile, Venue};

use crate::threads::in_threads;

/// A limit that holds every tensor here, and one that holds none: it has room for 20 kB.
const AMPLE: u64 = 1 << 30;
const TIGHT: u64 = 120_000;

/// A tensor in memory. For a moment, it is the mean of its terms.
struct Case {
    whole: AnyTensor,
    samples: Option<Mat<f64>>,
}

impl Case {
    fn new(whole: impl Into<AnyTensor>) -> Self {
        Self { whole: whole.into(), samples: None }
    }
}

/// Its last mode has empty slices, and its first indices are so skewed that shards lack some.
fn sparse(scale: f64) -> Case {
    let mut rng = Seed::new(1).rng();
    let entries = (0..9000).map(|_| {
        let index = [rng.below(25).min(rng.below(25)), rng.below(22), 2 * rng.below(30)];
        (index, scale * rng.normal())
    });
    Case::new(SparseTensor::from_entries(&[25, 22, 61], entries).unwrap())
}

fn dense(layout: Layout, scale: f64) -> Case {
    let values: Vec<f64> = Seed::new(2).normals().take(19 * 17 * 21).map(|x| scale * x).collect();
    Case::new(DenseTensor::with_layout(&[19, 17, 21], values, layout).unwrap())
}

/// With each mode's factor times its scale.
fn cp(scales: [f64; 3]) -> Case {
    let factors =
        [0, 1, 2].map(|mode| Seed::new(mode as u64).gaussian(9 + mode, 400) * scales[mode]);
    Case::new(CpTensor::new(&factors.each_ref().map(Mat::as_ref), None).unwrap())
}

fn moment() -> Case {
    let samples = Seed::new(3).gaussian(900, 10);
    let whole = MomentTensor::new(samples.as_ref(), 3).unwrap().as_cp().clone();
    Case { whole: whole.into(), samples: Some(samples) }
}

fn cases() -> [Case; 5] {
    [
        sparse(1.0),
        dense(Layout::RowMajor, 1.0),
        dense(Layout::ColumnMajor, 1.0),
        cp([1.0; 3]),
        moment(),
    ]
}

/// Each process gives some of the entries, in descending order and counted from 1 in mode 0.
fn from_entries(tensor: &SparseTensor, venue: &Venue) -> Result<Sharded> {
    let team = venue.team();
    let own: Vec<usize> = (team.rank()..tensor.nnz()).step_by(team.size()).rev().collect();
    let mut coords = Vec::new();
    for mode in 0..3 {
        let all: Vec<usize> = tensor.coords(mode).collect();
        coords.push(own.iter().map(|&e| all[e] as u32 + u32::from(mode == 0)).collect());
    }
    let mut pile = EntryPile::new(venue, 3);
    pile.push(Entries { coords, values: own.iter().map(|&e| tensor.values()[e]).collect() })?;
    pile.count_from_zero(0);
    Sharded::from_entries(venue, tensor.shape(), vec![pile])
}

/// Each process gives a range of the terms, 25 at a time.
fn from_terms(tensor: &CpTensor, samples: Option<&Mat<f64>>, venue: &Venue) -> Result<Sharded> {
    let factors = match samples {
        Some(samples) => vec![samples.transpose(); 3],
        None => tensor.factors(),
    };
    let pieces = factors[0].ncols() / 25;
    let team = venue.team();
    let mut pile = TermPile::new(venue);
    for piece in pieces * team.rank() / team.size()..pieces * (team.rank() + 1) / team.size() {
        let own: Vec<_> = factors.iter().map(|factor| factor.subcols(25 * piece, 25)).collect();
        pile.push(CpTensor::new(&own, None)?)?;
    }
    Sharded::from_terms(venue, tensor.shape(), vec![pile], samples.map(Mat::nrows))
}

fn from_slabs(tensor: DenseTensor<'static>, venue: &Venue) -> Result<Sharded> {
    let shape = tensor.shape().to_vec();
    Sharded::from_slabs(venue, &shape, tensor.layout(), move |mode, range| {
        let slices: Vec<usize> = range.collect();
        let mut indices = [None; 3];
        indices[mode] = Some(&slices[..]);
        tensor.subtensor(&indices)
    })
}

/// Calls `test` with the case in shards and whole: in memory and on disk, alone and in a team.
fn in_every_place(case: &Case, test: impl Fn(&Sharded, &AnyTensor) + Sync) {
    let is_dense = matches!(case.whole, AnyTensor::Dense(_));
    for (processes, memory) in [(1, AMPLE), (1, TIGHT), (3, AMPLE), (2, TIGHT)] {
        // Slabs serve one process only.
        if is_dense && processes > 1 {
            continue;
        }
        let passed = in_threads(processes, |team| {
            let venue = Venue::new(team, memory);
            let sharded = match &case.whole {
                AnyTensor::Sparse(tensor) => from_entries(tensor, &venue),
                AnyTensor::Cp(tensor) => from_terms(tensor, case.samples.as_ref(), &venue),
                other => from_slabs(other.to_dense().unwrap().into_owned(), &venue),
            };
            let sharded = sharded.unwrap();
            assert_eq!(sharded.is_streamed(), is_dense || memory == TIGHT);
            test(&sharded, &case.whole);
        });
        assert_eq!(passed.len(), processes, "{} in {memory} bytes", case.whole.format());
    }
}

fn for_every_case(test: impl Fn(&Sharded, &AnyTensor) + Sync) {
    for case in cases() {
        in_every_place(&case, &test);
    }
}

#[track_caller]
fn assert_close(found: &Mat<f64>, expected: &Mat<f64>) {
    assert_eq!(found.shape(), expected.shape());
    assert!(expected.norm_l2() > 0.0);
    assert!((found - expected).norm_l2() <= 1e-11 * expected.norm_l2());
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-10 * expected.abs(), "{found} for {expected}");
}

/// Every entry, in one column.
fn entries(tensor: &AnyTensor) -> Mat<f64> {
    let values = tensor.to_dense().unwrap().to_layout(Layout::RowMajor).values().to_vec();
    Mat::from_fn(values.len(), 1, |i, _| values[i])
}

/// The slices of a mode that matrices have rows for.
fn size(tensor: &AnyTensor, mode: usize) -> usize {
    tensor.support(mode).map_or(tensor.shape()[mode], <[_]>::len)
}

/// A random matrix of two columns for each of these modes.
fn matrices(tensor: &AnyTensor, modes: &[usize]) -> [Option<Mat<f64>>; 3] {
    let mut matrices = [None, None, None];
    for &mode in modes {
        matrices[mode] = Some(Seed::new(4).child(mode as u64).gaussian(size(tensor, mode), 2));
    }
    matrices
}

fn views(matrices: &[Option<Mat<f64>>; 3]) -> [Option<MatRef<'_, f64>>; 3] {
    matrices.each_ref().map(|matrix| matrix.as_ref().map(Mat::as_ref))
}

#[test]
fn sizes_norms_and_entries() {
    for_every_case(|sharded, whole| {
        assert_eq!(sharded.shape(), whole.shape());
        assert_eq!(sharded.stored_values(), whole.stored_values());
        assert_eq!(sharded.mode_order(3), whole.mode_order(3));
        assert_near(sharded.norm().unwrap(), whole.norm().unwrap());
        for mode in 0..3 {
            assert_eq!(sharded.support(mode), whole.support(mode));
        }
        // These CP tensors are small once they are written out.
        if sharded.fits() || matches!(whole, AnyTensor::Cp(_)) {
            assert_close(&entries(&sharded.to_any().unwrap()), &entries(whole));
        } else {
            assert!(matches!(sharded.to_any(), Err(Error::TooLarge { .. })));
        }
    });
}

#[test]
fn subtensors() {
    let few = Some(&[8, 0, 4][..]);
    for_every_case(|sharded, whole| {
        for indices in [[few, few, None], [None, few, few], [few, None, few]] {
            let of = |tensor: &dyn Tensor| tensor.subtensor(&indices).unwrap().to_any().unwrap();
            assert_close(&entries(&of(sharded)), &entries(&of(whole)));
        }
        assert!(sharded.subtensor(&[Some(&[99]), None, None]).is_err());
        assert!(sharded.subtensor(&[Some(&[1, 1]), None, None]).is_err());
    });
}

#[test]
fn projections() {
    for_every_case(|sharded, whole| {
        let mut choices: Vec<&[usize]> = vec![&[0, 1, 2], &[0, 1], &[0, 2], &[1, 2]];
        if sharded.fits() {
            choices.push(&[1]);
        }
        for modes in choices {
            let matrices = matrices(whole, modes);
            let found = sharded.project(&views(&matrices)).unwrap();
            let expected = whole.project(&views(&matrices)).unwrap();
            assert_eq!(found.shape(), expected.shape());
            assert_close(&entries(&found), &entries(&expected));
        }
    });
}

#[test]
fn gram_matrices_of_slices() {
    for_every_case(|sharded, whole| {
        for mode in 0..3 {
            let next = (mode + 1) % 3;
            let last = (mode + 2) % 3;
            let both = [next, last];
            let mut choices = vec![&both[..0], &both[..1], &both[1..]];
            if sharded.fits() {
                choices.push(&both);
            }
            for modes in choices {
                let weights = matrices(whole, modes);
                let found = sharded.slices(mode, &views(&weights), 2).unwrap();
                let expected = whole.slices(mode, &views(&weights), 2).unwrap().gram_matrix();
                let n = expected.nrows();
                let x = Seed::new(5).gaussian(n, 2);
                let listed = [n - 1, 2];
                assert_close(&found.times(x.as_ref()), &(&expected * &x));
                assert_close(
                    &found.columns(&listed),
                    &Mat::from_fn(n, 2, |i, j| expected[(i, listed[j])]),
                );
                for (j, square) in found.diagonal().into_iter().enumerate() {
                    assert_near(square, expected[(j, j)]);
                }
                found.check().unwrap();
            }
        }
    });
}

/// Rules are chosen by this cost, and a team must choose as one process does.
#[test]
fn a_held_gram_oracle_costs_what_the_whole_one_does() {
    in_every_place(&sparse(1.0), |sharded, whole| {
        if !sharded.is_streamed() {
            for modes in [&[][..], &[2]] {
                let weights = matrices(whole, modes);
                let found = sharded.slices(0, &views(&weights), 2).unwrap();
                let expected = whole.slices(0, &views(&weights), 2).unwrap();
                assert_near(found.column_work(), expected.column_work());
                assert_near(found.product_work(), expected.product_work());
            }
        }
    });
}

#[test]
fn products_with_a_tucker_tensor() {
    for_every_case(|sharded, whole| {
        let values: Vec<f64> = Seed::new(6).normals().take(8).collect();
        let core = AnyTensor::from(DenseTensor::new(&[2, 2, 2], values).unwrap());
        let factors = matrices(whole, &[0, 1, 2]);
        let factors = views(&factors);
        assert_near(sharded.inner(&core, &factors).unwrap(), whole.inner(&core, &factors).unwrap());
        for mode in 0..3 {
            let cross = |tensor: &dyn Tensor| tensor.cross(mode, &core, &factors).unwrap();
            assert_close(&cross(sharded), &cross(whole));
        }
        if let Some(expected) = whole.squared_distance(&core, &factors).unwrap() {
            assert_near(sharded.squared_distance(&core, &factors).unwrap().unwrap(), expected);
        }
    });
}

#[test]
fn probes() {
    for_every_case(|sharded, whole| {
        let probes = [0, 1, 2].map(|mode| Seed::new(mode as u64).gaussian(4, size(whole, mode)));
        for mode in 0..3 {
            assert_close(
                &sharded.probe(mode, &probes).unwrap(),
                &whole.probe(mode, &probes).unwrap(),
            );
        }
    });
}

/// Only a driver can ask for a sketch. Its coefficients are a function of the whole sketch.
#[test]
fn sketches() {
    for_every_case(|sharded, whole| {
        // Slabs number the rows of a sketch in their own order, so theirs must be tall enough to be exact.
        let rows = if matches!(whole, AnyTensor::Dense(_)) { 400 } else { 40 };
        for mode in 0..3 {
            let builder =
                CoreId::with_rank(3).rule(NormMax).sketch_rows(rows).modes([mode]).without_core();
            let found = builder.fit(sharded).unwrap();
            let expected = builder.fit(whole).unwrap();
            assert_eq!(found.indices(mode), expected.indices(mode));
            assert_near(found.error(whole).unwrap(), expected.error(whole).unwrap());
        }
    });
}

/// On disk a pass holds a few dozen fibres, so the picks need several.
#[test]
fn fibre_pools_hold_the_picks_of_norm_maximization() {
    for_every_case(|sharded, whole| {
        for mode in 0..3 {
            let builder = SatId::with_rank(4).rule(NormMax).modes([mode]).without_core();
            let found = builder.fit(sharded).unwrap();
            let expected = builder.fit(whole).unwrap();
            assert_near(found.error(whole).unwrap(), expected.error(whole).unwrap());
        }
    });
}

#[test]
fn extreme_numbers_get_a_scaled_copy() {
    let huge = 2f64.powi(600);
    let tiny = huge.recip();
    // Each is 2^exponent times a plain case. The last has extreme factors, but no extreme entries.
    let cases = [
        (sparse(huge), sparse(1.0), 600),
        (dense(Layout::ColumnMajor, tiny), dense(Layout::ColumnMajor, 1.0), -600),
        (cp([1.0, tiny, 1.0]), cp([1.0; 3]), -600),
        (cp([huge, tiny, 1.0]), cp([1.0; 3]), 0),
    ];
    for (case, plain, exponent) in cases {
        let weights = matrices(&plain.whole, &[1]);
        let expected = plain.whole.slices(0, &views(&weights), 2).unwrap().gram_matrix();
        in_every_place(&case, |sharded, _| {
            let (scaled, own) = sharded.rescaled().unwrap();
            let found = scaled.slices(0, &views(&weights), 2).unwrap().gram_matrix();
            assert_close(&(found * 4f64.powi(own - exponent)), &expected);
        });
    }
    for_every_case(|sharded, _| assert!(sharded.rescaled().is_none()));
}

#[test]
fn a_scaled_copy_keeps_the_slices_whose_entries_vanish() {
    let entries = [([0, 0, 0], 1e300), ([1, 1, 1], -1e-300)];
    let tensor = SparseTensor::from_entries(&[2, 2, 2], entries).unwrap();
    let (scaled, _) = from_entries(&tensor, &Venue::alone(AMPLE)).unwrap().rescaled().unwrap();
    assert_eq!(scaled.support(0), Some(&[0, 1][..]));
}

#[test]
fn duplicates_are_summed_across_processes_after_renumbering() {
    let sums = in_threads(3, |team| {
        let venue = Venue::new(team, AMPLE);
        let mut pile = EntryPile::new(&venue, 2);
        pile.push(Entries { coords: vec![vec![0, 1], vec![1, 0]], values: vec![1.0, 2.0] })
            .unwrap();
        pile.renumber(1, |i| 2 * i).unwrap();
        let sharded = Sharded::from_entries(&venue, &[2, 3], vec![pile]).unwrap();
        assert_eq!(sharded.duplicates(), 4);
        entries(&sharded.to_any().unwrap()).col_as_slice(0).to_vec()
    });
    assert_eq!(sums, [[0.0, 0.0, 3.0, 6.0, 0.0, 0.0]; 3]);
}
