"""The time bounds of a query, as exact numbers."""

from dataclasses import replace
from fractions import Fraction
from typing import TypeVar, assert_never

from csl._formulas.nodes import (
    Accumulation,
    Cumulative,
    Instantaneous,
    Interval,
    LongRun,
    Ltl,
    MeanTime,
    Next,
    Path,
    Probability,
    Quantile,
    Query,
    Reach,
    Reward,
    Steady,
    Until,
)
from ctmc.control.frozen import frozen
from translators.expressions.nodes import Expression, Literal

TimedQuery = TypeVar("TimedQuery", bound=Query)


@frozen
class Window:
    start: Fraction
    end: Fraction | None
    waits: bool
    """Whether the window leaves out time 0."""
    empty: bool

    @property
    def length(self) -> Fraction | None:
        return None if self.end is None else self.end - self.start


def time_of(bound: Expression) -> Fraction:
    """A time bound of a ground formula."""
    assert isinstance(bound, Literal)
    return bound.value if isinstance(bound.value, Fraction) else Fraction(bound.value)


def window_of(interval: Interval) -> Window:
    start = time_of(interval.start)
    end = None if interval.end is None else time_of(interval.end)
    empty = (interval.open_start or interval.open_end) and start == end
    return Window(start, end, waits=bool(start) or interval.open_start, empty=empty)


def horizon_of(query: Query) -> Fraction | None:
    """The t of a query that looks at [0, t] or at the instant t, so that one pass serves many t."""
    match query:
        case Probability(path):
            return _horizon_of_path(path)
        case Reward(accumulation=accumulation):
            return _horizon_of_reward(accumulation)
        case Steady() | MeanTime() | Quantile():
            return None
    assert_never(query)


def _horizon_of_path(path: Path) -> Fraction | None:
    match path:
        case Until(interval=interval):
            window = window_of(interval)
            simple = not window.empty and (not window.waits or window.length == 0)
            return window.end if simple and window.end else None
        case Next() | Ltl():
            return None
    assert_never(path)


def _horizon_of_reward(accumulation: Accumulation) -> Fraction | None:
    match accumulation:
        case Cumulative(time) | Instantaneous(time):
            return None if time is None else time_of(time)
        case Reach() | LongRun() | Ltl():
            return None
    assert_never(accumulation)


def at_horizon(query: TimedQuery, time: Fraction) -> TimedQuery:
    """A query that has a horizon, with another t."""
    bound = Literal(time)
    match query:
        case Probability(Until(interval=interval) as path):
            start = bound if window_of(interval).waits else interval.start
            return replace(query, path=replace(path, interval=Interval(start, bound)))
        case Reward(accumulation=(Cumulative() | Instantaneous()) as accumulation):
            return replace(query, accumulation=replace(accumulation, time=bound))
    raise AssertionError(query)
