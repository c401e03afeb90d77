//! The figures by which claims are judged: as a rule, one curve over another, rank by rank.

use tid_cli::plot::{Point, Series};

/// A measured number, and its values in the parts of an experiment.
#[derive(Clone, Debug)]
pub struct Measured {
    /// What it is.
    what: String,
    /// The geometric mean of the parts.
    pub overall: f64,
    /// What the parts are, such as "rank", and each one's number and value.
    pub unit: &'static str,
    pub parts: Vec<(usize, f64)>,
}

impl Measured {
    /// A number without parts.
    pub fn single(what: &str, value: f64) -> Self {
        Self { what: what.into(), overall: value, unit: "", parts: Vec::new() }
    }

    pub fn by(unit: &'static str, what: &str, parts: Vec<(usize, f64)>) -> Self {
        let logs: f64 = parts.iter().map(|(_, value)| value.ln()).sum();
        Self { what: what.into(), overall: (logs / parts.len() as f64).exp(), unit, parts }
    }

    /// The mean of `a` over that of `b`, at each rank.
    pub fn ratio(what: &str, a: &Series, b: &Series) -> Self {
        Self::largest_ratio(what, [(a, b)])
    }

    /// At each rank, the largest of some curves over `b`.
    pub fn worst_over<'a>(
        what: &str,
        curves: impl IntoIterator<Item = &'a Series>,
        b: &'a Series,
    ) -> Self {
        Self::largest_ratio(what, curves.into_iter().map(|a| (a, b)))
    }

    /// At each rank, the largest ratio among some pairs of curves.
    pub fn largest_ratio<'a>(
        what: &str,
        pairs: impl IntoIterator<Item = (&'a Series, &'a Series)>,
    ) -> Self {
        let mut parts: Vec<(usize, f64)> = Vec::new();
        for (a, b) in pairs {
            parts.resize(a.points.len(), (0, f64::NAN));
            for ((part, a), b) in parts.iter_mut().zip(&a.points).zip(&b.points) {
                *part = (a.x as usize, part.1.max(a.y / b.y));
            }
        }
        Self::by("rank", what, parts)
    }

    /// One figure from several RNA sequences, which are numbered from 1.
    pub fn by_sequence(each: &[Self]) -> Self {
        let parts = (1..).zip(each.iter().map(|one| one.overall)).collect();
        Self::by("sequence", each.first().map_or("", |one| &one.what), parts)
    }

    /// The figure in words.
    pub fn text(&self) -> String {
        if self.parts.len() < 2 {
            return format!("{}: {}", self.what, rounded(self.overall));
        }
        let values: Vec<String> = self.parts.iter().map(|&(_, value)| rounded(value)).collect();
        format!("{}, by {}: {}", self.what, self.unit, values.join(", "))
    }
}

/// Three digits, or the whole number.
pub fn rounded(value: f64) -> String {
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 6.0);
    if value == 0.0 { "0".into() } else { format!("{value:.*}", decimals as usize) }
}

/// The mean width of the band, as a share of the mean.
pub fn spread(curve: &Series) -> f64 {
    let widths = curve.points.iter().map(|point| (point.high - point.low) / point.y);
    widths.sum::<f64>() / curve.points.len() as f64
}

/// The slope of the least-squares line through a curve.
pub fn slope(curve: &Series) -> f64 {
    let sum = |term: &dyn Fn(&Point) -> f64| curve.points.iter().map(term).sum::<f64>();
    let middle = sum(&|point| point.x) / curve.points.len() as f64;
    sum(&|point| (point.x - middle) * point.y) / sum(&|point| (point.x - middle).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series(ys: [f64; 2]) -> Series {
        let point = |(x, y): (f64, f64)| Point { x, y, low: y / 2.0, high: y };
        Series { name: String::new(), points: [4.0, 8.0].into_iter().zip(ys).map(point).collect() }
    }

    #[test]
    fn figures_are_taken_rank_by_rank() {
        let [a, b, c] = [[1.0, 9.0], [4.0, 2.0], [2.0, 0.5]].map(series);
        let worst = Measured::worst_over("w", [&a, &b], &c);
        assert_eq!(worst.parts, [(4, 2.0), (8, 18.0)]);
        assert_eq!(worst.text(), "w, by rank: 2.00, 18.0");
        let both = Measured::by_sequence(&[worst, Measured::ratio("w", &c, &b)]);
        assert_eq!(both.text(), "w, by sequence: 6.00, 0.354");
        assert_eq!((spread(&a), slope(&a)), (0.5, 2.0));
    }
}
