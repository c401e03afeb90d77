//! NumPy's `.npy`: a header that is a Python dictionary, then the items.

use std::io::{Read, Write};

use tid_decomp::Layout;

use crate::binary::{Array, Dtype, Kind};
use crate::error::{Error, Result, bail, quoted};
use crate::found::Found;
use crate::job::Job;
use crate::limits;
use crate::source::{Source, Stream};
use crate::view::View;

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// The most bytes of a header, and of one string.
const LONGEST: usize = 1 << 20;

pub(crate) fn read(source: Source, job: &mut Job) -> Result<Found> {
    let file = source.whole();
    let (mut array, start) = open(source.into_stream())?;
    if let Some(file) = file {
        let (needed, held) = (array.bytes(), file.end().saturating_sub(start));
        if held < needed {
            bail!(
                "the file is truncated: the shape {:?} needs more than its {held} bytes of data",
                array.shape
            );
        } else if held > needed {
            job.warn(format!("ignored {} bytes that follow the array", held - needed));
        }
        array.whole = Some(file.part(start, needed)?);
    }
    array.into_tensor(job)
}

/// Reads the header, and gives its length too.
pub(crate) fn open(mut stream: Stream) -> Result<(Array, u64)> {
    let (mut start, mut length) = ([0; 8], [0; 4]);
    stream.read_exact(&mut start)?;
    let width = match start.strip_prefix(MAGIC) {
        Some([1, 0]) => 2,
        Some([2 | 3, 0]) => 4,
        Some([major, minor]) => bail!("version {major}.{minor} of the .npy format is unknown"),
        _ => bail!("this is not a NumPy array: it starts with {}", quoted(start)),
    };
    stream.read_exact(&mut length[..width])?;
    let length = u32::from_le_bytes(length) as usize;
    if length > LONGEST {
        bail!("the array's header claims {length} bytes; the limit is {LONGEST}");
    }
    let mut header = vec![0; length];
    stream.read_exact(&mut header)?;
    let header = String::from_utf8_lossy(&header);
    let malformed = || Error::new(format!("the array's header {} is malformed", quoted(&*header)));
    let descr = entry(&header, "descr").ok_or_else(malformed)?;
    if descr.starts_with('[') {
        bail!("the array has named fields; save one of them as a plain array");
    }
    let dtype = dtype(descr.split(['\'', '"']).nth(1).ok_or_else(malformed)?)?;
    let layout = match entry(&header, "fortran_order") {
        Some(text) if text.starts_with("False") => Layout::RowMajor,
        Some(text) if text.starts_with("True") => Layout::ColumnMajor,
        _ => return Err(malformed()),
    };
    let shape = entry(&header, "shape").and_then(tuple).ok_or_else(malformed)?;
    limits::check_order(shape.len().max(1))?;
    Ok((Array::new(dtype, shape, layout, stream), (start.len() + width + length) as u64))
}

/// The text that follows a key of the dictionary.
fn entry<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let after = header.split_once(key)?.1.strip_prefix(['\'', '"'])?;
    Some(after.trim_start().strip_prefix(':')?.trim_start())
}

fn tuple(text: &str) -> Option<Vec<usize>> {
    let items = text.strip_prefix('(')?.split_once(')')?.0.trim_end().split_terminator(',');
    // Python 2 marked long integers with an L.
    items.map(|item| item.trim().trim_end_matches('L').parse().ok()).collect()
}

fn dtype(descr: &str) -> Result<Dtype> {
    let big_endian = descr.starts_with('>');
    let mut code = descr.trim_start_matches(['<', '>', '|', '=']).chars();
    let (kind, size) = match (code.next(), code.as_str().parse::<usize>()) {
        (Some('b'), Ok(1)) => (Kind::Bool, 1),
        (Some('i'), Ok(size @ (1 | 2 | 4 | 8))) => (Kind::Signed, size),
        (Some('u'), Ok(size @ (1 | 2 | 4 | 8))) => (Kind::Unsigned, size),
        (Some('f'), Ok(size @ (2 | 4 | 8 | 16))) => (Kind::Float, size),
        (Some('S'), Ok(size @ 1..=LONGEST)) => (Kind::Bytes, size),
        (Some('U'), Ok(length @ 1..=LONGEST)) => (Kind::Unicode, 4 * length),
        (Some('c'), _) => {
            bail!("the array is complex ({}); only real ones are read", quoted(descr))
        }
        (Some('O'), _) => bail!("the array holds pickled Python objects, which are never loaded"),
        _ => bail!("the array's type {} is not real, integer or boolean", quoted(descr)),
    };
    Ok(Dtype { kind, size, big_endian })
}

/// Writes the header of an array whose items, of the type `descr`, are to follow.
pub(crate) fn write_header(
    out: &mut dyn Write,
    descr: &str,
    shape: &[usize],
    layout: Layout,
) -> Result<()> {
    limits::check_order(shape.len().max(1))?;
    let sizes: String = shape.iter().map(|size| format!("{size},")).collect();
    let fortran = if layout == Layout::ColumnMajor { "True" } else { "False" };
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': ({sizes}), }}");
    // The items start at a multiple of 64 bytes, after 10 of preamble and a newline.
    let width = (header.len() + 11).next_multiple_of(64) - 11;
    out.write_all(&[MAGIC, &[1, 0], &(width as u16 + 1).to_le_bytes()].concat())?;
    Ok(writeln!(out, "{header:width$}")?)
}

/// Writes every value of a tensor as float64.
pub(crate) fn write(out: &mut dyn Write, view: View, layout: Layout) -> Result<()> {
    write_header(out, "<f8", view.shape(), layout)?;
    let mut bytes = Vec::new();
    view.for_each_run(layout, &mut |values| {
        limits::check_finite(values)?;
        bytes.clear();
        bytes.extend(values.iter().map(|value| value.to_le_bytes()));
        Ok(out.write_all(bytes.as_flattened())?)
    })
}
