//! Finding out why a mode kept fewer slices or fibres than its rank asked for.
//!
//! A selection that ends early knows only that its own matrix is exhausted. Whether the tensor's mode is too,
//! a small new sketch of the whole tensor tells.

use tid_linalg::{Error, Mat, Result, select_columns};
use tid_tensor::{Factor, Number, SketchRequest, Tensor, used_size};

use super::job::{Job, Randomness};
use super::route::Route;
use super::slices::Choice;
use super::warning::{Shortfall, Warning};
use crate::algorithms::matrix_id::Slices;
use crate::algorithms::precision::{ABOVE_ROUNDING, GRAM_FLOOR};
use crate::algorithms::span::error_outside;
use crate::plan::fibres::few_rows;

pub(crate) struct ShortRanks<'a> {
    pub job: &'a Job<'a>,
    /// The whole tensor.
    pub tensor: &'a dyn Tensor,
}

impl ShortRanks<'_> {
    /// The warning for a mode in which a CoreID finds nothing to choose from.
    pub fn of_empty_subtensor<T: Number>(&self, mode: usize) -> Result<Option<Warning>> {
        let Some(asked) = self.asked_beyond(mode, 0) else { return Ok(None) };
        let whole =
            Slices::<T> { tensor: self.tensor, mode, weights: &vec![None; self.job.ranks.len()] };
        let cause = if whole.count() > 0 && self.leaves_rank(&whole, &[])? == Some(true) {
            Shortfall::EarlierModes(self.job.before(mode).to_vec())
        } else {
            Shortfall::NoSliceLeft
        };
        Ok(Some(Warning::ShortRank { mode, kept: 0, asked, cause }))
    }

    /// The warning for a CoreID's choice, if it is short. `was_lossless` says that the earlier modes are
    /// known to have lost nothing.
    pub fn of_slices<T: Number>(
        &self,
        slices: &Slices<'_, T>,
        choice: &Choice<T>,
        was_lossless: bool,
    ) -> Result<Option<Warning>> {
        let mode = slices.mode;
        let wishes = &self.job.wishes[mode];
        let reserved = wishes.required_beyond(&slices.indices_at(choice.id.indices())).len();
        let kept = choice.id.rank() + reserved;
        let Some(asked) = self.asked_beyond(mode, kept) else { return Ok(None) };
        let cause = if let Some(cause) = self.lack_of_slices(mode, kept) {
            cause
        } else if self.job.target.is_some() && self.job.options.mix == 0.0 {
            Shortfall::Target
        } else if !wishes.excluded.is_empty() && choice.id.relative_error() > ABOVE_ROUNDING {
            Shortfall::Excluded
        } else if let Some(cause) = self.lack_in_sketch(slices, choice)? {
            cause
        } else if choice.id.relative_error() > GRAM_FLOOR && self.job.noise.is_none() {
            Shortfall::Rule(choice.rule.clone())
        } else if !was_lossless && self.has_more_slices(slices, choice)? {
            Shortfall::EarlierModes(self.job.before(mode).to_vec())
        } else {
            Shortfall::NoSliceLeft
        };
        Ok(Some(Warning::ShortRank { mode, kept, asked, cause }))
    }

    /// The warning for a SatID's satellite, if it is short.
    pub fn of_fibres<T: Number>(
        &self,
        mode: usize,
        satellite: &Factor,
        rule: &str,
        route: &Route,
    ) -> Result<Option<Warning>> {
        let kept = satellite.rank();
        let Some(asked) = self.asked_beyond(mode, kept) else { return Ok(None) };
        let cause = if let Some(cause) = self.lack_of_slices(mode, kept) {
            cause
        } else if kept == 0 || !self.has_more_fibres::<T>(mode, satellite)? {
            Shortfall::NoFibreLeft
        } else {
            match route.without_target() {
                Route::Pool(fibres) => Shortfall::Pool(*fibres),
                Route::Marginalized(_) => Shortfall::Sampler,
                _ => Shortfall::Rule(rule.into()),
            }
        };
        Ok(Some(Warning::ShortRank { mode, kept, asked, cause }))
    }

    /// The rank that was asked for, if that is more than was kept. With a tolerance or a budget, a rank is only a cap.
    fn asked_beyond(&self, mode: usize, kept: usize) -> Option<usize> {
        let options = self.job.options;
        let is_cap = options.tolerance.is_some()
            || options.budget.is_some() && options.costs_in(mode).is_some();
        self.job.ranks[mode].filter(|&asked| kept < asked && !is_cap)
    }

    fn lack_of_slices(&self, mode: usize, kept: usize) -> Option<Shortfall> {
        let has_empty = kept < self.tensor.shape()[mode];
        (kept == used_size(self.tensor, mode)).then_some(Shortfall::Size { has_empty })
    }

    /// The cause, if the user or the memory limit made the sketch lose rank that the slices have.
    fn lack_in_sketch<T: Number>(
        &self,
        slices: &Slices<'_, T>,
        choice: &Choice<T>,
    ) -> Result<Option<Shortfall>> {
        let options = self.job.options;
        let Route::Sketch { rows, .. } = choice.route else { return Ok(None) };
        let is_network = slices.routes(rows).is_network;
        let cause = match (options.sketch_rows, options.inner_rows) {
            (Some(m1), Some((m2, m3))) if is_network => Shortfall::Sketch(vec![m1, m2, m3]),
            _ if matches!(choice.warning, Some(Warning::ShrunkSketch { .. })) => {
                Shortfall::ShrunkSketch(rows)
            }
            (None, _) if options.sketch.is_none() => return Ok(None),
            _ => Shortfall::Sketch(vec![rows]),
        };
        let has_more = self.leaves_rank(slices, choice.id.indices())?;
        Ok(has_more.unwrap_or(choice.id.rank() == rows).then_some(cause))
    }

    /// Whether the whole tensor has slices that do not depend on the chosen ones.
    fn has_more_slices<T: Number>(
        &self,
        restricted: &Slices<'_, T>,
        choice: &Choice<T>,
    ) -> Result<bool> {
        let mode = restricted.mode;
        if choice.id.rank() == restricted.count() {
            // The earlier choices have emptied all the others.
            return Ok(true);
        }
        let place_in_whole =
            |&place: &usize| match (restricted.tensor.support(mode), self.tensor.support(mode)) {
                (Some(own), Some(whole)) => whole.partition_point(|&index| index < own[place]),
                (Some(own), None) => own[place],
                (None, Some(whole)) => whole.partition_point(|&index| index < place),
                (None, None) => place,
            };
        let picks: Vec<usize> = choice.id.indices().iter().map(place_in_whole).collect();
        let whole =
            Slices::<T> { tensor: self.tensor, mode, weights: &vec![None; self.job.ranks.len()] };
        Ok(self.leaves_rank(&whole, &picks)?.unwrap_or(true))
    }

    /// Whether the tensor has fibres outside the span of a satellite.
    fn has_more_fibres<T: Number>(&self, mode: usize, satellite: &Factor) -> Result<bool> {
        let whole =
            Slices::<T> { tensor: self.tensor, mode, weights: &vec![None; self.job.ranks.len()] };
        let Some(sketch) = self.new_sketch(&whole, few_rows())? else { return Ok(false) };
        // The rows of a sketch of the slices are combinations of fibres.
        let fibres = satellite.aligned(self.tensor, mode);
        Ok(error_outside(fibres.as_ref().as_ref(), sketch.transpose()) > ABOVE_ROUNDING)
    }

    /// Whether the columns `picks` leave more than rounding of the slices; `None` if that is out of reach.
    fn leaves_rank<T: Number>(
        &self,
        slices: &Slices<'_, T>,
        picks: &[usize],
    ) -> Result<Option<bool>> {
        let Some(sketch) = self.new_sketch(slices, picks.len() + few_rows())? else {
            return Ok(None);
        };
        let picked = select_columns(sketch.as_ref(), picks);
        Ok(Some(error_outside(picked.as_ref(), sketch.as_ref()) > ABOVE_ROUNDING))
    }

    fn new_sketch<T: Number>(&self, slices: &Slices<'_, T>, rows: usize) -> Result<Option<Mat<T>>> {
        let seed = self.job.seed(Randomness::Check, slices.mode);
        match slices.sketch(&SketchRequest::by_default(rows, seed)) {
            Err(Error::Unsupported(_) | Error::TooLarge { .. }) => Ok(None),
            sketch => sketch.map(Some),
        }
    }
}
