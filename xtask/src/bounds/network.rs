//! The claim of section 2.4, that the sketch network embeds the slices of a sparse tensor of low rank.

use anyhow::Result;
use tid_decomp::sketch::{CountSketch, Fjlt, Kfjlt};
use tid_decomp::{CpTensor, SparseTensor};
use tid_linalg::{Mat, Seed, gram, product, svd};
use tid_sparse::Network;

use super::claim::{Claim, Tally, for_all};
use super::inputs::seeds;
use super::reference::{squared_norm, unfold};

const DRAWS: u64 = 24;
/// The size of the three modes that are sketched. The slices lie along a fourth.
const SIZE: usize = 24;
const MODE: usize = 3;

/// A sum of r terms whose factors are half zeros and else positive. A sketch that forgot a sign would add them up.
fn sparse_terms(r: usize, seed: Seed) -> Result<SparseTensor> {
    let mut factors = Vec::new();
    for mode in 0..MODE {
        let normal = seed.child(mode as u64).gaussian(SIZE, r);
        factors.push(Mat::from_fn(SIZE, r, |i, term| normal[(i, term)].max(0.0)));
    }
    factors.push(Mat::identity(r, r));
    let cp = CpTensor::new(&Vec::from_iter(factors.iter().map(Mat::as_ref)), None)?;
    Ok(SparseTensor::from_dense(&cp.to_dense()?)?)
}

/// With U an orthonormal basis of the r slices and S = S₁(S₂ ⊗ S₃), δ is at most ‖UᵀSᵀSU − I‖.
///
/// A sketch of m rows has E‖Sx‖⁴ ≤ (1 + c/m)‖x‖⁴, with c = 2 for a CountSketch or an FJLT, and 3ˢ − 1 for a KFJLT
/// of s modes. Those factors multiply to κ, and each of the r² entries has a variance of at most κ − 1.
pub fn network_embeds() -> Result<Vec<Tally>> {
    let sizes = (100..=200usize, 16..=200usize, 100..=400usize);
    for_all(16, (1..=2usize, 0..=MODE, sizes, seeds()), |(r, weighted, (m1, m2, m3), seed)| {
        let tensor = sparse_terms(r, seed.child(0))?;
        let weight = |mode: usize| {
            (mode < weighted).then(|| seed.child(1).child(mode as u64).gaussian(SIZE, SIZE))
        };
        let weights: Vec<Option<Mat<f64>>> = (0..=MODE).map(weight).collect();
        let weights: Vec<_> = weights.iter().map(|w| w.as_ref().map(Mat::as_ref)).collect();
        let slices = svd(unfold(&tensor.to_dense()?.project(&weights)?, MODE).as_ref())?;
        // A times this is U.
        let to_basis = Mat::from_fn(r, r, |i, j| slices.v[(i, j)] / slices.values[j]);

        let network = Network::new(&Fjlt, m1).weighted(&Kfjlt, m2).plain(&CountSketch, m3);
        let mut squares = Vec::new();
        for draw in 0..DRAWS {
            let b = tensor.sketch_network(MODE, &weights, &network, seed.child(2).child(draw))?;
            let image = product(b.as_ref(), to_basis.as_ref());
            squares.push(squared_norm(&(gram(image.as_ref()) - Mat::<f64>::identity(r, r))));
        }
        let of_s2 = (3usize.pow(weighted as u32) - 1) as f64 / m2 as f64;
        let kappa = (1.0 + 2.0 / m1 as f64) * (1.0 + of_s2) * (1.0 + 2.0 / m3 as f64);
        let bound = (r * r) as f64 * (kappa - 1.0);
        Ok([Claim::mean_at_most("E δ² ≤ r²(κ − 1)", &squares, bound).biting_if(bound < 0.5)])
    })
}
