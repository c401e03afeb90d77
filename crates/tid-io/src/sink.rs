//! The one place where sparse entries arrive, in batches, whatever the file's format.

use rayon::prelude::*;
use tid_decomp::SparseTensor;
use tid_shards::{Entries, EntryPile, Sharded, Venue};

use crate::Content;
use crate::error::{Result, bail};
use crate::found::Found;
use crate::job::Job;
use crate::limits::Budget;
use crate::team::{Outline, Share};
use crate::text::indexing::{Mode, Zero};

const WHAT: &str = "the list of entries";

/// Consecutive entries, with their indices as the file gives them.
pub(crate) struct Batch {
    /// For each mode, the index of every entry.
    pub(crate) coords: Vec<Vec<u64>>,
    pub(crate) values: Vec<f64>,
}

impl Batch {
    /// An empty batch with room for about `count` entries.
    pub(crate) fn new(order: usize, count: usize) -> Self {
        // The count of lines includes blank ones, so it is not trusted far.
        let room = count.min((1 << 17) / order);
        Self {
            coords: (0..order).map(|_| Vec::with_capacity(room)).collect(),
            values: Vec::with_capacity(room),
        }
    }

    fn clear(&mut self) {
        self.coords.iter_mut().for_each(Vec::clear);
        self.values.clear();
    }
}

/// Indices take 4 bytes until one needs more.
enum Coords {
    Narrow(Vec<Vec<u32>>),
    Wide(Vec<Vec<u64>>),
}

/// Gathers batches into a tensor. Where that may be streamed or is shared, they move on to a pile.
pub(crate) struct Sink {
    coords: Coords,
    values: Vec<f64>,
    order: usize,
    budget: Budget,
    /// Whether entries at one place are meant to add up.
    counting: bool,
    venue: Option<Venue>,
    pile: Option<EntryPile>,
}

impl Sink {
    pub(crate) fn new(order: usize, job: &Job) -> Self {
        // Samples are formed from a matrix in memory.
        let is_wanted = job.part.is_some() || !matches!(job.content, Content::Moment(_));
        let venue = job.venue.clone().filter(|_| is_wanted);
        let pile =
            venue.as_ref().filter(|_| job.part.is_some()).map(|venue| EntryPile::new(venue, order));
        let coords = Coords::Narrow(vec![Vec::new(); order]);
        Self { coords, values: Vec::new(), order, budget: job.budget, counting: false, venue, pile }
    }

    /// The sink for rows that are counted, where a repeat deserves no warning.
    pub(crate) fn counting(self) -> Self {
        Self { counting: true, ..self }
    }

    fn entry_bytes(&self) -> usize {
        let index = match self.coords {
            Coords::Narrow(_) => size_of::<u32>(),
            Coords::Wide(_) => size_of::<u64>(),
        };
        size_of::<f64>() + self.order * index
    }

    /// Starts the pile for a number of entries that could not be held, or refuses them.
    pub(crate) fn admit(&mut self, count: u64) -> Result<()> {
        let is_narrow = matches!(self.coords, Coords::Narrow(_));
        let size = self.entry_bytes();
        match &self.venue {
            Some(venue) if is_narrow && count.saturating_mul(size as u64) > venue.room() => {
                self.pile.get_or_insert_with(|| EntryPile::new(venue, self.order));
            }
            _ if self.pile.is_none() => {
                self.budget.check(&format!("a list of {count} entries"), count, size)?
            }
            _ => {}
        }
        Ok(())
    }

