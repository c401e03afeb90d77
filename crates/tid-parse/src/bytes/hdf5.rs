//! The datasets of an HDF5 file as arrays that are read piece by piece, through the crate `hdf5-reader`.

use std::io;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use hdf5_reader::error::Error as Hdf5Error;
use hdf5_reader::group::Group;
use hdf5_reader::reference::{read_object_references, resolve_object_reference};
use hdf5_reader::{
    Attribute, ByteOrder, Dataset, Datatype, H5Type, Hdf5File, OpenOptions, RangeRequestStorage,
    SliceInfo, SliceInfoElem,
};
use tid_tensor::Layout;

use super::array::Array;
use super::chunks::{Chunks, Limits};
use super::dtype::{Dtype, Kind};
use super::pieces::Pieces;
use super::window::Window;
use crate::error::{Error, Result, bail, printable};
use crate::limits;
use crate::limits::Budget;

/// The items that are read at a time, unless the chunks call for more: 2 MB of `f64`.
const BLOCK: u64 = 1 << 18;

/// A block exists three times while it is read. With this share of the budget each, and as much for the
/// cache of chunks, they take a quarter.
const SHARES_OF_BUDGET: u64 = 16;

/// Deflate shrinks data by this factor at most.
const BEST_COMPRESSION: u64 = 1032;

#[derive(Clone)]
pub struct File {
    file: Arc<Hdf5File>,
    length: u64,
    budget: Budget,
    limits: Limits,
}

impl File {
    pub fn open(window: Window, budget: Budget) -> Result<Self> {
        let length = window.end();
        let storage = RangeRequestStorage::new(length, move |start, count| {
            let mut part = window.part(start, count as u64)?;
            let mut bytes = vec![0; count];
            part.read_exact(&mut bytes)?;
            Ok(bytes)
        });
        let most = usize::try_from(budget.bytes()).unwrap_or(usize::MAX);
        let cache = hdf5_reader::DEFAULT_CHUNK_CACHE_BYTES.min(most / SHARES_OF_BUDGET as usize);
        // Links to other files stay closed, since no resolver is given.
        let options = OpenOptions::default()
            .with_max_read_bytes(most)
            .with_max_chunk_bytes(most)
            .with_chunk_cache_bytes(cache);
        let file = Hdf5File::from_storage_with_options(Arc::new(storage), options)?;
        Ok(Self { file: Arc::new(file), length, budget, limits: Limits { chunk: most, cache } })
    }

    pub fn root(&self) -> Result<Group> {
        Ok(self.file.root_group()?)
    }

    /// The items of a dataset of numbers, with the last index running fastest.
    pub fn array(&self, dataset: &Dataset) -> Result<Array> {
        let dtype = checked_dtype(dataset)?;
        let shape: Vec<usize> = dataset.shape().iter().map(|&size| size as usize).collect();
        self.check_size(&shape, dtype.size)?;
        let chunks = Chunks::of(dataset, &self.file, self.limits)?;
        let most = self.budget.bytes() / SHARES_OF_BUDGET / dtype.size as u64;
        let mut blocks = Blocks::new(dataset, most.max(1));
        let dataset = dataset.clone();
        let stream = Pieces::new(move || {
            let Some(block) = blocks.next() else { return Ok(Vec::new()) };
            let bytes = match (&chunks, dtype.size) {
                (Some(chunks), _) => chunks.read(&block),
                (None, 1) => read_block::<1>(&dataset, &block),
                (None, 2) => read_block::<2>(&dataset, &block),
                (None, 4) => read_block::<4>(&dataset, &block),
                (None, 8) => read_block::<8>(&dataset, &block),
                (None, _) => read_block::<16>(&dataset, &block),
            };
            bytes.map_err(|error| io::Error::other(Error::from(error)))
        });
        Ok(Array::new(dtype, shape, Layout::RowMajor, Box::new(stream)))
    }

    /// Refuses a shape that the file cannot hold. What was never written takes no room, so a damaged size
    /// could make a copy that fills the disk.
    pub fn check_size(&self, shape: &[usize], item_bytes: usize) -> Result<()> {
        let bytes = limits::entries(shape).saturating_mul(item_bytes as u64);
        if bytes > self.budget.bytes().max(self.length.saturating_mul(BEST_COMPRESSION)) {
            bail!("the shape {shape:?} needs far more than the file's {} bytes", self.length);
        }
        Ok(())
    }

    /// The bytes of all items of a dataset.
    pub fn bytes(&self, dataset: &Dataset) -> Result<Vec<u8>> {
        let Some(chunks) = Chunks::of(dataset, &self.file, self.limits)? else {
            return Ok(dataset.read_raw_bytes()?);
        };
        self.budget.check("the array", dataset.num_elements()?, dataset.raw_element_size()?)?;
        let whole: Vec<Range<u64>> = dataset.shape().iter().map(|&size| 0..size).collect();
        Ok(chunks.read(&whole)?)
    }

