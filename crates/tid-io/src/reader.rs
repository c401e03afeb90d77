//! The options for reading. The calls that read are in the module `read`.

use std::collections::BTreeMap;

use crate::machine::machine_memory;
use crate::options::{Column, Decimal, Delimiter, Encoding, Format, IndexBase, MatrixOrder, Table};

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

    /// `--key`: the array in an `.npz`, the variable in a `.mat`, or the dataset in HDF5 or NetCDF.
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
    /// [`machine_memory`].
    pub fn max_memory(self, bytes: u64) -> Self {
        Self { max_memory: Some(bytes), ..self }
    }

    /// The given options that shape the tensor, and the order of the moment that is taken of it, by
    /// name, as a result file records them.
    #[doc(hidden)]
    pub fn record(&self, moment: Option<usize>) -> BTreeMap<String, String> {
        fn word(option: &Option<impl ToString>) -> Option<String> {
            option.as_ref().map(ToString::to_string)
        }
        fn list<T>(option: &Option<Vec<T>>, word: fn(&T) -> String) -> Option<String> {
            Some(option.as_ref()?.iter().map(word).collect::<Vec<_>>().join(","))
        }
        fn column(column: &Column) -> String {
            match column {
                Column::Name(name) => name.clone(),
                Column::Position(position) => position.to_string(),
            }
        }
        let options = [
            ("format", word(&self.format)),
            ("index_base", word(&self.index_base)),
            ("shape", list(&self.shape, usize::to_string)),
            ("value", self.value.as_ref().map(column)),
            ("columns", list(&self.columns, column)),
            ("header", word(&self.header)),
            ("delimiter", word(&self.delimiter)),
            ("decimal", word(&self.decimal)),
            ("encoding", word(&self.encoding)),
            ("key", word(&self.key)),
            ("table", word(&self.table)),
            ("matrix_order", word(&self.matrix_order)),
            ("moment", word(&moment)),
        ];
        options.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }

    /// Makes the memory limit bind the work of indexing and sorting entries, and not only the entries.
    #[doc(hidden)]
    pub fn counting_work(self) -> Self {
        Self { counts_work: true, ..self }
    }

    pub(crate) fn memory_limit(&self) -> u64 {
        self.max_memory.unwrap_or_else(machine_memory)
    }
}
