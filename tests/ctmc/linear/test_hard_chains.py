"""Rare events, wide ranges and large sizes, with the method left to the solvers."""

from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from ctmc import linear
from ctmc.chain import MarkovChain
from ctmc.control.options import Options
from ctmc.kernels import gauss_seidel, generator, triangles
from ctmc.linear import costs, elimination, planning
from ctmc.linear.direct import separators
from ctmc.linear.iterative import ordering
from ctmc.numerics.enclosure import Enclosure
from tests.ctmc.linear import exact
from tests.ctmc.linear.families import (
    birth_death,
    birth_death_passage,
    birth_death_shares,
    first_state,
    side_by_side,
)

UNITS = [([2e-9 * kind, 1e-9 * kind], [10.0 ** (kind % 3)] * 2) for kind in range(1, 8)]
QUEUES = [([1.0 + kind] * 5, [4.0] * 5) for kind in range(5)]
WORKLOAD = [([700.0] * 5, [1000.0] * 5)] * 2
WEAR = [([1e-7 * kind] * 3, [1e-4 * kind] * 3) for kind in range(1, 5)]


def assert_precise(found, value):
    assert exact.contains(found[:1], [value])
    assert found.meets(1e-6)[0]


def long_run(chain, rewards, **settings):
    return linear.long_run(chain, rewards * 1.0, first_state(chain), Options(**settings))


def mean_time(chain, goal, **settings):
    return linear.reward_until(chain, goal, np.ones(chain.size), first_state(chain), Options(**settings))


@pytest.mark.parametrize("level", [1, 20, 28])
def test_states_of_probability_1e_2000_do_not_disturb_the_others(level):
    rates = [1e-10] * 200, [1.0] * 200
    found = long_run(birth_death(*rates), np.arange(201) == level)
    assert_precise(found, birth_death_shares(*rates)[level])


@pytest.mark.parametrize("depth", [10, 100])
def test_two_wells_behind_a_barrier_that_no_double_can_express(depth):
    rates = [1e-100] * depth + [1.0] * depth, [1.0] * depth + [1e-100] * (depth - 1) + [3e-100]
    chain, shares = birth_death(*rates), birth_death_shares(*rates)
    assert_precise(long_run(chain, first_state(chain)), shares[0])
    assert exact.contains(linear.stationary_distribution(chain, first_state(chain) * 1.0, Options()), shares)


@pytest.mark.parametrize("method", linear.METHODS)
def test_the_ends_of_the_range(method):
    rates = [1e-10] * 28, [1.0] * 28
    chain, last = birth_death(*rates), np.arange(29) == 28
    assert_precise(mean_time(chain, last, method=method), birth_death_passage(*rates))
    assert_precise(long_run(chain, last, method=method), birth_death_shares(*rates)[28])


@pytest.mark.parametrize("method", linear.METHODS)
def test_beyond_the_range_bounds_are_honest(method):
    chain, last = birth_death([1e-10] * 40, [1.0] * 40), np.arange(41) == 40
    rare, time = long_run(chain, last, method=method), mean_time(chain, last, method=method)
    assert rare.lower[0] == 0 < rare.upper[0] < 1e-290
    assert 1e290 < time.lower[0] < time.upper[0] == np.inf


@pytest.mark.parametrize("compiled", [False, True])
def test_a_highly_reliable_system_is_solved_by_iteration(compiled):
    chain, levels = side_by_side(UNITS)
    unavailable = long_run(chain, (levels[:3] == 2).all(axis=0), compiled=compiled, method="bicgstab")
    assert_precise(unavailable, np.prod([birth_death_shares(*unit)[2] for unit in UNITS[:3]]))
    time = mean_time(chain, levels[0] == 2, compiled=compiled, method="bicgstab")
    assert_precise(time, birth_death_passage(*UNITS[0]))
    assert time.methods == ("bicgstab", "regeneration")


@pytest.mark.parametrize("blocks", [1, 3])
def test_queues_side_by_side_on_several_threads(blocks, monkeypatch):
    monkeypatch.setattr(generator, "_LEAST_SHARE", 1)
    monkeypatch.setattr(generator, "thread_count", lambda: blocks)
    chain, levels = side_by_side(QUEUES)
    shares = [birth_death_shares(*queue) for queue in QUEUES]
    found = long_run(chain, levels[0] - 2, compiled=True)
    assert_precise(found, sum((level - 2) * share for level, share in enumerate(shares[0])))
    assert found.methods == ("bicgstab",)
    assert_precise(mean_time(chain, levels[3] == 5, compiled=True), birth_death_passage(*QUEUES[3]))
    limit = linear.stationary_distribution(chain, first_state(chain) * 1.0, Options(compiled=True))
    assert limit.meets(1e-6).all()
    assert exact.contains(limit[[0, -1]], [np.prod([queue[end] for queue in shares]) for end in (0, -1)])


