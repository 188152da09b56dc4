//! Each example that is an automaton with parameters, at random values of them, against differences of plain runs.

use std::ops::Range;

use hyint::prelude::*;
use proptest::test_runner::{Config, TestRunner};

use crate::*;

fn agrees<M: Automaton>(span: Range<f64>, fields: &[Field<M>], numbers: fn(&M::Vars, &M::Outputs) -> Vec<f64>) {
    let config = Config { max_shrink_iters: 0, ..seeded(4) };
    let solver = Auto::new(1e-13);
    let results = |model: &M| {
        let run = model.simulate(span.clone(), solver).unwrap();
        [numbers(&run.last().vars, &run.last().outputs), run.jumps().map(|jump| jump.t).collect()].concat()
    };
    let check = |factors: Vec<f64>| {
        let mut model = M::default();
        fields.iter().zip(factors).for_each(|((_, field), factor)| *field(&mut model) *= factor);
        let all = model.sensitivities(fields.iter().map(|field| field.0), span.clone(), TIGHT).unwrap();
        let sizes = results(&model);
        for (&(param, field), d) in fields.iter().zip(all) {
            let value = *field(&mut model);
            // Where the results are very sensitive, a difference needs a shorter step to be a derivative.
            let gain = d.jump_times.iter().fold(1.0, |gain: f64, lag| gain.max((lag * value / span.end).abs()));
            let expected = central(value, 1e-5 * value / gain.sqrt(), |value| {
                let mut model = model.clone();
                *field(&mut model) = value;
                results(&model)
            });
            let found = [numbers(&d.vars, &d.outputs), d.jump_times].concat();
            assert_eq!(found.len(), expected.len());
            for (i, (found, expected)) in found.iter().zip(expected).enumerate() {
                let allowed = 1e-6 * (expected.abs() + (sizes[i] / value).abs()) + 1e-9;
                assert!((found - expected).abs() <= allowed, "result {i} by {param}: {found:e}, not {expected:e}");
            }
        }
        Ok(())
    };
    TestRunner::new(config).run(&proptest::collection::vec(0.97..1.03, fields.len()), check).unwrap();
}

macro_rules! cases {
    ($($example:ident: $model:ident, $param:ident, $span:expr, [$($field:ident $variant:ident),*], $numbers:expr;)*) => {$(
        #[test]
        fn $example() {
            agrees::<$example::$model>($span, &[$(($example::$param::$variant, |model| &mut model.$field)),*], $numbers);
        }
    )*};
}

cases! {
    ball: Ball, BallParam, 0.0..6.0, [g G, e E], |x, _| vec![x.h, x.v];
    ball_at_rest: Ball, BallParam, 0.0..2.5, [g G, e E], |x, _| vec![x.h, x.v];
    buck: Buck, BuckParam, 0.0..6.1e-4, [vin Vin, l L, c C, r R, period Period, duty Duty], |x, y| vec![x.i, x.v, y.power];
    buck_voltage_mode: Converter, ConverterParam, 0.0..2.1e-3, [vin Vin, l L, c C, r R, gain Gain, target Target, period Period], |x, _| vec![x.i, x.v, x.began];
    diode_bridge: Bridge, BridgeParam, 0.0..0.012, [v_ll VLl, f F, l L, choke Choke, r R], |_, y| vec![y.v_dc, y.i_dc];
    fit_restitution: Ball, BallParam, 0.0..1.1, [g G, e E], |x, _| vec![x.h, x.v];
    flow_and_jump_sets: SetBall, SetBallParam, 0.0..2.5, [g G, restitution Restitution], |x, y| vec![x.x1, x.x2, y.y];
    newtons_cradle: Cradle, CradleParam, 0.0..0.01, [e E, gap Gap], |x, _| [x.x.as_slice(), x.v.as_slice()].concat();
    reactor: Reactor, ReactorParam, 0.0..200.0, [slow Slow, medium Medium, fast Fast, low Low], |x, _| vec![x.feed, 1e5 * x.radical, x.product];
    rimless_wheel: Wheel, WheelParam, 0.0..2.0, [g G, alpha Alpha, gamma Gamma], |x, _| vec![x.theta, x.omega];
    sece: Sece, SeceParam, 0.0..0.02, [m M, a A, D D, k K, gamma Gamma, Cp Cp, f F], |x, _| vec![1e3 * x.Iq, x.UC, x.U, 1e6 * x.E, x.Umax];
    sensor_fixed: Sensor, SensorParam, 0.0..1.0, [amplitude Amplitude, frequency Frequency, period Period], |x, y| vec![x.held, y.signal, y.error];
    sensor_variable: AdaptiveSensor, AdaptiveSensorParam, 0.0..1.0, [amplitude Amplitude, frequency Frequency, longest Longest, gain Gain], |x, _| vec![x.held, x.next];
    soft_start: Supply, SupplyParam, 0.0..0.035, [limit Limit, c C, short_from ShortFrom, ramp Ramp, blanking Blanking, pause Pause], |x, _| vec![x.v, x.reference];
    stick_slip: Block, BlockParam, 0.0..25.0, [mass Mass, stiffness Stiffness, belt Belt, friction Friction, weakening Weakening], |x, _| vec![x.x, x.v];
    thermostat: Thermostat, ThermostatParam, 0.0..2.0, [outside Outside, tau Tau, heating Heating, band Band], |x, _| vec![x.temp];
    transmission: Car, CarParam, 0.0..25.0, [mass Mass, drag Drag, kickdown Kickdown, confirm Confirm, shift_time ShiftTime], |x, y| vec![x.v, y.rpm];
}
