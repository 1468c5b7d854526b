"""Residuals with a bound on their own rounding error: the ground of every certificate."""

from dataclasses import dataclass

import numpy as np

from ctmc.kernels.generator import drift
from ctmc.linear.system import LinearSystem
from ctmc.numerics.arrays import Vector
from ctmc.numerics.rounding import UNIT_ROUNDOFF

_SMALLEST = 2.0**-1074
_FLOWS_AT_ONCE = 500_000


@dataclass
class Iterate:
    """An approximate solution over all states: the exact sum high + low, with twice a double's digits."""

    high: Vector
    low: Vector | None = None
    rough_additions: int = 0
    """So many more corrections are simply rounded into `high`, which saves holding `low`."""

    @classmethod
    def of(cls, system: LinearSystem, inner: Vector) -> "Iterate":
        """Zero outside."""
        return cls(system.spread(inner, np.broadcast_to(0.0, system.chain.size)))

    def add(self, system: LinearSystem, correction: Vector) -> None:
        inside = system.selection
        if self.rough_additions:
            self.high[inside] += correction
            self.rough_additions -= 1
            return
        if self.low is None:
            self.low = np.zeros(self.high.size)
        high, addend = self.high[inside], self.low[inside] + correction
        total = high + addend
        taken = total - high
        self.low[inside] = (high - (total - taken)) + (addend - taken)
        self.high[inside] = total


def rounding_slack(terms: Vector, gross: Vector) -> Vector:
    """For a sum of so many terms, each a rate times a difference, whose sizes add up to `gross`.

    A term meets a subtraction, a product, at most `terms` - 1 additions in its row and two after it.
    The two roundings to spare cover one more addition of the slack itself, and the last factor covers
    the second-order terms and the error in `gross`, for rows of up to 2^31 terms.
    """
    return gross * ((terms + 5) * (UNIT_ROUNDOFF * (1 + 2.0**-18)))


def underflow_slack(terms: Vector) -> Vector:
    """Sums do not underflow. A term has up to three products, and each may lose half the smallest double."""
    return (2 * terms + 2) * _SMALLEST


def residual(system: LinearSystem, rewards: Vector | float, iterate: Iterate) -> tuple[Vector, Vector]:
    """rewards + Q x in the inside states, and a bound on its error. Either is NaN or inf after overflow.

    Differences x_j - x_i make the error small where x is nearly constant, as it is in stiff chains.
    A transposed system has no such form, and takes more digits instead once its iterate has them.
    """
    net, gross = generator_product(system, iterate.high)
    if system.transposed and iterate.low is not None:
        exact, net, gross = _balance(system, iterate.high, gross)
        rewards = exact + rewards
    net += rewards
    gross += np.abs(rewards)
    if iterate.low is not None:
        low_net, low_gross = generator_product(system, iterate.low)
        net += low_net
        gross += low_gross
    terms = np.diff(system.chain.rates.indptr)[system.selection].astype(np.float64)
    if system.transposed:
        terms += np.diff(system.couplings.indptr)
    slack = rounding_slack(terms, gross)
    slack += underflow_slack(terms.max())
    return net, slack


def generator_product(system: LinearSystem, values: Vector) -> tuple[Vector, Vector]:
    """Q x, or x Q, and the same sum over the sizes of its terms."""
    if system.transposed:
        inner = values[system.selection]
        outflow = system.exit_rates * inner
        return system.couplings @ inner - outflow, system.couplings @ np.abs(inner) + np.abs(outflow)
    if system.compiled:
        return drift(system.chain.rates, system.states, values)
    jumps = system.jumps
    changes = jumps.data * (
        values[jumps.indices] - np.repeat(values[system.selection], np.diff(jumps.indptr))
    )
    return np.add.reduceat(changes, jumps.indptr[:-1]), np.add.reduceat(np.abs(changes), jumps.indptr[:-1])


def _balance(system: LinearSystem, values: Vector, gross: Vector) -> tuple[Vector, Vector, Vector]:
    """x Q as an exact part and a rounded sum, and the sizes of that sum's terms. NaN after overflow.

    In a transposed system these two nearly cancel, and a residual's error is multiplied by the number of
    jumps that a path takes. Each flow is therefore split into its rounded value and its error (Dekker), and
    the former again into a multiple of a small unit and a remainder (Rump, Ogita and Oishi). The multiples
    add up exactly; only the remainders and the errors, each below the unit, are rounded.

    `gross` is each inside state's inflow plus outflow, to within a factor of 1.5.
    """
    size, jumps = system.chain.size, system.jumps
    # A power of two above the state's every partial sum. The unit is 2^-53 of it.
    ceiling = np.where(np.isfinite(gross), np.ldexp(2.0, np.frexp(gross)[1]), np.nan)
    ceiling, sources = system.spread(ceiling, np.zeros(size)), np.repeat(system.states, np.diff(jumps.indptr))
    exact, rounded, sizes = np.zeros((3, size))
    step = max(_FLOWS_AT_ONCE, size)
    for first in range(0, jumps.nnz, step):
        some = slice(first, first + step)
        flow, error = _exact_products(jumps.data[some], values[sources[some]])
        for states, sign in ((jumps.indices[some], 1.0), (sources[some], -1.0)):
            above = ceiling[states]
            multiple = (above + flow) - above
            remainder = (flow - multiple) + error
            exact += sign * np.bincount(states, multiple, size)
            rounded += sign * np.bincount(states, remainder, size)
            sizes += np.bincount(states, np.abs(remainder), size)
    return exact[system.selection], rounded[system.selection], sizes[system.selection]


def _exact_products(first: Vector, second: Vector) -> tuple[Vector, Vector]:
    """Two parts, each of which loses at most half the smallest double, and only by underflow."""
    (a, a_exponent), (b, b_exponent) = np.frexp(first), np.frexp(second)
    (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
    error = a_low * b_low - (((product - a_high * b_high) - a_low * b_high) - a_high * b_low)
    return np.ldexp(product, a_exponent + b_exponent), np.ldexp(error, a_exponent + b_exponent)


def _halves(values: Vector) -> tuple[Vector, Vector]:
    widened = values * (2.0**27 + 1)
    high = widened - (widened - values)
    return high, values - high
