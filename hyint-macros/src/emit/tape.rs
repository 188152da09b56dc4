//! Prints tapes. Generic numbers have the type `__T`, and come from `__t` and from the function `__x`.

use std::ops::Range;

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::Expr;

use super::bindings::{Context, bind};
use super::equations::open_scope;
use super::members::{clamped, each};
use super::{at, typed, variant};
use crate::diagnostics::source_text;
use crate::lower::corners::Nonsmooth;
use crate::lower::layout::Count;
use crate::lower::tape::{Call, Operand, Operation, Reduction, Statement, Store};
use crate::model::Model;
use crate::model::index::Index;
use crate::model::kind::Kind;
use crate::model::symbols::{SymbolId, TIME};
use crate::model::tree::{Form, Function, Leaf, LeafId, NodeId, Relation};
use crate::parse::Role;

pub(super) fn name(id: NodeId) -> Ident {
    format_ident!("__n{id}")
}

pub(super) fn leaf_name(leaf: LeafId) -> Ident {
    format_ident!("__leaf{leaf}")
}

/// A plain `f64` as a generic number.
pub(super) fn lift(value: impl ToTokens) -> TokenStream {
    quote!(<__T as __hyint::Real>::constant(#value))
}

impl ToTokens for Operand {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let name = name(self.node);
        tokens.extend(if self.is_lifted { lift(name) } else { quote!(#name) });
    }
}

pub(super) fn signs(relation: Relation) -> TokenStream {
    let name = match relation {
        Relation::Less => quote!(NEGATIVE),
        Relation::AtMost => quote!(NOT_POSITIVE),
        Relation::Equal => quote!(ZERO),
        Relation::Unequal => quote!(NOT_ZERO),
        Relation::AtLeast => quote!(NOT_NEGATIVE),
        Relation::Greater => quote!(POSITIVE),
    };
    quote!(__hyint::Signs::#name)
}

pub(super) fn count(model: &Model, count: &Count) -> TokenStream {
    let (known, types) =
        (Literal::usize_unsuffixed(count.known), count.unknown.iter().map(|&id| &model.symbols[id].ty));
    if count.unknown.is_empty() && count.entry.is_none() {
        quote!(#known)
    } else {
        let first = quote!(#known #(+ <#types as __hyint::Continuous>::LEN)*);
        // An entry of an empty list is never used, but may be loaded.
        count.entry.as_ref().map_or(quote!({ #first }), |entry @ [_, length]| {
            let entry = clamped(entry);
            quote!({ if #length == 0 { 0 } else { #first + #entry } })
        })
    }
}

pub(super) fn range(model: &Model, range: &Range<Count>) -> TokenStream {
    let (start, end) = (count(model, &range.start), count(model, &range.end));
    quote!(#start..#end)
}

/// Statements that write the results to the slice `target`.
pub(super) fn store(model: &Model, store: &Store, target: &TokenStream) -> TokenStream {
    let statements = statements(model, &store.tape);
    let (indices, values): (Vec<_>, Vec<_>) =
        store.writes.iter().map(|(index, value)| (count(model, index), *value)).unzip();
    let writes = quote!(#(#target[#indices] = #values;)*);
    let Some((length, tape)) = &store.each else { return quote!(#statements #writes) };
    let inner = self::statements(model, tape);
    let repeated = each(&(0.into()..length.clone()), &quote!(#inner #writes));
    quote!(#statements #repeated)
}

pub(super) fn statements(model: &Model, tape: &[Statement]) -> TokenStream {
    let statements = tape.iter().map(|statement| match statement {
        Statement::Let(id, operation) => {
            let (name, value) = (name(*id), self::operation(model, operation));
            quote!(let #name = #value;)
        }
        Statement::Call(call) => {
            let (name, value) = (leaf_name(call.leaf), self::call(model, call));
            quote!(let #name = #value;)
        }
        Statement::Reduce(id, own) => reduction(model, *id, own),
        Statement::Tie(a, Some(b)) => quote!(__shift.tie(#a, #b);),
        Statement::Tie(a, None) => quote!(__shift.tie(#a, __T::constant(0.0));),
        Statement::Edge { stair, argument, divisor } => {
            let (stair, divisor) = (variant(stair), divisor.iter());
            quote!(__shift.edge(#argument #(/ #divisor)*, __hyint::Stair::#stair);)
        }
    });
    statements.collect()
}

fn reduction(model: &Model, id: NodeId, reduction: &Reduction) -> TokenStream {
    let Reduction { function, length, tape, entry, is_generic, reports_ties } = reduction;
    let (own, entry, inner, members) = (name(id), name(*entry), statements(model, tape), 0.into()..length.clone());
    let (ty, next) = (
        if *is_generic { quote!(__T) } else { quote!(f64) },
        match function {
            Function::Min => quote!(__hyint::Real::min(#own, #entry)),
            Function::Max => quote!(__hyint::Real::max(#own, #entry)),
            _ => quote!(#own + #entry),
        },
    );
    let fold = each(&members, &quote!(#inner #own = if __m == 0 { #entry } else { #next };));
    let ties = reports_ties.then(|| each(&members, &quote!(#inner __shift.tie(#own, #entry);)));
    quote!(let mut #own = <#ty as __hyint::Real>::constant(0.0); #fold #ties)
}

/// A parameter or a discrete variable.
fn field(model: &Model, id: SymbolId) -> TokenStream {
    let name = &model.symbols[id].name;
    if model.symbols[id].role == Role::Param { quote!(__params.#name) } else { quote!(__vars.#name) }
}

fn operation(model: &Model, operation: &Operation) -> TokenStream {
    let real = |method: TokenStream, a: &Operand, b: &dyn ToTokens| quote!(__hyint::Real::#method(#a, #b));
    match operation {
        Operation::Literal(value) => quote!(#value),
        Operation::Bits(bits) => quote!(f64::from_bits(#bits)),
        Operation::Time => quote!(__t),
        Operation::Load(index) => {
            let index = count(model, index);
            quote!(__x(#index))
        }
        &Operation::Field((id, component)) => {
            let (kind, field) = (model.symbols[id].kind, field(model, id));
            if kind == Kind::Real { field } else { quote!(__hyint::Continuous::numbers(&#field)[#component]) }
        }
        Operation::FieldEntry(id, entry) => {
            let (field, index) = (field(model, *id), clamped(entry));
            quote!(__hyint::entry(__hyint::Continuous::numbers(&#field), #index))
        }
        Operation::Hoisted(index) => quote!(__derived.hoisted[#index]),
        Operation::Copy(id) => name(*id).into_token_stream(),
        Operation::LeafNumber(leaf, component) => {
            let name = leaf_name(*leaf);
            quote!(#name[#component])
        }
        Operation::LeafEntry(leaf, entry) => {
            let (name, index) = (leaf_name(*leaf), clamped(entry));
            quote!(__hyint::entry(&#name, #index))
        }
        Operation::LeafTruth(leaf) => {
            let name = leaf_name(*leaf);
            quote!(__hyint::Truth::from(#name))
        }
        Operation::Apply(function, operands) => apply(*function, operands),
        Operation::Square(a) => quote!(__hyint::Real::square(#a)),
        Operation::Scale(a, factor) => real(quote!(scale), a, &name(*factor)),
        Operation::WholePower(a, exponent) => {
            let exponent = name(*exponent);
            real(quote!(powi), a, &quote!(#exponent as i32))
        }
        Operation::PlainPower(a, exponent) => real(quote!(powf), a, &name(*exponent)),
        Operation::SteadyPower(a, exponent) => real(quote!(pow_by), a, exponent),
        Operation::Locked(corners, operation, operands) => locked(corners, *operation, operands),
        Operation::If(condition, [yes, no]) => {
            let condition = name(*condition);
            quote!(__hyint::Real::choose(#condition, #yes, #no))
        }
        Operation::Truth(holds) => quote!(__hyint::Truth::from(#holds)),
        Operation::Compare(relation, [left, right]) => {
            let wanted = signs(*relation);
            quote!(__hyint::Real::compare(#left, #wanted, #right))
        }
        Operation::Not(inner) => {
            let inner = name(*inner);
            quote!(!#inner)
        }
        Operation::All(parts) => {
            let parts = parts.iter().copied().map(name);
            quote!(__hyint::Truth::True #(.min(#parts))*)
        }
        Operation::Any(parts) => {
            let parts = parts.iter().copied().map(name);
            quote!(__hyint::Truth::False #(.max(#parts))*)
        }
    }
}

/// A function as the engine's `Smooth`, `Stair` or `Binary`.
pub(super) fn path(ty: &str, function: impl std::fmt::Debug) -> TokenStream {
    let (ty, function) = (format_ident!("{ty}"), variant(function));
    quote!(__hyint::#ty::#function)
}

fn apply(function: Function, operands: &[Operand]) -> TokenStream {
    let (a, b) = (&operands[0], operands.last());
    let (method, rest) = match function {
        Function::Neg => return quote!(-#a),
        Function::Add => return quote!(#a + #b),
        Function::Sub => return quote!(#a - #b),
        Function::Mul => return quote!(#a * #b),
        Function::Div => return quote!(#a / #b),
        Function::Abs => (quote!(abs), vec![]),
        Function::Min => (quote!(min), vec![quote!(#b)]),
        Function::Max => (quote!(max), vec![quote!(#b)]),
        Function::Clamp => (quote!(clamp), vec![operands[1].to_token_stream(), quote!(#b)]),
        Function::Powi => (quote!(powi), vec![quote!(__hyint::Real::center(#b) as i32)]),
        Function::Powf => (quote!(binary), vec![quote!(__hyint::Binary::Powf), quote!(#b)]),
        Function::Smooth(function) => (quote!(smooth), vec![path("Smooth", function)]),
        Function::Stair(function) => (quote!(stair), vec![path("Stair", function)]),
        Function::Binary(function) => (quote!(binary), vec![path("Binary", function), quote!(#b)]),
    };
    quote!(__hyint::Real::#method(#a #(, #rest)*))
}

fn locked(corners: &[Index], operation: Nonsmooth, operands: &[Operand]) -> TokenStream {
    let (corner, second) = (&corners[0], corners.last());
    let (branch, a, b) = (quote!(__scope.branches[#corner]), &operands[0], operands.last());
    let (function, rest) = match operation {
        Nonsmooth::Abs => (quote!(abs), vec![]),
        Nonsmooth::Min => (quote!(min), vec![quote!(#b)]),
        Nonsmooth::Max => (quote!(max), vec![quote!(#b)]),
        Nonsmooth::Clamp => {
            return quote!(__hyint::locked::clamp(#branch, __scope.branches[#second], #(#operands),*));
        }
        Nonsmooth::Compare(relation) => (quote!(compare), vec![signs(relation), quote!(#b)]),
        Nonsmooth::Stair(function) => (quote!(stair), vec![path("Stair", function)]),
        Nonsmooth::Remainder(function, _) => (quote!(binary), vec![path("Binary", function), quote!(#b)]),
    };
    quote!(__hyint::locked::#function(#branch, #a #(, #rest)*))
}

/// The user's code, as a `bool` or as an array of numbers.
fn leaf_value(leaf: &Leaf) -> TokenStream {
    let code = &leaf.run().rewritten;
    match (&leaf.form, code) {
        (Form::Bool, _) => typed(code, &quote!(bool)),
        (Form::Sign, _) => {
            let holds = typed(code, &quote!(bool));
            quote!({ let __holds = #holds; [if __holds { 1.0 } else { -1.0 }] })
        }
        (Form::Operand, _) => quote_spanned!(at(code)=> [__hyint::operand(#code)]),
        (Form::Whole(ty), _) => {
            let value = typed(code, ty);
            quote!(__hyint::flatten::<#ty, { <#ty as __hyint::Continuous>::LEN }>(#value))
        }
        (Form::Gap(relation), Expr::Binary(syn::ExprBinary { left, right, .. })) => {
            let (wanted, sides) = (signs(*relation), quote_spanned!(at(code)=> __hyint::Sides(&(#left), &(#right))));
            quote_spanned!(at(code)=> { use __hyint::{OrderGap as _, RealGap as _}; [(&#sides).gap(#wanted)] })
        }
        _ => {
            let value = typed(code, &quote!(f64));
            quote!([#value])
        }
    }
}

fn call(model: &Model, Call { leaf: id, is_differenced, arguments }: &Call) -> TokenStream {
    let leaf = &model.tree.leaves[*id];
    let (value, open, source) = (leaf_value(leaf), open_scope(), source_text(&leaf.code.original));
    let member = leaf.member.iter().map(clamped);
    let bound = |context| {
        let (member, bindings) = (member.clone(), bind(model, &leaf.run().reads, context));
        quote!(#(let __m = #member;)* #bindings)
    };
    let Some(arguments) = arguments else {
        let bindings = bound(Context::PLAIN);
        return if *is_differenced {
            quote!(__shift.still::<__T, _>(#id, #source, |__scope| { #open #bindings #value }))
        } else {
            quote!({ #bindings #value })
        };
    };
    let argument = |source: SymbolId| {
        let (ty, range) = (&model.symbols[source].ty, range(model, &arguments.ranges[&source]));
        let kind = if model.symbols[source].kind == Kind::Bool { quote!(Signal) } else { quote!(Continuous) };
        quote!(&<#ty as __hyint::#kind>::read(&__arguments[#range]))
    };
    let (bindings, operands) = (bound(Context { cached: true, flowing: Some(&argument) }), &arguments.operands);
    let names = (0..operands.len()).map(|operand| format_ident!("__operand{operand}"));
    let positions = (0..operands.len()).map(|operand| count(model, &arguments.count.plus(operand)));
    let bindings = quote!(#bindings #(let #names: f64 = __arguments[#positions];)*);
    let (count, ranges) =
        (count(model, &arguments.count.plus(operands.len())), arguments.sources.iter().map(|own| range(model, own)));
    let time = if arguments.ranges.contains_key(&TIME) { quote!(Some(__t)) } else { quote!(None) };
    let gathered =
        quote!(__hyint::gather::<__T, #count>(::core::option::Option::#time, __x, &[#(#ranges),*], &[#(#operands),*]));
    if *is_differenced {
        let (reads_more, run) = (arguments.reads_more, quote!(|__scope, __arguments| { #open #bindings #value }));
        quote!(__shift.flowing((#id, #source), #gathered, #reads_more, #run))
    } else {
        quote!(__T::opaque(#gathered, |__arguments| { #bindings #value }))
    }
}
