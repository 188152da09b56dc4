//! Prints indices, loops over the members of a family, and tables with an entry for each member. The member is `__m`.

use std::ops::Range;

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};

use super::typed;
use crate::lower::numbering::Numbering;
use crate::lower::pieces::Extent;
use crate::model::Model;
use crate::model::index::Index;

/// A `usize`, which wraps around if it is negative.
impl ToTokens for Index {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self.literal().map(usize::try_from) {
            Some(Ok(literal)) => Literal::usize_unsuffixed(literal).into_token_stream(),
            _ if *self == Self::MEMBER => quote!(__m),
            _ => {
                let signed = signed(self);
                quote!((#signed as usize))
            }
        });
    }
}

/// An index as an `isize`.
pub(super) fn signed(index: &Index) -> TokenStream {
    let (member, known) =
        (index.follows.then(|| quote!(+ __m as isize)), Literal::isize_suffixed(index.known as isize));
    let constants = index.constants.iter().map(|(id, &factor)| {
        let (name, factor) = (format_ident!("__C{id}"), Literal::isize_unsuffixed(factor as isize));
        quote!(+ #factor * #name)
    });
    quote!((#known #member #(#constants)*))
}

/// Declares the constants that indices are made of.
pub(super) fn constants(model: &Model) -> TokenStream {
    let constants = model.symbols.constants.iter().enumerate().map(|(id, constant)| {
        let (name, value) = (format_ident!("__C{id}"), typed(constant, &quote!(usize)));
        quote!(const #name: isize = #value as isize;)
    });
    constants.collect()
}

/// An index into a list of a length. It may be out of range only where its value is not used, as in the branch of an
/// `if` that is not taken.
pub(super) fn clamped([index, length]: &[Index; 2]) -> TokenStream {
    quote!(__hyint::clamped(#index, #length))
}

/// The engine's `Affine`.
pub(super) fn affine(index: &Index) -> TokenStream {
    let (base, follows) = (index.offset(), index.follows);
    quote!(__hyint::chart::Affine { base: #base, follows: #follows })
}

pub(super) fn each(Range { start, end }: &Range<Index>, body: &TokenStream) -> TokenStream {
    quote!(for __m in #start..#end { #body })
}

/// Whether the states of an extent are active, for the present member. None if they always are.
fn test(extent: &Extent) -> Option<TokenStream> {
    let tests = extent.tests.iter().map(|(byte, is_active)| quote!(__states.has(#byte) == #is_active));
    (!extent.tests.is_empty()).then(|| quote!(#(#tests)&&*))
}

/// Runs some code if the states of an extent are active for any member.
pub(super) fn if_any(extent: &Extent, body: &TokenStream) -> TokenStream {
    match (test(extent), &extent.members) {
        (None, _) => quote!({ #body }),
        (Some(test), None) => quote!(if #test { #body }),
        (Some(test), Some(Range { start, end })) => quote!(if (#start..#end).any(|__m: usize| #test) { #body }),
    }
}

/// Runs the `common` code once, and the `body` for each member whose states are active.
pub(super) fn within(extent: &Extent, common: &TokenStream, body: &TokenStream) -> TokenStream {
    let body = match (&extent.members, test(extent)) {
        (None, _) => quote!(#body),
        (Some(members), None) => each(members, body),
        (Some(members), Some(test)) => each(members, &quote!(if #test { #body })),
    };
    if_any(extent, &quote!(#common #body))
}

/// A slice with the value of each entry, and for a family that of each member.
pub(super) fn table<'a>(entries: impl IntoIterator<Item = (&'a Option<Index>, TokenStream)>) -> TokenStream {
    let (counts, values): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
    let numbering: Numbering = counts.into_iter().cloned().collect();
    if !numbering.has_families() {
        return quote!(&[#(#values),*]);
    }
    let (total, any) = (&numbering.total, &values[0]);
    let fills = values.iter().zip(&numbering.numbers).zip(&numbering.counts).map(|((value, number), count)| {
        let first = number.offset();
        match count {
            Some(count) => quote! {
                let (__first, __count, mut __m): (usize, usize, usize) = (#first, #count, 0);
                while __m < __count {
                    __table[__first + __m] = #value;
                    __m += 1;
                }
            },
            None => quote!(__table[#first] = #value;),
        }
    });
    quote!(&const { let mut __table = [{ let __m: usize = 0; #any }; #total]; #(#fills)* __table })
}

/// The same with one value for each entry of a numbering.
pub(super) fn table_of(numbering: &Numbering, values: impl IntoIterator<Item = impl ToTokens>) -> TokenStream {
    table(numbering.counts.iter().zip(values.into_iter().map(ToTokens::into_token_stream)))
}

/// The numbers of all members of these entries.
pub(super) fn numbers_of(numbering: &Numbering, entries: &[usize]) -> TokenStream {
    table(entries.iter().map(|&entry| (&numbering.counts[entry], numbering[entry].to_token_stream())))
}

/// Turns `number` into that of its entry, and declares the member.
pub(super) fn split(numbering: &Numbering, number: &TokenStream) -> TokenStream {
    if !numbering.has_families() {
        return quote!(let __m: usize = 0;);
    }
    let firsts = numbering.numbers.iter().map(Index::offset);
    quote!(let (#number, __m) = __hyint::chart::member_of(const { &[#(#firsts),*] }, #number);)
}

/// The engine's `Size` for this many numbers. `highest` is the last class of storage that it may have.
pub(super) fn storage(count: &impl ToTokens, highest: u8) -> TokenStream {
    if highest == 0 {
        return quote!(__hyint::Fixed<{ #count }>);
    }
    quote!(__hyint::Storage<{ #count }, { __hyint::class(#count, #highest) }>)
}

/// The same for an array that needs no matrix. Only a family is too much for the stack.
pub(super) fn array(model: &Model, count: &impl ToTokens) -> TokenStream {
    storage(count, if model.is_chart() { 2 } else { 0 })
}
