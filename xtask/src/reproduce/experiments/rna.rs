//! Section 4.2: the fourth moment of RNA base pairing.

use std::cell::OnceCell;

use anyhow::Result;
use tid_decomp::{Baseline, Decomposition, Kind};

use crate::reproduce::claims::{CLEARLY_LESS, ratio, worst_ratio};
use crate::reproduce::findings::Findings;
use crate::reproduce::inputs::{self, RNA_BASES, RNA_SAMPLES};
use crate::reproduce::journal::Journal;
use crate::reproduce::settings::Settings;
use crate::reproduce::trial::{
    FOUR_RULES, Method, Trial, errors_of, exact, greedy_against_sampling, sketched, timed,
};

const CORE_ROWS: usize = 256;
/// The paper gives no size for SatID's sketch, which has only to keep norms.
const SAT_ROWS: usize = 16;

pub fn run(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    let input = inputs::rna(settings.sized(RNA_SAMPLES, 5000), settings.sized(RNA_BASES, 40))?;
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
    let ranks = settings.sized(&[4, 8, 16, 24][..], &[4, 8, 12]);
    let core_runs = settings.sized(10, 3);
    let sat_runs = settings.sized(5, 2);
    let name = &input.name;
    let mut trial =
        Trial { journal, name, tensor: &moment, ranks, repeats: core_runs, error: &error };
    let sketch = settings.sketch("kfjlt");
    let core = trial.by_rule(&settings.rules(&FOUR_RULES), "", |rule| {
        let mut recipe = sketched(Kind::Core, rule, sketch, &[CORE_ROWS]);
        recipe.no_core = true;
        recipe
    })?;
    let matrix = trial.custom("matrix only", Method::Deterministic, |rank, _| {
        let run = timed(|| Baseline::with_rank(rank).without_core().matrix_only(&moment))?;
        Ok(run.with_error(error(&run.value)?))
    })?;
    trial.repeats = sat_runs;
    let sample =
        trial.sampled("SatID, sample", sketched(Kind::Sat, "sample", sketch, &[SAT_ROWS]), 0)?;
    let uniform = trial.sampled("SatID, uniform", exact(Kind::Sat, "uniform"), 0)?;

    let samples = input.data.samples();
    let bases = input.data.features();
    let mut findings = Findings::new(format!(
        "{samples} samples of {bases} bases; {sketch} of {CORE_ROWS} rows and {core_runs} runs for \
         CoreID (left), and of {SAT_ROWS} rows and {sat_runs} runs for SatID (right); exact errors."
    ));
    let panels =
        vec![trial.errors(core.iter().chain([&matrix])), trial.errors([&sample, &uniform])];
    findings.add_figure("figure-6", panels);

    let mut claims = findings.about(name);
    let qr = errors_of(&core, 3);
    claims.at_most(
        "CoreID is better than the matrix-only approach",
        "with the same rule, its error over that one's",
        ratio(qr[1], &matrix.error),
        1.0,
    );
    claims.at_most(
        "With every QR-based rule",
        "the worst QR-based rule's error over its",
        worst_ratio(qr.clone(), &matrix.error),
        1.0,
    );
    claims.at_most(
        "Even with uniform sampling",
        "uniform's error over its",
        ratio(&core[3].error, &matrix.error),
        1.0,
    );
    greedy_against_sampling(&mut claims, &core);
    claims.at_most(
        "The QR-based rules are much better than uniform sampling",
        "the worst one's error over uniform's",
        worst_ratio(qr, &core[3].error),
        CLEARLY_LESS,
    );
    Ok(findings)
}