def test_a_fast_workload_on_slow_wear_is_solved_by_iteration():
    chain, levels = side_by_side(WEAR + WORKLOAD)
    settings = {"method": "bicgstab", "compiled": True}
    found = long_run(chain, (levels[0] == 3) & (levels[4] == 5), **settings)
    assert_precise(found, birth_death_shares(*WEAR[0])[3] * birth_death_shares(*WORKLOAD[0])[5])
    assert_precise(mean_time(chain, levels[1] == 3, **settings), birth_death_passage(*WEAR[1]))


def test_the_distribution_of_a_nearly_decomposable_chain_is_precise_in_every_state():
    parts = [*WEAR[:3], *[([7e5] * 5, [1e6] * 5)] * 2]
    chain, levels = side_by_side(parts)
    options = Options(method="bicgstab", compiled=True, precision=1e-9)
    found = linear.stationary_distribution(chain, first_state(chain) * 1.0, options)
    shares = [np.array(birth_death_shares(*part))[level] for part, level in zip(parts, levels, strict=True)]
    assert exact.contains(found, np.prod(shares, axis=0))
    assert found.meets(1e-9).all()


@pytest.fixture
def all_are_large(monkeypatch):
    monkeypatch.setattr(separators, "size", lambda system: 10**6)
    monkeypatch.setattr(costs, "_QUICK_TO_RENUMBER", 0)
    monkeypatch.setattr(planning, "_falls_apart", lambda system: False)
    for limit in ("_MEDIUM", "_COSTLY_TO_COPY", "_MOST_DEGREE_OF_A_THIN_CHAIN"):
        monkeypatch.setattr(planning, limit, 0)


def test_a_large_chain_that_is_slow_in_its_own_order_is_iterated_again(all_are_large):
    chain, levels = side_by_side(WEAR[:3] + WORKLOAD)
    found = long_run(chain, levels[0] == 3, compiled=True)
    assert_precise(found, birth_death_shares(*WEAR[0])[3])
    assert found.methods == ("bicgstab",)


def test_large_chains_keep_their_own_order(all_are_large, monkeypatch):
    monkeypatch.setattr(ordering, "_flow_order", None)
    settings = {"compiled": True}
    chain, levels = side_by_side(QUEUES[:3])
    assert_precise(mean_time(chain, levels[1] == 5, **settings), birth_death_passage(*QUEUES[1]))
    entered_late, levels = side_by_side([([1.0], [0.0]), *QUEUES[:3]])
    assert_precise(long_run(entered_late, levels[2] == 2, **settings), birth_death_shares(*QUEUES[1])[2])
    limit = linear.stationary_distribution(chain, first_state(chain) * 1.0, Options(**settings))
    assert_precise(limit, np.prod([birth_death_shares(*queue)[0] for queue in QUEUES[:3]]))


@pytest.mark.parametrize("unit", [1e-280, 1e280])
@pytest.mark.parametrize("method", linear.METHODS)
def test_the_unit_of_time_does_not_matter(method, unit):
    rates = [unit] * 9, [3 * unit] * 9
    chain, ends = birth_death(*rates), np.isin(np.arange(10), [0, 9])
    assert_precise(mean_time(chain, np.arange(10) == 9, method=method), birth_death_passage(*rates))
    values = np.arange(10.0)
    found = linear.value_at_absorption(chain, ends, Enclosure.exact(values), ~ends, Options(method=method))
    assert_precise(found[1:], exact.value_at_absorption(chain, ends, values)[1])


def test_the_limit_of_a_reliable_system_with_competing_ends():
    """From the state where all is down, the system ends in one way at rate 1 and in another at rate 3."""
    working, _ = side_by_side(UNITS[:4])
    size = working.size
    rates = sparse.block_diag([working.rates, sparse.csr_array((2, 2))], format="lil")
    rates[size - 1, size:] = [1.0, 3.0]
    chain = MarkovChain.from_matrix(rates)
    found = linear.stationary_distribution(chain, first_state(chain) * 1.0, Options(method="bicgstab"))
    assert exact.contains(found, [0] * size + [0.25, 0.75])
    assert found.meets(1e-6).all()


