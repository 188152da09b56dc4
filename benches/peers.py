"""The least time in which heyoka and SciPy's solve_ivp answer the workloads of src/workloads.rs.

heyoka is compiled with fast-math before the clock starts. Its times include the Python callback of each event.
SciPy runs a share of the longer workloads. It is then checked against heyoka on that share, and its time is scaled.
"""

import argparse
import math
import time
from functools import partial
from pathlib import Path
from typing import Any, Callable, Iterable, Sequence

import heyoka as hy
import numpy as np
from scipy.integrate import solve_ivp

from trials import ACCURACIES, EXPECTED, Answer, Trial, best

Run = Callable[[], Answer]
Vector = Sequence[Any]

END = {"ball": 28500.0, "sece": 1000 / 172.7, "neuron": 10000.0, "buck": 0.2, "kinetics": 2000.0, "sweep": 1000.0}
START = {
    "ball": [10.0, 0.0],
    "sece": [0.0, 0.0, 0.0],
    "neuron": [-65.0, -13.0],
    "buck": [0.0, 0.0],
    "kinetics": [1.0, 0.0, 0.0],
}
CURRENTS = np.linspace(5.0, 15.0, 4096)
BATCH = 16
# SciPy runs one part in so many of the span, or of the sweep's neurons.
SCIPY_PARTS = {"ball": 40, "sece": 40, "neuron": 4, "buck": 100, "kinetics": 1, "sweep": 1024}
# The ratios of SciPy's absolute tolerances to the relative one.
SIZES = {"ball": [10, 10], "sece": [1e-4, 100, 5], "neuron": [10, 1], "buck": [1, 1], "kinetics": [1e-2] * 3}

GAMMA, CP, OMEGA = 0.00107, 23e-9, math.tau * 172.7
DRIVE, R, L, C = 0.0018 * 5 / GAMMA, 0.0426 / GAMMA**2, 0.0018 / GAMMA**2, GAMMA**2 / 2076.5
PERIOD, DUTY = 20e-6, 0.4
# The converter's source voltage, and whether its coil conducts.
ON, OFF, IDLE = (12.0, 1.0), (0.0, 1.0), (0.0, 0.0)


class Astray(Exception):
    """A run has failed."""


# The flows take numbers as well as heyoka's expressions.


def ball(y: Vector) -> Vector:
    return [y[1], -9.81]


def sece(y: Vector, sine: Any) -> Vector:
    return [(DRIVE * sine - R * y[0] - y[1] - y[2]) * (1 / L), y[0] * (1 / C), y[0] * (1 / CP)]


def neuron(y: Vector, current: Any) -> Vector:
    v, u = y
    return [0.04 * v**2 + 5.0 * v + 140.0 - u + current, 0.02 * (0.2 * v - u)]


def buck(y: Vector, source: Any, conducts: Any) -> Vector:
    i, v = y
    return [conducts * (source - v) * 1e4, (i - 0.02 * v) * 1e4]


def kinetics(y: Vector) -> Vector:
    net, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [-net, net - fast, fast]


def kinetics_jacobian(_t: float, y: Vector) -> np.ndarray:
    _, b, c = y
    return np.array([[-0.04, 1e4 * c, 1e4 * b], [0.04, -1e4 * c - 6e7 * b, -1e4 * b], [0.0, 6e7 * b, 0.0]])


