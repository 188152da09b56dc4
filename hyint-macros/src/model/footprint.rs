//! Footprints: which variables and states a jump reads, adds to and assigns. Two jumps whose footprints do not clash
//! can be taken in either order.
//!
//! A footprint errs only by being too large. So a local variable that hides one of ours may count as that.

use std::collections::BTreeSet;
use std::ops::Range;

use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Block, Expr, Member, UnOp};

use super::code::{Code, bare_name, is_compound_assignment};
use super::forms::unwrapped;
use super::guard::{Guard, Schedule};
use super::index::Index;
use super::kind::{Kind, whole_number};
use super::outline::Place;
use super::reset::Reset;
use super::symbols::{JUMPS, SymbolId, Symbols, TIME, text};
use super::{Model, Transition};
use crate::parse::Role;

/// Methods that change nothing, of numbers, of nalgebra's matrices and of arrays, besides those that the macro reads.
const HARMLESS_METHODS: &str = "abs_diff amax amin checked_add checked_sub clone component_div component_mul contains \
    copysign cross div_euclid dot fract imax imin is_finite is_infinite is_multiple_of is_nan is_sign_negative \
    is_sign_positive iter len log magnitude magnitude_squared map mean mul_add norm norm_squared normalize pow powi \
    product recip saturating_add saturating_sub sin_cos sum then then_some to_degrees to_radians trace transpose \
    wrapping_add wrapping_sub";

/// The engine's `Use`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Use {
    Read,
    /// `+=` or `-=` on numbers.
    Add,
    Assign,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Access {
    /// Variables, `j`, or the symbols of states.
    pub(crate) things: Range<SymbolId>,
    /// The component or the member, or none for all.
    pub(crate) index: Option<Index>,
    pub(crate) kind: Use,
}

impl Access {
    /// Whether the two interfere, if their indices meet.
    pub(crate) fn clashes(&self, other: &Self) -> bool {
        self.things.start < other.things.end
            && other.things.start < self.things.end
            && (self.kind != other.kind || self.kind == Use::Assign)
    }

    /// Whether it stands for the entry into a final state, which assigns everything.
    pub(crate) fn ends_the_run(&self) -> bool {
        self.things.start == TIME
    }

    /// The same for a member, or with none for all members.
    pub(crate) fn at(&self, member: Option<&Index>) -> Self {
        let index = self
            .index
            .as_ref()
            .and_then(|index| if index.follows { Some(index.at(member?)) } else { Some(index.clone()) });
        Self { index, ..self.clone() }
    }
}

impl Model {
    /// What a line reads and changes, for its member.
    pub(crate) fn footprint(&self, line: &Transition) -> Vec<Access> {
        let (event, outline) = (&self.events[line.event], self.outline());
        let mut all: Vec<_> = event.footprint.iter().map(|access| access.at(line.index.as_ref())).collect();
        all.push(Access { things: JUMPS..JUMPS + 1, index: None, kind: Use::Add });
        all.extend(self.footprint_of_blocks(line).into_iter().chain(self.footprint_of_states(line)));
        // The `after` of a line outside all states of its region starts anew with each of them.
        let is_after = |atom: &&Guard| match atom {
            Guard::Clock(own) => matches!(self.watched.clocks[*own].schedule, Schedule::After(_)),
            _ => false,
        };
        if outline.level_of(line.home) == line.home
            && event.duration.is_none()
            && event.guard.atoms().iter().any(is_after)
        {
            all.extend(outline.states_in(line.home).map(|state| self.access(state, Some(&Index::MEMBER), Use::Read)));
        }
        all.extend(self.other_listeners(line));
        if self.entered(line).iter().any(|&node| self.states[node].is_final) {
            all.push(Access { things: TIME..self.symbols.of_state(self.states.len()), index: None, kind: Use::Assign });
        }
        merged(all)
    }

