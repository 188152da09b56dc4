//! What lines read and assign, against lists that are written by hand.

use super::built;
use crate::model::footprint::Use;
use crate::model::index::Index;
use crate::parse::Role;

const NAMES: &str = "params { gain = 1.0 } inputs { u = 0.0 }
    continuous { x: SVector<f64, N> = SVector::zeros(), p: Vector3<f64> = Vector3::zeros() }
    discrete { a = 0.0, b = 0.0, n: usize = 0, m: Matrix2<f64> = Matrix2::zeros() }
    discrete { log: Log = Log::new(), on: [bool; N] = [false; N] }
    let last = x[N - 1] * gain; let twice = 2.0 * last + a;
    for k in 0..N { let e[k] = x[k] + b; let f[k] = e[k + 1] * u; }";

/// The first line's footprint, less the count of jumps: `x` reads it, `+x` adds to it, and `=x` assigns it.
fn footprint(body: &str) -> String {
    let model = built("", &format!("{NAMES} {body}")).0;
    let mut texts = Vec::new();
    for access in model.footprint(&model.transitions[0]) {
        let index =
            access.index.as_ref().map(|index| format!("[{}]", model.member_text(&index.at(&Index::unknown(0)))));
        let sign = ["", "+", "="][access.kind as usize];
        if access.ends_the_run() {
            return "=everything".to_owned();
        }
        for id in access.things.clone().filter(|&id| model.symbols[id].role != Role::Jumps || access.kind != Use::Add) {
            let is_state = model.symbols[id].role == Role::State;
            let name = if is_state { &model.states[model.symbols.state_of(id)].name } else { &model.symbols[id].name };
            texts.push(format!("{sign}{name}{}", index.as_deref().unwrap_or_default()));
        }
    }
    texts.sort_by_key(|text| (text.trim_start_matches(['+', '=']).to_owned(), text.clone()));
    texts.join(" ")
}

#[track_caller]
fn blocks(rows: &[(&str, &str)]) {
    for (block, expected) in rows {
        let body = format!("for k in 0..N {{ event go[k] = t > u; on go[k] {{ {block} }} }}");
        assert_eq!(footprint(&body), *expected, "{block}");
    }
}

#[test]
fn components_with_different_indices_are_different_things() {
    blocks(&[
        ("x[k + 1] = x[k] + x[N - 1] + x[0];", "x[0] x[N - 1] =x[k + 1] x[k]"),
        ("p.y = p[2] + m[(1, 1)] + m[1];", "m[1] m[3] =p[1] p[2]"),
        ("x[(k + 1) % N] = 0.0;", "=x"),
        ("x[n] = x[2 * k];", "n =x x"),
        ("on[k] = on[k - 1];", "on[k - 1] =on[k]"),
        ("m.m12 = m[(n, 0)];", "=m m n"),
        ("(a, x[k]) = (x[k], a); [b, _] = [1.0, 2.0];", "=a a =b =x[k] x[k]"),
    ]);
}

#[test]
fn reads_pass_through_lets() {
    blocks(&[
        ("b = twice;", "a =b x[N - 1]"),
        ("a = f[k + 1];", "=a b x[k + 2]"),
        ("a = e[0];", "=a b x[0]"),
        ("a = e.sum();", "=a b x"),
        ("a = f[n];", "=a b n x"),
    ]);
}

#[test]
fn a_hidden_index_is_any_index() {
    blocks(&[
        ("let k = n; x[k] = 0.0;", "n =x"),
        ("for k in 0..N { x[k] = e[k]; }", "b =x x"),
        ("let clear = |k: usize| x[k] = 0.0;", "=x"),
        ("const N: usize = 1; x[N - 1] = x[3];", "=x x[3]"),
        ("use other::M as N; x[N - 1] = 0.0;", "=x"),
        ("let a = 1.0; b = a;", "=b"),
        ("let i = k; x[i] = 0.0;", "=x"),
    ]);
}

#[test]
fn unknown_code_assigns_what_it_names() {
    blocks(&[
        ("a = x.norm() + b.sin() + n.pow(2) as f64;", "=a b n x"),
        ("x.fill(a);", "a =x"),
        ("b = a.bump();", "=a =b"),
        ("x[k].bump();", "=x[k]"),
        ("a = log.len() as f64;", "=a =log"),
        ("(*log).push(1); ", "=log"),
        ("(*log).count = 1;", "=log"),
        ("swap(&mut x[k], &mut a);", "=a =x[k]"),
        ("b = norm(&x);", "=b x"),
        ("let ref mut c = a; *c = 1.0;", "=a"),
        ("for v in x.iter_mut() { *v = 0.0; }", "=x"),
        ("clear!(x[k], last);", "=x x[N - 1]"),
        ("println!(\"{a}\");", "=a"),
    ]);
}

#[test]
fn only_sums_of_numbers_are_additions() {
    blocks(&[
        ("a += 1.0; x[k] -= b; m += Matrix2::identity(); n += 1;", "+a b +m +n +x[k]"),
        ("a += a;", "+a a"),
        ("a *= 2.0; log += 1;", "=a =log"),
        ("n = j as usize;", "j =n"),
    ]);
}

#[test]
fn a_line_touches_the_states_on_its_way() {
    let cells = |line: &str| {
        format!(
            "initial state P {{ for k in 0..N {{ region c[k] {{ event go = x[k] > 0.0 && in(c[k + 1].B);
             initial state A {{ on go {line} }} state B {{ reset {{ on[k] = true; }} exit {{ a = 0.0; }} }} }} }} }}
             state Q {{}} final state End {{}}"
        )
    };
    for (body, expected) in [
        (cells("{}"), "A[k] B[k + 1] x[k]"),
        (cells("=> B;"), "=A[k] A[k] B[k + 1] =B[k] =on[k] x[k]"),
        (cells("=> Q;"), "=A A[k] =B B[k + 1] =P =Q =a =c x[k]"),
        (cells("=> End;"), "=everything"),
        ("event go = after(1.0); region r { on go {} initial state A {} state B {} }".to_owned(), "A B r"),
        ("event go = a > 0.0 for b; region r { on go {} initial state A {} }".to_owned(), "a b r"),
    ] {
        assert_eq!(footprint(&body), expected, "{body}");
    }
}
