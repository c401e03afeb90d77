//! The options for reading, and the way from a path to a tensor.

use std::path::Path;

use tid_decomp::Tensor;
use tid_shards::Venue;

use crate::error::{Result, bail};
use crate::found::Found;
use crate::job::Job;
use crate::source::Source;
use crate::view::View;
use crate::{
    Column, Content, Decimal, Delimiter, Encoding, Format, IndexBase, Input, MatrixOrder, Table,
};
use crate::{limits, maps, matlab, npy, npz, samples, text};

/// Reads tensors. The format is recognised by content, and gzip is undone.
///
/// No option is needed for an ordinary file. Each settles one ambiguity, and messages call it by
/// the flag of `tid` that is named here. Options that do not concern a format are ignored.
///
/// ```
/// use tid_io::{AnyTensor, IndexBase, Reader};
///
/// let reader = Reader::new().index_base(IndexBase::Zero);
/// let input = reader.read_bytes("x.tns", b"0 1 2 0.5\n3 1 1 4\n")?;
/// let AnyTensor::Sparse(tensor) = input.tensor() else { unreachable!() };
/// assert_eq!(tensor.shape(), [4, 2, 3]);
/// # Ok::<(), tid_io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default, deny_unknown_fields)
)]
pub struct Reader {
    pub(crate) format: Option<Format>,
    pub(crate) index_base: Option<IndexBase>,
    pub(crate) shape: Option<Vec<usize>>,
    pub(crate) value: Option<Column>,
    pub(crate) columns: Option<Vec<Column>>,
    pub(crate) header: Option<bool>,
    pub(crate) delimiter: Option<Delimiter>,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) encoding: Option<Encoding>,
    pub(crate) key: Option<String>,
    pub(crate) table: Option<Table>,
    pub(crate) matrix_order: Option<MatrixOrder>,
    pub(crate) max_memory: Option<u64>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) counts_work: bool,
}

impl Reader {
    /// A reader that finds everything out from the file.
    pub fn new() -> Self {
        Self::default()
    }

    /// `--format`: the format, whatever the content suggests.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// `--index-base`: where the indices in a text file start.
    pub fn index_base(self, base: IndexBase) -> Self {
        Self { index_base: Some(base), ..self }
    }

    /// `--shape`: the shape of a list of entries. A file that states a shape must agree.
    pub fn shape(self, shape: impl Into<Vec<usize>>) -> Self {
        Self { shape: Some(shape.into()), ..self }
    }

    /// `--value`: the column of values in a long table. The name `none` counts rows, unless a
    /// column has it.
    pub fn value(self, column: impl Into<Column>) -> Self {
        Self { value: Some(column.into()), ..self }
    }

    /// `--columns`: the modes of a long table or the columns of a wide one, in this order.
    pub fn columns<C: Into<Column>>(self, columns: impl IntoIterator<Item = C>) -> Self {
        Self { columns: Some(columns.into_iter().map(Into::into).collect()), ..self }
    }

    /// `--header`: whether a table's first row names its columns.
    pub fn header(self, header: bool) -> Self {
        Self { header: Some(header), ..self }
    }

    /// `--delimiter`: what separates fields.
    pub fn delimiter(self, delimiter: Delimiter) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// `--decimal`: the decimal mark. The other mark may then group thousands.
    pub fn decimal(self, decimal: Decimal) -> Self {
        Self { decimal: Some(decimal), ..self }
    }

    /// `--encoding`: the encoding of text that has no byte-order mark.
    pub fn encoding(self, encoding: Encoding) -> Self {
        Self { encoding: Some(encoding), ..self }
    }

    /// `--key`: the array in an `.npz`, or the variable in a `.mat`.
    pub fn key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// `--table`: whether a table is long or wide.
    pub fn table(self, table: Table) -> Self {
        Self { table: Some(table), ..self }
    }

    /// `--matrix-order`: the order of a Tensor Toolbox `matrix` that has one value a line.
    pub fn matrix_order(self, order: MatrixOrder) -> Self {
        Self { matrix_order: Some(order), ..self }
    }

    /// `--max-memory`: the most bytes that the tensor may take; by default
    /// [`machine_memory`](crate::machine_memory).
    pub fn max_memory(self, bytes: u64) -> Self {
        Self { max_memory: Some(bytes), ..self }
    }

    /// Makes the memory limit bind the work of indexing and sorting entries, and not only the entries.
    #[doc(hidden)]
    pub fn counting_work(self) -> Self {
        Self { counts_work: true, ..self }
    }

