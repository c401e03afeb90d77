//! The order of modes in which a contraction costs least.

use crate::SparseTensor;
use crate::fibres::Fibres;

/// The work of sorting one entry.
const SORTED: f64 = 1200.0;

/// Fibres in the chosen order of the modes, and the estimated work of the contraction.
pub(crate) struct Plan<'a> {
    pub order: Vec<usize>,
    pub work: f64,
    /// The fibres, if planning has found them already.
    pub fibres: Option<Fibres<'a>>,
}

impl SparseTensor {
    /// The cheaper of the stored order and that of ascending size, both with the modes that `leads`
    /// accepts first and with `last` last.
    ///
    /// A node of the tree at some level costs `node_work` of the modes from that level on.
    pub(crate) fn plan(
        &self,
        leads: impl Fn(usize) -> bool,
        last: Option<usize>,
        node_work: impl Fn(&[usize]) -> f64,
    ) -> Plan<'_> {
        let candidate = |by_size: bool| {
            let mut order: Vec<usize> = (0..self.shape().len()).collect();
            order.sort_by_key(|&mode| {
                (
                    last == Some(mode),
                    !leads(mode),
                    if by_size { self.support(mode).len() } else { 0 },
                )
            });
            // In the stored order the nodes can be counted; in another they are only bounded.
            let fibres = order.is_sorted().then(|| self.fibres(&order));
            let nodes = |level: usize| match &fibres {
                Some(fibres) if level < fibres.heads.len() => {
                    crate::tree::runs(&fibres.heads[..=level], 0..fibres.matrix.ncols()).count()
                        as f64
                }
                _ => order[..=level]
                    .iter()
                    .map(|&mode| self.support(mode).len() as f64)
                    .product::<f64>()
                    .min(self.nnz() as f64),
            };
            let work: f64 =
                (0..order.len()).map(|level| nodes(level) * node_work(&order[level..])).sum();
            Plan {
                work: work + if fibres.is_none() { SORTED * self.nnz() as f64 } else { 0.0 },
                order,
                fibres,
            }
        };
        let (stored, by_size) = (candidate(false), candidate(true));
        if by_size.work < stored.work { by_size } else { stored }
    }

    pub(crate) fn planned_fibres<'a>(&'a self, plan: Plan<'a>) -> (Vec<usize>, Fibres<'a>) {
        let fibres = plan.fibres.unwrap_or_else(|| self.fibres(&plan.order));
        (plan.order, fibres)
    }
}
