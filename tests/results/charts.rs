//! Charts for the tests of reports, graphs and flags. Their times and values have closed forms.

use hyint::nalgebra::SVector;
use hyint::prelude::*;

hybrid_automaton! {
    pub automaton Supply {
        inputs { v = 0.0 }
        discrete { trips: u32 = 0, enabled: bool = true }
        outputs { ready: bool = in(Regulating) }

        event settled = after(5e-3);
        event overvoltage = v > 55.0 for 1e-4;
        event retry = after(20e-3);

        initial state Running {
            priority overvoltage > settled;
            reset { enabled = true; }
            exit { enabled = false; }
            initial state SoftStart { on settled => Regulating; }
            state Regulating {}
            on overvoltage => Fault { trips += 1; }
        }
        state Fault { on retry => Running; }
    }
}

hybrid_automaton! {
    /// It starts at 1, shifts at 2, brakes at 3, stalls at 4.5, and goes on from there at 5.5.
    pub automaton Drive {
        continuous { x = 0.0 }
        discrete { stalls: u32 = 0 }
        flow { der(x) = 1.0; }

        event start = after(1.0);
        event shift = x > 2.0;
        event brake = x > 3.0;
        event stall = x > 4.5 && stalls == 0;
        event crash = x > 100.0 && "</text>\"];|".len() > 1;
        priority crash > stall > brake > shift > start;

        initial state Off { on start => On; }
        state On {
            region gear {
                initial state Low { on shift => High; }
                state High { on stall => Stalled { stalls += 1; } }
            }
            region driver {
                initial state Cruising { on brake => Braking; }
                state Braking {}
            }
        }
        state Stalled { on start => On.history; }
        final state Wrecked {}
        on crash => Wrecked;
    }
}

pub(super) const N: usize = 12;

hybrid_automaton! {
    /// Cell `k` fills until the phase is `k + 1`. All are emptied when that has come to `N + 1`.
    pub automaton Bank {
        params { rate: SVector<f64, N> = SVector::repeat(1.0), speed = 1.0 }
        inputs { u: SVector<f64, N> = SVector::zeros() }
        continuous {
            phase = 0.0,
            /// The levels.
            x: SVector<f64, N> = SVector::zeros(),
        }
        flow { der(phase) = speed; }

        event lap = phase > (N + 1) as f64;
        on lap { phase = 0.0; }
        priority lap > hit[..];
        priority lap > clear[..];

        // A family with no member has no track.
        for k in 0..0 { region spare[k] { initial state Unused {} } }
        for k in 0..N {
            /// A cell is full.
            event hit[k] = phase > (k + 1) as f64;
            event clear[k] = phase < 0.5;
            region cell[k] {
                initial state Filling { flow { der(x[k]) = rate[k] + u[k]; } on hit[k] => Full; }
                state Full { flow { der(x[k]) = 0.0; } on clear[k] => Filling { x[k] = 0.0; } }
            }
        }
    }
}

hybrid_automaton! {
    /// Four levels, with each kind of line that crosses them.
    pub automaton Rover {
        inputs { a = 0.0, b = 0.0 }
        discrete { pings: u32 = 0 }

        event go = after(1.0);
        event ping = every(0.7);
        event blocked = a > 1.0 && a < 2.0;
        event lost = a > 3.0 && a < 4.0 for 0.5;
        event reboot = a > 5.0 && a < 6.0;
        event arrived = a > 7.0 && a < 8.0;
        event again = a > 9.0 && b > 0.0;
        priority again > arrived > reboot > lost > blocked > go > ping;

        initial state Awake {
            on ping { pings += 1; }
            on reboot => Idle;
            initial state Idle { on go => Turning; }
            state Mission {
                on again => Mission;
                on lost => Safe;
                initial state Moving {
                    initial state Straight { on blocked => Turning; on arrived => Done; }
                    state Turning { on go => Mission; }
                }
            }
        }
        state Safe { on go => Mission.history; on ping { pings += 2; } }
        final state Done {}
    }
}
