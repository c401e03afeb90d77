//! The sweeps that improve a CoreID after selection.

use tid_linalg::Result;
use tid_tensor::{
    Factor, Factors, Projections, Storage, Tensor, map_modes, used_size, with_numbers,
};

use super::draft::Draft;
use super::job::{Job, Randomness};
use super::measure::{pass_sizes, projection_bytes};
use super::progress::Stage;
use super::route::Route;
use super::told::Told;
use super::warning::Warning;
use crate::algorithms::refinement::{StepPlan, explained_by, if_it_fits, improve_mode};
use crate::plan::effort::are_worth_more_passes;
use crate::plan::refinement::{Schedule, SweepSizes, is_affordable};
use crate::result::decomposition::{Decomposition, Step};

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
    let pass = pass_sizes(&draft.result, tensor);
    if !is_affordable(pass) {
        draft.warnings.push(Warning::RefinementSkipped);
        return Ok(draft);
    }
    let longest = job.order.iter().map(|&mode| used_size(tensor, mode)).max().unwrap_or(0);
    let highest_rank = job
        .order
        .iter()
        .map(|&mode| rank_of(job, tensor, draft.result.ranks()[mode], mode))
        .max()
        .unwrap_or(0);
    let free_bytes = job.memory.free_bytes();
    let widening = job.budget.for_widening(draft.loss_after_first_pick());

    let limit = job.options.max_memory;
    let order = order_of(&draft.result);
    let mut projections = job.projections(tensor, &order, &draft.result.ranks());
    let norm = measure_start(job, tensor, &mut draft.result, &mut projections)?;
    let schedule = Schedule::new(job.options.sweeps, order.len());
    for number in 0..schedule.sweeps {
        let error = draft.result.measured(tensor, limit)?.relative();
        let sizes = SweepSizes {
            pass,
            longest,
            highest_rank,
            free_bytes,
            error,
            storage: job.storage,
            swaps_pay: job.budget.swaps_slices(error),
        };
        let sweep = Sweep { job, tensor, sizes, schedule, number, norm };
        let mut swept =
            sweep.run(&draft.result, draft.result.factors.clone(), &[], &mut projections)?;
        // Narrowing can lose more than the wide start gained, which a plain sweep cannot.
        if number == 0
            && job.options.tolerance.is_none()
            && let Some(mut narrowed) =
                if_it_fits(sweep.narrowed(&draft.result, widening, &choose))?.flatten()
            && narrowed.measured(tensor, limit)?.relative()
                < swept.measured(tensor, limit)?.relative()
        {
            swept = narrowed;
            projections.forget_all();
        }
        let after = swept.measured(tensor, limit)?.relative();
        if after < error {
            draft.result = swept;
        }
        if !are_worth_more_passes(error, after, schedule.sweeps - number - 1) {
            break;
        }
    }
    draft.update_short_ranks();
    Ok(draft)
}

/// Gives the `start` its error, from the first step's own products where that is cheaper. Returns the tensor's norm
/// if sweeps may tell their errors in that way.
fn measure_start(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    start: &mut Decomposition,
    projections: &mut Projections<'_>,
) -> Result<Option<f64>> {
    // Terms may cancel, and then the products of a sweep have fewer digits.
    let norm = if tensor.norm_of_terms()?.is_none() { Some(tensor.norm()?) } else { None };
    let is_cheaper = job.storage != Storage::Sparse && projections.shares_products();
    if is_cheaper && start.accuracy.is_none() {
        let first = order_of(start)[0];
        let mut others = start.factors.clone();
        if let Some(own) = others[first].take() {
            let explained = with_numbers!(tensor.is_complex(), T => explained_by::<T>(projections, &others, first, &own)?);
            start.accuracy =
                norm.and_then(|norm| Told::by_explained(explained, norm).accuracy_of(start));
        }
    }
    // An exact error could not be compared with an estimate.
    let is_exact = start.measured(tensor, job.options.max_memory)?.interval().is_none();
    Ok(norm.filter(|_| is_exact))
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

/// The modes of a result in the order of processing.
fn order_of(result: &Decomposition) -> Vec<usize> {
    result.steps.iter().map(|step| step.mode).collect()
}

/// A multiple of a rank.
fn times(width: f64, rank: usize) -> usize {
    (width * rank as f64).ceil() as usize
}

struct Sweep<'a> {
    job: &'a Job<'a>,
    tensor: &'a dyn Tensor,
    sizes: SweepSizes,
    schedule: Schedule,
    number: usize,
    /// The norm of the tensor, if the sweep's own products may tell its error.
    norm: Option<f64>,
}

