//! Resets. They run as they were written; what the macro can tell of them serves the checker and the engine.

use std::collections::BTreeSet;

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{BinOp, Block, Expr, Stmt, parse_quote};

use super::code::{Code, bare_name};
use super::footprint::Access;
use super::index::Index;
use super::kind::Kind;
use super::read::Reader;
use super::symbols::{SymbolId, Symbols};
use super::tree::NodeId;
use crate::parse::Role;

pub(crate) struct Reset {
    pub(crate) code: Code<Block>,
    /// What it does, step by step.
    pub(crate) effects: Vec<Effect>,
    pub(crate) footprint: Vec<Access>,
}

pub(crate) struct Effect {
    pub(crate) variable: SymbolId,
    /// The one component that is set, if the others are not.
    pub(crate) index: Option<Index>,
    /// The new components in terms of the variables just before, if they are known.
    pub(crate) value: Option<Vec<NodeId>>,
    /// All that the new value may depend on.
    pub(crate) sources: BTreeSet<SymbolId>,
}

impl Reset {
    pub(super) fn read(block: &Block, reader: &mut Reader) -> Self {
        let code = Code::block(block, &reader.symbols);
        let mut effects: Vec<Effect> = Vec::new();
        let (mut locals, all_sources) = (Vec::new(), reader.symbols.sources(&code.reads));
        for (index, statement) in block.stmts.iter().enumerate() {
            let words = words(statement.to_token_stream());
            let bound = match statement {
                Stmt::Local(local) => self::words(local.pat.to_token_stream()),
                _ => Vec::new(),
            };
            // After a statement that may return, or that gives a name a new meaning, nothing is known.
            let hides_the_rest = words.iter().any(|word| word == "return")
                || matches!(statement, Stmt::Item(_) | Stmt::Macro(_))
                || bound.iter().any(|name| reader.symbols.find(name).is_some());
            let assignment = plain_assignment(statement)
                .filter(|_| !hides_the_rest && !words.iter().any(|word| locals.contains(word)))
                .and_then(|(place, value)| Some((reader.assigned(place)?, value)));
            locals.extend(bound);
            let Some(((variable, entry), value)) = assignment else {
                let stmts = block.stmts[index..if hides_the_rest { block.stmts.len() } else { index + 1 }].to_vec();
                let unread = Code::block(&Block { stmts, ..*block }, &reader.symbols);
                let unknown = unknown_effects(&unread, &reader.symbols);
                effects.extend(unknown.map(|effect| Effect { sources: all_sources.clone(), ..effect }));
                if hides_the_rest {
                    break;
                }
                continue;
            };
            let right = Code::expression(&value, &reader.symbols);
            let side_effects: Vec<Effect> = unknown_effects(&right, &reader.symbols).collect();
            // A `let` keeps the value that it had when the block began, which its node no longer has.
            let stale = right
                .reads
                .iter()
                .filter(|&&id| reader.symbols[id].is_definition())
                .any(|&id| effects.iter().any(|effect| reader.symbols[id].sources.contains(&effect.variable)));
            let known = match reader.symbols[variable].kind {
                kind if entry.is_some() => kind.is_numbers().then(|| vec![reader.real(&value)]),
                Kind::List { .. } => None,
                _ => reader.components(&value, variable),
            };
            let (index, known) = (entry, known.filter(|_| !stale && side_effects.is_empty()));
            effects.extend(side_effects);
            effects.push(Effect { variable, index, value: known, sources: reader.symbols.sources(&right.reads) });
        }
        Self { footprint: reader.symbols.footprint_of_block(&code), code, effects }
    }

    pub(crate) fn moves(&self, symbols: &Symbols) -> bool {
        self.effects.iter().any(|effect| symbols[effect.variable].role == Role::Continuous)
    }
}

impl Reader {
    /// The variable that a place is, or that it is one component of.
    fn assigned(&mut self, place: &Expr) -> Option<(SymbolId, Option<Index>)> {
        let Expr::Index(entry) = place else { return Some((self.symbols.find(bare_name(place)?)?, None)) };
        let id = self.symbols.find(bare_name(&entry.expr)?)?;
        Some((id, Some(self.checked_index(place, &entry.index, &self.symbols[id].length.clone()?)?)))
    }
}

/// The identifiers and keywords in some code.
pub(super) fn words(tokens: TokenStream) -> Vec<Ident> {
    let of_token = |token| match token {
        TokenTree::Ident(word) => vec![word],
        TokenTree::Group(group) => words(group.stream()),
        _ => Vec::new(),
    };
    tokens.into_iter().flat_map(of_token).collect()
}

fn unknown_effects<T>(code: &Code<T>, symbols: &Symbols) -> impl Iterator<Item = Effect> {
    let sources = symbols.sources(&code.reads);
    let variables = code.writes.iter().filter(|&&id| matches!(symbols[id].role, Role::Continuous | Role::Discrete));
    variables.map(move |&variable| Effect { variable, index: None, value: None, sources: sources.clone() })
}

/// `place = value` or `place += value`, as the place and its whole new value.
fn plain_assignment(statement: &Stmt) -> Option<(&Expr, Expr)> {
    match statement {
        Stmt::Expr(Expr::Assign(assignment), _) => Some((&assignment.left, (*assignment.right).clone())),
        Stmt::Expr(Expr::Binary(syn::ExprBinary { left, op, right, .. }), _) => {
            let value = match op {
                BinOp::AddAssign(_) => parse_quote!(#left + (#right)),
                BinOp::SubAssign(_) => parse_quote!(#left - (#right)),
                BinOp::MulAssign(_) => parse_quote!(#left * (#right)),
                BinOp::DivAssign(_) => parse_quote!(#left / (#right)),
                _ => return None,
            };
            Some((left, value))
        }
        _ => None,
    }
}
