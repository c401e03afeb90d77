//! Section 4.3: the sparse tensors.

use anyhow::Result;
use tid_decomp::{Baseline, Decomposition, ErrorMethod, Kind, Recipe, SparseTensor};

use crate::data::table::{self, Derived};
use crate::reproduce::claims::{ALIKE, CLEARLY_LESS, gap, ratio, worst_ratio};
use crate::reproduce::findings::Findings;
use crate::reproduce::inputs;
use crate::reproduce::journal::Journal;
use crate::reproduce::settings::Settings;
use crate::reproduce::trial::{
    Method, QR_RULES, Trial, errors_of, exact, fit, greedy_against_sampling, sketched, timed,
};

/// The paper's order for the tensors of order 3.
const ORDER: [usize; 3] = [2, 0, 1];
/// m₁, m₂ and m₃. For the large tensors the paper gives m₁ alone.
const NETWORK: [usize; 3] = [400, 400, 2000];
const LARGE_NETWORK: [usize; 3] = [1000, 400, 2000];
/// A quick run keeps one in so many entries of a large tensor.
const THINNING: usize = 40;

pub fn table(_: &Settings, _: &mut Journal) -> Result<Findings> {
    let mut findings = Findings::new("The tensors that derive from FROSTT's NELL-2 and Enron.");
    for derived in table::SOURCES.iter().flat_map(|source| source.derived) {
        let claim = format!("The shape is {:?}, with {} nonzeros", derived.shape, derived.nnz);
        if crate::places::real_data(derived.file).is_none() {
            findings.about(derived.name).add(
                &claim,
                "missing; a synthetic stand-in has these sizes".into(),
                None,
            );
            continue;
        }
        let tensor = inputs::sparse(derived, 1)?.data;
        let holds = tensor.shape() == derived.shape && tensor.nnz() == derived.nnz;
        let mut claims = findings.about(derived.name);
        claims.add(&claim, format!("{:?}, {}", tensor.shape(), tensor.nnz()), Some(holds));
        let used = [0, 1, 2].map(|mode| tensor.support(mode).len());
        let bounds = [(table::ENRON_COMPRESSED.name, 162), (table::NELL_COMPRESSED.name, 176)];
        if let Some((_, bound)) = bounds.into_iter().find(|(name, _)| *name == derived.name) {
            let claim = format!("One mode has only {bound} slices that are not empty");
            claims.add(&claim, format!("{used:?}"), Some(used.contains(&bound)));
        }
    }
    Ok(findings)
}

fn network(rule: &str, sketch: &str, sizes: &[usize], tensor: &SparseTensor) -> Recipe {
    let mut recipe = sketched(Kind::Core, rule, sketch, sizes);
    if tensor.shape().len() == ORDER.len() {
        recipe.order = Some(ORDER.into());
    }
    recipe
}

pub fn core_id(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    let sketch = settings.sketch("fjlt");
    let repeats = settings.sized(10, 2);
    let setup = format!(
        "Order {ORDER:?}; {repeats} runs; the sketch network with {sketch} and m₁, m₂, m₃ = {NETWORK:?}. The paper quotes the two baselines' figures; here they are run, at the same final rank."
    );
    let mut findings = Findings::new(setup);
    for (figure, derived, last) in
        [("figure-7", &table::ENRON_COMPRESSED, 145), ("figure-8", &table::NELL_COMPRESSED, 150)]
    {
        let input = inputs::sparse(derived, 1)?;
        let name = &input.name;
        let tensor = &input.data;
        let ranks = [20, 50, 80, 110, last];
        let error = |result: &Decomposition| Ok(result.error(tensor)?);
        let ranks = settings.sized(&ranks[..], &[10, 30]);
        let mut trial = Trial { journal, name, tensor, ranks, repeats, error: &error };
        let ours = trial.by_rule(&settings.rules(&QR_RULES), "", |rule| {
            network(rule, sketch, &NETWORK, tensor)
        })?;
        let baseline = |rank, seed| Baseline::with_rank(rank).order(ORDER).seed(seed);
        let preserving = trial.custom("SP-STHOSVD", Method::Random, |rank, seed| {
            let run = timed(|| baseline(rank, seed).sp_sthosvd(tensor))?;
            Ok(run.with_error(error(&run.value)?))
        })?;
        let randomized = trial.custom("R-STHOSVD", Method::Random, |rank, seed| {
            let run = timed(|| baseline(rank, seed).r_sthosvd(tensor))?;
            Ok(run.with_error(run.value.error(tensor)?))
        })?;
        let all = || ours.iter().chain([&preserving, &randomized]);
        findings.add_figure(figure, vec![trial.errors(all()), trial.times(all())]);

        let mut claims = findings.about(name);
        let errors = errors_of(&ours, 3);
        let times = || ours[..3].iter().map(|curve| &curve.seconds);
        claims.at_most(
            "CoreID is much more accurate than SP-STHOSVD",
            "the worst rule's error over its",
            worst_ratio(errors.clone(), &preserving.error),
            CLEARLY_LESS,
        );
        claims.at_most(
            "And more accurate than R-STHOSVD",
            "the worst rule's error over its",
            worst_ratio(errors, &randomized.error),
            1.0,
        );
        claims.at_most(
            "It is faster than SP-STHOSVD",
            "the slowest rule's time over its",
            worst_ratio(times(), &preserving.seconds),
            1.0,
        );
        claims.at_most(
            "And much faster than R-STHOSVD",
            "the slowest rule's time over its",
            worst_ratio(times(), &randomized.seconds),
            0.5,
        );
        claims.at_most(
            "Norm maximization and sampling take the same time",
            "the factor between their times",
            gap(&[&ours[0].seconds, &ours[2].seconds]),
            ALIKE,
        );
        greedy_against_sampling(&mut claims, &ours);
    }
    Ok(findings)
}

