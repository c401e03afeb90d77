//! The map of two joined modes, with the picks on it.

use tid_decomp::{Decomposition, Factor, Join};
use tid_parse::{Labels, Result};

use super::heat::{SHADES, positive_shade};
use super::markup::{Anchor, Canvas};
use super::text::{label_text, printable, short};

/// The most cells across or down. More could not be seen.
const MOST_CELLS: usize = 160;
/// A map is at most this many times as wide as it is high, or the reverse.
const MOST_OBLONG: f64 = 3.0;
/// The most slices that are named along a side, and the most picks that get their number.
const MOST_TICKS: usize = 6;
const MOST_NUMBERS: usize = 60;
const LINE: f64 = 16.0;
/// The room for the labels on the left.
const SIDE: f64 = 44.0;

const UNOBSERVED: &str = "#ccc";
const FRAME: &str = "#999";
const PICK: &str = "#222";

/// The first joined mode runs down the map, and the second across.
pub(super) struct Map<'a> {
    result: &'a Decomposition,
    labels: &'a Labels,
    join: &'a Join,
    sizes: [usize; 2],
    /// The left, top, width and height in pixels.
    frame: [f64; 4],
    /// Whether the first mode runs upward, as it does where its labels are rising numbers, such as latitudes.
    is_upward: bool,
}

impl<'a> Map<'a> {
    /// The map from this left and top, within this width, if the result has two joined modes.
    pub fn new(
        result: &'a Decomposition,
        labels: &'a Labels,
        [left, top, room]: [f64; 3],
    ) -> Option<Self> {
        let join = result.join()?;
        let &[down, across] = join.sizes() else { return None };
        let tallness = (down as f64 / across as f64).clamp(MOST_OBLONG.recip(), MOST_OBLONG);
        let width = room / tallness.max(1.0);
        let number = |index: usize| labels.get(join.modes()[0], index)?.parse::<f64>().ok();
        let is_upward = number(0).zip(number(down - 1)).is_some_and(|(first, last)| first < last);
        Some(Self {
            result,
            labels,
            join,
            sizes: [down, across],
            frame: [left, top, width, width * tallness],
            is_upward,
        })
    }

    pub fn bottom(&self) -> f64 {
        self.frame[1] + self.frame[3]
    }

    /// Where a place in the two modes lies. A slice reaches from its index to the next.
    fn pixel(&self, down: f64, across: f64) -> [f64; 2] {
        let [left, top, width, height] = self.frame;
        let share = down / self.sizes[0] as f64;
        [
            left + width * across / self.sizes[1] as f64,
            top + height * if self.is_upward { 1.0 - share } else { share },
        ]
    }

    pub fn draw(&self, canvas: &mut Canvas, factor: &Factor, room: f64) -> Result<()> {
        let (what, values) = self.background(factor)?;
        let highest = values.iter().copied().fold(0.0, f64::max);
        self.draw_cells(canvas, factor, &values, highest);
        let [left, top, width, _] = self.frame;
        let (right, bottom) = (left + width, self.bottom());
        canvas
            .line([[left, top], [right, top], [right, bottom], [left, bottom], [left, top]], FRAME);
        let title = what.map_or("the picks".into(), |what| {
            format!("the picks, on {what} (0 to {})", short(highest))
        });
        canvas.text(&title, [left, top - 0.75 * LINE], Anchor::Start, room);
        self.draw_ticks(canvas, room);

        for (pick, point) in self.result.points().unwrap_or_default().iter().enumerate() {
            let [x, y] = self.pixel(point[0] as f64 + 0.5, point[1] as f64 + 0.5);
            canvas.dot([x, y], PICK);
            if factor.rank() <= MOST_NUMBERS {
                let (x, anchor) = if x + 1.5 * LINE < right {
                    (x + 5.0, Anchor::Start)
                } else {
                    (x - 5.0, Anchor::End)
                };
                canvas.text(
                    &(pick + 1).to_string(),
                    [x, y.clamp(top + 7.0, bottom - 7.0)],
                    anchor,
                    f64::INFINITY,
                );
            }
        }
        Ok(())
    }

