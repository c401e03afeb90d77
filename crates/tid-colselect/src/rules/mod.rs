//! The built-in selection rules.

mod auto;
mod greedy;
mod names;
mod purpose;
mod sampling;
mod spectral;
mod swapping;

pub use auto::{Auto, RandomizedNuclear};
pub use greedy::{NormMax, Nuclear};
pub use names::{rule_named, rules};
pub use purpose::ForPurpose;
pub use sampling::NormSampling;
pub use spectral::{Dpp, Leverage};
pub use swapping::{Exchange, Prune, StrongRrqr};
