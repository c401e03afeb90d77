//! Uniform sampling as the paper does it: blind to the data, so that a draw may be empty and add nothing.
//!
//! tid's own rule `uniform` draws only among those that have a residual, which makes it a stronger rival.

use anyhow::Result;
use tid_decomp::colselect::{Residual, Rng, Rule, Selector};
use tid_decomp::{CpTensor, Decomposition, Factor, Kind, Seed};
use tid_linalg::{Mat, product, select_columns};

/// Draws so many distinct columns, and takes those of them that add something.
#[derive(Debug)]
pub struct BlindUniform {
    pub draws: usize,
}

impl Rule for BlindUniform {
    fn name(&self) -> &str {
        "blind uniform"
    }

    fn select(&self, residual: &mut Residual<'_>, rng: &mut Rng) -> tid_decomp::Result<()> {
        for column in rng.distinct(residual.ncols(), self.draws) {
            residual.take(column)?;
        }
        Ok(())
    }
}

/// The SatID, without a core, on `draws` fibres of each mode, each of whose indices is uniform.
pub fn uniform_fibres(tensor: &CpTensor, draws: usize, seed: u64) -> Result<Decomposition> {
    let shape = tensor.shape();
    let factors = tensor.factors();
    let mut satellites = Vec::new();
    for mode in 0..shape.len() {
        let mut rng = Seed::new(seed).child(mode as u64).rng();
        let others: Vec<usize> = (0..shape.len()).filter(|&other| other != mode).collect();
        let mut draw = |_| others.iter().map(|&other| rng.below(shape[other])).collect();
        let indices: Vec<Vec<usize>> = (0..draws).map(&mut draw).collect();
        let weight = |term: usize, fibre: usize| {
            let entries = others.iter().zip(&indices[fibre]).map(|(&l, &i)| factors[l][(i, term)]);
            tensor.weights()[term] * entries.product::<f64>()
        };
        let fibres = product(factors[mode], Mat::from_fn(tensor.terms(), draws, weight).as_ref());

        let independent = Selector::with_rank(draws).select(&fibres)?;
        let kept = independent.iter().flat_map(|&fibre| &indices[fibre]).copied().collect();
        let values = select_columns(fibres.as_ref(), &independent);
        satellites.push(Some(Factor::new(kept, None, values)?));
    }
    Ok(Decomposition::from_parts(Kind::Sat, shape, satellites, None)?)
}

#[cfg(test)]
mod tests {
    use tid_decomp::{CoreId, synthetic};

    use super::*;

    /// A quarter of the mixture's slices are empty, so 3 of 4 slices and 9 of 16 fibres add something.
    #[test]
    fn empty_slices_and_fibres_are_drawn_as_often_as_the_others() {
        const SEEDS: u64 = 100;
        let tensor = synthetic::mixture(&[16; 3], 50, 4, 0).unwrap();
        let mut slices = 0;
        let mut fibres = 0;
        for seed in 0..SEEDS {
            let builder = CoreId::with_rank(4).rule(BlindUniform { draws: 4 }).sketch_rows(32);
            slices += builder.seed(seed).fit(&tensor).unwrap().ranks()[0];
            let result = uniform_fibres(&tensor, 4, seed).unwrap();
            assert!(result.error(&tensor).unwrap() <= 1.0 + 1e-12);
            fibres += result.ranks()[1];
            for (j, index) in result.choices(1).enumerate() {
                let entry = tensor.get(&[index[0], 5, index[1]]).unwrap();
                assert!((result.factor(1).unwrap().values()[(5, j)] - entry).abs() < 1e-9);
            }
        }
        // Each count has a standard deviation below 10.
        assert!(slices.abs_diff(300) < 30 && fibres.abs_diff(225) < 30, "{slices}, {fibres}");
    }
}
