//! The squared norms of the residual's columns, kept by downdating and only as fresh as needed.
//!
//! Each value records how many picks it reflects. Values only fall, so a stale one is an upper bound:
//! to find the largest, it is enough to update the top of a heap until a fresh value stays there.
//!
//! Downdating subtracts, and so loses digits. Each value has a bound on its error, and those whose
//! errors come near the largest value are computed afresh, where the engine can do that.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use tid_linalg::{MatRef, Scalar, blocks, row_squares, simd};

use crate::columns::Stale;
use crate::engine::{Engine, Triangle};

/// Downdating a squared norm ‖r‖² of a column a leaves an error of this times ‖a‖ · ‖r‖.
const DOWNDATE_ERROR: f64 = 64.0 * f64::EPSILON;
/// Norms are computed afresh once their errors come this close to the largest norm.
const MARGIN: f64 = 1e4;
/// The same where the norms may be rough. Real errors are far below their bound, so this leaves two digits.
const ROUGH_MARGIN: f64 = 16.0;
/// But not a norm that is more than this many times `MARGIN` above its own error: it has six digits.
const ACCURATE: f64 = 100.0;
/// The stale columns that are updated together at first; the batch doubles while it falls short.
const FIRST_BATCH: usize = 8;
/// Beyond this many columns, only the heaviest are kept in the heap. Most of the others never matter.
const MANY: usize = 4096;
/// The heaviest are those within this factor of the largest value.
const HEAVY: f64 = 32.0;
/// The most numbers of F that exist at a time while all norms are updated.
const LARGEST_BLOCK: usize = 1 << 23;
/// The columns that may prove exhausted, between two picks, before all like them are closed together.
const PATIENCE: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Open,
    Excluded,
    /// Picked, or with no residual.
    Closed,
}

/// A column in the heap, which puts the largest value first, and among equals the first column.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Ranked {
    /// The bits of its value. Positive numbers order as their bits do.
    bits: u64,
    column: Reverse<usize>,
}

/// The columns that proved to have only rounding left, since the last pick.
#[derive(Default)]
struct Exhausted {
    /// The number of picks at the time.
    picks: usize,
    count: usize,
    /// The largest share of its squared magnitude that one had left.
    largest_share: f64,
}

pub(super) struct Norms<T> {
    /// The squared norms before any pick, and their sum.
    initial: Vec<f64>,
    initial_total: f64,
    /// The squares to which the columns' rounding is in proportion, if those are not the initial ones.
    pub squared_magnitudes: Option<Arc<Vec<f64>>>,
    /// The square whose rounding every column inherits, and the most that this may be over the column's own.
    inherited: f64,
    most_inherited: f64,
    /// Each column's squared residual after the first `reflected[j]` picks. That list is empty while all
    /// reflect `updated` picks.
    values: Vec<f64>,
    reflected: Vec<u32>,
    /// The error that each value may carry. Empty until one has been computed afresh.
    errors: Vec<f64>,
    largest_error: f64,
    margin: f64,
    status: Vec<Status>,
    has_excluded: bool,
    /// A value below this share of the squared magnitude is rounding.
    resolution: f64,
    /// The sum of the values, until one changes.
    total: Option<f64>,
    /// The number of picks that every value reflects, and the last column of F at that time, if it is known.
    updated: usize,
    newest_step: Vec<T>,
    /// The number of picks when values were last checked against their errors.
    checked: usize,
    /// And when those that needed it were last computed afresh.
    recomputed: Option<usize>,
    /// The open columns whose values were at least `cutoff`, once `largest` has needed them.
    heap: Option<BinaryHeap<Ranked>>,
    cutoff: f64,
    /// What `scores` last returned.
    scores: Vec<f64>,
    exhausted: Exhausted,
}

impl<T: Scalar> Norms<T> {
    pub fn new(initial: Vec<f64>, excluded: &[usize], resolution: f64) -> Self {
        let mut status = vec![Status::Open; initial.len()];
        for &j in excluded {
            status[j] = Status::Excluded;
        }
        Self::start(initial, status, resolution)
    }

    fn start(initial: Vec<f64>, status: Vec<Status>, resolution: f64) -> Self {
        Self {
            initial_total: simd::positive_sum(&initial),
            squared_magnitudes: None,
            inherited: 0.0,
            most_inherited: 0.0,
            values: initial.clone(),
            reflected: Vec::new(),
            errors: Vec::new(),
            largest_error: DOWNDATE_ERROR * simd::largest_positive(&initial),
            margin: MARGIN,
            initial,
            has_excluded: status.contains(&Status::Excluded),
            status,
            resolution,
            total: None,
            updated: 0,
            newest_step: Vec::new(),
            checked: 0,
            recomputed: None,
            heap: None,
            cutoff: f64::INFINITY,
            scores: Vec::new(),
            exhausted: Exhausted::default(),
        }
    }

