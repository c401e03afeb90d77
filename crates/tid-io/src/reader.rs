//! The options for reading. The calls that read are in the module `read`.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, bail, quoted};
use crate::machine::machine_memory;
use crate::options::{
    Bin, Column, Decimal, Delimiter, Encoding, Format, IndexBase, MatrixOrder, Missing, Table,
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
    pub(crate) skip_rows: Option<usize>,
    pub(crate) drop: Option<Vec<Column>>,
    pub(crate) bin: Option<Vec<Binned>>,
    pub(crate) missing: Option<Missing>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) counts_work: bool,
}

/// A column, and the groups into which it is put.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Binned {
    pub(crate) column: Column,
    pub(crate) bin: Bin,
}

impl fmt::Display for Binned {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={}", self.column, self.bin)
    }
}

impl FromStr for Binned {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let Some((column, bin)) = text.rsplit_once('=') else {
            bail!("{} is not COLUMN=BIN", quoted(text));
        };
        Ok(Self { column: column.into(), bin: bin.parse()? })
    }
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

    /// `--columns`: the modes of a long table or the columns of a wide one, in this order. A name that
    /// no column has may be a range, `FIRST:LAST` or `FIRST-LAST`, which includes both.
    pub fn columns<C: Into<Column>>(self, columns: impl IntoIterator<Item = C>) -> Self {
        Self { columns: Some(columns.into_iter().map(Into::into).collect()), ..self }
    }

    /// `--drop`: columns or ranges of a table to leave out.
    pub fn drop<C: Into<Column>>(self, columns: impl IntoIterator<Item = C>) -> Self {
        Self { drop: Some(columns.into_iter().map(Into::into).collect()), ..self }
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
        self.bin.get_or_insert_default().push(Binned { column: column.into(), bin });
        self
    }

    /// `--skip-rows`: how many lines at the top of a text to pass over, blank ones included.
    pub fn skip_rows(self, lines: usize) -> Self {
        Self { skip_rows: Some(lines), ..self }
    }

    /// `--missing`: what NaN, `NA` and empty cells mean, in every format but CP factors. By default they are
    /// refused.
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing: Some(missing), ..self }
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
        fn list(option: &Option<Vec<impl ToString>>) -> Option<String> {
            Some(option.as_ref()?.iter().map(ToString::to_string).collect::<Vec<_>>().join(","))
        }
        let options = [
            ("format", word(&self.format)),
            ("index_base", word(&self.index_base)),
            ("shape", list(&self.shape)),
            ("value", word(&self.value)),
            ("columns", list(&self.columns)),
            ("header", word(&self.header)),
            ("delimiter", word(&self.delimiter)),
            ("decimal", word(&self.decimal)),
            ("encoding", word(&self.encoding)),
            ("key", word(&self.key)),
            ("table", word(&self.table)),
            ("matrix_order", word(&self.matrix_order)),
            ("skip_rows", word(&self.skip_rows)),
            ("drop", list(&self.drop)),
            ("bin", list(&self.bin)),
            ("missing", word(&self.missing)),
            ("moment", word(&moment)),
        ];
        options.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }

    /// The same reader, with each option that it lacks taken from a [`record`](Self::record). What cannot be
    /// understood there is passed over.
    #[doc(hidden)]
    pub fn or_recorded(self, record: &BTreeMap<String, String>) -> Self {
        fn word<T: FromStr>(text: Option<&String>) -> Option<T> {
            text?.parse().ok()
        }
        fn list<T: FromStr>(text: Option<&String>) -> Option<Vec<T>> {
            text?.split(',').map(|item| item.parse().ok()).collect()
        }
        Self {
            format: self.format.or(word(record.get("format"))),
            index_base: self.index_base.or(word(record.get("index_base"))),
            shape: self.shape.or(list(record.get("shape"))),
            value: self.value.or(word(record.get("value"))),
            columns: self.columns.or(list(record.get("columns"))),
            header: self.header.or(word(record.get("header"))),
            delimiter: self.delimiter.or(word(record.get("delimiter"))),
            decimal: self.decimal.or(word(record.get("decimal"))),
            encoding: self.encoding.or(word(record.get("encoding"))),
            key: self.key.or(word(record.get("key"))),
            table: self.table.or(word(record.get("table"))),
            matrix_order: self.matrix_order.or(word(record.get("matrix_order"))),
            skip_rows: self.skip_rows.or(word(record.get("skip_rows"))),
            drop: self.drop.or(list(record.get("drop"))),
            bin: self.bin.or(list(record.get("bin"))),
            missing: self.missing.or(word(record.get("missing"))),
            ..self
        }
    }

    /// Makes the memory limit bind the work of indexing and sorting entries, and not only the entries.
    #[doc(hidden)]
    pub fn counting_work(self) -> Self {
        Self { counts_work: true, ..self }
    }

    /// Every column that an option names.
    pub(crate) fn given_columns(&self) -> impl Iterator<Item = &Column> {
        let listed = self.columns.iter().chain(&self.drop).flatten();
        let binned = self.bin.iter().flatten().map(|binned| &binned.column);
        self.value.iter().chain(listed).chain(binned)
    }

    /// Whether an option is given that only a table has.
    pub(crate) fn has_table_option(&self) -> bool {
        self.table.is_some()
            || self.header.is_some()
            || self.columns.is_some()
            || self.given_columns().next().is_some()
    }

    pub(crate) fn missing_is_zero(&self) -> bool {
        self.missing == Some(Missing::Zero)
    }

    pub(crate) fn fits_missing(&self) -> bool {
        self.missing == Some(Missing::Fit)
    }

    /// What a missing value in a text is read as, unless it is refused.
    pub(crate) fn missing_value(&self) -> Option<f64> {
        match self.missing? {
            Missing::Refuse => None,
            Missing::Zero => Some(0.0),
            Missing::Fit => Some(f64::NAN),
        }
    }

    pub(crate) fn memory_limit(&self) -> u64 {
        self.max_memory.unwrap_or_else(machine_memory)
    }
}
