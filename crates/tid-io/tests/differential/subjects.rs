//! Running a case through its recipe, a CUR, an operator or `cross`.

use std::ops::ControlFlow;

use tid_cross::{Cross, OperatorId, Side};
use tid_decomp::colselect::{Cur, Selector, rule_named};
use tid_decomp::{
    AnyTensor, Decomposition, Error, Layout, Mat, MatRef, Scalar, SparseMatrix, Tensor, c64,
};
use tid_io::{Content, Labels, Reader, write_tensor};
use tid_linalg::trial;

use crate::case::{Case, Subject};
use crate::check::{Check, ROUNDING, Verdict, around, judge, require};
use crate::naive::{Array, indices, product};
use crate::tensors::Format;

pub fn check(case: &Case) -> Check<Verdict> {
    trial::note("subject", &case.subject);
    if case.tensor.is_complex {
        trial::note("complex", &case.subject);
    }
    let fitted = match case.subject {
        Subject::Cur => return check_cur(case),
        Subject::Operator => fit_operator(case),
        Subject::Cross => fit_cross(case),
        Subject::Recipe => {
            let Some(tensor) = input(case) else { return Ok(Verdict::Refused) };
            let (tensor, recipe) =
                case.split.map_or((tensor, case.recipe.clone()), |own| own.input(case));
            let fitted = recipe.fit(&*tensor, |_| ControlFlow::Continue(()));
            fitted.map(|result| recipe.measure(result, &*tensor))
        }
    };
    match fitted {
        Ok(result) => {
            note_what_was_used(case, &result);
            judge(case, &result)
        }
        Err(error) if is_fair(&error, case) => Ok(Verdict::Refused),
        Err(other) => Err(format!("it failed: {other}")),
    }
}

/// Whether a case may be refused in this way.
fn is_fair(error: &Error, case: &Case) -> bool {
    match error {
        Error::Unsupported(reason) => !reason.contains("complex"),
        Error::TooLarge { .. } => case.streamed.is_some(),
        Error::Invalid(reason) => case.is_observed.is_some() && reason.contains("observed"),
        _ => false,
    }
}

fn note_what_was_used(case: &Case, result: &Decomposition) {
    let recipe = &case.recipe;
    if case.subject == Subject::Recipe && recipe.select.is_none() && recipe.sketch.is_none() {
        for step in result.steps().iter().filter(|_| recipe.sketch_dim.is_none()) {
            trial::note("default route", &step.route);
            trial::note("default rule", &step.rule);
        }
    }
    let features = [
        ("gaps", result.gaps().is_some()),
        ("noise", result.noise().is_some_and(|noise| noise > 0.0)),
        ("validation", result.validation().is_some()),
        ("a target", result.prediction().is_some()),
        ("a budget", recipe.budget.is_some()),
        ("weights", !recipe.weights.is_empty()),
        ("joined modes", result.join().is_some()),
        ("sparse centring", result.scaling().is_some() && case.format == Format::Sparse),
        ("centring", result.scaling().is_some()),
        ("required slices", recipe.require.values().any(|slices| !slices.is_empty())),
    ];
    for (name, _) in features.iter().filter(|(_, is_used)| *is_used) {
        trial::note("feature", name);
    }
}

/// The tensor in memory, or streamed from a file, unless the limit is too small for that.
fn input(case: &Case) -> Option<Box<dyn Tensor>> {
    if let Some(is_observed) = &case.is_observed {
        let Array { shape, values } = &case.tensor.whole;
        let values =
            values.iter().zip(is_observed).map(|(&x, &seen)| if seen { x.re } else { f64::NAN });
        return Some(Box::new(
            AnyTensor::with_missing(shape, values.collect(), Layout::RowMajor).unwrap(),
        ));
    }
    let tensor = case.tensor.in_format(case.format);
    let Some(limit) = case.streamed else { return Some(Box::new(tensor)) };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tensor.npz");
    write_tensor(&path, &tensor, &Labels::new()).unwrap();
    Some(Reader::new().max_memory(limit).stream(&path, Content::Tensor).ok()?.into_tensor())
}

fn matrix(case: &Case) -> MatRef<'_, c64> {
    let Array { shape, values } = &case.tensor.whole;
    MatRef::from_row_major_slice(values, shape[0], shape[1])
}

fn real_matrix(case: &Case) -> Mat<f64> {
    let a = matrix(case);
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)].re)
}

/// A subject other than the recipe has one rank, and wishes for columns alone.
fn rank(case: &Case) -> Option<usize> {
    case.recipe.rank.as_ref().map(|ranks| ranks[0])
}

fn required(case: &Case) -> Vec<usize> {
    case.recipe.require.get(&1).cloned().unwrap_or_default()
}

