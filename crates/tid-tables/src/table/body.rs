//! Going over the rows of a table, be they text or typed cells.

use tid_parse::bytes::lines::{Block, Text};
use tid_parse::{Delimiter, Error, Job, Result, bail, quoted};

use super::ending::{Census, Ending, Stop};
use super::grid::Grid;
use super::layout::Layout;
use super::records::{Records, whole_records};
use super::row::{Record, Row, has_width, starts_comment};

pub(super) enum Body<'a> {
    /// A text that stands at the table's first row.
    Text(Box<Text>, Delimiter),
    Grids(Box<dyn Iterator<Item = Result<Grid>> + 'a>),
}

/// What is made of the rows of one block.
pub(super) trait Collector: Send {
    fn push(&mut self, line: u64, record: &impl Record) -> Result<()>;
}

impl Body<'_> {
    /// Keeps only the job's portion of the rows. Gives `false` if they cannot be cut, and belong to another portion.
    pub(super) fn keep_portion(&mut self, job: &mut Job) -> Result<bool> {
        match self {
            Self::Text(text, _) if job.options.max_rows.is_none() => {
                text.keep_portion(&mut job.portion)
            }
            _ => Ok(job.portion.takes_uncut_file()),
        }
    }

    /// Fills a collector from each block, and hands them to `accept` in order. `new` is told about how many rows will come.
    pub(super) fn for_each_block<C: Collector>(
        self,
        layout: &Layout,
        job: &mut Job,
        new: impl Fn(usize) -> C + Sync,
        mut accept: impl FnMut(C) -> Result<()> + Send,
    ) -> Result<()> {
        let sees_the_end = !job.portion.is_cut() || job.portion.is_whole();
        let mut ending = Ending::new(&layout.shape, sees_the_end);
        let most = job.options.max_rows.unwrap_or(usize::MAX);
        // Gives how many more rows are wanted.
        let mut take = |outcome: Outcome<C>| -> Result<usize> {
            if ending.note(outcome.rows, outcome.last_line, outcome.stop)? {
                accept(outcome.collector)?;
            }
            Ok(most - ending.rows)
        };
        let mut left = most;
        match self {
            Self::Text(mut text, delimiter) => {
                let cut = |bytes: &[u8]| whole_records(bytes, delimiter);
                let parse =
                    |block: &Block, most| read(&Rows::Text(block, delimiter), layout, &new, most);
                if most == usize::MAX {
                    text.for_each_block(
                        cut,
                        |block| parse(block, most),
                        |own| take(own).map(drop),
                    )?;
                }
                while left > 0
                    && let Some(block) = text.block(cut)?
                {
                    left = take(parse(&block, left)?)?;
                }
            }
            Self::Grids(mut grids) => {
                while left > 0
                    && let Some(grid) = grids.next()
                {
                    left = take(read(&Rows::Grid(&grid?), layout, &new, left)?)?;
                }
            }
        }
        let rows = ending.rows;
        ending.finish(job)?;
        if let Some(announced) = layout.announced
            && sees_the_end
            && rows != announced.min(most)
        {
            bail!(
                "the header announces {announced} rows, but the table has {rows}; --skip-rows 2 reads it without those sizes"
            );
        }
        Ok(())
    }
}

enum Rows<'a> {
    Text(&'a Block, Delimiter),
    Grid(&'a Grid),
}

/// What a block has given, up to its first row that could not be read.
struct Outcome<C> {
    collector: C,
    rows: usize,
    last_line: u64,
    stop: Option<Stop>,
}

/// Reads up to `most` rows of a block.
fn read<C: Collector>(
    rows: &Rows,
    layout: &Layout,
    new: &impl Fn(usize) -> C,
    most: usize,
) -> Result<Outcome<C>> {
    let mut outcome = pass(rows, layout, new, most)?;
    if outcome.stop.is_some() {
        // The collector may hold a part of the row that failed.
        outcome.collector = pass(rows, layout, new, outcome.rows)?.collector;
    }
    Ok(outcome)
}

fn pass<C: Collector>(
    rows: &Rows,
    layout: &Layout,
    new: &impl Fn(usize) -> C,
    most: usize,
) -> Result<Outcome<C>> {
    let expected = match rows {
        Rows::Text(block, _) => block.lines,
        Rows::Grid(grid) => grid.lines.len(),
    };
    let mut outcome = Outcome { collector: new(expected), rows: 0, last_line: 0, stop: None };
    match *rows {
        Rows::Text(block, delimiter) => {
            let mut records = Records::new(&block.bytes, block.first_line, delimiter);
            let mut fields = Vec::new();
            while outcome.rows < most
                && let Some(line) = records.next(&mut fields)?
            {
                // Between blanks, # starts a comment. Elsewhere it does so only in a row that does not fit the table.
                let is_comment = starts_comment(&fields[0])
                    && (delimiter == Delimiter::Space || !has_width(&fields, layout.width));
                if !is_comment {
                    outcome.visit(line, &fields, layout);
                }
            }
        }
        Rows::Grid(grid) => {
            for (line, record) in grid.records().filter(|(line, _)| *line >= layout.start) {
                if outcome.rows < most {
                    outcome.visit(line, &record, layout);
                }
            }
        }
    }
    Ok(outcome)
}

impl<C: Collector> Outcome<C> {
    #[inline(always)]
    fn visit(&mut self, line: u64, record: &impl Record, layout: &Layout) {
        if let Some(stop) = &mut self.stop {
            return stop.rest.count(&Row::of(line, record, layout.width), &layout.shape);
        }
        match check_width(record, layout).and_then(|()| self.collector.push(line, record)) {
            Ok(()) => {
                self.rows += 1;
                self.last_line = line;
            }
            Err(error) => {
                self.stop = Some(stop(error, Row::of(line, record, layout.width), layout))
            }
        }
    }
}

#[cold]
fn stop(error: Error, row: Row<'static>, layout: &Layout) -> Stop {
    let error = if layout.shape.is_heading(&row) {
        Error::new(format!("{} stand in place of numbers", row.shown()))
    } else {
        error
    };
    let mut rest = Census::default();
    rest.count(&row, &layout.shape);
    Stop { error: layout.blame(error, row.line), row, rest }
}

/// Refuses a row that is shorter than the table, or has something outside its columns.
#[inline(always)]
fn check_width(record: &impl Record, layout: &Layout) -> Result<()> {
    if !has_width(record, layout.width) {
        let row = Row::of(0, record, layout.width);
        bail!("expected {} fields, found {}: {}", layout.width, row.fields.len(), row.shown());
    }
    for &column in &layout.unused {
        let field = record.field(column);
        if !field.is_empty() {
            bail!(
                "{} stands in {}, which has no name and was empty above",
                quoted(field),
                layout.describe(column)
            );
        }
    }
    Ok(())
}