    /// The nodes of all lines that name a line's event. One that is entered while the event waits takes part in its
    /// jump, but would have missed it in the other order. That is not so if each line has a timer of its own.
    fn other_listeners(&self, line: &Transition) -> Vec<Access> {
        if self.needs_timer(&self.events[line.event].guard) {
            return Vec::new();
        }
        let read = |other: &Transition| {
            let both = line.index.as_ref().zip(other.index.as_ref().filter(|index| index.follows));
            let member = both.map(|(own, other)| own - &other.offset());
            Some(self.access(other.home?, member.as_ref(), Use::Read))
        };
        self.transitions.iter().filter(|other| other.event == line.event).filter_map(read).collect()
    }

    /// Whether a guard holds only at the end of an `after` or a duration.
    fn needs_timer(&self, guard: &Guard) -> bool {
        match guard {
            Guard::Clock(clock) => matches!(self.watched.clocks[*clock].schedule, Schedule::After(_)),
            Guard::All(parts) => parts.iter().any(|part| self.needs_timer(part)),
            Guard::Any(parts) => parts.iter().all(|part| self.needs_timer(part)),
            _ => false,
        }
    }

    /// The part of a line's footprint in the blocks which it may run.
    pub(crate) fn footprint_of_blocks(&self, line: &Transition) -> Vec<Access> {
        let own = Index::MEMBER;
        let of_block = |(node, block): (Option<usize>, &Reset)| {
            let member = node.map_or(Some(&own), |node| self.moved_member(line, node));
            block.footprint.iter().map(|access| access.at(member)).collect::<Vec<_>>()
        };
        merged(self.blocks_of(line).into_iter().flat_map(of_block).collect())
    }

    /// The node that it needs, and those that it may leave or enter.
    pub(crate) fn footprint_of_states(&self, line: &Transition) -> Vec<Access> {
        let moved = self.left(line).into_iter().chain(self.entered(line));
        let moved = moved.map(|node| self.access(node, self.moved_member(line, node), Use::Assign));
        merged(moved.chain(line.home.map(|home| self.access(home, Some(&Index::MEMBER), Use::Read))).collect())
    }

    /// The member of a node that a line leaves or enters, or none for all.
    fn moved_member<'a>(&self, line: &'a Transition, node: usize) -> Option<&'a Index> {
        (!self.moves_all(line, node)).then_some(&line.target_member)
    }

    fn access(&self, node: usize, member: Option<&Index>, kind: Use) -> Access {
        let (id, index) = (self.symbols.of_state(node), self.outline()[node].family.and(member).cloned());
        Access { things: id..id + 1, index, kind }
    }
}

/// Without repeats, and with neighbours that are used alike as one.
fn merged(mut all: Vec<Access>) -> Vec<Access> {
    all.sort_by(|a, b| (a.kind, &a.index, a.things.start).cmp(&(b.kind, &b.index, b.things.start)));
    all.dedup_by(|next, kept| {
        let joins = (next.kind, &next.index) == (kept.kind, &kept.index) && next.things.start <= kept.things.end;
        kept.things.end = kept.things.end.max(if joins { next.things.end } else { 0 });
        joins
    });
    all
}

