//! Products with some columns of a matrix that is stored by rows.

use faer::{Mat, MatRef};

use crate::blocks::{self, SCATTERED};
use crate::{Scalar, add_product};

/// The rows and the columns of a tile, which stays in cache.
const TILE_ROWS: usize = 128;
const TILE_COLUMNS: usize = 384;

/// yᴴ · a[:, columns]. The columns are copied a tile at a time, and keep the order in which memory has them.
///
/// # Panics
/// If the rows of `a` are not contiguous.
#[inline(never)]
pub fn products_with_columns<T: Scalar>(
    y: MatRef<'_, T>,
    a: MatRef<'_, T>,
    columns: &[usize],
) -> Mat<T> {
    let a = a.try_as_row_major().expect("the rows are contiguous");
    let work = (a.nrows() * columns.len()) as f64 * (SCATTERED + 2.0 * y.ncols() as f64);
    blocks::accumulate(a.nrows(), work, (y.ncols(), columns.len()), |own, sum| {
        let mut tile = Vec::new();
        for rows in blocks::chunks(own, TILE_ROWS) {
            for places in blocks::chunks(0..columns.len(), TILE_COLUMNS) {
                tile.clear();
                for i in rows.clone() {
                    let row = a.row(i).as_slice();
                    tile.extend(columns[places.clone()].iter().map(|&j| row[j]));
                }
                let tile = MatRef::from_row_major_slice(&tile, rows.len(), places.len());
                let out = sum.subcols_mut(places.start, places.len());
                add_product(out, 1.0, y.subrows(rows.start, rows.len()).adjoint(), tile);
            }
        }
    })
}
