//! Tensor Toolbox text: a type word, the order, the shape, then what the type needs.

use tid_parse::bytes::lines::{Line, Text, numbered};
use tid_parse::limits::TITLE_LINES;
use tid_parse::sink::found::Found;
use tid_parse::sink::indexing::Zero;
use tid_parse::sink::{dense, terms};
use tid_parse::{Error, Job, MatrixOrder, Result, bail, limits, quoted};
use tid_tensor::{Layout, MatRef};

use crate::text::body;
use crate::text::body::EntryLines;
use crate::text::numbers::Numbers;
use crate::text::words::{Outline, SplitLine, Syntax};

#[derive(Clone, Copy)]
enum Type {
    Sparse,
    Dense,
    Cp,
    Matrix,
    /// GenTen's word for a matrix.
    FactorMatrix,
}

impl Type {
    const ALL: [Self; 5] = [Self::Sparse, Self::Dense, Self::Cp, Self::Matrix, Self::FactorMatrix];

    fn word(self) -> &'static str {
        match self {
            Self::Sparse => "sptensor",
            Self::Dense => "tensor",
            Self::Cp => "ktensor",
            Self::Matrix => "matrix",
            Self::FactorMatrix => "facmatrix",
        }
    }

    fn named(word: &[u8], among: &[Self]) -> Option<Self> {
        among.iter().copied().find(|kind| word.eq_ignore_ascii_case(kind.word().as_bytes()))
    }
}

struct Header {
    kind: Type,
    shape: Vec<usize>,
}

pub fn recognise(outline: &Outline) -> bool {
    line_of_header(outline).is_some()
}

/// The number of the line with the type word.
fn line_of_header(outline: &Outline) -> Option<u64> {
    let lines = &outline.lines;
    let first = (0..lines.len().min(TITLE_LINES)).find(|&at| starts_with_header(&lines[at..]))?;
    Some(lines[first].line.number)
}

/// Whether the lines start with a type word and an order. An unknown word counts if a shape follows and
/// then no entry, since it is then not the title of a list of entries.
fn starts_with_header(lines: &[SplitLine]) -> bool {
    let [first, second, rest @ ..] = lines else { return false };
    let [word, notes @ ..] = &first.words[..] else { return false };
    let [order] = second.words[..] else { return false };
    let Some(order) = Numbers::PLAIN.whole(order) else { return false };
    // GenTen adds notes such as `indices-start-at-zero`.
    if Type::named(word, &Type::ALL).is_some() && notes.iter().all(|note| note.contains(&b'-')) {
        return true;
    }
    let width = |below: usize| rest.get(below).map(|line| line.words.len() as u64);
    let is_lone_word = word.iter().all(u8::is_ascii_alphabetic) && notes.is_empty();
    is_lone_word && order > 1 && width(0) == Some(order) && width(1) != Some(order + 1)
}

pub fn read(mut text: Text, outline: &Outline, job: &mut Job) -> Result<Found> {
    let first_line = outline.lines.first().map_or(1, |first| first.line.number);
    let start = line_of_header(outline).unwrap_or(first_line);
    text.skip_to(start)?;
    let mut parser = Parser { text, syntax: outline.syntax(start, job) };
    let Header { kind, shape } = parser.header(&Type::ALL)?;
    match kind {
        Type::Sparse => {
            let count = Some(parser.size("the number of entries")?);
            let entries = EntryLines::new(parser.syntax, shape.len(), Zero::AllModes);
            EntryLines { shape: Some(&shape), count, ..entries }.read(parser.text, job)
        }
        Type::Cp => parser.cp(&shape, job),
        Type::Dense | Type::Matrix | Type::FactorMatrix => {
            let count = job.budget.admit_dense(&shape)?;
            let layout = match kind {
                Type::Dense => Layout::ColumnMajor,
                _ => parser.matrix_layout(&shape, job)?,
            };
            let values = body::values(parser.text, parser.syntax, count, job.budget)?;
            dense::from_values(&shape, values, layout, job)
        }
    }
}

/// A CP factor as the file lists it.
struct Factor {
    shape: [usize; 2],
    layout: Layout,
    values: Vec<f64>,
}

impl Factor {
    fn matrix(&self) -> MatRef<'_, f64> {
        let [size, terms] = self.shape;
        match self.layout {
            Layout::RowMajor => MatRef::from_row_major_slice(&self.values, size, terms),
            Layout::ColumnMajor => MatRef::from_column_major_slice(&self.values, size, terms),
        }
    }
}

struct Parser {
    text: Text,
    syntax: Syntax,
}

