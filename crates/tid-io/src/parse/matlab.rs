//! MATLAB's `.mat` of versions 5 to 7: a header, then a tagged element for each variable.

use std::io::Read;

use flate2::read::ZlibDecoder;
use tid_decomp::Layout;

use super::coordinates::{self, Compressed, Indices};
use crate::bytes::array::Array;
use crate::bytes::dtype::{Dtype, Kind};
use crate::bytes::source::skip;
use crate::bytes::window::{Stream, Window};
use crate::error::{Result, bail, listed, quoted};
use crate::job::Job;
use crate::limits;
use crate::sink::dense;
use crate::sink::found::Found;

/// The bytes of the header, and where in it the version and the byte order are.
const HEADER: usize = 128;
const VERSION_AT: usize = 124;

/// The bytes of a full tag: a type and a length.
const TAG: u64 = 8;

/// Far more bytes than the flags, the shape or the name of a variable have.
const LONGEST_DESCRIPTION: usize = 4096;

// Types of elements.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

// Classes of arrays, and the flag beside them.
const CLASS_BITS: u32 = 0xff;
const SPARSE: u32 = 5;
const NUMERIC: std::ops::RangeInclusive<u32> = SPARSE..=15;
const OPAQUE: u32 = 17;
const COMPLEX: u32 = 0x800;

/// Whether a file with these first bytes is MATLAB's.
pub(crate) fn recognise(head: &[u8]) -> bool {
    head.starts_with(b"MATLAB 5.0 MAT-file")
        || matches!(
            head.get(VERSION_AT..HEADER),
            Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I'])
        )
}

pub(crate) fn read(file: Window, job: &mut Job) -> Result<Found> {
    let variables = variables(&file)?;
    let variable = choose(&variables, job)?;
    variable.read(job).map_err(|error| error.at_key(&variable.description.name))
}

fn variables(file: &Window) -> Result<Vec<Variable>> {
    let mut header = [0; HEADER];
    file.clone().read_exact(&mut header)?;
    let big_endian = match header[VERSION_AT..] {
        [0, 1, b'I', b'M'] => false,
        [1, 0, b'M', b'I'] => true,
        [0, 2, b'I', b'M'] => bail!("MATLAB's version 7.3 is HDF5; save the file again with -v7"),
        _ => bail!("this is not a MATLAB file of version 5 to 7"),
    };
    let mut variables = Vec::new();
    let mut at = HEADER as u64;
    while at < file.end() {
        let mut tag = Elements { stream: Box::new(file.part(at, TAG)?), big_endian };
        let kind = tag.word()?;
        let length = u64::from(tag.word()?);
        if kind != MATRIX && kind != COMPRESSED {
            bail!("the element at byte {at} has the type {kind}, which is no variable's");
        }
        let bytes = file.part(at + TAG, length)?;
        let place = Place { bytes, is_compressed: kind == COMPRESSED, big_endian };
        let description = place.open()?.description()?;
        variables.push(Variable { description, place });
        at += TAG + length;
    }
    // MATLAB keeps its own bookkeeping in a variable without a name.
    variables.retain(|variable| !variable.description.name.is_empty());
    Ok(variables)
}

fn choose<'a>(variables: &'a [Variable], job: &mut Job) -> Result<&'a Variable> {
    let names = listed(variables.iter().map(|variable| &variable.description.name));
    if let Some(key) = &job.options.key {
        match variables.iter().find(|variable| variable.description.name == *key) {
            Some(variable) => return Ok(variable),
            None => bail!("there is no variable {}; the file holds {names}", quoted(key)),
        }
    }
    match variables {
        [] => bail!("the file holds no variable"),
        [only] => return Ok(only),
        _ => {}
    }
    let tensors: Vec<&Variable> =
        variables.iter().filter(|variable| variable.description.is_tensor()).collect();
    let [tensor] = tensors[..] else {
        bail!("the file holds {names}; choose a variable with --key")
    };
    let name = quoted(&tensor.description.name);
    job.warn(format!("read {name}, the only variable with several modes (--key)"));
    Ok(tensor)
}

/// Where a variable lies, so that it can be opened once for each of its arrays.
struct Place {
    bytes: Window,
    is_compressed: bool,
    big_endian: bool,
}

impl Place {
    /// The variable's elements, of which the first describe it.
    fn open(&self) -> Result<Elements> {
        let mut stream: Stream = Box::new(self.bytes.clone());
        if self.is_compressed {
            stream = Box::new(ZlibDecoder::new(stream));
            // What was compressed is a whole element, with its own tag.
            skip(&mut stream, TAG)?;
        }
        Ok(Elements { stream, big_endian: self.big_endian })
    }
}

struct Description {
    name: String,
    /// The class in the lowest byte, and flags above it.
    flags: u32,
    shape: Vec<usize>,
}

