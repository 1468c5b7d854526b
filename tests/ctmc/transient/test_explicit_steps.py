"""Chebyshev steps against mpmath on small chains, and against closed forms on larger ones."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.control.options import Options
from ctmc.kernels.sliced_ellpack import SlicedMatrix
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import growth
from ctmc.transient import choice, costs, reward_up_to, value_at
from ctmc.transient.long_steps import bessel, chebyshev
from ctmc.transient.uniformization.stepping import UniformizedMatrix
from tests.ctmc.transient.oracle import (
    CHEBYSHEV,
    UNIFORMIZATION,
    assert_precise,
    assert_values_and_integrals,
    contains,
    erlang,
    expected,
    exponential,
    line,
    mp,
    only,
    random_chain,
    reach,
)

EXPLICIT = Options(method=CHEBYSHEV)
SLOW = MarkovChain.from_matrix([[0, 1e-1, 1e-4, 0], [1, 0, 0, 1e-3], [1e-3, 0, 0, 1e-5], [0, 0, 0, 0]])
RING = MarkovChain.from_matrix(np.roll(np.eye(12), 1, axis=1) * np.linspace(1, 1.1, 12)[:, None])


@pytest.mark.parametrize("jumps", [1e-9, 0.3, 7.0, 5000.0])
def test_the_weights_are_bessel_functions(jumps):
    last = bessel.last_order(jumps)
    (chances,) = bessel.walk_chances(np.array([jumps]), last)
    for order in (0, 1, 5, last // 3, last):
        truth = mp.besseli(order, jumps) * mp.exp(-jumps)
        assert abs(chances[order] - truth) <= float(growth(bessel.chance_roundings(last))) * truth + 1e-290


@pytest.mark.parametrize("order", [0, 1, 9])
def test_the_times_spent_are_their_integrals(order):
    spent = bessel.times_spent(bessel.walk_chances(np.array([7.0]), bessel.last_order(7))[0])
    with mp.workdps(20):
        truth = mp.quad(lambda time: mp.besseli(order, time) * mp.exp(-time), [0, 7])
    assert spent[order] == pytest.approx(float(truth), rel=1e-12)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("values", [[1, 2, 3, 0], [1, 0, 0, 1], [0, -1e190, 0, 1e200]])
def test_values_and_their_integrals_at_several_times(values, compiled):
    times = [Fraction(100, 3), Fraction(2999), Fraction(3000)]
    assert_values_and_integrals(SLOW, values, times, replace(EXPLICIT, compiled=compiled))


@pytest.mark.parametrize("precision", [1e-2, 1e-15])
@pytest.mark.parametrize("seed", range(12))
def test_random_chains_in_every_state(seed, precision):
    random = np.random.default_rng(seed)
    chain, time = random_chain(random, 4), Fraction(int(random.integers(30, 900)), 3)
    values, everywhere = random.integers(-1, 3, chain.size).astype(float), ~only(chain.size)
    options, matrix = replace(EXPLICIT, precision=precision), exponential(chain, time, rewards=values)
    (instant,) = value_at(chain, ~everywhere, Enclosure.exact(values), [time], everywhere, options)
    (earned,) = reward_up_to(chain, values, [time], everywhere, options)
    assert contains(instant, expected(matrix, values), 1e-60)
    assert contains(earned, matrix[: chain.size, chain.size], 1e-60)


@pytest.mark.parametrize("most_weights", [2**23, 4000])
def test_many_horizons_with_little_memory(most_weights, monkeypatch):
    shapes = []
    monkeypatch.setattr(chebyshev, "_MOST_WEIGHTS", most_weights)
    monkeypatch.setattr(
        chebyshev,
        "walk_chances",
        lambda jumps, last: shapes.append((jumps.size - 1, last)) or bessel.walk_chances(jumps, last),
    )
    chain, times = line([1, 2.0**-10], [1, 0]), [Fraction(100 * count + 1, 3) for count in range(1, 40)]
    # The last state earns for ever, which makes a double integral.
    values = np.array([1.0, 0, 3])
    earned = reward_up_to(chain, values, times, ~only(3), EXPLICIT)
    for time, found in zip(times, earned, strict=True):
        assert contains(found[:2], exponential(chain, time, rewards=values)[:2, 3])
        assert found.meets(1e-6).all()
    assert max(rows * last for rows, last in shapes) <= most_weights


def test_a_rare_event_keeps_its_relative_precision():
    chain = line([1e-40, 1e-50, 1e-60, 1e-70], [1, 1, 1e-3, 0])
    with mp.workdps(300):
        assert_precise(reach(chain, 4, 10**4, EXPLICIT), exponential(chain, 10**4)[0, 4])


def test_a_drift_makes_the_terms_grow_but_spoils_no_bound():
    assert_precise(reach(line([1] * 300), 300, 320, EXPLICIT), erlang(300, 320))


@pytest.fixture
def costly_products(monkeypatch):
    """So that a chain of test size counts as large."""
    monkeypatch.setattr(chebyshev, "product_seconds", lambda stepper: 0.0)
    monkeypatch.setattr(
        UniformizedMatrix, "seconds", lambda stepper, steps, whole=False: steps * stepper.step_seconds
    )
    monkeypatch.setattr(costs, "MOST_DENSE_STATES", 0)


def beside_a_slow_count(fast, time):
    """The expected integral of a count that never settles, with a fast part beside it."""
    chain = MarkovChain.from_matrix(sparse.kronsum(fast.rates, line([2.0**-10] * 150).rates))
    counts = np.arange(chain.size) // float(fast.size)
    (found,) = reward_up_to(chain, counts, [time], only(chain.size, 0), Options(compiled=True))
    assert_precise(found, mp.mpf(time) ** 2 / 2**11)
    return found.methods


def test_a_chain_that_does_not_settle_takes_them_unasked(costly_products):
    assert CHEBYSHEV in beside_a_slow_count(line([1], [1]), 6000)


def test_a_chain_that_cycles_goes_back_to_uniformization(costly_products, monkeypatch):
    marches, march = [], chebyshev.Chebyshev.march
    monkeypatch.setattr(chebyshev.Chebyshev, "march", lambda *given: marches.append(1) or march(*given))
    (method,) = beside_a_slow_count(RING, 6000)
    assert marches
    assert method.startswith(UNIFORMIZATION)


@pytest.fixture
def products(monkeypatch):
    """A list of the products taken. They all cost the same, and only the explicit methods compete."""
    counts, advance, expand = [], UniformizedMatrix.advance, SlicedMatrix.expand
    monkeypatch.setattr(
        UniformizedMatrix, "advance", lambda *given: counts.append(given[2]) or advance(*given)
    )
    monkeypatch.setattr(SlicedMatrix, "expand", lambda *given: counts.append(len(given[2])) or expand(*given))
    monkeypatch.setattr(UniformizedMatrix, "step_seconds", 1e-4)
    monkeypatch.setattr(UniformizedMatrix, "seconds", lambda stepper, steps, whole=False: steps * 1e-4)
    monkeypatch.setattr(UniformizedMatrix, "steps_within", lambda stepper, seconds: seconds / 1e-4)
    monkeypatch.setattr(chebyshev, "product_seconds", lambda stepper: 0.0)
    monkeypatch.setattr(costs.Costs, "squaring", lambda *given: np.inf)
    monkeypatch.setattr(costs.Costs, "implicit", lambda *given: np.inf)
    return counts


def beside_a_fast_part(fast, slow, values, times):
    """Checks the values of the slow part at these times."""
    chain = MarkovChain.from_matrix(sparse.kronsum(fast.rates, slow.rates))
    spread, start = Enclosure.exact(np.repeat(values, fast.size)), only(chain.size, 0)
    results = value_at(chain, only(chain.size), spread, times, start, Options(compiled=True))
    for time, found in zip(times, results, strict=True):
        assert_precise(found, expected(exponential(slow, time), values)[0])


def test_a_chain_that_settles_just_after_the_trial_loses_little(products, monkeypatch):
    question = RING, line([0.003], [0.003]), [1.0, 2.0], [10_000]
    beside_a_fast_part(*question)
    offered = sum(products)
    products.clear()
    monkeypatch.setattr(choice, "_EXPLICIT_GAIN", np.inf)
    beside_a_fast_part(*question)
    assert offered < 1.3 * sum(products)


def test_uniformization_goes_only_as_far_as_the_last_open_time(products):
    # The value dips below what an absolute error allows, and rises again.
    slow = line([1e-2, 2e-5, 2e-5, 2e-5, 2e-5, 1e-4])
    beside_a_fast_part(line([0.5], [0.5]), slow, [1.0, 1e-3, 1e-3, 1e-3, 1, 1, 0], [10_000, 100_000])
    assert sum(products) < 40_000


def test_dropping_the_remainder_is_caught(monkeypatch):
    options, truth = replace(EXPLICIT, precision=1e-3), [expected(exponential(SLOW, 3000), [1, 2, 3, 0])[0]]

    def solve():
        return value_at(SLOW, only(4), Enclosure.exact([1, 2, 3, 0]), [3000], only(4, 0), options)[0][:1]

    assert contains(solve(), truth)
    monkeypatch.setattr(chebyshev, "truncation_term", lambda *given: 0.0)
    assert not contains(solve(), truth)


def test_dropping_the_rounding_is_caught(monkeypatch):
    # On a ring the terms grow, and cancel in the sum.
    values = np.arange(12) / 3
    truths = {time: [exponential(RING, time, rewards=values)[0, 12]] for time in (250, 280, 400, 600)}

    def all_hold():
        return all(
            contains(reward_up_to(RING, values, [time], only(12, 0), EXPLICIT)[0][:1], truth)
            for time, truth in truths.items()
        )

    assert all_hold()
    monkeypatch.setattr(chebyshev, "growth", lambda roundings: 1e-200)
    monkeypatch.setattr(chebyshev, "_LARGEST_SIZE", np.inf)
    assert not all_hold()
