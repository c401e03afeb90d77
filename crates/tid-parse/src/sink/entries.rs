//! The sink for the entries of a sparse tensor, which arrive in batches.

use rayon::prelude::*;
use tid_shards::{Entries, EntryPile, Sharded, Venue};
use tid_tensor::SparseTensor;

use super::found::{Found, Share, ShareData, Summary};
use super::indexing;
use super::indexing::Listing;
use super::missing::{Gaps, refusal_to_fit, with_unlisted_missing};
use crate::error::{Result, bail};
use crate::job::{Destination, Job};
use crate::limits;
use crate::limits::Budget;
use crate::options::Content;

const WHAT: &str = "the list of entries";

/// Consecutive entries, with their indices as the file gives them.
pub struct Batch {
    /// For each mode, the index of every entry.
    pub coords: Vec<Vec<u64>>,
    pub values: Vec<f64>,
}

impl Batch {
    /// An empty batch with room for about `count` entries.
    pub fn new(order: usize, count: usize) -> Self {
        /// A count of lines includes blank ones, so it is trusted no further than a block of text can hold.
        const MOST_INDICES: usize = 1 << 17;
        let room = count.min(MOST_INDICES / order);
        Self {
            coords: (0..order).map(|_| Vec::with_capacity(room)).collect(),
            values: Vec::with_capacity(room),
        }
    }

    fn clear(&mut self) {
        for list in &mut self.coords {
            list.clear();
        }
        self.values.clear();
    }

    fn has_wide_index(&self) -> bool {
        // Testing all the bits at once vectorises.
        self.coords.iter().flatten().fold(0, |bits, index| bits | index) > u32::MAX.into()
    }
}

/// Indices take 4 bytes until one needs more.
enum Coords {
    Narrow(Vec<Vec<u32>>),
    Wide(Vec<Vec<u64>>),
}

/// Gathers batches into a tensor. If that is streamed or shared, they move on to a pile, from which
/// shards are made.
pub struct EntrySink {
    coords: Coords,
    values: Vec<f64>,
    order: usize,
    budget: Budget,
    gaps: Gaps,
    /// Whether the entries are rows that are counted, so that a repeat deserves no warning.
    pub counts_rows: bool,
    /// Whether they are the rows of a table, which lists zeros too, so that `--missing fit` can tell what it lacks.
    pub is_table: bool,
    /// Where a pile may go.
    venue: Option<Venue>,
    pile: Option<EntryPile>,
}

impl EntrySink {
    pub fn new(order: usize, job: &Job) -> Self {
        let mut sink = Self {
            coords: Coords::Narrow(vec![Vec::new(); order]),
            values: Vec::new(),
            order,
            budget: job.budget,
            gaps: Gaps::of(job.options),
            counts_rows: false,
            is_table: false,
            venue: job.destination.venue().cloned(),
            pile: None,
        };
        if let Destination::Share(venue) = &job.destination {
            sink.pile = Some(EntryPile::new(venue, order));
        } else if matches!(job.content, Content::Moment(_)) || job.options.fits_missing() {
            // Samples are formed from a matrix in memory, and gaps are filled there.
            sink.venue = None;
        }
        sink
    }

    fn entry_bytes(&self) -> usize {
        let index = match self.coords {
            Coords::Narrow(_) => size_of::<u32>(),
            Coords::Wide(_) => size_of::<u64>(),
        };
        size_of::<f64>() + self.order * index
    }

    /// Starts the pile for a number of entries that could not be held, or refuses them.
    pub fn admit(&mut self, count: u64) -> Result<()> {
        if self.pile.is_some() {
            return Ok(());
        }
        let size = self.entry_bytes();
        if let (Some(venue), Coords::Narrow(_)) = (&self.venue, &self.coords)
            && count.saturating_mul(size as u64) > venue.room()
        {
            self.pile = Some(EntryPile::new(venue, self.order));
            return Ok(());
        }
        self.budget.check(&format!("a list of {count} entries"), count, size)
    }

