//! The sketch network against its explicit matrix.

use std::sync::OnceLock;

use tid_sparse::sketch::{
    CountSketch, Fjlt, Kfjlt, KhatriRao, Operator, Sketch, SparseStack, TensorSketch,
};
use tid_sparse::{Mat, Network, Result, Seed, SparseTensor};

use crate::cases::*;
use crate::naive::*;

/// A sketch that keeps the matrix of the one operator that it is asked for.
#[derive(Debug)]
struct Recorded<'a> {
    sketch: &'a dyn Sketch,
    matrix: OnceLock<Mat<f64>>,
}

impl<'a> Recorded<'a> {
    fn new(sketch: &'a dyn Sketch) -> Self {
        Self { sketch, matrix: OnceLock::new() }
    }

    /// The operator's matrix, or the identity if the sketch was left out.
    fn matrix(&self, length: usize, rows: usize) -> Mat<f64> {
        assert_eq!(self.matrix.get().is_some(), length > rows);
        self.matrix.get().cloned().unwrap_or_else(|| Mat::identity(length, length))
    }
}

impl Sketch for Recorded<'_> {
    fn name(&self) -> &str {
        "recorded"
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        let operator = self.sketch.operator(rows, dims, seed)?;
        self.matrix.set(operator.matrix()?).unwrap();
        Ok(operator)
    }
}

/// The matrix A, and how its rows are numbered: by the plain modes, and then by the weighted ones.
struct Explicit {
    a: Mat<f64>,
    plain_length: usize,
    weighted_length: usize,
}

fn explicit(tensor: &SparseTensor, mode: usize, weights: &[Option<Mat<f64>>]) -> Explicit {
    let product = project(&tensor.to_dense().unwrap(), weights);
    let others = (0..weights.len()).filter(|&other| other != mode);
    let (plain, weighted): (Vec<usize>, Vec<usize>) = others.partition(|&l| weights[l].is_none());
    let length = |modes: &[usize]| modes.iter().map(|&l| product.shape()[l]).product();
    let reordered = product.view().permuted(&[&plain[..], &weighted, &[mode]].concat());
    Explicit {
        a: on_support(tensor, mode, unfold(&reordered, weights.len() - 1).as_ref()),
        plain_length: length(&plain),
        weighted_length: length(&weighted),
    }
}

/// (S₃ ⊗ S₂) · A.
fn kronecker_times(s3: &Mat<f64>, s2: &Mat<f64>, a: &Mat<f64>) -> Mat<f64> {
    let (rows, columns) = s2.shape();
    let kronecker = Mat::from_fn(s3.nrows() * rows, s3.ncols() * columns, |i, j| {
        s3[(i / rows, j / columns)] * s2[(i % rows, j % columns)]
    });
    times(kronecker.as_ref(), a.as_ref())
}

#[test]
fn the_network_is_s1_times_s3_kronecker_s2() {
    let stack = SparseStack::default();
    let spherical = KhatriRao::spherical();
    let choices: [([&dyn Sketch; 3], [usize; 3]); 4] = [
        ([&Fjlt, &Kfjlt, &CountSketch], [20, 16, 25]),
        ([&stack, &TensorSketch, &stack], [130, 8, 12]),
        ([&CountSketch, &spherical, &CountSketch], [7, 60, 3]),
        ([&Fjlt, &Kfjlt, &CountSketch], [500, 4, 40]),
    ];
    for tensor in [skewed(&[21, 30, 19, 6], 40_000, 1), skewed(&[7, 2, 40, 3], 300, 4)] {
        for (mode, modes) in [(0, 0b0000), (2, 0b0001), (1, 0b0101), (0, 0b1010), (2, 0b1011)] {
            let weights = matrices(tensor.shape(), modes, 4);
            let Explicit { a, plain_length, weighted_length } = explicit(&tensor, mode, &weights);
            for (sketches, [m1, m2, m3]) in choices {
                let [s1, s2, s3] = sketches.map(Recorded::new);
                let network = Network::new(&s1, m1).weighted(&s2, m2).plain(&s3, m3);
                let found = tensor.sketch_network(mode, &views(&weights), &network, 1).unwrap();
                let inner = kronecker_times(
                    &s3.matrix(plain_length, m3),
                    &s2.matrix(weighted_length, m2),
                    &a,
                );
                assert_close(&found, &times(s1.matrix(inner.nrows(), m1).as_ref(), inner.as_ref()));
            }
        }
    }
}

