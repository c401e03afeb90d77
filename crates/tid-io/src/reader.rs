//! The options for reading. The calls that read are in the module `read`.

use std::collections::BTreeMap;

use tid_parse::{
    Bin, Binned, Column, Decimal, Delimiter, Encoding, Format, IndexBase, MatrixOrder, Missing,
    Settings, Table,
};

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
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
#[must_use]
pub struct Reader(pub(crate) Settings);

impl Reader {
    /// A reader that finds everything out from the file.
    pub fn new() -> Self {
        Self::default()
    }

    /// `--format`: the format, whatever the content suggests.
    pub fn format(self, format: Format) -> Self {
        Self(Settings { format: Some(format), ..self.0 })
    }

    /// `--index-base`: where the indices in a text file start.
    pub fn index_base(self, base: IndexBase) -> Self {
        Self(Settings { index_base: Some(base), ..self.0 })
    }

    /// `--shape`: the shape of a list of entries. A file that states a shape must agree.
    pub fn shape(self, shape: impl Into<Vec<usize>>) -> Self {
        Self(Settings { shape: Some(shape.into()), ..self.0 })
    }

    /// `--value`: the column of values in a long table. The name `none` counts rows, unless a
    /// column has it.
    pub fn value(self, column: impl Into<Column>) -> Self {
        Self(Settings { value: Some(column.into()), ..self.0 })
    }

    /// `--columns`: the modes of a long table or the columns of a wide one, in this order. A name that
    /// no column has may be a range, `FIRST:LAST` or `FIRST-LAST`, which includes both.
    pub fn columns<C: Into<Column>>(self, columns: impl IntoIterator<Item = C>) -> Self {
        Self(Settings { columns: Some(columns.into_iter().map(Into::into).collect()), ..self.0 })
    }

    /// `--drop`: columns or ranges of a table to leave out.
    pub fn drop<C: Into<Column>>(self, columns: impl IntoIterator<Item = C>) -> Self {
        Self(Settings { drop: Some(columns.into_iter().map(Into::into).collect()), ..self.0 })
    }

    /// `--bin`: groups the times or numbers in a column of a long table. Each call adds a column.
    ///
    /// ```
    /// use tid_io::{Bin, Reader};
    ///
    /// let table = b"user,time,value\nann,2016-04-05 13:00,2\nann,1459468800,3\n";
    /// let input = Reader::new().bin("time", Bin::Month).read_bytes("x.csv", table)?;
    /// assert_eq!(input.labels().labels(1).unwrap(), ["2016-04"]);
    /// # Ok::<(), tid_io::Error>(())
    /// ```
    pub fn bin(mut self, column: impl Into<Column>, bin: Bin) -> Self {
        self.0.bin.get_or_insert_default().push(Binned { column: column.into(), bin });
        self
    }

    /// `--skip-rows`: how many lines at the top of a text, or rows of a sheet, to pass over, blank ones included.
    pub fn skip_rows(self, lines: usize) -> Self {
        Self(Settings { skip_rows: Some(lines), ..self.0 })
    }

    /// `--max-rows`: how many rows of a table to read, below its header. What follows them is not looked at.
    pub fn max_rows(self, rows: usize) -> Self {
        Self(Settings { max_rows: Some(rows), ..self.0 })
    }

    /// `--index`: the column that labels the rows of a wide table, wherever it stands and whatever it holds. A long table
    /// leaves it out.
    pub fn index(self, column: impl Into<Column>) -> Self {
        Self(Settings { index: Some(column.into()), ..self.0 })
    }

    /// `--na`: further codes for missing values. A number is one in any format and any spelling, and other text in a table.
    ///
    /// ```
    /// use tid_io::{AnyTensor, Missing, Reader, Table};
    ///
    /// let reader = Reader::new().table(Table::Wide).na(["-9999", "ND"]).missing(Missing::Zero);
    /// let input = reader.read_bytes("x.csv", b"a,b\n1,-9999.0\nND,4\n")?;
    /// let AnyTensor::Dense(matrix) = input.tensor() else { unreachable!() };
    /// assert_eq!(matrix.values(), [1.0, 0.0, 0.0, 4.0]);
    /// # Ok::<(), tid_io::Error>(())
    /// ```
    pub fn na(self, codes: impl IntoIterator<Item = impl ToString>) -> Self {
        Self(Settings {
            na: Some(codes.into_iter().map(|code| code.to_string()).collect()),
            ..self.0
        })
    }

    /// `--missing`: what NaN, `NA` and empty cells mean, in every format but CP factors. By default they are
    /// refused.
    pub fn missing(self, missing: Missing) -> Self {
        Self(Settings { missing: Some(missing), ..self.0 })
    }

    /// `--header`: whether a table's first row names its columns.
    pub fn header(self, header: bool) -> Self {
        Self(Settings { header: Some(header), ..self.0 })
    }

    /// `--delimiter`: what separates fields.
    pub fn delimiter(self, delimiter: Delimiter) -> Self {
        Self(Settings { delimiter: Some(delimiter), ..self.0 })
    }

    /// `--decimal`: the decimal mark. The other mark may then group thousands.
    pub fn decimal(self, decimal: Decimal) -> Self {
        Self(Settings { decimal: Some(decimal), ..self.0 })
    }

    /// `--encoding`: the encoding of text that has no byte-order mark.
    pub fn encoding(self, encoding: Encoding) -> Self {
        Self(Settings { encoding: Some(encoding), ..self.0 })
    }

    /// `--key`: the array in an `.npz`, the variable in a `.mat`, the dataset in HDF5 or NetCDF, the sheet of a workbook, the
    /// layer of AnnData, or the kind of feature in 10x Genomics' counts.
    pub fn key(self, key: impl Into<String>) -> Self {
        Self(Settings { key: Some(key.into()), ..self.0 })
    }

    /// `--table`: whether a table is long or wide.
    pub fn table(self, table: Table) -> Self {
        Self(Settings { table: Some(table), ..self.0 })
    }

    /// `--matrix-order`: the order of a Tensor Toolbox `matrix` that has one value a line.
    pub fn matrix_order(self, order: MatrixOrder) -> Self {
        Self(Settings { matrix_order: Some(order), ..self.0 })
    }

    /// `--max-memory`: the most bytes that the tensor may take; by default
    /// [`machine_memory`](crate::machine_memory).
    pub fn max_memory(self, bytes: u64) -> Self {
        Self(Settings { max_memory: Some(bytes), ..self.0 })
    }

    /// Makes the memory limit bind the work of indexing and sorting entries, and not only the entries.
    #[doc(hidden)]
    pub fn counting_work(self) -> Self {
        Self(Settings { counts_work: true, ..self.0 })
    }

    /// The given options that shape the tensor, and the order of the moment that is taken of it, by
    /// name, as a result file records them.
    #[doc(hidden)]
    pub fn record(&self, moment: Option<usize>) -> BTreeMap<String, String> {
        self.0.record(moment)
    }

    /// The same reader, with each option that it lacks taken from a [`record`](Self::record).
    #[doc(hidden)]
    pub fn or_recorded(self, record: &BTreeMap<String, String>) -> Self {
        Self(self.0.or_recorded(record))
    }
}
