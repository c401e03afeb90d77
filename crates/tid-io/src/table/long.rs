//! A long table: an entry a row, with a column for each mode.

use tid_decomp::AnyTensor;

use super::interner::Interner;
use super::layout::Layout;
use super::roles::Roles;
use crate::error::{Result, bail, quoted};
use crate::job::Job;
use crate::sink::{Batch, Sink};
use crate::text::indexing::{self, Mode, Reach, Zero};
use crate::text::{Block, Decoder, Text};

/// What a column has held, in one block or so far. It holds indices until a field is not one.
enum Held {
    Indices(Reach),
    Labels(Interner),
}

/// The entries of a block, with its labels numbered on their own.
struct Parsed {
    batch: Batch,
    held: Vec<Held>,
    /// For each mode, the line and the text of a field that turned its indices into labels.
    turns: Vec<Option<(u64, String)>>,
}

pub(super) fn read(
    mut text: Text,
    layout: &Layout,
    decoder: &mut Decoder,
    job: &mut Job,
) -> Result<AnyTensor> {
    let roles = Roles::assign(layout, job)?;
    let (order, budget) = (roles.modes.len(), job.budget);
    let mut sink = Sink::new(order, budget);
    let (mut held, mut turns) = (start(order), vec![None; order]);
    let accept = |mut new: Parsed| {
        for (mode, part) in new.held.into_iter().enumerate() {
            let list = &mut new.batch.coords[mode];
            match (&mut held[mode], part) {
                (Held::Indices(reach), Held::Indices(later)) => reach.merge(later),
                (whole, part) => {
                    let labels = whole.as_labels(|new| sink.renumber(mode, new));
                    part.renumber(list, labels);
                    budget.check("the list of labels", labels.size(), 1)?;
                }
            }
            turns[mode] = turns[mode].take().or(new.turns[mode].take());
        }
        sink.accept(&new.batch)
    };
    let cut = |bytes: &[u8]| layout.delimiter.whole_records(bytes);
    text.for_each_block(cut, |block| parse(block, layout, &roles), accept)?;

    let mut modes = Vec::new();
    for (mode, (held, &column)) in held.iter().zip(&roles.modes).enumerate() {
        job.labels.set_name(mode, layout.names.get(column).map_or("", String::as_str));
        modes.push(match held {
            Held::Indices(reach) => Mode::Indices(*reach),
            Held::Labels(labels) => {
                let list: Vec<_> = labels.labels().map(|label| decoder.decode(label)).collect();
                job.labels.set_labels(mode, list);
                Mode::Labels(labels.len())
            }
        });
        if let Some((line, field)) = turns[mode].as_ref().filter(|_| layout.is_numeric(column)) {
            let column = layout.describe(column);
            job.warn(format!(
                "read the numbers in {column} as labels, since {field} on line {line} is no index"
            ));
        }
    }
    let from_one = |mode: &Mode| matches!(mode, Mode::Indices(reach) if !reach.has_zero());
    let indexed = || modes.iter().filter(|mode| matches!(mode, Mode::Indices(_)));
    if job.options.index_base.is_none() && indexed().count() > 0 && indexed().all(from_one) {
        job.warn(
            "read whole numbers as indices that start at 1, so 1 is reported as 0 (--index-base)",
        );
    }
    let sink = if roles.value.is_none() { sink.counting() } else { sink };
    indexing::finish(sink, &modes, None, Zero::AllModes, job)
}

fn start(order: usize) -> Vec<Held> {
    (0..order).map(|_| Held::Indices(Reach::default())).collect()
}

fn parse(block: &Block, layout: &Layout, roles: &Roles) -> Result<Parsed> {
    let order = roles.modes.len();
    let (mut batch, mut held, mut turns) =
        (Batch::new(order, block.lines), start(order), vec![None; order]);
    layout.for_each_row(block, |line, fields| {
        for (mode, &column) in roles.modes.iter().enumerate() {
            let (field, list) = (&*fields[column], &mut batch.coords[mode]);
            if let Held::Indices(reach) = &mut held[mode] {
                // Leading zeros mark a code, such as a postal one, whose spelling matters.
                let is_code = matches!(field, [b'0', b'0'..=b'9', ..]);
                if let (Some(index), false) = (layout.numbers.whole(field), is_code) {
                    reach.note(index, line);
                    list.push(index);
                    continue;
                }
                turns[mode] = Some((line, quoted(field)));
            }
            if field.is_empty() {
                bail!("{} is empty", layout.describe(column));
            }
            let labels = held[mode].as_labels(|new| list.iter_mut().for_each(|i| *i = new(*i)));
            list.push(labels.number(field));
        }
        batch.values.push(roles.value.map_or(Ok(1.0), |column| layout.value(fields, column))?);
        Ok(())
    })?;
    Ok(Parsed { batch, held, turns })
}

impl Held {
    /// The labels. If there were indices so far, `renumber` must replace each by its label's number.
    fn as_labels(&mut self, renumber: impl FnOnce(&mut dyn FnMut(u64) -> u64)) -> &mut Interner {
        if let Self::Indices(_) = self {
            let mut labels = Interner::default();
            renumber(&mut |index| labels.number(index.to_string().as_bytes()));
            *self = Self::Labels(labels);
        }
        match self {
            Self::Labels(labels) => labels,
            Self::Indices(_) => unreachable!("indices were just turned into labels"),
        }
    }

    /// Gives a block's `list` the numbers that its labels have in the `whole` table.
    fn renumber(mut self, list: &mut [u64], whole: &mut Interner) {
        let own = self.as_labels(|new| list.iter_mut().for_each(|i| *i = new(*i)));
        let numbers: Vec<u64> = own.labels().map(|label| whole.number(label)).collect();
        list.iter_mut().for_each(|i| *i = numbers[*i as usize]);
    }
}
