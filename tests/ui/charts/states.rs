use hyint::prelude::*;

hybrid_automaton! {
    automaton NoInitial {
        event go = after(1.0);
        initial state Running {
            state Slow { on go => Fast; }
            state Fast {}
        }
    }
}

hybrid_automaton! {
    automaton TwoInitials {
        region gear {
            initial state Low {}
            initial state High {}
        }
    }
}

hybrid_automaton! {
    automaton IntoASibling {
        event go = after(1.0);
        region gear { initial state Low { on go => Braking; } }
        region driver { initial state Cruising { on go => Braking; } state Braking {} }
    }
}

hybrid_automaton! {
    automaton NotUnique {
        event go = after(1.0);
        initial state Off { on go => Idle; }
        state Heating { initial state Idle {} }
        state Cooling { initial state Idle {} }
    }
}

hybrid_automaton! {
    automaton Misspelt {
        outputs { ready: bool = in(Runing.Steady) }
        event go = after(1.0);
        initial state Off { on go => Running.Stedy; }
        state Running { initial state Steady {} }
    }
}

hybrid_automaton! {
    automaton NoHistory {
        event go = after(1.0);
        initial state Off { on go => On.history; }
        state On {}
    }
}

hybrid_automaton! {
    automaton OutOfScope {
        initial state Off { event go = after(1.0); on go => On; }
        state On { on go => Off; }
    }
}

hybrid_automaton! {
    automaton SlideAcrossLevels {
        continuous { x = 1.0 }
        event above = x > 0.0;
        event below = x < 0.0;
        initial state Down { flow { der(x) = -1.0; } on below => Up; }
        state Up { initial state Fast { flow { der(x) = 1.0; } } on above => Down; }
        slide Down, Fast;
    }
}

fn main() {}
