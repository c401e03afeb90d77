//! Arrays and their products in plain loops, sharing no code with the library.
//!
//! All of them are complex. Those of a real case have no imaginary part.

use tid_decomp::faer::Par;
use tid_decomp::faer::diag::Diag;
use tid_decomp::faer::dyn_stack::{MemBuffer, MemStack};
use tid_decomp::faer::linalg::svd::{ComputeSvdVectors, svd, svd_scratch};
use tid_decomp::{AnyTensor, Decomposition, Factor, Mat, MatRef, Scalar, c64};

/// Every entry, with the last index running fastest.
#[derive(Clone)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<c64>,
}

/// Every index of a shape, in the order of an [`Array`].
pub fn indices(shape: &[usize]) -> impl Iterator<Item = Vec<usize>> {
    (0..shape.iter().product()).map(move |mut place: usize| {
        let mut index = vec![0; shape.len()];
        for mode in (0..shape.len()).rev() {
            index[mode] = place % shape[mode];
            place /= shape[mode];
        }
        index
    })
}

/// The singular values, by faer on this thread.
pub fn singular_values(a: &Mat<c64>) -> Vec<f64> {
    // The real matrix [Re −Im; Im Re] has each of them twice.
    let real = Mat::from_fn(2 * a.nrows(), 2 * a.ncols(), |i, j| {
        let entry = a[(i / 2, j / 2)];
        [[entry.re, -entry.im], [entry.im, entry.re]][i % 2][j % 2]
    });
    let (rows, columns) = real.shape();
    let none = ComputeSvdVectors::No;
    let scratch = svd_scratch::<f64>(rows, columns, none, none, Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(scratch);
    let mut values = Diag::zeros(rows.min(columns));
    let stack = MemStack::new(&mut scratch);
    svd(real.as_ref(), values.as_mut(), None, None, Par::Seq, stack, Default::default()).unwrap();
    values.column_vector().iter().copied().step_by(2).collect()
}

/// The projector on the span of independent columns, by Gram–Schmidt done twice.
pub fn projector(mut a: Mat<c64>) -> Mat<c64> {
    for j in 0..a.ncols() {
        for earlier in (0..j).chain(0..j) {
            let along: c64 = (0..a.nrows()).map(|i| a[(i, earlier)].conj() * a[(i, j)]).sum();
            for i in 0..a.nrows() {
                let inside = along * a[(i, earlier)];
                a[(i, j)] -= inside;
            }
        }
        let norm = a.col(j).norm_l2();
        a.col_mut(j).iter_mut().for_each(|x| *x /= norm);
    }
    product(a.as_ref(), a.adjoint().to_owned().as_ref())
}

/// a·b.
pub fn product<T: Scalar>(a: MatRef<'_, T>, b: MatRef<'_, T>) -> Mat<T> {
    Mat::from_fn(a.nrows(), b.ncols(), |i, j| (0..a.ncols()).map(|k| a[(i, k)] * b[(k, j)]).sum())
}

/// A factor with all its rows.
pub fn matrix_of(factor: &Factor, size: usize) -> Mat<c64> {
    factor.complex_values().cloned().unwrap_or_else(|| {
        let real = factor.to_matrix(size).unwrap();
        Mat::from_fn(size, factor.rank(), |i, j| real[(i, j)].into())
    })
}

impl Array {
    pub fn from_fn<T: Into<c64>>(shape: &[usize], mut entry: impl FnMut(&[usize]) -> T) -> Self {
        let values = indices(shape).map(|index| entry(&index).into()).collect();
        Self { shape: shape.to_vec(), values }
    }

    pub fn real_parts(&self) -> Vec<f64> {
        self.values.iter().map(|value| value.re).collect()
    }

    pub fn of_terms(weights: &[f64], factors: &[MatRef<'_, f64>]) -> Self {
        let shape: Vec<usize> = factors.iter().map(|factor| factor.nrows()).collect();
        let term = |t: usize, index: &[usize]| {
            factors
                .iter()
                .zip(index)
                .fold(weights[t], |product, (factor, &i)| product * factor[(i, t)])
        };
        Self::from_fn(&shape, |index| (0..weights.len()).map(|t| term(t, index)).sum::<f64>())
    }

    pub fn of(tensor: &AnyTensor) -> Self {
        match tensor {
            AnyTensor::Dense(dense) => {
                Self::from_fn(dense.shape(), |index| dense.get(index).unwrap())
            }
            AnyTensor::Complex(complex) => {
                Self::from_fn(complex.shape(), |index| complex.get(index).unwrap())
            }
            AnyTensor::Cp(cp) => Self::of_terms(cp.weights(), &cp.factors()),
            AnyTensor::Sparse(sparse) => {
                let mut array = Self::from_fn(sparse.shape(), |_| 0.0);
                let coords: Vec<Vec<usize>> =
                    (0..array.shape.len()).map(|mode| sparse.coords(mode).collect()).collect();
                for (entry, value) in sparse.values().iter().enumerate() {
                    let place =
                        array.place(&coords.iter().map(|list| list[entry]).collect::<Vec<_>>());
                    array.values[place] += value;
                }
                array
            }
            _ => panic!("a new format"),
        }
    }

    pub fn place(&self, index: &[usize]) -> usize {
        index.iter().zip(&self.shape).fold(0, |place, (i, size)| place * size + i)
    }

    pub fn get(&self, index: &[usize]) -> c64 {
        self.values[self.place(index)]
    }

    /// The array times a matrix, which has a column for each slice along `mode`.
    pub fn times(&self, mode: usize, matrix: &Mat<c64>) -> Self {
        let mut shape = self.shape.clone();
        shape[mode] = matrix.nrows();
        Self::from_fn(&shape, |index| {
            let mut from = index.to_vec();
            let mut sum = c64::ZERO;
            for j in 0..matrix.ncols() {
                from[mode] = j;
                sum += matrix[(index[mode], j)] * self.get(&from);
            }
            sum
        })
    }

    /// This core times the factors of a result.
    pub fn times_factors(self, result: &Decomposition) -> Self {
        let mut product = self;
        for (mode, &size) in result.shape().iter().enumerate() {
            if let Some(factor) = result.factor(mode) {
                product = product.times(mode, &matrix_of(factor, size));
            }
        }
        product
    }

    pub fn norm(&self) -> f64 {
        let largest = self.values.iter().fold(f64::MIN_POSITIVE, |most, x| most.max(x.l1_norm()));
        largest * self.values.iter().map(|x| (x / largest).norm_sqr()).sum::<f64>().sqrt()
    }

    pub fn distance(&self, other: &Self) -> f64 {
        assert_eq!(self.shape, other.shape);
        let values = self.values.iter().zip(&other.values).map(|(x, y)| x - y).collect();
        Self { shape: self.shape.clone(), values }.norm()
    }

    /// The least relative error of any approximation with this rank in one mode.
    pub fn least_error(&self, mode: usize, rank: usize) -> f64 {
        let mut heads = self.shape.clone();
        heads[mode] = 1;
        let heads: Vec<Vec<usize>> = indices(&heads).collect();
        let norm = self.norm();
        let unfolding = Mat::from_fn(heads.len(), self.shape[mode], |row, i| {
            let mut index = heads[row].clone();
            index[mode] = i;
            self.get(&index) / norm
        });
        singular_values(&unfolding).iter().skip(rank).map(|value| value * value).sum::<f64>().sqrt()
    }
}
