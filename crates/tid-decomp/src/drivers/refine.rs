//! The sweeps that improve a CoreID after selection.

use tid_linalg::{Error, Result};

use super::draft::Draft;
use super::job::{Job, Randomness};
use super::measure::projection_bytes;
use super::progress::Stage;
use super::route::Route;
use super::warning::Warning;
use crate::algorithms::refinement::improve_mode;
use crate::matrices::views;
use crate::plan::refinement::{StepSizes, SweepSizes, is_worth_another_sweep};
use crate::result::decomposition::{Decomposition, Step};
use crate::result::factor::{Factor, Factors, align, map_modes};
use crate::tensor::interface::{Tensor, used_size};
use crate::tuning::LONGEST_SWEEP_STEP;

/// What a result's steps name as the rule of a mode whose slices were swapped.
const SWAPS: &str = "swaps";

/// The draft after the job's sweeps. Each is kept only if it lowers the real error. `choose` runs Algorithm 1.
pub(crate) fn refine(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    mut draft: Draft,
    choose: impl Fn(&Job<'_>) -> Result<Draft>,
) -> Result<Draft> {
    if job.options.sweeps == 0 || draft.result.ranks().contains(&0) {
        return Ok(draft);
    }
    let aligned = align(&draft.result.factors, tensor);
    let error_work = tensor.error_work(draft.result.core(), &views(&aligned));
    if error_work > LONGEST_SWEEP_STEP {
        draft.warnings.push(Warning::RefinementSkipped);
        return Ok(draft);
    }
    let factor_numbers =
        draft.result.compressed().map(|(_, factor)| factor.stored_values() as f64).sum();
    let longest = job.order.iter().map(|&mode| used_size(tensor, mode)).max().unwrap_or(0);
    let highest_rank = job
        .order
        .iter()
        .map(|&mode| rank_of(job, tensor, draft.result.ranks()[mode], mode))
        .max()
        .unwrap_or(0);
    let free_bytes = job.memory.free_bytes();

    let limit = job.options.max_memory;
    for number in 0..job.options.sweeps {
        let error = draft.result.measured(tensor, limit)?.relative();
        let sizes =
            SweepSizes { factor_numbers, longest, highest_rank, error_work, free_bytes, error };
        let sweep = Sweep { job, tensor, sizes, number };
        let mut swept = sweep.run(&draft.result, draft.result.factors.clone(), &[])?;
        if number == 0 && job.options.tolerance.is_none() {
            match sweep.narrowed(&draft.result, &choose) {
                // Narrowing can lose more than the wide start gained, which a plain sweep cannot.
                Ok(Some(mut narrowed)) => {
                    if narrowed.measured(tensor, limit)?.relative()
                        < swept.measured(tensor, limit)?.relative()
                    {
                        swept = narrowed;
                    }
                }
                Ok(None) | Err(Error::TooLarge { .. }) => {}
                Err(other) => return Err(other),
            }
        }
        let after = swept.measured(tensor, limit)?.relative();
        if after < error {
            draft.result = swept;
        }
        if !is_worth_another_sweep(error, after) {
            break;
        }
    }
    draft.update_short_ranks();
    Ok(draft)
}

/// The most slices that a mode may keep. A tolerance has settled on the `present` rank. Otherwise what the other
/// modes took away may be won back.
fn rank_of(job: &Job<'_>, tensor: &dyn Tensor, present: usize, mode: usize) -> usize {
    if job.options.tolerance.is_some() {
        present
    } else {
        job.rank(mode).min(used_size(tensor, mode))
    }
}

/// A multiple of a rank.
fn times(width: f64, rank: usize) -> usize {
    (width * rank as f64).ceil() as usize
}

struct Sweep<'a> {
    job: &'a Job<'a>,
    tensor: &'a dyn Tensor,
    sizes: SweepSizes,
    number: usize,
}

impl Sweep<'_> {
    /// The rival of `start` that begins anew at higher ranks, if that is affordable.
    fn narrowed(
        &self,
        start: &Decomposition,
        choose: impl Fn(&Job<'_>) -> Result<Draft>,
    ) -> Result<Option<Decomposition>> {
        let widths = self.sizes.widths();
        let Some(&widest) = widths.first() else { return Ok(None) };
        let ranks = map_modes(&self.job.ranks, |&rank| times(widest, rank));
        let order = start.steps.iter().map(|step| step.mode).collect();
        let wide = choose(&Job { ranks, order, ..self.job.clone() })?.result;
        if wide.ranks().contains(&0) {
            return Ok(None);
        }
        self.run(start, wide.factors, &widths).map(Some)
    }

    /// What becomes of `start` with these factors, after a pass over the modes at each of these multiples of the
    /// ranks, and one at the ranks.
    fn run(
        &self,
        start: &Decomposition,
        mut factors: Factors,
        widths: &[f64],
    ) -> Result<Decomposition> {
        let passes = widths.len() + 1;
        for (pass, &width) in widths.iter().chain(&[1.0]).enumerate() {
            let done =
                (self.number as f64 + pass as f64 / passes as f64) / self.job.options.sweeps as f64;
            for &Step { mode, .. } in &start.steps {
                self.job.options.reporter.report(Stage::Refine, mode, done)?;
                self.improve(&mut factors, mode, width, pass)?;
            }
        }

        let mut result = Decomposition::new(start.kind, &start.shape, factors);
        result.core = Some(result.subtensor_of(self.tensor)?);
        for step in &start.steps {
            let is_same = result.indices(step.mode) == start.indices(step.mode);
            let route = Route::AgainstOtherModes(Box::new(Route::Exact));
            let swapped = Step::new(step.mode, SWAPS, route.to_string());
            result.steps.push(if is_same { step.clone() } else { swapped });
        }
        Ok(result)
    }

    /// Improves one mode, at this multiple of its rank.
    fn improve(&self, factors: &mut Factors, mode: usize, width: f64, pass: usize) -> Result<()> {
        let Some(present) = factors[mode].take() else { return Ok(()) };
        let slices = used_size(self.tensor, mode);
        let rank = rank_of(self.job, self.tensor, present.rank(), mode);
        let step = StepSizes {
            rank: slices.min(times(width, rank)),
            is_sparse: self.tensor.support(mode).is_some(),
            projection_bytes: projection_bytes(self.tensor, &map_modes(factors, Factor::rank)),
        };
        let seed =
            self.job.seed(Randomness::Target, mode).child(self.number as u64).child(pass as u64);
        let plan = self.sizes.step(step, seed);
        factors[mode] = Some(improve_mode(self.tensor, factors, mode, &present, &plan)?);
        Ok(())
    }
}
