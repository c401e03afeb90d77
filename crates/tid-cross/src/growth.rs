//! Growing the bases, a fibre at a time, within the limits.

use tid_linalg::{Result, Rng};
use tid_tensor::Number;

use crate::basis::Basis;
use crate::goal::{Goal, Limit, size};
use crate::interpolant::Interpolant;
use crate::miss::Miss;
use crate::probes::{Probes, Verdict};
use crate::samples::{Fibre, Samples};
use crate::tuning::LEFT_OVER_PROBES;

pub struct Growth<'a, T: Number> {
    goal: &'a Goal<'a>,
    pub samples: Samples<'a, T>,
    pub bases: Vec<Basis<T>>,
    pub rng: Rng,
    /// The entries that last led to a new pivot.
    pub last_miss: Option<Miss>,
    probes: Vec<Probes<T>>,
    /// The largest error of a mode in each round.
    errors: Vec<f64>,
    /// The size of the last core. Pivots stay, so it is a part of every later one.
    known_core: f64,
}

/// An entry that the bases do not explain.
pub struct Lead {
    pub index: Vec<usize>,
    /// What the sample that has found it was missing.
    pub miss: Option<Miss>,
}

/// What has come of some fibres.
struct Added {
    has_grown: bool,
    /// What kept one of them from being evaluated.
    limit: Option<Limit>,
}

impl<'a, T: Number> Growth<'a, T> {
    pub fn new(goal: &'a Goal<'a>, samples: Samples<'a, T>, rng: Rng) -> Self {
        Self {
            goal,
            samples,
            bases: goal.shape.iter().map(|&length| Basis::new(length)).collect(),
            rng,
            last_miss: None,
            probes: (0..goal.shape.len()).map(Probes::new).collect(),
            errors: Vec::new(),
            known_core: 0.0,
        }
    }

    pub fn ranks(&self) -> Vec<usize> {
        self.bases.iter().map(Basis::rank).collect()
    }

    /// Adds each mode's worst fibre in rounds, until the modes together have the error `aim`, or a limit is reached.
    pub fn grow(&mut self, aim: f64) -> Result<Option<Limit>> {
        let of_mode = aim / (self.bases.len() as f64).sqrt();
        loop {
            let Some(verdicts) = self.probe()? else {
                return Ok(Some(Limit::Evaluations(self.goal.max_evaluations)));
            };
            self.errors.push(verdicts.iter().map(|verdict| verdict.error).fold(0.0, f64::max));
            let mut lacking: Vec<_> =
                verdicts.into_iter().enumerate().filter(|(_, own)| own.error > of_mode).collect();
            let ranks = self.ranks();
            if !lacking.is_empty() && self.goal.is_hopeless(&ranks, &self.errors, of_mode) {
                return Ok(ranks.into_iter().max().map(Limit::NoLowRank));
            }
            lacking.sort_by(|(_, a), (_, b)| b.error.total_cmp(&a.error));
            let miss = lacking.first().and_then(|(_, own)| own.miss);
            let added =
                self.add(lacking.into_iter().map(|(mode, own)| Fibre { mode, index: own.worst }))?;
            if !added.has_grown {
                return Ok(added.limit);
            }
            self.last_miss = miss;
        }
    }

    /// Adds the fibre of each mode through an entry, and says what limit kept one out.
    pub fn add_through(&mut self, lead: &Lead) -> Result<Option<Limit>> {
        let fibres = (0..lead.index.len()).map(|mode| Fibre { mode, index: lead.index.clone() });
        let added = self.add(fibres)?;
        if added.has_grown {
            self.last_miss = lead.miss.or(self.last_miss);
        }
        Ok(added.limit)
    }

    /// The interpolant at the present pivots. This evaluates its core.
    pub fn interpolant(&mut self) -> Result<Interpolant<T>> {
        self.known_core = size(&self.ranks());
        Interpolant::new(&self.bases, &mut self.samples)
    }

    /// Whether so many evaluations leave enough for the core at these ranks, and for a check.
    pub fn affords(&self, evaluations: usize, ranks: &[usize]) -> bool {
        let reserved = size(ranks) - self.known_core + self.goal.check_sample() as f64;
        evaluations as f64 + reserved <= self.left() as f64
    }

    /// The evaluations that are still allowed.
    pub fn left(&self) -> usize {
        usize::try_from(self.goal.max_evaluations - self.samples.evaluations).unwrap_or(usize::MAX)
    }

    /// A verdict on each mode, if its entries can be afforded.
    fn probe(&mut self) -> Result<Option<Vec<Verdict>>> {
        let allowed = self.left() / LEFT_OVER_PROBES / self.bases.len();
        let mut indices = Vec::new();
        for (mode, probes) in self.probes.iter_mut().enumerate() {
            probes.renew(&self.bases, self.goal.shape[mode], allowed, &mut self.rng);
            probes.push_lacking(&self.bases[mode], &mut indices);
        }
        if !self.affords(indices.len() / self.bases.len(), &self.ranks()) {
            return Ok(None);
        }
        let mut values = self.samples.at(&indices)?.into_iter();
        let mut verdicts = Vec::new();
        for (probes, basis) in self.probes.iter_mut().zip(&self.bases) {
            probes.fill(basis, &mut values);
            verdicts.push(probes.verdict(basis, self.samples.unit()));
        }
        Ok(Some(verdicts))
    }

    /// Adds those fibres, of different modes, that the limits allow. The first have precedence.
    fn add(&mut self, fibres: impl Iterator<Item = Fibre>) -> Result<Added> {
        let mut ranks = self.ranks();
        let mut allowed = Vec::new();
        let mut entries = 0;
        let mut limit = None;
        for fibre in fibres.filter(|own| self.bases[own.mode].rank() < self.goal.shape[own.mode]) {
            let length = self.goal.shape[fibre.mode];
            ranks[fibre.mode] += 1;
            if ranks[fibre.mode] > self.goal.most_pivots(fibre.mode) {
                limit = limit.or(Some(Limit::Ranks));
            } else if self.goal.bytes(&ranks) > self.goal.max_memory {
                limit = Some(Limit::Memory);
            } else if !self.affords(entries + length, &ranks) {
                limit = Some(Limit::Evaluations(self.goal.max_evaluations));
            } else {
                entries += length;
                allowed.push(fibre);
                continue;
            }
            ranks[fibre.mode] -= 1;
        }
        let mut has_grown = false;
        for (fibre, values) in allowed.iter().zip(self.samples.fibres(&allowed)?) {
            has_grown |= self.bases[fibre.mode].add(values);
        }
        Ok(Added { has_grown, limit })
    }
}
