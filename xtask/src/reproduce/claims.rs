//! The paper's claims, each turned into a figure and a threshold.

use serde::{Deserialize, Serialize};
use tid_cli::plot::Series;

/// Ratios that stand for the paper's words.
pub const ALIKE: f64 = 1.1;
pub const CLEARLY_LESS: f64 = 0.8;
pub const NEAR_OPTIMAL: f64 = 2.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Claim {
    /// What the paper says, in our words.
    pub claim: String,
    pub tensor: String,
    /// What was measured, and what it had to be.
    pub figure: String,
    /// `None` if the run cannot tell.
    pub holds: Option<bool>,
}

impl Claim {
    pub fn verdict(&self) -> &'static str {
        match self.holds {
            Some(true) => "holds",
            Some(false) => "does not hold",
            None => "not tested",
        }
    }
}

/// The claims about one tensor.
pub struct Claims<'a> {
    pub tensor: &'a str,
    pub list: &'a mut Vec<Claim>,
}

impl Claims<'_> {
    pub fn add(&mut self, claim: &str, figure: String, holds: Option<bool>) {
        self.list.push(Claim { claim: claim.into(), tensor: self.tensor.into(), figure, holds });
    }

    /// The claim holds if `value`, of which `what` says what it is, is at most `limit`.
    pub fn at_most(&mut self, claim: &str, what: &str, value: f64, limit: f64) {
        let figure = format!("{what}: {} (at most {limit})", rounded(value));
        self.add(claim, figure, if value.is_nan() { None } else { Some(value <= limit) });
    }

    /// The claim holds if `value` is at least `limit`.
    pub fn at_least(&mut self, claim: &str, what: &str, value: f64, limit: f64) {
        let figure = format!("{what}: {} (at least {limit})", rounded(value));
        self.add(claim, figure, if value.is_nan() { None } else { Some(value >= limit) });
    }
}

fn rounded(value: f64) -> String {
    format!("{value:.*}", if value < 10.0 { 3 } else { 0 })
}

/// The geometric mean, over the points, of a's mean over b's.
pub fn ratio(a: &Series, b: &Series) -> f64 {
    let logs = a.points.iter().zip(&b.points).map(|(a, b)| (a.y / b.y).ln());
    (logs.sum::<f64>() / a.points.len() as f64).exp()
}

/// The largest [`ratio`] of one of `many` to `b`.
pub fn worst_ratio<'a>(many: impl IntoIterator<Item = &'a Series>, b: &Series) -> f64 {
    largest(many.into_iter().map(|a| ratio(a, b)))
}

/// The factor between the highest and the lowest of some curves.
pub fn gap(curves: &[&Series]) -> f64 {
    largest(curves.iter().map(|b| worst_ratio(curves.iter().copied(), b)))
}

/// The mean width of the band, as a share of the mean.
pub fn spread(a: &Series) -> f64 {
    a.points.iter().map(|point| (point.high - point.low) / point.y).sum::<f64>()
        / a.points.len() as f64
}

/// The last mean over the first.
pub fn growth(a: &Series) -> f64 {
    match (a.points.first(), a.points.last()) {
        (Some(first), Some(last)) => last.y / first.y,
        _ => f64::NAN,
    }
}

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NAN, f64::max)
}

#[cfg(test)]
mod tests {
    use tid_cli::plot::Point;

    use super::*;

    #[test]
    fn verdicts_follow_the_figures() {
        let series = |ys: [f64; 2]| Series {
            name: String::new(),
            points: ys.map(|y| Point { x: 0.0, y, low: y / 2.0, high: y }).into(),
        };
        let a = series([1.0, 8.0]);
        let b = series([1.0, 2.0]);
        let mut list = Vec::new();
        assert!((ratio(&a, &b) - 2.0).abs() + (gap(&[&b, &a]) - 2.0).abs() < 1e-12);
        assert_eq!((spread(&a), growth(&a)), (0.5, 8.0));
        let mut claims = Claims { tensor: "t", list: &mut list };
        claims.at_most("", "", ratio(&a, &b), 1.5);
        claims.at_least("", "", ratio(&a, &b), 1.5);
        claims.at_most("", "", f64::NAN, 1.5);
        assert!(list.iter().map(Claim::verdict).eq(["does not hold", "holds", "not tested"]));
    }
}