impl Parser {
    /// Applies `read` to the next line that is neither blank nor a comment.
    fn next<T>(&mut self, what: &str, read: impl FnOnce(Line) -> Result<T>) -> Result<T> {
        while let Some(line) = self.text.line()? {
            if self.syntax.splitter.words(line.text).next().is_some() {
                return read(line).map_err(|error| error.at_line(line.number));
            }
        }
        bail!("the file is truncated: it ends before {what}")
    }

    fn size(&mut self, what: &str) -> Result<usize> {
        let syntax = self.syntax;
        self.next(what, |line| match syntax.sizes(line, what)?[..] {
            [size] => Ok(size),
            _ => bail!("expected {what}, found {}", quoted(line.text.trim_ascii())),
        })
    }

    /// A header of one of these types.
    fn header(&mut self, types: &[Type]) -> Result<Header> {
        let syntax = self.syntax;
        let kind = self.next("a type word", |line| {
            let word = syntax.splitter.words(line.text).next().unwrap_or_default();
            Type::named(word, types).ok_or_else(|| {
                let known: Vec<&str> = types.iter().map(|kind| kind.word()).collect();
                Error::new(format!("the type {} is not one of {}", quoted(word), known.join(", ")))
            })
        })?;
        let order = self.size("the order")?;
        self.next("the shape", |line| {
            let shape = syntax.sizes(line, "the shape")?;
            if shape.len() != order {
                bail!("the shape {shape:?} has {} modes, but the order is {order}", shape.len());
            }
            limits::check_shape(&shape)?;
            Ok(Header { kind, shape })
        })
    }

    /// The order of the values that come next. Only a row a line tells it.
    fn matrix_layout(&mut self, shape: &[usize], job: &Job) -> Result<Layout> {
        let splitter = self.syntax.splitter;
        let mut widths =
            numbered(self.text.sample()?).map(|line| splitter.words(line.text).count());
        let width = widths.find(|&width| width > 0);
        if shape.len() == 2 && width == Some(shape[1]) {
            return Ok(Layout::RowMajor);
        }
        let is_vector = shape.iter().filter(|&&size| size > 1).count() < 2;
        match job.options.matrix_order {
            Some(MatrixOrder::Columns) => Ok(Layout::ColumnMajor),
            Some(MatrixOrder::Rows) => Ok(Layout::RowMajor),
            None if width.is_none() || is_vector => Ok(Layout::RowMajor),
            _ => bail!(
                "the matrix of shape {shape:?} does not have a row a line, and MATLAB writes columns \
                 first but pyttb rows first; give --matrix-order columns or rows"
            ),
        }
    }

    /// The next `count` values, after which more text may follow.
    fn values(&mut self, count: usize, what: &str, job: &Job) -> Result<Vec<f64>> {
        let syntax = self.syntax;
        let mut values = Vec::new();
        while values.len() < count {
            self.next(what, |line| {
                job.budget.grow(what, &mut values, 1)?;
                body::push_values(line, syntax, &mut values)?;
                if values.len() > count {
                    limits::check_count("values", count, values.len())?;
                }
                Ok(())
            })?;
        }
        Ok(values)
    }

    /// The rank, the weights, and a matrix for each mode.
    fn cp(mut self, shape: &[usize], job: &mut Job) -> Result<Found> {
        let rank = self.size("the rank")?;
        let rows = shape.iter().fold(0u64, |rows, &size| rows.saturating_add(size as u64));
        terms::admit(rows.saturating_mul(rank as u64), job)?;
        let weights = self.values(rank, "the end of the weights", job)?;
        let mut factors = Vec::new();
        for (mode, &size) in shape.iter().enumerate() {
            factors.push(self.factor(mode, [size, rank], job)?);
        }
        while let Some(line) = self.text.line()? {
            if let Some(word) = self.syntax.splitter.words(line.text).next() {
                let reason = format!("{} follows the last factor", quoted(word));
                return Err(Error::new(reason).at_line(line.number));
            }
        }
        let matrices: Vec<_> = factors.iter().map(Factor::matrix).collect();
        terms::from_factors(&matrices, Some(&weights), job)
    }

    fn factor(&mut self, mode: usize, shape: [usize; 2], job: &Job) -> Result<Factor> {
        let found = self.header(&[Type::Matrix, Type::FactorMatrix])?.shape;
        if found != shape {
            bail!("factor {mode} has the shape {found:?}, not {shape:?}");
        }
        let layout = self.matrix_layout(&shape, job)?;
        let count = job.budget.admit_dense(&shape)?;
        Ok(Factor { shape, layout, values: self.values(count, "the end of a factor", job)? })
    }
}
