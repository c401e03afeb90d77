//! What each pick of a result gains.
//!
//! With each satellite Tᵢ = QᵢRᵢ, the approximation is G ×ᵢ Qᵢ, where G = C ×ᵢ Rᵢ = T ×ᵢ Qᵢᴴ. Dropping the last
//! fibres of a mode drops the last slices of G, and so loses their squared norms.

use tid_colselect::{ColumnId, Source};
use tid_linalg::{Error, Result, column_squares, product, select_columns};
use tid_tensor::{
    AnyTensor, Factor, Number, SketchRequest, Tensor, align, align_conjugates, map_modes,
    multiplied, only, views,
};

use super::matrix_id::Slices;
use super::span::{spanning_qr, triangle_of};
use crate::result::decomposition::{Decomposition, Kind};

/// For each mode of a SatID with this error, the share of the squared norm that each fibre adds. They come from G, or
/// from such a `sketch` of it.
pub(crate) fn gains_of_fibres<T: Number>(
    tensor: &dyn Tensor,
    result: &Decomposition,
    error: f64,
    sketch: Option<&SketchRequest>,
) -> Result<Vec<Vec<f64>>> {
    let mut gains = vec![Vec::new(); result.factors.len()];
    if result.ranks().contains(&0) {
        return Ok(gains);
    }
    let mut bases = vec![None; gains.len()];
    let mut triangles = vec![None; gains.len()];
    for (mode, factor) in result.compressed() {
        let qr = spanning_qr(factor.matrix::<T>().as_ref().as_ref());
        bases[mode] = Some(factor.with_values(qr.q));
        triangles[mode] = Some(qr.r.transpose().to_owned());
    }
    let bases = align_conjugates::<T>(&bases, tensor);
    let turned = match &result.core {
        _ if sketch.is_some() => None,
        Some(core) => Some(multiplied(core, &views(&triangles))?),
        None => Some(T::project(tensor, &views(&bases))?),
    };

    for (mode, factor) in result.compressed() {
        let mut others = views(&bases);
        let mut squares = match (&turned, sketch, others[mode].take()) {
            (Some(turned), ..) => slice_squares::<T>(turned, mode)?,
            (None, Some(request), Some(own)) => match T::sketch(tensor, mode, &others, request) {
                // Without gains, this mode is not cut.
                Err(Error::Unsupported(_) | Error::TooLarge { .. }) => continue,
                sketch => column_squares(product(sketch?.as_ref(), own).as_ref()),
            },
            _ => continue,
        };
        squares.resize(factor.rank(), 0.0);
        let explained = squares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        gains[mode] = squares
            .iter()
            .map(|square| (1.0 - error * error).max(0.0) * square / explained)
            .collect();
    }
    Ok(gains)
}

/// The squared norm of each slice of a mode, empty ones too.
fn slice_squares<T: Number>(tensor: &AnyTensor, mode: usize) -> Result<Vec<f64>> {
    let stored = T::slices(tensor, mode, &vec![None; tensor.shape().len()], 1)?.squares();
    let Some(support) = tensor.support(mode) else { return Ok(stored) };
    let mut squares = vec![0.0; tensor.shape()[mode]];
    for (&index, square) in support.iter().zip(stored) {
        squares[index] = square;
    }
    Ok(squares)
}

/// The squared norm that each pick of a mode adds to the approximation, up to a common factor. It needs only the
/// result, with this `core` in place of its own. `source_of` gives the matrix of some slices, or a sketch of it.
pub(crate) fn gains_of_picks<T: Number>(
    result: &Decomposition,
    core: &dyn Tensor,
    mode: usize,
    source_of: impl for<'a> Fn(&Slices<'a, T>) -> Result<Source<'a, T>>,
) -> Result<Vec<f64>> {
    let Some(factor) = result.factor(mode) else { return Ok(Vec::new()) };
    // With Xₗ = QₗRₗ, the core times the Rₗ has the inner products of the approximation.
    let mut triangles = map_modes(&result.factors, |own| Factor::of_matrix(triangle_of::<T>(own)));
    let turned = match triangles[mode].take() {
        Some(own) if result.kind == Kind::Sat => {
            let own = own.matrix::<T>();
            Some(multiplied(&core.to_any()?, &only(triangles.len(), mode, own.as_ref().as_ref()))?)
        }
        _ => None,
    };
    let tensor = turned.as_ref().map_or(core, |turned| turned);
    let weights = align(&triangles, tensor);
    let slices = Slices { tensor, mode, weights: &views(&weights) };
    let all: Vec<usize> = (0..slices.count()).collect();
    let source = source_of(&slices)?;

    let (picks, squares) = if result.kind == Kind::Sat {
        (slices.indices_at(&all), source.squares())
    } else {
        // Those slices are QFᴴ, with F triangular in the order of choice. So the approximation's are Q·FᴴXᵀ.
        let id = ColumnId::fitted(source, &all, None)?;
        let x = select_columns(factor.matrix::<T>().as_ref().as_ref(), &slices.indices_at(&all));
        let squares =
            column_squares(product(x.conjugate(), id.cholesky_factor().as_ref()).as_ref());
        (slices.indices_at(id.indices()), squares)
    };
    let mut gains = vec![0.0; factor.rank()];
    for (pick, square) in picks.into_iter().zip(squares) {
        gains[pick] = square;
    }
    Ok(gains)
}
