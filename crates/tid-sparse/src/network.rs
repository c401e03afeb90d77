//! The sketch network of Algorithm 4: S₁ · (S₃ ⊗ S₂) applied to an unfolding.

use tid_dense::check;
use tid_linalg::blocks::{self, STREAMED};
use tid_linalg::{
    Error, Mat, MatRef, Result, Seed, as_column, as_column_mut, checked_size, simd, transposed,
};
use tid_sketch::{CountSketch, Identity, KhatriRao, Operator, Separable, Sketch};

use crate::groups::Grouped;
use crate::tensor::SparseTensor;
use crate::weights::{Matrices, Weights};

/// Without a given S₃, groups of fibres are hashed to so many places that two almost never collide.
const PLACES: usize = 1 << 30;

impl SparseTensor {
    /// Algorithm 4, lines 3 and 4: the sketch B = S₁ (S₃ ⊗ S₂) A, which the paper calls the network G. The
    /// paper has S₂ ⊗ S₃, which differs only in the order of the rows.
    ///
    /// The columns of A are the slices along `mode` of T ×ₗ Wₗᵀ, where Wₗ is `weights[l]` for each mode
    /// that has one: the paper's Lₗ. S₂ sketches those modes, S₃ the other modes but `mode`, and S₁ what
    /// the two leave. A sketch that would not shrink its input is left out. The loop over the modes
    /// around this step is `tid_decomp::CoreId`; the example writes it out.
    ///
    /// Wₗ has a row for each slice of mode l, or of its support. B has at most m₁ rows, and its column j
    /// stands for the slice `support(mode)[j]`. The operators depend on the shapes and the seed alone, so
    /// the sketches of parts of a tensor add up, slice by slice.
    ///
    /// For N entries it costs a sort and N columns of a sketch. With s weights it costs at most sm₂N,
    /// and m₂ columns of S₁ for each slice and each place in the other modes where it has an entry.
    ///
    /// # Errors
    /// If there is no such mode, or no other; if there is not a weight or `None` for each mode, `mode` has
    /// one, or one has the wrong height or is not finite; if a sketch has no rows or cannot serve its
    /// input, or S₂ is not separable; or if B overflows or is too large to allocate.
    ///
    /// ```
    /// use tid_sparse::colselect::Selector;
    /// use tid_sparse::sketch::{CountSketch, Fjlt, Kfjlt};
    /// use tid_sparse::{Mat, Network, SparseTensor};
    ///
    /// let entry = |e: usize| ([e % 40, e % 31, e % 23], 1.0 + (e % 7) as f64);
    /// let mut core = SparseTensor::from_entries(&[40, 31, 23], (0..5000).map(entry))?;
    /// let network = Network::new(&Fjlt, 100).weighted(&Kfjlt, 20).plain(&CountSketch, 400);
    /// let mut l_factors: Vec<Option<Mat<f64>>> = vec![None; 3];
    /// for mode in 0..3 {
    ///     // Lines 3 and 4: B ← G(S₁, S₂, S₃, T, L₁, …).
    ///     let weights: Vec<_> = l_factors.iter().map(|l| l.as_ref().map(Mat::as_ref)).collect();
    ///     let b = core.sketch_network(mode, &weights, &network, mode as u64)?;
    ///     // Line 5: J, X ← MatrixID(B).
    ///     let id = Selector::with_rank(5).columns(&b)?;
    ///     // Line 6: X = LQ. The next mode sees the tensor on J, times L.
    ///     l_factors[mode] = Some(id.coefficients().transpose().qr().thin_R().transpose().to_owned());
    ///     let slices: Vec<usize> = id.indices().iter().map(|&j| core.support(mode)[j]).collect();
    ///     let mut kept = [None; 3];
    ///     kept[mode] = Some(&slices[..]);
    ///     core = core.subtensor(&kept)?;
    /// }
    /// assert_eq!(core.shape(), [5, 5, 5]);
    /// # Ok::<(), tid_sparse::Error>(())
    /// ```
    pub fn sketch_network(
        &self,
        mode: usize,
        weights: &[Option<MatRef<'_, f64>>],
        network: &Network<'_>,
        seed: impl Into<Seed>,
    ) -> Result<Mat<f64>> {
        check::unfolding(self.shape(), mode)?;
        check::unweighted(weights, mode)?;
        let weights = Weights::new(self, weights)?;
        let mut a = Unfolding::new(self, mode, &weights.on_supports());
        let operators = Operators::new(network, seed.into())?;
        // Hashing fewer groups than it has rows, S₃ would only add collisions.
        if network.skips_empty && a.group_count() <= network.s3(a.has_weights()).rows {
            a.numbering = Numbering::NonemptyGroups;
        }
        let s3 = operators.plain(&a.plain_sizes(), a.has_weights())?;

        let b = if a.has_weights() {
            // B = S₁ (S₃ ⊗ S₂) A.
            let s2 = operators.weighted(&a.weighted_sizes())?;
            let s1 = operators.outer(s2.rows().saturating_mul(s3.rows()))?;
            a.times_network(&*s1, &*s2, &*s3)?
        } else if s3.rows() > network.outer.rows {
            // The first mode has no S₂, so B = S₁ S₃ A.
            operators.outer(s3.rows())?.apply(a.times_plain(&*s3)?.as_ref())?
        } else {
            a.times_plain(&*s3)?
        };
        check::result("the sketch", b.as_ref())?;
        Ok(b)
    }
}

/// The three sketches of [`SparseTensor::sketch_network`], each with its number of rows.
///
/// ```
/// use tid_sparse::Network;
/// use tid_sparse::sketch::{CountSketch, Fjlt, Kfjlt, SparseStack};
///
/// let stack = SparseStack::default();
/// let fastest = Network::new(&stack, 400);
/// let in_the_paper = Network::new(&Fjlt, 400).weighted(&Kfjlt, 400).plain(&CountSketch, 2000);
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Network<'a> {
    outer: SizedSketch<'a>,
    weighted: Option<SizedSketch<'a>>,
    plain: Option<SizedSketch<'a>>,
    skips_empty: bool,
}

