//! Reading a file or a DataFrame, and the options for that.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::str::FromStr;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use tid_front::{Options, Rereading};
use tid_io::{Content, Input, Reader};
use tid_tables::table::parts::{FirstColumn, Parts, parts};

use crate::errors::raised_by_file;
use crate::labels::Spelled;

/// The options that describe the CSV of every DataFrame.
const FORM_OF_CSV: [(&str, &str); 4] =
    [("format", "csv"), ("header", "true"), ("delimiter", "comma"), ("encoding", "utf-8")];

/// What is read.
pub enum Source {
    File(PathBuf),
    /// The CSV of a DataFrame.
    Frame(Vec<u8>),
}

impl Source {
    /// A path, or else the bytes of a CSV.
    pub fn new(source: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(match source.cast::<PyBytes>() {
            Ok(bytes) => Self::Frame(bytes.as_bytes().into()),
            Err(_) => Self::File(source.extract()?),
        })
    }

    /// Reads it. Options that the reader lacks come from `recorded`.
    pub fn read(
        self,
        reader: Reader,
        mut recorded: BTreeMap<String, String>,
        content: Content,
    ) -> tid_io::Result<Input> {
        match self {
            Self::File(path) => {
                let reader = reader.or_recorded(&recorded);
                match content {
                    Content::Moment(order) => reader.read_moment(path, order),
                    Content::Matrix => reader.read_matrix(path),
                    _ => reader.read(path),
                }
            }
            Self::Frame(csv) => {
                // How another file was written says nothing of this text, whose form is known.
                recorded.remove("skip_rows");
                recorded.remove("decimal");
                recorded.extend(FORM_OF_CSV.map(|(option, word)| (option.into(), word.into())));
                reader.or_recorded(&recorded).read_bytes_as("the DataFrame", &csv, content)
            }
        }
    }
}

/// What is made of a file: a matrix, the moment of this order, or else any tensor.
pub fn content(is_matrix: bool, moment: Option<usize>) -> Content {
    match moment {
        Some(order) => Content::Moment(order),
        None if is_matrix => Content::Matrix,
        None => Content::Tensor,
    }
}

/// What `read` gives with the `recorded` options of a result, or if those do not serve, without them. It gives the labels of the
/// data too.
#[pyfunction]
pub fn as_fitted<'py>(
    recorded: Options,
    labels: &Spelled,
    order: usize,
    is_repeatable: bool,
    read: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyAny>> {
    let given = &Options::new();
    let rereading =
        Rereading { recorded: &recorded, labels: &labels.0, order, given, is_repeatable };
    let attempt = |inherited: &Options| -> PyResult<_> {
        let (data, labels): (Bound<'py, PyAny>, Bound<'py, Spelled>) =
            read.call1((inherited,))?.extract()?;
        Ok((data, labels.get().0.clone()))
    };
    Ok(rereading.read(attempt, |error| error.is_instance_of::<PyValueError>(read.py()))?.data)
}

/// Of a DataFrame's columns: the one that labels the rows, those of numbers, and those that are left out.
#[pyfunction]
pub fn parts_of_frame(
    has_numbers: Vec<bool>,
    may_label: bool,
) -> (Option<usize>, Vec<usize>, Vec<usize>) {
    let first = if may_label { FirstColumn::Open } else { FirstColumn::Data };
    let Parts { labels, values, text } = parts(&has_numbers, first);
    (labels, values, text)
}

/// A reader with these options, each given as the words that the command line takes.
pub fn reader(options: &HashMap<String, Vec<String>>) -> PyResult<Reader> {
    let mut reader = Reader::new();
    for (name, words) in options {
        reader = with_option(reader, name, words)?;
    }
    Ok(reader)
}

fn with_option(reader: Reader, name: &str, words: &[String]) -> PyResult<Reader> {
    let word = &words.concat();
    Ok(match name {
        "format" => reader.format(choice(word)?),
        "index_base" => reader.index_base(choice(word)?),
        "shape" => {
            let sizes = words.iter().map(|word| number(name, word));
            reader.shape(sizes.collect::<PyResult<Vec<usize>>>()?)
        }
        "value" => reader.value(word.as_str()),
        "columns" => reader.columns(words.iter().map(String::as_str)),
        "header" => reader.header(truth(name, word)?),
        "delimiter" => reader.delimiter(choice(word)?),
        "decimal" => reader.decimal(choice(word)?),
        "encoding" => reader.encoding(choice(word)?),
        "key" => reader.key(word),
        "table" => reader.table(choice(word)?),
        "matrix_order" => reader.matrix_order(choice(word)?),
        "skip_rows" => reader.skip_rows(number(name, word)?),
        "max_rows" => reader.max_rows(number(name, word)?),
        "index" => reader.index(word.as_str()),
        "na" => reader.na(words),
        "drop" => reader.drop(words.iter().map(String::as_str)),
        "bin" => with_bins(reader, words)?,
        "missing" => reader.missing(choice(word)?),
        "max_memory" => reader.max_memory(number(name, word)?),
        _ => return Err(PyTypeError::new_err(format!("there is no option {name:?} for reading"))),
    })
}

/// The words are a column and its bin in turn.
fn with_bins(mut reader: Reader, words: &[String]) -> PyResult<Reader> {
    for [column, bin] in words.as_chunks().0 {
        reader = reader.bin(column.as_str(), choice(bin)?);
    }
    Ok(reader)
}

fn choice<T: FromStr<Err = tid_io::Error>>(word: &str) -> PyResult<T> {
    word.parse().map_err(raised_by_file)
}

fn number<T: FromStr>(name: &str, word: &str) -> PyResult<T> {
    word.parse()
        .map_err(|_| PyValueError::new_err(format!("{name} takes whole numbers, not {word:?}")))
}

fn truth(name: &str, word: &str) -> PyResult<bool> {
    match word {
        "True" | "yes" | "1" => Ok(true),
        "False" | "no" | "0" | "None" => Ok(false),
        _ => Err(PyValueError::new_err(format!("{name} takes True or False, not {word:?}"))),
    }
}
