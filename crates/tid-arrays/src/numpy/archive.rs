//! Reading the arrays of an archive by key.

use std::collections::BTreeMap;
use std::io;
use std::io::BufReader;
use std::path::Path;

use flate2::read::DeflateDecoder;
use tid_parse::bytes::array::Array;
use tid_parse::bytes::dtype::Dtype;
use tid_parse::bytes::source::Source;
use tid_parse::bytes::window::{Stream, Window};
use tid_parse::limits::Budget;
use tid_parse::view::{advance, column_major_offset};
use tid_parse::{Error, Result, bail, listed, quoted};
use tid_tensor::{Layout, Scalar, from_parts};
use zip::{CompressionMethod, ZipArchive};

use super::checksum::checked;
use super::directory::damaged;
use super::long_double;
use super::{directory, header};

/// A whole array, with the last index running fastest. A scalar has an empty shape.
#[derive(Debug)]
pub struct Stored<T> {
    pub shape: Vec<usize>,
    pub data: Vec<T>,
}

/// An open `.npz`. Errors name the key; the caller adds the file with `in_file`.
pub struct Archive {
    members: BTreeMap<String, Member>,
    /// A name that several members have. The last of them is read, as NumPy does.
    repeated_name: Option<Vec<u8>>,
    budget: Budget,
    /// Whether what is skipped of a stored array is left unread, so that its checksum cannot be tested.
    pub(super) seeks: bool,
}

/// The zip crate lends out one member at a time. Knowing where each lies lets us stream several.
struct Member {
    bytes: Window,
    method: CompressionMethod,
    size: u64,
    crc: u32,
}

impl Archive {
    /// The archive at `path`, or on standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        let budget = Budget::new(None);
        let open = || Self::new(Source::open(path)?.into_window(budget)?, budget);
        open().map_err(|error| error.in_file(path.display()))
    }

    pub fn new(window: Window, budget: Budget) -> Result<Self> {
        let mut zip = ZipArchive::new(BufReader::new(window.clone())).map_err(damaged)?;
        let repeated_name =
            directory::check_count(&window, zip.central_directory_start(), zip.len())?;
        let mut members = BTreeMap::new();
        for number in 0..zip.len() {
            let file = zip.by_index_raw(number).map_err(damaged)?;
            directory::check_name(&window, file.header_start(), file.central_header_start())?;
            let name = file.name().map_err(damaged)?;
            if let (Some(key), Some(start)) = (name.strip_suffix(".npy"), file.data_start()) {
                let member = Member {
                    bytes: window.part(start, file.compressed_size())?,
                    method: file.compression(),
                    size: file.size(),
                    crc: file.crc32(),
                };
                members.insert(key.to_string(), member);
            }
        }
        if members.is_empty() {
            return Err(without_arrays(
                &zip.file_names().flatten().map(String::from).collect::<Vec<_>>(),
            ));
        }
        Ok(Self { members, repeated_name, budget, seeks: false })
    }

    /// The keys, in ascending order.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.members.keys().map(String::as_str)
    }

    pub fn contains(&self, key: &str) -> bool {
        self.members.contains_key(key)
    }

    pub fn contains_any(&self, keys: &[&str]) -> bool {
        keys.iter().any(|key| self.contains(key))
    }

    pub fn repeated_name(&self) -> Option<&[u8]> {
        self.repeated_name.as_deref()
    }

    /// Whether it holds a result, of any version.
    pub fn is_result(&self) -> bool {
        self.contains("format_version") && self.contains("kind")
    }

    /// An array of any real, integer or boolean type.
    pub fn values(&self, key: &str) -> Result<Stored<f64>> {
        self.whole(key, Dtype::values)
    }

    /// An array of such numbers, which must be complex if and only if it is.
    pub fn numbers<T: Scalar>(&self, key: &str) -> Result<Stored<T>> {
        self.whole(key, |dtype, bytes, out| {
            if T::PARTS == 2 && !dtype.is_complex() {
                bail!("the array is not complex");
            }
            let mut parts = Vec::new();
            let of_part = if T::PARTS == 2 { dtype.of_part() } else { dtype };
            of_part.values(bytes, &mut parts)?;
            out.extend_from_slice(from_parts(&parts));
            Ok(())
        })
    }

    /// An array of whole numbers that are not negative.
    pub fn indices(&self, key: &str) -> Result<Stored<usize>> {
        let Stored { shape, data } = self.whole(key, Dtype::indices)?;
        let narrow = |i| usize::try_from(i).unwrap_or(usize::MAX);
        Ok(Stored { shape, data: data.into_iter().map(narrow).collect() })
    }

    /// An array of Unicode or byte strings.
    pub fn strings(&self, key: &str) -> Result<Stored<String>> {
        self.whole(key, |dtype, bytes, out| {
            for item in bytes.chunks_exact(dtype.size) {
                out.push(dtype.text(item)?);
            }
            Ok(())
        })
    }

    /// An array that stands at its first item.
    pub fn array(&self, key: &str) -> Result<Array> {
        let Some(member) = self.members.get(key) else {
            bail!("there is no array {}; the archive holds {}", quoted(key), listed(self.keys()));
        };
        let mut array = member.open(self.seeks).map_err(|error| error.at_key(key))?;
        array.key = Some(key.into());
        Ok(array)
    }

    /// The array cut into `count` equal runs of items, which are read side by side. `None` if a run cannot be reached without reading
    /// those before it, if skipping is free anyway, or if the items are long doubles, which are judged together.
    pub(super) fn runs(&self, key: &str, count: usize) -> Result<Option<Vec<Array>>> {
        let is_cut = |member: &&Member| member.method == CompressionMethod::STORE && !self.seeks;
        let Some(member) = self.members.get(key).filter(is_cut) else { return Ok(None) };
        let mut runs = member.stored_runs(count).map_err(|error| error.at_key(key))?;
        if runs.iter().any(|run| long_double::is_long(run.dtype)) {
            return Ok(None);
        }
        for run in &mut runs {
            run.key = Some(key.into());
        }
        Ok(Some(runs))
    }

    fn whole<T: Default>(
        &self,
        key: &str,
        convert: impl Fn(Dtype, &[u8], &mut Vec<T>) -> Result<()>,
    ) -> Result<Stored<T>> {
        let mut array = self.array(key)?;
        let data = array.collect(self.budget, convert)?;
        Ok(Stored::by_row(array.shape, data, array.layout))
    }
}

