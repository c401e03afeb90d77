//! Dealing entries out to shards, so that those which agree in some modes lie in the same one.
//!
//! Shards are ranges of a key, cut at the quantiles of a sample. Sorted input therefore stays sorted,
//! and next to none of it leaves the process that read it.

use std::io::{Read, Write};

use tid_linalg::{Result, release_freed_blocks};

use crate::build::Builder;
use crate::entries::{Entries, EntryPile, entry_bytes};
use crate::pile::{Item, Pile};
use crate::scale::scale_of;
use crate::shard::Shard;
use crate::sharded::Form;
use crate::wire::{Many, Wire, decoded, encoded, read_one, write_list};
use crate::{Sharded, Venue};

impl Sharded {
    /// The sparse tensor that is the sum of every process's entries.
    ///
    /// # Errors
    /// If an entry is outside the shape or not finite, a fibre does not fit in memory, or a temporary
    /// file fails.
    pub fn from_entries(venue: &Venue, shape: &[usize], piles: Vec<EntryPile>) -> Result<Self> {
        // CoreID begins with the longest mode, and then finds its fibres whole.
        let mut keys: Vec<usize> = (0..shape.len()).collect();
        if shape.len() > 1
            && let Some(longest) = (0..shape.len()).max_by_key(|&mode| shape[mode])
        {
            keys.remove(longest);
        }
        regroup(venue, shape, piles, &keys)?.with_scaled_copy()
    }
}

/// The tensor that is the sum of every process's entries, with those that agree in `keys` in one shard.
pub(crate) fn regroup(
    venue: &Venue,
    shape: &[usize],
    piles: Vec<EntryPile>,
    keys: &[usize],
) -> Result<Sharded> {
    let division = Division::new(venue, Key { shape, modes: keys }, &piles)?;
    let mut arrivals = deal(venue, &division, piles)?;
    // A stable sort, so that a shard's entries come in the order of the input.
    arrivals.sort_by_key(|arrival| (arrival.label.shard, arrival.label.sender));

    let mut builder = Builder::new(venue, shape, Form::Sparse { keys: keys.into() });
    let mut arrivals = arrivals.into_iter();
    while let Some(first) = arrivals.as_slice().first() {
        let number = first.label.shard;
        let parts = arrivals.as_slice().partition_point(|arrival| arrival.label.shard == number);
        let count: usize = arrivals.as_slice()[..parts].iter().map(|part| part.label.count).sum();
        // A shard grows beyond its planned size only where many entries have one key.
        let excess = (count as u64 * entry_bytes(shape.len())).saturating_sub(venue.shard_bytes());
        venue.admit(
            &format!("the entries that share their indices in the modes {keys:?}"),
            excess,
        )?;
        let mut entries = Entries::with_capacity(shape.len(), count);
        for part in arrivals.by_ref().take(parts) {
            entries.append(&part.entries.take()?);
        }
        release_freed_blocks();
        let shard = Shard::new(entries.into_tensor(shape)?.into());
        builder.note_scale(scale_of(&shard));
        builder.push(shard)?;
    }
    builder.finish()
}

/// An entry's key is its flat position in some modes.
struct Key<'a> {
    shape: &'a [usize],
    modes: &'a [usize],
}

impl Key<'_> {
    /// Where the product of the sizes overflows, keys lose their order, but equal indices keep equal keys.
    fn of(&self, entries: &Entries, bases: &[u32]) -> Vec<u64> {
        let mut keys = vec![0u64; entries.len()];
        for &mode in self.modes {
            // An odd size never shifts an earlier mode out of the key.
            let size = self.shape[mode] as u64 | 1;
            for (key, &i) in keys.iter_mut().zip(&entries.coords[mode]) {
                *key = key.wrapping_mul(size).wrapping_add((i - bases[mode]).into());
            }
        }
        keys
    }
}

/// Which shard has each key, and which process each shard.
struct Division<'a> {
    key: Key<'a>,
    /// The first key of every shard but the first.
    cuts: Vec<u64>,
    shards_per_process: usize,
}

impl<'a> Division<'a> {
    /// Shards of about equal size, judged by the samples of every process's piles.
    fn new(venue: &Venue, key: Key<'a>, piles: &[EntryPile]) -> Result<Self> {
        // Each sampled key, with the number of entries that it stands for.
        let mut own = Vec::new();
        for pile in piles {
            for sampled in key.of(&pile.sample, &pile.bases) {
                own.push([sampled, pile.stride as u64]);
            }
        }
        let mut sample = venue.gather(own)?.concat();
        sample.sort_unstable();
        let total: u64 = sample.iter().map(|[_, weight]| weight).sum();
        let processes = venue.team().size();
        let bytes = total * entry_bytes(key.shape.len());
        let shards_per_process =
            bytes.div_ceil(venue.shard_bytes() * processes as u64).max(1) as usize;
        let shards = (shards_per_process * processes) as u128;
        let mut cuts = Vec::new();
        let mut before = 0;
        for [sampled, weight] in sample {
            let shard = u128::from(before) * shards / u128::from(total);
            cuts.resize(shard as usize, sampled);
            before += weight;
        }
        Ok(Self { key, cuts, shards_per_process })
    }

