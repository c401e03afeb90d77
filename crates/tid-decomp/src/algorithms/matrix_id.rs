//! The matrix ID of one mode's slices, exact or from a sketch.

use std::sync::Arc;

use tid_colselect::{ColumnId, Gram, NormMax, Prune, Residual, Rule, Selector, Source};
use tid_linalg::{Mat, Result, Seed, blocks};

use crate::matrices::Matrices;
use crate::tensor::interface::{Tensor, used_size};
use crate::tensor::requests::SketchRequest;

/// The matrix A whose columns are the slices along `mode` of T ×ₗ Wₗᵀ. It is seldom formed.
#[derive(Clone, Copy)]
pub(crate) struct Slices<'a> {
    pub tensor: &'a dyn Tensor,
    pub mode: usize,
    pub weights: &'a Matrices<'a>,
}

impl<'a> Slices<'a> {
    /// The number of columns.
    pub fn count(&self) -> usize {
        used_size(self.tensor, self.mode)
    }

    /// The columns that hold those of these slices that are not empty.
    pub fn columns_of(&self, indices: &[usize]) -> Vec<usize> {
        match self.tensor.support(self.mode) {
            Some(support) => {
                indices.iter().filter_map(|index| support.binary_search(index).ok()).collect()
            }
            None => indices.to_vec(),
        }
    }

    /// The slices that are these columns.
    pub fn indices_at(&self, columns: &[usize]) -> Vec<usize> {
        let support = self.tensor.support(self.mode);
        columns.iter().map(|&column| support.map_or(column, |support| support[column])).collect()
    }

    /// SA.
    pub fn sketch(&self, request: &SketchRequest) -> Result<Mat<f64>> {
        match self.tensor.as_sketching() {
            Some(ability) => ability.sketch_of_whole(self.mode, self.weights, request),
            None => self.tensor.sketch(self.mode, self.weights, request),
        }
    }

    /// A or its Gram matrix, as suits the choice of so many columns.
    pub fn source(&self, picks: usize) -> Result<Source<'a>> {
        self.tensor.slices(self.mode, self.weights, picks)
    }

    /// A with its entries at hand, or an orthogonal transform of it, if the format can give that.
    pub fn explicit(&self) -> Result<Option<Source<'a>>> {
        self.tensor.explicit_slices(self.mode, self.weights, true)
    }

    /// The least-squares fit of A to its columns `picks`, which left this `error` on its sketch.
    fn fitted_to(&self, picks: &[usize], error: f64) -> Result<ColumnId> {
        let source = match self.tensor.explicit_slices(self.mode, self.weights, false)? {
            Some(explicit) => explicit,
            None => self.source(picks.len())?,
        };
        ColumnId::refitted(source, picks, error)
    }
}

/// The slices of a mode that must be chosen, and those that must not.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wishes {
    pub required: Vec<usize>,
    pub excluded: Vec<usize>,
}

impl Wishes {
    /// The selector of at most `rank` columns of `slices` that keeps to them. A required slice that is empty or adds
    /// nothing is not picked, but keeps its place in the rank.
    pub fn imposed_on(&self, selector: Selector, slices: &Slices<'_>, rank: usize) -> Selector {
        let required = slices.columns_of(&self.required);
        let empty = self.required.len() - required.len();
        let excluded = slices.columns_of(&self.excluded);
        let selector = selector.rank(rank - empty).require(required).exclude(excluded);
        if self.required.is_empty() { selector } else { selector.reserving_places() }
    }

    /// The required slices that are not among the `chosen`.
    pub fn required_beyond(&self, chosen: &[usize]) -> Vec<usize> {
        self.required.iter().copied().filter(|index| !chosen.contains(index)).collect()
    }
}

/// Columns that a rule has picked, and what they leave of the matrix.
pub(crate) struct Selection<'a> {
    pub residual: Residual<'a>,
    pub rule: Arc<dyn Rule>,
}

/// A ≈ A[:, J]·Xᵀ, and the rule that chose J.
pub(crate) struct MatrixId {
    pub id: ColumnId,
    pub rule: Arc<dyn Rule>,
}

