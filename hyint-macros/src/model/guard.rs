//! Guards: logic over event functions, crossings and clocks.

use syn::{BinOp, Expr, UnOp};

use super::code::{Code, bare_name};
use super::forms::unwrapped;
use super::index::Index;
use super::read::{Reader, Value};
use super::symbols::text;
use super::tree::{Function, Node, NodeId, Relation, Tree};
use crate::diagnostics::{Diagnostics, source_text};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Guard {
    /// A condition that the flow cannot change and that compares no `f64`.
    Fixed(NodeId),
    /// An event function compared with zero.
    Level(usize, Relation),
    Crossing(usize),
    Clock(usize),
    Not(Box<Guard>),
    All(Vec<Guard>),
    Any(Vec<Guard>),
}

impl Guard {
    /// The guard's parts that hold no others.
    pub(crate) fn atoms(&self) -> Vec<&Self> {
        match self {
            Self::Not(inner) => inner.atoms(),
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::atoms).collect(),
            atom => vec![atom],
        }
    }

    pub(crate) fn has_clock(&self) -> bool {
        self.atoms().iter().any(|atom| matches!(atom, Self::Clock(_)))
    }
}

/// The difference of a comparison's two sides. `x < y` and `y > x` share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct EventFn {
    pub(crate) left: NodeId,
    pub(crate) right: NodeId,
}

