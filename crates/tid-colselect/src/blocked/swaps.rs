//! Finding the columns that might replace a pick.

use tid_linalg::{Mat, Result, blocks, gram, product, row_squares, select_rows};

use super::image::{deflate, estimated_gains, nominees};
use crate::Residual;
use crate::residual::Fit;

/// The fewest columns that are nominated for what they add, whichever pick they would replace.
const FEWEST_ADDITIONS: usize = 16;

/// For each pick that may go, the column that seems best in its place, and as many that would add most.
///
/// `whole` is AᵀYΩ. A column needs a squared residual above its floor.
pub(crate) fn swap_nominees(
    residual: &mut Residual<'_>,
    whole: &Mat<f64>,
    floors: &[f64],
) -> Result<Vec<usize>> {
    let mut image = whole.clone();
    deflate(&mut image, residual, 0);
    let lengths = row_squares(image.as_ref());
    let Fit { coefficients, inverse } = residual.fit()?;
    // The Gram matrix of the picks' duals wᵢ, the rows wᵢᵀYΩ, and their products with the rows of the image.
    let dual_gram = gram(inverse.as_ref());
    let duals = product(dual_gram.as_ref(), select_rows(whole.as_ref(), residual.picks()).as_ref());
    let dual_lengths = row_squares(duals.as_ref());
    let cross = product(image.as_ref(), duals.transpose());

    let required = residual.required;
    let squares = residual.squared_norms();
    let best_in_place_of = |i: usize| {
        let mut best = None;
        let mut most = 0.0;
        let rows = coefficients.col_as_slice(i).iter().zip(cross.col_as_slice(i));
        for (j, (coefficient, cross)) in rows.enumerate() {
            // Without pick i, the residual of column j is rⱼ + ratio · wᵢ.
            let ratio = coefficient / dual_gram[(i, i)];
            let square = squares[j] + ratio * coefficient;
            let along = lengths[j] + ratio * (2.0 * cross + ratio * dual_lengths[i]);
            if along > most * square && squares[j] > 0.0 && square > floors[j] {
                best = Some(j);
                most = along / square;
            }
        }
        best
    };
    let optional = coefficients.ncols() - required;
    let work = 2.0 * blocks::STREAMED * (optional * squares.len()) as f64;
    let mut columns = blocks::concat(optional, work, |range| {
        range.filter_map(|i| best_in_place_of(required + i)).collect()
    });
    let gains = estimated_gains(&image, squares);
    columns.extend(nominees(&image, &gains, squares, optional.max(FEWEST_ADDITIONS)));
    columns.sort_unstable();
    columns.dedup();
    Ok(columns)
}
