//! Options that have been checked against a tensor.

use std::ops::Range;
use std::sync::Arc;

use tid_colselect::Selector;
use tid_dense::DenseTensor;
use tid_linalg::{Error, Result, Seed};
use tid_tensor::{
    HAS_COMPLEX, Number, Projections, SketchRequest, SliceScales, Storage, Tensor, complex_refusal,
    used_size,
};

use super::options::Options;
use super::progress::{Reporter, Stage};
use super::purpose::{check_costs, checked_target};
use super::wishes::checked_wishes;
use crate::algorithms::matrix_id::{Slices, Wishes};
use crate::algorithms::noise::Readings;
use crate::plan;
use crate::plan::effort::Budget;
use crate::plan::memory::{FactorSize, Memory, Method, Workload};
use crate::plan::refinement::{shared_modes, shared_sparse_mode};
use crate::result::weights::{check_weights, roots_of};

/// The highest order of a tensor that is decomposed. It is also NumPy's.
const HIGHEST_ORDER: usize = 64;

/// Options that fit a tensor.
#[derive(Clone)]
pub(crate) struct Job<'a> {
    pub options: &'a Options,
    /// The modes to compress, in the order of processing.
    pub order: Vec<usize>,
    /// The most indices to keep in each mode.
    pub ranks: Vec<Option<usize>>,
    pub wishes: Vec<Wishes>,
    /// The noise in the tensor that is being decomposed, once it is known.
    pub noise: Option<Readings>,
    /// The roots of the slices' weights.
    pub weights: SliceScales,
    /// The target, with its columns as the slices of the compressed mode.
    pub target: Option<Arc<DenseTensor<'static>>>,
    pub is_core_id: bool,
    pub memory: Memory,
    pub storage: Storage,
    pub budget: Budget,
    pub reporter: Reporter,
}

/// The uses of random numbers. Each has a stream of its own in each mode.
#[derive(Clone, Copy)]
pub(crate) enum Randomness {
    Rule,
    Sketch,
    /// A format's pool or sampler of fibres.
    Fibres,
    /// The fibres that are drawn from a pool as candidates.
    Draws,
    /// The sketch that stands in for the tensor when they are chosen.
    Target,
    /// The sketch that looks for the cause of a short rank.
    Check,
    /// The observed entries that are set aside, and the model that estimates the missing ones.
    SetAside,
    Model,
}

impl<'a> Job<'a> {
    pub fn new(options: &'a Options, tensor: &dyn Tensor, method: Method) -> Result<Self> {
        let shape = tensor.shape();
        check_shape(shape)?;
        if tensor.is_complex() && !HAS_COMPLEX {
            return Err(complex_refusal());
        }
        check_numbers(options)?;
        let modes = options.modes.clone().unwrap_or_else(|| (0..shape.len()).collect());
        check_modes("the list of modes", &modes, shape.len())?;
        let order = order_of_processing(options, &modes, tensor)?;
        let mut ranks = ranks_by_mode(options, &modes, shape.len())?;
        let wishes = checked_wishes(options, shape, &modes, &ranks)?;
        check_costs(options, shape, &modes, &wishes, &mut ranks)?;
        check_weights(&options.weights, shape)?;
        let weights = roots_of(&options.weights);
        let target = checked_target(options, tensor, &modes)?;

        let workload = Workload {
            method,
            refines: options.sweeps > 0,
            searches: options.tolerance.is_some(),
            number_bytes: if tensor.is_complex() { 16.0 } else { 8.0 },
        };
        // A tolerance alone leaves the ranks open, and then the memory caps them.
        let slices: Vec<usize> = modes.iter().map(|&mode| used_size(tensor, mode)).collect();
        let highest = options
            .max_memory
            .map_or(usize::MAX, |limit| workload.highest_rank(limit, &slices).max(1));
        let mut factors = Vec::new();
        for (&mode, slices) in modes.iter().zip(slices) {
            if ranks[mode].is_none() && highest < slices {
                ranks[mode] = Some(highest.max(wishes[mode].required.len()));
            }
            factors.push(FactorSize { slices, rank: ranks[mode].unwrap_or(slices) });
        }
        let memory = Memory::plan(options.max_memory, workload, &factors)?;
        let storage = tensor.storage();
        let budget = Budget::new(storage, tensor.costs());
        let is_network = tensor.routes(order[0], &vec![None; shape.len()], 1).is_network;
        let is_core_id = matches!(method, Method::CoreId);
        check_weighted_sketch(options, is_network && is_core_id)?;
        let reporter = Reporter::new(options.callback.clone());
        Ok(Self {
            options,
            order,
            ranks,
            wishes,
            noise: None,
            weights,
            target,
            is_core_id,
            memory,
            storage,
            budget,
            reporter,
        })
    }