impl<'a> Network<'a> {
    /// The network whose S₁ is this sketch, with m₁ = `rows`: the height of the result.
    pub fn new(sketch: &'a dyn Sketch, rows: usize) -> Self {
        Self {
            outer: SizedSketch { sketch, rows },
            weighted: None,
            plain: None,
            skips_empty: false,
        }
    }

    /// Sets S₂ and m₂, for the modes that have a weight. The sketch must be separable. The default is
    /// [`KhatriRao::spherical`] with m₁ rows.
    pub fn weighted(self, sketch: &'a dyn Sketch, rows: usize) -> Self {
        Self { weighted: Some(SizedSketch { sketch, rows }), ..self }
    }

    /// Sets S₃ and m₃, for the modes without a weight. By default S₃ only hashes them to 2³⁰ places, and S₁
    /// does the shrinking, which distorts less. It must then serve a very long input, as the hashing sketches do.
    pub fn plain(self, sketch: &'a dyn Sketch, rows: usize) -> Self {
        Self { plain: Some(SizedSketch { sketch, rows }), ..self }
    }

    /// Also leaves out a sketch that would not shrink the nonempty part of its input. The operators then depend on
    /// the entries, so the sketches of parts of a tensor no longer add up.
    #[doc(hidden)]
    pub fn skipping_empty(self) -> Self {
        Self { skips_empty: true, ..self }
    }

    /// S₃. By default it does the work of S₁ where no mode has a weight.
    fn s3(&self, has_weights: bool) -> SizedSketch<'a> {
        let hashing = SizedSketch { sketch: &CountSketch, rows: PLACES };
        self.plain.unwrap_or(if has_weights { hashing } else { self.outer })
    }
}

#[derive(Clone, Copy, Debug)]
struct SizedSketch<'a> {
    sketch: &'a dyn Sketch,
    rows: usize,
}

impl SizedSketch<'_> {
    /// The operator for an input of these sizes, or the identity if that is no taller.
    fn operator(&self, sizes: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        let length = sizes.iter().copied().fold(1, usize::saturating_mul);
        let sketch = if length <= self.rows { &Identity } else { self.sketch };
        sketch.operator(self.rows, sizes, seed)
    }
}