impl Sweep<'_> {
    /// The rival of `start` that begins anew at higher ranks, if the work `allowed` pays for one.
    fn narrowed(
        &self,
        start: &Decomposition,
        allowed: f64,
        choose: impl Fn(&Job<'_>) -> Result<Draft>,
    ) -> Result<Option<Decomposition>> {
        let widths = self.sizes.widths(allowed);
        let Some(&widest) = widths.first() else { return Ok(None) };
        let ranks = map_modes(&self.job.ranks, |&rank| times(widest, rank));
        let order = order_of(start);
        let wide = choose(&Job {
            ranks,
            order: order.clone(),
            ..self.job.as_part_of(Stage::Refine, 0.0..0.0)
        })?
        .result;
        if wide.ranks().contains(&0) {
            return Ok(None);
        }
        let mut projections = self.job.projections(self.tensor, &order, &wide.ranks());
        self.run(start, wide.factors, &widths, &mut projections).map(Some)
    }

    /// What becomes of `start` with these factors, after a pass over the modes at each of these multiples of the
    /// ranks, and one at the ranks.
    fn run(
        &self,
        start: &Decomposition,
        mut factors: Factors,
        widths: &[f64],
        projections: &mut Projections<'_>,
    ) -> Result<Decomposition> {
        let mut explained = 0.0;
        let passes = widths.len() + 1;
        for (pass, &width) in widths.iter().chain(&[1.0]).enumerate() {
            let done =
                (self.number as f64 + pass as f64 / passes as f64) / self.schedule.sweeps as f64;
            for &Step { mode, .. } in &start.steps {
                self.job.reporter.report(Stage::Refine, mode, done)?;
                let Some(present) = factors[mode].take() else { continue };
                let plan = self.plan(&factors, &present, mode, width, pass);
                let improved = with_numbers!(self.tensor.is_complex(), T => {
                    improve_mode::<T>(projections, &factors, mode, &present, &plan)?
                });
                factors[mode] = Some(improved.factor);
                explained = improved.explained;
            }
        }

        // The next sweep would drop these products at its first step.
        projections.forget(start.steps[0].mode);

        let mut result = Decomposition::new(start.kind, &start.shape, factors);
        result.core = Some(result.subtensor_of(self.tensor)?);
        result.accuracy =
            self.norm.and_then(|norm| Told::by_explained(explained, norm).accuracy_of(&result));
        for step in &start.steps {
            let is_same = result.indices(step.mode) == start.indices(step.mode);
            let route = Route::AgainstOtherModes(Box::new(Route::Exact));
            let swapped = Step::new(step.mode, SWAPS, route.to_string());
            result.steps.push(if is_same { step.clone() } else { swapped });
        }
        Ok(result)
    }

    /// The plan for improving one mode, at this multiple of its rank.
    fn plan(
        &self,
        others: &Factors,
        present: &Factor,
        mode: usize,
        width: f64,
        pass: usize,
    ) -> StepPlan {
        let slices = used_size(self.tensor, mode);
        let rank = rank_of(self.job, self.tensor, present.rank(), mode);
        let wishes = self.job.wishes[mode].clone();
        // A required slice that adds nothing has a place in the rank, but no column yet.
        let reserved = wishes.required_beyond(&present.indices).len();
        let most =
            (slices.min(times(width, rank)) + reserved).min(times(width, self.job.rank(mode)));
        let bytes = projection_bytes(self.tensor, &map_modes(others, Factor::rank));
        let seed =
            self.job.seed(Randomness::Target, mode).child(self.number as u64).child(pass as u64);
        self.sizes.step(
            most.max(wishes.required.len()),
            bytes,
            wishes,
            self.schedule.searches,
            seed,
        )
    }
}
