//! CP tensors to test on.

use tid_cp::{CpTensor, DenseTensor, Mat, MomentTensor, Seed};

/// Gaussian terms with weights 1/t², or with the sign changed for every third.
pub fn decaying(shape: &[usize], terms: usize, seed: u64) -> CpTensor {
    let factor = |(mode, &size)| Seed::new(seed).child(mode as u64).gaussian(size, terms);
    let factors: Vec<Mat<f64>> = shape.iter().enumerate().map(factor).collect();
    let weight = |t: usize| if t.is_multiple_of(3) { -1.0 } else { 1.0 } / (t * t) as f64;
    from_factors(&factors, &(1..=terms).map(weight).collect::<Vec<_>>())
}

pub fn from_factors(factors: &[Mat<f64>], weights: &[f64]) -> CpTensor {
    CpTensor::new(&factors.iter().map(Mat::as_ref).collect::<Vec<_>>(), Some(weights)).unwrap()
}

/// The tensor with every third slice of each mode zero.
pub fn with_zero_slices(tensor: &CpTensor) -> CpTensor {
    let mut factors: Vec<Mat<f64>> = tensor.factors().iter().map(|h| h.to_owned()).collect();
    for factor in &mut factors {
        for i in (1..factor.nrows()).step_by(3) {
            factor.row_mut(i).fill(0.0);
        }
    }
    from_factors(&factors, tensor.weights())
}

/// The tensor with its factors multiplied by these powers of two.
pub fn with_scales(tensor: &CpTensor, exponents: &[i32]) -> CpTensor {
    let factors = tensor.factors();
    let scaled: Vec<_> = factors.iter().zip(exponents).map(|(h, &e)| h * 2f64.powi(e)).collect();
    from_factors(&scaled, tensor.weights())
}

/// Terms enough for several tiles, panels and threads; a mode far longer than the terms are many; zero
/// slices; a shared factor; and a matrix.
pub fn cases() -> Vec<CpTensor> {
    vec![
        decaying(&[12, 15, 70], 900, 1),
        decaying(&[9, 300, 4], 20, 2),
        with_zero_slices(&decaying(&[7, 2, 20, 6], 200, 3)),
        MomentTensor::new(Seed::new(4).gaussian(400, 11).as_ref(), 3).unwrap().into(),
        decaying(&[300, 8], 270, 5),
    ]
}

/// Tensors without terms, with an empty mode, and with modes of size 1.
pub fn degenerate() -> Vec<CpTensor> {
    vec![decaying(&[3, 4, 2], 0, 1), decaying(&[3, 0, 2], 2, 1), decaying(&[1, 1, 1], 1, 1)]
}

/// Every entry, as a sum over the terms.
pub fn written_out(tensor: &CpTensor) -> DenseTensor<'static> {
    let factors = tensor.factors();
    let entry = |index: &[usize]| {
        let term = |t: usize| factors.iter().zip(index).map(|(h, &i)| h[(i, t)]).product::<f64>();
        tensor.weights().iter().enumerate().map(|(t, w)| w * term(t)).sum()
    };
    DenseTensor::from_fn(tensor.shape(), entry).unwrap()
}
