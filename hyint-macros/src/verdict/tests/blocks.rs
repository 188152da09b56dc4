//! Random blocks of members of families, run in both orders wherever the checker lets the order pass.

use super::members::{Random, Slot, contains, refuses};
use super::{built, judged};
use crate::verdict::rivals::Rivals;

/// A place in `a`, `b` or the list `d`.
#[derive(Clone, Copy)]
enum Place {
    Scalar(usize),
    Entry(Slot),
    /// `d[(k + 2) % N]`.
    Wrapped,
}

#[derive(Clone, Copy)]
enum Operand {
    Place(Place),
    /// `let s = a + d[N - 1];`
    Let,
    /// `let e[k] = d[k] - b;`
    Indexed(Slot),
    Sum,
    Jumps,
    InB,
    Member,
}

#[derive(Clone, Copy)]
enum Statement {
    Assign(Place, &'static str, Operand),
    If(Operand, Place),
    Swap(Place, Place),
    /// The place becomes 7, by a method, a macro or a `ref mut`.
    Hidden(Place, usize),
    Reverse,
    /// `let k = 0;`
    HideIndex,
}

#[derive(Clone, Debug, PartialEq)]
struct Values {
    /// `a`, `b`, and then `d`.
    cells: Vec<i64>,
    jumps: i64,
    in_b: bool,
}

impl Place {
    fn random(random: &mut Random) -> Self {
        match random.below(12) {
            0..3 => Self::Scalar(random.below(2)),
            3 => Self::Wrapped,
            _ => Self::Entry(Slot::random(random)),
        }
    }

    fn text(self) -> String {
        match self {
            Self::Scalar(own) => ["a", "b"][own].to_owned(),
            Self::Entry(slot) => format!("d[{}]", slot.text()),
            Self::Wrapped => "d[(k + 2) % N]".to_owned(),
        }
    }

    fn cell(self, k: usize, n: usize) -> usize {
        match self {
            Self::Scalar(own) => own,
            Self::Entry(slot) => 2 + slot.at(k, n),
            Self::Wrapped => 2 + (k + 2) % n,
        }
    }
}

impl Operand {
    fn random(random: &mut Random) -> Self {
        let (place, slot) = (Self::Place(Place::random(random)), Slot::random(random));
        let rare = [Self::Let, Self::Indexed(slot), Self::Indexed(slot), Self::Sum, Self::Jumps, Self::InB];
        [place, place, Self::Member, Self::Member, random.pick(&rare)][random.below(5)]
    }

    fn text(self) -> String {
        match self {
            Self::Place(place) => place.text(),
            Self::Let => "s".to_owned(),
            Self::Indexed(slot) => format!("e[{}]", slot.text()),
            Self::Sum => "d.sum()".to_owned(),
            Self::Jumps => "(j as f64)".to_owned(),
            Self::InB => "f64::from(in(B))".to_owned(),
            Self::Member => "(k as f64 + 2.0)".to_owned(),
        }
    }

    /// A `let` has its value from the `start` of the block.
    fn value(self, [start, now]: [&Values; 2], k: usize) -> i64 {
        let n = now.cells.len() - 2;
        match self {
            Self::Place(place) => now.cells[place.cell(k, n)],
            Self::Let => start.cells[0] + start.cells[n + 1],
            Self::Indexed(slot) => start.cells[2 + slot.at(k, n)] - start.cells[1],
            Self::Sum => now.cells[2..].iter().sum(),
            Self::Jumps => now.jumps,
            Self::InB => now.in_b.into(),
            Self::Member => k as i64 + 2,
        }
    }
}

impl Statement {
    fn random(random: &mut Random) -> Self {
        let (place, operand) = (Place::random(random), Operand::random(random));
        match random.below(20) {
            0..2 => Self::If(operand, place),
            2 => Self::Swap(place, Place::random(random)),
            3..6 => Self::Hidden(place, random.below(3)),
            6 => Self::Reverse,
            7 => Self::HideIndex,
            _ => Self::Assign(place, random.pick(&["=", "+=", "+=", "-=", "*="]), operand),
        }
    }

    fn text(self) -> String {
        match self {
            Self::Assign(place, sign, operand) => format!("{} {sign} {};", place.text(), operand.text()),
            Self::If(operand, place) => format!("if {} > 0.0 {{ {} += 1.0; }}", operand.text(), place.text()),
            Self::Swap(a, b) => format!("swap(&mut {}, &mut {});", a.text(), b.text()),
            Self::Hidden(place, way) => ["let _ = @.seven();", "seven!(@);", "{ let ref mut c = @; *c = 7.0; }"][way]
                .replace('@', &place.text()),
            Self::Reverse => "d.as_mut_slice().reverse();".to_owned(),
            Self::HideIndex => "let k = 0;".to_owned(),
        }
    }
}

fn run(block: &[Statement], mut k: usize, start: &Values) -> Values {
    let (mut now, n) = (start.clone(), start.cells.len() - 2);
    for &statement in block {
        match statement {
            Statement::Assign(place, sign, operand) => {
                let (own, other) = (now.cells[place.cell(k, n)], operand.value([start, &now], k));
                now.cells[place.cell(k, n)] = match sign {
                    "=" => other,
                    "+=" => own + other,
                    "-=" => own - other,
                    _ => own * other % 1009,
                };
            }
            Statement::If(operand, place) => {
                now.cells[place.cell(k, n)] += i64::from(operand.value([start, &now], k) > 0)
            }
            Statement::Swap(a, b) => now.cells.swap(a.cell(k, n), b.cell(k, n)),
            Statement::Hidden(place, _) => now.cells[place.cell(k, n)] = 7,
            Statement::Reverse => now.cells[2..].reverse(),
            Statement::HideIndex => k = 0,
        }
    }
    now
}

/// A family of lines. That in the region leads to `B`.
struct Line {
    guard: Operand,
    block: Vec<Statement>,
}

impl Line {
    fn random(random: &mut Random) -> Self {
        Self {
            guard: Operand::random(random),
            block: (0..=random.below(2)).map(|_| Statement::random(random)).collect(),
        }
    }

