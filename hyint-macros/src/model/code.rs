//! The user's own Rust, with the automaton's names found in it.
//!
//! Generated code binds each name to a reference. Here each mention becomes `(*name)`, which is a place as the user
//! expects: it can be assigned, borrowed or copied, whatever its type.

mod powers;
mod states;

use std::collections::BTreeSet;

use proc_macro2::{Group, Ident, Spacing, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::parse::{ParseStream, Parser};
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Block, Expr, Item, Pat, Stmt, Token};

use super::kind::Kind;
use super::outline::Mistake;
use super::symbols::{SymbolId, Symbols, text};
pub(crate) use crate::parse::bare_name;

#[derive(Clone)]
pub(crate) struct Code<T> {
    pub(crate) original: T,
    /// What is emitted.
    pub(crate) rewritten: T,
    pub(crate) reads: BTreeSet<SymbolId>,
    /// The first mention of each name that is read.
    pub(crate) mentions: Vec<(SymbolId, Ident)>,
    /// Mentions that are assigned or mutably borrowed.
    pub(crate) assignments: Vec<(SymbolId, Ident)>,
    /// All that the code may change, through methods and macros too.
    pub(crate) writes: BTreeSet<SymbolId>,
    /// Bare names that are used as values and are not ours.
    pub(crate) strangers: Vec<Ident>,
    /// Each `^` that can only be meant as a power.
    pub(crate) powers: Vec<BinOp>,
    /// Whether it binds a name that an index could hold: that of its family's index, or that of a constant.
    pub(crate) hides_index: bool,
    /// Each `in(…)` that names no state.
    pub(crate) mistakes: Vec<Mistake>,
}

impl<T: Clone> Code<T> {
    pub(super) fn unread(original: T) -> Self {
        Self {
            rewritten: original.clone(),
            original,
            reads: BTreeSet::new(),
            mentions: Vec::new(),
            assignments: Vec::new(),
            writes: BTreeSet::new(),
            strangers: Vec::new(),
            powers: Vec::new(),
            hides_index: false,
            mistakes: Vec::new(),
        }
    }

    fn read(original: &T, symbols: &Symbols, visit: impl FnOnce(&mut Finder, &mut T)) -> Self {
        let mut finder = Finder { symbols, locals: Vec::new(), found: Code::unread(()) };
        let mut rewritten = original.clone();
        visit(&mut finder, &mut rewritten);
        let Code { reads, mentions, assignments, writes, strangers, powers, hides_index, mistakes, .. } = finder.found;
        Self {
            original: original.clone(),
            rewritten,
            reads,
            mentions,
            assignments,
            writes,
            strangers,
            powers,
            hides_index,
            mistakes,
        }
    }
}

impl Code<Expr> {
    pub(crate) fn expression(expression: &Expr, symbols: &Symbols) -> Self {
        Self::read(expression, symbols, |finder, expression| finder.visit_expr_mut(expression))
    }

    /// Whether it reads more of a name than its plain fields.
    pub(crate) fn mentions_whole(&self, name: &Ident) -> bool {
        super::forms::mentions_whole(self.original.to_token_stream(), name)
    }
}

impl Code<Block> {
    pub(super) fn block(block: &Block, symbols: &Symbols) -> Self {
        Self::read(block, symbols, |finder, block| finder.visit_block_mut(block))
    }
}

/// Whether an expression holds a call of this bare name.
pub(super) fn calls(expression: &mut Expr, name: &Ident) -> bool {
    struct Search<'a>(&'a Ident, bool);
    impl VisitMut for Search<'_> {
        fn visit_expr_call_mut(&mut self, call: &mut syn::ExprCall) {
            self.1 |= bare_name(&call.func) == Some(self.0);
            visit_mut::visit_expr_call_mut(self, call);
        }
    }
    let mut search = Search(name, false);
    search.visit_expr_mut(expression);
    search.1
}

/// rustc forgets the invisible group around a `$fragment:expr` that has been through a procedural macro, and would
/// read `$sum * 2.0` as `a + b * 2.0`.
pub(super) struct BracketFragments;

impl BracketFragments {
    fn bracket(expression: &mut Expr) {
        if let Expr::Group(group) = expression
            && !matches!(*group.expr, Expr::Path(_))
        {
            let paren_token = syn::token::Paren(group.group_token.span);
            *expression = Expr::Paren(syn::ExprParen { attrs: Vec::new(), paren_token, expr: group.expr.clone() });
        }
    }
}

