//! The two ways to deflate a matrix.
//!
//! After picks J the matrix is A = QFᴴ + R, with Q an orthonormal basis of the picked columns and R
//! the residual. Row j of F holds the conjugate coordinates of column j, and L = F[J, :] is lower triangular.
//! An engine supplies parts of F and products with RᴴR; [`Residual`](crate::Residual) does the rest.

mod cholesky;
mod interface;
mod kept;
mod orthogonal;

pub(crate) use cholesky::Cholesky;
pub(crate) use interface::{Candidate, Engine, TargetStep, Triangle, triangle_rows};
pub(crate) use orthogonal::Orthogonal;
