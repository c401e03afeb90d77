//! The comparison of the selection rules, which several experiments make.

use tid_cli::plot::Series;

use super::figures::{Measured, spread};
use super::journal::Curve;

/// The curves of the three rules that the paper calls QR-based, and of any others.
pub struct RuleCurves {
    pub max: Curve,
    pub nuclear: Curve,
    pub sample: Curve,
    pub fourth_power: Curve,
    /// The user's rules.
    pub further: Vec<Curve>,
}

impl RuleCurves {
    pub fn qr_based(&self) -> [&Curve; 3] {
        [&self.max, &self.nuclear, &self.sample]
    }

    pub fn qr_errors(&self) -> [&Series; 3] {
        self.qr_based().map(|curve| &curve.error)
    }

    pub fn all(&self) -> impl Iterator<Item = &Curve> {
        self.qr_based().into_iter().chain([&self.fourth_power]).chain(&self.further)
    }

    pub fn greedy_over_sampling(&self) -> Measured {
        let greedy = [&self.max.error, &self.nuclear.error];
        Measured::worst_over("the worse one's error over sampling's", greedy, &self.sample.error)
    }

    pub fn greedy_bands_over_sampling(&self) -> Measured {
        let wider = spread(&self.max.error).max(spread(&self.nuclear.error));
        Measured::single("the wider band over sampling's", wider / spread(&self.sample.error))
    }

    pub fn fourth_power_over_square(&self) -> Measured {
        let what = "the error by the fourth power over that by the square";
        Measured::ratio(what, &self.fourth_power.error, &self.sample.error)
    }

    pub fn worst_over(&self, whose: &str, other: &Curve) -> Measured {
        let what = format!("the worst rule's error over {whose}");
        Measured::worst_over(&what, self.qr_errors(), &other.error)
    }
}

/// The claims that several experiments make.
pub const GREEDY_IS_BETTER: &str =
    "Norm and nuclear maximization are more accurate than norm sampling";
pub const GREEDY_IS_STEADIER: &str = "They vary less from run to run than it does";
pub const UNIFORM_IS_WORSE: &str = "The QR-based rules are much better than uniform sampling";
pub const CODE_SAMPLES_OTHERWISE: &str =
    "Norm sampling goes by the square; the paper's code uses the fourth power";
