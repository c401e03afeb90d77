//! The options that CoreID and SatID share, and their check against a tensor.

use std::sync::Arc;

use tid_colselect::{Rule, Selector};
use tid_linalg::{Error, Result, Seed};
use tid_sketch::Sketch;

use crate::memory::{Copies, Memory};
use crate::progress::Reporter;
use crate::tensor::used_size;
use crate::{SketchRequest, Tensor};

/// The highest order of a tensor that is decomposed.
const HIGHEST_ORDER: usize = 64;
/// The picks that work is first planned for, when a tolerance decides.
pub(crate) const FIRST_GUESS: usize = 32;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Route {
    #[default]
    Auto,
    Exact,
    Sketched,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// One for all modes, or one for each.
    pub ranks: Option<Vec<usize>>,
    pub tolerance: Option<f64>,
    pub rule: Option<Arc<dyn Rule>>,
    pub route: Route,
    pub sketch: Option<Arc<dyn Sketch>>,
    pub sketch_rows: Option<usize>,
    pub inner_rows: Option<(usize, usize)>,
    pub order: Option<Vec<usize>>,
    pub modes: Option<Vec<usize>>,
    pub sweeps: usize,
    pub seed: Seed,
    pub without_core: bool,
    pub max_memory: Option<u64>,
    pub reporter: Reporter,
}

/// Options that fit a tensor.
#[derive(Clone)]
pub(crate) struct Job<'a> {
    pub options: &'a Options,
    /// The modes to compress, in the order of processing.
    pub order: Vec<usize>,
    /// The most indices to keep in each mode.
    pub ranks: Vec<Option<usize>>,
    pub seed: Seed,
    pub memory: Memory,
}

fn invalid<T>(message: String) -> Result<T> {
    Err(Error::Invalid(message))
}

fn check_modes(what: &str, list: &[usize], order: usize) -> Result<()> {
    let repeats = |(place, mode): &(usize, &usize)| list[..*place].contains(mode);
    if let Some(mode) = list.iter().find(|&&mode| mode >= order) {
        return invalid(format!(
            "{what} {list:?} names mode {mode}, but the modes are 0 to {}",
            order - 1
        ));
    }
    match list.iter().enumerate().find(repeats) {
        Some((_, mode)) => invalid(format!("{what} {list:?} names mode {mode} twice")),
        None if list.is_empty() => invalid(format!("{what} is empty")),
        None => Ok(()),
    }
}

