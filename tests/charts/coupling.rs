//! A chart as a block of a diagram and as a node of a stream.

use hyint::blocks::Step;
use hyint::nalgebra::Vector2;

use super::*;

hybrid_automaton! {
    /// Each tank fills until it has been over its mark for a while.
    automaton Tanks {
        inputs { inflow = 0.0 }
        continuous { h: Vector2<f64> = Vector2::zeros() }
        outputs { levels: Vector2<f64> = h, closed: bool = in(tank[1].Closed) }
        for k in 0..2 {
            region tank[k] {
                event full = h[k] > (k + 1) as f64 for 0.25;
                initial state Open { flow { der(h[k]) = inflow; } on full => Closed; }
                state Closed { flow { der(h[k]) = 0.0; } }
            }
        }
    }
}

hybrid_automaton! {
    automaton Meter {
        inputs { levels: Vector2<f64> = Vector2::zeros(), stop: bool = false }
        continuous { area: Vector2<f64> = Vector2::zeros() }
        outputs { total = area.sum() }
        event stopped = stop;
        initial state Adding {
            for k in 0..2 { flow { der(area[k]) = levels[k]; } }
            on stopped => Done;
        }
        final state Done {}
    }
}

#[test]
fn charts_are_blocks_and_their_lists_and_states_go_on_wires() {
    on_every_solver!(0.2, |solver| {
        let mut diagram = Diagram::new();
        let tap = diagram.add("tap", Step { time: 1.0, before: 0.0, after: 2.0 });
        let (tanks, meter) = (diagram.add("tanks", Tanks::default()), diagram.add("meter", Meter::default()));
        diagram.connect(tap.outputs.y, tanks.inputs.inflow);
        diagram.connect(tanks.outputs.levels, meter.inputs.levels);
        diagram.connect(tanks.outputs.closed, meter.inputs.stop);
        let run = diagram.build().unwrap().simulate(0.0..9.0, solver).unwrap();

        let jumps: Vec<_> = run.jumps().skip(1).collect();
        let events: Vec<_> = jumps.iter().map(|jump| format!("{} {}", jump.block, jump.event)).collect();
        assert_eq!(events, ["tanks full[0]", "tanks full[1]", "meter stopped"]);
        assert_all_close(&jumps.iter().map(|jump| jump.t).collect::<Vec<_>>(), &[1.75, 2.25, 2.25], 1e-9);
        let area = 0.75 * 0.75 + 1.5 * 0.5 + 1.25 * 1.25;
        assert_close(run.signal(meter.outputs.total).at(2.249_999_999).unwrap(), area, 1e-7);
    });
}

#[test]
fn a_duration_runs_on_across_the_pieces_of_a_stream() {
    let mut node = Simulation::new(Tanks::default(), auto()).into_node();
    let mut levels = Vector2::zeros();
    for _ in 0..20 {
        let mut next = node.step(Some(Piece::constant(0.1, TanksInputs { inflow: 2.0 }))).unwrap();
        loop {
            levels = next.map_or(levels, |piece| piece.at(piece.length()).levels);
            next = node.step(None).unwrap();
            if next.is_none() {
                break;
            }
        }
    }
    assert_all_close(levels.as_slice(), &[1.5, 2.5], 1e-9);
}