/// Draws the operators of a network. Sᵢ has child i of the seed.
struct Operators<'a> {
    network: &'a Network<'a>,
    seed: Seed,
}

impl<'a> Operators<'a> {
    fn new(network: &'a Network<'a>, seed: Seed) -> Result<Self> {
        for sketch in [Some(network.outer), network.weighted, network.plain].iter().flatten() {
            check::sketch_rows(sketch.rows)?;
        }
        Ok(Self { network, seed })
    }

    /// S₁, for an input of this length.
    fn outer(&self, length: usize) -> Result<Box<dyn Operator>> {
        self.network.outer.operator(&[length], self.seed.child(1))
    }

    /// S₂, for weighted modes of these sizes.
    fn weighted(&self, sizes: &[usize]) -> Result<Box<dyn Operator>> {
        let default =
            SizedSketch { sketch: &KhatriRao::spherical(), rows: self.network.outer.rows };
        self.network.weighted.unwrap_or(default).operator(sizes, self.seed.child(2))
    }

    /// S₃, for plain modes of these sizes. Where there is none, it is the number 1.
    fn plain(&self, sizes: &[usize], has_weights: bool) -> Result<Box<dyn Operator>> {
        let sizes = if sizes.is_empty() { &[1] } else { sizes };
        self.network.s3(has_weights).operator(sizes, self.seed.child(3))
    }
}

/// How S₃ tells the groups of fibres apart.
#[derive(Clone, Copy)]
enum Numbering {
    /// By their indices in the plain modes.
    PlainIndices,
    /// By their places among the groups that hold an entry.
    NonemptyGroups,
}

/// The matrix A, held as the tensor's fibres and the weights.
struct Unfolding<'a> {
    tensor: &'a SparseTensor,
    grouped: Grouped<'a>,
    /// The weights, in the order of their modes.
    weights: Vec<MatRef<'a, f64>>,
    numbering: Numbering,
}

impl<'a> Unfolding<'a> {
    fn new(tensor: &'a SparseTensor, mode: usize, weights: &Matrices<'a>) -> Self {
        let grouped = Grouped::new(tensor, mode, weights);
        let weights = weights.iter().flatten().copied().collect();
        Self { tensor, grouped, weights, numbering: Numbering::PlainIndices }
    }

    fn has_weights(&self) -> bool {
        !self.weights.is_empty()
    }

    /// The groups that hold an entry. Without weights, each fibre is one.
    fn group_count(&self) -> usize {
        if self.has_weights() { self.grouped.groups.len() } else { self.grouped.fibres.ncols() }
    }

    /// The sizes of the input of S₃.
    fn plain_sizes(&self) -> Vec<usize> {
        match self.numbering {
            Numbering::PlainIndices => {
                self.grouped.plain_modes.iter().map(|&mode| self.tensor.shape()[mode]).collect()
            }
            Numbering::NonemptyGroups => vec![self.group_count().max(1)],
        }
    }

    fn weighted_sizes(&self) -> Vec<usize> {
        self.weights.iter().map(|w| w.ncols()).collect()
    }

    /// Writes to `index` where the input of S₃ has this group, to which `fibre` belongs.
    fn plain_index(&self, group: usize, fibre: usize, index: &mut [usize]) {
        if let Numbering::NonemptyGroups = self.numbering {
            index[0] = group;
            return;
        }
        let modes = self.grouped.plain_modes.iter().zip(&self.grouped.plain_coords);
        for (i, (&mode, coords)) in index.iter_mut().zip(modes) {
            *i = self.tensor.support(mode)[coords[fibre] as usize];
        }
    }

    /// S₃ A, where no mode has a weight.
    fn times_plain(&self, s3: &dyn Operator) -> Result<Mat<f64>> {
        let index = |fibre: usize, index: &mut [usize]| self.plain_index(fibre, fibre, index);
        Ok(transposed(s3.apply_indexed(&self.grouped.fibres, &index)?.as_ref()))
    }

