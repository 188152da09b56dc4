//! Prints the `const` assertions by which rustc checks what the macro cannot evaluate.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};

use super::members::signed;
use crate::check::flows::{self, Claim, Components, Cover};
use crate::diagnostics::source_text;
use crate::model::Model;
use crate::model::index::{Bound, Family};
use crate::model::members::Limit;
use crate::model::outline::Mistake;
use crate::model::tree::Relation;
use crate::verdict::{self, Verdicts};

/// Tuned: a run's tables for a larger family would no longer fit on a thread's stack.
const MAX_MEMBERS: isize = 4096;

pub(super) fn claims(model: &Model, verdicts: &Verdicts) -> TokenStream {
    let (sizes, flows) =
        (model.symbols.families.iter().map(size), flows::claims(model).map(|(mistake, own)| (mistake, claim(&own))));
    let mut seen = std::collections::BTreeSet::new();
    let all = sizes
        .chain(model.bounds.iter().map(|own| bound(model, own)))
        .chain(flows)
        .chain(verdicts.claims.iter().map(no_case));
    let all = all.filter(|(mistake, holds)| seen.insert((mistake.problem.clone(), holds.to_string())));
    let assertions = all.map(|(Mistake { at, problem, help }, holds)| {
        // The call begins at the first of the user's tokens and ends at the last, and so underlines them all.
        let spans: Vec<_> = at.into_iter().map(|token| token.span()).collect();
        let [first, last] =
            [spans.first(), spans.last()].map(|span| span.copied().unwrap_or_else(proc_macro2::Span::call_site));
        let text = format!("{problem}\nhelp: {help}");
        let (name, arguments) = (quote_spanned!(first=> ::core::panic!), quote_spanned!(last=> ("{}", #text)));
        quote!(const _: () = if !#holds { #name #arguments };)
    });
    assertions.collect()
}

fn size(Family { members, bounds, .. }: &Family) -> (Mistake, TokenStream) {
    let (end, problem) =
        (signed(&members.end), format!("this family is too large: the limit is {MAX_MEMBERS} members"));
    let mistake = Mistake::new(&bounds[1], problem, "use fewer, or for a flow without events a vector with no family");
    (mistake, quote!((0 <= #end && #end <= #MAX_MEMBERS)))
}

fn bound(model: &Model, Bound { tokens, index, length, family, conditions }: &Bound) -> (Mistake, TokenStream) {
    let (symbols, members) = (&model.symbols, model.members(*family));
    let member = family.map(|family| &symbols[symbols.families[family].index].name);
    let written = syn::parse2(tokens.clone()).map_or_else(|_| tokens.to_string(), |own| source_text(&own));
    let limit = symbols.index_text(length, "");
    let mistake = match member.filter(|_| index.follows) {
        Some(member) => {
            let [start, end] = [&members.start, &members.end].map(|bound| symbols.index_text(bound, ""));
            let help = format!(
                "the index must be at least 0 and below {limit}; shorten the range, or test `{member}` with an `if`"
            );
            Mistake::new(tokens, format!("`{written}` is out of range for some `{member}` in {start}..{end}"), help)
        }
        None => Mistake::new(
            tokens,
            format!("`{written}` is out of range"),
            format!("the index must be at least 0 and below {limit}"),
        ),
    };
    let ([start, end], index, length) = ([&members.start, &members.end].map(signed), signed(index), signed(length));
    let name = member.map_or(quote!(_), ToTokens::to_token_stream);
    // The members that are out of range lie at the two ends, so only those are looked at.
    let holds = quote!({
        let (mut __holds, mut __ends, mut __side) = (true, [#start, #end - 1], 0);
        while __side < 2 {
            let (__m, #name) = (__ends[__side], __ends[__side] as usize);
            if __ends[0] > __ends[1] || 0 <= #index && #index < #length {
                __side += 1;
            } else {
                __holds &= !(true #(&& #conditions)*);
                __ends[__side] += if __side == 0 { 1 } else { -1 };
            }
        }
        __holds
    });
    (mistake, holds)
}

fn no_case(verdict::Claim { mistake, cases }: &verdict::Claim) -> (Mistake, TokenStream) {
    let holds = |(gap, relation): &Limit| match (signed(gap), relation) {
        (gap, Relation::Equal) => quote!(#gap == 0),
        (gap, Relation::Unequal) => quote!(#gap != 0),
        (gap, _) => quote!(#gap >= 0),
    };
    let cases = cases.iter().map(|limits| limits.iter().map(holds)).map(|limits| quote!(#(#limits)&&*));
    (mistake.clone(), quote!((true #(&& !(#cases))*)))
}

fn claim(claim: &Claim) -> TokenStream {
    match claim {
        Claim::Apart(both) => {
            let [[a, b], [c, d]] = both.each_ref().map(|ends| ends.each_ref().map(signed));
            quote!((#b <= #a || #d <= #c || #b <= #c || #d <= #a))
        }
        Claim::Covered(cover, length) => {
            let mut ranges = Vec::new();
            let (covered, length) = (covered(cover, &mut ranges), signed(length));
            let ends = ranges.iter().copied().flatten().map(signed);
            quote!({
                let (__ends, mut __holds, mut __next) = ([0 #(, #ends)*], true, 0);
                while __next < __ends.len() {
                    let __c: isize = __ends[__next];
                    __holds &= __c < 0 || __c >= #length || #covered;
                    __next += 1;
                }
                __holds
            })
        }
    }
}

/// The condition on the component `__c`. It adds the ranges in it to a list.
fn covered<'a>(cover: &'a Cover, ranges: &mut Vec<&'a Components>) -> TokenStream {
    let mut all = |parts: &'a [Cover]| parts.iter().map(|part| covered(part, ranges)).collect::<Vec<_>>();
    match cover {
        Cover::Always => quote!(true),
        Cover::All(parts) => {
            let parts = all(parts);
            quote!((true #(&& #parts)*))
        }
        Cover::Any(parts) => {
            let parts = all(parts);
            quote!((false #(|| #parts)*))
        }
        Cover::Within(ends) => {
            ranges.push(ends);
            let [start, end] = ends.each_ref().map(signed);
            quote!((#start <= __c && __c < #end))
        }
    }
}
