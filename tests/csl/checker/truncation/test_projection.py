"""Truncation, on infinite chains with closed forms and on finite ones beside their whole solution."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import csl
from csl._checker.truncation import expansion, projection, refinement, strategy
from ctmc.numerics.enclosure import Enclosure
from ctmc.truncation import Occupancy
from tests.csl.models import assert_encloses

BIRTHS = """
place n;
timed birth rate 2 { put n; }
rewards "births" { [birth] true : 0.5; }
rewards "size" { true : abs(sqrt(n * n)); }
rewards "debt" { true : -abs(sqrt(n * n)); }
rewards "swing" { true : sqrt(n * n) * (mod(n, 2) - 0.5); }
rewards "capped" { true : min(n, 1); }
"""

# Two independent M/M/inf queues. At time t, `a` is Poisson with mean 3 (1 - e^-t).
SERVERS = """
place a, b;
timed arrive_a rate 3 { put a; }
timed leave_a rate a { take a; }
timed arrive_b rate 1 { put b; }
timed leave_b rate b { take b; }
"""

QUEUE = "place n = {start}; timed arrive rate {arrival} {{ put n; }} timed serve rate {service} {{ take n; }}"

# Finite, with vanishing markings, a vanishing start, replicas and impulses.
PLANT = """
const int N = 3;
place start = 1, jobs, routed, slow;
instant begin { take start; case (0.75) { } case (else) { put slow; } }
timed arrive rate 0.3 { when jobs + slow < 14; put routed; }
instant route { take routed; case (0.9) { put jobs; } case (else) { put slow; } }
timed serve rate 4 { take jobs; }
timed linger rate 2 { take slow; }
san Unit() {
  place up = 1, down;
  timed fail rate 0.01 { take up; put down; }
  timed repair rate 3 { take down; put up; }
}
rep unit[N] = Unit();
rewards "net" { true : count(unit, up > 0) - 2 * min(jobs, 9); [unit.repair] true : -7; [serve] true : 1; }
"""

SEVERAL_STARTS = """
ctmc
module walk
  x : [0..40]; y : [0..40];
  [up] x<40 -> 0.2 : (x'=x+1);
  [] x>0 -> 2 : (x'=x-1) + 1 : true;
  [] y<40 -> 0.1 : (y'=y+1);
  [] y>0 -> 3 : (y'=y-1);
endmodule
init x<2 & y=0 endinit
rewards "load" true : x - 3*y; [up] true : y; endrewards
"""

FINITE = [
    (PLANT, "P=? [ F<=3 count(unit, down > 0) >= 2 ]"),
    (PLANT, "P=? [ slow < 9 U[1,4] jobs >= 2 ]"),
    (PLANT, "P=? [ F[2,2] jobs = 1 ]"),
    (PLANT, "P=? [ G<=500 jobs < 2 ]"),
    (PLANT, "P=? [ G[1,2] jobs + slow > 0 ]"),
    (PLANT, "P=? [ jobs < 12 W<=5 slow > 11 ]"),
    (PLANT, "P=? [ slow > 11 R<=5 count(unit, down > 0) < 2 ]"),
    (PLANT, 'R{"net"}=? [ I=2 ]'),
    (PLANT, 'R{"net"}=? [ C<=20 ]'),
    (SEVERAL_STARTS, 'filter(min, P=? [ F<=2 x>=4 ], "init")'),
    (SEVERAL_STARTS, 'filter(max, R{"load"}=? [ C<=2 ], "init")'),
]


@pytest.fixture(autouse=True)
def no_other_reduction(monkeypatch):
    monkeypatch.setattr("csl._checker.reductions.reducer.Reducer._pays", lambda *_: False)


@pytest.fixture(autouse=True)
def truncate_early(monkeypatch):
    monkeypatch.setattr(expansion, "SMALL", 12)
    monkeypatch.setattr(refinement, "_PATIENCE", 3_000)
    monkeypatch.setattr(refinement, "_ATTEMPTS", 5)
    monkeypatch.setattr(refinement, "_LAST_RESORT_STATES", 40)
    monkeypatch.setattr(refinement, "_LAST_RESORT_WORK", 1e5)
    monkeypatch.setattr(strategy, "_WITNESS_STATES", 500)


def poisson(mean, count):
    return math.exp(-mean) * mean**count / math.factorial(count)


def arrivals(time):
    return -math.expm1(-time)


def queue(start, arrival, service):
    return QUEUE.format(start=start, arrival=arrival, service=service)


@pytest.mark.parametrize(
    ("model", "formula", "expected"),
    [
        (BIRTHS, "P=? [ F[10,10] n = 20 ]", poisson(20, 20)),
        (BIRTHS, "P=? [ F[50,50] n = 1 ]", poisson(100, 1)),
        (BIRTHS, "P=? [ F[1,2] n = 0 ]", poisson(2, 0)),
        (BIRTHS, "P=? [ G[1,2] n > 0 ]", arrivals(2)),
        (BIRTHS, 'R{"births"}=? [ C<=7 ]', 7),
        (BIRTHS, 'R{"capped"}=? [ I=1 ]', arrivals(2)),
        (SERVERS, "P=? [ F[2,2] a = 4 ]", poisson(3 * arrivals(2), 4)),
        (SERVERS, "P=? [ F[1,1] a = 0 & b = 30 ]", poisson(3 * arrivals(1), 0) * poisson(arrivals(1), 30)),
        (SERVERS, "P=? [ F<=1e-3 a > 0 ]", arrivals(3e-3)),
        (SERVERS, "P=? [ G<=60 a = 0 ]", math.exp(-180)),
        (SERVERS, "P=? [ b = 0 U<=1 a > 0 ]", 0.75 * arrivals(4)),
        (SERVERS, "P=? [ X a = 1 ]", 0.75),
        (SERVERS, "P=? [ F a > 2 ]", 1),
        (SERVERS, "quantile(t, P>=0.99 [ F<=t a > 0 ])", math.log(100) / 3),
        (queue(0, 1, 2), "P=? [ F[1e4,1e4] n = 10 ]", 2**-11),
        (queue(5, 1, 2), "P=? [ F n = 0 ]", 1),
        (queue(0, 1, 2), "P=? [ F>=10 n = 0 ]", 1),
        (SERVERS, "P=? [ b = 0 U>=1 a > 0 ]", math.exp(-1) * (1 - poisson(3 * arrivals(1), 0) / 4)),
        (SERVERS, "quantile(t, P>=0.5 [ b = 0 U<=t a > 0 ])", math.log(3) / 4),
    ],
)
def test_infinite_chains_match_closed_forms(model, formula, expected):
    assert_encloses(csl.loads(model).check(formula), expected)


def test_a_family_of_times_is_precise_in_each():
    times = [1e-3, 1, 30]
    results = csl.loads(BIRTHS).check_all([f"P=? [ F[{time},{time}] n = 3 ]" for time in times])
    for result, time in zip(results, times, strict=True):
        assert_encloses(result, poisson(2 * time, 3))
        assert result.method.startswith("truncation + ")


def test_a_horizon_out_of_reach_does_not_spoil_a_shorter_one():
    short, long = csl.loads(BIRTHS).check_all([f"P=? [ F[{time},{time}] n = 60 ]" for time in (30, 1e12)])
    assert_encloses(short, poisson(60, 60))
    assert long.lower == 0 and not long.precise


def test_a_goal_within_an_endless_window_ends_the_loss():
    result = csl.loads(queue(0, 1, 2)).check("P=? [ G>=10 n < 3 ]")
    assert result.lower == 0 and result.upper < 1e-100


# Independent units that are seldom down.
UNITS = "".join(
    f"""place down{unit};
    timed fail{unit} rate 1e-3 {{ when down{unit} = 0; put down{unit}; }}
    timed repair{unit} rate 10 {{ take down{unit}; }}"""
    for unit in range(12)
)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("P>=0.5 [ F<=t down0 = 1 ]", 1e3 * math.log(2)),
        ("P>=0.999 [ G<=t down0 = 0 ]", -1e3 * math.log(0.999)),
        ("P>=0.499 [ down1 = 0 U<=t down0 = 1 ]", -500 * math.log(0.002)),
    ],
)
def test_quantiles_of_a_finite_chain_are_truncated(condition, expected):
    result = csl.loads(UNITS).check(f"quantile(t, {condition})", precision=1e-4)
    assert_encloses(result, expected, 1e-4)
    assert "truncation" in result.method


def test_a_level_above_the_limit_is_never_crossed():
    assert csl.loads(UNITS).check("quantile(t, P>=0.6 [ down1 = 0 U<=t down0 = 1 ])").lower == math.inf


def test_best_first_growth_follows_a_long_likely_path(monkeypatch):
    monkeypatch.setattr(expansion, "SMALL", 2_000)
    model = "place n, m; timed fast rate 600 { put n; } timed rare rate 0.01 { put m; }"
    built, estimated = [], Occupancy.of
    monkeypatch.setattr(
        Occupancy, "of", lambda *given: built.append(given[0].chain.size) or estimated(*given)
    )
    monkeypatch.setattr(refinement, "_PATIENCE", 10**6)
    result = csl.loads(model).check("P=? [ F[1,1] n > 0 & m = 1 ]")
    assert_encloses(result, poisson(0.01, 1))
    assert max(built) < 600**2 / 2 / 4, "breadth-first search needs a triangle of side 600"


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ("P>0 [ F<=1 a = 9 & b = 9 ]", csl.Verdict.TRUE),
        ("P>=1 [ G<=1 a < 9 ]", csl.Verdict.FALSE),
        ("P<1 [ F<=1 a = 1 ]", csl.Verdict.TRUE),
        ("P>0 [ F a = 9 ]", csl.Verdict.TRUE),
        ("P>=1 [ X a + b = 1 ]", csl.Verdict.TRUE),
        ("P>0 [ F<=0 a = 1 ]", csl.Verdict.FALSE),
        ("P<1e-9 [ F<=1 a = 25 ]", csl.Verdict.TRUE),
        ("P>0 [ F<=1 a = 100000 ]", csl.Verdict.UNKNOWN),
    ],
)
def test_verdicts_on_an_infinite_chain(formula, verdict):
    assert csl.loads(SERVERS).check(formula).verdict is verdict


def test_rewards_without_a_bound_get_one_side(caplog):
    """A square root is beyond the prover, so no drift condition helps."""
    model = csl.loads(BIRTHS)
    size, debt = model.check('R{"size"}=? [ I=3 ]'), model.check('R{"debt"}=? [ C<=3 ]')
    assert 6 * (1 - 2e-6) < size.lower <= 6 and size.upper == math.inf and not size.precise
    assert -9 <= debt.upper < -9 * (1 - 2e-6) and debt.lower == -math.inf
    assert "one-sided" in caplog.text
    with pytest.raises(csl.LimitError, match="'n' grows without bound"):
        model.check('R{"swing"}=? [ I=3 ]')


@pytest.mark.parametrize(
    ("model", "formula", "truth"),
    [
        (SERVERS, "P=? [ F<=1 a < 0 ]", 0),
        ("place n = 1; timed split rate n * n { put n; }", "P=? [ F[1,1] n = 1 ]", math.exp(-1)),
        (queue(5, 2, 1), "P=? [ F n = 0 ]", 2**-5),
        (BIRTHS, "P=? [ G>=1 n > 0 ]", arrivals(2)),
        (BIRTHS, "P=? [ F[1e12,1e12] n > 1 ]", 1),
    ],
)
def test_a_loss_that_stays_large_gives_a_wide_enclosure(model, formula, truth, caplog):
    result = csl.loads(model).check(formula)
    assert result.lower <= truth <= result.upper and not result.precise
    assert "grows without bound" in caplog.text


def test_an_estimate_without_memory_leaves_a_wide_enclosure(monkeypatch, caplog):
    estimated = Occupancy.of

    def starved(problem, *others):
        if problem.chain.size > 20:
            raise MemoryError
        return estimated(problem, *others)

    monkeypatch.setattr(Occupancy, "of", starved)
    result = csl.loads(BIRTHS).check("P=? [ F[10,10] n = 20 ]")
    assert result.lower <= poisson(20, 20) <= result.upper and not result.precise
    assert "not enough memory" in caplog.text


def test_no_reduce_turns_it_off():
    with pytest.raises(csl.LimitError, match="grows without bound"):
        csl.loads(BIRTHS).check("P=? [ F[1,1] n = 2 ]", reduce=False)


def test_a_value_of_zero_on_a_finite_chain_is_exact():
    result = csl.loads(PLANT).check("P=? [ F<=1 jobs > 20 ]")
    assert result.lower == result.upper == 0


@pytest.fixture(scope="module")
def whole():
    return {case: csl.loads(case[0]).check(case[1], reduce=False, precision=1e-10) for case in FINITE}


def overlap(first, second):
    return first.lower <= second.upper and second.lower <= first.upper


@pytest.mark.parametrize("case", FINITE, ids=[formula for _, formula in FINITE])
def test_truncated_and_whole_chains_agree(case, whole):
    result = csl.loads(case[0]).check(case[1], precision=1e-3)
    assert overlap(result, whole[case]) and result.precise
    assert "truncation" in result.method and result.states < whole[case].states


def test_a_chain_that_is_there_already_is_pruned(whole, monkeypatch):
    monkeypatch.setattr(refinement, "_PAYING_STEPS", 0)
    model, case = csl.loads(SEVERAL_STARTS), FINITE[-1]
    assert model.check('R{"load"}=? [ S ]').states == 41**2
    result = model.check(case[1])
    assert overlap(result, whole[case]) and result.precise and result.states < 41**2 / 4


def keep_at_random(patch, seed):
    """And accept the first attempt, however much it loses."""
    random = np.random.default_rng(seed)
    patch.setattr(Occupancy, "fewest", lambda occupancy, *_: random.random(occupancy.chain.size) < 0.7)
    patch.setattr(refinement, "_PAYING_SHARE", 1)
    patch.setattr(refinement.Refinement, "_target", lambda *_: math.inf)
    patch.setattr(projection.Projection, "shortfall", lambda *_: 0)
    if seed % 2:
        patch.setattr(
            projection.Projection, "rough_losses", lambda q, space, *rest: q.losses(space, rest[-1])
        )
    patch.setattr(expansion, "SMALL", 60)


@settings(max_examples=25, phases=[Phase.generate])
@given(case=st.sampled_from(FINITE), seed=st.integers(0, 10**6))
def test_any_choice_of_states_is_sound(whole, case, seed):
    with pytest.MonkeyPatch.context() as patch:
        keep_at_random(patch, seed)
        result = csl.loads(case[0]).check(case[1])
    assert "truncation" in result.method
    assert result.lower <= whole[case].upper and whole[case].lower <= result.upper


@pytest.mark.parametrize(
    ("formula", "truth"), [("P=? [ F[5,5] n > 0 ]", arrivals(10)), ('R{"births"}=? [ C<=7 ]', 7)]
)
def test_dropping_the_lost_mass_is_caught(formula, truth, monkeypatch):
    assert csl.loads(BIRTHS).check(formula, precision=1e-2).upper >= truth
    monkeypatch.setattr(projection, "truncation_term", lambda *_: Enclosure.exact([0.0]))
    monkeypatch.setattr(refinement, "_MARGIN", 1e-2)
    assert csl.loads(BIRTHS).check(formula, precision=1e-2).upper < truth
