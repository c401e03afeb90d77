//! Dividing a tensor of extreme numbers by a power of two, the same in every shard.

use std::sync::Arc;

use tid_linalg::Result;
use tid_linalg::range::{excess_exponent, times_power_of_two};
use tid_tensor::{AnyTensor, CpTensor, DenseTensor, Tensor};

use crate::Sharded;
use crate::build::Builder;
use crate::entries::Entries;
use crate::shard::Shard;
use crate::survey::Scale;

/// The smallest positive `f64`.
const TINIEST: f64 = f64::from_bits(1);

impl Sharded {
    /// The tensor with a scaled copy beside it, if it needs one. Every process makes this call.
    pub(crate) fn with_scaled_copy(self) -> Result<Self> {
        let exponent = self.exponent();
        if exponent == 0 && !self.survey.scale.has_extreme_factors {
            return Ok(self);
        }
        let mut builder = Builder::new(&self.venue, &self.shape, self.form.clone());
        for shard in self.shards.iter() {
            let shard = shard?;
            builder
                .push(Shard { tensor: divided(&shard, exponent)?, slices: shard.slices.clone() })?;
        }
        Ok(Self { scaled: Some(Arc::new(builder.finish()?)), ..self })
    }

    /// The tensor is 2^this times its scaled copy.
    pub(crate) fn exponent(&self) -> i32 {
        self.survey.scale.exponent.unwrap_or(0)
    }
}

pub(crate) fn scale_of(shard: &Shard) -> Scale {
    let largest = match &shard.tensor {
        AnyTensor::Sparse(sparse) => sparse.largest(),
        AnyTensor::Dense(dense) => dense.largest(),
        AnyTensor::Cp(cp) => return scale_of_terms(cp),
        _ => 0.0,
    };
    let exponent = if largest > 0.0 { Some(excess_exponent(largest)) } else { None };
    Scale { exponent, has_extreme_factors: false }
}

fn scale_of_terms(cp: &CpTensor) -> Scale {
    let excess = Tensor::rescaled(cp).map(|(_, exponent)| exponent);
    let factors = cp.factors();
    let is_nonzero = |term: usize| {
        cp.weights()[term] != 0.0 && factors.iter().all(|h| h.col(term).iter().any(|&x| x != 0.0))
    };
    let exponent = if (0..cp.terms()).any(is_nonzero) { Some(excess.unwrap_or(0)) } else { None };
    Scale { exponent, has_extreme_factors: excess.is_some() }
}

/// A shard's tensor divided by 2^exponent, where that is the exponent of the largest shard.
fn divided(shard: &Shard, exponent: i32) -> Result<AnyTensor> {
    match &shard.tensor {
        AnyTensor::Sparse(sparse) => {
            let mut entries = Entries::of(sparse);
            for x in &mut entries.values {
                // No entry may round to zero, since the copy must have the same supports.
                *x = times_power_of_two(x.abs(), -exponent).max(TINIEST).copysign(*x);
            }
            Ok(entries.into_tensor(sparse.shape())?.into())
        }
        AnyTensor::Dense(dense) => {
            let values: Vec<f64> =
                dense.values().iter().map(|&x| times_power_of_two(x, -exponent)).collect();
            Ok(DenseTensor::with_layout(dense.shape(), values, dense.layout())?.into())
        }
        _ => Ok(divided_terms(shard.cp()?, exponent)?.into()),
    }
}

fn divided_terms(cp: &CpTensor, exponent: i32) -> Result<CpTensor> {
    let Some((balanced, own_exponent)) = Tensor::rescaled(cp) else {
        return with_smaller_weights(cp, -exponent);
    };
    with_smaller_weights(Shard::new(balanced.to_any()?).cp()?, own_exponent - exponent)
}

/// The terms times 2^shift. Only a shard that is zero can have a positive shift, and it needs none.
fn with_smaller_weights(cp: &CpTensor, shift: i32) -> Result<CpTensor> {
    cp.with_weights(cp.weights().iter().map(|&w| times_power_of_two(w, shift.min(0))).collect())
}