impl EventFn {
    pub(crate) fn sides(&self) -> [NodeId; 2] {
        [self.left, self.right]
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Crossing {
    pub(crate) event: usize,
    pub(crate) event_fn: usize,
    /// How the event function compares with zero afterwards: `Less`, `Greater`, or `Unequal` for either.
    pub(crate) to: Relation,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Schedule {
    At(NodeId),
    After(NodeId),
    Every { period: NodeId, offset: NodeId },
}

impl Schedule {
    pub(crate) fn arguments(self) -> Vec<NodeId> {
        match self {
            Self::At(time) | Self::After(time) => vec![time],
            Self::Every { period, offset } => vec![period, offset],
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub(crate) event: usize,
    pub(crate) schedule: Schedule,
}

/// All that the guards of an automaton watch.
#[derive(Default)]
pub(crate) struct Watched {
    pub(crate) event_fns: Vec<EventFn>,
    /// For each of them that has a value for each member of a family, how many there are.
    pub(crate) members: Vec<Option<Index>>,
    pub(crate) crossings: Vec<Crossing>,
    pub(crate) clocks: Vec<Clock>,
    by_sides: std::collections::HashMap<(EventFn, Option<Index>), usize>,
}

pub(super) fn is_built_in(function: &str) -> bool {
    ["falls", "rises", "crosses", "at", "after", "every"].contains(&function)
}

/// A call of one of the built-in guards.
fn built_in(expression: &Expr) -> Option<(String, &syn::ExprCall)> {
    let Expr::Call(call) = unwrapped(expression) else { return None };
    Some((text(bare_name(&call.func)?), call)).filter(|(function, _)| is_built_in(function))
}

/// The first crossing or clock in the logic of an expression.
fn first_built_in(expression: &Expr) -> Option<&Expr> {
    match unwrapped(expression) {
        Expr::Binary(binary) if matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) => {
            first_built_in(&binary.left).or_else(|| first_built_in(&binary.right))
        }
        Expr::Unary(unary) if matches!(unary.op, UnOp::Not(_)) => first_built_in(&unary.expr),
        other => built_in(other).map(|_| other),
    }
}

/// Refuses a crossing or a clock where only a condition can stand.
pub(super) fn refuse_instants(expression: &Expr, place: &str, diagnostics: &mut Diagnostics) -> bool {
    let found = first_built_in(expression);
    if let Some(instant) = found {
        let help = "it holds only at an instant: use it in the guard of an `event`, alone or with `&&` and `||`";
        diagnostics.error(instant, format!("a crossing or a clock cannot stand {place}"), help);
    }
    found.is_some()
}

/// What to write for a crossing that was given a condition.
fn crossing_help(function: &str, condition: &Expr, reader: &mut Reader) -> String {
    let general = format!("write `{function}(x - level)`, or use the condition as the guard, without `{function}`");
    let Expr::Binary(binary) = unwrapped(condition) else { return general };
    let (mut subject, mut level) = (&*binary.left, &*binary.right);
    let is_real = |value| matches!(value, Value::Real(_) | Value::Likely(_) | Value::Unknown);
    if matches!(binary.op, BinOp::And(_) | BinOp::Or(_))
        || ![subject, level].iter().all(|side| is_real(reader.value(side)))
    {
        return general;
    }
    if matches!(subject, Expr::Lit(_)) || reader.flows(level) && !reader.flows(subject) {
        (subject, level) = (level, subject);
    }
    let is_sum = matches!(level, Expr::Binary(binary) if matches!(binary.op, BinOp::Add(_) | BinOp::Sub(_)));
    let (subject, level) = (source_text(subject), source_text(level));
    let difference = match level.as_str() {
        "0.0" => subject.clone(),
        _ if is_sum || level.starts_with('-') => format!("{subject} - ({level})"),
        _ => format!("{subject} - {level}"),
    };
    let passes = if function == "crosses" { function.to_owned() } else { format!("{function} through") };
    format!("write `{function}({difference})` for the instant when `{subject}` {passes} `{level}`")
}

impl Watched {
    /// The event functions that a guard compares with zero or watches for a crossing.
    pub(crate) fn event_fns_of<'a>(&'a self, guard: &'a Guard) -> impl Iterator<Item = usize> + 'a {
        guard.atoms().into_iter().filter_map(|atom| match *atom {
            Guard::Level(event_fn, _) => Some(event_fn),
            Guard::Crossing(crossing) => Some(self.crossings[crossing].event_fn),
            _ => None,
        })
    }

    /// Whether a guard compares the value of opaque code that flows.
    pub(crate) fn is_sampled(&self, guard: &Guard, tree: &Tree) -> bool {
        guard.atoms().into_iter().any(|atom| match *atom {
            Guard::Level(event_fn, _) => self.event_fns[event_fn].sides().iter().any(|&side| tree.traits(side).sampled),
            _ => false,
        })
    }

    /// The sides of all event functions of a guard.
    pub(crate) fn sides_of(&self, guard: &Guard) -> Vec<NodeId> {
        self.event_fns_of(guard).flat_map(|event_fn| self.event_fns[event_fn].sides()).collect()
    }

    pub(super) fn event(
        &mut self,
        event: usize,
        guard: &Expr,
        reader: &mut Reader,
        diagnostics: &mut Diagnostics,
    ) -> Guard {
        if let Some((function, call)) = built_in(guard) {
            return self.instant(event, &function, call, reader, diagnostics).unwrap_or(Guard::Any(Vec::new()));
        }
        match unwrapped(guard) {
            Expr::Binary(binary) if first_built_in(guard).is_some() => {
                let (left, is_and) =
                    (self.event(event, &binary.left, reader, diagnostics), matches!(binary.op, BinOp::And(_)));
                let right =
                    reader.under(&binary.left, is_and, |own| self.event(event, &binary.right, own, diagnostics));
                if is_and { Guard::All(vec![left, right]) } else { Guard::Any(vec![left, right]) }
            }
            _ if refuse_instants(guard, "under `!`", diagnostics) => Guard::Any(Vec::new()),
            _ => {
                let condition = reader.condition(guard);
                self.level(condition, reader)
            }
        }
    }

    pub(super) fn level(&mut self, condition: NodeId, reader: &mut Reader) -> Guard {
        match reader.tree.node(condition).clone() {
            Node::Compare(relation, sides) => {
                let (event_fn, relation) = self.event_fn(sides, relation, reader);
                Guard::Level(event_fn, relation)
            }
            Node::Not(inner) => Guard::Not(Box::new(self.level(inner, reader))),
            Node::All(parts) => Guard::All(parts.iter().map(|&part| self.level(part, reader)).collect()),
            Node::Any(parts) => Guard::Any(parts.iter().map(|&part| self.level(part, reader)).collect()),
            _ => Guard::Fixed(condition),
        }
    }

    fn event_fn(
        &mut self,
        [mut left, mut right]: [NodeId; 2],
        mut relation: Relation,
        Reader { tree, symbols, .. }: &mut Reader,
    ) -> (usize, Relation) {
        let zero = tree.literal("0.0");
        loop {
            (left, right, relation) = match tree.node(left) {
                _ if left == zero && right != zero => (right, left, relation.mirrored()),
                Node::Apply(Function::Sub, sides) if right == zero => (sides[0], sides[1], relation),
                Node::Apply(Function::Neg, inner) if right == zero => (inner[0], zero, relation.mirrored()),
                _ => break,
            };
        }
        if right != zero && right < left {
            (left, right, relation) = (right, left, relation.mirrored());
        }
        let family = symbols.place.family.filter(|_| tree.traits(left).is_indexed || tree.traits(right).is_indexed);
        let members = family.map(|family| symbols.families[family].members.end.clone());
        let index = *self.by_sides.entry((EventFn { left, right }, members.clone())).or_insert_with(|| {
            self.members.push(members);
            self.event_fns.push(EventFn { left, right });
            self.event_fns.len() - 1
        });
        (index, relation)
    }

    fn instant(
        &mut self,
        event: usize,
        function: &str,
        call: &syn::ExprCall,
        reader: &mut Reader,
        diagnostics: &mut Diagnostics,
    ) -> Option<Guard> {
        let arguments: Vec<NodeId> = call.args.iter().map(|argument| reader.real(argument)).collect();
        let zero = reader.tree.literal("0.0");
        let schedule = match (function, &arguments[..]) {
            ("at", &[time]) => Schedule::At(time),
            ("after", &[duration]) => Schedule::After(duration),
            ("every", &[period]) => Schedule::Every { period, offset: zero },
            ("every", &[period, offset]) => Schedule::Every { period, offset },
            ("falls" | "rises" | "crosses", &[z]) => {
                if matches!(reader.value(&call.args[0]), Value::Bool(_)) {
                    let problem = format!("`{function}` takes a number that changes sign, not a condition");
                    diagnostics.error(&call.args[0], problem, crossing_help(function, &call.args[0], reader));
                    return None;
                }
                let to = match function {
                    "falls" => Relation::Less,
                    "rises" => Relation::Greater,
                    _ => Relation::Unequal,
                };
                let (event_fn, to) = self.event_fn([z, zero], to, reader);
                self.crossings.push(Crossing { event, event_fn, to });
                return Some(Guard::Crossing(self.crossings.len() - 1));
            }
            _ => {
                let form = match function {
                    "at" => "`at(time)`".to_owned(),
                    "after" => "`after(duration)`".to_owned(),
                    "every" => "`every(period)` or `every(period, offset)`".to_owned(),
                    _ => format!("`{function}(x - level)`, with one expression that changes sign"),
                };
                diagnostics.error(call, format!("wrong number of arguments for `{function}`"), format!("write {form}"));
                return None;
            }
        };
        self.clock(Clock { event, schedule }, (&format!("`{function}`"), call.args.iter()), reader, diagnostics)
    }

    /// `condition for duration`, as the condition and a clock that counts from when that began to hold.
    pub(super) fn lasting(
        &mut self,
        event: usize,
        [condition, duration]: [&Expr; 2],
        reader: &mut Reader,
        diagnostics: &mut Diagnostics,
    ) -> Option<Guard> {
        if let Some(instant) = first_built_in(condition) {
            let help = "`for` needs a condition that can last, such as `x > 1.0`. To wait after an instant, enter a \
                state there, and leave it on `after`";
            diagnostics.error(instant, "a crossing or a clock cannot hold for a duration", help);
            return None;
        }
        let (condition, schedule) = (reader.condition(condition), Schedule::After(reader.real(duration)));
        let clock =
            self.clock(Clock { event, schedule }, ("a duration", [duration].into_iter()), reader, diagnostics)?;
        Some(Guard::All(vec![self.level(condition, reader), clock]))
    }

    fn clock<'a>(
        &mut self,
        clock: Clock,
        (subject, mut arguments): (&str, impl Iterator<Item = &'a Expr>),
        Reader { symbols, .. }: &Reader,
        diagnostics: &mut Diagnostics,
    ) -> Option<Guard> {
        let moves =
            |argument: &&Expr| symbols.move_by_themselves(&symbols.sources(&Code::expression(argument, symbols).reads));
        if let Some(argument) = arguments.find(moves) {
            let help = "store the value in a discrete variable in a reset, or write a guard such as `t > x`";
            diagnostics.error(argument, format!("{subject} cannot read the time or a continuous variable"), help);
            return None;
        }
        self.clocks.push(clock);
        Some(Guard::Clock(self.clocks.len() - 1))
    }
}
