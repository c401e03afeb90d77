//! `tid-mpi`, run under `mpirun` as a user runs it.

mod common;
#[cfg(target_os = "linux")]
mod hosts;
#[cfg(target_os = "linux")]
mod network;
mod one_machine;
