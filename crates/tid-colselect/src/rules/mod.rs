//! The built-in selection rules.

mod greedy;
mod names;
mod sampling;
mod spectral;
mod swapping;

pub use greedy::{NormMax, Nuclear, NuclearInBlocks, RandomizedNuclear, RoughNormMax};
pub use names::{rule_named, rules};
pub use sampling::NormSampling;
pub use spectral::{Dpp, Leverage};
pub use swapping::{Exchange, Prune, StrongRrqr};
