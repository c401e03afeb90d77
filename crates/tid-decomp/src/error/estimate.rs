//! Errors estimated from random probes.
//!
//! A probe is a Kronecker product of random vectors over all modes but the longest. Its contraction
//! with T − T̂ is a vector whose squared norm has the mean ‖T − T̂‖². The difference is taken before
//! anything is squared, so the estimate holds down to rounding.

use tid_linalg::{Error, Mat, MatRef, Result, Seed, product, row_squares};
use tid_sketch::{Fjlt, KhatriRao, Sketch};

use super::{Accuracy, Approximation, ErrorMethod};
use crate::Tensor;
use crate::factor::rows_at;

/// The bounds on the number of probes, and the work that decides between them: a few seconds.
pub(super) const FEWEST_PROBES: usize = 256;
const MOST_PROBES: usize = 2048;
const BUDGET: f64 = 3e11;
/// The probes that exist at a time.
const BATCH: usize = 128;
const RESAMPLES: usize = 1000;

impl Approximation<'_> {
    pub(super) fn estimate(&self, method: ErrorMethod) -> Result<Accuracy> {
        let rows: Vec<Vec<usize>> =
            (0..self.factors.len()).map(|mode| self.live_rows(mode)).collect();
        let open = (0..rows.len()).max_by_key(|&mode| rows[mode].len()).unwrap_or(0);
        let (sketch, count, batch): (&dyn Sketch, _, _) = match method {
            ErrorMethod::Kfjlt(count @ 2..) => (&Fjlt, count, count),
            ErrorMethod::Kfjlt(count) => {
                return Err(Error::Invalid(format!(
                    "an estimate needs at least 2 numbers, not {count}"
                )));
            }
            _ => {
                let affordable = (BUDGET / self.tensor.costs().probe) as usize;
                (&KhatriRao::spherical(), affordable.clamp(FEWEST_PROBES, MOST_PROBES), BATCH)
            }
        };
        let (mut misfits, mut norms) = (Vec::new(), Vec::new());
        for round in 0..count.div_ceil(batch) {
            let draw = |(mode, rows): (usize, &Vec<usize>)| {
                let seed = Seed::new(u64::MAX).child(round as u64).child(mode as u64);
                let is_used = mode != open || matches!(method, ErrorMethod::Kfjlt(_));
                let probes = sketch
                    .operator(batch, &[if is_used { rows.len() } else { 0 }], seed)?
                    .matrix()?;
                Ok(probes * (batch as f64).sqrt())
            };
            let probes = rows.iter().enumerate().map(draw).collect::<Result<Vec<_>>>()?;
            let own = probe_at(self.tensor, open, &probes, &rows)?;
            let misfit = &own - self.probe(open, &probes, &rows)?;
            // The paper's estimator contracts the last mode too.
            let squares = |a: &Mat<f64>| match method {
                ErrorMethod::Kfjlt(_) => (0..batch)
                    .map(|r| (a.row(r) * probes[open].row(r).transpose()).powi(2))
                    .collect(),
                _ => row_squares(a.as_ref()),
            };
            misfits.extend(squares(&misfit));
            norms.extend(squares(&own));
        }
        // The norm is taken from the same probes only where it is too dear to know.
        if self.tensor.costs().norm <= BUDGET {
            norms.fill(self.tensor.norm()?.powi(2));
        }
        Ok(ratio_with_interval(&misfits, &norms))
    }

    /// The approximation contracted with the probes, on the rows `rows`.
    fn probe(&self, open: usize, probes: &[Mat<f64>], rows: &[Vec<usize>]) -> Result<Mat<f64>> {
        let factor = |mode: usize| {
            let factor = self.factors[mode].as_ref()?;
            Some(rows_at(
                factor.values().as_ref().as_ref(),
                factor.rows(),
                rows[mode].iter().copied(),
            ))
        };
        let factors: Vec<Option<Mat<f64>>> = (0..rows.len()).map(factor).collect();
        let times = |a: MatRef<'_, f64>, x: &Option<Mat<f64>>, back: bool| match x {
            Some(x) if a.ncols() > 0 => product(a, if back { x.transpose() } else { x.as_ref() }),
            _ => a.to_owned(),
        };
        let inner: Vec<Mat<f64>> = probes
            .iter()
            .zip(&factors)
            .map(|(probes, x)| times(probes.as_ref(), x, false))
            .collect();
        let along = match &self.core {
            Some(core) => {
                let indices = |mode: usize| {
                    factors[mode].as_ref().map_or(rows[mode].clone(), |x| (0..x.ncols()).collect())
                };
                probe_at(&**core, open, &inner, &(0..rows.len()).map(indices).collect::<Vec<_>>())?
            }
            None => {
                let projected: Vec<Mat<f64>> = inner
                    .iter()
                    .zip(&factors)
                    .map(|(inner, q)| times(inner.as_ref(), q, true))
                    .collect();
                times(
                    probe_at(self.tensor, open, &projected, rows)?.as_ref(),
                    &factors[open],
                    false,
                )
            }
        };
        Ok(times(along.as_ref(), &factors[open], true))
    }
}

/// [`Tensor::probe`] for probes, and with a result, whose columns are the indices `rows`.
fn probe_at(
    tensor: &dyn Tensor,
    open: usize,
    probes: &[Mat<f64>],
    rows: &[Vec<usize>],
) -> Result<Mat<f64>> {
    let on_support = |(mode, probes): (usize, &Mat<f64>)| match tensor.support(mode) {
        Some(support) if mode != open && support != rows[mode] => {
            rows_at(probes.transpose(), Some(&rows[mode]), support.iter().copied())
                .transpose()
                .to_owned()
        }
        _ => probes.clone(),
    };
    let found =
        tensor.probe(open, &probes.iter().enumerate().map(on_support).collect::<Vec<_>>())?;
    Ok(match tensor.support(open) {
        Some(support) if support != rows[open] => {
            rows_at(found.transpose(), Some(support), rows[open].iter().copied())
                .transpose()
                .to_owned()
        }
        _ => found,
    })
}

/// √(Σa / Σb) with a 95% interval, by the studentized bootstrap of its logarithm. Squares of products
/// of random numbers are heavily skewed, and a normal interval would miss too often.
fn ratio_with_interval(a: &[f64], b: &[f64]) -> Accuracy {
    let statistic = |sample: &[usize]| {
        let (sum_a, sum_b) = sample.iter().fold((0.0, 0.0), |(x, y), &i| (x + a[i], y + b[i]));
        let variance: f64 = sample.iter().map(|&i| (a[i] / sum_a - b[i] / sum_b).powi(2)).sum();
        ((sum_a / sum_b).ln(), variance.sqrt())
    };
    let mut sample: Vec<usize> = (0..a.len()).collect();
    let (centre, spread) = statistic(&sample);
    let mut rng = Seed::new(0).rng();
    let resample = |_| {
        sample.iter_mut().for_each(|i| *i = rng.below(a.len()));
        let (value, own) = statistic(&sample);
        Some((value - centre) / own).filter(|t| t.is_finite())
    };
    let mut pivots: Vec<f64> = (0..RESAMPLES).filter_map(resample).collect();
    pivots.sort_by(f64::total_cmp);
    let error = if a.iter().all(|&x| x == 0.0) { 0.0 } else { (centre / 2.0).exp() };
    let bound = |share: f64| {
        pivots
            .get((share * pivots.len() as f64) as usize)
            .map_or(error, |t| error * (-t * spread / 2.0).exp())
    };
    Accuracy::new(error, Some((bound(0.975).min(error), bound(0.025).max(error))))
}
