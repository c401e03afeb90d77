//! The chunks of an HDF5 dataset that may grow to a finite shape.
//!
//! Its index, a fixed array or an implicit one, numbers the chunks of that maximal shape. `hdf5-reader`
//! 0.13 numbers those of the present shape, and so finds the wrong ones. Here its functions for the index
//! get the right shape, and blocks are put together from the chunks that they find.

use std::ops::Range;
use std::sync::Arc;

use hdf5_reader::cache::{ChunkCache, ChunkKey};
use hdf5_reader::chunk_index::{ChunkEntry, collect_implicit_chunk_entries};
use hdf5_reader::error::{Error, Result};
use hdf5_reader::filters::apply_pipeline_with_limit;
use hdf5_reader::fixed_array::collect_fixed_array_chunk_entries_storage;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::filter_pipeline::FilterDescription;
use hdf5_reader::messages::layout::{ChunkIndexing, DataLayout};
use hdf5_reader::{Dataset, Hdf5File};

/// The most chunks that the cache holds, as in HDF5 itself.
const CACHED_CHUNKS: usize = 521;

#[derive(Clone, Copy)]
enum Index {
    FixedArray,
    Implicit,
}

pub(super) struct Chunks {
    file: Arc<Hdf5File>,
    index: Index,
    /// Where the index starts; for an implicit one, the first chunk.
    address: u64,
    maximal_shape: Vec<u64>,
    chunk_shape: Vec<u32>,
    chunk_bytes: usize,
    filters: Vec<FilterDescription>,
    /// The bytes of an item that was never written.
    fill: Vec<u8>,
    cache: ChunkCache,
}

/// The most bytes of one chunk, and of those that are kept for the next block.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) chunk: usize,
    pub(super) cache: usize,
}

impl Chunks {
    /// The chunks of a dataset, unless the crate finds them rightly by itself.
    pub(super) fn of(
        dataset: &Dataset,
        file: &Arc<Hdf5File>,
        limits: Limits,
    ) -> Result<Option<Self>> {
        let shape = dataset.shape();
        let maximal_shape = dataset.max_dims().unwrap_or(shape);
        let Some(chunk_shape) = dataset.chunks() else { return Ok(None) };
        if maximal_shape == shape {
            return Ok(None);
        }
        let mut layout = None;
        let mut filters = Vec::new();
        for message in &file.get_or_parse_header(dataset.address())?.messages {
            match message {
                HdfMessage::DataLayout(message) => layout = Some(message.layout.clone()),
                HdfMessage::FilterPipeline(pipeline) => filters = pipeline.filters.clone(),
                _ => {}
            }
        }
        let Some(DataLayout::Chunked { address, chunk_indexing, .. }) = layout else {
            return Ok(None);
        };
        let index = match chunk_indexing {
            Some(ChunkIndexing::FixedArray { .. }) => Index::FixedArray,
            Some(ChunkIndexing::Implicit) => Index::Implicit,
            _ => return Ok(None),
        };

        let item = dataset.raw_element_size()?;
        let fill = dataset.fill_value().and_then(|fill| fill.value.clone());
        let is_sound = chunk_shape.len() == shape.len()
            && !chunk_shape.contains(&0)
            && maximal_shape.len() == shape.len()
            && maximal_shape.iter().zip(shape).all(|(most, size)| most >= size)
            && filters.len() <= u32::BITS as usize
            && fill.as_ref().is_none_or(|fill| fill.len() == item);
        if !is_sound {
            return Err(Error::InvalidData("the chunks do not fit their dataset".into()));
        }
        let chunk_bytes = chunk_shape.iter().fold(item, |n, &size| n.saturating_mul(size as usize));
        if chunk_bytes > limits.chunk {
            let why = format!("a chunk has {chunk_bytes} bytes, and the limit is {}", limits.chunk);
            return Err(Error::ResourceLimit(why));
        }
        Ok(Some(Self {
            file: file.clone(),
            index,
            address,
            maximal_shape: maximal_shape.to_vec(),
            chunk_shape,
            chunk_bytes,
            filters,
            fill: fill.unwrap_or_else(|| vec![0; item]),
            cache: ChunkCache::new(limits.cache, CACHED_CHUNKS),
        }))
    }