fn excluded(case: &Case) -> Vec<usize> {
    case.recipe.exclude.get(&1).cloned().unwrap_or_default()
}

fn fit_operator(case: &Case) -> tid_decomp::Result<Decomposition> {
    let id = OperatorId::with_goal(rank(case), case.recipe.tol).seed(case.recipe.seed);
    let mut id = id.require(required(case)).exclude(excluded(case));
    if let Some(name) = &case.recipe.select {
        id = id.rule(rule_named(name)?);
    }
    let shape = <[usize; 2]>::from(matrix(case).shape());
    if case.tensor.is_complex {
        return id.fit_by_side(shape, products_with(matrix(case).to_owned()));
    }
    id.fit_by_side(shape, products_with(real_matrix(case)))
}

fn products_with<T: Scalar>(a: Mat<T>) -> impl Fn(Side, Mat<T>) -> tid_decomp::Result<Mat<T>> {
    let adjoint = Mat::from_fn(a.ncols(), a.nrows(), |j, i| a[(i, j)].conj());
    move |side, x| Ok(product(if side == Side::Plain { &a } else { &adjoint }.as_ref(), x.as_ref()))
}

fn fit_cross(case: &Case) -> tid_decomp::Result<Decomposition> {
    let mut cross = case.recipe.tol.map_or(Cross::with_ranks([]), Cross::with_tolerance);
    if let Some(rank) = rank(case) {
        cross = cross.ranks([rank]);
    }
    let whole = &case.tensor.whole;
    let cross = cross.seed(case.recipe.seed);
    if !case.tensor.is_complex {
        return cross.fit_entries(&whole.shape, |index| whole.get(index).re);
    }
    cross.fit_complex(&whole.shape, |batch| {
        Ok(batch.chunks(whole.shape.len()).map(|index| whole.get(index)).collect())
    })
}

fn check_cur(case: &Case) -> Check<Verdict> {
    let mut selector = Selector::with_rank(rank(case).unwrap_or(usize::MAX)).seed(case.recipe.seed);
    selector = selector.require(required(case)).exclude(excluded(case));
    if let Some(tolerance) = case.recipe.tol {
        selector = selector.tolerance(tolerance);
    }
    if let Some(name) = &case.recipe.select {
        selector = selector.rule(rule_named(name).unwrap());
    }
    if case.tensor.is_complex {
        return judge_cur(case, matrix(case), selector.complex_cur(matrix(case)));
    }
    let a = real_matrix(case);
    let found = if case.format == Format::Sparse {
        let shape = &case.tensor.whole.shape;
        let entries = indices(shape).map(|at| (at[0], at[1], a[(at[0], at[1])]));
        selector.cur(SparseMatrix::from_triplets(a.nrows(), a.ncols(), entries).unwrap())
    } else {
        selector.cur(a.as_ref())
    };
    judge_cur(case, a.as_ref(), found)
}

/// The error of a CUR is that of its product in either order, and only rounding keeps it from a tolerance.
fn judge_cur<T: Scalar>(
    case: &Case,
    a: MatRef<'_, T>,
    found: tid_decomp::Result<Cur<T>>,
) -> Check<Verdict> {
    /// Damping leaves an error of about the root of ε.
    const FLOOR: f64 = 1e-6;

    let cur = found.map_err(|error| format!("it failed: {error}"))?;

    let [columns, rows] = [cur.columns().indices(), cur.rows().indices()];
    require!(!excluded(case).iter().any(|j| columns.contains(j)), "it has an excluded column");
    let c = Mat::from_fn(a.nrows(), columns.len(), |i, j| a[(i, columns[j])]);
    let r = Mat::from_fn(rows.len(), a.ncols(), |i, j| a[(rows[i], j)]);
    let error = cur.relative_error();
    let (low, high) = around(error);
    for rebuilt in [
        product(product(c.as_ref(), cur.middle()).as_ref(), r.as_ref()),
        product(c.as_ref(), product(cur.middle(), r.as_ref()).as_ref()),
    ] {
        let real = (rebuilt - a).norm_l2() / a.norm_l2().max(f64::MIN_POSITIVE);
        let is_true = (low - ROUNDING..=high + ROUNDING).contains(&real);
        require!(is_true, "the error is {real:e}, not {error:e}");
    }
    let is_free =
        rank(case).is_none() && case.recipe.select.is_none() && case.recipe.require.is_empty();
    if let Some(tolerance) = case.recipe.tol.filter(|_| is_free) {
        require!(error <= tolerance + FLOOR, "the error {error:e} misses the tolerance");
    }
    Ok(Verdict::Right)
}