    fn block(&self) -> String {
        self.block.iter().map(|statement| statement.text()).collect()
    }
}

const NAMES: &str = "discrete { a = 0.0, b = 0.0, d: SVector<f64, N> = SVector::zeros() }
    let s = a + d[N - 1]; for k in 0..N { let e[k] = d[k] - b; }";

fn values(random: &mut Random, n: usize) -> Values {
    Values { cells: (0..n + 2).map(|_| random.below(41) as i64 - 20).collect(), jumps: 0, in_b: false }
}

/// Each size, and each two members of `0..N - 1`.
fn members() -> impl Iterator<Item = (usize, [usize; 2])> {
    (2..7).flat_map(|n| (0..n - 1).flat_map(move |k| (0..n - 1).map(move |m| (n, [k, m]))))
}

#[test]
fn jumps_that_need_no_verdict_commute() {
    let mut commuting = 0;
    for seed in 0..400 {
        let random = &mut Random(seed);
        let lines = [Line::random(random), Line::random(random)];
        let body = format!(
            "{NAMES} for k in 0..N - 1 {{ event p[k] = {} > 0.0; event q[k] = {} > 0.0; on p[k] {{ {} }} }}
             region r {{ initial state A {{ for k in 0..N - 1 {{ on q[k] => B {{ {} }} }} }} state B {{}} }}",
            lines[0].guard.text(),
            lines[1].guard.text(),
            lines[0].block(),
            lines[1].block(),
        );
        let model = built("", &body).0;
        for both in [[0, 0], [0, 1]] {
            let pairs = Rivals::new(&model).pairs(both);
            let is_judged = |n, members| pairs.iter().any(|pair| contains(&pair.members, n, members));
            let is_left = |&(n, [k, m]): &(usize, [usize; 2])| {
                !is_judged(n, [k, m]) && (both[1] == 1 || k != m && !is_judged(n, [m, k]))
            };
            for (n, members) in members().filter(is_left) {
                let start = values(random, n);
                let jump = |side: usize, from: &Values| {
                    let after = run(&lines[both[side]].block, members[side], from);
                    Values { jumps: from.jumps + 1, in_b: from.in_b || both[side] == 1, ..after }
                };
                let guard = |side: usize, at: &Values| lines[both[side]].guard.value([at; 2], members[side]);
                for side in 0..2 {
                    assert_eq!(guard(side, &start), guard(side, &jump(1 - side, &start)), "{n} {members:?} {body}");
                }
                assert_eq!(jump(0, &jump(1, &start)), jump(1, &jump(0, &start)), "{n} {members:?} {body}");
                commuting += 1;
            }
        }
    }
    assert!(commuting > 5000, "{commuting}");
}

#[test]
fn blocks_that_may_share_a_jump_commute() {
    let mut accepted = 0;
    for seed in 0..600 {
        let random = &mut Random(seed);
        let lines = [Line::random(random), Line::random(random)];
        // Either all members take one event, or each takes that of its index and of the next.
        let is_common = seed % 2 == 0;
        let events = if is_common { ["tick"; 2] } else { ["own[k]", "own[k + 1]"] };
        let body = format!(
            "{NAMES} event tick = every(1.0); for k in 0..N {{ event own[k] = at(k as f64); }}
             for k in 0..N - 1 {{ on {} {{ {} }} }}
             region r {{ initial state B {{ for k in 0..N - 1 {{ on {} {{ {} }} }} }} }}",
            events[0],
            lines[0].block(),
            events[1],
            lines[1].block(),
        );
        let (verdicts, errors) = judged("#[allow(dead_code)]", &body);
        let compiles = |n: usize| errors.is_empty() && !verdicts.claims.iter().any(|claim| refuses(claim, n));
        for ((n, [k, m]), [a, b]) in members().flat_map(|own| [[0, 0], [0, 1], [1, 1]].map(|both| (own, both))) {
            if compiles(n) && (a, k) != (b, m) && (is_common || k + a == m + b) {
                let (start, [a, b]) = (values(random, n), [a, b].map(|line| &lines[line].block));
                assert_eq!(run(a, k, &run(b, m, &start)), run(b, m, &run(a, k, &start)), "{n} {k} {m} {body}");
                accepted += 1;
            }
        }
    }
    assert!(accepted > 1000, "{accepted}");
}
