//! The values of a reader's options, and the words for them on a command line.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, bail, quoted};

/// Implements serde's traits for a type through its word.
macro_rules! by_word {
    ($name:ident) => {
        #[cfg(feature = "serde")]
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        #[cfg(feature = "serde")]
        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

/// Defines an enum whose variants display as their first word and parse from any of their words.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident {
        $($(#[$about:meta])* $variant:ident = $word:literal $(| $alias:literal)*,)+
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$about])* $variant,)+
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(word: &str) -> Result<Self> {
                match word.to_ascii_lowercase().as_str() {
                    $($word $(| $alias)* => Ok(Self::$variant),)+
                    _ => bail!("{} is not one of {}", quoted(word), [$($word),+].join(", ")),
                }
            }
        }

        by_word!($name);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self {
                    $(Self::$variant => $word,)+
                })
            }
        }
    };
}

choice! {
    /// A file format. Each extension that names one parses as it.
    Format {
        /// `tns`: FROSTT, plain or with the extended or ParTI header.
        Frostt = "tns" | "frostt",
        /// `toolbox`: Tensor Toolbox text, as MATLAB, pyttb and GenTen write it.
        Toolbox = "toolbox" | "ttb" | "txt" | "tensor" | "sptensor" | "ktensor",
        /// `mtx`: Matrix Market, for a matrix or a tensor.
        MatrixMarket = "mtx" | "ttx",
        /// `csv`: a long or wide table, with any delimiter.
        Csv = "csv" | "tsv",
        /// `npy`: a NumPy array.
        Npy = "npy",
        /// `npz`: an archive of NumPy arrays.
        Npz = "npz",
        /// `mat`: MATLAB version 4 to 7.3, or Octave's text.
        Matlab = "mat" | "matlab",
        /// `hdf5`: HDF5, such as NetCDF-4 and AnnData, with the feature `hdf5`.
        Hdf5 = "hdf5" | "h5" | "netcdf" | "nc" | "nc4" | "h5ad",
        /// `nc3`: NetCDF-3, with the feature `netcdf3`.
        NetCdf3 = "nc3" | "cdf",
        /// `parquet`: a long or wide table, with the feature `parquet`.
        Parquet = "parquet",
        /// `sheet`: a long or wide table in an Excel or OpenDocument workbook, with the feature `sheets`.
        Sheet = "sheet" | "xlsx" | "xlsm" | "xlsb" | "xls" | "ods",
    }
}

impl Format {
    /// Whether its files hold rows of cells.
    #[doc(hidden)]
    pub fn is_table(self) -> bool {
        matches!(self, Self::Csv | Self::Parquet | Self::Sheet)
    }
}

choice! {
    /// The number that a text file gives the first index of a mode.
    IndexBase {
        /// `0`.
        Zero = "0" | "zero",
        /// `1`.
        One = "1" | "one",
    }
}

choice! {
    /// The mark between the whole part of a number and its fraction.
    Decimal {
        /// `point`: 1.5.
        Point = "point" | "." | "dot",
        /// `comma`: 1,5.
        Comma = "comma" | ",",
    }
}

choice! {
    /// What separates the fields of a table.
    Delimiter {
        /// `comma`.
        Comma = "comma" | ",",
        /// `tab`.
        Tab = "tab" | "\t" | "\\t",
        /// `semicolon`.
        Semicolon = "semicolon" | ";",
        /// `pipe`.
        Pipe = "pipe" | "|",
        /// `space`: any run of spaces and tabs.
        Space = "space" | " " | "whitespace",
        /// `::`: two colons, as MovieLens has them. Fields are never quoted.
        DoubleColon = "::",
    }
}

impl Delimiter {
    /// The byte that it starts with.
    #[doc(hidden)]
    #[inline]
    pub fn byte(self) -> u8 {
        match self {
            Self::Comma => b',',
            Self::Tab => b'\t',
            Self::Semicolon => b';',
            Self::Pipe => b'|',
            Self::Space => b' ',
            Self::DoubleColon => b':',
        }
    }

