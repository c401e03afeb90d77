//! An error, and the ways to find one.

use std::fmt;
use std::str::FromStr;

use tid_linalg::damping::ROUNDING;
use tid_linalg::{Error, Result};

/// The numbers from which the paper estimates an error.
const PAPERS_NUMBERS: usize = 200;

/// Multiplying out even an exact result may make this error.
const ROUNDING_OF_ONE_PRODUCT: f64 = 4.0 * f64::EPSILON;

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
    /// As in the paper: from a KFJLT of the tensor and of the approximation to this many numbers, from 2
    /// to 2²⁴; fewer than 32 count as 32. The numbers share their random signs, so the interval is only a
    /// rough one.
    Kfjlt(usize),
}

impl ErrorMethod {
    /// The name that [`from_str`](Self::from_str) reads.
    pub(crate) fn name(self) -> String {
        match self {
            Self::Auto => "auto".into(),
            Self::Exact => "exact".into(),
            Self::Estimate => "estimate".into(),
            Self::Kfjlt(numbers) => format!("kfjlt:{numbers}"),
        }
    }
}

impl FromStr for ErrorMethod {
    type Err = Error;

    /// `auto`, `exact`, `estimate`, `kfjlt:M`, or `kfjlt` for the paper's 200 numbers.
    fn from_str(name: &str) -> Result<Self> {
        if let Some(Ok(numbers @ 2..)) = name.strip_prefix("kfjlt:").map(str::parse) {
            return Ok(Self::Kfjlt(numbers));
        }
        match name {
            "auto" => Ok(Self::Auto),
            "exact" => Ok(Self::Exact),
            "estimate" => Ok(Self::Estimate),
            "kfjlt" => Ok(Self::Kfjlt(PAPERS_NUMBERS)),
            _ => Err(Error::Invalid(format!(
                "no error method is named {name:?}; there are auto, exact, estimate, kfjlt and kfjlt:M for M ≥ 2"
            ))),
        }
    }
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

    /// An estimate from a sample, with the ends of its interval. An error that is rounding differs with the order of
    /// the products, and no sample proves that it is 0. Its interval then starts at 0, and is wider.
    #[doc(hidden)]
    pub fn estimated(relative: f64, low: f64, high: f64) -> Self {
        let is_rounding = relative < ROUNDING;
        let of_rounding = (0.0, high + relative + ROUNDING_OF_ONE_PRODUCT);
        Self::new(relative, Some(if is_rounding { of_rounding } else { (low, high) }))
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
    #[doc(hidden)]
    pub fn upper(&self) -> f64 {
        self.interval.map_or(self.relative, |(_, high)| high)
    }

    /// Whether the error and its interval are finite.
    pub(crate) fn is_finite(&self) -> bool {
        self.relative.is_finite() && self.upper().is_finite()
    }
}

impl fmt::Display for Accuracy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let error = short(self.relative);
        match self.interval {
            Some((low, high)) => {
                write!(f, "{error} (estimate, 95% interval {} to {})", short(low), short(high))
            }
            None => write!(f, "{error} (exact)"),
        }
    }
}

fn short(x: f64) -> String {
    if x == 0.0 || (1e-3..1e3).contains(&x) { format!("{x:.6}") } else { format!("{x:.4e}") }
}
