//! The options for reading a file.

use std::collections::HashMap;
use std::str::FromStr;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use tid_io::Reader;

use crate::errors::raised_by_file;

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
        "max_memory" => reader.max_memory(number(name, word)?),
        _ => return Err(PyTypeError::new_err(format!("there is no option {name:?} for reading"))),
    })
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
