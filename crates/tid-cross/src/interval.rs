//! 95% intervals for means of squares. Those are skewed, so they are taken to follow gamma distributions.

/// The standard deviations on each side of a 95% interval.
const DEVIATIONS: f64 = 1.96;

/// An estimate, and the ends of its interval.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub low: f64,
    pub centre: f64,
    pub high: f64,
}

impl Interval {
    /// The interval of an increasing function of the same quantity.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self { low: function(self.low), centre: function(self.centre), high: function(self.high) }
    }

    /// For a mean that may be ruled by a few rare terms, by the method of Fay and Feuer. Its estimate `centre` has
    /// this `variance`. The top allows for one more term than were drawn, which would add `unseen` to the mean.
    pub fn of_rare_terms(centre: f64, variance: f64, unseen: f64) -> Self {
        let quantile = |mean: f64, variance: f64, deviations| {
            if mean == 0.0 {
                0.0
            } else {
                mean * gamma_quantile(variance / mean / mean, deviations)
            }
        };
        Self {
            low: quantile(centre, variance, -DEVIATIONS),
            centre,
            high: quantile(centre + unseen, variance + unseen * unseen, DEVIATIONS),
        }
    }

    /// For a mean whose estimate `centre` is that mean times a gamma variable of this `variance`, as a sum of
    /// squares of normal numbers is.
    pub fn of_normal_squares(centre: f64, variance: f64) -> Self {
        Self {
            low: centre / gamma_quantile(variance, DEVIATIONS),
            centre,
            high: centre / gamma_quantile(variance, -DEVIATIONS),
        }
    }
}

/// The quantile of the gamma distribution with the mean 1 and this variance, at which a normal one is so many
/// `deviations` from its mean. By Wilson and Hilferty, the cube root is close to normal if the variance is at most 1.
fn gamma_quantile(variance: f64, deviations: f64) -> f64 {
    let variance = variance.min(1.0);
    (1.0 - variance / 9.0 + deviations * variance.sqrt() / 3.0).powi(3)
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The variance of the mean of these independent values.
pub fn variance_of_mean(values: &[f64]) -> f64 {
    let centre = mean(values);
    let squares: f64 = values.iter().map(|value| (value - centre).powi(2)).sum();
    squares / (values.len() as f64).powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(found: f64, expected: f64) {
        assert!((found / expected - 1.0).abs() < 0.02, "{found} is not {expected}");
    }

    #[test]
    fn counts_get_poissons_exact_intervals() {
        let none = Interval::of_rare_terms(0.0, 0.0, 1.0);
        assert_eq!(none.low, 0.0);
        assert_near(none.high, 3.689);
        let ten = Interval::of_rare_terms(10.0, 10.0, 1.0);
        assert_near(ten.low, 4.795);
        assert_near(ten.high, 18.39);
    }

    #[test]
    fn normal_squares_get_the_chi_square_interval() {
        let interval = Interval::of_normal_squares(1.0, 2.0 / 32.0);
        assert_near(interval.low, 32.0 / 49.48);
        assert_near(interval.high, 32.0 / 18.29);
    }
}
