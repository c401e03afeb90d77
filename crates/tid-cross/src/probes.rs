//! Judging a mode's basis, and finding the fibre that it lacks most, from a few entries of many fibres.

use std::collections::VecDeque;
use std::iter::once;

use tid_linalg::Rng;
use tid_tensor::Number;

use crate::basis::{Basis, OF_ENTRIES, OF_FIBRES, draw};
use crate::miss::Miss;
use crate::samples::push_with;
use crate::tuning::{FEWEST_NEW_PROBES, KEPT_PROBES, MOST_NEW_PROBES, PROBE_ROWS, PROBING_SHARE};

/// A random fibre, known at a few random rows and at the pivots.
struct Probe<T: Number> {
    index: Vec<usize>,
    rows: [usize; PROBE_ROWS],
    weights: [f64; PROBE_ROWS],
    /// Its entries at the rows, and then at the pivots so far.
    values: Vec<T>,
}

/// What the probes say of a basis.
pub struct Verdict {
    /// The relative error of interpolating this mode alone.
    pub error: f64,
    /// An index in the fibre that adds most to it.
    pub worst: Vec<usize>,
    pub miss: Option<Miss>,
}

/// The latest probes of a mode.
pub struct Probes<T: Number> {
    mode: usize,
    probes: VecDeque<Probe<T>>,
}

impl<T: Number> Probes<T> {
    pub fn new(mode: usize) -> Self {
        Self { mode, probes: VecDeque::new() }
    }

    /// Draws new probes of a mode of this `length`, in place of the oldest. Beyond one, they have at most `allowed`
    /// entries.
    pub fn renew(&mut self, bases: &[Basis<T>], length: usize, allowed: usize, rng: &mut Rng) {
        let mode = self.mode;
        let entries = PROBE_ROWS + bases[mode].rank();
        let cheap = (PROBING_SHARE * length as f64) as usize / entries;
        let lacking = (KEPT_PROBES / 2).saturating_sub(self.probes.len());
        let wanted = cheap.clamp(FEWEST_NEW_PROBES, MOST_NEW_PROBES).max(lacking);
        for _ in 0..wanted.min(allowed / entries).max(1) {
            let mut index = vec![0; bases.len()];
            let of_fibre = draw(
                bases,
                &OF_FIBRES,
                (0..bases.len()).filter(|&own| own != mode),
                &mut index,
                rng,
            );
            let mut rows = [0; PROBE_ROWS];
            let mut weights = [0.0; PROBE_ROWS];
            for (row, weight) in rows.iter_mut().zip(&mut weights) {
                *weight = of_fibre * draw(bases, &OF_ENTRIES, once(mode), &mut index, rng);
                *row = index[mode];
            }
            self.probes.push_back(Probe { index, rows, weights, values: Vec::new() });
        }
        self.probes.drain(..self.probes.len().saturating_sub(KEPT_PROBES));
    }

    /// Appends the indices of the entries that the probes lack.
    pub fn push_lacking(&self, basis: &Basis<T>, indices: &mut Vec<usize>) {
        for probe in &self.probes {
            for &i in probe.rows.iter().chain(&basis.pivots).skip(probe.values.len()) {
                push_with(indices, &probe.index, self.mode, i);
            }
        }
    }

    /// Takes those entries.
    pub fn fill(&mut self, basis: &Basis<T>, values: &mut impl Iterator<Item = T>) {
        for probe in &mut self.probes {
            let lacking = PROBE_ROWS + basis.rank() - probe.values.len();
            probe.values.extend(values.by_ref().take(lacking));
        }
    }

    /// The verdict of probes that lack nothing. No entry is above `largest`.
    pub fn verdict(&self, basis: &Basis<T>, largest: f64) -> Verdict {
        let mut squares = 0.0;
        let mut misfits = Vec::new();
        let mut greatest = 0.0;
        let mut worst = &self.probes[0];
        for probe in &self.probes {
            let values: Vec<T> = probe.values.iter().map(|&value| value / largest).collect();
            let (at_rows, at_pivots) = values.split_at(PROBE_ROWS);
            for ((&row, weight), &value) in probe.rows.iter().zip(probe.weights).zip(at_rows) {
                misfits.push(weight * (value - basis.interpolate(row, at_pivots)).square());
                squares += weight * value.square();
            }
            let misfit: f64 = misfits[misfits.len() - PROBE_ROWS..].iter().sum();
            if misfit > greatest {
                greatest = misfit;
                worst = probe;
            }
        }
        let total: f64 = misfits.iter().sum();
        let error = (total / squares.max(total).max(f64::MIN_POSITIVE)).sqrt();
        Verdict { error, worst: worst.index.clone(), miss: Miss::among(&misfits, largest) }
    }
}
