//! A run of the product. Its variables are ramps, so every event's time has a closed form.

use std::collections::{BTreeMap, BTreeSet};

use crate::chart::{Chart, Kind, MODULUS, MULTIPLIER, Member, Name, Term, Trigger};
use crate::product::Configuration;
use crate::text::END;

/// Tuned: far above the error of a located event, and far below the usual gap between events.
pub const CLOSE: f64 = 1e-7;

/// A time, and the located event from which it was computed. Only times of one origin can tie exactly.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Time {
    t: f64,
    origin: usize,
}

/// Rounding decides what happens next, so the rest of the run cannot be predicted.
pub struct TooClose;

#[derive(Clone)]
pub struct Run<'a> {
    chart: &'a Chart,
    parameters: &'a [f64],
    pub configuration: Configuration,
    now: Time,
    pub j: u64,
    count: u64,
    hashes: BTreeMap<Member, u64>,
    ramps: BTreeMap<Member, f64>,
    entries: BTreeMap<Member, Time>,
    /// For each line with a `for` whose condition holds: since when, or `None` once it has fired.
    stretches: BTreeMap<Member, Option<Time>>,
    /// The events with an `every`, and the lines with an `after`, that have ticked at this instant.
    ticked_events: BTreeSet<Member>,
    ticked_lines: BTreeSet<Member>,
}

impl<'a> Run<'a> {
    pub fn new(chart: &'a Chart, parameters: &'a [f64]) -> Self {
        let variables = || chart.variables.iter().enumerate().flat_map(|(id, &family)| chart.members(id, family));
        let configuration = Configuration::initial(chart);
        let mut run = Self {
            chart,
            parameters,
            entries: configuration.active.iter().map(|&place| (place, Time::default())).collect(),
            configuration,
            now: Time::default(),
            j: 0,
            count: 0,
            hashes: variables().map(|variable| (variable, 0)).collect(),
            ramps: variables().map(|variable| (variable, 0.0)).collect(),
            stretches: BTreeMap::new(),
            ticked_events: BTreeSet::new(),
            ticked_lines: BTreeSet::new(),
        };
        run.watch();
        run
    }

    pub fn t(&self) -> f64 {
        self.now.t
    }

    pub fn is_final(&self) -> bool {
        self.configuration.active.iter().any(|place| self.chart.nodes[place.0].kind == Kind::Final)
    }

    /// The value of the program's output.
    pub fn observed(&self) -> Vec<f64> {
        let (chart, mut observed) = (self.chart, vec![self.count as f64]);
        observed.extend(self.hashes.iter().flat_map(|(variable, &hash)| [hash as f64, self.ramps[variable]]));
        let states = (0..chart.nodes.len()).filter(|&node| chart.is_state(node));
        let members = states.flat_map(|node| chart.members(node, chart.nodes[node].family));
        observed.extend(members.map(|state| f64::from(self.configuration.active.contains(&state))));
        observed
    }

    /// The active events, each with the lines that it takes.
    pub fn active(&self) -> BTreeMap<Member, Vec<Member>> {
        let mut active = BTreeMap::<Member, Vec<Member>>::new();
        for line in self.configuration.lines(self.chart) {
            let is_due = self.tick(line).is_none_or(|tick| (tick.t - self.now.t).abs() < CLOSE);
            let has_ticked = self.ticked_lines.contains(&line) || self.ticked_events.contains(&self.chart.heard(line));
            if !self.is_final() && self.holds(line) && is_due && !has_ticked {
                active.entry(self.chart.heard(line)).or_default().push(line);
            }
        }
        active
    }

    pub fn jump(&mut self, event: Member) {
        let (chart, lines) = (self.chart, &self.active()[&event]);
        let transition = self.configuration.transition(chart, lines);
        for &((node, k), block) in &transition.blocks {
            let terms = block.terms.iter().map(|&term| match term {
                Term::Hash(name) => self.hashes[&chart.variable(name, k)],
                Term::In(name) => self.configuration.is_in(chart, name, k).into(),
                Term::Count => self.count,
                Term::Jumps => self.j,
            });
            let (sum, node) = (block.code + terms.sum::<u64>(), &chart.nodes[node]);
            let [hash, ramp] = [node.hash, node.ramp].map(|id| chart.variable(Name { id, index: None }, k));
            self.hashes.insert(hash, (self.hashes[&hash] * MULTIPLIER + sum) % MODULUS);
            self.ramps.extend(block.clears_ramp.then_some((ramp, 0.0)));
            self.count += if block.counts { block.code } else { 0 };
        }
        match chart.events[event.0].trigger {
            Trigger::Every => self.ticked_events.extend([event]),
            Trigger::After => self.ticked_lines.extend(lines),
            _ => self.stretches.extend(lines.iter().map(|&line| (line, None))),
        }
        self.stretches.retain(|&line, _| !transition.entered.contains(&chart.holder(line)));
        self.entries.extend(transition.entered.iter().map(|&place| (place, self.now)));
        (self.configuration, self.j) = (transition.target, self.j + 1);
        self.watch();
    }

    /// Whether each of two active events leaves the other active, and both orders give the same result.
    pub fn commute(&self, a: Member, b: Member) -> bool {
        let [forwards, backwards] = [[a, b], [b, a]].map(|[first, second]| {
            let mut run = self.clone();
            run.jump(first);
            run.active().contains_key(&second).then(|| {
                run.jump(second);
                (run.observed(), run.configuration, run.entries)
            })
        });
        forwards.is_some() && forwards == backwards
    }

