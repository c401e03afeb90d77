//! Tensor Toolbox text: a type word, the order, the shape, then what the type needs.

use tid_decomp::{Layout, MatRef};

use super::body::{self, Entries};
use super::indexing::Zero;
use super::lines::{Text, numbered};
use super::numbers::Numbers;
use super::words::{Line, Outline, Syntax};
use crate::error::{Error, Result, bail, quoted};
use crate::found::Found;
use crate::job::Job;
use crate::{MatrixOrder, limits};

const TYPES: [&str; 5] = ["sptensor", "tensor", "ktensor", "matrix", "facmatrix"];

/// The line with the type word. An unknown word counts if no entry follows the shape, since it
/// is then not the title of a FROSTT file.
pub(super) fn start<'a>(outline: &'a Outline) -> Option<&'a Line<'a>> {
    let mut starts = outline.lines.windows(2).enumerate().take(super::TITLE_LINES);
    starts.find_map(|(at, pair)| {
        let ([word, notes @ ..], [order]) = (&pair[0].words[..], &pair[1].words[..]) else {
            return None;
        };
        let order = Numbers::PLAIN.whole(order)? as usize;
        let width = |below: usize| outline.lines.get(at + below).map(|line| line.words.len());
        let known = TYPES.iter().any(|name| word.eq_ignore_ascii_case(name.as_bytes()))
            && notes.iter().all(|note| note.contains(&b'-'));
        let unknown = word.iter().all(u8::is_ascii_alphabetic)
            && notes.is_empty()
            && (order > 1 && width(2) == Some(order) && width(3) != Some(order + 1));
        (known || unknown).then_some(&pair[0])
    })
}

pub(super) fn read(mut text: Text, outline: &Outline, job: &mut Job) -> Result<Found> {
    let line = start(outline).or(outline.lines.first()).map_or(1, |line| line.number);
    text.skip_to(line)?;
    let mut parser = Parser { text, syntax: outline.syntax(line, job) };
    let (kind, shape) = parser.header(&TYPES)?;
    match kind {
        "sptensor" => {
            let count = Some(parser.size("the number of entries")?);
            let entries = Entries::new(parser.syntax, shape.len(), Zero::AllModes);
            Entries { shape: Some(&shape), count, ..entries }.read(parser.text, job)
        }
        "ktensor" => parser.ktensor(&shape, job),
        _ => {
            let count = job.admit_dense(&shape)?;
            let layout = match kind {
                "tensor" => Layout::ColumnMajor,
                _ => parser.matrix_layout(&shape, job)?,
            };
            let values = body::values(parser.text, parser.syntax, count, job.budget)?;
            job.dense(&shape, values, layout)
        }
    }
}

struct Parser {
    text: Text,
    syntax: Syntax,
}

impl Parser {
    /// Applies `read` to the next line that is neither blank nor a comment.
    fn next<T>(&mut self, what: &str, read: impl FnOnce((u64, &[u8])) -> Result<T>) -> Result<T> {
        while let Some((number, line)) = self.text.line()? {
            if self.syntax.splitter.words(line).next().is_some() {
                return read((number, line)).map_err(|error| error.at_line(number));
            }
        }
        bail!("the file is truncated: it ends before {what}")
    }

    fn size(&mut self, what: &str) -> Result<usize> {
        let syntax = self.syntax;
        self.next(what, |line| match syntax.sizes(line, what)?[..] {
            [size] => Ok(size),
            _ => bail!("expected {what}, found {}", quoted(line.1.trim_ascii())),
        })
    }

    /// The type word, which is one of `types`, and the shape.
    fn header(&mut self, types: &[&'static str]) -> Result<(&'static str, Vec<usize>)> {
        let syntax = self.syntax;
        let kind = self.next("a type word", |(_, line)| {
            let word = syntax.splitter.words(line).next().unwrap_or_default();
            match types.iter().find(|name| word.eq_ignore_ascii_case(name.as_bytes())) {
                Some(name) => Ok(*name),
                None => bail!("the type {} is not one of {}", quoted(word), types.join(", ")),
            }
        })?;
        let order = self.size("the order")?;
        self.next("the shape", |line| {
            let shape = syntax.sizes(line, "the shape")?;
            if shape.len() != order {
                bail!("the shape {shape:?} has {} modes, but the order is {order}", shape.len());
            }
            limits::check_shape(&shape).map(|()| (kind, shape))
        })
    }

    /// The order of the values that come next. Only a row a line tells it.
    fn matrix_layout(&mut self, shape: &[usize], job: &Job) -> Result<Layout> {
        let splitter = self.syntax.splitter;
        let mut widths =
            numbered(self.text.sample()?, 1).map(|(_, line)| splitter.words(line).count());
        let width = widths.find(|&width| width > 0);
        Ok(match job.options.matrix_order {
            _ if shape.len() == 2 && width == Some(shape[1]) => Layout::RowMajor,
            Some(MatrixOrder::Columns) => Layout::ColumnMajor,
            Some(MatrixOrder::Rows) => Layout::RowMajor,
            None if width.is_none() || shape.iter().filter(|&&n| n > 1).count() < 2 => {
                Layout::RowMajor
            }
            None => bail!(
                "the matrix of shape {shape:?} does not have a row a line, and MATLAB writes columns \
                 first but pyttb rows first; give --matrix-order columns or rows"
            ),
        })
    }

    /// The next `count` values, after which more text may follow.
    fn values(&mut self, count: usize, what: &str, job: &Job) -> Result<Vec<f64>> {
        let (mut values, syntax) = (Vec::new(), self.syntax);
        while values.len() < count {
            self.next(what, |line| {
                job.budget.grow(what, &mut values, 1)?;
                body::push_values(line, syntax, &mut values)?;
                body::check_count("values", count, values.len().max(count))
            })?;
        }
        Ok(values)
    }

    fn ktensor(mut self, shape: &[usize], job: &mut Job) -> Result<Found> {
        let terms = self.size("the rank")?;
        let rows = shape.iter().fold(0, |sum: u64, &n| sum.saturating_add(n as u64));
        // The constructor copies the factors.
        job.budget.check("the list of CP factors", rows.saturating_mul(terms as u64), 16)?;
        let weights = self.values(terms, "the end of the weights", job)?;
        let mut stored = Vec::new();
        for (mode, &size) in shape.iter().enumerate() {
            let (_, found) = self.header(&["matrix", "facmatrix"])?;
            if found != [size, terms] {
                bail!("factor {mode} has the shape {found:?}, not {:?}", [size, terms]);
            }
            let (layout, count) = (self.matrix_layout(&found, job)?, job.admit_dense(&found)?);
            stored.push((layout, self.values(count, "the end of a factor", job)?));
        }
        while let Some((number, line)) = self.text.line()? {
            if let Some(word) = self.syntax.splitter.words(line).next() {
                let reason = format!("{} follows the last factor", quoted(word));
                return Err(Error::new(reason).at_line(number));
            }
        }
        let factors = stored.iter().zip(shape).map(|((layout, values), &size)| match layout {
            Layout::RowMajor => MatRef::from_row_major_slice(values, size, terms),
            Layout::ColumnMajor => MatRef::from_column_major_slice(values, size, terms),
        });
        job.cp(&factors.collect::<Vec<_>>(), Some(&weights))
    }
}
