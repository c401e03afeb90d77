//! `Prune` and `Exchange` against versions that find every error by a fresh projection.

use tid_colselect::*;

use crate::common::*;

struct Naive {
    a: Mat<f64>,
    rank: usize,
    tolerance: Option<f64>,
}

impl Naive {
    fn selector(&self) -> Selector {
        let selector = Selector::with_rank(self.rank);
        self.tolerance.map_or(selector.clone(), |tolerance| selector.tolerance(tolerance))
    }

    /// The share of the squared norm that these columns leave.
    fn loss(&self, picks: &[usize]) -> f64 {
        deflated(&self.a, picks).squared_norm_l2() / self.a.squared_norm_l2()
    }

    fn meets_tolerance(&self, picks: &[usize]) -> bool {
        self.tolerance.is_some_and(|tolerance| self.loss(picks).sqrt() <= tolerance)
    }

    fn beats(&self, one: &[usize], other: &[usize]) -> bool {
        let merit = |picks: &[usize]| {
            let loss = self.loss(&sorted(picks));
            (if self.meets_tolerance(picks) { 0.0 } else { loss }, picks.len(), loss)
        };
        merit(one) < merit(other)
    }

    /// Takes `extra` more columns by a rule, drops the least missed, and swaps dropped ones back in.
    fn add_and_drop(&self, picks: &[usize], rule: impl Rule + 'static, extra: usize) -> Vec<usize> {
        let wider = Selector::with_rank(picks.len() + extra).rule(rule);
        let candidates = wider.require(picks.to_vec()).select(&self.a).unwrap();
        let best_of = |sets: Vec<Vec<usize>>| {
            sets.into_iter().min_by(|one, other| self.loss(one).total_cmp(&self.loss(other)))
        };
        let mut kept = candidates.clone();
        while let Some(fewer) = best_of(kept.iter().map(|&j| without(&kept, j)).collect())
            && (kept.len() > self.rank || self.meets_tolerance(&fewer))
        {
            kept = fewer;
        }
        // A few passes are enough to settle.
        for &pick in candidates.iter().cycle().take(4 * candidates.len()) {
            let rest = without(&kept, pick);
            let others = candidates.iter().filter(|j| !kept.contains(j));
            if kept.contains(&pick)
                && let Some(swapped) =
                    best_of(others.map(|&j| [&rest[..], &[j]].concat()).collect())
                && self.loss(&swapped) < self.loss(&kept)
            {
                kept = swapped;
            }
        }
        candidates.into_iter().filter(|j| kept.contains(j)).collect()
    }

    fn prune(&self, surplus: f64) -> Vec<usize> {
        let plain = self.selector().select(&self.a).unwrap();
        let pruned =
            self.add_and_drop(&plain, NormMax, (surplus * plain.len() as f64).ceil() as usize);
        if self.beats(&plain, &pruned) { plain } else { pruned }
    }

    fn exchange(&self, rounds: usize) -> Vec<usize> {
        let mut best = self.selector().select(&self.a).unwrap();
        let mut extra = best.len().div_ceil(2);
        let by_nuclear = self.selector().rule(Nuclear).select(&self.a).unwrap();
        if self.beats(&by_nuclear, &best) {
            best = by_nuclear;
        }
        for _ in 0..rounds {
            if extra == 0 {
                break;
            }
            let found = self.add_and_drop(&best, Nuclear, extra);
            if self.beats(&found, &best) {
                best = found;
            } else {
                extra /= 2;
            }
        }
        best
    }
}

fn without(picks: &[usize], column: usize) -> Vec<usize> {
    picks.iter().copied().filter(|&j| j != column).collect()
}

fn sorted(picks: &[usize]) -> Vec<usize> {
    let mut sorted = picks.to_vec();
    sorted.sort_unstable();
    sorted
}

/// Selections to a rank, and to a tolerance.
fn cases() -> impl Iterator<Item = Naive> {
    (0..60).map(|seed| {
        let a = decaying(20, 40, 0.9, seed);
        let (rank, tolerance) = if seed % 2 == 0 { (7, None) } else { (20, Some(0.5)) };
        Naive { a, rank, tolerance }
    })
}

#[test]
fn prune_matches_the_naive_search() {
    for (case, surplus) in cases().zip([0.3, 1.0, 1.5].into_iter().cycle()) {
        let found = case.selector().rule(Prune::new(surplus)).select(&case.a).unwrap();
        assert_eq!(sorted(&found), sorted(&case.prune(surplus)));
    }
}

#[test]
fn the_rounds_of_exchange_match_the_naive_search() {
    for (case, rounds) in cases().zip([0, 1, 5, 5, 5].into_iter().cycle()) {
        let found = case.selector().rule(Exchange::new(rounds)).select(&case.a).unwrap();
        assert_eq!(sorted(&found), sorted(&case.exchange(rounds)));
    }
}

#[test]
fn prune_keeps_the_plain_picks_where_its_search_ends_worse() {
    let mut worse = 0;
    for seed in 0..1500 {
        let case = Naive { a: decaying(5, 8, 0.9, seed), rank: 3, tolerance: None };
        let plain = case.selector().select(&case.a).unwrap();
        if case.beats(&plain, &case.add_and_drop(&plain, NormMax, 3)) {
            worse += 1;
            assert_eq!(case.selector().rule(Prune::default()).select(&case.a).unwrap(), plain);
        }
    }
    assert!(worse > 0);
}

#[test]
fn exchange_goes_on_with_half_as_many_columns_after_a_round_without_gain() {
    let mut gains_after_halving = 0;
    for seed in 0..250 {
        let case = Naive { a: decaying(16, 30, 0.95, seed), rank: 8, tolerance: None };
        let start = case.exchange(0);
        let first = case.add_and_drop(&start, Nuclear, 4);
        if !case.beats(&first, &start) {
            let found = case.selector().rule(Exchange::new(3)).select(&case.a).unwrap();
            assert_eq!(sorted(&found), sorted(&case.exchange(3)));
            gains_after_halving += usize::from(case.beats(&found, &start));
        }
    }
    assert!(gains_after_halving > 0);
}
