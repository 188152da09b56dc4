//! Putting diagrams together, and what can go wrong.

use hyint::blocks::*;
use hyint::prelude::*;

use crate::assert_signal;

#[test]
fn all_that_is_wrong_is_reported_at_once() {
    let foreign = Diagram::new().add("other", Constant::default());
    let mut diagram = Diagram::new();
    let (sum, gain) = (diagram.add("sum", Add::default()), diagram.add("gain", Gain::default()));
    let (first, second) = (diagram.add("twin", Ramp::default()), diagram.add("twin", Sine::default()));
    let (hold, own) = (diagram.add("hold", ZeroOrderHold::default()), diagram.add("own", Gain::default()));
    diagram.connect(sum.outputs.y, gain.inputs.u);
    diagram.connect(gain.outputs.y, sum.inputs.b);
    diagram.connect(own.outputs.y, own.inputs.u);
    diagram.connect(first.outputs.y, hold.inputs.u);
    diagram.connect(gain.outputs.y, hold.inputs.u);
    diagram.connect(foreign.outputs.y, sum.inputs.a);
    diagram.record(second.outputs.y);
    let error = diagram.build().unwrap_err();
    assert_eq!(
        error.problems().map(|problem| problem.split_once("\nhelp: ").unwrap().0).collect::<Vec<_>>(),
        [
            "2 blocks are called `twin`",
            "`hold.u` is driven by `gain.y` and by `twin.y`",
            "`sum.a` is wired to an output of another diagram",
            "there is an algebraic loop: `gain.y` → `sum.b` → `sum.y` → `gain.u` → `gain.y`",
            "there is an algebraic loop: `own.y` → `own.u` → `own.y`",
        ]
    );
}

#[test]
fn a_mistake_that_is_repeated_is_reported_once() {
    let foreign = Diagram::new().add("other", Constant::default());
    let mut diagram = Diagram::new();
    let (ramp, gain) = (diagram.add("ramp", Ramp::default()), diagram.add("gain", Gain::default()));
    for _ in 0..2 {
        diagram.connect(ramp.outputs.y, gain.inputs.u);
        diagram.record(foreign.outputs.y);
    }
    let error = diagram.build().unwrap_err();
    assert_eq!(
        error.problems().map(|problem| problem.split_once("\nhelp: ").unwrap().0).collect::<Vec<_>>(),
        ["`ramp.y` is wired to `gain.u` 2 times", "a signal to record belongs to another diagram"]
    );
}

#[test]
fn a_clone_shares_only_the_ports_that_it_was_cloned_with() {
    let mut first = Diagram::new();
    let gain = first.add("gain", Gain::default());
    let mut second = first.clone();
    let two = second.add("two", Constant { value: 2.0 });
    first.add("seven", Constant { value: 7.0 });
    for diagram in [&mut first, &mut second] {
        diagram.connect(two.outputs.y, gain.inputs.u);
    }
    assert!(first.build().is_err() && second.build().is_ok());
}

#[test]
fn feedthrough_is_known_port_by_port() {
    hybrid_automaton! {
        automaton Crossed {
            inputs { a = 1.0, b = 0.0 }
            let twice = 2.0 * a;
            outputs { from_a = twice, from_b = b + 1.0 }
        }
    }
    let mut diagram = Diagram::new();
    let crossed = diagram.add("crossed", Crossed::default());
    diagram.connect(crossed.outputs.from_a, crossed.inputs.b);
    assert_signal(
        &diagram.build().unwrap().simulate(0.0..1.0, Rk4::new(1.0)).unwrap(),
        crossed.outputs.from_b,
        &[(0.5, 3.0)],
    );
    diagram.connect(crossed.outputs.from_b, crossed.inputs.a);
    assert_eq!(diagram.build().unwrap_err().problems().len(), 1);
}

#[test]
fn an_error_of_a_run_names_its_block() {
    fn failure(block: impl hyint::Block) -> (ErrorKind, Option<String>) {
        let mut diagram = Diagram::new();
        diagram.add("another", Integrator::default());
        diagram.add("culprit", block);
        let error = diagram.build().unwrap().simulate(0.0..3.0, Auto::new(1e-9)).unwrap_err();
        assert!(error.to_string().contains("of block `culprit`"), "{error}");
        (error.kind(), error.block().map(str::to_owned))
    }
    let of = |kind| (kind, Some("culprit".to_owned()));
    for found in [
        failure(ZeroOrderHold { period: 0.0, ..Default::default() }),
        failure(Saturation { lower: 1.0, upper: 0.0 }),
        failure(Table::new([])),
        failure(Table::new([(1.0, 0.0), (0.0, 0.0)])),
        failure(TransferFunction::new(&[1.0, 0.0], &[0.0, 1.0])),
        failure(TransferFunction::new(&[1.0], &[])),
        failure(TransferFunction::new(&[1.0], &[f64::INFINITY, 1.0])),
        failure(TransferFunction::new(&[f64::NAN], &[1.0, 1.0]).zero_order_hold(f64::INFINITY)),
        failure(SampledFunction::new(-1.0, |_, u: f64| u)),
    ] {
        assert_eq!(found, of(ErrorKind::Invalid));
    }
    assert_eq!(
        failure(ContinuousSystem::new(0.0, |t, _, (): ()| (1.0 - t).sqrt(), |_, x| x)),
        of(ErrorKind::NotFinite)
    );
    assert_eq!(failure(ResettingIntegrator { initial: -2.0, lower: 1.0, upper: 2.0 }), of(ErrorKind::Chatter));
}

