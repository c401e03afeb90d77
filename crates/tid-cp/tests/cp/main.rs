//! The CP kernels against naive ones, at sizes that reach their fast paths, and on bad arguments.

mod bad_arguments;
mod cases;
mod kernels;
#[path = "../../../tid-sparse/tests/sparse/law.rs"]
mod law;
#[path = "../../../tid-dense/tests/dense/naive.rs"]
mod naive;
mod pool;
mod sampling;
