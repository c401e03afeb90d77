//! A long table: an entry a row, with a column for each mode.

use super::interner::{Interner, LabelList};
use super::layout::Layout;
use super::roles::Roles;
use crate::error::{Result, bail, quoted};
use crate::found::Found;
use crate::job::Job;
use crate::sink::{Batch, Sink};
use crate::text::indexing::{self, Mode, Reach, Zero};
use crate::text::{Block, Decoder, Text};

/// What a column has held: indices, until a field is not one, and from then on only labels.
struct Held<L> {
    reach: Reach,
    labels: Option<L>,
    /// The line and the text of that field.
    turn: Option<(u64, String)>,
}

impl<L> Held<L> {
    fn for_modes(order: usize) -> Vec<Self> {
        (0..order).map(|_| Self { reach: Reach::default(), labels: None, turn: None }).collect()
    }
}

pub(super) fn read(
    mut text: Text,
    layout: &Layout,
    decoder: &mut Decoder,
    job: &mut Job,
) -> Result<Found> {
    // Labels are numbered as they come, so one process reads them all.
    if job.part.as_ref().is_some_and(|part| !part.is_owner) {
        return Ok(Found::Share(None));
    }
    let roles = Roles::assign(layout, job)?;
    let (order, budget) = (roles.modes.len(), job.budget);
    let (mut sink, mut held) = (Sink::new(order, job), Held::<Interner>::for_modes(order));
    let accept = |(mut batch, parts): (Batch, Vec<Held<LabelList>>)| {
        for (mode, (whole, part)) in held.iter_mut().zip(parts).enumerate() {
            whole.reach.merge(part.reach);
            whole.turn = whole.turn.take().or(part.turn);
            if whole.turn.is_none() {
                continue;
            }
            let is_new = whole.labels.is_none();
            let interner = whole.labels.get_or_insert_with(Interner::new);
            if is_new {
                sink.renumber(mode, |index| interner.number(index.to_string().as_bytes()))?;
            }
            let list = &mut batch.coords[mode];
            let labels = part.labels.unwrap_or_else(|| LabelList::spelling(list.drain(..)));
            list.extend(labels.iter().map(|label| interner.number(label)));
            budget.check("the list of labels", interner.size(), 1)?;
        }
        sink.accept(&batch)
    };
    let cut = |bytes: &[u8]| layout.delimiter.whole_records(bytes);
    text.for_each_block(cut, |block| parse(block, layout, &roles), accept)?;

    let mut modes = Vec::new();
    for (mode, (held, &column)) in held.iter().zip(&roles.modes).enumerate() {
        job.labels.set_name(mode, layout.names.get(column).map_or("", String::as_str));
        modes.push(held.labels.as_ref().map_or(Mode::Indices(held.reach), |interner| {
            let list: Vec<_> = interner.labels().map(|label| decoder.decode(label)).collect();
            job.labels.set_labels(mode, list);
            Mode::Labels(interner.labels().len())
        }));
        if let Some((line, field)) = held.turn.as_ref().filter(|_| layout.is_numeric(column)) {
            let column = layout.describe(column);
            job.warn(format!("read {column} as labels, since {field} on line {line} is no index"));
        }
    }
    let mut indexed = held.iter().filter(|held| held.labels.is_none()).peekable();
    let guessed = job.options.index_base.is_none() && indexed.peek().is_some();
    if guessed && !indexed.any(|held| held.reach.has_zero()) {
        job.warn("read whole numbers as indices from 1, so 1 is reported as 0 (--index-base)");
    }
    let sink = if roles.value.is_none() { sink.counting() } else { sink };
    indexing::finish(sink, &modes, None, Zero::AllModes, job)
}

/// The entries of a block. A mode that has labels has no indices yet.
fn parse(block: &Block, layout: &Layout, roles: &Roles) -> Result<(Batch, Vec<Held<LabelList>>)> {
    let order = roles.modes.len();
    let (mut batch, mut held) = (Batch::new(order, block.lines), Held::for_modes(order));
    layout.for_each_row(block, |line, fields| {
        for ((held, list), &column) in held.iter_mut().zip(&mut batch.coords).zip(&roles.modes) {
            let field = &*fields[column];
            if held.labels.is_none() {
                // Leading zeros mark a code, such as a postal one, whose spelling matters.
                let is_code = matches!(field, [b'0', b'0'..=b'9', ..]);
                if let (Some(index), false) = (layout.numbers.whole(field), is_code) {
                    held.reach.note(index, line);
                    list.push(index);
                    continue;
                }
                held.turn = Some((line, quoted(field)));
            }
            if field.is_empty() {
                bail!("{} is empty", layout.describe(column));
            }
            held.labels.get_or_insert_with(|| LabelList::spelling(list.drain(..))).push(field);
        }
        batch.values.push(match roles.value {
            Some(column) => layout.value(fields, column)?,
            None => 1.0,
        });
        Ok(())
    })?;
    Ok((batch, held))
}
