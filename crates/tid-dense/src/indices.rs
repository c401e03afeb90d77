//! The check of index lists that every tensor format shares.

use tid_linalg::{Error, Result};

/// Checks that `indices` names a subtensor of a tensor of this shape, as every format's `subtensor` does:
/// for each mode a list of distinct indices, or `None` for all. It costs a sort of each list.
///
/// # Errors
/// If there is not one list for each mode, or an index is out of range or repeated.
///
/// ```
/// use tid_dense::check_indices;
///
/// assert!(check_indices(&[4, 5], &[Some(&[3, 0]), None]).is_ok());
/// assert!(check_indices(&[4, 5], &[Some(&[3, 3]), None]).is_err());
/// ```
pub fn check_indices(shape: &[usize], indices: &[Option<&[usize]>]) -> Result<()> {
    if indices.len() != shape.len() {
        return Err(Error::Invalid(format!(
            "{} index lists for a tensor of order {}",
            indices.len(),
            shape.len()
        )));
    }
    for (mode, (list, &size)) in indices.iter().zip(shape).enumerate() {
        let mut sorted = list.unwrap_or_default().to_vec();
        sorted.sort_unstable();
        if let Some(&index) = sorted.last()
            && index >= size
        {
            return Err(Error::Invalid(format!(
                "index {index} is outside mode {mode}, of size {size}"
            )));
        }
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Error::Invalid(format!(
                "index {} of mode {mode} is listed twice",
                pair[0]
            )));
        }
    }
    Ok(())
}
