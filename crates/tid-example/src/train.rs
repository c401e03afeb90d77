//! A new tensor format.

use tid_decomp::abilities::Sketching;
use tid_decomp::colselect::Source;
use tid_decomp::{
    AnyTensor, DenseTensor, Error, Mat, MatRef, Matrices, Result, Seed, SketchRequest, Tensor,
};

/// A tensor train: entry (i₀, i₁, …) is the 1×1 product `G₀[i₀] · G₁[i₁] ⋯`.
#[derive(Clone, Debug)]
pub struct TensorTrain {
    shape: Vec<usize>,
    /// One matrix for each index of each mode.
    carriages: Vec<Vec<Mat<f64>>>,
}

impl TensorTrain {
    /// A random train whose links have the size `rank`. Each direction of a link weighs half as much
    /// as the one before.
    pub fn random(shape: &[usize], rank: usize, seed: Seed) -> Self {
        let link = |place: usize| if place == 0 || place == shape.len() { 1 } else { rank };
        let mut carriages = Vec::new();
        for (mode, &size) in shape.iter().enumerate() {
            let seed = seed.child(mode as u64);
            let matrix = |i: usize| graded(seed.child(i as u64), link(mode), link(mode + 1));
            carriages.push((0..size).map(matrix).collect());
        }
        Self::new(carriages)
    }

    fn new(carriages: Vec<Vec<Mat<f64>>>) -> Self {
        Self { shape: carriages.iter().map(Vec::len).collect(), carriages }
    }

    /// The tensor with every entry written out.
    ///
    /// # Errors
    /// If it is too large to allocate.
    pub fn to_dense(&self) -> Result<DenseTensor<'static>> {
        DenseTensor::from_fn(&self.shape, |index| self.entry(index))
    }

    fn entry(&self, index: &[usize]) -> f64 {
        let mut product = Mat::<f64>::ones(1, 1);
        for (carriage, &i) in self.carriages.iter().zip(index) {
            product = &product * &carriage[i];
        }
        product[(0, 0)]
    }

    /// T ×ₗ Wₗᵀ, which is a train again.
    fn times(&self, matrices: &Matrices<'_>) -> Self {
        let mut carriages = self.carriages.clone();
        for (carriage, w) in carriages.iter_mut().zip(matrices) {
            let Some(w) = w else { continue };
            let mixed = |j: usize| sum(carriage.iter().enumerate().map(|(i, g)| g * w[(i, j)]));
            *carriage = (0..w.ncols()).map(mixed).collect();
        }
        Self::new(carriages)
    }

    /// The inner products of the slices along `mode`, from the Gram matrices of the train's two ends.
    fn slice_gram(&self, mode: usize) -> Mat<f64> {
        let mut left = Mat::<f64>::ones(1, 1);
        for carriage in &self.carriages[..mode] {
            left = sum(carriage.iter().map(|g| g.transpose() * &left * g));
        }
        let mut right = Mat::<f64>::ones(1, 1);
        for carriage in self.carriages[mode + 1..].iter().rev() {
            right = sum(carriage.iter().map(|g| g * &right * g.transpose()));
        }
        let own = &self.carriages[mode];
        let inner = |i: usize, j: usize| trace(&(own[i].transpose() * &left * &own[j] * &right));
        Mat::from_fn(own.len(), own.len(), inner)
    }
}

/// A Gaussian matrix whose column j is scaled by 2⁻ʲ.
fn graded(seed: Seed, rows: usize, columns: usize) -> Mat<f64> {
    let draws = seed.gaussian(rows, columns);
    Mat::from_fn(rows, columns, |i, j| draws[(i, j)] * 0.5f64.powi(j as i32))
}

fn sum(terms: impl Iterator<Item = Mat<f64>>) -> Mat<f64> {
    terms.reduce(|sum, term| sum + term).unwrap_or_else(Mat::new)
}

fn trace(a: &Mat<f64>) -> f64 {
    a.diagonal().column_vector().sum()
}

impl Tensor for TensorTrain {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn norm(&self) -> Result<f64> {
        Ok(trace(&self.slice_gram(0)).sqrt())
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        let mut carriages = self.carriages.clone();
        for (carriage, list) in carriages.iter_mut().zip(indices) {
            if let Some(list) = list {
                *carriage = list.iter().map(|&i| carriage[i].clone()).collect();
            }
        }
        Ok(Box::new(Self::new(carriages)))
    }

    fn project(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        Ok(self.times(matrices).to_dense()?.into())
    }

    fn slices(&self, mode: usize, weights: &Matrices<'_>, _: usize) -> Result<Source<'_>> {
        Ok(Source::gram(self.times(weights).slice_gram(mode)))
    }

    fn as_sketching(&self) -> Option<&dyn Sketching> {
        Some(self)
    }
}

impl Sketching for TensorTrain {
    /// It takes the slices one at a time, so the whole tensor never exists.
    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        let Some(sketch) = &request.sketch else {
            return Err(Error::Unsupported("a tensor train has no default sketch".into()));
        };
        let mut slice = self.times(weights);
        let own = std::mem::take(&mut slice.carriages[mode]);
        slice.shape[mode] = 1;
        let operator = sketch.operator(request.rows, &slice.shape, request.seed)?;
        let mut sketched = Mat::zeros(operator.rows(), own.len());
        for (i, matrix) in own.into_iter().enumerate() {
            slice.carriages[mode] = vec![matrix];
            let entries = slice.to_dense()?.into_values();
            let column = MatRef::from_column_major_slice(&entries, entries.len(), 1);
            sketched.subcols_mut(i, 1).copy_from(operator.apply(column)?);
        }
        Ok(sketched)
    }
}