    /// Whether the byte pads a field.
    #[doc(hidden)]
    #[inline]
    pub fn pads(self, byte: u8) -> bool {
        byte == b' ' || byte == b'\r' || (byte == b'\t' && self != Self::Tab)
    }

    /// Whether the byte ends a field that has no quotes.
    #[doc(hidden)]
    #[inline]
    pub fn ends(self, byte: u8) -> bool {
        byte == self.byte() || byte == b'\n' || (byte == b'\t' && self == Self::Space)
    }
}

choice! {
    /// What a row of a table is.
    Table {
        /// `long`: an entry, with a column for each mode.
        Long = "long",
        /// `wide`: a row of a matrix.
        Wide = "wide",
    }
}

choice! {
    /// The order of the values of a Tensor Toolbox `matrix`.
    MatrixOrder {
        /// `rows`: row after row, as pyttb writes.
        Rows = "rows" | "row" | "c" | "pyttb",
        /// `columns`: column after column, as MATLAB writes.
        Columns = "columns" | "column" | "f" | "matlab",
    }
}

choice! {
    /// What NaN, `NA` and empty cells mean.
    Missing {
        /// `refuse`: they are an error.
        Refuse = "refuse",
        /// `zero`: they are 0.
        Zero = "zero",
        /// `fit`: they are unknown, and so is what a long table does not list. The tensor is then
        /// [`Incomplete`](tid_tensor::Incomplete). Only dense arrays and tables can be read so, and only into memory.
        Fit = "fit",
    }
}

/// The groups into which the times or numbers of a column are put. Times are in UTC.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bin {
    /// `year`, with labels such as `2016`.
    Year,
    /// `month`, with labels such as `2016-04`.
    Month,
    /// `week`, from Monday as in ISO 8601, with labels such as `2016-W14`.
    Week,
    /// `day`, with labels such as `2016-04-05`.
    Day,
    /// `hour`, with labels such as `2016-04-05T13`.
    Hour,
    /// A positive number: intervals of this width, each labelled by the multiple that it starts at.
    Width(f64),
}

by_word!(Bin);

impl fmt::Display for Bin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Year => f.pad("year"),
            Self::Month => f.pad("month"),
            Self::Week => f.pad("week"),
            Self::Day => f.pad("day"),
            Self::Hour => f.pad("hour"),
            Self::Width(width) => width.fmt(f),
        }
    }
}

impl FromStr for Bin {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        for period in [Self::Year, Self::Month, Self::Week, Self::Day, Self::Hour] {
            if word.eq_ignore_ascii_case(&period.to_string()) {
                return Ok(period);
            }
        }
        match word.parse::<f64>() {
            Ok(width) if width > 0.0 && width.is_finite() => Ok(Self::Width(width)),
            _ => bail!("{} is not year, month, week, day, hour or a positive width", quoted(word)),
        }
    }
}

/// What a file is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
pub enum Content {
    /// A tensor. A table is long by default.
    Tensor,
    /// A tensor of order 2. A table is wide by default.
    Matrix,
    /// A matrix of samples × features, for their moment tensor of this order.
    Moment(usize),
}

/// A column of a table. A whole number parses as a position, other text as a name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
pub enum Column {
    /// The column with this name in the header.
    Name(String),
    /// The column at this position, counted from 0, unless the header has this number as a name.
    Position(usize),
}

impl From<&str> for Column {
    fn from(text: &str) -> Self {
        match text.parse() {
            Ok(position) => Self::Position(position),
            Err(_) => Self::Name(text.trim().into()),
        }
    }
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => f.pad(name),
            Self::Position(position) => position.fmt(f),
        }
    }
}

impl FromStr for Column {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(text.into())
    }
}

/// A text encoding, parsed from a WHATWG label such as `utf-8`, `utf-16le` or `windows-1251`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

by_word!(Encoding);

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0.name())
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(label: &str) -> Result<Self> {
        let find = |label: &str| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        match find(label).or_else(|| find(&label.replace('-', ""))) {
            Some(encoding) => Ok(Self(encoding)),
            None => bail!("{} is not an encoding such as utf-8 or windows-1252", quoted(label)),
        }
    }
}
