//! Writing arrays into an archive.

use std::io;
use std::io::{BufWriter, Seek, Write};

use tid_arrays::numpy::labels::{FIRST_LABELS_KEY, NAMES_KEY, labels_key};
use tid_decomp::{CpTensor, Layout, MatRef, Scalar, SparseTensor};
use tid_linalg::parts;
use tid_parse::bytes::window::BUFFER;
use tid_parse::view::View;
use tid_parse::{Error, Labels, Result, bail, limits};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::npy;

/// Writes an uncompressed zip64 `.npz` that `numpy.load` opens without pickle. Its bytes depend on
/// the arrays alone.
///
/// Items come with the last index running fastest, and a scalar has the shape `[]`.
pub(crate) struct ArchiveWriter<W: Write + Seek>(ZipWriter<Fused<W>>);

impl<W: Write + Seek> ArchiveWriter<W> {
    pub(crate) fn new(out: W) -> Self {
        Self(ZipWriter::new(Fused { out, failed: false, at: 0, end: 0 }))
    }

    /// Adds an array of float64 or complex128, which must all be finite.
    pub(crate) fn values<T: Scalar>(
        &mut self,
        key: &str,
        shape: &[usize],
        items: impl IntoIterator<Item = T>,
    ) -> Result<()> {
        let bytes = |item: T| limits::check_finite(parts(&[item])).map(|()| LittleEndian::of(item));
        self.array(key, npy::float_type(T::PARTS == 2), shape, items.into_iter().map(bytes))
    }

    pub(crate) fn matrix<T: Scalar>(&mut self, key: &str, a: MatRef<'_, T>) -> Result<()> {
        self.values(key, &[a.nrows(), a.ncols()], a.row_iter().flat_map(|row| row.iter().copied()))
    }

    /// Adds an array of int64.
    pub(crate) fn indices(
        &mut self,
        key: &str,
        shape: &[usize],
        items: impl IntoIterator<Item = usize>,
    ) -> Result<()> {
        let bytes = |index: usize| match i64::try_from(index) {
            Ok(index) => Ok(index.to_le_bytes()),
            Err(_) => bail!("{index} is above 2^63 - 1, the largest index or size"),
        };
        self.array(key, "<i8", shape, items.into_iter().map(bytes))
    }

    pub(crate) fn index_list(&mut self, key: &str, list: &[usize]) -> Result<()> {
        self.indices(key, &[list.len()], list.iter().copied())
    }

    /// Adds every value of a tensor.
    pub(crate) fn dense(&mut self, key: &str, view: View, layout: Layout) -> Result<()> {
        let mut out = self.member(key)?;
        npy::write(&mut out, view, layout).map_err(|error| error.at_key(key))?;
        Ok(out.flush()?)
    }

    /// Adds the indices of a sparse tensor, as modes × entries, and its values.
    pub(crate) fn entries(
        &mut self,
        coords: &str,
        data: &str,
        sparse: &SparseTensor,
    ) -> Result<()> {
        let order = sparse.shape().len();
        let indices = (0..order).flat_map(|mode| sparse.coords(mode));
        self.indices(coords, &[order, sparse.nnz()], indices)?;
        self.values(data, &[sparse.nnz()], sparse.values().iter().copied())
    }

    /// Adds the weights of a CP tensor, and its factors under the keys `factor_0`, `factor_1`, ….
    pub(crate) fn terms(&mut self, weights: &str, factor: &str, cp: &CpTensor) -> Result<()> {
        self.values(weights, &[cp.terms()], cp.weights().iter().copied())?;
        for (mode, matrix) in cp.factors().into_iter().enumerate() {
            self.matrix(&format!("{factor}_{mode}"), matrix)?;
        }
        Ok(())
    }

    /// Adds an array of Unicode strings.
    pub(crate) fn strings<S: AsRef<str>>(
        &mut self,
        key: &str,
        shape: &[usize],
        items: impl IntoIterator<Item = S>,
    ) -> Result<()> {
        let items: Vec<S> = items.into_iter().collect();
        let width =
            items.iter().map(|text| text.as_ref().chars().count()).max().unwrap_or(0).max(1);
        let padded = |text: &S| {
            let codes = text.as_ref().chars().map(u32::from).chain(std::iter::repeat(0));
            codes.take(width).flat_map(u32::to_le_bytes).collect::<Vec<u8>>()
        };
        self.array(key, &format!("<U{width}"), shape, items.iter().map(padded).map(Ok))
    }

    /// Adds the labels of a tensor of this shape.
    pub(crate) fn labels(&mut self, labels: &Labels, shape: &[usize]) -> Result<()> {
        /// A numbered mode up to this size is also listed, for NumPy's users. That takes 1.3 MB at most.
        const LONGEST_LISTED: usize = 1 << 16;
        let order = shape.len();
        if (0..order).any(|mode| labels.name(mode).is_some()) {
            let names = (0..order).map(|mode| labels.name(mode).unwrap_or_default());
            self.strings(NAMES_KEY, &[order], names)?;
        }
        let mut first_labels = vec![String::new(); order];
        for (mode, &size) in shape.iter().enumerate() {
            if let Some(list) = labels.labels(mode) {
                self.strings(&labels_key(mode), &[list.len()], list)?;
            } else if let Some(numbering) = labels.numbering(mode) {
                first_labels[mode] = numbering.label(0).to_string();
                if size <= LONGEST_LISTED {
                    let list = (0..size as u64).map(|index| numbering.label(index).to_string());
                    self.strings(&labels_key(mode), &[size], list)?;
                }
            }
        }
        if first_labels.iter().any(|first| !first.is_empty()) {
            self.strings(FIRST_LABELS_KEY, &[order], first_labels)?;
        }
        Ok(())
    }