    /// The addresses in a dataset of references.
    pub fn references(&self, dataset: &Dataset) -> Result<Vec<u64>> {
        Ok(read_object_references(&self.bytes(dataset)?, self.address_size())?)
    }

    /// For each mode of a dataset, the address of the first dimension scale that is attached to it.
    pub fn scales(&self, dataset: &Dataset) -> Result<Vec<Option<u64>>> {
        let Ok(attribute) = dataset.attribute("DIMENSION_LIST") else { return Ok(Vec::new()) };
        let size = self.address_size();
        let mut scales = Vec::new();
        for list in attribute.raw_data.chunks_exact(dataset.vlen_reference_size()) {
            // A list starts with its length.
            if list.starts_with(&[0; 4]) {
                scales.push(None);
            } else {
                let addresses = dataset.resolve_vlen_reference_bytes(list, size.into())?;
                scales.push(Some(resolve_object_reference(&addresses, size)?));
            }
        }
        Ok(scales)
    }

    fn address_size(&self) -> u8 {
        self.file.superblock().offset_size
    }
}

/// The names of a group's datasets, and then of its groups.
pub fn names(group: &Group) -> Result<Vec<String>> {
    let (groups, datasets) = group.member_names()?;
    Ok([datasets, groups].concat())
}

/// The type of items that are numbers. h5py stores booleans as an enumeration.
pub fn dtype(datatype: &Datatype) -> Option<Dtype> {
    let (kind, size, byte_order) = match *datatype {
        Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), signed, byte_order } => {
            (if signed { Kind::Signed } else { Kind::Unsigned }, size, byte_order)
        }
        Datatype::FloatingPoint { size: size @ (2 | 4 | 8), byte_order } => {
            (Kind::Float, size, byte_order)
        }
        Datatype::Enum { ref base, .. } => return dtype(base),
        Datatype::Compound { .. } => return complex_dtype(datatype),
        _ => return None,
    };
    Some(Dtype { kind, size: size.into(), big_endian: byte_order == ByteOrder::BigEndian })
}

/// The type of a record of two floats whose names make it a complex number, as h5py and MATLAB write one.
fn complex_dtype(datatype: &Datatype) -> Option<Dtype> {
    const NAMES: [[&str; 2]; 3] = [["r", "i"], ["re", "im"], ["real", "imag"]];
    let Datatype::Compound { size, fields } = datatype else { return None };
    let [real, imaginary] = &fields[..] else { return None };
    let part = dtype(&real.datatype).filter(|part| part.kind == Kind::Float && part.size >= 4)?;
    let is_named = |[first, second]: [&str; 2]| {
        real.name.eq_ignore_ascii_case(first) && imaginary.name.eq_ignore_ascii_case(second)
    };
    let is_packed = [real.byte_offset, imaginary.byte_offset, *size].map(|bytes| bytes as usize)
        == [0, part.size, 2 * part.size];
    let is_complex =
        NAMES.into_iter().any(is_named) && is_packed && dtype(&imaginary.datatype) == Some(part);
    is_complex.then_some(Dtype { kind: Kind::Complex, size: 2 * part.size, ..part })
}

/// The type of a dataset's items. HDF5 lets a number have any bits, which the crate does not look at.
fn checked_dtype(dataset: &Dataset) -> Result<Dtype> {
    // Where the description of a type says how many of its bits count, and how many are the exponent.
    const PRECISION_AT: usize = 10;
    const EXPONENT_AT: usize = 13;
    let Some(dtype) = dtype(dataset.dtype()) else {
        bail!("the array does not hold real or complex numbers with parts of up to 64 bits");
    };
    let description = dataset.raw_datatype()?;
    let has = |at: usize, bits: usize| description.get(at) == Some(&(bits as u8));
    let is_usual = match (dataset.dtype(), dtype.size) {
        (Datatype::FixedPoint { .. }, size) => has(PRECISION_AT, 8 * size),
        (Datatype::FloatingPoint { .. }, 2) => has(EXPONENT_AT, 5),
        (Datatype::FloatingPoint { .. }, 4) => has(EXPONENT_AT, 8) && has(PRECISION_AT, 32),
        (Datatype::FloatingPoint { .. }, _) => has(EXPONENT_AT, 11) && has(PRECISION_AT, 64),
        _ => true,
    };
    if !is_usual {
        bail!("the array's numbers have unusual bits, as bfloat16 has; save it as float32");
    }
    Ok(dtype)
}

/// The numbers in the bytes of an attribute or a fill value; none if they are of another type.
pub fn numbers(datatype: &Datatype, bytes: &[u8]) -> Vec<f64> {
    let mut values = Vec::new();
    match dtype(datatype) {
        Some(dtype) if dtype.values(bytes, &mut values).is_ok() => values,
        _ => Vec::new(),
    }
}

/// Attributes by name. One of another type counts as absent.
pub trait Attributes {
    fn named(&self, name: &str) -> Option<&Attribute>;

