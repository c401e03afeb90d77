//! A decomposition described by plain values, as a command line or a script gives them.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use tid_colselect::rule_named;
use tid_linalg::{Error, Result};
use tid_sketch::sketch_named;
use tid_tensor::Tensor;

use super::core_id::CoreId;
use super::fibre_method::FibreMethod;
use super::folds::Folds;
use super::joining::by_point;
use super::measure::{Measuring, doubts_about};
use super::options::{Centring, Names, Options};
use super::progress::{Callback, Progress};
use super::sat_core::CoreForm;
use super::sat_id::SatId;
use super::warning::Warning;
use crate::plan::error::Use;
use crate::plan::slices::AskedRoute;
use crate::result::accuracy::{Accuracy, ErrorMethod};
use crate::result::decomposition::{Decomposition, Kind};
use crate::result::noise::Noise;
use crate::result::target::Target;

/// The options of any decomposition, with rules and sketches by name. The fields are the options of
/// the command `tid`; [`CoreId`] and [`SatId`] say what they mean, and `None` leaves the default.
///
/// ```
/// use tid_decomp::{Kind, Recipe, synthetic};
///
/// let mut recipe = Recipe::new(Kind::Core);
/// recipe.rank = Some(vec![4]);
/// recipe.select = Some("nuclear".into());
/// let id = recipe.fit(&synthetic::hilbert(&[9, 9, 9])?, |_| std::ops::ControlFlow::Continue(()))?;
/// assert_eq!(id.ranks(), [4, 4, 4]);
/// # Ok::<(), tid_decomp::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default, deny_unknown_fields)
)]
pub struct Recipe {
    /// The decomposition.
    pub kind: Kind,
    /// The most indices to keep. This or `tol` is needed.
    pub rank: Option<Vec<usize>>,
    /// The relative error to reach.
    pub tol: Option<f64>,
    /// The name of a rule, or `auto`.
    pub select: Option<String>,
    /// The name of a sketch, `auto`, or `none` for the exact route. Two names with a comma between them are the
    /// paper's S₁ and S₂.
    pub sketch: Option<String>,
    /// The rows of the sketch, or the paper's m₁, m₂ and m₃.
    pub sketch_dim: Option<Vec<usize>>,
    /// The order of processing.
    pub order: Option<Vec<usize>>,
    /// The modes to compress.
    pub modes: Option<Vec<usize>>,
    /// The sweeps of refinement.
    pub refine: usize,
    /// How [`measure`](Self::measure) finds the error; `None` for not at all.
    pub error: Option<ErrorMethod>,
    /// The seed.
    pub seed: u64,
    /// Whether to leave the core out.
    pub no_core: bool,
    /// CoreID and the matrix ID: whether to fit coefficients to the data after a sketch.
    pub refit: Option<bool>,
    /// SatID: how to get at the fibres.
    pub method: FibreMethod,
    /// The bytes that the work may take.
    pub max_memory: Option<u64>,
    /// SatID: the most terms of a CP core.
    pub core_terms: Option<usize>,
    /// SatID: whether to contract the core to a dense one.
    pub dense_core: bool,
    /// CoreID and the matrix ID: for some modes, the slices that must be chosen.
    pub require: BTreeMap<usize, Vec<usize>>,
    /// CoreID and the matrix ID: for some modes, the slices that must not be chosen.
    pub exclude: BTreeMap<usize, Vec<usize>>,
    /// The mode whose slices get the mean 0.
    pub center: Option<usize>,
    /// The mode whose slices get the mean 0 and the variance 1.
    pub standardize: Option<usize>,
    /// CoreID and the matrix ID: the noise of a new reading.
    pub noise: Option<Noise>,
    /// CoreID and the matrix ID: the samples to hold out.
    pub validate: Option<Folds>,
    /// CoreID and the matrix ID: what the picks are to predict.
    pub target: Option<Target>,
    /// Beside a target, the share of the squared error that is the tensor's own.
    pub mix: f64,
    /// CoreID and the matrix ID: a mode, and the cost of each of its slices.
    pub cost: Option<(usize, Vec<f64>)>,
    /// The most to spend on those. It can take the place of a rank.
    pub budget: Option<f64>,
    /// CoreID and the matrix ID: for some modes, how much each slice counts.
    pub weights: BTreeMap<usize, Vec<f64>>,
    /// CoreID: the modes whose points are picked.
    pub join: Vec<usize>,
    /// The points that must be chosen.
    pub require_points: Vec<Vec<usize>>,
    /// The points that must not be chosen.
    pub exclude_points: Vec<Vec<usize>>,
}

