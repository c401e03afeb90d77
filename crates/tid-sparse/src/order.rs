//! The order of modes in which a contraction costs least.

use std::ops::Range;

use tid_linalg::blocks::{self, STREAMED};

use crate::tensor::SparseTensor;
use crate::weights::Matrices;

/// The work of sorting one entry.
const SORTED: f64 = 1200.0;
/// From so many entries on, the number of fibres is estimated. Below, the number of entries stands in for it.
const MANY_ENTRIES: f64 = 1e6;

/// An order of the modes, and the estimated work of a contraction over the tree of prefixes in that order.
pub(crate) struct Plan {
    pub order: Vec<usize>,
    pub work: f64,
}

impl Plan {
    /// The cheaper of the stored order and that of ascending size. In both, the modes without a matrix
    /// come first, and `last` comes last.
    ///
    /// A node of the tree at some level costs `node_work` of the modes from that level on.
    pub fn cheapest(
        tensor: &SparseTensor,
        matrices: &Matrices<'_>,
        last: Option<usize>,
        node_work: &dyn Fn(&[usize]) -> f64,
    ) -> Self {
        let class = |mode: usize| (last == Some(mode), matrices[mode].is_some());
        let mut stored: Vec<usize> = (0..matrices.len()).collect();
        stored.sort_by_key(|&mode| class(mode));
        let mut by_size = stored.clone();
        by_size.sort_by_key(|&mode| (class(mode), tensor.support(mode).len()));

        let stored = Self::in_order(tensor, stored, node_work);
        // The other order has a sort and a leaf for each entry, and counting its other nodes takes a pass.
        let least = tensor.nnz() as f64 * (SORTED + node_work(&by_size[by_size.len() - 1..]));
        if by_size == stored.order || !by_size.is_sorted() && least >= stored.work {
            return stored;
        }
        let by_size = Self::in_order(tensor, by_size, node_work);
        if by_size.work < stored.work { by_size } else { stored }
    }

    fn in_order(
        tensor: &SparseTensor,
        order: Vec<usize>,
        node_work: &dyn Fn(&[usize]) -> f64,
    ) -> Self {
        let (nodes, sorting) = if order.is_sorted() {
            (stored_nodes(tensor), 0.0)
        } else {
            (most_nodes(tensor, &order), SORTED * tensor.nnz() as f64)
        };
        let level_work = |(level, nodes): (usize, &f64)| nodes * node_work(&order[level..]);
        let work = sorting + nodes.iter().enumerate().map(level_work).sum::<f64>();
        Self { order, work }
    }
}

/// The nodes at each level of the tree of prefixes, in the stored order.
fn stored_nodes(tensor: &SparseTensor) -> Vec<f64> {
    const BLOCK: usize = 4096;
    let levels = tensor.shape().len();
    let count = |entries: Range<usize>| {
        let mut nodes = vec![0.0; levels];
        for block in blocks::chunks(entries, BLOCK) {
            // Whether an entry differs from the one before it at some level so far.
            let mut is_new = [false; BLOCK];
            for (level, nodes) in nodes.iter_mut().enumerate() {
                let positions = &tensor.positions(level)[block.start - 1..block.end];
                for ((is_new, before), own) in is_new.iter_mut().zip(positions).zip(&positions[1..])
                {
                    *is_new |= before != own;
                }
                *nodes += f64::from(is_new.iter().map(|&is_new| u32::from(is_new)).sum::<u32>());
            }
        }
        nodes
    };
    if tensor.nnz() <= 1 {
        return vec![tensor.nnz() as f64; levels];
    }
    let add =
        |left: Vec<f64>, right: Vec<f64>| left.iter().zip(right).map(|(a, b)| a + b).collect();
    let parts = blocks::parts(STREAMED * tensor.nnz() as f64, 0);
    add(vec![1.0; levels], blocks::reduce(1..tensor.nnz(), parts, &count, &add))
}

/// Bounds on them in another order.
fn most_nodes(tensor: &SparseTensor, order: &[usize]) -> Vec<f64> {
    let nnz = tensor.nnz() as f64;
    let fibres = match order.last() {
        Some(&last) if nnz >= MANY_ENTRIES => tensor.estimated_fibres(last),
        _ => nnz,
    };
    let mut nodes = Vec::new();
    let mut prefixes = 1.0;
    for (level, &mode) in order.iter().enumerate() {
        prefixes *= tensor.support(mode).len() as f64;
        nodes.push(prefixes.min(if level + 1 < order.len() { fibres } else { nnz }));
    }
    nodes
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use tid_linalg::Seed;

    use super::*;

    #[test]
    fn the_stored_nodes_are_the_distinct_prefixes() {
        let mut rng = Seed::new(1).rng();
        let entries: Vec<_> =
            (0..20_000).map(|_| ([rng.below(7), rng.below(900), rng.below(9)], 1.0)).collect();
        let distinct = |levels| {
            entries.iter().map(|(index, _)| &index[..levels]).collect::<HashSet<_>>().len() as f64
        };
        let tensor = SparseTensor::from_entries(&[7, 900, 9], entries.clone()).unwrap();
        assert_eq!(stored_nodes(&tensor), [1, 2, 3].map(distinct));
    }
}
