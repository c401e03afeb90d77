//! Versions 5 to 7: a tagged element for each variable, which holds further elements.

use std::io;
use std::io::Read;

use flate2::read::ZlibDecoder;
use tid_parse::bytes::array::Array;
use tid_parse::bytes::dtype::{Dtype, Kind};
use tid_parse::bytes::source::skip;
use tid_parse::bytes::window::{Stream, Window};
use tid_parse::limits::Budget;
use tid_parse::{Result, bail, limits};
use tid_tensor::Layout;

use super::variable::{Class, Description, Entries, MOST_PARTS, Variable};

/// The bytes of a full tag: a type and a length.
const TAG: u64 = 8;

/// Far more bytes than the flags, the shape or the name of a variable have.
const LONGEST_DESCRIPTION: usize = 4096;

/// The bytes that the name of a field has at most.
const LONGEST_FIELD_NAME: usize = 64;

// Types of elements.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

// Classes of arrays, and the flags beside them.
const CLASS_BITS: u32 = 0xff;
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const OBJECT: u32 = 3;
const TEXT: u32 = 4;
const SPARSE: u32 = 5;
const FIRST_DENSE: u32 = 6;
const LAST_DENSE: u32 = 15;
const OPAQUE: u32 = 17;
const LOGICAL: u32 = 0x200;
const COMPLEX: u32 = 0x800;

/// The variables in the bytes that follow a file's header.
pub(super) fn variables(file: &Window, big_endian: bool) -> Result<Vec<Element>> {
    let mut variables = Vec::new();
    let mut at = file.position();
    while at < file.end() {
        let mut tag = Elements { stream: Box::new(file.part(at, TAG)?), big_endian, position: 0 };
        let kind = tag.word()?;
        let length = u64::from(tag.word()?);
        if kind != MATRIX && kind != COMPRESSED {
            bail!("the element at byte {at} has the type {kind}, which is no variable's");
        }
        let is_compressed = kind == COMPRESSED;
        let place = Place { bytes: file.part(at + TAG, length)?, is_compressed, big_endian };
        // What was compressed is a whole element, with its own tag.
        let mut elements = place.open(if is_compressed { TAG } else { 0 })?;
        variables.push(Element::read(&mut elements, &place)?);
        at += TAG + length;
    }
    // MATLAB keeps its own bookkeeping in a variable without a name.
    variables.retain(|variable| !variable.description.name.is_empty());
    Ok(variables)
}

/// Where a whole variable lies, so that it can be opened once for each of its arrays.
#[derive(Clone)]
struct Place {
    bytes: Window,
    is_compressed: bool,
    big_endian: bool,
}

impl Place {
    /// The elements from this position on, which counts the bytes as they are without compression.
    fn open(&self, position: u64) -> Result<Elements> {
        let mut stream: Stream = Box::new(self.bytes.clone());
        if self.is_compressed {
            stream = Box::new(ZlibDecoder::new(stream));
        }
        skip(&mut stream, position)?;
        Ok(Elements { stream, big_endian: self.big_endian, position })
    }
}

/// A variable, or a part of one.
pub(super) struct Element {
    description: Description,
    is_logical: bool,
    place: Place,
    /// The position of what follows the description. An empty array may have neither.
    body: Option<u64>,
}

impl Element {
    /// The variable whose description comes next.
    fn read(elements: &mut Elements, place: &Place) -> Result<Self> {
        let flags = elements.short_list()?.first().copied().unwrap_or(0) as u32;
        let shape =
            if flags & CLASS_BITS == OPAQUE { Vec::new() } else { elements.short_list()? };
        let name = elements.short_text()?;
        let class = match flags & CLASS_BITS {
            CELL => Class::Cell,
            STRUCT => Class::Struct,
            OBJECT => Class::Object(elements.short_text()?),
            TEXT => Class::Text,
            SPARSE if flags & COMPLEX != 0 => Class::SparseComplex,
            FIRST_DENSE..=LAST_DENSE if flags & COMPLEX != 0 => Class::Complex,
            SPARSE => Class::Sparse,
            FIRST_DENSE..=LAST_DENSE => Class::Dense,
            _ => Class::Opaque,
        };
        Ok(Self {
            description: Description { name, class, shape },
            is_logical: flags & LOGICAL != 0,
            place: place.clone(),
            body: Some(elements.position),
        })
    }

    fn empty(place: &Place) -> Self {
        let description =
            Description { name: String::new(), class: Class::Dense, shape: vec![0, 0] };
        Self { description, is_logical: false, place: place.clone(), body: None }
    }

