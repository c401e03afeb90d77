//! A table's columns, and the rows that hold its data.

use tid_parse::bytes::decode::LabelDecoder;
use tid_parse::bytes::lines::Block;
use tid_parse::{Delimiter, Error, Job, Result, Table, bail, listed, quoted};

use super::cells::Cells;
use super::guess::{Row, Sample};
use super::records::{Field, Records};
use super::{guess, header};
use crate::text::numbers::Numbers;

/// The most rows that guesses rest on.
const SAMPLED: usize = 2000;

/// What pandas and R call a first column of row names.
const ROW_NAMES: [&str; 4] = ["", "Unnamed: 0", "rownames", "row.names"];

/// Names of columns that say where or when a row belongs, and measure nothing.
const KEY_NAMES: [&str; 10] =
    ["id", "index", "year", "month", "week", "day", "hour", "date", "time", "timestamp"];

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
    cells: Vec<Cells>,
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
        if (table == Table::Wide || sample.trim_ascii_start().starts_with(b"\""))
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
            None => header::has_header(&rows, width, table, job)?,
        };
        if has_header {
            let header = rows.remove(0);
            check_width(&header.fields, width).map_err(|error| error.at_line(header.line))?;
            names = (0..width).map(|column| decoder.decode(header.field(column))).collect();
            // numpy.savetxt writes its header as a comment.
            names[0] = names[0].strip_prefix("# ").unwrap_or(&names[0]).into();
        }
        let cells = guess::all_cells(&rows, width);
        if has_header {
            header::skip_further_headers(&mut rows, &cells, table, job);
        }
        let Some(start) = rows.first().map(|row| row.line) else {
            return Err(error
                .unwrap_or_else(|| Error::new("the table has a header but no rows (--header)")));
        };
        let fields = rows.iter().flat_map(|row| row.fields.iter().zip(&cells));
        let fields = fields.map(|(field, cells)| cells.without_unit(field));
        let numbers = Numbers::detect(fields, delimiter == Delimiter::Semicolon, job);
        Ok(Self { delimiter, numbers, width, names, start, rows, cells })
    }

    /// The sampled fields of a column.
    pub(super) fn sampled(&self, column: usize) -> impl Iterator<Item = &[u8]> {
        self.rows.iter().map(move |row| row.field(column))
    }

    pub(super) fn cells(&self, column: usize) -> &Cells {
        &self.cells[column]
    }

    /// Whether a column holds numbers without a unit, but for faults.
    pub(super) fn is_numeric(&self, column: usize) -> bool {
        self.cells[column] == Cells::Numbers
    }

    /// Whether the header marks the first column as the row names of pandas or R.
    pub(super) fn has_row_names(&self) -> bool {
        self.width > 1 && self.names.first().is_some_and(|name| ROW_NAMES.contains(&&**name))
    }

    /// Whether a column is named as an id or a time.
    pub(super) fn is_named_as_key(&self, column: usize) -> bool {
        let name = self.name(column);
        KEY_NAMES.iter().any(|key| name.eq_ignore_ascii_case(key))
            || ["_id", " id", ".id", "Id", "ID"].iter().any(|end| name.ends_with(end))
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

    /// Some columns as messages name them.
    pub(super) fn describe_all(&self, columns: &[usize]) -> String {
        if columns.len() > 1 && !self.names.is_empty() {
            return format!("columns {}", listed(columns.iter().map(|&column| self.name(column))));
        }
        match columns {
            [] => "no column".into(),
            [only] => self.describe(*only),
            [first, more @ ..] => format!("{} and {} more", self.describe(*first), more.len()),
        }
    }

    /// Reports the units that are dropped from these columns of values.
    pub(super) fn warn_of_units(&self, columns: &[usize], job: &mut Job) {
        let has_unit = |column: &usize| matches!(self.cells[*column], Cells::Amounts(_));
        let with_unit: Vec<usize> = columns.iter().copied().filter(has_unit).collect();
        let Some(&first) = with_unit.first() else { return };
        let cells = &self.cells[first];
        if let Some(field) = self.sampled(first).find(|field| *cells.without_unit(field) != **field)
        {
            job.warn(format!(
                "read {} as numbers without their unit, so {} is {} (--columns)",
                self.describe_all(&with_unit),
                quoted(field),
                String::from_utf8_lossy(&cells.without_unit(field))
            ));
        }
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
                Ok(()) => visit(line, &fields).map_err(|error| self.blame(error, line))?,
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
        match self.numbers.plain_value(&fields[column]) {
            Some(value) => Ok(value),
            None => self.unusual_value(&fields[column], column),
        }
    }

    fn unusual_value(&self, field: &[u8], column: usize) -> Result<f64> {
        let cells = &self.cells[column];
        self.numbers.unusual_value(&cells.without_unit(field)).map_err(|error| {
            let advice =
                if *cells == Cells::Missing { "; --drop leaves the column out" } else { "" };
            Error::new(format!("{}: {error}{advice}", self.describe(column)))
        })
    }

    /// The error with a line as its place. A line near the top may be a further header.
    #[cold]
    fn blame(&self, error: Error, line: u64) -> Error {
        match header::last_heading(&self.rows, &self.cells) {
            Some(heading) if line <= heading => {
                Error::new(format!("{error}; {}", header::advice_on_heading(heading))).at_line(line)
            }
            _ => error.at_line(line),
        }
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
