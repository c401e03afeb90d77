//! The steps that the experiments share.

use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::Result;
use tid_cli::plot::{Panel, Series};
use tid_decomp::sketch::sketch_named;
use tid_decomp::{CoreId, CpTensor, Decomposition, Factor, FibreMethod, Kind, Recipe, Tensor};

use super::journal::{Curve, Journal, Outcome};
use super::rules::RuleCurves;
use super::settings::Settings;
use super::uniform::{BlindUniform, uniform_fibres};

/// Sampling by the fourth power of the norm, which the demonstrations of the paper's code use.
const FOURTH_POWER: &str = "power:4";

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

    pub fn curve(&mut self, name: &str, recipe: &Recipe) -> Result<Curve> {
        let is_greedy = matches!(recipe.select.as_deref(), Some("max" | "nuclear"));
        let is_exact = recipe.sketch_dim.is_none();
        let method = if is_greedy && is_exact { Method::Deterministic } else { Method::Random };
        let Self { tensor, error, .. } = *self;
        self.custom(name, method, |rank, seed| {
            let run = fit(recipe, tensor, rank, seed)?;
            Ok(run.with_error(error(&run.value)?))
        })
    }

    /// The curves of the paper's rules and the user's.
    pub fn by_rule(
        &mut self,
        settings: &Settings,
        recipe: impl Fn(&str) -> Recipe,
    ) -> Result<RuleCurves> {
        let mut curve = |rule: &str| self.curve(rule, &recipe(rule));
        let further = settings.rules_beyond(&["max", "nuclear", "sample", FOURTH_POWER]);
        Ok(RuleCurves {
            max: curve("max")?,
            nuclear: curve("nuclear")?,
            sample: curve("sample")?,
            fourth_power: curve(FOURTH_POWER)?,
            further: further.map(curve).collect::<Result<_>>()?,
        })
    }

    /// The curve of a CoreID on slices that are drawn as the paper's uniform sampling draws them.
    pub fn uniform_slices(&mut self, sketch: &str, rows: usize) -> Result<Curve> {
        let Self { tensor, error, .. } = *self;
        let sketch = sketch_named(sketch)?;
        self.custom("uniform", Method::Random, |rank, seed| {
            let core_id = CoreId::with_rank(rank).rule(BlindUniform { draws: rank }).seed(seed);
            let core_id = core_id.sketch(sketch.clone()).sketch_rows(rows).without_core();
            let run = timed(|| core_id.fit(tensor))?;
            Ok(run.with_error(error(&run.value)?))
        })
    }

    /// The same for the fibres of a SatID. `cp` is the trial's tensor.
    pub fn uniform_fibres(&mut self, name: &str, cp: &CpTensor) -> Result<Curve> {
        let error = self.error;
        self.custom(name, Method::Random, |rank, seed| {
            Ok(Outcome { error: error(&uniform_fibres(cp, rank, seed)?)?, seconds: None })
        })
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
}

/// A plot of errors against the rank.
pub fn errors<'c>(title: &str, curves: impl IntoIterator<Item = &'c Curve>) -> Panel {
    panel(title, "relative error", curves.into_iter().map(|curve| curve.error.clone()).collect())
}

/// A plot of times against the rank.
pub fn times<'c>(title: &str, curves: impl IntoIterator<Item = &'c Curve>) -> Panel {
    panel(title, "seconds", curves.into_iter().map(|curve| curve.seconds.clone()).collect())
}

fn panel(title: &str, y_label: &str, series: Vec<Series>) -> Panel {
    Panel { title: title.into(), x_label: "rank".into(), y_label: y_label.into(), series }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_fibres_of_a_sample_are_the_sample_of_that_rank() {
        let tensor = tid_decomp::synthetic::mixture(&[20; 3], 50, 4, 0).unwrap();
        for mut recipe in
            [exact(Kind::Sat, "sample"), sketched(Kind::Sat, "sample", "kfjlt", &[16])]
        {
            recipe.method = FibreMethod::Marginalized;
            let [small, large] = [3, 6].map(|rank| fit(&recipe, &tensor, rank, 1).unwrap().value);
            let cut = first_fibres(&large, 3).unwrap();
            assert!((cut.error(&tensor).unwrap() - small.error(&tensor).unwrap()).abs() < 1e-9);
        }
    }
}
