//! The matrix ID on a sketch (Algorithm 2): Lemma B.1, and Theorems 2.8 and 2.10.

use std::sync::Arc;

use anyhow::{Context, Result};
use tid_decomp::colselect::{NormSampling, Nuclear, Selector};
use tid_decomp::sketch::{Sketch, subspace_distortion};
use tid_decomp::{CoreId, DenseTensor};
use tid_linalg::Mat;

use super::claim::{Claim, Tally, for_all};
use super::guarantees::{beta_for, nuclear_error, sampling_error, sampling_trace};
use super::inputs::{PlantedMatrix, embedded, rules, scales, seeds, sketches};
use super::recorder::Recorder;
use super::reference::{Spectrum, least_squares, misfit};

const DRAWS: u64 = 16;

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
    fn new(a: &Mat<f64>, core_id: CoreId, sketch: Arc<dyn Sketch>) -> Result<Self> {
        let recorder = Recorder::new(sketch);
        let matrix = DenseTensor::from_matrix(a.as_ref())?;
        let id = core_id.sketch(recorder.clone()).refit(false).fit_columns(&matrix)?;
        let operator = recorder.operators()?.pop().context("no sketch was used")?;
        let factor = id.factor(1).context("the columns have no factor")?.values();
        Ok(Self {
            columns: id.indices(1).to_vec(),
            misfit: misfit(a, id.indices(1), factor.as_ref().transpose()),
            sketch: operator.apply(a.as_ref())?,
            delta: subspace_distortion(&*operator, a.as_ref())?,
        })
    }
}

/// Lemma B.1. Matrices of the least rank come closest to the bound.
pub fn sketched_least_squares() -> Result<Vec<Tally>> {
    let cases = (1..=2usize, 1..=2usize, rules(), sketches(), 8..=32usize, seeds());
    for_all(150, cases, |(k, spare, rule, sketch, m, seed)| {
        let a = embedded(&seed.child(0).gaussian(k + spare, 5), 48, seed.child(1));
        let core_id = CoreId::with_rank(k).rule(rule).sketch_rows(m).seed(seed.bits());
        let SketchedId { columns, misfit, delta, .. } = SketchedId::new(&a, core_id, sketch)?;
        let least = least_squares(&a, &columns);
        Ok([
            Claim::at_most("error² ≤ least² / (1−δ)", misfit, inflation(delta) * least),
            Claim::at_most("error² ≤ least² / (1−δ²)", misfit, inflation(delta * delta) * least),
        ]
        .map(|claim| claim.biting_if(distorts(delta))))
    })
}

/// Theorem 2.8. The expectation is over the draws of columns, for one sketch.
pub fn sketched_norm_sampling() -> Result<Vec<Tally>> {
    let cases = (9..=11usize, scales(0.01..0.1), sketches(), 320..=448usize, seeds());
    for_all(9, cases, |(k, weak, sketch, m, seed)| {
        let planted = PlantedMatrix { rank: 12, strong: 1, holders: 1, others: 39, weak };
        // The embedding keeps lengths, so errors can be found on the short columns.
        let short = planted.generate(seed.child(0));
        let a = embedded(&short, 512, seed.child(1));
        let operator = sketch.operator(m, &[a.nrows()], seed.child(2))?;
        let delta = subspace_distortion(&*operator, a.as_ref())?;
        let sketched = operator.apply(a.as_ref())?;

        let mut least = Vec::new();
        let mut misfits = Vec::new();
        for draw in 0..DRAWS {
            let selector = Selector::with_rank(k).rule(NormSampling::default());
            let id = selector.seed(seed.child(3).child(draw)).columns(&sketched)?;
            least.push(least_squares(&short, id.indices()));
            misfits.push(misfit(&short, id.indices(), id.coefficients()));
        }
        let spectrum = Spectrum::of(&short)?;
        let beta = beta_for(delta);
        let bound = sampling_error(&spectrum, k, 1, beta);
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
    let input = (1..=2usize, 2..=120usize, scales(0.01..0.3));
    let cases = (input, 4..=6usize, sketches(), 64..=112usize, seeds());
    for_all(24, cases, |((r, holders, weak), k, sketch, m, seed)| {
        let planted = PlantedMatrix { rank: r + k + 1, strong: r, holders, others: k + 1, weak };
        let short = planted.generate(seed.child(0));
        let core_id = CoreId::with_rank(k).rule(Nuclear).sketch_rows(m).seed(seed.bits());
        let SketchedId { columns, misfit, sketch, delta } =
            SketchedId::new(&embedded(&short, 128, seed.child(1)), core_id, sketch)?;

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
