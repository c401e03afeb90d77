//! Every kind of 95% interval holds the real error nine times in ten or more, on hard inputs.
//!
//! A plain run takes a few seeds of each family, and judges them together. With `TID_SEEDS=200` it judges each
//! family by itself, and `--nocapture` shows the shares.

mod families;

use std::ops::ControlFlow;

use rayon::prelude::*;
use tid_cross::{Cross, OperatorId};
use tid_decomp::{Decomposition, DenseTensor, ErrorMethod, Kind, MatRef, Recipe, SparseTensor};
use tid_linalg::trial::{self, Lowering};

use crate::families::{COLUMNS, Family, ROWS, functions, matrices};

const FEW_SEEDS: usize = 4;
/// From so many runs on, a share of 95% is seldom seen as less than 90%.
const MANY_RUNS: usize = 200;
const RANK: usize = 8;
const TOLERANCE: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
enum Goal {
    Rank,
    Tolerance,
}

/// How one run has turned out.
struct Run {
    is_covered: bool,
    /// The top of the interval over the real error, if that is not rounding.
    excess: Option<f64>,
}

impl Run {
    fn new(result: &Decomposition, tensor: &DenseTensor<'_>) -> Self {
        let real = result.error(tensor).unwrap();
        let (low, high) = result.known_accuracy().unwrap().interval().unwrap();
        Self {
            is_covered: (low..=high).contains(&real),
            excess: (real > 1e-12).then(|| high / real),
        }
    }
}

fn share_covered(runs: &[Run]) -> f64 {
    runs.iter().filter(|run| run.is_covered).count() as f64 / runs.len() as f64
}

fn median_excess(runs: &[Run]) -> f64 {
    let mut excesses: Vec<f64> = runs.iter().filter_map(|run| run.excess).collect();
    excesses.sort_by(f64::total_cmp);
    excesses.get(excesses.len() / 2).copied().unwrap_or(1.0)
}

fn assert_covered(
    kind: &str,
    families: &[Family],
    fit: impl Fn(&DenseTensor<'static>, Goal, u64) -> Decomposition + Sync,
) {
    let seeds = std::env::var("TID_SEEDS").map_or(FEW_SEEDS, |text| text.parse().unwrap());
    let mut all = Vec::new();
    let mut too_seldom = Vec::new();
    for Family { name, tensor } in families {
        for goal in [Goal::Rank, Goal::Tolerance] {
            // Families get different seeds, so that their runs are independent.
            let run = |seed: usize| Run::new(&fit(tensor, goal, (all.len() + seed) as u64), tensor);
            let runs: Vec<Run> = (0..seeds).into_par_iter().map(run).collect();
            let line = format!(
                "{kind}, {name}, {goal:?}: {:.1}% covered; the top is {:.2} times the error",
                100.0 * share_covered(&runs),
                median_excess(&runs)
            );
            println!("{line}");
            if seeds >= MANY_RUNS && share_covered(&runs) < 0.9 {
                too_seldom.push(line);
            }
            all.extend(runs);
        }
    }
    println!("{kind}: {:.1}% covered in all", 100.0 * share_covered(&all));
    assert!(too_seldom.is_empty(), "{too_seldom:#?}");
    assert!(share_covered(&all) >= 0.9, "{kind}: {}", share_covered(&all));
    // Wide intervals would be a way to pass.
    assert!(median_excess(&all) < 1.5, "{kind}: {}", median_excess(&all));
}

#[test]
fn operators() {
    assert_covered("operator", &matrices(), |tensor, goal, seed| {
        let a = MatRef::from_row_major_slice(tensor.values(), ROWS, COLUMNS);
        let id = match goal {
            Goal::Rank => OperatorId::with_rank(RANK),
            Goal::Tolerance => OperatorId::with_tolerance(TOLERANCE),
        };
        id.seed(seed).fit([ROWS, COLUMNS], |x| Ok(a * x), |y| Ok(a.transpose() * y)).unwrap()
    });
}

#[test]
fn functions_of_indices() {
    let families: Vec<Family> = matrices().into_iter().chain(functions()).collect();
    assert_covered("cross", &families, |tensor, goal, seed| {
        let cross = match goal {
            Goal::Rank => Cross::with_ranks([RANK]),
            Goal::Tolerance => Cross::with_tolerance(TOLERANCE),
        };
        cross.seed(seed).fit_entries(tensor.shape(), |index| tensor.get(index).unwrap()).unwrap()
    });
}

/// The matrices with their rows folded into two modes, so that a probe is a product of random vectors.
fn folded_matrices() -> Vec<Family> {
    let side = ROWS.isqrt();
    let fold = |Family { name, tensor }| Family {
        name,
        tensor: DenseTensor::new(&[side, side, COLUMNS], tensor.into_values()).unwrap(),
    };
    matrices().into_iter().map(fold).collect()
}

/// The decomposition of the tensor as a sparse one, where every error is too expensive to find exactly.
fn probed(tensor: &DenseTensor<'_>, goal: Goal, seed: u64, method: ErrorMethod) -> Decomposition {
    let shape = tensor.shape();
    let coords = |mode: usize| {
        let stride: usize = shape[mode + 1..].iter().product();
        (0..tensor.values().len()).map(|place| place / stride % shape[mode]).collect()
    };
    let coords = (0..shape.len()).map(coords).collect();
    let sparse = SparseTensor::new(shape, coords, tensor.values().to_vec()).unwrap();

    let mut recipe = Recipe::new(if seed.is_multiple_of(2) { Kind::Core } else { Kind::Sat });
    recipe.seed = seed;
    recipe.error = Some(method);
    // A SatID's core would tell the exact error.
    recipe.no_core = seed % 2 == 1 && method == ErrorMethod::Auto;
    recipe.select = Some("max".into());
    recipe.rank = Some(vec![RANK]);
    if let Goal::Tolerance = goal {
        recipe.rank = Some(vec![4 * RANK]);
        recipe.tol = Some(TOLERANCE);
    }
    let fit = || {
        let result = recipe.fit(&sparse, |_| ControlFlow::Continue(())).unwrap();
        recipe.measure(result, &sparse)
    };
    trial::run(Lowering { work: 1e15, size: 1 }, fit).unwrap().0
}

#[test]
fn probes() {
    assert_covered("estimate", &folded_matrices(), |tensor, goal, seed| {
        probed(tensor, goal, seed, ErrorMethod::Auto)
    });
}

#[test]
fn the_papers_probes() {
    assert_covered("kfjlt", &folded_matrices(), |tensor, goal, seed| {
        probed(tensor, goal, seed, ErrorMethod::Kfjlt(200))
    });
}
