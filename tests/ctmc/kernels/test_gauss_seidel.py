"""The compiled sweeps against dense triangular solves."""

import numpy as np
import pytest
from scipy import linalg

from ctmc.kernels import generator, triangles
from ctmc.kernels.gauss_seidel import CompiledSweeps
from tests.ctmc.linear.families import side_by_side


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize("order", ["by level", "shuffled", "as numbered"])
def test_a_product_is_the_matrix_between_the_inverses_of_its_triangles(monkeypatch, threads, order):
    for module in generator, triangles:
        monkeypatch.setattr(module, "thread_count", lambda: threads)
    monkeypatch.setattr(generator, "_LEAST_SHARE", 10)
    monkeypatch.setattr(triangles, "_LEAST_BLOCK", 1)
    rng = np.random.default_rng(0)
    chain, levels = side_by_side([(rng.uniform(1, 2, 3), rng.uniform(1, 9, 3)) for _ in range(4)])
    keys = {"by level": sum(levels), "shuffled": rng.random(chain.size), "as numbered": np.arange(chain.size)}
    states = np.argsort(keys[order], kind="stable")[3:]
    exit_rates, rates = chain.rates.sum(axis=1)[states], chain.rates.toarray()[np.ix_(states, states)]
    sweeps = CompiledSweeps(chain.rates, states, exit_rates, modified=threads == 2)
    assert order != "by level" or sweeps._schedule.threads == threads
    pivots = exit_rates / sweeps._matrix.boosts
    lower, upper = (np.eye(states.size) - part(rates) / pivots[:, None] for part in (np.tril, np.triu))
    vector, found = rng.random(states.size), np.empty(states.size)
    swept = linalg.solve(upper, vector)
    assert sweeps.solve_upper(vector) == pytest.approx(swept, rel=1e-12)
    sweeps.apply(vector, found, 0.5)
    expected = linalg.solve(lower, (exit_rates * swept - rates @ swept + 0.5) / pivots)
    assert found == pytest.approx(expected, rel=1e-9)
    assert sweeps.solve_lower(vector) == pytest.approx(linalg.solve(lower, vector * exit_rates / pivots))
