//! The squared norms of the residual's columns, kept by downdating and only as fresh as needed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use tid_linalg::{MatRef, blocks, row_squares, simd};

use crate::engine::{Engine, Triangle};

/// Downdating a squared norm ‖r‖² of a column a leaves an error of this times ‖a‖ · ‖r‖.
const DOWNDATE_ERROR: f64 = 64.0 * f64::EPSILON;
/// Norms are computed afresh once their errors come this close to the largest norm.
const MARGIN: f64 = 1e4;
/// The stale columns that are updated together at first; the batch doubles while it falls short.
const FIRST_BATCH: usize = 8;
/// Beyond this many columns, only the heaviest are kept in order.
const MANY: usize = 4096;
/// The most numbers of F that exist at a time while all norms are updated.
const LARGEST_BLOCK: usize = 1 << 23;

/// The columns that may prove spent, between two picks, before all like them are closed together.
const PATIENCE: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Open,
    Excluded,
    /// Picked, or with no residual.
    Closed,
}

pub(super) struct Norms {
    own: Vec<f64>,
    own_total: f64,
    /// Each column's squared residual after the first `stamps[j]` picks.
    values: Vec<f64>,
    stamps: Vec<u32>,
    /// The error that each value may carry, if any has been computed afresh.
    errors: Vec<f64>,
    largest_error: f64,
    status: Vec<Status>,
    resolution: f64,
    /// The sum of the values, until one changes.
    total: Option<f64>,
    /// The number of picks that every value reflects, and the last column of F at that time.
    synced: usize,
    newest: Vec<f64>,
    /// The number of picks when values were last checked against their errors.
    settled: usize,
    /// The open columns whose values were at least `cutoff`, once `largest` has needed them.
    heap: Option<BinaryHeap<(u64, Reverse<usize>)>>,
    cutoff: f64,
    scores: Vec<f64>,
    /// The columns that proved spent at some number of picks: that number, and their relative residuals.
    spent: (usize, Vec<f64>),
}

impl Norms {
    pub fn new(own: Vec<f64>, excluded: &[usize], resolution: f64) -> Self {
        let mut status = vec![Status::Open; own.len()];
        excluded.iter().for_each(|&j| status[j] = Status::Excluded);
        Self::start(own, status, resolution)
    }

    fn start(own: Vec<f64>, status: Vec<Status>, resolution: f64) -> Self {
        Self {
            own_total: own.iter().sum(),
            values: own.clone(),
            stamps: vec![0; own.len()],
            errors: Vec::new(),
            largest_error: DOWNDATE_ERROR * own.iter().fold(0.0, |most: f64, &x| most.max(x)),
            own,
            status,
            resolution,
            total: None,
            synced: 0,
            newest: Vec::new(),
            settled: 0,
            heap: None,
            cutoff: f64::INFINITY,
            scores: Vec::new(),
            spent: (0, Vec::new()),
        }
    }

    /// Goes back to the state in which only `picks` have been made.
    pub fn reset(&mut self, picks: &[usize]) {
        let mut status = std::mem::take(&mut self.status);
        status
            .iter_mut()
            .filter(|status| **status == Status::Closed)
            .for_each(|status| *status = Status::Open);
        *self = Self::start(std::mem::take(&mut self.own), status, self.resolution);
        picks.iter().for_each(|&j| self.close_picked(j));
    }

    /// The squared norms before any pick.
    pub fn own(&self) -> &[f64] {
        &self.own
    }

    pub fn own_total(&self) -> f64 {
        self.own_total
    }

    pub fn is_open(&self, j: usize) -> bool {
        self.status[j] == Status::Open
    }

    pub fn is_excluded(&self, j: usize) -> bool {
        self.status[j] == Status::Excluded
    }

    /// Closes a column. What is left of it still counts in the total.
    pub fn close(&mut self, j: usize) {
        if self.is_open(j) {
            self.status[j] = Status::Closed;
        }
    }

    /// Closes a column that has been picked, of which nothing is left.
    pub fn close_picked(&mut self, j: usize) {
        (self.status[j], self.values[j], self.total) = (Status::Closed, 0.0, None);
    }

