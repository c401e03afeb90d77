//! Line plots as SVG.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::{Result, ensure};
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;
use tid_front::show::{printable, short};

/// Okabe and Ito's palette, which stays distinct under colour blindness.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(130, 130, 130),
];
/// Sizes are in pixels.
const PANEL_WIDTH: u32 = 520;
const PANEL_HEIGHT: u32 = 440;
/// The legend lies below the axes, where it hides nothing: the size of a name, and the names in a row.
const KEY_WIDTH: usize = 165;
const KEY_HEIGHT: usize = 20;
const KEYS_IN_ROW: usize = 3;
/// Values that span this ratio get a logarithmic axis.
const WIDE_SPAN: f64 = 20.0;
/// The room beyond the values: a factor on a logarithmic axis, and else a share of their span.
const LOG_MARGIN: f64 = 1.5;
const TOP_MARGIN: f64 = 0.08;
const SIDE_MARGIN: f64 = 0.03;
/// Points that are this close hide each other. A curve is wider by so much for each later one that would hide it.
const HIDING: i32 = 2;
const WIDER: u32 = 4;

/// A point of a curve, with the band around it.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub low: f64,
    pub high: f64,
}

/// A named curve.
#[derive(Clone, Debug)]
pub struct Series {
    pub name: String,
    pub points: Vec<Point>,
}

/// One pair of axes.
#[derive(Clone, Debug)]
pub struct Panel {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
}

/// The panels side by side. A curve's colour goes with its name.
pub fn svg(panels: &[Panel]) -> Result<String> {
    let colours = colours(panels);
    let mut text = String::new();
    let root =
        SVGBackend::with_string(&mut text, (PANEL_WIDTH * panels.len() as u32, PANEL_HEIGHT))
            .into_drawing_area();
    root.fill(&WHITE)?;
    for (area, panel) in root.split_evenly((1, panels.len())).iter().zip(panels) {
        let values = extent(panel.points().flat_map(|point| [point.y, point.low, point.high]))?;
        if values.start > 0.0 && values.end > WIDE_SPAN * values.start {
            let low = values.start / LOG_MARGIN;
            let high = values.end * LOG_MARGIN;
            let axis = (low..high).log_scale().with_key_points(log_ticks(low, high));
            panel.draw(area, axis, &colours)?;
        } else {
            // An axis needs a length, even if every value is zero.
            let top = ((1.0 + TOP_MARGIN) * values.end).max(f64::MIN_POSITIVE.sqrt());
            panel.draw(area, 0.0..top, &colours)?;
        }
    }
    root.present()?;
    drop(root);
    Ok(text)
}

/// The colour of each name.
type Colours<'a> = HashMap<&'a str, RGBColor>;

/// Names take the colours in turn. When those run out, a name takes one that its panels do not show yet, if any is left.
fn colours(panels: &[Panel]) -> Colours<'_> {
    let mut colours = Colours::new();
    for name in panels.iter().flat_map(Panel::names) {
        if colours.contains_key(name) {
            continue;
        }
        let own_panels = panels.iter().filter(|panel| panel.names().any(|other| other == name));
        let shown: Vec<&RGBColor> =
            own_panels.flat_map(Panel::names).filter_map(|other| colours.get(other)).collect();
        let in_turn = |step: usize| COLOURS[(colours.len() + step) % COLOURS.len()];
        let free = (0..COLOURS.len()).map(in_turn).find(|colour| !shown.contains(&colour));
        colours.insert(name, free.unwrap_or(in_turn(0)));
    }
    colours
}

/// The round numbers in a range: 1, 2 and 5 in each decade, or where those are too many, powers of ten.
fn log_ticks(low: f64, high: f64) -> Vec<f64> {
    let decades = low.log10().floor() as i32..high.log10().ceil() as i32;
    let steps: &[f64] = if decades.len() <= 4 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let powers =
        decades.clone().step_by(decades.len().div_ceil(10).max(1)).map(|decade| 10f64.powi(decade));
    powers
        .flat_map(|power| steps.iter().map(move |step| step * power))
        .filter(|tick| (low..=high).contains(tick))
        .collect()
}

/// From the least of the finite values to the greatest.
fn extent(values: impl Iterator<Item = f64>) -> Result<Range<f64>> {
    let mut least = f64::INFINITY;
    let mut greatest = f64::NEG_INFINITY;
    for value in values.filter(|value| value.is_finite()) {
        least = least.min(value);
        greatest = greatest.max(value);
    }
    ensure!(least <= greatest, "there is nothing to plot");
    Ok(least..greatest)
}

impl Panel {
    fn names(&self) -> impl Iterator<Item = &str> {
        self.series.iter().map(|series| series.name.as_str())
    }

    fn points(&self) -> impl Iterator<Item = &Point> {
        self.series.iter().flat_map(|series| &series.points)
    }