    fn numbers(&self, name: &str) -> Vec<f64> {
        match self.named(name) {
            Some(attribute) => numbers(&attribute.datatype, &attribute.raw_data),
            None => Vec::new(),
        }
    }

    fn number(&self, name: &str) -> Option<f64> {
        self.numbers(name).first().copied()
    }

    fn text(&self, name: &str) -> Option<String> {
        self.named(name)?.read_string().ok()
    }
}

impl Attributes for [Attribute] {
    fn named(&self, name: &str) -> Option<&Attribute> {
        self.iter().find(|attribute| attribute.name == name)
    }
}

impl From<Hdf5Error> for Error {
    fn from(error: Hdf5Error) -> Self {
        match error {
            Hdf5Error::Context { source, .. } => (*source).into(),
            Hdf5Error::Io(error) => error.into(),
            Hdf5Error::UnexpectedEof { .. } | Hdf5Error::OffsetOutOfBounds(_) => {
                Self::new("the file is truncated or damaged: it points beyond its end")
            }
            Hdf5Error::ResourceLimit(why) => {
                Self::new(format!("{} (--max-memory)", printable(why)))
            }
            Hdf5Error::UnsupportedFilter(filter) => Self::new(format!(
                "the array's compression ({}) is not read; `h5repack -f GZIP=4` or h5py can \
                 write it with gzip",
                printable(filter)
            )),
            other => Self::new(format!(
                "the file is damaged, or uses a part of HDF5 that is not read ({})",
                printable(other)
            )),
        }
    }
}

/// Selections that together are a dataset's items in their order. Each has one index of the modes before
/// the `cut` mode, a range of that mode, and all of the later ones.
struct Blocks {
    shape: Vec<u64>,
    cut: usize,
    height: u64,
    /// The first index of the next block, up to the cut mode.
    next: Option<Vec<u64>>,
}

impl Blocks {
    /// Blocks of no more than `most` items. Within that they hold whole chunks, so that none is
    /// decompressed twice.
    fn new(dataset: &Dataset, most: u64) -> Self {
        let shape = dataset.shape().to_vec();
        let chunk = dataset.chunks().unwrap_or_default();
        let mut cut = 0;
        let mut height = 1;
        for mode in 0..shape.len() {
            let slice = shape[mode + 1..].iter().fold(1u64, |n, &size| n.saturating_mul(size));
            let slice = slice.max(1);
            let chunk_height = u64::from(chunk.get(mode).copied().unwrap_or(1).max(1));
            if slice <= most && (slice <= BLOCK || chunk_height > 1) {
                cut = mode;
                height = (BLOCK / slice).max(1).next_multiple_of(chunk_height).min(most / slice);
                break;
            }
        }
        let next = if shape.contains(&0) { None } else { Some(vec![0; cut + 1]) };
        Self { shape, cut, height, next }
    }
}

impl Iterator for Blocks {
    /// A range of each mode.
    type Item = Vec<Range<u64>>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut first = self.next.take()?;
        let mut block: Self::Item = self.shape.iter().map(|&size| 0..size).collect();
        let step = |mode: usize| if mode == self.cut { self.height } else { 1 };
        for (mode, (range, &start)) in block.iter_mut().zip(&first).enumerate() {
            *range = start..start.saturating_add(step(mode)).min(self.shape[mode]);
        }
        for mode in (0..self.shape.len().min(self.cut + 1)).rev() {
            first[mode] = first[mode].saturating_add(step(mode));
            if first[mode] < self.shape[mode] {
                self.next = Some(first);
                break;
            }
            first[mode] = 0;
        }
        Some(block)
    }
}

fn read_block<const N: usize>(
    dataset: &Dataset,
    block: &[Range<u64>],
) -> Result<Vec<u8>, Hdf5Error> {
    if block.is_empty() {
        return dataset.read_raw_bytes();
    }
    let select = |&Range { start, end }| SliceInfoElem::Slice { start, end, step: 1 };
    let selection = SliceInfo { selections: block.iter().map(select).collect() };
    let (items, _) = dataset.read_slice::<Item<N>>(&selection)?.into_raw_vec_and_offset();
    Ok(items.into_iter().map(|item| item.0).collect::<Vec<_>>().into_flattened())
}

/// The bytes of an item as the file has them. The crate reads a part of a dataset only as typed items.
#[derive(Clone)]
struct Item<const N: usize>([u8; N]);

impl<const N: usize> H5Type for Item<N> {
    fn hdf5_type() -> Datatype {
        Datatype::Opaque { size: N as u32, tag: String::new() }
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Result<Self, Hdf5Error> {
        let wrong_size = |_| Hdf5Error::InvalidData(format!("an item of {} bytes", bytes.len()));
        bytes.try_into().map(Self).map_err(wrong_size)
    }

    fn element_size(_: &Datatype) -> usize {
        N
    }

    fn decode_vec(bytes: &[u8], _: &Datatype, _: usize) -> Option<Result<Vec<Self>, Hdf5Error>> {
        Some(Ok(bytes.as_chunks().0.iter().copied().map(Self).collect()))
    }
}
