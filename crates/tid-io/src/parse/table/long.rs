//! A long table: an entry a row, with a column for each mode.

use super::interner::{Interner, LabelList};
use super::layout::Layout;
use super::records::whole_records;
use super::roles::Roles;
use crate::bytes::decode::LabelDecoder;
use crate::bytes::lines::{Block, Text};
use crate::error::{Result, bail, quoted};
use crate::job::Job;
use crate::limits::Budget;
use crate::sink::entries::{Batch, EntrySink};
use crate::sink::found::Found;
use crate::sink::indexing::{Extremes, Listing, Mode, Zero};

/// What a mode's column has held: indices, until a field is not one, and from then on only labels. A
/// block lists its labels, and the whole table numbers them.
struct ModeColumn<L> {
    extremes: Extremes,
    labels: Option<L>,
    first_label: Option<FirstLabel>,
}

/// The field that showed a column to hold labels.
struct FirstLabel {
    line: u64,
    quoted: String,
}

impl<L> ModeColumn<L> {
    fn for_modes(order: usize) -> Vec<Self> {
        let empty = |_| Self { extremes: Extremes::default(), labels: None, first_label: None };
        (0..order).map(empty).collect()
    }
}

/// The entries of a block. A mode that has labels has no indices yet.
struct ParsedBlock {
    batch: Batch,
    columns: Vec<ModeColumn<LabelList>>,
}

pub(super) fn read(
    mut text: Text,
    layout: &Layout,
    decoder: &mut LabelDecoder,
    job: &mut Job,
) -> Result<Found> {
    // Labels are numbered as they come, so the table cannot be cut.
    if !job.portion.takes_uncut_file() {
        return Ok(Found::Skipped);
    }
    let roles = Roles::assign(layout, job)?;
    let order = roles.modes.len();
    let mut sink = EntrySink::new(order, job);
    sink.counts_rows = roles.value.is_none();
    let mut columns = ModeColumn::for_modes(order);
    let first_line = text.next_number();
    let mut entries = 0;
    let budget = job.budget;
    text.for_each_block(
        |bytes| whole_records(bytes, layout.delimiter),
        |block| parse(block, layout, &roles),
        |parsed| {
            entries += parsed.batch.values.len();
            accept(parsed, &mut columns, &mut sink, budget)
        },
    )?;

    let mut modes = Vec::new();
    for (mode, (held, &column)) in columns.iter().zip(&roles.modes).enumerate() {
        job.labels.set_name(mode, layout.name(column));
        let Some(interner) = &held.labels else {
            modes.push(Mode::Indices(held.extremes));
            continue;
        };
        let labels: Vec<String> = interner.labels().map(|label| decoder.decode(label)).collect();
        modes.push(Mode::Labels(labels.len()));
        job.labels.set_labels(mode, labels);
        if let Some(FirstLabel { line, quoted }) = &held.first_label
            && layout.is_numeric(column)
        {
            let column = layout.describe(column);
            job.warn(format!("read {column} as labels, since {quoted} on line {line} is no index"));
        }
    }
    let indexed = || columns.iter().filter(|held| held.labels.is_none());
    let has_zero = indexed().any(|held| held.extremes.has_zero());
    if job.options.index_base.is_none() && indexed().count() > 0 && !has_zero {
        job.warn("read whole numbers as indices from 1, so 1 is reported as 0 (--index-base)");
    }
    let lines = text.next_number() - first_line;
    sink.finish_text(
        Listing { modes, zero: Zero::AllModes, lines, entries, announced: None },
        None,
        job,
    )
}

fn parse(block: &Block, layout: &Layout, roles: &Roles) -> Result<ParsedBlock> {
    let order = roles.modes.len();
    let mut batch = Batch::new(order, block.lines);
    let mut columns = ModeColumn::for_modes(order);
    layout.for_each_row(block, |line, fields| {
        for ((held, list), &column) in columns.iter_mut().zip(&mut batch.coords).zip(&roles.modes) {
            let field = &*fields[column];
            if held.labels.is_none() {
                // Leading zeros mark a code, such as a postal one, whose spelling matters.
                let is_code = matches!(field, [b'0', b'0'..=b'9', ..]);
                if let Some(index) = layout.numbers.whole(field)
                    && !is_code
                {
                    held.extremes.note(index, line);
                    list.push(index);
                    continue;
                }
                held.first_label = Some(FirstLabel { line, quoted: quoted(field) });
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
    Ok(ParsedBlock { batch, columns })
}

/// Numbers the labels of a block, and hands its entries to the sink.
fn accept(
    parsed: ParsedBlock,
    columns: &mut [ModeColumn<Interner>],
    sink: &mut EntrySink,
    budget: Budget,
) -> Result<()> {
    let mut batch = parsed.batch;
    for (mode, (whole, part)) in columns.iter_mut().zip(parsed.columns).enumerate() {
        whole.extremes.merge(part.extremes);
        if whole.labels.is_none() && part.labels.is_some() {
            // What earlier blocks took for indices were labels too.
            whole.first_label = part.first_label;
            let interner = whole.labels.insert(Interner::new());
            sink.renumber(mode, |index| interner.number(index.to_string().as_bytes()))?;
        }
        let Some(interner) = &mut whole.labels else { continue };
        let list = &mut batch.coords[mode];
        let labels = part.labels.unwrap_or_else(|| LabelList::spelling(list.drain(..)));
        list.extend(labels.iter().map(|label| interner.number(label)));
        budget.check("the list of labels", interner.size(), 1)?;
    }
    sink.accept(&batch)
}
