//! CoreID and SatID against naive versions of themselves, across formats, and on bad input.

mod bad_input;
mod baselines;
mod centring;
mod common;
mod core_id;
mod dense_data;
mod errors;
mod gaps;
mod held_out;
mod join;
mod kernels;
mod large_counts;
mod network;
mod new_data;
mod noise;
mod outside;
mod progress;
mod purpose;
mod sampling;
mod sat_id;
mod sparse_data;
mod tolerance;
mod warnings;
mod weights;
mod wishes;