impl Symbols {
    pub(super) fn footprint_of_guard<'a>(&mut self, parts: impl Iterator<Item = &'a Expr>) -> Vec<Access> {
        let parts = parts.map(|part| syn::Stmt::Expr(part.clone(), Some(Default::default())));
        let block = Block { brace_token: Default::default(), stmts: parts.collect() };
        let reads = self.footprint_of_block(&Code::block(&block, self)).into_iter();
        merged(reads.map(|access| Access { kind: Use::Read, ..access }).collect())
    }

    /// A flat automaton has one region, and needs none.
    pub(super) fn footprint_of_block(&mut self, code: &Code<Block>) -> Vec<Access> {
        if !self.is_chart {
            return Vec::new();
        }
        let (place, mut walk) = (self.place, Walk::new(self, code, Some(Index::MEMBER)));
        walk.visit_block_mut(&mut code.original.clone());
        let Walk { mut found, mut lets, .. } = walk;
        // A chain of `let`s may be as long as it likes, so they wait in a list.
        let mut seen = BTreeSet::new();
        while let Some((id, member)) = lets.pop() {
            if seen.insert((id, member.clone())) && seen.len() <= MAX_LETS {
                self.place = Place { home: None, family: self[id].family };
                let code = self[id].value.clone();
                let mut walk = Walk::new(self, &code, member);
                walk.visit_expr_mut(&mut code.original.clone());
                found.extend(walk.found.into_iter().map(|access| Access { kind: Use::Read, ..access }));
                lets.extend(walk.lets);
            } else if seen.len() > MAX_LETS {
                found.extend(self[id].sources.iter().map(|&id| Access {
                    things: id..id + 1,
                    index: None,
                    kind: Use::Read,
                }));
            }
        }
        self.place = place;
        merged(found)
    }
}

/// Tuned: past so many `let`s, each at an index, the rest count as reading all of what they name.
const MAX_LETS: usize = 4096;

struct Walk<'a> {
    symbols: &'a mut Symbols,
    reads: BTreeSet<SymbolId>,
    /// What the family's index stands for, if that is known.
    member: Option<Index>,
    /// Whether the code may give a meaning of its own to that index or to a constant.
    hides_index: bool,
    /// Whether the code has a `ref mut` or a `&raw mut`, by which it may assign whatever it names.
    borrows: bool,
    found: Vec<Access>,
    /// The `let`s that it reads, each with the member if it reads only one.
    lets: Vec<(SymbolId, Option<Index>)>,
}

impl<'a> Walk<'a> {
    fn new<T: ToTokens>(symbols: &'a mut Symbols, code: &Code<T>, member: Option<Index>) -> Self {
        let words = super::reset::words(code.original.to_token_stream());
        let borrows = words.windows(2).any(|pair| (pair[0] == "ref" || pair[0] == "raw") && pair[1] == "mut");
        let hides_index = code.hides_index || words.iter().any(|word| word == "use");
        Self { symbols, reads: code.reads.clone(), member, hides_index, borrows, found: Vec::new(), lets: Vec::new() }
    }

    fn note(&mut self, id: SymbolId, index: Option<Index>, kind: Use) {
        let access = |kind| Access { things: id..id + 1, index, kind }.at(self.member.as_ref());
        match self.symbols[id].role {
            Role::Continuous | Role::Discrete => self.found.push(access(if self.borrows { Use::Assign } else { kind })),
            Role::Jumps | Role::State => self.found.push(access(Use::Read)),
            Role::Let | Role::Output => {
                self.lets.push((id, access(kind).index.filter(|_| self.symbols[id].family.is_some())))
            }
            Role::Time | Role::Param | Role::Input | Role::Index => {}
        }
    }

    /// A local constant could pass for one of the user's.
    fn index(&mut self, index: &Expr) -> Option<Index> {
        if self.hides_index && whole_number(unwrapped(index)).is_none() {
            return None;
        }
        self.symbols.index(index)
    }

