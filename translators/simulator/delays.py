"""Delays from uniform random numbers. These functions run as they stand, and also compiled."""

import math
from typing import Any

from ctmc.kernels.compiling import inlined
from translators.net.nodes import Distribution

KINDS = (
    Distribution.DETERMINISTIC,
    Distribution.UNIFORM,
    Distribution.ERLANG,
    Distribution.WEIBULL,
    Distribution.LOGNORMAL,
    Distribution.NORMAL,
)
DETERMINISTIC, UNIFORM, ERLANG, WEIBULL, LOGNORMAL, NORMAL = range(len(KINDS))
REQUIREMENTS = (
    "a finite delay of at least 0",
    "finite bounds with 0 <= low <= high",
    "at least 1 phase, and a finite rate of at least 0",
    "a finite shape and scale above 0",
    "a finite mu, and a finite sigma of at least 0",
    "a finite mu and sigma of at least 0",
)

_GAMMA_ATTEMPTS = 16
"""Each succeeds with probability above 0.95."""
MOST_DRAWS = 3 * _GAMMA_ATTEMPTS
"""The random numbers that one delay may take."""
_GREATEST_EXPONENT = 709.0


@inlined
def is_valid(kind: int, first: float, second: float) -> bool:
    if not (abs(first) < math.inf and 0 <= second < math.inf):
        return False
    if kind == UNIFORM:
        return 0 <= first <= second
    if kind == WEIBULL:
        return first > 0 and second > 0
    return kind == LOGNORMAL or first >= (1 if kind == ERLANG else 0)


@inlined
def draw(kind: int, first: float, second: float, randoms: Any, used: int) -> tuple[float, int]:
    """The delay, and the new count of `randoms` used. An Erlang delay is given for phases of rate 1."""
    if kind == DETERMINISTIC:
        return first, used
    if kind == UNIFORM:
        return first + (second - first) * randoms[used], used + 1
    if kind == WEIBULL:
        exponent = math.log(-math.log(randoms[used])) / first
        return second * math.exp(min(exponent, _GREATEST_EXPONENT)), used + 1
    if kind == LOGNORMAL:
        exponent = first + second * normal(randoms[used], randoms[used + 1])
        return math.exp(min(exponent, _GREATEST_EXPONENT)), used + 2
    if kind == NORMAL:
        for _ in range(MOST_DRAWS // 2):  # each succeeds with probability at least 1/2
            delay, used = first + second * normal(randoms[used], randoms[used + 1]), used + 2
            if delay >= 0:
                return delay, used
        return first, used
    return gamma(first, randoms, used)


@inlined
def normal(radial: float, angular: float) -> float:
    """The Box-Muller transform."""
    return math.sqrt(-2.0 * math.log(radial)) * math.cos(2.0 * math.pi * angular)


@inlined
def gamma(shape: float, randoms: Any, used: int) -> tuple[float, int]:
    """Marsaglia and Tsang's rejection method (2000), whose cost does not grow with the shape."""
    centre = shape - 1.0 / 3.0
    for _ in range(_GAMMA_ATTEMPTS):
        deviate, level = normal(randoms[used], randoms[used + 1]), math.log(randoms[used + 2])
        used += 3
        root = 1.0 + deviate / math.sqrt(9.0 * centre)
        cube = root * root * root
        if cube > 0 and level < 0.5 * deviate * deviate + centre * (1.0 - cube + math.log(cube)):
            return centre * cube, used
    return centre, used