impl Default for Recipe {
    /// A CoreID.
    fn default() -> Self {
        Self::new(Kind::Core)
    }
}

impl Recipe {
    /// The recipe with every default, and neither a rank nor a tolerance yet.
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            rank: None,
            tol: None,
            select: None,
            sketch: None,
            sketch_dim: None,
            order: None,
            modes: None,
            refine: 0,
            error: Some(ErrorMethod::Auto),
            seed: 0,
            no_core: false,
            refit: None,
            method: FibreMethod::Auto,
            max_memory: None,
            core_terms: None,
            dense_core: false,
            require: BTreeMap::new(),
            exclude: BTreeMap::new(),
            center: None,
            standardize: None,
            noise: None,
            validate: None,
            target: None,
            mix: 0.0,
            cost: None,
            budget: None,
            weights: BTreeMap::new(),
            join: Vec::new(),
            require_points: Vec::new(),
            exclude_points: Vec::new(),
        }
    }

    /// Checks what can be checked without a tensor.
    ///
    /// # Errors
    /// If a name is unknown, or options are missing or contradict each other.
    pub fn check(&self) -> Result<()> {
        let options = self.options()?;
        match self.contradiction() {
            Some(complaint) => Err(Error::Invalid(complaint.into())),
            None => options.check_combinations(),
        }
    }

    fn contradiction(&self) -> Option<&'static str> {
        let sketch_sizes = self.sketch_dim.as_ref().map(Vec::len);
        let reshapes_core = self.core_terms.is_some() || self.dense_core;
        if self.rank.is_none() && self.tol.is_none() && self.budget.is_none() {
            Some("a rank or a tolerance is needed")
        } else if sketch_sizes.is_some() && self.sketch.as_deref() == Some("none") {
            Some("the sketch none is exact, and takes no size")
        } else if !matches!(sketch_sizes, None | Some(1 | 3)) {
            Some("a sketch takes one size or three")
        } else if self.kind == Kind::Columns && (self.modes.is_some() || self.order.is_some()) {
            Some("the matrix ID compresses mode 1 alone; for other modes or an order, use CoreID")
        } else if reshapes_core && (self.no_core || self.kind != Kind::Sat) {
            Some("only the core of a SatID can be pruned or contracted")
        } else if self.core_terms.is_some() && self.tol.is_some() {
            Some("a pruned core cannot be held to a tolerance")
        } else if self.core_terms == Some(0) {
            Some("a pruned core has at least 1 term, not 0")
        } else if self.kind == Kind::Sat && !(self.require.is_empty() && self.exclude.is_empty()) {
            Some("SatID chooses fibres; to require or exclude slices, use CoreID")
        } else if self.kind == Kind::Sat && (self.noise.is_some() || self.validate.is_some()) {
            Some(
                "SatID does not rebuild new data from a few readings; for noise or validation, use CoreID",
            )
        } else if self.kind == Kind::Sat
            && (self.target.is_some() || self.cost.is_some() || !self.weights.is_empty())
        {
            Some("SatID chooses fibres; for a target, costs or weights, use CoreID")
        } else if self.kind != Kind::Core && !self.join.is_empty() {
            Some("SatID and the matrix ID do not join modes; to pick points, use CoreID")
        } else if self.center.zip(self.standardize).is_some_and(|(one, other)| one != other) {
            Some("one mode alone can be centred, and to standardize it does that too")
        } else {
            None
        }
    }

    /// The options that CoreID and SatID share.
    fn options(&self) -> Result<Options> {
        let mut options = Options {
            ranks: self.rank.clone(),
            tolerance: self.tol,
            rule: named(&self.select).map(rule_named).transpose()?,
            order: self.order.clone(),
            modes: self.modes.clone(),
            refit: self.refit,
            sweeps: self.refine,
            seed: self.seed.into(),
            without_core: self.no_core,
            max_memory: self.max_memory,
            required: self.require.clone(),
            excluded: self.exclude.clone(),
            centring: (self.standardize.or(self.center))
                .map(|mode| Centring { mode, standardizes: self.standardize.is_some() }),
            noise: self.noise,
            folds: self.validate.clone(),
            target: self.target.clone().map(Arc::new),
            mix: self.mix,
            cost: self.cost.clone(),
            budget: self.budget,
            weights: self.weights.clone(),
            join: self.join.clone(),
            required_points: self.require_points.clone(),
            excluded_points: self.exclude_points.clone(),
            ..Options::default()
        };
        if let Some(sizes) = &self.sketch_dim {
            options.route = AskedRoute::Sketched;
            options.sketch_rows = sizes.first().copied();
            if let [_, m2, m3] = sizes[..] {
                options.inner_rows = Some((m2, m3));
            }
        }
        match named(&self.sketch) {
            Some("none" | "identity") => options.route = AskedRoute::Exact,
            Some(names) => {
                options.route = AskedRoute::Sketched;
                if let Some((outer, weighted)) = names.split_once(',') {
                    options.sketch = Some(sketch_named(outer)?);
                    options.weighted_sketch = Some(sketch_named(weighted)?);
                } else {
                    options.sketch = Some(sketch_named(names)?);
                }
            }
            None => {}
        }
        Ok(options)
    }

    /// Decomposes a tensor. `progress` is told how far the work is, and may cancel it.
    ///
    /// # Errors
    /// Those of [`check`](Self::check), [`CoreId::fit`] and [`SatId::fit`].
    pub fn fit(
        &self,
        tensor: &dyn Tensor,
        progress: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Result<Decomposition> {
        self.fit_named(tensor, |_, _| None, progress)
    }

    /// The same, with messages in which `name(mode, index)` stands for a slice.
    #[doc(hidden)]
    pub fn fit_named(
        &self,
        tensor: &dyn Tensor,
        name: impl Fn(usize, usize) -> Option<String> + Send + Sync + 'static,
        progress: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Result<Decomposition> {
        self.check()?;
        let options = Options {
            callback: Some(Callback(Arc::new(progress))),
            names: Some(Names(Arc::new(name))),
            ..self.options()?
        };
        match self.kind {
            Kind::Core => CoreId::with_options(options).fit(tensor),
            Kind::Columns => CoreId::with_options(options).fit_columns(tensor),
            Kind::Sat => {
                let form = CoreForm { terms: self.core_terms, dense: self.dense_core };
                SatId::with_options(options).method(self.method).core_form(form).fit(tensor)
            }
        }
    }

    /// The result with its error by the recipe's method, and with the warnings that this error calls for.
    /// If the method fails, the result is still worth having: it gets a warning, and the default method's
    /// error if that can be found.
    pub fn measure(&self, mut result: Decomposition, tensor: &dyn Tensor) -> Decomposition {
        let Some(method) = self.error else { return result.with_accuracy(None) };
        let searched = result.known_accuracy();
        let mut warnings = Vec::new();
        let find = |method| match searched {
            // With gaps every method is exact, and a core that was left out cannot be found again.
            Some(known) if method == ErrorMethod::Auto || tensor.as_incomplete().is_some() => {
                Ok(known)
            }
            _ => {
                let used_for = Use::Report(self.seed.into());
                result.accuracy_by(tensor, Measuring { method, limit: self.max_memory, used_for })
            }
        };
        let error = match find(method) {
            Ok(error) => Some(error),
            Err(failure) => {
                let substitute = match method {
                    ErrorMethod::Auto | ErrorMethod::Exact => None,
                    _ => find(ErrorMethod::Auto).ok(),
                };
                warnings.push(Warning::error_not_found(method, &failure, substitute.is_some()));
                substitute
            }
        };
        if let Some(error) = error {
            warnings.extend(self.disagreement_with_tolerance(error, searched));
            // These only comment on the error, so it stands even if they cannot be found.
            warnings.extend(doubts_about(error, tensor).unwrap_or_default());
        }
        result.warnings.extend(warnings.iter().map(Warning::to_string));
        result.with_accuracy(error)
    }

    /// The warning for an error above a tolerance that the search, by its own measure, saw met.
    fn disagreement_with_tolerance(
        &self,
        error: Accuracy,
        searched: Option<Accuracy>,
    ) -> Option<Warning> {
        let tolerance = self.tol?;
        let searched = searched?;
        let disagree = searched.relative() <= tolerance && error.relative() > tolerance;
        disagree.then_some(Warning::MeasuredAboveTolerance { tolerance, searched })
    }

    /// What the picks of a result that it has made cost, if it has costs.
    #[doc(hidden)]
    pub fn spent_on(&self, result: &Decomposition) -> Option<f64> {
        let (mode, costs) = self.cost.as_ref()?;
        let Some(join) = result.join() else {
            return Some(result.indices(*mode).iter().map(|&slice| costs[slice]).sum());
        };
        let costs = by_point(join, *mode, costs, "costs").ok()?;
        Some(result.indices(join.mode_for(*mode)).iter().map(|&slice| costs[slice]).sum())
    }

    /// The options that shape the result, by name, as a result file records them.
    pub fn record(&self) -> BTreeMap<String, String> {
        let list = |list: &Option<Vec<usize>>| {
            Some(list.as_ref()?.iter().map(usize::to_string).collect::<Vec<_>>().join(","))
        };
        let flag = |is_set: bool| is_set.then(|| is_set.to_string());
        let slices = |lists: &BTreeMap<usize, Vec<usize>>| {
            let of_mode = |(mode, own): (&usize, &Vec<usize>)| {
                Some(format!("{mode}:{}", list(&Some(own.clone()))?))
            };
            (!lists.is_empty())
                .then(|| lists.iter().filter_map(of_mode).collect::<Vec<_>>().join(","))
        };
        let points = |points: &Vec<Vec<usize>>| (!points.is_empty()).then(|| format!("{points:?}"));
        let options = [
            ("rank", list(&self.rank)),
            ("tol", self.tol.map(|tolerance| tolerance.to_string())),
            ("select", Some(named(&self.select).unwrap_or("auto").into())),
            ("sketch", Some(named(&self.sketch).unwrap_or("auto").into())),
            ("sketch_dim", list(&self.sketch_dim)),
            ("order", list(&self.order)),
            ("modes", list(&self.modes)),
            ("refine", Some(self.refine.to_string())),
            ("error", Some(self.error.map_or("none".into(), ErrorMethod::name))),
            ("seed", Some(self.seed.to_string())),
            ("no_core", flag(self.no_core)),
            ("refit", self.refit.map(|refit| refit.to_string())),
            ("method", (self.kind == Kind::Sat).then(|| self.method.name().into())),
            ("max_memory", self.max_memory.map(|bytes| bytes.to_string())),
            ("core_terms", self.core_terms.map(|terms| terms.to_string())),
            ("dense_core", flag(self.dense_core)),
            ("require", slices(&self.require)),
            ("exclude", slices(&self.exclude)),
            ("center", self.center.map(|mode| mode.to_string())),
            ("standardize", self.standardize.map(|mode| mode.to_string())),
            ("noise", self.noise.map(|noise| noise.to_string())),
            ("validate", self.validate.as_ref().map(Folds::to_string)),
            ("mix", self.target.as_ref().map(|_| self.mix.to_string())),
            ("cost", self.cost.as_ref().map(|(mode, _)| format!("mode {mode}"))),
            ("budget", self.budget.map(|budget| budget.to_string())),
            ("join", list(&Some(self.join.clone()).filter(|modes| !modes.is_empty()))),
            ("require_points", points(&self.require_points)),
            ("exclude_points", points(&self.exclude_points)),
        ];
        options.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}

/// The name, unless it asks for the default.
fn named(name: &Option<String>) -> Option<&str> {
    name.as_deref().filter(|&name| name != "auto")
}
