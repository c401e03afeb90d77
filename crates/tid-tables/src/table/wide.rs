//! A wide table: a matrix, perhaps with a label for each column and each row.

use hashbrown::HashSet;
use tid_parse::bytes::decode::LabelDecoder;
use tid_parse::codes::warn_of_codes;
use tid_parse::sink::dense;
use tid_parse::sink::found::Found;
use tid_parse::sink::samples::SampleSink;
use tid_parse::{Content, Job, Result, bail};

use super::body::{Body, Collector};
use super::cells::Cells;
use super::layout::{Layout, label};
use super::parts::{FirstColumn, Parts, parts};
use super::row::Record;
use super::{columns, keys};

/// Where the matrix is in a table.
struct Matrix<'a> {
    layout: &'a Layout<'a>,
    columns: Vec<usize>,
    /// The column that labels the rows, if there is one and its labels are wanted.
    row_labels: Option<usize>,
}

/// The rows of a block.
struct Rows<'a> {
    matrix: &'a Matrix<'a>,
    values: Vec<f64>,
    labels: Vec<Vec<u8>>,
}

impl Collector for Rows<'_> {
    #[inline(always)]
    fn push(&mut self, _: u64, record: &impl Record) -> Result<()> {
        if let Some(column) = self.matrix.row_labels {
            self.labels.push(record.field(column).into_owned());
        }
        for &column in &self.matrix.columns {
            self.values.push(self.matrix.layout.value(record, column)?);
        }
        Ok(())
    }
}

pub(super) fn read(
    body: Body,
    layout: &Layout,
    decoder: &mut LabelDecoder,
    job: &mut Job,
) -> Result<Found> {
    let matrix = Matrix::find(layout, job)?;
    if let Some(labels) = matrix.column_labels() {
        job.labels.set_labels(1, labels);
    }
    match job.content {
        Content::Moment(order) => Matrix { row_labels: None, ..matrix }.moment(body, order, job),
        _ => matrix.dense(body, decoder, job),
    }
}

/// The parts that these columns play. One that starts with missing values may go on with numbers.
fn parts_of(layout: &Layout, columns: &[usize], first: FirstColumn) -> Parts {
    let has_numbers = |(place, &column): (usize, &usize)| {
        let may_be_labels = place == 0 && first == FirstColumn::Open && columns.len() > 1;
        match layout.cells(column) {
            Cells::Numbers => true,
            Cells::Missing => !may_be_labels || !layout.name(column).is_empty(),
            cells => !may_be_labels && cells.are_values(),
        }
    };
    let found = parts(&columns.iter().enumerate().map(has_numbers).collect::<Vec<_>>(), first);
    let listed = |places: Vec<usize>| places.into_iter().map(|place| columns[place]).collect();
    Parts {
        labels: found.labels.map(|place| columns[place]),
        values: listed(found.values),
        text: listed(found.text),
    }
}

/// Whether a table with these columns of `values` and further `text` looks like a long one: a value, and labels that repeat.
fn is_long(layout: &Layout, values: &[usize], text: &[usize]) -> bool {
    let repeats = |&column: &usize| {
        let distinct: HashSet<&[u8]> = layout.sampled(column).collect();
        distinct.len() < layout.sampled(column).count()
    };
    values.len() <= text.len() && text.iter().any(repeats)
}

