"""Where a requirement holds along one constant."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from os import PathLike
from typing import TYPE_CHECKING, Any

from csl._reports.tables import Table, shown_constant
from csl._results.outcome import Drawing, Outcome
from csl._results.provenance import Provenance
from csl._results.result import ExitStatus, Result, exit_status, shown_numbers
from csl._results.results import Results
from ctmc.perturbation import ROUNDED_RATES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Threshold(Outcome):
    """Each range is `(from, to)`: both ends, and every examined point inside, have that outcome."""

    name: str | None
    formula: str
    constants: Mapping[str, bool | int | float]
    """The other constants that were set."""
    varied: str
    exhaustive: bool
    """Whether every value in the range was examined, so that nothing is assumed."""
    examined: str
    """Which points were examined, in words."""
    results: Results
    """One for each examined point, in rising order, and only as precise as its verdict needed."""
    optimum: Result | None = None
    """The result whose value meets the requirement best, or misses it least. None without a fixed bound."""
    _settled: bool = field(default=True, compare=False)

    @property
    def holds(self) -> list[tuple[float, float]]:
        return self._ranges("true")

    @property
    def fails(self) -> list[tuple[float, float]]:
        return self._ranges("false")

    @property
    def unknown(self) -> list[tuple[float, float]]:
        return self._ranges("unknown")

    @property
    def errors(self) -> list[tuple[float, float]]:
        return self._ranges("error")

    def __bool__(self) -> bool:
        raise TypeError("a threshold is neither true nor false; look at its `holds` and `fails`")

    def _tables(self) -> list[Table]:
        return [_table(self)]

    def _provenances(self) -> Iterable[Provenance]:
        return self.results._provenances()

    def _drawing(self) -> Drawing | None:
        return self.results._drawing(self.varied)

    def _fields(self) -> dict[str, Any]:
        ranges = {key: list(map(list, getattr(self, key))) for key in ("holds", "fails", "unknown", "errors")}
        return {
            "name": self.name,
            "formula": self.formula,
            "constants": dict(self.constants),
            "varied": self.varied,
            **ranges,
            "exhaustive": self.exhaustive,
            "examined": self.examined,
            "optimum": None if self.optimum is None else self.optimum.to_dict(),
            "results": [result.to_dict() for result in self.results],
        }

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """The examined points against the requirement, as by `Results.plot`."""
        return self.results.plot(path, x=self.varied)

    def _ranges(self, wanted: str) -> list[tuple[float, float]]:
        return [(first, last) for outcome, first, last, _ in _runs(self) if outcome == wanted]


def outcome_of(result: Result) -> str:
    return "error" if result.verdict is None else result.verdict.value


def _runs(found: Threshold) -> list[tuple[str, float, float, int]]:
    """Each stretch of one outcome, with its ends and its number of points."""
    runs = []
    for outcome, results in groupby(found.results, outcome_of):
        points = [result.constants[found.varied] for result in results]
        runs.append((outcome, points[0], points[-1], len(points)))
    return runs


def _table(found: Threshold) -> Table:
    setting = ", ".join(f"{name}={shown_constant(value)}" for name, value in found.constants.items())
    title = (found.name or " ".join(found.formula.split())) + (f" with {setting}" if setting else "")
    # In full, since rounding could move an end across the change.
    rows = [[repr(first), repr(last), outcome, f"{count:,}"] for outcome, first, last, count in _runs(found)]
    headings = [f"{found.varied} from", "to", "verdict", "points"]
    notes = [*_inner_optimum(found), f"examined: {found.examined}"]
    if any(ROUNDED_RATES in (result.note or "") for result in found.results):
        notes.append(f"some verdicts are proven only for the {ROUNDED_RATES}")
    return Table(headings, rows, title, notes)


def _inner_optimum(found: Threshold) -> list[str]:
    """An optimum at an end of the range, or no better than one, is no news."""
    best = found.optimum
    if best is None or best.lower is None or best.upper is None:
        return []
    for end in (found.results[0], found.results[-1]):
        if (
            end.lower is not None
            and end.upper is not None
            and max(end.lower, best.lower) <= min(end.upper, best.upper)
        ):
            return []
    return [
        f"optimum: {shown_numbers(best)[0]} at {found.varied}={shown_constant(best.constants[found.varied])}"
    ]


def threshold_status(found: Threshold) -> ExitStatus:
    """Finding ranges is success. A false verdict counts only if the requirement holds nowhere."""
    statuses = [exit_status(result) for result in found.results if result.error is not None]
    statuses.append(ExitStatus.SUCCESS if found.holds else ExitStatus.REFUTED)
    if not found._settled or (found.unknown and not found.holds):
        statuses.append(ExitStatus.UNDECIDED)
    return max(statuses, key=lambda status: status.gravity)
