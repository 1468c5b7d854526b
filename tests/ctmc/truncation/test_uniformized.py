"""Expected times before a horizon, against the Poisson distribution."""

import mpmath
import numpy as np
import pytest
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.truncation import Occupancy, OccupancyProblem, occupancy


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("goal", [380, 600])
def test_they_follow_a_row_of_phases_into_the_tail(compiled, goal):
    """Phase k is left by the time 400 with the chance of more than k jumps, and takes 1 on average."""
    chain = MarkovChain.from_matrix(sparse.diags_array([np.ones(goal)], offsets=[1]))
    start, *_, payoff = np.eye(goal + 1)
    problem = OccupancyProblem(chain, start, np.zeros(goal + 1, bool), payoff, horizon=400)
    found = Occupancy.of(problem, 0, 0.1, 1e-9, compiled)
    left = np.array([float(mpmath.gammainc(k + 1, 0, 400, regularized=True)) for k in range(goal)])
    ratios = np.append(found.mass[:goal] * 400 / left, found.value / left[-1])
    assert np.allclose(ratios[:300], 1) and ratios.min() > 0.8 and ratios.max() < 30


@pytest.mark.parametrize(("rate", "horizon"), [(1e9, 1), (1e308, 1), (1e-300, 1e-90)])
def test_too_many_steps_or_none_leave_the_estimate_to_the_sweeps(rate, horizon, monkeypatch):
    """A chain that has grown may hold far faster states than the one that uniformization suited."""
    monkeypatch.setattr(occupancy, "expected_times", lambda *_: pytest.fail("it would never end"))
    chain = MarkovChain.from_matrix([[0, rate, 0], [0, 0, min(rate, 1)], [0, 0, 0]])
    start, _, frontier = np.eye(3)
    found = Occupancy.of(OccupancyProblem(chain, start, frontier > 0, start, horizon), 0, 0.1, 1e-9, None)
    truth = 1 - 1 / np.e if rate > 1 else 0
    assert truth <= found.loss <= 3 * truth
