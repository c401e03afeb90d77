//! What the decompositions need of a tensor format.

pub mod abilities;
pub(crate) mod any;
pub(crate) mod incomplete;
pub(crate) mod interface;
pub(crate) mod requests;
