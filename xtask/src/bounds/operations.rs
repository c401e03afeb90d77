//! The cost of Algorithm 8: Proposition 3.4.

use anyhow::{Result, ensure};
use proptest::sample::select;
use tid_decomp::SparseTensor;
use tid_decomp::sketch::CountSketch;
use tid_linalg::Seed;
use tid_sparse::Sampling;

use super::claim::{Claim, Tally, for_all};
use super::inputs::seeds;

/// The constant of the bound for d ≤ 5 and k ≥ 10, which `docs/theory.md` derives.
const C: usize = 4;

/// A tensor of shape nᵈ with normal values at `count` uniform places, some of which coincide.
fn scattered(order: usize, n: usize, count: usize, seed: Seed) -> Result<SparseTensor> {
    let list = |mode: usize| {
        let seed = seed.child(mode as u64);
        (0..count as u64).map(|entry| seed.child(entry).bits() as usize % n).collect()
    };
    let coords: Vec<Vec<usize>> = (0..order).map(list).collect();
    let values: Vec<f64> = seed.normals().take(count).collect();
    Ok(SparseTensor::new(&vec![n; order], coords, values)?)
}

/// N₁ + … + N_{d−1}, where Nₛ is the most entries that share their first s indices.
fn heaviest_slices(tensor: &SparseTensor) -> usize {
    let shape = tensor.shape();
    let mut prefixes = vec![0; tensor.nnz()];
    let mut possible_prefixes = 1;
    let mut sum = 0;
    for (mode, &n) in shape[..shape.len() - 1].iter().enumerate() {
        possible_prefixes *= n;
        let mut entries = vec![0; possible_prefixes];
        for (prefix, i) in prefixes.iter_mut().zip(tensor.coords(mode)) {
            *prefix = *prefix * n + i;
            entries[*prefix] += 1;
        }
        sum += entries.into_iter().max().unwrap_or(0);
    }
    sum
}

/// Proposition 3.4 without its assumption (A2). It bites where the direct method's k·N₀ would break it.
pub fn sparse_sampling_is_cheap() -> Result<Vec<Tally>> {
    let shapes = select(vec![(4, 22), (5, 15), (5, 16)]);
    let cases = (shapes, 80_000..120_000usize, 12..=14usize, 1..=2usize, seeds());
    for_all(6, cases, |((order, n), count, k, m, seed)| {
        let tensor = scattered(order, n, count, seed)?;
        let sampling = Sampling::with_rank(k).sketch(&CountSketch, m).seed(seed);
        let drawn = tensor.draw_fibres(order - 1, &sampling)?;
        ensure!(!drawn.direct && drawn.indices.len() == k, "it gave up before {k} fibres");
        let operations = drawn.operations;

        let bound = C * (tensor.nnz() + k * heaviest_slices(&tensor) + m * n * n * k * k);
        let claim =
            Claim::at_most("operations ≤ 4(N₀ + kΣNₛ + mn²k²)", operations as f64, bound as f64);
        Ok([claim.biting_if(k * tensor.nnz() > bound)])
    })
}
