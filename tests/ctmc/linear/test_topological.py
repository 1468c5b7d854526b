"""Strongly connected components in a row, and the factors that queries share."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from ctmc import linear
from ctmc.chain import MarkovChain
from ctmc.control.options import Options
from ctmc.kernels import block_lu
from ctmc.linear import costs
from ctmc.linear.direct import lu
from ctmc.linear.iterative import solver
from ctmc.linear.system import LinearSystem
from ctmc.linear.topological import TopologicalSolver
from tests.ctmc.linear import exact
from tests.ctmc.linear.families import birth_death_shares, first_state, side_by_side

COMPILED = Options(compiled=True)


def retries(jobs, phases):
    """A job is done at rate 1 while a timer runs. If that ends first, the job starts anew."""
    state = np.arange(jobs * phases)
    job = state - state % phases
    targets = np.r_[job + (state + 1) % phases, job + phases]
    rates = np.r_[np.full(state.size, 50.0), np.ones(state.size)]
    return MarkovChain.from_matrix(
        sparse.coo_array((rates, (np.r_[state, state], targets)), (state.size + 1,) * 2)
    )


def test_timers_in_a_row_are_solved_with_linear_work():
    chain = retries(300, 40)
    goal = np.arange(chain.size) == chain.size - 1
    found = linear.reward_until(chain, goal, np.ones(chain.size), ~goal, COMPILED)
    assert found.methods == ("topological",)
    assert found.meets(1e-6).all()
    assert exact.contains(found[::40], range(300, -1, -1))
    found_by = TopologicalSolver(LinearSystem(chain, ~goal, COMPILED))
    assert found_by._factors.entries <= 2 * chain.size


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("products", [0, 200])
def test_components_that_fill_in_go_to_another_solver(products, transposed, monkeypatch):
    """Each of six stages of wear holds a grid, but for a first and a last one with a single state."""
    monkeypatch.setattr(costs, "PRODUCTS_PER_SYSTEM", products)
    grids, levels = side_by_side([([1.0] * 5, [0.0] * 5), *[([2.0] * 5, [3.0] * 5)] * 3])
    rates = sparse.block_diag([grids.rates, sparse.csr_array((2, 2))], format="lil")
    rates[grids.size, 0], rates[np.flatnonzero(levels[0] == 5), grids.size + 1] = 1.0, 1.0
    rates[grids.size + 1, grids.size] = 1.0
    chain = MarkovChain.from_matrix(rates)
    system = LinearSystem(chain, np.arange(chain.size) <= grids.size, COMPILED, transposed)
    found_by = TopologicalSolver(system)
    assert (found_by.largest_part, found_by.is_direct) == (216, products > 0)
    matrix = sparse.diags_array(system.exit_rates) - system.couplings
    truth = 1.0 + np.arange(system.size) % 7
    assert found_by.solve(matrix @ truth, truth, 1e-12) == pytest.approx(truth, rel=1e-8)


def test_factors_that_outgrow_their_room():
    rates = sparse.block_diag([np.random.default_rng(0).uniform(1, 2, (50, 50))] * 8, format="lil")
    rates.resize((401, 401))
    rates[:400, 400] = 0.25
    chain, solution = MarkovChain.from_matrix(rates), np.zeros(401)
    block = np.append(np.arange(400) // 50, -1).astype(np.int32)
    factors = block_lu.BlockFactors(chain.rates, block, np.arange(400, dtype=np.int32))
    factors.substitute(np.arange(8), np.ones(401), solution, False)
    assert factors.entries == 8 * 50 * 49
    assert solution[:400] == pytest.approx(4.0, rel=1e-12)


def test_a_slowly_mixing_cycle_beside_slow_parts_is_solved_cluster_by_cluster(monkeypatch):
    monkeypatch.setattr(solver, "_PRODUCTS_BEFORE_CLUSTERS", 0)
    monkeypatch.setattr(solver, "_PRODUCTS_FOR_A_DIGIT", 0)
    sweeps, block_sweep = [], solver.block_sweep
    monkeypatch.setattr(
        solver, "block_sweep", lambda *given: sweeps.append(block_sweep(*given)) or sweeps[-1]
    )
    parts = [([1e-4 * kind], [0.1 * kind]) for kind in range(1, 6)]
    slow, levels = side_by_side(parts)
    ring = 1000 * (np.roll(np.eye(200), 1, axis=1) + np.roll(np.eye(200), -3, axis=1))
    chain = MarkovChain.from_matrix(sparse.kronsum(ring, slow.rates))
    rare = np.kron((levels[:3] == 1).all(axis=0), np.arange(200) == 77)
    found = linear.long_run(chain, rare * 1.0, first_state(chain), Options(compiled=True, method="bicgstab"))
    assert exact.contains(found[:1], [np.prod([birth_death_shares(*part)[1] for part in parts[:3]]) / 200])
    assert found.meets(1e-6)[0]
    assert sweeps and all(sweeps)


def test_queries_on_the_same_states_share_one_factorisation(monkeypatch):
    made, splu = [], lu.sparse.linalg.splu
    monkeypatch.setattr(
        lu.sparse.linalg, "splu", lambda *given, **named: made.append(1) or splu(*given, **named)
    )
    chain, levels = side_by_side([([1.0] * 19, [1.0] * 19)] * 2)
    for level in (0, 7, 19):
        found = linear.long_run(chain, (levels[0] == level) * 1.0, first_state(chain), Options())
        assert exact.contains(found[:1], [Fraction(1, 20)])
    assert len(made) == 1


def test_a_state_that_all_can_jump_to_adds_little_fill():
    grid, _ = side_by_side([([1.0] * 39, [2.0] * 39)] * 2)

    def factorised(rate):
        rates = sparse.block_diag([grid.rates, [[0]]], format="lil")
        rates[:1600, 1600] = 0.5
        rates[:1600, 777] = rate
        found_by = lu.DirectSolver(
            LinearSystem(MarkovChain.from_matrix(rates), np.arange(1601) < 1600, Options())
        )
        assert found_by.estimate(np.ones(1600)) == pytest.approx(2.0, rel=1e-12)
        return found_by._factors.entries

    assert factorised(3.0) < 1.2 * factorised(0.0)
