//! The types that stand beside an automaton.

use hyint::prelude::*;

hybrid_automaton! {
    #[derive(Copy, Debug)]
    automaton Door {
        params { open_time = 2.0 }
        inputs { pushed: bool = false }
        continuous { angle = 0.5 * open_time }
        discrete { uses: u8 = 3 }
        flow { der(angle) = 0.0; }
        event hard_push = pushed;
        event timeout = after(open_time);
        event fire = at(9.0);
        on fire => Gone;
        priority fire > timeout > hard_push;
        initial state Shut { on hard_push => WideOpen; }
        state WideOpen { on timeout { uses += 1; } }
        final state Gone {}
    }
}

#[test]
fn the_graph_is_a_const_fn() {
    use {DoorEvent::*, DoorState::*};
    const NEXT: [Option<DoorState>; 5] = [
        Door::next(Shut, HardPush),
        Door::next(Shut, Timeout),
        Door::next(WideOpen, Timeout),
        Door::next(WideOpen, Fire),
        Door::next(Gone, Fire),
    ];
    assert_eq!(NEXT, [Some(WideOpen), None, Some(WideOpen), Some(Gone), None]);
}

#[test]
fn names_display_as_they_were_written() {
    let shown = format!("{} {} {:>10} {1:?}", DoorState::WideOpen, DoorEvent::HardPush, DoorParam::OpenTime);
    assert_eq!(shown, "WideOpen hard_push  open_time HardPush");
}

#[test]
fn defaults_are_those_declared() {
    let door = Door::default();
    assert_eq!(format!("{:?}", [door; 1]), "[Door { open_time: 2.0 }]");
    assert_eq!(DoorVars::default(), DoorVars { angle: 1.0, uses: 3 });
    assert_eq!(DoorInputs::default(), DoorInputs { pushed: false });
}

#[test]
fn with_no_states_there_is_main() {
    hybrid_automaton! { automaton Empty {} }
    assert_eq!(crate::run::<Empty>(1.0).last().state, EmptyState::Main);
}
