//! Section 4.1: the synthetic CP tensor.

use anyhow::Result;
use tid_decomp::{Baseline, CpTensor, Decomposition, DenseTensor, Kind};

use crate::reproduce::claims::Basis;
use crate::reproduce::figures::{Measured, rounded, slope};
use crate::reproduce::findings::Findings;
use crate::reproduce::inputs;
use crate::reproduce::journal::{Curve, Journal, Outcome};
use crate::reproduce::rules::{
    CODE_SAMPLES_OTHERWISE, GREEDY_IS_BETTER, GREEDY_IS_STEADIER, UNIFORM_IS_WORSE,
};
use crate::reproduce::settings::Settings;
use crate::reproduce::trial::{Method, Timed, Trial, errors, exact, fit, sketched, timed, times};

const SKETCH_ROWS: usize = 128;
const SWEEPS: usize = 3;
const QR_RULES: [&str; 3] = ["max", "nuclear", "sample"];
const MILDER_SCALING: &str = "Its time grows more mildly with the rank";

/// Runs an experiment on the tensor, with the curve of the Tucker decomposition at hand.
fn on_mixture(
    settings: &Settings,
    journal: &mut Journal,
    experiment: impl FnOnce(&mut Trial<'_>, &CpTensor, Curve, &mut Findings) -> Result<()>,
) -> Result<Findings> {
    let input = inputs::mixture(settings.quick)?;
    let tensor = &input.data;
    let ranks = settings.sized(&[4, 8, 12, 16, 24, 32][..], &[8, 12, 16]);
    let repeats = settings.sized(8, 2);
    let error = |result: &Decomposition| Ok(result.error(tensor)?);
    let mut trial = Trial { journal, name: &input.name, tensor, ranks, repeats, error: &error };
    let tucker = trial.custom("Tucker", Method::Deterministic, |rank, _| {
        let run = timed(|| Baseline::with_rank(rank).hooi(tensor, SWEEPS))?;
        Ok(run.with_error(run.value.error(tensor)?))
    })?;
    let mut findings = Findings::new(format!(
        "Shape {:?} and {} terms; ranks {ranks:?}; {repeats} runs; {} of {SKETCH_ROWS} rows; Tucker is {SWEEPS} \
         sweeps of HOOI.",
        tensor.shape(),
        tensor.terms(),
        settings.sketch("kfjlt")
    ));
    experiment(&mut trial, tensor, tucker, &mut findings)?;
    Ok(findings)
}

/// The times of the paper's exact method, which writes the tensor out and then decomposes it. It is written
/// out once, and that time is added to each run.
fn formed(trial: &mut Trial<'_>, tensor: &CpTensor) -> Result<Vec<Curve>> {
    let error = trial.error;
    let mut written: Option<Timed<DenseTensor<'_>>> = None;
    let mut curves = Vec::new();
    for rule in QR_RULES {
        let curve =
            trial.custom(&format!("{rule}, formed"), Method::Deterministic, |rank, seed| {
                let dense = match &written {
                    Some(dense) => dense,
                    None => written.insert(timed(|| tensor.to_dense())?),
                };
                let run = fit(&exact(Kind::Core, rule), &dense.value, rank, seed)?;
                Ok(Outcome {
                    error: error(&run.value)?,
                    seconds: Some(dense.seconds + run.seconds),
                })
            })?;
        curves.push(curve);
    }
    Ok(curves)
}

/// The claim that the sketched method's time grows more mildly, by the seconds that a unit of rank adds.
fn slopes(sketched: &Curve, exact: &Curve) -> (String, bool) {
    let [own, other] = [sketched, exact].map(|curve| 1000.0 * slope(&curve.seconds));
    let figure = format!(
        "milliseconds added by each unit of rank: {} against {}",
        rounded(own),
        rounded(other)
    );
    (figure, own < other)
}

pub fn core_id(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    on_mixture(settings, journal, |trial, tensor, tucker, findings| {
        let sketch = settings.sketch("kfjlt");
        let rules =
            trial.by_rule(settings, |rule| sketched(Kind::Core, rule, sketch, &[SKETCH_ROWS]))?;
        let uniform = trial.uniform_slices(sketch, SKETCH_ROWS)?;
        let by_gram = |rule| trial.curve(&format!("{rule}, exact"), &exact(Kind::Core, rule));
        let gram: Vec<Curve> = QR_RULES.into_iter().map(by_gram).collect::<Result<_>>()?;
        let formed = formed(trial, tensor)?;

        let mut through_gram = gram[0].clone();
        through_gram.seconds.name = "max, by Gram".into();
        let qr = rules.qr_based();
        let panels = vec![
            errors("Sketched rules", rules.all().chain([&uniform, &tucker])),
            errors("Sketched against exact", qr.into_iter().chain(&gram)),
            times("Times", qr.into_iter().chain(&formed).chain([&through_gram])),
        ];
        findings.add_figure("figure-4", panels);

        let mut claims = findings.about(trial.name, Basis::Papers);
        claims.below_one(UNIFORM_IS_WORSE, &rules.worst_over("uniform's", &uniform));
        let what = "the error of max over Tucker's";
        claims.describe(
            "Norm maximization is near optimal",
            &Measured::ratio(what, &rules.max.error, &tucker.error),
        );
        claims.describe("So are the other QR-based rules", &rules.worst_over("Tucker's", &tucker));
        let alike = Measured::ratio(
            "nuclear's error over that of max",
            &rules.nuclear.error,
            &rules.max.error,
        );
        claims.describe("Norm and nuclear maximization perform alike", &alike);
        claims.below_one(GREEDY_IS_BETTER, &rules.greedy_over_sampling());
        claims.below_one(GREEDY_IS_STEADIER, &rules.greedy_bands_over_sampling());
        claims.aside(CODE_SAMPLES_OTHERWISE, &rules.fourth_power_over_square());

        let pairs =
            qr.into_iter().zip(&gram).map(|(sketched, exact)| (&sketched.error, &exact.error));
        let loss = Measured::largest_ratio("sketched over exact error, for the worst rule", pairs);
        claims.describe("Sketching is almost as accurate as the exact method", &loss);
        let what = "for max, the time with the tensor formed over the sketched one";
        let gain = Measured::ratio(what, &formed[0].seconds, &rules.max.seconds);
        claims.above("Sketching is more than 100 times faster", &gain, 100.0);
        let what = "for max, the time by tid's Gram route over the sketched one";
        let gain = Measured::ratio(what, &gram[0].seconds, &rules.max.seconds);
        claims.aside("An exact method need not form the tensor", &gain);
        let (figure, is_milder) = slopes(&rules.max, &formed[0]);
        claims.fact(MILDER_SCALING, figure, is_milder);
        Ok(())
    })
}

pub fn sat_id(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    on_mixture(settings, journal, |trial, tensor, tucker, findings| {
        let sketch = settings.sketch("kfjlt");
        let with_sketch = |rule: &str| sketched(Kind::Sat, rule, sketch, &[SKETCH_ROWS]);
        let sketched = trial.sampled("sample", with_sketch("sample"), 1)?;
        let exact = trial.sampled("sample, exact", exact(Kind::Sat, "sample"), 1)?;
        let uniform = trial.uniform_fibres("uniform", tensor)?;
        let from_pool = |rule| trial.curve(&format!("{rule}, from a pool"), &with_sketch(rule));
        let further: Vec<Curve> =
            settings.rules_beyond(&[]).map(from_pool).collect::<Result<_>>()?;
        let panels = vec![
            errors("Errors", [&sketched, &exact, &uniform, &tucker].into_iter().chain(&further)),
            times("Times", [&sketched, &exact, &tucker]),
        ];
        findings.add_figure("figure-5", panels);
        findings.setup += " Times are those of the selection, for one seed.";

        let mut claims = findings.about(trial.name, Basis::Papers);
        let loss = Measured::ratio("sketched over exact error", &sketched.error, &exact.error);
        claims.describe("Sketched and exact sampling are almost equally accurate", &loss);
        let both = [&sketched.error, &exact.error];
        let excess =
            Measured::worst_over("the worse one's error over Tucker's", both, &tucker.error);
        claims.describe("Both are near optimal", &excess);
        let gain = Measured::ratio("exact over sketched time", &exact.seconds, &sketched.seconds);
        claims.above("Sketching is faster", &gain, 1.0);
        let (figure, is_milder) = slopes(&sketched, &exact);
        claims.fact(MILDER_SCALING, figure, is_milder);
        Ok(())
    })
}
