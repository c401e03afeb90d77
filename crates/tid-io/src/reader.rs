//! The options for reading, and the way from a path to a tensor.

use std::path::Path;

use tid_decomp::AnyTensor;

use crate::error::{Result, bail};
use crate::job::{Goal, Job};
use crate::source::Source;
use crate::view::View;
use crate::{Column, Decimal, Delimiter, Encoding, Format, IndexBase, Input, MatrixOrder, Table};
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

    /// `--max-memory`: the most bytes that the entries may take; by default the machine's memory.
    pub fn max_memory(self, bytes: u64) -> Self {
        Self { max_memory: Some(bytes), ..self }
    }

    /// The tensor in a file, or on standard input for `-`. A table is long by default.
    ///
    /// # Errors
    /// If the file cannot be read, is malformed or ambiguous, or exceeds a limit.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Input> {
        self.run(path.as_ref(), None, Goal::Tensor)
    }

    /// The tensor in a copy of `bytes`. The name stands in messages, and its extension is a hint.
    ///
    /// # Errors
    /// As [`read`](Self::read).
    pub fn read_bytes(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<Input> {
        self.run(name.as_ref(), Some(bytes), Goal::Tensor)
    }

    /// The tensor of order 2 in a file. A table is wide by default.
    ///
    /// # Errors
    /// As [`read`](Self::read), or if the tensor has another order.
    pub fn read_matrix(&self, path: impl AsRef<Path>) -> Result<Input> {
        self.run(path.as_ref(), None, Goal::Matrix)
    }

    /// The moment of this order, as a CP tensor, of a matrix of samples × features.
    ///
    /// NumPy arrays and wide tables are streamed, so only distinct samples are held as `f64`. The
    /// features' labels label every mode.
    ///
    /// # Errors
    /// As [`read_matrix`](Self::read_matrix), or if the order is not from 2 to 32.
    pub fn read_moment(&self, path: impl AsRef<Path>, order: usize) -> Result<Input> {
        self.run(path.as_ref(), None, Goal::Moment(order))
    }

    fn run(&self, name: &Path, bytes: Option<&[u8]>, goal: Goal) -> Result<Input> {
        let piped = bytes.is_none() && name == Path::new("-");
        let mut job = Job::new(self, name, goal);
        let mut read = || -> Result<_> {
            self.shape.as_deref().map_or(Ok(()), limits::check_shape)?;
            let source = match bytes {
                Some(bytes) => Source::from_bytes(bytes.to_vec())?,
                None => Source::open(name)?,
            };
            let (tensor, format) = parse(source, &mut job)?;
            if format == Format::Frostt && bytes.is_none() && !piped {
                maps::read(View::of(&tensor)?.shape(), &mut job)?;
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

fn parse(source: Source, job: &mut Job) -> Result<(AnyTensor, Format)> {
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
fn conform(mut tensor: AnyTensor, job: &mut Job) -> Result<AnyTensor> {
    let view = View::of(&tensor)?;
    let found = match job.samples {
        Some(samples) => &[samples, view.shape()[0]],
        None => view.shape(),
    };
    if let Some(given) = job.options.shape.as_ref().filter(|given| *given != found) {
        bail!("--shape gives {given:?}, but the file's shape is {found:?}");
    }
    match job.goal {
        Goal::Tensor => {}
        Goal::Matrix => _ = samples::matrix_shape(found)?,
        Goal::Moment(order) => {
            if job.samples.is_none() {
                tensor = samples::moment_of(view, order, job)?;
            }
            job.labels = job.labels.repeated(1, order);
        }
    }
    Ok(tensor)
}
