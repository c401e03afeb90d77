//! Finding the datasets of a file, and reading the one that is meant.

use std::collections::BTreeSet;

use hdf5_reader::Dataset;
use tid_parse::bytes::array::Array;
use tid_parse::bytes::hdf5;
use tid_parse::bytes::hdf5::File;
use tid_parse::bytes::window::Window;
use tid_parse::sink::dense;
use tid_parse::sink::found::Found;
use tid_parse::{Job, Result, bail, limits, without_panic};

use super::records::Lengths;
use super::{anndata, dimensions, records, tenx};
use crate::cf::packing::Packing;
use tid_parse::choice;
use tid_parse::choice::Candidate;

/// NetCDF stores a variable under this prefix if a dimension has its name.
const RENAMED: &str = "_nc4_non_coord_";

/// A dataset and its path, without a slash in front.
struct Member {
    path: String,
    /// One that cannot be opened matters only if it is chosen.
    dataset: Result<Dataset>,
}

pub fn read(file: Window, job: &mut Job) -> Result<Found> {
    without_panic("HDF5", || {
        let file = File::open(file, job.budget)?;
        if let Some(found) = anndata::read(&file, job)? {
            return Ok(found);
        }
        if let Some(found) = tenx::read(&file, job)? {
            return Ok(found);
        }
        read_chosen(&file, job)
    })
}

fn read_chosen(file: &File, job: &mut Job) -> Result<Found> {
    let mut members = members(file)?;
    let is_netcdf = file.root()?.attribute("_NCProperties").is_ok()
        || datasets(&members).any(dimensions::is_from_netcdf);
    let lengths =
        if is_netcdf { Lengths::of(file, datasets(&members)) } else { Lengths::default() };
    let shape = |dataset: &Dataset| lengths.shape(file, dataset);
    let Member { path, dataset } = members.swap_remove(chosen(&members, shape, job)?);
    let others: Vec<Dataset> = members.into_iter().filter_map(|one| one.dataset.ok()).collect();
    let found = dataset.and_then(|dataset| {
        let shape = shape(&dataset);
        let found = dense::from_array(array(file, &dataset, &shape, is_netcdf)?, job)?;
        job.labels = dimensions::labels(file, &dataset, &shape, &others, job.budget)?;
        Ok(found)
    });
    found.map_err(|error| error.at_key(&path))
}

/// The numbers that a variable of this shape stands for, with NaN for those that are missing.
fn array(file: &File, dataset: &Dataset, shape: &[usize], is_netcdf: bool) -> Result<Array> {
    let stored = file.array(dataset)?;
    if !shape.is_empty() {
        limits::check_shape(shape)?;
    }
    file.check_size(shape, stored.dtype.size)?;
    let packing = Packing::of(&dimensions::description(dataset), stored.dtype, is_netcdf);
    Ok(records::padded(packing.unpacked(stored), shape))
}

/// The members' datasets that can be opened.
fn datasets(members: &[Member]) -> impl Iterator<Item = &Dataset> {
    members.iter().filter_map(|member| member.dataset.as_ref().ok())
}

/// The datasets of all groups.
fn members(file: &File) -> Result<Vec<Member>> {
    let mut members = Vec::new();
    // Links can lead in a circle.
    let mut seen = BTreeSet::new();
    let mut waiting = vec![(String::new(), file.root()?)];
    while let Some((prefix, group)) = waiting.pop() {
        if !seen.insert(group.address()) {
            continue;
        }
        if group.attribute("OCTAVE_NEW_FORMAT").is_ok() {
            bail!("this is Octave's own layout of HDF5; save the array with -v7");
        }
        let (groups, datasets) = group.member_names()?;
        for name in datasets {
            let path = format!("{prefix}{}", name.strip_prefix(RENAMED).unwrap_or(&name));
            members.push(Member { path, dataset: group.dataset(&name).map_err(Into::into) });
        }
        for name in groups.iter().rev() {
            waiting.push((format!("{prefix}{name}/"), group.group(name)?));
        }
    }
    Ok(members)
}

/// The position of the member that is meant.
fn chosen(
    members: &[Member],
    shape: impl Fn(&Dataset) -> Vec<usize>,
    job: &mut Job,
) -> Result<usize> {
    let mut variables: Vec<usize> = (0..members.len()).collect();
    variables.retain(|&at| !members[at].dataset.as_ref().is_ok_and(dimensions::is_bare));
    let candidates = |positions: &[usize]| -> Vec<Candidate> {
        positions.iter().map(|&at| members[at].candidate(&shape)).collect()
    };
    if let Some(key) = &job.options.key {
        let found = variables.iter().find(|&&at| members[at].path == key.trim_start_matches('/'));
        return found.copied().ok_or_else(|| choice::not_found(key, &candidates(&variables)));
    }
    let auxiliary: BTreeSet<String> =
        datasets(members).flat_map(|own| dimensions::description(own).auxiliary_names()).collect();
    let mut data = variables.clone();
    data.retain(|&at| match &members[at].dataset {
        Ok(dataset) => !dimensions::is_scale(dataset) && !auxiliary.contains(dataset.name()),
        Err(_) => true,
    });
    if data.is_empty() {
        data = variables;
    }
    Ok(data[choice::choose(&candidates(&data), job)?])
}

impl Member {
    fn candidate(&self, shape: impl Fn(&Dataset) -> Vec<usize>) -> Candidate {
        match &self.dataset {
            Ok(dataset) if hdf5::dtype(dataset.dtype()).is_some() => {
                Candidate::array(&self.path, &shape(dataset))
                    .minor_if(dimensions::description(dataset).is_flag())
            }
            _ => Candidate::other(&self.path),
        }
    }
}
