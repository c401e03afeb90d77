//! Exact errors.

use std::borrow::Cow;

use tid_linalg::{Mat, Result, column_squares, gram, thin_qr};

use super::{Approximation, REASONABLE};
use crate::factor::{align, rows_at, views};
use crate::{AnyTensor, Factor, Tensor};

/// ‖T‖² − 2⟨T, T̂⟩ + ‖T̂‖² is trusted above this share of the squares that were summed in it, which
/// leaves it three digits or more.
const RESOLUTION: f64 = 1e-12;
/// The most entries that are compared one by one, and the most that exist at a time.
const MOST_ENTRIES: f64 = 2e8;
const SLAB: f64 = 2e6;

pub(super) enum Found {
    Resolved(f64),
    /// The error is lost in rounding below this.
    Below(f64),
}

impl Approximation<'_> {
    pub(super) fn exact(&self) -> Result<Found> {
        let tensor = self.tensor;
        let factors = align(&self.factors, tensor);
        let core = self.core.as_deref().map_or_else(
            || tensor.project(&views(&factors)).map(Cow::Owned),
            |core| Ok(Cow::Borrowed(core)),
        )?;
        let own = tensor.norm()?.powi(2);
        if let Some(distance) = tensor.squared_distance(&core, &views(&factors))? {
            return Ok(Found::Resolved((distance / own).sqrt()));
        }
        let (cross, other, summed) = match &*core {
            _ if self.core.is_none() => {
                core.norm().map(|norm| (norm * norm, norm * norm, spread(&core)))?
            }
            AnyTensor::Sparse(sparse) => {
                let grams: Vec<_> = self.map_factors(|factor| {
                    Factor::on_support(Vec::new(), None, gram(factor.values().as_ref().as_ref()))
                });
                let mut terms: Vec<f64> = sparse.values().iter().map(|x| x * x).collect();
                for (mode, factor) in self
                    .factors
                    .iter()
                    .enumerate()
                    .filter_map(|(mode, factor)| Some((mode, factor.as_ref()?)))
                {
                    let squares = column_squares(factor.values().as_ref().as_ref());
                    terms
                        .iter_mut()
                        .zip(sparse.coords(mode))
                        .for_each(|(term, i)| *term *= squares[i]);
                }
                (
                    tensor.inner(&core, &views(&factors))?,
                    core.inner(&core, &views(&align(&grams, &*core)))?,
                    terms.iter().sum(),
                )
            }
            _ => {
                // In orthonormal bases, ill-conditioned factors do their cancelling before anything is squared.
                let (mut bases, mut triangles) =
                    (vec![None; factors.len()], vec![None; factors.len()]);
                for (mode, factor) in self
                    .factors
                    .iter()
                    .enumerate()
                    .filter_map(|(mode, factor)| Some((mode, factor.as_ref()?)))
                {
                    let (q, upper) = thin_qr(factor.values().as_ref().as_ref());
                    (bases[mode], triangles[mode]) =
                        (Some(factor.with_values(q)), Some(upper.transpose().to_owned()));
                }
                let turned = core.times(&views::<Mat<f64>>(&triangles))?;
                (
                    tensor.inner(&turned, &views(&align(&bases, tensor)))?,
                    turned.norm()?.powi(2),
                    spread(&turned),
                )
            }
        };
        let (distance, floor) = (own - 2.0 * cross + other, RESOLUTION * own.max(summed));
        if distance > floor {
            return Ok(Found::Resolved((distance / own).sqrt()));
        }
        Ok(self
            .entry_by_entry(&core)?
            .map_or(Found::Below((2.0 * floor / own).sqrt()), Found::Resolved))
    }

    fn map_factors(&self, map: impl Fn(&Factor) -> Factor) -> Vec<Option<Factor>> {
        self.factors.iter().map(|factor| factor.as_ref().map(&map)).collect()
    }

    /// The error from the differences themselves, a slab at a time, if the tensor is small enough.
    fn entry_by_entry(&self, core: &AnyTensor) -> Result<Option<f64>> {
        let rows: Vec<Vec<usize>> =
            (0..self.factors.len()).map(|mode| self.live_rows(mode)).collect();
        let entries: f64 = rows.iter().map(|rows| rows.len() as f64).product();
        let longest = (0..rows.len()).max_by_key(|&mode| rows[mode].len()).unwrap_or(0);
        let slice = entries / rows[longest].len() as f64;
        if entries > MOST_ENTRIES
            || slice > 8.0 * SLAB
            || entries * self.tensor.costs().entry > REASONABLE
        {
            return Ok(None);
        }
        let of_whole_modes = |lists: &[Option<&[usize]>]| -> Result<AnyTensor> {
            let lists: Vec<_> = lists
                .iter()
                .zip(&*self.factors)
                .map(|(list, factor)| list.filter(|_| factor.is_none()))
                .collect();
            Ok(core.subtensor(&lists)?.to_any()?.to_dense()?.into_owned().into())
        };
        let mut lists: Vec<Option<&[usize]>> = rows.iter().map(|rows| Some(&rows[..])).collect();
        let (dense_core, mut distance, mut own) = (of_whole_modes(&lists)?, 0.0, 0.0);
        for slab in rows[longest].chunks((SLAB / slice).ceil() as usize) {
            lists[longest] = Some(slab);
            let part = |(factor, list): (&Option<Factor>, &Option<&[usize]>)| {
                Some(rows_at(
                    factor.as_ref()?.values().as_ref().as_ref(),
                    factor.as_ref()?.rows(),
                    list.as_ref()?.iter().copied(),
                ))
            };
            let factors: Vec<_> = self.factors.iter().zip(&lists).map(part).collect();
            let own_core =
                self.factors[longest].is_none().then(|| of_whole_modes(&lists)).transpose()?;
            let values = self.tensor.subtensor(&lists)?.to_any()?;
            let values = values.to_dense()?;
            distance += values.squared_distance(
                &own_core.as_ref().unwrap_or(&dense_core).to_dense()?,
                &views(&factors),
            )?;
            own += values.norm().powi(2);
        }
        Ok(Some(if distance == 0.0 { 0.0 } else { (distance / own).sqrt() }))
    }
}

/// The sum of the squared norms of a CP tensor's terms, which cancel in its own.
fn spread(core: &AnyTensor) -> f64 {
    if let AnyTensor::Cp(core) = core { core.term_squares().iter().sum() } else { 0.0 }
}
