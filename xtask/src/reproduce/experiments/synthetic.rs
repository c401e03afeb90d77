//! Section 4.1: the synthetic CP tensor.

use anyhow::Result;
use tid_decomp::{Baseline, CpTensor, Decomposition, Kind, synthetic};

use crate::reproduce::claims::{
    ALIKE, CLEARLY_LESS, NEAR_OPTIMAL, gap, growth, largest, ratio, worst_ratio,
};
use crate::reproduce::findings::Findings;
use crate::reproduce::journal::{Curve, Journal};
use crate::reproduce::settings::Settings;
use crate::reproduce::trial::{
    FOUR_RULES, Method, QR_RULES, Trial, errors_of, exact, greedy_against_sampling, sketched, timed,
};

const NAME: &str = "the paper's synthetic mixture";
const SKETCH_ROWS: usize = 128;
const SWEEPS: usize = 3;

/// Runs an experiment on the tensor, with the curve of the Tucker decomposition at hand.
fn on_mixture(
    settings: &Settings,
    journal: &mut Journal,
    experiment: impl FnOnce(&mut Trial<'_>, Curve, &mut Findings) -> Result<()>,
) -> Result<Findings> {
    let size = settings.sized(128, 64);
    let terms = settings.sized(3300, 550);
    let tensor: CpTensor = synthetic::mixture(&[size; 4], terms, 16, 0)?;
    let ranks = settings.sized(&[4, 8, 12, 16, 24, 32][..], &[8, 16, 24]);
    let repeats = settings.sized(8, 3);
    let error = |result: &Decomposition| Ok(result.error(&tensor)?);
    let mut trial = Trial { journal, name: NAME, tensor: &tensor, ranks, repeats, error: &error };
    let tucker = trial.custom("Tucker", Method::Deterministic, |rank, _| {
        let run = timed(|| Baseline::with_rank(rank).hooi(&tensor, SWEEPS))?;
        Ok(run.with_error(run.value.error(&tensor)?))
    })?;
    let setup = format!(
        "A {size}⁴ tensor of {terms} terms around 16 means; {repeats} runs; {} of {SKETCH_ROWS} rows; Tucker is {SWEEPS} sweeps of HOOI.",
        settings.sketch("kfjlt")
    );
    let mut findings = Findings::new(setup);
    experiment(&mut trial, tucker, &mut findings)?;
    Ok(findings)
}

pub fn core_id(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    on_mixture(settings, journal, |trial, tucker, findings| {
        let sketch = settings.sketch("kfjlt");
        let with_sketch = |rule: &str| sketched(Kind::Core, rule, sketch, &[SKETCH_ROWS]);
        let sketched = trial.by_rule(&settings.rules(&FOUR_RULES), "", with_sketch)?;
        let exact = trial.by_rule(&QR_RULES, ", exact", |rule| exact(Kind::Core, rule))?;
        let both = || sketched[..3].iter().chain(&exact);
        let panels = vec![
            trial.errors(sketched.iter().chain([&tucker])),
            trial.errors(both()),
            trial.times(both()),
        ];
        findings.add_figure("figure-4", panels);

        let mut claims = findings.about(NAME);
        let qr = errors_of(&sketched, 3);
        let pairs = || sketched.iter().zip(&exact);
        claims.at_most(
            "The QR-based rules are much better than uniform sampling",
            "the worst one's error over uniform's",
            worst_ratio(qr.clone(), &sketched[3].error),
            CLEARLY_LESS,
        );
        claims.at_most(
            "They are near optimal",
            "the worst one's error over Tucker's",
            worst_ratio(qr.clone(), &tucker.error),
            NEAR_OPTIMAL,
        );
        claims.at_most(
            "Norm and nuclear maximization perform alike",
            "the factor between their errors",
            gap(&qr[..2]),
            ALIKE,
        );
        greedy_against_sampling(&mut claims, &sketched);
        claims.at_most(
            "Sketching is almost as accurate as the exact method",
            "sketched over exact error, for the worst rule",
            largest(pairs().map(|(a, b)| ratio(&a.error, &b.error))),
            ALIKE,
        );
        claims.at_least(
            "Sketching is more than 100 times faster",
            "exact over sketched time, for the best rule",
            largest(pairs().map(|(a, b)| ratio(&b.seconds, &a.seconds))),
            100.0,
        );
        claims.at_most(
            "Its time grows more slowly with the rank",
            "its growth over the exact one's, for max",
            growth(&sketched[0].seconds) / growth(&exact[0].seconds),
            1.0,
        );
        Ok(())
    })
}

pub fn sat_id(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    on_mixture(settings, journal, |trial, tucker, findings| {
        let sketch = settings.sketch("kfjlt");
        let with_sketch = |rule: &str| sketched(Kind::Sat, rule, sketch, &[SKETCH_ROWS]);
        let without_sketch = |rule: &str| exact(Kind::Sat, rule);
        let sketched = trial.sampled("sample", with_sketch("sample"), 1)?;
        let exact = trial.sampled("sample, exact", without_sketch("sample"), 1)?;
        let uniform = trial.sampled("uniform", without_sketch("uniform"), 1)?;
        let further = trial.by_rule(&settings.rules(&[]), ", from a pool", with_sketch)?;
        let errors =
            trial.errors([&sketched, &exact, &uniform, &tucker].into_iter().chain(&further));
        findings.add_figure("figure-5", vec![errors, trial.times([&sketched, &exact, &tucker])]);
        findings.setup += " Times are those of the selection, for one seed.";

        let mut claims = findings.about(NAME);
        let both = [&sketched.error, &exact.error];
        claims.at_most(
            "Sketched and exact sampling are equally accurate",
            "the factor between their errors",
            gap(&both),
            ALIKE,
        );
        claims.at_most(
            "Both are near optimal",
            "the worse one's error over Tucker's",
            worst_ratio(both, &tucker.error),
            NEAR_OPTIMAL,
        );
        claims.at_least(
            "Sketching is faster",
            "exact over sketched time",
            ratio(&exact.seconds, &sketched.seconds),
            1.0,
        );
        claims.at_most(
            "Its time grows more slowly with the rank",
            "its growth over the exact one's",
            growth(&sketched.seconds) / growth(&exact.seconds),
            1.0,
        );
        Ok(())
    })
}
