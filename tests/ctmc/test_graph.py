import numpy as np
import pytest

from ctmc import graph
from ctmc.chain import MarkovChain
from ctmc.kernels import components
from tests.ctmc.linear import exact


@pytest.fixture(autouse=True, params=["plain", "scipy", "compiled", "predecessors"])
def all_searches(request, monkeypatch):
    if request.param == "scipy":
        monkeypatch.setattr(graph, "_PLAIN_UP_TO_TRANSITIONS", -1)
    if request.param == "predecessors":
        monkeypatch.setattr(graph, "_DEPTHS", (3,))
    if request.param in ("compiled", "predecessors"):
        monkeypatch.setattr(graph, "_COMPILED_FROM_STATES", 0)
        monkeypatch.setattr(components, "_STEPS_AT_ONCE", 7)


@pytest.mark.parametrize("seed", range(12))
def test_searches_agree_with_the_transitive_closure(seed):
    rng = np.random.default_rng(seed)
    chain = MarkovChain.from_matrix(rng.random((14, 14)) < rng.uniform(0.05, 0.4))
    marked, through = rng.random(14) < 0.2, rng.random(14) < 0.8
    paths = exact.closure(chain, through)
    assert (graph.can_reach(chain, marked, through) == paths[:, marked].any(axis=1)).all()
    assert (graph.reachable(chain, marked, through) == paths[marked].any(axis=0)).all()
    chances = exact.value_at_absorption(chain, marked | ~through, marked * 1.0)
    assert graph.must_reach(chain, marked, through).tolist() == [chance == 1 for chance in chances]
    numbers = graph.bottom_components(chain)
    found = sorted(tuple(np.flatnonzero(numbers == number)) for number in range(numbers.max() + 1))
    assert found == exact.bottom_components(chain)
    (component, _), paths = graph.strong_components(chain.rates), exact.closure(chain)
    assert ((component[:, None] == component) == (paths & paths.T)).all()


def test_a_path_in_shuffled_order_is_followed_to_its_end():
    order = np.random.default_rng(0).permutation(400)
    rates = np.zeros((400, 400))
    rates[order[:-1], order[1:]] = 1
    chain, middle = MarkovChain.from_matrix(rates), np.arange(400) == order[300]
    assert sorted(np.flatnonzero(graph.can_reach(chain, middle))) == sorted(order[:301])
    assert sorted(np.flatnonzero(graph.reachable(chain, middle))) == sorted(order[300:])


def test_a_self_loop_is_a_bottom_component_but_no_deadlock():
    chain = MarkovChain.from_matrix([[0, 1, 1], [0, 2, 0], [0, 0, 0]])
    assert graph.deadlocks(chain).tolist() == [False, False, True]
    assert sorted(graph.bottom_components(chain)) == [-1, 0, 1]
