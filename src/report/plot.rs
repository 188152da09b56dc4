//! A chart as one SVG picture.

use std::format;
use std::prelude::rust_2024::*;

use unicode_width::UnicodeWidthStr;

use super::Report;
use super::chart::{Band, Curve, Panel, RESOLUTION};
use super::cycle::SIDE;
use super::thinning::{envelope, thin_changes};
use crate::text::{clipped, escaped, put};

const WIDTH: f64 = 900.0;
const LEFT: f64 = 76.0;
const RIGHT: f64 = WIDTH - 24.0;
const PANEL: f64 = 112.0;
const BAND: f64 = 16.0;
/// The room above a panel or a band, for its name.
const HEAD: f64 = 28.0;
const FAILURE: &str = "#c62828";
pub(super) const FONT: &str = "font-family=\"Helvetica, Arial, sans-serif\"";

/// Derived: between these bounds a range with its margins stays below `f64::MAX`, which is 1.8e308.
const MAX_VALUE: f64 = 1e307;
/// Tuned: a scale of smaller values shows zero, since its steps would be near underflow.
const MIN_VALUE: f64 = 1e-290;
/// Tuned: a tick that rounding puts outside its scale by this fraction of a step is still drawn.
const TICK_SLACK: f64 = 1e-9;
/// Tuned: a scale may have so many times the ticks that it is asked for.
const TICK_CROWDING: f64 = 1.3;
/// Tuned: a legend of more pixels is shortened.
const MAX_LEGEND: f64 = 600.0;
/// Tuned: the most lines of a legend of paths, the characters of a name in it, and the pixels from line to line.
const MAX_LEGEND_LINES: usize = 6;
const MAX_LEGEND_NAME: usize = 30;
const LEGEND_LINE: f64 = 16.0;
/// Tuned: a band with more changes of state, or a curve with more points, is thinned.
const MAX_CHANGES: usize = 3000;
const MAX_CURVE_POINTS: usize = 4000;

/// Maps values to positions in the picture.
struct Scale {
    low: f64,
    high: f64,
    from: f64,
    to: f64,
}

impl Scale {
    /// Makes some room around a range that has none.
    fn new((low, high): (f64, f64), margin: f64, from: f64, to: f64) -> Self {
        let (low, high) = if low <= high { (low.max(-MAX_VALUE), high.min(MAX_VALUE)) } else { (0.0, 1.0) };
        let size = low.abs().max(high.abs());
        let room = match high - low {
            _ if size < MIN_VALUE => 1.0,
            length if length <= RESOLUTION * size => 0.1 * size,
            length => margin * length,
        };
        Self { low: low - room, high: high + room, from, to }
    }

