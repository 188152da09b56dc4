//! Prints a [`Program`], and the user's own Rust from its [`Model`]. It cannot fail, and its output has a fixed order.
//!
//! The public types stand where the macro was called. The equations stand in an unnamed block, where `__hyint` is
//! the engine's support module. Generated names start with two underscores.

mod bindings;
mod chart;
mod claims;
mod description;
mod equations;
mod guards;
mod jumps;
mod manual;
mod members;
mod ports;
mod series;
mod snap;
mod states;
mod tables;
mod tangents;
mod tape;
mod types;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};

use crate::diagnostics::Diagnostics;
use crate::lower::Program;
use crate::model::Model;
use crate::model::symbols::text;
use crate::verdict::Verdicts;

/// After a mistake there is no program. It still prints the types, so that the code which uses them adds no errors.
pub(crate) fn emit(
    model: &Model,
    program: Option<&Program>,
    verdicts: &Verdicts,
    diagnostics: Diagnostics,
) -> TokenStream {
    let (krate, names, broken) = (&model.header.krate, types::Names::new(model), program.is_none());
    let manual = (!broken).then(|| manual::graph(model, verdicts));
    let types = types::types(model, &names, manual);
    let equations = match program {
        Some(program) => equations::equations(model, program, verdicts, &names),
        None => quote! { type __Equations = __hyint::Unbuilt; },
    };
    let defaults = types::defaults(model, &names, broken);
    // A constant in scope would turn `let R = …` into a pattern. A function of that name hides it, and yields to `let`.
    let shields = model.symbols.iter().filter(|(id, symbol)| {
        model.symbols.find(&symbol.name) == Some(*id) && text(&symbol.name).contains(char::is_uppercase)
    });
    let shields = shields.map(|(_, symbol)| &symbol.name);
    let types::Names { automaton, state, event, param, vars, inputs, outputs, .. } = &names;
    let handles = ports::handles(model);
    let (serde, graph) =
        (program.map(|program| types::serde_impls(model, program, &names)), types::graph(model, &names, broken));
    let displays = (broken || !model.is_chart()).then(|| states::plain_displays(model, &names));
    let (constants, claims) = (!broken).then(|| (members::constants(model), claims::claims(model, verdicts))).unzip();
    let errors = diagnostics.into_tokens();
    quote! {
        #errors
        #types
        #graph
        #[allow(
            unused, non_snake_case, private_interfaces, unreachable_pub, unnameable_types, missing_debug_implementations
        )]
        #[allow(long_running_const_eval)]
        #[allow(clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]
        const _: () = {
            use #krate::__support as __hyint;
            use __hyint::FloatMethods as _;
            #constants
            #claims
            #displays
            #defaults
            #handles
            #serde
            const _: () = {
                #(fn #shields() {})*
                #[automatically_derived]
                impl #krate::Automaton for #automaton {
                    type State = #state;
                    type Event = #event;
                    type Param = #param;
                    type Vars = #vars;
                    type Inputs = #inputs;
                    type Outputs = #outputs;
                    type Equations = __Equations;
                    type InputPorts = __InputPorts;
                    type OutputPorts = __OutputPorts;
                }
                #equations
            };
        };
    }
}

/// The name of a variant without fields, for an enum that mirrors one of the engine's.
fn variant(value: impl std::fmt::Debug) -> Ident {
    format_ident!("{}", format!("{value:?}"))
}

fn option(value: Option<impl ToTokens>) -> TokenStream {
    value.map_or(quote!(::core::option::Option::None), |value| quote!(::core::option::Option::Some(#value)))
}

/// The span of generated code that wraps the user's, so that an error in it points at what they wrote.
fn at(tokens: &impl ToTokens) -> Span {
    tokens.to_token_stream().into_iter().next().map_or_else(Span::call_site, |token| token.span())
}

/// An expression with its type stated, which makes a mismatch point at the expression.
fn typed(expression: &impl ToTokens, ty: &impl ToTokens) -> TokenStream {
    quote!((__hyint::Typed::<#ty> { value: #expression }.value))
}
