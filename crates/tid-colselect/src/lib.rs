#![doc = include_str!("../README.md")]

mod columns;
#[cfg(feature = "complex")]
mod complex;
mod cur;
mod engine;
mod gram;
mod id;
mod noise;
mod pipeline;
mod refit;
mod residual;
mod rule;
mod rules;
mod selector;
mod source;
mod sparse;
mod target;

#[doc(hidden)]
pub use columns::Columns;
pub use cur::Cur;
pub use gram::Gram;
pub use id::ColumnId;
#[doc(hidden)]
pub use pipeline::{Effort, Mechanism, SampledRound, Target};
pub use residual::Residual;
#[doc(hidden)]
pub use residual::heaviest;
pub use rule::Rule;
#[doc(hidden)]
pub use rule::Selectable;
#[doc(hidden)]
pub use rules::ForPurpose;
pub use rules::{
    Auto, Dpp, Exchange, Leverage, NormMax, NormSampling, Nuclear, Prune, RandomizedNuclear,
    StrongRrqr, rule_named, rules,
};
pub use selector::Selector;
pub use source::Source;
#[doc(hidden)]
pub use target::PicksForTarget;
pub use tid_linalg::{Error, Mat, MatRef, Result, Rng, Scalar, Seed, SparseMatrix, c64, faer};
