"""Bounds on all later steps of uniformization, from the present iterate u.

They take the place of steady-state detection, which is unsound. The ratios are those of the Collatz-Wielandt
bounds on a spectral radius; their use here is ours.

P is non-negative, so it keeps inequalities: if v <= u and P v >= a v, then P^j u >= a^j v for every
j, and likewise from above. Each such pair (v, a) is an envelope. They hold whether or not the chain
has settled; settling only makes them narrow. Three kinds are tried:

- v is u, and a the least or greatest ratio (P u) / u. From below, v may drop the states that fade
  faster than the one in question. From above, states that it cannot reach are left out, and so are
  entries too small to matter, whose inflow is added as a slack.
- v is constant. Without outflow these are the minimum and maximum of u.
- v is a multiple of the survival s = P^k 1. As s - P s = P^k (1 - P 1) is computed without a
  subtraction, 1 - a has a small relative error, and the width does not grow with the horizon.
"""

from dataclasses import dataclass

import numpy as np

from ctmc import graph
from ctmc.chain import MarkovChain
from ctmc.numerics.arrays import Mask, Vector
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import growth
from ctmc.transient.uniformization.geometric import geometric_rest
from ctmc.transient.uniformization.stepping import SCALE, UniformizedMatrix


@dataclass(frozen=True)
class _Envelope:
    """(1 - decay)^j vector in the watched states, j steps from now; `slack` flows in at each step."""

    vector: Vector
    decay: float
    slack: float = 0.0


def ratio_rounding(stepper: UniformizedMatrix) -> float:
    """The relative error of a computed ratio (P u) / u. Every remaining step multiplies it."""
    return float(growth(stepper.roundings + 4))


