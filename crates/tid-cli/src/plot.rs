//! Line plots as SVG.

use std::ops::Range;

use anyhow::{Result, anyhow};
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use crate::console::printable;
use crate::summary::short;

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
const PANEL_SIZE: (u32, u32) = (520, 440);
/// The legend lies below the axes, where it hides nothing: the size of a name, and the names in a row.
const KEY_SIZE: (usize, usize) = (165, 20);
const KEYS_IN_ROW: usize = 3;
/// Values that span this ratio get a logarithmic axis.
const WIDE_SPAN: f64 = 20.0;

/// A point of a curve, with the band around it.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub band: (f64, f64),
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
    let mut names: Vec<&str> = Vec::new();
    for series in panels.iter().flat_map(|panel| &panel.series) {
        if !names.contains(&series.name.as_str()) {
            names.push(&series.name);
        }
    }
    let mut text = String::new();
    let root =
        SVGBackend::with_string(&mut text, (PANEL_SIZE.0 * panels.len() as u32, PANEL_SIZE.1))
            .into_drawing_area();
    root.fill(&WHITE)?;
    for (area, panel) in root.split_evenly((1, panels.len())).iter().zip(panels) {
        let (low, high) =
            extent(panel.points().flat_map(|point| [point.y, point.band.0, point.band.1]))?;
        if low > 0.0 && high > WIDE_SPAN * low {
            let (low, high) = (low / 1.5, high * 1.5);
            panel.draw(
                area,
                (low..high).log_scale().with_key_points(log_ticks(low, high)),
                &names,
            )?;
        } else {
            panel.draw(area, 0.0..(1.08 * high).max(f64::MIN_POSITIVE.sqrt()), &names)?;
        }
    }
    root.present()?;
    drop(root);
    Ok(text)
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

fn extent(values: impl Iterator<Item = f64>) -> Result<(f64, f64)> {
    let ends = values
        .filter(|x| x.is_finite())
        .map(|x| (x, x))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    ends.ok_or_else(|| anyhow!("there is nothing to plot"))
}

impl Panel {
    fn points(&self) -> impl Iterator<Item = &Point> {
        self.series.iter().flat_map(|series| &series.points)
    }

    fn draw<Y>(
        &self,
        area: &DrawingArea<SVGBackend<'_>, plotters::coord::Shift>,
        y_range: Y,
        names: &[&str],
    ) -> Result<()>
    where
        Y: AsRangedCoord<Value = f64>,
        Y::CoordDescType: ValueFormatter<f64>,
    {
        let (first, last) = extent(self.points().map(|point| point.x))?;
        let x_range: Range<f64> =
            first - 0.03 * (last - first).max(1.0)..last + 0.03 * (last - first).max(1.0);
        let legend_height = self.series.len().div_ceil(KEYS_IN_ROW).max(2) * KEY_SIZE.1;
        let (axes, legend) = area.split_vertically(
            PANEL_SIZE.1.saturating_sub(legend_height as u32).max(PANEL_SIZE.1 / 2),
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
        for (place, Series { name, points }) in self.series.iter().enumerate() {
            let colour =
                COLOURS[names.iter().position(|other| other == name).unwrap_or(0) % COLOURS.len()];
            let outline = points
                .iter()
                .map(|p| (p.x, p.band.0))
                .chain(points.iter().rev().map(|p| (p.x, p.band.1)));
            chart.draw_series([Polygon::new(outline.collect::<Vec<_>>(), colour.mix(0.18))])?;
            chart
                .draw_series(points.iter().map(|p| Circle::new((p.x, p.y), 3, colour.filled())))?;
            chart.draw_series(LineSeries::new(
                points.iter().map(|p| (p.x, p.y)),
                colour.stroke_width(2),
            ))?;
            let (x, y) = (
                (30 + place % KEYS_IN_ROW * KEY_SIZE.0) as i32,
                (place / KEYS_IN_ROW * KEY_SIZE.1) as i32,
            );
            legend
                .draw(&PathElement::new([(x, y + 6), (x + 18, y + 6)], colour.stroke_width(3)))?;
            legend.draw(&Text::new(printable(name), (x + 24, y), ("sans-serif", 15)))?;
        }
        Ok(())
    }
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