    fn draw<Y>(
        &self,
        area: &DrawingArea<SVGBackend<'_>, plotters::coord::Shift>,
        y_range: Y,
        colours: &Colours<'_>,
    ) -> Result<()>
    where
        Y: AsRangedCoord<Value = f64>,
        Y::CoordDescType: ValueFormatter<f64>,
    {
        let xs = extent(self.points().map(|point| point.x))?;
        let margin = SIDE_MARGIN * (xs.end - xs.start).max(1.0);
        let x_range = xs.start - margin..xs.end + margin;
        let legend_height = self.series.len().div_ceil(KEYS_IN_ROW).max(2) * KEY_HEIGHT;
        let (axes, legend) = area.split_vertically(
            PANEL_HEIGHT.saturating_sub(legend_height as u32).max(PANEL_HEIGHT / 2),
        );
        let mut chart = ChartBuilder::on(&axes)
            .caption(printable(&self.title), ("sans-serif", 19))
            .margin(14)
            .x_label_area_size(42)
            .y_label_area_size(68)
            .build_cartesian_2d(x_range, y_range)?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.08))
            .label_style(("sans-serif", 14))
            .x_desc(&self.x_label)
            .y_desc(&self.y_label)
            .x_label_formatter(&|&x| tick(x))
            .y_label_formatter(&|&y| tick(y))
            .draw()?;
        let pixels = |series: &Series| -> Vec<(i32, i32)> {
            series.points.iter().map(|p| chart.backend_coord(&(p.x, p.y))).collect()
        };
        let widths = widths(&self.series.iter().map(pixels).collect::<Vec<_>>());
        for (place, (Series { name, points }, width)) in self.series.iter().zip(widths).enumerate()
        {
            let colour = colours[name.as_str()];
            let outline = points
                .iter()
                .map(|p| (p.x, p.low))
                .chain(points.iter().rev().map(|p| (p.x, p.high)));
            chart.draw_series([Polygon::new(outline.collect::<Vec<_>>(), colour.mix(0.18))])?;
            chart.draw_series(
                points.iter().map(|p| Circle::new((p.x, p.y), 2 + width / 2, colour.filled())),
            )?;
            chart.draw_series(LineSeries::new(
                points.iter().map(|p| (p.x, p.y)),
                colour.stroke_width(width),
            ))?;
            let x = (30 + place % KEYS_IN_ROW * KEY_WIDTH) as i32;
            let y = (place / KEYS_IN_ROW * KEY_HEIGHT) as i32;
            legend
                .draw(&PathElement::new([(x, y + 6), (x + 18, y + 6)], colour.stroke_width(3)))?;
            legend.draw(&Text::new(printable(name), (x + 24, y), ("sans-serif", 15)))?;
        }
        Ok(())
    }
}

/// The width of each curve through these pixels. One that later ones would hide shows on both sides of them.
fn widths(curves: &[Vec<(i32, i32)>]) -> Vec<u32> {
    let mut widths = vec![2; curves.len()];
    for (place, curve) in curves.iter().enumerate().rev() {
        for (later, other) in curves.iter().enumerate().skip(place + 1) {
            let is_hidden = |&(x, y): &(i32, i32)| {
                other
                    .iter()
                    .any(|&(own_x, own_y)| (x - own_x).abs().max((y - own_y).abs()) <= HIDING)
            };
            // Curves that only cross, or start together, remain visible.
            let hides = curve.windows(2).any(|ends| ends.iter().all(is_hidden))
                || curve.iter().all(is_hidden);
            if hides {
                widths[place] = widths[place].max(widths[later] + WIDER);
            }
        }
    }
    widths
}

/// A number without the zeros that end its fraction.
fn tick(x: f64) -> String {
    let text = short(x);
    let (digits, exponent) = text.split_at(text.find('e').unwrap_or(text.len()));
    let digits = if digits.contains('.') {
        digits.trim_end_matches('0').trim_end_matches('.')
    } else {
        digits
    };
    format!("{digits}{exponent}")
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn a_curve_is_wider_than_every_later_one_that_coincides_with_it() {
        let curve = |heights: [i32; 3]| [0, 100, 200].into_iter().zip(heights).collect::<Vec<_>>();
        let curves = [[9, 50, 90], [9, 70, 30], [9, 51, 90], [40, 50, 91]].map(curve);
        assert_eq!(widths(&curves), [10, 2, 6, 2]);
    }

    #[test]
    fn the_curves_of_a_panel_differ_in_colour_when_the_figure_has_more_names_than_colours() {
        let panel = |names: &str| Panel {
            title: String::new(),
            x_label: String::new(),
            y_label: String::new(),
            series: names
                .chars()
                .map(|name| Series { name: name.into(), points: vec![] })
                .collect(),
        };
        let panels = ["abcdef", "abcghi", "abcjklm"].map(panel);
        let colours = colours(&panels);
        for panel in &panels {
            let shown: HashSet<_> = panel.names().map(|name| colours[name].rgb()).collect();
            assert_eq!(shown.len(), panel.series.len());
        }
    }
}
