//! The options for reading, as the parsers see them.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, bail, quoted};
use crate::machine::machine_memory;
use crate::options::{
    Bin, Column, Decimal, Delimiter, Encoding, Format, IndexBase, MatrixOrder, Missing, Table,
};

/// What a `tid_io::Reader` has been told. Its methods say what each option means.
#[derive(Clone, Debug, Default)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default, deny_unknown_fields)
)]
#[doc(hidden)]
pub struct Settings {
    pub format: Option<Format>,
    pub index_base: Option<IndexBase>,
    pub shape: Option<Vec<usize>>,
    pub value: Option<Column>,
    pub columns: Option<Vec<Column>>,
    pub header: Option<bool>,
    pub delimiter: Option<Delimiter>,
    pub decimal: Option<Decimal>,
    pub encoding: Option<Encoding>,
    pub key: Option<String>,
    pub table: Option<Table>,
    pub matrix_order: Option<MatrixOrder>,
    pub max_memory: Option<u64>,
    pub skip_rows: Option<usize>,
    pub max_rows: Option<usize>,
    pub index: Option<Column>,
    pub na: Option<Vec<String>>,
    pub drop: Option<Vec<Column>>,
    pub bin: Option<Vec<Binned>>,
    pub missing: Option<Missing>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub counts_work: bool,
}

/// A column, and the groups into which it is put.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[doc(hidden)]
pub struct Binned {
    pub column: Column,
    pub bin: Bin,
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

impl Settings {
    /// The given options that shape the tensor, and the order of the moment that is taken of it, by
    /// name, as a result file records them.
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
            ("max_rows", word(&self.max_rows)),
            ("index", word(&self.index)),
            ("na", list(&self.na)),
            ("drop", list(&self.drop)),
            ("bin", list(&self.bin)),
            ("missing", word(&self.missing)),
            ("moment", word(&moment)),
        ];
        options.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }

    /// The same, with each option that is lacking taken from a [`record`](Self::record). What cannot be
    /// understood there is passed over.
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
            max_rows: self.max_rows.or(word(record.get("max_rows"))),
            index: self.index.or(word(record.get("index"))),
            na: self.na.or(list(record.get("na"))),
            drop: self.drop.or(list(record.get("drop"))),
            bin: self.bin.or(list(record.get("bin"))),
            missing: self.missing.or(word(record.get("missing"))),
            ..self
        }
    }

    /// Every column that an option names.
    pub fn given_columns(&self) -> impl Iterator<Item = &Column> {
        let listed = self.columns.iter().chain(&self.drop).flatten();
        let binned = self.bin.iter().flatten().map(|binned| &binned.column);
        self.value.iter().chain(&self.index).chain(listed).chain(binned)
    }

    /// Whether an option is given that only a table has.
    pub fn has_table_option(&self) -> bool {
        self.table.is_some()
            || self.header.is_some()
            || self.columns.is_some()
            || self.max_rows.is_some()
            || self.given_columns().next().is_some()
    }

    pub(crate) fn missing_is_zero(&self) -> bool {
        self.missing == Some(Missing::Zero)
    }

    /// Whether missing values are to be estimated.
    pub fn fits_missing(&self) -> bool {
        self.missing == Some(Missing::Fit)
    }

    /// What a missing value in a text is read as, unless it is refused.
    pub fn missing_value(&self) -> Option<f64> {
        match self.missing? {
            Missing::Refuse => None,
            Missing::Zero => Some(0.0),
            Missing::Fit => Some(f64::NAN),
        }
    }

    /// The limit that was given, or else the machine's.
    pub fn memory_limit(&self) -> u64 {
        self.max_memory.unwrap_or_else(machine_memory)
    }
}