    /// Goes back to the state in which only `picks` have been made.
    pub fn reset(&mut self, picks: &[usize]) {
        let mut statuses = std::mem::take(&mut self.status);
        for status in &mut statuses {
            if *status == Status::Closed {
                *status = Status::Open;
            }
        }
        let squared_magnitudes = self.squared_magnitudes.take();
        let fresh = Self::start(std::mem::take(&mut self.initial), statuses, self.resolution);
        *self = Self {
            squared_magnitudes,
            inherited: self.inherited,
            most_inherited: self.most_inherited,
            margin: self.margin,
            ..fresh
        };
        for &j in picks {
            self.close_picked(j);
        }
    }

    /// Says whether two digits of each norm will do. Computing all afresh costs as much as all picks so far, and is then far rarer.
    pub fn allow_rough(&mut self, may_be_rough: bool) {
        self.margin = if may_be_rough { ROUGH_MARGIN } else { MARGIN };
        self.checked = 0;
    }

    /// The squared norms before any pick.
    pub fn initial(&self) -> &[f64] {
        &self.initial
    }

    pub fn initial_total(&self) -> f64 {
        self.initial_total
    }

    /// The square to which the rounding in column `j` is in proportion.
    pub fn squared_magnitude(&self, j: usize) -> f64 {
        let inherited = self.inherited.min(self.most_inherited * self.initial[j]);
        let given = self.squared_magnitudes.as_ref().map_or(0.0, |squares| squares[j]);
        self.initial[j].max(inherited).max(given)
    }

    /// Gives each column the rounding of one `of_heaviest` times the heaviest, or `most` times itself if
    /// that is less.
    pub fn inherit_rounding(&mut self, of_heaviest: f64, most: f64) {
        self.inherited = of_heaviest.powi(2) * simd::largest_positive(&self.initial);
        self.most_inherited = most.powi(2);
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
        self.status[j] = Status::Closed;
        self.values[j] = 0.0;
        self.total = None;
    }

    /// Notes that column `j` had only the rounding `square` left after `picks` picks.
    ///
    /// At the end of the matrix's rank that is so of every column, and trying each would take a pass
    /// for each. So after several, all are closed that have at most twice as much left as those had.
    pub fn note_exhausted(&mut self, j: usize, square: f64, picks: usize) {
        if self.exhausted.picks != picks {
            self.exhausted = Exhausted { picks, ..Exhausted::default() };
        }
        self.exhausted.count += 1;
        if square > 0.0 {
            self.exhausted.largest_share =
                self.exhausted.largest_share.max(square / self.squared_magnitude(j));
        }
        if self.exhausted.count < PATIENCE {
            return;
        }
        let level = 2.0 * std::mem::take(&mut self.exhausted).largest_share;
        for j in 0..self.initial.len() {
            if self.values[j] + self.error(j) <= level * self.squared_magnitude(j) {
                self.close(j);
            }
        }
    }

    fn error(&self, j: usize) -> f64 {
        self.errors.get(j).copied().unwrap_or(DOWNDATE_ERROR * self.initial[j])
    }

    /// The value of an open column, if it stands above its error; else 0.
    pub fn score(&self, j: usize) -> f64 {
        if self.is_open(j) && self.values[j] > self.error(j) { self.values[j] } else { 0.0 }
    }

    /// The `score` of every column, up to date.
    pub fn scores(&mut self, engine: &mut dyn Engine<T>, lower: &Triangle<T>) -> &[f64] {
        self.make_accurate(engine, lower);
        // The loop has no branch, so that it vectorises.
        let errors = if self.errors.is_empty() { &self.initial } else { &self.errors };
        let share = if self.errors.is_empty() { DOWNDATE_ERROR } else { 1.0 };
        self.scores.resize(self.initial.len(), 0.0);
        simd::dispatch(
            #[inline(always)]
            || {
                for ((score, &value), (error, status)) in
                    self.scores.iter_mut().zip(&self.values).zip(errors.iter().zip(&self.status))
                {
                    let counts = (*status == Status::Open) & (value > share * error);
                    *score = if counts { value } else { 0.0 };
                }
            },
        );
        &self.scores
    }

    /// Numbers that equal the `scores`, except for rounding in columns that have no residual. They need no copy.
    pub fn rough_scores(&mut self, engine: &mut dyn Engine<T>, lower: &Triangle<T>) -> &[f64] {
        if self.has_excluded {
            return self.scores(engine, lower);
        }
        self.values(engine, lower)
    }

