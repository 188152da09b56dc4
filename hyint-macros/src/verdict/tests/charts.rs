//! Charts whose verdicts are known by hand.

use super::{built, judged};

const NAMES: &str =
    "params { low = 1.0, gain: SVector<f64, N> = SVector::zeros(), w: Vector2<f64> = Vector2::new(1.0, 2.0) }
    continuous { x = 0.0, y = 0.0, p: SVector<f64, N> = SVector::zeros() }
    discrete { a = 0.0, b = 0.0, d: [f64; N] = [0.0; N], n: [u32; N] = [0; N] }
    flow { der(x) = 1.0; der(y) = 1.0; der(p) = gain; }";

/// The first error or claim, or else "open" or "settled".
fn outcome(attributes: &str, body: &str) -> String {
    let (verdicts, messages) = judged(&format!("{attributes} #[allow(dead_code)]"), &format!("{NAMES} {body}"));
    let claims = verdicts.claims.iter().map(|own| format!("claim: {}\n{}", own.mistake.problem, own.mistake.help));
    let otherwise = if verdicts.open.is_empty() { "settled" } else { "open" };
    messages.into_iter().chain(claims).next().unwrap_or(otherwise.to_owned())
}

#[track_caller]
fn expect(attributes: &str, rows: &[(impl AsRef<str>, &str)]) {
    let wrong = rows.iter().map(|(body, expected)| (body.as_ref(), expected, outcome(attributes, body.as_ref())));
    let wrong = wrong.filter(|(_, expected, found)| match **expected {
        "open" | "settled" => found != *expected,
        _ => !expected.split('…').all(|part| found.contains(part)),
    });
    let wrong: String =
        wrong.map(|(body, expected, found)| format!("\n{body}\n  expected {expected}\n  found {found}\n")).collect();
    assert!(wrong.is_empty(), "{wrong}");
}

/// Two regions with one line each.
fn regions(e: &str, f: &str, first: &str, second: &str) -> String {
    format!(
        "event e = {e}; event f = {f};
         region r {{ initial state A {{ on e {first} }} state B {{}} }}
         region s {{ initial state C {{ on f {second} }} state D {{}} final state End {{}} }}"
    )
}

#[test]
fn regions_need_a_verdict_only_if_they_interfere() {
    let ticks = |first, second| regions("every(1.0)", "every(2.0)", first, second);
    expect(
        "",
        &[
            (ticks("=> B { a = 1.0; }", "=> D { b = 1.0; }"), "settled"),
            (ticks("{ a += 1.0; }", "{ a -= 2.0; }"), "settled"),
            (ticks("{ d[0] = 1.0; }", "{ d[1] = 1.0; }"), "settled"),
            (
                ticks("{ a = 1.0; }", "{ b = a; }"),
                "in `r.A` and `s.C`…`e` assigns `a`, which `f` reads…e > f;` at the top",
            ),
            (ticks("{ a += 1.0; }", "{ b = a; }"), "`e` adds to `a`, which `f` reads"),
            (ticks("=> B;", "{ if in(B) { b = 1.0; } }"), "`e` leaves or enters `r.B`, which `f` depends on"),
            (ticks("{ a = j as f64; }", "=> D;"), "`f` counts in `j`, which `e` reads"),
            (ticks("=> B;", "=> End;"), "`f` enters a final state"),
            (ticks("{ d[0] = 1.0; }", "{ d[N - 1] = 1.0; }"), "open"),
            (ticks("{ a = 1.0; }", "{ a = 2.0; }") + "priority f > e;", "settled"),
            (regions("x > 1.0", "x < 1.0", "{ a = 1.0; }", "{ a = 2.0; }"), "settled"),
            (regions("x > 1.0", "y > 1.0", "{ a = 1.0; }", "{ a = 2.0; }"), "open"),
            (regions("x > 1.0", "x > 2.0", "{ x = 0.0; }", "=> D;"), "`f` is never active without `e`"),
        ],
    );
}

