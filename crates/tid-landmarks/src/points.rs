//! Blocks of a kernel between points, a tile of rows at a time.

use tid_linalg::range::largest_in_matrix;
use tid_linalg::{
    Error, Mat, MatMut, MatRef, Result, blocks, column_mut, row_squares, set_product, simd,
};

use crate::kernel::{Kernel, Measure};
use crate::tuning::TILE;

/// A squared distance is ‖a‖² + ‖b‖² − 2⟨a, b⟩. Below this share of the first two it has lost ten bits, and is summed anew.
const CANCELLED: f64 = 1.0 / 1024.0;

/// The rows whose sums of distances stay in registers.
const LANES: usize = 16;

/// The work of one value of a kernel, beside its measure.
const VALUE_WORK: f64 = 40.0;

/// Refuses points that are not finite.
pub(crate) fn check(points: MatRef<'_, f64>) -> Result<()> {
    largest_in_matrix("the array of points", points).map(drop)
}

/// The points that are the columns of blocks.
pub(crate) struct Columns {
    kernel: Kernel,
    points: Mat<f64>,
    /// What is taken from every point, so that distances far from the origin are no differences of large numbers.
    centre: Vec<f64>,
    /// The points less the centre, times the kernel's scale, and their squared norms.
    scaled: Mat<f64>,
    squares: Vec<f64>,
}

impl Columns {
    /// There is at least one point, and each is a row.
    pub(crate) fn new(kernel: Kernel, points: Mat<f64>) -> Self {
        // Outliers are often landmarks, and would pull a mean away from the other points.
        let median = |feature: usize| {
            let mut values = points.col_as_slice(feature).to_vec();
            *values.select_nth_unstable_by(points.nrows() / 2, f64::total_cmp).1
        };
        let is_centred = kernel.measure() == Measure::SquaredDistance;
        let centre = (0..points.ncols())
            .map(|feature| if is_centred { median(feature) } else { 0.0 })
            .collect();
        let mut columns = Self { kernel, centre, points, scaled: Mat::new(), squares: Vec::new() };
        if is_centred || kernel.measure() == Measure::InnerProduct {
            let mut buffer = Vec::new();
            columns.scaled = columns.scale(columns.points.as_ref(), &mut buffer).to_owned();
            columns.squares = row_squares(columns.scaled.as_ref());
        }
        columns
    }

    /// The work of a row of a block.
    pub(crate) fn work(&self) -> f64 {
        self.points.nrows() as f64 * (VALUE_WORK + 2.0 * self.points.ncols() as f64)
    }

    /// Writes the kernel between all these points and the columns to `out`, in parallel.
    pub(crate) fn fill_parallel(&self, points: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        let parts = blocks::parts(self.work() * points.nrows() as f64, 0)
            .min(points.nrows().div_ceil(TILE / 2));
        blocks::fill_rows(out, parts, &|own, mut out| {
            let mut buffer = Vec::new();
            for rows in blocks::chunks(0..own.len(), TILE) {
                let tile = points.subrows(own.start + rows.start, rows.len());
                self.fill(tile, out.as_mut().subrows_mut(rows.start, rows.len()), &mut buffer);
            }
        });
    }

    /// The same for a tile of points, on this thread. The columns of `out` are contiguous.
    pub(crate) fn fill(
        &self,
        tile: MatRef<'_, f64>,
        mut out: MatMut<'_, f64>,
        buffer: &mut Vec<f64>,
    ) {
        let mut squares = Vec::new();
        if self.kernel.measure() == Measure::SumOfDistances {
            self.sum_distances(tile, &mut out, buffer);
        } else {
            let scaled = self.scale(tile, buffer);
            set_product(out.as_mut(), scaled, self.scaled.transpose());
            squares = row_squares(scaled);
        }
        for column in 0..out.ncols() {
            let measures = column_mut(&mut out, column);
            if self.kernel.measure() == Measure::SquaredDistance {
                self.to_distances(tile, &squares, column, measures);
            }
            self.kernel.apply(measures);
        }
    }

