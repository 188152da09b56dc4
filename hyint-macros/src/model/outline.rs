//! The tree of states and regions, and the paths that name its states.

use std::ops::Range;

use proc_macro2::{Ident, TokenStream};
use quote::quote;
use syn::Expr;

use super::symbols::text;
use crate::diagnostics::{Diagnostics, did_you_mean, list};
use crate::parse::{FamilyId, Mention};

/// A state or a region by its number, or none for the top.
pub(crate) type Home = Option<usize>;

/// Where an item stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) home: Home,
    pub(crate) family: Option<FamilyId>,
}

/// A state or a region.
pub(crate) struct Node {
    pub(crate) name: Ident,
    pub(crate) parent: Home,
    /// One past the last node inside it.
    pub(crate) end: usize,
    pub(crate) is_region: bool,
    /// That of the region which it is or stands in.
    pub(crate) family: Option<FamilyId>,
}

/// Each node comes before those inside it. Of the children of one, the states come first, in the order of the text, and
/// then the regions by name. So the order of the regions in the text decides nothing.
#[derive(Default)]
pub(crate) struct Outline(pub(crate) Vec<Node>);

/// A mistake, with its fix.
#[derive(Clone)]
pub(crate) struct Mistake {
    pub(crate) at: TokenStream,
    pub(crate) problem: String,
    pub(crate) help: String,
}

impl Mistake {
    pub(crate) fn new(at: impl quote::ToTokens, problem: impl Into<String>, help: impl Into<String>) -> Self {
        Self { at: at.to_token_stream(), problem: problem.into(), help: help.into() }
    }

    pub(crate) fn report(&self, diagnostics: &mut Diagnostics) {
        diagnostics.error(&self.at, &self.problem, &self.help);
    }
}

impl std::ops::Index<usize> for Outline {
    type Output = Node;

    fn index(&self, node: usize) -> &Node {
        &self.0[node]
    }
}

impl Outline {
    /// A node and all inside it.
    pub(crate) fn subtree(&self, home: Home) -> Range<usize> {
        home.map_or(0..self.0.len(), |node| node..self[node].end)
    }

    /// Whether a node is the other, or stands in it at any depth.
    pub(crate) fn contains(&self, outer: Home, inner: Home) -> bool {
        inner.map_or(outer.is_none(), |inner| self.subtree(outer).contains(&inner))
    }

    /// A node, then those around it from the inside out, and last the top.
    pub(crate) fn lineage(&self, home: Home) -> impl Iterator<Item = Home> + Clone {
        std::iter::successors(Some(home), |home| home.map(|node| self[node].parent))
    }

    pub(crate) fn children(&self, home: Home) -> impl Iterator<Item = usize> + Clone {
        let end = self.subtree(home).end;
        let within = move |node: usize| (node < end).then_some(node);
        std::iter::successors(within(home.map_or(0, |node| node + 1)), move |&child| within(self[child].end))
    }

    /// The children of which one is active at a time.
    pub(crate) fn states_in(&self, home: Home) -> impl Iterator<Item = usize> + Clone {
        self.children(home).filter(|&child| !self[child].is_region)
    }

    /// The children that are all active together.
    pub(crate) fn regions_in(&self, home: Home) -> impl Iterator<Item = usize> + Clone {
        self.children(home).filter(|&child| self[child].is_region)
    }

    /// The innermost region that a node is or stands in. The top is one.
    pub(crate) fn region_of(&self, home: Home) -> Home {
        self.lineage(home).flatten().find(|&node| self[node].is_region)
    }

    /// The node whose states a line here chooses between, and whose entries its `after` counts from.
    pub(crate) fn level_of(&self, home: Home) -> Home {
        home.and_then(|node| if self[node].is_region { Some(node) } else { self[node].parent })
    }

    /// The child of `outer` that a node inside it is or stands in.
    pub(crate) fn child_towards(&self, outer: Home, inner: usize) -> Option<usize> {
        self.lineage(Some(inner)).flatten().find(|&node| self[node].parent == outer)
    }

    /// Whether two nodes can be active together, as the same member if they are in one family.
    pub(crate) fn can_coexist(&self, a: Home, b: Home) -> bool {
        let common = self.lineage(a).find(|&outer| self.contains(outer, b)).flatten();
        let sides = [a, b].map(|side| self.child_towards(common, side?));
        !sides.iter().all(|side| side.is_some_and(|side| !self[side].is_region))
    }

    /// Whether a node is a family of regions, and not merely inside one.
    pub(crate) fn is_family(&self, node: usize) -> bool {
        self[node].family.is_some() && self[node].parent.is_none_or(|parent| self[parent].family.is_none())
    }