impl Options {
    pub fn check(&self, tensor: &dyn Tensor, copies: Copies) -> Result<Job<'_>> {
        let shape = tensor.shape();
        if !(2..=HIGHEST_ORDER).contains(&shape.len()) {
            return invalid(format!(
                "a tensor to decompose has 2 to {HIGHEST_ORDER} modes, not the shape {shape:?}"
            ));
        }
        if let Some(mode) = shape.iter().position(|&size| size == 0) {
            return invalid(format!("mode {mode} of the shape {shape:?} has no slices"));
        }
        if let Some(tolerance) =
            self.tolerance.filter(|&tolerance| !(tolerance > 0.0 && tolerance < 1.0))
        {
            return invalid(format!(
                "a tolerance is a relative error above 0 and below 1, not {tolerance}"
            ));
        }
        if self.sketch_rows == Some(0) || self.inner_rows.is_some_and(|(m2, m3)| m2 == 0 || m3 == 0)
        {
            return invalid("a sketch has at least 1 row, not 0".into());
        }
        let modes = self.modes.clone().unwrap_or_else(|| (0..shape.len()).collect());
        check_modes("the list of modes", &modes, shape.len())?;
        let (order, mut ranks) =
            (self.order_of(&modes, tensor)?, self.ranks_of(&modes, shape.len())?);
        let sizes: Vec<usize> = modes.iter().map(|&mode| used_size(tensor, mode)).collect();
        // A tolerance alone leaves the ranks open, and then the memory caps them.
        let highest = Memory::highest_rank(self.max_memory, copies, &sizes).max(1);
        for (&mode, &size) in modes.iter().zip(&sizes) {
            ranks[mode] = ranks[mode].or((highest < size).then_some(highest));
        }
        let planned: Vec<_> = modes
            .iter()
            .zip(sizes)
            .map(|(&mode, size)| (size, ranks[mode].unwrap_or(size)))
            .collect();
        let memory = Memory::plan(self.max_memory, copies, &planned)?;
        Ok(Job { options: self, order, ranks, seed: self.seed, memory })
    }

    fn order_of(&self, modes: &[usize], tensor: &dyn Tensor) -> Result<Vec<usize>> {
        let Some(given) = &self.order else {
            let picks = self.ranks.iter().flatten().copied().max().unwrap_or(FIRST_GUESS);
            return Ok(tensor
                .mode_order(picks)
                .into_iter()
                .filter(|mode| modes.contains(mode))
                .collect());
        };
        check_modes("the order", given, tensor.shape().len())?;
        match modes.iter().find(|mode| !given.contains(mode)) {
            Some(mode) => invalid(format!(
                "the order {given:?} leaves out mode {mode}, which is to be compressed"
            )),
            None => Ok(given.iter().copied().filter(|mode| modes.contains(mode)).collect()),
        }
    }

    fn ranks_of(&self, modes: &[usize], order: usize) -> Result<Vec<Option<usize>>> {
        let Some(given) = &self.ranks else { return Ok(vec![None; order]) };
        if ![1, order, modes.len()].contains(&given.len()) {
            let compressed = if modes.len() < order {
                format!(", or one for each of the {} compressed", modes.len())
            } else {
                String::new()
            };
            return invalid(format!(
                "{} ranks {given:?} for {order} modes: give one for all, or one for each mode{compressed}",
                given.len()
            ));
        }
        let rank = |mode: usize| match given.len() {
            _ if !modes.contains(&mode) => None,
            1 => Some(given[0]),
            length if length == order => Some(given[mode]),
            _ => Some(given[modes.iter().filter(|&&other| other < mode).count()]),
        };
        let ranks: Vec<Option<usize>> = (0..order).map(rank).collect();
        match ranks.iter().position(|&rank| rank == Some(0)) {
            Some(mode) => invalid(format!("a rank is at least 1, but that of mode {mode} is 0")),
            None => Ok(ranks),
        }
    }
}

impl Job<'_> {
    /// The selection for a mode, which stops at this relative error if it gets there.
    pub fn selector(&self, mode: usize, tolerance: Option<f64>) -> Selector {
        let selector = Selector::with_rank(self.ranks[mode].unwrap_or(usize::MAX))
            .seed(self.seed.child(0).child(mode as u64));
        match tolerance {
            Some(tolerance) => selector.tolerance(tolerance),
            None => selector,
        }
    }

    /// The picks to plan for in a mode of which `size` slices hold something.
    pub fn expected_picks(&self, mode: usize, size: usize) -> usize {
        let guess = if self.options.tolerance.is_some() { FIRST_GUESS } else { usize::MAX };
        self.ranks[mode].unwrap_or(usize::MAX).min(guess).min(size)
    }

    /// The sketch for a mode, with `rows` rows unless the user has said.
    pub fn sketch(&self, mode: usize, rows: usize) -> SketchRequest {
        let Options { sketch, sketch_rows, inner_rows, .. } = self.options;
        let seed = self.seed.child(1).child(mode as u64);
        SketchRequest {
            sketch: sketch.clone(),
            rows: sketch_rows.unwrap_or(rows),
            inner_rows: *inner_rows,
            seed,
        }
    }

    /// Reports that `picks` of about `expected` have been made in a mode.
    pub fn report_picks(&self, mode: usize, picks: usize, expected: usize) -> Result<()> {
        let before = self.order.iter().position(|&other| other == mode).unwrap_or(0);
        let own = picks as f64 / expected.max(picks + 1) as f64;
        self.options.reporter.report(
            "select",
            mode,
            (before as f64 + own) / self.order.len() as f64,
        )
    }

    /// The warning for a mode that kept fewer than its rank asked for.
    pub fn shortfall(&self, mode: usize, kept: usize, noun: &str) -> Option<String> {
        let asked =
            self.ranks[mode].filter(|&asked| kept < asked && self.options.tolerance.is_none())?;
        Some(format!(
            "mode {mode} has rank {kept}, not the {asked} asked for: no further {noun} adds anything above rounding"
        ))
    }
}