    pub fn accept(&mut self, batch: &Batch) -> Result<()> {
        if let Coords::Narrow(lists) = &mut self.coords
            && batch.has_wide_index()
        {
            let widen = |list: Vec<u32>| list.into_iter().map(u64::from).collect();
            self.coords = Coords::Wide(lists.drain(..).map(widen).collect());
        }
        self.admit((self.values.len() + batch.values.len()) as u64)?;
        // With a pile, the lists hold one piece at most, however small the budget.
        let budget = if self.pile.is_some() { Budget::new(None) } else { self.budget };
        for (mode, new) in batch.coords.iter().enumerate() {
            match &mut self.coords {
                Coords::Narrow(lists) => {
                    budget.grow(WHAT, &mut lists[mode], new.len())?;
                    lists[mode].extend(new.iter().map(|&index| index as u32));
                }
                Coords::Wide(lists) => budget.extend(WHAT, &mut lists[mode], new)?,
            }
        }
        let start = self.values.len();
        budget.extend(WHAT, &mut self.values, &batch.values)?;
        self.gaps.mark(&mut self.values[start..]);
        self.flush(self.pile.as_ref().map_or(0, EntryPile::piece_length))
    }

    /// Accepts what `fill` puts in an empty batch, until that is nothing. Filling one batch
    /// overlaps with accepting the one before.
    pub fn accept_all(
        &mut self,
        mut fill: impl FnMut(&mut Batch) -> Result<()> + Send,
    ) -> Result<()> {
        let mut ready = Batch::new(self.order, 0);
        let mut next = Batch::new(self.order, 0);
        // The scope moves the loop into the pool, where a join is cheap.
        rayon::scope(|_| {
            fill(&mut ready)?;
            while !ready.values.is_empty() {
                next.clear();
                let (filled, accepted) = rayon::join(|| fill(&mut next), || self.accept(&ready));
                accepted?;
                filled?;
                std::mem::swap(&mut ready, &mut next);
            }
            Ok(())
        })
    }

    /// Moves the entries to the pile, if there is one and they are at least so many.
    fn flush(&mut self, least: usize) -> Result<()> {
        let Some(pile) = &mut self.pile else { return Ok(()) };
        let Coords::Narrow(lists) = &mut self.coords else {
            bail!("a tensor that is streamed or shared among processes needs indices below 2^32");
        };
        if self.values.len() >= least.max(1) {
            let coords = lists.iter_mut().map(|list| shrunk(std::mem::take(list))).collect();
            pile.push(Entries { coords, values: shrunk(std::mem::take(&mut self.values)) })?;
        }
        Ok(())
    }

    /// Replaces each index so far in `mode`. A new index is no larger than the old one or than
    /// the number of entries.
    pub fn renumber(&mut self, mode: usize, mut new: impl FnMut(u64) -> u64) -> Result<()> {
        if let Some(pile) = &mut self.pile {
            pile.renumber(mode, |index| new(index.into()) as u32)?;
        }
        match &mut self.coords {
            Coords::Narrow(lists) => {
                for index in &mut lists[mode] {
                    *index = new((*index).into()) as u32;
                }
            }
            Coords::Wide(lists) => {
                for index in &mut lists[mode] {
                    *index = new(*index);
                }
            }
        }
        Ok(())
    }

    /// Makes the indices of `mode`, which count from 1, count from 0.
    fn count_from_zero(&mut self, mode: usize) {
        /// The indices of one task: enough to be worth handing to a thread.
        const RUN: usize = 1 << 16;
        match (&mut self.pile, &mut self.coords) {
            (Some(pile), _) => pile.count_from_zero(mode),
            (None, Coords::Narrow(lists)) => lists[mode].par_chunks_mut(RUN).for_each(|run| {
                for index in run {
                    *index -= 1;
                }
            }),
            (None, Coords::Wide(lists)) => {
                for index in &mut lists[mode] {
                    *index -= 1;
                }
            }
        }
    }

    /// The tensor of the entries of a text, in the `declared` shape or else the smallest that fits.
    pub fn finish_text(
        mut self,
        listing: Listing,
        declared: Option<&[usize]>,
        job: &mut Job,
    ) -> Result<Found> {
        // The count, the bases and the shape of a share depend on the other shares.
        if job.destination.is_share() {
            return self.into_share(declared, Some(listing));
        }
        if let Some(announced) = listing.announced {
            limits::check_count("entries", announced, listing.entries)?;
        }
        let indexing = indexing::resolve(&listing.modes, declared, listing.zero, job)?;
        for mode in indexing.from_one {
            self.count_from_zero(mode);
        }
        self.finish(&indexing.shape, job)
    }

