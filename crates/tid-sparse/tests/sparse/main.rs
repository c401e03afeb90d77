//! The sparse kernels against naive ones, at sizes that reach their fast paths, and on bad arguments.

mod bad_arguments;
mod cases;
mod kernels;
mod law;
#[path = "../../../tid-dense/tests/dense/naive.rs"]
mod naive;
mod network;
mod sampling;
mod storage;
