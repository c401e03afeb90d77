//! Nuclear maximization in blocks, by matrix products.
//!
//! The gain of a column with the residual rⱼ is ‖Yᵀrⱼ‖² / ‖rⱼ‖², where Y is the matrix itself or a target.
//! Exact gains for all columns are expensive to keep. So a thin *image* RᵀYΩ estimates them, the most promising
//! columns form a *shortlist*, and exact gains decide among those.

mod against;
mod greedy;
mod image;
mod shortlist;
mod swaps;

pub use against::Target;
pub(crate) use against::take_and_swap;
pub(crate) use greedy::{Objective, take_in_blocks};
pub(crate) use image::estimated_gains;
pub(crate) use shortlist::Shortlist;
