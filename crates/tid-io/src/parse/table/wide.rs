//! A wide table: a matrix, perhaps with a label for each column and each row.

use super::cells::Cells;
use super::columns;
use super::header::is_in_order;
use super::layout::Layout;
use super::records::whole_records;
use crate::bytes::decode::LabelDecoder;
use crate::bytes::lines::{Block, Text};
use crate::error::{Result, bail};
use crate::job::Job;
use crate::options::Content;
use crate::sink::dense;
use crate::sink::found::Found;
use crate::sink::samples::SampleSink;

/// Where the matrix is in a table.
struct Matrix<'a> {
    layout: &'a Layout<'a>,
    columns: Vec<usize>,
    /// The column that labels the rows, if there is one and its labels are wanted.
    row_labels: Option<usize>,
}

/// The rows of a block.
#[derive(Default)]
struct Rows {
    values: Vec<f64>,
    labels: Vec<Vec<u8>>,
}

pub(super) fn read(
    text: Text,
    layout: &Layout,
    decoder: &mut LabelDecoder,
    job: &mut Job,
) -> Result<Found> {
    let matrix = Matrix::find(layout, job)?;
    if let Some(labels) = matrix.column_labels() {
        job.labels.set_labels(1, labels);
    }
    match job.content {
        Content::Moment(order) => Matrix { row_labels: None, ..matrix }.moment(text, order, job),
        Content::Tensor | Content::Matrix => matrix.dense(text, decoder, job),
    }
}

/// Whether the first of these columns labels the rows.
fn starts_with_labels(layout: &Layout, columns: &[usize]) -> bool {
    let first = columns[0];
    let is_text = match layout.cells(first) {
        Cells::Numbers => false,
        Cells::Missing => layout.name(first).is_empty(),
        _ => true,
    };
    (is_text && columns.len() > 1) || (first == 0 && layout.has_row_names())
}

impl<'a> Matrix<'a> {
    fn find(layout: &'a Layout<'a>, job: &mut Job) -> Result<Self> {
        if job.options.bin.is_some() {
            bail!("--bin groups the rows of a long table, but this one is read as wide (--table)");
        }
        let chosen = columns::chosen(layout, job)?;
        let mut columns = columns::kept(layout, job)?;
        let mut row_labels = None;
        if !chosen.as_ref().is_some_and(|chosen| chosen.contains(&columns[0]))
            && starts_with_labels(layout, &columns)
        {
            let first = columns.remove(0);
            row_labels = Some(first);
            if chosen.is_none() && matches!(layout.cells(first), Cells::Amounts(_)) {
                let column = layout.describe(first);
                job.warn(format!(
                    "read the amounts in {column} as the labels of the rows (--columns)"
                ));
            }
        }

        // A column that starts with missing values may go on with numbers.
        let has_values = |column: &usize| {
            layout.cells(*column).are_values() || *layout.cells(*column) == Cells::Missing
        };
        let is_guessed = chosen.is_none();
        let (columns, text): (Vec<usize>, Vec<usize>) =
            chosen.unwrap_or(columns).into_iter().partition(has_values);
        if let Some(&column) = text.first() {
            if columns.is_empty() || !is_guessed {
                let column = layout.describe(column);
                bail!(
                    "{column} does not hold numbers; choose with --columns or --drop, or give --table long"
                );
            }
            job.warn(format!("left out the text in {} (--drop)", layout.describe_all(&text)));
        }
        if columns.is_empty() {
            bail!("--columns and --drop leave no column of numbers");
        }
        layout.warn_of_units(&columns, job);
        let matrix = Self { layout, columns, row_labels };
        if is_guessed && matrix.starts_with_key() {
            let column = layout.describe(matrix.columns[0]);
            job.warn(format!(
                "read {column} as data, though it looks like an id or an axis (--drop)"
            ));
        }
        Ok(matrix)
    }

    /// Whether the first column is named as an id or a time, or is in order while most others are not.
    fn starts_with_key(&self) -> bool {
        /// So many rows are in order by accident once in 20,000 times.
        const TELLING_ROWS: usize = 8;
        let is_sorted = |&column: &usize| {
            let numbers =
                self.layout.sampled(column).filter_map(|field| self.layout.numbers.parse(field));
            let numbers: Vec<f64> = numbers.collect();
            numbers.len() >= TELLING_ROWS && is_in_order(&numbers)
        };
        let [first, others @ ..] = &self.columns[..] else { return false };
        self.layout.is_named_as_key(*first)
            || (is_sorted(first)
                && 2 * others.iter().filter(|other| is_sorted(other)).count() < others.len())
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

    fn moment(&self, mut text: Text, order: usize, job: &mut Job) -> Result<Found> {
        if !text.keep_portion(&mut job.portion)? {
            return Ok(Found::Skipped);
        }
        let mut sink = SampleSink::new(self.columns.len(), order, 0, job);
        self.for_each_block(text, |rows| sink.push(&rows.values))?;
        sink.finish(job)
    }

    fn dense(&self, text: Text, decoder: &mut LabelDecoder, job: &mut Job) -> Result<Found> {
        let budget = job.budget;
        let mut values = Vec::new();
        let mut labels = Vec::new();
        let mut label_bytes = 0;
        self.for_each_block(text, |rows| {
            for label in &rows.labels {
                label_bytes += (size_of::<String>() + label.len()) as u64;
            }
            budget.check("the list of labels", label_bytes, 1)?;
            labels.extend(rows.labels.iter().map(|label| decoder.decode(label)));
            budget.extend("the table", &mut values, &rows.values)
        })?;
        if let Some(column) = self.row_labels {
            job.labels.set_name(0, self.layout.name(column));
            job.labels.set_labels(0, labels);
        }
        let shape = [values.len() / self.columns.len(), self.columns.len()];
        dense::from_values(&shape, values, tid_decomp::Layout::RowMajor, job)
    }

    fn for_each_block(
        &self,
        mut text: Text,
        accept: impl FnMut(Rows) -> Result<()> + Send,
    ) -> Result<()> {
        let cut = |bytes: &[u8]| whole_records(bytes, self.layout.delimiter);
        text.for_each_block(cut, |block| self.parse(block), accept)
    }

    fn parse(&self, block: &Block) -> Result<Rows> {
        let mut rows = Rows::default();
        self.layout.for_each_row(block, |_, fields| {
            if let Some(column) = self.row_labels {
                rows.labels.push(fields[column].to_vec());
            }
            for &column in &self.columns {
                rows.values.push(self.layout.value(fields, column)?);
            }
            Ok(())
        })?;
        Ok(rows)
    }
}