    fn position(&self, value: f64) -> f64 {
        self.from + (self.to - self.from) * ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// About so many round values, each with its position and its label, and the factor that the labels leave out.
    fn ticks(&self, count: f64) -> (Vec<(f64, String)>, String) {
        let rough = (self.high - self.low) / count;
        let decade = rough.log10().floor() as i32;
        let multiple =
            [1.0, 2.0, 5.0].into_iter().find(|multiple| rough <= TICK_CROWDING * multiple * 10f64.powi(decade));
        let (step, decade) =
            multiple.map_or((10f64.powi(decade + 1), decade + 1), |multiple| (multiple * 10f64.powi(decade), decade));
        let size = self.low.abs().max(self.high.abs()).log10().floor() as i32;
        let power = if (-2..5).contains(&size) { 0 } else { 3 * size.div_euclid(3) };
        let digits = (power - decade).max(0) as usize;
        let first = (self.low / step - TICK_SLACK).ceil();
        let values = (0..20)
            .map(|k| (first + f64::from(k)) * step + 0.0)
            .filter(|value| *value <= self.high + TICK_SLACK * step);
        let label = |value: f64| format!("{:.digits$}", value / 10f64.powi(power)).replace('-', "−");
        let raised = |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻');
        let factor = if power == 0 {
            String::new()
        } else {
            format!("×10{}", power.to_string().chars().map(raised).collect::<String>())
        };
        (values.map(|value| (self.position(value), label(value))).collect(), factor)
    }
}

pub(super) fn picture(report: &Report) -> String {
    let (chart, mut body, mut top) = (&report.chart, String::new(), 34.0);
    let has_dots = chart.panels.iter().flat_map(|panel| &panel.curves).any(|curve| curve.has_dots);
    let axis = Scale::new(chart.span, if has_dots { 0.02 } else { 0.0 }, LEFT, RIGHT);
    let (title, ending) = (escaped(&report.outline.title), escaped(&report.ending));
    let tone = if report.failure.is_some() { FAILURE } else { "#5b6573" };
    put!(
        body,
        "<text x=\"{LEFT}\" y=\"26\" font-size=\"15\">\
         <tspan font-weight=\"bold\">{title}</tspan> <tspan fill=\"{tone}\">{ending}</tspan></text>\n"
    );
    if let Some(line) = report.failure.as_ref().map(|failure| clipped(&failure.line, 130)) {
        put!(body, "<text x=\"{LEFT}\" y=\"44\" fill=\"{FAILURE}\">{}</text>\n", escaped(&line));
        top += 16.0;
    }
    for band in chart.bands.iter().filter(|band| band.states.len() > 1) {
        top += draw_states(&mut body, band, top + HEAD - 7.0);
        draw_band(&mut body, band, &axis, chart.span.1, top + HEAD);
        top += HEAD + BAND;
    }
    let (ticks, factor) = if chart.axis.is_empty() { Default::default() } else { axis.ticks(9.0) };
    for panel in &chart.panels {
        top += HEAD;
        let grid: String = ticks.iter().map(|(x, _)| format!("M{x:.1} {top}v{PANEL}")).collect();
        put!(body, "<path d=\"{grid}\" stroke=\"#e8ebef\"/>\n");
        draw_panel(&mut body, panel, &axis, top);
        if !chart.failures.is_empty() {
            let marks: String =
                chart.failures.iter().map(|&x| format!("M{:.1} {top}v{PANEL}", axis.position(x))).collect();
            put!(body, "<path d=\"{marks}\" stroke=\"{FAILURE}\" stroke-width=\"1.5\" stroke-dasharray=\"5 3\"/>\n");
        }
        top += PANEL;
    }
    for (x, label) in ticks {
        put!(body, "<text x=\"{x:.1}\" y=\"{}\" text-anchor=\"middle\" fill=\"#5b6573\">{label}</text>\n", top + 17.0);
    }
    let (middle, name, mut height) = (0.5 * (LEFT + RIGHT), escaped(&chart.axis), top + 48.0);
    put!(
        body,
        "<text x=\"{middle}\" y=\"{}\" text-anchor=\"middle\">\
         <tspan font-weight=\"bold\">{name}</tspan> {factor}</text>\n",
        top + 36.0
    );
    if let Some(circle) = chart.circle.svg(&chart.axis) {
        put!(body, "<text x=\"{LEFT}\" y=\"{}\" font-weight=\"bold\">Multipliers</text>\n", height + 20.0);
        put!(body, "<g transform=\"translate({} {height})\">{circle}</g>\n", middle - 0.5 * SIDE);
        height += SIDE + 12.0;
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         viewBox=\"0 0 {WIDTH} {height}\" {FONT} \
         font-size=\"12\" fill=\"#1c2430\">\n<title>{title}</title>\n<rect width=\"100%\" height=\"100%\" \
         fill=\"#fff\"/>\n{body}</svg>\n"
    )
}

/// The room that a name takes in a legend.
fn width(name: &str) -> f64 {
    26.0 + 6.6 * clipped(name, MAX_LEGEND_NAME).width() as f64
}

/// Names with their colours, in a line that ends at the right edge. Of many, it shows the first and the last.
fn draw_legend(svg: &mut String, mut entries: Vec<(&str, &str)>, baseline: f64) {
    if entries.iter().map(|(name, _)| width(name)).sum::<f64>() > MAX_LEGEND && entries.len() > 2 {
        entries.splice(1..entries.len() - 1, [("…", "none")]);
    }
    let mut x = RIGHT + 10.0 - entries.iter().map(|(name, _)| width(name)).sum::<f64>();
    for (name, color) in entries {
        put!(
            *svg,
            "<rect x=\"{x:.1}\" y=\"{}\" width=\"10\" height=\"10\" rx=\"2\" fill=\"{color}\"/>",
            baseline - 9.0
        );
        put!(
            *svg,
            "<text x=\"{:.1}\" y=\"{baseline}\">{}</text>\n",
            x + 14.0,
            escaped(&clipped(name, MAX_LEGEND_NAME))
        );
        x += width(name);
    }
}

/// Draws the name of a band and its legend, and gives the height of the lines after the first.
fn draw_states(svg: &mut String, band: &Band, baseline: f64) -> f64 {
    let name = clipped(&band.label(&band.name, 40), 40);
    put!(*svg, "<text x=\"{LEFT}\" y=\"{baseline}\" font-weight=\"bold\">{}</text>\n", escaped(&name));
    let names: Vec<String> = band.states.iter().map(|name| band.label(name, MAX_LEGEND_NAME)).collect();
    let (mut lines, room) = (Vec::<Vec<(&str, &str)>>::new(), MAX_LEGEND.min(RIGHT - LEFT - 8.0 * name.width() as f64));
    for (state, name) in names.iter().enumerate() {
        let may_break = band.has_paths && lines.len() < MAX_LEGEND_LINES;
        match lines.last_mut() {
            Some(line) if !may_break || line.iter().map(|own| width(own.0)).sum::<f64>() + width(name) <= room => {
                line.push((name, band.color(state)));
            }
            _ => lines.push(std::vec![(name, band.color(state))]),
        }
    }
    let height = LEGEND_LINE * lines.len().saturating_sub(1) as f64;
    for (number, line) in lines.into_iter().enumerate() {
        draw_legend(svg, line, baseline + LEGEND_LINE * number as f64);
    }
    height
}

fn draw_band(svg: &mut String, band: &Band, axis: &Scale, end: f64, top: f64) {
    let mut changes = band.changes.clone();
    if changes.len() > MAX_CHANGES {
        thin_changes(&mut changes, MAX_CHANGES.max(3 * band.states.len()), 0.0);
    }
    let mut paths = std::vec![String::new(); band.states.len()];
    for (&[t, state], until) in changes.iter().zip(changes.iter().skip(1).map(|next| next[0]).chain([end])) {
        let (from, to) = (axis.position(t), axis.position(until));
        put!(paths[state as usize], "M{from:.2} {top}H{to:.2}v{BAND}H{from:.2}z");
    }
    for (state, path) in paths.iter().enumerate().filter(|(_, path)| !path.is_empty()) {
        put!(*svg, "<path d=\"{path}\" fill=\"{}\"/>\n", band.color(state));
    }
}

fn draw_panel(svg: &mut String, panel: &Panel, axis: &Scale, top: f64) {
    let values = panel.curves.iter().flat_map(|curve| &curve.points).map(|point| point[1]).filter(|y| y.is_finite());
    let range = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), y| (low.min(y), high.max(y)));
    let scale = Scale::new(range, 0.06, top + PANEL, top);
    let (ticks, factor) = scale.ticks(4.0);
    let (name, doc) = (clipped(&panel.name, 40), clipped(panel.doc, if panel.curves.len() > 1 { 24 } else { 100 }));
    put!(
        *svg,
        "<text x=\"{LEFT}\" y=\"{}\"><tspan font-weight=\"bold\">{}</tspan> {factor} ",
        top - 7.0,
        escaped(&name)
    );
    put!(*svg, "<tspan dx=\"6\" fill=\"#5b6573\">{}</tspan></text>\n", escaped(&doc));
    if panel.curves.len() > 1 {
        draw_legend(svg, panel.curves.iter().map(|curve| (&*curve.name, &*curve.color)).collect(), top - 7.0);
    }
    for (y, label) in ticks {
        put!(*svg, "<path d=\"M{LEFT} {y:.1}H{RIGHT}\" stroke=\"#e8ebef\"/>");
        put!(
            *svg,
            "<text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\" fill=\"#5b6573\">{label}</text>\n",
            LEFT - 7.0,
            y + 4.0
        );
    }
    put!(
        *svg,
        "<rect x=\"{LEFT}\" y=\"{top}\" width=\"{}\" height=\"{PANEL}\" fill=\"none\" stroke=\"#b9c1cc\"/>\n",
        RIGHT - LEFT
    );
    panel.curves.iter().for_each(|curve| draw_curve(svg, curve, axis, &scale));
}

