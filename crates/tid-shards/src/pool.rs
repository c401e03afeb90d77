//! The fibres that SatID chooses from, where not all fit in memory.
//!
//! Norm maximization needs only the fibres with the largest residuals. A pass collects those, and the
//! largest residual that it left out. Residuals only fall, so every pick above that bound is the pick that
//! all fibres would give. The next pass starts from the picks that are sure.

use std::io::{Read, Write};

use tid_linalg::blocks;
use tid_linalg::{
    Basis, Mat, Result, add_product_parallel, column_squares, product, row_squares, select_rows,
    thin_qr,
};
use tid_tensor::colselect::{Gram, Selector, Source};
use tid_tensor::{FibrePool, FibreRequest, SparseMatrix, Tensor};

use crate::Sharded;
use crate::shard::Shard;
use crate::sharded::{Form, free_modes};
use crate::wire::{Many, Wire, read_one, write_list, write_many};

/// The most fibres that a pass collects.
const MOST_FIBRES: usize = 1 << 15;
/// Where residuals are too flat for so few passes to be sure, each takes its share of the picks anyway.
const MOST_PASSES: usize = 8;
/// Below this share of a squared norm, a dense residual is found directly, and not by subtraction.
const LEAST_SUBTRACTED: f64 = 1e-9;
/// A pick that ties with the bound to within this share is as good as any that was left out.
const TIE: f64 = 1e-9;
/// The bytes of an entry of a collected fibre: 12 in its list, and 36 while a matrix is made of it.
const BYTES_PER_ENTRY: usize = 48;
/// A fibre's index and lists take as much room as this many entries.
const ENTRIES_PER_FIBRE: usize = 8;

#[derive(Clone)]
struct Fibre {
    /// The squared norm of its residual.
    score: f64,
    index: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Wire for Fibre {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        write_list(&[self.score], out)?;
        self.index.write(out)?;
        self.rows.write(out)?;
        self.values.write(out)
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        Ok(Self {
            score: read_one(from)?,
            index: Wire::read(from)?,
            rows: Wire::read(from)?,
            values: Wire::read(from)?,
        })
    }
}

/// The fibres with the largest residuals, and a bound on those of all others.
#[derive(Default)]
struct Heaviest {
    fibres: Vec<Fibre>,
    bound: f64,
}

impl Heaviest {
    /// Keeps the heaviest, as many as have about `room` entries.
    fn trim(&mut self, room: usize) {
        self.fibres.sort_by(|a, b| b.score.total_cmp(&a.score).then_with(|| a.index.cmp(&b.index)));
        let mut kept = 0;
        let mut entries = 0;
        while kept < self.fibres.len().min(MOST_FIBRES) && entries <= room {
            entries += self.fibres[kept].rows.len() + ENTRIES_PER_FIBRE;
            kept += 1;
        }
        if let Some(first_dropped) = self.fibres.get(kept) {
            self.bound = self.bound.max(first_dropped.score);
        }
        self.fibres.truncate(kept);
    }
}

impl Wire for Heaviest {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        write_many(&self.fibres, out)?;
        write_list(&[self.bound], out)
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        Ok(Self { fibres: Many::read(from)?.0, bound: read_one(from)? })
    }
}

