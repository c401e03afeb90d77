//! The matrix ID of one mode's slices, exact or from a sketch.

use std::sync::Arc;

use tid_colselect::{ColumnId, Residual, Rule, Selector, Source};
use tid_linalg::{Mat, Result, blocks};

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

    /// SA.
    pub fn sketch(&self, request: &SketchRequest) -> Result<Mat<f64>> {
        self.tensor.sketch(self.mode, self.weights, request)
    }

    /// A or its Gram matrix, as suits the choice of so many columns.
    pub fn source(&self, picks: usize) -> Result<Source<'a>> {
        self.tensor.slices(self.mode, self.weights, picks)
    }

    /// A with its entries at hand, or an orthogonal transform of it, if the format can give that.
    pub fn explicit(&self) -> Result<Option<Source<'a>>> {
        self.tensor.explicit_slices(self.mode, self.weights, true)
    }

    /// The least-squares fit of A to its columns `picks`.
    fn fitted_to(&self, picks: &[usize]) -> Result<ColumnId> {
        let source = match self.tensor.explicit_slices(self.mode, self.weights, false)? {
            Some(explicit) => explicit,
            None => self.source(picks.len())?,
        };
        ColumnId::with_indices(source, picks)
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
    let Selection { residual, rule } = selection;
    let picks = residual.picks().to_vec();
    // The sketch is freed before the fit takes its own memory.
    drop(residual);
    Ok(MatrixId { id: slices.fitted_to(&picks)?, rule })
}

/// A rule, and perhaps a rival.
#[derive(Clone)]
pub(crate) struct Rules {
    pub first: Arc<dyn Rule>,
    pub rival: Option<Arc<dyn Rule>>,
    /// Whether the two may run at the same time.
    pub at_once: bool,
}

/// The better selection of the rules: the one with fewer picks if both meet the selector's tolerance, and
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
    let Some(rival) = rules.rival else { return run(rules.first) };
    let (first, second) = if rules.at_once {
        blocks::both(|| run(rules.first), || run(rival))
    } else {
        (run(rules.first), run(rival))
    };
    let mut first = first?;
    let mut second = second?;
    Ok(if second.residual.merit() < first.residual.merit() { second } else { first })
}
