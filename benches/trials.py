"""What the Python scripts share: the workloads' answers, and trials as the binary `speed` writes them."""

from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Iterable, NamedTuple

ACCURACIES = (1e-6, 1e-10)


class Answer(NamedTuple):
    events: int
    figure: float


# As in src/workloads.rs.
EXPECTED = {
    "ball": Answer(9980, 28498.32089050128),
    "sece": Answer(2000, 1.325947442417306e-3),
    "neuron": Answer(224, 9974.600517977302),
    "buck": Answer(9985, 6.955711110778601),
    "kinetics": Answer(10, 1796.442836918929),
    "sweep": Answer(94733, 975.0410730933374),
}


@dataclass
class Trial:
    """A method at one tolerance. A run that does not count has a fault, and NaN as its error."""

    workload: str
    side: str
    method: str
    tolerance: float
    seconds: float
    error: float
    fault: str

    def line(self) -> str:
        return "\t".join(map(str, astuple(self))) + "\n"


def read(path: Path) -> list[Trial]:
    rows = (line.split("\t") for line in path.read_text().splitlines())
    return [Trial(*row[:3], *map(float, row[3:6]), row[6]) for row in rows]


def best(trials: Iterable[Trial], accuracy: float) -> Trial | None:
    """The fastest trial that counts the events right and reaches the accuracy."""
    return min((trial for trial in trials if trial.error <= accuracy), key=lambda trial: trial.seconds, default=None)
