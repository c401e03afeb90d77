//! Matrix Market, and TACO's extension of it to tensors: a banner, the sizes, then the data.

use tid_parse::bytes::lines::{Text, numbered};
use tid_parse::limits::TITLE_LINES;
use tid_parse::sink::found::Found;
use tid_parse::sink::indexing::Zero;
use tid_parse::sink::{complex, dense};
use tid_parse::{Error, Job, Result, bail, limits, quoted};
use tid_tensor::Layout;

use crate::text::body;
use crate::text::body::EntryLines;
use crate::text::words::{Outline, Syntax};

/// The line that starts with `%%MatrixMarket`.
struct Banner {
    line: u64,
    /// The words after the first, in lower case.
    words: Vec<String>,
}

impl Banner {
    fn find(sample: &[u8]) -> Option<Self> {
        /// Far more bytes than a banner has.
        const LONGEST: usize = 200;
        for line in numbered(sample).take(TITLE_LINES) {
            let start = &line.text[..line.text.len().min(LONGEST)];
            let text = String::from_utf8_lossy(start).to_ascii_lowercase();
            if let Some((_, rest)) = text.split_once("%matrixmarket") {
                let words = rest.split(|c: char| !c.is_ascii_alphabetic() && c != '-');
                let words = words.filter(|word| !word.is_empty()).map(String::from).collect();
                return Some(Self { line: line.number, words });
            }
        }
        None
    }

    fn storage(&self) -> Result<Storage> {
        let words: Vec<&str> = self.words.iter().map(String::as_str).collect();
        let ["matrix" | "tensor" | "vector", form @ ("coordinate" | "array"), field, symmetry, ..] =
            words[..]
        else {
            bail!(
                "expected a banner such as \"matrix coordinate real general\", found {}",
                quoted(words.join(" "))
            );
        };
        let is_sparse = form == "coordinate";
        let is_pattern = match field {
            "real" | "double" | "integer" | "unsigned-integer" => false,
            "complex" if is_sparse => {
                bail!("the matrix is sparse and complex, but only a dense one may be complex")
            }
            "complex" => false,
            "pattern" if is_sparse => true,
            _ => bail!("the values are {}; only real and complex ones are read", quoted(field)),
        };
        let mirror = match symmetry {
            "general" => None,
            "symmetric" | "hermitian" => Some(1.0),
            "skew-symmetric" => Some(-1.0),
            _ => bail!("the symmetry {} is unknown", quoted(symmetry)),
        };
        let imaginary_mirror = if symmetry == "hermitian" { Some(-1.0) } else { mirror };
        Ok(Storage {
            is_sparse,
            is_pattern,
            mirror,
            is_complex: field == "complex",
            imaginary_mirror,
        })
    }
}

/// What a banner says.
struct Storage {
    is_sparse: bool,
    is_pattern: bool,
    /// As [`EntryLines::mirror`].
    mirror: Option<f64>,
    is_complex: bool,
    /// The sign by which imaginary parts are mirrored.
    imaginary_mirror: Option<f64>,
}

pub fn recognise(sample: &[u8]) -> bool {
    Banner::find(sample).is_some()
}

pub fn read(text: Text, sample: &[u8], outline: &Outline, job: &mut Job) -> Result<Found> {
    read_as(text, sample, outline, false, job)
}

/// The tensor, or the transpose of a sparse matrix.
pub(crate) fn read_as(
    mut text: Text,
    sample: &[u8],
    outline: &Outline,
    is_transposed: bool,
    job: &mut Job,
) -> Result<Found> {
    let Some(banner) = Banner::find(sample) else {
        bail!("the file does not start with %%MatrixMarket");
    };
    let Storage { is_sparse, is_pattern, mirror, is_complex, imaginary_mirror } =
        banner.storage().map_err(|error| error.at_line(banner.line))?;
    let syntax = outline.syntax(banner.line, job);
    text.skip_to(banner.line + 1)?;
    let mut shape = sizes(&mut text, syntax)?;
    let line_of_sizes = text.next_number() - 1;
    let at_sizes = |error: Error| error.at_line(line_of_sizes);
    let count = if is_sparse { shape.pop() } else { None };
    limits::check_shape(&shape).map_err(at_sizes)?;
    if mirror.is_some() && !matches!(shape[..], [rows, columns] if rows == columns) {
        let reason = format!("only a square matrix can be symmetric, not the shape {shape:?}");
        return Err(at_sizes(Error::new(reason)));
    }
    if is_transposed && (!is_sparse || shape.len() != 2) {
        bail!("the counts must be a sparse matrix");
    }
    if is_sparse {
        let entries = EntryLines::new(syntax, shape.len(), Zero::Refused);
        return EntryLines {
            shape: Some(&shape),
            count,
            is_pattern,
            mirror,
            is_transposed,
            ..entries
        }
        .read(text, job);
    }
    if is_complex {
        let count = complex::admit(&shape, job).map_err(at_sizes)?;
        let parts = match mirror.zip(imaginary_mirror) {
            Some(signs) => {
                mirrored_triangle(text, syntax, shape[0], &<[f64; 2]>::from(signs), job)?
            }
            None => body::values(text, syntax, 2 * count, job.budget)?,
        };
        return complex::from_parts(&shape, parts, Layout::ColumnMajor, job);
    }
    let count = job.budget.admit_dense(&shape).map_err(at_sizes)?;
    let values = match mirror {
        Some(sign) => mirrored_triangle(text, syntax, shape[0], &[sign], job)?,
        None => body::values(text, syntax, count, job.budget)?,
    };
    dense::from_values(&shape, values, Layout::ColumnMajor, job)
}

/// The numbers on the next line that is neither blank nor a comment.
fn sizes(text: &mut Text, syntax: Syntax) -> Result<Vec<usize>> {
    while let Some(line) = text.line()? {
        let sizes = syntax.sizes(line, "the sizes")?;
        if !sizes.is_empty() {
            return Ok(sizes);
        }
    }
    bail!("the file is truncated: it ends before the sizes")
}

/// The n × n matrix whose lower triangle comes column by column, and whose upper one is that times a sign for each part of an entry.
fn mirrored_triangle(
    text: Text,
    syntax: Syntax,
    n: usize,
    signs: &[f64],
    job: &Job,
) -> Result<Vec<f64>> {
    // The diagonal of a skew matrix is zero, and is left out.
    let gap = usize::from(signs[0] < 0.0);
    let parts = signs.len();
    let triangle = body::values(text, syntax, parts * (n * (n + 1) / 2 - gap * n), job.budget)?;
    let places = (0..n).flat_map(|j| (j + gap..n).map(move |i| (i, j)));
    let mut values = vec![0.0; parts * n * n];
    for ((i, j), entry) in places.zip(triangle.chunks(parts)) {
        for (part, (&value, sign)) in entry.iter().zip(signs).enumerate() {
            values[parts * (i * n + j) + part] = sign * value;
            values[parts * (j * n + i) + part] = value;
        }
    }
    Ok(values)
}
