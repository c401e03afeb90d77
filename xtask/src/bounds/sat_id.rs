//! The error of SatID: Proposition 3.1, and Theorem 3.3 for Algorithm 6.

use std::ops::RangeInclusive;
use std::sync::Arc;

use anyhow::{Result, ensure};
use proptest::sample::select;
use tid_decomp::sketch::{Kfjlt, Operator, vector_distortion};
use tid_decomp::{Decomposition, FibreMethod, SatId};
use tid_linalg::{Mat, MatRef, column, transposed};

use super::claim::{Claim, Tally, for_all};
use super::guarantees::{beta_for, sampling_error, sampling_trace};
use super::inputs::{PlantedTensor, formats, rules, scales, seeds, shapes};
use super::recorder::Recorder;
use super::reference::{Spectrum, error, least_squares, place, residual, unfold};

const DRAWS: u64 = 10;

/// The places of a mode's chosen fibres among all of its fibres.
fn chosen(id: &Decomposition, mode: usize) -> Vec<usize> {
    let mut others = id.shape().to_vec();
    others.remove(mode);
    id.choices(mode).map(|index| place(index, &others)).collect()
}

/// Proposition 3.1, for every rule and format. It holds for each draw, and so in expectation.
pub fn modes_bound_the_error() -> Result<Vec<Tally>> {
    let input = (shapes(), formats(), scales(0.02..0.3), scales(0.01..1.0));
    let cases = (input, rules(), 1..=3usize, seeds());
    for_all(60, cases, |((shape, format, noise, spread), rule, k, seed)| {
        let planted = PlantedTensor::new(&shape, k, noise, spread, seed)?;
        let sat_id = SatId::with_rank(k).rule(rule).seed(seed.bits());
        let tensor = &planted.dense;
        let id = sat_id.fit(&format.store(&planted.cp)?)?;
        let of_mode =
            |mode| least_squares(&transposed(unfold(tensor, mode).as_ref()), &chosen(&id, mode));
        let squares: Vec<f64> = (0..shape.len()).map(of_mode).collect();
        let error = error(tensor, &id)?;
        Ok([
            ("error ≤ Σεᵢ", squares.iter().map(|square| square.sqrt()).sum()),
            ("error ≤ √(Σεᵢ²)", squares.iter().sum::<f64>().sqrt()),
        ]
        .map(|(name, bound)| Claim::at_most(name, error, bound).biting_if(bound < tensor.norm())))
    })
}

/// The largest δ of a run that drew the columns `picks` of `fibres`, each through `levels` operators.
///
/// A draw's first operator meets the slices of the residual that the earlier picks leave. Each further
/// one meets the slices of the slice that was drawn.
fn distortion(
    operators: &[Box<dyn Operator>],
    levels: usize,
    fibres: &Mat<f64>,
    picks: &[usize],
) -> Result<f64> {
    let sketches = operators.len();
    let count = picks.len();
    ensure!(
        sketches == levels * count,
        "{count} fibres took {sketches} sketches, not {levels} each"
    );
    let mut largest = 0.0f64;
    for (draw, operators) in operators.chunks(levels).enumerate() {
        let left = residual(fibres, &picks[..draw]);
        let mut entries = Vec::from_iter((0..left.ncols()).map(|j| left.col_as_slice(j))).concat();
        for operator in operators {
            let length: usize = operator.dims().iter().product();
            let slices = MatRef::from_column_major_slice(&entries, length, entries.len() / length);
            largest = largest.max(vector_distortion(&**operator, slices)?);
            let drawn = picks[draw] * fibres.nrows() / length % slices.ncols();
            entries = column(slices, drawn).to_vec();
        }
    }
    Ok(largest)
}

/// Theorem 3.3, for fibres that are longer than the sketch. Each of the d − 1 indices is drawn through one.
pub fn sampling_of_long_fibres() -> Result<Vec<Tally>> {
    sketched_cp_sampling(vec![vec![6, 6, 512], vec![3, 3, 4, 512]], 24..=26, 448)
}

/// The same for short fibres. Their last index needs no sketch, so β has only d − 2 factors.
pub fn sampling_of_short_fibres() -> Result<Vec<Tally>> {
    sketched_cp_sampling(vec![vec![16, 16, 16], vec![2, 2, 16, 16]], 13..=14, 224)
}

/// A slice or a fibre is sketched if it has more entries than the sketch has `rows`.
///
/// A run with a sketch that distorts by more than δ is outside the theorem, and counts as 0. That
/// keeps the bound true: it holds for a sampler that turns exact at the first such sketch.
fn sketched_cp_sampling(
    shapes: Vec<Vec<usize>>,
    ranks: RangeInclusive<usize>,
    rows: usize,
) -> Result<Vec<Tally>> {
    let cases = (select(shapes), ranks, scales(0.02..0.3), 0.25..0.3, seeds());
    for_all(8, cases, |(shape, k, noise, delta, seed)| {
        let mode = shape.len() - 1;
        let levels = if shape[mode] > rows { shape.len() - 1 } else { shape.len() - 2 };
        let planted = PlantedTensor::new(&shape, 1, noise, 0.0, seed)?;
        let fibres = transposed(unfold(&planted.dense, mode).as_ref());
        let sat_id =
            SatId::with_rank(k).modes([mode]).method(FibreMethod::Marginalized).without_core();

        let mut least = Vec::new();
        let mut distorted = 0;
        for draw in 0..DRAWS {
            let recorder = Recorder::new(Arc::new(Kfjlt));
            let sat_id = sat_id.clone().sketch(recorder.clone()).sketch_rows(rows);
            let picks = chosen(&sat_id.seed(seed.child(draw).bits()).fit(&planted.cp)?, mode);
            let measured = distortion(&recorder.operators()?, levels, &fibres, &picks)?;
            least.push(if measured <= delta { least_squares(&fibres, &picks) } else { 0.0 });
            distorted += u64::from((0.1..=delta).contains(&measured));
        }
        let spectrum = Spectrum::of(&fibres)?;
        let beta = beta_for(delta).powi(levels as i32);
        Ok([
            ("E least² ≤ (1+ε) tail²", sampling_error(&spectrum, k, 1, beta)),
            ("E least² ≤ tr Φᵏ(AᵀA)", sampling_trace(&spectrum, k, beta)),
        ]
        .map(|(name, bound)| Claim::mean_at_most(name, &least, bound))
        .map(|claim| claim.biting_if(2 * distorted > DRAWS && spectrum.outranks(k))))
    })
}
