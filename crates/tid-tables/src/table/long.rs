//! A long table: an entry a row, with a column for each mode.

use hashbrown::HashMap;
use tid_parse::bytes::decode::LabelDecoder;
use tid_parse::codes::warn_of_codes;
use tid_parse::limits::Budget;
use tid_parse::sink::entries::{Batch, EntrySink};
use tid_parse::sink::found::Found;
use tid_parse::sink::indexing::{Extremes, Listing, Mode, Zero};
use tid_parse::{Job, Numbering, Result, bail, quoted};
use tid_tensor::Tensor;

use super::bins::Binning;
use super::body::{Body, Collector};
use super::doubts::warn_of_near_labels;
use super::interner::{Interner, LabelList};
use super::layout::{Layout, label};
use super::roles::{POOR_MODE_ADVICE, Reading, Roles, index_in};
use super::row::Record;

/// The entries of a block. A mode that has labels has no indices yet, and one that is binned has its keys.
struct ParsedBlock<'a> {
    layout: &'a Layout<'a>,
    roles: &'a Roles,
    batch: Batch,
    modes: Vec<BlockMode>,
}

/// What a mode's column holds in one block.
#[derive(Default)]
struct BlockMode {
    extremes: Extremes,
    /// The label of each row, unless they are all indices.
    labels: Option<LabelList>,
    late_label: Option<LateLabel>,
}

/// What it has held in all blocks so far.
#[derive(Default)]
struct TableMode {
    extremes: Extremes,
    labels: Option<Interner>,
    late_label: Option<LateLabel>,
    /// The number of each bin by its key, in the order of appearance.
    bins: HashMap<i64, u64>,
}

/// The field, below the sample, that showed a column of indices to hold labels.
struct LateLabel {
    line: u64,
    quoted: String,
}

pub(super) fn read(
    body: Body,
    layout: &Layout,
    decoder: &mut LabelDecoder,
    job: &mut Job,
) -> Result<Found> {
    // Labels are numbered as they come, so the table cannot be cut.
    if !job.portion.takes_uncut_file() {
        return Ok(Found::Skipped);
    }
    let roles = Roles::assign(layout, job)?;
    let mut sink = EntrySink::new(roles.modes.len(), job);
    sink.counts_rows = roles.value.is_none();
    sink.is_table = true;
    let mut held: Vec<TableMode> = roles.modes.iter().map(|_| TableMode::default()).collect();
    let mut entries = 0;
    let budget = job.budget;
    body.for_each_block(
        layout,
        job,
        |count| ParsedBlock::new(layout, &roles, count),
        |parsed| {
            entries += parsed.batch.values.len();
            accept(parsed, &roles, &mut held, &mut sink, budget)
        },
    )?;

    let mut modes = Vec::new();
    for (mode, (held, role)) in held.into_iter().zip(&roles.modes).enumerate() {
        job.labels.set_name(mode, layout.name(role.column));
        if let Some(LateLabel { line, quoted }) = &held.late_label {
            let column = layout.describe(role.column);
            job.warn(format!("read {column} as labels, since {quoted} on line {line} is no index"));
        }
        let labels: Vec<String> = match (&role.reading, held.labels) {
            (Reading::Bins(binning), _) => sort_bins(&held.bins, binning, mode, &mut sink)?,
            (&Reading::Indices { decimals }, None) => {
                job.labels.set_numbering(mode, Numbering { first: 1, decimals });
                modes.push(Mode::Indices(held.extremes));
                continue;
            }
            (_, labels) => labels
                .iter()
                .flat_map(Interner::labels)
                .map(|field| label(field, decoder))
                .collect(),
        };
        modes.push(Mode::Labels(labels.len()));
        job.labels.set_labels(mode, labels);
        warn_of_near_labels(mode, job);
    }
    // Under a header, whole numbers are ids. Without one, they may be another program's indices.
    let zero = if layout.names.is_empty() { Zero::AllModes } else { Zero::Id };
    if zero == Zero::AllModes && job.options.index_base.is_none() && count_from_one(&modes) {
        job.warn(
            "read whole numbers as indices from 1, so the label 1 has the index 0 (--index-base)",
        );
    }
    // No other portion of the table counts its lines from here.
    let listing = Listing { modes, zero, lines: 0, entries, announced: None };
    let found = sink.finish_text(listing, None, job)?;
    if let (Found::Streamed(_) | Found::Share(_), Some(column)) = (&found, roles.value) {
        warn_of_codes(&[layout.sampled_values(column)], job);
    }
    warn_of_unique_columns(&found, entries, layout, &roles, job);
    Ok(found)
}

/// Whether some modes have indices, and none has a 0.
fn count_from_one(modes: &[Mode]) -> bool {
    let has_zero = |mode: &Mode| matches!(mode, Mode::Indices(extremes) if extremes.has_zero());
    modes.iter().any(|mode| matches!(mode, Mode::Indices(_))) && !modes.iter().any(has_zero)
}

impl<'a> ParsedBlock<'a> {
    fn new(layout: &'a Layout<'a>, roles: &'a Roles, count: usize) -> Self {
        let modes = roles.modes.iter().map(|_| BlockMode::default()).collect();
        Self { layout, roles, batch: Batch::new(roles.modes.len(), count), modes }
    }
}

