"""Products may number the states in another order, which must not show in the results."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.control.options import Options
from ctmc.numerics.enclosure import Enclosure
from ctmc.transient import distribution_at, reward_up_to, value_at
from tests.ctmc.transient.oracle import CHEBYSHEV, TAIL_BOUNDS, contains, mp, only

UNITS, TIME = 10, 40
FAILURES, REPAIRS = 2.0 ** -np.arange(UNITS), 3.0 / 2.0 ** np.arange(UNITS)
DOWN = np.arange(2**UNITS)[:, None] >> np.arange(UNITS) & 1


@pytest.fixture
def chain():
    """Independent units, whose keys shuffle the states."""
    rates, asked = sparse.csr_array((1, 1)), []
    for failure, repair in zip(FAILURES, REPAIRS, strict=True):
        rates = sparse.kronsum(rates, sparse.csr_array([[0, failure], [repair, 0]]))
    keys = np.random.default_rng(0).permutation(2**UNITS)
    yield MarkovChain(MarkovChain.from_matrix(rates).rates, lambda: asked.append(1) or keys)
    assert asked


def units_down(state, time):
    """The chance for each unit."""
    speeds = map(mp.mpf, FAILURES + REPAIRS)
    return [
        0.25 + (int(down) - 0.25) * mp.exp(-speed * time)
        for down, speed in zip(DOWN[state], speeds, strict=True)
    ]


@pytest.mark.parametrize("method", [TAIL_BOUNDS, CHEBYSHEV])
def test_values_and_integrals_in_some_states(chain, method):
    states, options = [0, 5, 300, 777, 1023], Options(method=method)
    focus, values = only(chain.size, *states), DOWN.sum(axis=1).astype(float)
    (instant,) = value_at(chain, only(chain.size), Enclosure.exact(values), [TIME], focus, options)
    (earned,) = reward_up_to(chain, values, [TIME], focus, options)
    assert contains(instant[focus], [sum(units_down(state, TIME)) for state in states])
    speeds = FAILURES + REPAIRS
    integrals = [
        UNITS * TIME / 4 + sum((DOWN[state] - np.array(units_down(state, TIME))) / speeds) for state in states
    ]
    assert contains(earned[focus], integrals)
    assert instant.meets(1e-6)[focus].all()
    assert earned.meets(1e-6)[focus].all()


def test_the_distribution(chain):
    (found,) = distribution_at(chain, only(chain.size, 5).astype(float), [Fraction(TIME)], Options())
    chances = units_down(5, TIME)
    assert contains(found, [mp.fprod(np.where(row, chances, 1 - np.array(chances))) for row in DOWN])
    assert found.meets(1e-6).all()
