"""Prints the times and ratios in files of trials, and draws work against precision."""

import argparse
import math
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from trials import ACCURACIES, Trial, best, read

COLOURS = {
    "hyint": "#000000",
    "differential-equations": "#e69f00",
    "ivp": "#009e73",
    "diffsol": "#cc79a7",
    "heyoka": "#0072b2",
    "SciPy": "#999999",
}
# An exact answer is drawn at this error.
EXACT = 1e-16


def musts(workload: str) -> tuple[float, float]:
    """How many times faster than the fastest peer hyint must be, at each accuracy."""
    if workload == "sweep":
        cpu = Path("/proc/cpuinfo")
        return (8, 8) if cpu.exists() and "avx512f" in cpu.read_text() else (4, 4)
    return {"ball": (2, 2), "sece": (3, 3), "neuron": (2, 2), "buck": (3, 3), "kinetics": (1.5, 1)}[workload]


def of(trials: list[Trial], side: str) -> list[Trial]:
    return [trial for trial in trials if trial.side == side]


def milliseconds(trial: Trial | None) -> str:
    if trial is None:
        return "-"
    time = trial.seconds * 1e3
    return ("~" if "scaled" in trial.method else "") + (f"{time:.0f}" if time >= 100 else f"{time:#.3g}")


def shortfall(trials: list[Trial]) -> str:
    """Why none of a side's trials reaches an accuracy."""
    if errors := [trial.error for trial in trials if not math.isnan(trial.error)]:
        last = min(trials, key=lambda trial: trial.tolerance)
        reason = f", where a run takes {last.seconds:.1f} s" if last.seconds > 1 else ""
        return f"its least error is {min(errors):.1e}; the search ended at the tolerance {last.tolerance:.0e}{reason}"
    return trials[-1].fault if trials else "it was not run"


def print_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())
    print()


def print_tables(workloads: dict[str, list[Trial]]) -> None:
    times = [["workload", "error", *COLOURS]]
    ratios = [["workload", "error", "ratio", "must", "", "fastest peer"]]
    gaps = []
    for name, trials in workloads.items():
        for accuracy, must in zip(ACCURACIES, musts(name)):
            head = [name, f"{accuracy:.0e}"]
            bests = {side: best(of(trials, side), accuracy) for side in COLOURS}
            times.append(head + [milliseconds(trial) for trial in bests.values()])
            for side in (side for side, trial in bests.items() if trial is None):
                gaps.append(f"- {side} has no time at {accuracy:.0e} on {name}: {shortfall(of(trials, side))}.")
            ours, peer = bests["hyint"], best((trial for trial in trials if trial.side != "hyint"), accuracy)
            ratio, verdict = "-", "" if ours else "MISSED"
            if ours and peer:
                times_faster = peer.seconds / ours.seconds
                ratio, verdict = f"{times_faster:.2f}", "met" if times_faster >= must else "MISSED"
            ratios.append(head + [ratio, f"{must:g}", verdict, f"{peer.side}, {peer.method}" if peer else "none"])
    print("The least time in ms, on one core, with the events counted right and the figure within the error\n")
    print_table(times)
    print("heyoka's times leave out its compilation, and include a Python callback for each event.")
    for name, trials in workloads.items():
        if scaled := [trial.method.partition(", ")[2] for trial in trials if "scaled" in trial.method]:
            whole = "neurons" if name == "sweep" else "span"
            print(f"~ SciPy's {name} is {scaled[0]} of the {whole}, and checked there.")
    print(*gaps, "", "The time of the fastest peer, divided by hyint's\n", sep="\n")
    print_table(ratios)


def frontier(trials: list[Trial]) -> list[tuple[float, float]]:
    """The error and the milliseconds of each trial that no faster one matches."""
    points: list[tuple[float, float]] = []
    for trial in sorted((trial for trial in trials if trial.error <= 1e-2), key=lambda trial: trial.seconds):
        if not points or max(trial.error, EXACT) < points[-1][0]:
            points.append((max(trial.error, EXACT), trial.seconds * 1e3))
    return points


def draw(workloads: dict[str, list[Trial]], path: Path) -> None:
    columns = min(3, len(workloads))
    rows = math.ceil(len(workloads) / columns)
    figure = Figure(figsize=(max(4.2 * columns, 9), 3.6 * rows + 0.8), layout="constrained")
    for index, (name, trials) in enumerate(workloads.items()):
        axes = figure.add_subplot(rows, columns, index + 1, title=name, xscale="log", yscale="log")
        axes.set(xlabel="relative error", ylabel="time / ms", xlim=(3e-2, EXACT / 3))
        axes.grid(alpha=0.2)
        for accuracy in ACCURACIES:
            axes.axvline(accuracy, color="#666666", linestyle=":", linewidth=1)
        for side, colour in COLOURS.items():
            if points := frontier(of(trials, side)):
                axes.plot(*zip(*points), "o-", color=colour, markersize=4, linewidth=2.4 if side == "hyint" else 1.3)
    keys = [Line2D([], [], color=colour, marker="o", label=side) for side, colour in COLOURS.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.suptitle(
        "Work against precision: each side's best method, lower is faster\n"
        "heyoka without its compilation; SciPy scaled from a share of each workload but kinetics"
    )
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path, help="the file to draw to; its ending gives the format")
    parser.add_argument("trials", type=Path, nargs="+", help="files written by `speed` and peers.py")
    arguments = parser.parse_args()
    workloads: dict[str, list[Trial]] = {}
    for path in arguments.trials:
        for trial in read(path):
            workloads.setdefault(trial.workload, []).append(trial)
    print_tables(workloads)
    draw(workloads, arguments.picture)
    print(f"Work against precision: {arguments.picture}")


if __name__ == "__main__":
    main()