#[test]
fn states_are_known_to_the_guards() {
    let with = |e, f| regions(e, f, "{ a = 1.0; }", "{ a = 2.0; }");
    let third = |e, f| with(e, f) + "region u { initial state P { initial state Q {} state R {} } state S {} }";
    expect(
        "",
        &[
            (with("x > 1.0 && in(D)", "x > 1.0"), "settled"),
            (with("x > 1.0 && in(C)", "x > 1.0"), "never active without"),
            (third("x > 1.0 && in(Q)", "x > 1.0 && in(S)"), "settled"),
            (third("x > 1.0 && in(Q)", "x > 1.0 && !in(P)"), "settled"),
            (third("x > 1.0 && !in(S)", "x > 1.0 && !in(P)"), "settled"),
            (third("x > 1.0 && in(Q)", "x > 1.0 && in(P)"), "`e` is never active without `f`…in(u.P.Q) = true"),
            (
                "event e = x > 1.0 && in(A); event f = x > 1.0; on e { a = 1.0; } on f { a = 2.0; }
             initial state A { priority e > f; } state B {}"
                    .to_owned(),
                "settled",
            ),
        ],
    );
}

#[test]
fn delays_are_compared_only_from_the_same_entry() {
    let nested = |e: &str, f: &str| {
        format!("event e = {e}; event f = {f}; initial state P {{ on e => P; initial state Q {{ on f => Q; }} }}")
    };
    let beside = |e: &str, f: &str| {
        format!("event e = {e}; event f = {f}; initial state P {{ on e => P; on f => P; exit {{}} }}")
    };
    expect(
        "",
        &[
            (nested("after(1.0)", "after(2.0)"), "open"),
            (nested("after(1.0)", "after(1.0)"), "open"),
            (nested("x > 1.0", "x > 2.0"), "in state `P.Q`…`priority f > e;` in `P.Q`"),
            (beside("after(1.0)", "after(2.0)"), "settled"),
            (beside("after(1.0)", "after(1.0)"), "both active"),
            (beside("x > 1.0 for 1.0", "after(2.0)"), "open"),
            (beside("x > 1.0 for 1.0", "after(1.0)"), "open"),
            (beside("x > 1.0 for 1.0", "x < 1.0"), "settled"),
            (beside("x > 1.0 for 1.0", "x > 0.0"), "`e` is never active without `f`"),
            (beside("x > 1.0 for 1.0", "x > 1.0 && y > 0.0"), "open"),
            (beside("x > 1.0 for 1.0", "x > 1.0 for 2.0"), "settled"),
            (beside("x > 1.0 for 1.0", "x > 1.0 for 1.0"), "both active"),
            (beside("x > 1.0 for 1.0", "x > 2.0 for 2.0"), "open"),
            (nested("x > 1.0 for 1.0", "x > 1.0 for 2.0"), "open"),
            (
                "event e = after(1.0); event f = after(1.0); on e => r.B;
             region r { on f { a = 1.0; } initial state A {} state B {} } priority e > f;"
                    .to_owned(),
                "settled",
            ),
            (
                "event e = at(1.0); event f = after(1.0); on e => r.B;
             region r { on f {} initial state A {} state B {} }"
                    .to_owned(),
                "open",
            ),
        ],
    );
}

fn family(guard: &str, block: &str) -> String {
    format!("for k in 0..N - 1 {{ event hit[k] = {guard}; on hit[k] {{ {block} }} }}")
}

#[test]
fn members_are_judged_for_all_indices_at_once() {
    let (touch, swap) = ("p[k] > p[k + 1]", "let v = p[k]; p[k] = p[k + 1]; p[k + 1] = v;");
    expect(
        "",
        &[
            (family("p[k] > 1.0", "p[k] = 0.0; a += 1.0; n[k] += 1;"), "settled"),
            (family(touch, swap), "open"),
            (family(touch, swap) + "priority hit[..];", "settled"),
            (family(touch, swap) + "for k in 0..N - 2 { priority hit[k + 1] > hit[k]; }", "settled"),
            (family(touch, swap) + "for k in 1..N - 2 { priority hit[k] > hit[k + 1]; }", "open"),
            (family("p[k] > 1.0", "a = 1.0;") + "for k in 0..N - 2 { priority hit[k] > hit[k + 1]; }", "settled"),
            (family("p[k] > 0.0 && p[k + 1] < 0.0", swap), "settled"),
            (family("p[k] > 0.0 && p[k + 1] < 0.0", "a = 1.0;"), "open"),
            (family("n[k] > 3 && n[k + 1] < 4", "n[k] = 0;"), "settled"),
            (family("at(k as f64)", "a = 1.0;"), "settled"),
            (family("every(1.0)", "d[k] = d[k + 1];"), "claim: `hit[0]` and `hit[1]`…`priority hit[..];`…`d[1]`"),
            (family("x > k as f64", "a = 1.0;"), "claim: …`hit[1]` is never active without `hit[0]`"),
            (family("x > gain[k]", "a = 1.0;"), "open"),
            (family("p[k] > p.mean()", "p[k] = 0.0;"), "open"),
            (family("f(p[k]) > 1.0 && f(p[k]) < 2.0", "a = 1.0;"), "open"),
            (family("p[k].sqrt().min(1.0) > d[k]", "a = 1.0;"), "open"),
            (
                "for k in 0..2 { event e[k] = x > w[k]; on e[k] { a = 1.0; } }".to_owned(),
                "`e[1]` is never…default parameters",
            ),
            ("for k in 0..1 { event e[k] = every(1.0); on e[k] { a = 1.0; } }".to_owned(), "settled"),
        ],
    );
    let (verdicts, _) =
        judged("", &(NAMES.to_owned() + &family("p[k] > 0.0 && p[k + 1] < 0.0", "p[k + 1] = 0.0; d[k] = d[k + 2];")));
    assert_eq!(Vec::from_iter(verdicts.exclusive_lines), [([0, 0], Some(1))]);
}

