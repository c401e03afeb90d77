#![doc = include_str!("../README.md")]

mod blocked;
mod columns;
mod cur;
mod engine;
mod gram;
mod id;
mod refit;
mod residual;
mod rule;
mod rules;
mod selector;
mod source;
mod sparse;
mod target;

#[doc(hidden)]
pub use blocked::Target;
#[doc(hidden)]
pub use columns::Columns;
pub use cur::Cur;
pub use gram::Gram;
pub use id::ColumnId;
pub use residual::Residual;
pub use rule::Rule;
pub use rules::{
    Dpp, Exchange, Leverage, NormMax, NormSampling, Nuclear, Prune, RandomizedNuclear, StrongRrqr,
    rule_named, rules,
};
#[doc(hidden)]
pub use rules::{NuclearInBlocks, RoughNormMax};
pub use selector::Selector;
pub use source::Source;
#[doc(hidden)]
pub use target::Effort;
pub use tid_linalg::{Error, Mat, MatRef, Result, Rng, Seed, SparseMatrix, faer};