    /// The name that a place lies in, and its component if that can be told. The indices on the way are read.
    fn place(&mut self, place: &mut Expr) -> Option<(SymbolId, Option<Index>)> {
        let (is_direct, inner) = match place {
            Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => {
                return self.place(expr);
            }
            Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr, .. }) => (false, self.place(expr)),
            Expr::Field(field) => (bare_name(unwrapped(&field.base)).is_some(), self.place(&mut field.base)),
            Expr::Index(entry) => {
                self.visit_expr_mut(&mut entry.index);
                (bare_name(unwrapped(&entry.expr)).is_some(), self.place(&mut entry.expr))
            }
            Expr::Path(_) => {
                return Some((self.symbols.find(bare_name(place)?).filter(|id| self.reads.contains(id))?, None));
            }
            _ => {
                self.visit_expr_mut(place);
                return None;
            }
        };
        let (id, outer) = inner?;
        let index = match (&*place, self.symbols[id].kind) {
            _ if !is_direct || self.symbols[id].length.is_none() => outer,
            (Expr::Field(syn::ExprField { member: Member::Named(name), .. }), Kind::Matrix { .. }) => {
                ["x", "y", "z", "w", "a", "b"].iter().position(|axis| name == axis).map(Index::from)
            }
            (Expr::Index(entry), kind) => match (unwrapped(&entry.index), kind) {
                (Expr::Tuple(pair), Kind::Matrix { rows, .. }) if pair.elems.len() == 2 => {
                    let [row, column] = [0, 1].map(|axis| whole_number(&pair.elems[axis]).filter(|&own| own < 1 << 16));
                    row.zip(column).map(|(row, column)| (row + column * rows).into())
                }
                (index, _) => self.index(index),
            },
            _ => None,
        };
        Some((id, index))
    }

    fn assign(&mut self, place: &mut Expr, kind: Use) {
        match place {
            Expr::Tuple(syn::ExprTuple { elems: parts, .. })
            | Expr::Array(syn::ExprArray { elems: parts, .. })
            | Expr::Call(syn::ExprCall { args: parts, .. }) => {
                parts.iter_mut().for_each(|part| self.assign(part, kind))
            }
            Expr::Struct(fields) => fields.fields.iter_mut().for_each(|field| self.assign(&mut field.expr, kind)),
            Expr::Unary(syn::ExprUnary { expr, .. }) | Expr::Paren(syn::ExprParen { expr, .. }) => {
                self.assign(expr, Use::Assign)
            }
            _ => {
                if let Some((id, index)) = self.place(place) {
                    self.note(id, index, if self.holds_numbers(id) { kind } else { Use::Assign });
                }
            }
        }
    }

    /// Whether all its places are numbers or matrices, whose sums commute and whose methods are known.
    fn holds_numbers(&self, id: SymbolId) -> bool {
        self.symbols[id].entry_kind() != Kind::Other
    }
}

impl VisitMut for Walk<'_> {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        if let Some(Ok((id, index))) = self.symbols.state_test(expression) {
            let member = index.and_then(|mut index| (self.visit_expr_mut(&mut index), self.index(&index)).1);
            return self.note(id, member, Use::Read);
        }
        match expression {
            Expr::Path(_) | Expr::Field(_) | Expr::Index(_) => {
                if let Some((id, index)) = self.place(expression) {
                    self.note(id, index, Use::Read);
                }
            }
            Expr::Assign(assignment) => {
                self.assign(&mut assignment.left, Use::Assign);
                self.visit_expr_mut(&mut assignment.right);
            }
            Expr::Binary(binary) if is_compound_assignment(&binary.op) => {
                let adds = matches!(binary.op, BinOp::AddAssign(_) | BinOp::SubAssign(_));
                self.assign(&mut binary.left, if adds { Use::Add } else { Use::Assign });
                self.visit_expr_mut(&mut binary.right);
            }
            Expr::Reference(reference) if reference.mutability.is_some() => {
                self.assign(&mut reference.expr, Use::Assign)
            }
            Expr::MethodCall(call) => {
                if let Some((id, index)) = self.place(&mut call.receiver) {
                    let method = text(&call.method);
                    let is_known =
                        super::methods::is_method(&method) || HARMLESS_METHODS.split(' ').any(|own| own == method);
                    self.note(id, index, if is_known && self.holds_numbers(id) { Use::Read } else { Use::Assign });
                }
                call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
            }
            _ => visit_mut::visit_expr_mut(self, expression),
        }
    }

    fn visit_macro_mut(&mut self, mac: &mut syn::Macro) {
        let named =
            Code::expression(&Expr::Macro(syn::ExprMacro { attrs: Vec::new(), mac: mac.clone() }), self.symbols);
        named.reads.into_iter().for_each(|id| self.note(id, None, Use::Assign));
    }
}
