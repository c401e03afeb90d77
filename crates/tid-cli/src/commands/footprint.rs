//! The memory that tensors take, for the commands that write one.

use anyhow::Result;
use tid_decomp::{AnyTensor, Error};

/// The bytes of a value, or of an index in a list.
pub const NUMBER: f64 = 8.0;

/// Refuses work that needs more bytes than the limit.
pub fn admit(what: &str, bytes: f64, limit: u64) -> Result<()> {
    if bytes > limit as f64 {
        let advice = format!("the limit is {limit} bytes (--max-memory)");
        return Err(Error::too_large(what, bytes, advice).into());
    }
    Ok(())
}

/// The number of entries of a shape.
pub fn entries(shape: &[usize]) -> f64 {
    shape.iter().map(|&size| size as f64).product()
}

/// The sum of the sizes of the modes, which is the number of rows of all CP factors.
pub fn slices(shape: &[usize]) -> f64 {
    shape.iter().map(|&size| size as f64).sum()
}

/// The bytes that a tensor holds.
pub fn held(tensor: &AnyTensor) -> f64 {
    match tensor {
        AnyTensor::Sparse(sparse) => {
            // A value and 4 bytes a mode for each entry, and the index of each slice that is not empty.
            let order = sparse.shape().len();
            let used: usize = (0..order).map(|mode| sparse.support(mode).len()).sum();
            sparse.nnz() as f64 * (NUMBER + 4.0 * order as f64) + NUMBER * used as f64
        }
        AnyTensor::Complex(complex) => 2.0 * NUMBER * complex.entry_count() as f64,
        _ => NUMBER * tensor.stored_values() as f64,
    }
}

/// The most bytes in use while a sparse tensor is built from lists of entries in any order: the lists of
/// entries and of the slices that they lie in, and as much again to sort them.
pub fn building_sparse(count: f64, shape: &[usize]) -> f64 {
    let used: f64 = shape.iter().map(|&size| count.min(size as f64)).sum();
    2.0 * NUMBER * (count * (shape.len() + 1) as f64 + used)
}

/// The most bytes in use while a CP tensor of this shape is multiplied out: its factors, the entries, and
/// the two Khatri-Rao products, about equally tall, that the entries are the product of.
pub fn expanding_cp(shape: &[usize], terms: usize) -> f64 {
    /// The most terms that are multiplied out at a time.
    const PANEL: usize = 256;
    let heights = (1..=shape.len()).map(|cut| entries(&shape[..cut]) + entries(&shape[cut..]));
    let height = heights.fold(f64::INFINITY, f64::min);
    // Each product is built from a shorter one, which may be nearly as tall.
    let products = 2.0 * height * terms.min(PANEL).next_multiple_of(8) as f64;
    NUMBER * (slices(shape) * terms as f64 + entries(shape) + products)
}
