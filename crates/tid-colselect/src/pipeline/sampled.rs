//! One round of the pipeline on a Gram matrix of which only small blocks can be afforded.

use tid_linalg::{Mat, Result, Rng, simd};

use super::round::Round;
use super::shortlist::Shortlist;
use crate::residual::{Witnesses, evenly_drawn};

/// The sizes of a round whose candidates and witnesses are both drawn by their squared residuals.
#[doc(hidden)]
pub struct SampledRound {
    /// The picks that are still wanted in all, and the most of this round.
    pub wanted: usize,
    pub most: usize,
    pub candidates: usize,
    pub witnesses: usize,
    /// The sum of the squared residuals at which picking ends.
    pub enough: f64,
}

impl SampledRound {
    /// The picks among columns with these squared residuals, in their order, and the Gram matrix of their residuals.
    ///
    /// `block` gives the residual of the Gram matrix in the listed rows, and in the columns that the first so many of them name.
    /// A column is not picked once its squared residual has fallen to its `floor`.
    pub fn pick(
        &self,
        squares: &[f64],
        floor: impl Fn(usize) -> f64,
        block: impl FnOnce(&[usize], usize) -> Result<Mat<f64>>,
        rng: &mut Rng,
    ) -> Result<(Vec<usize>, Mat<f64>)> {
        let has_all = squares.len() <= self.candidates;
        let mut candidates = if has_all {
            (0..squares.len()).collect()
        } else {
            evenly_drawn(squares, self.candidates, rng)
        };
        candidates.dedup();
        let witnesses = Witnesses::new(squares, &candidates, self.witnesses, rng);
        let mut along = block(&witnesses.listed, candidates.len())?;
        let gram = along.subrows(0, candidates.len()).to_owned();

        // Gains hold squares of the entries, which stay in range if those are shares of the total.
        let scale = witnesses.total.recip();
        witnesses.weigh(&mut along, scale);
        let floors = candidates.iter().map(|&j| scale * floor(j)).collect();
        let scaled = Mat::from_fn(gram.nrows(), gram.ncols(), |i, j| scale * gram[(i, j)]);
        let mut shortlist = Shortlist::new(scaled, &along, floors);
        let enough = self.enough / simd::positive_sum(squares);
        let Self { wanted, most, .. } = *self;
        // The caller pays a pass over all columns for each round, so it is filled even when its candidates gain little.
        let round =
            Round { wanted, most, least_share: 0.0, left: Some(1.0), enough, negligible_gain: 0.0 };
        let places = round.best_of(&mut shortlist, &mut 0.0);
        let of_picks =
            Mat::from_fn(places.len(), places.len(), |i, j| gram[(places[i], places[j])]);
        Ok((places.into_iter().map(|place| candidates[place]).collect(), of_picks))
    }
}
