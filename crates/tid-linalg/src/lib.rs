//! The kernels that several tid crates share.
//!
//! Parallel work is cut into blocks whose bounds depend on the problem alone, and partial results
//! are added in a fixed order. On one machine a result therefore has the same bits at any thread
//! count.
//!
//! This crate serves the other tid crates, which re-export the types that their users need. Its
//! kernels are hidden: they take shapes on trust, and panic as faer does where those disagree.

mod allocation;
mod basis;
#[doc(hidden)]
pub mod blocks;
#[doc(hidden)]
pub mod compiled;
mod compressed;
mod copies;
#[doc(hidden)]
pub mod damping;
mod difference;
mod error;
mod factor;
mod gathered;
mod householder;
mod lanes;
#[expect(unsafe_code, reason = "fresh memory cannot be handled without")]
mod memory;
#[doc(hidden)]
pub mod precision;
mod product;
#[doc(hidden)]
pub mod range;
mod scalar;
mod seed;
#[doc(hidden)]
pub mod simd;
mod sparse;
#[cfg(feature = "serde")]
#[doc(hidden)]
pub mod stored;
#[doc(hidden)]
pub mod trial;
mod views;

#[doc(hidden)]
pub use allocation::{
    check_matrix_size, checked_size, checked_zeros, expects_refusal, try_reserve,
};
#[doc(hidden)]
pub use basis::Basis;
#[doc(hidden)]
pub use copies::{
    adjoint, conjugated, copied, map_entries, multiply_entries, scale_rows_into, select_columns,
    select_rows, side_by_side, transposed,
};
#[doc(hidden)]
pub use difference::squares_of_difference;
pub use error::{Error, Result};
#[doc(hidden)]
pub use factor::{
    Svd, gram_root, right_solve_lower, right_solve_upper, sound_cholesky, svd, symmetric_eigen,
    thin_qr, triangular_factor, triangular_factor_by_rows,
};
pub use faer::{self, Mat, MatMut, MatRef, c64};
#[doc(hidden)]
pub use gathered::products_with_columns;
#[doc(hidden)]
pub use lanes::{FEWEST_FOR_LANES, LANES, LANES_GAIN, panel_of};
pub use memory::HugePages;
#[doc(hidden)]
pub use memory::{release_freed_blocks, zeros};
#[doc(hidden)]
pub use product::{
    add_gram, add_product, add_product_parallel, column_squares, gram, inner, mirror_lower,
    product, product_and_row_squares, row_squares, set_product,
};
pub use scalar::Scalar;
#[doc(hidden)]
pub use scalar::{MaybeConj, conjugates, from_parts, parts, parts_mut, vec_from_parts};
pub use seed::{Rng, Seed};
pub use sparse::SparseMatrix;
#[doc(hidden)]
pub use views::{as_column, as_column_mut, column, column_mut};
