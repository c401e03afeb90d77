//! Sorting, summing and restricting entries, against a map of them.

use std::collections::BTreeMap;

use tid_sparse::{Seed, SparseTensor};

use crate::cases::*;
use crate::naive::*;

fn entries(tensor: &SparseTensor) -> Vec<(Vec<usize>, f64)> {
    let coords: Vec<Vec<usize>> =
        (0..tensor.shape().len()).map(|mode| tensor.coords(mode).collect()).collect();
    let index = |e: usize| coords.iter().map(|list| list[e]).collect();
    tensor.values().iter().enumerate().map(|(e, &value)| (index(e), value)).collect()
}

/// The second shape's coordinates need more than 64 bits.
const SHAPES: [&[usize]; 2] = [&[50, 3000, 40], &[60_000; 6]];

#[test]
fn shuffled_entries_are_sorted_and_summed_at_any_key_width() {
    for shape in SHAPES {
        // Small integers add up exactly, and often to zero.
        let mut rng = Seed::new(1).rng();
        let mut given = Vec::new();
        for _ in 0..60_000 {
            let index: Vec<usize> = shape.iter().map(|&size| rng.below(size)).collect();
            given.push((index.clone(), 1.0));
            given.push((index, rng.below(3) as f64 - 1.0));
        }
        let mut sums = BTreeMap::new();
        for (index, value) in &given {
            *sums.entry(index.clone()).or_insert(0.0) += value;
        }
        let shuffled = rng.distinct(given.len(), given.len()).into_iter().map(|e| given[e].clone());
        let tensor = SparseTensor::from_entries(shape, shuffled).unwrap();

        assert_eq!(tensor.duplicates(), given.len() - sums.len());
        assert!(sums.iter().all(|(index, &sum)| tensor.get(index) == Some(sum)));
        sums.retain(|_, sum| *sum != 0.0);
        for mode in 0..shape.len() {
            let mut support: Vec<usize> = sums.keys().map(|index| index[mode]).collect();
            support.sort_unstable();
            support.dedup();
            assert!(tensor.support(mode) == support);
        }
        assert!(entries(&tensor) == Vec::from_iter(sums));
    }
}

#[test]
fn the_nonzero_fibres_are_the_tensors_own_at_any_key_width() {
    for shape in SHAPES {
        let tensor = skewed(shape, 120_000, 1);
        for mode in [0, 1, shape.len() - 1] {
            let mut expected = BTreeMap::<_, Vec<_>>::new();
            for (index, value) in entries(&tensor) {
                expected.entry(without(&index, mode)).or_default().push((index[mode], value));
            }
            let fibres = tensor.nonzero_fibres(mode).unwrap();
            assert_eq!(fibres.matrix.ncols(), expected.len());
            let others = without(&Vec::from_iter(0..shape.len()), mode);
            for (j, (index, fibre)) in expected.into_iter().enumerate() {
                let modes = others.iter().zip(&fibres.positions);
                assert!(modes.map(|(&l, list)| tensor.support(l)[list[j] as usize]).eq(index));
                let (rows, values) = fibres.matrix.column(j);
                let rows = rows.iter().map(|&i| tensor.support(mode)[i as usize]);
                assert!(rows.zip(values.iter().copied()).eq(fibre));
            }
        }
    }
}

#[test]
fn subtensors_match_those_of_the_dense_tensor() {
    for tensor in cases() {
        let shape = tensor.shape();
        let lists: Vec<Vec<usize>> =
            shape.iter().map(|&n| (0..n).rev().step_by(2).collect()).collect();
        for modes in [0b0000, 0b0010, 0b0101, 0b1111] {
            let list = |l: usize| if modes >> l & 1 == 1 { Some(&lists[l][..]) } else { None };
            let kept: Vec<_> = (0..shape.len()).map(list).collect();
            let found = tensor.subtensor(&kept).unwrap();
            let expected = tensor.to_dense().unwrap().subtensor(&kept).unwrap();
            assert_tensors_close(&found.to_dense().unwrap(), &expected);
            assert!(entries(&found) == entries(&SparseTensor::from_dense(&expected).unwrap()));
            assert_eq!(found.largest(), expected.largest());
        }
    }
}

#[test]
fn the_estimate_of_the_fibres_is_close_to_their_number() {
    let entry = |e: usize| ([e % 211, e / 7 % 97, e * 13 % 1009], 1.0);
    let tensor = SparseTensor::from_entries(&[211, 97, 1009], (0..200_000).map(entry)).unwrap();
    for mode in 0..3 {
        let fibres = tensor.nonzero_fibres(mode).unwrap().matrix.ncols() as f64;
        assert!((tensor.estimated_fibres(mode) / fibres - 1.0).abs() < 0.15);
    }
}
