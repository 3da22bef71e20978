//! Line plots as SVG.

use plotters::prelude::*;
use serde::{Deserialize, Serialize};
use siltflow_case::number;

/// Okabe and Ito's colours, which stay distinct under colour blindness.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    BLACK,
];
const MOST_POINTS: usize = 400;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Curve {
    pub label: String,
    /// Drawn as markers instead of a line.
    pub marked: bool,
    pub colour: usize,
    pub points: Vec<[f64; 2]>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Plot {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub curves: Vec<Curve>,
}

impl Plot {
    pub fn new(title: &str, x_label: &str, y_label: &str) -> Self {
        Self {
            title: title.into(),
            x_label: x_label.into(),
            y_label: y_label.into(),
            curves: Vec::new(),
        }
    }

    pub fn line(
        &mut self,
        label: &str,
        colour: usize,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) -> &mut Self {
        self.add(label, false, colour, points.into_iter().collect())
    }

    pub fn markers(
        &mut self,
        label: &str,
        colour: usize,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) -> &mut Self {
        self.add(label, true, colour, points.into_iter().collect())
    }

    fn add(
        &mut self,
        label: &str,
        marked: bool,
        colour: usize,
        mut points: Vec<[f64; 2]>,
    ) -> &mut Self {
        // Also drops NaN, and what a diverged run leaves that no axis could span.
        points.retain(|point| point.iter().all(|value| value.abs() < 1e100));
        if points.len() > MOST_POINTS {
            // The extremes of each stretch, in order, keep peaks visible.
            let extremes = |part: &[[f64; 2]]| {
                let by_height = |a: &usize, b: &usize| part[*a][1].total_cmp(&part[*b][1]);
                let (low, high) = (
                    (0..part.len()).min_by(by_height).unwrap_or(0),
                    (0..part.len()).max_by(by_height).unwrap_or(0),
                );
                [part[low.min(high)], part[low.max(high)]]
            };
            points = points
                .chunks((2 * points.len()).div_ceil(MOST_POINTS))
                .flat_map(extremes)
                .collect();
        }
        if !points.is_empty() {
            self.curves.push(Curve { label: label.into(), marked, colour, points });
        }
        self
    }

    /// The largest magnitude of any point.
    pub fn peak(&self) -> f64 {
        let points = self.curves.iter().flat_map(|curve| &curve.points);
        points.map(|point| point[1].abs()).fold(0.0, f64::max)
    }

    fn range(&self, axis: usize) -> std::ops::Range<f64> {
        let values = || self.curves.iter().flat_map(|curve| &curve.points).map(|point| point[axis]);
        let (low, high) =
            (values().reduce(f64::min).unwrap_or(0.0), values().reduce(f64::max).unwrap_or(0.0));
        let margin = (0.04 * (high - low)).max(1e-3 * high.abs().max(low.abs()));
        let margin = if margin > 1e-100 { margin } else { 1.0 };
        low - margin..high + margin
    }

    pub fn svg(&self) -> String {
        let mut svg = String::new();
        self.draw(&mut svg).expect("drawing into a string cannot fail");
        svg
    }

    fn draw(&self, svg: &mut String) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
        let labelled: Vec<&Curve> =
            self.curves.iter().filter(|curve| !curve.label.is_empty()).collect();
        let legend_height = 18 * labelled.len().div_ceil(2) as u32;
        let whole = SVGBackend::with_string(svg, (520, 346 + legend_height)).into_drawing_area();
        whole.fill(&WHITE)?;
        let (area, legend) = whole.split_vertically(340);
        let mut chart = ChartBuilder::on(&area)
            .caption(&self.title, ("sans-serif", 18))
            .margin(10)
            .margin_right(20)
            .x_label_area_size(40)
            .y_label_area_size(72)
            .build_cartesian_2d(self.range(0), self.range(1))?;
        let tick = |span: f64| {
            move |value: &f64| if value.abs() < 1e-9 * span { "0".into() } else { number(*value) }
        };
        let [x_tick, y_tick] =
            [0, 1].map(|axis| tick(self.range(axis).end - self.range(axis).start));
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(&self.x_label)
            .y_desc(&self.y_label)
            .x_labels(7)
            .y_labels(8)
            .x_label_formatter(&x_tick)
            .y_label_formatter(&y_tick);
        mesh.label_style(("sans-serif", 14))
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 231, 236))
            .draw()?;
        let style = |curve: &Curve| {
            COLOURS[curve.colour % COLOURS.len()].stroke_width(if curve.marked { 1 } else { 2 })
        };
        for curve in &self.curves {
            let points = curve.points.iter().map(|&[x, y]| (x, y));
            if curve.marked {
                chart.draw_series(points.map(|point| Circle::new(point, 3, style(curve))))?;
            } else {
                chart.draw_series(LineSeries::new(points, style(curve)))?;
            }
        }
        // Under the plot, where it hides no data.
        for (index, curve) in (0..).zip(labelled) {
            let (x, y) = (60 + 230 * (index % 2), 8 + 18 * (index / 2));
            if curve.marked {
                legend.draw(&Circle::new((x + 9, y), 3, style(curve)))?;
            } else {
                legend.draw(&PathElement::new([(x, y), (x + 18, y)], style(curve)))?;
            }
            legend.draw(&Text::new(curve.label.as_str(), (x + 24, y - 5), ("sans-serif", 14)))?;
        }
        whole.present()
    }
}
