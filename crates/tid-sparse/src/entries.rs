//! Sorting entries into the nonzero fibres along one mode: the form on which every sparse kernel works.

use std::ops::Range;

use rayon::prelude::*;
use tid_linalg::blocks::{self, STREAMED};
use tid_linalg::{SparseMatrix, simd};

use crate::sort::{self, Item, bits_for, field};

/// Entries that are in order in their slowest modes are sorted in pieces of about this many, which stay
/// in cache.
const PIECE: usize = 1 << 14;
/// The most pieces that one task sorts. Their sizes are uneven, so tasks must be many.
const PIECES_PER_TASK: usize = 4;

/// Entries by their coordinates in each mode, slowest mode first.
pub(crate) struct Entries<'a> {
    pub coords: Vec<&'a [u32]>,
    pub sizes: Vec<usize>,
    pub values: &'a [f64],
}

/// The fibres along the last mode of some order of the modes, sorted by the other modes in that order.
#[derive(Debug)]
pub(crate) struct Fibres<'a> {
    /// For each mode but the last, in the order given, the coordinate of every fibre.
    pub coords: Vec<Vec<u32>>,
    /// One column for each fibre.
    pub matrix: SparseMatrix<'a>,
}

/// The fibres of one piece: the entry at which each starts, and its coordinates.
struct Outline {
    starts: Vec<usize>,
    coords: Vec<Vec<u32>>,
}

impl<'a> Entries<'a> {
    /// The mode along which the fibres run.
    fn last(&self) -> usize {
        self.coords.len() - 1
    }

