//! Reports, plots and graphs.

use base64::prelude::{BASE64_STANDARD, Engine};
use hyint::blocks::{Gain, Integrator};
use hyint::report::{Graph, Report, until};

use super::*;

/// The points of each curve in a panel of a report.
pub(super) fn curves(html: &str, panel: usize) -> Vec<Vec<[f64; 2]>> {
    let json = html.split_once("type=\"application/json\">").unwrap().1.split_once("</script>").unwrap().0;
    let data: serde_json::Value = serde_json::from_str(json).unwrap();
    let points = |curve: &serde_json::Value| {
        let bytes = BASE64_STANDARD.decode(curve["points"].as_str().unwrap()).unwrap();
        let numbers: Vec<f64> = bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect();
        numbers.as_chunks().0.to_vec()
    };
    data["panels"][panel].as_array().unwrap().iter().map(points).collect()
}

fn curve(html: &str, panel: usize) -> Vec<[f64; 2]> {
    curves(html, panel).swap_remove(0)
}

pub(super) fn texts(svg: &str) -> Vec<String> {
    let picture = roxmltree::Document::parse(svg).unwrap();
    picture.descendants().filter(|node| node.is_text()).map(|node| node.text().unwrap().trim().to_owned()).collect()
}

#[test]
fn the_summary_tells_the_ending_the_events_the_states_and_the_values() {
    insta::assert_snapshot!("summary", Report::new(&Puck::default().simulate(0.0..3.0, Rk4::new(0.25))).summary());
}

#[test]
fn graphs_have_their_guards() {
    for format in ["svg", "dot", "mmd"] {
        let folder = tempfile::tempdir().unwrap();
        for example in ["buck", "limited_integrator"] {
            assert_eq!(finish(&mut command(folder.path(), &format!("{example} --graph g.{format}"))).code, 0);
            let graph = std::fs::read_to_string(folder.path().join(format!("g.{format}"))).unwrap();
            insta::assert_snapshot!(format!("{example}_{format}"), graph);
        }
    }
}

#[test]
fn the_words_of_a_model_stay_text() {
    let report = Report::new(&Puck::default().simulate(0.0..3.0, Rk4::new(0.25)));
    let html = report.html();
    assert!(!html.contains("<img") && !html.contains("<b>\"") && !html.contains("<!--") && !html.contains("<x>"));
    assert_eq!(html.matches("</script>").count(), 2);
    assert!(texts(&report.svg()).contains(&"]]> <!-- where it is".to_owned()));

    let graph = Graph::of::<Puck>();
    assert!(texts(&graph.svg().unwrap()).concat().contains(r#""\"];<x>#|\\".len()"#));
    assert!(graph.dot().contains(r#"\"\\\"];<x>#|\\\\\".len()"#));
    assert!(graph.mermaid().contains("#34;#92;#34;#93;#59;#60;x#62;#35;#124;#92;#92;#34;.len()"));

    let (mut diagram, name) = (Diagram::new(), "\"]</script>\n<i>&amp;\u{1}");
    let area = diagram.add(name, Integrator::default());
    let gain = diagram.add("gain", Gain { gain: -1.0 });
    diagram.connect(area.outputs.y, gain.inputs.u);
    diagram.connect(gain.outputs.y, area.inputs.u);
    let built = diagram.build().unwrap();
    let (report, graph) = (Report::new(&built.simulate(0.0..1.0, Rk4::new(0.25))), Graph::of_diagram(&built));
    assert!(report.html().matches("</script>").count() == 2 && !report.html().contains("<i>"));
    assert!(texts(&graph.svg().unwrap()).contains(&"\"]</script> <i>&amp;".to_owned()));
    assert!(texts(&report.svg()).concat().contains("<i>&amp;"));
    assert!(graph.dot().contains(r#"label="\"]</script> <i>&amp;amp; \nIntegrator""#));
    assert!(!graph.mermaid().contains("<i>") && graph.mermaid().lines().count() == 5);
}

hybrid_automaton! {
    /// `x` is a sine, and `y` the same with one spike of height 5.
    automaton Hum {
        params { w = 1.0 }
        continuous { x = 0.0, v = 1.0 }
        outputs { y = x + if (t - 777.7).abs() < 1e-4 { 5.0 } else { 0.0 } }
        flow { der(x) = w * v; der(v) = -w * x; }
    }
}

#[test]
fn a_curve_is_followed_inside_long_steps() {
    let run = Hum::default().simulate(0.0..300.0, Auto::new(1e-9)).unwrap();
    let points = curve(&Report::new(&run).html(), 0);
    assert!(run.points().len() < 300);
    for pair in points.windows(2) {
        let [t, x] = [0, 1].map(|i| 0.5 * (pair[0][i] + pair[1][i]));
        assert!((x - t.sin()).abs() < 1e-3, "at {t}");
    }
}

#[test]
fn a_million_points_fit_in_five_megabytes_with_every_peak() {
    let mut sim = Simulation::new(Hum { w: 20.0 }, Rk4::new(1e-3));
    let html = Report::new(until(&mut sim, 1000.0)).html();
    assert!(html.len() < 5_000_000);
    let points = curve(&html, 0);
    let peaks = points.windows(3).filter(|near| near[1][1] > near[0][1].max(near[2][1]) && near[1][1] > 0.9999).count();
    assert_eq!(peaks, (20.0 * 1000.0 / std::f64::consts::TAU + 0.75) as usize);
    assert!(curve(&html, 2).iter().any(|&[t, y]| (t - 777.7).abs() < 1e-4 && y > 4.0));
}

hybrid_automaton! {
    automaton Saw {
        continuous { x = 0.0 }
        flow { der(x) = 1.0 + t / 1e5; }
        event tick = every(1.0);
        initial state Even { on tick => Odd { x = 0.0; } }
        state Odd { on tick => Even { x = 0.0; } }
    }
}

#[test]
fn with_more_peaks_than_fit_each_stretch_keeps_its_highest() {
    let report = Report::new(until(&mut Simulation::new(Saw::default(), Rk4::new(1.0)), 1e5));
    let (html, points) = (report.html(), curve(&report.html(), 0));
    assert!(
        html.len() < 5_000_000 && html.contains("more detail than this file holds") && report.svg().len() < 500_000
    );
    for stretch in points.chunk_by(|a, b| (a[0] / 64.0).floor() == (b[0] / 64.0).floor()) {
        let (highest, last) = (stretch.iter().map(|point| point[1]).fold(0.0, f64::max), stretch[stretch.len() - 1][0]);
        assert!((highest - (1.0 + (last - 0.5) / 1e5)).abs() < 1e-9 && stretch.iter().any(|point| point[1] == 0.0));
    }
}

#[test]
fn runs_with_nothing_to_plot_still_have_pictures() {
    let refused = Decay { rate: -1.0, start: 1.0 }.simulate(0.0..1.0, Rk4::new(0.1));
    let extreme = Decay { rate: 0.0, start: -f64::MAX }.simulate(0.0..1.0, Rk4::new(0.1));
    let unreal = Decay::default().simulate(f64::NAN..1.0, Rk4::new(0.1));
    let empty = Diagram::new().build().unwrap().simulate(0.0..0.0, Rk4::new(0.1));
    for report in [
        Report::new(&refused),
        Report::new(&extreme),
        Report::new(&unreal),
        Report::new(&empty),
        Report::of_sweep::<Decay>(&[], &[]),
    ] {
        assert!(
            !texts(&report.svg()).is_empty() && !report.svg().contains("NaN.") && report.html().ends_with("</html>\n")
        );
    }
}
