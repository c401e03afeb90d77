//! The error of a decomposition.

mod estimate;
mod exact;

use std::borrow::Cow;
use std::fmt;

use tid_linalg::range::largest_in_matrix;
use tid_linalg::{Error, Result};

use crate::factor::{align, views};
use crate::sat::{basis, core_bytes};
use crate::{AnyTensor, Decomposition, Factor, Kind, Tensor};

/// The work up to which an exact error is found without being asked for: some seconds.
const REASONABLE: f64 = 1e12;
/// The memory up to which a core that was left out is found for the sake of the error.
const REASONABLE_BYTES: f64 = 2e9;

/// How an error is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
pub enum ErrorMethod {
    /// Exactly where that costs some seconds at most, and otherwise by an estimate.
    #[default]
    Auto,
    /// Exactly, whatever it costs. A sparse or CP tensor's error below about 1e-6 is lost to
    /// cancellation in the exact formula; if the tensor is also too large to go through entry by entry,
    /// the error is estimated.
    Exact,
    /// From random probes, with an interval. A dense tensor's error is always exact, which is as cheap.
    Estimate,
    /// As in the paper: from a KFJLT of the tensor and of the approximation to this many numbers. The
    /// numbers share their random signs, so the interval is only a rough one.
    Kfjlt(usize),
}

/// A relative Frobenius error, ‖T − T̂‖ / ‖T‖, and how sure it is.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Accuracy {
    relative: f64,
    interval: Option<(f64, f64)>,
}

impl Accuracy {
    /// An error as it was saved.
    pub fn new(relative: f64, interval: Option<(f64, f64)>) -> Self {
        Self { relative, interval }
    }

    /// The error. It is 0 for the zero tensor approximated by zero.
    pub fn relative(&self) -> f64 {
        self.relative
    }

    /// The 95% confidence interval of an estimate; `None` if the error is exact.
    pub fn interval(&self) -> Option<(f64, f64)> {
        self.interval
    }

    /// `exact` or `estimate`.
    pub fn method(&self) -> &'static str {
        if self.interval.is_some() { "estimate" } else { "exact" }
    }

    /// The error, or the top of its interval.
    pub(crate) fn upper(&self) -> f64 {
        self.interval.map_or(self.relative, |(_, high)| high)
    }
}

impl fmt::Display for Accuracy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short = |x: f64| {
            if x == 0.0 || (1e-3..1e3).contains(&x) {
                format!("{x:.6}")
            } else {
                format!("{x:.4e}")
            }
        };
        match self.interval {
            Some((low, high)) => write!(
                f,
                "{} (estimate, 95% interval {} to {})",
                short(self.relative),
                short(low),
                short(high)
            ),
            None => write!(f, "{} (exact)", short(self.relative)),
        }
    }
}

/// An approximation of a tensor, with all numbers of moderate size.
struct Approximation<'a> {
    tensor: &'a dyn Tensor,
    factors: Cow<'a, [Option<Factor>]>,
    /// `None` stands for the projection of the tensor on the factors, which are then orthonormal.
    core: Option<Cow<'a, AnyTensor>>,
}

/// A factor whose largest entry is near 1, and the exponent e such that 2ᵉ times it is `factor`.
pub(crate) fn moderate(factor: &Factor) -> (Factor, i32) {
    let largest = largest_in_matrix("a factor", factor.values().as_ref().as_ref()).unwrap_or(1.0);
    let exponent = if largest > 0.0 { largest.log2() as i32 } else { 0 };
    (factor.clone().scaled(-exponent), exponent)
}

pub(crate) fn measure(
    result: &Decomposition,
    tensor: &dyn Tensor,
    method: ErrorMethod,
) -> Result<Accuracy> {
    let rescaled = tensor.rescaled();
    let (tensor, mut exponent) =
        rescaled.as_ref().map_or((tensor, 0), |(moderate, exponent)| (&**moderate, -exponent));
    if result.ranks().contains(&0) {
        return Ok(Accuracy::new(if tensor.norm()? > 0.0 { 1.0 } else { 0.0 }, None));
    }
    let mut factors = Cow::Borrowed(&result.factors[..]);
    if result.kind == Kind::Sat {
        for factor in factors.to_mut().iter_mut().flatten() {
            let (own, scale) = moderate(factor);
            *factor = if result.core.is_some() { own } else { basis(&own) };
            exponent += scale;
        }
    }
    let core = match &result.core {
        Some(core) => Some(core.scaled(exponent)),
        None if result.kind == Kind::Sat => None,
        None => Some(Cow::Owned(result.subtensor_of(tensor)?)),
    };
    let accuracy = Approximation { tensor, factors, core }.accuracy(method)?;
    if accuracy.relative.is_finite() {
        return Ok(accuracy);
    }
    Err(Error::Numerical(
        "the relative error is not finite: the tensor is zero, or the result is not of its scale"
            .into(),
    ))
}

/// Whether the error of projecting a tensor on a result's factors can be found exactly at a reasonable cost.
pub(crate) fn is_cheap_to_measure(result: &Decomposition, tensor: &dyn Tensor) -> bool {
    Approximation { tensor, factors: Cow::Borrowed(&result.factors), core: None }.exact_work()
        <= REASONABLE
}

impl Approximation<'_> {
    fn accuracy(&self, method: ErrorMethod) -> Result<Accuracy> {
        let probe = self.tensor.costs().probe;
        let wants_exact = match method {
            ErrorMethod::Auto => {
                self.exact_work() <= REASONABLE.max(estimate::FEWEST_PROBES as f64 * probe)
            }
            ErrorMethod::Exact => true,
            _ => probe.is_infinite(),
        };
        match wants_exact.then(|| self.exact()).transpose()? {
            Some(exact::Found::Resolved(error)) => Ok(Accuracy::new(error, None)),
            Some(exact::Found::Below(bound)) if probe.is_infinite() => {
                Ok(Accuracy::new(bound, Some((0.0, bound))))
            }
            _ => self.estimate(method),
        }
    }

    fn exact_work(&self) -> f64 {
        let ranks: Vec<_> =
            self.factors.iter().map(|factor| factor.as_ref().map(Factor::rank)).collect();
        if self.core.is_none() && core_bytes(self.tensor, &ranks) > REASONABLE_BYTES {
            return f64::INFINITY;
        }
        self.tensor.error_work(self.core.as_deref(), &views(&align(&self.factors, self.tensor)))
    }

    /// The indices of a mode at which the tensor or the approximation may be nonzero.
    fn live_rows(&self, mode: usize) -> Vec<usize> {
        let own = match (&self.factors[mode], &self.core) {
            (Some(factor), _) => factor.rows(),
            (None, Some(core)) => core.support(mode),
            (None, None) => Some(&[][..]),
        };
        let Some(mut rows) = self.tensor.support(mode).zip(own).map(|(a, b)| [a, b].concat())
        else {
            return (0..self.tensor.shape()[mode]).collect();
        };
        rows.sort_unstable();
        rows.dedup();
        rows
    }
}
