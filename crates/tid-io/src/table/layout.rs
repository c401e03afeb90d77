//! Finding a table's delimiter, title and header from its first rows.

use hashbrown::HashMap;

use super::records::{Field, Records};
use crate::error::{Error, Result, bail, listed, quoted};
use crate::job::Job;
use crate::text::numbers::Numbers;
use crate::text::{Block, Decoder, TITLE_LINES};
use crate::{Column, Delimiter, Table};

/// The most rows that guesses rest on.
const SAMPLED: usize = 2000;

struct Row<'a> {
    line: u64,
    fields: Vec<Field<'a>>,
}

impl Row<'_> {
    fn field(&self, column: usize) -> &[u8] {
        self.fields.get(column).map_or(&[], |field| field)
    }

    /// The number of fields up to the last that is not empty.
    fn extent(&self) -> usize {
        self.fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
    }
}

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
        sample: &'a [u8],
        table: Table,
        decoder: &mut Decoder,
        job: &mut Job,
    ) -> Result<Self> {
        // Excel reads the delimiter from a first line such as sep=;.
        let (announced, sample) = match sample {
            [b's', b'e', b'p', b'=', byte, b'\r' | b'\n', ..] => {
                (char::from(*byte).to_string().parse().ok(), &sample[5..])
            }
            _ => (None, sample),
        };
        let delimiter = job.options.delimiter.or(announced).unwrap_or_else(|| delimiter(sample));
        let (mut rows, fault) = split(sample, delimiter, SAMPLED);
        if rows.is_empty() {
            return Err(fault.unwrap_or_else(|| Error::new("the file holds no rows")));
        }
        let (length, _) = commonest_length(&rows);
        let width = rows
            .iter()
            .filter(|row| row.fields.len() == length)
            .map(Row::extent)
            .fold(1, usize::max);
        // R leaves the column of row names out of the header.
        if let [first, second, ..] = &mut rows[..]
            && (table == Table::Wide || sample.starts_with(b"\""))
            && (first.fields.len() + 1 == width && width > 2 && second.line == first.line + 1)
            && !first.fields.iter().any(|field| Numbers::is_number(field))
            && second.fields.last().is_some_and(|field| Numbers::is_number(field))
        {
            first.fields.insert(0, Field::default());
        }
        let titles = title_rows(&rows, width);
        if let Some(title) = rows.drain(..titles).find(|row| !row.field(0).starts_with(b"#")) {
            job.skipped(title.line, title.field(0), titles);
        }
        let mut names = Vec::new();
        if job.options.header.map_or_else(|| guess_header(&rows, width, table, job), Ok)? {
            let header = rows.remove(0);
            check_width(&header.fields, width).map_err(|error| error.at_line(header.line))?;
            names = (0..width).map(|column| decoder.decode(header.field(column))).collect();
            // numpy.savetxt writes its header as a comment.
            names[0] = names[0].strip_prefix("# ").unwrap_or(&names[0]).into();
        }
        let Some(start) = rows.first().map(|row| row.line) else {
            return Err(fault
                .unwrap_or_else(|| Error::new("the table has a header but no rows (--header)")));
        };
        let fields = rows.iter().flat_map(|row| row.fields.iter().map(|field| &**field));
        let numbers = Numbers::detect(fields, delimiter == Delimiter::Semicolon, job);
        Ok(Self { delimiter, numbers, width, names, start, rows })
    }

    /// The sampled fields of a column, each with its line.
    pub(super) fn sampled(&self, column: usize) -> impl Iterator<Item = (u64, &[u8])> {
        self.rows.iter().map(move |row| (row.line, row.field(column)))
    }

    /// Whether a column holds numbers, but for faults.
    pub(super) fn is_numeric(&self, column: usize) -> bool {
        is_numeric(&self.rows, column)
    }

    /// Whether the first column has no name though the others do, as the row names of pandas and R.
    pub(super) fn has_row_names(&self) -> bool {
        self.width > 1 && self.names.first().is_some_and(String::is_empty)
    }

    /// A column as messages name it.
    pub(super) fn describe(&self, column: usize) -> String {
        match self.names.get(column) {
            Some(name) if !name.is_empty() => format!("column {}", quoted(name)),
            _ => format!("column {column} (counted from 0)"),
        }
    }

    /// The position of the column that the option `flag` gives.
    pub(super) fn find(&self, column: &Column, flag: &str) -> Result<usize> {
        let (name, position) = match column {
            Column::Name(name) => (name.clone(), None),
            Column::Position(at) => (at.to_string(), Some(*at).filter(|&at| at < self.width)),
        };
        let named = |same: fn(&str, &str) -> bool| -> Vec<usize> {
            (0..self.names.len()).filter(|&at| same(&self.names[at], &name)).collect()
        };
        match (&named(|a, b| a == b)[..], &named(str::eq_ignore_ascii_case)[..], position) {
            (&[at], ..) | ([], &[at], _) | (_, _, Some(at)) => Ok(at),
            (_, [_, ..], _) => {
                bail!("{flag}: several columns are named {}; give a position", quoted(name))
            }
            _ if self.names.is_empty() => {
                let last = self.width - 1;
                bail!(
                    "{flag}: there is no column {}; without a header (--header) they are 0 to {last}",
                    quoted(name)
                )
            }
            _ => bail!("{flag}: there is no column {} among {}", quoted(name), listed(&self.names)),
        }
    }

    /// The positions of the columns that `--columns` lists, if it is given.
    pub(super) fn chosen(&self, job: &Job) -> Result<Option<Vec<usize>>> {
        let find =
            |columns: &Vec<Column>| columns.iter().map(|c| self.find(c, "--columns")).collect();
        job.options.columns.as_ref().map(find).transpose()
    }

    /// Hands each row of a block to `visit`, with its line, once its width has been checked.
    pub(super) fn for_each_row(
        &self,
        block: &Block,
        mut visit: impl FnMut(u64, &[Field]) -> Result<()>,
    ) -> Result<()> {
        let (mut records, mut fields) =
            (Records::new(&block.bytes, block.line, self.delimiter), Vec::new());
        while let Some(line) = records.next(&mut fields)? {
            let checked = check_width(&fields, self.width);
            let is_comment = || matches!(*fields[0], [b'#'] | [b'#', b' ', ..]);
            if checked.is_ok() || !is_comment() {
                checked.and_then(|()| visit(line, &fields)).map_err(|error| error.at_line(line))?;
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

#[inline]
fn check_width(fields: &[Field], width: usize) -> Result<()> {
    if fields.get(width..).is_none_or(|extra| extra.iter().any(|field| !field.is_empty())) {
        let count = fields.len();
        bail!("expected {width} fields, found {count}: {} (--delimiter)", listed(fields));
    }
    Ok(())
}

/// The first rows, and the error that ended them early. A sample may well end inside quotes.
fn split(sample: &[u8], delimiter: Delimiter, most: usize) -> (Vec<Row<'_>>, Option<Error>) {
    let (mut records, mut rows) = (Records::new(sample, 1, delimiter), Vec::new());
    while rows.len() < most {
        let mut fields = Vec::new();
        match records.next(&mut fields) {
            Ok(Some(_)) if delimiter == Delimiter::Space && *fields[0] == *b"#" => {}
            Ok(Some(line)) => rows.push(Row { line, fields }),
            ended => return (rows, ended.err()),
        }
    }
    (rows, None)
}

/// The commonest number of fields and how many rows have it. A tie goes to the earlier length,
/// unless that is 1, as a title's is.
fn commonest_length(rows: &[Row]) -> (usize, usize) {
    let mut counts = HashMap::new();
    rows.iter().for_each(|row| *counts.entry(row.fields.len()).or_insert(0) += 1);
    let lengths = rows.iter().rev().map(|row| (row.fields.len(), counts[&row.fields.len()]));
    lengths.max_by_key(|&(length, count)| (count, length > 1)).unwrap_or((1, 0))
}

/// The delimiter that gives the most rows one length. Commas also serve as decimal marks and
/// spaces stand inside labels, so both come last.
fn delimiter(sample: &[u8]) -> Delimiter {
    use Delimiter::*;
    let score = |&delimiter: &Delimiter| match commonest_length(&split(sample, delimiter, 100).0) {
        (1, _) => 0,
        (_, count) if delimiter == Space => count,
        (_, count) => 2 * count,
    };
    let best =
        [Space, Pipe, Comma, Semicolon, Tab].into_iter().filter(|d| score(d) > 0).max_by_key(score);
    // Numbers such as 1,5 between spaces give rows of one length at their commas too.
    let spaced_numbers = || {
        let (rows, _) = split(sample, Space, 100);
        rows.last().is_some_and(|row| {
            row.fields.len() > 1
                && row.fields.iter().all(|f| !f.ends_with(b",") && Numbers::is_number(f))
        })
    };
    match best {
        Some(Comma) if spaced_numbers() => Space,
        _ => best.unwrap_or(Comma),
    }
}

/// How many rows at the top are a title. Rows of text that do not span the table are one if each
/// is a single cell or a comment, or if a blank line or a header sets them off; else they are ragged.
fn title_rows(rows: &[Row], width: usize) -> usize {
    let short = |row: &&Row| row.extent() != width && !Numbers::is_number(row.field(0));
    let count = rows.iter().take(TITLE_LINES).take_while(short).count();
    let ([.., last], below @ [next, ..]) = rows.split_at(count) else { return 0 };
    if next.line > last.line + 1 || names_numbers(below, width) {
        return count;
    }
    rows[..count]
        .iter()
        .take_while(|row| row.extent() == 1 || row.field(0).starts_with(b"#"))
        .count()
}

fn is_numeric(rows: &[Row], column: usize) -> bool {
    let fields = rows.iter().map(|row| row.field(column)).filter(|field| !field.is_empty());
    let numbers = fields.clone().filter(|field| Numbers::is_number(field)).count();
    numbers > 0 && 2 * numbers >= fields.count()
}

/// Whether the first row has text above a column of numbers.
fn names_numbers(rows: &[Row], width: usize) -> bool {
    let is_text = |field: &[u8]| !field.is_empty() && !Numbers::is_number(field);
    (0..width).any(|column| is_text(rows[0].field(column)) && is_numeric(&rows[1..], column))
}

/// Whether the first row is a header. Only text above numbers is certain.
fn guess_header(rows: &[Row], width: usize, table: Table, job: &mut Job) -> Result<bool> {
    let (first, rest) = (&rows[0], &rows[1..]);
    let is_given = |column: &Column| match column {
        Column::Name(name) => first.fields.iter().any(|field| **field == *name.as_bytes()),
        Column::Position(_) => false,
    };
    if job.options.value.iter().chain(job.options.columns.iter().flatten()).any(is_given) {
        return Ok(true);
    }
    let is_number = |column: usize| Numbers::is_number(first.field(column));
    let recurs = |column: usize| rest.iter().any(|row| row.field(column) == first.field(column));
    let has_numbers = (0..width).any(is_number);
    let label_recurs = (0..width).any(|column| !is_number(column) && recurs(column));
    let counts_up = |from: usize| {
        width > from + 1
            && (from..width).all(|at| first.field(at) == (at - from).to_string().as_bytes())
    };
    let shown = listed(first.fields.iter().take(width));
    let mostly_numbers = 2 * (0..width).filter(|&column| is_number(column)).count() >= width;
    let faulty = |column: usize| !is_number(column) && is_numeric(rest, column);
    if mostly_numbers && (0..width).any(faulty) && !counts_up(1) {
        let reason = format!("{shown} may be a header or data with a fault; give --header");
        return Err(Error::new(reason).at_line(first.line));
    }
    let (header, certain) = if names_numbers(rows, width) {
        (true, !has_numbers && !label_recurs)
    } else if first.field(0).is_empty() && !recurs(0) && !rest.is_empty() {
        (true, !has_numbers || counts_up(1))
    } else if has_numbers {
        // Numbers may name the columns of a wide table: years, or the 0, 1, 2 of pandas.
        (false, table == Table::Long || is_number(0) && !counts_up(0))
    } else {
        (!label_recurs && !rest.is_empty(), false)
    };
    if !certain {
        let (line, what) = (first.line, if header { "the header" } else { "data, not a header" });
        job.warn(format!("read line {line} ({shown}) as {what} (--header)"));
    }
    Ok(header)
}
