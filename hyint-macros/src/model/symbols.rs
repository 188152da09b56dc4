//! The names that expressions can read, and what each of them depends on.

mod untyped;

use std::collections::{BTreeSet, HashMap};

use proc_macro2::Ident;
use syn::ext::IdentExt;
use syn::visit_mut::VisitMut;
use syn::{Attribute, Expr, Type, parse_quote};

use super::code::{BracketFragments, Code, calls};
use super::index::{Family, Index};
use super::kind::{Kind, list};
use super::outline::{Outline, Place};
use crate::diagnostics::Diagnostics;
use crate::parse::{self, Declaration, FamilyId, Role};

pub(crate) type SymbolId = usize;
pub(crate) const TIME: SymbolId = 0;
pub(crate) const JUMPS: SymbolId = 1;

pub(crate) struct Symbol {
    pub(crate) role: Role,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) name: Ident,
    /// As written, or as far as it is plain. Only a `let` can be without.
    pub(crate) ty: Option<Type>,
    pub(crate) kind: Kind,
    /// In a chart, how many entries an index can pick from.
    pub(crate) length: Option<Index>,
    /// The family of an indexed `let`. Its value is that of one member.
    pub(crate) family: Option<FamilyId>,
    /// The default, the initial value or the definition.
    pub(crate) value: Code<Expr>,
    /// For a definition, the parameters, inputs and variables that it comes down to. For those, themselves.
    pub(crate) sources: BTreeSet<SymbolId>,
    /// Whether this `let` is computed once a run.
    pub(crate) cached: bool,
    /// Whether its value calls a function of the same name, as in `let drag = drag(v);`.
    pub(super) has_namesake: bool,
}

impl Symbol {
    pub(crate) fn is_definition(&self) -> bool {
        matches!(self.role, Role::Let | Role::Output)
    }

    /// That of what an index picks from it, if that is no `f64`; or else its own.
    pub(crate) fn entry_kind(&self) -> Kind {
        match self.ty.as_ref().filter(|_| self.kind == Kind::Other && self.length.is_some()).and_then(list) {
            Some((_, entry, _)) => Kind::of(entry),
            None if self.role == Role::State => Kind::Bool,
            None => self.kind,
        }
    }

    /// An input that a wire can carry may change with the flow.
    pub(crate) fn pace(&self) -> Pace {
        match self.role {
            Role::Time | Role::Continuous => Pace::Flowing,
            Role::Input if self.kind.is_signal() => Pace::Flowing,
            Role::Jumps | Role::Input | Role::Discrete | Role::State => Pace::Jumping,
            Role::Param | Role::Let | Role::Output | Role::Index => Pace::Fixed,
        }
    }

    pub(crate) fn describe(&self) -> &'static str {
        match self.role {
            Role::Time => "the time",
            Role::Jumps => "the number of jumps",
            Role::Param => "a parameter",
            Role::Input => "an input",
            Role::Continuous => "a continuous variable",
            Role::Discrete => "a discrete variable",
            Role::Let => "a `let`",
            Role::Output => "an output",
            Role::Index => "the index of a family",
            Role::State => "a test of the state",
        }
    }
}

#[derive(Default)]
pub(crate) struct Symbols {
    list: Vec<Symbol>,
    by_name: HashMap<String, SymbolId>,
    /// The `let`s and outputs, each after those that it reads. One on a cycle is left out.
    pub(crate) definitions: Vec<SymbolId>,
    /// Whether every item could be parsed, so that no declaration is missing here.
    pub(crate) complete: bool,
    /// As in the syntax. Only a chart has lists, so that a flat model is read as it always was.
    pub(crate) is_chart: bool,
    pub(crate) outline: Outline,
    pub(crate) families: Vec<Family>,
    /// The expressions in indices and sizes that only rustc can evaluate.
    pub(crate) constants: Vec<Expr>,
    /// The symbol of the first state. The others follow it, one for each node of the outline.
    first_state: SymbolId,
    /// Where the code that is being read stands. That decides what an index and the name of a state mean.
    pub(crate) place: Place,
}

/// A name without its `r#`.
pub(crate) fn text(name: &Ident) -> String {
    name.unraw().to_string()
}

