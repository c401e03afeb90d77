//! Rules that draw columns by the singular vectors of the whole matrix.

use tid_linalg::{
    Basis, Error, Mat, MatRef, Result, Rng, Scalar, as_column, product, row_squares,
    select_columns, svd,
};

use crate::residual::Stop;
use crate::rule::select_by_pick;
use crate::{NormMax, Residual, Rule};

/// The most operations that the singular vectors may cost, counted as columns × rank². An SVD runs far
/// below the rate of a matrix product, so this is about a minute.
const BUDGET: f64 = 2e11;

/// Draws columns, without replacement, by their leverage scores: the squared norms of the rows of
/// the leading k right singular vectors.
///
/// It costs a full factorization. For a tolerance, k is the number that [`NormMax`] needs, and that
/// rule adds any that are still missing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Leverage;

impl Rule for Leverage {
    fn name(&self) -> &str {
        "leverage"
    }

    select_by_pick!();
}

impl Leverage {
    pub(crate) fn pick<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        rng: &mut Rng,
    ) -> Result<()> {
        let Spectrum { count, vectors, .. } = Spectrum::of(residual, self.name(), rng)?;
        let mut scores = row_squares(vectors.subcols(0, count));
        while residual.picks().len() < residual.required + count
            && let Some(j) = rng.weighted(&scores)
        {
            scores[j] = 0.0;
            residual.take(j)?;
        }
        NormMax.pick(residual, rng)
    }
}

/// Draws a set J of k columns with probability in proportion to det(A[:, J]ᵀ A[:, J]): exact
/// sampling of a k-DPP (Kulesza and Taskar).
///
/// It costs a full factorization. For a tolerance, k is the number that [`NormMax`] needs, and that
/// rule adds any that are still missing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dpp;

impl Rule for Dpp {
    fn name(&self) -> &str {
        "dpp"
    }

    select_by_pick!();
}

impl Dpp {
    pub(crate) fn pick<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        rng: &mut Rng,
    ) -> Result<()> {
        let Spectrum { count, values, vectors } = Spectrum::of(residual, self.name(), rng)?;
        let kept = select_columns(vectors.as_ref(), &draw_eigenvectors(&values, count, rng));
        residual.take_all(&draw_projection(kept.as_ref(), rng))?;
        NormMax.pick(residual, rng)
    }
}

/// The singular values and right singular vectors of the open columns of a residual, and how many
/// columns are to be drawn.
struct Spectrum<T> {
    count: usize,
    values: Vec<f64>,
    vectors: Mat<T>,
}

impl<T: Scalar> Spectrum<T> {
    fn of(residual: &mut Residual<'_, T>, rule: &str, rng: &mut Rng) -> Result<Self> {
        let columns = residual.ncols();
        let most = residual.most_picks();
        if columns as f64 * (most as f64).powi(2) > BUDGET {
            return Err(Error::Unsupported(format!(
                "the rule {rule} needs a full factorization, which {columns} columns of rank up to {most} put out of \
                 reach; max, sample, power:P, uniform, nuclear, nuclear-random, exchange and srrqr do not"
            )));
        }
        residual.check_width("a full factorization", most)?;
        let open: Vec<bool> = residual.squared_norms().iter().map(|&norm| norm > 0.0).collect();
        NormMax.pick(residual, rng)?;
        let count = residual.picks().len() - residual.required;
        // Selecting to full rank gives R = QFᴴ, so the right singular vectors of R are the left ones of F.
        let stop = std::mem::replace(&mut residual.stop, Stop { picks: most, total: None });
        NormMax.pick(residual, rng)?;
        let mut factor = residual.factor(residual.required);
        residual.stop = stop;
        residual.restart();
        for (j, is_open) in open.into_iter().enumerate() {
            if !is_open {
                factor.row_mut(j).fill(T::ZERO);
            }
        }
        let found = svd(factor.as_ref())?;
        Ok(Self { count, values: found.values, vectors: found.u })
    }
}

/// `count` of the eigenvalues σ², with probability in proportion to their product.
fn draw_eigenvectors(singular: &[f64], count: usize, rng: &mut Rng) -> Vec<usize> {
    let logs: Vec<f64> = singular.iter().map(|s| 2.0 * s.max(f64::MIN_POSITIVE).ln()).collect();
    // sums[(l, n)] is the logarithm of the l-th elementary symmetric polynomial of the first n.
    let mut sums = Mat::full(count + 1, logs.len() + 1, f64::NEG_INFINITY);
    sums.row_mut(0).fill(0.0);
    for (n, log) in logs.iter().enumerate() {
        for l in 1..=count.min(n + 1) {
            let without = sums[(l, n)];
            let with = log + sums[(l - 1, n)];
            // ln(exp(without) + exp(with)), free of overflow.
            sums[(l, n + 1)] = without.max(with) + (-(without - with).abs()).exp().ln_1p();
        }
    }
    let mut drawn = Vec::new();
    for n in (0..logs.len()).rev() {
        let left = count - drawn.len();
        if left > 0 && rng.uniform() < (logs[n] + sums[(left - 1, n)] - sums[(left, n + 1)]).exp() {
            drawn.push(n);
        }
    }
    drawn
}

/// A sample of the DPP whose kernel is the projection VVᴴ: norm sampling of the rows of V to full rank.
fn draw_projection<T: Scalar>(vectors: MatRef<'_, T>, rng: &mut Rng) -> Vec<usize> {
    let mut weights = row_squares(vectors);
    let mut basis = Basis::new(vectors.ncols());
    let mut drawn = Vec::new();
    while drawn.len() < vectors.ncols()
        && let Some(j) = rng.weighted(&weights)
    {
        weights[j] = 0.0;
        let row: Vec<T> = vectors.row(j).iter().copied().collect();
        if let Some(direction) = basis.extend(&row, 1.0) {
            let along = product(vectors, as_column(direction).conjugate());
            for (weight, x) in weights.iter_mut().zip(along.col_as_slice(0)) {
                *weight -= x.square();
            }
            drawn.push(j);
        }
    }
    drawn
}
