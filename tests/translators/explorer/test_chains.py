"""Chains that are known in closed form."""

import math
from fractions import Fraction
from random import Random

import mpmath
import numpy as np
import pytest
import sympy

from ctmc.control.errors import LimitError
from ctmc.control.options import Options
from tests.translators.exploring import Fractions, assert_identical, bound_net, explore, explored
from translators.explorer import Exploration, explore_exactly, initial_space, switching
from translators.explorer.buffers import Buffer

both_paths = pytest.mark.parametrize("compiled", [False, True])

UNITS = """const int N; const double lambda = 0.25; const double mu = 3;
san Unit() { place up = 1; timed fail rate lambda { take up; } timed fix rate mu { when up = 0; put up; } }
rep unit[N] = Unit();

rewards "calls" { [unit.fix] true : 2; true : sum(unit, up); }
"""

RETRY = """const double c = 0.9;
place idle, routing = 1, serving;
timed arrive rate 2 { take idle; put routing; }
instant again weight 2 { take routing; put routing; }
instant decide { take routing; case serve (c) { put serving; } case (else) { put idle; } }
instant never priority 0 { take routing; }
timed finish rate 4 { take serving; put idle; }
rewards "retries" { [again] true : 1; }
rewards "served" { [decide.serve] true : 1; serving > 0 : c / 3; }
"""


@both_paths
@pytest.mark.parametrize("copies", [0, 1, 1000])
def test_counted_copies_give_a_birth_and_death_chain(compiled, copies):
    space = explored(UNITS, compiled, N=copies)
    down = np.arange(copies + 1)
    expected = np.diag(0.25 * (copies - down[:-1]), 1) + np.diag(3.0 * down[1:], -1)
    assert np.array_equal(space.chain.rates.toarray(), expected)
    assert np.array_equal(space.impulse_rates[0], 6 * down)
    assert np.array_equal(space.state_rewards[0], copies - down)


def test_sort_keys_put_the_most_varied_place_last_and_the_next_free_one_first():
    text = """place on, spare = 9, used, queue;
    timed start rate 1 { when on = 0; put on; }
    timed use rate 1 { take spare; put used; }
    timed arrive rate 1 { when queue < 4; put queue; }"""
    space = explored(text, reduce=False)
    order, columns = np.argsort(space.chain.sort_keys()), space.markings.columns()
    # `used` is tied to `spare`, so the two count as one.
    found = np.column_stack([columns[name][order] for name in ("queue", "on", "used")])
    assert found.tolist() == [
        [queue, on, used] for queue in range(5) for on in range(2) for used in range(10)
    ]


@both_paths
def test_nested_replicas_count_multisets_of_multisets(compiled):
    text = """san Disk() { place s; timed turn rate 1 { s = mod(s + 1, 3); } }
    san Rack() { rep disk[2] = Disk(); }
    rep rack[3] = Rack();"""
    space = explored(text, compiled)
    assert space.chain.size == math.comb(math.comb(4, 2) + 2, 3)
    assert set(space.chain.rates.sum(axis=1)) == {6}
    assert explored(text, compiled, reduce=False).chain.size == 3**6


def test_columns_show_counts_or_copies():
    counted = explored(UNITS, N=2).markings.columns()
    assert {k: v.tolist() for k, v in counted.items()} == {"unit(up=0)": [0, 1, 2], "unit(up=1)": [2, 1, 0]}
    apart = explored(UNITS, reduce=False, N=2).markings.columns()
    assert {k: v.tolist() for k, v in apart.items()} == {
        "unit[0].up": [1, 0, 1, 0],
        "unit[1].up": [1, 1, 0, 0],
    }


@both_paths
def test_a_statement_sees_its_own_copy_in_an_aggregate(compiled):
    text = """san U(place seen) { place on;
        timed go rate 1 { when seen = 0; on = 1; seen = 10 * sum(u, on); } }
    place seen; rep u[3] = U(seen);"""
    assert explored(text, compiled).markings.columns()["seen"].tolist() == [0, 10]


@both_paths
def test_instant_weights_count_once_per_copy(compiled):
    text = """san U(place token) { place won; instant grab { take token; put won; } }
    place token = 1, lost; rep u[3] = U(token); instant drop { take token; put lost; }"""
    space = explored(text, compiled)
    assert space.initial @ space.markings.columns()["lost"] == [0.25]


@both_paths
def test_vanishing_markings_leave_their_rewards_and_an_initial_distribution(compiled):
    space = explored(RETRY, compiled)
    assert space.markings.columns()["serving"].tolist() == [1, 0]
    np.testing.assert_allclose(space.initial.toarray(), [[0.9, 0.1]])
    np.testing.assert_allclose(space.chain.rates.toarray(), [[0, 4], [1.8, 0.2]])
    np.testing.assert_allclose(space.impulse_rates[0], [0, 4])
    np.testing.assert_allclose(space.impulse_rates[1], [0, 1.8])
    assert initial_space(bound_net(RETRY), Options()).frontier.tolist() == [True, True]


