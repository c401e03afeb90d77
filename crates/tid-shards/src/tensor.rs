//! Sharded tensors as a [`Tensor`].

use tid_decomp::abilities::{Fibres, Probing, Sketching};
use tid_decomp::colselect::Source;
use tid_decomp::costs::{CpCosts, DenseCosts, SparseCosts};
use tid_decomp::sketch::Identity;
use tid_decomp::{
    AnyTensor, Costs, FibrePool, FibreRequest, FibreSample, Matrices, Routes, SketchRequest, Tensor,
};
use tid_linalg::{Error, Mat, MatRef, Result, Seed, select_columns, transposed};

use crate::Sharded;
use crate::gram::Summed;
use crate::shard::Shard;
use crate::sharded::{Form, free_modes};

/// A tensor up to this size is simply copied to every process for work that does not add up.
const SMALL: u64 = 64 << 20;
/// The rows for each pick of a sketch that only chooses, the coefficients being fitted in a second pass.
const ROWS_PER_PICK_WITH_REFIT: usize = 6;
/// The work of reading one byte of a shard from disk, and the least of a pass.
const READ: f64 = 30.0;
const LEAST_PASS: f64 = 2e8;
/// What a pick on the exact route costs on disk: rules take spare picks, and each sorts every shard anew.
const PASSES_PER_PICK: f64 = 4.0;

impl Sharded {
    fn is_small(&self) -> bool {
        self.fits() && self.bytes() <= SMALL
    }

    pub(crate) fn pass_work(&self) -> f64 {
        LEAST_PASS.max(READ * self.bytes() as f64)
    }

    fn sparse_sizes(&self) -> SparseCosts {
        SparseCosts::new(self.survey.count, self.survey.supports.iter().map(Vec::len).collect())
    }

    fn cp_sizes(&self) -> CpCosts {
        CpCosts::new(&self.shape, self.survey.count)
    }

    /// Whether a CP tensor times the weights is best, and can be, written out for its norm or Gram matrix.
    fn is_written_out(&self, weights: &Matrices<'_>) -> bool {
        let shape = self.projected_shape(weights);
        self.can_be_written_out(&shape)
            && (self.cp_sizes().projected(weights).prefers_written_out() || !self.fits())
    }

    /// The work of that norm or Gram matrix.
    fn own_work(&self, weights: &Matrices<'_>) -> f64 {
        match (self.fits(), self.is_written_out(weights)) {
            (true, _) => self.cp_sizes().projected(weights).gram_work(),
            (false, true) => self.cp_sizes().projected(weights).written_work(),
            (false, false) => f64::INFINITY,
        }
    }

    /// The bytes of a projection of this shape, in which the modes that `whole` marks have no matrix.
    fn gathered_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        let dense = 8.0 * shape.iter().map(|&n| n as f64).product::<f64>();
        match self.form {
            Form::Sparse { .. } => self.sparse_sizes().projection_bytes(shape, whole),
            Form::Dense { .. } => dense,
            Form::Cp { .. } => match self.cp_sizes().projection_bytes(shape, whole) {
                terms if terms <= self.venue.room() as f64 => terms,
                _ if self.can_be_written_out(shape) => dense,
                terms => terms,
            },
        }
    }

    /// Whether a dense tensor's Gram matrix along `mode` is found whole, in one pass.
    fn has_small_gram(&self, mode: usize) -> bool {
        let size = self.shape[mode] as u64;
        matches!(self.form, Form::Dense { .. })
            && size <= 2048
            && 16 * size * size <= self.venue.room()
    }
}

/// The routes with this work for the exact one.
fn with_exact(mut routes: Routes, work: f64) -> Routes {
    routes.exact = work;
    routes
}

impl Tensor for Sharded {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn norm(&self) -> Result<f64> {
        match self.form {
            Form::Cp { .. } if self.is_written_out(&vec![None; self.shape.len()]) => {
                self.written_out()?.norm()
            }
            Form::Cp { .. } => self.whole()?.norm(),
            _ => Ok(self.survey.norm),
        }
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        let part = self.restricted(indices)?;
        let moves_in = self.venue.team().size() == 1 && self.is_streamed() && part.fits();
        Ok(if moves_in { Box::new(part.gathered()?) } else { Box::new(part) })
    }

    fn project(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        self.projected(matrices)
    }

