//! Lazy updates of the norms against eager ones.

use tid_colselect::*;

use crate::common::*;

/// Algorithm 7 as the paper prints it: every score is downdated at every pick.
struct Eager<'a> {
    a: &'a Mat<f64>,
    basis: Vec<Mat<f64>>,
    scores: Vec<f64>,
}

impl<'a> Eager<'a> {
    fn new(a: &'a Mat<f64>) -> Self {
        let scores = a.col_iter().map(|column| column.squared_norm_l2()).collect();
        Self { a, basis: Vec::new(), scores }
    }

    fn largest(&self) -> Option<usize> {
        (0..self.scores.len()).max_by(|&i, &j| self.scores[i].total_cmp(&self.scores[j]))
    }

    fn take(&mut self, j: usize) {
        let mut q = self.a.subcols(j, 1).to_owned();
        for earlier in self.basis.iter().chain(&self.basis) {
            q = &q - earlier * (earlier.transpose() * &q);
        }
        q = &q / q.norm_l2();
        let along = self.a.transpose() * &q;
        for (score, x) in self.scores.iter_mut().zip(along.col_as_slice(0)) {
            *score -= x * x;
        }
        self.basis.push(q);
    }
}

/// A rule that compares the lazy norms of its matrix with eager ones at each pick.
#[derive(Debug)]
struct Compared(Mat<f64>);

impl Rule for Compared {
    fn name(&self) -> &str {
        "compared"
    }

    fn select(&self, residual: &mut Residual<'_>, rng: &mut Rng) -> Result<()> {
        // The second round follows a restart.
        for _ in 0..2 {
            residual.restart();
            let mut eager = Eager::new(&self.0);
            let initial = eager.scores.clone();
            while residual.wants_more() {
                // Mostly the largest alone is read, so that the others miss different numbers of picks.
                let step = residual.picks().len();
                let j =
                    if step % 5 == 4 { rng.weighted(&eager.scores) } else { residual.largest() };
                assert!(step % 5 == 4 || j == eager.largest(), "pick {step}");
                if step % 11 == 10 {
                    for (i, lazy) in residual.squared_norms().iter().enumerate() {
                        assert!((lazy - eager.scores[i]).abs() <= 1e-10 * initial[i], "column {i}");
                    }
                }
                assert!(residual.take(j.unwrap())?);
                eager.take(j.unwrap());
            }
        }
        Ok(())
    }
}

#[test]
fn lazy_norms_match_eager_downdating() {
    // Even norms are updated in one pass, uneven ones singly, and of 5000 only the heaviest are ranked.
    for (columns, decay) in [(200, 0.0), (200, 1.0), (5000, 0.0), (5000, 0.5), (5000, 1.0)] {
        let even = decaying(40, columns, 0.9, 10);
        let scale = |j: usize| ((1 + j * 7 % columns) as f64).powf(-decay);
        let a = Mat::from_fn(40, columns, |i, j| even[(i, j)] * scale(j));
        let by_rows = a.transpose().to_owned();
        let oracle = Source::gram(Source::from(&a));
        for source in [Source::from(&a), by_rows.transpose().into(), sparse(&a).into(), oracle] {
            let picks = Selector::with_rank(25).rule(Compared(a.clone())).select(source).unwrap();
            assert_eq!(picks.len(), 25);
        }
    }
}

#[test]
fn a_tolerance_on_very_many_sparse_columns_stops_at_the_first_pick_that_meets_it() {
    let mut rng = Seed::new(4).rng();
    let mut a = Mat::zeros(30, 100_000);
    for j in 0..a.ncols() {
        let i = rng.below(30);
        a[(i, j)] = 0.9f64.powi(i as i32) * (1.0 + rng.uniform());
        a[(rng.below(30), j)] += 0.1 * rng.uniform();
    }
    let columns = sparse(&a);
    for tolerance in [0.8, 0.4, 0.1] {
        let id = Selector::with_tolerance(tolerance).columns(&columns).unwrap();
        let shorter = Selector::with_rank(id.indices().len() - 1).columns(&columns).unwrap();
        assert!(id.relative_error() <= tolerance && shorter.relative_error() > tolerance);
    }
}
