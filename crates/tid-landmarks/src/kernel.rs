//! The kernels that are built in.

use tid_linalg::{Error, Result, simd};

use crate::exponential::exp;

/// A kernel k(x, y), with the parameters that scikit-learn gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Kernel {
    /// exp(−γ‖x − y‖²).
    Rbf {
        /// γ, at least 0.
        gamma: f64,
    },
    /// exp(−γ‖x − y‖₁).
    Laplacian {
        /// γ, at least 0.
        gamma: f64,
    },
    /// Matérn's kernel of ‖x − y‖ / `length_scale`.
    Matern {
        /// The smoothness: 0.5, 1.5, 2.5 or infinity.
        nu: f64,
        /// Above 0.
        length_scale: f64,
    },
    /// (γ⟨x, y⟩ + `coef0`) to the power `degree`.
    Polynomial {
        /// γ, at least 0.
        gamma: f64,
        /// With one below 0, the kernel is seldom positive semidefinite.
        coef0: f64,
        /// At least 1.
        degree: u32,
    },
}

/// What a kernel is a function of, with the points multiplied by its [`scale`](Kernel::scale).
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Measure {
    SquaredDistance,
    SumOfDistances,
    InnerProduct,
}

impl Kernel {
    pub(crate) fn check(self) -> Result<()> {
        let refuse = |reason: String| Err(Error::Invalid(reason));
        match self {
            Self::Rbf { gamma } | Self::Laplacian { gamma } | Self::Polynomial { gamma, .. }
                if !(gamma >= 0.0 && gamma.is_finite()) =>
            {
                refuse(format!("gamma must be finite and at least 0, not {gamma}"))
            }
            Self::Polynomial { coef0, .. } if !coef0.is_finite() => {
                refuse(format!("coef0 must be finite, not {coef0}"))
            }
            Self::Polynomial { degree: 0, .. } => {
                refuse("the degree must be at least 1, not 0".into())
            }
            Self::Matern { length_scale, .. }
                if !(length_scale > 0.0 && self.scale().is_finite()) =>
            {
                refuse(format!("length_scale must be above 0, not {length_scale}"))
            }
            Self::Matern { nu, .. } if ![0.5, 1.5, 2.5, f64::INFINITY].contains(&nu) => {
                refuse(format!(
                    "nu must be 0.5, 1.5, 2.5 or infinity, not {nu}; give other kernels as a function"
                ))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn measure(self) -> Measure {
        match self {
            Self::Rbf { .. } | Self::Matern { .. } => Measure::SquaredDistance,
            Self::Laplacian { .. } => Measure::SumOfDistances,
            Self::Polynomial { .. } => Measure::InnerProduct,
        }
    }

    /// The factor on the points that takes the kernel's own out of its formula.
    pub(crate) fn scale(self) -> f64 {
        match self {
            Self::Rbf { gamma } | Self::Polynomial { gamma, .. } => gamma.sqrt(),
            Self::Laplacian { gamma } => gamma,
            Self::Matern { nu, length_scale } if nu.is_finite() => (2.0 * nu).sqrt() / length_scale,
            Self::Matern { length_scale, .. } => 0.5f64.sqrt() / length_scale,
        }
    }

    /// Replaces each [`Measure`] by the kernel's value.
    pub(crate) fn apply(self, measures: &mut [f64]) {
        /// A distance at which every kernel is 0. An infinite one would give 0 · ∞.
        const FAR: f64 = 1e3;
        let distance = |square: f64| square.sqrt().min(FAR);
        match self {
            Self::Matern { nu: 0.5, .. } => map(measures, |square| exp(-distance(square))),
            Self::Matern { nu: 1.5, .. } => map(measures, |square| {
                let r = distance(square);
                (1.0 + r) * exp(-r)
            }),
            Self::Matern { nu: 2.5, .. } => map(measures, |square| {
                let r = distance(square);
                (1.0 + r + r * r * (1.0 / 3.0)) * exp(-r)
            }),
            Self::Rbf { .. } | Self::Laplacian { .. } | Self::Matern { .. } => {
                map(measures, |x| exp(-x))
            }
            Self::Polynomial { coef0, degree, .. } => {
                // Squaring and multiplying, from the highest bit of the degree down.
                map(measures, |product| product + coef0);
                let bases = measures.to_vec();
                for bit in (0..degree.ilog2()).rev() {
                    let is_set = degree >> bit & 1 == 1;
                    for (power, base) in measures.iter_mut().zip(&bases) {
                        *power *= if is_set { *power * base } else { *power };
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn map(values: &mut [f64], function: impl Fn(f64) -> f64) {
    /// Several vectors at a time, so that one's chain of operations fills the waits of another's.
    const LANES: usize = 16;
    let (lanes, rest) = values.as_chunks_mut::<LANES>();
    simd::dispatch(
        #[inline(always)]
        || {
            for values in lanes {
                simd::along_lanes();
                for value in values {
                    *value = function(*value);
                }
            }
        },
    );
    for value in rest {
        *value = function(*value);
    }
}