#[test]
fn indices_that_may_be_equal_give_neither_proof_nor_witness() {
    let both =
        |e: &str, f: &str| format!("event e = {e}; event f = {f}; on e {{}} on f {{}} initial state S {{ exit {{}} }}");
    expect(
        "",
        &[
            (both("p[0] > 1.0", "p[N - 1] < 1.0"), "open"),
            (both("p[N - 1] > 1.0", "p[N - 1] < 1.0"), "settled"),
            (both("p[0] > 1.0 && p[N - 1] < 1.0", "p[0] > 0.0"), "open"),
            (both("p[N - 2] > 1.0 && p[N - 1] < 1.0", "p[N - 2] > 0.0"), "p[N - 2] = 2"),
            (both("p.sum() > 1.0", "p.sum() < 1.0"), "settled"),
            (both("p.sum() > 1.0", "p.max() < 1.0"), "open"),
            (both("p[0] < 1.0", "p[1] < 1.0"), "open"),
        ],
    );
}

#[test]
fn entry_rests_on_the_blocks_that_are_sure_to_run() {
    let with = |rest: &str| format!("event e = x > 1.0; event f = y > 1.0; event go = at(1.0); {rest}");
    let inner = "state T { on e {} on f {} initial state U {} state V { reset { x = 5.0; y = 5.0; } } }";
    expect(
        "",
        &[
            (with(&format!("initial state S {{ on go => V; }} {inner}")), "the reset after `go` in `S`"),
            (with(&format!("initial state S {{ on go => T.history; }} {inner}")), "open"),
            (
                with(&format!("initial state S {{ on go => T; exit {{ x = 5.0; y = 5.0; }} }} {inner}")),
                "the reset after",
            ),
            (
                with(&format!(
                    "initial state S {{ on go => T; initial state W {{}} state X {{ exit {{ x = 5.0; y = 5.0; }} }} }}
                 {inner}"
                )),
                "open",
            ),
            (
                "event e = d[0] > 1.0; event f = d[1] > 1.0; event go = at(1.0);
             initial state S { on go => T { d[0] = 5.0; d[1] = 5.0; } exit {} } state T { on e {} on f {} }"
                    .to_owned(),
                "at d[0] = 5, d[1] = 5",
            ),
            (
                "event e = d[0] > 1.0; event f = d[1] > 1.0; event go = at(1.0);
             initial state S { on go => T { d[0] = 5.0; d[1] = 5.0; d[N - 1] = 0.0; } exit {} }
             state T { on e {} on f {} }"
                    .to_owned(),
                "open",
            ),
            (regions("x < 1.0", "y < 1.0", "{ a = 1.0; }", "{ a = 2.0; }"), "the initial values"),
        ],
    );
}

