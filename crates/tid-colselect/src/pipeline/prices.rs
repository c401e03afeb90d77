//! What columns cost, and what is left to spend.

use tid_linalg::Scalar;

use crate::Residual;

/// The cost of each column.
#[derive(Clone, Copy)]
pub(crate) struct Prices<'a> {
    pub costs: &'a [f64],
    /// The most to spend on picks that are not required. It may be infinite.
    pub budget: f64,
    /// Whether a gain is divided by its cost. Otherwise only the budget limits the picks.
    pub is_per_cost: bool,
}

impl Prices<'_> {
    /// The purse after the picks so far, for these columns.
    pub fn purse<T: Scalar>(
        self,
        residual: &Residual<'_, T>,
        columns: impl Iterator<Item = usize>,
    ) -> Purse {
        let spent: f64 = self.of_optional_picks(residual).sum();
        Purse {
            costs: columns.map(|j| self.costs[j]).collect(),
            left: self.budget - spent,
            is_per_cost: self.is_per_cost,
        }
    }

    /// The most that dropping one pick frees.
    pub fn of_costliest_pick<T: Scalar>(self, residual: &Residual<'_, T>) -> f64 {
        self.of_optional_picks(residual).fold(0.0, f64::max)
    }

    fn of_optional_picks<T: Scalar>(self, residual: &Residual<'_, T>) -> impl Iterator<Item = f64> {
        residual.picks()[residual.required..].iter().map(move |&j| self.costs[j])
    }
}

/// The costs of some columns, and what is left to spend on them.
#[derive(Clone)]
pub(crate) struct Purse {
    pub costs: Vec<f64>,
    pub left: f64,
    is_per_cost: bool,
}

impl Purse {
    /// What the gain of a column is multiplied by. It is 0 if the column costs too much.
    pub fn appeal(&self, j: usize) -> f64 {
        if self.costs[j] > self.left {
            0.0
        } else if self.is_per_cost {
            self.costs[j].recip()
        } else {
            1.0
        }
    }

    /// Multiplies a score of each column by its appeal.
    pub fn weigh(&self, scores: &mut [f64]) {
        for (j, score) in scores.iter_mut().enumerate() {
            *score *= self.appeal(j);
        }
    }

    /// Whether column `j` can be paid for once `pick` is dropped.
    pub fn affords_swap(&self, pick: usize, j: usize) -> bool {
        self.costs[j] <= self.left + self.costs[pick]
    }

    /// What that swap costs, times a `rate`. It is infinite if it cannot be paid for.
    pub fn charge_for_swap(&self, pick: usize, j: usize, rate: f64) -> f64 {
        if self.affords_swap(pick, j) {
            rate * (self.costs[j] - self.costs[pick])
        } else {
            f64::INFINITY
        }
    }
}
