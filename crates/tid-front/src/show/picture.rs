//! The picture of a result. Each compressed mode has a band, in which each pick is a row: its label, the error that
//! it leaves, and its column of the factor. The standard errors of a validated result stand under the factor. For two joined
//! modes, a map takes the place of both.

use tid_decomp::{Decomposition, Factor, Kind, SliceFigures};
use tid_parse::{Labels, Result};

use super::heat::Heat;
use super::map::Map;
use super::markup::{Anchor, Canvas, width_of};
use super::text::{
    POINT, choice_text, headline, held_out_text, input_mode, mode_text, short, slice_text,
    target_text,
};

/// Sizes are in pixels.
const MARGIN: f64 = 16.0;
const LINE: f64 = 16.0;
const GAP: f64 = 24.0;
const NUMBER_WIDTH: f64 = 36.0;
const NARROWEST_LABELS: f64 = 60.0;
const WIDEST_LABELS: f64 = 320.0;
const CURVE_WIDTH: f64 = 220.0;
const HEAT_WIDTH: f64 = 480.0;
const LEGEND_WIDTH: f64 = 100.0;
const BARS_HEIGHT: f64 = 64.0;
/// Beyond so many picks, rows get thinner and only some are labelled.
const MOST_LABELS: usize = 250;
/// The most slices that are named under a heat map.
const MOST_TICKS: usize = 12;
/// Errors that span this ratio get a logarithmic axis. It ends at rounding.
const WIDE_SPAN: f64 = 20.0;
const ROUNDING: f64 = 1e-16;

const GRID: &str = "#ddd";
const FRAME: &str = "#999";
const CURVE: &str = "#222";
const BARS: &str = "#777";

pub fn picture(result: &Decomposition, labels: &Labels) -> Result<String> {
    let modes = 0..result.shape().len();
    let choices =
        |mode| result.choices(mode).map(move |own| choice_text(result, labels, mode, own));
    let widest = modes.clone().flat_map(choices).map(|text| width_of(&text)).fold(0.0, f64::max);
    let label_width = widest.clamp(NARROWEST_LABELS, WIDEST_LABELS);
    let curve_left = MARGIN + NUMBER_WIDTH + label_width + GAP;
    let heat_left = curve_left + CURVE_WIDTH + 2.0 * GAP;
    let width = heat_left + HEAT_WIDTH + MARGIN;

    let mut canvas = Canvas::default();
    canvas.heading(&headline(result), [MARGIN, MARGIN], width - 2.0 * MARGIN);
    let mut top = MARGIN + 2.0 * LINE;
    if let Some(text) = target_text(result) {
        canvas.text(&text, [MARGIN, top - LINE], Anchor::Start, width - 2.0 * MARGIN);
        top += LINE;
    }
    for mode in modes {
        let name = mode_text(result, labels, mode);
        let Some(factor) = result.factor(mode).filter(|factor| factor.rank() > 0) else {
            let state = if result.factor(mode).is_some() { "nothing chosen" } else { "left whole" };
            canvas.heading(&format!("{name} ({state})"), [MARGIN, top], width - 2.0 * MARGIN);
            top += 2.0 * LINE;
            continue;
        };
        canvas.heading(
            &format!("{name} ({} chosen)", factor.rank()),
            [MARGIN, top],
            width - 2.0 * MARGIN,
        );
        let height = LINE * factor.rank().min(MOST_LABELS) as f64;
        let band = Band { result, labels, mode, factor, top: top + 2.0 * LINE, height };
        band.draw_labels(&mut canvas, choices(mode), label_width);
        band.draw_errors(&mut canvas, curve_left)?;
        if let Some(map) = Map::new(result, labels, [heat_left, band.top, HEAT_WIDTH])
            .filter(|_| input_mode(result, mode).is_none())
        {
            map.draw(&mut canvas, factor, HEAT_WIDTH)?;
            top = band.bottom().max(map.bottom()) + 4.0 * LINE;
            continue;
        }
        band.draw_factor(&mut canvas, heat_left);
        top = band.bottom() + 4.0 * LINE;
        if let Some(figures) = result.validation().and_then(|own| own.slices[mode].as_ref()) {
            let bars = Band { top, height: BARS_HEIGHT, ..band };
            bars.draw_standard_errors(&mut canvas, figures, heat_left);
            top = bars.bottom() + 2.0 * LINE;
        }
    }
    Ok(canvas.finish(width, top - LINE))
}

/// The rows of one mode.
struct Band<'a> {
    result: &'a Decomposition,
    labels: &'a Labels,
    mode: usize,
    factor: &'a Factor,
    top: f64,
    height: f64,
}