impl Collector for ParsedBlock<'_> {
    #[inline(always)]
    fn push(&mut self, line: u64, record: &impl Record) -> Result<()> {
        let Self { layout, roles, batch, modes } = self;
        for ((held, list), role) in modes.iter_mut().zip(&mut batch.coords).zip(&roles.modes) {
            let field = &*record.field(role.column);
            if field.is_empty() {
                bail!("{} is empty (--drop)", layout.describe(role.column));
            }
            match &role.reading {
                Reading::Labels => held.labels.get_or_insert_with(LabelList::new).push(field),
                &Reading::Indices { decimals } => match index_in(field, layout.numbers) {
                    Some(index) if held.labels.is_none() => {
                        held.extremes.note(index, line);
                        list.push(index);
                    }
                    index => held.push_late_label(field, index, line, list, decimals),
                },
                Reading::Bins(binning) => match binning.key(field) {
                    Ok(key) => list.push(key as u64),
                    Err(error) => bail!("{}: {error}", layout.describe(role.column)),
                },
            }
        }
        batch.values.push(match roles.value {
            Some(column) => layout.value(record, column)?,
            None => 1.0,
        });
        Ok(())
    }
}

impl BlockMode {
    /// Adds a field of a column that was taken for indices, and has turned out to hold labels.
    #[cold]
    fn push_late_label(
        &mut self,
        field: &[u8],
        index: Option<u64>,
        line: u64,
        earlier: &mut Vec<u64>,
        decimals: usize,
    ) {
        self.late_label.get_or_insert_with(|| LateLabel { line, quoted: quoted(field) });
        let labels = self.labels.get_or_insert_with(LabelList::new);
        for index in earlier.drain(..).chain(index) {
            labels.push(spelled(index, decimals).as_bytes());
        }
        if index.is_none() {
            labels.push(field);
        }
    }
}

/// An index as a label. It is spelled one way in every block, whichever way its fields were.
fn spelled(index: u64, decimals: usize) -> String {
    Numbering { first: 0, decimals }.label(index).to_string()
}

/// Numbers the labels and bins of a block, and hands its entries to the sink.
fn accept(
    parsed: ParsedBlock,
    roles: &Roles,
    held: &mut [TableMode],
    sink: &mut EntrySink,
    budget: Budget,
) -> Result<()> {
    let mut batch = parsed.batch;
    for (mode, (whole, part)) in held.iter_mut().zip(parsed.modes).enumerate() {
        let list = &mut batch.coords[mode];
        match roles.modes[mode].reading {
            Reading::Labels => {}
            Reading::Bins(_) => {
                for key in list.iter_mut() {
                    let next = whole.bins.len() as u64;
                    *key = *whole.bins.entry(*key as i64).or_insert(next);
                }
            }
            Reading::Indices { decimals } => {
                whole.extremes.merge(part.extremes);
                if whole.labels.is_none() && part.labels.is_some() {
                    // What earlier blocks took for indices were labels too.
                    whole.late_label = part.late_label;
                    let interner = whole.labels.insert(Interner::new());
                    sink.renumber(mode, |index| {
                        interner.number(spelled(index, decimals).as_bytes())
                    })?;
                }
                if let Some(interner) = &mut whole.labels {
                    for index in list.iter_mut() {
                        *index = interner.number(spelled(*index, decimals).as_bytes());
                    }
                }
            }
        }
        if let Some(labels) = part.labels {
            let interner = whole.labels.get_or_insert_with(Interner::new);
            list.extend(labels.iter().map(|label| interner.number(label)));
        }
        let bin_bytes = (whole.bins.len() * size_of::<String>()) as u64;
        budget.check(
            "the list of labels",
            whole.labels.as_ref().map_or(bin_bytes, Interner::size),
            1,
        )?;
    }
    sink.accept(&batch)
}

/// Renumbers the bins of a mode in ascending order, and gives their labels.
fn sort_bins(
    bins: &HashMap<i64, u64>,
    binning: &Binning,
    mode: usize,
    sink: &mut EntrySink,
) -> Result<Vec<String>> {
    let mut keys: Vec<i64> = bins.keys().copied().collect();
    keys.sort_unstable();
    let mut positions = vec![0; keys.len()];
    for (position, key) in keys.iter().enumerate() {
        positions[bins[key] as usize] = position as u64;
    }
    sink.renumber(mode, |number| positions[number as usize])?;
    Ok(keys.into_iter().map(|key| binning.label(key)).collect())
}

/// Warns of each mode that has nearly a slice for each row, since such slices have nothing in common.
fn warn_of_unique_columns(
    found: &Found,
    rows: usize,
    layout: &Layout,
    roles: &Roles,
    job: &mut Job,
) {
    /// A smaller table may well have no label twice.
    const TELLING_ROWS: usize = 10;
    /// The slices for each row from which a column is nearly unique. Two rows to a slice is still a grid.
    const NEARLY_UNIQUE: f64 = 0.8;
    if rows < TELLING_ROWS || roles.modes.len() < 2 {
        return;
    }
    for (mode, role) in roles.modes.iter().enumerate() {
        let slices = match found {
            Found::Whole(tensor) => tensor.support(mode).map(<[_]>::len),
            Found::Streamed(tensor) => tensor.support(mode).map(<[_]>::len),
            // A share is not yet indexed, so only its labels have been counted.
            Found::Share(_) | Found::Skipped => job.labels.labels(mode).map(<[_]>::len),
        };
        if !role.is_doubted
            && slices.is_some_and(|slices| slices as f64 >= NEARLY_UNIQUE * rows as f64)
        {
            let column = layout.describe(role.column);
            job.warn(format!("{column} is nearly unique to each row; {POOR_MODE_ADVICE}"));
        }
    }
}
