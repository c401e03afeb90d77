//! The steps that the experiments share.

use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::Result;
use tid_cli::plot::{Panel, Series};
use tid_decomp::{Decomposition, Factor, FibreMethod, Kind, Recipe, Tensor};

use super::claims::{Claims, largest, spread, worst_ratio};
use super::journal::{Curve, Journal, Outcome};

/// The three rules that the paper calls QR-based, and with them uniform sampling.
pub const QR_RULES: [&str; 3] = ["max", "nuclear", "sample"];
pub const FOUR_RULES: [&str; 4] = ["max", "nuclear", "sample", "uniform"];

/// A decomposition by a rule, on the exact route.
pub fn exact(kind: Kind, rule: &str) -> Recipe {
    let mut recipe = Recipe::new(kind);
    recipe.select = Some(rule.into());
    recipe.sketch = Some("none".into());
    recipe
}

/// A decomposition by a rule, with a sketch of these sizes.
pub fn sketched(kind: Kind, rule: &str, sketch: &str, sizes: &[usize]) -> Recipe {
    let mut recipe = exact(kind, rule);
    recipe.sketch = Some(sketch.into());
    recipe.sketch_dim = Some(sizes.into());
    recipe
}

/// A value, and the time that it took.
pub struct Timed<T> {
    pub value: T,
    pub seconds: f64,
}

impl<T> Timed<T> {
    /// The outcome of a run that has this error.
    pub fn with_error(&self, error: f64) -> Outcome {
        Outcome { error, seconds: Some(self.seconds) }
    }
}

pub fn timed<T>(work: impl FnOnce() -> tid_decomp::Result<T>) -> Result<Timed<T>> {
    let start = Instant::now();
    let value = work()?;
    Ok(Timed { value, seconds: start.elapsed().as_secs_f64() })
}

/// The result of a recipe at a rank.
pub fn fit(
    recipe: &Recipe,
    tensor: &dyn Tensor,
    rank: usize,
    seed: u64,
) -> Result<Timed<Decomposition>> {
    let mut recipe = recipe.clone();
    recipe.rank = Some(vec![rank]);
    recipe.seed = seed;
    timed(|| recipe.fit(tensor, |_| ControlFlow::Continue(())))
}

/// Whether a method depends on its seed. One that does not is run once.
#[derive(Clone, Copy)]
pub enum Method {
    Random,
    Deterministic,
}

/// A tensor, and the ranks and repeats at which methods are run on it.
pub struct Trial<'a> {
    pub journal: &'a mut Journal,
    pub name: &'a str,
    pub tensor: &'a dyn Tensor,
    pub ranks: &'a [usize],
    pub repeats: u64,
    /// The error of a result.
    pub error: &'a dyn Fn(&Decomposition) -> Result<f64>,
}

impl Trial<'_> {
    /// The curve of whatever `run(rank, seed)` does.
    pub fn custom(
        &mut self,
        name: &str,
        method: Method,
        run: impl FnMut(usize, u64) -> Result<Outcome>,
    ) -> Result<Curve> {
        let repeats = match method {
            Method::Random => self.repeats,
            Method::Deterministic => 1,
        };
        self.journal.curve(self.name, name, self.ranks, repeats, run)
    }

    fn curve(&mut self, name: &str, recipe: &Recipe) -> Result<Curve> {
        let is_greedy = matches!(recipe.select.as_deref(), Some("max" | "nuclear"));
        let is_exact = recipe.sketch_dim.is_none();
        let method = if is_greedy && is_exact { Method::Deterministic } else { Method::Random };
        let Self { tensor, error, .. } = *self;
        self.custom(name, method, |rank, seed| {
            let run = fit(recipe, tensor, rank, seed)?;
            Ok(run.with_error(error(&run.value)?))
        })
    }

    /// A curve for each rule, named by it and `suffix`.
    pub fn by_rule(
        &mut self,
        rules: &[&str],
        suffix: &str,
        recipe: impl Fn(&str) -> Recipe,
    ) -> Result<Vec<Curve>> {
        rules.iter().map(|rule| self.curve(&format!("{rule}{suffix}"), &recipe(rule))).collect()
    }

    /// The curve of a SatID by Algorithm 6. A seed's fibres at one rank begin those at the next, so only
    /// the first `timed_seeds` are run at every rank. The others are cut from their highest rank.
    pub fn sampled(&mut self, name: &str, mut recipe: Recipe, timed_seeds: u64) -> Result<Curve> {
        recipe.method = FibreMethod::Marginalized;
        recipe.no_core = true;
        let Self { tensor, error, .. } = *self;
        let mut last: Option<(u64, Decomposition)> = None;
        self.custom(name, Method::Random, |rank, seed| {
            if let Some((last_seed, result)) = &last
                && *last_seed == seed
                && seed >= timed_seeds
            {
                return Ok(Outcome { error: error(&first_fibres(result, rank)?)?, seconds: None });
            }
            let run = fit(&recipe, tensor, rank, seed)?;
            let outcome = run.with_error(error(&run.value)?);
            last = Some((seed, run.value));
            Ok(outcome)
        })
    }

    pub fn errors<'c>(&self, curves: impl IntoIterator<Item = &'c Curve>) -> Panel {
        self.panel("relative error", curves.into_iter().map(|curve| curve.error.clone()).collect())
    }

    pub fn times<'c>(&self, curves: impl IntoIterator<Item = &'c Curve>) -> Panel {
        self.panel("seconds", curves.into_iter().map(|curve| curve.seconds.clone()).collect())
    }

    fn panel(&self, y_label: &str, series: Vec<Series>) -> Panel {
        Panel { title: self.name.into(), x_label: "rank".into(), y_label: y_label.into(), series }
    }
}

/// The SatID, without a core, on the first `rank` fibres of each mode.
fn first_fibres(result: &Decomposition, rank: usize) -> Result<Decomposition> {
    let mut factors = vec![None; result.shape().len()];
    for (mode, cut) in factors.iter_mut().enumerate() {
        let Some(factor) = result.factor(mode) else { continue };
        let indices = result.choices(mode).take(rank).flatten().copied().collect();
        let values = factor.values().subcols(0, rank.min(factor.rank())).to_owned();
        *cut = Some(Factor::new(indices, None, values)?);
    }
    Ok(Decomposition::from_parts(Kind::Sat, result.shape(), factors, None)?)
}

/// The errors of the first `count` curves.
pub fn errors_of(curves: &[Curve], count: usize) -> Vec<&Series> {
    curves[..count].iter().map(|curve| &curve.error).collect()
}

/// The claims that the greedy rules beat sampling, for curves that start with the [`QR_RULES`].
pub fn greedy_against_sampling(claims: &mut Claims<'_>, curves: &[Curve]) {
    let greedy = errors_of(curves, 2);
    let sample = &curves[2].error;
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
        for mut recipe in [
            exact(Kind::Sat, "sample"),
            sketched(Kind::Sat, "sample", "kfjlt", &[16]),
            exact(Kind::Sat, "uniform"),
        ] {
            recipe.method = FibreMethod::Marginalized;
            let [small, large] = [3, 6].map(|rank| fit(&recipe, &tensor, rank, 1).unwrap().value);
            let cut = first_fibres(&large, 3).unwrap();
            assert!((cut.error(&tensor).unwrap() - small.error(&tensor).unwrap()).abs() < 1e-9);
        }
    }
}
