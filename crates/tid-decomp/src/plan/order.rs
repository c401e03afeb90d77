//! The plan for trying other orders of a CoreID's modes.

use crate::mechanism::Mechanism;
use crate::tuning::Budget;

/// The runs so far in different orders.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OrderTrial {
    /// The work of all of them, and of the most expensive.
    spent: f64,
    most: f64,
    budget: Budget,
}

impl OrderTrial {
    /// The trial after a first run of this work.
    pub fn after(work: f64, budget: Budget) -> Self {
        Self { spent: work, most: work, budget }
    }

    pub fn record(&mut self, work: f64) {
        self.spent += work;
        self.most = self.most.max(work);
    }

    /// Whether to try another order, when the first has `lost` this share of the squared norm.
    pub fn goes_on(&self, lost: f64) -> bool {
        let is_cheap = self.spent + self.most <= self.budget.order_trial;
        lost > self.budget.large_loss && is_cheap && Mechanism::OrderTrial.is_on()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tuning::BUDGET;

    #[test]
    fn orders_are_tried_while_the_loss_is_large_and_the_work_small() {
        let mut trial = OrderTrial::after(0.3 * BUDGET.order_trial, BUDGET);
        assert!(trial.goes_on(0.5) && !trial.goes_on(0.001));
        trial.record(0.4 * BUDGET.order_trial);
        assert!(!trial.goes_on(0.5));
    }
}
