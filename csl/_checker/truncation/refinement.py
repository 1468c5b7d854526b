"""The search for a projection that loses little enough. Estimates propose states, and the solvers judge.

The search is ours. It affects time and width, never whether an enclosure holds.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csl._checker.states import initial_states
from csl._checker.truncation.expansion import LEAST_GROWTH, Expansion
from csl._checker.truncation.projection import METHOD, Projection, frontier_of
from csl._guard import guarded
from ctmc.control.errors import LimitError
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.numerics.arrays import Mask
from ctmc.numerics.enclosure import Enclosure
from ctmc.truncation import Occupancy, without_rows
from translators.statespace.space import StateSpace

_MARGIN = 10
"""How much less than allowed the estimated loss is to be. A few more states are cheaper than a second try."""
_ATTEMPTS = 10
_FAR_OFF = 1e4
"""Times the precision. An attempt that is so much too wide says little about the states needed."""
_ROUGHLY = 0.25
"""A solver that misses even this precision has given up."""
_BLIND_GROWTH, _MOST_GROWTH = 3.5, 5
"""Factors on the number of states: without a trend to go by, and at most."""
_ALL_TILTS_UP_TO = 60_000
"""States. Larger estimates take no steeper tilt than served last."""
_FIRST_TOLERANCE = 0.25
_LEAST_LOSS, _NEGLIGIBLE_LOSS = 1e-295, 1e-288
_GREATEST_CORRECTION = 1e30
_PATIENCE = 1_000_000
"""States. Beyond so many, the search goes on only while the loss falls beside the value."""
_EARLY_EXIT = 1e-3
"""Of the horizon. If paths leave sooner, more states raise the value, but never by enough."""
_PAYING_SHARE = 0.35
"""Of a chain that is there anyway. A part of it is solved twice, for the value and for the loss."""
_PAYING_STEPS = 2_000
"""Of uniformization. Fewer cost less than an estimate may save."""
_PREVIEWED_FROM, _PREVIEW_WORK, _PREVIEW_PRECISION = 1_000_000, 1_000, 1e-4
"""States; multiplications for each; and the precision of an enclosure on the way."""
_LAST_RESORT_WORK, _LAST_RESORT_STATES = 3e9, 300
"""The most multiplications, and the fewest states, for an enclosure that is bound to be wide."""


@frozen(eq=False)
class TruncatedAnswer:
    values: list[Enclosure]
    space: StateSpace
    obstacle: str | None = None
    """Why the whole chain could not make up for a truncation that loses too much."""

    @property
    def states(self) -> int:
        return int(np.count_nonzero(~frontier_of(self.space)))

    def named(self) -> "TruncatedAnswer":
        """With truncation among its methods."""
        values = [replace(each, methods=(METHOD, *each.methods)) for each in self.values]
        return replace(self, values=values)


class _Trend(NamedTuple):
    states: int
    loss: float
    excess: float
    """The estimated loss, as a multiple of what is allowed."""
    moving_share: float
    """The share of the horizon for which paths keep moving."""

    def has_stalled(self, before: "_Trend") -> bool:
        if self.states <= _PATIENCE or not before.states:
            return False
        return not self.excess < before.excess / 2 or (
            self.moving_share < _EARLY_EXIT and self.loss > before.loss / 2
        )

    def factor_needed(self, before: "_Trend") -> float:
        """By how much the states must multiply, if the loss goes on falling as a power of their number."""
        if not 1 < self.excess < before.excess < math.inf:
            return LEAST_GROWTH if self.excess < _MARGIN**2 else _BLIND_GROWTH
        power = math.log(before.excess / self.excess) / math.log(self.states / before.states)
        return max(math.exp(min(math.log(self.excess) / power, math.log(_MOST_GROWTH))), LEAST_GROWTH)


class Refinement:
    def __init__(
        self,
        projection: Projection,
        expansion: Expansion,
        options: Options,
        observe: Callable[[TruncatedAnswer], None],
        eager: bool = False,
    ) -> None:
        """`observe` gets each enclosure on the way. If `eager`, small chains are given some too."""
        self._observe, self._eager = observe, eager
        self._projection, self._expansion, self._options = projection, expansion, options
        self._allowed = options.precision / _MARGIN
        """The estimated loss, as a share of the estimated value."""
        self._least_kept = 1
        self._tolerance = _FIRST_TOLERANCE
        self._given_whole = expansion.complete
        self._space = expansion.first_steps()
        self._occupancy: Occupancy | None = None
        self._best: TruncatedAnswer | None = None
        self._loss = 1.0
        """The bound on the loss in the last attempt."""

    def answer(self) -> TruncatedAnswer | None:
        """None if the whole chain, which is then built, is the better way."""
        try:
            with guarded():
                if self._succeeds():
                    return self._best
                self._expansion.whole()
        except LimitError as error:
            if self._occupancy is None:
                raise
            if self._best is None:
                self._attempt(self._occupancy, self._occupancy.most(_LAST_RESORT_WORK, _LAST_RESORT_STATES))
            return self._best and replace(self._best, obstacle=str(error).split("\n")[0])
        return None

    def preview(self, occupancy: Occupancy | None = None) -> None:
        """An enclosure for the observer alone, at about the cost of exploring the states so far."""
        occupancy = occupancy or self._estimated()
        size, timed = occupancy.chain.size, math.isfinite(self._projection.horizon)
        kept = occupancy.most(_PREVIEW_WORK * size, _LAST_RESORT_STATES if timed else size // 8)
        part, rough = (
            self._part(kept),
            replace(self._options, precision=max(self._options.precision, _PREVIEW_PRECISION)),
        )
        projection = self._projection.on(part)
        values, losses = projection.values(part, rough), projection.losses(part, rough)
        self._observe(TruncatedAnswer(projection.enclosures(values, losses), part))

    def _part(self, kept: Mask) -> StateSpace:
        space = self._space
        frontier = frontier_of(space) | ~(kept | initial_states(space))
        return replace(space, chain=without_rows(space.chain, frontier), frontier=frontier)

    def _succeeds(self) -> bool:
        for _ in range(_ATTEMPTS):
            if (occupancy := self._sufficient_estimate()) is None:
                return False
            kept = occupancy.fewest(self._target(occupancy), self._least_kept)
            count = int(np.count_nonzero(kept))
            if self._expansion.complete and count > _PAYING_SHARE * kept.size:
                return False
            if (width := self._attempt(occupancy, kept)) is None:
                return False
            if (shortfall := width / self._options.precision) <= 1:
                return True
            if self._loss < _NEGLIGIBLE_LOSS:
                # Below the range of doubles. Only the whole chain can show that a value is exactly 0.
                return bool(self._projection.payoff(self._space)[~occupancy.frontier].any())
            self._allowed /= min(shortfall, _GREATEST_CORRECTION) * _MARGIN
            self._least_kept = math.ceil(count * (_BLIND_GROWTH if shortfall > _FAR_OFF else LEAST_GROWTH))
            self._tolerance /= 3
        return False

    def _payoff(self, occupancy: Occupancy) -> float:
        return self._projection.reference or occupancy.value

    def _target(self, occupancy: Occupancy) -> float:
        return max(self._allowed * self._payoff(occupancy), _LEAST_LOSS)

    def _sufficient_estimate(self) -> Occupancy | None:
        """Grow until the estimated loss is small enough. None if that is not worth going on with."""
        expansion, trend = self._expansion, _Trend(0, math.inf, math.inf, 0)
        while not expansion.complete:
            occupancy = self._estimated()
            if occupancy.loss <= self._target(occupancy) and occupancy.chain.size >= self._least_kept:
                return occupancy
            if self._eager or occupancy.chain.size > _PREVIEWED_FROM:
                self.preview(occupancy)
            excess = occupancy.loss / self._target(occupancy) if self._payoff(occupancy) else math.inf
            before, trend = (
                trend,
                _Trend(occupancy.chain.size, occupancy.loss, excess, occupancy.moving_share),
            )
            if trend.has_stalled(before):
                return None
            expansion.follow(occupancy, trend.factor_needed(before), self._target(occupancy))
        if not self._given_whole:  # A good share of this chain was not enough.
            return None
        fastest = float(expansion.space.chain.rates.data.max(initial=0))
        return self._estimated() if fastest * self._projection.horizon >= _PAYING_STEPS else None

    def _estimated(self) -> Occupancy:
        space, last = self._expansion.space, self._occupancy
        steepest = None
        if last and (not any(last.tilts) or (last.loss < 1 and space.chain.size > _ALL_TILTS_UP_TO)):
            steepest = max(last.tilts)
        self._occupancy = Occupancy.of(
            self._projection.occupancy_problem(space),
            steepest,
            self._tolerance,
            self._allowed,
            self._options.compiled,
        )
        self._space = space
        return self._occupancy

    def _attempt(self, occupancy: Occupancy, kept: Mask) -> float | None:
        """Solve on these states of the last estimate. Returns the relative width that the loss adds.

        None if the solvers gave up, which more states would not mend.
        """
        part = self._part(kept)
        projection = self._projection.on(part)
        values = projection.values(part, self._options)
        losses = projection.rough_losses(part, values, occupancy.discounts, self._options)
        solved, negligible = _are_solved(values), losses[0].upper.max() < _NEGLIGIBLE_LOSS
        if not negligible and projection.shortfall(values, losses, part) > self._options.precision:
            losses = projection.losses(part, self._options)
            solved &= _are_solved(losses)
        self._loss = max(float(each.upper.max()) for each in losses)
        enclosures = projection.enclosures(values, losses)
        if self._best is not None:
            enclosures = [new.intersect(old) for new, old in zip(enclosures, self._best.values, strict=True)]
        self._best = TruncatedAnswer(enclosures, part)
        self._observe(self._best)
        return projection.shortfall(values, losses, part) if solved else None


def _are_solved(series: list[Enclosure]) -> bool:
    return all((each.meets(_ROUGHLY) | (each.upper - each.lower < _NEGLIGIBLE_LOSS)).all() for each in series)