    fn to_any(&self) -> Result<AnyTensor> {
        self.gathered()
    }

    fn slices(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Result<Source<'_>> {
        let is_cp = matches!(self.form, Form::Cp { .. });
        if is_cp && self.is_written_out(weights) {
            let unfolding = |shard: &Shard| {
                shard.cp()?.sketch_slices(mode, weights, &Identity, 1, Seed::default())
            };
            return Ok(self.sum_columns(mode, unfolding)?.into());
        }
        if is_cp || free_modes(mode, weights).is_empty() {
            return self.whole()?.slices(mode, weights, picks);
        }
        let tensor = self.for_gram(mode, weights)?;
        if self.has_small_gram(mode) {
            let own = |slab: &Shard| {
                Ok(slab.tensor.slices(mode, weights, self.shape[mode])?.gram_matrix())
            };
            return tensor.sum_columns(mode, own).map(Source::gram);
        }
        Summed::new(tensor, mode, weights, picks).map(Source::gram)
    }

    fn as_sketching(&self) -> Option<&dyn Sketching> {
        Some(self)
    }

    fn as_fibres(&self) -> Option<&dyn Fibres> {
        Some(self)
    }

    fn as_probing(&self) -> Option<&dyn Probing> {
        Some(self)
    }

    fn explicit_slices(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        compress: bool,
    ) -> Result<Option<Source<'_>>> {
        if self.is_small() {
            self.whole()?.explicit_slices(mode, weights, compress)
        } else {
            Ok(None)
        }
    }

    fn support(&self, mode: usize) -> Option<&[usize]> {
        matches!(self.form, Form::Sparse { .. }).then(|| &self.survey.supports[mode][..])
    }

    fn mode_order(&self, picks: usize) -> Vec<usize> {
        let squares = &self.moderate.as_deref().unwrap_or(self).survey.squares;
        match self.form {
            Form::Sparse { .. } => {
                self.sparse_sizes().mode_order(picks, |mode| squares[mode].clone())
            }
            _ => {
                let mut order: Vec<usize> = (0..self.shape.len()).collect();
                order.sort_by_key(|&mode| std::cmp::Reverse(self.shape[mode]));
                order
            }
        }
    }

    fn cross(&self, mode: usize, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Mat<f64>> {
        let own = |shard: &Shard| {
            self.with_tucker(shard, (core, factors), |own, core, factors| {
                own.cross(mode, core, factors)
            })
        };
        Ok(transposed(
            self.sum_columns(mode, |shard| Ok(transposed(own(shard)?.as_ref())))?.as_ref(),
        ))
    }

    fn inner(&self, core: &AnyTensor, factors: &Matrices<'_>) -> Result<f64> {
        self.sum(|shard| {
            self.with_tucker(shard, (core, factors), |own, core, factors| own.inner(core, factors))
        })
    }

    fn squared_distance(&self, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Option<f64>> {
        let Form::Dense { .. } = self.form else { return Ok(None) };
        let distance = |own: &AnyTensor, core: &AnyTensor, factors: &Matrices<'_>| {
            own.squared_distance(core, factors)?
                .ok_or_else(|| Error::Unsupported("a slab must be dense".into()))
        };
        self.sum(|slab| self.with_tucker(slab, (core, factors), distance)).map(Some)
    }

    fn error_work(&self, core: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64 {
        let size =
            |(mode, x): (usize, &Option<MatRef<'_, f64>>)| x.map_or(self.size(mode), |x| x.ncols());
        let (shape, whole): (Vec<_>, Vec<_>) =
            factors.iter().enumerate().map(|own| (size(own), own.1.is_none())).unzip();
        if core.is_none() && self.gathered_bytes(&shape, &whole) > self.venue.room() as f64 {
            return f64::INFINITY;
        }
        if let Form::Cp { .. } = self.form {
            let work = match core {
                Some(AnyTensor::Cp(core)) => {
                    self.cp_sizes().error_work(Some(core.terms()), factors)
                }
                Some(_) => self.cp_sizes().error_work(None, factors),
                None => self.cp_sizes().projection_error_work(factors),
            };
            return work.max(Tensor::costs(self).norm);
        }
        // One shard stands for all. If it cannot be read, the error itself will say why.
        let of = |shard: &Shard| {
            self.with_local(shard, factors, |own| shard.tensor.error_work(core, own))
        };
        let first = self.shards.iter().next().and_then(Result::ok).map_or(0.0, |shard| of(&shard));
        self.venue.total(first * self.shards.len() as f64)
    }

    fn norm_of_terms(&self) -> Result<Option<f64>> {
        let Form::Cp { .. } = self.form else { return Ok(None) };
        let squares = self.sum(|shard| Ok(shard.tensor.norm_of_terms()?.unwrap_or(0.0).powi(2)))?;
        Ok(Some(squares.sqrt()))
    }

    fn projection_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        self.gathered_bytes(shape, whole)
    }

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        Some((Box::new(Self::clone(self.moderate.as_ref()?)), self.exponent()))
    }

    fn is_concurrent(&self) -> bool {
        false
    }
}

