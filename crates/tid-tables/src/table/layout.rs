//! A table's columns, and the rows that hold its data.

use hashbrown::HashSet;
use tid_parse::bytes::decode::LabelDecoder;
use tid_parse::codes::Codes;
use tid_parse::{Delimiter, Error, Job, MISSING_ADVICE, Result, listed, needs_apostrophe, quoted};

use super::cells::Cells;
use super::grid::unmarked;
use super::head::Head;
use super::place::Shape;
use super::row::{Record, Row};
use super::{guess, header};
use crate::text::numbers::Numbers;

/// What pandas and R call a first column of row names.
const ROW_NAMES: [&str; 4] = ["", "Unnamed: 0", "rownames", "row.names"];

/// Names of columns that say where or when a row belongs, and measure nothing.
const KEY_NAMES: [&str; 10] =
    ["id", "index", "year", "month", "week", "day", "hour", "date", "time", "timestamp"];

/// The most columns that advice lists.
const MOST_LISTED: usize = 100;

/// What a file states of its columns.
pub struct Schema {
    pub names: Vec<String>,
    pub are_numbers: Vec<bool>,
    /// How many of the first are the index of a DataFrame.
    pub index_columns: usize,
}

/// Where a table's data are, and a sample of them.
pub(super) struct Layout<'a> {
    pub(super) numbers: Numbers,
    pub(super) shape: Shape,
    pub(super) width: usize,
    /// The name of each column, or none without a header.
    pub(super) names: Vec<String>,
    /// The line of the first row of data.
    pub(super) start: u64,
    /// How many of the first columns describe the rows of a wide table, if the format says so. The first is their label.
    pub(super) annotations: usize,
    /// The number of rows, if the format states it.
    pub(super) announced: Option<usize>,
    /// The columns that have no name, and nothing in the sample. They are margins and gaps, and must stay empty.
    pub(super) unused: Vec<usize>,
    rows: Vec<Row<'a>>,
    cells: Vec<Cells>,
    codes: Codes,
}

/// A label as it was before a table of ours wrote it.
pub(super) fn label(field: &[u8], decoder: &mut LabelDecoder) -> String {
    let text = decoder.decode(field);
    match text.strip_prefix('\'') {
        Some(rest) if needs_apostrophe(rest) => rest.into(),
        _ => text,
    }
}

impl<'a> Layout<'a> {
    /// The layout below a head. A text has a `delimiter`, and typed cells have none.
    pub(super) fn new(
        head: Head<'a>,
        delimiter: Option<Delimiter>,
        decoder: &mut LabelDecoder,
        job: &mut Job,
    ) -> Self {
        let Head { header, rows, shape, annotations, announced } = head;
        let width = shape.width;
        let mut names = Vec::new();
        if let Some(header) = &header {
            let name = |column| {
                if delimiter.is_some() {
                    header.field(column)
                } else {
                    unmarked(header.field(column))
                }
            };
            names = (0..width).map(|column| label(name(column), decoder)).collect();
            // numpy.savetxt writes its header as a comment.
            names[0] = names[0].strip_prefix("# ").unwrap_or(&names[0]).into();
        }
        let is_unused =
            |&column: &usize| header.iter().chain(&rows).all(|row| row.field(column).is_empty());
        let mut unused: Vec<usize> = (0..width).filter(is_unused).collect();
        // Without a header, an empty column of a text may be one that starts with gaps.
        if header.is_none() && delimiter.is_some() {
            unused.clear();
        }
        let cells = guess::all_cells(&rows, width);
        let fields = rows.iter().flat_map(|row| row.fields.iter().zip(&cells));
        let fields = fields.map(|(field, cells)| cells.without_unit(field));
        let numbers =
            Numbers::detect(fields, delimiter == Some(Delimiter::Semicolon), job).keeping_gaps();
        let start = rows[0].line;
        let codes = Codes::of(job.options);
        Self {
            numbers,
            shape,
            width,
            names,
            start,
            annotations,
            announced,
            unused,
            rows,
            cells,
            codes,
        }
    }

    /// The same, with the names and the types that its file states.
    pub(super) fn with_schema(mut self, schema: Schema) -> Self {
        for (cells, &is_number) in self.cells.iter_mut().zip(&schema.are_numbers) {
            *cells = if is_number { Cells::Numbers } else { Cells::Text };
        }
        Self { names: schema.names, annotations: schema.index_columns, unused: Vec::new(), ..self }
    }