    /// S₁ (S₃ ⊗ S₂) A, a slice at a time.
    ///
    /// S₂ takes a slice's entries in one group to a block of m₂ numbers. S₃ says at which places, and with
    /// which signs, the block enters (S₃ ⊗ S₂) A. That matrix is never formed: S₁ applies to each block.
    fn times_network(
        &self,
        s1: &dyn Operator,
        s2: &dyn Operator,
        s3: &dyn Operator,
    ) -> Result<Mat<f64>> {
        let groups = &self.grouped.groups;
        let slices = self.grouped.fibres.transpose();
        checked_size("a sketch", &[s1.rows(), slices.ncols()])?;
        let mut sketch = Mat::zeros(s1.rows(), slices.ncols());
        if slices.nnz() == 0 || self.weighted_sizes().contains(&0) {
            return Ok(sketch);
        }
        let kronecker = SketchedKronecker::new(s2, &self.weights, &self.grouped.weighted_coords)?;
        let work = STREAMED * (slices.nnz() * s2.rows()) as f64;
        blocks::fill_columns(&mut sketch, work, |slice, out| {
            let (fibres, values) = slices.column(slice);
            let mut index = vec![0; s3.dims().len()];
            let mut places = Vec::new();
            let mut start = 0;
            while start < fibres.len() {
                let first = fibres[start] as usize;
                let group = groups.partition_point(|group| group.end <= first);
                let is_in_group = |&fibre: &u32| (fibre as usize) < groups[group].end;
                let end = start + fibres[start..].partition_point(is_in_group);
                let block = kronecker.apply(&fibres[start..end], &values[start..end]);
                self.plain_index(group, first, &mut index);
                s3.column(&index, &mut places);
                for (place, sign) in places.drain(..) {
                    let signed: Vec<f64> = block.col_as_slice(0).iter().map(|x| sign * x).collect();
                    s1.add_rows(place * s2.rows(), as_column(&signed), as_column_mut(out));
                }
                start = end;
            }
        });
        Ok(sketch)
    }
}

/// S₂ · (W₁ᵀ ⊗ … ⊗ Wₛᵀ), of which each fibre picks a column by its coordinates in the weighted modes.
struct SketchedKronecker<'a> {
    structure: &'a dyn Separable,
    /// For each weight, the transform of each of its rows, as a column.
    transforms: Vec<Mat<f64>>,
    coords: &'a [Vec<u32>],
}

impl<'a> SketchedKronecker<'a> {
    fn new(
        s2: &'a dyn Operator,
        weights: &[MatRef<'_, f64>],
        coords: &'a [Vec<u32>],
    ) -> Result<Self> {
        let structure = s2.separable().ok_or_else(|| {
            Error::Unsupported("the sketch of the weighted modes must be separable".into())
        })?;
        let mut transforms = Vec::new();
        for (mode, w) in weights.iter().enumerate() {
            checked_size("a sketched factor", &[structure.width(), w.nrows()])?;
            let mut transform = Mat::zeros(structure.width(), w.nrows());
            structure.transform(mode, w.transpose(), transform.as_mut());
            transforms.push(transform);
        }
        Ok(Self { structure, transforms, coords })
    }

    /// The sum of the columns of these fibres times their values.
    fn apply(&self, fibres: &[u32], values: &[f64]) -> Mat<f64> {
        let transform = |mode: usize, fibre: u32| {
            self.transforms[mode].col_as_slice(self.coords[mode][fibre as usize] as usize)
        };
        let mut sum = Mat::zeros(self.structure.width(), 1);
        let mut product = vec![0.0; self.structure.width()];
        // Fibres that differ only in the last mode are summed there first, and share the products.
        let last = self.coords.len() - 1;
        let share_prefix = |a: &u32, b: &u32| {
            self.coords[..last].iter().all(|list| list[*a as usize] == list[*b as usize])
        };
        let mut values = values.iter();
        for run in fibres.chunk_by(share_prefix) {
            product.fill(0.0);
            simd::dispatch(
                #[inline(always)]
                || {
                    for (&fibre, &value) in run.iter().zip(&mut values) {
                        simd::axpy(&mut product, value, transform(last, fibre));
                    }
                },
            );
            for mode in 0..last {
                let other = as_column(transform(mode, run[0]));
                self.structure.combine(as_column_mut(&mut product), other);
            }
            simd::axpy(sum.col_as_slice_mut(0), 1.0, &product);
        }
        self.structure.finish(sum)
    }
}
