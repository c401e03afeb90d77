//! The options of the baselines, and what they share.

use std::sync::Arc;

use tid_linalg::{Error, Mat, Result, blocks};
use tid_sketch::{Gaussian, KhatriRao, Sketch};
use tid_tensor::{Tensor, complex_refusal};

use crate::drivers::job::Job;
use crate::drivers::options::{Options, shared_options};
use crate::drivers::scale::Scaled;
use crate::plan::memory::Method;

/// Earlier methods, to compare [`CoreId`](crate::CoreId) and [`SatId`](crate::SatId) with. Each takes
/// ranks, and no tolerance.
///
/// ```
/// use tid_decomp::{Baseline, CoreId, synthetic};
///
/// let tensor = synthetic::mixture(&[20, 20, 20], 100, 4, 0)?;
/// let floor = Baseline::with_rank(4).hooi(&tensor, 5)?.error(&tensor)?;
/// assert!(floor < CoreId::with_rank(4).fit(&tensor)?.error(&tensor)?);
/// # Ok::<(), tid_decomp::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Baseline {
    pub(super) options: Options,
}

impl Baseline {
    shared_options!();

    fn with_options(options: Options) -> Self {
        Self { options }
    }

    /// Checks the options, and runs a method on the tensor scaled so that its entries are near 1.
    pub(super) fn run<T: Send>(
        &self,
        tensor: &dyn Tensor,
        method: impl FnOnce(&Job<'_>, &Scaled<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        if tensor.is_complex() {
            return Err(complex_refusal());
        }
        let job = Job::new(&self.options, tensor, Method::SatId)?;
        blocks::in_pool(|| method(&job, &Scaled::new(tensor)))
    }
}

/// Ωᵀ times the matrix whose columns are the slices along `mode`, for `samples` random vectors Ω. They
/// are the job's sketch, or Gaussian, or where those would be too long, Kronecker products of such.
pub(super) fn range_sample(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    mode: usize,
    samples: usize,
) -> Result<Mat<f64>> {
    let request = job.sketch(mode, samples);
    let no_weights = vec![None; tensor.shape().len()];
    let sample_with = |sketch: Arc<dyn Sketch>| {
        let mut request = request.clone();
        request.sketch = Some(sketch);
        tensor.sketch(mode, &no_weights, &request)
    };
    if let Some(given) = &request.sketch {
        return sample_with(given.clone());
    }
    match sample_with(Arc::new(Gaussian)) {
        Err(Error::Unsupported(_)) => sample_with(Arc::new(KhatriRao::gaussian())),
        sample => sample,
    }
}
