use hyint::prelude::*;

hybrid_automaton! {
    #[strict]
    automaton Corner {
        continuous { x = 1.0, y = 1.0 }
        flow { der(x) = -1.0; der(y) = -1.0; }
        event left = x < 0.0;
        event down = y < 0.0;
        on left { x = 1.0; }
        on down { y = 1.0; }
    }
}

hybrid_automaton! {
    #[strict]
    automaton Band {
        params { low = 19.0, high = 21.0, gain = 2.0 }
        continuous { x = 10.0 }
        flow { der(x) = 1.0; }
        event cold = gain * x < low;
        event hot = x > high;
        on cold { x = 15.0; }
        on hot { x = 15.0; }
    }
}

const MARGIN: f64 = 0.5;

hybrid_automaton! {
    #[strict]
    automaton Constants {
        continuous { x = 0.0 }
        flow { der(x) = 1.0; }
        event under = x < -MARGIN;
        event over = x > MARGIN;
        on under { x = 0.0; }
        on over { x = 0.0; }
    }
}

hybrid_automaton! {
    #[strict]
    automaton Pwm {
        params { period = 1e-3, duty = 0.3 }
        discrete { is_on: bool = false }
        event close = every(period);
        event open = every(period, duty * period);
        on close { is_on = true; }
        on open { is_on = false; }
    }
}

fn level(x: f64) -> f64 {
    x * x
}

hybrid_automaton! {
    #[strict]
    automaton Opaque {
        continuous { x = 0.0 }
        flow { der(x) = 1.0; }
        event high = level(x) > 4.0;
        event near = x.abs() < 1.0;
        on high { x = 1.5; }
        on near { x = 1.5; }
    }
}

hybrid_automaton! {
    #[strict]
    automaton Curved {
        continuous { x = 0.0 }
        flow { der(x) = 1.0; }
        event north = x.sin() > 0.9;
        event east = x.cos() > 0.9;
        on north { x = 0.7; }
        on east { x = 0.7; }
    }
}

fn main() {}
