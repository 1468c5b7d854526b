"""The search for a regeneration state, a drift condition and enough states to enclose a long-run measure.

The search is ours. It affects time and width, never whether an enclosure holds.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from csl._checker.rounding import despite_underflow
from csl._checker.states import initial_states
from csl._checker.truncation.expansion import FIRST_STATES, Expansion
from csl._checker.truncation.projection import METHOD, frontier_of
from csl._checker.truncation.proofs import DRIFT, Proofs, packed_markings
from csl._checker.truncation.refinement import TruncatedAnswer
from csl._checker.truncation.regenerative import CycleBounds, CycleMeasure, Drift
from ctmc.control.options import Options
from ctmc.numerics.arrays import Indices, Mask, Vector
from ctmc.numerics.enclosure import Enclosure
from ctmc.truncation import Cycles
from translators.drift import CoreTooLargeError, Lyapunov, NoProofError, aggregate_bound
from translators.expressions.nodes import FALSE
from translators.statespace.space import StateSpace

_MOST_CORE_STATES = 300_000
_TYPICAL_STATES = 64
_PATIENCE = 1_500_000
"""States. Beyond so many, the search goes on only while the enclosure narrows."""
_PROMISING = 0.05
"""The chance that a cycle is cut, with the first few states."""
_BUSIER = 2
"""A state that is visited so often in a cycle becomes the regeneration state."""
_RARE = 3
"""A finer bound is sought for a quantity that would need so much less to be cut off than the other."""
_MOST_NEW_STATES = 3_000_000
_NEGLIGIBLE = 1e-288


class Recurrence:
    def __init__(self, measure: CycleMeasure, expansion: Expansion) -> None:
        self.measure, self._expansion = measure, expansion
        self._proofs = Proofs(measure.rewards, measure.goal or FALSE)
        self._kept: Mask = np.ones(FIRST_STATES, bool)
        self._home: int | None = None
        self._lyapunov: Lyapunov | None = None
        self._drift: Drift | None = None
        self._aggregated = self._exhausted = False
        self.best: TruncatedAnswer | None = None
        self.obstacle: str | None = None
        """Why no more states would help."""

    def is_promising(self, options: Options) -> bool:
        """Whether the chain keeps to a few states for most of the time."""
        found = self._cycles(self._expansion.first_steps(), options)
        return found is not None and bool(found[1].sum() < _PROMISING)

    def answers(self, options: Options) -> Iterator[TruncatedAnswer]:
        """Ever narrower ones, until the precision is met, the chain is complete, or an `obstacle` arises."""
        width = math.inf
        while not (self._expansion.complete or self.obstacle):
            space = self._expansion.first_steps()
            if (found := self._cycles(space, options)) is None:
                yield from self._without_cycles(space)
                return
            cycles, cuts = found
            if self._drift is None and not self._proves(space, cycles, options):
                continue
            bounds = CycleBounds(self.measure, space, cycles, self._drift, options)
            yield self._improved(space, cycles, values := self._as_written(space, bounds, options))
            if self.obstacle or self._is_precise(options):
                return
            if space.rounding.underflow and values.methods == ("graph",):
                self._exhausted = True  # More states cannot help a value that rests on such a rate.
                return
            if self._aggregates(space, bounds, cuts, options):
                yield self._improved(space, cycles, self._as_written(space, bounds, options))
                if self._is_precise(options):
                    return
            with np.errstate(invalid="ignore", over="ignore"):
                stakes = cuts * sum(bounds.stakes()) if math.isfinite(bounds.from_core) else cuts * np.nan
                before, width = width, float(stakes.sum())
            if width < options.precision / 16:  # What is wide now is the solvers' doing.
                self._exhausted = True
                return
            if cuts.sum() < _NEGLIGIBLE and math.isfinite(bounds.from_core):
                self.obstacle = "the value is 0, or too small for doubles"
            elif (
                space.chain.size > _PATIENCE
                and self._is_all_kept(space)
                and not width < min(before / 2, 1e200)
            ):
                self.obstacle = "more states do not narrow it"
            else:
                self._grow(space, cycles, stakes if math.isfinite(width) else None, options)

    @property
    def is_proved(self) -> bool:
        return self._drift is not None

    def is_finished(self, options: Options) -> bool:
        """Whether the whole chain could do no better."""
        return self._is_precise(options) or (self._exhausted and self.best is not None and not self.obstacle)

    def _is_precise(self, options: Options) -> bool:
        return self.best is not None and bool(self.best.values[0].meets(options.precision).all())

    def _as_written(self, space: StateSpace, bounds: CycleBounds, options: Options) -> Enclosure:
        anything = self.measure.range
        if self.measure.goal is not None:
            anything = Enclosure(np.where(anything.lower < 0, -np.inf, 0.0), np.array([np.inf]))

        def solve(other: StateSpace) -> Enclosure:
            if other is space:
                return bounds.enclosure()
            inside, home = self._inside(space), bounds.cycles.regeneration
            cycles = Cycles(other.chain, other.rounding, inside, self._goal(space), home)
            if cycles.trapped.size:
                return anything[np.zeros(space.initial.shape[0], int)]
            return CycleBounds(self.measure, other, cycles, bounds.drift, options).enclosure()

        return despite_underflow(solve, space, anything, options)

    def _improved(self, space: StateSpace, cycles: Cycles | None, values: Enclosure) -> TruncatedAnswer:
        values = replace(values, methods=(METHOD, *([DRIFT] if self._drift else []), *values.methods))
        if self.best is not None:
            values = replace(values.intersect(self.best.values[0]), methods=values.methods)
        frontier = np.ones(space.chain.size, bool)
        frontier[self._inside(space) if cycles is None else cycles.states] = False
        self.best = TruncatedAnswer([values], replace(space, frontier=frontier))
        return self.best

    def _goal(self, space: StateSpace) -> Mask:
        return space.markings.evaluate(self.measure.goal or FALSE, {})

    def _inside(self, space: StateSpace) -> Mask:
        self._kept = np.pad(self._kept, (0, max(space.chain.size - self._kept.size, 0)))
        return (
            (self._kept[: space.chain.size] | initial_states(space))
            & ~frontier_of(space)
            & ~self._goal(space)
        )

    def _is_all_kept(self, space: StateSpace) -> bool:
        return bool(2 * np.count_nonzero(self._kept) >= np.count_nonzero(~frontier_of(space)))

    def _cycles(self, space: StateSpace, options: Options) -> tuple[Cycles, Vector] | None:
        """From a busy state, with the chance of a cut in each frontier state. None if some cannot end."""
        inside, goal, starts = self._inside(space), self._goal(space), initial_states(space)
        if not (inside & starts).any():
            return None
        home = int(np.argmax(inside & starts)) if self._home is None else self._home
        for last in False, False, True:
            cycles = Cycles(space.chain, space.rounding, inside, goal, home)
            if (trapped := cycles.trapped).size:
                if last or self.measure.goal is not None:
                    return None
                home = int(trapped[0])
                continue
            start = (cycles.states == home) + (starts[cycles.states] & (self.measure.goal is not None)) / 2
            visits, cuts = cycles.estimates(start, options)
            if last or self._aggregated or not visits.max() > _BUSIER * visits[cycles.home]:
                break
            home = int(cycles.states[visits.argmax()])
        self._home = cycles.regeneration
        return cycles, cuts

    def _without_cycles(self, space: StateSpace) -> Iterator[TruncatedAnswer]:
        """The graph decides a reward until a goal that holds at the start, or that may be missed."""
        at_once = not (initial_states(space) & ~self._goal(space)).any()
        if self.measure.goal is not None and (at_once or space.initial.shape[0] == 1):
            values = np.full(space.initial.shape[0], 0.0 if at_once else np.inf)
            yield self._improved(space, None, Enclosure.exact(values, ("graph",)))
        else:
            self.obstacle = "the chain has several closed classes of states"

    def _proves(self, space: StateSpace, cycles: Cycles, options: Options) -> bool:
        """False if that is to be tried again with the states that were added."""
        scale = None
        if not self.measure.is_bounded:
            scale = float(np.abs(self.measure.rates(space, cycles.states)[0][:_TYPICAL_STATES].mean())) or 1.0
        try:
            self._lyapunov = found = self._proofs.recurrence(
                space, cycles.states, cycles.frontier, scale, options
            )
        except NoProofError as error:
            is_narrow = cycles.frontier.size < 8 * cycles.states.size
            if isinstance(error, CoreTooLargeError) and is_narrow and self._kept.sum() < _MOST_CORE_STATES:
                self._widen(4 * int(self._kept.sum()))
                return False
            self.obstacle = f"no drift condition was proved ({error})"
        else:
            self._drift = Drift(self._remembered(found.upper), found.core, scale)
        return True

    def _aggregates(self, space: StateSpace, bounds: CycleBounds, cuts: Vector, options: Options) -> bool:
        """Once: a finer bound for a rare quantity, where that is what keeps the enclosure wide."""
        measure, lyapunov, drift = self.measure, self._lyapunov, self._drift
        assert lyapunov is not None and drift is not None
        if self._aggregated or not math.isfinite(bounds.from_core) or not bounds.rare_value > 0:
            return False
        with np.errstate(invalid="ignore", over="ignore"):
            common, rare = (float(cuts @ each) for each in bounds.stakes())
        elsewhere = 1.0
        if measure.goal is None:
            elsewhere = (
                (lyapunov.greatest + bounds.from_core)
                * float(drift.reward_scale or measure.range.upper[0])
                * 1.001
            )
        is_wide = bounds.cycles.frontier.size > bounds.cycles.states.size
        if not (is_wide and rare > _RARE * common and (measure.goal or measure.range.lower >= 0)):
            return False
        self._aggregated = True
        origin = lyapunov.invariant.columns(packed_markings(space), np.array([bounds.cycles.regeneration]))
        with suppress(NoProofError):
            negligible = bounds.rare_value * options.precision * 1e-3
            table = aggregate_bound(
                lyapunov.invariant, origin, measure.goal is not None, elsewhere, negligible, options
            )
            self._drift = replace(drift, rare=self._remembered(table.upper))
            bounds.with_drift(self._drift)
            return True
        return False

    def _remembered(self, bound: Callable[..., Vector]) -> Callable[[Indices], Vector]:
        """States keep their numbers, and most stay in the frontier from one round to the next."""
        known = np.zeros(0)

        def values(states: Indices) -> Vector:
            nonlocal known
            space = self._expansion.space
            known = np.pad(known, (0, space.chain.size - known.size), constant_values=np.nan)
            new = states[np.isnan(known[states])]
            known[new] = bound(space.markings, new)
            return known[states]

        return values

    def _grow(self, space: StateSpace, cycles: Cycles, stakes: Vector | None, options: Options) -> None:
        """A wide frontier is taken where most is at stake. A narrow one must be passed by many steps."""
        count = cycles.states.size
        if stakes is None or cycles.frontier.size <= count:
            if stakes is None or count < np.count_nonzero(~frontier_of(space)) / 1.5:
                self._widen(2 * max(count, int(np.argmin(self._kept))))
            else:
                open_ones = frontier_of(space)[cycles.frontier]
                self._expansion.follow_masses(
                    cycles.frontier[open_ones], stakes[open_ones], 0.0, 2, options.precision
                )
                self._kept = np.ones(self._expansion.space.chain.size, bool)
            return
        order = np.argsort(stakes, kind="stable")
        spared = int(np.searchsorted(np.cumsum(stakes[order]), max(options.precision, stakes.sum() / 300)))
        breadth = math.ceil(np.diff(space.chain.rates.indptr)[cycles.states].mean())
        most = max(min(_MOST_NEW_STATES // breadth, 20 * count), count // 2)
        chosen = cycles.frontier[order[min(spared, order.size - count // 8 - 1) :][-most:]]
        self._expansion.expand(chosen[frontier_of(space)[chosen]])
        self._kept[chosen] = True

    def _widen(self, count: int) -> None:
        """Keep the first so many states as well."""
        if self._expansion.space.chain.size < count or frontier_of(self._expansion.space)[:count].any():
            self._expansion.widen(count)
            self._expansion.expand(np.flatnonzero(frontier_of(self._expansion.space)[:count]))
        self._kept = np.pad(self._kept, (0, max(count - self._kept.size, 0)))
        self._kept[:count] = True
