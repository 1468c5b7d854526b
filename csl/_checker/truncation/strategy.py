"""Choosing the states to keep, and giving way to the whole chain where that is cheaper."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from csl._checker.spaces import Need, Spaces
from csl._checker.states import StateEvaluator, at_initial_markings
from csl._checker.truncation.expansion import Expansion
from csl._checker.truncation.projection import METHOD, Projection, can_truncate, cautious_solver, end_of
from csl._checker.truncation.quantiles import truncated_quantile
from csl._checker.truncation.refinement import Refinement, TruncatedAnswer
from csl._checker.truncation.regenerative import CycleMeasure
from csl._checker.until import qualitative_means
from csl._formulas.kinds import is_propositional, structure_of
from csl._formulas.nodes import Instantaneous, Next, Probability, Quantile, Query, Reward, Steady
from csl._guard import guarded
from ctmc.control.errors import LimitError
from ctmc.control.options import Options
from ctmc.numerics.enclosure import Enclosure
from translators.explorer import UnboundedError
from translators.expressions.nodes import FALSE

if TYPE_CHECKING:
    from csl._checker.truncation.recurrence import Recurrence

_WITNESS_STATES = 500_000
_PREVIEWED_UP_TO = 50_000

_log = logging.getLogger("cslcheck")


class Truncation:
    """Answers queries at the initial markings from a part of the chain. None stands for: use all of it."""

    def __init__(self, spaces: Spaces) -> None:
        self._spaces = spaces
        self._expansion: Expansion | None = None
        self._recurrence: Recurrence | None = None
        self.observe: Callable[[Sequence[Query], Sequence[Enclosure], int], None] = lambda *_: None
        """Gets the enclosures on the way, and how many states they took."""
        self.eager = False
        """Whether early enclosures are worth some extra work."""

    def solve(self, family: Sequence[Query], options: Options) -> TruncatedAnswer | None:
        """For queries that differ only in their time bound."""
        query = family[0]
        if isinstance(query, Quantile):
            return self._quantile(query, options)
        if all(map(_is_local, family)):
            if (expansion := self._unfinished(query, options)) is None:
                return None
            space = expansion.first_steps()
            values = at_initial_markings(family, StateEvaluator(space).solver(options), options)
            return TruncatedAnswer(values, space).named()
        if not options.reduce:
            return None
        if not can_truncate(query):
            return self._without_horizon(query, options)
        found = self._search(family, options)
        if found is not None and found.obstacle:
            found = self._shorter_ones_alone(family, found, options)
        if found is not None:
            _explain_width(found, options)
        return found

    def _search(self, family: Sequence[Query], options: Options) -> TruncatedAnswer | None:
        expansion = self._expanded(family[0], options)
        if expansion.is_small:
            return None
        projection = Projection.of(
            family, self._spaces.bound, expansion.space if expansion.complete else None
        )
        bounded = np.isfinite([projection.yields.lower, projection.yields.upper])
        promising = bounded.all() and math.isfinite(projection.horizon)
        if promising:
            return self._answer(projection, options)
        if isinstance(query := family[0], Reward):
            if expansion.is_huge() and (found := self._with_growth(query, projection, options)) is not None:
                return found
            expansion = self._expanded(query, options)
        elif self.eager:
            self._preview(projection, expansion, options)
        return self._answer(projection, options) if bounded.any() and self._is_infinite(expansion) else None

    def _preview(self, projection: Projection, expansion: Expansion, options: Options) -> None:
        """Enclosures from the first states, on the way to the whole chain."""
        while not expansion.complete:
            self._refinement(projection, options).preview()
            if expansion.space.chain.size > _PREVIEWED_UP_TO:
                return
            expansion.widen(8 * expansion.space.chain.size)

    def _with_growth(self, query: Reward, projection: Projection, options: Options) -> TruncatedAnswer | None:
        """For a reward without a range, whose growth a drift condition limits."""
        rewards = self._spaces.bound.net.rewards[structure_of(query)]
        if isinstance(query.accumulation, Instantaneous):
            rewards = replace(rewards, impulses=())
        from csl._checker.truncation.proofs import DRIFT, Proofs

        beyond = Proofs(rewards, FALSE).growth(
            self._expanded(query, options).space, projection.horizon, options
        )
        found = beyond and self._answer(replace(projection, beyond=beyond), options)
        if not found:
            return None
        values = [replace(each, methods=(METHOD, DRIFT, *each.methods[1:])) for each in found.values]
        return replace(found, values=values)

    def _without_horizon(self, query: Query, options: Options) -> TruncatedAnswer | None:
        """A drift condition is sought at once if few states seem to matter, and else as the last resort."""
        if not CycleMeasure.covers(query) or (expansion := self._unfinished(query, options)) is None:
            return None
        if self._recurrence is None or self._recurrence.measure.query != query:
            self._recurrence = None
            if not expansion.spreads_at_once():
                if not expansion.is_huge():
                    return None
                self._recurrence = self._new_recurrence(query, options)
        recurrence = self._recurrence
        if (
            recurrence
            and (recurrence.best or recurrence.is_promising(options))
            and self._suffices(recurrence, options)
        ):
            return recurrence.best
        try:
            with guarded():
                expansion.whole()
            return None
        except LimitError as error:
            failure, limit = type(error)(str(error)), error.__context__
        self._expansion = self._recurrence = None  # It has grown in vain.
        if recurrence is None or not (recurrence.best or recurrence.obstacle):
            recurrence = expansion = None
            recurrence = self._new_recurrence(query, options)
            if self._suffices(recurrence, options):
                return recurrence.best
        best = recurrence.best
        if best is None or (isinstance(failure, UnboundedError) and not recurrence.is_proved):
            cause, _, hint = str(failure).partition("\n")
            failure = type(failure)(f"{cause}; {recurrence.obstacle or 'truncation failed'}\n{hint}".rstrip())
            failure.__context__ = limit
            raise failure
        _log.warning("the enclosure stays wide: %s, and %s", recurrence.obstacle, str(failure).split("\n")[0])
        return replace(best, obstacle=recurrence.obstacle)

    def _new_recurrence(self, query: Query, options: Options) -> "Recurrence":
        from csl._checker.truncation.recurrence import Recurrence  # Most models do without the prover.

        return Recurrence(CycleMeasure.of(query, self._spaces.bound), self._expanded(query, options))

    def _suffices(self, recurrence: "Recurrence", options: Options) -> bool:
        for found in recurrence.answers(options):
            if recurrence.is_proved or found.values[0].lower.any():
                self.observe([recurrence.measure.query], found.values, found.states)
        return recurrence.is_finished(options)

    def _refinement(self, projection: Projection, options: Options) -> Refinement:
        def observe(found: TruncatedAnswer) -> None:
            self.observe(projection.family, found.values, found.states)

        return Refinement(
            projection, self._expanded(projection.family[0], options), options, observe, self.eager
        )

    def _answer(self, projection: Projection, options: Options) -> TruncatedAnswer | None:
        found = self._refinement(projection, options).answer()
        if found is not None and found.obstacle:
            self._expansion = self._recurrence = (
                None  # It has grown in vain, and would slow every later search.
            )
        return found

    def _shorter_ones_alone(
        self, family: Sequence[Query], together: TruncatedAnswer, options: Options
    ) -> TruncatedAnswer:
        """A horizon that is out of reach must not spoil the shorter ones."""
        values = list(together.values)
        for position in sorted(range(len(family)), key=lambda member: end_of(family[member]) or 0)[:-1]:
            if values[position].meets(options.precision).all():
                continue
            if (alone := self._search([family[position]], options)) is None:
                break
            values[position] = alone.values[0].intersect(values[position])
            if alone.obstacle:
                break
        return replace(together, values=values)

    def qualitative(self, query: Probability | Steady, options: Options) -> TruncatedAnswer | None:
        """Bounds that compare with 0 and with 1 as the query does. An early witness settles most."""
        local = _is_local(query)
        if isinstance(query, Steady) and options.reduce:
            found = self._without_horizon(query, replace(options, precision=0.1))
            if found is None or ((found.values[0].lower > 0) & (found.values[0].upper < 1)).all():
                return found
            return found if found.obstacle or self._is_infinite(self._expanded(query, options)) else None
        if not (local or can_truncate(query)) or (expansion := self._unfinished(query, options)) is None:
            return None
        space = expansion.first_steps()
        while not expansion.complete:
            solver = StateEvaluator(space).solver(options) if local else cautious_solver(space)
            values = qualitative_means(space.initial, solver.qualitative(query))
            last = space.chain.size >= _WITNESS_STATES
            if (values.lower == values.upper).all() or (last and self._is_infinite(expansion)):
                return TruncatedAnswer([values], space).named()
            if last:
                break
            expansion.widen(4 * space.chain.size)
            space = expansion.space
        return None

    def _quantile(self, query: Quantile, options: Options) -> TruncatedAnswer | None:
        if not can_truncate(query.probability) or (expansion := self._unfinished(query, options)) is None:
            return None
        found = truncated_quantile(query, expansion.first_steps(), self._answer, options)
        if found is None or found.obstacle or found.values[0].meets(options.precision).all():
            return found
        return found if self._is_infinite(self._expanded(query, options)) else None

    def _is_infinite(self, expansion: Expansion) -> bool:
        """If not, the expansion is now complete. If so, it is dropped: the proof may have made it huge."""
        try:
            expansion.whole()
        except UnboundedError:
            self._expansion = self._recurrence = None
            return True
        return False

    def _expanded(self, query: Query, options: Options) -> Expansion:
        """The last expansion is kept, since a verdict asks for the same query several times."""
        need = Need.of(query, self._spaces.bound.net)
        if self._expansion is None or self._expansion.need != need:
            self._expansion = self._recurrence = None
            self._expansion = Expansion(self._spaces, need, options)
        return self._expansion

    def _unfinished(self, query: Query, options: Options) -> Expansion | None:
        if not options.reduce:
            return None
        expansion = self._expanded(query, options)
        return None if expansion.complete else expansion


def _is_local(query: Query) -> bool:
    """Whether the initial states and their transitions decide it."""
    if isinstance(query, Probability) and isinstance(query.path, Next):
        return is_propositional(query.path.goal)
    return can_truncate(query) and end_of(query) == 0


def _explain_width(found: TruncatedAnswer, options: Options) -> None:
    if any(np.isinf([each.lower, each.upper]).any() for each in found.values):
        _log.warning("the chain is infinite and its rewards have no bound, so the enclosure is one-sided")
    elif found.obstacle and not all(each.meets(options.precision).all() for each in found.values):
        _log.warning("the enclosure stays wide, as the whole chain cannot be built: %s", found.obstacle)
