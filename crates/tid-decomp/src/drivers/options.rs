//! The options that CoreID, SatID and the baselines share, and the methods that set them.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use tid_colselect::Rule;
use tid_linalg::{Error, Result, Seed};
use tid_sketch::Sketch;

use super::folds::Folds;
use super::progress::Callback;
use crate::plan::slices::AskedRoute;
use crate::result::noise::{FittedNoise, Noise};
use crate::result::target::Target;
use crate::result::weights::Weights;

/// Options as the user gave them. `Job::new` checks them against a tensor.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// One for all modes, or one for each.
    pub ranks: Option<Vec<usize>>,
    pub tolerance: Option<f64>,
    pub rule: Option<Arc<dyn Rule>>,
    pub route: AskedRoute,
    pub sketch: Option<Arc<dyn Sketch>>,
    /// The paper's S₂. Where it is given, `sketch` is S₁.
    pub weighted_sketch: Option<Arc<dyn Sketch>>,
    pub sketch_rows: Option<usize>,
    /// The paper's m₂ and m₃.
    pub inner_rows: Option<(usize, usize)>,
    pub order: Option<Vec<usize>>,
    pub modes: Option<Vec<usize>>,
    /// Whether a CoreID fits its coefficients to the data after a sketch.
    pub refit: Option<bool>,
    pub sweeps: usize,
    pub seed: Seed,
    pub without_core: bool,
    pub max_memory: Option<u64>,
    pub callback: Option<Callback>,
    /// For some modes, the slices that a CoreID must choose, and those that it must not.
    pub required: BTreeMap<usize, Vec<usize>>,
    pub excluded: BTreeMap<usize, Vec<usize>>,
    pub centring: Option<Centring>,
    pub noise: Option<Noise>,
    pub folds: Option<Folds>,
    pub target: Option<Arc<Target>>,
    /// Beside a target, the share of the squared error that is the tensor's own.
    pub mix: f64,
    /// A mode, and the cost of each of its slices.
    pub cost: Option<(usize, Vec<f64>)>,
    pub budget: Option<f64>,
    pub weights: Weights,
    /// The modes to join, and the points of those that a CoreID must choose and must not.
    pub join: Vec<usize>,
    pub required_points: Vec<Vec<usize>>,
    pub excluded_points: Vec<Vec<usize>>,
    pub names: Option<Names>,
}

/// The mode whose slices get the mean 0, and whether they also get the variance 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Centring {
    pub mode: usize,
    pub standardizes: bool,
}

/// What messages call the slice at an index of a mode, if it has a label.
#[derive(Clone)]
pub(crate) struct Names(pub Arc<dyn Fn(usize, usize) -> Option<String> + Send + Sync>);

impl fmt::Debug for Names {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl Options {
    /// Checks the options for new data and for a purpose, as far as is possible without a tensor.
    pub fn check_combinations(&self) -> Result<()> {
        self.noise.map(Noise::checked).transpose()?;
        if !(0.0..=1.0).contains(&self.mix) {
            return Err(Error::Invalid(format!("--mix is a share from 0 to 1, not {}", self.mix)));
        }
        if let Some(budget) = self.budget.filter(|&budget| !(budget > 0.0 && budget.is_finite())) {
            return Err(Error::Invalid(format!("a budget is a positive number, not {budget}")));
        }
        if let Some(complaint) = self.contradiction() {
            return Err(Error::Invalid(complaint.into()));
        }
        self.folds.as_ref().map_or(Ok(()), Folds::check)
    }