    /// The numbers in the sample of a column, without the gaps.
    pub(super) fn sampled_values(&self, column: usize) -> Vec<f64> {
        let values = self.rows.iter().filter(|row| column < row.fields.len());
        values
            .filter_map(|row| self.value(&row.fields, column).ok())
            .filter(|x| !x.is_nan())
            .collect()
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

    /// The first column that is in use.
    pub(super) fn first_column(&self) -> usize {
        (0..self.width).find(|column| !self.unused.contains(column)).unwrap_or(0)
    }

    /// Whether the header marks that column as the row names of pandas or R.
    pub(super) fn has_row_names(&self) -> bool {
        let first = self.first_column();
        let Some([corner, next, ..]) = self.names.get(first..) else { return false };
        // R writes NA in the corner of a matrix that holds its own axes.
        ROW_NAMES.contains(&corner.as_str())
            || (corner == "NA" && Numbers::is_number(next.as_bytes()))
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

    /// Some columns as an option lists them. A name stands for all columns that have it.
    pub(super) fn as_list(&self, columns: &[usize]) -> String {
        let listed: HashSet<&usize> = columns.iter().collect();
        let others = self.names.iter().enumerate().filter(|(column, _)| !listed.contains(column));
        let taken: HashSet<&str> = others.map(|(_, name)| name.as_str()).collect();
        let mut items: Vec<String> = Vec::new();
        for &column in columns {
            let name = self.name(column);
            let is_usable = !name.is_empty() && !name.contains(',') && !taken.contains(name);
            let item = if is_usable { name.into() } else { column.to_string() };
            if items.len() < MOST_LISTED && !items.contains(&item) {
                items.push(item);
            }
        }
        format!("{:?}", items.join(","))
    }

    /// The finite number in a column of a row, or NaN for a gap that is allowed.
    #[inline(always)]
    pub(super) fn value(&self, record: &impl Record, column: usize) -> Result<f64> {
        let plain = match record.number(column) {
            Some(number) => Some(number).filter(|number| number.is_finite()),
            None => self.numbers.plain_value(&record.field(column)),
        };
        match plain {
            Some(value) if !self.codes.has_number(value) => Ok(value),
            _ => self.unusual_value(&record.field(column), column),
        }
    }

    fn unusual_value(&self, field: &[u8], column: usize) -> Result<f64> {
        let bare = self.cells[column].without_unit(field);
        let is_code = self.codes.has_text(field)
            || (self.codes.has_numbers()
                && self.numbers.parse(&bare).is_some_and(|x| self.codes.has_number(x)));
        let value = if is_code {
            let refusal =
                || Error::new(format!("{} marks a missing value; {MISSING_ADVICE}", quoted(field)));
            self.numbers.gap().ok_or_else(refusal)
        } else {
            self.numbers.unusual_value(&bare)
        };
        value.map_err(|error| {
            let error = Error::new(format!("{}: {error}", self.describe(column)));
            if is_code { error } else { self.with_advice(error, field, column) }
        })
    }

    /// The error of a field that is no value, with what it may be instead.
    #[cold]
    fn with_advice(&self, error: Error, field: &[u8], column: usize) -> Error {
        let is_mostly_empty = |&column: &usize| {
            2 * self.sampled(column).filter(|own| Numbers::is_missing(own)).count()
                > self.rows.len()
        };
        if is_mostly_empty(&column)
            && (Numbers::is_missing(field) || self.cells[column] == Cells::Missing)
        {
            let mut empty: Vec<usize> = (0..self.width).filter(is_mostly_empty).collect();
            empty.retain(|own| self.cells[*own] != Cells::Text && !self.unused.contains(own));
            if empty.len() <= MOST_LISTED {
                return error.with_advice(&format!(
                    "--drop {} leaves out what is mostly empty",
                    self.as_list(&empty)
                ));
            }
        }
        if Numbers::is_missing(field) {
            return error;
        }
        if Numbers::in_any_spelling(field).is_some_and(f64::is_finite) {
            return error;
        }
        if column == self.first_column() && !Numbers::is_number(field) && self.width > column + 1 {
            return error.with_advice(&format!(
                "if the column labels the rows, give --index {} (--na)",
                self.as_list(&[column])
            ));
        }
        // Other text with digits in it is likely a number in a spelling that is not read.
        let has_digits = String::from_utf8_lossy(field).chars().any(char::is_numeric);
        if has_digits && !Numbers::is_number(field) && !field.starts_with(b"<") {
            return error;
        }
        let known = self.codes.texts().iter().map(String::as_bytes);
        let list = known.chain([field]).collect::<Vec<_>>().join(&b',');
        error.with_advice(&format!("if it marks gaps, give --na {} --missing fit", quoted(list)))
    }

    /// The error with a line as its place. A line near the top may be a further header.
    #[cold]
    pub(super) fn blame(&self, error: Error, line: u64) -> Error {
        match header::last_heading(&self.rows, &self.cells) {
            Some(heading) if line <= heading => {
                error.with_advice(&header::advice_on_heading(heading)).at_line(line)
            }
            _ => error.at_line(line),
        }
    }
}