    /// The tensor of entries whose indices count from 0.
    pub fn finish(mut self, shape: &[usize], job: &mut Job) -> Result<Found> {
        if job.destination.is_share() {
            return self.into_share(Some(shape), None);
        }
        if job.options.fits_missing() {
            return self.into_dense(shape, job);
        }
        self.flush(0)?;
        let counts_rows = self.counts_rows;
        let duplicates;
        let found;
        if let (Some(pile), Some(venue)) = (self.pile.take(), &self.venue) {
            let tensor = job.timed(|| Sharded::from_entries(venue, shape, vec![pile]))?;
            duplicates = tensor.duplicates();
            found = Found::from_shards(tensor)?;
        } else {
            let tensor = self.into_sparse(shape, job)?;
            duplicates = tensor.duplicates();
            found = Found::Whole(tensor.into());
        }
        if !counts_rows {
            job.warn_of_duplicates(duplicates);
        }
        Ok(found)
    }

    /// The tensor in which all that is not listed is missing.
    fn into_dense(self, shape: &[usize], job: &mut Job) -> Result<Found> {
        if !self.is_table {
            return Err(refusal_to_fit(
                "this is a sparse tensor, in which what is not listed is 0",
            ));
        }
        if self.counts_rows {
            return Err(refusal_to_fit(
                "this table's rows are counted, so what it does not list is 0 (--value)",
            ));
        }
        let (tensor, repeats) = job.timed(|| match &self.coords {
            Coords::Narrow(lists) => with_unlisted_missing(shape, lists, &self.values, self.budget),
            Coords::Wide(lists) => with_unlisted_missing(shape, lists, &self.values, self.budget),
        })?;
        job.warn_of_duplicates(repeats);
        Ok(Found::Whole(tensor))
    }

    fn into_sparse(self, shape: &[usize], job: &mut Job) -> Result<SparseTensor> {
        if job.options.counts_work {
            self.admit_sorting()?;
        }
        let values = shrunk(self.values);
        Ok(job.timed(|| match self.coords {
            Coords::Narrow(lists) => {
                SparseTensor::new(shape, lists.into_iter().map(shrunk).collect(), values)
            }
            Coords::Wide(lists) => SparseTensor::new(shape, lists, values),
        })?)
    }

    /// Refuses entries that need sorting if there is no room for that.
    fn admit_sorting(&self) -> Result<()> {
        /// The entries, their keys, and their sorted copy.
        const SORTING_COPIES: usize = 3;
        let count = self.values.len() as u64;
        let size = SORTING_COPIES * self.entry_bytes();
        let Err(refusal) = self.budget.check(&format!("sorting {count} entries"), count, size)
        else {
            return Ok(());
        };
        let is_sorted = match &self.coords {
            Coords::Narrow(lists) => ascend(lists),
            Coords::Wide(lists) => ascend(lists),
        };
        // Zeros are dropped by sorting too.
        if is_sorted && !self.values.contains(&0.0) { Ok(()) } else { Err(refusal) }
    }

    fn into_share(mut self, shape: Option<&[usize]>, listing: Option<Listing>) -> Result<Found> {
        self.flush(0)?;
        let Some(pile) = self.pile else { return Ok(Found::Skipped) };
        let summary = Summary {
            order: self.order,
            shape: shape.map(<[_]>::to_vec),
            is_cp: false,
            samples: None,
            listing,
            counts_rows: self.counts_rows,
        };
        Ok(Found::Share(Box::new(Share { summary, data: ShareData::Entries(pile) })))
    }
}

fn shrunk<T>(mut list: Vec<T>) -> Vec<T> {
    list.shrink_to_fit();
    list
}

/// Whether each entry's index comes after the one before, in lexicographic order.
fn ascend<I: Ord>(lists: &[Vec<I>]) -> bool {
    let index = |entry: usize| lists.iter().map(move |list| &list[entry]);
    (1..lists.first().map_or(0, Vec::len)).all(|entry| index(entry - 1).lt(index(entry)))
}