#[test]
fn what_is_no_block_s_fault_names_none() {
    let mut diagram = Diagram::new();
    assert_eq!(diagram.build().unwrap().simulate(0.0..1.0, Auto::new(1e-9)).unwrap().end(), 1.0);
    diagram.add("hold", ZeroOrderHold { period: 1e-9, ..Default::default() });
    let built = diagram.build().unwrap();
    for (end, kind) in [(-1.0, ErrorKind::Invalid), (1e4, ErrorKind::Limit)] {
        let error = built.simulate(0.0..end, Auto::new(1e-9)).unwrap_err();
        assert_eq!((error.kind(), error.block(), error.trajectory().end()), (kind, None, 0.0));
    }
}

#[test]
fn only_what_is_chosen_is_recorded() {
    let mut diagram = Diagram::new();
    let (ramp, gain) = (diagram.add("ramp", Ramp::default()), diagram.add("gain", Gain { gain: 2.0 }));
    let [first, second] = ["first", "second"].map(|name| diagram.add(name, Integrator::default()));
    diagram.connect(ramp.outputs.y, first.inputs.u);
    diagram.connect(first.outputs.y, second.inputs.u);
    diagram.connect(second.outputs.y, gain.inputs.u);
    diagram.record(gain.outputs.y);
    let run = diagram.build().unwrap().simulate(0.0..3.0, Rk4::new(0.7)).unwrap();
    assert_signal(&run, gain.outputs.y, &[(1.5, 1.125), (3.0, 9.0)]);
    assert_eq!((run.signal(first.outputs.y).at(1.0), run.signal(gain.outputs.y).at(3.1)), (None, None));
}

#[test]
fn a_subsystem_keeps_its_choice_of_signals() {
    let mut inner = Diagram::new();
    let [chosen, port, _] = ["chosen", "port", "other"].map(|name| inner.add(name, Integrator::default()));
    inner.record(chosen.outputs.y);
    let mut middle = Diagram::new();
    let inner = middle.add("inner", inner.into_block((), port.outputs.y));
    let mut diagram = Diagram::new();
    diagram.add("middle", middle.into_block((), inner.outputs));
    let [first, _] = ["first", "second"].map(|name| diagram.add(name, Integrator::default()));
    let header = |diagram: &Diagram| {
        let mut csv = Vec::new();
        hyint::report::Csv::new().write(&diagram.build().unwrap().simulate(0.0..1.0, Rk4::new(1.0)), &mut csv).unwrap();
        String::from_utf8(csv).unwrap().lines().next().unwrap().to_owned()
    };
    assert_eq!(header(&diagram), "t,j,first.y,middle.inner.chosen.y,middle.inner.port.y,second.y");
    diagram.record(first.outputs.y);
    assert_eq!(header(&diagram), "t,j,first.y,middle.inner.chosen.y");
}

#[test]
fn diagrams_nest_and_chains_may_be_long() {
    let mut inner = Diagram::new();
    let (inlet, square) = (inner.add("u", Inlet::new(0.0)), inner.add("square", Multiply::default()));
    let hold = inner.add("hold", ZeroOrderHold::default());
    inner.connect(inlet.outputs.y, square.inputs.a);
    inner.connect(inlet.outputs.y, square.inputs.b);
    inner.connect(square.outputs.y, hold.inputs.u);
    let mut middle = Diagram::new();
    let inner = middle.add("inner", inner.into_block(inlet.inputs.u, (square.outputs.y, hold.outputs.y)));

    let mut diagram = Diagram::new();
    let mut signal = diagram.add("ramp", Ramp::default()).outputs.y;
    for k in 0..20_000 {
        let mean = diagram.add(k.to_string(), Max::default());
        diagram.connect(signal, mean.inputs.a);
        diagram.connect(signal, mean.inputs.b);
        signal = mean.outputs.y;
    }
    let middle = diagram.add("middle", middle.into_block(inner.inputs, inner.outputs));
    diagram.connect(signal, middle.inputs);
    let run = diagram.build().unwrap().simulate(0.0..2.5, Rk4::new(5.0)).unwrap();
    assert_signal(&run, middle.outputs.0, &[(2.5, 6.25)]);
    assert_signal(&run, middle.outputs.1, &[(2.5, 4.0)]);
    assert_eq!(run.jumps().next().unwrap().block, "middle.inner.hold");
}

#[test]
fn a_run_in_stretches_with_inputs_from_outside() {
    let mut diagram = Diagram::new();
    let (relay, tank) = (diagram.add("relay", Relay::default()), diagram.add("tank", Integrator::default()));
    diagram.connect(relay.outputs.y, tank.inputs.u);
    let mut sim = diagram.build().unwrap().simulation(0.0, Auto::new(1e-9));
    sim.advance_to(1.0).unwrap();
    sim.set(relay.inputs.u, 1.0).unwrap();
    assert_eq!(sim.set(tank.inputs.u, 1.0).unwrap_err().kind(), ErrorKind::Invalid);
    let mut copy = sim.clone();
    assert_signal(
        &std::thread::spawn(move || copy.record_to(3.0)).join().unwrap().unwrap(),
        tank.outputs.y,
        &[(2.0, 1.0)],
    );
    assert_eq!(sim.get(tank.outputs.y), Some(0.0));
}
