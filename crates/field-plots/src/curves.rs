//! Curves and scatter plots, with a legend beside them.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use crate::canvas::{Area, Drawn, FONT, tick_label, write};
use crate::colour::round_values;
use crate::{Figure, Result};

pub(crate) const CHART: (u32, u32) = (900, 720);
const LEGEND_WIDTH: u32 = 620;
const LEGEND_LINE: u32 = 46;
const GREY: RGBColor = RGBColor(185, 185, 185);

pub struct Axis {
    pub label: String,
    pub logarithmic: bool,
}

pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
    /// Whether its points stand alone, and are not joined.
    pub is_dotted: bool,
    /// Whether it stays in the background.
    is_grey: bool,
}

impl Series {
    pub fn line(name: String, points: Vec<(f64, f64)>) -> Self {
        Self { name, points, is_dotted: false, is_grey: false }
    }

    pub fn dots(name: String, points: Vec<(f64, f64)>) -> Self {
        Self { name, points, is_dotted: true, is_grey: false }
    }

    pub fn greyed(self) -> Self {
        Self { is_grey: true, ..self }
    }
}

/// Charts of one figure have the same series, in the same order.
pub struct Chart {
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

impl Axis {
    pub fn linear(label: &str) -> Self {
        Self { label: label.into(), logarithmic: false }
    }

    pub fn logarithmic(label: &str) -> Self {
        Self { label: label.into(), logarithmic: true }
    }

    fn place(&self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }

    /// The range of places that holds `places` with a margin, and round values in it.
    fn span(&self, places: impl Iterator<Item = f64>) -> (std::ops::Range<f64>, Vec<f64>) {
        let (low, high) = places
            .fold((f64::MAX, f64::MIN), |(low, high), place| (low.min(place), high.max(place)));
        let (low, high) = if low > high { (0.0, 1.0) } else { (low, high) };
        let margin = if high > low { 0.06 * (high - low) } else { 0.5 };
        let range = low - margin..high + margin;
        let ticks = match range.end - range.start {
            width if !self.logarithmic => round_values(range.start, range.end, width / 7.0),
            ..0.8 => {
                let (start, end) = (10_f64.powf(range.start), 10_f64.powf(range.end));
                round_values(start, end, (end - start) / 7.0)
            }
            width => {
                let factors: &[f64] = if width < 2.5 { &[1.0, 2.0, 5.0] } else { &[1.0] };
                let decades = (range.start.floor() as i32..=range.end as i32)
                    .step_by((width / 8.0).ceil() as usize);
                decades
                    .flat_map(|decade| {
                        factors.iter().map(move |factor| factor * 10_f64.powi(decade))
                    })
                    .collect()
            }
        };
        let inside = ticks.into_iter().filter(|&tick| range.contains(&self.place(tick))).collect();
        (range, inside)
    }
}

/// That of the series of this `number`.
fn colour(series: &[Series], number: usize) -> RGBColor {
    let coloured = series[..number].iter().filter(|own| !own.is_grey).count();
    let colour = colorous::TABLEAU10[coloured % 10];
    if series[number].is_grey { GREY } else { RGBColor(colour.r, colour.g, colour.b) }
}

impl Chart {
    pub(crate) fn draw(&self, area: &Area) -> Drawn {
        let placed = |series: &Series| -> Vec<(f64, f64)> {
            let points = series.points.iter().map(|&(x, y)| (self.x.place(x), self.y.place(y)));
            points.filter(|(x, y)| x.is_finite() && y.is_finite()).collect()
        };
        let all: Vec<Vec<(f64, f64)>> = self.series.iter().map(placed).collect();
        let (x_range, x_ticks) = self.x.span(all.iter().flatten().map(|point| point.0));
        let (y_range, y_ticks) = self.y.span(all.iter().flatten().map(|point| point.1));
        let mut chart = ChartBuilder::on(area)
            .margin(24)
            .x_label_area_size(100)
            .y_label_area_size(150)
            .build_cartesian_2d(x_range.clone(), y_range.clone())?;
        let mut frame = chart.configure_mesh();
        frame.disable_mesh().x_labels(0).y_labels(0).axis_desc_style((FONT, 34));
        frame.x_desc(&self.x.label).y_desc(&self.y.label).draw()?;

        let (base, grid) = (area.get_base_pixel(), RGBColor(225, 225, 225));
        let vertical = x_ticks.iter().map(|&tick| {
            (
                tick,
                [y_range.start, y_range.end].map(|y| (self.x.place(tick), y)),
                (0, 26),
                HPos::Center,
            )
        });
        let horizontal = y_ticks.iter().map(|&tick| {
            (
                tick,
                [x_range.start, x_range.end].map(|x| (x, self.y.place(tick))),
                (-12, 0),
                HPos::Right,
            )
        });
        for (tick, line, offset, anchor) in vertical.chain(horizontal) {
            chart.draw_series([PathElement::new(line, grid)])?;
            let (x, y) = chart.backend_coord(&line[0]);
            write(
                area,
                &tick_label(tick),
                (x - base.0 + offset.0, y - base.1 + offset.1),
                anchor,
                30.0,
                96,
            )?;
        }
        for (number, points) in all.into_iter().enumerate() {
            let (is_dotted, radius) =
                (self.series[number].is_dotted, if points.len() < 50 { 9 } else { 5 });
            let colour = colour(&self.series, number);
            if points.len() < 12 || is_dotted {
                chart.draw_series(
                    points.iter().map(|&point| Circle::new(point, radius, colour.filled())),
                )?;
            }
            if !is_dotted {
                chart.draw_series(LineSeries::new(points, colour.stroke_width(3)))?;
            }
        }
        Ok(())
    }
}

/// Draws charts side by side, with the legend of the first.
pub fn draw_charts(charts: &[Chart]) -> Result<Figure> {
    let series = charts.first().map_or(&[][..], |chart| &chart.series);
    let width = CHART.0 * charts.len() as u32;
    Figure::draw(
        (width + LEGEND_WIDTH, CHART.1.max(LEGEND_LINE * (series.len() as u32 + 1))),
        |area| {
            let (panels, legend) = area.split_horizontally(width);
            panels
                .split_evenly((1, charts.len().max(1)))
                .iter()
                .zip(charts)
                .try_for_each(|(panel, chart)| chart.draw(panel))?;
            for (number, Series { name, .. }) in series.iter().enumerate() {
                let y = (LEGEND_LINE * (number as u32 + 1)) as i32;
                legend.draw(&Circle::new((20, y), 10, colour(series, number).filled()))?;
                write(&legend, name, (44, y), HPos::Left, 30.0, LEGEND_WIDTH - 56)?;
            }
            Ok(())
        },
    )
}
