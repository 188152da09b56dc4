//! A report as one HTML page. The tables and the graph are markup, and `page.js` draws the plots from data.

use std::prelude::rust_2024::*;
use std::{format, vec};

use base64::prelude::{BASE64_STANDARD, Engine};

use super::chart::Chart;
use super::rows::Setting;
use super::{Listing, Report};
use crate::text::{clipped, escaped, put};

/// Tuned: the most rows of a table.
const MAX_ROWS: usize = 1000;
/// Tuned: a table with more columns, or with more bytes in a row, takes the width of the page.
const WIDE_TABLE: (usize, usize) = (5, 130);
/// Tuned: a larger graph is of no use on a page.
const MAX_GRAPH_BYTES: usize = 200_000;

pub(super) fn page(report: &Report) -> String {
    let (outline, chart) = (&report.outline, &report.chart);
    let (title, mut body) = (escaped(&outline.title), String::new());
    put!(body, "<header><h1>{title}</h1>");
    if !outline.doc.is_empty() {
        put!(body, "<p class=\"doc\">{}</p>", escaped(&clipped(outline.doc, 2000)));
    }
    let mut ending = report.ending.clone();
    ending.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
    put!(
        body,
        "<p><span class=\"badge {}\">{}</span>",
        if report.failure.is_some() { "failed" } else { "done" },
        escaped(&ending)
    );
    outline.method.iter().for_each(|method| put!(body, " <span class=\"badge\">{}</span>", escaped(method)));
    put!(body, "</p></header>\n");
    if let Some(failure) = &report.failure {
        put!(body, "<pre class=\"error\" role=\"alert\">{}</pre>\n", escaped(&failure.message));
    }
    let notes = outline.notes.iter().map(|note| vec![note.clone()]);
    let notes = Listing::new("Notes", &["caveats of this run"], 0..0, notes);
    if !outline.notes.is_empty() {
        body += &table(&notes);
    }
    body += &plots(chart);

    body += "<div class=\"cards\">\n";
    if let Some(circle) = chart.circle.svg(&chart.axis) {
        put!(body, "<section><h2>Multipliers on the unit circle</h2><div class=\"graph\">{circle}</div></section>\n");
    }
    if chart.portrait.names.len() > 1 {
        let options: String = chart
            .portrait
            .names
            .iter()
            .map(|name| format!("<option>{}</option>", escaped(&clipped(name, 60))))
            .collect();
        put!(
            body,
            "<section><h2>Phase plot <span class=\"choice\"><select id=\"up\" \
             aria-label=\"Vertical axis\">{options}</select> against \
             <select id=\"across\" aria-label=\"Horizontal axis\">{options}</select></span></h2>\
             <canvas id=\"portrait\"></canvas></section>\n"
        );
    }
    let graph = outline.graph.inline_svg().filter(|svg| svg.len() <= MAX_GRAPH_BYTES);
    let graph = graph.unwrap_or_else(|| {
        "<p class=\"note\">It is too large to draw here. Write it as DOT or Mermaid.</p>".to_owned()
    });
    let class = if outline.graph.is_wide() { "wide" } else { "" };
    put!(
        body,
        "<section class=\"{class}\"><h2>{}</h2><div class=\"graph\">{graph}</div></section>\n",
        outline.graph.heading()
    );
    let settings = |title: &str, noun: &str, settings: &[Setting]| {
        let rows = settings.iter().map(|own| vec![own.name.clone(), own.value.clone(), own.doc.to_owned()]);
        Listing::new(title, &[noun, "value", ""], 1..2, rows)
    };
    let settings = [settings("Parameters", "parameter", &outline.params), settings("Inputs", "input", &outline.inputs)];
    let (logs, others): (Vec<_>, Vec<_>) = report.listings.iter().partition(|listing| !listing.positions.is_empty());
    others
        .into_iter()
        .chain(&settings)
        .chain(logs)
        .filter(|listing| listing.rows.len() > 1)
        .for_each(|own| body += &table(own));
    body += "</div>\n";

    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; \
         script-src 'unsafe-inline'; img-src data:\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <link rel=\"icon\" href=\"data:,\">\n\
         <title>{title}</title>\n<style>\n{}</style>\n</head>\n<body>\n<main>\n{body}</main>\n\
         <script id=\"data\" type=\"application/json\">{}</script>\n<script>\n{}{}</script>\n</body>\n</html>\n",
        include_str!("page.css"),
        data(chart),
        include_str!("drawing.js"),
        include_str!("page.js"),
    )
}

