//! Section 4.3: the sparse tensors.

use anyhow::Result;
use tid_decomp::{Baseline, Decomposition, ErrorMethod, Kind, Recipe, SparseTensor};

use crate::data::table::{self, Derived};
use crate::reproduce::figures::Measured;
use crate::reproduce::findings::Findings;
use crate::reproduce::inputs::{self, Input};
use crate::reproduce::journal::{Curve, Journal};
use crate::reproduce::rules::{CODE_SAMPLES_OTHERWISE, GREEDY_IS_BETTER, GREEDY_IS_STEADIER};
use crate::reproduce::settings::Settings;
use crate::reproduce::trial::{Method, Trial, errors, exact, sketched, timed, times};

/// The paper's order for the tensors of order 3.
const ORDER: [usize; 3] = [2, 0, 1];
/// m₁, m₂ and m₃. For the large tensors the paper gives m₁ alone.
const NETWORK: [usize; 3] = [400, 400, 2000];
pub const LARGE_NETWORK: [usize; 3] = [1000, 400, 2000];
/// The paper's S₁ and S₂ for the large tensors, and its estimate of their errors.
pub const LARGE_SKETCHES: &str = "countsketch,kfjlt";
pub const ESTIMATE: ErrorMethod = ErrorMethod::Kfjlt(200);
/// A quick run keeps one in so many entries of a large tensor.
const THINNING: usize = 40;

fn network(rule: &str, sketch: &str, sizes: &[usize], tensor: &SparseTensor) -> Recipe {
    let mut recipe = sketched(Kind::Core, rule, sketch, sizes);
    if tensor.shape().len() == ORDER.len() {
        recipe.order = Some(ORDER.into());
    }
    recipe
}

pub fn core_id(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    let sketch = settings.sketch("fjlt,kfjlt");
    let repeats = settings.sized(10, 2);
    let mut findings = Findings::new(format!(
        "Order {ORDER:?}; {}; {repeats} runs; the sketch network with {sketch} and m₁, m₂, m₃ = {NETWORK:?}. The \
         paper quotes the two baselines' published figures; here they are run, at the same final rank.",
        settings
            .sized("ranks 20, 50, 80, 110, and 145 for Enron or 150 for NELL", "ranks 10 and 30"),
    ));
    for (figure, derived, last) in
        [("figure-7", &table::ENRON_COMPRESSED, 145), ("figure-8", &table::NELL_COMPRESSED, 150)]
    {
        let Input { name, basis, data: tensor } = &inputs::sparse(derived, 1)?;
        let ranks = [20, 50, 80, 110, last];
        let ranks = settings.sized(&ranks[..], &[10, 30]);
        let error = |result: &Decomposition| Ok(result.error(tensor)?);
        let mut trial = Trial { journal, name, tensor, ranks, repeats, error: &error };
        let ours = trial.by_rule(settings, |rule| network(rule, sketch, &NETWORK, tensor))?;
        let baseline = |rank, seed| Baseline::with_rank(rank).order(ORDER).seed(seed);
        let preserving = trial.custom("SP-STHOSVD", Method::Random, |rank, seed| {
            let run = timed(|| baseline(rank, seed).sp_sthosvd(tensor))?;
            Ok(run.with_error(error(&run.value)?))
        })?;
        let randomized = trial.custom("R-STHOSVD", Method::Random, |rank, seed| {
            let run = timed(|| baseline(rank, seed).r_sthosvd(tensor))?;
            Ok(run.with_error(run.value.error(tensor)?))
        })?;
        let all = || ours.all().chain([&preserving, &randomized]);
        let panels = vec![
            errors(&format!("Errors, {name}"), all()),
            times(&format!("Times, {name}"), all()),
        ];
        findings.add_figure(figure, panels);

        let mut claims = findings.about(name, *basis);
        claims.below_one(
            "CoreID is much more accurate than SP-STHOSVD",
            &ours.worst_over("its", &preserving),
        );
        claims.below_one(
            "CoreID is more accurate than R-STHOSVD",
            &ours.worst_over("its", &randomized),
        );
        claims.below_one(GREEDY_IS_BETTER, &ours.greedy_over_sampling());
        claims.below_one(GREEDY_IS_STEADIER, &ours.greedy_bands_over_sampling());
        claims.aside(CODE_SAMPLES_OTHERWISE, &ours.fourth_power_over_square());
        let alike = Measured::ratio(
            "sampling's time over that of max",
            &ours.sample.seconds,
            &ours.max.seconds,
        );
        claims.describe("Norm maximization and sampling take about the same time", &alike);
        for (claim, other) in [
            ("CoreID is faster than SP-STHOSVD", &preserving),
            ("CoreID is much faster than R-STHOSVD", &randomized),
        ] {
            let what = "the time of max over that of our version of it";
            let figure = Measured::ratio(what, &ours.max.seconds, &other.seconds);
            claims.not_tested(claim, figure.text(), "the paper compares with published times");
        }
    }
    Ok(findings)
}

