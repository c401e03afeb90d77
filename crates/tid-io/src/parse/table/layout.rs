//! A table's columns, and the rows that hold its data.

use super::guess::{self, Row, Sample};
use super::records::{Field, Records};
use crate::bytes::decode::LabelDecoder;
use crate::bytes::lines::Block;
use crate::error::{Error, Result, bail, listed, quoted};
use crate::job::Job;
use crate::options::{Column, Delimiter, Table};
use crate::parse::text::numbers::Numbers;

/// The most rows that guesses rest on.
const SAMPLED: usize = 2000;

/// Where a table's data are, and a sample of them.
pub(super) struct Layout<'a> {
    pub(super) delimiter: Delimiter,
    pub(super) numbers: Numbers,
    pub(super) width: usize,
    /// The name of each column, or none without a header.
    pub(super) names: Vec<String>,
    /// The line of the first row of data.
    pub(super) start: u64,
    rows: Vec<Row<'a>>,
}

impl<'a> Layout<'a> {
    pub(super) fn detect(
        mut sample: &'a [u8],
        table: Table,
        decoder: &mut LabelDecoder,
        job: &mut Job,
    ) -> Result<Self> {
        // Excel reads the delimiter from a first line such as sep=;.
        let mut announced = None;
        if let Some([byte, rest @ ..]) = sample.strip_prefix(b"sep=")
            && let [b'\r' | b'\n', ..] = rest
        {
            announced = char::from(*byte).to_string().parse().ok();
            sample = rest;
        }
        let delimiter =
            job.options.delimiter.or(announced).unwrap_or_else(|| guess::delimiter(sample));
        let Sample { mut rows, error } = guess::split(sample, delimiter, SAMPLED);
        if rows.is_empty() {
            return Err(error.unwrap_or_else(|| Error::new("the file holds no rows")));
        }
        let width = guess::width(&rows);
        // R quotes its names; in a long table, a short first row without quotes is ragged.
        if (table == Table::Wide || sample.starts_with(b"\""))
            && guess::omits_row_names(&rows, width)
        {
            rows[0].fields.insert(0, Field::default());
        }
        let titles = guess::title_rows(&rows, width);
        if let Some(title) = rows.drain(..titles).find(|row| !row.field(0).starts_with(b"#")) {
            job.warn_of_title(title.line, title.field(0), titles);
        }
        let mut names = Vec::new();
        let has_header = match job.options.header {
            Some(given) => given,
            None => guess::has_header(&rows, width, table, job)?,
        };
        if has_header {
            let header = rows.remove(0);
            check_width(&header.fields, width).map_err(|error| error.at_line(header.line))?;
            names = (0..width).map(|column| decoder.decode(header.field(column))).collect();
            // numpy.savetxt writes its header as a comment.
            names[0] = names[0].strip_prefix("# ").unwrap_or(&names[0]).into();
        }
        let Some(start) = rows.first().map(|row| row.line) else {
            return Err(error
                .unwrap_or_else(|| Error::new("the table has a header but no rows (--header)")));
        };
        let fields = rows.iter().flat_map(|row| row.fields.iter().map(|field| &**field));
        let numbers = Numbers::detect(fields, delimiter == Delimiter::Semicolon, job);
        Ok(Self { delimiter, numbers, width, names, start, rows })
    }

    /// The sampled fields of a column.
    pub(super) fn sampled(&self, column: usize) -> impl Iterator<Item = &[u8]> {
        self.rows.iter().map(move |row| row.field(column))
    }

    /// Whether a column holds numbers, but for faults.
    pub(super) fn is_numeric(&self, column: usize) -> bool {
        guess::is_numeric(&self.rows, column)
    }

    /// Whether the first column has no name though the others do, as the row names of pandas and R.
    pub(super) fn has_row_names(&self) -> bool {
        self.width > 1 && self.names.first().is_some_and(String::is_empty)
    }

    /// The name of a column, which is empty without a header.
    pub(super) fn name(&self, column: usize) -> &str {
        self.names.get(column).map_or("", String::as_str)
    }

    /// A column as messages name it.
    pub(super) fn describe(&self, column: usize) -> String {
        match self.name(column) {
            "" => format!("column {column} (counted from 0)"),
            name => format!("column {}", quoted(name)),
        }
    }

    /// The position of the column that the option `flag` gives. A name comes before a position, and the
    /// exact name before one in another case.
    pub(super) fn find(&self, column: &Column, flag: &str) -> Result<usize> {
        let name = match column {
            Column::Name(name) => name.clone(),
            Column::Position(position) => position.to_string(),
        };
        let named = |is_same: fn(&str, &str) -> bool| -> Vec<usize> {
            (0..self.names.len()).filter(|&at| is_same(&self.names[at], &name)).collect()
        };
        if let [exact] = named(|a, b| a == b)[..] {
            return Ok(exact);
        }
        let in_any_case = named(str::eq_ignore_ascii_case);
        if let [only] = in_any_case[..] {
            return Ok(only);
        }
        if let &Column::Position(position) = column
            && position < self.width
        {
            return Ok(position);
        }
        let name = quoted(name);
        if !in_any_case.is_empty() {
            bail!("{flag}: several columns are named {name}; give a position");
        }
        if self.names.is_empty() {
            let last = self.width - 1;
            bail!(
                "{flag}: there is no column {name}; without a header (--header) they are 0 to {last}"
            );
        }
        bail!("{flag}: there is no column {name} among {}", listed(&self.names))
    }

    /// The positions of the columns that `--columns` lists, if it is given.
    pub(super) fn chosen(&self, job: &Job) -> Result<Option<Vec<usize>>> {
        let Some(columns) = &job.options.columns else { return Ok(None) };
        let positions = columns.iter().map(|column| self.find(column, "--columns"));
        Ok(Some(positions.collect::<Result<_>>()?))
    }

    /// Hands each row of a block to `visit`, with its line, once its width has been checked.
    pub(super) fn for_each_row(
        &self,
        block: &Block,
        mut visit: impl FnMut(u64, &[Field]) -> Result<()>,
    ) -> Result<()> {
        let mut records = Records::new(&block.bytes, block.first_line, self.delimiter);
        let mut fields = Vec::new();
        while let Some(line) = records.next(&mut fields)? {
            match check_width(&fields, self.width) {
                Ok(()) => visit(line, &fields).map_err(|error| error.at_line(line))?,
                // A row that starts with # is a comment only if it does not fit the table.
                Err(_) if matches!(*fields[0], [b'#'] | [b'#', b' ', ..]) => {}
                Err(error) => return Err(error.at_line(line)),
            }
        }
        Ok(())
    }

    /// The finite number in a column of a row.
    #[inline(always)]
    pub(super) fn value(&self, fields: &[Field], column: usize) -> Result<f64> {
        let value = self.numbers.value(&fields[column]);
        value.map_err(|error| Error::new(format!("{}: {error}", self.describe(column))))
    }
}

/// Refuses a row that is shorter than the table, or has something beyond its last column.
#[inline]
fn check_width(fields: &[Field], width: usize) -> Result<()> {
    if fields.get(width..).is_none_or(|extra| extra.iter().any(|field| !field.is_empty())) {
        let count = fields.len();
        bail!("expected {width} fields, found {count}: {} (--delimiter)", listed(fields));
    }
    Ok(())
}
