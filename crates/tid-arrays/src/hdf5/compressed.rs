//! A sparse matrix as a group of the datasets `data`, `indices` and `indptr`.

use hdf5_reader::group::Group;
use tid_parse::bytes::array::Array;
use tid_parse::bytes::hdf5::File;
use tid_parse::sink::found::Found;
use tid_parse::{Job, Result, bail};

use crate::coordinates;
use crate::coordinates::{Compressed, Indices};

/// The matrix of this shape, of which `indptr` tells where each slice of the `major` mode starts.
pub(super) fn read(
    file: &File,
    group: &Group,
    shape: [usize; 2],
    major: usize,
    job: &mut Job,
) -> Result<Found> {
    let array = |name: &str| -> Result<Array> { file.array(&group.dataset(name)?) };
    let values = array("data")?;
    let minor = array("indices")?;
    let lengths = [values.len(), minor.len()];
    let compressed = Compressed::open(array("indptr")?, minor, &[major], &shape, job.budget)?;
    let count = compressed.entries();
    if lengths != [count; 2] {
        bail!("indptr ends at {count}, but data and indices have the lengths {lengths:?}");
    }
    coordinates::read(&shape, Indices::Compressed(Box::new(compressed)), values, count, job)
}
