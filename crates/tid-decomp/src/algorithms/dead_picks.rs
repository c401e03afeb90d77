//! The likeliest readings of picks that have none.

use std::collections::BTreeMap;

use tid_dense::{DenseTensor, Layout};
use tid_linalg::{Mat, Result, blocks, product, right_solve_lower, thin_qr};
use tid_tensor::{Incomplete, map_modes, views};

use super::history::History;

/// What the slices that were not picked say of the picks.
pub(crate) struct Witness<'a> {
    /// All slices of the new data, less their estimate with the dead picks at 0, and without the picks themselves.
    pub misfit: &'a Incomplete,
    /// The whole factor of each compressed mode.
    pub factors: &'a [Option<Mat<f64>>],
    /// The usual size of an entry of the misfit when no pick is dead.
    pub deviation: f64,
}

/// The readings `kept`, with their gaps filled by the likeliest values.
///
/// The readings x of a sample are taken to be Gaussian, with the Kronecker product of the modes' histories as their covariance.
/// With W its whitener, the dead ones minimise ‖Wx‖², plus the squared misfit of a `witness` over its deviation. For
/// one compressed mode and no witness, that is the regression of the dead picks on the live ones.
pub(crate) fn likeliest_readings(
    kept: &Incomplete,
    histories: &[Option<History>],
    witness: Option<Witness<'_>>,
) -> Result<DenseTensor<'static>> {
    let order = histories.len();
    let (compressed, whole): (Vec<usize>, Vec<usize>) =
        (0..order).partition(|&mode| histories[mode].is_some());
    let arrangement = [&whole[..], &compressed[..]].concat();
    let by_sample = |tensor: DenseTensor<'static>| tensor.permuted(&arrangement).into_values();
    let features = |shape: &[usize]| compressed.iter().map(|&mode| shape[mode]).product::<usize>();

    let shape = kept.zero_filled().shape();
    let picks = features(shape);
    let mean_square = histories.iter().flatten().next().map_or(1.0, History::mean_square);
    let whiteners = map_modes(histories, History::whitener);
    let prior = Equations {
        matrices: compressed
            .iter()
            .filter_map(|&mode| whiteners[mode].as_ref())
            .map(|w| w.transpose().to_owned())
            .collect(),
        values: by_sample(kept.zero_filled().project(&views(&whiteners))?.into_owned()),
        is_known: None,
        weight: (mean_square * picks as f64).sqrt().recip(),
        sign: -1.0,
    };
    let mut equations = Vec::new();
    if let Some(Witness { misfit, factors, deviation }) = witness {
        equations.push(Equations {
            matrices: factors.iter().flatten().cloned().collect(),
            values: by_sample(misfit.zero_filled().clone()),
            is_known: Some(observed(misfit, &arrangement)?),
            weight: deviation.recip(),
            sign: 1.0,
        });
    }
    equations.push(prior);

    // Samples that have the same gaps share one factorization.
    let is_live = observed(kept, &arrangement)?;
    let mut groups: BTreeMap<(&[bool], &[bool]), Vec<usize>> = BTreeMap::new();
    for (sample, live) in
        is_live.chunks(picks).enumerate().filter(|(_, live)| live.contains(&false))
    {
        groups.entry((live, equations[0].known_in(sample))).or_default().push(sample);
    }
    let groups: Vec<_> = groups.into_iter().collect();
    let length: usize = equations.iter().map(Equations::length).sum();
    let work = blocks::FRESH * (groups.len() * length) as f64;
    let solutions = blocks::concat(groups.len(), work, |range| {
        let solve =
            |((live, _), samples): &((&[bool], _), Vec<usize>)| solved(&equations, live, samples);
        groups[range].iter().map(solve).collect()
    });

    let mut values = by_sample(kept.zero_filled().clone());
    for (((live, _), samples), solution) in groups.iter().zip(solutions) {
        for (column, pick) in (0..picks).filter(|&pick| !live[pick]).enumerate() {
            for (&sample, &value) in samples.iter().zip(solution.col_as_slice(column)) {
                values[sample * picks + pick] = value;
            }
        }
    }
    let arranged: Vec<usize> = arrangement.iter().map(|&mode| shape[mode]).collect();
    let mut back = Vec::from_iter(0..order);
    back.sort_unstable_by_key(|&place| arrangement[place]);
    Ok(DenseTensor::with_layout(&arranged, values, Layout::RowMajor)?.permuted(&back))
}

/// Whether each entry is observed, with the modes in this arrangement and the last running fastest.
fn observed(tensor: &Incomplete, arrangement: &[usize]) -> Result<Vec<bool>> {
    let ones: Vec<f64> = tensor.is_observed().iter().map(|&own| f64::from(own)).collect();
    let entries = tensor.zero_filled();
    let ones = DenseTensor::with_layout(entries.shape(), ones, entries.layout())?;
    Ok(ones.permuted(arrangement).values().iter().map(|&one| one == 1.0).collect())
}

/// For each sample, weight · (M₁ ⊗ M₂ ⊗ …)·x ≈ weight · sign · values, where x holds the dead readings.
struct Equations {
    matrices: Vec<Mat<f64>>,
    values: Vec<f64>,
    /// Which of the equations hold, unless all do.
    is_known: Option<Vec<bool>>,
    weight: f64,
    sign: f64,
}

impl Equations {
    /// How many each sample has.
    fn length(&self) -> usize {
        self.matrices.iter().map(Mat::nrows).product()
    }

    fn known_in(&self, sample: usize) -> &[bool] {
        let length = self.length();
        self.is_known.as_ref().map_or(&[], |all| &all[sample * length..][..length])
    }

    /// An entry of the Kronecker product, times the weight.
    fn coefficient(&self, mut row: usize, mut pick: usize) -> f64 {
        let mut entry = self.weight;
        for matrix in self.matrices.iter().rev() {
            entry *= matrix[(row % matrix.nrows(), pick % matrix.ncols())];
            row /= matrix.nrows();
            pick /= matrix.ncols();
        }
        entry
    }
}

/// The least-squares readings of the dead picks, with a row for each of these samples, which have the same gaps.
fn solved(equations: &[Equations], is_live: &[bool], samples: &[usize]) -> Mat<f64> {
    let dead: Vec<usize> = (0..is_live.len()).filter(|&pick| !is_live[pick]).collect();
    let mut rows = Vec::new();
    for own in equations {
        let is_known = own.known_in(samples[0]);
        let holds = |&row: &usize| is_known.get(row).is_none_or(|&is_known| is_known);
        rows.extend((0..own.length()).filter(holds).map(|row| (own, own.length(), row)));
    }
    let matrix =
        Mat::from_fn(rows.len(), dead.len(), |i, j| rows[i].0.coefficient(rows[i].2, dead[j]));
    let sides = Mat::from_fn(samples.len(), rows.len(), |i, j| {
        let (own, length, row) = rows[j];
        own.weight * own.sign * own.values[samples[i] * length + row]
    });
    let (basis, triangle) = thin_qr(matrix.as_ref());
    let mut solution = product(sides.as_ref(), basis.as_ref());
    right_solve_lower(solution.as_mut(), triangle.transpose());
    solution
}