impl VisitMut for BracketFragments {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        Self::bracket(expression);
        visit_mut::visit_expr_mut(self, expression);
    }
}

/// The variable that a place such as `a.b[i]` lies in.
fn root(place: &Expr) -> Option<&Ident> {
    match place {
        Expr::Field(field) => root(&field.base),
        Expr::Index(index) => root(&index.expr),
        Expr::Paren(paren) => root(&paren.expr),
        _ => bare_name(place),
    }
}

pub(super) fn is_compound_assignment(operator: &BinOp) -> bool {
    use BinOp::*;
    matches!(
        operator,
        AddAssign(_)
            | SubAssign(_)
            | MulAssign(_)
            | DivAssign(_)
            | RemAssign(_)
            | BitXorAssign(_)
            | BitAndAssign(_)
            | BitOrAssign(_)
            | ShlAssign(_)
            | ShrAssign(_)
    )
}

struct Finder<'a> {
    symbols: &'a Symbols,
    /// The names that the code itself has bound, which hide ours.
    locals: Vec<String>,
    found: Code<()>,
}

impl Finder<'_> {
    fn resolve(&self, name: &Ident) -> Option<SymbolId> {
        self.symbols.find(name).filter(|_| !self.locals.contains(&text(name)))
    }

    fn mention(&mut self, id: SymbolId, name: &Ident) -> TokenStream {
        if self.found.reads.insert(id) {
            self.found.mentions.push((id, name.clone()));
        }
        // The mention and the declaration may come from different macros, and must still be one name.
        let mut name = name.clone();
        name.set_span(name.span().resolved_at(self.symbols[id].name.span()));
        quote_spanned!(name.span()=> (*#name))
    }

    fn assign(&mut self, place: &Expr) {
        match place {
            Expr::Tuple(tuple) => tuple.elems.iter().for_each(|place| self.assign(place)),
            Expr::Array(array) => array.elems.iter().for_each(|place| self.assign(place)),
            Expr::Call(call) => call.args.iter().for_each(|place| self.assign(place)),
            Expr::Struct(fields) => fields.fields.iter().for_each(|field| self.assign(&field.expr)),
            _ => {
                if let Some((id, name)) = root(place).and_then(|name| Some((self.resolve(name)?, name))) {
                    self.found.assignments.push((id, name.clone()));
                    self.found.writes.insert(id);
                }
            }
        }
    }

    fn bind(&mut self, pattern: &mut Pat) {
        struct Binder<'a>(&'a mut Vec<String>);
        impl VisitMut for Binder<'_> {
            fn visit_pat_ident_mut(&mut self, pattern: &mut syn::PatIdent) {
                self.0.push(text(&pattern.ident));
                visit_mut::visit_pat_ident_mut(self, pattern);
            }
            fn visit_expr_mut(&mut self, _: &mut Expr) {}
        }
        Binder(&mut self.locals).visit_pat_mut(pattern);
        if let Pat::Guard(guarded) = pattern {
            self.visit_expr_mut(&mut guarded.guard);
        }
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = self.locals.len();
        visit(self);
        let (symbols, locals) = (self.symbols, self.locals.drain(outer..));
        self.found.hides_index |= symbols.is_chart && locals.into_iter().any(|local| symbols.may_be_in_index(&local));
    }

    /// Visits an argument, where a bare name may well be a function of the user's.
    fn visit_argument(&mut self, argument: &mut Expr) {
        if bare_name(argument).is_none_or(|name| self.resolve(name).is_some()) {
            self.visit_expr_mut(argument);
        }
    }

    /// Reads a macro's input as expressions between `,` and `;`, to understand its closures, patterns and fields.
    fn rewrite_arguments(&mut self, input: ParseStream, is_matches: bool) -> syn::Result<TokenStream> {
        let mut rewritten = TokenStream::new();
        while !input.is_empty() {
            let is_first = rewritten.is_empty();
            if is_matches && !is_first {
                let mut pattern = Pat::parse_multi_with_leading_vert(input)?;
                self.bind(&mut pattern);
                let keyword: Option<Token![if]> = input.parse()?;
                rewritten.extend(quote!(#pattern #keyword));
                if keyword.is_none() {
                    rewritten.extend(input.parse::<TokenStream>()?);
                    break;
                }
            }
            let mut argument: Expr = input.parse()?;
            match &mut argument {
                Expr::Assign(named) if !is_first && bare_name(&named.left).is_some() => {
                    self.visit_expr_mut(&mut named.right);
                }
                Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(format), .. }) => self.find_captures(&format.token()),
                // A fragment may be a type or a pattern, which must stay as it is.
                Expr::Group(group) => self.visit_expr_mut(&mut group.expr),
                argument => self.visit_expr_mut(argument),
            }
            argument.to_tokens(&mut rewritten);
            if input.peek(Token![;]) || input.peek(Token![,]) {
                rewritten.extend([input.parse::<TokenTree>()?]);
            } else if !input.is_empty() {
                return Err(input.error("not a list of expressions"));
            }
        }
        Ok(rewritten)
    }

    /// A macro's input need not be Rust, and then its names are found by their neighbours.
    fn rewrite_tokens(&mut self, tokens: TokenStream) -> TokenStream {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        let punct = |index: usize| match tokens.get(index) {
            Some(TokenTree::Punct(punct)) => Some((punct.as_char(), punct.spacing())),
            _ => None,
        };
        let mut rewritten = TokenStream::new();
        for (index, token) in tokens.iter().enumerate() {
            let (earlier, before, after) =
                (punct(index.wrapping_sub(2)), punct(index.wrapping_sub(1)), punct(index + 1));
            let joined = |character| earlier == Some((character, Spacing::Joint));
            let is_member =
                matches!(before, Some(('.', _))) && !joined('.') || matches!(before, Some((':', _))) && joined(':');
            let is_label = matches!(after, Some((':', _) | ('!', Spacing::Alone)))
                || matches!((before, after), (Some((',', _)), Some(('=', Spacing::Alone))));
            match token {
                TokenTree::Ident(name) if !is_member && !is_label && self.resolve(name).is_some() => {
                    let id = self.resolve(name).unwrap_or_default();
                    rewritten.extend(self.mention(id, name));
                }
                TokenTree::Group(group) => {
                    let mut inner = Group::new(group.delimiter(), self.rewrite_tokens(group.stream()));
                    inner.set_span(group.span());
                    rewritten.extend([TokenTree::Group(inner)]);
                }
                TokenTree::Literal(literal) => {
                    self.find_captures(literal);
                    rewritten.extend([token.clone()]);
                }
                _ => rewritten.extend([token.clone()]),
            }
        }
        rewritten
    }

    /// Notes the names in a format string such as `"{h:.2}"`.
    fn find_captures(&mut self, literal: &proc_macro2::Literal) {
        let format = literal.to_string().replace("{{", "");
        let fields = format.split('{').skip(1).filter_map(|part| part.split('}').next());
        let words = fields.flat_map(|field| {
            let (value, style) = field.split_once(':').unwrap_or((field, ""));
            let counts = style.split_inclusive('$').filter_map(|part| part.strip_suffix('$'));
            counts.filter_map(|count| count.rsplit(['.', '<', '^', '>', '+', '#']).next()).chain([value])
        });
        for word in words {
            let name = syn::parse_str::<Ident>(word).ok();
            if let Some((id, mut name)) = name.and_then(|name| Some((self.resolve(&name)?, name))) {
                name.set_span(literal.span());
                self.mention(id, &name);
            }
        }
    }
}