impl<'a> Matrix<'a> {
    fn find(layout: &'a Layout<'a>, job: &mut Job) -> Result<Self> {
        if job.options.bin.is_some() {
            bail!("--bin groups the rows of a long table, but this one is read as wide (--table)");
        }
        let chosen = columns::chosen(layout, job)?;
        let mut kept = columns::kept(layout, job)?;
        let index = columns::index(layout, job)?;
        let first_column = layout.first_column();
        let is_named = layout.has_row_names() || layout.annotations > 0;
        // Further columns that the format marks as descriptions are no data.
        kept.retain(|column| !(1..layout.annotations).contains(column));
        let Some(&first) = kept.first() else { bail!("the table has no column but its labels") };
        let first = if chosen.as_ref().is_some_and(|chosen| chosen.contains(&first)) {
            FirstColumn::Data
        } else if first == first_column && is_named {
            FirstColumn::Labels
        } else if index.is_some() {
            FirstColumn::Data
        } else {
            FirstColumn::Open
        };
        let guessed = parts_of(layout, &kept, first);
        let row_labels = guessed.labels;
        let is_guessed = chosen.is_none();
        if let Some(column) = row_labels.filter(|_| is_guessed)
            && matches!(layout.cells(column), Cells::Amounts(_))
        {
            let column = layout.describe(column);
            job.warn(format!("read the amounts in {column} as the labels of the rows (--columns)"));
        }

        let Parts { values: columns, text, .. } = match chosen {
            Some(chosen) => parts_of(layout, &chosen, FirstColumn::Data),
            None => guessed,
        };
        if let Some(&column) = text.first() {
            if columns.is_empty() || !is_guessed {
                let column = layout.describe(column);
                bail!(
                    "{column} does not hold numbers; choose with --columns or --drop, or give --table long"
                );
            }
            let advice = if is_long(layout, &columns, &text) {
                "; if each row is one entry, give --table long"
            } else {
                ""
            };
            job.warn(format!(
                "left out the text in {} (--drop){advice}",
                layout.describe_all(&text)
            ));
        }
        if columns.is_empty() {
            bail!("--columns and --drop leave no column of numbers");
        }
        layout.warn_of_units(&columns, job);
        let is_gap = |&&column: &&usize| columns[0] < column && column < columns[columns.len() - 1];
        if let Some(gap) = layout.unused.iter().find(is_gap).filter(|_| is_guessed) {
            job.warn(format!("read both sides of the empty column {gap} (counted from 0) as one table (--columns)"));
        }
        let matrix = Self { layout, columns, row_labels: index.or(row_labels) };
        if is_guessed {
            keys::warn_of_keys(layout, &matrix.columns, matrix.row_labels.is_some(), job);
        }
        Ok(matrix)
    }

    /// The names in the header. Without one, the columns' positions in the file if some were left out.
    fn column_labels(&self) -> Option<Vec<String>> {
        if !self.layout.names.is_empty() {
            return Some(
                self.columns.iter().map(|&column| self.layout.name(column).into()).collect(),
            );
        }
        let first = usize::from(self.row_labels == Some(0));
        if self.columns.iter().copied().eq(first..first + self.columns.len()) {
            return None;
        }
        Some(self.columns.iter().map(usize::to_string).collect())
    }

    fn moment(&self, mut body: Body, order: usize, job: &mut Job) -> Result<Found> {
        if !body.keep_portion(job)? {
            return Ok(Found::Skipped);
        }
        let sampled: Vec<_> =
            self.columns.iter().map(|&own| self.layout.sampled_values(own)).collect();
        warn_of_codes(&sampled, job);
        let mut sink = SampleSink::new(self.columns.len(), order, 0, job);
        body.for_each_block(
            self.layout,
            job,
            |count| self.rows(count),
            |rows| sink.push(&rows.values),
        )?;
        sink.finish(job)
    }

    fn dense(&self, body: Body, decoder: &mut LabelDecoder, job: &mut Job) -> Result<Found> {
        let budget = job.budget;
        let mut values = Vec::new();
        let mut labels = Vec::new();
        let mut label_bytes = 0;
        let accept = |rows: Rows| {
            for field in &rows.labels {
                label_bytes += (size_of::<String>() + field.len()) as u64;
            }
            budget.check("the list of labels", label_bytes, 1)?;
            labels.extend(rows.labels.iter().map(|field| label(field, decoder)));
            budget.extend("the table", &mut values, &rows.values)
        };
        body.for_each_block(self.layout, job, |count| self.rows(count), accept)?;
        if let Some(column) = self.row_labels {
            job.labels.set_name(0, self.layout.name(column));
            job.labels.set_labels(0, labels);
        }
        let width = self.columns.len();
        let height = values.len() / width;
        let empty = values.rchunks(width).take_while(|row| row.iter().all(|x| x.is_nan())).count();
        if 0 < empty && empty < height {
            let rows = height - empty;
            job.warn(format!("no row after the first {rows} has a value; if they are notes, give --max-rows {rows}"));
        }
        dense::from_values(&[height, width], values, tid_tensor::Layout::RowMajor, job)
    }

    /// Room for about `count` rows.
    fn rows(&self, count: usize) -> Rows<'_> {
        /// A count of lines includes blank ones, so it is trusted no further than a block can hold.
        const MOST_VALUES: usize = 1 << 19;
        let room = count.saturating_mul(self.columns.len()).min(MOST_VALUES);
        Rows { matrix: self, values: Vec::with_capacity(room), labels: Vec::new() }
    }
}
