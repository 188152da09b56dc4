use hyint::prelude::*;

// Eighteen terms of ±1 never add up to 1, but only trying all signs would show it.
hybrid_automaton! {
    #[strict]
    automaton Parity {
        discrete { a = 0.0, b = 0.0, c = 0.0, d = 0.0, e = 0.0, f = 0.0, g = 0.0, h = 0.0, i = 0.0 }
        discrete { k = 0.0, l = 0.0, m = 0.0, n = 0.0, o = 0.0, p = 0.0, q = 0.0, r = 0.0, s = 0.0 }
        event signs = a.abs() == 1.0 && b.abs() == 1.0 && c.abs() == 1.0 && d.abs() == 1.0 && e.abs() == 1.0
            && f.abs() == 1.0 && g.abs() == 1.0 && h.abs() == 1.0 && i.abs() == 1.0 && k.abs() == 1.0
            && l.abs() == 1.0 && m.abs() == 1.0 && n.abs() == 1.0 && o.abs() == 1.0 && p.abs() == 1.0
            && q.abs() == 1.0 && r.abs() == 1.0 && s.abs() == 1.0;
        event odd = a + b + c + d + e + f + g + h + i + k + l + m + n + o + p + q + r + s == 1.0;
        on signs { a = 0.0; }
        on odd { b += 1.0; }
    }
}

fn main() {}
