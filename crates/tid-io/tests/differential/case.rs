//! Drawing a case: a tensor, its format and the options.

use std::fmt;

use tid_decomp::colselect::{Rng, rules};
use tid_decomp::sketch::sketches;
use tid_decomp::{ErrorMethod, FibreMethod, Kind, Recipe, Seed};

use crate::tensors::{Awkward, FAMILIES, Family, Format, log_uniform};

pub struct Case {
    number: u64,
    family: Family,
    scale: f64,
    pub format: Format,
    pub tensor: Awkward,
    /// The memory limit under which the tensor is read from a file, if it is.
    pub streamed: Option<u64>,
    pub recipe: Recipe,
}

fn one_in(count: usize, rng: &mut Rng) -> bool {
    rng.below(count) == 0
}

fn one_of<T: Clone>(items: &[T], rng: &mut Rng) -> T {
    items[rng.below(items.len())].clone()
}

impl Case {
    pub fn new(number: u64) -> Self {
        let rng = &mut Seed::new(number).rng();
        let family = one_of(&FAMILIES, rng);
        let format = one_of(
            &[Format::RowMajor, Format::ColumnMajor, Format::Sparse, Format::Cp, Format::Cp],
            rng,
        );
        let (order, longest) = one_of(&[(2, 40), (3, 14), (3, 14), (4, 8), (5, 5)], rng);
        let mut shape: Vec<usize> =
            (0..order).map(|_| longest - rng.below(longest) * rng.below(2)).collect();
        if let Family::RoundedSamples = family {
            shape = vec![shape[0]; order];
        }
        let scale = if one_in(8, rng) { log_uniform(rng, -60.0, 60.0) } else { 1.0 };
        let tensor = Awkward::new(family, &shape, scale, format, rng);
        let streamed = one_in(12, rng).then(|| one_of(&[40_000, 80_000, 160_000], rng));
        Self {
            number,
            family,
            scale,
            format,
            tensor,
            streamed,
            recipe: recipe(&shape, format, rng),
        }
    }
}

fn recipe(shape: &[usize], format: Format, rng: &mut Rng) -> Recipe {
    let order = shape.len();
    let is_matrix_id = order == 2 && one_in(3, rng);
    let kind =
        if is_matrix_id { Kind::Columns } else { one_of(&[Kind::Core, Kind::Sat, Kind::Sat], rng) };
    let mut recipe = Recipe::new(kind);
    recipe.seed = rng.below(1000) as u64;

    if one_in(3, rng) {
        recipe.tol = Some(log_uniform(rng, -13.0, -0.2));
    }
    if recipe.tol.is_none() || one_in(4, rng) {
        let count = if one_in(3, rng) { order } else { 1 };
        recipe.rank = Some((0..count).map(|_| 1 + rng.below(12)).collect());
    }
    if !is_matrix_id && one_in(4, rng) {
        recipe.order = Some(rng.distinct(order, order));
    }
    if !is_matrix_id && one_in(5, rng) {
        let count = 1 + rng.below(order);
        recipe.modes = Some(rng.distinct(order, count));
    }
    if !one_in(3, rng) {
        recipe.select = Some(one_of(&rules(), rng).name().into());
    }
    if one_in(3, rng) {
        recipe.sketch = Some(one_of(&sketches(), rng).name().replace("identity", "none"));
    }
    if recipe.sketch.as_deref() != Some("none") && one_in(5, rng) {
        let count = one_of(&[1, 1, 3], rng);
        recipe.sketch_dim = Some((0..count).map(|_| 2 + rng.below(60)).collect());
    }
    recipe.refine = one_of(&[0, 0, 0, 1, 2], rng);
    recipe.error = Some(one_of(
        &[ErrorMethod::Auto, ErrorMethod::Auto, ErrorMethod::Exact, ErrorMethod::Estimate],
        rng,
    ));
    recipe.no_core = one_in(10, rng);

    if kind != Kind::Sat {
        recipe.refit = one_in(6, rng).then_some(true);
        return recipe;
    }
    let can_marginalize = matches!(recipe.select.as_deref(), None | Some("sample" | "uniform"));
    if one_in(4, rng) {
        recipe.method =
            if can_marginalize { FibreMethod::Marginalized } else { FibreMethod::Direct };
    }
    recipe.dense_core = !recipe.no_core && one_in(6, rng);
    if format == Format::Cp && !recipe.no_core && recipe.tol.is_none() && one_in(8, rng) {
        recipe.core_terms = Some(1 + rng.below(20));
    }
    recipe
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { number, family, scale, format, tensor, streamed, recipe } = self;
        let shape = &tensor.whole.shape;
        write!(
            f,
            "case {number}: {} of {family:?} {shape:?} × {scale:.0e}, {format:?}",
            recipe.kind.name()
        )?;
        if let Some(limit) = streamed {
            write!(f, ", streamed in {limit} bytes")?;
        }
        write!(f, ", {:?}", recipe.record())
    }
}