    /// The squared residual of every column, open or not.
    pub fn values(&mut self, engine: &mut dyn Engine<T>, lower: &Triangle<T>) -> &[f64] {
        self.make_accurate(engine, lower);
        &self.values
    }

    /// ‖R‖².
    pub fn total(&mut self, engine: &mut dyn Engine<T>, lower: &Triangle<T>) -> f64 {
        self.make_accurate(engine, lower);
        *self.total.get_or_insert_with(|| simd::positive_sum(&self.values))
    }

    /// The last column of F.
    pub fn newest_step(&mut self, engine: &mut dyn Engine<T>, lower: &Triangle<T>) -> &[T] {
        self.update_all(engine, lower);
        if self.newest_step.is_empty() && !lower.is_empty() {
            let newest = lower.len() - 1..lower.len();
            self.newest_step = engine.factor(newest, lower).col_as_slice(0).to_vec();
        }
        &self.newest_step
    }

    /// The open column with the largest residual, the first of equals.
    pub fn largest(&mut self, engine: &mut dyn Engine<T>, lower: &Triangle<T>) -> Option<usize> {
        let found = self.largest_downdated(engine, lower);
        let is_accurate = found.is_some_and(|j| self.values[j] > self.margin * self.largest_error);
        if is_accurate || self.checked == lower.len() || !engine.has_exact_squares() {
            return found;
        }
        self.make_accurate(engine, lower);
        self.largest_downdated(engine, lower)
    }

    /// A column's place in the heap, unless its score is 0.
    fn ranked(&self, j: usize) -> Option<Ranked> {
        let score = self.score(j);
        if score > 0.0 { Some(Ranked { bits: score.to_bits(), column: Reverse(j) }) } else { None }
    }

    /// Sets the cutoff, and makes a heap of the open columns that reach it.
    fn heaviest(&mut self) -> BinaryHeap<Ranked> {
        self.cutoff = 0.0;
        if self.initial.len() > MANY
            && let Some(j) = self.largest_stored()
        {
            self.cutoff = self.values[j] / HEAVY;
        }
        let mut heaviest = Vec::new();
        for (j, &value) in self.values.iter().enumerate() {
            if value >= self.cutoff {
                heaviest.extend(self.ranked(j));
            }
        }
        heaviest.into()
    }

    /// The open column with the largest value as it stands, the first of equals.
    fn largest_stored(&self) -> Option<usize> {
        let mut best = None;
        let mut largest = 0.0;
        for (j, &value) in self.values.iter().enumerate() {
            if value > largest && self.score(j) > 0.0 {
                best = Some(j);
                largest = value;
            }
        }
        best
    }

    /// Updates the columns with the largest stale values until a fresh one comes out on top.
    fn largest_downdated(
        &mut self,
        engine: &mut dyn Engine<T>,
        lower: &Triangle<T>,
    ) -> Option<usize> {
        let picks = lower.len();
        // The columns that may yet be updated one by one, before a pass over all is cheaper.
        let mut budget = (engine.scan_share() * self.initial.len() as f64) as usize;
        let mut batch = FIRST_BATCH;
        while self.updated < picks {
            self.reflected.resize(self.initial.len(), self.updated as u32);
            let mut heap = self.heap.take().unwrap_or_else(|| self.heaviest());
            let mut stale = self.pop_stale(&mut heap, batch, picks);
            if stale.is_empty() {
                let top = heap.peek().map(|top| top.column.0);
                if self.cutoff == 0.0 || top.is_some_and(|j| self.values[j] >= self.cutoff) {
                    self.heap = Some(heap);
                    return top;
                }
                // A column outside the heap may now be larger: make a new heap, with a lower cutoff.
                continue;
            }
            if stale.len() > budget {
                self.update_all(engine, lower);
                break;
            }
            // Columns that have missed the same picks share a product.
            stale.sort_unstable_by_key(|stale| (stale.picks, stale.column));
            for (stale, missed) in stale.iter().zip(engine.missed_downdates(&stale, lower)) {
                self.values[stale.column] -= missed;
                self.reflected[stale.column] = picks as u32;
                heap.extend(self.ranked(stale.column));
            }
            self.heap = Some(heap);
            budget -= stale.len();
            batch *= 2;
        }
        self.largest_stored()
    }

    /// Takes up to `count` stale columns off the heap, stopping at a fresh one. Closed ones are dropped.
    fn pop_stale(&self, heap: &mut BinaryHeap<Ranked>, count: usize, picks: usize) -> Vec<Stale> {
        let mut stale = Vec::new();
        while stale.len() < count
            && let Some(top) = heap.peek()
        {
            let Reverse(column) = top.column;
            let reflected = self.reflected[column] as usize;
            if self.is_open(column) {
                if reflected >= picks {
                    break;
                }
                stale.push(Stale { column, picks: reflected });
            }
            heap.pop();
        }
        stale
    }

