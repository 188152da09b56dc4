//! Resets. They run as they were written; what the macro can tell of them serves the checker and the engine.

use std::collections::BTreeSet;

use syn::{BinOp, Block, Expr, Stmt, parse_quote};

use super::code::{Code, bare_name};
use super::read::Reader;
use super::symbols::{SymbolId, Symbols};
use super::tree::NodeId;
use crate::parse::Role;

pub(crate) struct Reset {
    pub(crate) code: Code<Block>,
    /// What it does, step by step.
    pub(crate) effects: Vec<Effect>,
}

pub(crate) struct Effect {
    pub(crate) variable: SymbolId,
    /// The new components in terms of the variables just before, if they are known.
    pub(crate) value: Option<Vec<NodeId>>,
    /// All that the new value may depend on.
    pub(crate) sources: BTreeSet<SymbolId>,
}

impl Reset {
    pub(super) fn read(block: &Block, reader: &mut Reader) -> Self {
        let code = Code::block(block, &reader.symbols);
        let mut effects: Vec<Effect> = Vec::new();
        for (place, statement) in block.stmts.iter().enumerate() {
            let assignment =
                plain_assignment(statement).and_then(|(name, value)| Some((reader.symbols.find(name)?, value)));
            let Some((variable, value)) = assignment else {
                // It may bind names or return, so nothing is known from here on.
                let rest = Code::block(&Block { stmts: block.stmts[place..].to_vec(), ..*block }, &reader.symbols);
                effects.extend(unknown_effects(&rest, &reader.symbols));
                break;
            };
            let right = Code::expression(&value, &reader.symbols);
            let side_effects: Vec<Effect> = unknown_effects(&right, &reader.symbols).collect();
            // A `let` keeps the value that it had when the block began, which its node no longer has.
            let stale = right
                .reads
                .iter()
                .filter(|&&id| reader.symbols[id].is_definition())
                .any(|&id| effects.iter().any(|effect| reader.symbols[id].sources.contains(&effect.variable)));
            let known = reader.components(&value, variable).filter(|_| !stale && side_effects.is_empty());
            effects.extend(side_effects);
            effects.push(Effect { variable, value: known, sources: reader.symbols.sources(&right.reads) });
        }
        Self { code, effects }
    }

    pub(crate) fn moves(&self, symbols: &Symbols) -> bool {
        self.effects.iter().any(|effect| symbols[effect.variable].role == Role::Continuous)
    }
}

fn unknown_effects<T>(code: &Code<T>, symbols: &Symbols) -> impl Iterator<Item = Effect> {
    let sources = symbols.sources(&code.reads);
    let variables = code.writes.iter().filter(|&&id| matches!(symbols[id].role, Role::Continuous | Role::Discrete));
    variables.map(move |&variable| Effect { variable, value: None, sources: sources.clone() })
}

/// `name = value` or `name += value`, as the name and its whole new value.
fn plain_assignment(statement: &Stmt) -> Option<(&proc_macro2::Ident, Expr)> {
    match statement {
        Stmt::Expr(Expr::Assign(assignment), _) => Some((bare_name(&assignment.left)?, (*assignment.right).clone())),
        Stmt::Expr(Expr::Binary(syn::ExprBinary { left, op, right, .. }), _) => {
            let value = match op {
                BinOp::AddAssign(_) => parse_quote!(#left + (#right)),
                BinOp::SubAssign(_) => parse_quote!(#left - (#right)),
                BinOp::MulAssign(_) => parse_quote!(#left * (#right)),
                BinOp::DivAssign(_) => parse_quote!(#left / (#right)),
                _ => return None,
            };
            Some((bare_name(left)?, value))
        }
        _ => None,
    }
}