impl Band<'_> {
    fn bottom(&self) -> f64 {
        self.top + self.height
    }

    /// The middle height of a pick's row.
    fn middle(&self, pick: usize) -> f64 {
        self.top + self.height * (pick as f64 + 0.5) / self.factor.rank() as f64
    }

    /// The picks that have room for a label and a dot.
    fn marked(&self) -> impl Iterator<Item = usize> + use<> {
        (0..self.factor.rank()).step_by(self.factor.rank().div_ceil(MOST_LABELS))
    }

    fn draw_frame(&self, canvas: &mut Canvas, title: &str, left: f64, width: f64) {
        canvas.text(title, [left, self.top - 0.75 * LINE], Anchor::Start, width);
        let (right, top, bottom) = (left + width, self.top, self.bottom());
        canvas
            .line([[left, top], [right, top], [right, bottom], [left, bottom], [left, top]], FRAME);
    }

    fn draw_labels(&self, canvas: &mut Canvas, choices: impl Iterator<Item = String>, width: f64) {
        let left = MARGIN + NUMBER_WIDTH;
        let choices: Vec<String> = choices.collect();
        let title = match input_mode(self.result, self.mode) {
            None => POINT,
            Some(_) if self.result.kind() == Kind::Sat => "fibre",
            Some(_) => "slice",
        };
        canvas.text(title, [left, self.top - 0.75 * LINE], Anchor::Start, width);
        for pick in self.marked() {
            let y = self.middle(pick);
            canvas.text(&format!("{})", pick + 1), [left - 6.0, y], Anchor::End, f64::INFINITY);
            canvas.text(&choices[pick], [left, y], Anchor::Start, width);
        }
    }

    fn draw_errors(&self, canvas: &mut Canvas, left: f64) -> Result<()> {
        self.draw_frame(canvas, "error left after each pick", left, CURVE_WIDTH);
        let Some(errors) = self.result.errors_by_pick(self.mode)? else {
            let lack = if self.result.core().is_none() { "the core" } else { "the error" };
            let place = [left + CURVE_WIDTH / 2.0, self.middle(0)];
            canvas.text(&format!("not known without {lack}"), place, Anchor::Middle, CURVE_WIDTH);
            return Ok(());
        };
        let axis = ErrorAxis::spanning(&errors);
        let x = |error: f64| left + CURVE_WIDTH * axis.share(error);
        for (tick, text) in axis.ticks() {
            canvas.line([[x(tick), self.top], [x(tick), self.bottom()]], GRID);
            canvas.text(
                &text,
                [x(tick), self.bottom() + 0.75 * LINE],
                Anchor::Middle,
                f64::INFINITY,
            );
        }
        let point = |pick: usize| [x(errors[pick]), self.middle(pick)];
        canvas.line((0..errors.len()).map(point), CURVE);
        for pick in self.marked() {
            canvas.dot(point(pick), CURVE);
        }
        Ok(())
    }

    fn draw_factor(&self, canvas: &mut Canvas, left: f64) {
        let is_sat = self.result.kind() == Kind::Sat;
        let values = self.factor.real_or_moduli();
        let heat = Heat::new(values.as_ref().as_ref(), is_sat);
        heat.draw(canvas, [left, self.top, HEAT_WIDTH, self.height]);
        let title = match (is_sat, self.factor.is_complex()) {
            (true, false) => "each fibre, over its largest entry",
            (true, true) => "the modulus of each fibre, over its largest",
            (false, false) => "its weight in each slice",
            (false, true) => "the modulus of its weight in each slice",
        };
        self.draw_frame(canvas, title, left, HEAT_WIDTH);
        self.draw_slice_names(canvas, left, values.nrows());

        let y = self.top - 0.75 * LINE;
        let deepest = short(heat.deepest);
        let strip = left + HEAT_WIDTH - width_of(&deepest) - LEGEND_WIDTH;
        canvas.text(&format!("−{deepest}"), [strip - 4.0, y], Anchor::End, f64::INFINITY);
        Heat::legend().draw(canvas, [strip, y - 5.0, LEGEND_WIDTH - 4.0, 10.0]);
        canvas.text(&deepest, [left + HEAT_WIDTH, y], Anchor::End, f64::INFINITY);
    }

    /// A bar for each slice of the heat map. Where there are more slices than pixels, it is the highest of several.
    fn draw_standard_errors(&self, canvas: &mut Canvas, figures: &SliceFigures, left: f64) {
        let count = self.factor.stored_rows();
        let mut bars = vec![0.0; count.min(HEAT_WIDTH as usize)];
        let width = HEAT_WIDTH / bars.len() as f64;
        for place in 0..count {
            let slice = self.factor.rows().map_or(place, |rows| rows[place]);
            let bar = place * bars.len() / count;
            bars[bar] =
                figures.place_of(slice).map_or(0.0, |place| figures.std[place]).max(bars[bar]);
        }
        let highest = bars.iter().copied().fold(0.0, f64::max);
        let boxed = |(bar, std): (usize, &f64)| {
            let height = self.height * std / highest.max(f64::MIN_POSITIVE);
            [left + width * bar as f64, self.bottom() - height, width, height]
        };
        canvas.boxes(&bars.iter().enumerate().map(boxed).collect::<Vec<_>>(), BARS);
        let held_out = held_out_text(self.result).unwrap_or_default();
        self.draw_frame(
            canvas,
            &format!("standard error of each rebuilt slice; {held_out}"),
            left,
            HEAT_WIDTH,
        );
        for (value, y) in [(highest, self.top), (0.0, self.bottom())] {
            canvas.text(&short(value), [left - 6.0, y], Anchor::End, f64::INFINITY);
        }
    }

    /// Names some of the `count` slices that the heat map runs over, and says which those are.
    fn draw_slice_names(&self, canvas: &mut Canvas, left: f64, count: usize) {
        let name = |place: usize| {
            let slice = self.factor.rows().map_or(place, |rows| rows[place]);
            slice_text(self.result, self.labels, self.mode, slice)
        };
        let sampled = (0..count).step_by(count.div_ceil(MOST_TICKS).max(1));
        let widest = sampled.map(|place| width_of(&name(place))).fold(0.0, f64::max);
        let ticks = ((HEAT_WIDTH / (widest + LINE)) as usize).clamp(3, MOST_TICKS).min(count);
        for tick in 0..ticks {
            let place = (2 * tick + 1) * count / (2 * ticks);
            let x = left + HEAT_WIDTH * (place as f64 + 0.5) / count as f64;
            let room = HEAT_WIDTH / count as f64 * (count / ticks) as f64 - 8.0;
            canvas.line([[x, self.bottom()], [x, self.bottom() + 4.0]], FRAME);
            canvas.text(&name(place), [x, self.bottom() + 0.75 * LINE], Anchor::Middle, room);
        }
        let mut note = match self.factor.rows() {
            Some(rows) if rows.len() < self.result.shape()[self.mode] => {
                format!("the {count} slices in use")
            }
            _ => format!("all {count} slices"),
        };
        if Heat::merges(count) {
            note += "; a cell shows the largest of several";
        }
        let place = [left + HEAT_WIDTH / 2.0, self.bottom() + 1.75 * LINE];
        canvas.text(&note, place, Anchor::Middle, HEAT_WIDTH);
    }
}