@both_paths
@pytest.mark.parametrize("seed", range(4))
def test_stiff_vanishing_loops_keep_relative_precision(compiled, seed):
    random, size = Random(seed), 9
    edges = [(node, node + 1, 1e-20) for node in range(size)] + [(3, size + 1, 1e-3)]
    edges += [
        (random.randrange(size), random.randrange(size), 10.0 ** random.randint(-9, 9)) for _ in range(20)
    ]
    text = (
        "place at; timed start rate 1 { when at = 99; at = 0; } timed back rate 1 { at = 99; when at < 99; }"
    )
    text += "".join(
        f"instant i{n} weight {w} {{ when at = {a}; at = {b}; }}" for n, (a, b, w) in enumerate(edges)
    )
    text += 'rewards "steps" {' + "".join(f"[i{n}] true : 1;" for n in range(len(edges))) + "}"
    space = explored(text, compiled)
    state = {at: number for number, at in enumerate(space.markings.columns()["at"].tolist())}
    with mpmath.workdps(400):
        system, right = mpmath.zeros(size), mpmath.zeros(size, 3)
        for source, target, weight in edges:
            system[source, source] += weight
            right[source, 2] += weight
            if target < size:
                system[source, target] -= weight
            else:
                right[source, target - size] += weight
        expected = [float(value) for value in (system**-1 * right)[0, :]]
    row = space.chain.rates.toarray()[state[99]]
    found = [row[state[size]], row[state[size + 1]], space.impulse_rates[0][state[99]]]
    assert found == pytest.approx(expected, rel=1e-13, abs=0)


@both_paths
@pytest.mark.parametrize("shares", [(0.1, 0.2, 0.7), (0.7, 0.2, 0.1), (0.56, 0.34, 0.1)])
def test_rounding_leaves_nothing_to_else(compiled, shares):
    cases = "".join(f"case ({share}) {{ s = {n}; }}" for n, share in enumerate(shares, 1))
    space = explored(f"place s; timed a rate 1 {{ when s = 0; {cases} case (else) {{ s = 9; }} }}", compiled)
    assert space.chain.rates.data.tolist() == list(shares)


@both_paths
def test_rate_zero_is_no_transition_and_its_cases_are_not_evaluated(compiled):
    text = "place n = 1; timed a rate n { n -= 1; case (n / n) { } case (else) { n = -5; } }"
    assert explored(text, compiled).chain.rates.toarray().tolist() == [[0, 1], [0, 0]]


@both_paths
def test_a_wide_row_is_sorted_and_summed(compiled):
    def module(name):
        updates = " + ".join(f"{n + 1} : ({name}' = {n * 7 % 10})" for n in range(30))
        return f"module m{name} {name} : [0..9]; [go] true -> {updates}; endmodule "

    space = explored("ctmc " + module("x") + module("y"), compiled)
    rate_to = {n * 7 % 10: 3 * n + 33 for n in range(10)}
    columns = space.markings.columns()
    row = [rate_to[x] * rate_to[y] for x, y in zip(columns["x"], columns["y"], strict=True)]
    assert space.chain.rates.toarray().tolist() == [row] * 100
    assert space.chain.rates.indices.tolist() == list(range(100)) * 100


def test_fields_widen_for_many_places_and_in_both_directions():
    size = 80
    text = "ctmc module m k : int init 0; " + "".join(f"x{n} : int init 0; " for n in range(size))
    text += "".join(
        f"[] k = {n} -> (k' = k + 1) & (x{n}' = {(-1) ** n * 10 ** (n % 19)}); " for n in range(size)
    )
    assert_identical(explored(text + "endmodule", True), explored(text + "endmodule"))


@both_paths
def test_stop_states_merge_by_their_first_expression(compiled):
    bound = bound_net("""place a, b; timed x rate 1 { put a; } timed y rate 2 { put b; }
    label "a" = a = 2; label "ab" = a + b = 3;""")
    stop = tuple(label.value for label in bound.net.labels)
    merged = explore(bound, Options(compiled=compiled), stop=stop)
    apart = explore(bound, Options(compiled=compiled, reduce=False), stop=stop)
    assert (merged.chain.size, apart.chain.size) == (7, 9)
    assert merged.frontier is None
    assert sorted(merged.chain.rates.sum(axis=1)) == [0, 0, 3, 3, 3, 3, 3]


@both_paths
def test_snapshots_keep_their_numbers_and_stay_as_they_were(compiled):
    text = """place q, v; timed a rate 1 { put v; } instant i { take v; put q; } timed s rate 2 { take q; }
    rewards "r" { [s] true : 1; }"""
    exploration = Exploration(bound_net(text), Options(compiled=compiled))
    assert not exploration.run(5)
    first = exploration.snapshot()
    exploration.expand(np.flatnonzero(first.frontier))
    second = exploration.snapshot()
    assert first.frontier.tolist() == [False] * 4 + [True]
    assert first.impulse_rates[0].tolist() == [0, 2, 2, 2, 0]
    assert second.markings.columns()["q"].tolist() == list(range(6))
    assert second.chain.rates.toarray()[4:].tolist() == [[0, 0, 0, 2, 0, 1], [0] * 6]


