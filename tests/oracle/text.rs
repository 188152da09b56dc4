//! A chart as a program that prints its runs.

use crate::chart::{Block, Chart, Kind, MODULUS, MULTIPLIER, Name, TOP, Term, Trigger};
use crate::random::Random;

pub const END: f64 = 12.125;
pub const MAX_JUMPS: usize = 120;

/// One way to write a chart.
pub struct Spelling<'a> {
    pub chart: &'a Chart,
    /// Whether the names of events and regions sort the other way round.
    pub is_reversed: bool,
}

impl Spelling<'_> {
    pub fn event(&self, id: usize) -> String {
        format!("e{}", self.number(id))
    }

    fn number(&self, id: usize) -> usize {
        if self.is_reversed { 999 - id } else { 100 + id }
    }

    /// Prints a line for each jump of each run, and one for its end. The items stand in a random order.
    pub fn program(&self, parameters: &[Vec<f64>], random: &mut Random) -> String {
        let (chart, size) = (self.chart, self.chart.family_size);
        let (mut items, mut observed) = (String::new(), vec!["count as f64".to_owned()]);
        for (id, &family) in chart.variables.iter().enumerate() {
            items += &match family {
                None => {
                    format!("continuous {{ x{id} = 0.0 }} discrete {{ h{id}: u64 = 0 }} flow {{ der(x{id}) = 1.0; }}\n")
                }
                Some(_) => format!(
                    "continuous {{ x{id}: SVector<f64, N> = SVector::zeros() }}\n\
                     discrete {{ h{id}: [u64; N] = [0; N] }}\n\
                     for k in 0..N {{ flow {{ der(x{id}[k]) = 1.0; }} }}\n"
                ),
            };
            for (id, k) in chart.members(id, family) {
                let name = self.variable(Name { id, index: Some(k) });
                observed.extend([format!("h{name} as f64"), format!("x{name}")]);
            }
        }
        for id in (0..chart.nodes.len()).filter(|&node| chart.is_state(node)) {
            let members = chart.members(id, chart.nodes[id].family);
            observed
                .extend(members.map(|(id, k)| format!("f64::from(in({}))", self.state(Name { id, index: Some(k) }))));
        }
        let each = |text: fn(usize) -> String| (0..chart.events.len()).map(text).collect::<Vec<_>>().join(", ");
        let (defaults, values) = (each(|id| format!("p{id} = unknown()")), each(|id| format!("p{id}: p[{id}]")));
        let (length, observed, body) = (observed.len(), observed.join(", "), self.body(TOP.0, random));
        format!(
            r#"use hyint::nalgebra::SVector;
use hyint::prelude::*;
const N: usize = {size};
fn unknown() -> f64 {{ 1.0 }}
hybrid_automaton! {{ automaton Chart {{
params {{ {defaults} }}
discrete {{ count: u64 = 0 }}
outputs {{ observed: [f64; {length}] = [{observed}] }}
{items}{body}}} }}
fn main() {{
    for p in {parameters:?} {{
        let result = Simulation::new(Chart {{ {values} }}, Auto::new(1e-10)).max_jumps({MAX_JUMPS}).record_to({END:?});
        let (run, end) = match &result {{
            Ok(run) => (run, format!("{{:?}}", run.stop())),
            Err(error) => (error.trajectory(), format!("{{:?}}", error.kind())),
        }};
        let jumps = run.jumps().map(|jump| (jump.event.to_string(), jump.after));
        for (what, point) in jumps.chain([(end, run.last())]) {{
            println!("{{what}}|{{}}|{{}}|{{}}|{{:?}}", point.t, point.j, point.state, point.outputs.observed);
        }}
        println!();
    }}
}}
"#
        )
    }

    fn body(&self, id: usize, random: &mut Random) -> String {
        let mut items = self.items(id, random);
        random.shuffle(&mut items);
        items.iter().flat_map(|item| item.lines()).map(|line| format!("    {line}\n")).collect()
    }

    fn items(&self, id: usize, random: &mut Random) -> Vec<String> {
        let (chart, node, mut items) = (self.chart, &self.chart.nodes[id], Vec::new());
        for (position, &child) in node.children.iter().enumerate() {
            let header = match chart.nodes[child].kind {
                Kind::Unwritten => {
                    items.extend(self.items(child, random));
                    continue;
                }
                Kind::Region => format!("region r{}", self.number(child)),
                Kind::Final => format!("final state S{child}"),
                Kind::State => format!("{}state S{child}", if position == 0 { "initial " } else { "" }),
            };
            items.push(match (self.body(child, random), chart.nodes[child].family == Some(child)) {
                (body, true) => format!("for k in 0..N {{ {header}[k] {{\n{body}}} }}"),
                (body, false) => format!("{header} {{\n{body}}}"),
            });
        }
        items.extend(node.flow.iter().map(|slope| {
            let (ramp, value) = (self.variable(Name { id: node.ramp, index: None }), slope.value);
            match slope.unless {
                Some((state, other)) => {
                    format!(
                        "flow {{ der(x{ramp}) = if in({}) {{ {other:?} }} else {{ {value:?} }}; }}",
                        self.state(state)
                    )
                }
                None => format!("flow {{ der(x{ramp}) = {value:?}; }}"),
            }
        }));
        items.extend(node.reset.iter().map(|block| format!("reset {}", self.block(id, block))));
        items.extend(node.exit.iter().map(|block| format!("exit {}", self.block(id, block))));
        items.extend(
            (0..chart.events.len()).filter(|&event| chart.events[event].home == id).map(|id| self.declaration(id)),
        );

        let indexed = |event: usize, index: &str| self.event(event) + chart.events[event].family.map_or("", |_| index);
        for line in chart.lines.iter().filter(|line| line.node == id) {
            let target = line.target.map_or(String::new(), |target| match target.index {
                Some(_) => format!(" => {}", self.state(target)),
                None => format!(" => S{}", target.id),
            });
            let history = if line.to_history { ".history" } else { "" };
            let block = line.block.as_ref().map_or(";".to_owned(), |block| format!(" {}", self.block(id, block)));
            items.push(format!("on {}{target}{history}{block}", indexed(line.event, "[k]")));
        }
        items.extend(chart.priorities.iter().filter(|line| line.node == id).map(|line| match line.high == line.low {
            true => format!("priority {};", indexed(line.high, "[..]")),
            false => format!("priority {} > {};", indexed(line.high, "[..]"), indexed(line.low, "[..]")),
        }));
        items
    }

    fn declaration(&self, id: usize) -> String {
        let event = &self.chart.events[id];
        let mut number = event.literal.map_or(format!("p{id}"), |value| format!("{value:?}"));
        if event.stagger != 0.0 {
            number += &format!(" + {:?} * k as f64", event.stagger);
        }
        let mut guard = match event.trigger {
            Trigger::After => format!("after({number})"),
            Trigger::Every => format!("every({number}, {number})"),
            Trigger::Above(ramp) => format!("x{} > {number}", self.variable(ramp)),
            Trigger::Below(ramp) => format!("x{} < {number}", self.variable(ramp)),
            Trigger::Always => format!("{number} > 0.0"),
        };
        if let Some((state, value)) = event.condition {
            guard += &format!(" && {}in({})", if value { "" } else { "!" }, self.state(state));
        }
        if let Some(duration) = event.hold {
            guard += &format!(" for {duration:?}");
        }
        match event.family {
            Some(_) => format!("for k in 0..N {{ event {}[k] = {guard}; }}", self.event(id)),
            None => format!("event {} = {guard};", self.event(id)),
        }
    }

    fn block(&self, node: usize, block: &Block) -> String {
        let node = &self.chart.nodes[node];
        let [hash, ramp] = [node.hash, node.ramp].map(|id| self.variable(Name { id, index: None }));
        let terms = block.terms.iter().map(|&term| match term {
            Term::Hash(name) => format!(" + h{}", self.variable(name)),
            Term::In(name) => format!(" + u64::from(in({}))", self.state(name)),
            Term::Count => " + count".to_owned(),
            Term::Jumps => " + j".to_owned(),
        });
        let (code, terms) = (block.code, terms.collect::<String>());
        let clear = if block.clears_ramp { format!(" x{ramp} = 0.0;") } else { String::new() };
        let count = if block.counts { format!(" count += {code};") } else { String::new() };
        format!("{{ h{hash} = (h{hash} * {MULTIPLIER} + {code}{terms}) % {MODULUS};{clear}{count} }}")
    }

    /// The name of a hash or a ramp, without its letter.
    fn variable(&self, name: Name) -> String {
        format!("{}{}", name.id, self.chart.variables[name.id].map_or(String::new(), |_| index(name)))
    }

    fn state(&self, name: Name) -> String {
        let Some(family) = self.chart.nodes[name.id].family else { return format!("S{}", name.id) };
        let mut path = self.chart.path((name.id, 0));
        path.retain(|&(node, _)| self.chart.is_state(node) && self.chart.contains(family, node));
        let states: String = path.iter().map(|(node, _)| format!(".S{node}")).collect();
        format!("r{}{}{states}", self.number(family), index(name))
    }
}

fn index(name: Name) -> String {
    name.index.map_or("[k]".to_owned(), |index| format!("[{index}]"))
}
