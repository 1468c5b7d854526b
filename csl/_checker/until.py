"""The probability of `stay U goal` and of its negation, for known sets of states.

As in Baier, Haverkort, Hermanns and Katoen (2003), a time bound becomes transient analysis of a chain with
absorbing states. `qualitative` is the graph precomputation that PRISM calls Prob0 and Prob1.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from csl._formulas.times import Window
from ctmc import graph, linear, transient
from ctmc.chain import MarkovChain
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.numerics import intervals
from ctmc.numerics.arrays import Mask, Vector
from ctmc.numerics.enclosure import Enclosure, methods_of
from ctmc.numerics.series import Series

STRICTLY_BETWEEN = 0.5
"""Stands for any probability other than 0 and 1, where only the graph is consulted."""


@frozen(eq=False)
class UntilProblem:
    """A negation is solved as a problem of its own, never as 1 - x, which would lose a tiny value."""

    chain: MarkovChain
    stay: Mask
    goal: Mask
    negated: bool

    def solve(
        self, window: Window, focus: Mask, options: Options, in_window: "UntilProblem | None" = None
    ) -> Enclosure:
        """`in_window` takes the place of this problem once the window has opened."""
        if window.empty:
            return self._outcome(np.zeros_like(self.goal))
        in_window = in_window or self
        if not window.waits:
            return in_window._from_time_zero(window.length, focus, options)
        options = replace(options, precision=options.precision / 3)
        at_start = graph.reachable(self.chain, focus, self.stay) & self.stay
        afterwards = in_window._from_time_zero(window.length, at_start, options)
        return self.after_waiting([window.start], afterwards, focus, options)[0]

    def within(self, times: Sequence[Fraction], focus: Mask, options: Options) -> Sequence[Enclosure]:
        """For the windows [0, t]."""
        values = self._outcome(self.goal)
        return transient.value_at(self.chain, self.goal | ~self.stay, values, times, focus, options)

    def at(self, times: Sequence[Fraction], focus: Mask, options: Options) -> Sequence[Enclosure]:
        """For the windows [t, t] with t > 0."""
        return self.after_waiting(times, self._outcome(self.goal), focus, options)

    def qualitative(self, window: Window) -> Vector:
        """0, 1 or `STRICTLY_BETWEEN`."""
        positive = certain = np.zeros_like(self.goal) if window.empty else self.goal
        if window.length != 0:
            positive = graph.can_reach(self.chain, self.goal, self.stay)
        if window.length is None:
            certain = graph.must_reach(self.chain, self.goal, self.stay)
        if window.waits:
            positive, certain = positive & self.stay, certain & self.stay
        if window.start > 0:
            positive = graph.can_reach(self.chain, positive, self.stay)
            certain = ~graph.can_reach(self.chain, ~certain, self.stay)
        values = qualitative_values(positive, certain)
        return 1 - values if self.negated else values

    def _outcome(self, satisfied: Mask) -> Enclosure:
        return Enclosure.exact(satisfied != self.negated, ("graph",))

    def _from_time_zero(self, length: Fraction | None, focus: Mask, options: Options) -> Enclosure:
        if length == 0:
            return self._outcome(self.goal)
        if length is not None:
            return self.within([length], focus, options)[0]
        hopeless = ~graph.can_reach(self.chain, self.goal, self.stay)
        absorbing = self.goal | hopeless
        return linear.value_at_absorption(self.chain, absorbing, self._outcome(self.goal), focus, options)

    def after_waiting(
        self, times: Sequence[Fraction], afterwards: Enclosure, focus: Mask, options: Options
    ) -> Sequence[Enclosure]:
        values = intervals.select(self.stay, afterwards, self._outcome(np.zeros_like(self.goal)))
        results = transient.value_at(self.chain, ~self.stay, values, times, focus, options)

        def at(position: int) -> Enclosure:
            result = results[position]
            return replace(result, methods=methods_of([afterwards, result]))

        return Series(len(times), at)


def qualitative_values(positive: Mask, certain: Mask) -> Vector:
    return np.where(certain, 1.0, np.where(positive, STRICTLY_BETWEEN, 0.0))


def qualitative_means(weights: sparse.csr_array, values: Enclosure) -> Enclosure:
    """A mean is 0 or 1 only if all its terms are, however small their weights."""

    def mean(side: Vector) -> Vector:
        return qualitative_values(weights @ side > 0, weights @ (1 - side) == 0)

    return Enclosure(mean(values.lower), mean(values.upper), values.methods)
