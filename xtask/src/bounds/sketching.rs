//! The matrix ID on a sketch (Algorithm 2): Lemma B.1, and Theorems 2.8 and 2.10.
//!
//! The matrix A is the slices along the last mode of a dense, a sparse or a CP tensor of order 3.

use std::sync::Arc;

use anyhow::{Context, Result};
use tid_decomp::colselect::{Nuclear, Rule, Selector};
use tid_decomp::sketch::{Kfjlt, Sketch, subspace_distortion};
use tid_decomp::{AnyTensor, CoreId, CpTensor};
use tid_linalg::{Mat, Seed};
use tid_sparse::Network;

use super::claim::{Claim, Tally, for_all};
use super::guarantees::{beta_for, nuclear_error, sampling_error, sampling_trace};
use super::inputs::{
    Copies, Format, PlantedMatrix, embedded_as_slices, formats, rules, scales, seeds, sketches,
};
use super::recorder::Recorder;
use super::reference::{Spectrum, least_squares, misfit, unfold};

const DRAWS: u64 = 16;
const MODE: usize = 2;

/// Whether a sketch distorts enough to matter, and still embeds.
fn distorts(delta: f64) -> bool {
    (0.1..1.0).contains(&delta)
}

/// 1/(1 − x), which is no bound from x = 1 on.
fn inflation(x: f64) -> f64 {
    1.0 / (1.0 - x).max(0.0)
}

/// What Algorithm 2 did with a matrix A.
struct SketchedId {
    columns: Vec<usize>,
    /// ‖A − A[:, J] · X*‖².
    misfit: f64,
    /// SA.
    sketch: Mat<f64>,
    delta: f64,
}

impl SketchedId {
    fn new(
        cp: &CpTensor,
        format: Format,
        core_id: CoreId,
        sketch: Arc<dyn Sketch>,
    ) -> Result<Self> {
        let recorder = Recorder::new(sketch);
        let core_id = match format {
            // Named alone, a separable sketch would be S₂, which the first mode lacks.
            Format::Sparse => core_id.sketch_pair(recorder.clone(), Kfjlt),
            Format::Dense | Format::Cp => core_id.sketch(recorder.clone()),
        };
        let id = core_id.refit(false).modes([MODE]).fit(&format.store(cp)?)?;
        let operator = recorder.operators()?.pop().context("no sketch was used")?;
        let factor = id.factor(MODE).context("the slices have no factor")?.values();
        let a = unfold(&cp.to_dense()?, MODE);
        Ok(Self {
            columns: id.indices(MODE).to_vec(),
            misfit: misfit(&a, id.indices(MODE), factor.as_ref().transpose()),
            sketch: operator.apply(a.as_ref())?,
            delta: subspace_distortion(&*operator, a.as_ref())?,
        })
    }
}

/// SA. A sparse or a CP tensor is sketched in its own form.
fn sketch_of(tensor: &AnyTensor, sketch: &dyn Sketch, rows: usize, seed: Seed) -> Result<Mat<f64>> {
    let none = [None; 3];
    Ok(match tensor {
        AnyTensor::Sparse(sparse) => {
            sparse.sketch_network(MODE, &none, &Network::new(sketch, rows), seed)?
        }
        AnyTensor::Cp(cp) => cp.sketch_slices(MODE, &none, sketch, rows, seed)?,
        dense => {
            let a = unfold(&dense.to_dense()?, MODE);
            sketch.operator(rows, &[a.nrows()], seed)?.apply(a.as_ref())?
        }
    })
}

/// Lemma B.1. Matrices of the least rank come closest to the bound.
pub fn sketched_least_squares() -> Result<Vec<Tally>> {
    let input = (1..=2usize, 1..=2usize, formats());
    let cases = (input, rules(), sketches(), 8..=32usize, seeds());
    for_all(240, cases, |((k, spare, format), rule, sketch, m, seed)| {
        let a = seed.child(0).gaussian(k + spare, 5);
        let tensor = embedded_as_slices(&a, 7, seed.child(1))?;
        let core_id = CoreId::with_rank(k).rule(rule).sketch_rows(m).seed(seed.bits());
        let SketchedId { columns, misfit, delta, .. } =
            SketchedId::new(&tensor, format, core_id, sketch)?;
        let least = least_squares(&a, &columns);
        Ok([
            Claim::at_most("error² ≤ least² / (1−δ)", misfit, inflation(delta) * least),
            Claim::at_most("error² ≤ least² / (1−δ²)", misfit, inflation(delta * delta) * least),
        ]
        .map(|claim| claim.biting_if(distorts(delta))))
    })
}

