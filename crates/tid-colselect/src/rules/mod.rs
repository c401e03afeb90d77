//! Selection rules.

mod greedy;
mod sampling;
mod spectral;
mod swapping;

use std::fmt::Debug;
use std::sync::Arc;

pub use greedy::{NormMax, Nuclear, RandomizedNuclear};
pub use sampling::NormSampling;
pub use spectral::{Dpp, Leverage};
pub use swapping::{Exchange, Prune, StrongRrqr};
use tid_linalg::{Error, Result, Rng};

use crate::Residual;

/// A way to pick columns.
///
/// ```
/// use tid_colselect::{Mat, Residual, Result, Rng, Rule, Selector};
///
/// /// Takes the columns from left to right.
/// #[derive(Debug)]
/// struct Leftmost;
///
/// impl Rule for Leftmost {
///     fn name(&self) -> &str {
///         "leftmost"
///     }
///
///     fn select(&self, residual: &mut Residual<'_>, _: &mut Rng) -> Result<()> {
///         residual.take_while(|left| Ok(left.squared_norms().iter().position(|&norm| norm > 0.0)))
///     }
/// }
///
/// let a = Mat::from_fn(3, 4, |i, j| (i as f64).powi(j as i32 / 2));
/// assert_eq!(Selector::with_rank(3).rule(Leftmost).select(&a)?, [0, 2]);
/// # Ok::<(), tid_colselect::Error>(())
/// ```
pub trait Rule: Debug + Send + Sync {
    /// The name by which users know the rule.
    fn name(&self) -> &str;

    /// Takes columns until `residual` wants no more, or none is open.
    ///
    /// # Errors
    /// Those of [`Residual::take`], or [`Error::Unsupported`] if the rule cannot serve the matrix.
    fn select(&self, residual: &mut Residual<'_>, rng: &mut Rng) -> Result<()>;

    /// p, if the rule draws each column with probability in proportion to ‖rⱼ‖ᵖ. Such a rule can be
    /// followed on matrices whose columns are too many to list.
    fn sampling_power(&self) -> Option<f64> {
        None
    }

    /// Whether the rule reads all of AᵀA, as nuclear scores do. A small sketch then pays much sooner.
    fn reads_whole_gram(&self) -> bool {
        false
    }
}

impl<R: Rule + ?Sized> Rule for Arc<R> {
    fn name(&self) -> &str {
        (**self).name()
    }

    fn select(&self, residual: &mut Residual<'_>, rng: &mut Rng) -> Result<()> {
        (**self).select(residual, rng)
    }

    fn sampling_power(&self) -> Option<f64> {
        (**self).sampling_power()
    }

    fn reads_whole_gram(&self) -> bool {
        (**self).reads_whole_gram()
    }
}

/// Every built-in rule, with its default parameters.
pub fn rules() -> Vec<Arc<dyn Rule>> {
    vec![
        Arc::new(NormMax),
        Arc::new(NormSampling::default()),
        Arc::new(Nuclear),
        Arc::new(NormSampling::uniform()),
        Arc::new(RandomizedNuclear::default()),
        Arc::new(Prune::default()),
        Arc::new(Exchange::default()),
        Arc::new(StrongRrqr::default()),
        Arc::new(Leverage),
        Arc::new(Dpp),
    ]
}

/// The rule among [`rules`] that has this name; or for `power:P`, sampling by the P-th power of the norm.
///
/// # Errors
/// [`Error::Invalid`], listing the names, if there is none.
pub fn rule_named(name: &str) -> Result<Arc<dyn Rule>> {
    let power = name.strip_prefix("power:").and_then(|power| power.parse::<f64>().ok());
    if let Some(power) = power.filter(|power| power.is_finite() && *power >= 0.0) {
        return Ok(Arc::new(NormSampling::power(power)));
    }
    let all = rules();
    all.iter().find(|rule| rule.name() == name).cloned().ok_or_else(|| {
        let names: Vec<&str> = all.iter().map(|rule| rule.name()).collect();
        Error::Invalid(format!(
            "no rule is named {name:?}; there are {} and power:P for P ≥ 0",
            names.join(", ")
        ))
    })
}

/// The position of the largest positive score, the first of equals.
fn best(scores: &[f64]) -> Option<usize> {
    let (mut best, mut most) = (None, 0.0);
    for (j, &score) in scores.iter().enumerate() {
        if score > most {
            // Rare, so a branch beats carrying the maximum from one score to the next.
            std::hint::black_box(());
            (best, most) = (Some(j), score);
        }
    }
    best
}
