//! Subspace iteration.

use tid_colselect::Source;
use tid_linalg::precision::RESOLUTION;
use tid_linalg::{Mat, Result, Seed, product, symmetric_eigen, thin_qr};

/// It ends after this many steps even if they still gain. By then the gap behind the rank is so small that
/// either side of it is as good.
const MOST_STEPS: usize = 200;

/// Eigenvectors of AᵀA, largest value first, of which the first `rank` have converged.
pub(crate) fn subspace_iteration(a: &Source<'_>, rank: usize, seed: Seed) -> Result<Mat<f64>> {
    // The error falls with the ratio of the first value outside the subspace to the last that is wanted.
    let mut image = seed.gaussian(a.ncols(), 2 * rank + 10);
    let mut captured = f64::NEG_INFINITY;
    let mut vectors = Mat::new();
    for _ in 0..=MOST_STEPS {
        let (basis, _) = thin_qr(image.as_ref());
        image = a.gram_times(basis.as_ref());
        let (values, turn) = symmetric_eigen(product(basis.transpose(), image.as_ref()).as_ref())?;
        vectors = product(basis.as_ref(), turn.as_ref());
        let before = std::mem::replace(&mut captured, values.iter().take(rank).sum());
        if captured - before <= RESOLUTION * captured {
            break;
        }
    }
    Ok(vectors)
}
