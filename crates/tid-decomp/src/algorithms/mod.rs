//! The mathematics. Each function is given its plan, and knows nothing of costs, memory or messages.
//!
//! | In the paper | Function |
//! |---|---|
//! | Algorithm 1 | [`core_id::adaptive_sequential`] |
//! | Algorithm 2 | [`matrix_id::sketched_matrix_id`] |
//! | Algorithm 5 | [`sat_id::satellites_and_core`] |

pub(crate) mod approximation;
pub(crate) mod centring;
pub(crate) mod core_id;
pub(crate) mod dead_picks;
pub(crate) mod estimated_error;
pub(crate) mod exact_error;
pub(crate) mod gains;
pub(crate) mod held_out;
pub(crate) mod history;
pub(crate) mod least_squares_core;
pub(crate) mod matrix_id;
pub(crate) mod noise;
pub(crate) mod precision;
pub(crate) mod prediction;
pub(crate) mod refinement;
pub(crate) mod rounding;
pub(crate) mod sampled_error;
pub(crate) mod sat_id;
pub(crate) mod span;
pub(crate) mod targets;
pub(crate) mod together;