/// Runs `experiment` on a large tensor, with errors found by `method`.
fn on_large<T>(
    settings: &Settings,
    journal: &mut Journal,
    derived: &Derived,
    method: ErrorMethod,
    experiment: impl FnOnce(&mut Trial<'_>, &SparseTensor) -> Result<T>,
) -> Result<T> {
    let input = inputs::sparse(derived, settings.sized(1, THINNING))?;
    let name = &input.name;
    let tensor = &input.data;
    let error = |result: &Decomposition| Ok(result.accuracy(tensor, method)?.relative());
    let ranks = settings.sized(&[50, 100, 200][..], &[10, 20]);
    let repeats = settings.sized(5, 2);
    experiment(&mut Trial { journal, name, tensor, ranks, repeats, error: &error }, tensor)
}

fn thinning(settings: &Settings) -> String {
    settings.sized(String::new(), format!(" One entry in {THINNING} is kept."))
}

pub fn large_core_id(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    const ESTIMATE: ErrorMethod = ErrorMethod::Kfjlt(200);
    let sketch = settings.sketch("countsketch");
    let mut findings = Findings::new(format!(
        "The sketch network with {sketch} and m₁, m₂, m₃ = {LARGE_NETWORK:?}; errors estimated \
         from a KFJLT to 200 numbers, as in the paper.{}",
        thinning(settings)
    ));
    let mut panels = Vec::new();
    for derived in [&table::ENRON_LARGE, &table::NELL_LARGE] {
        on_large(settings, journal, derived, ESTIMATE, |trial, tensor| {
            let recipe = |rule: &str| network(rule, sketch, &LARGE_NETWORK, tensor);
            let curves = trial.by_rule(&settings.rules(&QR_RULES), "", recipe)?;
            let estimate = |rank, seed| {
                let result = fit(&recipe("max"), tensor, rank, seed)?.value;
                let run = timed(|| result.accuracy(tensor, ESTIMATE))?;
                Ok(run.with_error(run.value.relative()))
            };
            let estimating =
                trial.custom("the estimate for max", Method::Deterministic, estimate)?;
            panels.push(trial.errors(&curves));

            let mut claims = findings.about(trial.name);
            let nuclear = &curves[1].error;
            let against = ratio(nuclear, &curves[0].error).max(ratio(nuclear, &curves[2].error));
            claims.at_most(
                "Nuclear maximization is the most accurate rule",
                "its error over the better of the others'",
                against,
                1.0,
            );
            claims.at_most(
                "Decomposing is much faster than estimating the error",
                "the time of max over that of its estimate",
                ratio(&curves[0].seconds, &estimating.seconds),
                0.5,
            );
            Ok(())
        })?;
    }
    findings.add_figure("figure-9", panels);
    Ok(findings)
}

pub fn sat_id(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    let setup = "Algorithm 7, with exact errors.".to_owned() + &thinning(settings);
    let mut findings = Findings::new(setup);
    let mut panels = Vec::new();
    for (derived, sampling_wins) in [(&table::ENRON_CONTRACTED, true), (&table::NELL_LARGE, false)]
    {
        on_large(settings, journal, derived, ErrorMethod::Exact, |trial, _| {
            let curves = trial.by_rule(&settings.rules(&["max", "sample"]), "", |rule| {
                let mut recipe = exact(Kind::Sat, rule);
                recipe.no_core = true;
                recipe
            })?;
            panels.push(trial.errors(&curves));
            let what = "sampling's error over that of max";
            let found = ratio(&curves[1].error, &curves[0].error);
            let mut claims = findings.about(trial.name);
            if sampling_wins {
                let claim = "Norm sampling is slightly better than norm maximization";
                claims.at_most(claim, what, found, 1.0);
            } else {
                claims.at_least("Norm sampling is worse than norm maximization", what, found, 1.0);
            }
            Ok(())
        })?;
    }
    findings.add_figure("figure-10", panels);
    Ok(findings)
}