/// Theorem 2.8, which `rule` must meet as norm sampling does. The expectation is over the draws of columns, for
/// one sketch.
pub fn sketched_norm_sampling(rule: Arc<dyn Rule>) -> Result<Vec<Tally>> {
    let cases =
        (formats(), 46..=50usize, scales(0.012..0.02), sketches(), 1700..=2000usize, seeds());
    for_all(9, cases, |(format, k, noise, sketch, m, seed)| {
        // The embedding keeps lengths, so errors can be found on the short columns.
        let planted = Copies { directions: 2, copies: 70, decay: 0.1, noise };
        let short = planted.matrix(k + 2, seed.child(0));
        let tensor = embedded_as_slices(&short, 64, seed.child(1))?;
        let recorder = Recorder::new(sketch);
        let sketched = sketch_of(&format.store(&tensor)?, &recorder, m, seed.child(2))?;
        let operator = recorder.operators()?.pop().context("no sketch was used")?;
        let delta = subspace_distortion(&*operator, unfold(&tensor.to_dense()?, MODE).as_ref())?;

        let mut least = Vec::new();
        let mut misfits = Vec::new();
        for draw in 0..DRAWS {
            let selector = Selector::with_rank(k).rule(rule.clone());
            let id = selector.seed(seed.child(3).child(draw)).columns(&sketched)?;
            least.push(least_squares(&short, id.indices()));
            misfits.push(misfit(&short, id.indices(), id.coefficients()));
        }
        let spectrum = Spectrum::of(&short)?;
        let beta = beta_for(delta);
        let bound = sampling_error(&spectrum, k, 2, beta);
        Ok([
            Claim::mean_at_most("E least² ≤ (1+ε) tail²", &least, bound),
            Claim::mean_at_most(
                "E error² ≤ (1+ε) tail² / (1−δ)",
                &misfits,
                inflation(delta) * bound,
            ),
            Claim::mean_at_most(
                "E least² ≤ tr Φᵏ(AᵀA)",
                &least,
                sampling_trace(&spectrum, k, beta),
            ),
        ]
        .map(|claim| claim.biting_if(distorts(delta) && spectrum.outranks(k))))
    })
}

/// The three inequalities of the proof of Theorem 2.10. The second has an unknown constant there, so
/// it takes the explicit form of Example 2.5.
pub fn sketched_nuclear_maximization() -> Result<Vec<Tally>> {
    let input = (1..=2usize, 2..=120usize, scales(0.01..0.3), formats());
    let cases = (input, 4..=6usize, sketches(), 64..=112usize, seeds());
    for_all(36, cases, |((r, holders, weak, format), k, sketch, m, seed)| {
        let planted = PlantedMatrix { rank: r + k + 1, strong: r, holders, others: k + 1, weak };
        let short = planted.generate(seed.child(0));
        let core_id = CoreId::with_rank(k).rule(Nuclear).sketch_rows(m).seed(seed.bits());
        let tensor = embedded_as_slices(&short, 12, seed.child(1))?;
        let SketchedId { columns, misfit, sketch, delta } =
            SketchedId::new(&tensor, format, core_id, sketch)?;

        let own = Spectrum::of(&short)?;
        let sketched = Spectrum::of(&sketch)?;
        let least = least_squares(&sketch, &columns);
        let phi = nuclear_error(k, r, (sketched.tail(r) / sketched.total()).sqrt());
        Ok([
            Claim::at_most("error² ≤ least²(SA) / (1−δ)", misfit, inflation(delta) * least),
            Claim::at_most("least²(SA) ≤ Φ²‖SA‖²", least, phi * phi * sketched.total())
                .biting_if(phi < 1.0),
            Claim::at_most(
                "tail²(SA) ≤ (1+δ) tail²",
                sketched.tail(r),
                (1.0 + delta) * own.tail(r),
            ),
        ]
        .map(|claim| claim.biting_if(distorts(delta) && own.outranks(k))))
    })
}
