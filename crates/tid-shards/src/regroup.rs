//! Dealing entries out to shards, so that those which agree in some modes lie in the same one.
//!
//! Shards are ranges of a key, cut at the quantiles of a sample. Sorted input therefore stays sorted,
//! and next to none of it leaves the process that read it.

use tid_linalg::{Result, release_freed_blocks};

use crate::build::Builder;
use crate::entries::{Entries, EntryPile, entry_bytes};
use crate::pile::Pile;
use crate::shard::Shard;
use crate::sharded::Form;
use crate::wire::{Many, decoded, encoded};
use crate::{Sharded, Venue};

/// The modes in which entries must agree, each with its size.
struct Key(Vec<(usize, u64)>);

impl Key {
    /// Where the product of the sizes overflows, keys lose their order, but equal indices keep equal keys.
    fn of(&self, entries: &Entries, bases: &[u32]) -> Vec<u64> {
        let mut keys = vec![0u64; entries.len()];
        for &(mode, size) in &self.0 {
            for (key, &i) in keys.iter_mut().zip(&entries.coords[mode]) {
                *key = key.wrapping_mul(size).wrapping_add((i - bases[mode]).into());
            }
        }
        keys
    }
}

/// The entries that go to one shard, with its number.
type Part = (Vec<usize>, Entries);

/// The tensor that is the sum of every process's entries, with those that agree in `keys` in one shard.
pub(crate) fn regroup(
    venue: &Venue,
    shape: &[usize],
    piles: Vec<EntryPile>,
    keys: &[usize],
) -> Result<Sharded> {
    // An odd size never shifts an earlier mode out of the key.
    let key = Key(keys.iter().map(|&mode| (mode, shape[mode] as u64 | 1)).collect());
    let (cuts, each) = cuts(venue, &piles, &key, entry_bytes(shape.len()))?;
    let rounds = venue.most(piles.iter().map(|pile| pile.pieces.len()).sum())?;
    let mut pieces = piles.into_iter().flat_map(|pile| {
        let (bases, key, cuts) = (pile.bases, &key, &cuts);
        pile.pieces
            .into_takers()
            .map(move |take| take().map(|piece| split(piece, &bases, key, cuts)))
    });
    let (mut arrived, mut tags) = (Pile::new(venue.room()), Vec::new());
    for _ in 0..rounds {
        for (sender, (shard, entries)) in
            deliver(venue, pieces.next().transpose()?.unwrap_or_default(), each)?
        {
            tags.push((shard[0], sender, entries.len()));
            let bytes = entries.bytes();
            arrived.push(entries, bytes)?;
        }
    }
    drop(pieces);

    // A stable sort, so that a shard's entries come in the order of the input.
    let mut parts: Vec<_> = tags.into_iter().zip(arrived.into_takers()).collect();
    parts.sort_by_key(|&((shard, sender, _), _)| (shard, sender));
    let counts: Vec<(usize, usize)> = parts
        .chunk_by(|a, b| a.0.0 == b.0.0)
        .map(|same| (same.len(), same.iter().map(|part| part.0.2).sum()))
        .collect();
    let (mut builder, mut parts) =
        (Builder::new(venue, shape, Form::Sparse { keys: keys.into() }), parts.into_iter());
    for (length, count) in counts {
        let bytes = (count as u64 * entry_bytes(shape.len())).saturating_sub(venue.shard_bytes());
        venue
            .admit(&format!("the entries that share their indices in the modes {keys:?}"), bytes)?;
        let mut entries = Entries::with_capacity(shape.len(), count);
        for (_, take) in parts.by_ref().take(length) {
            take().map(|part| entries.extend(&part, 0..part.len()))?;
        }
        release_freed_blocks();
        builder.push(Shard::new(entries.into_tensor(shape)?.into()))?;
    }
    builder.finish()
}

/// The first key of every shard but the first, and the number of shards for each process.
fn cuts(
    venue: &Venue,
    piles: &[EntryPile],
    key: &Key,
    entry_bytes: u64,
) -> Result<(Vec<u64>, usize)> {
    let weighted = |pile: &EntryPile| {
        let weight = pile.stride as u64;
        key.of(&pile.sample, &pile.bases).into_iter().map(move |key| [key, weight])
    };
    let mut sample = venue.gather(piles.iter().flat_map(weighted).collect::<Vec<_>>())?.concat();
    sample.sort_unstable();
    let (total, processes) =
        (sample.iter().map(|[_, weight]| weight).sum::<u64>(), venue.team().size());
    let each =
        (total * entry_bytes).div_ceil(venue.shard_bytes() * processes as u64).max(1) as usize;
    let (mut cuts, mut before) = (Vec::new(), 0);
    for [key, weight] in sample {
        let shard = u128::from(before) * (each * processes) as u128 / u128::from(total);
        cuts.resize(shard as usize, key);
        before += weight;
    }
    Ok((cuts, each))
}

/// A piece's entries by shard, with indices from 0.
fn split(mut piece: Entries, bases: &[u32], key: &Key, cuts: &[u64]) -> Vec<Part> {
    let keys = key.of(&piece, bases);
    for (list, &base) in piece.coords.iter_mut().zip(bases).filter(|(_, base)| **base > 0) {
        list.iter_mut().for_each(|i| *i -= base);
    }
    let shard = |key: u64| cuts.partition_point(|&cut| cut <= key);
    let (least, most) =
        keys.iter().fold((u64::MAX, 0), |(least, most), &key| (key.min(least), key.max(most)));
    let (first, last) = (shard(least), shard(most));
    if first >= last {
        return vec![(vec![last], piece)];
    }
    let (shards, mut counts): (Vec<usize>, _) =
        (keys.into_iter().map(shard).collect(), vec![0; last + 1 - first]);
    shards.iter().for_each(|shard| counts[shard - first] += 1);
    let mut parts: Vec<Part> = (first..)
        .zip(counts)
        .map(|(shard, count)| (vec![shard], Entries::with_capacity(bases.len(), count)))
        .collect();
    shards.iter().enumerate().for_each(|(e, shard)| parts[shard - first].1.push_from(&piece, e));
    parts.retain(|(_, entries)| entries.len() > 0);
    parts
}

/// Sends each part to the process that has its shard, and returns those for this one with their senders.
fn deliver(venue: &Venue, parts: Vec<Part>, each: usize) -> Result<Vec<(usize, Part)>> {
    let team = venue.team();
    let mut parcels: Vec<Many<Part>> = (0..team.size()).map(|_| Many(Vec::new())).collect();
    parts.into_iter().for_each(|part| parcels[part.0[0] / each].0.push(part));
    let own = std::mem::take(&mut parcels[team.rank()].0);
    let mut arrived: Vec<_> = own.into_iter().map(|part| (team.rank(), part)).collect();
    let parcels = parcels.iter().map(encoded).collect::<Result<Vec<_>>>()?;
    for (sender, parcel) in
        team.exchange(&parcels.iter().map(Vec::as_slice).collect::<Vec<_>>()).iter().enumerate()
    {
        arrived.extend(decoded::<Many<Part>>(parcel)?.0.into_iter().map(|part| (sender, part)));
    }
    Ok(arrived)
}
