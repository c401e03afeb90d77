//! Section 4.2: the fourth moment of RNA base pairing.

use std::cell::OnceCell;

use anyhow::Result;
use tid_decomp::{Baseline, Decomposition, Kind};

use crate::reproduce::figures::Measured;
use crate::reproduce::findings::Findings;
use crate::reproduce::inputs::{self, Input, RNA_BASES, RNA_SAMPLES};
use crate::reproduce::journal::{Curve, Journal};
use crate::reproduce::moment::Bits;
use crate::reproduce::rules::{
    CODE_SAMPLES_OTHERWISE, GREEDY_IS_BETTER, GREEDY_IS_STEADIER, RuleCurves, UNIFORM_IS_WORSE,
};
use crate::reproduce::settings::Settings;
use crate::reproduce::trial::{Method, Trial, errors, sketched, timed};

const CORE_ROWS: usize = 256;
/// The paper gives no size for SatID's sketch, which has only to keep norms.
const SAT_ROWS: usize = 16;

struct Sizes {
    ranks: &'static [usize],
    core_runs: u64,
    sat_runs: u64,
}

/// The results for one sequence.
struct Curves {
    core: RuleCurves,
    core_uniform: Curve,
    matrix_only: Curve,
    sat_sample: Curve,
    sat_uniform: Curve,
}

impl Curves {
    fn of(
        input: &Input<Bits>,
        sizes: &Sizes,
        settings: &Settings,
        journal: &mut Journal,
    ) -> Result<Self> {
        let moment = input.data.moment()?;
        // It is written out only if a run is missing from the journal.
        let dense = OnceCell::new();
        let error = |result: &Decomposition| {
            let dense = match dense.get() {
                Some(dense) => dense,
                None => input.data.dense_moment().map(|new| dense.get_or_init(|| new))?,
            };
            Ok(result.error(dense)?)
        };
        let &Sizes { ranks, core_runs, sat_runs } = sizes;
        let name = &input.name;
        let mut trial =
            Trial { journal, name, tensor: &moment, ranks, repeats: core_runs, error: &error };
        let sketch = settings.sketch("kfjlt");
        let core = trial.by_rule(settings, |rule| {
            let mut recipe = sketched(Kind::Core, rule, sketch, &[CORE_ROWS]);
            recipe.no_core = true;
            recipe
        })?;
        let core_uniform = trial.uniform_slices(sketch, CORE_ROWS)?;
        let matrix_only = trial.custom("matrix only", Method::Deterministic, |rank, _| {
            let run = timed(|| Baseline::with_rank(rank).without_core().matrix_only(&moment))?;
            Ok(run.with_error(error(&run.value)?))
        })?;
        trial.repeats = sat_runs;
        let sat_sample = trial.sampled(
            "SatID, sample",
            sketched(Kind::Sat, "sample", sketch, &[SAT_ROWS]),
            0,
        )?;
        let sat_uniform = trial.uniform_fibres("SatID, uniform", moment.as_cp())?;
        Ok(Self { core, core_uniform, matrix_only, sat_sample, sat_uniform })
    }

    fn over_matrix_only(&self, whose: &str, curve: &Curve) -> Measured {
        Measured::ratio(&format!("{whose} error over its"), &curve.error, &self.matrix_only.error)
    }
}

pub fn run(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    let sequences = inputs::rna(settings.sized(RNA_SAMPLES, 5000), settings.sized(RNA_BASES, 40))?;
    let sizes = settings.sized(
        Sizes { ranks: &[4, 8, 16, 24], core_runs: 10, sat_runs: 5 },
        Sizes { ranks: &[4, 8, 12], core_runs: 2, sat_runs: 2 },
    );
    let curves_of = |input| Curves::of(input, &sizes, settings, journal);
    let each: Vec<Curves> = sequences.iter().map(curves_of).collect::<Result<_>>()?;

    let first = &sequences[0];
    let samples: Vec<usize> = sequences.iter().map(|input| input.data.samples()).collect();
    let Sizes { ranks, core_runs, sat_runs } = sizes;
    let mut findings = Findings::new(format!(
        "Sequences of {} bases, with {samples:?} samples; ranks {ranks:?}; {} of {CORE_ROWS} rows and {core_runs} \
         runs for CoreID, and of {SAT_ROWS} rows and {sat_runs} runs for SatID; exact errors. The plots show the \
         first sequence. A figure for a sequence is the geometric mean over the ranks.",
        first.data.features(),
        settings.sketch("kfjlt"),
    ));
    let Curves { core, core_uniform, matrix_only, sat_sample, sat_uniform } = &each[0];
    let panels = vec![
        errors(&format!("CoreID, {}", first.name), core.all().chain([core_uniform, matrix_only])),
        errors(&format!("SatID, {}", first.name), [sat_sample, sat_uniform]),
    ];
    findings.add_figure("figure-6", panels);

    let across = |figure: fn(&Curves) -> Measured| {
        Measured::by_sequence(&each.iter().map(figure).collect::<Vec<_>>())
    };
    let name = if each.len() > 1 { "RNA" } else { &first.name };
    let mut claims = findings.about(name, first.basis);
    claims.below_one(
        "CoreID is better than the matrix-only approach with the same rule",
        &across(|one| one.over_matrix_only("nuclear's", &one.core.nuclear)),
    );
    claims.below_one(
        "CoreID is better than the matrix-only approach with every QR-based rule",
        &across(|one| one.core.worst_over("its", &one.matrix_only)),
    );
    claims.below_one(
        "CoreID is better than the matrix-only approach even with uniform sampling",
        &across(|one| one.over_matrix_only("uniform's", &one.core_uniform)),
    );
    claims.below_one(GREEDY_IS_BETTER, &across(|one| one.core.greedy_over_sampling()));
    claims.below_one(GREEDY_IS_STEADIER, &across(|one| one.core.greedy_bands_over_sampling()));
    claims.aside(CODE_SAMPLES_OTHERWISE, &across(|one| one.core.fourth_power_over_square()));
    claims.below_one(
        UNIFORM_IS_WORSE,
        &across(|one| one.core.worst_over("uniform's", &one.core_uniform)),
    );
    claims.below_one(
        "For SatID too, norm sampling is much better than uniform sampling",
        &across(|one| {
            Measured::ratio(
                "its error over uniform's",
                &one.sat_sample.error,
                &one.sat_uniform.error,
            )
        }),
    );
    Ok(findings)
}