    /// The points less the centre, times the kernel's scale, in a buffer.
    fn scale<'b>(&self, points: MatRef<'_, f64>, buffer: &'b mut Vec<f64>) -> MatRef<'b, f64> {
        let (count, features) = points.shape();
        let scale = self.kernel.scale();
        buffer.resize(count * features, 0.0);
        if let Some(points) = points.try_as_row_major() {
            simd::dispatch(
                #[inline(always)]
                || {
                    for (point, out) in
                        points.row_iter().zip(buffer.chunks_exact_mut(features.max(1)))
                    {
                        for ((out, x), centre) in
                            out.iter_mut().zip(point.as_slice()).zip(&self.centre)
                        {
                            *out = scale * (x - centre);
                        }
                    }
                },
            );
            return MatRef::from_row_major_slice(buffer, count, features);
        }
        for ((values, centre), out) in
            points.col_iter().zip(&self.centre).zip(buffer.chunks_exact_mut(count.max(1)))
        {
            for (out, x) in out.iter_mut().zip(values.iter()) {
                *out = scale * (x - centre);
            }
        }
        MatRef::from_column_major_slice(buffer, count, features)
    }

    /// Turns the inner products of a tile's points with one column into squared distances.
    fn to_distances(
        &self,
        tile: MatRef<'_, f64>,
        squares: &[f64],
        column: usize,
        measures: &mut [f64],
    ) {
        let own = self.squares[column];
        // An overflow gives NaN, which is not sound either.
        let is_sound = move |distance: f64, square: f64| distance > CANCELLED * (square + own);
        let pairs = measures.iter_mut().zip(squares);
        let are_sound = simd::dispatch(
            #[inline(always)]
            move || {
                let mut unsound = 0u64;
                for (measure, &square) in pairs {
                    let distance = (square + own) - 2.0 * *measure;
                    unsound += u64::from(!is_sound(distance, square));
                    *measure = distance;
                }
                unsound == 0
            },
        );
        if are_sound {
            return;
        }
        let scale = self.kernel.scale();
        for (row, (measure, &square)) in measures.iter_mut().zip(squares).enumerate() {
            if !is_sound(*measure, square) {
                let pairs = tile.row(row).iter().zip(self.points.row(column).iter());
                // Halves cannot overflow when they are subtracted.
                *measure =
                    pairs.map(|(x, y)| (scale * (0.5 * x - 0.5 * y)).powi(2)).sum::<f64>() * 4.0;
            }
        }
    }

    fn sum_distances(
        &self,
        tile: MatRef<'_, f64>,
        out: &mut MatMut<'_, f64>,
        buffer: &mut Vec<f64>,
    ) {
        let scale = self.kernel.scale();
        for rows in blocks::chunks(0..tile.nrows(), LANES) {
            buffer.clear();
            buffer.resize(LANES * tile.ncols(), 0.0);
            let (panel, _) = buffer.as_chunks_mut::<LANES>();
            for (lane, row) in rows.clone().enumerate() {
                for (values, &x) in panel.iter_mut().zip(tile.row(row).iter()) {
                    values[lane] = x;
                }
            }
            simd::dispatch(
                #[inline(always)]
                || {
                    for column in 0..out.ncols() {
                        let mut sums = [0.0; LANES];
                        for (values, y) in panel.iter().zip(self.points.row(column).iter()) {
                            simd::along_lanes();
                            sums =
                                std::array::from_fn(|lane| sums[lane] + (values[lane] - y).abs());
                        }
                        for (measure, sum) in
                            column_mut(out, column)[rows.clone()].iter_mut().zip(sums)
                        {
                            *measure = scale * sum.min(f64::MAX);
                        }
                    }
                },
            );
        }
    }
}

/// k(x, x) for each point.
pub(crate) fn diagonal(kernel: Kernel, points: MatRef<'_, f64>) -> Vec<f64> {
    let mut measures = vec![0.0; points.nrows()];
    if kernel.measure() == Measure::InnerProduct {
        let scale = kernel.scale();
        measures = points
            .row_iter()
            .map(|point| point.iter().map(|x| (scale * x).powi(2)).sum())
            .collect();
    }
    kernel.apply(&mut measures);
    measures
}

impl Kernel {
    /// Writes the kernel between each row of `points` and each of `landmarks` to `out`, whose columns are contiguous.
    #[doc(hidden)]
    pub fn between(
        self,
        points: MatRef<'_, f64>,
        landmarks: MatRef<'_, f64>,
        out: MatMut<'_, f64>,
    ) -> Result<()> {
        self.check()?;
        check(points)?;
        if points.ncols() != landmarks.ncols() {
            return Err(Error::Invalid(format!(
                "the points have {} features, but the landmarks have {}",
                points.ncols(),
                landmarks.ncols()
            )));
        }
        if landmarks.nrows() > 0 {
            Columns::new(self, landmarks.to_owned()).fill_parallel(points, out);
        }
        Ok(())
    }
}
