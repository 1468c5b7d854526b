"""cslcheck and Storm side by side, as whole processes, on the instances of ladder.json."""

import json
import math
import statistics
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from kinds import LADDER_MODELS
from processes import CSL, Run, measured, print_heading, print_row

_HERE = Path(__file__).parent
_SCRATCH = tempfile.TemporaryDirectory()
_WIDEST = 2e-6
_SHORT_SECONDS = 10


@dataclass(frozen=True)
class Instance:
    name: str
    model: str
    constants: str
    formula: str
    reference: list[float]
    states: int
    prism_ratio: float = math.inf
    """PRISM 4.10's time with -sparse -gs over release 1.0's in one run, where PRISM was faster than Storm."""

    def error_of(self, value: float) -> float:
        """The relative distance from the reference interval."""
        low, high = self.reference
        return max(low - value, value - high, 0) / low


def compare(models: Path, only: str, limit: float, with_storm: bool, before: list[str]) -> bool:
    """Prints the table, and returns whether all our answers were right. `before` runs release 1.0."""
    instances = [Instance(**entry) for entry in json.loads((_HERE / "ladder.json").read_text())]
    headings = ["instance", "states", "solved", "cslcheck s", "MB", "answer"]
    peer_headings = ["Storm s", "MB", "Storm's error", "PRISM s", "speed-up"] if with_storm else []
    print_heading("Against Storm", *headings, *peer_headings)
    speed_ups, all_right = [], True
    for instance in (instance for instance in instances if only in instance.name):
        folder = _written(instance.model) if instance.model in LADDER_MODELS else models
        ours = _ours([CSL], instance, folder, limit)
        right = _is_right(instance, ours)
        all_right &= right
        solved = f"{ours.json['results'][0]['states']:,}" if ours.succeeded else ""
        cells = [
            instance.name,
            f"{instance.states:,}",
            solved,
            f"{ours.seconds:.2f}",
            f"{ours.megabytes:.0f}",
        ]
        cells.append("encloses" if right else "WRONG OR MISSING")
        if with_storm:
            peer = _storm(instance, folder, limit)
            prism = math.inf
            if before and instance.prism_ratio < math.inf:
                prism = instance.prism_ratio * _ours(before, instance, folder, limit).seconds
            speed_ups.append(min(peer.seconds, prism) / ours.seconds)
            cells += [*_peer_cells(instance, peer), f"{prism:.1f}".replace("inf", ""), f"{speed_ups[-1]:.1f}"]
        print_row(*cells)
    if speed_ups:
        mean = statistics.geometric_mean(speed_ups)
        print(f"\nSpeed-up: {mean:.1f} in geometric mean, and {min(speed_ups):.1f} at least.")
    return all_right


def _written(name: str) -> Path:
    """The folder of a model that we generate."""
    Path(_SCRATCH.name, name).write_text(LADDER_MODELS[name]())
    return Path(_SCRATCH.name)


def _ours(program: list[str], instance: Instance, models: Path, limit: float) -> Run:
    """An uncounted run first fills the cache of compiled kernels."""
    settings = ["-c", instance.constants] if instance.constants else []
    command = [
        *program,
        "check",
        str(models / instance.model),
        *settings,
        "-f",
        instance.formula,
        "--format=json",
    ]
    measured(command, limit)
    return _typical(lambda: measured(command, limit))


def _typical(run: Callable[[], Run]) -> Run:
    """Short runs are noisy, so they count with the median of three."""
    first = run()
    if not first.succeeded or first.seconds > _SHORT_SECONDS:
        return first
    return sorted([first, run(), run()], key=lambda each: each.seconds)[1]


def _is_right(instance: Instance, run: Run) -> bool:
    if not run.succeeded:
        return False
    (result,), (low, high) = run.json["results"], instance.reference
    narrow = result["upper"] - result["lower"] <= _WIDEST * result["value"]
    return narrow and result["lower"] <= high and low <= result["upper"]


def _storm(instance: Instance, models: Path, limit: float) -> Run:
    """The faster of its two modes. The second is stopped once it cannot win."""
    script = [sys.executable, str(_HERE / "storm.py"), str(models / instance.model)]
    command = [*script, instance.constants, instance.formula]
    first = _typical(lambda: measured([*command, "environment"], limit))
    second = measured([*command, "default"], first.seconds if first.succeeded else limit)
    return second if second.succeeded else first


def _peer_cells(instance: Instance, peer: Run) -> list[str]:
    """A run that was stopped counts with the time it had, in Storm's favour."""
    over = "" if peer.succeeded else "> "
    error = f"{instance.error_of(float(peer.output.split()[-1])):.0e}" if peer.succeeded else "no answer"
    return [f"{over}{peer.seconds:.1f}", f"{peer.megabytes:.0f}", error.replace("0e+00", "none")]