/// An axis of errors.
enum ErrorAxis {
    /// From one multiple of `step` to another.
    Linear { first: i64, last: i64, step: f64 },
    /// From one power of ten to another.
    Logarithmic { first: i32, last: i32 },
}

impl ErrorAxis {
    /// The most steps between ticks.
    const STEPS: f64 = 4.0;

    fn spanning(errors: &[f64]) -> Self {
        /// Errors that differ by less than this share look equal.
        const NARROWEST: f64 = 0.01;
        let high = errors.iter().copied().fold(ROUNDING, f64::max);
        let low = errors.iter().copied().fold(high, f64::min).max(ROUNDING);
        if high > WIDE_SPAN * low || high < 1e-3 {
            let first = low.log10().floor() as i32;
            return Self::Logarithmic { first, last: (high.log10().ceil() as i32).max(first + 1) };
        }
        let least = (high - low).max(NARROWEST * high) / (Self::STEPS - 1.0);
        let power = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0].map(|own| own * power).into_iter().find(|&step| step >= least);
        let step = step.unwrap_or(10.0 * power);
        let first = (low / step).floor() as i64;
        Self::Linear { first, last: ((high / step).ceil() as i64).max(first + 1), step }
    }

    /// How far along the axis an error lies, from 0 to 1.
    fn share(&self, error: f64) -> f64 {
        match *self {
            Self::Linear { first, last, step } => {
                (error / step - first as f64) / (last - first) as f64
            }
            Self::Logarithmic { first, last } => {
                (error.max(ROUNDING).log10() - f64::from(first)) / f64::from(last - first)
            }
        }
    }

    fn ticks(&self) -> Vec<(f64, String)> {
        match *self {
            Self::Linear { first, last, step } => {
                let digits = (-step.log10().floor()).max(0.0) as usize;
                let values = (first..=last).map(|number| number as f64 * step);
                values.map(|value| (value, format!("{value:.digits$}"))).collect()
            }
            Self::Logarithmic { first, last } => {
                let stride = (f64::from(last - first) / Self::STEPS).ceil() as usize;
                let text = |power: i32| {
                    if power < -3 { format!("1e{power}") } else { 10f64.powi(power).to_string() }
                };
                (first..=last)
                    .rev()
                    .step_by(stride)
                    .map(|power| (10f64.powi(power), text(power)))
                    .collect()
            }
        }
    }
}
