#![doc = include_str!("../README.md")]

mod basis;
mod builder;
mod check;
mod climb;
mod goal;
mod growth;
mod interpolant;
mod interval;
mod judge;
mod miss;
mod operator;
mod operator_id;
mod probes;
mod samples;
mod search;
mod trace;
mod tuning;

pub use tid_decomp::{Decomposition, Error, Mat, MatRef, Result, Seed};

pub use self::builder::Cross;
#[doc(hidden)]
pub use self::operator::Side;
pub use self::operator_id::OperatorId;