    /// The bytes of the items in a range of each mode, with the last index running fastest.
    pub(super) fn read(&self, block: &[Range<u64>]) -> Result<Vec<u8>> {
        let items: u64 = block.iter().map(length).product();
        let mut bytes = self.fill.repeat(items as usize);
        if items == 0 {
            return Ok(bytes);
        }
        for entry in self.entries(block)? {
            let key =
                ChunkKey { dataset_addr: self.address, chunk_offsets: entry.offsets[..].into() };
            let decoded = self.cache.get_or_insert_with(key, || self.decoded(&entry))?;
            let chunk: Vec<Range<u64>> = (entry.offsets.iter().zip(&self.chunk_shape))
                .map(|(&start, &size)| start..start.saturating_add(size.into()))
                .collect();
            copy_overlap(&decoded, &chunk, &mut bytes, block);
        }
        Ok(bytes)
    }

    /// Those of the written chunks that overlap a block.
    fn entries(&self, block: &[Range<u64>]) -> Result<Vec<ChunkEntry>> {
        let superblock = self.file.superblock();
        if Cursor::is_undefined_offset(self.address, superblock.offset_size) {
            return Ok(Vec::new());
        }
        let mut first = Vec::new();
        let mut last = Vec::new();
        for (range, &size) in block.iter().zip(&self.chunk_shape) {
            first.push(range.start / u64::from(size));
            last.push((range.end - 1) / u64::from(size));
        }
        let bounds = Some((&first[..], &last[..]));
        match self.index {
            Index::FixedArray => collect_fixed_array_chunk_entries_storage(
                self.file.storage(),
                self.address,
                superblock.offset_size,
                superblock.length_size,
                &self.maximal_shape,
                &self.chunk_shape,
                bounds,
            ),
            Index::Implicit => collect_implicit_chunk_entries(
                self.address,
                &self.maximal_shape,
                &self.chunk_shape,
                self.fill.len(),
                bounds,
                self.file.storage().len(),
            ),
        }
    }

    /// The items of a chunk.
    fn decoded(&self, entry: &ChunkEntry) -> Result<Vec<u8>> {
        // The index has no size for a chunk without filters.
        let size = if entry.size == 0 { self.chunk_bytes } else { entry.size as usize };
        let stored = self.file.storage().read_range(entry.address, size)?;
        let bytes = apply_pipeline_with_limit(
            stored.as_ref(),
            &self.filters,
            entry.filter_mask,
            self.fill.len(),
            None,
            Some(self.chunk_bytes.saturating_add(1)),
        )?;
        if bytes.len() != self.chunk_bytes {
            let why = format!("a chunk has {} bytes, not {}", bytes.len(), self.chunk_bytes);
            return Err(Error::InvalidData(why));
        }
        Ok(bytes)
    }
}

fn length(range: &Range<u64>) -> u64 {
    range.end - range.start
}

/// Copies the items that a chunk and a block share. Each is given by its bytes and its range of each mode.
fn copy_overlap(source: &[u8], chunk: &[Range<u64>], target: &mut [u8], block: &[Range<u64>]) {
    let start = chunk[0].start.max(block[0].start);
    let end = chunk[0].end.min(block[0].end);
    // The bytes of one slice of the first mode.
    let source_step = source.len() / length(&chunk[0]) as usize;
    let target_step = target.len() / length(&block[0]) as usize;
    let source = &source[(start - chunk[0].start) as usize * source_step..];
    let target = &mut target[(start - block[0].start) as usize * target_step..];
    let count = (end - start) as usize;
    if chunk[1..] == block[1..] {
        target[..count * target_step].copy_from_slice(&source[..count * source_step]);
        return;
    }
    for (from, to) in source.chunks(source_step).zip(target.chunks_mut(target_step)).take(count) {
        copy_overlap(from, &chunk[1..], to, &block[1..]);
    }
}
