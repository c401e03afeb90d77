//! The list of experiments, and the steps that they share.

mod counterexample;
mod rna;
mod sparse;
mod synthetic;

use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::Result;
use tid_cli::plot::{Panel, Series};
use tid_decomp::{Decomposition, Factor, FibreMethod, Kind, Recipe, Tensor};

use super::Settings;
use super::claims::{Claim, Claims, largest, spread, worst_ratio};
use super::journal::{Curve, Journal};

/// The three rules that the paper calls QR-based, and with them uniform sampling.
const QR_RULES: [&str; 3] = ["max", "nuclear", "sample"];
const FOUR_RULES: [&str; 4] = ["max", "nuclear", "sample", "uniform"];

pub struct Experiment {
    /// The paper's section or table.
    pub number: &'static str,
    pub name: &'static str,
    pub title: &'static str,
    pub run: fn(&Settings, &mut Journal) -> Result<Findings>,
}

pub const EXPERIMENTS: [Experiment; 8] = [
    Experiment {
        number: "4.1.1",
        name: "cp-core",
        title: "CoreID of a CP tensor",
        run: synthetic::core_id,
    },
    Experiment {
        number: "4.1.2",
        name: "cp-sat",
        title: "SatID of a CP tensor",
        run: synthetic::sat_id,
    },
    Experiment {
        number: "4.2",
        name: "rna",
        title: "The fourth moment of RNA base pairing",
        run: rna::run,
    },
    Experiment {
        number: "Table-1",
        name: "tensors",
        title: "The sparse tensors",
        run: sparse::table,
    },
    Experiment {
        number: "4.3.1",
        name: "sparse-core",
        title: "CoreID of the compressed sparse tensors",
        run: sparse::core_id,
    },
    Experiment {
        number: "4.3.1",
        name: "sparse-core-large",
        title: "CoreID of the large sparse tensors",
        run: sparse::large_core_id,
    },
    Experiment {
        number: "4.3.2",
        name: "sparse-sat",
        title: "SatID of sparse tensors",
        run: sparse::sat_id,
    },
    Experiment {
        number: "A.1",
        name: "counterexample",
        title: "The counterexample to the independent approach",
        run: counterexample::run,
    },
];

impl Experiment {
    /// Whether `name` is this one's name, its number, or that of a section above it.
    pub fn is_named(&self, name: &str) -> bool {
        name == self.name
            || name.eq_ignore_ascii_case(self.number)
            || self.number.starts_with(&format!("{name}."))
    }
}

pub fn listed() -> String {
    EXPERIMENTS.map(|experiment| format!("{} ({})", experiment.name, experiment.number)).join(", ")
}

/// What an experiment gives the report.
#[derive(Default)]
pub struct Findings {
    pub setup: String,
    /// The name of each figure, and its panels.
    pub figures: Vec<(&'static str, Vec<Panel>)>,
    pub claims: Vec<Claim>,
}

impl Findings {
    fn about<'a>(&'a mut self, tensor: &'a str) -> Claims<'a> {
        Claims { tensor, list: &mut self.claims }
    }
}

/// A decomposition by a rule: exact, or with a sketch of these sizes.
fn recipe(kind: Kind, rule: &str, sketch: Option<(&str, &[usize])>) -> Recipe {
    let mut recipe = Recipe::new(kind);
    recipe.select = Some(rule.into());
    recipe.sketch = Some(sketch.map_or("none", |(name, _)| name).into());
    recipe.sketch_dim = sketch.map(|(_, sizes)| sizes.into());
    recipe
}

/// The result of a recipe at a rank, and the seconds that it took.
fn fit(
    recipe: &Recipe,
    tensor: &dyn Tensor,
    rank: usize,
    seed: u64,
) -> Result<(Decomposition, Option<f64>)> {
    let mut recipe = recipe.clone();
    (recipe.rank, recipe.seed) = (Some(vec![rank]), seed);
    timed(|| recipe.fit(tensor, |_| ControlFlow::Continue(())))
}

fn timed<T>(work: impl FnOnce() -> tid_decomp::Result<T>) -> Result<(T, Option<f64>)> {
    let start = Instant::now();
    Ok((work()?, Some(start.elapsed().as_secs_f64())))
}

/// A tensor, and the ranks and repeats at which methods are run on it.
struct Trial<'a> {
    journal: &'a mut Journal,
    name: &'a str,
    tensor: &'a dyn Tensor,
    ranks: &'a [usize],
    repeats: u64,
    /// The error of a result.
    error: &'a dyn Fn(&Decomposition) -> Result<f64>,
}