    /// Starts the `.npy` file of `key`, for the caller to write.
    fn member(&mut self, key: &str) -> Result<impl Write> {
        let options = SimpleFileOptions::DEFAULT
            .compression_method(CompressionMethod::Stored)
            .large_file(true);
        self.0.start_file(format!("{key}.npy"), options).map_err(io::Error::from)?;
        Ok(BufWriter::with_capacity(BUFFER, &mut self.0))
    }

    /// Writes the directory, without which the archive is not whole.
    pub(crate) fn finish(self) -> Result<W> {
        match self.0.finish().map_err(io::Error::from)? {
            Fused { failed: true, .. } => Err(Error::new("an earlier write to the archive failed")),
            Fused { out, .. } => Ok(out),
        }
    }

    fn array(
        &mut self,
        key: &str,
        descr: &str,
        shape: &[usize],
        items: impl Iterator<Item = Result<impl AsRef<[u8]>>>,
    ) -> Result<()> {
        let mut out = self.member(key)?;
        npy::write_header(&mut out, descr, shape, Layout::RowMajor)?;
        let mut count = 0;
        for item in items {
            out.write_all(item.map_err(|error| error.at_key(key))?.as_ref())?;
            count += 1;
        }
        if count != limits::entries(shape) {
            let reason = format!("{count} items do not make an array of shape {shape:?}");
            return Err(Error::new(reason).at_key(key));
        }
        Ok(out.flush()?)
    }
}

/// The bytes of a real or complex number.
struct LittleEndian {
    parts: [[u8; 8]; 2],
    count: usize,
}

impl LittleEndian {
    fn of<T: Scalar>(number: T) -> Self {
        let mut bytes = Self { parts: [[0; 8]; 2], count: T::PARTS };
        for (place, part) in bytes.parts.iter_mut().zip(parts(&[number])) {
            *place = part.to_le_bytes();
        }
        bytes
    }
}

impl AsRef<[u8]> for LittleEndian {
    fn as_ref(&self) -> &[u8] {
        self.parts[..self.count].as_flattened()
    }
}

/// A writer that discards everything after its first failure. A `ZipWriter` that is dropped tries
/// to finish, and prints to standard error if that fails too.
struct Fused<W> {
    out: W,
    failed: bool,
    at: u64,
    end: u64,
}

impl<W> Fused<W> {
    /// Does `act`, or after a failure gives `otherwise`.
    fn attempt<T>(
        &mut self,
        otherwise: T,
        act: impl FnOnce(&mut W) -> io::Result<T>,
    ) -> io::Result<T> {
        if self.failed {
            return Ok(otherwise);
        }
        act(&mut self.out).inspect_err(|error| {
            self.failed = error.kind() != io::ErrorKind::Interrupted;
        })
    }
}

impl<W: Write> Write for Fused<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.attempt(bytes.len(), |out| out.write(bytes))?;
        self.at += count as u64;
        self.end = self.end.max(self.at);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt((), W::flush)
    }
}

impl<W: Seek> Seek for Fused<W> {
    /// Reports the position by its own count, since a device such as `/dev/null` keeps none.
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        let at = match to {
            io::SeekFrom::Start(at) => at,
            io::SeekFrom::End(step) => self.end.saturating_add_signed(step),
            io::SeekFrom::Current(step) => self.at.saturating_add_signed(step),
        };
        let step = at.wrapping_sub(self.at) as i64;
        self.attempt((), |out| out.seek_relative(step))?;
        self.at = at;
        Ok(at)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;
    use tid_arrays::numpy::archive::Archive;
    use tid_parse::limits::Budget;

    #[test]
    fn an_archive_keeps_scalars_strings_and_empty_arrays() {
        let mut writer = ArchiveWriter::new(Cursor::new(Vec::new()));
        writer.indices("version", &[], [1]).unwrap();
        writer.values::<f64>("none", &[0, 3], []).unwrap();
        writer.strings("words", &[1, 2], ["", "naïve 🦀"]).unwrap();
        let bytes = writer.finish().unwrap().into_inner();
        let archive = Archive::new(bytes.into(), Budget::new(None)).unwrap();
        let version = archive.indices("version").unwrap();
        assert_eq!((version.shape, version.data), (vec![], vec![1]));
        assert_eq!(archive.values("none").unwrap().shape, [0, 3]);
        assert_eq!(archive.strings("words").unwrap().data, ["", "naïve 🦀"]);
        assert!(archive.values("words").unwrap_err().to_string().contains("\"words\""));
    }

    #[test]
    fn a_wrong_count_or_a_full_disk_is_an_error() {
        let mut writer = ArchiveWriter::new(Cursor::new([0; 1000]));
        assert!(writer.values("short", &[2], [1.0]).is_err());
        assert!(writer.values("long", &[200], [1.0; 200]).is_err());
        assert!(writer.finish().is_err());
    }
}