    pub fn seed(&self, randomness: Randomness, mode: usize) -> Seed {
        self.options.seed.child(randomness as u64).child(mode as u64)
    }

    /// The selection for a mode, which stops at this relative error if it gets there.
    pub fn selector(&self, mode: usize, tolerance: Option<f64>) -> Selector {
        let selector = Selector::with_rank(self.rank(mode)).seed(self.seed(Randomness::Rule, mode));
        match tolerance {
            Some(tolerance) => selector.tolerance(tolerance),
            None => selector,
        }
    }

    /// The most indices to keep in a mode.
    pub fn rank(&self, mode: usize) -> usize {
        self.ranks[mode].unwrap_or(usize::MAX)
    }

    /// The picks to plan for in a mode of which so many slices are not empty.
    pub fn expected_picks(&self, mode: usize, slices: usize) -> usize {
        self.rank(mode).min(slices)
    }

    /// The same job, in which no mode keeps more than `cap` says, unless more are required.
    pub fn capped(&self, cap: impl Fn(usize) -> usize) -> Self {
        let mut ranks = self.ranks.clone();
        for &mode in &self.order {
            ranks[mode] =
                Some(self.rank(mode).min(cap(mode)).max(self.wishes[mode].required.len()));
        }
        Self { ranks, ..self.clone() }
    }

    /// The sketch for a mode, with `rows` rows unless the user has said.
    pub fn sketch(&self, mode: usize, rows: usize) -> SketchRequest {
        let rows = self.options.sketch_rows.unwrap_or(rows);
        let mut request = SketchRequest::by_default(rows, self.seed(Randomness::Sketch, mode));
        request.sketch = self.options.sketch.clone();
        request.weighted_sketch = self.options.weighted_sketch.clone();
        request.inner_rows = self.options.inner_rows;
        request
    }

    /// The sketch of about so many `rows` that stands in for these slices, when so many fibres are picked. Each has its own
    /// `number`.
    pub fn target<T: Number>(
        &self,
        slices: &Slices<'_, T>,
        rows: usize,
        picks: usize,
        number: u64,
    ) -> SketchRequest {
        // Each weight is sketched too, which takes a column for each of its rows.
        let weight_rows: usize = slices.weights.iter().flatten().map(|weight| weight.nrows()).sum();
        let most = self.memory.most_rows(slices.count() + weight_rows);
        let seed = self.seed(Randomness::Target, slices.mode).child(number);
        SketchRequest::by_default(plan::fibres::target_rows_within(rows, most, picks), seed)
    }

    /// The projections for sweeps over these modes, at these ranks.
    pub fn projections<'t>(
        &self,
        tensor: &'t dyn Tensor,
        order: &[usize],
        ranks: &[usize],
    ) -> Projections<'t> {
        Projections::new(tensor, self.shared_modes(tensor, order, ranks))
    }

    /// The modes whose products those keep.
    pub fn shared_modes(
        &self,
        tensor: &dyn Tensor,
        order: &[usize],
        ranks: &[usize],
    ) -> Vec<usize> {
        let room = self.memory.free_bytes().min(tensor.costs().room);
        if self.storage != Storage::Sparse {
            return shared_modes(order, tensor.shape(), ranks, room);
        }
        let product =
            |&mode: &usize| Some((mode, tensor.stored_fibres(mode)? * ranks[mode] as f64));
        let products: Vec<_> = order.iter().filter_map(product).collect();
        Vec::from_iter(shared_sparse_mode(&products, tensor.costs().norm, room))
    }

    /// The modes that are processed before this one.
    pub fn before(&self, mode: usize) -> &[usize] {
        &self.order[..self.order.iter().take_while(|&&other| other != mode).count()]
    }

    /// Reports that `picks` of about `expected` have been made in a mode.
    pub fn report_picks(&self, mode: usize, picks: usize, expected: usize) -> Result<()> {
        self.reporter.picks(mode, picks as f64 / expected.max(picks + 1) as f64, self.order.len())
    }

    /// The same job, as a run that fills this span of a stage.
    pub fn as_part_of(&self, stage: Stage, span: Range<f64>) -> Self {
        Self { reporter: self.reporter.part(stage, span), ..self.clone() }
    }
}

