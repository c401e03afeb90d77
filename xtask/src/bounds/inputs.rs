//! Inputs on which a careless choice costs much: a few strong directions above a weak background.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use proptest::prelude::*;
use proptest::sample::select;
use tid_decomp::colselect::{self, Rule};
use tid_decomp::sketch::{self, Sketch};
use tid_decomp::{AnyTensor, CpTensor, DenseTensor, SparseTensor};
use tid_linalg::{Mat, Seed, column_squares, thin_qr};

/// Each strong direction has this share of the norm of the one before.
const DECAY: f64 = 0.6;
/// More than any test picks.
const MOST_WEAK_TERMS: usize = 48;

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

/// A few directions, each with many near-copies. A sampler that does not deflate keeps drawing copies of the first.
///
/// Column or slice j is a copy of direction j mod `directions`.
#[derive(Clone, Copy, Debug)]
pub struct Copies {
    pub directions: usize,
    pub copies: usize,
    /// The norm of each direction's copies, over that of the direction before.
    pub decay: f64,
    /// About the norm of all that the copies differ by, where the first direction has 1.
    pub noise: f64,
}

impl Copies {
    fn count(&self) -> usize {
        self.directions * self.copies
    }

    /// How much column j holds of a direction. Over all columns that has the length 1.
    fn share(&self, j: usize, direction: usize) -> f64 {
        if j % self.directions == direction { (self.copies as f64).powf(-0.5) } else { 0.0 }
    }

    /// A matrix of `rank` rows, of which the first are the directions.
    pub fn matrix(&self, rank: usize, seed: Seed) -> Mat<f64> {
        let normal = seed.gaussian(rank, self.count());
        let background = self.noise / (((rank - self.directions) * self.count()) as f64).sqrt();
        Mat::from_fn(rank, self.count(), |i, j| {
            if i < self.directions {
                self.decay.powi(i as i32) * self.share(j, i)
            } else {
                background * normal[(i, j)]
            }
        })
    }

    /// A tensor of order 3 that has such slices in every mode.
    pub fn tensor(&self, seed: Seed) -> Result<DenseTensor<'static>> {
        let n = self.count();
        let background = self.noise / (n as f64).powf(1.5);
        let mut values: Vec<f64> = seed.normals().take(n.pow(3)).map(|x| background * x).collect();
        for direction in 0..self.directions {
            let entry =
                self.decay.powi(direction as i32) * self.share(direction, direction).powi(3);
            let own = || (direction..n).step_by(self.directions);
            for (i, j) in own().flat_map(|i| own().map(move |j| (i, j))) {
                for l in own() {
                    values[(i * n + j) * n + l] += entry;
                }
            }
        }
        Ok(DenseTensor::new(&[n; 3], values)?)
    }
}

/// The tensor of order 3 whose slices along the last mode are the columns of `a`, turned into a random subspace of
/// the matrices of `side` × `side`. It keeps their inner products, and has a term for each row.
pub fn embedded_as_slices(a: &Mat<f64>, side: usize, seed: Seed) -> Result<CpTensor> {
    let pairs = seed.rng().distinct(side * side, a.nrows());
    let [left, right] =
        [0, 1].map(|mode| thin_qr(seed.child(mode).gaussian(side, side).as_ref()).0);
    let left = Mat::from_fn(side, pairs.len(), |i, term| left[(i, pairs[term] / side)]);
    let right = Mat::from_fn(side, pairs.len(), |i, term| right[(i, pairs[term] % side)]);
    Ok(CpTensor::new(&[left.as_ref(), right.as_ref(), a.transpose()], None)?)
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
        let weak = (2 * shape[shape.len() - 1]).min(MOST_WEAK_TERMS);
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
        let dense = cp.to_dense()?;
        Ok(Self { cp, dense })
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Format {
    Dense,
    Sparse,
    Cp,
}

impl Format {
    pub fn store(self, tensor: &CpTensor) -> Result<AnyTensor> {
        Ok(match self {
            Self::Dense => tensor.to_dense()?.into(),
            Self::Sparse => SparseTensor::from_dense(&tensor.to_dense()?)?.into(),
            Self::Cp => tensor.clone().into(),
        })
    }
}

pub fn formats() -> impl Strategy<Value = Format> {
    select(vec![Format::Dense, Format::Sparse, Format::Cp])
}

/// Small shapes of order 3 and 4, whose modes have at least 4 slices.
pub fn shapes() -> impl Strategy<Value = Vec<usize>> {
    prop_oneof![prop::collection::vec(4..=7usize, 3), prop::collection::vec(4..=5usize, 4)]
}
