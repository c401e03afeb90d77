//! The nonzero fibres along one mode: the form on which every sparse kernel works.

use std::ops::Range;

use rayon::prelude::*;
use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{SparseMatrix, simd};

use crate::SparseTensor;
use crate::sort::{self, Item, bits_for, field};

/// Entries already grouped by their slowest mode are sorted in pieces of about this many.
const PIECE: usize = 1 << 14;

/// The fibres along the last mode of some order of the modes, sorted by the other modes in that order.
#[derive(Debug)]
pub(crate) struct Fibres<'a> {
    /// For each mode but the last, in the order given, the coordinate of every fibre.
    pub heads: Vec<Vec<u32>>,
    /// One column for each fibre.
    pub matrix: SparseMatrix<'a>,
}

/// Where the fibres of some of the entries start, and their coordinates.
struct Outline {
    starts: Vec<usize>,
    heads: Vec<Vec<u32>>,
}

/// Entries by their coordinates in each mode, slowest mode first.
pub(crate) struct Entries<'a> {
    pub coords: Vec<&'a [u32]>,
    pub sizes: Vec<usize>,
    pub values: &'a [f64],
}

impl SparseTensor {
    /// The modes in ascending order, but for `mode`, which comes last.
    pub(crate) fn ending_with(&self, mode: usize) -> Vec<usize> {
        (0..self.shape().len()).filter(|&other| other != mode).chain([mode]).collect()
    }

    /// The fibres along the last mode of `order`.
    pub(crate) fn fibres(&self, order: &[usize]) -> Fibres<'_> {
        let entries = Entries {
            coords: order.iter().map(|&mode| self.positions(mode)).collect(),
            sizes: order.iter().map(|&mode| self.support(mode).len()).collect(),
            values: self.values(),
        };
        if order.is_sorted() {
            return entries.group();
        }
        // The stored order is lexicographic, so a stable sort may skip a tail of ascending modes.
        let skipped = 1 + order.windows(2).rev().take_while(|pair| pair[0] < pair[1]).count();
        entries.sort(order.len() - skipped, order[0] == 0)
    }
}

impl<'a> Entries<'a> {
    fn last(&self) -> usize {
        self.coords.len() - 1
    }

