//! Nested states, regions and families, and all that a flat model can do on them. Every expected value is a closed form.

#[path = "../common/mod.rs"]
mod common;
mod coupling;
mod families;
mod nesting;
mod regions;

use hyint::prelude::*;

use crate::common::{assert_all_close, assert_close, times};

/// Each jump as its event and the states after it.
fn story<M: Automaton>(run: &Trajectory<M>) -> Vec<String> {
    run.jumps().map(|jump| format!("{}: {}", jump.event, jump.after.state)).collect()
}

fn auto() -> Auto {
    Auto::new(1e-11)
}

hybrid_automaton! {
    /// The words of charts are no keywords.
    automaton Words {
        params { delay = 0.5, region = 2.0 }
        continuous { exit = 0.0 }
        discrete { history = 0.0 }
        flow { der(exit) = region; }
        event r#in = after(delay);
        initial state history { on r#in => exit { for region in (1..3).rev() { history += exit * f64::from(region); } } }
        final state exit {}
    }
}

#[test]
fn a_flat_model_may_use_the_words_of_charts_as_names() {
    const NEXT: Option<WordsState> = Words::next(WordsState::history, WordsEvent::In);
    let run = Words::default().simulate(0.0..1.0, Rk4::new(0.1)).unwrap();
    assert_eq!((run.last().t, Some(run.last().state)), (0.5, NEXT));
    assert_close(run.last().vars.history, 3.0, 1e-14);
}