/// Defines the constructors and setters of a builder that has a field `options`.
macro_rules! shared_options {
    () => {
        /// Keeps at most `rank` indices in each mode.
        pub fn with_rank(rank: usize) -> Self {
            Self::blank().ranks([rank])
        }

        /// Keeps at most so many indices, mode by mode. See [`ranks`](Self::ranks).
        pub fn with_ranks(ranks: impl IntoIterator<Item = usize>) -> Self {
            Self::blank().ranks(ranks)
        }

        /// The most indices to keep: one number for all modes, one for each mode, or one for each
        /// compressed mode in ascending order. A mode with fewer that matter gets fewer, with a warning.
        pub fn ranks(mut self, ranks: impl IntoIterator<Item = usize>) -> Self {
            self.options.ranks = Some(ranks.into_iter().collect());
            self
        }

        /// The selection rule. By default several are tried where that is cheap, and the best is kept.
        pub fn rule(mut self, rule: impl tid_colselect::Rule + 'static) -> Self {
            self.options.rule = Some(std::sync::Arc::new(rule));
            self
        }

        /// Uses no sketch. By default the route is chosen by its cost, mode by mode.
        pub fn exact(mut self) -> Self {
            self.options.route = $crate::options::Route::Exact;
            self
        }

        /// Uses this sketch.
        pub fn sketch(mut self, sketch: impl tid_sketch::Sketch + 'static) -> Self {
            self.options.sketch = Some(std::sync::Arc::new(sketch));
            self.options.route = $crate::options::Route::Sketched;
            self
        }

        /// Uses a sketch of this many rows.
        pub fn sketch_rows(mut self, rows: usize) -> Self {
            self.options.sketch_rows = Some(rows);
            self.options.route = $crate::options::Route::Sketched;
            self
        }

        /// Uses a sketch with the paper's three sizes for sparse tensors: m₁ for the outer sketch, m₂
        /// for the modes already compressed, and m₃ for the others. Other formats use m₁ alone.
        pub fn sketch_network(mut self, m1: usize, m2: usize, m3: usize) -> Self {
            self.options.inner_rows = Some((m2, m3));
            self.sketch_rows(m1)
        }

        /// The order in which modes are processed. By default the longest goes first.
        pub fn order(mut self, order: impl IntoIterator<Item = usize>) -> Self {
            self.options.order = Some(order.into_iter().collect());
            self
        }

        /// Compresses only these modes, and leaves the others whole.
        pub fn modes(mut self, modes: impl IntoIterator<Item = usize>) -> Self {
            self.options.modes = Some(modes.into_iter().collect());
            self
        }

        /// The seed. The default is 0. On one machine a seed gives the same bits at any thread count.
        pub fn seed(mut self, seed: impl Into<$crate::Seed>) -> Self {
            self.options.seed = seed.into();
            self
        }

        /// Leaves the core out of the result, which can still find its error.
        pub fn without_core(mut self) -> Self {
            self.options.without_core = true;
            self
        }

        /// The bytes that the work may take. Sketches shrink to fit, and factors or a core that cannot
        /// are refused at once. By default only the core of a SatID has a limit, of 8 GiB.
        pub fn max_memory(mut self, bytes: u64) -> Self {
            self.options.max_memory = Some(bytes);
            self
        }

        /// Calls `callback`, on a thread of the pool, as the work goes on. If it breaks, the work
        /// ends with [`Error::Cancelled`](crate::Error::Cancelled).
        pub fn progress(mut self, callback: impl Fn($crate::Progress) -> std::ops::ControlFlow<()> + Send + Sync + 'static) -> Self {
            self.options.reporter = $crate::progress::Reporter(Some(std::sync::Arc::new(callback)));
            self
        }
    };
}

/// Defines the constructor and setter of a tolerance for such a builder.
macro_rules! tolerance_options {
    () => {
        /// Keeps about as few indices as reach this relative error. See [`tolerance`](Self::tolerance).
        pub fn with_tolerance(tolerance: f64) -> Self {
            Self::blank().tolerance(tolerance)
        }

        /// The relative Frobenius error to reach. It is checked against the real error, over a few
        /// runs; where it cannot be met or verified, the result has a warning.
        pub fn tolerance(mut self, tolerance: f64) -> Self {
            self.options.tolerance = Some(tolerance);
            self
        }
    };
}
pub(crate) use {shared_options, tolerance_options};