    /// The names on the way to a node, with this index for a family.
    pub(crate) fn path(&self, node: usize, member: &str) -> String {
        let segment = |node: usize| {
            let name = text(&self[node].name);
            if self.is_family(node) { format!("{name}[{member}]") } else { name }
        };
        let mut segments: Vec<_> = self.lineage(Some(node)).flatten().map(segment).collect();
        segments.reverse();
        segments.join(".")
    }

    /// The node of each segment, if the path can name this one. It may pass over names.
    fn matches(&self, node: usize, path: &[Mention]) -> Option<Vec<usize>> {
        let mut lineage = self.lineage(Some(node)).flatten();
        let nodes = path.iter().rev().map(|segment| lineage.find(|&own| self[own].name == segment.name));
        let nodes: Vec<_> = nodes.collect::<Option<_>>()?;
        (nodes[0] == node && !self[node].is_region).then(|| nodes.into_iter().rev().collect())
    }

    pub(super) fn has_state(&self, path: &[Mention]) -> bool {
        self.subtree(None).any(|node| self.matches(node, path).is_some())
    }

    /// The state that a path names, and the index that it gives. Of several with one name it is the nearest. A state in
    /// a family needs an index, unless the path stands in that family.
    pub(super) fn find<'a>(&self, path: &'a [Mention], from: Place) -> Result<(usize, Option<&'a Expr>), Mistake> {
        let segments = path.iter().map(|segment| &segment.tokens);
        let (tokens, last) = (quote!(#(#segments).*), &path[path.len() - 1].name);
        let written = path.iter().map(|segment| text(&segment.name)).collect::<Vec<_>>().join(".");
        let all: Vec<_> = self.subtree(None).filter(|&node| self.matches(node, path).is_some()).collect();
        let within = |home: Home| all.iter().copied().filter(move |&node| self.subtree(home).contains(&node));
        let Some(level) = self.lineage(self.level_of(from.home)).find(|&level| within(level).next().is_some()) else {
            return Err(self.unknown(path, &written, tokens));
        };
        let near: Vec<_> = within(level).collect();
        let is_inside =
            |node: usize| from.home != level && Some(node) != from.home && self.contains(from.home, Some(node));
        let begins_here = |&node: &usize| self.matches(node, path).is_some_and(|nodes| self[nodes[0]].parent == level);
        let direct: Vec<_> = near.iter().copied().filter(begins_here).collect();
        let state = match (&near[..], &direct[..]) {
            (&[state], _) => state,
            (_, &[state]) if !near.iter().any(|&other| other != state && is_inside(other)) => state,
            _ => {
                let paths = list(near.iter().map(|&node| self.path(node, "k")));
                let help = format!("write its path, or rename one; the candidates are {paths}");
                return Err(Mistake::new(tokens, format!("`{written}` names more than one state"), help));
            }
        };
        let mut index = None;
        for (segment, node) in path.iter().zip(self.matches(state, path).unwrap_or_default()) {
            if segment.index.is_some() && !self.is_family(node) {
                let problem = format!("`{}` is no family, and takes no index", segment.name);
                return Err(Mistake::new(&segment.tokens, problem, format!("write `{}`", self.path(state, "k"))));
            }
            index = index.or(segment.index.as_ref());
        }
        if index.is_none() && self[state].family.is_some_and(|family| from.family != Some(family)) {
            let help = format!("name one member, as in `{}`", self.path(state, "0"));
            return Err(Mistake::new(tokens, format!("`{last}` is a state of each member of a family"), help));
        }
        Ok((state, index))
    }

    fn unknown(&self, path: &[Mention], written: &str, tokens: TokenStream) -> Mistake {
        let last = &path[path.len() - 1].name;
        let states = self.0.iter().filter(|node| !node.is_region).map(|node| text(&node.name));
        let help = match self.subtree(None).find(|&node| self[node].name == *last) {
            Some(region) if self[region].is_region => format!("`{last}` is a region; name one of its states"),
            Some(state) => format!("did you mean `{}`?", self.path(state, "k")),
            None => did_you_mean(&text(last), states, &format!("declare it with `state {last} {{ … }}`")),
        };
        Mistake::new(tokens, format!("there is no state `{written}`"), help)
    }

    /// The innermost node that stays active when a line leads to a state. Its states are the source and the target, or
    /// hold them. Fails with the two children that they are in if those run side by side.
    pub(super) fn domain(&self, home: Home, target: usize) -> Result<Home, [usize; 2]> {
        let holds_target = |&level: &Home| level != Some(target) && self.contains(level, Some(target));
        let mut level = self.lineage(self.level_of(home)).find(holds_target).flatten();
        loop {
            let [source, goal] = [home, Some(target)].map(|end| self.child_towards(level, end?));
            match (source, goal.unwrap_or(target)) {
                // A line outside all states of a region leads from the one that is active there.
                (None, goal) if self[goal].is_region => level = Some(goal),
                (Some(source), goal) if self[source].is_region || self[goal].is_region => return Err([source, goal]),
                _ => return Ok(level),
            }
        }
    }
}
