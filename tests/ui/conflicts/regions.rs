use hyint::prelude::*;

hybrid_automaton! {
    automaton Drive {
        discrete { torque = 0.0, demand = 0.0 }
        event shift = every(0.5);
        event sample = every(0.2);
        region gearbox {
            initial state Low { on shift => High { torque = 0.5 * demand; } }
            state High {}
        }
        region driver {
            initial state Cruising { on sample { demand = t; } }
        }
    }
}

hybrid_automaton! {
    automaton Supply {
        inputs { v = 0.0 }
        event overvoltage = v > 55.0 for 1e-4;
        initial state Running {
            initial state Regulating {
                event high = v > 50.0;
                on high => Limiting;
            }
            state Limiting {}
            on overvoltage => Fault;
        }
        state Fault {}
    }
}

hybrid_automaton! {
    automaton Tanks {
        continuous { left = 0.0, right = 0.0 }
        discrete { pump: bool = false }
        flow { der(left) = 1.0; der(right) = 1.0; }
        event flood = at(1.0);
        event left_full = left > 2.0;
        event right_full = right > 2.0;
        initial state Dry { on flood => Wet; exit { left = 3.0; right = 3.0; } }
        state Wet {
            region first { initial state Filling { on left_full { left = 0.0; pump = true; } } }
            region second { initial state Filling { on right_full { right = 0.0; pump = false; } } }
        }
    }
}

fn main() {}
