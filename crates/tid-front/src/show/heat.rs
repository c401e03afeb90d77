//! A factor as a heat map, with a row for each pick.

use tid_decomp::MatRef;

use super::markup::Canvas;

/// The shades on either side of white.
pub(super) const SHADES: usize = 12;
/// The deepest colours, from Okabe and Ito's palette, which stays distinct under colour blindness.
const NEGATIVE: [f64; 3] = [0.0, 114.0, 178.0];
const POSITIVE: [f64; 3] = [213.0, 94.0, 0.0];
/// The most cells across and down. More could not be seen.
const MOST_ACROSS: usize = 240;
const MOST_DOWN: usize = 400;

/// A grid of cells. Each shows the entry of the largest magnitude among those that it covers.
pub(super) struct Heat {
    rows: Vec<Vec<f64>>,
    /// The magnitude that has the deepest colour.
    pub deepest: f64,
}

impl Heat {
    /// The map of a factor. With `each_alone`, every column is divided by its own largest magnitude.
    pub fn new(factor: MatRef<'_, f64>, each_alone: bool) -> Self {
        let across = factor.nrows().min(MOST_ACROSS);
        let down = factor.ncols().min(MOST_DOWN);
        let mut rows = vec![vec![0.0f64; across]; down];
        for (pick, column) in factor.col_iter().enumerate() {
            let unit = if each_alone { column.norm_max().max(f64::MIN_POSITIVE) } else { 1.0 };
            let row = &mut rows[pick * down / factor.ncols()];
            for (slice, entry) in column.iter().enumerate() {
                let cell = &mut row[slice * across / factor.nrows()];
                if (entry / unit).abs() > cell.abs() {
                    *cell = entry / unit;
                }
            }
        }
        let deepest = rows.iter().flatten().fold(0.0f64, |most, cell| most.max(cell.abs()));
        Self { rows, deepest }
    }

    /// The strip that shows the colours, from the most negative to the most positive.
    pub fn legend() -> Self {
        let row = (0..=2 * SHADES).map(|shade| shade as f64 / SHADES as f64 - 1.0).collect();
        Self { rows: vec![row], deepest: 1.0 }
    }

    /// Whether a cell covers several of so many slices.
    pub fn merges(slices: usize) -> bool {
        slices > MOST_ACROSS
    }

    /// Draws it in a box of this left, top, width and height.
    pub fn draw(&self, canvas: &mut Canvas, [left, top, width, height]: [f64; 4]) {
        let deepest = self.deepest.max(f64::MIN_POSITIVE);
        let shade = |cell: &f64| ((1.0 + cell / deepest) * SHADES as f64).round() as usize;
        let tall = height / self.rows.len() as f64;
        let mut boxes = vec![Vec::new(); 2 * SHADES + 1];
        for (number, row) in self.rows.iter().enumerate() {
            let wide = width / row.len() as f64;
            let mut x = left;
            for run in row.chunk_by(|a, b| shade(a) == shade(b)) {
                let length = wide * run.len() as f64;
                boxes[shade(&run[0])].push([x, top + number as f64 * tall, length, tall]);
                x += length;
            }
        }
        for (shade, boxes) in boxes.iter().enumerate().filter(|&(shade, _)| shade != SHADES) {
            let deepest = if shade < SHADES { NEGATIVE } else { POSITIVE };
            canvas.boxes(boxes, &colour(deepest, shade.abs_diff(SHADES)));
        }
    }
}

/// The colour of a positive number, from white at 0 to the deepest at [`SHADES`].
pub(super) fn positive_shade(shade: usize) -> String {
    colour(POSITIVE, shade)
}

fn colour(deepest: [f64; 3], shade: usize) -> String {
    let depth = shade as f64 / SHADES as f64;
    let [red, green, blue] = deepest.map(|own| (255.0 + depth * (own - 255.0)) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}
