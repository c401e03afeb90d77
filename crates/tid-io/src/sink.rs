//! The one place where sparse entries arrive, in batches, whatever the file's format.

use rayon::prelude::*;
use tid_decomp::{AnyTensor, SparseTensor};

use crate::error::Result;
use crate::job::Job;
use crate::limits::Budget;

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

/// Gathers batches into a tensor.
pub(crate) struct Sink {
    coords: Coords,
    values: Vec<f64>,
    order: usize,
    budget: Budget,
    /// Whether entries at one place are meant to add up.
    counting: bool,
}

impl Sink {
    pub(crate) fn new(order: usize, budget: Budget) -> Self {
        let coords = Coords::Narrow(vec![Vec::new(); order]);
        Self { coords, values: Vec::new(), order, budget, counting: false }
    }

    /// The sink for rows that are counted, where a repeat deserves no warning.
    pub(crate) fn counting(self) -> Self {
        Self { counting: true, ..self }
    }

    /// Refuses a number of entries that could not be held.
    pub(crate) fn admit(&self, count: u64) -> Result<()> {
        let index = if matches!(self.coords, Coords::Narrow(_)) { 4 } else { 8 };
        self.budget.check(&format!("a list of {count} entries"), count, 8 + index * self.order)
    }

    pub(crate) fn accept(&mut self, batch: &Batch) -> Result<()> {
        let bits = batch.coords.iter().flatten().fold(0, |bits, i| bits | i);
        if let (Coords::Narrow(lists), true) = (&mut self.coords, bits > u32::MAX.into()) {
            let widen = |list: Vec<u32>| list.into_iter().map(u64::from).collect();
            self.coords = Coords::Wide(lists.drain(..).map(widen).collect());
        }
        self.admit((self.values.len() + batch.values.len()) as u64)?;
        for (mode, new) in batch.coords.iter().enumerate() {
            match &mut self.coords {
                Coords::Narrow(lists) => {
                    self.budget.grow(WHAT, &mut lists[mode], new.len())?;
                    lists[mode].extend(new.iter().map(|&i| i as u32));
                }
                Coords::Wide(lists) => self.budget.extend(WHAT, &mut lists[mode], new)?,
            }
        }
        self.budget.extend(WHAT, &mut self.values, &batch.values)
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
        match &mut self.coords {
            Coords::Narrow(lists) => lists[mode]
                .par_chunks_mut(1 << 16)
                .for_each(|run| run.iter_mut().for_each(|i| *i -= 1)),
            Coords::Wide(lists) => lists[mode].iter_mut().for_each(|i| *i -= 1),
        }
    }

    /// Replaces each index so far in `mode`. A new index is no larger than the old one or than
    /// the number of entries.
    pub(crate) fn renumber(&mut self, mode: usize, mut new: impl FnMut(u64) -> u64) {
        match &mut self.coords {
            Coords::Narrow(lists) => {
                lists[mode].iter_mut().for_each(|i| *i = new((*i).into()) as u32);
            }
            Coords::Wide(lists) => lists[mode].iter_mut().for_each(|i| *i = new(*i)),
        }
    }

    /// The tensor of the entries, whose indices by now count from 0.
    pub(crate) fn finish(self, shape: &[usize], job: &mut Job) -> Result<AnyTensor> {
        fn fitted<T>(mut list: Vec<T>) -> Vec<T> {
            list.shrink_to_fit();
            list
        }
        let values = fitted(self.values);
        let tensor = job.timed(|| match self.coords {
            Coords::Narrow(lists) => {
                SparseTensor::new(shape, lists.into_iter().map(fitted).collect(), values)
            }
            Coords::Wide(lists) => SparseTensor::new(shape, lists, values),
        })?;
        if let (count @ 1.., false) = (tensor.duplicates(), self.counting) {
            job.warn(format!("duplicate entries were summed: {count} repeated an earlier index"));
        }
        Ok(AnyTensor::Sparse(tensor))
    }
}
