//! Models that several topics use.

use hyint::prelude::*;

hybrid_automaton! {
    pub automaton Ball {
        params { g = 9.81, e = 0.8 }
        continuous { h = 5.0, v = 0.0 }
        discrete { bounces: u32 = 0 }
        flow { der(h) = v; der(v) = -g; }
        event bottom = h < 0.0;
        event top = v < 0.0;
        initial state Fall { on bottom => Rise; }
        state Rise { reset { v = -e * v; bounces += 1; } on top => Fall; }
    }
}

hybrid_automaton! {
    /// The ball in one state, which leans on the boundary rule.
    pub automaton Bouncer {
        params { g = 9.81, e = 1.0, floor = 0.0, h0 = 5.0, v0 = 0.0 }
        continuous { h = floor + h0, v = v0 }
        flow { der(h) = v; der(v) = -g; }
        event bottom = h < floor;
        on bottom { v = -e * v; }
    }
}

hybrid_automaton! {
    pub automaton Refill {
        params { rate = 1.0, full = 1.0 }
        continuous { x = full }
        flow { der(x) = -rate * x; }
        event low = x < 0.5 * full;
        on low { x = full; }
    }
}

hybrid_automaton! {
    pub automaton Buck {
        params { vin = 12.0, l = 100e-6, c = 100e-6, r = 50.0, period = 20e-6, duty = 0.4 }
        require duty > 0.0 && duty < 1.0;
        continuous { i = 0.0, v = 0.0 }
        flow { der(v) = (i - v / r) / c; }
        event close = every(period);
        event open = after(duty * period);
        event dry = i < 0.0;
        on close => On;
        priority close > dry;
        initial state Idle { reset { i = 0.0; } flow { der(i) = 0.0; } }
        state On { flow { der(i) = (vin - v) / l; } on open => Off; }
        state Off { flow { der(i) = -v / l; } on dry => Idle; }
    }
}

hybrid_automaton! {
    pub automaton Sece {
        params { m = 0.0018, a = 5.0, D = 0.0426, k = 2076.5, gamma = 0.00107, Cp = 23e-9, f = 172.7 }
        continuous { Iq = 0.0, UC = 0.0, U = 0.0 }
        discrete { E = 0.0, Umax = 0.0 }
        let R = D / (gamma * gamma);
        let L = m / (gamma * gamma);
        let C = gamma * gamma / k;
        flow {
            der(Iq) = (m * a / gamma * (std::f64::consts::TAU * f * t).sin() - R * Iq - UC - U) / L;
            der(UC) = Iq / C;
            der(U) = Iq / Cp;
        }
        event extremum = Iq * U < 0.0;
        on extremum { E += Cp * U * U / 2.0; Umax = U; Iq = 0.0; U = 0.0; }
    }
}