/// The ranks and repeats for a large tensor, and the words for them.
struct Large {
    ranks: &'static [usize],
    repeats: u64,
    thinning: usize,
}

impl Large {
    fn new(settings: &Settings) -> Self {
        settings.sized(
            Self { ranks: &[50, 100, 200], repeats: 5, thinning: 1 },
            Self { ranks: &[10, 20], repeats: 2, thinning: THINNING },
        )
    }

    fn text(&self) -> String {
        let Self { ranks, repeats, thinning } = self;
        let kept = if *thinning > 1 { format!("; one entry in {thinning}") } else { String::new() };
        format!("Ranks {ranks:?}; {repeats} runs{kept}")
    }

    /// Runs `experiment` on a large tensor, with errors found by `method`.
    fn run(
        &self,
        journal: &mut Journal,
        derived: &Derived,
        method: ErrorMethod,
        experiment: impl FnOnce(&mut Trial<'_>, &Input<SparseTensor>) -> Result<()>,
    ) -> Result<()> {
        let input = inputs::sparse(derived, self.thinning)?;
        let Input { name, data: tensor, .. } = &input;
        let error = |result: &Decomposition| Ok(result.accuracy(tensor, method)?.relative());
        let &Self { ranks, repeats, .. } = self;
        experiment(&mut Trial { journal, name, tensor, ranks, repeats, error: &error }, &input)
    }
}

pub fn large_core_id(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    let sketch = settings.sketch(LARGE_SKETCHES);
    let large = Large::new(settings);
    let mut findings = Findings::new(format!(
        "{}; the sketch network with {sketch} and m₁, m₂, m₃ = {LARGE_NETWORK:?}; errors estimated \
         from a KFJLT to 200 numbers, as in the paper.",
        large.text()
    ));
    let mut panels = Vec::new();
    for derived in [&table::ENRON_LARGE, &table::NELL_LARGE] {
        large.run(journal, derived, ESTIMATE, |trial, input| {
            let curves = trial
                .by_rule(settings, |rule| network(rule, sketch, &LARGE_NETWORK, &input.data))?;
            panels.push(errors(&input.name, curves.all()));
            let pairs =
                [&curves.max, &curves.sample].map(|other| (&curves.nuclear.error, &other.error));
            findings.about(&input.name, input.basis).below_one(
                "Nuclear maximization is the most accurate rule",
                &Measured::largest_ratio("its error over the better of the others'", pairs),
            );
            Ok(())
        })?;
    }
    findings.add_figure("figure-9", panels);
    Ok(findings)
}

pub fn sat_id(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    let large = Large::new(settings);
    let mut findings = Findings::new(format!("{}; Algorithm 7, with exact errors.", large.text()));
    let mut panels = Vec::new();
    for (derived, sampling_wins) in [(&table::ENRON_CONTRACTED, true), (&table::NELL_LARGE, false)]
    {
        large.run(journal, derived, ErrorMethod::Exact, |trial, input| {
            let mut curve = |rule: &str| {
                let mut recipe = exact(Kind::Sat, rule);
                recipe.no_core = true;
                trial.curve(rule, &recipe)
            };
            let max = curve("max")?;
            let sample = curve("sample")?;
            let further: Vec<Curve> =
                settings.rules_beyond(&["max", "sample"]).map(curve).collect::<Result<_>>()?;
            panels.push(errors(&input.name, [&max, &sample].into_iter().chain(&further)));

            let figure =
                Measured::ratio("sampling's error over that of max", &sample.error, &max.error);
            let mut claims = findings.about(&input.name, input.basis);
            if sampling_wins {
                claims
                    .below_one("Norm sampling is slightly better than norm maximization", &figure);
            } else {
                claims.above("Norm sampling is worse than norm maximization", &figure, 1.0);
            }
            Ok(())
        })?;
    }
    findings.add_figure("figure-10", panels);
    Ok(findings)
}
