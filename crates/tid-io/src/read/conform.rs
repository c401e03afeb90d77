//! Holding what a file gave to what was asked for.

use tid_decomp::AnyTensor;
use tid_parse::sink::found::Found;
use tid_parse::sink::missing::refusal_to_fit;
use tid_parse::sink::samples;
use tid_parse::view::View;
use tid_parse::{Content, Job, Result, bail, limits};

/// Checks the tensor against `--shape` and the job's content, and forms the moment unless a sink did.
pub(super) fn conform(found: Found, job: &mut Job) -> Result<Found> {
    if let Some(shape) = found.shape() {
        let shape = job.shape_in_file(shape);
        if let Some(given) = &job.options.shape
            && *given != shape
        {
            bail!("--shape gives {given:?}, but the file's shape is {shape:?}");
        }
        if job.content == Content::Matrix {
            limits::matrix_shape(&shape)?;
        }
    }
    let is_dense = matches!(
        found,
        Found::Whole(AnyTensor::Dense(_) | AnyTensor::Complex(_) | AnyTensor::Incomplete(_))
    );
    if job.options.fits_missing() && !is_dense {
        return Err(refusal_to_fit("this is a sparse or CP tensor, which has every entry"));
    }
    let Content::Moment(order) = job.content else { return Ok(found) };
    let is_formed = job.samples.is_some();
    let moment = match found {
        Found::Whole(AnyTensor::Complex(_)) => {
            bail!("the samples are complex, but a moment is of real ones")
        }
        Found::Whole(matrix) if !is_formed => samples::from_matrix(View::of(&matrix)?, order, job)?,
        Found::Share(_) if !is_formed => bail!(
            "several processes take samples from a dense array or a wide table, not from a list of entries"
        ),
        moment => moment,
    };
    // Every mode of a moment runs over the features, which are the matrix's mode 1.
    job.labels = job.labels.repeated(1, order);
    Ok(moment)
}
