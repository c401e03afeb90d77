//! The trait [`Tensor`], through which tid's decompositions see a tensor, and its dense, sparse and CP formats.
//!
//! `tid-decomp` re-exports all that is documented here. A crate that only adds a format can depend on this one alone.
//!
//! ```
//! use tid_tensor::{SparseTensor, Storage, Tensor};
//!
//! let entries = SparseTensor::from_entries(&[4, 3], [([0, 1], 3.0), ([2, 2], 4.0)])?;
//! let tensor: &dyn Tensor = &entries;
//! assert_eq!((tensor.storage(), tensor.norm()?), (Storage::Sparse, 5.0));
//! assert_eq!(tensor.support(0), Some(&[0, 2][..]));
//! # Ok::<(), tid_tensor::Error>(())
//! ```

pub mod costs;
mod factor;
mod formats;
mod matrices;
mod number;
mod projections;
mod slice_scales;
#[cfg(feature = "serde")]
mod stored;
pub mod synthetic;
mod tensor;
mod values;

pub use tid_colselect as colselect;
pub use tid_cp::{CpTensor, MomentBuilder, MomentTensor};
pub use tid_dense::{DenseTensor, Layout};
#[doc(hidden)]
pub use tid_dense::{Narrow, NarrowEntries};
#[doc(hidden)]
pub use tid_linalg::from_parts;
pub use tid_linalg::{Error, Mat, MatRef, Result, Scalar, Seed, SparseMatrix, c64};
pub use tid_sketch as sketch;
pub use tid_sparse::SparseTensor;

#[doc(hidden)]
pub use self::costs::dense::Mechanism;
#[doc(hidden)]
pub use self::costs::tuning::{LARGEST_WRITTEN, MOST_VISITED, ROWS_PER_PICK};
pub use self::costs::work::{Costs, Routes, Storage};
#[doc(hidden)]
pub use self::costs::work::{entries, height};
pub use self::factor::Factor;
#[doc(hidden)]
pub use self::factor::{Factors, align, align_conjugates, indices_of, map_modes};
#[doc(hidden)]
pub use self::formats::centred::CentredSparse;
pub use self::matrices::Matrices;
#[doc(hidden)]
pub use self::matrices::{only, projected_shape, rows_at, views};
#[doc(hidden)]
pub use self::number::{HAS_COMPLEX, Number, multiplied, projected_on};
#[doc(hidden)]
pub use self::projections::{Partial, Projections};
#[doc(hidden)]
pub use self::slice_scales::SliceScales;
pub use self::tensor::abilities;
pub use self::tensor::any::AnyTensor;
#[doc(hidden)]
pub use self::tensor::any::complex_refusal;
pub use self::tensor::incomplete::Incomplete;
pub use self::tensor::interface::Tensor;
#[doc(hidden)]
pub use self::tensor::interface::{entries_on, magnitude, used_shape, used_size};
pub use self::tensor::requests::{FibrePool, FibreRequest, FibreSample, SketchRequest};