    fn contradiction(&self) -> Option<&'static str> {
        let has_noise = self.noise.is_some_and(|noise| noise != Noise::Deviation(0.0));
        let has_purpose = self.target.is_some() || self.cost.is_some();
        let has_points = !(self.required_points.is_empty() && self.excluded_points.is_empty());
        if self.sweeps > 0 && has_noise {
            Some(
                "refinement fits the samples as closely as it can, which undoes the noise; give one of the two",
            )
        } else if self.sweeps > 0 && has_purpose {
            Some(
                "refinement swaps picks for the data's own error, and would not heed a target or costs; those have swaps of their own",
            )
        } else if self.rule.is_some() && has_purpose {
            Some("only the default rule heeds a target or costs; leave out --select")
        } else if self.target.is_some() && self.route == AskedRoute::Sketched {
            Some("a target is predicted from the slices themselves, and not from a sketch")
        } else if self.target.is_some() && self.tolerance.is_some() {
            Some("a tolerance is for rebuilding the data; with a target, give a rank or a budget")
        } else if self.target.is_none() && self.mix > 0.0 {
            Some("--mix weighs the data against a target, so it needs --target")
        } else if self.cost.is_none() && self.budget.is_some() {
            Some("a budget needs the cost of each slice: give --cost")
        } else if self.join.is_empty() && has_points {
            Some("points are required or excluded, but no modes are joined")
        } else {
            None
        }
    }

    /// The noise, if it is given as a number.
    pub fn given_noise(&self) -> Option<FittedNoise> {
        let Some(Noise::Deviation(deviation)) = self.noise else { return None };
        Some(FittedNoise { deviation, is_auto: false })
    }

    /// The costs of a mode's slices, if they have any.
    pub fn costs_in(&self, mode: usize) -> Option<&[f64]> {
        self.cost.as_ref().filter(|(own, _)| *own == mode).map(|(_, costs)| &costs[..])
    }

    /// The label of a slice, or else its index.
    pub fn name(&self, mode: usize, index: usize) -> String {
        let label = self.names.as_ref().and_then(|Names(name)| name(mode, index));
        label.unwrap_or_else(|| index.to_string())
    }

    /// Some slices of a mode, as a message names them.
    pub fn describe(&self, mode: usize, slices: &[usize]) -> String {
        const SHOWN: usize = 8;
        let name = |&index: &usize| self.name(mode, index);
        let mut list = slices.iter().take(SHOWN).map(name).collect::<Vec<_>>().join(", ");
        if slices.len() > SHOWN {
            list += &format!(" and {} more", slices.len() - SHOWN);
        }
        format!("slice{} {list} of mode {mode}", if slices.len() > 1 { "s" } else { "" })
    }
}

