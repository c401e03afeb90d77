//! Stable radix sorting of coordinates packed into integers.

use std::ops::Range;

use rayon::prelude::*;
use tid_linalg::blocks;

/// A key and what travels with it. It is a pair, and not a struct, because only then does
/// `vec![(0, 0); n]` get fresh zero pages from the allocator without a pass to fill them.
pub(crate) type Item = (u64, u64);

/// The widest digit: its counters and write positions stay in the first-level cache.
const DIGIT: u32 = 11;
/// Lists up to this long stay in cache, and are sorted from the lowest digit up.
const CACHED: usize = 1 << 15;
/// Lists up to this long are sorted by comparison.
const TINY: usize = 96;
/// The items that are asked for together, while they stay in the first-level cache.
const WRITTEN_RUN: usize = 1 << 10;
/// The fewest items that one task distributes.
const SHARE: usize = 1 << 17;
/// The most tasks that distribute a list: each needs a write position in every bucket.
const MOST_SHARES: usize = 64;
/// The most buckets that one task sorts. Their sizes are uneven, so tasks must be many.
const BUCKETS_PER_TASK: usize = 8;

/// The bits that hold any index below `size`.
pub(crate) fn bits_for(size: usize) -> u32 {
    usize::BITS - size.saturating_sub(1).leading_zeros()
}

/// The bits `bits` of `key`.
#[inline(always)]
pub(crate) fn field(key: u64, bits: &Range<u32>) -> u64 {
    key.unbounded_shr(bits.start) & !u64::MAX.unbounded_shl(bits.end - bits.start)
}

/// Sorts by the bits `bits` of the key, keeping the order of ties.
pub(crate) fn sort(items: &mut [Item], bits: Range<u32>) {
    sort_with(items, &mut vec![(0, 0); items.len()], bits);
}

/// The same for `count` items, of which `write` gives those from any position on. A long list is written straight into the buckets of its
/// highest digit, and so needs no second copy.
pub(crate) fn sorted(
    count: usize,
    bits: Range<u32>,
    write: impl Fn(usize, &mut [Item]) + Sync,
) -> Vec<Item> {
    let mut items = vec![(0, 0); count];
    if count <= CACHED {
        for (number, run) in items.chunks_mut(WRITTEN_RUN).enumerate() {
            write(number * WRITTEN_RUN, run);
        }
        sort(&mut items, bits);
        return items;
    }
    let top = highest_digit(&bits);
    let sizes = distribute(&mut items, &top, &|range, take| {
        let mut buffer = [(0, 0); WRITTEN_RUN];
        for run in blocks::chunks(range, WRITTEN_RUN) {
            write(run.start, &mut buffer[..run.len()]);
            take(&buffer[..run.len()]);
        }
    });
    let buckets = split(&mut items, &sizes).into_par_iter().with_max_len(BUCKETS_PER_TASK);
    buckets.for_each(|bucket| sort(bucket, bits.start..top.start));
    items
}

fn highest_digit(bits: &Range<u32>) -> Range<u32> {
    bits.end.saturating_sub(DIGIT).max(bits.start)..bits.end
}

fn sort_with(items: &mut [Item], scratch: &mut [Item], bits: Range<u32>) {
    if bits.is_empty() {
        return;
    }
    if items.len() <= TINY {
        items.sort_by_key(|&(key, _)| field(key, &bits));
    } else if items.len() <= CACHED {
        sort_cached(items, scratch, bits);
    } else {
        // The highest digit cuts the list into buckets, which are then sorted on their own.
        let top = highest_digit(&bits);
        let sizes = distribute(scratch, &top, &|range, take| take(&items[range]));
        let buckets = split(items, &sizes).into_par_iter().zip(split(scratch, &sizes));
        buckets.with_max_len(BUCKETS_PER_TASK).for_each(|(items, bucket)| {
            sort_with(bucket, items, bits.start..top.start);
            items.copy_from_slice(bucket);
        });
    }
}

/// A counting sort for each digit, from the lowest up, back and forth between the two lists.
fn sort_cached(items: &mut [Item], scratch: &mut [Item], bits: Range<u32>) {
    let length = bits.end - bits.start;
    let passes = length.div_ceil(DIGIT.min(items.len().ilog2()));
    let width = length.div_ceil(passes);
    let mut from = items;
    let mut to = scratch;
    for pass in 0..passes {
        let low = bits.end.min(bits.start + pass * width);
        let digit = low..bits.end.min(low + width);
        // Each bucket's count becomes the place of its next item.
        let mut next = vec![0; 1 << digit.len()];
        add_to_counts(from, &digit, &mut next);
        let mut start = 0;
        for slot in &mut next {
            let count = *slot;
            *slot = start;
            start += count;
        }
        for &(key, payload) in from.iter() {
            let place = &mut next[field(key, &digit) as usize];
            to[*place] = (key, payload);
            *place += 1;
        }
        std::mem::swap(&mut from, &mut to);
    }
    if passes % 2 == 1 {
        to.copy_from_slice(from);
    }
}