    /// The element of the body that has so many before it, as a list.
    fn list(&self, earlier: usize) -> Result<Array> {
        let Some(body) = self.body else { return Ok(Array::of_values(vec![0], &[])) };
        let mut elements = self.place.open(body)?;
        for _ in 0..earlier {
            let tag = elements.tag()?;
            elements.skip(tag.length as u64 + tag.padding)?;
        }
        let Tag { dtype, length, .. } = elements.tag()?;
        if self.is_logical && self.description.class == Class::Sparse && dtype.kind == Kind::Float {
            // MATLAB tags these values as doubles but stores a byte each, and Octave stores doubles.
            // Neither stores a false one.
            let dtype = Dtype { kind: Kind::Bool, size: 1, ..dtype };
            let ones = Box::new(io::repeat(1).take(length as u64));
            return Ok(Array::new(dtype, vec![length], Layout::ColumnMajor, ones));
        }
        Ok(Array::new(dtype, vec![length / dtype.size], Layout::ColumnMajor, elements.stream))
    }

    /// The names of the parts. Those of fields come next among the elements.
    fn names_of_parts(&self, elements: &mut Elements) -> Result<Vec<String>> {
        let description = &self.description;
        if description.class == Class::Cell {
            let count = limits::entries(&description.shape).min(MOST_PARTS as u64) as usize;
            return Ok((0..count).map(|position| description.name_of_item(position)).collect());
        }
        let [width] = elements.short_list()?[..] else {
            bail!("the names of its fields are malformed")
        };
        let tag = elements.tag()?;
        let padded = elements.data(&tag, MOST_PARTS * LONGEST_FIELD_NAME)?;
        let mut names = Vec::new();
        for name in padded.chunks(width.max(1)).take(MOST_PARTS) {
            let name = name.split(|&byte| byte == 0).next().unwrap_or_default();
            names.push(description.name_of_field(&String::from_utf8_lossy(name)));
        }
        Ok(names)
    }
}

impl Variable for Element {
    fn description(&self) -> &Description {
        &self.description
    }

    fn array(&self) -> Result<Array> {
        let shape = &self.description.shape;
        let part = |number: usize| {
            let mut array = self.list(number)?;
            if array.len() != limits::entries(shape) {
                bail!("{} values do not make an array of shape {shape:?}", array.len());
            }
            array.shape.clone_from(shape);
            Ok(array)
        };
        if self.description.class == Class::Complex {
            return Ok(Array::of_parts(part(0)?, part(1)?));
        }
        part(0)
    }

    fn entries(&self, budget: Budget) -> Result<Entries> {
        let shape = &self.description.shape;
        Entries::by_column(self.list(0)?, self.list(1)?, self.list(2)?, shape, budget)
    }

    fn parts(&self) -> Result<Vec<Self>> {
        let Some(body) = self.body else { return Ok(Vec::new()) };
        let mut elements = self.place.open(body)?;
        let names = self.names_of_parts(&mut elements)?;
        let mut parts = Vec::new();
        let mut next = elements.position;
        for name in names {
            elements.skip(next.saturating_sub(elements.position))?;
            let kind = elements.word()?;
            if kind != MATRIX {
                bail!("a part has the type {kind}, which is no variable's");
            }
            let length = u64::from(elements.word()?);
            next = elements.position + length;
            let mut part = match length {
                0 => Self::empty(&self.place),
                _ => Self::read(&mut elements, &self.place)?,
            };
            part.description.name = name;
            parts.push(part);
        }
        Ok(parts)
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
    position: u64,
}

impl Elements {
    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.position += bytes.len() as u64;
        Ok(self.stream.read_exact(bytes)?)
    }

    fn skip(&mut self, count: u64) -> Result<()> {
        self.position += count;
        Ok(skip(&mut self.stream, count)?)
    }

    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.fill(&mut bytes)?;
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
            4 | 17 => (Kind::Unsigned, 2),
            5 => (Kind::Signed, 4),
            6 | 18 => (Kind::Unsigned, 4),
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

    /// The data after a tag that is part of a description, and so has no more than `longest` bytes.
    fn data(&mut self, tag: &Tag, longest: usize) -> Result<Vec<u8>> {
        if tag.length > longest {
            bail!("a variable's description claims {} bytes", tag.length);
        }
        let mut bytes = vec![0; tag.length];
        self.fill(&mut bytes)?;
        self.skip(tag.padding)?;
        Ok(bytes)
    }

    fn short_text(&mut self) -> Result<String> {
        let tag = self.tag()?;
        Ok(String::from_utf8_lossy(&self.data(&tag, LONGEST_DESCRIPTION)?).into())
    }

    fn short_list(&mut self) -> Result<Vec<usize>> {
        let tag = self.tag()?;
        let mut list = Vec::new();
        tag.dtype.indices(&self.data(&tag, LONGEST_DESCRIPTION)?, &mut list)?;
        Ok(list.into_iter().map(|number| number as usize).collect())
    }
}
