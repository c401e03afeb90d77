//! The plan for meeting a tolerance: how far ranks grow while it is missed, and how far they are cut once it is met.
//!
//! A *loss* is a squared relative error. A *gain* is the loss that one pick removes, as its own mode sees it.

use tid_linalg::trial;

use crate::algorithms::precision::RESOLUTION;
use crate::mechanism::Mechanism;
use crate::tuning::*;

/// The gains of each mode's picks, in the order of choice. A mode that is left whole has none.
#[derive(Clone, Debug, Default)]
pub(crate) struct Gains(pub Vec<Vec<f64>>);

impl Gains {
    /// The sum of the gains beyond these ranks.
    pub fn beyond(&self, ranks: &[usize]) -> f64 {
        self.0.iter().zip(ranks).flat_map(|(gains, &rank)| gains.iter().skip(rank)).sum()
    }

    /// Lowers `ranks` as far as it can while the gains beyond them sum to at most `allowed`.
    pub fn cut(&self, mut ranks: Vec<usize>, mut allowed: f64) -> Vec<usize> {
        while let Some(cut) = self.cheapest_cut(&ranks, allowed) {
            ranks[cut.mode] -= cut.picks;
            allowed -= cut.loss;
        }
        ranks
    }

    /// The last picks of one mode that gain least on average. Gains do not fall evenly, so it looks at several.
    fn cheapest_cut(&self, ranks: &[usize], allowed: f64) -> Option<Cut> {
        let mut best: Option<Cut> = None;
        for (mode, gains) in self.0.iter().enumerate().filter(|(_, gains)| !gains.is_empty()) {
            let mut loss = 0.0;
            for picks in 1..ranks[mode] {
                loss += gains.get(ranks[mode] - picks).unwrap_or(&0.0);
                if loss > allowed {
                    break;
                }
                let is_cheaper =
                    best.is_none_or(|best| loss / (picks as f64) < best.loss / best.picks as f64);
                if is_cheaper {
                    best = Some(Cut { mode, picks, loss });
                }
            }
        }
        best
    }
}

#[derive(Clone, Copy)]
struct Cut {
    mode: usize,
    picks: usize,
    loss: f64,
}

/// The most cuts of a run that meets the tolerance.
pub(crate) fn most_cuts() -> usize {
    if trial::uses(Mechanism::Cuts) { MOST_CUTS } else { 0 }
}

/// The gains that a cut may drop, if the loss is `slack` below the tolerance and rises `slope` times as fast as they.
pub(crate) fn gains_to_cut(slack: f64, slope: f64) -> f64 {
    INSIDE * slack / slope
}

/// Whether a cut from so many picks to so many saves enough to pay for measuring it.
pub(crate) fn is_worth_cutting(from: usize, to: usize) -> bool {
    (to as f64) < (1.0 - LEAST_GAIN) * from as f64
}

/// The loss of a run whose ranks were capped.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Capped {
    pub cap: usize,
    pub loss: f64,
}

/// The cap at which the loss should reach `wanted`, judging by two runs with lower caps.
///
/// The ratio of what is lost to what is explained tends to fall as a power of the rank, both where nearly all is
/// lost and where little is.
pub(crate) fn next_cap(earlier: Capped, last: Capped, wanted: f64) -> usize {
    let log_odds = |loss: f64| (loss / (1.0 - loss).max(RESOLUTION)).ln();
    let fall = log_odds(earlier.loss) - log_odds(last.loss);
    let power = fall / (last.cap as f64 / earlier.cap as f64).ln();
    let needed = ((log_odds(last.loss) - log_odds(wanted)) / power).exp();
    let growth = if power > 0.0 { needed / INSIDE } else { FASTEST_GROWTH };
    if growth > FASTEST_GROWTH {
        // The run before the last should be far enough below it to cost little, and near enough to predict it.
        let last_growth = FASTEST_GROWTH.sqrt();
        return grown(last.cap, (growth / last_growth).clamp(last_growth, FASTEST_GROWTH));
    }
    grown(last.cap, growth.max(SLOWEST_GROWTH))
}

pub(crate) fn grown(cap: usize, growth: f64) -> usize {
    (growth * cap as f64).ceil() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_takes_the_weakest_picks_of_any_mode_and_keeps_one_in_each() {
        let gains = Gains(vec![vec![9.0, 4.0, 0.1, 0.1, 1.5], vec![], vec![9.0, 2.0, 1.0]]);
        let cut = |allowed| gains.cut(vec![5, 70, 3], allowed);
        assert_eq!(
            [0.5, 1.8, 2.8, 100.0].map(cut),
            [[5, 70, 3], [2, 70, 3], [2, 70, 2], [1, 70, 1]]
        );
        assert!((gains.beyond(&[2, 70, 2]) - 2.7).abs() < 1e-12);
    }

    #[test]
    fn caps_end_a_little_above_the_rank_that_a_power_law_needs() {
        for (scale, power) in [(20.0, 0.5), (3.0, 3.0)] {
            let run =
                |cap: usize| Capped { cap, loss: 1.0 / (1.0 + (cap as f64 / scale).powf(power)) };
            for needed in [50, 200, 3000] {
                let mut runs = vec![run(16), run(32)];
                while let [.., earlier, last] = runs[..]
                    && last.cap < needed
                {
                    runs.push(run(next_cap(earlier, last, run(needed).loss)));
                }
                let spent: usize = runs[1..].iter().map(|run| run.cap).sum();
                assert!(
                    runs[runs.len() - 1].cap <= needed * 6 / 5 && spent <= 2 * needed,
                    "{runs:?}"
                );
            }
        }
    }
}
