//! The sketch network of Algorithm 4: S₁ · (S₃ ⊗ S₂) applied to an unfolding.

use tid_linalg::blocks::{self, STREAMED};
use tid_linalg::{
    Error, Mat, MatRef, Result, Seed, as_column, as_column_mut, checked_size, simd, transposed,
};
use tid_sketch::{CountSketch, Identity, Operator, Separable, Sketch};

use crate::SparseTensor;
use crate::gram::Grouped;

/// Without a given S₃, groups are hashed to so many places that they next to never meet.
const PLACES: usize = 1 << 30;

/// The three sketches of the network, each with its number of rows.
#[derive(Clone, Copy, Debug)]
pub struct Network<'a> {
    /// S₁, which takes what the other two leave to the final size.
    pub outer: (&'a dyn Sketch, usize),
    /// S₂, a separable sketch of the modes that carry a weight.
    pub weighted: (&'a dyn Sketch, usize),
    /// S₃, for the other modes. Without it, S₁ takes them as they are.
    pub plain: Option<(&'a dyn Sketch, usize)>,
}

#[doc(hidden)]
impl SparseTensor {
    /// A sketch of the matrix whose columns are the slices along `mode` of T ×ₗ Wₗᵀ.
    ///
    /// The operators depend on the shape and the seed alone, so sketches of parts of a tensor add up.
    /// A sketch that would not shrink its input is left out.
    ///
    /// # Errors
    /// If S₂ is not separable, or a sketch cannot serve the shape.
    pub fn sketch(
        &self,
        mode: usize,
        weights: &[Option<MatRef<'_, f64>>],
        network: Network<'_>,
        seed: Seed,
    ) -> Result<Mat<f64>> {
        let Grouped { fibres, plain_heads, heads, groups } = self.grouped(mode, weights);
        let others = || (0..weights.len()).filter(|&other| other != mode);
        let plain: Vec<usize> = others().filter(|&other| weights[other].is_none()).collect();
        let plain_dims: Vec<usize> = plain.iter().map(|&other| self.shape()[other]).collect();
        let plain_index = |fibre: usize, index: &mut [usize]| {
            for ((i, &other), heads) in index.iter_mut().zip(&plain).zip(&plain_heads) {
                *i = self.support(other)[heads[fibre] as usize];
            }
        };
        let outer = |length: usize| shrinking(network.outer, &[length], seed.child(1));
        if heads.is_empty() {
            let first =
                shrinking(network.plain.unwrap_or(network.outer), &plain_dims, seed.child(3))?;
            let sketch = transposed(first.apply_indexed(&fibres, &plain_index)?.as_ref());
            return if first.rows() > network.outer.1 {
                outer(first.rows())?.apply(sketch.as_ref())
            } else {
                Ok(sketch)
            };
        }

        let weights: Vec<MatRef<'_, f64>> = others().filter_map(|other| weights[other]).collect();
        let second = shrinking(
            network.weighted,
            &weights.iter().map(|w| w.ncols()).collect::<Vec<_>>(),
            seed.child(2),
        )?;
        let kronecker = Kronecker::new(&*second, &weights, &heads)?;
        let third = match network.plain {
            _ if plain.is_empty() => None,
            given => Some(shrinking(
                given.unwrap_or((&CountSketch, PLACES)),
                &plain_dims,
                seed.child(3),
            )?),
        };
        let first =
            outer(second.rows().saturating_mul(third.as_ref().map_or(1, |third| third.rows())))?;

        let slices = fibres.transpose();
        checked_size("a sketch", &[first.rows(), slices.ncols()])?;
        let mut sketch = Mat::zeros(first.rows(), slices.ncols());
        blocks::fill_columns(
            &mut sketch,
            STREAMED * (slices.nnz() * second.rows()) as f64,
            |j, out| {
                let (mut own, mut values) = slices.column(j);
                let (mut index, mut places) = (vec![0; plain.len()], Vec::new());
                while let Some(&fibre) = own.first() {
                    let end =
                        groups[groups.partition_point(|group| group.end <= fibre as usize)].end;
                    let count = own.partition_point(|&fibre| (fibre as usize) < end);
                    let block = kronecker.apply(
                        own.split_off(..count).unwrap_or_default(),
                        values.split_off(..count).unwrap_or_default(),
                    );
                    plain_index(fibre as usize, &mut index);
                    match &third {
                        Some(third) => third.column(&index, &mut places),
                        None => places.push((0, 1.0)),
                    }
                    for (place, scale) in places.drain(..) {
                        let scaled: Vec<f64> =
                            block.col_as_slice(0).iter().map(|x| scale * x).collect();
                        first.add_rows(
                            place * second.rows(),
                            as_column(&scaled),
                            as_column_mut(out),
                        );
                    }
                }
            },
        );
        Ok(sketch)
    }
}

/// The sketch's operator, or the identity if that is no taller.
fn shrinking(
    (sketch, rows): (&dyn Sketch, usize),
    dims: &[usize],
    seed: Seed,
) -> Result<Box<dyn Operator>> {
    let length = dims.iter().fold(1usize, |length, &n| length.saturating_mul(n));
    if length <= rows {
        Identity.operator(rows, dims, seed)
    } else {
        sketch.operator(rows, dims, seed)
    }
}

/// S₂ · (W₁ᵀ ⊗ … ⊗ Wₛᵀ), one column for each fibre.
struct Kronecker<'a> {
    structure: &'a dyn Separable,
    /// The transform of each row of each weight.
    transforms: Vec<Mat<f64>>,
    heads: &'a [Vec<u32>],
}

impl<'a> Kronecker<'a> {
    fn new(
        operator: &'a dyn Operator,
        weights: &[MatRef<'_, f64>],
        heads: &'a [Vec<u32>],
    ) -> Result<Self> {
        let structure = operator.separable().ok_or_else(|| {
            Error::Unsupported("the sketch of the weighted modes must be separable".into())
        })?;
        let transform = |(mode, w): (usize, &MatRef<'_, f64>)| {
            checked_size("a sketched factor", &[structure.width(), w.nrows()])?;
            let mut out = Mat::zeros(structure.width(), w.nrows());
            structure.transform(mode, w.transpose(), out.as_mut());
            Ok(out)
        };
        Ok(Self {
            structure,
            transforms: weights.iter().enumerate().map(transform).collect::<Result<_>>()?,
            heads,
        })
    }

    /// The sum of the columns of these fibres times their values.
    fn apply(&self, fibres: &[u32], values: &[f64]) -> Mat<f64> {
        let width = self.structure.width();
        let column = |mode: usize, fibre: u32| {
            self.transforms[mode].col_as_slice(self.heads[mode][fibre as usize] as usize)
        };
        let (mut sum, mut product) = (Mat::zeros(width, 1), vec![0.0; width]);
        // Fibres that differ only in the last mode are summed there first, and share the products.
        let last = self.heads.len() - 1;
        let same = |a: &u32, b: &u32| {
            self.heads[..last].iter().all(|heads| heads[*a as usize] == heads[*b as usize])
        };
        let mut values = values.iter();
        for run in fibres.chunk_by(same) {
            product.fill(0.0);
            simd::dispatch(
                #[inline(always)]
                || {
                    for (&fibre, &value) in run.iter().zip(&mut values) {
                        simd::axpy(&mut product, value, column(last, fibre));
                    }
                },
            );
            (0..last).for_each(|mode| {
                self.structure.combine(as_column_mut(&mut product), as_column(column(mode, run[0])))
            });
            simd::axpy(sum.col_as_slice_mut(0), 1.0, &product);
        }
        self.structure.finish(sum)
    }
}