    /// Notes that column `j` had only the rounding `square` left after `picks` picks. At the end of the
    /// rank every column has, and finding that out one by one would take a pass for each.
    pub fn note_spent(&mut self, j: usize, square: f64, picks: usize) {
        if self.spent.0 != picks {
            self.spent = (picks, Vec::new());
        }
        self.spent.1.push(if square > 0.0 { square / self.own[j] } else { 0.0 });
        if self.spent.1.len() == PATIENCE {
            let level = 2.0 * self.spent.1.drain(..).fold(0.0, f64::max);
            for j in 0..self.own.len() {
                if self.values[j] + self.error(j) <= level * self.own[j] {
                    self.close(j);
                }
            }
        }
    }

    fn error(&self, j: usize) -> f64 {
        self.errors.get(j).copied().unwrap_or(DOWNDATE_ERROR * self.own[j])
    }

    /// The value of an open column, if it stands above its error; else 0.
    fn score(&self, j: usize) -> f64 {
        if self.is_open(j) && self.values[j] > self.error(j) { self.values[j] } else { 0.0 }
    }

    pub fn scores(&mut self, engine: &mut dyn Engine, lower: &Triangle) -> &[f64] {
        self.settle(engine, lower);
        let (errors, share) =
            if self.errors.is_empty() { (&self.own, DOWNDATE_ERROR) } else { (&self.errors, 1.0) };
        self.scores.resize(self.own.len(), 0.0);
        simd::dispatch(
            #[inline(always)]
            || {
                for ((score, &value), (error, status)) in
                    self.scores.iter_mut().zip(&self.values).zip(errors.iter().zip(&self.status))
                {
                    *score = if (*status == Status::Open) & (value > share * error) {
                        value
                    } else {
                        0.0
                    };
                }
            },
        );
        &self.scores
    }

    pub fn total(&mut self, engine: &mut dyn Engine, lower: &Triangle) -> f64 {
        self.settle(engine, lower);
        *self.total.get_or_insert_with(|| simd::positive_sum(&self.values))
    }

    pub fn newest(&mut self, engine: &mut dyn Engine, lower: &Triangle) -> &[f64] {
        self.sync(engine, lower);
        &self.newest
    }

    pub fn largest(&mut self, engine: &mut dyn Engine, lower: &Triangle) -> Option<usize> {
        let found = self.largest_as_known(engine, lower);
        let trusted = found.is_some_and(|j| self.values[j] > MARGIN * self.largest_error);
        if trusted || self.settled == lower.len() || engine.exact_squares(&[]).is_none() {
            return found;
        }
        self.settle(engine, lower);
        self.largest_as_known(engine, lower)
    }

    fn key(&self, j: usize) -> Option<(u64, Reverse<usize>)> {
        // Positive numbers order as their bits do.
        Some((self.score(j).to_bits(), Reverse(j))).filter(|key| key.0 > 0)
    }

    /// The open columns within a factor of the largest known value. Most of a great many never matter.
    fn heaviest(&mut self) -> BinaryHeap<(u64, Reverse<usize>)> {
        let many = self.own.len() > MANY;
        self.cutoff = if many { self.scan().map_or(0.0, |j| self.values[j] / 32.0) } else { 0.0 };
        (0..self.own.len())
            .filter(|&j| self.values[j] >= self.cutoff)
            .filter_map(|j| self.key(j))
            .collect()
    }

    /// The open column with the largest known value, the first of equals.
    fn scan(&self) -> Option<usize> {
        let mut best = (None, 0.0);
        for (j, &value) in self.values.iter().enumerate() {
            if value > best.1 && self.score(j) > 0.0 {
                best = (Some(j), value);
            }
        }
        best.0
    }

