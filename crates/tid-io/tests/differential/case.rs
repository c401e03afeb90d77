//! Drawing a case: a tensor, its format and the options.

use std::fmt;

use tid_decomp::colselect::{Rng, rules};
use tid_decomp::sketch::sketches;
use tid_decomp::{ErrorMethod, FibreMethod, Folds, Kind, Mat, Noise, Recipe, Seed};

use tid_linalg::trial::Lowering;

use crate::purpose::Split;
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
    /// For each entry whether it is observed, if some are not.
    pub is_observed: Option<Vec<bool>>,
    /// The columns of the recipe's target, and the mode that its input has as two.
    pub target: Option<Mat<f64>>,
    pub split: Option<Split>,
    pub subject: Subject,
    /// How far the thresholds are lowered, so that a small tensor is treated as a large one.
    pub lowering: Lowering,
}

/// What is given the tensor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject {
    Recipe,
    /// These take the recipe's goal and seed, and the first two its rule and its wishes for columns.
    Cur,
    Operator,
    Cross,
}

pub fn one_in(count: usize, rng: &mut Rng) -> bool {
    rng.below(count) == 0
}

pub fn one_of<T: Clone>(items: &[T], rng: &mut Rng) -> T {
    items[rng.below(items.len())].clone()
}

impl Case {
    pub fn new(number: u64) -> Self {
        let rng = &mut Seed::new(number).child(1).rng();
        let mut case = Self::plain(number);
        if one_in(2, rng) {
            case.lower_thresholds(rng);
        }
        let order = case.tensor.whole.shape.len();
        if order == 2 && one_in(3, rng) {
            case.subject = one_of(&[Subject::Cur, Subject::Operator], rng);
            case.recipe.kind = Kind::Columns;
        } else if one_in(16, rng) {
            case.subject = Subject::Cross;
        }
        if case.recipe.kind != Kind::Sat && case.subject != Subject::Cross && one_in(4, rng) {
            case.add_wishes(rng);
        }
        let is_dense = matches!(case.format, Format::RowMajor | Format::ColumnMajor);
        if case.subject != Subject::Recipe {
            case.streamed = None;
        } else if is_dense && case.streamed.is_none() {
            match rng.below(8) {
                0 => case.recipe.center = Some(rng.below(order)),
                1 => case.recipe.standardize = Some(rng.below(order)),
                _ => {}
            }
            if one_in(5, rng) {
                case.add_gaps(rng);
            }
        }
        if case.subject == Subject::Recipe && case.recipe.kind != Kind::Sat {
            if case.format != Format::Cp && case.streamed.is_none() {
                case.add_purpose(rng);
            }
            case.add_noise_and_folds(rng);
        }
        let is_whole = case.streamed.is_none() && case.is_observed.is_none();
        if is_dense && is_whole && case.target.is_none() && one_in(3, rng) {
            case.make_complex(rng);
        }
        case
    }

    /// Puts phases on the slices, and mostly adds a second tensor of the family as imaginary parts.
    fn make_complex(&mut self, rng: &mut Rng) {
        let second =
            Awkward::new(self.family, &self.tensor.whole.shape, self.scale, self.format, rng);
        self.tensor.make_complex((!one_in(3, rng)).then_some(&second.whole), rng);
    }

    /// Sometimes gives a noise, and sometimes holds out samples if there are any.
    fn add_noise_and_folds(&mut self, rng: &mut Rng) {
        let compressed = self.compressed();
        let whole = &self.tensor.whole;
        let recipe = &mut self.recipe;
        if one_in(8, rng) {
            let usual = whole.norm() / (whole.values.len() as f64).sqrt();
            recipe.noise = Some(Noise::Deviation(usual * log_uniform(rng, -9.0, 1.0)));
        }
        let is_of_samples = |mode: usize| {
            let is_whole = !compressed.contains(&mode);
            is_whole && whole.shape[mode] >= 3 && recipe.center.or(recipe.standardize) != Some(mode)
        };
        let has_samples = (0..whole.shape.len()).any(is_of_samples);
        if has_samples && self.format != Format::Cp && self.streamed.is_none() {
            match rng.below(4) {
                0 => recipe.validate = Some(Folds::Contiguous(2 + rng.below(2))),
                1 => recipe.noise = Some(Noise::Auto),
                _ => {}
            }
        }
        if recipe.noise.is_some() {
            recipe.refine = 0;
        }
    }

    /// Lowers the thresholds, and mostly leaves the rule and the route to the defaults, which they govern.
    fn lower_thresholds(&mut self, rng: &mut Rng) {
        let size = one_of(&[4, 32, 256, 1 << 16], rng);
        self.lowering = Lowering { work: log_uniform(rng, 2.0, 9.0), size };
        if one_in(4, rng) {
            return;
        }
        self.recipe.select = None;
        self.recipe.sketch = None;
        self.recipe.sketch_dim = None;
        if one_in(3, rng) {
            // One long mode makes sketches and rough pivots pay.
            let shape = one_of(&[&[24, 150][..], &[400, 50], &[9, 10, 40]], rng);
            if shape.len() == self.tensor.whole.shape.len()
                && !matches!(self.family, Family::RoundedSamples)
            {
                self.tensor = Awkward::new(self.family, shape, self.scale, self.format, rng);
            }
        }
    }

    /// Requires some slices of a compressed mode, and excludes others.
    fn add_wishes(&mut self, rng: &mut Rng) {
        let shape = &self.tensor.whole.shape;
        let modes = self.recipe.modes.clone().unwrap_or((0..shape.len()).collect());
        let mode = if self.recipe.kind == Kind::Columns { 1 } else { one_of(&modes, rng) };
        let least_rank = self.recipe.rank.iter().flatten().copied().min().unwrap_or(3);
        let required = rng.below(least_rank.min(shape[mode]) + 1);
        let excluded = rng.below((shape[mode] - required).max(1));
        let mut slices = rng.distinct(shape[mode], required + excluded);
        self.recipe.exclude.insert(mode, slices.split_off(required));
        self.recipe.require.insert(mode, slices);
    }

    fn add_gaps(&mut self, rng: &mut Rng) {
        let share = one_of(&[0.02, 0.2, 0.6], rng);
        let entries = self.tensor.whole.values.len();
        self.is_observed = Some((0..entries).map(|_| rng.uniform() > share).collect());
    }

    /// A case of a recipe, with whole data and the usual thresholds.
    pub fn plain(number: u64) -> Self {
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
            is_observed: None,
            target: None,
            split: None,
            subject: Subject::Recipe,
            lowering: Lowering { work: 1.0, size: 1 },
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
        let Self { number, family, scale, format, tensor, streamed, recipe, .. } = self;
        let shape = &tensor.whole.shape;
        write!(
            f,
            "case {number}: {} of {family:?} {shape:?} × {scale:.0e}, {format:?}",
            recipe.kind.name()
        )?;
        if let Some(limit) = streamed {
            write!(f, ", streamed in {limit} bytes")?;
        }
        if tensor.is_complex {
            write!(f, ", complex")?;
        }
        if self.is_observed.is_some() {
            write!(f, ", with gaps")?;
        }
        write!(f, ", {:?}, weights in {:?}", self.split, recipe.weights.keys())?;
        write!(f, ", {:?}, {:?}, {:?}", self.subject, self.lowering, recipe.record())
    }
}
