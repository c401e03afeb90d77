//! A part of an approximation, multiplied out slab by slab.

use std::ops::Range;

use tid_decomp::{AnyTensor, Decomposition};
use tid_io::Slabs;

use super::footprint::{self, NUMBER};

/// The approximation at one index of some modes, as a tensor over the others.
pub struct Section<'a> {
    result: &'a Decomposition,
    /// The index of its first entry in the whole approximation.
    first: Vec<usize>,
    /// The modes that it runs over, and their sizes.
    open: Vec<usize>,
    sizes: Vec<usize>,
}

impl<'a> Section<'a> {
    /// The section on which each mode that has a `fixed` index keeps to it.
    pub fn new(result: &'a Decomposition, fixed: &[Option<usize>]) -> Self {
        let first = fixed.iter().map(|index| index.unwrap_or(0)).collect();
        let open: Vec<usize> = (0..fixed.len()).filter(|&mode| fixed[mode].is_none()).collect();
        let shape = result.input_shape();
        let sizes = open.iter().map(|&mode| shape[mode]).collect();
        Self { result, first, open, sizes }
    }
}

impl Slabs for Section<'_> {
    fn shape(&self) -> &[usize] {
        &self.sizes
    }

    fn bytes(&self, open_lengths: &[usize]) -> f64 {
        let mut lengths = vec![1; self.first.len()];
        for (&mode, &length) in self.open.iter().zip(open_lengths) {
            lengths[mode] = length;
        }
        let Some(join) = self.result.join() else { return section_bytes(self.result, &lengths) };
        let mut joined = vec![1usize; self.result.shape().len()];
        for (mode, &length) in lengths.iter().enumerate() {
            joined[join.mode_for(mode)] = joined[join.mode_for(mode)].saturating_mul(length);
        }
        section_bytes(self.result, &joined)
    }

    fn slab(&self, ranges: &[Range<usize>]) -> tid_decomp::Result<AnyTensor> {
        let mut lists: Vec<Option<Vec<usize>>> =
            self.first.iter().map(|&i| Some(vec![i])).collect();
        for ((&mode, &size), range) in self.open.iter().zip(&self.sizes).zip(ranges) {
            let is_whole = range.len() == size;
            lists[mode] = if is_whole { None } else { Some(range.clone().collect()) };
        }
        self.result.any_section(&lists.iter().map(Option::as_deref).collect::<Vec<_>>())
    }

    fn is_complex(&self) -> bool {
        self.result.is_complex()
    }

    fn has_unobserved(&self) -> bool {
        self.result.join().is_some_and(|join| join.observed().is_some())
    }
}

/// The most bytes in use, the result's own included, while a section of this shape is computed.
fn section_bytes(result: &Decomposition, shape: &[usize]) -> f64 {
    /// A product, the one before it, and a copy in another order of modes.
    const DENSE_COPIES: f64 = 3.0;
    /// The wanted rows of a factor are gathered, transposed, and cut to the support of the core.
    const ROW_COPIES: f64 = 3.0;
    /// The numbers for each wanted slice in the lists that say where it is.
    const LISTS: f64 = 4.0;
    /// A sparse core is restricted to the section, and sorted into fibres.
    const SPARSE_CORE_COPIES: f64 = 4.0;

    let number = if result.is_complex() { 2.0 * NUMBER } else { NUMBER };
    let mut bytes = NUMBER * LISTS * footprint::slices(shape);
    let mut has_whole_mode = false;
    for (mode, &length) in shape.iter().enumerate() {
        let Some(factor) = result.factor(mode) else {
            has_whole_mode = true;
            continue;
        };
        let stored_rows = factor.rows().map_or(result.shape()[mode], <[_]>::len);
        // A matrix's columns are padded to a multiple of 8 numbers.
        let padded_rank = factor.rank().next_multiple_of(8);
        bytes += number * stored_rows as f64 * (factor.rank() + 1) as f64;
        bytes += number * ROW_COPIES * length as f64 * padded_rank as f64;
    }
    let Some(core) = result.core() else { return bytes };
    let entries = footprint::entries(shape);
    let dense_products = number * DENSE_COPIES * entries;
    bytes += match core {
        AnyTensor::Cp(cp) => {
            2.0 * footprint::held(core) + footprint::expanding_cp(shape, cp.terms())
        }
        AnyTensor::Sparse(_) => SPARSE_CORE_COPIES * footprint::held(core) + dense_products,
        // The first product, with a factor of few rows, is smaller than the core.
        _ => 2.0 * footprint::held(core) + dense_products,
    };
    if has_whole_mode && matches!(core, AnyTensor::Sparse(_)) {
        // The product is then sparse, and is built as such before it is written out.
        bytes += footprint::building_sparse(entries, shape);
    }
    bytes
}
