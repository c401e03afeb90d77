//! The native part of the Python package. `python/tid_decomp` is its interface, and converts its inputs.

#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "an allocator cannot be written without")]
mod allocator;
mod arrays;
mod command;
mod cross;
mod cur;
mod errors;
mod fit;
mod labels;
mod landmarks;
mod lent;
mod output;
mod parts;
mod reading;
mod result;
mod skeleton;
mod sketch;
mod tensor;
mod worker;

#[cfg(not(target_os = "linux"))]
use std::alloc::System as Allocator;

use tid_cli::Guarded;

#[cfg(target_os = "linux")]
use crate::allocator::OwnMappings as Allocator;

#[global_allocator]
static ALLOCATOR: Guarded<Allocator> = Guarded(Allocator);

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::command::command;
    #[pymodule_export]
    use crate::cross::{cross, operator_id};
    #[pymodule_export]
    use crate::cur::cur;
    #[pymodule_export]
    use crate::fit::{check, fit};
    #[pymodule_export]
    use crate::labels::{Spelled, mode_named};
    #[pymodule_export]
    use crate::landmarks::{features, landmarks, landmarks_of_function};
    #[pymodule_export]
    use crate::output::write_text;
    #[pymodule_export]
    use crate::reading::{as_fitted, parts_of_frame};
    #[pymodule_export]
    use crate::result::Fitted;
    #[pymodule_export]
    use crate::skeleton::skeleton;
    #[pymodule_export]
    use crate::sketch::{sketch_dense, sketch_sparse};
    #[pymodule_export]
    use crate::tensor::Data;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