def test_iteration_leaves_a_slow_grid_to_the_factorisation_after_one_budget(monkeypatch):
    steps = []

    @contextmanager
    def progress(title, total):
        yield lambda work: steps.append(title)

    monkeypatch.setattr(costs, "PRODUCTS_PER_SYSTEM", 0)
    monkeypatch.setattr(planning, "_MOST_PRODUCTS", 10)
    parts = [([1.0] * 49, [1.0] * 49)] * 2
    chain, levels = side_by_side(parts)
    found = long_run(chain, levels[0] == 49, progress=progress)
    assert_precise(found, Fraction(1, 50))
    assert found.methods == ("sparse-lu",)
    assert 0 < steps.count("iterating") <= 12


def test_time_scales_with_no_gap_between_them():
    parts = [([0.3 * 20.0**scale] * 3, [20.0**scale] * 3) for scale in range(6)]
    chain, levels = side_by_side(parts)
    found = mean_time(chain, levels[0] == 3, method="bicgstab", compiled=True)
    assert_precise(found, birth_death_passage(*parts[0]))


def test_rates_too_many_for_a_table(monkeypatch):
    monkeypatch.setattr(triangles, "tabulate", lambda rates: None)
    chain, levels = side_by_side(QUEUES[:3])
    found = long_run(chain, levels[1] == 2, method="bicgstab", compiled=True)
    assert_precise(found, birth_death_shares(*QUEUES[1])[2])


def test_too_much_fill_falls_back_to_another_method(monkeypatch):
    monkeypatch.setattr(elimination, "_MOST_EDGES", 0)
    rates = [1.0] * 9, [2.0] * 9
    found = long_run(birth_death(*rates), np.arange(10) == 9)
    assert_precise(found, birth_death_shares(*rates)[9])
    assert found.methods == ("sparse-lu",)


def test_a_grid_is_factorised():
    parts = [([1.0] * 49, [8.0] * 49), ([3.0] * 49, [2.0] * 49)]
    chain, levels = side_by_side(parts)
    found = long_run(chain, levels[0] == 49)
    assert_precise(found, birth_death_shares(*parts[0])[49])
    assert found.methods == ("sparse-lu",)
    assert_precise(mean_time(chain, levels[0] == 49), birth_death_passage(*parts[0]))


def test_a_deep_random_walk_reports_progress():
    done = []

    @contextmanager
    def progress(title, total):
        yield lambda work: done.append(work / total)

    chain = birth_death([1.0] * 50_000, [1.0] * 50_000)
    assert_precise(mean_time(chain, np.arange(50_001) == 50_000, progress=progress), 50_000 * 50_001 // 2)
    assert done == sorted(done)
    assert 0.99 < done[-1] <= 1


def test_a_full_matrix_keeps_the_precision():
    """With rates that are symmetric, the stationary distribution is uniform."""
    rates = 10 ** np.random.default_rng(0).uniform(-6, 6, (300, 300))
    found = long_run(MarkovChain.from_matrix(rates + rates.T), np.arange(300), method="elimination")
    assert exact.contains(found[:1], [Fraction(299, 2)])
    assert found.meets(1e-9).all()


@pytest.mark.parametrize("method", [None, *linear.METHODS])
def test_thousands_of_bottom_components(method):
    count = 3000
    ups = 1 + 2 * np.arange(count)
    sources, targets = np.r_[0 * ups, ups, ups + 1], np.r_[ups, ups + 1, ups]
    rates = np.r_[np.ones(2 * count), np.tile([1.0, 3.0], count // 2)]
    chain = MarkovChain.from_matrix(sparse.coo_array((rates, (sources, targets))))
    is_up = np.arange(chain.size) % 2
    assert_precise(long_run(chain, is_up, method=method), Fraction(5, 8))
    entered = linear.value_at_absorption(
        chain, is_up == 1, Enclosure.exact(np.arange(chain.size)), first_state(chain), Options(method=method)
    )
    assert_precise(entered, count)


def test_a_long_queue_with_a_drift_takes_few_products(monkeypatch):
    """A customer enters in two steps, so no step back is undone at once."""
    room, products, apply = 600, [], gauss_seidel.CompiledSweeps.apply
    monkeypatch.setattr(gauss_seidel.CompiledSweeps, "apply", lambda *given: products.append(apply(*given)))
    rates = sparse.lil_array((2 * room + 1, 2 * room + 1))
    for level in range(0, 2 * room, 2):
        rates[level, level + 1], rates[level + 1, level + 2], rates[level + 2, level] = 1, 1000, 4
    found = long_run(
        MarkovChain.from_matrix(rates), np.arange(2 * room + 1) == 0, method="bicgstab", compiled=True
    )
    assert_precise(
        found, 1 / (Fraction(1001, 1000) * sum(Fraction(1, 4**n) for n in range(room)) + Fraction(1, 4**room))
    )
    assert 0 < len(products) < 30