    /// Flows until an event is active, or to the end.
    pub fn flow(&mut self) -> Result<(), TooClose> {
        while self.active().is_empty() && self.now.t < END && !self.is_final() {
            let lines = self.configuration.lines(self.chart);
            let crossings = lines.iter().filter_map(|&line| self.boundary(line)).map(|(ramp, threshold)| {
                let wait = (threshold - self.ramps[&ramp]) / self.configuration.slope(self.chart, ramp);
                (Time { t: self.now.t + wait, origin: self.now.t.to_bits() as usize + 1 }, Some((ramp, threshold)))
            });
            let ticks = lines.iter().filter_map(|&line| self.next_tick(line)).chain([Time { t: END, origin: 0 }]);
            let mut stops: Vec<_> = crossings.chain(ticks.map(|tick| (tick, None))).collect();
            stops.retain(|(time, _)| time.t > self.now.t + CLOSE);
            let next = stops.iter().map(|stop| stop.0).min_by(|a, b| a.t.total_cmp(&b.t)).ok_or(TooClose)?;
            stops.retain(|(time, _)| time.t < next.t + CLOSE);

            for (&ramp, value) in &mut self.ramps {
                *value += (next.t - self.now.t) * self.configuration.slope(self.chart, ramp);
            }
            let located: Vec<(Member, f64)> = stops.iter().filter_map(|stop| stop.1).collect();
            self.ramps.extend(located.iter().copied());
            (self.now, self.ticked_events, self.ticked_lines) = (next, BTreeSet::new(), BTreeSet::new());

            // A line that is not listened to yet may be so after a jump at this instant.
            let is_doubtful = |line: Member| {
                let is_near = |(ramp, threshold): (Member, f64)| {
                    (self.ramps[&ramp] - threshold).abs() < CLOSE && !located.contains(&(ramp, threshold))
                };
                let is_on_grid = matches!(self.chart.events[self.chart.heard(line).0].trigger, Trigger::Every)
                    && self.tick(line).is_some_and(|tick| (tick.t - next.t).abs() < CLOSE);
                self.boundary(line).is_some_and(is_near) || (is_on_grid && next.origin != 0)
            };
            if stops.iter().any(|stop| stop.0.origin != next.origin)
                || self.chart.all_lines().into_iter().any(is_doubtful)
            {
                return Err(TooClose);
            }
            self.watch();
        }
        Ok(())
    }

    /// Begins and breaks the stretches of the guards with `for`.
    fn watch(&mut self) {
        let mut lines = self.configuration.lines(self.chart);
        lines.retain(|&line| self.chart.events[self.chart.heard(line).0].hold.is_some() && self.holds(line));
        let since = |line: Member| (line, self.stretches.get(&line).copied().unwrap_or(Some(self.now)));
        self.stretches = lines.into_iter().map(since).collect();
    }

    fn number(&self, (event, k): Member) -> f64 {
        self.chart.events[event].literal.unwrap_or(self.parameters[event]) + self.chart.events[event].stagger * k as f64
    }

    /// The ramp that a line's guard compares, and the threshold.
    fn boundary(&self, line: Member) -> Option<(Member, f64)> {
        let event = self.chart.heard(line);
        let (Trigger::Above(ramp) | Trigger::Below(ramp)) = self.chart.events[event.0].trigger else { return None };
        Some((self.chart.variable(ramp, event.1), self.number(event)))
    }

    /// Whether a line's guard holds, apart from its clock or duration. On a boundary, the flow decides.
    fn holds(&self, line: Member) -> bool {
        let (id, k) = self.chart.heard(line);
        let event = &self.chart.events[id];
        let is_beyond = |(ramp, threshold): (Member, f64)| {
            let gap = self.ramps[&ramp] - threshold;
            let side = if gap == 0.0 { self.configuration.slope(self.chart, ramp) } else { gap };
            (side > 0.0) == matches!(event.trigger, Trigger::Above(_))
        };
        self.boundary(line).is_none_or(is_beyond)
            && event.condition.is_none_or(|(state, value)| self.configuration.is_in(self.chart, state, k) == value)
    }

    /// When a line's clock ticks or its duration is over. For `every`, that is the tick nearest to now.
    fn tick(&self, line: Member) -> Option<Time> {
        let (event, number) = (&self.chart.events[self.chart.heard(line).0], self.number(self.chart.heard(line)));
        let (since, duration) = match event.trigger {
            Trigger::Every => (Time::default(), (self.now.t / number).round().max(1.0) * number),
            Trigger::After => (self.entries[&self.configuration.source(self.chart, line)], number),
            _ => {
                let never = Time { t: f64::INFINITY, origin: 0 };
                (self.stretches.get(&line).copied().flatten().unwrap_or(never), event.hold?)
            }
        };
        Some(Time { t: since.t + duration, ..since })
    }

    fn next_tick(&self, line: Member) -> Option<Time> {
        let (event, tick) = (self.chart.heard(line), self.tick(line)?);
        let repeats = matches!(self.chart.events[event.0].trigger, Trigger::Every) && tick.t < self.now.t + CLOSE;
        Some(if repeats { Time { t: tick.t + self.number(event), ..tick } } else { tick })
    }
}
