//! Random charts that the language allows.

use crate::chart::{Block, Chart, Event, Kind, Line, Member, Name, Node, Priority, Slope, TOP, Term, Trigger};

/// Tuned: more states cost build time, and are seldom reached.
const STATES: usize = 14;
const LEVELS: usize = 3;

/// SplitMix64, so that a seed gives the same chart with any version of any crate.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((z ^ (z >> 31)) % bound as u64) as usize
    }

    fn percent(&mut self, chance: usize) -> bool {
        self.below(100) < chance
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in 1..items.len() {
            items.swap(last, self.below(last + 1));
        }
    }

    /// Durations lie on a coarse grid, so that clocks often tick together. Thresholds lie off it.
    pub fn number(&mut self, trigger: Trigger) -> f64 {
        let threshold = (1 + self.below(1500)) as f64 / 997.0;
        match trigger {
            Trigger::Above(_) => threshold,
            Trigger::Below(_) => -threshold,
            Trigger::After => self.pick(&[0.25, 0.5, 0.5, 1.0, 1.0, 1.5]),
            Trigger::Every | Trigger::Always => self.pick(&[0.5, 1.0, 1.0, 1.5, 2.0, 3.0]),
        }
    }
}

pub fn chart(random: &mut Random) -> Chart {
    let chart = Chart { family_size: 2 + random.below(2), variables: vec![None], ..Chart::default() };
    let mut builder = Builder { chart, random };
    builder.node(Kind::State, None);
    builder.fill(TOP.0, 0);
    for node in 0..builder.chart.nodes.len() {
        builder.decorate(node);
    }
    for node in 0..builder.chart.nodes.len() {
        let count = match builder.chart.nodes[node].kind {
            Kind::Final | Kind::Unwritten => 0,
            Kind::State if builder.chart.nodes[node].children.is_empty() => 1 + usize::from(builder.random.percent(30)),
            Kind::State if node != TOP.0 => usize::from(builder.random.percent(75)),
            Kind::State | Kind::Region => usize::from(builder.random.percent(35)),
        };
        (0..count).for_each(|_| builder.line(node));
    }
    builder.rank();
    builder.localise();
    builder.chart
}

struct Builder<'a> {
    chart: Chart,
    random: &'a mut Random,
}