impl Sketching for Sharded {
    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        match self.form {
            Form::Dense { cut } if weights[cut].is_some() => {
                Tensor::sketch(&self.recut(cut, mode)?, mode, weights, request)
            }
            Form::Dense { cut } if cut != mode => self.sketch_of_rows(mode, weights, request),
            _ => self.sum_columns(mode, |shard| {
                self.with_local(shard, weights, |own| shard.tensor.sketch(mode, own, request))
            }),
        }
    }

    fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        let (free, pass) = (free_modes(mode, weights).len(), self.pass_work());
        match self.form {
            Form::Cp { .. } => {
                with_exact(self.cp_sizes().routes(mode, weights, picks), self.own_work(weights))
            }
            Form::Dense { .. } => {
                // A refit goes through the Gram matrix and has its floor, so only a wide one gets it.
                let (adds_up, is_small) = (self.adds_up(mode, weights), self.has_small_gram(mode));
                let routes = DenseCosts::new(&self.projected_shape(weights), mode)
                    .routes(picks, adds_up && !is_small);
                let gram = self.survey.count as f64 * self.shape[mode] as f64;
                with_exact(routes, if adds_up && is_small { gram } else { f64::INFINITY })
            }
            Form::Sparse { .. } => {
                let routes = self.sparse_sizes().routes(mode, weights, picks);
                match self.is_streamed() {
                    false if free > 0 || self.fits() => routes,
                    true if free + 1 == weights.len() => {
                        let rows = ROWS_PER_PICK_WITH_REFIT * picks.max(16);
                        Routes::new(
                            routes.exact + PASSES_PER_PICK * picks as f64 * pass,
                            routes.sketched + 2.0 * pass,
                            rows,
                        )
                        .with_refit()
                    }
                    _ => with_exact(routes, f64::INFINITY),
                }
            }
        }
    }
}

impl Fibres for Sharded {
    fn fibre_pool(&self, mode: usize, request: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        match self.form {
            Form::Cp { .. } => {
                // Two numbers for each term are held throughout, and a few more at a time.
                self.venue.admit("the norms of the terms", 16 * self.survey.count as u64)?;
                FibrePool::of_terms(self, mode, request)
            }
            _ if self.is_small() => self.whole()?.fibre_pool(mode, request),
            _ => self.heaviest_fibres(mode, request),
        }
    }

    fn sample_fibres(
        &self,
        mode: usize,
        power: f64,
        request: &FibreRequest<'_>,
    ) -> Result<Option<FibreSample>> {
        let is_at_hand =
            if let Form::Cp { .. } = self.form { self.fits() } else { self.is_small() };
        if is_at_hand { self.whole()?.sample_fibres(mode, power, request) } else { Ok(None) }
    }
}

impl Probing for Sharded {
    fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        self.sum_columns(mode, |shard| {
            let own = |(other, all): (usize, &Mat<f64>)| match self
                .places(shard, other)
                .filter(|_| other != mode)
            {
                Some(places) => select_columns(all.as_ref(), &places),
                None => all.clone(),
            };
            shard.tensor.probe(mode, &probes.iter().enumerate().map(own).collect::<Vec<_>>())
        })
    }

    fn costs(&self) -> Costs {
        let mut costs = match self.form {
            Form::Sparse { .. } => self.sparse_sizes().costs(),
            Form::Dense { .. } => Costs::default(),
            Form::Cp { .. } => {
                let mut costs = self.cp_sizes().costs();
                costs.norm = self.own_work(&vec![None; self.shape.len()]);
                costs
            }
        };
        costs.room = self.venue.room() as f64;
        costs
    }
}
