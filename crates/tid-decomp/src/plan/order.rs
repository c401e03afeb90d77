//! The plan for trying other orders of a CoreID's modes.

use crate::tuning::{LARGE_LOSS, ORDER_MARGIN, ORDER_TRIAL_WORK};

/// The runs so far in different orders.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OrderTrial {
    /// The work of all of them, and of the most expensive.
    spent: f64,
    most: f64,
}

impl OrderTrial {
    /// The trial after a first run of this work.
    pub fn after(work: f64) -> Self {
        Self { spent: work, most: work }
    }

    pub fn record(&mut self, work: f64) {
        self.spent += work;
        self.most = self.most.max(work);
    }

    /// Whether to try another order, when the best has `lost` this share of the squared norm.
    pub fn goes_on(&self, lost: f64) -> bool {
        lost > LARGE_LOSS && self.spent + self.most <= ORDER_TRIAL_WORK
    }
}

/// Whether a run that has `lost` this share of the squared norm replaces the `best`. The modes' own losses
/// only approximate the real one, so it needs a margin.
pub(crate) fn is_clearly_better(lost: f64, best: f64) -> bool {
    best - lost > ORDER_MARGIN * best.min(1.0 - best).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orders_are_tried_while_the_loss_is_large_and_the_work_small() {
        let mut trial = OrderTrial::after(0.3 * ORDER_TRIAL_WORK);
        assert!(trial.goes_on(0.5) && !trial.goes_on(0.001));
        trial.record(0.4 * ORDER_TRIAL_WORK);
        assert!(!trial.goes_on(0.5));
    }

    #[test]
    fn a_near_tie_keeps_the_first_order() {
        assert!(is_clearly_better(0.98, 0.99) && is_clearly_better(0.04, 0.05));
        assert!(!is_clearly_better(0.4999, 0.5));
    }
}
