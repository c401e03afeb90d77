//! Telling from an archive's keys which tensor it holds.

use tid_decomp::MatRef;

use super::Archive;
use super::archive::Stored;
use super::labels::{is_label_key, read_labels};
use crate::binary::Array;
use crate::binary::sparse::{self, Compressed, Indices};
use crate::error::{Error, Result, bail, listed, quoted};
use crate::found::Found;
use crate::job::Job;
use crate::limits;
use crate::source::Window;

pub(crate) fn read(window: Window, job: &mut Job) -> Result<Found> {
    let mut archive = Archive::new(window, job.budget)?;
    archive.seeks = job.part.as_ref().is_some_and(|part| part.size > 1);
    if let Some(key) = &job.options.key {
        return archive.array(key)?.into_tensor(job);
    }
    let has = |keys: &[&str]| keys.iter().all(|key| archive.contains(key));
    let tensor = if archive.is_result() {
        bail!("this is a result of tid, not a tensor; `tid reconstruct` writes out its tensor");
    } else if has(&["key", "value"]) {
        read_sparse(&archive, "value", job)?
    } else if has(&["data"]) && ["coords", "row", "indptr", "offsets"].iter().any(|k| has(&[k])) {
        read_sparse(&archive, "data", job)?
    } else if has(&["factors"]) || has(&["factor_0"]) {
        read_cp(&archive, job)?
    } else {
        only_array(&archive, job)?.into_tensor(job)?
    };
    let Some(shape) = tensor.shape() else { return Ok(tensor) };
    job.labels = match job.samples {
        Some(samples) => read_labels(&archive, &[samples, shape[0]])?,
        None => read_labels(&archive, shape)?,
    };
    Ok(tensor)
}

fn invalid(key: &str, reason: String) -> Error {
    Error::new(reason).at_key(key)
}

fn only_array(archive: &Archive, job: &mut Job) -> Result<Array> {
    let keys: Vec<&str> = archive.keys().filter(|key| !is_label_key(key)).collect();
    if let [key] = keys[..] {
        return archive.array(key);
    }
    let is_tensor = |array: Array| array.dtype.is_numeric() && array.shape.len() >= 2;
    let mut tensors = keys.iter().filter(|key| archive.array(key).is_ok_and(is_tensor));
    let (Some(key), None) = (tensors.next(), tensors.next()) else {
        bail!("the archive holds {}; choose an array with --key", listed(archive.keys()));
    };
    job.warn(format!("read {}, the only array with several modes (--key)", quoted(key)));
    archive.array(key)
}

/// The layouts of TensorID, pydata/sparse and SciPy.
fn read_sparse(archive: &Archive, data: &str, job: &mut Job) -> Result<Found> {
    let shape = match &job.options.shape {
        Some(shape) if !archive.contains("shape") => shape.clone(),
        None if !archive.contains("shape") => bail!("there is no array \"shape\"; give --shape"),
        _ => archive.indices("shape")?.data,
    };
    limits::check_shape(&shape).map_err(|error| error.at_key("shape"))?;
    if archive.contains("fill_value")
        && let Some(fill) = archive.values("fill_value")?.data.iter().find(|&&x| x != 0.0)
    {
        return Err(invalid("fill_value", format!("absent entries must be 0, not {fill}")));
    }
    let format = match archive.contains("format") {
        true => archive.strings("format")?.data.concat().to_ascii_lowercase(),
        false => String::new(),
    };
    if !["", "coo", "csr", "csc", "gcxs"].contains(&format.as_str()) {
        let reason = format!("{} is not read; convert it with tocoo() or tocsr()", quoted(format));
        return Err(invalid("format", reason));
    }
    let values = archive.array(data)?;
    let (order, count) = (shape.len(), values.len());
    if values.shape.iter().filter(|&&n| n != 1).count() > 1 {
        return Err(invalid(data, format!("a list is needed, not the shape {:?}", values.shape)));
    }
    let list = |key: &str| match archive.array(key)? {
        array if array.len() == count => Ok(array),
        array => Err(invalid(key, format!("{} indices for {count} values", array.len()))),
    };
    let indices = if data == "value" {
        Indices::matrix(|| archive.array("key"), 1, order, count)?
    } else if archive.contains("coords") {
        Indices::matrix(|| archive.array("coords"), 0, order, count)?
    } else if archive.contains("row") && order == 2 {
        Indices::Separate(vec![list("row")?, list("col")?])
    } else {
        let row_modes = match format.as_str() {
            _ if order == 1 => Vec::new(),
            "csr" => vec![0],
            "csc" => vec![1],
            _ => archive.indices("compressed_axes")?.data,
        };
        let (pointers, columns) = (archive.array("indptr")?, list("indices")?);
        match Compressed::open(pointers, columns, &row_modes, &shape, job)? {
            (indices, end) if end == count => indices,
            (_, end) => return Err(invalid("indptr", format!("it ends at {end}, not at {count}"))),
        }
    };
    sparse::read(&shape, indices, values, count, job)
}

