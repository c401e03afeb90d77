//! Where a table ends: at a fault, or above a footer.
//!
//! A row that cannot be read starts a footer if it is unlike the table's rows, and what follows is no table of the same
//! shape, nor a longer one. Otherwise it is an error.

use tid_parse::{Error, Job, Result};

use super::doubts::is_total;
use super::place::{Match, Shape, TABLE_ROWS};
use super::row::Row;

/// The first row of a block that could not be read, and what the block holds from there on.
pub(super) struct Stop {
    pub(super) error: Error,
    pub(super) row: Row<'static>,
    pub(super) rest: Census,
}

/// What some rows below a table are like.
#[derive(Default)]
pub(super) struct Census {
    rows: usize,
    weight: usize,
    /// How many have the table's shape, and how many rows stand before the first of those.
    data: usize,
    before_data: Option<usize>,
}

impl Census {
    pub(super) fn count(&mut self, row: &Row, shape: &Shape) {
        if shape.compare(row) == Match::Data && !shape.has_text_as_key(row) {
            self.count_data(1);
        } else {
            self.rows += 1;
            self.weight += row.weight() as usize;
        }
    }

    fn count_data(&mut self, rows: usize) {
        if rows > 0 {
            self.before_data.get_or_insert(self.rows);
        }
        self.rows += rows;
        self.data += rows;
    }

    fn add(&mut self, later: Census) {
        self.before_data = self.before_data.or(later.before_data.map(|own| self.rows + own));
        self.rows += later.rows;
        self.weight += later.weight;
        self.data += later.data;
    }
}

/// Follows the blocks of a table in their order.
pub(super) struct Ending<'a> {
    shape: &'a Shape,
    /// Whether the rows go on to the end of the file, so that the last of them can be a footer.
    sees_the_end: bool,
    /// The rows of the table so far, and the line of the last.
    pub(super) rows: usize,
    last_line: u64,
    footer: Option<Stop>,
}

impl<'a> Ending<'a> {
    pub(super) fn new(shape: &'a Shape, sees_the_end: bool) -> Self {
        Self { shape, sees_the_end, rows: 0, last_line: 0, footer: None }
    }

    /// Takes note of a block in which so many `rows` were read, up to `last_line`. Gives whether they belong to the table.
    pub(super) fn note(&mut self, rows: usize, last_line: u64, stop: Option<Stop>) -> Result<bool> {
        let belongs = self.footer.is_none();
        match &mut self.footer {
            Some(footer) => {
                footer.rest.count_data(rows);
                footer.rest.add(stop.map(|own| own.rest).unwrap_or_default());
            }
            None => {
                self.rows += rows;
                self.last_line = self.last_line.max(last_line);
                self.footer = stop;
            }
        }
        self.check(false)?;
        Ok(belongs)
    }

    /// Reports the footer, if there is one.
    pub(super) fn finish(mut self, job: &mut Job) -> Result<()> {
        self.check(true)?;
        if let Some(Stop { row, rest, .. }) = self.footer {
            let more =
                if rest.rows > 1 { format!(" and {} more", rest.rows - 1) } else { String::new() };
            job.warn(format!("skipped line {} ({}){more} as a footer", row.line, row.shown()));
        }
        Ok(())
    }

    /// Gives the error of the row that could not be read, once it is plain that no footer starts there.
    fn check(&mut self, has_ended: bool) -> Result<()> {
        let Some(stop) = self.footer.take() else { return Ok(()) };
        let Stop { row, rest, .. } = &stop;
        if self.rows == 0 || !self.sees_the_end {
            return Err(stop.error);
        }
        let advice = format!("--max-rows {} reads the rows above", self.rows);
        if row.filled().next().is_some_and(is_total) {
            return Err(stop
                .error
                .with_advice(&format!("the row looks like a total, and {advice}")));
        }
        let touches = row.line == self.last_line + 1;
        let is_fault = match self.shape.compare(row) {
            Match::Data if !self.shape.has_text_as_key(row) => return Err(stop.error),
            Match::Data | Match::Unclear => touches,
            Match::Foreign => touches && self.shape.may_own(row, has_ended && rest.rows == 1),
        };
        let goes_on = rest.before_data == Some(1) || rest.data >= TABLE_ROWS;
        if is_fault || goes_on || rest.weight > self.rows * self.shape.weight as usize {
            return Err(stop.error.with_advice(&format!("if the table ends here, {advice}")));
        }
        self.footer = Some(stop);
        Ok(())
    }
}
