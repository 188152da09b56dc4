//! A chart as data, and which of its lines the language promises to commute.

use std::iter::successors;

/// A node, an event or a variable, with its member's index. That is 0 outside a family.
pub type Member = (usize, usize);

pub const TOP: Member = (0, 0);

/// States and regions alternate down the tree. The top counts as a state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    State,
    Final,
    Region,
    /// The states that stand directly in a state, with no `region` around them.
    Unwritten,
}

#[derive(Debug)]
pub struct Node {
    pub kind: Kind,
    pub parent: Option<usize>,
    /// The first state of a region is its initial one.
    pub children: Vec<usize>,
    /// The region of the family that it is in.
    pub family: Option<usize>,
    /// The hash that its blocks assign.
    pub hash: usize,
    /// The ramp that its flow drives and its blocks clear.
    pub ramp: usize,
    pub flow: Option<Slope>,
    pub reset: Option<Block>,
    pub exit: Option<Block>,
}

/// A name. In a family it has this constant index, or else `k`.
#[derive(Clone, Copy, Debug)]
pub struct Name {
    pub id: usize,
    pub index: Option<usize>,
}

/// `if in(state) { other } else { value }`, or just the value.
#[derive(Debug)]
pub struct Slope {
    pub value: f64,
    pub unless: Option<(Name, f64)>,
}

#[derive(Clone, Copy, Debug)]
pub enum Term {
    Hash(Name),
    In(Name),
    Count,
    Jumps,
}

/// Mixes its code and its terms into a hash, which so records the order of the blocks.
#[derive(Debug)]
pub struct Block {
    pub code: u64,
    pub terms: Vec<Term>,
    pub clears_ramp: bool,
    pub counts: bool,
}

pub const MULTIPLIER: u64 = 31;
pub const MODULUS: u64 = 1_000_003;

#[derive(Clone, Copy, Debug)]
pub enum Trigger {
    After,
    Every,
    Above(Name),
    Below(Name),
    /// The guard is only its condition.
    Always,
}

#[derive(Debug)]
pub struct Event {
    pub trigger: Trigger,
    /// The duration, period or threshold. `None` is a parameter whose default the checker cannot compute.
    pub literal: Option<f64>,
    /// What each member adds to that number.
    pub stagger: f64,
    /// A state, and the value that its `in` must have.
    pub condition: Option<(Name, bool)>,
    /// The duration after `for`.
    pub hold: Option<f64>,
    pub family: Option<usize>,
    /// The node that declares it.
    pub home: usize,
}

#[derive(Debug)]
pub struct Line {
    pub node: usize,
    pub event: usize,
    pub target: Option<Name>,
    pub to_history: bool,
    pub block: Option<Block>,
}

/// `priority high > low;`. If the two are the same, it is `priority high[..];`.
#[derive(Debug)]
pub struct Priority {
    pub node: usize,
    pub high: usize,
    pub low: usize,
}

#[derive(Debug, Default)]
pub struct Chart {
    pub nodes: Vec<Node>,
    /// The family, if any, of each pair of a hash and a ramp.
    pub variables: Vec<Option<usize>>,
    pub events: Vec<Event>,
    pub lines: Vec<Line>,
    pub priorities: Vec<Priority>,
    pub family_size: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Thing {
    Hash(usize),
    Ramp(usize),
    In(usize),
    Count,
    Jumps,
}

/// What a line may touch in any configuration. A thing without an index stands for all members.
#[derive(Default)]
struct Footprint {
    reads: Vec<(Thing, Option<usize>)>,
    assigns: Vec<(Thing, Option<usize>)>,
    counts: bool,
    may_end: bool,
}

impl Name {
    pub fn at(self, k: usize, family: Option<usize>) -> Member {
        (self.id, family.map_or(0, |_| self.index.unwrap_or(k)))
    }
}

impl Chart {
    pub fn members(&self, id: usize, family: Option<usize>) -> impl Iterator<Item = Member> + use<> {
        (0..family.map_or(1, |_| self.family_size)).map(move |k| (id, k))
    }

    pub fn is_state(&self, node: usize) -> bool {
        node != TOP.0 && matches!(self.nodes[node].kind, Kind::State | Kind::Final)
    }

    pub fn place(&self, name: Name, k: usize) -> Member {
        name.at(k, self.nodes[name.id].family)
    }

    pub fn variable(&self, name: Name, k: usize) -> Member {
        name.at(k, self.variables[name.id])
    }

    /// The nodes from the top down to this one.
    pub fn path(&self, (node, k): Member) -> Vec<Member> {
        let upwards = successors(Some(node), |&node| self.nodes[node].parent);
        let mut path: Vec<Member> = upwards.map(|id| self.place(Name { id, index: None }, k)).collect();
        path.reverse();
        path
    }

    pub fn contains(&self, outer: usize, inner: usize) -> bool {
        successors(Some(inner), |&node| self.nodes[node].parent).any(|node| node == outer)
    }

    /// The regions of a state or the states of a region, with each member of a family.
    pub fn children(&self, (node, k): Member) -> Vec<Member> {
        let members = |&child: &usize| match self.nodes[node].family {
            Some(_) => vec![(child, k)],
            None => self.members(child, self.nodes[child].family).collect(),
        };
        self.nodes[node].children.iter().flat_map(members).collect()
    }

    /// The region whose active state is the source of the lines in a node, unless that is a state itself.
    pub fn source_region(&self, node: usize) -> Option<usize> {
        match self.nodes[node].kind {
            Kind::Region => Some(node),
            _ if node == TOP.0 => self.nodes[node].children.iter().copied().find(|&region| self.is_unwritten(region)),
            _ => None,
        }
    }