impl Builder<'_> {
    fn node(&mut self, kind: Kind, parent: Option<usize>) -> usize {
        let (id, outer) = (self.chart.nodes.len(), parent.map(|parent| &self.chart.nodes[parent]));
        let (family, hash, ramp) = outer.map_or((None, 0, 0), |outer| (outer.family, outer.hash, outer.ramp));
        let node = Node { kind, parent, children: Vec::new(), family, hash, ramp, flow: None, reset: None, exit: None };
        self.chart.nodes.push(node);
        if let Some(parent) = parent {
            self.chart.nodes[parent].children.push(id);
        }
        id
    }

    fn states(&self) -> Vec<usize> {
        (0..self.chart.nodes.len()).filter(|&node| self.chart.is_state(node)).collect()
    }

    /// Gives a state its regions, and those their states.
    fn fill(&mut self, state: usize, level: usize) {
        let may_split = self.chart.nodes[state].family.is_none() && self.random.percent([75, 55, 30][level]);
        let written = if may_split { self.random.pick(&[1, 2, 2, 2, 3]) } else { 0 };
        let mut kinds = vec![Kind::Region; written];
        kinds.extend((written == 0 || self.random.percent(40)).then_some(Kind::Unwritten));
        self.random.shuffle(&mut kinds);

        let mut inner = Vec::new();
        for (position, kind) in kinds.into_iter().enumerate() {
            let region = self.node(kind, Some(state));
            if written > 0 {
                let is_first_family = self.chart.variables.iter().all(Option::is_none);
                let family = (kind == Kind::Region && is_first_family && self.random.percent(22)).then_some(region);
                let (variables, node) = (self.chart.variables.len(), &mut self.chart.nodes[region]);
                // A derivative has one source, so only one region may take over the outer ramp.
                if position > 0 || family.is_some() || self.random.percent(60) {
                    node.ramp = variables;
                }
                (node.family, node.hash) = (family, variables);
                self.chart.variables.push(family);
            }
            for _ in 0..self.random.pick(&[1, 2, 2, 2, 2, 3]) {
                inner.push(self.node(Kind::State, Some(region)));
            }
            if self.random.percent(7) {
                self.node(Kind::Final, Some(region));
            }
        }
        self.random.shuffle(&mut inner);
        for state in inner {
            if level + 1 < LEVELS && self.states().len() + 2 < STATES && self.random.percent(55) {
                self.fill(state, level + 1);
            }
        }
    }

    fn decorate(&mut self, node: usize) {
        let kind = self.chart.nodes[node].kind;
        if node != TOP.0 && matches!(kind, Kind::State | Kind::Region) && self.random.percent(55) {
            let [value, other] = [(); 2].map(|()| self.random.pick(&[1.0, 2.0, 0.5, -1.0, -0.5]));
            let family = self.chart.nodes[node].family;
            let unless = self.random.percent(25).then(|| (self.any_state(family), other));
            self.chart.nodes[node].flow = Some(Slope { value, unless });
        }
        if self.chart.is_state(node) {
            self.chart.nodes[node].reset = self.random.percent(70).then(|| self.block(node, false));
            self.chart.nodes[node].exit =
                (kind == Kind::State && self.random.percent(70)).then(|| self.block(node, false));
        }
    }

    /// Names something of the family `of`, from a place in the family `from`.
    fn name(&mut self, id: usize, of: Option<usize>, from: Option<usize>) -> Name {
        let is_constant = of.is_some() && (from.is_none() || self.random.percent(15));
        Name { id, index: is_constant.then(|| self.random.below(self.chart.family_size)) }
    }

    fn any_state(&mut self, from: Option<usize>) -> Name {
        let id = self.random.pick(&self.states());
        self.name(id, self.chart.nodes[id].family, from)
    }

    fn block(&mut self, node: usize, is_of_line: bool) -> Block {
        let (family, own, mut terms) = (self.chart.nodes[node].family, self.chart.nodes[node].hash, Vec::new());
        // One jump runs the `reset`s or `exit`s of sibling regions, so those read only hashes above and below them.
        for other in 0..self.chart.nodes.len() {
            let is_related = self.chart.contains(node, other) || self.chart.contains(other, node);
            let id = self.chart.nodes[other].hash;
            if id != own && self.random.percent(if is_related { 12 } else { usize::from(is_of_line) }) {
                terms.push(Term::Hash(self.name(id, self.chart.variables[id], family)));
            }
        }
        if self.random.percent(12) {
            terms.push(Term::In(self.any_state(family)));
        }
        if self.chart.is_state(node) && self.random.percent(15) {
            terms.push(Term::In(Name { id: node, index: None }));
        }
        if is_of_line && self.random.percent(6) {
            terms.push(self.random.pick(&[Term::Count, Term::Jumps]));
        }
        let code = 1 + self.random.below(999) as u64;
        Block { code, terms, clears_ramp: self.random.percent(20), counts: self.random.percent(20) }
    }

    /// Any state that is not in a sibling region, and mostly one that is near.
    fn target(&mut self, node: usize) -> Option<Name> {
        let chart = &self.chart;
        let source = match chart.source_region(node) {
            Some(region) => chart.nodes[region].children[0],
            None if node == TOP.0 => return None,
            None => node,
        };
        let mut targets = self.states();
        targets.retain(|&state| chart.fork((source, 0), (state, 0)).is_none_or(|(node, _)| chart.is_state(node.0)));
        let mut near = targets.clone();
        near.retain(|&state| state != node && chart.nodes[state].parent == chart.nodes[source].parent);
        let id = if !near.is_empty() && self.random.percent(60) {
            self.random.pick(&near)
        } else {
            self.random.pick(&targets)
        };
        let is_from_outside = chart.nodes[id].family.is_some() && chart.nodes[node].family.is_none();
        Some(Name { id, index: is_from_outside.then(|| self.random.below(chart.family_size)) })
    }

    fn line(&mut self, node: usize) {
        let target = if self.random.percent(85) { self.target(node) } else { None };
        let has_history = target.is_some_and(|target| !self.chart.nodes[target.id].children.is_empty());
        let to_history = has_history && self.random.percent(55);
        let block = (target.is_none() || self.random.percent(60)).then(|| self.block(node, true));
        self.chart.lines.push(Line { node, event: 0, target, to_history, block });

        let (known, family) = (self.chart.events.len(), self.chart.nodes[node].family);
        if known > 0 && self.random.percent(45) {
            let event = self.random.below(known);
            if self.listen(event) {
                return;
            }
        }
        if family.is_some() && self.random.percent(25) {
            self.event(node, None);
            if self.listen(known) {
                return;
            }
            self.chart.events.pop();
        }
        self.event(node, family);
        assert!(self.listen(known));
    }

    /// Has the last line listen to an event, and says whether the language allows that.
    fn listen(&mut self, event: usize) -> bool {
        let last = self.chart.lines.len() - 1;
        self.chart.lines[last].event = event;
        let (chart, lines) = (&self.chart, self.chart.all_lines());
        let clashes = |&a: &Member| {
            let is_joined = |b: Member| a != b && chart.heard(a) == chart.heard(b) && chart.coexist(a, b);
            a.0 == last && lines.iter().any(|&b| is_joined(b) && !chart.must_commute(a, b))
        };
        let has_index = chart.events[event].family.is_none() || chart.nodes[chart.lines[last].node].family.is_some();
        has_index && !lines.iter().any(clashes)
    }

    /// Declares an event for the last line.
    fn event(&mut self, node: usize, family: Option<usize>) {
        let own = self.chart.nodes[node].ramp;
        let id = if self.random.percent(80) { own } else { self.chart.nodes[self.random.pick(&self.states())].ramp };
        let ramp = self.name(id, self.chart.variables[id], family);
        let trigger = match self.random.below(20) {
            0..8 => Trigger::After,
            8..14 => Trigger::Every,
            14..17 => Trigger::Above(ramp),
            17 => Trigger::Below(ramp),
            _ => Trigger::Always,
        };
        let is_level = !matches!(trigger, Trigger::After | Trigger::Every);
        let is_bare = matches!(trigger, Trigger::Always);
        let condition = (is_bare || self.random.percent(15)).then(|| (self.any_state(family), self.random.percent(60)));

        // A level guard that is still true after its jump chatters, which ends the run early.
        let line = self.chart.lines.last_mut().unwrap();
        let leaves = line.target.is_some_and(|target| {
            self.chart.nodes[target.id].parent == self.chart.nodes[node].parent && target.id != node
        });
        let clears = !is_bare && id == own && ramp.index.is_none() && line.block.is_some();
        if let Some(block) = line.block.as_mut().filter(|_| is_level && clears) {
            block.clears_ramp = true;
        }
        let holds = is_level && (!(leaves || clears) || self.random.percent(30));
        let hold = holds.then(|| self.random.number(Trigger::After));
        let literal = self.random.percent(25).then(|| self.random.number(trigger));
        let is_staggered = family.is_some() && !matches!(trigger, Trigger::Below(_)) && self.random.percent(40);
        let stagger = if is_staggered { 0.25 } else { 0.0 };
        self.chart.events.push(Event { trigger, literal, stagger, condition, hold, family, home: TOP.0 });
    }

    /// Orders the pairs that may interfere. Some charts leave pairs open, for the run to find `Ambiguous`.
    fn rank(&mut self) {
        let (chart, open_chance) = (&mut self.chart, self.random.pick(&[0, 0, 30, 100]));
        let lines = chart.all_lines();
        let mut order: Vec<usize> = (0..chart.events.len()).collect();
        self.random.shuffle(&mut order);
        for (position, &high) in order.iter().enumerate() {
            for &low in &order[position..] {
                let of = |event: usize| {
                    lines.iter().copied().filter(|line| chart.lines[line.0].event == event).collect::<Vec<_>>()
                };
                let mut rivals: Vec<(Member, Member)> =
                    of(high).into_iter().flat_map(|a| of(low).into_iter().map(move |b| (a, b))).collect();
                rivals.retain(|&(a, b)| {
                    chart.heard(a) != chart.heard(b) && chart.coexist(a, b) && !chart.must_commute(a, b)
                });
                let is_open = high != low && [high, low].iter().all(|&event| chart.events[event].literal.is_none());
                let is_across = rivals.iter().all(|&(a, b)| !chart.share_a_region(a, b));
                let is_left_open =
                    is_open && self.random.percent(if is_across { open_chance } else { open_chance / 10 });
                if !rivals.is_empty() && !is_left_open {
                    chart.priorities.push(Priority { node: TOP.0, high, low });
                }
            }
        }
    }

    /// Moves some events, and their priorities, into a node that holds all their lines.
    fn localise(&mut self) {
        let chart = &mut self.chart;
        for event in 0..chart.events.len() {
            let homes: Vec<usize> = (0..chart.nodes.len())
                .filter(|&home| {
                    let is_nested = |other: usize| chart.contains(chart.events[other].home, home);
                    let mut partners = chart.priorities.iter().filter(|line| line.high == event || line.low == event);
                    !chart.is_unwritten(home)
                        && chart.nodes[home].family.is_none()
                        && chart.lines.iter().all(|line| line.event != event || chart.contains(home, line.node))
                        && partners.all(|line| is_nested(line.high) && is_nested(line.low))
                })
                .collect();
            if !homes.is_empty() {
                chart.events[event].home = self.random.pick(&homes);
            }
        }
        for line in &mut chart.priorities {
            // Nodes are numbered from the outside in.
            line.node = chart.events[line.high].home.max(chart.events[line.low].home);
        }
    }
}
