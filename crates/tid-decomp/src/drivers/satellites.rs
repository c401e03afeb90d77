//! One run of SatID: the satellites of all modes, and their core.

use std::sync::Arc;

use tid_colselect::{Auto, Rule};
use tid_linalg::Result;
use tid_sparse::SparseTensor;
use tid_tensor::{Factors, Number, Tensor, height, with_numbers};

use super::draft::Draft;
use super::fibre_method::FibreMethod;
use super::fibres::{FirstChoice, ModeFibres, route_of};
use super::job::Job;
use super::passes::{Judged, Passes};
use super::progress::Stage;
use super::route::Route;
use super::sat_core::{CoreForm, SatCore};
use super::shortfall::ShortRanks;
use super::warning::Warning;
use crate::algorithms::least_squares_core::least_squares_core;
use crate::algorithms::sat_id::{PickedFibres, satellites_and_core};
use crate::algorithms::together::Candidates;
use crate::plan;
use crate::plan::slices::AskedRoute;
use crate::result::decomposition::{Decomposition, Kind, Step};

/// What a run of SatID is asked to do.
#[derive(Clone)]
pub(crate) struct SatRun<'a> {
    pub job: &'a Job<'a>,
    pub tensor: &'a dyn Tensor,
    /// The rule, unless it is the default.
    pub rule: Option<Arc<dyn Rule>>,
    pub method: FibreMethod,
    /// The relative error that the modes share.
    pub aim: Option<f64>,
    pub core_form: CoreForm,
}

impl SatRun<'_> {
    pub fn core(&self) -> SatCore<'_> {
        SatCore { job: self.job, tensor: self.tensor, form: self.core_form }
    }

    pub fn run(&self) -> Result<Draft> {
        with_numbers!(self.tensor.is_complex(), T => self.run_in::<T>())
    }

    fn run_in<T: Number>(&self) -> Result<Draft> {
        let Self { job, tensor, method, .. } = *self;
        let tolerance = self.aim.map(|aim| plan::fibres::mode_tolerance(aim, job.order.len()));
        let task = FirstChoice { job, tensor, rule: self.rule.clone(), method, tolerance };
        let modes =
            job.order.iter().map(|&mode| ModeFibres::<T>::new(task.clone(), mode)).collect();

        let mut draft = Draft::new(Decomposition::new(Kind::Sat, tensor.shape(), Vec::new()));
        let parts = satellites_and_core(tensor, modes, self.at_once(), |satellites, modes| {
            self.improve(satellites, modes, &mut draft)?;
            let plan = self.core().plan(satellites)?;
            if plan.is_some() {
                job.reporter.report(Stage::Core, job.order[0], 0.0)?;
            }
            Ok(plan)
        })?;
        draft.result.factors = parts.satellites;
        self.core().add_in_form(draft, parts.core)
    }

    /// The result with the first fibres of `wide`, as many as the job's ranks allow.
    pub fn cut(&self, wide: &Draft) -> Result<Draft> {
        let mut satellites = vec![None; self.job.ranks.len()];
        for (mode, factor) in wide.result.compressed() {
            let rank = self.job.rank(mode);
            satellites[mode] =
                Some(with_numbers!(factor.is_complex(), T => factor.first_fibres::<T>(rank)?));
        }
        self.with_satellites(satellites, wide)
    }

    /// The result with the tensor's own fibres at the places where `heavy` has those of its heavy entries.
    pub fn with_fibres_of(&self, sparse: &SparseTensor, heavy: &Draft) -> Result<Draft> {
        let mut satellites = vec![None; self.job.ranks.len()];
        for (mode, factor) in heavy.result.compressed() {
            let fibres = PickedFibres::at(sparse, mode, &factor.indices)?;
            satellites[mode] = Some(fibres.into_satellite(self.tensor, mode)?);
        }
        self.job.reporter.report(Stage::Core, self.job.order[0], 0.0)?;
        let mut draft = self.with_satellites(satellites, heavy)?;
        draft.note_heavy_entries();
        Ok(draft)
    }

    /// The result with these satellites, and with the steps and the warnings of the run that has `chosen` them.
    fn with_satellites(&self, satellites: Factors, chosen: &Draft) -> Result<Draft> {
        let core = match self.core().plan(&satellites)? {
            Some(plan) => Some(least_squares_core(self.tensor, &satellites, &plan)?),
            None => None,
        };
        let mut draft = Draft::new(Decomposition::new(Kind::Sat, self.tensor.shape(), satellites));
        draft.result.steps.clone_from(&chosen.result.steps);
        draft.warnings.extend(chosen.warnings.iter().filter(|own| !own.is_about_core()).cloned());
        self.core().add_in_form(draft, core)
    }

    fn at_once(&self) -> bool {
        let Self { job, tensor, .. } = *self;
        let fibres = job.order.iter().map(|&mode| height(tensor.shape(), mode)).sum();
        let free_bytes = job.memory.free_bytes();
        tensor.is_concurrent()
            && plan::fibres::runs_modes_at_once(job.storage, tensor.costs(), fibres, free_bytes)
    }

    /// Runs the passes that follow the first choices, and gives the draft its steps, warnings and error.
    fn improve<T: Number>(
        &self,
        satellites: &mut Factors,
        mut modes: Vec<ModeFibres<'_, T>>,
        draft: &mut Draft,
    ) -> Result<()> {
        draft.warnings.extend(self.warning_of_unused_options(&modes));
        let mut candidates = Vec::new();
        for own in &mut modes {
            candidates
                .extend(own.candidates.take().map(|pool| Candidates { mode: own.mode, pool }));
        }

        let is_empty = satellites.iter().flatten().any(|satellite| satellite.rank() == 0);
        if !candidates.is_empty() && !is_empty {
            let mut best = Judged { satellites: satellites.clone(), error: None };
            let passes = Passes { core: self.core(), modes: &candidates };
            if self.rule.is_none() {
                passes.by_default(&mut best, modes.iter().any(|own| own.needs_passes))?;
            }
            passes.refine(&mut best)?;
            for Candidates { mode, pool } in &candidates {
                let indices = |all: &Factors| all[*mode].as_ref().map(|own| own.indices.clone());
                if let Some(own) = modes.iter_mut().find(|own| own.mode == *mode)
                    && indices(&best.satellites) != indices(satellites)
                {
                    own.rule = Auto::default().name().into();
                    own.route = Route::AgainstOtherModes(Box::new(route_of(pool)));
                }
            }
            *satellites = best.satellites;
            draft.result.accuracy = best.error;
        }

        let short_ranks = ShortRanks { job: self.job, tensor: self.tensor };
        for ModeFibres { mode, rule, route, .. } in &modes {
            let Some(satellite) = &satellites[*mode] else { continue };
            draft.result.steps.push(Step::new(*mode, rule, route.to_string()));
            draft.warnings.extend(short_ranks.of_fibres::<T>(*mode, satellite, rule, route)?);
        }
        Ok(())
    }

    /// The warning if no mode's first choice has used the method or the sketch that the user asked for.
    fn warning_of_unused_options<T: Number>(&self, modes: &[ModeFibres<'_, T>]) -> Option<Warning> {
        if modes.iter().any(|own| own.why_direct.is_none()) {
            return None;
        }
        let why = modes.first()?.why_direct?;
        let is_marginalized = modes.iter().any(|own| own.route.is_marginalized());
        if self.method == FibreMethod::Marginalized && !is_marginalized {
            Some(Warning::NotMarginalized(why))
        } else if self.job.options.route == AskedRoute::Sketched {
            Some(Warning::SketchNotUsed(why))
        } else {
            None
        }
    }
}