    pub fn is_unwritten(&self, node: usize) -> bool {
        self.nodes[node].kind == Kind::Unwritten
    }

    /// The nodes at which the paths to two places part, unless one contains the other.
    pub fn fork(&self, a: Member, b: Member) -> Option<(Member, Member)> {
        self.path(a).into_iter().zip(self.path(b)).find(|(a, b)| a != b)
    }

    /// Whether two members of lines can be listened to at once.
    pub fn coexist(&self, a: Member, b: Member) -> bool {
        !self.fork(self.holder(a), self.holder(b)).is_some_and(|(node, _)| self.is_state(node.0))
    }

    pub fn holder(&self, (line, k): Member) -> Member {
        (self.lines[line].node, k)
    }

    pub fn heard(&self, (line, k): Member) -> Member {
        let id = self.lines[line].event;
        Name { id, index: None }.at(k, self.events[id].family)
    }

    pub fn all_lines(&self) -> Vec<Member> {
        self.lines.iter().enumerate().flat_map(|(id, line)| self.members(id, self.nodes[line.node].family)).collect()
    }

    pub fn share_a_region(&self, a: Member, b: Member) -> bool {
        let is_region = |place: &Member| self.nodes[place.0].kind == Kind::Region;
        let region = |line: Member| self.path(self.holder(line)).into_iter().rfind(is_region);
        region(a) == region(b)
    }

    /// Whether two lines are of different regions and do not interfere, even on the most cautious reading of the rule.
    pub fn must_commute(&self, a: Member, b: Member) -> bool {
        let disturbs = |a: &Footprint, b: &Footprint| {
            let is_used = |&(thing, i): &(Thing, Option<usize>)| {
                let overlaps = |k: Option<usize>| i.is_none() || k.is_none() || i == k;
                b.reads.iter().chain(&b.assigns).any(|&(other, k)| other == thing && overlaps(k))
            };
            a.may_end
                || a.assigns.iter().any(is_used)
                || is_used(&(Thing::Jumps, None))
                || (a.counts && is_used(&(Thing::Count, None)))
        };
        let [first, second] = [a, b].map(|line| {
            let mut print = self.footprint(line);
            if self.heard(a) != self.heard(b) {
                print.reads.extend(self.listeners(self.heard(line)));
            }
            print
        });
        !self.share_a_region(a, b) && !disturbs(&first, &second) && !disturbs(&second, &first)
    }

    /// The states that, once entered, would join the jump of an event that is waiting. A timer would start anew.
    fn listeners(&self, (id, k): Member) -> impl Iterator<Item = (Thing, Option<usize>)> {
        let event = &self.events[id];
        let has_timer = matches!(event.trigger, Trigger::After) || event.hold.is_some();
        let lines = self.lines.iter().filter(move |line| line.event == id && !has_timer);
        lines.map(move |line| (Thing::In(line.node), event.family.map(|_| k)))
    }

    fn footprint(&self, (line, k): Member) -> Footprint {
        let (line, mut print) = (&self.lines[line], Footprint::default());
        let (event, own_family) = (&self.events[line.event], self.nodes[line.node].family);
        let mut member = own_family.map(|_| k);
        let index = |name: Name, member: Option<usize>| member.filter(|_| name.index.is_none());
        let own = |family: Option<usize>, member: Option<usize>| member.filter(|_| family.is_some());

        let add = |print: &mut Footprint, node: &Node, block: &Block, member: Option<usize>| {
            let member = own(node.family, member);
            print.assigns.push((Thing::Hash(node.hash), member));
            print.assigns.extend(block.clears_ramp.then_some((Thing::Ramp(node.ramp), member)));
            print.counts |= block.counts;
            print.reads.extend(block.terms.iter().map(|&term| match term {
                Term::Hash(name) => (Thing::Hash(name.id), own(self.variables[name.id], index(name, member))),
                Term::In(name) => (Thing::In(name.id), own(self.nodes[name.id].family, index(name, member))),
                Term::Count => (Thing::Count, None),
                Term::Jumps => (Thing::Jumps, None),
            }));
        };
        if let Trigger::Above(name) | Trigger::Below(name) = event.trigger {
            print.reads.push((Thing::Ramp(name.id), own(self.variables[name.id], index(name, member))));
        }
        if let Some((name, _)) = event.condition {
            print.reads.push((Thing::In(name.id), own(self.nodes[name.id].family, index(name, member))));
        }
        let sources = self.source_region(line.node).map_or(vec![line.node], |id| self.nodes[id].children.clone());
        print.reads.extend(sources.iter().map(|&source| (Thing::In(source), member)));
        if let Some(block) = &line.block {
            add(&mut print, &self.nodes[line.node], block, member);
        }
        let Some(target) = line.target else { return print };

        print.may_end = self.nodes[target.id].kind == Kind::Final;
        if self.nodes[target.id].family != own_family {
            member = None;
        }
        for source in sources {
            let is_kept = |node: usize| [source, target.id].iter().all(|&end| end != node && self.contains(node, end));
            for (end, is_left) in [(source, true), (target.id, false)] {
                let (root, _) = self.path((end, 0)).into_iter().find(|place| !is_kept(place.0)).unwrap();
                for (id, node) in self.nodes.iter().enumerate().filter(|&(id, _)| self.contains(root, id)) {
                    print.assigns.push((Thing::In(id), own(node.family, member)));
                    if let Some(block) = if is_left { &node.exit } else { &node.reset } {
                        add(&mut print, node, block, member);
                    }
                }
            }
        }
        print
    }
}