/// With its defaults the network's inner matrices are too large to write out. Their product is what it makes
/// of a tensor whose slices are the unit vectors.
#[test]
fn the_default_network_is_one_matrix_for_a_shape_and_a_seed_and_keeps_norms() {
    let stack = SparseStack::default();
    let network = Network::new(&stack, 60);
    let tensor = skewed(&[21, 30, 19], 9000, 1);
    for modes in [0b000, 0b010, 0b011] {
        let weights = matrices(tensor.shape(), modes, 9);
        let product = project(&tensor.to_dense().unwrap(), &weights);
        let others = &product.shape()[..2];
        let length = others[0] * others[1];
        let units = indices(others).into_iter().enumerate().map(|(j, i)| (with(&i, 2, j), 1.0));
        let units = SparseTensor::from_entries(&with(others, 2, length), units).unwrap();
        let identity = |w: &Mat<f64>| Mat::identity(w.ncols(), w.ncols());
        let identities: Vec<_> = weights.iter().map(|w| w.as_ref().map(identity)).collect();
        let s = units.sketch_network(2, &views(&identities), &network, 5).unwrap();

        let a = on_support(&tensor, 2, unfold(&product, 2).as_ref());
        let found = tensor.sketch_network(2, &views(&weights), &network, 5).unwrap();
        assert_eq!(found.nrows(), 60);
        assert_close(&found, &times(s.as_ref(), a.as_ref()));
        assert!((s.squared_norm_l2() / length as f64 - 1.0).abs() < 0.1);
    }
}

#[test]
fn a_sketch_that_would_not_shrink_the_nonempty_part_can_be_left_out() {
    let tensor = skewed(&[60, 70, 9], 300, 3);
    for modes in [0b000, 0b001, 0b011] {
        let weights = matrices(tensor.shape(), modes, 3);
        let Explicit { a, weighted_length, .. } = explicit(&tensor, 2, &weights);
        let nonempty = a.row_iter().filter(|row| row.norm_l2() > 0.0).count();
        let groups = nonempty / weighted_length;
        let sketch = |m1: usize, m3: usize| {
            let network =
                Network::new(&Fjlt, m1).weighted(&Kfjlt, weighted_length).plain(&CountSketch, m3);
            tensor.sketch_network(2, &views(&weights), &network.skipping_empty(), 1).unwrap()
        };
        let whole = sketch(nonempty, groups);
        assert_eq!(whole.nrows(), nonempty);
        assert_close(&(whole.transpose() * &whole), &(a.transpose() * &a));
        // One row fewer, and each sketch is applied.
        assert_eq!(sketch(nonempty - 1, groups).nrows(), nonempty - 1);
        if groups > 1 {
            assert_eq!(sketch(nonempty, groups - 1).nrows(), nonempty - weighted_length);
        }
    }
}

#[test]
fn empty_tensors_and_empty_weights_are_served() {
    let network = Network::new(&CountSketch, 5);
    for tensor in degenerate().into_iter().chain([skewed(&[3, 4, 2], 9, 1)]) {
        for modes in [0b000, 0b001, 0b010, 0b011] {
            let weights = matrices(tensor.shape(), modes, 0);
            let is_zero = explicit(&tensor, 2, &weights).a.norm_l2() == 0.0;
            for network in [network, network.skipping_empty()] {
                let found = tensor.sketch_network(2, &views(&weights), &network, 0).unwrap();
                assert_eq!(found.ncols(), tensor.support(2).len());
                assert_eq!(found.norm_l2() == 0.0, is_zero);
            }
        }
    }
}

#[test]
fn a_shape_whose_product_overflows_is_sketched_with_the_same_bits_on_any_threads() {
    let tensor = skewed(&[40, 50, 1 << 40, 1 << 40], 30_000, 1);
    let stack = SparseStack::default();
    for modes in [0b00, 0b10] {
        let weights = matrices(tensor.shape(), modes, 20);
        let sketch = || tensor.sketch_network(0, &views(&weights), &Network::new(&stack, 400), 1);
        let norm = tensor.project_sparse(&views(&weights)).unwrap().norm();
        assert!((sketch().unwrap().norm_l2() / norm - 1.0).abs() < 0.05);
        assert_same_on_any_threads(|| sketch().unwrap());
    }
}