fn add_to_counts(items: &[Item], digit: &Range<u32>, counts: &mut [usize]) {
    for &(key, _) in items {
        counts[field(key, digit) as usize] += 1;
    }
}

/// Hands the items in a range to a function, in order and a run at a time.
type Reader<'a> = dyn Fn(Range<usize>, &mut dyn FnMut(&[Item])) + Sync + 'a;

/// Fills `out` with the items in buckets by one digit, in parallel, and returns the sizes of the buckets.
fn distribute(out: &mut [Item], digit: &Range<u32>, read: &Reader<'_>) -> Vec<usize> {
    let shares: Vec<Range<usize>> =
        blocks::chunks(0..out.len(), SHARE.max(out.len().div_ceil(MOST_SHARES))).collect();
    let count = |share: &Range<usize>| {
        let mut counts = vec![0; 1 << digit.len()];
        read(share.clone(), &mut |items| add_to_counts(items, digit, &mut counts));
        counts
    };
    let counts: Vec<Vec<usize>> = shares.par_iter().map(count).collect();
    // Each share gets its own stretch of each bucket to write to.
    let mut slots: Vec<Vec<_>> = counts.iter().map(|_| Vec::new()).collect();
    let mut rest = out;
    for bucket in 0..1 << digit.len() {
        for (slots, counts) in slots.iter_mut().zip(&counts) {
            slots.push(rest.split_off_mut(..counts[bucket]).unwrap_or_default().iter_mut());
        }
    }
    shares.into_par_iter().zip(slots).for_each(|(share, mut slots)| {
        read(share, &mut |items| {
            for &(key, payload) in items {
                if let Some(slot) = slots[field(key, digit) as usize].next() {
                    *slot = (key, payload);
                }
            }
        });
    });
    (0..1 << digit.len()).map(|bucket| counts.iter().map(|counts| counts[bucket]).sum()).collect()
}

/// Consecutive parts of `all` with the given sizes.
pub(crate) fn split<'a, T>(mut all: &'a mut [T], sizes: &[usize]) -> Vec<&'a mut [T]> {
    sizes.iter().map(|&size| all.split_off_mut(..size).unwrap_or_default()).collect()
}

/// The positions `range` in the order of their coordinates, the first list being the slowest.
/// Ties keep their order.
pub(crate) fn sorted_positions(
    coords: &[&[u32]],
    sizes: &[usize],
    range: Range<usize>,
) -> Vec<usize> {
    let mut items: Vec<Item> = range.map(|position| (0, position as u64)).collect();
    let mut end = coords.len();
    while end > 0 {
        // As many modes as fit in a key at a time, from the fastest to the slowest.
        let mut start = end;
        let mut width = 0;
        while start > 0 && width + bits_for(sizes[start - 1]) <= u64::BITS {
            start -= 1;
            width += bits_for(sizes[start]);
        }
        for (key, position) in &mut items {
            let mut packed = 0;
            for mode in start..end {
                packed =
                    packed << bits_for(sizes[mode]) | u64::from(coords[mode][*position as usize]);
            }
            *key = packed;
        }
        sort(&mut items, 0..width);
        end = start;
    }
    items.into_iter().map(|(_, position)| position as usize).collect()
}

#[cfg(test)]
mod tests {
    use tid_linalg::Seed;

    use super::*;

    #[test]
    fn radix_sort_matches_the_standard_stable_sort() {
        for length in [0, 1, TINY + 1, 5000, CACHED + 1, 3 * SHARE] {
            for bits in [0..0, 0..5, 3..17, 9..50, 0..64] {
                // Squaring skews the keys, so that buckets are uneven.
                let key = |i| (Seed::new(i).bits() >> 32).pow(2);
                let mut items: Vec<Item> = (0..length as u64).map(|i| (key(i), i)).collect();
                let mut expected = items.clone();
                expected.sort_by_key(|item| field(item.0, &bits));
                let write = |first: usize, run: &mut [Item]| {
                    run.copy_from_slice(&items[first..][..run.len()])
                };
                assert!(sorted(length, bits.clone(), write) == expected);
                sort(&mut items, bits);
                assert!(items == expected);
            }
        }
    }
}
