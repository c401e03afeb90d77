//! The order of modes in which a contraction costs least.

use crate::entries::Fibres;
use crate::tensor::SparseTensor;
use crate::tree::runs;
use crate::weights::Matrices;

/// The work of sorting one entry.
const SORTED: f64 = 1200.0;
/// From so many entries on, the number of fibres is estimated. Below, the number of entries stands in for it.
const MANY_ENTRIES: f64 = 1e6;

/// An order of the modes, and the estimated work of a contraction over the tree of prefixes in that order.
pub(crate) struct Plan<'a> {
    tensor: &'a SparseTensor,
    pub order: Vec<usize>,
    pub work: f64,
    /// The fibres, if planning has found them already.
    fibres: Option<Fibres<'a>>,
}

impl<'a> Plan<'a> {
    /// The cheaper of the stored order and that of ascending size. In both, the modes without a matrix
    /// come first, and `last` comes last.
    ///
    /// A node of the tree at some level costs `node_work` of the modes from that level on.
    pub fn cheapest(
        tensor: &'a SparseTensor,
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
        if by_size == stored.order {
            return stored;
        }
        let by_size = Self::in_order(tensor, by_size, node_work);
        if by_size.work < stored.work { by_size } else { stored }
    }

    fn in_order(
        tensor: &'a SparseTensor,
        order: Vec<usize>,
        node_work: &dyn Fn(&[usize]) -> f64,
    ) -> Self {
        // In the stored order the nodes can be counted; in another they are only bounded.
        let fibres = if order.is_sorted() { Some(tensor.fibres(&order)) } else { None };
        let nnz = tensor.nnz() as f64;
        let most_fibres = match order.last() {
            Some(&last) if fibres.is_none() && nnz >= MANY_ENTRIES => tensor.estimated_fibres(last),
            _ => nnz,
        };
        let mut work = 0.0;
        let mut prefixes = 1.0;
        for (level, &mode) in order.iter().enumerate() {
            prefixes *= tensor.support(mode).len() as f64;
            let nodes = match &fibres {
                Some(fibres) if level < fibres.coords.len() => {
                    runs(&fibres.coords[..=level], 0..fibres.matrix.ncols()).count() as f64
                }
                _ if level + 1 < order.len() => f64::min(prefixes, most_fibres),
                _ => f64::min(prefixes, nnz),
            };
            work += nodes * node_work(&order[level..]);
        }
        if fibres.is_none() {
            work += SORTED * nnz;
        }
        Self { tensor, order, work, fibres }
    }

    /// The fibres along the last mode of the order.
    pub fn take_fibres(&mut self) -> Fibres<'a> {
        self.fibres.take().unwrap_or_else(|| self.tensor.fibres(&self.order))
    }
}
