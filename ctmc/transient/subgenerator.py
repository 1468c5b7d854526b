"""The part of a chain that a time-bounded solver works on, and what the solvers are asked for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.numerics.arrays import Indices, Mask, Vector

_LONGEST = 2**960
# A uniformization rate a little above every exit rate leaves each a self-loop, so no chain is periodic.
_RATE_MARGIN = 1 + 1 / 32


@dataclass(frozen=True, eq=False)
class PoissonSeries:
    """e^(At) start for the generator A of a system, integrated over time 0, 1 or 2 times.

    Integrals are divided by t and by t^2 / 2, which makes averages of them. It must stay in [0, 1].
    """

    start: Vector
    integrals: int


@dataclass(frozen=True, eq=False)
class Subgenerator:
    """The generator A among some states, in a unit of time in which no single rate exceeds 1."""

    rates: sparse.csr_array
    """A without its diagonal."""
    outflow: sparse.csr_array
    """The rates into the states that were left out."""
    coarse_exits: Vector
    fine_exits: Vector
    """coarse + fine is minus the diagonal, to twice the working precision."""
    exponent: int
    """The chain's rates are these times 2^exponent."""
    degree: int
    """The most terms in any sum over a row."""
    watched: Indices
    """The states whose values are wanted, in rising order."""
    forwards: bool = False
    """A is transposed: it moves distributions."""
    sort_keys: Callable[[], Indices] | None = None
    """As those of the chain."""

    @classmethod
    def of(cls, chain: MarkovChain, kept: Mask, focus: Mask) -> "Subgenerator":
        states = np.flatnonzero(kept).astype(np.int32)
        rows = chain.rates[states]
        lengths = np.diff(rows.indptr)
        rows.data[rows.indices == np.repeat(states, lengths)] = 0
        exponent = math.frexp(rows.data.max(initial=0))[1]
        np.ldexp(rows.data, -exponent, out=rows.data)
        rows.eliminate_zeros()
        rates = rows if kept.all() else rows[:, states]
        outflow = rows[:, np.flatnonzero(~kept)]
        watched = np.flatnonzero(focus[kept])
        keys = _among(chain.sort_keys, states)
        return cls(rates, outflow, *_row_sums(rows), exponent, int(lengths.max()), watched, sort_keys=keys)

    def transposed(self) -> "Subgenerator":
        rates = self.rates.T.tocsr()
        degree = max(self.degree, int(np.diff(rates.indptr).max()))
        return replace(self, rates=rates, degree=degree, forwards=True)

    def restricted(self, states: Indices) -> "Subgenerator":
        """Keep these states in this order, among them the watched ones.

        `outflow` does not show what the others take.
        """
        is_watched = np.zeros(self.size, dtype=bool)
        is_watched[self.watched] = True
        return replace(
            self,
            rates=_with_columns(self.rates[states], states),
            outflow=self.outflow[states],
            coarse_exits=self.coarse_exits[states],
            fine_exits=self.fine_exits[states],
            watched=np.flatnonzero(is_watched[states]),
            sort_keys=_among(self.sort_keys, states),
        )

    @property
    def size(self) -> int:
        return self.coarse_exits.size

    @property
    def gain(self) -> int:
        """No entry of e^(At) x exceeds gain * max(x), and likewise for the uniformized steps."""
        return self.size if self.forwards else 1

    @property
    def uniformization_rate(self) -> float:
        """q: above every exit rate, with so few digits that q - coarse_exits is exact."""
        mantissa, exponent = math.frexp(max(self.coarse_exits.max(), 0.5) * _RATE_MARGIN)
        return math.ldexp(math.ceil(mantissa * 1024), exponent - 10)

    @property
    def diagonal_roundings(self) -> int:
        """The error of subtracting fine_exits from a number above q * 2^-26, in roundings."""
        return 2 + self.degree**2 // 2**20

    def durations(self, times: Sequence[Fraction]) -> list[Fraction]:
        """The times in this system's unit."""
        unit = Fraction(2) ** self.exponent
        return [time * unit for time in times]


def mean_jumps(rate: float, durations: Sequence[Fraction]) -> Vector:
    """rate * duration, rounded once; infinite where doubles could not carry on from there."""
    top, bottom = rate.as_integer_ratio()
    return np.array(
        [
            top * each.numerator / (bottom * each.denominator) if each < _LONGEST else np.inf
            for each in durations
        ]
    )


def _with_columns(rows: sparse.csr_array, states: Indices) -> sparse.csr_array:
    """Renumbering them all is several times as fast as picking."""
    if states.size < rows.shape[1]:
        return rows[:, states]
    places = np.empty_like(states, dtype=rows.indices.dtype)
    places[states] = np.arange(states.size)
    return sparse.csr_array((rows.data, places[rows.indices], rows.indptr), shape=rows.shape)


def _among(sort_keys: Callable[[], Indices] | None, states: Indices) -> Callable[[], Indices] | None:
    return None if sort_keys is None else lambda: sort_keys()[states]


def _row_sums(rows: sparse.csr_array) -> tuple[Vector, Vector]:
    """Cut the rates at a grid so coarse that their sums on it are exact, and add up the remnants apart."""
    ones = np.ones(rows.shape[1])

    def sums(entries: Vector) -> Vector:
        return sparse.csr_array((entries, rows.indices, rows.indptr), shape=rows.shape) @ ones

    # Adding this number to a smaller one rounds to multiples of 2^-52 of it.
    shift = math.ldexp(1, math.frexp(sums(rows.data).max())[1] + 1)
    part = rows.data + shift
    part -= shift
    coarse = sums(part)
    return coarse, sums(np.subtract(rows.data, part, out=part))
