//! The drivers: they check the options, make a plan, run the algorithms, search for a tolerance, refine, and
//! word the warnings. Formulas are in `algorithms`, and the policy in `plan`.

pub(crate) mod baselines;
mod centre;
mod certify;
pub(crate) mod core_id;
mod dead_picks;
mod draft;
pub(crate) mod fibre_method;
mod fibres;
mod fold;
pub(crate) mod folds;
mod gaps;
mod job;
mod measure;
mod options;
mod overfitting;
mod passes;
mod picks;
mod places;
mod prepare;
pub(crate) mod progress;
pub(crate) mod recipe;
mod record;
mod refine;
mod route;
mod sat_core;
pub(crate) mod sat_id;
mod satellites;
mod scale;
mod shortfall;
mod slices;
mod tolerance;
mod transform;
mod validation;
mod validator;
mod warning;
mod wishes;
