"""The bound on reaching a frontier holds however rough the approximation behind it is."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.truncation import Occupancy, OccupancyProblem, escape, escape_bound, without_rows
from ctmc.truncation.discounted import DiscountedTimes
from tests.ctmc.transient.oracle import ORACLE_ERROR, exponential, random_chain

BOTH_WAYS = pytest.mark.parametrize("compiled", [False, True])


def queue(size, arrival, service):
    """Its last state is the frontier."""
    rates = sparse.diags_array([[arrival] * (size - 1), [service] * (size - 1)], offsets=[1, -1], dtype=float)
    frontier = np.arange(size) == size - 1
    return without_rows(MarkovChain.from_matrix(rates), frontier), np.arange(size) == 0, frontier


@BOTH_WAYS
@given(seed=st.integers(0, 10**6), horizon=st.sampled_from([1e-3, 1, 1e3]), tilts=st.permutations([1, 4, 16]))
def test_it_holds_on_random_chains(compiled, seed, horizon, tilts):
    random = np.random.default_rng(seed)
    chain = random_chain(random, decades=8)
    frontier = (np.arange(chain.size) == chain.size - 1) | (random.random(chain.size) < 0.3)
    start = (np.arange(chain.size) == 0) | (random.random(chain.size) < 0.2)
    discounts = np.array(tilts) / horizon
    bound = escape_bound(without_rows(chain, frontier), start, frontier, horizon, discounts, 0, compiled)
    truth = exponential(chain, horizon, absorbing=frontier)
    for state in np.flatnonzero(start).tolist():
        assert sum(truth[state, end] for end in np.flatnonzero(frontier).tolist()) <= bound + ORACLE_ERROR


@BOTH_WAYS
def test_it_is_within_a_small_factor_for_a_chain_that_settles(compiled):
    chain, start, frontier = queue(12, 1e-3, 1)
    truth = exponential(chain, 1e4)[0, 11]
    assert truth <= escape_bound(chain, start, frontier, 1e4, [1e-4], 1, compiled) <= 6 * truth


@BOTH_WAYS
def test_exits_at_different_times_take_different_discounts(compiled):
    """A rare exit from the first of 200 phases, and their end, which the horizon of 100 seldom sees."""
    rates = sparse.diags_array([np.ones(201)], offsets=[1]).tolil()
    rates[200, 201], rates[0, 201] = 0, 1e-18
    chain, start, frontier = MarkovChain.from_matrix(rates), np.arange(202) == 0, np.arange(202) >= 200
    truth = 1e-18 + float(mpmath.gammainc(200, 0, 100, regularized=True))

    def bound(*discounts):
        return escape_bound(chain, start, frontier, 100, discounts, truth, compiled)

    assert truth <= bound(1, 0.01) <= 100 * truth
    assert min(bound(0.01), bound(0.1), bound(1)) > 1e6 * truth


def test_a_poor_approximation_is_paid_for_by_its_deficits(monkeypatch):
    chain, start, frontier = queue(12, 1e-3, 1)
    truth = exponential(chain, 1e4)[0, 11]
    approximations = DiscountedTimes.approximations

    def too_low_near_the_frontier(*arguments):
        return (times * np.where(np.arange(12) < 10, 1, 1e-3) for times in approximations(*arguments))

    monkeypatch.setattr(DiscountedTimes, "approximations", too_low_near_the_frontier)
    assert escape_bound(chain, start, frontier, 1e4, [1e-4], 1, False) >= truth
    monkeypatch.setattr(escape, "deficit_term", lambda deficit: 0)
    assert escape_bound(chain, start, frontier, 1e4, [1e-4], 1, False) < truth


@BOTH_WAYS
def test_an_estimate_of_a_drifting_chain_keeps_little_more_than_it_must(compiled):
    chain, start, frontier = queue(3000, 1, 0)
    problem = OccupancyProblem(chain, start.astype(float), frontier, np.ones(3000), horizon=100)
    kept = Occupancy.of(problem, 256, 0.1, 1e-9, compiled).fewest(1e-9, at_least=1)
    count = int(kept.sum())
    passed = math.fsum(math.exp(k * math.log(100) - 100 - math.lgamma(k + 1)) for k in range(count, 1000))
    assert kept[:count].all() and count < 200 and passed <= 1e-9


def test_the_deficits_of_every_discount_count(monkeypatch):
    """The first approximation hides the frontier, and the second would leave no deficit of its own."""
    chain, start, frontier = queue(3, 1, 0)
    given = iter([[1, 1e-9, 0], [1, 1, 0]])
    monkeypatch.setattr(DiscountedTimes, "approximations", lambda *_: iter([np.array(next(given))]))
    monkeypatch.setattr(escape, "_SPARE", math.inf)
    assert escape_bound(chain, start, frontier, 1, [0.01, 0.01], 0.1, False) >= 1 - 2 / math.e


def test_an_outflow_that_overflows_hides_no_deficit(monkeypatch):
    chain, start, frontier = queue(2, 1.7e308, 0)
    monkeypatch.setattr(DiscountedTimes, "approximations", lambda *_: iter([np.array([1e-312, 0])]))
    assert escape_bound(chain, start, frontier, 1e-308, [1.0], 1, False) >= -math.expm1(-1.7)
