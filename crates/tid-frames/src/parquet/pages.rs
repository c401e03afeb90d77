//! The pages of a column, from a window on its file.

use std::io::{BufReader, Read};
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;
use ruzstd::decoding::StreamingDecoder;
use tid_parse::bytes::window::Window;
use tid_parse::{Error, printable};

/// The bytes that are read for the header of a page, and by brotli at a time.
const SMALL_BUFFER: usize = 1 << 10;

pub(super) struct File(pub(super) Window);

pub(super) fn damaged(error: ParquetError) -> Error {
    Error::new(format!(
        "the file is truncated or damaged, or uses a part of Parquet that is not read ({})",
        printable(error)
    ))
}

impl Length for File {
    fn len(&self) -> u64 {
        self.0.end()
    }
}

impl ChunkReader for File {
    type T = BufReader<Window>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(BufReader::with_capacity(
            SMALL_BUFFER,
            self.0.part(start, self.len().saturating_sub(start))?,
        ))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        let mut part = self.0.part(start, length as u64)?;
        let mut bytes = vec![0; length];
        part.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// The pages of one column in a group of so many rows.
pub(super) fn open(
    file: &Arc<File>,
    column: &ColumnChunkMetaData,
    rows: usize,
) -> Result<Box<dyn PageReader>> {
    let compression = column.compression();
    if !matches!(compression, Compression::ZSTD(_) | Compression::BROTLI(_)) {
        return Ok(Box::new(SerializedPageReader::new(file.clone(), column, rows, None)?));
    }
    let as_stored =
        column.clone().into_builder().set_compression(Compression::UNCOMPRESSED).build()?;
    let stored = SerializedPageReader::new(file.clone(), &as_stored, rows, None)?;
    Ok(Box::new(Unpacked { stored, compression, most: column.uncompressed_size().max(0) as u64 }))
}

/// Pages that we decompress. The crate would bring a C library for zstd, and a large encoder for brotli.
struct Unpacked {
    stored: SerializedPageReader<File>,
    compression: Compression,
    /// The bytes of all pages together.
    most: u64,
}

impl Unpacked {
    /// A page's bytes, of which the first so many are `plain`.
    fn unpack(&self, page: &[u8], plain: usize) -> Result<Bytes> {
        let Some((levels, mut packed)) = page.split_at_checked(plain) else {
            return Err(ParquetError::General("a page is too short".into()));
        };
        let mut bytes = levels.to_vec();
        if let Compression::BROTLI(_) = self.compression
            && !packed.is_empty()
        {
            brotli_decompressor::Decompressor::new(packed, SMALL_BUFFER)
                .take(self.most)
                .read_to_end(&mut bytes)?;
            return Ok(bytes.into());
        }
        while !packed.is_empty() && (bytes.len() as u64) < self.most {
            let frame = StreamingDecoder::new(&mut packed)
                .map_err(|own| ParquetError::External(own.into()))?;
            frame.take(self.most).read_to_end(&mut bytes)?;
        }
        Ok(bytes.into())
    }
}

impl PageReader for Unpacked {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let mut page = self.stored.get_next_page()?;
        match &mut page {
            Some(Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. }) => {
                *buf = self.unpack(buf, 0)?
            }
            Some(Page::DataPageV2 {
                buf,
                is_compressed: true,
                def_levels_byte_len,
                rep_levels_byte_len,
                ..
            }) => {
                *buf = self
                    .unpack(buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)?;
            }
            Some(Page::DataPageV2 { .. }) | None => {}
        }
        Ok(page)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.stored.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.stored.skip_next_page()
    }
}

impl Iterator for Unpacked {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