def test_the_switch_to_compiled_code_leaves_no_trace(monkeypatch):
    text = "place a, b; timed x rate 1 + b { when a < 70; put a; } timed y rate 2 { when b < a; put b; }"
    monkeypatch.setattr(switching.Switch, "is_due", lambda self, seconds, done, *_: done > 100)
    exploration = Exploration(bound_net(text), Options())
    exploration.run(200)
    assert exploration.run()
    assert_identical(exploration.snapshot(), explored(text))


@both_paths
def test_only_rate_constants_leave_an_exploration_complete(compiled):
    first = Exploration(bound_net(UNITS, N=3), Options(compiled=compiled))
    first.run()
    for constants, reused in ({"N": 3, "mu": 5}, True), ({"N": 3, "mu": 0}, False), ({"N": 4}, False):
        other = first.with_constants(bound_net(UNITS, **constants))
        assert (other.snapshot().frontier is None) == reused
        other.run()
        assert_identical(other.snapshot(), explored(UNITS, **constants))


def test_initial_conditions_are_solved_without_walking_the_product():
    names = [f"x{n}" for n in range(30)]
    head = "ctmc module m n : int; " + "".join(f"{name} : [0..9]; " for name in names) + "endmodule init "
    zeros = " & ".join(f"{name} = 0" for name in reversed(names[1:]))
    space = explored(f"{head} (n = -7 & {zeros} & x0 > 7) | (n = 4 & {zeros} & x0 = 1) endinit")
    columns = space.markings.columns()
    assert list(zip(columns["n"], columns["x0"], strict=True)) == [(-7, 8), (-7, 9), (4, 1)]
    assert explored(f"{head} n = 0 & {' + '.join(names)} = 1 endinit").initial.shape == (30, 30)


def test_fractions_are_exact_through_vanishing_loops():
    space = explore_exactly(bound_net(RETRY), Fractions(), max_states=2, rewards=(0, 1))
    assert space.rows == [{1: 4}, {0: Fraction(9, 5), 1: Fraction(1, 5)}]
    assert space.initial == [{0: Fraction(9, 10), 1: Fraction(1, 10)}]
    assert space.impulse_rates == {0: [0, 4], 1: [0, Fraction(9, 5)]}
    assert space.state_rewards[1] == [Fraction(3, 10), 0]
    with pytest.raises(LimitError, match="more than 10 states"):
        explore_exactly(bound_net(UNITS, N=10), Fractions(), max_states=10)


def test_a_kept_constant_keeps_the_transition_that_its_value_would_drop():
    field, c = sympy.field("c", sympy.QQ)

    class RationalFunctions(Fractions):
        literal = staticmethod(lambda value: field(sympy.Rational(value)))
        approximate = staticmethod(lambda number: float(number.as_expr().subs("c", 1)))
        constant = staticmethod({"c": c}.get)

    space = explore_exactly(bound_net(RETRY, c=1), RationalFunctions(), max_states=2)
    assert space.rows[1] == {0: 2 * c, 1: 2 - 2 * c}


def test_a_derivative_survives_an_else_of_probability_zero():
    class ComplexStep(Fractions):
        """With so small an imaginary part, complex numbers act as dual numbers."""

        rounding = 2.0**-53
        literal = complex
        approximate = staticmethod(lambda number: number.real)
        constant = staticmethod({"c": 1 + 1e-100j}.get)

    space = explore_exactly(bound_net(RETRY, c=1), ComplexStep(), max_states=2)
    assert [rate.imag * 1e100 for rate in space.rows[1].values()] == pytest.approx([2, -2])


def test_a_buffer_keeps_its_values_and_its_views_as_it_grows():
    buffer = Buffer(np.int64, [1, 2, 3])
    buffer.reserve(200_000)
    buffer.reserve(900_000)
    view = buffer.view(4)
    buffer.reserve(2_000_000)
    buffer.array[1_999_999] = 7
    assert view.tolist() == [1, 2, 3, 0]
    assert buffer.array.sum() == 13


def test_large_vanishing_loops_keep_their_exits_and_impulses():
    """Two walks on a torus, in turn. Each leaves at any step with chance 1/5, after 4 steps on average."""
    space = explored(
        """
        place x, y, walk, even;
        timed start rate 1 { when walk = 0; walk = 1; }
        instant step weight 4 {
          when walk > 0;
          case (0.25) { x = mod(x + 1, 34); } case (0.25) { x = mod(x - 1, 34); }
          case (0.25) { y = mod(y + 1, 34); } case (0.25) { y = mod(y - 1, 34); }
        }
        instant turn { when walk = 1; walk = 2; }
        instant leave { when walk = 2; walk = 0; even = 1 - mod(x + y, 2); x = 0; y = 0; }
        rewards { [step] true : 1; }
    """,
        compiled=True,
    )
    # A walk has an even number of steps with chance (1/5) / (1 - (4/5)^2) = 5/9.
    even = (5 / 9) ** 2 + (4 / 9) ** 2
    assert space.chain.rates.toarray() == pytest.approx(np.array([[1 - even, even]] * 2), rel=1e-12)
    assert space.impulse_rates[0] == pytest.approx([8, 8], rel=1e-12)
