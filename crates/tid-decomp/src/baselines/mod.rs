//! The methods that the paper compares itself with.

mod interpolative;
mod tucker;

use tid_linalg::{Error, Mat, Result, blocks};
use tid_sketch::{Gaussian, KhatriRao, Sketch};

pub use self::tucker::Tucker;
use crate::memory::Copies;
use crate::options::{Job, Options, shared_options};
use crate::{SketchRequest, Tensor};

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
pub struct Baseline {
    options: Options,
}

impl Baseline {
    shared_options!();

    fn blank() -> Self {
        Self { options: Options::default() }
    }

    /// Runs a method on the tensor brought to moderate size. The method also gets the exponent e such
    /// that 2ᵉ times that tensor is the given one.
    fn run<T: Send>(
        &self,
        tensor: &dyn Tensor,
        method: impl FnOnce(&Job<'_>, &dyn Tensor, i32) -> Result<T> + Send,
    ) -> Result<T> {
        let job = self.options.check(tensor, Copies::SAT_ID)?;
        blocks::in_pool(|| match tensor.rescaled() {
            Some((moderate, exponent)) => method(&job, &*moderate, exponent),
            None => method(&job, tensor, 0),
        })
    }
}

/// Ωᵀ times the matrix whose columns are the slices along `mode`, for `samples` random vectors Ω. They
/// are the job's sketch, or Gaussian, or where those would be too long, Kronecker products of such.
fn range_sample(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    mode: usize,
    samples: usize,
) -> Result<Mat<f64>> {
    let (request, none) = (job.sketch(mode, samples), vec![None; tensor.shape().len()]);
    let with = |sketch: std::sync::Arc<dyn Sketch>| {
        tensor.sketch(mode, &none, &SketchRequest { sketch: Some(sketch), ..request.clone() })
    };
    match request.sketch.clone() {
        Some(given) => with(given),
        None => match with(std::sync::Arc::new(Gaussian)) {
            Err(Error::Unsupported(_)) => with(std::sync::Arc::new(KhatriRao::gaussian())),
            found => found,
        },
    }
}
