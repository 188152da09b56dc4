//! Tells which `at` and `after` clocks a reset has given a new time.
//!
//! The time alone does not show that: the next dose of a list may be due just when the last was. So a clock is set anew
//! if a variable that it reads has changed, or has been assigned from something else that changes.

use std::collections::BTreeSet;

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};

use crate::model::Model;
use crate::model::guard::Schedule;
use crate::model::kind::Kind;
use crate::model::reset::Reset;
use crate::model::symbols::{JUMPS, Pace, SymbolId};
use crate::model::tree::{Node, NodeId};
use crate::parse::Role;

/// The code that goes around a reset.
#[derive(Default)]
pub(super) struct Watch {
    pub(super) before: TokenStream,
    /// Follows the bindings of the variables.
    pub(super) within: TokenStream,
    pub(super) after: TokenStream,
}

pub(super) fn watch(model: &Model, reset: &Reset) -> Watch {
    let mut watch = Watch::default();
    for &variable in reset.code.writes.iter().filter(|&&id| model.symbols[id].role == Role::Discrete) {
        let (symbol, earlier) = (&model.symbols[variable], format_ident!("__earlier_{variable}"));
        let (name, is_number) = (&symbol.name, !matches!(symbol.kind, Kind::Matrix { .. } | Kind::Other));
        // A list may serve many clocks, and each event is taken to move on its own.
        let bit =
            |(bit, event)| if is_number { quote!(#bit) } else { quote!(if __event == #event { #bit } else { 0 }) };
        let bits: Vec<_> = readers(model, variable).map(bit).collect();
        if bits.is_empty() {
            continue;
        }
        watch.before.extend(quote!(let #earlier = ::core::clone::Clone::clone(&__vars.#name);));
        let mut is_set = quote!({
            #[allow(unused_imports)]
            use __hyint::{ByDebug as _, ByEquality as _};
            (&__hyint::Versions(&#earlier, &__vars.#name)).differ()
        });
        if symbol.kind == Kind::Real && follows_others(model, reset, variable) {
            let flag = format_ident!("__assigned_{variable}");
            watch.before.extend(quote!(let mut #flag = false;));
            watch.within.extend(quote!(#[allow(unused_mut)] let mut #name = __hyint::Tracked(#name, &mut #flag);));
            is_set = quote!(#flag || #is_set);
        }
        watch.after.extend(quote!(if #is_set { #(__rescheduled |= #bits;)* }));
    }
    watch
}

/// An event moves its own clocks on if they read `j`.
pub(super) fn by_count_of_jumps(model: &Model, event: usize) -> TokenStream {
    let bits = readers(model, JUMPS).filter(|&(_, owner)| owner == event).map(|(bit, _)| bit);
    quote!(#(__rescheduled |= #bits;)*)
}

/// The bit and the event of each `at` and `after` that reads a variable.
fn readers(model: &Model, variable: SymbolId) -> impl Iterator<Item = (u128, usize)> {
    model.watched.clocks.iter().enumerate().filter_map(move |(number, clock)| match clock.schedule {
        Schedule::At(time) | Schedule::After(time) if reads_whole(model, time, variable) => {
            Some((1 << (number % 128), clock.event))
        }
        _ => None,
    })
}

/// Otherwise an assignment that changes nothing would do so again without end, as `next = (next + 1.0).min(last)` does.
fn follows_others(model: &Model, reset: &Reset, variable: SymbolId) -> bool {
    let sources = reset.effects.iter().filter(|effect| effect.variable == variable).flat_map(|effect| &effect.sources);
    sources.into_iter().any(|&source| source != variable && model.symbols[source].pace() != Pace::Fixed)
}

/// Whether a time reads more of a variable than named fields. A change of those shows in the time itself.
fn reads_whole(model: &Model, time: NodeId, variable: SymbolId) -> bool {
    let (tree, name) = (&model.tree, &model.symbols[variable].name);
    tree.needed(&[time], |_| false).into_iter().any(|id| match *tree.node(id) {
        Node::Variable(symbol, _) => symbol == variable,
        Node::Opaque { leaf, .. } => {
            let code = &tree.leaves[leaf].code;
            let others: BTreeSet<_> = code.reads.iter().copied().filter(|&id| id != variable).collect();
            model.symbols.sources(&others).contains(&variable)
                || code.reads.contains(&variable) && mentions_whole(code.original.to_token_stream(), name)
        }
        _ => false,
    })
}

fn mentions_whole(tokens: TokenStream, name: &proc_macro2::Ident) -> bool {
    let tokens: Vec<_> = tokens.into_iter().collect();
    (0..tokens.len()).any(|place| match &tokens[place..] {
        [TokenTree::Group(group), ..] => mentions_whole(group.stream(), name),
        [TokenTree::Ident(word), TokenTree::Punct(dot), _, rest @ ..] if word == name && dot.as_char() == '.' => {
            // A method, or a field that is indexed or has methods called on it, may be a list.
            matches!(rest, [TokenTree::Group(_), ..])
                || matches!(rest, [TokenTree::Punct(next), ..] if next.as_char() == '.')
        }
        [TokenTree::Ident(word), ..] => word == name,
        _ => false,
    })
}