fn invalid<T>(message: String) -> Result<T> {
    Err(Error::Invalid(message))
}

fn check_shape(shape: &[usize]) -> Result<()> {
    if !(2..=HIGHEST_ORDER).contains(&shape.len()) {
        return invalid(format!(
            "a tensor to decompose has 2 to {HIGHEST_ORDER} modes, not the shape {shape:?}"
        ));
    }
    match shape.iter().position(|&size| size == 0) {
        Some(mode) => invalid(format!("mode {mode} of the shape {shape:?} has no slices")),
        None => Ok(()),
    }
}

fn check_numbers(options: &Options) -> Result<()> {
    if let Some(tolerance) = options.tolerance
        && !(tolerance > 0.0 && tolerance < 1.0)
    {
        return invalid(format!(
            "a tolerance is a relative error above 0 and below 1, not {tolerance}"
        ));
    }
    if options.sketch_rows == Some(0) || matches!(options.inner_rows, Some((0, _) | (_, 0))) {
        return invalid("a sketch has at least 1 row, not 0".into());
    }
    Ok(())
}

fn check_weighted_sketch(options: &Options, has_network: bool) -> Result<()> {
    match &options.weighted_sketch {
        Some(sketch) if !has_network => invalid(format!(
            "only the CoreID of a sparse tensor takes a second sketch, here {}",
            sketch.name()
        )),
        Some(sketch) if !sketch.is_separable() => invalid(format!(
            "the second sketch must be separable, as kfjlt is, and {} is not",
            sketch.name()
        )),
        _ => Ok(()),
    }
}

fn check_modes(what: &str, list: &[usize], order: usize) -> Result<()> {
    if list.is_empty() {
        return invalid(format!("{what} is empty"));
    }
    for (place, mode) in list.iter().enumerate() {
        if *mode >= order {
            let last = order - 1;
            return invalid(format!(
                "{what} {list:?} names mode {mode}, but the modes are 0 to {last}"
            ));
        }
        if list[..place].contains(mode) {
            return invalid(format!("{what} {list:?} names mode {mode} twice"));
        }
    }
    Ok(())
}

fn order_of_processing(
    options: &Options,
    modes: &[usize],
    tensor: &dyn Tensor,
) -> Result<Vec<usize>> {
    let mut order = match &options.order {
        Some(given) => {
            check_modes("the order", given, tensor.shape().len())?;
            given.clone()
        }
        None => {
            let highest_rank = options.ranks.iter().flatten().copied().max();
            let mut order = tensor.mode_order(highest_rank.unwrap_or(plan::search::first_cap()));
            // Other modes' choices could leave nothing of a required slice.
            order.sort_by_key(|mode| options.required.get(mode).is_none_or(Vec::is_empty));
            order
        }
    };
    if let Some(mode) = modes.iter().find(|mode| !order.contains(mode)) {
        return invalid(format!(
            "the order {order:?} leaves out mode {mode}, which is to be compressed"
        ));
    }
    order.retain(|mode| modes.contains(mode));
    Ok(order)
}

/// The rank of each compressed mode, from one for all, one for each mode, or one for each compressed mode.
fn ranks_by_mode(options: &Options, modes: &[usize], order: usize) -> Result<Vec<Option<usize>>> {
    let mut ranks = vec![None; order];
    let Some(given) = &options.ranks else { return Ok(ranks) };
    if ![1, order, modes.len()].contains(&given.len()) {
        let mut choices = String::from("give one for all, or one for each mode");
        if modes.len() < order {
            choices += &format!(", or one for each of the {} compressed", modes.len());
        }
        return invalid(format!("{} ranks {given:?} for {order} modes: {choices}", given.len()));
    }
    let ascending = (0..order).filter(|mode| modes.contains(mode));
    for (place, mode) in ascending.enumerate() {
        let rank = match given.len() {
            1 => given[0],
            length if length == order => given[mode],
            _ => given[place],
        };
        if rank == 0 {
            return invalid(format!("a rank is at least 1, but that of mode {mode} is 0"));
        }
        ranks[mode] = Some(rank);
    }
    Ok(ranks)
}
