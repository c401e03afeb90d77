//! A decomposition described by plain values, as a command line or a script gives them.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use tid_colselect::rule_named;
use tid_linalg::{Error, Result};
use tid_sketch::sketch_named;

use crate::{
    Accuracy, CoreId, Decomposition, ErrorMethod, FibreMethod, Kind, Progress, SatId, Tensor,
};

/// The options of any decomposition, with rules and sketches by name. The fields are the options of
/// the command `tid`; [`CoreId`] and [`SatId`] say what they mean, and `None` leaves the default.
///
/// ```
/// use tid_decomp::{Kind, Recipe, synthetic};
///
/// let mut recipe = Recipe::new(Kind::Core);
/// (recipe.rank, recipe.select) = (Some(vec![4]), Some("nuclear".into()));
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
    /// The name of a sketch, `auto`, or `none` for the exact route.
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
}

/// Applies the options that [`CoreId`] and [`SatId`] share.
macro_rules! configured {
    ($builder:ident, $recipe:expr, $progress:expr) => {{
        let recipe = $recipe;
        let mut builder =
            $builder::blank().refine(recipe.refine).seed(recipe.seed).progress($progress);
        builder = with(builder, recipe.rank.clone(), $builder::ranks);
        builder = with(builder, recipe.tol, $builder::tolerance);
        builder = with(builder, recipe.max_memory, $builder::max_memory);
        builder = with(builder, recipe.order.clone(), $builder::order);
        builder = with(builder, recipe.modes.clone(), $builder::modes);
        builder = with(builder, recipe.no_core.then_some(()), |builder, ()| builder.without_core());
        builder = with(builder, named(&recipe.select).map(rule_named).transpose()?, $builder::rule);
        builder = match recipe.sketch_dim.as_deref() {
            Some(&[m1, m2, m3]) => builder.sketch_network(m1, m2, m3),
            Some(&[rows]) => builder.sketch_rows(rows),
            _ => builder,
        };
        match named(&recipe.sketch) {
            Some("none" | "identity") => builder.exact(),
            name => with(builder, name.map(sketch_named).transpose()?, $builder::sketch),
        }
    }};
}

fn with<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}

fn named(name: &Option<String>) -> Option<&str> {
    name.as_deref().filter(|&name| name != "auto")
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
        }
    }

    /// Checks what can be checked without a tensor.
    ///
    /// # Errors
    /// If a name is unknown, or options are missing or contradict each other.
    pub fn check(&self) -> Result<()> {
        named(&self.select).map(rule_named).transpose()?;
        named(&self.sketch).filter(|&name| name != "none").map(sketch_named).transpose()?;
        let reshapes_core = self.core_terms.is_some() || self.dense_core;
        let complaint = match self.sketch_dim.as_ref().map(Vec::len) {
            _ if self.rank.is_none() && self.tol.is_none() => "a rank or a tolerance is needed",
            Some(_) if self.sketch.as_deref() == Some("none") => {
                "the sketch none is exact, and takes no size"
            }
            Some(0 | 2 | 4..) => "a sketch takes one size or three",
            _ if self.kind == Kind::Columns && (self.modes.is_some() || self.order.is_some()) => {
                "the matrix ID compresses mode 1 alone; for other modes or an order, use CoreID"
            }
            _ if reshapes_core && (self.no_core || self.kind != Kind::Sat) => {
                "only the core of a SatID can be pruned or contracted"
            }
            _ if self.core_terms.is_some() && self.tol.is_some() => {
                "a pruned core cannot be held to a tolerance"
            }
            _ if self.core_terms == Some(0) => "a pruned core has at least 1 term, not 0",
            _ => return Ok(()),
        };
        Err(Error::Invalid(complaint.into()))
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
        self.check()?;
        if self.kind != Kind::Sat {
            let builder = with(configured!(CoreId, self, progress), self.refit, CoreId::refit);
            return if self.kind == Kind::Columns {
                builder.fit_columns(tensor)
            } else {
                builder.fit(tensor)
            };
        }
        let mut result = configured!(SatId, self, progress).method(self.method).fit(tensor)?;
        if let Some(terms) = self.core_terms {
            result = result.with_pruned_core(terms)?;
        }
        if self.dense_core { result.with_dense_core() } else { Ok(result) }
    }

    /// The result with its error by the recipe's method. If that fails, the result is still worth
    /// having, and gets a warning.
    pub fn measure(&self, mut result: Decomposition, tensor: &dyn Tensor) -> Decomposition {
        let found: Result<Option<Accuracy>> = match (self.error, result.accuracy) {
            (None, _) => Ok(None),
            (Some(ErrorMethod::Auto), Some(known)) => Ok(Some(known)),
            (Some(method), _) => result.accuracy(tensor, method).map(Some),
        };
        result
            .warnings
            .extend(found.as_ref().err().map(|error| format!("the error was not found: {error}")));
        result.with_accuracy(found.unwrap_or(None))
    }

    /// The options that shape the result, by name, as a result file records them.
    pub fn record(&self) -> BTreeMap<String, String> {
        let list = |list: &Option<Vec<usize>>| {
            Some(list.as_ref()?.iter().map(usize::to_string).collect::<Vec<_>>().join(","))
        };
        let options = [
            ("rank", list(&self.rank)),
            ("tol", self.tol.map(|tolerance| tolerance.to_string())),
            ("select", Some(named(&self.select).unwrap_or("auto").into())),
            ("sketch", Some(named(&self.sketch).unwrap_or("auto").into())),
            ("sketch_dim", list(&self.sketch_dim)),
            ("order", list(&self.order)),
            ("modes", list(&self.modes)),
            ("refine", Some(self.refine.to_string())),
            ("seed", Some(self.seed.to_string())),
            ("refit", self.refit.map(|refit| refit.to_string())),
            (
                "method",
                (self.kind == Kind::Sat).then(|| format!("{:?}", self.method).to_lowercase()),
            ),
            ("core_terms", self.core_terms.map(|terms| terms.to_string())),
        ];
        options.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}

impl std::str::FromStr for FibreMethod {
    type Err = Error;

    /// `auto`, `direct` or `marginalized`.
    fn from_str(name: &str) -> Result<Self> {
        match name {
            "auto" => Ok(Self::Auto),
            "direct" => Ok(Self::Direct),
            "marginalized" => Ok(Self::Marginalized),
            _ => Err(Error::Invalid(format!(
                "no method is named {name:?}; there are auto, direct and marginalized"
            ))),
        }
    }
}

impl std::str::FromStr for ErrorMethod {
    type Err = Error;

    /// `auto`, `exact`, `estimate`, `kfjlt:M`, or `kfjlt` for the paper's 200 numbers.
    fn from_str(name: &str) -> Result<Self> {
        match (name, name.strip_prefix("kfjlt:").map(str::parse)) {
            ("auto", _) => Ok(Self::Auto),
            ("exact", _) => Ok(Self::Exact),
            ("estimate", _) => Ok(Self::Estimate),
            ("kfjlt", _) => Ok(Self::Kfjlt(200)),
            (_, Some(Ok(rows @ 2..))) => Ok(Self::Kfjlt(rows)),
            _ => Err(Error::Invalid(format!(
                "no error method is named {name:?}; there are auto, exact, estimate, kfjlt and kfjlt:M for M ≥ 2"
            ))),
        }
    }
}
