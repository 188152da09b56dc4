//! Prints the items of `Expansions`: for each Taylor series, its constants and the code for one more term.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote};

use super::equations::{arms, open_scope};
use super::members::{array, each, if_any, split, table_of, within};
use super::tape::{count, lift, name, path, statements};
use super::types::Names;
use crate::lower::Program;
use crate::lower::taylor::decompose::{Fused, ProductKind, Row, RowId, Slot, Term};
use crate::lower::taylor::graph::{Expr, ExprId, Graph, Operator};
use crate::lower::taylor::stages::{Constants, Series, Stage, Target};
use crate::lower::taylor::{Expansions, Subject};
use crate::model::Model;
use crate::model::index::Index;

pub(super) fn expansions(model: &Model, program: &Program, names: &Names) -> TokenStream {
    let Expansions { graph, class, flows, flow_of_case, unrolls_flows, event_fns, unrolls_event_fns } =
        &program.expansions;
    let (automaton, open, size) = (&names.automaton, open_scope(), count(model, &program.layout.size));
    let constants =
        |series: &Series| constants(model, graph, series, series.stages.iter().map(|stage| &stage.constants), false);
    let flow_constants = arms(&quote!(__flow), flows.iter(), constants);
    let flow_terms = arms(&quote!(__flow), flows.iter().map(Terms).collect::<Vec<_>>().iter(), |Terms(series)| {
        each_order(model, series, *unrolls_flows, &quote!(__enough(__series, __k + 1)))
    });
    let flow_terms = if flows.is_empty() { quote!(0) } else { flow_terms };

    let stand_ins = event_fns.iter().map(|event_fn| matches!(event_fn, Some((Subject::StandIn, _))));
    let (stand_ins, member) =
        (table_of(&program.numbers.event_fns, stand_ins), split(&program.numbers.event_fns, &quote!(__event_fn)));
    let (numbers, event_fns): (Vec<_>, Vec<&Series>) =
        event_fns.iter().enumerate().filter_map(|(number, own)| Some((number, &own.as_ref()?.1))).unzip();
    let event_fn_constants = event_fns.iter().map(|series| constants(series));
    let event_fn_terms =
        event_fns.iter().map(|series| each_order(model, series, *unrolls_event_fns, &quote!(__enough(__terms, __k))));
    let (flow_slots, event_fn_slots) = (most_slots(model, flows.iter()), most_slots(model, event_fns.iter().copied()));
    let (class, products) = (path("FlowClass", class), flows.iter().map(Series::products).max().unwrap_or(0));

    let in_f64 = quote! {
        #open
        type __T = f64;
        let __x = &|__index: usize| match __values[..#size].get(__index) {
            ::core::option::Option::Some(&__value) => __value,
            _ => <Self as __hyint::Equations<#automaton>>::input(__inputs, __index - #size),
        };
    };
    let at = quote!(__scope: &__hyint::Scope<#automaton>, __t: f64, __values: &[f64], __constants: &mut [f64]);
    let step = quote!(__constant: impl ::core::ops::Fn(usize) -> __T, __t: __T, __h: __T);
    let inline = quote!(#[cfg_attr(not(debug_assertions), inline(always))]);
    quote! {
        type FlowConstants = #flow_slots;
        type EventFnConstants = #event_fn_slots;
        const FLOW_CLASS: __hyint::FlowClass = #class;
        const PRODUCTS: usize = #products;
        const FLOWS: &'static [usize] = &[#(#flow_of_case),*];
        const STAND_INS: &'static [bool] = #stand_ins;

        #inline
        fn flow_constants(__flow: usize, #at) { #in_f64 #flow_constants }

        #inline
        fn expand<__T: __hyint::Term, const __UNROLLED: usize>(
            __flow: usize, #step, __series: &mut [__hyint::Series<__T>], mut __enough: impl __hyint::Enough<__T>
        ) -> usize {
            let __series = &mut __series[..#size];
            #flow_terms
        }

        #inline
        fn event_fn_constants(__event_fn: usize, #at) {
            #in_f64
            #member
            match __event_fn { #(#numbers => { #event_fn_constants })* _ => {} }
        }

        #inline
        fn expand_event_fn<__T: __hyint::Term, const __UNROLLED: usize>(
            __event_fn: usize, #step, __series: &[__hyint::Series<__T>], __terms: &mut __hyint::Series<__T>,
            __enough: impl ::core::ops::Fn(&__hyint::Series<__T>, usize) -> bool
        ) -> usize {
            let __series = &__series[..#size];
            #member
            match __event_fn { #(#numbers => { #event_fn_terms })* _ => 0 }
        }
    }
}

/// Flows whose series differ only in their constants share the code for their terms.
struct Terms<'a>(&'a Series);

impl PartialEq for Terms<'_> {
    fn eq(&self, other: &Self) -> bool {
        let [own, other] = [self, other].map(|own| own.0.stages.iter().map(|stage| (&stage.terms, &stage.target)));
        own.eq(other)
    }
}

/// How many constants a stage has for each member. One with a condition has a flag after the others, which is 1 where
/// that holds.
fn stride(stage: &Stage) -> usize {
    stage.terms.slots + usize::from(!stage.extent.tests.is_empty())
}

/// The index of the first constant of each stage, and last their count.
fn first_slots(series: &Series) -> Vec<Index> {
    let mut firsts = vec![Index::default()];
    for stage in &series.stages {
        let count = stage.extent.members.as_ref().map_or(1.into(), |members| members.end.clone());
        firsts.push((0..stride(stage)).fold(firsts[firsts.len() - 1].clone(), |sum, _| &sum + &count));
    }
    firsts
}

/// The index of one constant of a stage, for the present member.
fn slot_index(stage: &Stage, first: &Index, slot: usize) -> TokenStream {
    let (index, stride) = (first + &slot.into(), stride(stage));
    if stage.extent.members.is_some() { quote!(#index + #stride * __m) } else { quote!(#index) }
}

/// The `Size` that holds the constants of any of these series.
fn most_slots<'a>(model: &Model, all: impl Iterator<Item = &'a Series>) -> TokenStream {
    let counts: std::collections::BTreeSet<_> = all.filter_map(|series| first_slots(series).pop()).collect();
    let counts = counts.iter();
    array(model, &quote!(__hyint::greatest(&[#(#counts),*])))
}

/// Fills `__constants`, from the `tapes` of each stage. If it `lifts`, some of their numbers are not generic yet.
pub(super) fn constants<'a>(
    model: &Model,
    graph: &Graph,
    series: &Series,
    tapes: impl Iterator<Item = &'a Constants>,
    lifts: bool,
) -> TokenStream {
    let stages = series.stages.iter().zip(tapes).zip(first_slots(series)).map(|((stage, own), first)| {
        let [common, tape] = own.tapes.each_ref().map(|tape| statements(model, tape));
        let (names, numbers): (Vec<_>, Vec<_>) =
            own.numbers.iter().filter(|_| lifts).map(|own| (name(own.node), *own)).unzip();
        let values = own.values.iter().map(|&id| constant(graph, id)).chain([lift(1.0f64)]).take(stride(stage));
        let slots = (0..stride(stage)).map(|slot| slot_index(stage, &first, slot));
        let code = within(
            &stage.extent,
            &common,
            &quote!(#tape #(let #names = #numbers;)* #(__constants[#slots] = #values;)*),
        );
        stage.serves.as_ref().map_or(code.clone(), |piece| if_any(piece, &code))
    });
    stages.collect()
}

fn constant(graph: &Graph, id: ExprId) -> TokenStream {
    let (operator, operands): (_, Vec<_>) = match graph[id] {
        Expr::Node(node) => return name(node).into_token_stream(),
        Expr::Flag(node) => {
            let condition = name(node);
            return lift(quote!(f64::from(#condition == __hyint::Truth::True)));
        }
        Expr::Number(bits) => return lift(f64::from_bits(bits)),
        Expr::Branch(ref corner) => return lift(quote!(__scope.branches[#corner])),
        Expr::Apply(operator, ref operands) => (operator, operands.iter().map(|&id| constant(graph, id)).collect()),
        Expr::Variable(_) => unreachable!("a constant reads no variable"),
    };
    let (a, b) = (&operands[0], operands.last());
    match operator {
        Operator::Neg => quote!((-#a)),
        Operator::Add => quote!((#a + #b)),
        Operator::Sub => quote!((#a - #b)),
        Operator::Mul => quote!((#a * #b)),
        Operator::Div => quote!((#a / #b)),
        Operator::Abs => quote!(__hyint::Real::abs(#a)),
        Operator::CopySign => quote!(f64::copysign(#a, #b)),
        Operator::Finite => quote!(__hyint::finite(#a)),
        Operator::Power | Operator::Smooth(_) | Operator::Pick => unreachable!("{operator:?} is always a row"),
    }
}

/// Term `__k` of a row.
fn local(row: RowId) -> Ident {
    format_ident!("__s{row}")
}

/// All terms of a row that is stored, for each member if its stage has them.
fn stored(stage: usize, row: RowId) -> Ident {
    format_ident!("__w{stage}_{row}")
}

/// All terms of the result of a stage.
fn staged(stage: usize) -> Ident {
    format_ident!("__a{stage}")
}

fn slot(slot: Slot) -> Ident {
    format_ident!("__c{slot}")
}

impl ToTokens for Term {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        match *self {
            Self::Constant(index) => {
                let value = slot(index);
                tokens.extend(quote!((if __k == 0 { #value } else { __zero })));
            }
            Self::Row(row) => local(row).to_tokens(tokens),
        }
    }
}

/// The loop over the orders. `is_enough` says whether a term was the last.
fn each_order(model: &Model, series: &Series, unrolls: bool, is_enough: &TokenStream) -> TokenStream {
    let stages = series.stages.iter().enumerate().zip(first_slots(series));
    let (storage, code): (Vec<_>, Vec<_>) =
        stages.map(|((number, own), first)| stage(model, (number, own), &first)).unzip();
    let unrolled = if unrolls { quote!(__UNROLLED) } else { quote!(1) };
    quote! {
        let __zero = __hyint::Term::like(__h, 0.0);
        #(#storage)*
        __hyint::each_order::<#unrolled>(#[cfg_attr(not(debug_assertions), inline(always))] |__k| { #(#code)* #is_enough })
    }
}

/// What a stage declares before the loop over the orders, and its code for one term.
fn stage(model: &Model, (number, stage): (usize, &Stage), first: &Index) -> (TokenStream, TokenStream) {
    let (terms, members, stored_rows) = (&stage.terms, stage.extent.members.as_ref(), stage.terms.stored());
    let all = |row: RowId| {
        let (name, member) = (stored(number, row), members.map(|_| quote!([__m])));
        quote!(#name #member)
    };
    let (blank, arrays) = (quote!([__zero; __hyint::MAX_TERMS]), stored_rows.iter().map(|&row| stored(number, row)));
    let mut storage = match members.map(|members| array(model, &members.end)) {
        Some(size) => quote! {#(
            let mut #arrays = __hyint::Size::filled(<#size as ::core::default::Default>::default(), #blank);
        )*},
        None => quote!(#(let mut #arrays = #blank;)*),
    };
    let rows = (0..terms.rows.len()).map(|row| {
        let (own, all_terms, code) = (local(row), all(row), recurrence(model, &terms.rows, row, &all));
        let store = stored_rows.contains(&row).then(|| quote!(#all_terms[__k] = #own;));
        quote!(let #own: __T = #code; #store)
    });
    let (results, is_conditional) = (&terms.results, !stage.extent.tests.is_empty());
    let writes = match &stage.target {
        Target::Derivatives(indices) => {
            let writes = indices.iter().zip(results).map(|(index, result)| {
                let (index, value) = (count(model, index), quote!(__factor * #result));
                let term = quote!(__series[#index][__k + 1]);
                // Other lanes may be in other states.
                if is_conditional {
                    quote!(#term = __hyint::Term::pick(__is_on, #value, #term);)
                } else {
                    quote!(#term = #value;)
                }
            });
            quote!(let __factor = __hyint::Term::times(__h, __hyint::RECIPROCALS[__k + 1]); #(#writes)*)
        }
        Target::Staged => {
            let sum = staged(number);
            storage.extend(quote!(let mut #sum = #blank;));
            quote!(#(#sum[__k] = #sum[__k] + #results;)*)
        }
        Target::EventFn => quote!(#(__terms[__k] = #results;)*),
    };
    let (slots, indices) = ((0..terms.slots).map(slot), (0..terms.slots).map(|slot| slot_index(stage, first, slot)));
    let mut code = quote!(#(let #slots = __constant(#indices);)* #(#rows)* #writes);
    if is_conditional {
        let flag = slot_index(stage, first, terms.slots);
        code = quote!(let __is_on = __constant(#flag); if __hyint::Term::is_ever_positive(__is_on) { #code });
    }
    (storage, members.map_or(quote!({ #code }), |members| each(members, &code)))
}

/// Term `__k` of the row `own`. `stored` names all terms of a row.
fn recurrence(model: &Model, rows: &[Row], own: RowId, stored: &dyn Fn(RowId) -> TokenStream) -> TokenStream {
    let series = |row: RowId| match rows[row] {
        Row::Variable(ref index) => {
            let index = count(model, index);
            quote!(__series[#index])
        }
        Row::Staged(stage) => staged(stage).into_token_stream(),
        _ => stored(row),
    };
    match rows[own] {
        Row::Time => quote!(match __k {
            0 => __t,
            1 => __h,
            _ => __zero,
        }),
        Row::Variable(_) | Row::Staged(_) => {
            let all = series(own);
            quote!(#all[__k])
        }
        Row::Constant(index) => Term::Constant(index).into_token_stream(),
        Row::Pick { flag, yes, no } => {
            let flag = slot(flag);
            quote!(__hyint::Term::pick(#flag, #yes, #no))
        }
        Row::Sum { left, right, subtracts, fused } => sum(left, right, subtracts, fused),
        Row::Scale { factor, base } => {
            let (factor, base) = (slot(factor), local(base));
            quote!(#factor * #base)
        }
        Row::Product(kind, factors) => {
            let [a, b] = factors.map(series);
            let recurrence = match kind {
                ProductKind::General => quote!(product),
                ProductKind::WithLine => quote!(product_with_line),
                ProductKind::OfMultiples => quote!(product_of_multiples),
            };
            quote!(__hyint::term::#recurrence(&#a, &#b, __k))
        }
        Row::Quotient { numerator, divisor } => {
            let (divisor, own) = (series(divisor), series(own));
            quote!(__hyint::term::quotient(#numerator, &#divisor, &#own, __k))
        }
        Row::Power { base, exponent, root } => {
            let (base, exponent, own) = (series(base), slot(exponent), series(own));
            let first = match root.map(|root| path("Smooth", root)) {
                Some(root) => quote!(__hyint::Term::apply((&#base)[0], #root)),
                None => quote!(__hyint::Term::raise((&#base)[0], #exponent)),
            };
            quote!(if __k == 0 { #first } else { __hyint::term::power(&#base, #exponent, &#own, __k) })
        }
        Row::Function { function, argument, derivative, of_line } => {
            let (function, argument, derivative) = (path("Smooth", function), series(argument), series(derivative));
            let recurrence = if of_line { quote!(function_of_line) } else { quote!(function) };
            quote!(__hyint::term::#recurrence(#function, &#argument, &#derivative, __k))
        }
    }
}

/// The first term is never fused. It is rounded as the flow is, so that a model at rest stays so.
fn sum(left: Term, right: Term, subtracts: bool, fused: Option<Fused>) -> TokenStream {
    let (plain, minus) =
        if subtracts { (quote!(#left - #right), quote!(-)) } else { (quote!(#left + #right), quote!()) };
    let later = match (left, right, fused.map(|Fused { is_right, factor, base }| (is_right, slot(factor), local(base))))
    {
        (_, Term::Constant(_), _) => quote!(#left),
        (Term::Constant(_), ..) => quote!(#minus #right),
        (.., Some((true, factor, base))) => quote!(__hyint::Term::plus_product(#left, #minus #factor, #base)),
        (.., Some((false, factor, base))) => quote!(__hyint::Term::plus_product(#minus #right, #factor, #base)),
        (.., None) => return plain,
    };
    quote!(if __k == 0 { #plain } else { #later })
}
