//! The cost of Algorithm 8: Proposition 3.4.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, ensure};
use proptest::sample::select;
use tid_decomp::SparseTensor;
use tid_decomp::sketch::{CountSketch, Operator, Sketch};
use tid_linalg::Seed;
use tid_sparse::Sampling;

use super::claim::{Claim, Tally, for_all};
use super::inputs::seeds;

/// The constant of the bound for d ≤ 5 and k ≥ 10, which `docs/theory.md` derives.
const C: usize = 4;

/// A CountSketch that counts the entries which it hashes, whatever the sampler says of its work.
#[derive(Debug, Default)]
struct Witness {
    hashed: Arc<AtomicUsize>,
}

struct WitnessedOperator {
    inner: Box<dyn Operator>,
    hashed: Arc<AtomicUsize>,
}

impl Sketch for Witness {
    fn name(&self) -> &str {
        "witness"
    }

    fn operator(
        &self,
        rows: usize,
        dims: &[usize],
        seed: Seed,
    ) -> tid_linalg::Result<Box<dyn Operator>> {
        let inner = CountSketch.operator(rows, dims, seed)?;
        Ok(Box::new(WitnessedOperator { inner, hashed: self.hashed.clone() }))
    }
}

impl Operator for WitnessedOperator {
    fn rows(&self) -> usize {
        self.inner.rows()
    }

    fn dims(&self) -> &[usize] {
        self.inner.dims()
    }

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        self.hashed.fetch_add(1, Ordering::Relaxed);
        self.inner.column(index, entries);
    }
}

/// A tensor of shape nᵈ with normal values at `count` uniform places, some of which coincide. If it is
/// `lopsided`, nearly all lie in one slice of mode 0.
fn scattered(
    order: usize,
    n: usize,
    count: usize,
    lopsided: bool,
    seed: Seed,
) -> Result<SparseTensor> {
    let list = |mode: usize| {
        let seed = seed.child(mode as u64);
        (0..count as u64).map(|entry| seed.child(entry).bits() as usize % n).collect()
    };
    let mut coords: Vec<Vec<usize>> = (0..order).map(list).collect();
    if lopsided {
        coords[0][count / 20..].fill(0);
    }
    let values: Vec<f64> = seed.normals().take(count).collect();
    Ok(SparseTensor::new(&vec![n; order], coords, values)?)
}

/// N₁ + N₂ + …, where Nₛ is the most entries that agree in the first s of these modes.
fn heaviest_slices(tensor: &SparseTensor, modes: &[usize]) -> usize {
    let mut prefixes = vec![0; tensor.nnz()];
    let mut possible_prefixes = 1;
    let mut sum = 0;
    for &mode in modes {
        let n = tensor.shape()[mode];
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

/// Proposition 3.4 without its assumption (A2), for the best order of marginalization, which has mode 0 last. It
/// bites where the direct method's k·N₀ would break it.
pub fn sparse_sampling_is_cheap() -> Result<Vec<Tally>> {
    let shapes = select(vec![(4, 22, false), (5, 16, false), (5, 18, true), (5, 19, true)]);
    let input = (shapes, 100_000..140_000usize);
    let cases = (input, 12..=14usize, 1..=2usize, seeds());
    for_all(8, cases, |(((order, n, lopsided), count), k, m, seed)| {
        let tensor = scattered(order, n, count, lopsided, seed)?;
        let witness = Witness::default();
        let sampling = Sampling::with_rank(k).sketch(&witness, m).seed(seed);
        let drawn = tensor.draw_fibres(order - 1, &sampling)?;
        ensure!(!drawn.direct && drawn.indices.len() == k, "it gave up before {k} fibres");
        let hashed = witness.hashed.load(Ordering::Relaxed);

        let best_order: Vec<usize> = (1..order - 1).chain([0]).collect();
        let entries = tensor.nnz() + k * heaviest_slices(&tensor, &best_order);
        let bound = C * (entries + m * n * n * k * k);
        // Each fibre is made orthogonal to the earlier ones, and taken out of a sketch of mn² numbers.
        let unavoidable = hashed + k * m * n * n + n * k * (k - 1);
        let claims = [
            ("operations ≤ 4(N₀ + kΣNₛ + mn²k²)", drawn.operations, bound),
            ("entries hashed ≤ N₀ + kΣNₛ", hashed, entries),
            ("the work seen ≤ operations", unavoidable, drawn.operations),
        ];
        Ok(claims.map(|(name, value, most)| {
            Claim::at_most(name, value as f64, most as f64).biting_if(k * tensor.nnz() > bound)
        }))
    })
}