fn draw_curve(svg: &mut String, curve: &Curve, axis: &Scale, scale: &Scale) {
    let is_dense = curve.has_line && curve.points.len() > MAX_CURVE_POINTS;
    let points = if is_dense { envelope(&curve.points, (axis.high - axis.low) / 1000.0) } else { curve.points.clone() };
    let (mut line, mut jumps, mut dots, mut last) = (String::new(), String::new(), String::new(), None::<[f64; 2]>);
    for [t, value] in points {
        let (x, y) = (axis.position(t), scale.position(value));
        match last {
            _ if !value.is_finite() => {}
            Some([before, _]) if before < t || is_dense => put!(line, "L{x:.1} {y:.1}"),
            Some([_, from]) => {
                put!(jumps, "M{x:.1} {:.1}V{y:.1}", scale.position(from));
                put!(line, "M{x:.1} {y:.1}");
            }
            None => put!(line, "M{x:.1} {y:.1}h0"),
        }
        if curve.has_dots && value.is_finite() {
            put!(dots, "M{x:.1} {y:.1}h0");
        }
        last = value.is_finite().then_some([t, value]);
    }
    let strokes = [
        (line, curve.has_line, "stroke-width=\"1.5\" stroke-linejoin=\"round\" stroke-linecap=\"round\""),
        (jumps, curve.has_line, "stroke-dasharray=\"3 2\""),
        (dots, true, "stroke-width=\"5\" stroke-linecap=\"round\""),
    ];
    for (path, _, style) in strokes.iter().filter(|(path, is_drawn, _)| *is_drawn && !path.is_empty()) {
        put!(*svg, "<path d=\"{path}\" fill=\"none\" stroke=\"{}\" {style}/>\n", curve.color);
    }
}