    /// Moves the entries to the pile, if there is one and they are at least `pieces` of its pieces.
    fn flush(&mut self, pieces: usize) -> Result<()> {
        match (&mut self.pile, &mut self.coords) {
            (Some(_), Coords::Wide(_)) => bail!(
                "a tensor that is streamed or shared among processes needs indices below 2^32"
            ),
            (Some(pile), Coords::Narrow(lists))
                if self.values.len() >= (pieces * pile.piece_length()).max(1) =>
            {
                let coords = lists.iter_mut().map(|list| fitted(std::mem::take(list))).collect();
                Ok(pile
                    .push(Entries { coords, values: fitted(std::mem::take(&mut self.values)) })?)
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn accept(&mut self, batch: &Batch) -> Result<()> {
        let bits = batch.coords.iter().flatten().fold(0, |bits, i| bits | i);
        if let (Coords::Narrow(lists), true) = (&mut self.coords, bits > u32::MAX.into()) {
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
                    lists[mode].extend(new.iter().map(|&i| i as u32));
                }
                Coords::Wide(lists) => budget.extend(WHAT, &mut lists[mode], new)?,
            }
        }
        budget.extend(WHAT, &mut self.values, &batch.values)?;
        self.flush(1)
    }

    /// Accepts what `fill` puts in an empty batch, until that is nothing. Filling one batch
    /// overlaps with accepting the one before.
    pub(crate) fn drain(
        &mut self,
        mut fill: impl FnMut(&mut Batch) -> Result<()> + Send,
    ) -> Result<()> {
        let (mut ready, mut next) = (Batch::new(self.order, 0), Batch::new(self.order, 0));
        rayon::scope(|_| {
            fill(&mut ready)?;
            while !ready.values.is_empty() {
                next.clear();
                let (filled, accepted) = rayon::join(|| fill(&mut next), || self.accept(&ready));
                accepted.and(filled)?;
                std::mem::swap(&mut ready, &mut next);
            }
            Ok(())
        })
    }

    /// Makes the indices of `mode`, which count from 1, count from 0.
    pub(crate) fn count_from_zero(&mut self, mode: usize) {
        if let Some(pile) = &mut self.pile {
            return pile.count_from_zero(mode);
        }
        match &mut self.coords {
            Coords::Narrow(lists) => lists[mode]
                .par_chunks_mut(1 << 16)
                .for_each(|run| run.iter_mut().for_each(|i| *i -= 1)),
            Coords::Wide(lists) => lists[mode].iter_mut().for_each(|i| *i -= 1),
        }
    }

    /// Replaces each index so far in `mode`. A new index is no larger than the old one or than
    /// the number of entries.
    pub(crate) fn renumber(&mut self, mode: usize, mut new: impl FnMut(u64) -> u64) -> Result<()> {
        self.pile.as_mut().map(|pile| pile.renumber(mode, |i| new(i.into()) as u32)).transpose()?;
        match &mut self.coords {
            Coords::Narrow(lists) => {
                lists[mode].iter_mut().for_each(|i| *i = new((*i).into()) as u32);
            }
            Coords::Wide(lists) => lists[mode].iter_mut().for_each(|i| *i = new(*i)),
        }
        Ok(())
    }

    /// This process's share, of a text with these `indices` or of a binary file.
    pub(crate) fn into_share(
        mut self,
        shape: Option<&[usize]>,
        indices: Option<(Vec<Mode>, Zero)>,
    ) -> Result<Found> {
        self.flush(0)?;
        let outline = Outline::of_entries(self.order, shape, indices, self.counting);
        Ok(self.pile.map_or(Found::Share(None), |pile| Share::of_entries(pile, outline)))
    }

    /// Refuses entries in memory if there is no room to sort them, and they need that.
    fn admit_work(&self) -> Result<()> {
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
        if is_sorted && !self.values.contains(&0.0) { Ok(()) } else { Err(refusal) }
    }

    /// The tensor of the entries, whose indices by now count from 0.
    pub(crate) fn finish(mut self, shape: &[usize], job: &mut Job) -> Result<Found> {
        if job.part.is_some() {
            return self.into_share(Some(shape), None);
        }
        self.flush(0)?;
        if job.options.counts_work && self.pile.is_none() {
            self.admit_work()?;
        }
        let (duplicates, found) = if let Some((pile, venue)) = self.pile.zip(self.venue) {
            let tensor = job.timed(|| Sharded::from_entries(&venue, shape, vec![pile]))?;
            (tensor.duplicates(), Found::settled(tensor)?)
        } else {
            let values = fitted(self.values);
            let tensor = job.timed(|| match self.coords {
                Coords::Narrow(lists) => {
                    SparseTensor::new(shape, lists.into_iter().map(fitted).collect(), values)
                }
                Coords::Wide(lists) => SparseTensor::new(shape, lists, values),
            })?;
            (tensor.duplicates(), Found::Whole(tensor.into()))
        };
        if !self.counting {
            job.summed(duplicates);
        }
        Ok(found)
    }
}

fn fitted<T>(mut list: Vec<T>) -> Vec<T> {
    list.shrink_to_fit();
    list
}

/// Whether each entry's index comes after the one before, in lexicographic order.
fn ascend<I: Ord>(lists: &[Vec<I>]) -> bool {
    let index = |entry: usize| lists.iter().map(move |list| &list[entry]);
    (1..lists.first().map_or(0, Vec::len)).all(|entry| index(entry - 1).lt(index(entry)))
}