impl Description {
    fn is_numeric(&self) -> bool {
        NUMERIC.contains(&(self.flags & CLASS_BITS))
    }

    /// MATLAB gives even a number two modes, so only those longer than 1 count.
    fn is_tensor(&self) -> bool {
        self.is_numeric() && self.shape.iter().filter(|&&size| size > 1).count() >= 2
    }
}

struct Variable {
    description: Description,
    place: Place,
}

impl Variable {
    fn read(&self, job: &mut Job) -> Result<Found> {
        let Description { flags, shape, .. } = &self.description;
        if !self.description.is_numeric() {
            bail!("it is a cell, struct, object or text; save a numeric array such as double(X)");
        }
        if flags & COMPLEX != 0 {
            bail!("the array is complex; only real ones are read");
        }
        limits::check_shape(shape)?;
        if flags & CLASS_BITS == SPARSE {
            return self.read_sparse(job);
        }
        let mut array = self.array(0)?;
        if array.len() != limits::entries(shape) {
            bail!("{} values do not make an array of shape {shape:?}", array.len());
        }
        array.shape.clone_from(shape);
        dense::from_array(array, job)
    }

    /// Compressed columns. The lists may have room for more entries than the matrix has.
    fn read_sparse(&self, job: &mut Job) -> Result<Found> {
        let shape = &self.description.shape;
        let rows = self.array(0)?;
        let pointers = self.array(1)?;
        let values = self.array(2)?;
        let room = rows.len().min(values.len());
        let compressed = Compressed::open(pointers, rows, &[1], shape, job.budget)?;
        let count = compressed.entries();
        if count > room {
            bail!("the matrix claims {count} entries, but holds {room}");
        }
        coordinates::read(shape, Indices::Compressed(Box::new(compressed)), values, count, job)
    }

    /// The element at this position after the description, as a list.
    fn array(&self, position: usize) -> Result<Array> {
        let mut elements = self.place.open()?;
        elements.description()?;
        for _ in 0..position {
            let tag = elements.tag()?;
            skip(&mut elements.stream, tag.length as u64 + tag.padding)?;
        }
        let Tag { dtype, length, .. } = elements.tag()?;
        Ok(Array::new(dtype, vec![length / dtype.size], Layout::ColumnMajor, elements.stream))
    }
}

/// What precedes the data of an element.
struct Tag {
    dtype: Dtype,
    /// The bytes of the data, and of the padding after them.
    length: usize,
    padding: u64,
}

/// A stream of elements, each a tag and its data.
struct Elements {
    stream: Stream,
    big_endian: bool,
}

impl Elements {
    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.stream.read_exact(&mut bytes)?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    fn tag(&mut self) -> Result<Tag> {
        let word = self.word()?;
        // Up to four bytes of data share eight with a tag whose upper half is their length.
        let is_small = word >> 16 != 0;
        let length = if is_small { word >> 16 } else { self.word()? };
        let alignment = if is_small { 4 } else { 8 };
        let (kind, size) = match word & 0xffff {
            1 => (Kind::Signed, 1),
            2 | 16 => (Kind::Unsigned, 1),
            3 => (Kind::Signed, 2),
            4 => (Kind::Unsigned, 2),
            5 => (Kind::Signed, 4),
            6 => (Kind::Unsigned, 4),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            other => bail!("an element has the type {other}, which is not numeric"),
        };
        let padding = u64::from(length).next_multiple_of(alignment) - u64::from(length);
        let dtype = Dtype { kind, size, big_endian: self.big_endian };
        Ok(Tag { dtype, length: length as usize, padding })
    }

    fn description(&mut self) -> Result<Description> {
        let flags = self.short_list()?.first().copied().unwrap_or(0) as u32;
        let shape = if flags & CLASS_BITS == OPAQUE { Vec::new() } else { self.short_list()? };
        let tag = self.tag()?;
        let name = String::from_utf8_lossy(&self.short_data(&tag)?).into();
        Ok(Description { name, flags, shape })
    }

    /// The data after a tag that is part of a description.
    fn short_data(&mut self, tag: &Tag) -> Result<Vec<u8>> {
        if tag.length > LONGEST_DESCRIPTION {
            bail!("a variable's description claims {} bytes", tag.length);
        }
        let mut bytes = vec![0; tag.length];
        self.stream.read_exact(&mut bytes)?;
        skip(&mut self.stream, tag.padding)?;
        Ok(bytes)
    }

    fn short_list(&mut self) -> Result<Vec<usize>> {
        let tag = self.tag()?;
        let mut list = Vec::new();
        tag.dtype.indices(&self.short_data(&tag)?, &mut list)?;
        Ok(list.into_iter().map(|number| number as usize).collect())
    }
}