fn plots(chart: &Chart) -> String {
    let opening = if chart.panels.is_empty() && chart.bands.is_empty() { "<section hidden>" } else { "<section>" };
    let mut html = opening.to_owned()
        + "<h2>Plots <span class=\"choice\">Drag to zoom, shift-drag to pan, double-click to reset \
                    <button id=\"closer\" aria-label=\"Zoom in\">+</button><button id=\"wider\" \
                    aria-label=\"Zoom out\">−</button>\
                    <button id=\"reset\">Reset</button></span></h2>\n<noscript>\
                    <p class=\"note\">The plots need JavaScript.</p></noscript>\n\
                    <div id=\"plots\" tabindex=\"0\" aria-label=\"Plots. Plus and minus zoom, and the arrows pan.\">\n";
    let mut strip = |class: &str, name: &str, doc: &str| {
        let (name, doc) = (escaped(&clipped(name, 80)), escaped(&clipped(doc, 300)));
        put!(
            html,
            "<figure class=\"{class}\"><figcaption><b>{name}</b><span class=\"factor\"></span>\
             <span class=\"doc\">{doc}</span>\
             <output></output></figcaption><canvas></canvas></figure>\n"
        );
    };
    chart.bands.iter().for_each(|band| strip("band", &band.name, ""));
    chart.panels.iter().for_each(|panel| strip("panel", &panel.name, panel.doc));
    html += "<div id=\"ruler\"><canvas></canvas><output id=\"place\"></output></div><div id=\"cursor\"></div>\
             <div id=\"selection\"></div></div>\n";
    chart.notes.iter().for_each(|note| put!(html, "<p class=\"note\">{}</p>\n", escaped(note)));
    html + "</section>\n"
}

fn table(listing: &Listing) -> String {
    let is_wide = listing
        .rows
        .iter()
        .any(|row| row.len() > WIDE_TABLE.0 || row.iter().map(String::len).sum::<usize>() > WIDE_TABLE.1);
    let mut html =
        format!("<section class=\"{}\"><h2>{}</h2>", if is_wide { "wide" } else { "" }, escaped(&listing.title));
    html += "<div class=\"scroll\"><table>\n";
    for (number, row) in listing.rows.iter().enumerate().take(MAX_ROWS + 1) {
        match number.checked_sub(1).and_then(|row| listing.positions.get(row)) {
            Some(position) => put!(html, "<tr data-at=\"{position:e}\">"),
            None => html += "<tr>",
        }
        for (column, cell) in row.iter().enumerate() {
            let (tag, class) = (
                if number == 0 { "th" } else { "td" },
                if listing.numbers.contains(&column) { " class=\"n\"" } else { "" },
            );
            put!(html, "<{tag}{class}>{}</{tag}>", escaped(&clipped(cell, 300)));
        }
        html += "</tr>\n";
    }
    html += "</table></div>";
    if listing.rows.len() > MAX_ROWS + 1 {
        put!(html, "<p class=\"note\">And {} more.</p>", listing.rows.len() - MAX_ROWS - 1);
    }
    html + "</section>\n"
}

/// The chart as JSON, in which numbers are the Base64 of little-endian `f64`s.
fn data(chart: &Chart) -> String {
    let panels = list(&chart.panels, |panel| {
        list(&panel.curves, |curve| {
            let (name, points) = (string(&curve.name), numbers(curve.points.as_flattened()));
            let (color, line, dots) = (&curve.color, curve.has_line, curve.has_dots);
            format!("{{\"name\":{name},\"color\":\"{color}\",\"line\":{line},\"dots\":{dots},\"points\":{points}}}")
        })
    });
    let bands = list(&chart.bands, |band| {
        let (states, changes) =
            (list(&band.states, |name| string(&band.label(name, 60))), numbers(band.changes.as_flattened()));
        let colors = list(0..band.states.len(), |state| string(band.color(state)));
        format!("{{\"states\":{states},\"colors\":{colors},\"changes\":{changes}}}")
    });
    format!(
        "{{\"axis\":{},\"span\":{},\"failures\":{},\"panels\":{panels},\"bands\":{bands},\"portrait\":{},\
         \"sparse\":{}}}",
        string(&chart.axis),
        numbers(&[chart.span.0, chart.span.1]),
        numbers(&chart.failures),
        numbers(if chart.portrait.names.len() > 1 { &chart.portrait.numbers } else { &[] }),
        chart.portrait.is_sparse,
    )
}

fn list<T>(items: impl IntoIterator<Item = T>, json: impl Fn(T) -> String) -> String {
    format!("[{}]", items.into_iter().map(json).collect::<Vec<_>>().join(","))
}

fn numbers(numbers: &[f64]) -> String {
    format!(
        "\"{}\"",
        BASE64_STANDARD.encode(numbers.iter().flat_map(|number| number.to_le_bytes()).collect::<Vec<_>>())
    )
}

/// Nothing in it can end the string or the element.
fn string(text: &str) -> String {
    let safe = |c: char| if "\"\\<>&".contains(c) { format!("\\u{:04x}", c as u32) } else { c.to_string() };
    format!("\"{}\"", clipped(text, 60).chars().map(safe).collect::<String>())
}