    fn shard_of(&self, key: u64) -> usize {
        self.cuts.partition_point(|&cut| cut <= key)
    }

    /// A piece's entries by shard, with indices from 0.
    fn split(&self, mut piece: Entries, bases: &[u32]) -> Vec<Part> {
        let keys = self.key.of(&piece, bases);
        for (list, &base) in piece.coords.iter_mut().zip(bases) {
            if base > 0 {
                for i in list {
                    *i -= base;
                }
            }
        }
        let mut least = u64::MAX;
        let mut most = 0;
        for &key in &keys {
            least = least.min(key);
            most = most.max(key);
        }
        let first = self.shard_of(least);
        let last = self.shard_of(most);
        if first >= last {
            return vec![Part { shard: last, entries: piece }];
        }
        let shards: Vec<usize> = keys.into_iter().map(|key| self.shard_of(key)).collect();
        let mut counts = vec![0; last + 1 - first];
        for shard in &shards {
            counts[shard - first] += 1;
        }
        let mut parts = Vec::new();
        for (shard, count) in (first..).zip(counts) {
            parts.push(Part { shard, entries: Entries::with_capacity(bases.len(), count) });
        }
        for (e, shard) in shards.iter().enumerate() {
            parts[shard - first].entries.push_from(&piece, e);
        }
        parts.retain(|part| part.entries.len() > 0);
        parts
    }
}

/// Entries that go to one shard.
struct Part {
    shard: usize,
    entries: Entries,
}

impl Wire for Part {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        write_list(&[self.shard], out)?;
        self.entries.write(out)
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        Ok(Self { shard: read_one(from)?, entries: Entries::read(from)? })
    }
}

/// A part that has reached its process. Its entries may be on disk.
struct Arrival {
    label: Label,
    entries: Item<Entries>,
}

struct Label {
    shard: usize,
    sender: usize,
    /// The number of entries.
    count: usize,
}

/// Sends all entries to their processes, one piece in each round, and returns those for this one.
fn deal(venue: &Venue, division: &Division<'_>, piles: Vec<EntryPile>) -> Result<Vec<Arrival>> {
    let mut pieces = Vec::new();
    for pile in piles {
        pieces.extend(pile.pieces.into_items().map(|piece| (piece, pile.bases.clone())));
    }
    let rounds = venue.most(pieces.len())?;
    let mut pieces = pieces.into_iter();
    let mut arrived = Pile::new(venue.room());
    let mut labels = Vec::new();
    for _ in 0..rounds {
        // A process that has no piece left still takes part in the exchange.
        let parts = match pieces.next() {
            Some((piece, bases)) => division.split(piece.take()?, &bases),
            None => Vec::new(),
        };
        for (sender, parts) in exchange(venue, division, parts)?.into_iter().enumerate() {
            for Part { shard, entries } in parts {
                labels.push(Label { shard, sender, count: entries.len() });
                let bytes = entries.bytes();
                arrived.push(entries, bytes)?;
            }
        }
    }
    let arrivals = labels.into_iter().zip(arrived.into_items());
    Ok(arrivals.map(|(label, entries)| Arrival { label, entries }).collect())
}

/// Sends each part to the process that has its shard, and returns those for this one by sender.
fn exchange(venue: &Venue, division: &Division<'_>, parts: Vec<Part>) -> Result<Vec<Vec<Part>>> {
    let team = venue.team();
    let mut by_receiver: Vec<Many<Part>> = (0..team.size()).map(|_| Many(Vec::new())).collect();
    for part in parts {
        by_receiver[part.shard / division.shards_per_process].0.push(part);
    }
    // This process's own parts are not copied.
    let own = std::mem::take(&mut by_receiver[team.rank()].0);
    let parcels = by_receiver.iter().map(encoded).collect::<Result<Vec<_>>>()?;
    let mut by_sender = Vec::new();
    for parcel in team.exchange(&parcels.iter().map(Vec::as_slice).collect::<Vec<_>>()) {
        by_sender.push(decoded::<Many<Part>>(&parcel)?.0);
    }
    by_sender[team.rank()] = own;
    Ok(by_sender)
}