/// The error for a zip archive whose members, with these names, are no arrays.
fn without_arrays(names: &[String]) -> Error {
    let has = |end: &str| names.iter().any(|name| name.ends_with(end));
    Error::new(if has("data.pkl") {
        "this is a PyTorch file; load it in Python and save the array with numpy.save".into()
    } else {
        format!("this zip archive holds {}, but no NumPy array; unpack it", listed(names))
    })
}

impl<T: Default> Stored<T> {
    /// The array whose items come in this layout.
    pub(super) fn by_row(shape: Vec<usize>, mut data: Vec<T>, layout: Layout) -> Self {
        if layout == Layout::RowMajor {
            return Self { shape, data };
        }
        let mut reordered = Vec::with_capacity(data.len());
        let mut index = vec![0; shape.len()];
        for _ in 0..data.len() {
            reordered.push(std::mem::take(&mut data[column_major_offset(&index, &shape)]));
            advance(&mut index, &shape);
        }
        Self { shape, data: reordered }
    }
}

impl Member {
    fn open(&self, seeks: bool) -> Result<Array> {
        let stream: Stream = match self.method {
            CompressionMethod::STORE => Box::new(self.bytes.clone()),
            CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(self.bytes.clone())),
            method => {
                bail!("its compression is {method}; only stored and deflated arrays are read")
            }
        };
        let mut stream = checked(vec![(stream, self.size)], self.crc).remove(0);
        let header = header::read(&mut stream)?;
        let start = self.bytes.position() + header.length;
        let mut array = header.into_array(stream);
        if array.bytes() > self.size {
            bail!("the shape {:?} needs more than the array's {} bytes", array.shape, self.size);
        }
        if seeks && self.method == CompressionMethod::STORE {
            array.seekable = Some(self.bytes.part(start, array.bytes())?);
        }
        Ok(long_double::narrowed(array))
    }

    /// As [`Archive::runs`], for a member that is not compressed.
    fn stored_runs(&self, count: usize) -> Result<Vec<Array>> {
        let header = header::read(&mut (Box::new(self.bytes.clone()) as Stream))?;
        let first_item = header.length;
        let whole = header.into_array(Box::new(io::empty()));
        // The header goes with the first run, and any bytes after the items with the last.
        let run_bytes = whole.bytes() / count as u64;
        let mut parts: Vec<(Stream, u64)> = Vec::new();
        let mut start = 0;
        for run in 1..=count {
            let end = if run == count { self.size } else { first_item + run as u64 * run_bytes };
            let length = end.saturating_sub(start);
            parts.push((Box::new(self.bytes.part(self.bytes.position() + start, length)?), length));
            start = end;
        }
        let mut streams = checked(parts, self.crc);
        header::read(&mut streams[0])?;
        let shape = vec![whole.len() as usize / count];
        Ok(streams
            .into_iter()
            .map(|run| Array::new(whole.dtype, shape.clone(), whole.layout, run))
            .collect())
    }
}
