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
        let matrix = |mode: usize, i: usize| {
            let draws =
                seed.child(mode as u64).child(i as u64).gaussian(link(mode), link(mode + 1));
            Mat::from_fn(draws.nrows(), draws.ncols(), |a, b| draws[(a, b)] * 0.5f64.powi(b as i32))
        };
        Self::new(
            shape
                .iter()
                .enumerate()
                .map(|(mode, &size)| (0..size).map(|i| matrix(mode, i)).collect())
                .collect(),
        )
    }

    fn new(carriages: Vec<Vec<Mat<f64>>>) -> Self {
        Self { shape: carriages.iter().map(Vec::len).collect(), carriages }
    }

    /// The tensor with every entry written out.
    ///
    /// # Errors
    /// If it is too large to allocate.
    pub fn to_dense(&self) -> Result<DenseTensor<'static>> {
        DenseTensor::from_fn(&self.shape, |index| {
            self.carriages
                .iter()
                .zip(index)
                .fold(Mat::<f64>::ones(1, 1), |left, (matrices, &i)| left * &matrices[i])[(0, 0)]
        })
    }

    /// T ×ₗ Wₗᵀ, which is a train again.
    fn times(&self, matrices: &Matrices<'_>) -> Self {
        let mixed = |own: &[Mat<f64>], w: MatRef<'_, f64>, j: usize| {
            own.iter().enumerate().fold(&own[0] * 0.0, |sum, (i, matrix)| sum + matrix * w[(i, j)])
        };
        let carriage = |(own, w): (&Vec<Mat<f64>>, &Option<MatRef<'_, f64>>)| match *w {
            Some(w) => (0..w.ncols()).map(|j| mixed(own, w, j)).collect(),
            None => own.clone(),
        };
        Self::new(self.carriages.iter().zip(matrices).map(carriage).collect())
    }

    /// The inner products of the slices along `mode`, from the Gram matrices of the train's two ends.
    fn slice_gram(&self, mode: usize) -> Mat<f64> {
        let sum = |terms: &mut dyn Iterator<Item = Mat<f64>>| {
            terms.reduce(|a, b| a + b).unwrap_or_else(Mat::new)
        };
        let (before, own, after) =
            (&self.carriages[..mode], &self.carriages[mode], &self.carriages[mode + 1..]);
        let left = before.iter().fold(Mat::ones(1, 1), |left, all| {
            sum(&mut all.iter().map(|g| g.transpose() * &left * g))
        });
        let right = after.iter().rfold(Mat::ones(1, 1), |right, all| {
            sum(&mut all.iter().map(|g| g * &right * g.transpose()))
        });
        Mat::from_fn(own.len(), own.len(), |i, j| {
            (own[i].transpose() * &left * &own[j] * &right).diagonal().column_vector().sum()
        })
    }
}

impl Tensor for TensorTrain {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn norm(&self) -> Result<f64> {
        Ok(self.slice_gram(0).diagonal().column_vector().sum().sqrt())
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        let carriage = |(own, list): (&Vec<Mat<f64>>, &Option<&[usize]>)| match list {
            Some(list) => list.iter().map(|&i| own[i].clone()).collect(),
            None => own.clone(),
        };
        Ok(Box::new(Self::new(self.carriages.iter().zip(indices).map(carriage).collect())))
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
        let sketch = request
            .sketch
            .as_ref()
            .ok_or_else(|| Error::Unsupported("a tensor train has no default sketch".into()))?;
        let mut slice = self.times(weights);
        let own = std::mem::take(&mut slice.carriages[mode]);
        slice.shape[mode] = 1;
        let operator = sketch.operator(request.rows, &slice.shape, request.seed)?;
        let mut sketched = Mat::zeros(operator.rows(), own.len());
        for (i, matrix) in own.into_iter().enumerate() {
            slice.carriages[mode] = vec![matrix];
            let entries = slice.to_dense()?.into_values();
            sketched.subcols_mut(i, 1).copy_from(
                operator.apply(MatRef::from_column_major_slice(&entries, entries.len(), 1))?,
            );
        }
        Ok(sketched)
    }
}