    /// The fibres of entries that are in order already. They borrow the entries.
    pub fn group(&self) -> Fibres<'a> {
        let nnz = self.values.len();
        let leading = &self.coords[..self.last()];
        let mut starts = blocks::concat(nnz, STREAMED * nnz as f64, |range| {
            changes(leading, range.start.max(1)..range.end)
        });
        if nnz > 0 {
            starts.insert(0, 0);
        }
        let coords = leading.iter().map(|list| starts.iter().map(|&e| list[e]).collect()).collect();
        starts.push(nnz);
        let matrix = SparseMatrix::from_parts(
            self.sizes[self.last()],
            starts.into(),
            self.coords[self.last()].into(),
            self.values.into(),
        );
        Fibres { coords, matrix }
    }

    /// The fibres after a stable sort by the first `keys` modes.
    pub fn sort(&self, keys: usize) -> Fibres<'static> {
        let nnz = self.values.len();
        self.sort_pieces(blocks::chunks(0..nnz, nnz).collect(), 0..keys)
    }

    /// The same, for entries that are in order in the first `sorted` modes already.
    pub fn sort_within_prefixes(&self, sorted: usize, keys: usize) -> Fibres<'static> {
        let nnz = self.values.len();
        let mut pieces = Vec::new();
        let mut start = 0;
        while start < nnz {
            // A piece ends with all entries that share a prefix with its last one.
            let last = (start + PIECE).min(nnz - 1);
            let mut end = nnz;
            for list in &self.coords[..sorted] {
                end = last + list[last..end].partition_point(|&i| i == list[last]);
            }
            pieces.push(start..end);
            start = end;
        }
        self.sort_pieces(pieces, sorted..keys)
    }

    /// Sorts each piece on its own by the modes up to the end of `unsorted`, and joins their fibres.
    fn sort_pieces(&self, pieces: Vec<Range<usize>>, unsorted: Range<usize>) -> Fibres<'static> {
        let nnz = self.values.len();
        let mut rows = vec![0; nnz];
        let mut values = vec![0.0; nnz];
        let lengths: Vec<usize> = pieces.iter().map(Range::len).collect();
        let outputs = sort::split(&mut rows, &lengths)
            .into_par_iter()
            .zip(sort::split(&mut values, &lengths));
        let bits: u32 = self.sizes.iter().map(|&size| bits_for(size)).sum();
        let sort_piece = if bits <= u64::BITS { Self::sort_packed } else { Self::sort_wide };
        let outlines: Vec<Outline> = outputs
            .zip(pieces)
            .with_max_len(PIECES_PER_TASK)
            .map(|((rows, values), piece)| sort_piece(self, piece, &unsorted, rows, values))
            .collect();

        let joined =
            |mode: usize| outlines.iter().flat_map(|part| &part.coords[mode]).copied().collect();
        let starts = outlines.iter().flat_map(|part| &part.starts).copied().chain([nnz]).collect();
        let matrix =
            SparseMatrix::from_parts(self.sizes[self.last()], starts, rows.into(), values.into());
        Fibres { coords: (0..self.last()).map(joined).collect(), matrix }
    }

    /// Sorts with all of an entry's coordinates in one key, so that nothing is gathered afterwards.
    fn sort_packed(
        &self,
        piece: Range<usize>,
        unsorted: &Range<usize>,
        rows: &mut [u32],
        values: &mut [f64],
    ) -> Outline {
        // The bits of the key that hold each mode; the last mode has the lowest.
        let mut fields = vec![0..0; self.coords.len()];
        let mut width = 0;
        for (field, &size) in fields.iter_mut().zip(&self.sizes).rev() {
            *field = width..width + bits_for(size);
            width = field.end;
        }
        // In the modes that are in order, the high bits in which the first and the last key agree need no pass.
        let mut highest = fields[unsorted.start].end;
        for (list, field) in self.coords[..unsorted.start].iter().zip(&fields) {
            if let Some(bit) = (list[piece.start] ^ list[piece.end - 1]).checked_ilog2() {
                highest = highest.max(field.start + bit + 1);
            }
        }
        let lowest = fields[unsorted.end - 1].start;
        let items = sort::sorted(piece.len(), lowest..highest.max(lowest), |first, items| {
            self.pack(piece.start + first, &fields, items)
        });

        let row_bits = &fields[self.last()];
        let unpack = || {
            for ((row, value), &(key, payload)) in rows.iter_mut().zip(values).zip(&items) {
                *row = field(key, row_bits) as u32;
                *value = f64::from_bits(payload);
            }
        };
        let outline = || {
            let key = |e: usize| items[e].0;
            let begins_fibre = |&e: &usize| e == 0 || (key(e) ^ key(e - 1)) >> row_bits.end != 0;
            let mut starts: Vec<usize> = (0..items.len()).filter(begins_fibre).collect();
            let list = |bits| starts.iter().map(|&e| field(key(e), bits) as u32).collect();
            let coords = fields[..self.last()].iter().map(list).collect();
            for start in &mut starts {
                *start += piece.start;
            }
            Outline { starts, coords }
        };
        let ((), outline) = rayon::join(unpack, outline);
        outline
    }

    /// Writes the entries from `first` on, with their coordinates in these fields of the key and their values as payload.
    fn pack(&self, first: usize, fields: &[Range<u32>], items: &mut [Item]) {
        for (item, value) in items.iter_mut().zip(&self.values[first..]) {
            *item = (0, value.to_bits());
        }
        for (list, field) in self.coords.iter().zip(fields) {
            for ((key, _), &i) in items.iter_mut().zip(&list[first..]) {
                *key |= u64::from(i).unbounded_shl(field.start);
            }
        }
    }

    /// Sorts entries whose coordinates need more than 64 bits.
    fn sort_wide(
        &self,
        piece: Range<usize>,
        unsorted: &Range<usize>,
        rows: &mut [u32],
        values: &mut [f64],
    ) -> Outline {
        let keys = unsorted.end;
        let order =
            sort::sorted_positions(&self.coords[..keys], &self.sizes[..keys], piece.clone());
        for ((row, value), &e) in rows.iter_mut().zip(values).zip(&order) {
            *row = self.coords[self.last()][e];
            *value = self.values[e];
        }
        let leading = &self.coords[..self.last()];
        let begins_fibre =
            |&e: &usize| e == 0 || leading.iter().any(|list| list[order[e]] != list[order[e - 1]]);
        let starts: Vec<usize> = (0..order.len()).filter(begins_fibre).collect();
        let at_starts = |list: &&[u32]| starts.iter().map(|&e| list[order[e]]).collect();
        Outline {
            coords: leading.iter().map(at_starts).collect(),
            starts: starts.iter().map(|e| e + piece.start).collect(),
        }
    }
}

/// The entries of `range`, which leaves out entry 0, that differ from the one before in some list.
fn changes(lists: &[&[u32]], range: Range<usize>) -> Vec<usize> {
    let mut changes = Vec::new();
    simd::dispatch(
        #[inline(always)]
        || {
            for run in blocks::chunks(range, u64::BITS as usize) {
                // One bit for each entry of the run, so that the comparisons vectorise.
                let mut mask = 0u64;
                for list in lists {
                    let pairs = list[run.clone()].iter().zip(&list[run.start - 1..]);
                    for (bit, (own, before)) in pairs.enumerate() {
                        mask |= u64::from(own != before) << bit;
                    }
                }
                while mask != 0 {
                    changes.push(run.start + mask.trailing_zeros() as usize);
                    mask &= mask - 1;
                }
            }
        },
    );
    changes
}