    /// What the shades show, and that for each stored row of the factor.
    fn background(&self, factor: &Factor) -> Result<(Option<&'static str>, Vec<f64>)> {
        let mode = self.join.mode();
        if let Some(figures) = self.result.validation().and_then(|own| own.slices[mode].as_ref()) {
            let std = |row| {
                figures.place_of(slice_in(factor, row)).map_or(0.0, |place| figures.std[place])
            };
            return Ok((
                Some("the standard error of each point"),
                (0..factor.stored_rows()).map(std).collect(),
            ));
        }
        Ok(match self.result.sizes_of_slices(mode)? {
            Some(sizes) => (Some("the root mean square at each point"), sizes),
            None => (None, vec![0.0; factor.stored_rows()]),
        })
    }

    /// A cell shows the highest value of its points, and is grey if none of them is in use.
    fn draw_cells(&self, canvas: &mut Canvas, factor: &Factor, values: &[f64], highest: f64) {
        let [down, across] = self.sizes.map(|size| size.min(MOST_CELLS));
        let mut cells: Vec<Option<usize>> = vec![None; down * across];
        for (row, value) in values.iter().enumerate() {
            let Some(point) = self.join.point(slice_in(factor, row)) else { continue };
            let cell_of = |side: usize, cells: usize| {
                (point[side] as u128 * cells as u128 / self.sizes[side] as u128) as usize
            };
            let cell = &mut cells[cell_of(0, down) * across + cell_of(1, across)];
            *cell = (*cell).max(Some(
                (value / highest.max(f64::MIN_POSITIVE) * SHADES as f64).round() as usize,
            ));
        }
        let [left, top, width, height] = self.frame;
        let (wide, tall) = (width / across as f64, height / down as f64);
        let mut boxes = vec![Vec::new(); SHADES + 2];
        for (row, cells) in cells.chunks(across).enumerate() {
            let y = top + tall * if self.is_upward { down - 1 - row } else { row } as f64;
            let mut x = left;
            for run in cells.chunk_by(|a, b| a == b) {
                boxes[run[0].unwrap_or(SHADES + 1)].push([x, y, wide * run.len() as f64, tall]);
                x += wide * run.len() as f64;
            }
        }
        for (shade, boxes) in boxes.iter().enumerate() {
            canvas.boxes(
                boxes,
                &if shade > SHADES { UNOBSERVED.into() } else { positive_shade(shade) },
            );
        }
    }

    fn draw_ticks(&self, canvas: &mut Canvas, room: f64) {
        let [left, _, width, _] = self.frame;
        let modes = self.join.modes();
        let ticks = |size: usize| {
            let count = size.min(MOST_TICKS);
            (0..count).map(move |tick| {
                size / count * tick + size % count * tick / count + size / count / 2
            })
        };
        for index in ticks(self.sizes[0]) {
            let [_, y] = self.pixel(index as f64 + 0.5, 0.0);
            canvas.text(
                &label_text(self.labels, modes[0], index),
                [left - 4.0, y],
                Anchor::End,
                SIDE,
            );
        }
        for index in ticks(self.sizes[1]) {
            let [x, _] = self.pixel(0.0, index as f64 + 0.5);
            let room = width / self.sizes[1].min(MOST_TICKS) as f64 - 4.0;
            canvas.text(
                &label_text(self.labels, modes[1], index),
                [x, self.bottom() + 0.75 * LINE],
                Anchor::Middle,
                room,
            );
        }
        let name = |mode: usize| self.labels.name(mode).map_or(format!("mode {mode}"), printable);
        let note =
            format!("{} against {}; grey points hold no data", name(modes[0]), name(modes[1]));
        canvas.text(&note, [left, self.bottom() + 1.75 * LINE], Anchor::Start, room);
    }
}

fn slice_in(factor: &Factor, row: usize) -> usize {
    factor.rows().map_or(row, |rows| rows[row])
}
