//! The head of a table: its header and its first rows of data, out of a sample of a file.

use memchr::memmem;
use tid_parse::bytes::lines::numbered;
use tid_parse::codes::Codes;
use tid_parse::limits::SAMPLED_ROWS;
use tid_parse::{Delimiter, Error, Job, Result, Table, bail};

use super::guess::Sample;
use super::place::{HEADER_ROWS, Shape};
use super::records::Field;
use super::row::Row;
use super::{guess, header, place};
use crate::text::numbers::Numbers;

pub(super) struct Head<'a> {
    pub(super) header: Option<Row<'a>>,
    /// There is at least one.
    pub(super) rows: Vec<Row<'a>>,
    pub(super) shape: Shape,
    /// How many of the first columns describe the rows, if the format says so.
    pub(super) annotations: usize,
    /// The number of rows, if it says that.
    pub(super) announced: Option<usize>,
}

/// What is known of the lines of a text, beside their fields.
#[derive(Clone, Copy)]
pub(super) struct Lines<'a> {
    pub(super) text: &'a [u8],
    pub(super) delimiter: Delimiter,
}

impl<'a> Lines<'a> {
    pub(super) fn of(text: &'a [u8], job: &Job) -> Self {
        // Excel reads the delimiter from a first line such as sep=;.
        let (announced, text) = match text.strip_prefix(b"sep=") {
            Some([byte, rest @ ..]) if matches!(rest, [b'\r' | b'\n', ..]) => {
                (char::from(*byte).to_string().parse().ok(), rest)
            }
            _ if is_gct(text) => (Some(Delimiter::Tab), text),
            _ => (None, text),
        };
        let delimiter =
            job.options.delimiter.or(announced).unwrap_or_else(|| guess::delimiter(text));
        Self { text, delimiter }
    }
}

/// Whether a text is a matrix of gene expression in the format GCT.
pub fn is_gct(text: &[u8]) -> bool {
    matches!(text, [b'#', b'1', b'.', b'2' | b'3', b'\t' | b'\r' | b'\n', ..])
}

impl<'a> Head<'a> {
    pub(super) fn of_text(lines: Lines<'a>, table: Table, job: &mut Job) -> Result<Self> {
        let Sample { rows, error } = guess::split(lines.text, lines.delimiter, SAMPLED_ROWS);
        if is_gct(lines.text) {
            return Self::of_gct(rows, job);
        }
        // A sample can end inside quotes, so its error counts only if it has left nothing to read.
        let is_short = rows.len() < 2;
        Self::find(rows, Some(lines), table, job)
            .map_err(|own| error.filter(|_| is_short).unwrap_or(own))
    }

    /// Finds the table among the rows of a sheet, or of a text with these `lines`.
    pub(super) fn find(
        mut rows: Vec<Row<'a>>,
        lines: Option<Lines<'a>>,
        table: Table,
        job: &mut Job,
    ) -> Result<Self> {
        let options = job.options;
        let is_spaced = lines.is_some_and(|lines| lines.delimiter == Delimiter::Space);
        let comments: Vec<Row> =
            rows.extract_if(.., |row| is_spaced && row.field(0) == b"#").collect();
        if let (Some(_), Some(most)) = (options.skip_rows, options.max_rows) {
            rows.truncate(most.saturating_add(HEADER_ROWS));
        }
        if rows.is_empty() {
            bail!("the file holds no rows");
        }
        blank_out_codes(&mut rows[1..], job);
        let mut shape = Shape::of(&rows);
        let mut place = place::find(&rows, &shape, table, options.max_rows.is_some())?;
        rows.truncate(place.end);
        if let Some(lines) = lines
            && let Some(above) = place.start.checked_sub(1)
            && let Some(mended) = mended_header(&rows[above..], shape.width, lines, table)
        {
            rows[above] = mended;
            place.start = above;
        }
        let preamble: Vec<Row> = rows.drain(..place.start).collect();
        // A preamble that is padded to the table's length may reach further.
        let extents = rows.iter().filter(|row| row.has_width(shape.width)).map(Row::extent);
        shape.width = extents.max().unwrap_or(shape.width).max(shape.key + 1);
        if let Some(title) = preamble.iter().find(|row| !row.starts_with_hash()) {
            job.warn_of_title(
                title.line,
                title.filled().next().unwrap_or_default(),
                preamble.len(),
            );
        }

        let has_header = match options.header {
            Some(given) => given,
            None => header::has_header(&rows, &shape, table, job)?,
        };
        let mut header = None;
        if has_header {
            header = Some(rows.remove(0));
            let cells = guess::all_cells(&rows, shape.width);
            header::skip_further_headers(&mut rows, &cells, table, job);
        } else {
            check_preamble(&preamble, &rows[0], &shape)?;
            if table == Table::Wide && options.header.is_none() {
                header = header_in_comment(comments, &rows[0], shape.width, job);
            }
        }
        Self::new(header, rows, shape, job)
    }

