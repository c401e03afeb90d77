//! The marginalized samplers (Algorithms 6 and 8) against the law of norm sampling.

use rayon::prelude::*;
use tid_decomp::*;

use crate::common::*;

const DRAWS: usize = 4000;

/// The probability of each fibre along `mode` to be the first pick, and to be the second.
fn law(tensor: &DenseTensor<'_>, mode: usize) -> [Vec<f64>; 2] {
    let a = unfold(tensor, mode).transpose().to_owned();
    let chances = |r: &Mat<f64>| {
        let total = r.squared_norm_l2();
        r.col_iter().map(|column| column.squared_norm_l2() / total).collect::<Vec<_>>()
    };
    let (first, mut second) = (chances(&a), vec![0.0; a.ncols()]);
    for j in (0..a.ncols()).filter(|&j| first[j] > 0.0) {
        second
            .iter_mut()
            .zip(chances(&deflated(&a, &[j])))
            .for_each(|(sum, chance)| *sum += first[j] * chance);
    }
    [first, second]
}

/// By how many standard deviations Pearson's statistic exceeds its mean, for the first pick and for
/// the second. Fibres expected fewer than five times share one cell.
fn excess(tensor: &AnyTensor, mode: usize, builder: &SatId, route: &str) -> [f64; 2] {
    let (whole, others) = (dense(tensor), without(tensor.shape(), mode));
    let draw = |seed| {
        let result = builder
            .clone()
            .rule(rule("sample"))
            .method(FibreMethod::Marginalized)
            .modes([mode])
            .without_core()
            .seed(seed as u64)
            .fit(tensor)
            .unwrap();
        assert!(result.steps()[0].route.starts_with(route), "{}", result.steps()[0].route);
        result
            .choices(mode)
            .map(|index| index.iter().zip(&others).fold(0, |flat, (i, n)| flat * n + i))
            .collect()
    };
    let (draws, law): (Vec<Vec<usize>>, _) =
        ((0..DRAWS).into_par_iter().map(draw).collect(), law(&whole, mode));
    [0, 1].map(|pick| {
        let mut cells = vec![(0.0, 0.0); law[pick].len() + 1];
        let cell = |j: usize| if law[pick][j] * (DRAWS as f64) < 5.0 { 0 } else { j + 1 };
        (0..law[pick].len()).for_each(|j| cells[cell(j)].0 += law[pick][j] * DRAWS as f64);
        draws.iter().for_each(|draw| cells[cell(draw[pick])].1 += 1.0);
        cells.retain(|&cell| cell != (0.0, 0.0));
        let (statistic, freedom) =
            (cells.iter().map(|(e, o)| (o - e).powi(2) / e).sum::<f64>(), cells.len() as f64 - 1.0);
        (statistic - freedom) / (2.0 * freedom).sqrt()
    })
}

/// Five standard deviations: a sound sampler fails about once in 10⁴ seeds.
fn follows(excess: [f64; 2]) -> bool {
    excess.iter().all(|&excess| excess < 5.0)
}

#[test]
fn exact_marginals_of_a_cp_tensor_follow_the_law() {
    // With 3 terms the marginals come from pairs of terms, and with 24 from the entries.
    let few = AnyTensor::from(
        CpTensor::new(&synthetic::decaying(&[4, 9, 5, 3], 3, 1).unwrap().factors(), None).unwrap(),
    );
    let [.., many] = formats(&[3, 4, 3, 2], 2);
    for tensor in [few, many] {
        assert!(follows(excess(&tensor, 1, &SatId::with_rank(2).exact(), "marginalized")));
    }
}

#[test]
fn sketched_marginals_of_a_cp_tensor_approach_the_law() {
    let tensor = AnyTensor::from(
        CpTensor::new(&synthetic::decaying(&[4, 70, 3], 4, 3).unwrap().factors(), None).unwrap(),
    );
    let [coarse, middling, fine] = [1, 4, 64].map(|rows| {
        excess(
            &tensor,
            1,
            &SatId::with_rank(2).sketch(sketch::Kfjlt).sketch_rows(rows),
            "marginalized, sketch",
        )
    });
    assert!(
        !follows(coarse) && middling[0] + middling[1] < coarse[0] + coarse[1] && follows(fine),
        "{coarse:?} {middling:?} {fine:?}"
    );
}

#[test]
fn sketched_marginals_of_a_sparse_tensor_approach_the_law() {
    // A few heavy fibres carry the law, and the many light ones make a sketch pay at two levels.
    let mut rng = Seed::new(4).rng();
    let entry =
        |i: &[usize]| (2.0 + rng.normal()) * if i[1] < 2 && i[2] <= 2 * i[0] { 1.0 } else { 0.01 };
    let tensor = AnyTensor::from(
        SparseTensor::from_dense(&DenseTensor::from_fn(&[3, 2, 150, 3], entry).unwrap()).unwrap(),
    );
    let [coarse, middling, fine] = [1, 3, 64]
        .map(|rows| excess(&tensor, 3, &SatId::with_rank(2).sketch_rows(rows), "marginalized"));
    assert!(
        !follows(coarse) && middling[0] + middling[1] < coarse[0] + coarse[1] && follows(fine),
        "{coarse:?} {middling:?} {fine:?}"
    );
    // A sketch as large as the tensor saves nothing, so the policy turns to the direct method.
    assert!(follows(excess(&tensor, 3, &SatId::with_rank(2).sketch_rows(1000), "exact")));
}

#[test]
fn a_sketch_that_cancels_the_scores_hands_over_to_the_direct_method() {
    // Each slice's two fibres along the last axis cancel in about half of all one-row sketches.
    let entry = |i: &[usize]| if i[2] == 0 { 1.0 } else { f64::from(i[1] < 2 && i[0] == 0) };
    let tensor = AnyTensor::from(
        SparseTensor::from_dense(&DenseTensor::from_fn(&[2, 60, 2], entry).unwrap()).unwrap(),
    );
    let builder = SatId::with_rank(2).modes([2]).method(FibreMethod::Marginalized).sketch_rows(1);
    let results: Vec<_> =
        (0..20).map(|seed| builder.clone().seed(seed).fit(&tensor).unwrap()).collect();
    assert!(
        results.iter().all(|result| result.ranks()[2] == 2 && true_error(&tensor, result) < 1e-12)
    );
    assert!(results.iter().any(|result| result.steps()[0].route.contains("then exact")));
}
