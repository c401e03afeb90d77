//! Planning: pure functions from sizes, costs and memory to choices. No tensor's data comes here, and no
//! clock, so the same input always gets the same plan.

pub(crate) mod effort;
pub(crate) mod error;
pub(crate) mod fibres;
pub(crate) mod memory;
pub(crate) mod noise;
pub(crate) mod refinement;
pub(crate) mod search;
pub(crate) mod slices;
pub(crate) mod tolerance;
pub(crate) mod validation;