impl Sharded {
    /// A pool of a sparse or dense tensor's fibres along `mode` that holds the picks of norm maximization.
    pub(crate) fn heaviest_fibres(
        &self,
        mode: usize,
        request: &FibreRequest<'_>,
    ) -> Result<FibrePool<'static>> {
        let none = vec![None; self.shape.len()];
        let tensor = if self.adds_up(mode, &none) {
            self.clone()
        } else {
            self.divided_by(&free_modes(mode, &none))?
        };
        // The picks that are settled, and an orthonormal basis of them.
        let mut sure = Vec::new();
        let mut basis = Mat::zeros(self.size(mode), 0);
        loop {
            let Heaviest { mut fibres, bound } = tensor.collect(mode, &basis, request)?;
            let known = sure.len();
            let is_complete = sure.is_empty() && bound == 0.0;
            fibres.append(&mut sure);
            fibres.sort_by(|a, b| a.index.cmp(&b.index));
            fibres.dedup_by(|a, b| a.index == b.index);
            let matrix = matrix_of(self.size(mode), &fibres)?;
            let picks = Selector::with_rank(request.picks).select(&matrix)?;
            let (q, upper) = thin_qr(Source::from(&matrix).dense_columns(&picks)?.as_ref());
            // The diagonal of R has the residual of each pick at the time that it was made.
            let certain = (0..picks.len())
                .take_while(|&s| upper[(s, s)].powi(2) >= (1.0 - TIE) * bound)
                .count();
            let count = certain.max(known + request.picks.div_ceil(MOST_PASSES)).min(picks.len());
            if count == request.picks || bound == 0.0 || picks.len() <= known {
                let indices = fibres.into_iter().map(|fibre| fibre.index).collect();
                return Ok(if is_complete {
                    FibrePool::new(matrix, indices, true)
                } else {
                    FibrePool::of_heaviest(matrix, indices)
                });
            }
            sure = picks[..count].iter().map(|&j| fibres[j].clone()).collect();
            basis = q.subcols(0, count).to_owned();
        }
    }

    /// One pass: the fibres with the largest parts outside `basis`.
    fn collect(
        &self,
        mode: usize,
        basis: &Mat<f64>,
        request: &FibreRequest<'_>,
    ) -> Result<Heaviest> {
        let room = self.venue.shard_bytes() as usize / BYTES_PER_ENTRY;
        let mut own = Heaviest::default();
        for shard in self.shards.iter() {
            self.offer(&*shard?, mode, basis, request, &mut own)?;
            own.trim(room);
        }
        let mut all = Heaviest::default();
        for part in self.venue.gather(own)? {
            all.bound = all.bound.max(part.bound);
            all.fibres.extend(part.fibres);
        }
        all.trim(room);
        Ok(all)
    }

    /// The squared norm of each fibre's part outside `basis`, or a little more. `places` has the rows of
    /// the basis that go with those of the fibres.
    fn residuals(
        &self,
        fibres: &Source<'_>,
        basis: &Mat<f64>,
        places: &[usize],
    ) -> Result<Vec<f64>> {
        let squares = fibres.diagonal();
        if basis.ncols() == 0 {
            return Ok(squares);
        }
        let mut scores = squares.clone();
        // The coordinates along so many basis vectors take the room of a shard.
        let width = self.venue.shard_bytes() as usize / (8 * scores.len().max(1));
        for panel in blocks::chunks(0..basis.ncols(), width) {
            let vectors = select_rows(basis.subcols(panel.start, panel.len()), places);
            let coordinates = fibres.transpose_times(vectors.as_ref())?;
            for (score, inside) in scores.iter_mut().zip(row_squares(coordinates.as_ref())) {
                *score -= inside;
            }
        }
        // Subtraction leaves rounding, so a score is only known to be below this.
        for (score, square) in scores.iter_mut().zip(&squares) {
            *score = score.max(0.0) + Basis::ROUNDING * square;
        }
        let is_lost =
            scores.iter().zip(&squares).all(|(score, square)| *score <= LEAST_SUBTRACTED * square);
        if !is_lost || fibres.as_sparse().is_some() {
            return Ok(scores);
        }
        let mut rest = fibres.dense_columns(&Vec::from_iter(0..scores.len()))?;
        // Twice, since one pass leaves rounding of the fibres, which may be far more than the result.
        for _ in 0..2 {
            let along = product(basis.transpose(), rest.as_ref());
            add_product_parallel(rest.as_mut(), -1.0, basis.as_ref(), along.as_ref());
        }
        Ok(column_squares(rest.as_ref()))
    }

    /// Adds those of a shard's fibres that may be among the heaviest.
    fn offer(
        &self,
        shard: &Shard,
        mode: usize,
        basis: &Mat<f64>,
        request: &FibreRequest<'_>,
        best: &mut Heaviest,
    ) -> Result<()> {
        let pool = Tensor::fibre_pool(&shard.tensor, mode, request)?;
        let places = self.listed_places(shard, mode);
        let scores = self.residuals(pool.fibres(), basis, &places)?;
        let mut open: Vec<usize> = (0..scores.len()).filter(|&j| scores[j] > best.bound).collect();
        if open.len() > MOST_FIBRES {
            let (_, &mut next, _) = open.select_nth_unstable_by(MOST_FIBRES, |&a, &b| {
                scores[b].total_cmp(&scores[a]).then(a.cmp(&b))
            });
            best.bound = scores[next];
            open.truncate(MOST_FIBRES);
        }
        for j in open {
            let rows;
            let values;
            if let Some(sparse) = pool.fibres().as_sparse() {
                let (own_rows, own_values) = sparse.column(j);
                rows = own_rows.iter().map(|&i| places[i as usize] as u32).collect();
                values = own_values.to_vec();
            } else {
                rows = (0..places.len() as u32).collect();
                values = pool.fibres().dense_columns(&[j])?.col_as_slice(0).to_vec();
            }
            let Some(mut index) = pool.index(j) else { continue };
            if let Form::Dense { cut } = self.form {
                // A slab numbers its own slices from 0, and a fibre's index leaves out `mode`.
                let own = &mut index[cut - usize::from(cut > mode)];
                *own = shard.slices[*own];
            }
            best.fibres.push(Fibre { score: scores[j], index, rows, values });
        }
        Ok(())
    }
}

/// The matrix whose columns are these fibres, which have this length.
fn matrix_of(length: usize, fibres: &[Fibre]) -> Result<SparseMatrix<'static>> {
    let mut entries = Vec::new();
    for (j, fibre) in fibres.iter().enumerate() {
        entries.extend(fibre.rows.iter().zip(&fibre.values).map(|(&i, &x)| (i as usize, j, x)));
    }
    SparseMatrix::from_triplets(length, fibres.len(), entries)
}