impl Selection<'_> {
    /// The share of the squared norm that it leaves.
    fn loss(&mut self) -> f64 {
        self.residual.relative_error().powi(2)
    }

    /// This selection, or the rival if that is better.
    fn or_better(mut self, mut rival: Self) -> Self {
        if rival.residual.merit() < self.residual.merit() { rival } else { self }
    }

    /// The ID whose coefficients fit the matrix that the rule saw.
    pub fn into_id(self) -> Result<MatrixId> {
        Ok(MatrixId { id: self.residual.into_id()?, rule: self.rule })
    }
}

/// Algorithm 2: A ≈ A[:, J]·Xᵀ, with J and X found on the sketch B = SA.
///
/// `select` is the paper's MatrixID. With `refit`, X is fitted to A itself, so that a far smaller sketch
/// will do.
pub(crate) fn sketched_matrix_id<'a>(
    slices: &Slices<'_>,
    sketch: &SketchRequest,
    refit: bool,
    select: impl FnOnce(Mat<f64>) -> Result<Selection<'a>>,
) -> Result<MatrixId> {
    // Lines 2 and 3: B.
    let sketched = slices.sketch(sketch)?;
    // Line 4: J and X.
    let selection = select(sketched)?;
    if !refit {
        return selection.into_id();
    }
    let Selection { mut residual, rule } = selection;
    let picks = residual.picks().to_vec();
    let error = residual.relative_error();
    // The sketch is freed before the fit takes its own memory.
    drop(residual);
    Ok(MatrixId { id: slices.fitted_to(&picks, error)?, rule })
}

/// The rules that compete for a selection.
#[derive(Clone)]
pub(crate) enum Rules {
    One(Arc<dyn Rule>),
    /// Two, which may run `at_once`.
    BetterOf {
        first: Arc<dyn Rule>,
        rival: Arc<dyn Rule>,
        at_once: bool,
    },
    /// Nuclear maximization. If it loses less than the share `large` of the squared norm, norm maximization is
    /// its rival.
    NuclearFirst {
        nuclear: Arc<dyn Rule>,
        large: f64,
    },
    /// Norm maximization. If it loses less than that share, `prune` may go on from its picks. Otherwise nuclear
    /// maximization is its rival.
    NormFirst {
        norm: Arc<dyn Rule>,
        nuclear: Arc<dyn Rule>,
        large: f64,
        prune: Option<Prune>,
    },
}

/// The best selection of the rules: the one with fewer picks if both meet the selector's tolerance, and
/// otherwise the one with the lower error. `go_on` hears of each pick, and may cancel.
pub(crate) fn select_by_best<'a>(
    rules: Rules,
    selector: &Selector,
    source: Source<'a>,
    go_on: &'a (dyn Fn(usize) -> bool + Sync),
) -> Result<Selection<'a>> {
    let run = |rule: Arc<dyn Rule>| -> Result<Selection<'a>> {
        let residual =
            selector.clone().rule(rule.clone()).run(source.clone(), None, Some(go_on))?;
        Ok(Selection { residual, rule })
    };
    // On an oracle a rival seldom loses, so the first rule is then run again, and not kept in memory.
    let challenge = |mut first: Selection<'a>, rival: Arc<dyn Rule>| {
        let merit = first.residual.merit();
        let Selection { residual, rule } = first;
        drop(residual);
        let mut second = run(rival)?;
        if second.residual.merit() <= merit {
            return Ok(second);
        }
        drop(second);
        run(rule)
    };
    match rules {
        Rules::One(rule) => run(rule),
        Rules::BetterOf { first, rival, at_once } => {
            let (first, second) = if at_once {
                blocks::both(|| run(first), || run(rival))
            } else {
                (run(first), run(rival))
            };
            Ok(first?.or_better(second?))
        }
        Rules::NuclearFirst { nuclear, large } => {
            let mut first = run(nuclear)?;
            if first.loss() < large {
                Ok(first.or_better(run(Arc::new(NormMax))?))
            } else {
                Ok(first)
            }
        }
        Rules::NormFirst { norm, nuclear, large, prune } => {
            let mut first = run(norm)?;
            if first.loss() >= large && source.as_gram().is_none() {
                return Ok(first.or_better(run(nuclear)?));
            } else if first.loss() >= large {
                return challenge(first, nuclear);
            }
            let Some(prune) = prune else { return Ok(first) };
            let outcome = prune.select(&mut first.residual, &mut Seed::default().rng());
            source.check().and(outcome)?;
            Ok(Selection { rule: Arc::new(prune), ..first })
        }
    }
}