impl Symbols {
    pub(super) fn declare(
        automaton: &Ident,
        (mut declarations, families, outline): (Vec<Declaration>, Vec<parse::Family>, Outline),
        (complete, is_chart): (bool, bool),
        diagnostics: &mut Diagnostics,
    ) -> Self {
        let mut symbols = Self { complete, is_chart, outline, ..Self::default() };
        let built_in = |role, name: &str, ty| Declaration {
            role,
            attributes: Vec::new(),
            name: Ident::new(name, automaton.span()),
            ty: Some(ty),
            value: parse_quote!(()),
            family: None,
        };
        // An output may repeat the name of what it shows, so outputs come last.
        declarations.sort_by_key(|declaration| declaration.role == Role::Output);
        let built_in = [built_in(Role::Time, "t", parse_quote!(f64)), built_in(Role::Jumps, "j", parse_quote!(u64))];
        for declaration in built_in.into_iter().chain(declarations) {
            symbols.add(declaration, diagnostics);
        }
        for family in families {
            symbols.add_family(family, diagnostics);
        }
        symbols.first_state = symbols.list.len();
        for node in symbols.outline.subtree(None).filter(|_| is_chart) {
            let length = symbols.outline[node].family.map(|family| symbols.families[family].members.end.clone());
            let kind = if length.is_some() { Kind::Other } else { Kind::Bool };
            symbols.push(Role::State, Ident::new(&format!("__in{node}"), automaton.span()), kind, length);
        }
        for id in 0..symbols.list.len() {
            symbols.measure(id);
            symbols.place.family = symbols.list[id].family;
            symbols.list[id].value = Code::expression(&symbols.list[id].value.original, &symbols);
            symbols.place.family = None;
        }
        symbols.order_definitions(diagnostics);
        symbols
    }

    fn add(&mut self, declaration: Declaration, diagnostics: &mut Diagnostics) {
        let Declaration { role, attributes, name, ty, mut value, family } = declaration;
        BracketFragments.visit_expr_mut(&mut value);
        let clashes =
            |other: &&Symbol| text(&other.name) == text(&name) && (role != Role::Output || other.role == role);
        if let Some(first) = self.by_name.contains_key(&text(&name)).then(|| self.list.iter().find(clashes)).flatten() {
            if matches!(first.role, Role::Time | Role::Jumps) {
                let problem = format!("`{name}` is taken: it is {}", first.describe());
                diagnostics.error(
                    &name,
                    problem,
                    format!("choose another name, such as `{}`", text(&name).to_uppercase()),
                );
            } else {
                diagnostics.error(&name, format!("`{name}` is declared twice"), "rename or remove one of them");
                diagnostics.note(&first.name, format!("`{name}` is first declared here, as {}", first.describe()));
            }
            return;
        }
        let ty = ty.or_else(|| (role != Role::Let).then(|| untyped::type_of(role, &name, &value, diagnostics)));
        let (id, kind) = (self.list.len(), ty.as_ref().map_or(Kind::Other, Kind::of));
        self.by_name.entry(text(&name)).or_insert(id);
        let sources = if matches!(role, Role::Let | Role::Output) { BTreeSet::new() } else { BTreeSet::from([id]) };
        let (has_namesake, value) = (calls(&mut value, &name), Code::unread(value));
        self.push(role, name, kind, None);
        let own = &mut self.list[id];
        (own.attributes, own.ty, own.family) = (attributes, ty, family);
        (own.value, own.sources, own.has_namesake) = (value, sources, has_namesake);
    }

    /// Adds a name with no value, and leaves it unknown to `find`.
    fn push(&mut self, role: Role, name: Ident, kind: Kind, length: Option<Index>) -> SymbolId {
        let (id, value, attributes) = (self.list.len(), Code::unread(parse_quote!(())), Vec::new());
        let (ty, family, sources, cached, has_namesake) = (None, None, BTreeSet::from([id]), false, false);
        self.list.push(Symbol {
            role,
            attributes,
            name,
            ty,
            kind,
            length,
            family,
            value,
            sources,
            cached,
            has_namesake,
        });
        id
    }

    fn add_family(
        &mut self,
        parse::Family { index, mut start, mut end }: parse::Family,
        diagnostics: &mut Diagnostics,
    ) {
        for bound in [&mut start, &mut end] {
            BracketFragments.visit_expr_mut(bound);
            if let Some((id, mention)) = Code::expression(bound, self).mentions.first() {
                let problem =
                    format!("the bounds of a family must be constant, but `{mention}` is {}", self[*id].describe());
                diagnostics.error(
                    mention,
                    problem,
                    "declare the size outside the automaton, as in `const N: usize = 8;`",
                );
                (*bound, self.complete) = (parse_quote!(0), false);
            }
        }
        let members = self.size(&start)..self.size(&end);
        let index = self.push(Role::Index, index, Kind::Integer { signed: false }, None);
        self.families.push(Family { index, members, bounds: [start, end] });
    }

