//! The Gram oracle of a tensor with weights.

use std::ops::Range;

use tid_colselect::Gram;
use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{Mat, MatRef, SparseMatrix, simd};

use super::coupling::{Coupling, Places};

pub(super) struct Weighted<'a> {
    fibres: SparseMatrix<'a>,
    slices: SparseMatrix<'static>,
    coupling: Coupling,
    groups: Vec<Range<usize>>,
    group_of: Vec<u32>,
    /// For each entry, the place of its fibre in its group.
    place_of: Vec<u32>,
    /// The fibres of each large group, as places.
    places: Vec<Option<Box<Places>>>,
    /// The work of each column.
    work: Vec<f64>,
}

impl<'a> Weighted<'a> {
    pub(super) fn new(
        fibres: SparseMatrix<'a>,
        groups: Vec<Range<usize>>,
        coupling: Coupling,
    ) -> Self {
        let group_of = groups
            .iter()
            .enumerate()
            .flat_map(|(g, group)| group.clone().map(move |_| g as u32))
            .collect();
        let mut place_of = Vec::with_capacity(fibres.nnz());
        for (place, fibre) in groups.iter().flat_map(|group| group.clone().enumerate()) {
            place_of.resize(fibres.entries_of(0..fibre + 1).end, place as u32);
        }
        let places =
            blocks::concat(groups.len(), 4.0 * SCATTERED * fibres.ncols() as f64, |range| {
                let places = |group: &Range<usize>| {
                    Box::new(coupling.places(&Vec::from_iter(group.start as u32..group.end as u32)))
                };
                groups[range]
                    .iter()
                    .map(|group| {
                        (!coupling.is_few(group.len(), group.len())).then(|| places(group))
                    })
                    .collect()
            });
        let mut oracle = Self {
            slices: fibres.transpose(),
            fibres,
            coupling,
            groups,
            group_of,
            place_of,
            places,
            work: Vec::new(),
        };
        let rank = oracle.coupling.grams[0].nrows();
        oracle.work = oracle.slices.map_columns(SCATTERED * oracle.slices.nnz() as f64, |j| {
            let block = |(group, from, _): (usize, &[u32], _)| {
                let to = &oracle.groups[group];
                SCATTERED
                    * (oracle.fibres.entries_of(to.clone()).len()
                        + to.len() * from.len().min(rank / 8 + 1)
                        + 8) as f64
            };
            oracle.blocks(j).map(block).sum()
        });
        oracle
    }

    /// The parts of slice `j` in each group: the group, its fibres there, and their values.
    fn blocks(&self, j: usize) -> impl Iterator<Item = (usize, &[u32], &[f64])> {
        let (fibres, mut values) = self.slices.column(j);
        let same = |a: &u32, b: &u32| self.group_of[*a as usize] == self.group_of[*b as usize];
        fibres.chunk_by(same).map(move |run| {
            (
                self.group_of[run[0] as usize] as usize,
                run,
                values.split_off(..run.len()).unwrap_or_default(),
            )
        })
    }

    /// Writes to `out` the coupling of some fibres of a group to all of them.
    fn couple(&self, group: usize, from: &[u32], values: &[f64], out: &mut Vec<f64>) {
        let to = self.groups[group].clone();
        out.clear();
        out.resize(to.len(), 0.0);
        match self.places[group].as_ref().filter(|_| !self.coupling.is_few(from.len(), to.len())) {
            Some(places) => self.coupling.write_through_tree(from, values, places, out),
            None => self.coupling.add_pairs(from, values, to, out),
        }
    }

    /// `out += F[:, group] · coupled`.
    fn scatter(&self, group: usize, coupled: &[f64], out: &mut [f64]) {
        if self.groups.len() == 1 {
            return simd::axpy(out, 1.0, &self.slices.transpose_times(coupled));
        }
        // Entry by entry: fibres are short, and a loop for each would mostly be mispredicted.
        let entries = self.fibres.entries_of(self.groups[group].clone());
        let (rows, values) = self.fibres.entries(entries.clone());
        for ((&i, value), &place) in rows.iter().zip(values).zip(&self.place_of[entries]) {
            out[i as usize] += value * coupled[place as usize];
        }
    }
}

impl Gram for Weighted<'_> {
    fn size(&self) -> usize {
        self.fibres.nrows()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.slices.map_columns(8.0 * SCATTERED * self.slices.nnz() as f64, |j| {
            let mut image = Vec::new();
            self.blocks(j)
                .map(|(_, fibres, values)| self.coupling.quadratic(fibres, values, &mut image))
                .sum()
        })
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        let blocks: Vec<_> = self.blocks(j).collect();
        blocks::add_shares(out, blocks.len(), self.work[j], |range, out| {
            let mut coupled = Vec::new();
            for &(group, from, values) in &blocks[range] {
                self.couple(group, from, values, &mut coupled);
                self.scatter(group, &coupled, out);
            }
        });
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        self.fibres.each_column(x, self.size(), |x| {
            let (along, mut out) = (self.slices.times(x), vec![0.0; self.size()]);
            blocks::add_shares(
                &mut out,
                self.groups.len(),
                4.0 * SCATTERED * self.fibres.nnz() as f64,
                |range, out| {
                    let (mut from, mut coupled) = (Vec::new(), Vec::new());
                    for group in range {
                        let to = self.groups[group].clone();
                        from.clear();
                        from.extend(to.start as u32..to.end as u32);
                        self.couple(group, &from, &along[to], &mut coupled);
                        self.scatter(group, &coupled, out);
                    }
                },
            );
            out
        })
    }

    fn column_work(&self) -> f64 {
        self.work.iter().sum::<f64>() / self.size().max(1) as f64 + STREAMED * self.size() as f64
    }

    fn product_work(&self) -> f64 {
        let rank = self.coupling.grams[0].nrows();
        SCATTERED
            * self.groups.iter().map(|group| group.len() * group.len().min(rank)).sum::<usize>()
                as f64
            / 4.0
            + 2.0 * SCATTERED * self.fibres.nnz() as f64
    }
}