impl Trial<'_> {
    /// The curve of whatever `run(rank, seed)` does. A method that is not `random` is run once.
    fn custom(
        &mut self,
        method: &str,
        random: bool,
        run: impl FnMut(usize, u64) -> Result<(f64, Option<f64>)>,
    ) -> Result<Curve> {
        self.journal.curve(
            (self.name, method),
            (self.ranks, if random { self.repeats } else { 1 }),
            run,
        )
    }

    fn curve(&mut self, method: &str, recipe: &Recipe) -> Result<Curve> {
        let is_greedy = matches!(recipe.select.as_deref(), Some("max" | "nuclear"));
        let (tensor, error) = (self.tensor, self.error);
        self.custom(method, recipe.sketch_dim.is_some() || !is_greedy, |rank, seed| {
            let (result, seconds) = fit(recipe, tensor, rank, seed)?;
            Ok((error(&result)?, seconds))
        })
    }

    /// A curve for each rule, named by it and `suffix`.
    fn by_rule(
        &mut self,
        rules: &[&str],
        suffix: &str,
        recipe: impl Fn(&str) -> Recipe,
    ) -> Result<Vec<Curve>> {
        rules.iter().map(|rule| self.curve(&format!("{rule}{suffix}"), &recipe(rule))).collect()
    }

    /// The curve of a SatID by Algorithm 6. A seed's fibres at one rank begin those at the next, so only
    /// the first `timed` seeds are run at every rank.
    fn sampled(&mut self, method: &str, mut recipe: Recipe, timed: u64) -> Result<Curve> {
        (recipe.method, recipe.no_core) = (FibreMethod::Marginalized, true);
        let (tensor, error, mut largest) = (self.tensor, self.error, None);
        self.custom(method, true, |rank, seed| match &largest {
            Some((own, result)) if *own == seed && seed >= timed => {
                Ok((error(&first_fibres(result, rank)?)?, None))
            }
            _ => {
                let (result, seconds) = fit(&recipe, tensor, rank, seed)?;
                Ok((error(&largest.insert((seed, result)).1)?, seconds))
            }
        })
    }

    fn errors<'c>(&self, curves: impl IntoIterator<Item = &'c Curve>) -> Panel {
        self.panel("relative error", curves.into_iter().map(|curve| curve.error.clone()).collect())
    }

    fn times<'c>(&self, curves: impl IntoIterator<Item = &'c Curve>) -> Panel {
        self.panel("seconds", curves.into_iter().map(|curve| curve.seconds.clone()).collect())
    }

    fn panel(&self, y_label: &str, series: Vec<Series>) -> Panel {
        Panel { title: self.name.into(), x_label: "rank".into(), y_label: y_label.into(), series }
    }
}

/// The SatID, without a core, on the first `rank` fibres of each mode.
fn first_fibres(result: &Decomposition, rank: usize) -> Result<Decomposition> {
    let cut = |mode: usize| {
        let values = result.factor(mode)?.values();
        let kept = values.subcols(0, rank.min(values.ncols())).to_owned();
        Some(Factor::new(result.choices(mode).take(rank).flatten().copied().collect(), None, kept))
    };
    let factors =
        (0..result.shape().len()).map(|mode| cut(mode).transpose()).collect::<Result<_, _>>()?;
    Ok(Decomposition::from_parts(Kind::Sat, result.shape(), factors, None)?)
}

/// The errors of the first `count` curves.
fn errors_of(curves: &[Curve], count: usize) -> Vec<&Series> {
    curves[..count].iter().map(|curve| &curve.error).collect()
}

/// The claims that the greedy rules beat sampling, for curves that start with the [`QR_RULES`].
fn greedy_against_sampling(claims: &mut Claims<'_>, curves: &[Curve]) {
    let (greedy, sample) = (errors_of(curves, 2), &curves[2].error);
    claims.at_most(
        "Norm and nuclear maximization are more accurate than norm sampling",
        "the worse one's error over sampling's",
        worst_ratio(greedy.clone(), sample),
        1.0,
    );
    claims.at_most(
        "They vary less from run to run",
        "the wider band over sampling's",
        largest(greedy.into_iter().map(spread)) / spread(sample),
        1.0,
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_fibres_of_a_sample_are_the_sample_of_that_rank() {
        let tensor = tid_decomp::synthetic::mixture(&[20; 3], 50, 4, 0).unwrap();
        for (rule, sketch) in
            [("sample", None), ("sample", Some(("kfjlt", &[16][..]))), ("uniform", None)]
        {
            let mut recipe = recipe(Kind::Sat, rule, sketch);
            recipe.method = FibreMethod::Marginalized;
            let [small, large] = [3, 6].map(|rank| fit(&recipe, &tensor, rank, 1).unwrap().0);
            let cut = first_fibres(&large, 3).unwrap();
            assert!((cut.error(&tensor).unwrap() - small.error(&tensor).unwrap()).abs() < 1e-9);
        }
    }

    #[test]
    fn experiments_answer_to_names_numbers_and_sections() {
        let count =
            |name| EXPERIMENTS.iter().filter(|experiment| experiment.is_named(name)).count();
        assert_eq!(
            ["rna", "4.2", "4.1", "4.3.1", "table-1", "4", "4."].map(count),
            [1, 1, 2, 2, 1, 6, 0]
        );
    }
}
