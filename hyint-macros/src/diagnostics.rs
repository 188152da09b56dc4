//! Gathers every mistake, so that one build shows them all.

use std::fmt::Display;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};

#[derive(Default)]
pub(crate) struct Diagnostics {
    errors: Vec<syn::Error>,
    warnings: Vec<Warning>,
}

/// Stable Rust lets a macro warn only through a lint, so a warning is the use of a deprecated constant.
pub(crate) struct Warning {
    /// The constant. Its name says the kind, and its span is that of the user's tokens.
    kind: Ident,
    text: String,
}

impl Warning {
    pub(crate) fn new(kind: &str, at: impl ToTokens, problem: impl Display, help: impl Display) -> Self {
        let span = at.to_token_stream().into_iter().next().map_or_else(Span::call_site, |token| token.span());
        Self { kind: Ident::new(kind, span), text: format!("{problem}\nhelp: {help}") }
    }
}

impl Diagnostics {
    /// Underlines the user's tokens, says what is wrong, and names the fix.
    pub(crate) fn error(&mut self, at: impl ToTokens, problem: impl Display, help: impl Display) {
        self.note(at, format_args!("{problem}\nhelp: {help}"));
    }

    /// Marks a second place that belongs to the last error. Stable Rust gives an error only one span.
    pub(crate) fn note(&mut self, at: impl ToTokens, text: impl Display) {
        self.errors.push(syn::Error::new_spanned(at, text));
    }

    pub(crate) fn push(&mut self, error: syn::Error) {
        self.errors.push(error);
    }

    pub(crate) fn warn(&mut self, warning: Warning) {
        self.warnings.push(warning);
    }

    pub(crate) fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    pub(crate) fn into_tokens(self) -> TokenStream {
        let warnings = self.warnings.into_iter().map(|Warning { kind, text }| {
            let declared = Ident::new(&kind.to_string(), Span::call_site());
            quote! {
                const _: () = {
                    #[deprecated(note = #text)]
                    #[allow(non_upper_case_globals)]
                    const #declared: () = ();
                    #kind
                };
            }
        });
        self.errors.into_iter().map(syn::Error::into_compile_error).chain(warnings).collect()
    }

    #[cfg(test)]
    pub(crate) fn messages(&self) -> Vec<String> {
        self.errors.iter().map(ToString::to_string).chain(self.warnings.iter().map(|own| own.text.clone())).collect()
    }
}

/// The candidate that `name` is most likely a slip for.
pub(crate) fn closest<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    let lower = name.to_lowercase();
    let scored = candidates.into_iter().map(|candidate| {
        let text = candidate.as_ref();
        let distance = strsim::osa_distance(&lower, &text.to_lowercase());
        // Among equals, `vv` is nearer to `v` than to `h`, and `tt` than to `dt`.
        ((distance, text.chars().next() != name.chars().next()), candidate)
    });
    let ((distance, _), best) = scored.min_by_key(|(score, _)| *score)?;
    (distance <= (name.chars().count() / 3).max(1) && distance < name.chars().count()).then_some(best)
}

/// Suggests the closest candidate, or else gives the general advice.
pub(crate) fn did_you_mean<S: AsRef<str>>(
    name: &str,
    candidates: impl IntoIterator<Item = S>,
    otherwise: &str,
) -> String {
    closest(name, candidates).map_or_else(|| otherwise.to_owned(), |best| format!("did you mean `{}`?", best.as_ref()))
}

/// "`a`", "`a` and `b`", "`a`, `b` and `c`", and past six names a count of the rest.
pub(crate) fn list<S: Display>(names: impl IntoIterator<Item = S>) -> String {
    let mut names: Vec<String> = names.into_iter().map(|name| format!("`{name}`")).collect();
    if names.len() > 6 {
        let rest = names.split_off(5).len();
        names.push(format!("{rest} more"));
    }
    match names.split_last() {
        Some((last, first)) if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => names.concat(),
    }
}

/// An expression as the user would write it.
pub(crate) fn source_text(expression: &syn::Expr) -> String {
    let file = syn::parse_quote! { type T = [(); #expression]; };
    let text = prettyplease::unparse(&file).split_whitespace().collect::<Vec<_>>().join(" ");
    let inner = text.strip_prefix("type T = [(); ").and_then(|text| text.strip_suffix("];"));
    inner.unwrap_or(&text).replace(" .", ".").replace("__in(", "in(")
}
