//! A wide table: a matrix, perhaps with a label for each column and each row.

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
    /// Whether the first column labels the rows, and those labels are wanted.
    has_row_labels: bool,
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
    if !layout.names.is_empty() {
        let names: Vec<String> =
            matrix.columns.iter().map(|&column| layout.name(column).into()).collect();
        job.labels.set_labels(1, names);
    }
    match job.content {
        Content::Moment(order) => {
            Matrix { has_row_labels: false, ..matrix }.moment(text, order, job)
        }
        Content::Tensor | Content::Matrix => matrix.dense(text, decoder, job),
    }
}

impl<'a> Matrix<'a> {
    fn find(layout: &'a Layout<'a>, job: &Job) -> Result<Self> {
        let chosen = layout.chosen(job)?;
        let starts_with_text = layout.width > 1 && !layout.is_numeric(0);
        let is_first_chosen = chosen.as_ref().is_some_and(|chosen| chosen.contains(&0));
        let has_row_labels = (layout.has_row_names() || starts_with_text) && !is_first_chosen;
        let first = if has_row_labels { 1 } else { 0 };
        let columns = chosen.unwrap_or_else(|| (first..layout.width).collect());
        if columns.is_empty() {
            bail!("--columns lists no column");
        }
        if let Some(&column) = columns.iter().find(|&&column| !layout.is_numeric(column)) {
            let column = layout.describe(column);
            bail!("{column} does not hold numbers; choose with --columns, or give --table long");
        }
        Ok(Self { layout, columns, has_row_labels })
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
        if self.has_row_labels {
            job.labels.set_name(0, self.layout.name(0));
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
            if self.has_row_labels {
                rows.labels.push(fields[0].to_vec());
            }
            for &column in &self.columns {
                rows.values.push(self.layout.value(fields, column)?);
            }
            Ok(())
        })?;
        Ok(rows)
    }
}