    /// The tensor in a file, or on standard input for `-`. A table is long by default.
    ///
    /// # Errors
    /// If the file cannot be read, is malformed or ambiguous, or exceeds a limit.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Input> {
        self.run(path.as_ref(), None, Content::Tensor, None)?.whole()
    }

    /// The tensor in a copy of `bytes`. The name stands in messages, and its extension is a hint.
    ///
    /// # Errors
    /// As [`read`](Self::read).
    pub fn read_bytes(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<Input> {
        self.run(name.as_ref(), Some(bytes), Content::Tensor, None)?.whole()
    }

    /// The tensor of order 2 in a file. A table is wide by default.
    ///
    /// # Errors
    /// As [`read`](Self::read), or if the tensor has another order.
    pub fn read_matrix(&self, path: impl AsRef<Path>) -> Result<Input> {
        self.run(path.as_ref(), None, Content::Matrix, None)?.whole()
    }

    /// The moment of this order, as a CP tensor, of a matrix of samples × features.
    ///
    /// NumPy arrays and wide tables are streamed, so only distinct samples are held as `f64`. The
    /// features' labels label every mode.
    ///
    /// # Errors
    /// As [`read_matrix`](Self::read_matrix), or if the order is not from 2 to 32.
    pub fn read_moment(&self, path: impl AsRef<Path>, order: usize) -> Result<Input> {
        self.run(path.as_ref(), None, Content::Moment(order), None)?.whole()
    }

    /// The tensor in a file, which stays on disk if it would take more than about a sixth of
    /// [`max_memory`](Self::max_memory). The decompositions then go over it in passes; give them the same
    /// limit.
    ///
    /// A list of entries, an array and a matrix of samples can be streamed. Temporary files have no names,
    /// and go to the system's folder for them.
    ///
    /// ```
    /// use tid_decomp::{CoreId, synthetic};
    /// use tid_io::{Content, Labels, Reader, write_tensor};
    ///
    /// let path = std::env::temp_dir().join("tid-io-stream-example.npy");
    /// write_tensor(&path, &synthetic::hilbert(&[60, 60, 60])?.into(), &Labels::new())?;
    /// let input = Reader::new().max_memory(1 << 20).stream(&path, Content::Tensor)?;
    /// let id = CoreId::with_rank(6).max_memory(1 << 20).fit(&**input.tensor())?;
    /// assert!(input.is_streamed() && id.error(&**input.tensor())? < 1e-3);
    /// # std::fs::remove_file(path)?;
    /// # Ok::<(), tid_io::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`read`](Self::read), or if a temporary file fails.
    pub fn stream(
        &self,
        path: impl AsRef<Path>,
        content: Content,
    ) -> Result<Input<Box<dyn Tensor>>> {
        let venue = Venue::alone(self.max_memory.unwrap_or_else(crate::machine_memory));
        self.run(path.as_ref(), None, content, Some(venue))?.boxed()
    }

    fn run(
        &self,
        name: &Path,
        bytes: Option<&[u8]>,
        content: Content,
        venue: Option<Venue>,
    ) -> Result<Input<Found>> {
        let piped = bytes.is_none() && name == Path::new("-");
        let mut job = Job::new(self, name, content, venue);
        let mut read = || -> Result<_> {
            self.shape.as_deref().map_or(Ok(()), limits::check_shape)?;
            let source = match bytes {
                Some(bytes) => Source::from_bytes(bytes.to_vec())?,
                None => Source::open(name)?,
            };
            let (tensor, format) = parse(source, &mut job)?;
            if format == Format::Frostt && bytes.is_none() && !piped {
                maps::read(tensor.shape().unwrap_or_default(), &mut job)?;
            }
            Ok((conform(tensor, &mut job)?, format))
        };
        match read() {
            Ok((tensor, format)) => Ok(Input::new(tensor, format, job)),
            Err(error) if piped => Err(error.in_file("standard input")),
            Err(error) => Err(error.in_file(name.display())),
        }
    }
}

pub(crate) fn parse(source: Source, job: &mut Job) -> Result<(Found, Format)> {
    let format = match job.options.format {
        Some(format) => Some(format),
        None => binary_format(source.head())?,
    };
    Ok(match format {
        Some(Format::Npy) => (npy::read(source, job)?, Format::Npy),
        Some(Format::Npz) => (npz::read(source.into_window(job.budget)?, job)?, Format::Npz),
        Some(Format::Matlab) => {
            (matlab::read(source.into_window(job.budget)?, job)?, Format::Matlab)
        }
        _ => text::read(source, job)?,
    })
}

/// The format that the first bytes announce; `None` for text.
fn binary_format(head: &[u8]) -> Result<Option<Format>> {
    const FOREIGN: [(&[u8], &str); 7] = [
        (b"\x89HDF", "an HDF5 file; save the array as .npy"),
        (b"PAR1\x15", "a Parquet file; save the table as CSV"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
        (b"\x80\x04\x95", "a Python pickle; save the array with numpy.save"),
        (b"BZh91AY", "compressed with bzip2; unpack it into a pipe and read -"),
        (b"\xfd7zXZ", "compressed with xz; unpack it into a pipe and read -"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it into a pipe and read -"),
    ];
    if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| head.starts_with(magic)) {
        bail!("this is {what}");
    }
    Ok(match head {
        [] => bail!("the file is empty"),
        _ if head.starts_with(npy::MAGIC) => Some(Format::Npy),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Format::Npz),
        _ => matlab::recognise(head).then_some(Format::Matlab),
    })
}

/// Checks the tensor against what was asked for, and forms the moment unless the reader did.
pub(crate) fn conform(mut found: Found, job: &mut Job) -> Result<Found> {
    let shape = match (job.samples, found.shape()) {
        (Some(samples), Some(shape)) => Some(vec![samples, shape[0]]),
        (_, shape) => shape.map(<[_]>::to_vec),
    };
    if let Some((given, shape)) =
        job.options.shape.as_ref().zip(shape.as_ref()).filter(|(a, b)| a != b)
    {
        bail!("--shape gives {given:?}, but the file's shape is {shape:?}");
    }
    match job.content {
        Content::Tensor => {}
        Content::Matrix => _ = shape.as_deref().map(samples::matrix_shape).transpose()?,
        Content::Moment(order) => {
            found = match found {
                Found::Whole(matrix) if job.samples.is_none() => {
                    samples::moment_of(View::of(&matrix)?, order, job)?
                }
                Found::Share(Some(_)) if job.samples.is_none() => {
                    bail!(
                        "several processes take samples from a dense array or a wide table, not from a list of entries"
                    )
                }
                moment => moment,
            };
            job.labels = job.labels.repeated(1, order);
        }
    }
    Ok(found)
}