#[cfg(test)]
mod tests {
    use tid_dense::DenseTensor;
    use tid_linalg::Rng;

    use super::*;

    /// The rule that picks one given column.
    #[derive(Debug)]
    struct Only(usize);

    impl Rule for Only {
        fn name(&self) -> &str {
            "only"
        }

        fn select(&self, residual: &mut Residual<'_>, _: &mut Rng) -> Result<()> {
            residual.take(self.0).map(drop)
        }
    }

    fn only(column: usize) -> Arc<dyn Rule> {
        Arc::new(Only(column))
    }

    /// Checks the one pick from diag(4, 3, 2, 1), whose columns lose 0.47, 0.70, 0.87 and 0.97 of it.
    #[track_caller]
    fn assert_winner(rules: Rules, column: usize, name: &str) {
        let a = Mat::from_fn(4, 4, |i, j| if i == j { 4.0 - i as f64 } else { 0.0 });
        for source in [Source::from(&a), Source::gram(&a * &a)] {
            let found =
                select_by_best(rules.clone(), &Selector::with_rank(1), source, &|_| true).unwrap();
            assert_eq!((found.residual.picks(), found.rule.name()), (&[column][..], name));
        }
    }

    #[test]
    fn the_better_of_two_rules_wins() {
        for (first, rival, at_once) in [(1, 2, false), (2, 1, false), (1, 2, true), (2, 1, true)] {
            let rules = Rules::BetterOf { first: only(first), rival: only(rival), at_once };
            assert_winner(rules, 1, "only");
        }
    }

    #[test]
    fn norms_challenge_nuclear_scores_only_after_a_small_loss() {
        assert_winner(Rules::NuclearFirst { nuclear: only(1), large: 0.8 }, 0, "max");
        assert_winner(Rules::NuclearFirst { nuclear: only(1), large: 0.6 }, 1, "only");
    }

    #[test]
    fn norms_are_challenged_after_a_large_loss_and_pruned_after_a_small_one() {
        let rules = |nuclear, large, prune| Rules::NormFirst {
            norm: only(2),
            nuclear: only(nuclear),
            large,
            prune,
        };
        assert_winner(rules(1, 0.8, Some(Prune::default())), 1, "only");
        assert_winner(rules(3, 0.8, Some(Prune::default())), 2, "only");
        assert_winner(rules(1, 0.9, None), 2, "only");
        assert_winner(rules(1, 0.9, Some(Prune::default())), 0, "prune");
    }

    #[test]
    fn the_required_slices_beyond_a_choice_are_those_that_it_lacks() {
        let wishes = Wishes { required: vec![5, 2, 7], excluded: vec![] };
        assert_eq!(wishes.required_beyond(&[2, 3]), [5, 7]);
    }

    #[test]
    fn explicit_slices_are_compressed_and_keep_their_inner_products() {
        let entry = |i: usize, j: usize| 1.0 / (1 + i + j) as f64;
        let tensor = DenseTensor::from_fn(&[20, 3], |index| entry(index[0], index[1])).unwrap();
        let slices = Slices { tensor: &tensor, mode: 1, weights: &[None, None] };
        let small = slices.explicit().unwrap().unwrap().dense_columns(&[0, 1, 2]).unwrap();
        let a = Mat::from_fn(20, 3, entry);
        assert_eq!(small.nrows(), 3);
        assert!((small.transpose() * &small - a.transpose() * &a).norm_l2() < 1e-14);
    }
}
