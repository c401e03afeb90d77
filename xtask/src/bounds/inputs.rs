//! Inputs on which a careless choice costs much: a few strong directions above a weak background.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use proptest::prelude::*;
use proptest::sample::select;
use tid_decomp::colselect::{self, Rule};
use tid_decomp::sketch::{self, Sketch};
use tid_decomp::{AnyTensor, CpTensor, DenseTensor, SparseTensor};
use tid_linalg::{Mat, Seed, column_squares, product, thin_qr};

/// Each strong direction has this share of the norm of the one before.
const DECAY: f64 = 0.6;

pub fn seeds() -> impl Strategy<Value = Seed> {
    any::<u64>().prop_map(Seed::new).no_shrink()
}

/// Numbers whose logarithm is uniform.
pub fn scales(range: Range<f64>) -> impl Strategy<Value = f64> {
    (range.start.ln()..range.end.ln()).prop_map(f64::exp)
}

pub fn rules() -> impl Strategy<Value = Arc<dyn Rule>> {
    select(colselect::rules())
}

/// The built-in sketches that distort.
pub fn sketches() -> impl Strategy<Value = Arc<dyn Sketch>> {
    select(Vec::from_iter(sketch::sketches().into_iter().filter(|one| one.name() != "identity")))
}

/// The same columns, turned into a random subspace of a space of `rows` dimensions.
pub fn embedded(a: &Mat<f64>, rows: usize, seed: Seed) -> Mat<f64> {
    product(thin_qr(seed.gaussian(rows, a.nrows()).as_ref()).0.as_ref(), a.as_ref())
}

/// A matrix of `rank` rows whose first `strong` ones lie in its last `holders` columns.
///
/// Uniform sampling misses a few holders. Norm maximization misses many, since each is then light.
pub struct PlantedMatrix {
    pub rank: usize,
    pub strong: usize,
    pub holders: usize,
    pub others: usize,
    /// About the squared norm of the weak rows, where the first row has 1.
    pub weak: f64,
}

impl PlantedMatrix {
    pub fn generate(&self, seed: Seed) -> Mat<f64> {
        let &Self { rank, strong, holders, others, weak } = self;
        let normal = seed.gaussian(rank, others + holders);
        let background = (weak / ((rank - strong) * others) as f64).sqrt();
        let held = (strong as f64 / holders as f64).sqrt();
        Mat::from_fn(rank, others + holders, |i, j| match (i < strong, j < others) {
            (true, false) if j % strong == i => held * DECAY.powi(i as i32),
            (true, _) => 0.0,
            (false, true) => background * normal[(i, j)],
            (false, false) => 0.1 * background * normal[(i, j)],
        })
    }
}

/// A sum of `strong` terms that each lean on one slice of each mode, and many weak Gaussian ones.
pub struct PlantedTensor {
    pub cp: CpTensor,
    pub dense: DenseTensor<'static>,
}

impl PlantedTensor {
    /// The weak terms have about the norm `noise`. A strong term's factors have entries of about
    /// `spread` outside their own slice, where they have 1.
    pub fn new(
        shape: &[usize],
        strong: usize,
        noise: f64,
        spread: f64,
        seed: Seed,
    ) -> Result<Self> {
        let weak = 2 * shape[shape.len() - 1];
        let factor = |(mode, &n): (usize, &usize)| {
            let seed = seed.child(mode as u64);
            let normal = seed.gaussian(n, strong + weak);
            let own = seed.rng().distinct(n, strong);
            let squares = column_squares(normal.as_ref());
            Mat::from_fn(n, strong + weak, |i, term| match own.get(term) {
                Some(&slice) if slice == i => 1.0,
                Some(_) => spread * normal[(i, term)],
                None => normal[(i, term)] / squares[term].sqrt(),
            })
        };
        let factors: Vec<_> = shape.iter().enumerate().map(factor).collect();
        let mut weights: Vec<_> = (0..strong).map(|term| DECAY.powi(term as i32)).collect();
        weights.resize(strong + weak, noise / (weak as f64).sqrt());
        let cp = CpTensor::new(&Vec::from_iter(factors.iter().map(Mat::as_ref)), Some(&weights))?;
        let dense = AnyTensor::from(cp.clone()).to_dense()?.into_owned();
        Ok(Self { cp, dense })
    }

    pub fn stored_as(&self, format: Format) -> Result<AnyTensor> {
        Ok(match format {
            Format::Dense => self.dense.clone().into(),
            Format::Sparse => SparseTensor::from_dense(&self.dense)?.into(),
            Format::Cp => self.cp.clone().into(),
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Format {
    Dense,
    Sparse,
    Cp,
}

pub fn formats() -> impl Strategy<Value = Format> {
    select(vec![Format::Dense, Format::Sparse, Format::Cp])
}

/// Small shapes of order 3 and 4, whose modes have at least 4 slices.
pub fn shapes() -> impl Strategy<Value = Vec<usize>> {
    prop_oneof![prop::collection::vec(4..=7usize, 3), prop::collection::vec(4..=5usize, 4)]
}