impl VisitMut for Finder<'_> {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        if let Some(name) = bare_name(expression).cloned() {
            match self.resolve(&name) {
                Some(id) => *expression = Expr::Verbatim(self.mention(id, &name)),
                None if !self.locals.contains(&text(&name)) => self.found.strangers.push(name),
                None => {}
            }
            return;
        }
        if let Some(test) = self.state_test(expression) {
            return *expression = Expr::Verbatim(test);
        }
        BracketFragments::bracket(expression);
        match expression {
            Expr::Assign(assignment) => self.assign(&assignment.left),
            Expr::Binary(binary) if is_compound_assignment(&binary.op) => self.assign(&binary.left),
            Expr::Binary(binary) if self.is_power(binary) => self.found.powers.push(binary.op),
            Expr::Reference(reference) if reference.mutability.is_some() => self.assign(&reference.expr),
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expression);
    }

    fn visit_expr_call_mut(&mut self, call: &mut syn::ExprCall) {
        // A number cannot be called, so `energy = energy(h, v)` means the user's function.
        let callable = |name: &Ident| {
            self.resolve(name).is_some_and(|id| self.symbols[id].kind == Kind::Other && !self.symbols[id].has_namesake)
        };
        let is_guard = bare_name(&call.func).is_some_and(|name| super::guard::is_built_in(&text(name)));
        if bare_name(&call.func).is_none_or(callable) {
            self.visit_expr_mut(&mut call.func);
        }
        for argument in &mut call.args {
            if is_guard { self.visit_expr_mut(argument) } else { self.visit_argument(argument) }
        }
    }

    fn visit_expr_method_call_mut(&mut self, call: &mut syn::ExprMethodCall) {
        let receiver = root(&call.receiver).and_then(|name| self.resolve(name));
        let in_place = text(&call.method).ends_with("_assign") || call.method == "clone_from";
        self.found.writes.extend(receiver.filter(|&id| {
            in_place || matches!(self.symbols[id].kind, Kind::Other | Kind::Matrix { .. } | Kind::List { .. })
        }));
        self.visit_expr_mut(&mut call.receiver);
        call.args.iter_mut().for_each(|argument| self.visit_argument(argument));
    }

    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        // A method whose result is dropped is called for its effect, even on a number.
        if let Stmt::Expr(Expr::MethodCall(call), Some(_)) = statement {
            self.found.writes.extend(root(&call.receiver).and_then(|name| self.resolve(name)));
        }
        visit_mut::visit_stmt_mut(self, statement);
    }

    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        field.colon_token.get_or_insert_default();
        self.visit_expr_mut(&mut field.expr);
    }

    fn visit_block_mut(&mut self, block: &mut Block) {
        self.scoped(|finder| {
            finder.locals.extend(block.stmts.iter().filter_map(|statement| match statement {
                Stmt::Item(Item::Const(item)) => Some(text(&item.ident)),
                Stmt::Item(Item::Static(item)) => Some(text(&item.ident)),
                Stmt::Item(Item::Fn(item)) => Some(text(&item.sig.ident)),
                _ => None,
            }));
            visit_mut::visit_block_mut(finder, block);
        });
    }

    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        if let Some(init) = &mut local.init {
            self.visit_local_init_mut(init);
        }
        self.bind(&mut local.pat);
    }

    fn visit_expr_let_mut(&mut self, binding: &mut syn::ExprLet) {
        self.visit_expr_mut(&mut binding.expr);
        self.bind(&mut binding.pat);
    }

    fn visit_expr_if_mut(&mut self, branch: &mut syn::ExprIf) {
        self.scoped(|finder| {
            finder.visit_expr_mut(&mut branch.cond);
            finder.visit_block_mut(&mut branch.then_branch);
        });
        if let Some((_, otherwise)) = &mut branch.else_branch {
            self.visit_expr_mut(otherwise);
        }
    }

    fn visit_expr_while_mut(&mut self, repeat: &mut syn::ExprWhile) {
        self.scoped(|finder| visit_mut::visit_expr_while_mut(finder, repeat));
    }

    fn visit_expr_for_loop_mut(&mut self, repeat: &mut syn::ExprForLoop) {
        self.visit_expr_mut(&mut repeat.expr);
        self.scoped(|finder| {
            finder.bind(&mut repeat.pat);
            finder.visit_block_mut(&mut repeat.body);
        });
    }

    fn visit_expr_closure_mut(&mut self, closure: &mut syn::ExprClosure) {
        self.scoped(|finder| {
            closure.inputs.iter_mut().for_each(|input| finder.bind(input));
            finder.visit_expr_mut(&mut closure.body);
        });
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        self.scoped(|finder| {
            finder.bind(&mut arm.pat);
            finder.visit_expr_mut(&mut arm.body);
        });
    }

    fn visit_macro_mut(&mut self, invocation: &mut syn::Macro) {
        let name = invocation.path.segments.last().map(|segment| text(&segment.ident)).unwrap_or_default();
        if name == "stringify" {
            return;
        }
        let mut inner = Finder { symbols: self.symbols, locals: self.locals.clone(), found: Code::unread(()) };
        let arguments = |input: ParseStream| inner.rewrite_arguments(input, name.ends_with("matches"));
        invocation.tokens = arguments.parse2(invocation.tokens.clone()).unwrap_or_else(|_| {
            inner.locals.truncate(self.locals.len());
            inner.rewrite_tokens(invocation.tokens.clone())
        });
        // Only the macro knows what it does with a name: it may assign ours, and a strange one may be its keyword.
        for (id, name) in inner.found.mentions {
            self.mention(id, &name);
            self.found.writes.insert(id);
        }
        self.found.mistakes.extend(inner.found.mistakes);
    }

    // Items and types cannot see local names.
    fn visit_item_mut(&mut self, _: &mut Item) {}

    fn visit_type_mut(&mut self, _: &mut syn::Type) {}
}
