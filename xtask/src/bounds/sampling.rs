//! Perturbed norm sampling: Lemma 2.9, and the concavity lemma behind it.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use proptest::prelude::any;
use tid_decomp::colselect::{Residual, Rule, Selector, Source};
use tid_linalg::faer::Scale;
use tid_linalg::{Mat, Seed, gram, product, svd};

use super::claim::{Claim, Tally, for_all};
use super::guarantees::{sampling_error, sampling_trace};
use super::inputs::{Copies, PlantedMatrix, scales, seeds};
use super::reference::{Spectrum, least_squares};

const DRAWS: u64 = 16;

/// The state of a selection that has taken these columns.
fn after<'a>(source: &Source<'a>, columns: &[usize]) -> Result<Residual<'a>> {
    let selector = Selector::with_rank(columns.len()).require(columns.iter().copied());
    Ok(selector.run(source.clone(), None, None)?)
}

/// Each open column, with its probability of being drawn next by norm sampling.
fn law(source: &Source<'_>, taken: &[usize]) -> Result<Vec<(usize, f64)>> {
    let mut residual = after(source, taken)?;
    let scores = residual.squared_norms();
    let total: f64 = scores.iter().sum();
    Ok(scores.iter().map(|score| score / total).enumerate().filter(|&(_, p)| p > 0.0).collect())
}

fn lightest(law: &[(usize, f64)]) -> Result<usize> {
    Ok(law.iter().min_by(|a, b| a.1.total_cmp(&b.1)).context("no column is open")?.0)
}

/// The probability of each set of `k` columns, if a draw follows norm sampling with probability β and
/// otherwise takes the column with the least residual.
fn perturbed_sets(source: &Source<'_>, k: usize, beta: f64) -> Result<BTreeMap<Vec<usize>, f64>> {
    let mut sets = BTreeMap::from([(Vec::new(), 1.0)]);
    for _ in 0..k {
        for (set, chance) in std::mem::take(&mut sets) {
            let law = law(source, &set)?;
            let lightest = lightest(&law)?;
            for (j, p) in law.iter().map(|&(j, p)| (j, beta * p)).chain([(lightest, 1.0 - beta)]) {
                let mut larger = set.clone();
                larger.insert(set.partition_point(|&other| other < j), j);
                *sets.entry(larger).or_default() += chance * p;
            }
        }
    }
    Ok(sets)
}

/// `k` columns, each drawn by `rule` with probability β, and otherwise the one with the least residual.
fn perturbed_run(
    a: &Mat<f64>,
    rule: &Arc<dyn Rule>,
    k: usize,
    beta: f64,
    seed: Seed,
) -> Result<Vec<usize>> {
    let mut rng = seed.rng();
    let mut taken = Vec::new();
    for count in 1..=k {
        if rng.uniform() < beta {
            let selector = Selector::with_rank(count).rule(rule.clone()).seed(rng.seed());
            taken = selector.require(taken).select(a)?;
        } else {
            taken.push(lightest(&law(&Source::from(a), &taken)?)?);
        }
    }
    Ok(taken)
}

/// Lemma 2.9, which `rule` must meet as norm sampling does.
pub fn perturbed_sampler(rule: Arc<dyn Rule>) -> Result<Vec<Tally>> {
    let cases = (2..=3usize, scales(3e-3..6e-3), 0.85..1.0, seeds());
    for_all(6, cases, |(r, noise, beta, seed)| {
        let k = 16 * r;
        let a = Copies { directions: r, copies: 2 * k, decay: 0.2, noise }.matrix(k + 4, seed);
        let run =
            |draw| Ok(least_squares(&a, &perturbed_run(&a, &rule, k, beta, seed.child(draw))?));
        let least: Vec<f64> = (0..DRAWS).map(run).collect::<Result<_>>()?;
        let spectrum = Spectrum::of(&a)?;
        Ok([
            ("E least² ≤ (1+ε) tail², drawn", sampling_error(&spectrum, k, r, beta)),
            ("E least² ≤ tr Φᵏ(AᵀA), drawn", sampling_trace(&spectrum, k, beta)),
        ]
        .map(|(name, bound)| Claim::mean_at_most(name, &least, bound)))
    })
}

