"""The expected time in each state before a horizon, roughly, by uniformization."""

import math
from fractions import Fraction

import numpy as np

from ctmc.chain import MarkovChain
from ctmc.numerics.arrays import Mask, Vector
from ctmc.transient.subgenerator import Subgenerator
from ctmc.transient.uniformization.stepping import SCALE, UniformizedMatrix, order_for_products

_NEGLIGIBLE, _UNDERFLOW = 1e-10, 1e-300


def expected_times(
    chain: MarkovChain, moving: Mask, start: Vector, gains: Vector, horizon: float, compiled: bool | None
) -> Vector:
    """In the `moving` states. It follows paths until longer ones are too rare to add to the total of `gains`.

    The time is the sum of start P^k / q over the steps k, each weighted by the chance of more than k Poisson
    jumps. With one weight for a whole stride of steps, only every stride's first term is needed, and a last
    stride of steps on their sum fills in the others.
    """
    system = Subgenerator.of(chain, moving, np.zeros_like(moving))
    mean = system.uniformization_rate * float(system.durations([Fraction(horizon)])[0])
    states = np.flatnonzero(moving)
    if (order := order_for_products(system, mean)) is not None:
        system, states = system.restricted(order), states[order]
    stepper = UniformizedMatrix(system.transposed(), compiled)
    stride, gains = math.ceil(math.sqrt(mean) / 2), gains[states] * (horizon / mean)
    vector, total, steps, weight, gained = start[states] * SCALE, np.zeros(system.size), 0, 1.0, 0.0
    while weight > max(_NEGLIGIBLE * min(gained, 1), _UNDERFLOW) and vector.any():
        total += weight * vector
        gained += weight * float((gains * vector).sum()) / SCALE
        stepper.expect(mean)
        vector, steps = stepper.advance(vector, stride)[0], steps + stride
        weight = _poisson_tail(mean, steps)
    vector = total
    for _ in range(stride - 1):
        total = total + (vector := stepper.advance(vector, 1)[0])
    times = np.zeros(chain.size)
    times[states] = total / SCALE * (horizon / mean)
    return times


def _poisson_tail(mean: float, count: int) -> float:
    """About the chance of so many jumps or more, from the signed root of the deviance."""
    exponent = max(count * math.log(count / mean) - count + mean, 0)
    return math.erfc(math.copysign(math.sqrt(exponent), count - mean)) / 2