    pub(super) fn new(
        header: Option<Row<'a>>,
        mut rows: Vec<Row<'a>>,
        shape: Shape,
        job: &Job,
    ) -> Result<Self> {
        if rows.is_empty() {
            bail!("the table has a header but no rows (--header)");
        }
        if job.options.max_rows == Some(0) {
            bail!("--max-rows 0 leaves no rows");
        }
        rows.truncate(job.options.max_rows.unwrap_or(usize::MAX));
        Ok(Self { header, rows, shape, annotations: 0, announced: None })
    }

    /// Below the version stand the numbers of genes and of samples, and from version 1.3 on those of the columns that describe
    /// the genes and of the rows that describe the samples.
    fn of_gct(mut rows: Vec<Row<'a>>, job: &Job) -> Result<Self> {
        let words = rows.get(1).into_iter().flat_map(Row::filled);
        let counts: Option<Vec<u64>> = words.map(|word| Numbers::PLAIN.whole(word)).collect();
        let [of_genes, of_samples] = match counts.as_deref() {
            Some([_, _]) if rows.len() > 2 => [1, 0],
            Some(&[_, _, columns, lines]) if (rows.len() as u64) > lines.saturating_add(2) => {
                [columns as usize, lines as usize]
            }
            _ => {
                return Err(
                    Error::new("expected the sizes of a GCT file, and then its header").at_line(2)
                );
            }
        };
        let header = rows.drain(..3 + of_samples).nth(2);
        blank_out_codes(&mut rows, job);
        let mut shape = Shape::of(&rows);
        shape.width = header.as_ref().map_or(shape.width, Row::extent);
        let annotations = of_genes.saturating_add(1).min(shape.width);
        let announced = counts.map(|counts| counts[0] as usize);
        Ok(Self { annotations, announced, ..Self::new(header, rows, shape, job)? })
    }
}

/// Makes the codes of `--na` look like any other missing value.
pub(super) fn blank_out_codes(rows: &mut [Row], job: &Job) {
    if job.options.na.is_none() {
        return;
    }
    let codes = Codes::of(job.options);
    for field in rows.iter_mut().flat_map(|row| &mut row.fields) {
        // A number looks like data as it is, and may be a name in the header.
        if codes.has_text(field) && !Numbers::is_number(field) {
            *field = Field::Borrowed(b"NA");
        }
    }
}

/// The first row as a header for the others, if it lacks their width for a known reason: R names every column but the first, and
/// between blanks a name may have a blank in it.
fn mended_header<'a>(
    rows: &[Row<'a>],
    width: usize,
    lines: Lines<'a>,
    table: Table,
) -> Option<Row<'a>> {
    let [first, second, ..] = rows else { return None };
    let heads_numbers = second.touches(first)
        && !first.filled().any(Numbers::is_number)
        && (Numbers::is_number(second.field(width - 1))
            || Numbers::is_missing(second.field(width - 1)))
        && !guess::names_numbers(&rows[1..], width);
    if !heads_numbers {
        return None;
    }
    let text = numbered(lines.text).nth(first.line as usize - 1)?.text.trim_ascii();
    // R quotes its names; in a long table, a short first row without quotes is ragged.
    if first.fields.len() + 1 == width
        && width > 2
        && (table == Table::Wide || text.starts_with(b"\""))
    {
        let fields = [&[Field::default()], &first.fields[..]].concat();
        return Some(Row { line: first.line, fields });
    }
    let mut fields = Vec::new();
    let mut start = 0;
    for end in memmem::find_iter(text, b"  ").chain([text.len()]) {
        fields.push(Field::Borrowed(text[start..end].trim_ascii()));
        start = end;
    }
    fields.retain(|field| !field.is_empty());
    (lines.delimiter == Delimiter::Space && fields.len() == width)
        .then_some(Row { line: first.line, fields })
}

/// The comment above the `first` row, if it has a word for each column, as `numpy.savetxt` writes its header.
fn header_in_comment<'a>(
    comments: Vec<Row<'a>>,
    first: &Row,
    width: usize,
    job: &mut Job,
) -> Option<Row<'a>> {
    let mut comment = comments.into_iter().find(|own| first.touches(own))?;
    comment.fields.remove(0);
    if comment.fields.len() != width || comment.filled().any(Numbers::is_number) {
        return None;
    }
    job.warn(format!(
        "read the comment on line {} ({}) as the header (--header)",
        comment.line,
        comment.shown()
    ));
    Some(comment)
}

/// Refuses to skip a line that may be a first row with a fault, since neither a header nor a blank line sets it off.
fn check_preamble(preamble: &[Row], first: &Row, shape: &Shape) -> Result<()> {
    let Some(last) = preamble.last() else { return Ok(()) };
    if last.has_width(shape.width)
        || !first.touches(last)
        || !shape.may_own(last, preamble.len() == 1)
    {
        return Ok(());
    }
    let reason = format!(
        "expected {} fields, found {}: {}; if the table starts below, give --skip-rows {}",
        shape.width,
        last.fields.len(),
        last.shown(),
        last.line
    );
    Err(Error::new(reason).at_line(last.line))
}
