//! Drawing weights, costs, a target and joined modes, and what must hold of a result that has them.

use tid_decomp::colselect::Rng;
use tid_decomp::{
    AnyTensor, Decomposition, DenseTensor, Kind, Layout, Mat, Recipe, SparseTensor, Target, Tensor,
};

use crate::case::{Case, one_in, one_of};
use crate::check::{Check, require};
use crate::naive::{Array, indices};
use crate::tensors::{Format, log_uniform};

/// A mode that the input has as two, which the recipe joins again.
#[derive(Clone, Copy, Debug)]
pub struct Split {
    mode: usize,
    /// The size of the second.
    inner: usize,
}

impl Case {
    /// The modes that are compressed.
    pub fn compressed(&self) -> Vec<usize> {
        match &self.recipe.modes {
            _ if self.recipe.kind == Kind::Columns => vec![1],
            Some(modes) => modes.clone(),
            None => Vec::from_iter(0..self.tensor.whole.shape.len()),
        }
    }

    /// Gives a CoreID of a dense or sparse tensor in memory some of those.
    pub fn add_purpose(&mut self, rng: &mut Rng) {
        let shape = self.tensor.whole.shape.clone();
        let compressed = self.compressed();
        let mode = one_of(&compressed, rng);
        let is_single = compressed.len() == 1;
        let recipe = &mut self.recipe;
        if self.format == Format::Sparse && shape.len() == 2 && is_single && one_in(2, rng) {
            recipe.standardize = one_in(2, rng).then_some(mode);
            recipe.center = Some(mode);
        }
        while one_in(6, rng) {
            let own = rng.below(shape.len());
            recipe
                .weights
                .insert(own, (0..shape[own]).map(|_| log_uniform(rng, -2.0, 2.0)).collect());
        }
        if one_in(8, rng) {
            let costs: Vec<f64> = (0..shape[mode]).map(|_| log_uniform(rng, -1.0, 1.0)).collect();
            let required: f64 =
                recipe.require.get(&mode).into_iter().flatten().map(|&j| costs[j]).sum();
            recipe.budget = one_in(2, rng).then(|| required + log_uniform(rng, 1.0, 1.5));
            recipe.cost = Some((mode, costs));
        }
        let samples = self.tensor.whole.values.len() / shape[mode];
        if is_single && recipe.tol.is_none() && samples > 1 && one_in(3, rng) {
            let target = Mat::from_fn(samples, 1 + rng.below(3), |_, _| 2.0 + rng.normal());
            recipe.target = Some(Target::of_columns(target.as_ref()));
            recipe.mix = one_of(&[0.0, 0.0, 0.3, 1.0], rng);
            self.target = Some(target);
        }
        if recipe.cost.is_some() || recipe.target.is_some() {
            recipe.select = None;
            recipe.sketch = None;
            recipe.sketch_dim = None;
            recipe.refine = 0;
        }
        let has_one_rank = recipe.rank.as_ref().is_none_or(|ranks| ranks.len() == 1);
        if recipe.kind == Kind::Core && has_one_rank && self.is_observed.is_none() && one_in(6, rng)
        {
            let inner = (1..=shape[mode].min(4)).rev().find(|&own| shape[mode].is_multiple_of(own));
            self.split = inner.map(|inner| Split { mode, inner });
        }
    }
}

impl Split {
    /// The input and its recipe, for a case whose tensor is the joined one.
    pub fn input(self, case: &Case) -> (Box<dyn Tensor>, Recipe) {
        let Self { mode, inner } = self;
        let mut shape = case.tensor.whole.shape.clone();
        shape[mode] /= inner;
        shape.insert(mode + 1, inner);
        let whole = &case.tensor.whole;
        let dense = DenseTensor::new(&shape, whole.real_parts()).unwrap();
        let tensor: AnyTensor = if case.tensor.is_complex {
            DenseTensor::complex(&shape, whole.values.clone(), Layout::RowMajor).unwrap().into()
        } else if case.format == Format::Sparse {
            SparseTensor::from_dense(&dense).unwrap().into()
        } else {
            dense.into()
        };

        let moved = |own: usize| own + usize::from(own > mode);
        let points = |slices: Option<Vec<usize>>| {
            slices.into_iter().flatten().map(|j| vec![j / inner, j % inner]).collect()
        };
        let mut recipe = case.recipe.clone();
        recipe.join = vec![mode, mode + 1];
        recipe.modes = Some(case.compressed().into_iter().map(moved).collect());
        recipe.order = recipe.order.map(|order| order.into_iter().map(moved).collect());
        recipe.center = recipe.center.map(moved);
        recipe.standardize = recipe.standardize.map(moved);
        recipe.cost = recipe.cost.map(|(own, costs)| (moved(own), costs));
        recipe.weights = recipe.weights.into_iter().map(|(own, list)| (moved(own), list)).collect();
        recipe.require_points = points(recipe.require.remove(&mode));
        recipe.exclude_points = points(recipe.exclude.remove(&mode));
        recipe.require = recipe.require.into_iter().map(|(own, list)| (moved(own), list)).collect();
        recipe.exclude = recipe.exclude.into_iter().map(|(own, list)| (moved(own), list)).collect();
        (Box::new(tensor), recipe)
    }
}

/// The weight of an entry, from the modes but `except`.
pub fn weight_at(case: &Case, index: &[usize], except: Option<usize>) -> f64 {
    let others = case.recipe.weights.iter().filter(|(mode, _)| Some(**mode) != except);
    others.map(|(&mode, weights)| weights[index[mode]]).product()
}

pub fn check_budget(case: &Case, result: &Decomposition) -> Check {
    let (Some((mode, costs)), Some(budget)) = (&case.recipe.cost, case.recipe.budget) else {
        return Ok(());
    };
    let spent: f64 = result.indices(*mode).iter().map(|&slice| costs[slice]).sum();
    require!(spent <= budget * (1.0 + 1e-9), "it has spent {spent} of {budget}");
    Ok(())
}

/// The error in the target is that of the core times the prediction's weights.
pub fn check_prediction(case: &Case, result: &Decomposition) -> Check {
    require!(case.target.is_some() == result.prediction().is_some(), "its prediction is amiss");
    let (Some(target), Some(prediction), Some(core)) =
        (&case.target, result.prediction(), result.core())
    else {
        return Ok(());
    };
    let mode = case.compressed()[0];
    let width = target.ncols();
    let weights = Mat::from_fn(width, result.ranks()[mode], |column, pick| {
        prediction.weights[pick * width + column].into()
    });
    let predicted = Array::of(core).times(mode, &weights);
    let mut heads = predicted.shape.clone();
    heads[mode] = 1;
    let mut misfit = 0.0;
    let mut whole = 0.0;
    let mut along = 0.0;
    for (sample, mut index) in indices(&heads).enumerate() {
        let weight = weight_at(case, &index, Some(mode));
        for column in 0..width {
            index[mode] = column;
            let centred = target[(sample, column)] - prediction.means[column];
            let guess = predicted.get(&index).re;
            misfit += weight * (centred - guess).powi(2);
            whole += weight * centred * centred;
            along += weight * (centred - guess) * guess;
        }
    }
    let real = (misfit / whole).sqrt();
    require!(
        (real - prediction.error).abs() < 1e-3,
        "the target's error is {real}, not {}",
        prediction.error
    );
    require!(real < 1.001, "the target's error is {real}");
    // The residual of least squares is orthogonal to the prediction, and noise only shrinks that.
    require!(along >= -1e-3 * whole, "a smaller prediction would be better, by {}", along / whole);
    Ok(())
}
