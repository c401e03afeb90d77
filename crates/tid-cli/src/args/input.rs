//! The options that say how to read a tensor.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::Args;
use clap::builder::BoolishValueParser;
use tid_decomp::Kind;
use tid_io::{
    Column, Content, Decimal, Delimiter, Encoding, Format, IndexBase, Input, MatrixOrder, Missing,
    Reader, Table,
};

use super::common::Common;
use super::values;

/// A tensor file, and what it may leave unclear.
#[derive(Clone, Debug, Args)]
pub struct InputArgs {
    /// The tensor: CSV, .xlsx, .parquet, .npy, .npz, .mat, .h5, .nc, .h5ad, .tns, .mtx and more, perhaps gzipped; - for standard input
    #[arg(value_name = "INPUT")]
    pub path: PathBuf,
    /// Read samples × features, and take their moment tensor of this order
    #[arg(long, value_name = "D", value_parser = clap::value_parser!(u8).range(2..=32))]
    pub moment: Option<u8>,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Reading (needed only where the file is ambiguous)")]
struct Reading {
    /// The format: tns, toolbox, mtx, csv, npy, npz, mat, hdf5, nc3, parquet or sheet
    #[arg(long)]
    format: Option<Format>,
    /// Where the file's indices start: 0 or 1
    #[arg(long, value_name = "BASE")]
    index_base: Option<IndexBase>,
    /// The shape, where the file lists only entries
    #[arg(long, value_name = "N,N,…", value_delimiter = ',', value_parser = values::positive)]
    shape: Option<Vec<usize>>,
    /// The column of values in a long table, by name or position; none counts rows
    #[arg(long, value_name = "COLUMN")]
    value: Option<Column>,
    /// The columns to use, by name or position; FIRST:LAST is a range
    #[arg(long, value_name = "COLUMN,…", value_delimiter = ',')]
    columns: Option<Vec<Column>>,
    /// The columns to leave out, written as for --columns
    #[arg(long, value_name = "COLUMN,…", value_delimiter = ',')]
    drop: Option<Vec<Column>>,
    /// Group a long table's times by year, month, week, day or hour, or its numbers by a width
    #[arg(long, value_name = "COLUMN=BIN", value_delimiter = ',', value_parser = values::binned)]
    bin: Vec<values::Binned>,
    /// The column that labels the rows of a wide table, by name or position
    #[arg(long, value_name = "COLUMN")]
    index: Option<Column>,
    /// Pass over the first N lines of a text, or rows of a sheet
    #[arg(long, value_name = "N")]
    skip_rows: Option<usize>,
    /// Read only the first N rows of a table, below its header
    #[arg(long, value_name = "N", value_parser = values::positive)]
    max_rows: Option<usize>,
    /// Further codes for missing values, such as -9999 or ND; --missing says what they mean
    #[arg(long, value_name = "VALUE,…", value_delimiter = ',', allow_hyphen_values = true)]
    na: Option<Vec<String>>,
    /// What NaN, NA and empty cells mean; fit estimates them, and what a long table does not list [default: refuse]
    #[arg(long, value_name = "refuse|zero|fit")]
    missing: Option<Missing>,
    /// Whether a table's first row names its columns
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    header: Option<bool>,
    /// What separates fields: comma, tab, semicolon, pipe, space or ::
    #[arg(long)]
    delimiter: Option<Delimiter>,
    /// The decimal mark: point or comma
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The text encoding, such as windows-1252
    #[arg(long)]
    encoding: Option<Encoding>,
    /// The array in an .npz, .mat, HDF5 or NetCDF file; the sheet of a workbook; the layer of an .h5ad
    #[arg(long, value_name = "NAME")]
    key: Option<String>,
    /// What a row of a table is: an entry (long) or a row of a matrix (wide)
    #[arg(long, value_name = "long|wide")]
    table: Option<Table>,
    /// The order of a Tensor Toolbox matrix with one value a line
    #[arg(long, value_name = "rows|columns")]
    matrix_order: Option<MatrixOrder>,
}

impl Reading {
    fn reader(self) -> Reader {
        let mut reader = Reader::new();
        // Each option is the method of `Reader` that has its name.
        macro_rules! set {
            ($($option:ident)*) => {
                $(if let Some(value) = self.$option {
                    reader = reader.$option(value);
                })*
            };
        }
        set!(format index_base shape value columns header delimiter decimal encoding key table matrix_order);
        set!(drop index skip_rows max_rows na missing);
        for binned in self.bin {
            reader = reader.bin(binned.column, binned.bin);
        }
        reader
    }
}

impl InputArgs {
    /// A reader with the given options.
    pub fn reader(&self, common: &Common) -> Reader {
        let reader = self.reading.clone().reader();
        match common.max_memory {
            Some(bytes) => reader.max_memory(bytes),
            None => reader,
        }
    }

    /// The given options, as a result records them.
    pub fn record(&self) -> BTreeMap<String, String> {
        self.reading.clone().reader().record(self.moment.map(usize::from))
    }

    /// Whether missing entries are to be estimated, by these options or else by those that a result has `recorded`.
    pub fn fits_gaps(&self, recorded: &BTreeMap<String, String>) -> bool {
        let inherited = || recorded.get("missing")?.parse().ok();
        self.reading.missing.or_else(inherited) == Some(Missing::Fit)
    }

    /// Whether the input can be read twice, as a pipe cannot.
    pub fn is_repeatable(&self) -> bool {
        self.path.is_file() || self.path.is_dir()
    }

    /// Whether the options say what missing entries mean.
    pub fn names_missing(&self) -> bool {
        self.reading.missing.is_some()
    }

    /// What `read` makes of a reader. If `has_points` and that fails, missing entries are kept, as points that were never observed
    /// need no option.
    pub fn keeping_unobserved<T>(
        &self,
        reader: Reader,
        has_points: bool,
        read: impl Fn(Reader) -> tid_io::Result<T>,
    ) -> tid_io::Result<T> {
        if !has_points || self.names_missing() {
            return read(reader);
        }
        let with_gaps = reader.clone().missing(Missing::Fit);
        if !self.is_repeatable() {
            return read(with_gaps);
        }
        read(reader).or_else(|error| read(with_gaps).map_err(|_| error))
    }

    /// What the file is read as for a decomposition.
    pub fn content(&self, kind: Kind) -> Content {
        match self.moment {
            Some(order) => Content::Moment(order.into()),
            None if kind == Kind::Columns => Content::Matrix,
            None => Content::Tensor,
        }
    }

    /// The tensor, in memory.
    pub fn read(&self, common: &Common) -> tid_io::Result<Input> {
        let reader = self.reader(common).counting_work();
        match self.moment {
            Some(order) => reader.read_moment(&self.path, order.into()),
            None => reader.read(&self.path),
        }
    }
}