class TailBounds:
    """Encloses the rest of one series, as its iterate moves on."""

    def __init__(self, stepper: UniformizedMatrix, integrals: int, tolerance: float, longest: float) -> None:
        self._stepper = stepper
        self._system = stepper.system
        self._integrals = integrals
        self._tolerance = tolerance
        self._rounding = ratio_rounding(stepper)
        self._chain = MarkovChain(self._system.rates)
        self._survival = np.full(self._system.size, SCALE)
        self._leak = self._system.outflow.sum(axis=1) * SCALE / stepper.uniformization_rate
        self._survival_steps = 0
        self._follows_survival = bool(self._leak.any()) and 8 * self._rounding * longest > tolerance
        self.stalled = False
        """The ratios last seen agreed to within their rounding, so they will get no better."""
        self.rise = np.inf
        """By how much the greatest of them exceeded 1."""

    @property
    def products_per_step(self) -> int:
        return 2 if self._follows_survival else 0

    def advance(self, steps: int) -> None:
        """Keep up with the iterate, if the horizon is too long for ratios."""
        if self._follows_survival:
            self._survival = self._stepper.advance(self._survival, steps)[0]
            self._leak = self._stepper.advance(self._leak, steps)[0]
            self._survival_steps += steps

    def rest(self, iterate: Vector, step: int, means: Vector, lead: int, found: float) -> Enclosure:
        """The weighted sum of P^j iterate from `step` on, by horizon and watched state.

        It is tuned for the watched state `lead` at the last horizon, whose value is at least `found`.
        """
        with np.errstate(all="ignore"):
            following = self._stepper.advance(iterate, 1)[0]
            ratios = self._least_ratios(iterate, following)
            ratio = float(ratios[self._system.watched[lead]])
            reach = min(means[-1], 1 / (1 - ratio)) if self._integrals and ratio < 1 else means[-1]
            leeway = max(self._tolerance / (4 * reach), 4 * self._rounding)

            below = [self._below(iterate, ratios)]
            if below[0].decay > 1 - ratio + leeway:
                below.append(self._below_among(iterate, ratios >= ratio - leeway))
            survival_below, survival_above = self._by_survival(iterate)
            lower = self._best_lower([*below, *survival_below], step, means)

            slack = self._tolerance * max(found, lower[-1, lead]) / (16 * means[-1] * self._system.gain)
            settled_below = below[-1].decay <= 1 - ratio + 2 * leeway
            above = self._above(iterate, following, slack, ratio + 2 * leeway if settled_below else np.inf)
            upper = self._best_upper([*above, *survival_above], step, means)

            self.rise, floor = -above[0].decay, 16 * self._rounding
            self.stalled = abs(below[-1].decay - above[-1].decay) <= floor and (
                floor * reach > 1 or upper[-1, lead] <= lower[-1, lead] * np.exp(floor * reach)
            )
            return Enclosure(lower, upper)

    def _least_ratios(self, vector: Vector, following: Vector) -> Vector:
        """At most (P vector) / vector, but for the rounding; infinite where the vector is 0."""
        return np.where(vector > 0, (following - self._stepper.loss) / vector, np.inf)

    def _below(self, vector: Vector, ratios: Vector) -> _Envelope:
        least = min(float(ratios.min()) * (1 - self._rounding), 2)
        return _Envelope(vector[self._system.watched], 1 - least if least >= 0.5 else 1)

    def _below_among(self, iterate: Vector, states: Mask) -> _Envelope:
        vector = iterate * states
        return self._below(vector, self._least_ratios(vector, self._stepper.advance(vector, 1)[0]))

    def _above(self, iterate: Vector, following: Vector, slack: float, hoped: float) -> list[_Envelope]:
        """P u <= c u + slack in all states, and in those that reach no ratio above the one hoped for."""
        watched = self._system.watched
        excess = following - slack
        ratios = np.where(excess > 0, excess / iterate, 0)

        def envelope(vector: Vector, greatest: float) -> _Envelope:
            decay = 1 - max(greatest * (1 + self._rounding), 0.5)
            return _Envelope(vector, decay, 2 * (slack + self._stepper.loss))

        greatest = float(ratios.max())
        envelopes = [envelope(iterate[watched], greatest)]
        if greatest > hoped and watched.size > 1:
            closed = ~graph.can_reach(self._chain, ratios > hoped)
            vector = np.where(closed[watched], iterate[watched], np.inf)
            envelopes.append(envelope(vector, float(ratios.max(where=closed, initial=0))))
        return envelopes

    def _by_survival(self, iterate: Vector) -> tuple[list[_Envelope], list[_Envelope]]:
        if self._system.forwards:
            return [], []
        watched = self._system.watched
        error = 1 + float(growth(4 * (self._survival_steps + 2) * self._stepper.roundings))
        lost = 2 * self._survival_steps * self._stepper.loss
        least, most = self._survival, self._survival
        if lost:
            least, most = np.maximum(least - lost, 0), most + lost
        fastest = float(((self._leak + lost) / least).max()) * error + 2.0**-1070
        slowest = max(float(((self._leak - lost) / most).min()) / error - 2.0**-1070, 0)
        # At this scale neither the survival nor a quotient by it underflows.
        least, most = least / 2.0**300, most / 2.0**300
        below = _Envelope(least[watched] * ((iterate / most).min() / error), fastest)
        above = _Envelope(most[watched] * ((iterate / least).max() * error), min(slowest, 0.5))
        return [below], [above]

    def _best_lower(self, envelopes: list[_Envelope], step: int, means: Vector) -> Vector:
        lower = np.zeros((means.size, self._system.watched.size))
        for envelope in envelopes:
            if envelope.decay <= 0.5:
                weights = geometric_rest(envelope.decay, step, means, self._integrals)[0]
                np.fmax(lower, np.outer(weights, envelope.vector), out=lower)
        return lower

    def _best_upper(self, envelopes: list[_Envelope], step: int, means: Vector) -> Vector:
        upper = np.full((means.size, self._system.watched.size), np.inf)
        for envelope in envelopes:
            if envelope.decay >= -1:
                weights = geometric_rest(envelope.decay, step, means, self._integrals)[1]
                # After j steps the slack has grown to j max(c, 1)^j at most; this bounds its mean.
                rise = max(-envelope.decay, 0)
                inflow = envelope.slack * self._system.gain * 2 * means * np.exp(2 * rise * means)
                np.fmin(upper, np.outer(weights, envelope.vector) + inflow[:, None], out=upper)
        return upper
