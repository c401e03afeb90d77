//! The header of a NumPy array: a Python dictionary that describes the items after it.

use std::io::Read;

use tid_parse::bytes::array::Array;
use tid_parse::bytes::dtype::{Dtype, Kind};
use tid_parse::bytes::window::Stream;
use tid_parse::{Error, Result, bail, limits, quoted};
use tid_tensor::Layout;

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// The most bytes of a header, and of one string.
const LONGEST: usize = 1 << 20;

pub(super) struct Header {
    dtype: Dtype,
    shape: Vec<usize>,
    layout: Layout,
    /// Its own bytes.
    pub(super) length: u64,
}

impl Header {
    /// The array whose items are the rest of the stream.
    pub(super) fn into_array(self, stream: Stream) -> Array {
        Array::new(self.dtype, self.shape, self.layout, stream)
    }
}

pub(super) fn read(stream: &mut Stream) -> Result<Header> {
    // The magic and the version, which says how many bytes the dictionary's length has.
    let mut start = [0; 8];
    stream.read_exact(&mut start)?;
    let width = match start.strip_prefix(MAGIC) {
        Some([1, 0]) => 2,
        Some([2 | 3, 0]) => 4,
        Some([major, minor]) => bail!("version {major}.{minor} of the .npy format is unknown"),
        _ => bail!("this is not a NumPy array: it starts with {}", quoted(start)),
    };
    let mut length = [0; 4];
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
    Ok(Header { dtype, shape, layout, length: (start.len() + width + length) as u64 })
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
    let mut code = with_size(descr.trim_start_matches(['<', '>', '|', '='])).chars();
    let (kind, size) = match (code.next(), code.as_str().parse::<usize>()) {
        (Some('b'), Ok(1)) => (Kind::Bool, 1),
        (Some('i'), Ok(size @ (1 | 2 | 4 | 8))) => (Kind::Signed, size),
        (Some('u'), Ok(size @ (1 | 2 | 4 | 8))) => (Kind::Unsigned, size),
        (Some('f'), Ok(size @ (2 | 4 | 8 | 16))) => (Kind::Float, size),
        (Some('S'), Ok(size @ 1..=LONGEST)) => (Kind::Bytes, size),
        (Some('U'), Ok(length @ 1..=LONGEST)) => (Kind::Unicode, 4 * length),
        (Some('c'), Ok(size @ (8 | 16 | 32))) => (Kind::Complex, size),
        (Some('O'), _) => bail!("the array holds pickled Python objects, which are never loaded"),
        _ => bail!("the array's type {} is not real, complex, integer or boolean", quoted(descr)),
    };
    Ok(Dtype { kind, size, big_endian })
}

/// A type as NumPy writes it, with its size. NumPy also reads C's letters and its own names, which other
/// writers use.
fn with_size(code: &str) -> &str {
    // Like NumPy, we take `long` to be this machine's.
    let has_short_long = size_of::<std::ffi::c_long>() == 4;
    match code {
        "?" | "bool" => "b1",
        "b" | "int8" => "i1",
        "B" | "uint8" => "u1",
        "h" | "int16" => "i2",
        "H" | "uint16" => "u2",
        "i" | "int32" => "i4",
        "I" | "uint32" => "u4",
        "l" if has_short_long => "i4",
        "L" if has_short_long => "u4",
        "l" | "q" | "int64" => "i8",
        "L" | "Q" | "uint64" => "u8",
        "e" | "float16" => "f2",
        "f" | "float32" => "f4",
        "d" | "float64" | "double" => "f8",
        "F" | "complex64" => "c8",
        "D" | "complex128" => "c16",
        code => code,
    }
}