    /// Finds the length of a name that can be indexed. That of an indexed `let` comes with its type, when it is read.
    fn measure(&mut self, id: SymbolId) {
        if !self.is_chart || self[id].family.is_some() || self[id].role == Role::State {
            return;
        }
        (self[id].kind, self[id].length) = match (self[id].ty.clone().as_ref().and_then(list), self[id].kind) {
            (Some((kind, _, length)), _) => (kind, Some(self.size(&length))),
            (None, kind @ Kind::Matrix { rows, columns }) => (kind, Some((rows * columns).into())),
            (None, kind) => (kind, None),
        };
    }

    /// The symbol that says whether a state of a chart is active.
    pub(crate) fn of_state(&self, state: usize) -> SymbolId {
        self.first_state + state
    }

    /// The inverse of that.
    pub(crate) fn state_of(&self, id: SymbolId) -> usize {
        id - self.first_state
    }

    /// The index of the family that the code being read stands in.
    pub(super) fn member(&self) -> Option<SymbolId> {
        self.place.family.map(|family| self.families[family].index)
    }

    /// A depth-first walk with a stack of its own, since a chain of `let`s may be as long as it likes.
    fn order_definitions(&mut self, diagnostics: &mut Diagnostics) {
        let mut seen = vec![false; self.list.len()];
        for root in 0..self.list.len() {
            let mut path = vec![root];
            while let Some(&id) = path.last().filter(|&&id| self.list[id].is_definition()) {
                if std::mem::replace(&mut seen[id], true) && self.definitions.contains(&id) {
                    break;
                }
                let reads = &self.list[id].value.reads;
                if let Some(&next) = reads.iter().find(|&&read| self.list[read].is_definition() && !seen[read]) {
                    path.push(next);
                    continue;
                }
                if let Some(start) = path.iter().position(|step| reads.contains(step)) {
                    let cycle: Vec<_> = path[start..]
                        .iter()
                        .chain([&path[start]])
                        .map(|&id| format!("`{}`", self.list[id].name))
                        .collect();
                    let name = &self.list[path[start]].name;
                    let help = "a `let` only names an expression; a value that has a past belongs in `continuous` \
                        or `discrete`";
                    diagnostics.error(
                        name,
                        format!("`{name}` is defined in terms of itself: {}", cycle.join(" → ")),
                        help,
                    );
                }
                self.list[id].sources = self.sources(reads);
                self.definitions.push(id);
                path.pop();
            }
        }
    }

    pub(crate) fn find(&self, name: &Ident) -> Option<SymbolId> {
        let member = self.member().filter(|&index| self[index].name == *name);
        member.or_else(|| self.by_name.get(&text(name)).copied())
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (SymbolId, &Symbol)> {
        self.list.iter().enumerate()
    }

    pub(crate) fn with_role(&self, role: Role) -> impl Iterator<Item = (SymbolId, &Symbol)> {
        self.iter().filter(move |(_, symbol)| symbol.role == role)
    }

    /// The indices, among all names with this role, of those that are in a set.
    pub(crate) fn indices_among(&self, role: Role, set: &BTreeSet<SymbolId>) -> Vec<usize> {
        self.with_role(role).enumerate().filter(|(_, (id, _))| set.contains(id)).map(|(index, _)| index).collect()
    }

    /// The parameters, inputs and variables that these names come down to.
    pub(crate) fn sources(&self, reads: &BTreeSet<SymbolId>) -> BTreeSet<SymbolId> {
        reads.iter().flat_map(|&id| self.list[id].sources.iter().copied()).collect()
    }

    /// Whether one of these is the time or a continuous variable.
    pub(crate) fn move_by_themselves(&self, sources: &BTreeSet<SymbolId>) -> bool {
        sources.iter().any(|&id| matches!(self.list[id].role, Role::Time | Role::Continuous))
    }

    /// How often the value of code that reads these names can change.
    pub(crate) fn pace(&self, reads: &BTreeSet<SymbolId>) -> Pace {
        self.sources(reads).into_iter().map(|id| self.list[id].pace()).max().unwrap_or(Pace::Fixed)
    }
}

/// How often a value can change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Pace {
    /// Never during a run.
    Fixed,
    /// At instants.
    Jumping,
    /// With the flow.
    Flowing,
}

impl std::ops::Index<SymbolId> for Symbols {
    type Output = Symbol;

    fn index(&self, id: SymbolId) -> &Symbol {
        &self.list[id]
    }
}

impl std::ops::IndexMut<SymbolId> for Symbols {
    fn index_mut(&mut self, id: SymbolId) -> &mut Symbol {
        &mut self.list[id]
    }
}
