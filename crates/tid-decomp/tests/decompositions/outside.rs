//! Formats from outside, which have only some abilities.

use tid_decomp::abilities::Fibres;
use tid_decomp::colselect::Source;
use tid_decomp::*;

use crate::common::*;

/// A dense tensor that offers every `stride`-th fibre, and has no sketch.
struct Plain {
    entries: DenseTensor<'static>,
    stride: usize,
}

/// The same, written against the methods of `Tensor` itself and not against an ability.
struct Overriding(Plain);

macro_rules! required_methods {
    ($($field:tt).+) => {
        fn shape(&self) -> &[usize] {
            self.$($field).+.shape()
        }

        fn norm(&self) -> Result<f64> {
            Ok(self.$($field).+.norm())
        }

        fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
            Tensor::subtensor(&self.$($field).+, indices)
        }

        fn project(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
            Tensor::project(&self.$($field).+, matrices)
        }

        fn slices(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Result<Source<'_>> {
            Tensor::slices(&self.$($field).+, mode, weights, picks)
        }
    };
}

impl Tensor for Plain {
    required_methods!(entries);

    fn as_fibres(&self) -> Option<&dyn Fibres> {
        Some(self)
    }
}

impl Fibres for Plain {
    fn fibre_pool(&self, mode: usize, _: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        let all = indices(&without(self.entries.shape(), mode));
        let heads: Vec<Vec<usize>> = all.into_iter().step_by(self.stride).collect();
        let entry = |i, j: usize| self.entries.get(&with(&heads[j], mode, i)).unwrap();
        let fibres = Mat::from_fn(self.entries.shape()[mode], heads.len(), entry);
        Ok(FibrePool::new(fibres, heads, self.stride == 1))
    }
}

impl Tensor for Overriding {
    required_methods!(0.entries);

    fn fibre_pool(&self, mode: usize, request: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        Fibres::fibre_pool(&self.0, mode, request)
    }
}

#[test]
fn a_pool_of_fibres_is_enough_for_satid() {
    let entries = synthetic::decaying(&[14, 12, 10], 9, 1).unwrap().to_dense().unwrap();
    let whole = AnyTensor::from(entries.clone());
    for stride in [1, 3] {
        let plain = || Plain { entries: entries.clone(), stride };
        for tensor in [&plain() as &dyn Tensor, &Overriding(plain())] {
            for builder in
                [SatId::with_rank(4), SatId::with_rank(4).refine(1), SatId::with_tolerance(0.05)]
            {
                let result = builder.fit(tensor).unwrap();
                let error = true_error(&whole, &result);
                assert_interpolative(&whole, &result);
                assert!((result.error(tensor).unwrap() - error).abs() < 1e-10);
                assert!(error < 1.5 * true_error(&whole, &builder.fit(&whole).unwrap()));
            }
        }
    }
}

#[test]
fn a_missing_ability_is_named() {
    let tensor = Plain { entries: synthetic::hilbert(&[5, 5, 5]).unwrap(), stride: 1 };
    let refusal = CoreId::with_rank(2).sketch_rows(8).fit(&tensor).unwrap_err();
    assert!(refusal.to_string().contains("no sketched route"));
}
