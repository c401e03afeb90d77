//! Pools of fibres against the tensor's entries.

use std::collections::HashSet;

use tid_cp::colselect::Selector;
use tid_cp::{CpTensor, Mat, Seed, fibre_pool};

use crate::cases::*;
use crate::naive::*;

#[test]
fn a_pool_holds_distinct_fibres_of_the_tensor_and_the_sizes_of_their_terms() {
    let tensor = decaying(&[12, 15, 70], 900, 1);
    let factors = tensor.factors();
    // The first pool is a sample, and the second is complete.
    for size in [60, 12 * 15] {
        let pool = fibre_pool(&tensor, 2, size, 8, &mut Seed::new(1).rng()).unwrap();
        let count = pool.indices.len();
        assert_eq!(HashSet::<&Vec<usize>>::from_iter(&pool.indices).len(), count);
        assert!((8..=size).contains(&count));
        assert_eq!(pool.indices == indices(&[12, 15]), size == 12 * 15);

        let entry = |i, j: usize| tensor.get(&with(&pool.indices[j], 2, i)).unwrap();
        assert_close(&pool.fibres, &Mat::from_fn(70, count, entry));
        for (index, found) in pool.indices.iter().zip(&pool.term_squares) {
            let square = |t: usize| {
                let weight =
                    tensor.weights()[t] * factors[0][(index[0], t)] * factors[1][(index[1], t)];
                weight * weight * factors[2].col(t).squared_norm_l2()
            };
            assert!(((0..900).map(square).sum::<f64>() / found - 1.0).abs() < 1e-12);
        }
    }
}

#[test]
fn norm_sampling_completes_a_pool_that_cancelling_terms_have_misled() {
    // Two heavy terms cancel at index 0 of the first mode. All that is left lies at the other indices.
    let light = decaying(&[30, 30, 9], 4, 1);
    let mut factors: Vec<Mat<f64>> = light.factors().iter().map(|h| h.to_owned()).collect();
    factors[0].row_mut(0).fill(0.0);
    let light = from_factors(&factors, light.weights());
    let first = Mat::from_fn(30, 2, |i, _| f64::from(i == 0));
    let heavy = from_factors(&[first, Mat::ones(30, 2), Mat::ones(9, 2)], &[1e6, -1e6]);
    let tensor = CpTensor::from_sum(light.shape(), &[&heavy, &light]).unwrap();

    let pool = fibre_pool(&tensor, 2, 40, 4, &mut Seed::new(1).rng()).unwrap();
    assert_eq!(pool.indices.iter().filter(|index| index[0] != 0).count(), 4);
    assert_eq!(Selector::with_rank(9).select(&pool.fibres).unwrap().len(), 4);
}