#[test]
fn what_one_jump_does_side_by_side_must_not_interfere() {
    let two = |first: &str, second: &str| {
        format!(
            "event e = every(1.0) && a < 5.0; region r {{ initial state A {{ on e {first} }} state B {{}} }}
             region s {{ initial state C {{ on e {second} }} final state End {{}} }}"
        )
    };
    let entering = |inside: &str| format!("event e = every(1.0); initial state P {{ on e => P; {inside} }}");
    let members = |inside: &str| entering(&format!("for k in 0..N {{ region c[k] {{ {inside} }} }}"));
    expect(
        "",
        &[
            (two("=> B { a = 1.0; }", "{ if in(B) { b = j as f64; } }"), "settled"),
            (two("=> B;", "=> End;"), "settled"),
            (two("{ a = 1.0; }", "{ b = a; }"), "`e` is taken by two lines…the line in `r.A` assigns `a`"),
            (two("{ d[0] = 1.0; }", "{ d[N - 1] = 1.0; }"), "claim: `e` is taken by two lines"),
            (entering("region r { initial state A { on e {} } }"), "leaves or enters `P.r.A`"),
            ("event e = every(1.0); for k in 0..N { on e { d[k] = 1.0; } }".to_owned(), "settled"),
            ("event e = every(1.0); for k in 0..N { on e { a = 1.0; } }".to_owned(), "claim: …for k = 1"),
            (
                entering("region r { initial state A { reset { a = 1.0; } } } region s { reset { b = a; } }"),
                "`e` enters `P.r.A` and `P.s`",
            ),
            (
                entering("reset { a = 1.0; } region r { reset { b = a; } initial state A { reset { b = 2.0; } } }"),
                "settled",
            ),
            (
                entering(
                    "region r { initial state A {} state B { reset { a = 1.0; } } } region s { reset { b = a; } }",
                ),
                "settled",
            ),
            (
                entering("region r { initial state A {} state B { exit { a = 1.0; } } } region s { exit { b = a; } }"),
                "`e` leaves",
            ),
            (members("initial state A { reset { d[k] = 1.0; a += 1.0; } }"), "settled"),
            (members("initial state A { reset { a = 1.0; } }"), "claim: `e` enters `P.c[0].A` and `P.c[1].A`"),
            (
                "initial state P { for k in 0..N { region c[k] { event e = p[k] > 1.0;
             initial state A { on e => Q; } state B { exit { a = 1.0; } } } } } state Q {}"
                    .to_owned(),
                "claim: `e` leaves `P.c[0].B` and `P.c[1].B`",
            ),
            (members("initial state A {} state B { reset { a = 1.0; } }").replace("=> P", "=> c[0].B"), "settled"),
            (
                members("initial state A { reset { d[k] = 0.0; } } state B { reset { d[k + 1] = 1.0; } }")
                    .replace("=> P", "=> c[2].B"),
                "claim: `e` enters `P.c[3].A` and `P.c[2].B`",
            ),
            (family("p[k] > 1.0", "") + "on hit[3] {}", "claim: …listens to `hit[3]` twice"),
            (family("p[k] > 1.0", "") + "for k in 0..N - 2 { on hit[k + 1] {} }", "listens to `hit[1]` twice"),
            (
                "for k in 0..N { event e[k] = p[k] > 1.0; } on e[0] {} for k in 1..N { on e[k] {} }".to_owned(),
                "settled",
            ),
        ],
    );
}

#[test]
fn a_priority_holds_while_its_node_is_active() {
    let pair = regions("every(1.0)", "every(1.0)", "{ a = 1.0; }", "{ a = 2.0; }");
    let third = |first: &str, second: &str| {
        format!("{pair} region u {{ initial state P {{ {first} }} state Q {{ {second} }} }}")
    };
    let cells = |priority: &str| {
        format!(
            "for k in 0..N {{ event e[k] = p[k] > 1.0; event f[k] = p[k] > 2.0;
             region c[k] {{ initial state A {{ on e[k] => B; on f[k] => B; {priority} }} state B {{}} }} }}"
        )
    };
    expect(
        "",
        &[
            (third("priority e > f;", "priority f > e;"), "settled"),
            (third("priority e > f;", ""), "in `r.A`, `s.C` and `u.Q`"),
            (cells(""), "`e[0]` and `f[0]` are both active in state `c[0].A`…`priority f[..] > e[..];` in `c[k].A`"),
            (cells("priority f[k] > e[k];"), "settled"),
            (cells("priority f[..] > e[..];"), "settled"),
            (cells("priority f[0] > e[0];"), "open"),
            (cells("") + "event g = y > 0.0; priority f[..] > g > e[..];", "settled"),
            (
                family("every(1.0)", "a = 1.0;") + "event g = y > 0.0; priority hit[..] > g;",
                "claim: `hit[0]` and `hit[1]`",
            ),
        ],
    );
}

