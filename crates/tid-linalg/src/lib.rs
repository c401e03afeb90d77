//! The kernels that several tid crates share.
//!
//! Parallel work is cut into blocks whose bounds depend on the problem alone, and partial results
//! are added in a fixed order. On one machine a result therefore has the same bits at any thread
//! count.
//!
//! This crate serves the other tid crates, which re-export the types that their users need. Its
//! functions take shapes on trust, and panic as faer does where they disagree.
//!
//! ```
//! use tid_linalg::{Mat, gram};
//!
//! let a = Mat::from_fn(1000, 2, |i, j| ((i + j) % 2) as f64);
//! assert_eq!(gram(a.as_ref())[(0, 0)], 500.0);
//! ```

mod basis;
pub mod blocks;
mod error;
mod factor;
#[expect(unsafe_code, reason = "an allocator cannot be written without")]
mod memory;
mod product;
pub mod range;
mod seed;
pub mod simd;
mod sparse;
mod views;

pub use basis::Basis;
pub use error::{Error, Result, checked_size};
pub use factor::{
    Svd, gram_root, right_solve_lower, right_solve_upper, svd, symmetric_eigen, thin_qr,
    triangular_factor,
};
pub use faer::{self, Mat, MatMut, MatRef};
pub use memory::HugePages;
pub use product::{
    add_gram, add_product, add_product_parallel, column_squares, gram, inner, mirror_lower,
    product, row_squares, set_product,
};
pub use seed::{Rng, Seed};
pub use sparse::SparseMatrix;
pub use views::{
    as_column, as_column_mut, column, column_mut, multiply_entries, scale_rows_into,
    select_columns, select_rows, transposed,
};
