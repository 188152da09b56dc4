//! Pairs whose verdicts are known by hand.

use super::{Verdict, judged, pair, verdict};

const DECLARED: &str = "
    params { lo = 1.0, hi = 2.0, k = 3.0, period = 0.02, duty = 0.4, count: u32 = 4, free = 1.0 }
    require lo < hi && k > 0.0;
    require duty > 0.0 && duty < 1.0;
    inputs { u = 0.0 }
    discrete { n: i32 = 0, m: u8 = 0, flag: bool = false, next = 1.0, mode: Mode = Mode::A }
    let gap = x - y;
    let middle = 0.5 * (lo + hi);";

fn body(a: &str, b: &str) -> String {
    DECLARED.to_owned() + &pair(&["x", "y", "z"], a, b)
}

/// Each line is `a ; b`, and may have a third part.
fn rows(table: &str) -> impl Iterator<Item = (&str, &str, &str)> {
    table.lines().filter(|line| !line.trim().is_empty()).map(|line| {
        let mut parts = line.splitn(3, ';').map(str::trim);
        (parts.next().unwrap(), parts.next().unwrap(), parts.next().unwrap_or(""))
    })
}

fn all_are(expected: &Verdict, table: &str) {
    let both_ways = rows(table).flat_map(|(a, b, _)| [(a, b), (b, a)]);
    let wrong: Vec<_> = both_ways.map(|(a, b)| (a, b, verdict(&body(a, b)))).filter(|row| row.2 != *expected).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn exclusive_pairs() {
    all_are(
        &Verdict::Exclusive,
        "x < 0.1 ; 0.3 <= 3.0 * x
         x < 0.1 + 0.2 ; x >= 0.3
         x < 1e-300 ; 1e300 * x >= 1.0
         gap > 0.0 && y > z ; !(z < x)
         x < 0.0 || y < 0.0 ; x > 0.0 && y >= 0.0
         x < lo ; x > hi
         x < lo ; x > middle
         k * x < lo ; k * x > hi
         x < k * lo ; x > k * hi
         x / k < lo ; x > hi * k
         x.abs() < 1.0 ; x > 1.0 || -x > 1.0
         x.max(y) < 0.0 ; x.min(y) > 0.0
         x.clamp(-1.0, 1.0) > y ; y > 1.0
         (if flag { x } else { -x }) > 1.0 ; x.abs() < 1.0
         x.abs() + y.abs() + z.abs() + gap.abs() + (x + z).abs() + (y + z).abs() < 1.0 ; x > 0.5
         x * y > 1.0 ; y * x < 1.0
         (x + y) * (x - y) > 1.0 ; x.powi(2) - y * y < 1.0
         x * x + y * y < 1.0 ; x.hypot(y) > 2.0
         x * x + y * y < 1.0 ; x > 1.0
         gap * gap < z ; z < 0.0
         x.sqrt() < y ; y < 0.0
         x.exp() <= y ; y <= 0.0
         x.sin() > y ; y > 1.0
         (-x).sin() > 0.5 ; x.sin() > 0.0
         x > core::f64::consts::TAU ; x < 2.0 * core::f64::consts::PI
         x > core::f64::consts::PI ; x < 3.14
         n > 3 ; n < 4
         2 * n == 2 * m as i32 + 1 ; flag
         m < 1 ; m != 0
         n as f64 > 0.2 ; (n as f64) < 0.8
         flag && x > 0.0 ; !flag && x > 0.0
         f(x) > 1.0 ; 2.0 * f(x) < 1.0
         f(x) > g(x) ; g(x) > f(x)
         x > K && K > 0.0 ; x < -K
         ready(x) ; !ready(x)
         mode == Mode::A ; mode != Mode::A
         falls(x) ; rises(x)
         falls(x) ; falls(-2.0 * x)
         rises(x - 1.0) ; rises(x - 2.0)
         crosses(x - lo) ; crosses(x - hi)
         rises(u - 1.0) ; rises(u - 2.0)
         falls(x) ; x > 0.0
         falls(x) ; x >= 0.0
         falls(x) ; x < -1.0
         falls(x) && y > 0.0 ; falls(x) && y <= 0.0
         rises(x.abs() - 1.0) ; falls(x - 1.0)
         rises(x * y) ; falls(y * x)
         rises(f(x)) ; falls(f(x))
         at(1.0) ; at(2.0)
         at(lo) ; at(hi)
         at(0.25) ; every(0.1)
         at(0.5) ; every(0.5, 1.0)
         at(1.0) ; t > 2.0
         after(1.0) ; after(2.0)
         every(0.2) ; every(0.3, 0.05)
         every(period) ; every(period, 0.5 * period)
         every(period) ; every(period, duty * period)
         every(1.0 / k) ; every(2.0 / k, duty / k)
         x.sqrt().min(5.0) > 4.0 ; x >= 0.0 && x < 1.0
         (x / k).max(0.0) > 1.0 ; x < 0.0
         (x / free).max(0.0) > 1.0 ; (x / free).max(0.0) < 1.0
         (if x > 0.0 { x.sqrt() } else { 0.0 }).min(5.0) > 4.0 ; x < 1.0
         (x * x + y * y).sqrt().min(5.0) > 4.0 ; x * x + y * y < 1.0
         rises(x.powf(1.5) - 1.0) ; rises(x.powf(1.5) - 2.0)
         rises(x.abs()) ; x > -1.0
         rises(x.max(0.0)) ; x > 0.0
         crosses((x - 1.0) * (x - 1.0)) ; x > 0.0
         m > 254 && x > 0.0 ; m != 255 && x > 0.0
         every(period.max(0.1)) ; every(period.max(0.1), 0.5 * period.max(0.1))
         after(next.clamp(1.0, 2.0)) ; after(3.0)
         every(1.0) && flag ; every(1.0) && !flag",
    );
}

#[test]
fn open_pairs() {
    all_are(
        &Verdict::Open,
        "x < 0.0 ; y < 0.0
         x <= 1.0 ; x >= 1.0
         x > 0.0 ; x < 1.0
         x < lo ; x > free
         x < 0.0 && y >= 0.0 ; x < 0.0 && y <= 0.0
         x * y > 1.0 ; x > 1.0
         n > 3 ; n < 5
         f(x) > 1.0 ; g(x) > 1.0
         f(x) > 1.0 ; f(x) > 2.0
         x < 0.0 && ready(y) ; x < 0.0 && idle(y)
         x < 0.0 && mode == Mode::A ; x < 0.0 && mode == Mode::B
         x < 0.0 && y.sin() > 0.9 ; x < 0.0 && y.cos() > 0.9
         falls(x) ; falls(y)
         falls(x) ; y > 0.0
         rises(f(x) - 1.0) ; rises(f(x) - 2.0)
         rises(x.floor() - 0.5) ; rises(x.floor() - 0.7)
         t < 1.0 && x > 0.0 ; t < 1.0 && x < 1.0
         at(next) ; every(0.1)
         after(1.0) ; at(1.0)
         after(duty * period) ; every(period)
         every(0.1) ; x > 0.0
         rises(x.powf(-1.0)) ; rises(x.powf(-1.0) - 1.0)
         x.sqrt().min(5.0) > 4.0 ; x < 1.0
         x.acos().max(0.0) < 0.5 ; x < 0.0
         (x / next).atan() > 1.0 ; next <= 0.0 && x > 0.0
         (next / next).min(5.0) > 4.0 ; x < 1.0
         (x / next).max(0.0) < 0.5 ; (x / next).min(1.0) > 0.5
         (if x.sqrt() < 1.0 { 0.0 } else { 1.0 }) > 0.5 ; x < 0.5
         rises(x.sqrt().min(5.0) - 1.0) ; rises(x.sqrt().min(5.0) - 2.0)
         after(next.clamp(1.0, 2.0)) ; after(1.5 * u)
         every(period) ; every(0.02, 0.01)",
    );
}

#[test]
fn ambiguous_pairs() {
    let table = "
        x > 1.0 ; 2.0 * x > 4.0 ; at x = 3|`b` is never active without `a`|priority b > a;
        x < 0.1 ; 0.3 > 3.0 * x ; at x = 0|never active without
        x >= 1.0 ; x > 1.0 ; at x = 2|`b` is never
        x == 1.0 ; x >= 1.0 ; at x = 1|`a` is never
        x > lo ; x > hi ; at x = 3|with the default parameters
        x.abs() > 1.0 ; x < -2.0 ; at x = -3
        x * y > 1.0 ; y * x > 2.0 ; `b` is never
        x * x > 4.0 ; x > 3.0 ; `b` is never
        x.exp() > 1.0 ; x.exp() > 20.0 ; `b` is never
        n > 3 ; n >= 4 && flag ; at n = 4, flag = true
        true ; x > 0.0 ; at x = 1
        falls(x) ; x < 0.0 ; at x = 0|`a` is never
        falls(x) ; crosses(2.0 * x) ; at x = 0|`a` is never
        rises(x - 1.0) ; x > 0.0 ; at x = 1|`a` is never
        rises(x * x - 2.0) ; rises(x * x - 2.0) && y > 0.0 ; 1.414|≈
        at(2.0) ; t > 1.0 ; at t = 2|`a` is never
        after(lo) ; after(1.0) ; never active without
        x < 0.0 && y > 0.0 ; x < 0.0 && y < 1.0 ; at x = 0, y = 0.5|when `x < 0.0` begins
        x < 0.0 && y < -0.5 ; x < 0.0 && y > -1.0 ; at x = 0, y = -0.75
        x > 1.0 || y > 1.0 ; x > 1.0 || z > 1.0 ; at x = 1, y = 0, z = 0
        3.0 * x > 1.0 && y > 0.0 ; 3.0 * x > 1.0 && z > 0.0 ; at x = 1/3|`3.0 * x > 1.0`
        falls(gap) && z > 0.0 ; x < y && z < 1.0 ; at x = 0, y = 0, z = 0.5
        x * x + y * y > 1.0 && z > 0.0 ; x * x + y * y > 1.0 && z < 1.0 ; z = 0.5
        t > 1.0 && x > 0.0 ; at(1.0) && x < 1.0 ; at t = 1, x = 0.5
        every(0.1, 0.1) ; every(0.25, 0.25) ; at t = 0.5|clocks
        every(0.1) ; every(0.25) ; at t = 0|clocks
        every(0.3, 0.1) ; every(0.7, 0.2) ; at t = 1.6
        every(0.1) ; at(0.3) ; at t = 0.3
        every(2.0) && t > 5.0 ; every(3.0) ; at t = 6
        every(period, period) ; every(0.05) ; at t = 0.1|default parameters
        rises(x - x.clamp(-1.0, 1.0)) ; x > 0.0 ; `a` is never
        after(1.0) && x > 0.0 ; after(1.0) && x < 1.0 ; make the guards exclusive|the same clock
        after(next.max(1.0)) ; after(next.max(1.0)) ; never active without
        at(if flag { 1.0 } else { 2.5 }) ; every(1.0) ; at t = 1, flag = true
        at(next) && x > 0.0 ; at(next) && x < 1.0 ; x = 0.5";
    let wrong: Vec<_> = rows(table)
        .map(|(a, b, expected)| (a, b, expected, verdict(&body(a, b)), verdict(&body(b, a))))
        .filter(|(.., expected, one, other)| match (one, other) {
            (Verdict::Ambiguous(text), Verdict::Ambiguous(_)) => !expected.split('|').all(|part| text.contains(part)),
            _ => true,
        })
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn an_edge_outside_the_invariant_is_no_finding() {
    let body = body("x < 0.0 && y > 0.0", "x < 0.0 && y < 1.0");
    assert_eq!(verdict(&format!("{body} invariant y > 2.0;")), Verdict::Open);
    assert!(matches!(verdict(&format!("{body} invariant x >= 0.0;")), Verdict::Ambiguous(_)));
}

#[test]
fn an_entry_is_a_finding_if_it_always_leaves_both_active() {
    let table = "
        x = 5.0, y = 5.0 ; at(1.0) ; at x = 5, y = 5
        x = 5.0, y = x * x ; at(1.0) ; at x = 5, y = 25
        x = 1.0, x += hi, y = z.abs() + 3.0 ; at(1.0) ; at x = 3, y = 
        y = 3.0, x = z ; z > 2.0 ; always leaves both active
        y = 3.0, x = 2.0 + f(z).abs() ; at(1.0) ; in state `S`\nhelp
        x = 5.0, y = 2.0 ; at(1.0) ;
        x = 5.0, y = z ; at(1.0) ;
        y = 3.0, x = z ; z > 1.0 ;
        x = 5.0, y = 5.0, x = f(x) ; at(1.0) ;
        x = 5.0, y = 5.0, if flag { x = 0.0 } ; at(1.0) ;
        z = f(x), x = 0.0, y = 3.0 + f(x) - z, x = 2.0 ; at(1.0) ;
        x = 5.0, y = 5.0 ; z > 1.0 && z < 0.0 ;"
        .replace("\nhelp", "");
    for (reset, trigger, expected) in rows(&table) {
        let way = format!("state Way {{ on go => S {{ {}; }} }} event go = {trigger};", reset.replace(',', ";"));
        match verdict(&(body("x >= 1.0", "y >= 2.0") + &way)) {
            Verdict::Ambiguous(text) => assert!(!expected.is_empty() && text.contains(expected), "{reset}: {text}"),
            _ => assert_eq!(expected, "", "{reset}"),
        }
    }
}

#[test]
fn a_suggested_require_settles_the_pair() {
    let declared = "params { lo = 1.0, hi = 2.0, k = 3.0, period = 0.02, duty = 0.4, few: u32 = 2, many: u32 = 5 }
                    discrete { n: u32 = 0 }";
    let table = "
        x < lo ; x > hi ; lo <= hi
        x <= lo ; x >= hi ; lo < hi
        x < -k ; x > k ; k >= 0.0
        x.abs() < lo ; x.abs() > hi ; lo <= hi
        x < lo && y < lo ; x + y > 2.0 * hi ; lo <= hi
        x < lo - k ; x > lo + k ; k >= 0.0
        k * x < lo ; x > hi ;
        x < lo.sqrt() ; x > hi ; lo.sqrt()
        x < lo.powf(1.0 / 3.0) ; x > hi ; lo.powf(1.0 / 3.0) <= hi
        x < (1.0_f64 / 3.0).sqrt() ; x > hi ; (1.0_f64 / 3.0).sqrt()
        (x / k).max(0.0) > 1.0 ; x < 0.0 ; k > 0.0
        x < LOW ; x > HIGH ; LOW <= HIGH
        n < few ; n > many ;
        rises(x - lo) ; rises(x - hi) ; lo < hi
        at(lo) ; at(hi) ; lo < hi
        every(period) ; every(period, duty * period) ; duty > 0.0 && duty < 1.0";
    for (a, b, expected) in rows(table) {
        let body = declared.to_owned() + &pair(&["x", "y"], a, b);
        let (_, messages) = judged("#[strict] #[allow(dead_code)]", &body);
        let condition = messages[0].split_once("`require ").unwrap_or_else(|| panic!("{}", messages[0])).1;
        let condition = condition.split_once(";`").unwrap().0;
        assert!(condition.contains(expected), "{a}: {condition}");
        assert_eq!(verdict(&format!("{body} require {condition};")), Verdict::Exclusive, "{condition}");
    }
}

#[test]
fn a_suggested_priority_forms_no_cycle_in_any_state() {
    let top = "inputs { u = 0.0 } event a = u > 2.0; event b = u > 1.0; on a => S; on b => S; initial state S {}";
    for (others, expected) in [
        ("state P {}", "`priority a > b;` at the top"),
        ("state P { priority b > a; }", "`priority b > a;` at the top"),
        ("state P { priority b > a; } state Q { priority a > b; }", "`priority a > b;` in `S`"),
    ] {
        let (_, messages) = judged("", &format!("{top} {others}"));
        assert!(messages[0].contains(expected), "{others}: {}", messages[0]);
    }
}

#[test]
fn strict_names_the_real_obstacle() {
    let table = "
        f(x) < lo ; f(x) > free + 1.0 ; that depends on the parameters
        x < LOW ; x > HIGH ; cannot see into `LOW` and `HIGH`
        f(x) < 0.0 ; g(x) > 0.0 ; cannot see into `f(x)` and `g(x)`
        x.sqrt().min(5.0) > 4.0 ; x < 1.0 ; may be NaN or infinite";
    for (a, b, expected) in rows(table) {
        let (_, messages) = judged("#[strict]", &body(a, b));
        assert!(messages[0].contains(expected), "{a}: {}", messages[0]);
    }
}

#[test]
fn an_equality_is_fleeting_unless_the_value_can_be_held() {
    for (rate, warns) in
        [("-g", true), ("1.0", true), ("v", true), ("0.0", false), ("1.0 - 1.0", false), ("g * u", false)]
    {
        let body = format!(
            "params {{ g = 9.81 }} inputs {{ u = 0.0 }} continuous {{ v = 1.0 }} flow {{ der(v) = {rate}; }}
             event a = v == 0.5; on a {{ v = 1.0; }}"
        );
        assert_eq!(judged("", &body).1.iter().any(|text| text.contains("passes through")), warns, "{rate}");
    }
}

#[test]
fn large_guards_end_within_the_budget() {
    let names: Vec<_> = (0..40).map(|i| format!("x{i}")).collect();
    let joined =
        |count, with: &str, part: &dyn Fn(usize) -> String| (0..count).map(part).collect::<Vec<_>>().join(with);
    let either = joined(30, " && ", &|i| format!("(x{i} > 1.0 || x{} < -1e-300)", i + 1));
    let chain = joined(39, " && ", &|i| format!("x{i} < x{}", i + 1));
    assert_eq!(verdict(&pair(&names, &chain, "x39 < x0")), Verdict::Exclusive);
    assert_eq!(verdict(&pair(&names, &either, "x7 < 0.0 && x8 > 0.0")), Verdict::Exclusive);
    assert_eq!(verdict(&pair(&names, &either, &format!("!({either})"))), Verdict::Exclusive);
    assert!(matches!(verdict(&pair(&names, &either, &format!("{either} && x39 > 0.0"))), Verdict::Ambiguous(_)));

    // Thirty terms of ±1 never add up to 1, but only trying all signs would show it.
    let signs = joined(30, " && ", &|i| format!("(x{i} == 1.0 || x{i} == -1.0)"));
    let hard = pair(&names, &signs, &(joined(30, " + ", &|i| format!("x{i}")) + " == 1.0"));
    assert_eq!(verdict(&hard), Verdict::Open);
    assert!(judged("#[strict]", &hard).1[0].contains("budget ran out"));

    for step in
        ["@ * @ + 1e-300", "@.abs() - x1", "(@ + x1).sin() * @", "if @ > x1 { @ } else { 1.1 - @ }", "1.0 / @ + x1"]
    {
        for first in ["x0", "1.1"] {
            let lets = joined(300, "", &|i| format!("let v{} = {};", i + 1, step.replace('@', &format!("v{i}"))));
            let body = format!("let v0 = {first}; {lets} {}", pair(&names, "v300 > x2", "v300 < x2"));
            assert_eq!(verdict(&body), Verdict::Exclusive, "{step}");
        }
    }
}
