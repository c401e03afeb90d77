//! MATLAB's `.mat` of versions 5 to 7: a header, then a tagged element for each variable.

use std::io::Read;

use flate2::read::ZlibDecoder;
use tid_decomp::Layout;

use crate::binary::sparse::{self, Compressed};
use crate::binary::{Array, Dtype, Kind};
use crate::error::{Result, bail, listed, quoted};
use crate::found::Found;
use crate::job::Job;
use crate::limits;
use crate::source::{Stream, Window, skip};

const HEADER: usize = 128;

// Types of elements.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

// Classes of arrays, and the flag beside them.
const SPARSE: u32 = 5;
const NUMERIC: std::ops::RangeInclusive<u32> = SPARSE..=15;
const OPAQUE: u32 = 17;
const COMPLEX: u32 = 0x800;

/// Whether a file with these first bytes is MATLAB's.
pub(crate) fn recognise(head: &[u8]) -> bool {
    head.starts_with(b"MATLAB 5.0 MAT-file")
        || matches!(head.get(124..HEADER), Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I']))
}

pub(crate) fn read(file: Window, job: &mut Job) -> Result<Found> {
    let variables = variables(&file)?;
    let variable = choose(&variables, job)?;
    variable.read(job).map_err(|error| error.at_key(&variable.name))
}

fn variables(file: &Window) -> Result<Vec<Variable>> {
    let mut header = [0; HEADER];
    file.clone().read_exact(&mut header)?;
    let big_endian = match header[124..] {
        [0, 1, b'I', b'M'] => false,
        [1, 0, b'M', b'I'] => true,
        [0, 2, b'I', b'M'] => bail!("MATLAB's version 7.3 is HDF5; save the file again with -v7"),
        _ => bail!("this is not a MATLAB file of version 5 to 7"),
    };
    let (mut variables, mut at) = (Vec::new(), HEADER as u64);
    while at < file.end() {
        let mut tag = Elements { stream: Box::new(file.part(at, 8)?), big_endian };
        let (kind, length) = (tag.word()?, u64::from(tag.word()?));
        if kind != MATRIX && kind != COMPRESSED {
            bail!("the element at byte {at} has the type {kind}, which is no variable's");
        }
        let bytes = file.part(at + 8, length)?;
        let place = Place { bytes, compressed: kind == COMPRESSED, big_endian };
        variables.push(place.open()?.0);
        at += 8 + length;
    }
    // MATLAB keeps its own bookkeeping in a variable without a name.
    variables.retain(|variable| !variable.name.is_empty());
    Ok(variables)
}

fn choose<'a>(variables: &'a [Variable], job: &mut Job) -> Result<&'a Variable> {
    let names = listed(variables.iter().map(|variable| &variable.name));
    if let Some(key) = &job.options.key {
        match variables.iter().find(|variable| variable.name == *key) {
            Some(variable) => return Ok(variable),
            None => bail!("there is no variable {}; the file holds {names}", quoted(key)),
        }
    }
    let mut tensors = variables.iter().filter(|variable| {
        variable.is_numeric() && variable.shape.iter().filter(|&&n| n > 1).count() >= 2
    });
    match (variables, tensors.next(), tensors.next()) {
        ([], ..) => bail!("the file holds no variable"),
        ([only], ..) => Ok(only),
        (_, Some(tensor), None) => {
            let name = quoted(&tensor.name);
            job.warn(format!("read {name}, the only variable with several modes (--key)"));
            Ok(tensor)
        }
        _ => bail!("the file holds {names}; choose a variable with --key"),
    }
}

/// Where a variable lies, so that it can be opened once for each of its arrays.
#[derive(Clone)]
struct Place {
    bytes: Window,
    compressed: bool,
    big_endian: bool,
}

impl Place {
    /// The variable's description, and the elements that follow it.
    fn open(&self) -> Result<(Variable, Elements)> {
        let stream: Stream = match self.compressed {
            true => Box::new(ZlibDecoder::new(self.bytes.clone())),
            false => Box::new(self.bytes.clone()),
        };
        let mut elements = Elements { stream, big_endian: self.big_endian };
        if self.compressed {
            skip(&mut elements.stream, 8)?;
        }
        let flags = elements.short_list()?.first().copied().unwrap_or(0) as u32;
        let shape = if flags & 0xff == OPAQUE { Vec::new() } else { elements.short_list()? };
        let name = String::from_utf8_lossy(&elements.short()?.1).into();
        Ok((Variable { name, flags, shape, place: self.clone() }, elements))
    }
}

struct Variable {
    name: String,
    /// The class in the lowest byte, and flags above it.
    flags: u32,
    shape: Vec<usize>,
    place: Place,
}

impl Variable {
    fn is_numeric(&self) -> bool {
        NUMERIC.contains(&(self.flags & 0xff))
    }

    fn read(&self, job: &mut Job) -> Result<Found> {
        if !self.is_numeric() {
            bail!("it is a cell, struct, object or text; save a numeric array such as double(X)");
        }
        if self.flags & COMPLEX != 0 {
            bail!("the array is complex; only real ones are read");
        }
        limits::check_shape(&self.shape)?;
        if self.flags & 0xff == SPARSE {
            let (rows, pointers, values) = (self.array(0)?, self.array(1)?, self.array(2)?);
            let room = rows.len().min(values.len());
            let (indices, count) = Compressed::open(pointers, rows, &[1], &self.shape, job)?;
            if count > room {
                bail!("the matrix claims {count} entries, but holds {room}");
            }
            return sparse::read(&self.shape, indices, values, count, job);
        }
        let mut array = self.array(0)?;
        if array.len() != limits::entries(&self.shape) {
            bail!("{} values do not make an array of shape {:?}", array.len(), self.shape);
        }
        array.shape.clone_from(&self.shape);
        array.into_tensor(job)
    }

    /// The element at this position after the description, as a list.
    fn array(&self, position: usize) -> Result<Array> {
        let mut elements = self.place.open()?.1;
        for _ in 0..position {
            let (_, length, padding) = elements.tag()?;
            skip(&mut elements.stream, length as u64 + padding)?;
        }
        let (dtype, length, _) = elements.tag()?;
        Ok(Array::new(dtype, vec![length / dtype.size], Layout::ColumnMajor, elements.stream))
    }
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

    /// The type of the next element's items, their bytes, and the padding after them.
    fn tag(&mut self) -> Result<(Dtype, usize, u64)> {
        let word = self.word()?;
        // Up to four bytes of data share eight with a tag whose upper half is their length.
        let (length, unit) = if word >> 16 == 0 { (self.word()?, 8) } else { (word >> 16, 4) };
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
        let padding = u64::from(length).next_multiple_of(unit) - u64::from(length);
        Ok((Dtype { kind, size, big_endian: self.big_endian }, length as usize, padding))
    }

    /// The next element, which is part of a description.
    fn short(&mut self) -> Result<(Dtype, Vec<u8>)> {
        let (dtype, length, padding) = self.tag()?;
        if length > 4096 {
            bail!("a variable's description claims {length} bytes");
        }
        let mut bytes = vec![0; length];
        self.stream.read_exact(&mut bytes)?;
        skip(&mut self.stream, padding)?;
        Ok((dtype, bytes))
    }

    fn short_list(&mut self) -> Result<Vec<usize>> {
        let ((dtype, bytes), mut list) = (self.short()?, Vec::new());
        dtype.indices(&bytes, &mut list)?;
        Ok(list.into_iter().map(|n| n as usize).collect())
    }
}