def swept(parts: int) -> np.ndarray:
    """One in so many of the sweep's currents, spread evenly."""
    return CURRENTS[parts // 2 :: parts]


def heyoka_single(name: str, parts: int, tolerance: float) -> Run:
    """Compiles a workload other than the sweep."""
    x = hy.make_vars("x", "y", "z")[: len(START[name])]
    events, figure = 0, 0.0

    # Each event has a callback of its own, to spend as little time in Python as can be.
    def bounce(ta: Any, _sign: int) -> bool:
        nonlocal events, figure
        events, figure = events + 1, ta.time
        y[1] = -y[1]
        return True

    def extract(_ta: Any, _sign: int) -> bool:
        nonlocal events, figure
        if voltage := y[2]:
            events, figure = events + 1, figure + CP * voltage * voltage / 2
            y[0] = y[2] = 0.0
        return True

    def spike(ta: Any, _sign: int) -> bool:
        nonlocal events, figure
        events, figure = events + 1, ta.time
        y[0] = -65.0
        y[1] += 8.0
        return True

    def dry(_ta: Any, _sign: int) -> bool:
        nonlocal events
        events += 1
        y[0] = pars[1] = 0.0
        return True

    def refill(ta: Any, _sign: int) -> bool:
        nonlocal events, figure
        events, figure = events + 1, ta.time
        y[0], y[1], y[2] = 1.0, 0.0, y[2] / 2
        return True

    falling = partial(hy.t_event, direction=hy.event_direction.negative)
    if name == "ball":
        flow, event = ball(x), falling(x[0], callback=bounce)
    elif name == "sece":
        # The current alone has the roots of its product with the voltage, without the triple one after a reset.
        flow, event = sece(x, hy.sin(OMEGA * hy.time)), hy.t_event(x[0], callback=extract, cooldown=1e-5)
    elif name == "neuron":
        flow, event = neuron(x, 10.0), falling(30.0 - x[0], callback=spike)
    elif name == "buck":
        # The guard is lifted off zero unless the switch is open and the coil conducts.
        flow, event = buck(x, hy.par[0], hy.par[1]), falling(x[0] + hy.par[0] + (1.0 - hy.par[1]), callback=dry)
    else:
        flow, event = kinetics(x), falling(x[0] - 0.7, callback=refill)
    system = [(variable, hy.expression(slope)) for variable, slope in zip(x, flow)]
    ta = hy.taylor_adaptive(system, START[name], tol=tolerance, t_events=[event], fast_math=True)
    buffers = ta.state, ta.pars
    # Indexing a memoryview costs less than indexing an array.
    y, pars = map(memoryview, buffers)
    end = END[name] / parts

    def run() -> Answer:
        nonlocal events, figure
        events, figure = 0, 0.0
        ta.time, ta.state[:] = 0.0, START[name]
        ta.reset_cooldowns()
        if name == "buck":
            advance = ta.propagate_until
            for cycle in range(round(end / PERIOD)):
                pars[0], pars[1] = ON
                advance((cycle + DUTY) * PERIOD)
                pars[0] = 0.0
                advance((cycle + 1) * PERIOD)
            return Answer(events, y[1])
        outcome = ta.propagate_until(end, max_steps=5_000_000)[0]
        if outcome != hy.taylor_outcome.time_limit:
            raise Astray(str(outcome))
        return Answer(events, figure)

    return run


def heyoka_sweep(parts: int, tolerance: float) -> Run:
    currents = swept(parts)
    lanes = min(BATCH, len(currents))
    x = hy.make_vars("v", "u")
    events, last = 0, [0.0] * lanes

    def spike(_ta: Any, _sign: int, lane: int) -> bool:
        nonlocal events
        events += 1
        last[lane] = now[lane]
        v[lane] = -65.0
        u[lane] += 8.0
        return True

    start = np.repeat([[x] for x in START["neuron"]], lanes, axis=1)
    event = hy.t_event_batch(30.0 - x[0], callback=spike, direction=hy.event_direction.negative)
    system = list(zip(x, neuron(x, hy.par[0])))
    ta = hy.taylor_adaptive_batch(system, start, tol=tolerance, t_events=[event], fast_math=True)
    v, u, now = map(memoryview, (*ta.state, ta.time))

    def run() -> Answer:
        nonlocal events
        events, total = 0, 0.0
        for batch in currents.reshape(-1, lanes):
            ta.set_time(0.0)
            ta.state[:], ta.pars[0] = start, batch
            ta.reset_cooldowns()
            ta.propagate_until(END["sweep"], max_steps=1_000_000)
            if any(lane[0] != hy.taylor_outcome.time_limit for lane in ta.propagate_res):
                raise Astray("a lane stopped early")
            total += sum(last)
        return Answer(events, total / len(currents))

    return run


def heyoka(name: str, parts: int, tolerance: float) -> Run:
    return heyoka_sweep(parts, tolerance) if name == "sweep" else heyoka_single(name, parts, tolerance)


class Stretches:
    """Calls solve_ivp from event to event, and hands it its last whole step."""

    def __init__(self, name: str, method: str, tolerance: float) -> None:
        self.t, self.y = 0.0, np.array(START[name])
        self.step: float | None = None
        self.stiff = name == "kinetics"
        self.options = {"method": method, "rtol": tolerance, "atol": tolerance * np.array(SIZES[name])}
        if self.stiff:
            self.options["jac"] = kinetics_jacobian
        if name == "ball":
            # A step over a whole flight would hide the bounce.
            self.options["max_step"] = 2.0

    def advance(self, end: float, flow: Callable[..., Vector], guard: Any = None) -> bool:
        """Runs to the end, or until the guard falls through zero, and says whether it did."""
        if guard:
            guard.terminal, guard.direction = True, -1
        first = self.step and min(self.step, end - self.t)
        run = solve_ivp(flow, (self.t, end), self.y, events=guard, first_step=first, **self.options)
        if not run.success or run.t[-1] <= self.t + 1e-13 * end:
            raise Astray("an event repeats itself" if run.success else run.message)
        # After the stiff model's reset, a fresh step is the better one.
        if len(run.t) > 2 and not self.stiff:
            self.step = run.t[-2] - run.t[-3]
        self.t, self.y = run.t[-1], run.y[:, -1].copy()
        return run.status == 1


def scipy_single(name: str, end: float, method: str, tolerance: float, current: float = 10.0) -> Answer:
    run = Stretches(name, method, tolerance)
    events, figure = 0, 0.0
    if name == "buck":
        for cycle in range(round(end / PERIOD)):
            run.advance((cycle + DUTY) * PERIOD, lambda t, y: buck(y, *ON))
            if run.advance((cycle + 1) * PERIOD, lambda t, y: buck(y, *OFF), lambda t, y: y[0]):
                events, run.y[0] = events + 1, 0.0
                run.advance((cycle + 1) * PERIOD, lambda t, y: buck(y, *IDLE))
        return Answer(events, run.y[1])
    flow, guard, reset = {
        "ball": (lambda t, y: ball(y), lambda t, y: y[0], lambda y: [y[0], -y[1]]),
        "sece": (lambda t, y: sece(y, math.sin(OMEGA * t)), lambda t, y: y[0] * y[2], lambda y: [0.0, y[1], 0.0]),
        "neuron": (lambda t, y: neuron(y, current), lambda t, y: 30.0 - y[0], lambda y: [-65.0, y[1] + 8.0]),
        "kinetics": (lambda t, y: kinetics(y), lambda t, y: y[0] - 0.7, lambda y: [1.0, 0.0, y[2] / 2]),
    }[name]
    while run.advance(end, flow, guard):
        events += 1
        figure = figure + CP * run.y[2] ** 2 / 2 if name == "sece" else run.t
        run.y = np.array(reset(run.y))
    return Answer(events, figure)


def scipy(name: str, parts: int, method: str, tolerance: float) -> Run:
    def sweep() -> Answer:
        runs = [scipy_single("neuron", END[name], method, tolerance, current) for current in swept(parts)]
        return Answer(sum(run.events for run in runs), sum(run.figure for run in runs) / len(runs))

    return sweep if name == "sweep" else partial(scipy_single, name, END[name] / parts, method, tolerance)


def timed(run: Run) -> tuple[Answer, float]:
    start = time.perf_counter()
    answer = run()
    return answer, time.perf_counter() - start


def descend(
    label: tuple[str, str, str],
    build: Callable[[float], Run],
    tolerances: Iterable[float],
    expected: Answer,
    parts: int,
) -> list[Trial]:
    """Tries ever tighter tolerances until the finest accuracy is reached and the time rises, then repeats the best."""
    trials: list[Trial] = []
    runs: dict[float, Run] = {}
    for tolerance in tolerances:
        runs[tolerance] = run = build(tolerance)
        try:
            answer, seconds = timed(run)
        except (Astray, ValueError) as failure:
            trials.append(Trial(*label, tolerance, math.nan, math.nan, str(failure).partition("\n")[0]))
            continue
        for _ in range(3 if seconds < 0.02 else 0):
            seconds = min(seconds, timed(run)[1])
        error, fault = abs(answer.figure / expected.figure - 1), ""
        if answer.events != expected.events:
            error, fault = math.nan, f"{answer.events} events instead of {expected.events}"
        trials.append(Trial(*label, tolerance, seconds * parts, error, fault))
        # A tighter tolerance is a higher order to heyoka, which can be faster.
        leader = best(trials, ACCURACIES[-1])
        if leader and (label[1] == "SciPy" or seconds * parts > 1.15 * leader.seconds):
            break
    for trial in filter(None, [best(trials, accuracy) for accuracy in ACCURACIES]):
        deadline = time.perf_counter() + (0.0 if label[1] == "SciPy" else 0.5)
        while True:
            trial.seconds = min(trial.seconds, timed(runs[trial.tolerance])[1] * parts)
            if time.perf_counter() > deadline:
                break
    return trials


def measure(name: str) -> list[Trial]:
    # heyoka takes only its order from the tolerance, as ceil(1 - ln(tolerance) / 2).
    orders = range(2, 13) if name in ("ball", "buck") else range(6, 23, 2 if name in ("kinetics", "sweep") else 1)
    tolerances = [math.exp(3 - 2 * order) for order in orders]
    method = f"Taylor, batches of {BATCH}" if name == "sweep" else "Taylor"
    trials = descend((name, "heyoka", method), partial(heyoka, name, 1), tolerances, EXPECTED[name], 1)

    parts = SCIPY_PARTS[name]
    expected = EXPECTED[name] if parts == 1 else heyoka(name, parts, 1e-16)()
    tolerances = [10.0**-digits for digits in range(3, 14)]
    for method in {"kinetics": ["LSODA"], "ball": ["RK45"], "buck": ["RK45", "DOP853"]}.get(name, ["DOP853"]):
        label = (name, "SciPy", method if parts == 1 else f"{method}, scaled from 1/{parts}")
        trials += descend(label, partial(scipy, name, parts, method), tolerances, expected, parts)
    return trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=Path, help="a file for every trial, separated by tabs")
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(EXPECTED)}; all by default")
    arguments = parser.parse_args()
    for name in set(arguments.workloads) - set(EXPECTED):
        parser.error(f"`{name}` is none of the workloads: {', '.join(EXPECTED)}")
    hy.set_logger_level_error()
    lines = []
    for name in arguments.workloads or EXPECTED:
        trials = measure(name)
        lines += [trial.line() for trial in trials]
        for side in ("heyoka", "SciPy"):
            for accuracy in ACCURACIES:
                trial = best((trial for trial in trials if trial.side == side), accuracy)
                result = trial and f"{trial.seconds * 1e3:9.3f} ms  {trial.method} at {trial.tolerance:.0e}"
                print(f"{name:9}{side:23}{accuracy:<6.0e}{result or 'not reached'}", flush=True)
    if arguments.trials:
        arguments.trials.write_text("".join(lines))


if __name__ == "__main__":
    main()