    /// Updates the columns with the largest stale values until a fresh one comes out on top.
    fn largest_as_known(&mut self, engine: &mut dyn Engine, lower: &Triangle) -> Option<usize> {
        let (columns, picks) = (self.own.len(), lower.len());
        let mut budget = (engine.scan_share() * columns as f64) as usize;
        let mut batch = FIRST_BATCH;
        while self.synced < picks {
            let mut heap = self.heap.take().unwrap_or_else(|| self.heaviest());
            let mut stale = Vec::new();
            while stale.len() < batch
                && let Some(&(_, Reverse(j))) = heap.peek()
            {
                match self.stamps[j] as usize {
                    _ if !self.is_open(j) => {}
                    stamp if stamp < picks => stale.push((j, stamp)),
                    _ => break,
                }
                heap.pop();
            }
            if stale.is_empty() {
                let top = heap.peek().map(|&(_, Reverse(j))| j);
                if self.cutoff == 0.0 || top.is_some_and(|j| self.values[j] >= self.cutoff) {
                    self.heap = Some(heap);
                    return top;
                }
                continue;
            }
            if stale.len() > budget {
                self.sync(engine, lower);
                break;
            }
            // Columns of like age share a product.
            stale.sort_unstable_by_key(|&(j, stamp)| (stamp, j));
            for (&(j, _), tail) in stale.iter().zip(engine.tails(&stale, lower)) {
                (self.values[j], self.stamps[j]) = (self.values[j] - tail, picks as u32);
                heap.extend(self.key(j));
            }
            (self.heap, budget, batch) = (Some(heap), budget - stale.len(), 2 * batch);
        }
        self.scan()
    }

    /// Brings every value up to date.
    fn sync(&mut self, engine: &mut dyn Engine, lower: &Triangle) {
        for picks in blocks::chunks(self.synced..lower.len(), LARGEST_BLOCK / self.own.len().max(1))
        {
            let factor = engine.factor(picks.clone(), lower);
            simd::dispatch(
                #[inline(always)]
                || {
                    for (s, pick) in picks.clone().enumerate() {
                        for ((value, &stamp), f) in
                            self.values.iter_mut().zip(&self.stamps).zip(factor.col_as_slice(s))
                        {
                            *value -= if stamp <= pick as u32 { f * f } else { 0.0 };
                        }
                    }
                },
            );
            self.newest = factor.col_as_slice(picks.len() - 1).to_vec();
        }
        if self.synced < lower.len() {
            self.stamps.fill(lower.len() as u32);
            (self.synced, self.heap, self.total) = (lower.len(), None, None);
        }
    }

    /// Brings every value up to date, and computes afresh those whose errors have come to matter.
    fn settle(&mut self, engine: &mut dyn Engine, lower: &Triangle) {
        self.sync(engine, lower);
        if std::mem::replace(&mut self.settled, lower.len()) == lower.len() {
            return;
        }
        let matters = MARGIN * self.largest_error;
        if (0..self.own.len()).any(|j| self.is_open(j) && self.values[j] > matters) {
            return;
        }
        let largest = (0..self.own.len()).map(|j| self.score(j)).fold(0.0, f64::max);
        let doubtful = |&j: &usize| {
            (self.status[j] != Status::Closed || self.values[j] > 0.0)
                && MARGIN * self.error(j) > largest.max(self.values[j] / 100.0)
        };
        let doubtful: Vec<usize> = (0..self.own.len()).filter(doubtful).collect();
        let Some(exact) = engine.exact_squares(&doubtful) else { return };
        (self.errors, self.total) = ((0..self.own.len()).map(|j| self.error(j)).collect(), None);
        for (j, square) in doubtful.into_iter().zip(exact) {
            (self.values[j], self.errors[j]) =
                (square, DOWNDATE_ERROR * self.own[j].sqrt() * square.sqrt());
            if square <= self.resolution * self.own[j] {
                self.close(j);
            }
        }
        let open = (0..self.own.len()).filter(|&j| self.is_open(j));
        (self.largest_error, self.heap) = (open.map(|j| self.errors[j]).fold(0.0, f64::max), None);
    }

    /// ‖R‖², given all of F.
    pub fn left_by(&self, factor: MatRef<'_, f64>, picks: &[usize], engine: &dyn Engine) -> f64 {
        let mut left: Vec<f64> = self
            .own
            .iter()
            .zip(row_squares(factor))
            .map(|(own, kept)| (own - kept).max(0.0))
            .collect();
        picks.iter().for_each(|&j| left[j] = 0.0);
        let total = left.iter().sum::<f64>();
        if total > MARGIN * DOWNDATE_ERROR * self.own_total {
            return total;
        }
        let others: Vec<usize> = (0..left.len()).filter(|&j| self.own[j] > 0.0).collect();
        engine.exact_squares(&others).map_or(total, |exact| exact.iter().sum())
    }
}
