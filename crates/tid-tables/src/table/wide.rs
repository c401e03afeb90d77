//! A wide table: a matrix, perhaps with a label for each column and each row.

use tid_parse::bytes::decode::LabelDecoder;
use tid_parse::bytes::lines::{Block, Text};
use tid_parse::sink::dense;
use tid_parse::sink::found::Found;
use tid_parse::sink::samples::SampleSink;
use tid_parse::{Content, Job, Result, bail};

use super::cells::Cells;
use super::columns;
use super::header::is_in_order;
use super::layout::Layout;
use super::parts::{FirstColumn, Parts, parts};
use super::records::whole_records;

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
        _ => matrix.dense(text, decoder, job),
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

impl<'a> Matrix<'a> {
    fn find(layout: &'a Layout<'a>, job: &mut Job) -> Result<Self> {
        if job.options.bin.is_some() {
            bail!("--bin groups the rows of a long table, but this one is read as wide (--table)");
        }
        let mut chosen = columns::chosen(layout, job)?;
        let mut kept = columns::kept(layout, job)?;
        let labelled_by = job
            .options
            .labelled_by
            .as_ref()
            .map(|column| columns::find(layout, column, "the labels"))
            .transpose()?;
        for list in chosen.iter_mut().chain([&mut kept]) {
            list.retain(|&column| Some(column) != labelled_by);
        }
        if kept.is_empty() {
            bail!("the table has no column but its labels");
        }
        let first = if chosen.as_ref().is_some_and(|chosen| chosen.contains(&kept[0])) {
            FirstColumn::Data
        } else if kept[0] == 0 && layout.has_row_names() {
            FirstColumn::Labels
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
            job.warn(format!("left out the text in {} (--drop)", layout.describe_all(&text)));
        }
        if columns.is_empty() {
            bail!("--columns and --drop leave no column of numbers");
        }
        layout.warn_of_units(&columns, job);
        let matrix = Self { layout, columns, row_labels: labelled_by.or(row_labels) };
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
        dense::from_values(&shape, values, tid_tensor::Layout::RowMajor, job)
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