/// `factors` of modes × size × terms, or `factor_i` of size × terms, and perhaps `weights`.
fn read_cp(archive: &Archive, job: &mut Job) -> Result<Found> {
    let keys: Vec<String> = if archive.contains("factors") {
        vec!["factors".into()]
    } else {
        let number = |key: &str| key.strip_prefix("factor_")?.parse::<usize>().ok();
        let order = archive.keys().filter_map(number).count();
        limits::check_order(order)?;
        (0..order).map(|mode| format!("factor_{mode}")).collect()
    };
    let count = keys.iter().try_fold(0, |sum: u64, key| {
        archive.array(key).map(|array| sum.saturating_add(array.len()))
    })?;
    // The constructor copies the factors.
    let processes = job.part.as_ref().map_or(1, |part| part.size as u64);
    job.budget.check("the list of CP factors", count / processes, 2 * size_of::<f64>())?;
    let stored = keys.iter().map(|key| own_terms(archive, key, job)).collect::<Result<Vec<_>>>()?;
    let mut factors = Vec::new();
    for (key, Stored { shape, data }) in keys.iter().zip(&stored) {
        let (size, terms) = match (key.as_str(), &shape[..]) {
            _ if data.is_empty() => return Err(invalid(key, format!("its shape is {shape:?}"))),
            ("factors", &[..=limits::ORDER, size, terms]) => (size, terms),
            ("factors", _) => {
                return Err(invalid(key, format!("{shape:?} is not modes × size × terms")));
            }
            (_, &[size, terms]) => (size, terms),
            _ => return Err(invalid(key, format!("{shape:?} is not size × terms"))),
        };
        let matrices = data.chunks_exact(size * terms);
        factors.extend(matrices.map(|matrix| MatRef::from_row_major_slice(matrix, size, terms)));
    }
    let weights =
        archive.contains("weights").then(|| own_terms(archive, "weights", job)).transpose()?;
    job.cp(&factors, weights.as_ref().map(|weights| &weights.data[..]))
}

/// An array whose last index is the term: all of it, or this process's terms if there are enough to share.
fn own_terms(archive: &Archive, key: &str, job: &mut Job) -> Result<Stored<f64>> {
    let mut array = archive.array(key)?;
    let (mut shape, terms) = (array.shape.clone(), array.shape.last().copied().unwrap_or(0));
    let Some(part) = job.part.as_mut().filter(|part| (2..=terms).contains(&part.size)) else {
        return archive.values(key);
    };
    let (own, last) = (part.cut(terms as u64), shape.len() - 1);
    shape[last] = (own.end - own.start) as usize;
    let data = array.slab(last, own.start as usize..own.end as usize)?;
    array.finish(false).map(|()| Stored::by_row(shape, data, array.layout))
}