/// Defines the constructors and setters of a builder that has a field `options` and a function `with_options`.
macro_rules! shared_options {
    () => {
        /// Keeps at most `rank` indices in each mode.
        pub fn with_rank(rank: usize) -> Self {
            Self::with_options(Default::default()).ranks([rank])
        }

        /// Keeps at most so many indices, mode by mode. See [`ranks`](Self::ranks).
        pub fn with_ranks(ranks: impl IntoIterator<Item = usize>) -> Self {
            Self::with_options(Default::default()).ranks(ranks)
        }

        /// The most indices to keep: one number for all modes, one for each mode, or one for each
        /// compressed mode in ascending order. A mode with fewer that matter gets fewer, with a warning.
        pub fn ranks(mut self, ranks: impl IntoIterator<Item = usize>) -> Self {
            self.options.ranks = Some(ranks.into_iter().collect());
            self
        }

        /// The selection rule. By default it is [`Auto`](crate::colselect::Auto), with an effort that suits the tensor.
        pub fn rule(mut self, rule: impl tid_colselect::Rule + 'static) -> Self {
            self.options.rule = Some(std::sync::Arc::new(rule));
            self
        }

        /// Uses no sketch. By default the route is chosen by its cost, mode by mode.
        pub fn exact(mut self) -> Self {
            self.options.route = $crate::plan::slices::AskedRoute::Exact;
            self
        }

        /// Uses this sketch.
        pub fn sketch(mut self, sketch: impl tid_sketch::Sketch + 'static) -> Self {
            self.options.sketch = Some(std::sync::Arc::new(sketch));
            self.options.route = $crate::plan::slices::AskedRoute::Sketched;
            self
        }

        /// Uses a sketch of this many rows.
        pub fn sketch_rows(mut self, rows: usize) -> Self {
            self.options.sketch_rows = Some(rows);
            self.options.route = $crate::plan::slices::AskedRoute::Sketched;
            self
        }

        /// Uses a sketch with the paper's three sizes for sparse tensors: m₁ for the outer sketch, m₂
        /// for the modes already compressed, and m₃ for the others. Other formats use m₁ alone.
        pub fn sketch_network(mut self, m1: usize, m2: usize, m3: usize) -> Self {
            self.options.inner_rows = Some((m2, m3));
            self.sketch_rows(m1)
        }

        /// The order in which modes are processed. By default the longest goes first. For a sparse tensor, SatID's
        /// marginalized method also draws a fibre's indices in this order.
        pub fn order(mut self, order: impl IntoIterator<Item = usize>) -> Self {
            self.options.order = Some(order.into_iter().collect());
            self
        }

        /// Compresses only these modes, and leaves the others whole.
        pub fn modes(mut self, modes: impl IntoIterator<Item = usize>) -> Self {
            self.options.modes = Some(modes.into_iter().collect());
            self
        }

        /// The seed. The default is 0. On one machine a seed gives the same bits at any thread count.
        pub fn seed(mut self, seed: impl Into<$crate::Seed>) -> Self {
            self.options.seed = seed.into();
            self
        }

        /// Leaves the core out of the result, which can still find its error.
        pub fn without_core(mut self) -> Self {
            self.options.without_core = true;
            self
        }

        /// The bytes that the work may take. Sketches shrink to fit, and factors or a core that cannot
        /// are refused at once. By default only the core of a SatID has a limit, of 8 GiB.
        pub fn max_memory(mut self, bytes: u64) -> Self {
            self.options.max_memory = Some(bytes);
            self
        }

        /// Calls `callback`, on a thread of the pool, as the work goes on. If it breaks, the work
        /// ends with [`Error::Cancelled`](crate::Error::Cancelled).
        pub fn progress(mut self, callback: impl Fn($crate::Progress) -> std::ops::ControlFlow<()> + Send + Sync + 'static) -> Self {
            self.options.callback = Some($crate::drivers::progress::Callback(std::sync::Arc::new(callback)));
            self
        }
    };
}

/// Defines, for such a builder, the options that CoreID and SatID have and the baselines lack.
macro_rules! decomposition_options {
    () => {
        /// Keeps about as few indices as reach this relative error. See [`tolerance`](Self::tolerance).
        pub fn with_tolerance(tolerance: f64) -> Self {
            Self::with_options(Default::default()).tolerance(tolerance)
        }

        /// The relative Frobenius error to reach. It is checked against the real error, over a few
        /// runs; where it cannot be met or verified, the result has a warning.
        pub fn tolerance(mut self, tolerance: f64) -> Self {
            self.options.tolerance = Some(tolerance);
            self
        }

        /// Subtracts from each slice of this mode its mean, and decomposes what is left. See [`Scaling`](crate::Scaling).
        ///
        /// The tensor must be dense; or for a CoreID of this mode alone, it may be a sparse matrix, which is not written out.
        pub fn center(mut self, mode: usize) -> Self {
            self.options.centring =
                Some($crate::drivers::options::Centring { mode, standardizes: false });
            self
        }

        /// As [`center`](Self::center), and divides each slice by its standard deviation. One that is constant, up to
        /// the rounding of 64-bit or 32-bit floats, is never chosen and is rebuilt as its mean.
        pub fn standardize(mut self, mode: usize) -> Self {
            self.options.centring =
                Some($crate::drivers::options::Centring { mode, standardizes: true });
            self
        }
    };
}
pub(crate) use {decomposition_options, shared_options};
