//! What a Gram matrix can resolve, relative to the norm of the data.

/// A Gram matrix resolves errors down to about 1e-7. From this one on, its scores begin to mislead.
pub const GRAM_FLOOR: f64 = 1e-5;

/// ‖T‖² − 2⟨T, T̂⟩ + ‖T̂‖² is trusted above this share of the squares that were summed in it, which leaves it
/// three digits or more.
pub const RESOLUTION: f64 = 1e-12;