    /// The fibres of entries that are in order already.
    fn group(&self) -> Fibres<'a> {
        let (nnz, heads) = (self.values.len(), &self.coords[..self.last()]);
        let mut starts = blocks::concat(nnz, STREAMED * nnz as f64, |range| {
            let mut starts = Vec::new();
            simd::dispatch(
                #[inline(always)]
                || {
                    for run in blocks::chunks(range.start.max(1)..range.end, 64) {
                        // One bit for each entry that differs from the one before.
                        let mut mask = 0u64;
                        for list in heads {
                            for (bit, (a, b)) in
                                list[run.clone()].iter().zip(&list[run.start - 1..]).enumerate()
                            {
                                mask |= u64::from(a != b) << bit;
                            }
                        }
                        while mask != 0 {
                            starts.push(run.start + mask.trailing_zeros() as usize);
                            mask &= mask - 1;
                        }
                    }
                },
            );
            starts
        });
        if nnz > 0 {
            starts.insert(0, 0);
        }
        let heads = heads.iter().map(|list| starts.iter().map(|&e| list[e]).collect()).collect();
        starts.push(nnz);
        let (size, rows) = (self.sizes[self.last()], self.coords[self.last()]);
        Fibres {
            heads,
            matrix: SparseMatrix::from_parts(size, starts.into(), rows.into(), self.values.into()),
        }
    }

    /// The fibres after a stable sort by the first `keys` modes. `grouped` says that the first mode
    /// is in order already.
    pub fn sort(&self, keys: usize, grouped: bool) -> Fibres<'static> {
        let nnz = self.values.len();
        let mut pieces: Vec<Range<usize>> = Vec::new();
        while let Some(start) =
            Some(pieces.last().map_or(0, |piece| piece.end)).filter(|&start| start < nnz)
        {
            let slowest = self.coords[0];
            let through = slowest[(start + PIECE).min(nnz - 1)];
            pieces.push(
                start..if grouped { slowest.partition_point(|&i| i <= through) } else { nnz },
            );
        }
        let (mut rows, mut values) = (vec![0; nnz], vec![0.0; nnz]);
        let lengths: Vec<usize> = pieces.iter().map(Range::len).collect();
        let outputs = sort::split(&mut rows, &lengths)
            .into_par_iter()
            .zip(sort::split(&mut values, &lengths));
        let packs = self.sizes.iter().map(|&size| bits_for(size)).sum::<u32>() <= u64::BITS;
        let sort_piece = if packs { Self::sort_packed } else { Self::sort_wide };
        let outlines: Vec<Outline> = outputs
            .zip(pieces)
            .with_max_len(4)
            .map(|((rows, values), piece)| sort_piece(self, piece, keys, rows, values))
            .collect();
        let joined =
            |mode: usize| outlines.iter().flat_map(|part| &part.heads[mode]).copied().collect();
        let starts = outlines.iter().flat_map(|part| &part.starts).copied().chain([nnz]).collect();
        let matrix =
            SparseMatrix::from_parts(self.sizes[self.last()], starts, rows.into(), values.into());
        Fibres { heads: (0..self.last()).map(joined).collect(), matrix }
    }

    /// Sorts with all of an entry's coordinates in one key, so that nothing is gathered afterwards.
    fn sort_packed(
        &self,
        piece: Range<usize>,
        keys: usize,
        rows: &mut [u32],
        values: &mut [f64],
    ) -> Outline {
        let mut fields = vec![0..0; self.coords.len()];
        let width = fields.iter_mut().zip(&self.sizes).rev().fold(0, |start, (field, &size)| {
            *field = start..start + bits_for(size);
            field.end
        });
        let mut items: Vec<Item> = vec![(0, 0); piece.len()];
        blocks::fill_chunks(&mut items, 1 << 10, SCATTERED * piece.len() as f64, |run, items| {
            let first = piece.start + (run << 10);
            items.iter_mut().zip(&self.values[first..]).for_each(|(item, x)| item.1 = x.to_bits());
            for (list, field) in self.coords.iter().zip(&fields) {
                let pairs = items.iter_mut().zip(&list[first..]);
                pairs.for_each(|(item, &i)| item.0 |= u64::from(i).unbounded_shl(field.start));
            }
        });
        sort::sort(&mut items, fields[keys - 1].start..width);
        let (row_bits, head_fields) = (&fields[self.last()], &fields[..self.last()]);
        let unpack = || {
            for ((row, value), item) in rows.iter_mut().zip(values).zip(&items) {
                (*row, *value) = (field(item.0, row_bits) as u32, f64::from_bits(item.1));
            }
        };
        let outline = || {
            let begins = |&e: &usize| e == 0 || (items[e].0 ^ items[e - 1].0) >> row_bits.end != 0;
            let mut starts: Vec<usize> = (0..items.len()).filter(begins).collect();
            let head = |bits| starts.iter().map(|&e| field(items[e].0, bits) as u32).collect();
            let heads = head_fields.iter().map(head).collect();
            starts.iter_mut().for_each(|start| *start += piece.start);
            Outline { starts, heads }
        };
        rayon::join(unpack, outline).1
    }

    /// Sorts entries whose coordinates need more than 64 bits.
    fn sort_wide(
        &self,
        piece: Range<usize>,
        keys: usize,
        rows: &mut [u32],
        values: &mut [f64],
    ) -> Outline {
        let order =
            sort::sorted_positions(&self.coords[..keys], &self.sizes[..keys], piece.clone());
        for ((row, value), &e) in rows.iter_mut().zip(values).zip(&order) {
            (*row, *value) = (self.coords[self.last()][e], self.values[e]);
        }
        let heads = &self.coords[..self.last()];
        let begins =
            |&e: &usize| e == 0 || heads.iter().any(|list| list[order[e]] != list[order[e - 1]]);
        let starts: Vec<usize> = (0..order.len()).filter(begins).collect();
        Outline {
            heads: heads
                .iter()
                .map(|list| starts.iter().map(|&e| list[order[e]]).collect())
                .collect(),
            starts: starts.iter().map(|e| e + piece.start).collect(),
        }
    }
}
