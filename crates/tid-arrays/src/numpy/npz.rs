//! An `.npz` file: telling from its keys which tensor it holds.

use tid_parse::bytes::array::Array;
use tid_parse::bytes::window::Window;
use tid_parse::sink::found::Found;
use tid_parse::sink::{dense, terms};
use tid_parse::{Error, Job, Result, bail, limits, quoted};
use tid_tensor::MatRef;

use super::archive::{Archive, Stored};
use super::labels::{is_label_key, read_labels};
use crate::coordinates;
use crate::coordinates::{Compressed, Indices};
use tid_parse::choice;
use tid_parse::choice::Candidate;

/// Whether a file with these first bytes is a zip archive, be it an empty one.
pub fn recognise(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

pub fn read(file: Window, job: &mut Job) -> Result<Found> {
    let mut archive = Archive::new(file, job.budget)?;
    archive.seeks = !job.portion.is_whole();
    if let Some(key) = &job.options.key {
        return dense::from_array(archive.array(key)?, job);
    }
    if archive.is_result() {
        bail!("this is a result of tid, not a tensor; `tid reconstruct` writes out its tensor");
    }
    let has_indices = archive.contains_any(&["coords", "row", "indptr", "offsets"]);
    let found = if archive.contains("key") && archive.contains("value") {
        read_sparse(&archive, Convention::TensorId, job)?
    } else if archive.contains("data") && has_indices {
        read_sparse(&archive, Convention::SciPy, job)?
    } else if archive.contains_any(&["factors", "factor_0"]) {
        read_cp(&archive, job)?
    } else {
        dense::from_array(only_array(&archive, job)?, job)?
    };
    if let Some(shape) = found.shape() {
        job.labels = read_labels(&archive, &job.shape_in_file(shape))?;
    }
    Ok(found)
}

fn invalid(key: &str, reason: String) -> Error {
    Error::new(reason).at_key(key)
}

fn only_array(archive: &Archive, job: &mut Job) -> Result<Array> {
    let keys: Vec<&str> = archive.keys().filter(|key| !is_label_key(key)).collect();
    let candidate = |key: &&str| match archive.array(key) {
        Ok(array) if array.dtype.is_numeric() => Candidate::array(key, &array.shape),
        _ => Candidate::other(key),
    };
    let candidates: Vec<Candidate> = keys.iter().map(candidate).collect();
    archive.array(keys[choice::choose(&candidates, job)?])
}

/// Whose names the arrays of a sparse tensor have.
#[derive(Clone, Copy, PartialEq)]
enum Convention {
    /// `key`, of entries × modes, and `value`.
    TensorId,
    /// `data`, and indices that depend on the [`Storage`]. pydata/sparse follows it too.
    SciPy,
}

/// What the array `format` says.
#[derive(Clone, Copy)]
enum Storage {
    CompressedRows,
    CompressedColumns,
    /// The other arrays tell.
    Other,
}

fn read_sparse(archive: &Archive, convention: Convention, job: &mut Job) -> Result<Found> {
    let storage = storage(archive)?;
    let key = if convention == Convention::TensorId { "value" } else { "data" };
    let values = archive.array(key)?;
    if values.shape.iter().filter(|&&size| size != 1).count() > 1 {
        let shape = &values.shape;
        let reason = format!(
            "a sparse tensor has a list here, not the shape {shape:?}; --key {key} reads this array alone"
        );
        return Err(invalid(key, reason));
    }
    let shape = sparse_shape(archive, key, job)?;
    if archive.contains("fill_value")
        && let Some(fill) = archive.values("fill_value")?.data.iter().find(|&&fill| fill != 0.0)
    {
        return Err(invalid("fill_value", format!("absent entries must be 0, not {fill}")));
    }
    let order = shape.len();
    let count = values.len();
    let matrix = |key: &str, axis: usize| {
        let runs = || archive.runs(key, order);
        Indices::matrix_or_runs(|| archive.array(key), runs, axis, order, count)
    };
    let indices = if convention == Convention::TensorId {
        matrix("key", 1)?
    } else if archive.contains("coords") {
        matrix("coords", 0)?
    } else if archive.contains("row") && order == 2 {
        Indices::Separate(vec![
            index_list(archive, "row", count)?,
            index_list(archive, "col", count)?,
        ])
    } else {
        compressed_indices(archive, storage, &shape, count, job)?
    };
    coordinates::read(&shape, indices, values, count, job)
}

fn sparse_shape(archive: &Archive, key_of_values: &str, job: &Job) -> Result<Vec<usize>> {
    let shape = if archive.contains("shape") {
        archive.indices("shape")?.data
    } else if let Some(shape) = &job.options.shape {
        shape.clone()
    } else {
        bail!(
            "there is no array \"shape\"; give --shape, or --key {key_of_values} for that array alone"
        );
    };
    limits::check_shape(&shape).map_err(|error| error.at_key("shape"))?;
    Ok(shape)
}

fn storage(archive: &Archive) -> Result<Storage> {
    if !archive.contains("format") {
        return Ok(Storage::Other);
    }
    match archive.strings("format")?.data.concat().to_ascii_lowercase().as_str() {
        "csr" => Ok(Storage::CompressedRows),
        "csc" => Ok(Storage::CompressedColumns),
        "" | "coo" | "gcxs" => Ok(Storage::Other),
        other => {
            let reason =
                format!("{} is not read; convert it with tocoo() or tocsr()", quoted(other));
            Err(invalid("format", reason))
        }
    }
}

/// An array that must have an index for each of `count` values.
fn index_list(archive: &Archive, key: &str, count: u64) -> Result<Array> {
    let array = archive.array(key)?;
    if array.len() != count {
        return Err(invalid(key, format!("{} indices for {count} values", array.len())));
    }
    Ok(array)
}

fn compressed_indices(
    archive: &Archive,
    storage: Storage,
    shape: &[usize],
    count: u64,
    job: &Job,
) -> Result<Indices> {
    let row_modes = match storage {
        _ if shape.len() == 1 => Vec::new(),
        Storage::CompressedRows => vec![0],
        Storage::CompressedColumns => vec![1],
        Storage::Other => archive.indices("compressed_axes")?.data,
    };
    let pointers = archive.array("indptr")?;
    let columns = index_list(archive, "indices", count)?;
    let compressed = Compressed::open(pointers, columns, &row_modes, shape, job.budget)?;
    let end = compressed.entries();
    if end != count {
        return Err(invalid("indptr", format!("it ends at {end}, not at {count}")));
    }
    Ok(Indices::Compressed(Box::new(compressed)))
}

/// `factors` of modes × size × terms, or `factor_i` of size × terms, and perhaps `weights`.
fn read_cp(archive: &Archive, job: &mut Job) -> Result<Found> {
    let is_stacked = archive.contains("factors");
    let keys: Vec<String> = if is_stacked {
        vec!["factors".into()]
    } else {
        let mode_of = |key: &str| key.strip_prefix("factor_")?.parse::<usize>().ok();
        let order = archive.keys().filter_map(mode_of).count();
        limits::check_order(order)?;
        (0..order).map(|mode| format!("factor_{mode}")).collect()
    };
    let mut count = 0u64;
    for key in &keys {
        count = count.saturating_add(archive.array(key)?.len());
    }
    terms::admit(count / job.portion.count() as u64, job)?;
    let arrays = keys.iter().map(|key| own_terms(archive, key, job)).collect::<Result<Vec<_>>>()?;
    let mut factors = Vec::new();
    for (key, Stored { shape, data }) in keys.iter().zip(&arrays) {
        if data.is_empty() {
            return Err(invalid(key, format!("its shape is {shape:?}")));
        }
        let [size, terms] = match shape[..] {
            [..=limits::ORDER, size, terms] if is_stacked => [size, terms],
            [size, terms] if !is_stacked => [size, terms],
            _ => {
                let modes = if is_stacked { "modes × " } else { "" };
                return Err(invalid(key, format!("{shape:?} is not {modes}size × terms")));
            }
        };
        for matrix in data.chunks_exact(size * terms) {
            factors.push(MatRef::from_row_major_slice(matrix, size, terms));
        }
    }
    let mut weights = None;
    if archive.contains("weights") {
        weights = Some(own_terms(archive, "weights", job)?.data);
    }
    terms::from_factors(&factors, weights.as_deref(), job)
}

/// An array whose last index is the term: the job's portion of the terms, or all if they are too few to cut.
fn own_terms(archive: &Archive, key: &str, job: &mut Job) -> Result<Stored<f64>> {
    let mut array = archive.array(key)?;
    let terms = array.shape.last().copied().unwrap_or(0);
    if job.portion.is_whole() || terms < job.portion.count() {
        return archive.values(key);
    }
    let own = job.portion.range(terms as u64);
    let own = own.start as usize..own.end as usize;
    let last = array.shape.len() - 1;
    let mut shape = array.shape.clone();
    shape[last] = own.len();
    let data = array.slab(last, own)?;
    array.finish()?;
    Ok(Stored::by_row(shape, data, array.layout))
}