/// Lemma 2.9 on small matrices, with the exact expectation over all draws by the engine's scores.
pub fn perturbed_norm_sampling() -> Result<Vec<Tally>> {
    let cases = (1..=2usize, scales(0.05..0.4), 3..=5usize, 0.6..1.0, seeds());
    for_all(18, cases, |(holders, weak, k, beta, seed)| {
        let a =
            PlantedMatrix { rank: 7, strong: 1, holders, others: 7 - holders, weak }.generate(seed);
        let sets = perturbed_sets(&Source::from(&a), k, beta)?;
        let mean = sets.iter().map(|(set, chance)| chance * least_squares(&a, set)).sum();
        let spectrum = Spectrum::of(&a)?;
        Ok([
            Claim::at_most("E least² ≤ (1+ε) tail²", mean, sampling_error(&spectrum, k, 1, beta)),
            Claim::at_most("E least² ≤ tr Φᵏ(AᵀA)", mean, sampling_trace(&spectrum, k, beta)),
        ]
        .map(|claim| claim.biting_if(spectrum.outranks(k))))
    })
}

/// Φ(AᵀA) as selection realises it: the expected RᵀR, if with probability β one column is drawn.
fn expected_residual(a: &Mat<f64>, beta: f64, through_gram: bool) -> Result<Mat<f64>> {
    let source = if through_gram { Source::gram(gram(a.as_ref())) } else { Source::from(a) };
    let all = Vec::from_iter(0..a.ncols());
    let mut mean = Scale(1.0 - beta) * gram(a.as_ref());
    for (j, p) in law(&source, &[])? {
        mean += Scale(beta * p) * after(&source, &[j])?.gram_columns(&all)?;
    }
    Ok(mean)
}

/// The least t with −tY ≼ X ≼ tY, for a symmetric X and a positive definite Y.
fn loewner_ratio(x: &Mat<f64>, y: &Mat<f64>) -> Result<f64> {
    let y = svd(y.as_ref())?;
    let whiten = Mat::from_fn(x.nrows(), x.ncols(), |i, j| y.u[(i, j)] / y.values[j].sqrt());
    let whitened = product(whiten.transpose(), product(x.as_ref(), whiten.as_ref()).as_ref());
    Ok(svd(whitened.as_ref())?.values[0])
}

/// The concavity lemma, for M = θA + μB with A of any rank and B definite.
pub fn expected_residual_is_concave() -> Result<Vec<Tally>> {
    let weights = (scales(0.1..10.0), scales(0.1..10.0));
    let cases = (2..=5usize, 1..=5usize, weights, 0.0..=1.0, any::<bool>(), seeds());
    for_all(36, cases, |(n, rank, (theta, mu), beta, through_gram, seed)| {
        let phi = |root: &Mat<f64>| expected_residual(root, beta, through_gram);
        let a = seed.child(0).gaussian(rank, n);
        let b = seed.child(1).gaussian(n + 2, n);
        let root = Mat::from_fn(rank + n + 2, n, |i, j| match i.checked_sub(rank) {
            None => theta.sqrt() * a[(i, j)],
            Some(i) => mu.sqrt() * b[(i, j)],
        });
        let m = gram(root.as_ref());
        let trace: f64 = (0..n).map(|j| m[(j, j)]).sum();
        let formula = &m - Scale(beta / trace) * product(m.as_ref(), m.as_ref());
        let whole = phi(&root)?;
        let of_a = Scale(theta) * phi(&a)?;
        let of_b = Scale(mu) * phi(&b)?;
        let apart = loewner_ratio(&whole, &formula)?.max(loewner_ratio(&formula, &whole)?);
        Ok([
            ("θΦ(A) + μΦ(B) ≼ Φ(M)", loewner_ratio(&(&of_a + &of_b), &whole)?),
            ("Φ(μB) ≼ Φ(M)", loewner_ratio(&of_b, &whole)?),
            ("0 ≼ Φ(M)", loewner_ratio(&(&m - &whole), &m)?),
            ("E RᵀR = M − βM²/tr M", apart),
        ]
        .map(|(name, ratio)| Claim::at_most(name, ratio, 1.0).biting_if(beta > 0.1)))
    })
}
