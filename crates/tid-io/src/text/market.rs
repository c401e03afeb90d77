//! Matrix Market, and TACO's extension of it to tensors: a banner, the sizes, then the data.

use tid_decomp::Layout;

use super::body::{self, Entries};
use super::indexing::Zero;
use super::lines::{Text, numbered};
use super::words::Outline;
use crate::error::{Error, Result, bail, quoted};
use crate::found::Found;
use crate::job::Job;
use crate::limits;

/// The number of the banner's line, and its words after the first, in lower case.
pub(super) fn banner(sample: &[u8]) -> Option<(u64, Vec<String>)> {
    numbered(sample, 1).take(super::TITLE_LINES).find_map(|(number, line)| {
        let text = String::from_utf8_lossy(&line[..line.len().min(200)]).to_ascii_lowercase();
        let words = text
            .split_once("%matrixmarket")?
            .1
            .split(|c: char| !c.is_ascii_alphabetic() && c != '-');
        Some((number, words.filter(|word| !word.is_empty()).map(String::from).collect()))
    })
}

/// What a banner says.
struct Kind {
    sparse: bool,
    pattern: bool,
    /// As [`Entries::mirror`].
    mirror: Option<f64>,
}

impl Kind {
    fn new(words: &[String]) -> Result<Self> {
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        let [
            "matrix" | "tensor" | "vector",
            storage @ ("coordinate" | "array"),
            field,
            symmetry,
            ..,
        ] = words[..]
        else {
            bail!(
                "expected a banner such as \"matrix coordinate real general\", found {}",
                quoted(words.join(" "))
            );
        };
        let pattern = match field {
            "real" | "double" | "integer" | "unsigned-integer" => false,
            "pattern" if storage == "coordinate" => true,
            _ => bail!("the values are {}; only real ones are read", quoted(field)),
        };
        let mirror = match symmetry {
            "general" => None,
            "symmetric" | "hermitian" => Some(1.0),
            "skew-symmetric" => Some(-1.0),
            _ => bail!("the symmetry {} is unknown", quoted(symmetry)),
        };
        Ok(Self { sparse: storage == "coordinate", pattern, mirror })
    }
}

pub(super) fn read(
    mut text: Text,
    sample: &[u8],
    outline: &Outline,
    job: &mut Job,
) -> Result<Found> {
    let Some((line, words)) = banner(sample) else {
        bail!("the file does not start with %%MatrixMarket");
    };
    let Kind { sparse, pattern, mirror } =
        Kind::new(&words).map_err(|error| error.at_line(line))?;
    let syntax = outline.syntax(line, job);
    text.skip_to(line + 1)?;
    let (line, mut shape) = loop {
        let Some(line) = text.line()? else {
            bail!("the file is truncated: it ends before the sizes")
        };
        match syntax.sizes(line, "the sizes")? {
            sizes if sizes.is_empty() => {}
            sizes => break (line.0, sizes),
        }
    };
    let count = shape.pop_if(|_| sparse);
    limits::check_shape(&shape).map_err(|error| error.at_line(line))?;
    if mirror.is_some() && !matches!(shape[..], [rows, columns] if rows == columns) {
        let reason = format!("only a square matrix can be symmetric, not the shape {shape:?}");
        return Err(Error::new(reason).at_line(line));
    }
    if sparse {
        let entries = Entries::new(syntax, shape.len(), Zero::Refused);
        return Entries { shape: Some(&shape), count, pattern, mirror, ..entries }.read(text, job);
    }
    let count = job.admit_dense(&shape).map_err(|error| error.at_line(line))?;
    let Some(sign) = mirror else {
        let values = body::values(text, syntax, count, job.budget)?;
        return job.dense(&shape, values, Layout::ColumnMajor);
    };
    // The lower triangle comes column by column, without the diagonal if that must be zero.
    let (n, gap) = (shape[0], usize::from(sign < 0.0));
    let triangle = body::values(text, syntax, (count + n) / 2 - gap * n, job.budget)?;
    let mut values = vec![0.0; count];
    for ((i, j), value) in (0..n).flat_map(|j| (j + gap..n).map(move |i| (i, j))).zip(triangle) {
        (values[j * n + i], values[i * n + j]) = (value, sign * value);
    }
    job.dense(&shape, values, Layout::ColumnMajor)
}
