//! Graphs of charts.

use hyint::report::Graph;

use super::charts::*;
use super::pictures::texts;
use super::*;

/// A picture's boxes as left, top, right and bottom, each with the text that follows it, and the ends of its arrows.
struct Picture {
    boxes: Vec<(String, [f64; 4])>,
    arrows: Vec<[[f64; 2]; 2]>,
}

impl Picture {
    fn of<M: Automaton>() -> Self {
        let svg = Graph::of::<M>().svg().unwrap();
        let (document, mut boxes, mut arrows) = (roxmltree::Document::parse(&svg).unwrap(), Vec::new(), Vec::new());
        for node in document.root_element().children() {
            let name =
                node.next_sibling_element().filter(|next| next.has_tag_name("text")).and_then(|next| next.text());
            if let Some(name) = name.filter(|_| node.has_tag_name("rect")) {
                let [x, y, width, height] =
                    ["x", "y", "width", "height"].map(|key| node.attribute(key).unwrap().parse::<f64>().unwrap());
                boxes.push((name.to_owned(), [x, y, x + width, y + height]));
            }
            if let Some(path) = node.attribute("d").filter(|path| !path.contains('c')) {
                let numbers: Vec<f64> = path[1..].split([' ', 'L', 'C']).map(|own| own.parse().unwrap()).collect();
                arrows.push([*numbers.first_chunk().unwrap(), *numbers.last_chunk().unwrap()]);
            }
        }
        Self { boxes, arrows }
    }

    fn frame(&self, name: &str) -> [f64; 4] {
        self.boxes.iter().find(|(own, _)| own == name).unwrap().1
    }

    /// Whether an arrow leads from the top or the bottom of one box to that of another.
    fn joins(&self, from: &str, to: &str) -> bool {
        let is_on = |[x, y]: [f64; 2], [left, top, right, bottom]: [f64; 4]| {
            (left..right).contains(&x) && (y - top).abs().min((y - bottom).abs()) < 0.2
        };
        self.arrows.iter().any(|&[start, end]| is_on(start, self.frame(from)) && is_on(end, self.frame(to)))
    }

    /// Whether each two boxes lie apart, or one within the other.
    fn is_tidy(&self) -> bool {
        let are_apart = |a: [f64; 4], b: [f64; 4]| a[2] <= b[0] || b[2] <= a[0] || a[3] <= b[1] || b[3] <= a[1];
        let is_clear = |a, b| a == b || are_apart(a, b) || holds(a, b) || holds(b, a);
        self.boxes.iter().all(|a| self.boxes.iter().all(|b| is_clear(a.1, b.1)))
    }
}

fn holds(outer: [f64; 4], inner: [f64; 4]) -> bool {
    outer[0] < inner[0] && outer[1] < inner[1] && inner[2] < outer[2] && inner[3] < outer[3]
}

#[test]
fn states_lie_within_their_parents_and_each_line_joins_its_own_two() {
    let rover = Picture::of::<Rover>();
    for pair in ["Awake", "Mission", "Moving", "Turning"].windows(2).chain([&["Mission", "H*"][..]]) {
        assert!(holds(rover.frame(pair[0]), rover.frame(pair[1])), "{pair:?}");
    }
    let lines =
        ["Awake Idle", "Idle Turning", "Mission Safe", "Straight Turning", "Turning Mission", "Safe H*"].into_iter();
    for (from, to) in lines.map(|line| line.split_once(' ').unwrap()) {
        assert!(rover.joins(from, to) && !rover.joins(to, from), "{from} => {to}");
    }
    // Seven lines between different states, and an initial dot at each of four levels.
    assert!(rover.arrows.len() == 11 && rover.is_tidy() && !holds(rover.frame("Awake"), rover.frame("Safe")));
}

#[test]
fn regions_lie_side_by_side_and_a_line_may_leave_one() {
    let drive = Picture::of::<Drive>();
    let [driver, gear] = ["driver", "gear"].map(|name| drive.frame(name));
    assert!(driver[2] < gear[0] && [driver[1], driver[3]] == [gear[1], gear[3]]);
    assert!(holds(drive.frame("On"), gear) && holds(gear, drive.frame("High")) && drive.is_tidy());
    assert!(drive.joins("High", "Stalled") && drive.joins("Stalled", "H*") && drive.joins("Off", "On"));
}

hybrid_automaton! {
    automaton Rack {
        inputs { u: [f64; 4] = [0.0; 4], w = 0.0 }
        discrete { n: u32 = 0 }
        event go = w > 1.0;
        event stop = w < -1.0;
        for k in 0..4 { event hit[k] = u[k] > 1.0; }
        priority stop > go > hit[..];
        priority hit[..];

        initial state Off { on go => cell[2].Busy; }
        state On {
            for k in 1..4 { on hit[k - 1] { n += 1; } }
            for k in 0..4 { region cell[k] { initial state Free { on hit[k] => Busy; } state Busy {} } }
            region watch { on stop => Off; }
        }
        region lamp { initial state Dark {} state Lit {} }
        event flash = w > -0.5 && w < 0.5;
        on flash => Lit;
    }
}

#[test]
fn a_family_is_drawn_once_and_a_line_tells_its_members() {
    let (rack, words) = (Picture::of::<Rack>(), texts(&Graph::of::<Rack>().svg().unwrap()));
    for text in ["cell[k] × 4", "Busy", "go → cell[2]", "on hit[k - 1], k in 1..4", "hit[k] = u[k] > 1.0"] {
        assert_eq!(words.iter().filter(|own| *own == text).count(), 1, "{text}");
    }
    assert!(holds(rack.frame("lamp"), rack.frame("any state")) && rack.joins("any state", "Lit"));
    assert!(rack.joins("any time", "Off") && rack.joins("Off", "Busy") && rack.is_tidy());
}

#[test]
fn each_notation_has_the_nesting_and_the_guards() {
    insta::assert_snapshot!("supply_svg", Graph::of::<Supply>().svg().unwrap());
    let graphs = [Graph::of::<Drive>(), Graph::of::<Rover>()];
    insta::assert_snapshot!("dot", graphs.iter().map(Graph::dot).collect::<String>());
    insta::assert_snapshot!("mmd", graphs.iter().map(Graph::mermaid).collect::<String>());
    assert!(texts(&graphs[0].svg().unwrap()).concat().contains(r#""</text>\"];|".len()"#));
}
