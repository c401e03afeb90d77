//! The trait that a selection rule implements.

use std::fmt::Debug;
use std::sync::Arc;

#[cfg(feature = "complex")]
use tid_linalg::{Error, c64};
use tid_linalg::{Result, Rng, Scalar};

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
    /// Those of [`Residual::take`], or
    /// [`Error::Unsupported`](crate::Error::Unsupported) if the rule cannot serve the matrix.
    fn select(&self, residual: &mut Residual<'_>, rng: &mut Rng) -> Result<()>;

    /// The same for a complex matrix. A rule that serves both can send the two methods to one generic function.
    ///
    /// # Errors
    /// By default, [`Error::Unsupported`].
    #[cfg(feature = "complex")]
    fn select_complex(&self, _residual: &mut Residual<'_, c64>, _rng: &mut Rng) -> Result<()> {
        Err(Error::Unsupported(format!("the rule {} does not serve complex numbers", self.name())))
    }

    /// p, if the rule draws each column with probability in proportion to ‖rⱼ‖ᵖ. Such a rule can be
    /// followed on matrices whose columns are too many to list.
    fn sampling_power(&self) -> Option<f64> {
        None
    }

    /// Whether the rule reads all of AᵀA, as nuclear scores do. A small sketch then pays much sooner.
    fn reads_whole_gram(&self) -> bool {
        false
    }

    /// Whether the rule goes by [`Residual::gains`] alone. Where its matrix is only a sample of the columns that are to
    /// be explained, those gains are then measured against all of them.
    #[doc(hidden)]
    fn heeds_target(&self) -> bool {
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

    #[cfg(feature = "complex")]
    fn select_complex(&self, residual: &mut Residual<'_, c64>, rng: &mut Rng) -> Result<()> {
        (**self).select_complex(residual, rng)
    }

    fn sampling_power(&self) -> Option<f64> {
        (**self).sampling_power()
    }

    fn reads_whole_gram(&self) -> bool {
        (**self).reads_whole_gram()
    }

    fn heeds_target(&self) -> bool {
        (**self).heeds_target()
    }
}

/// A kind of number for which rules have a method.
#[doc(hidden)]
pub trait Selectable: Scalar {
    fn select_by(rule: &dyn Rule, residual: &mut Residual<'_, Self>, rng: &mut Rng) -> Result<()>;
}

impl Selectable for f64 {
    fn select_by(rule: &dyn Rule, residual: &mut Residual<'_>, rng: &mut Rng) -> Result<()> {
        rule.select(residual, rng)
    }
}

#[cfg(feature = "complex")]
impl Selectable for c64 {
    fn select_by(rule: &dyn Rule, residual: &mut Residual<'_, c64>, rng: &mut Rng) -> Result<()> {
        rule.select_complex(residual, rng)
    }
}

/// Defines both ways to select by a rule's own generic method `pick`.
macro_rules! select_by_pick {
    () => {
        fn select(&self, residual: &mut Residual<'_>, rng: &mut Rng) -> Result<()> {
            self.pick(residual, rng)
        }

        #[cfg(feature = "complex")]
        fn select_complex(
            &self,
            residual: &mut Residual<'_, $crate::c64>,
            rng: &mut Rng,
        ) -> Result<()> {
            self.pick(residual, rng)
        }
    };
}

pub(crate) use select_by_pick;