    /// Brings every value up to date: dⱼ ← dⱼ − |F[j, s]|² for each pick s that it does not yet reflect.
    fn update_all(&mut self, engine: &mut dyn Engine<T>, lower: &Triangle<T>) {
        if self.updated == lower.len() {
            return;
        }
        let has_missed_many = lower.len() > self.updated + 1;
        if engine.is_dense() && has_missed_many && self.reflected.is_empty() {
            engine.downdate(self.updated..lower.len(), lower, &mut self.values);
            self.newest_step.clear();
        } else {
            self.downdate_by_pick(engine, lower);
        }
        self.reflected.clear();
        self.updated = lower.len();
        self.heap = None;
        self.total = None;
    }

    /// The same subtractions, where some values already reflect some of the picks.
    fn downdate_by_pick(&mut self, engine: &mut dyn Engine<T>, lower: &Triangle<T>) {
        self.reflected.resize(self.initial.len(), self.updated as u32);
        let width = LARGEST_BLOCK / self.initial.len().max(1);
        for picks in blocks::chunks(self.updated..lower.len(), width) {
            let factor = engine.factor(picks.clone(), lower);
            simd::dispatch(
                #[inline(always)]
                || {
                    for (s, pick) in picks.clone().enumerate() {
                        for ((value, &reflected), f) in
                            self.values.iter_mut().zip(&self.reflected).zip(factor.col_as_slice(s))
                        {
                            *value -= if reflected <= pick as u32 { f.square() } else { 0.0 };
                        }
                    }
                },
            );
            self.newest_step = factor.col_as_slice(picks.len() - 1).to_vec();
        }
    }

    /// Brings every value up to date, and computes afresh those whose errors have come to matter.
    fn make_accurate(&mut self, engine: &mut dyn Engine<T>, lower: &Triangle<T>) {
        self.update_all(engine, lower);
        if self.checked == lower.len() {
            return;
        }
        self.checked = lower.len();
        let columns = 0..self.initial.len();
        let accurate = self.margin * self.largest_error;
        if columns.clone().any(|j| self.is_open(j) && self.values[j] > accurate) {
            return;
        }
        let inaccurate = self.inaccurate_columns();
        let Some(exact) = engine.exact_squares(&inaccurate) else { return };
        self.recomputed = Some(lower.len());
        self.errors = columns.clone().map(|j| self.error(j)).collect();
        for (j, square) in inaccurate.into_iter().zip(exact) {
            self.values[j] = square;
            self.errors[j] = DOWNDATE_ERROR * self.initial[j].sqrt() * square.sqrt();
            if square <= self.resolution * self.squared_magnitude(j) {
                self.close(j);
            }
        }
        let open = columns.filter(|&j| self.is_open(j));
        self.largest_error = open.map(|j| self.errors[j]).fold(0.0, f64::max);
        self.heap = None;
        self.total = None;
    }

    /// The columns whose errors could change a pick or the total.
    fn inaccurate_columns(&self) -> Vec<usize> {
        let columns = 0..self.initial.len();
        let largest = columns.clone().map(|j| self.score(j)).fold(0.0, f64::max);
        let is_inaccurate = |&j: &usize| {
            let counts = self.status[j] != Status::Closed || self.values[j] > 0.0;
            counts && MARGIN * self.error(j) > largest.max(self.values[j] / ACCURATE)
        };
        columns.filter(is_inaccurate).collect()
    }

    /// ‖R‖², given all of F.
    pub fn left_by(&self, factor: MatRef<'_, T>, picks: &[usize], engine: &dyn Engine<T>) -> f64 {
        if self.recomputed == Some(picks.len()) {
            return simd::positive_sum(&self.values);
        }
        let (mut left, done, error) = if self.errors.is_empty() || !self.reflected.is_empty() {
            (self.initial.clone(), 0, DOWNDATE_ERROR * self.initial_total)
        } else {
            let counted = (0..self.errors.len()).filter(|&j| self.values[j] > 0.0);
            (self.values.clone(), self.updated, counted.map(|j| self.errors[j]).sum())
        };
        for (left, kept) in left.iter_mut().zip(row_squares(factor.get(.., done..))) {
            *left = (*left - kept).max(0.0);
        }
        for &j in picks {
            left[j] = 0.0;
        }
        let total = left.iter().sum::<f64>();
        if total > self.margin * error {
            return total;
        }
        // So little is left that the subtraction has lost it.
        let nonzero: Vec<usize> = (0..left.len()).filter(|&j| self.initial[j] > 0.0).collect();
        match engine.exact_squares(&nonzero) {
            Some(exact) => exact.iter().sum(),
            None => total,
        }
    }
}
