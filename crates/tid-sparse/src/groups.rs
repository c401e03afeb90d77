//! The fibres along a mode, where some of the other modes carry a weight.
//!
//! A mode without a weight is called plain. Weights mix only those fibres that agree in all plain modes:
//! such fibres form a group.

use std::ops::Range;

use tid_linalg::SparseMatrix;

use crate::tensor::SparseTensor;
use crate::tree::runs;
use crate::weights::Matrices;

/// The nonzero fibres, sorted by the plain modes and then by the weighted ones.
pub(crate) struct Grouped<'a> {
    /// One column for each fibre.
    pub fibres: SparseMatrix<'a>,
    /// The plain modes, ascending, and for each the position of every fibre in its support.
    pub plain_modes: Vec<usize>,
    pub plain_coords: Vec<Vec<u32>>,
    /// The same positions for each weighted mode.
    pub weighted_coords: Vec<Vec<u32>>,
    /// The fibres of each group. It is empty if no mode has a weight, when each fibre is a group.
    pub groups: Vec<Range<usize>>,
}

impl<'a> Grouped<'a> {
    pub fn new(tensor: &'a SparseTensor, mode: usize, weights: &Matrices<'_>) -> Self {
        let (plain_modes, weighted_modes): (Vec<usize>, Vec<usize>) =
            tensor.other_modes(mode).into_iter().partition(|&other| weights[other].is_none());
        let fibres = tensor.fibres(&[&plain_modes[..], &weighted_modes, &[mode]].concat());
        let mut plain_coords = fibres.coords;
        let weighted_coords = plain_coords.split_off(plain_modes.len());
        let groups = if weighted_modes.is_empty() {
            Vec::new()
        } else {
            runs(&plain_coords, 0..fibres.matrix.ncols()).collect()
        };
        Self { fibres: fibres.matrix, plain_modes, plain_coords, weighted_coords, groups }
    }
}