#[test]
fn cycles_are_found_across_members_and_regions() {
    let events = "event e = true; event f = true; for k in 0..N { event h[k] = true; }";
    let errors = |attributes: &str, body: &str| built(attributes, &format!("{events} {body}")).1.messages().concat();
    let chain = "for k in 0..N - 1 { priority h[k] > h[k + 1]; }";
    for body in [
        "region r { initial state A { priority e > f; } } region s { initial state B {} state C { priority f > e; } }",
        "priority h[..]; priority h[2] > h[1];",
        "priority h[..] > e > h[0];",
        "for k in 0..N { priority h[k] > h[k]; }",
        &format!("{chain} priority h[N - 1] > h[0];"),
    ] {
        assert!(errors("", body).contains("form a cycle"), "{body}");
    }
    for body in [
        "region r { initial state A { priority e > f; } state B { priority f > e; } }",
        "priority h[..]; priority e > h[..] > f;",
        "priority h[0] > h[N - 1];",
        "priority h[0] > e > h[1];",
        "for k in 0..N { region c[k] { event g = true;
         initial state A { priority g > h[k]; } state B { priority h[k] > g; } } }",
        chain,
    ] {
        assert_eq!(errors("#[strict]", body), "", "{body}");
    }
    let doubtful = "priority h[0] > e > h[N - 1];";
    assert!(errors("", doubtful).is_empty() && errors("#[strict]", doubtful).contains("may form a cycle"));
}

#[test]
fn strict_refuses_what_is_open() {
    expect(
        "#[strict]",
        &[
            (
                family("p[k] > p[k + 1]", "p[k] = 0.0;"),
                "`hit[0]` and `hit[1]` are not proven…`priority hit[..];` at the top",
            ),
            (family("p[k] > p[k + 1]", "p[k] = 0.0;") + "priority hit[..];", "settled"),
            (regions("x > 1.0", "y > 1.0", "{ d[0] = 1.0; }", "{ d[N - 1] = 1.0; }"), "if `N - 1` is 0"),
            (
                regions("x < low", "x > 2.0", "{ a = 1.0; }", "{ a = 2.0; }").replace("x < low", "x < low && y > 1.0"),
                "`require low <= 2.0;`",
            ),
        ],
    );
}

#[test]
fn warnings_follow_the_tree() {
    let warnings = |body: &str| judged("", &format!("inputs {{ v = 0.0 }} event e = v > 1.0; {body}")).1.join("\n");
    let history =
        "initial state S { on e => P.history; } state P { initial state A {} state B { initial state C {} } }";
    assert_eq!(warnings(history).matches("cannot be reached").count(), 1);
    assert!(warnings(history).contains("`P.B` cannot be reached from the start"));
    assert!(warnings("initial state S { on e => B; } state P { initial state A {} state B {} }").contains("`P.A`"));
    assert_eq!(
        warnings(
            "initial state S { on e => P; } state P { region r { initial state A {} } region s { initial state B {} } }"
        ),
        ""
    );
    let never = "event f = in(A) && in(B); region r { initial state A { on e => B; } state B { on f => A; } }";
    assert!(warnings(never).contains("the guard of `f` can never hold"));
}

#[test]
fn ordinary_charts_pass_in_silence() {
    let supply =
        "inputs { v = 0.0 } discrete { trips: u32 = 0, enabled: bool = true } outputs { ready: bool = in(Regulating) }
        event settled = after(5e-3); event overvoltage = v > 55.0 for 1e-4; event retry = after(20e-3);
        initial state Running {
            reset { enabled = true; } exit { enabled = false; }
            initial state SoftStart { on settled => Regulating; } state Regulating {}
            on overvoltage => Fault { trips += 1; }
        }
        state Fault { on retry => Running; }";
    assert_eq!(judged("", supply).1, [""; 0]);
    let pack = "continuous { soc: SVector<f64, N> = SVector::zeros() } for k in 0..N {
        let e[k] = ocv(soc[k]);
        event high[k] = soc[k] > soc.mean() + 0.004; event level[k] = soc[k] < soc.mean() + 0.002;
        region cell[k] {
            initial state Resting { flow { der(soc[k]) = -1.0; } on high[k] => Bleeding; }
            state Bleeding { flow { der(soc[k]) = -e[k]; } on level[k] => Resting; }
        } }";
    assert_eq!(judged("#[strict]", pack).1, [""; 0]);
    let region = |k: usize| {
        format!(
            "region r{k} {{ event up = u > {k}.5; event on = after(1.0); event down = u < {k}.25;
            initial state A {{ on up => B {{ n += 1; }} }} state B {{ on on => C; }} state C {{ on down => A; }} }}"
        )
    };
    let regions: String = (0..20).map(region).collect();
    assert_eq!(judged("#[strict]", &format!("inputs {{ u = 0.0 }} discrete {{ n: u32 = 0 }} {regions}")).1, [""; 0]);
}
