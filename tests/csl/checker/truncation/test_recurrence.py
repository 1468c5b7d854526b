"""Long-run values and mean times by truncation, against closed forms and against the whole chain."""

import math
from fractions import Fraction

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import csl
from csl._checker.reductions import reducer
from csl._checker.truncation import expansion, recurrence, regenerative
from tests.csl.models import assert_encloses
from translators.drift import aggregation

QUEUE = """
const double arrival = 1;
place n;
timed arrive rate arrival { put n; }
timed serve rate 2 { take n; }
rewards "length" { true : n; }
rewards "square" { true : n * n; }
rewards "profit" { true : -n; [serve] true : 3; }
"""

# A Jackson network, routed by competing instantaneous activities. Each queue has the load 1/4.
FEEDBACK = """
place a, b, done;
timed arrive rate 1 { put a; }
timed first rate 5 { take a; put b; }
timed second rate 5 { take b; put done; }
instant again weight 1 { take done; put a; }
instant leave weight 4 { take done; }
rewards "jobs" { true : a + b; }
"""

# Mass action. Monomers arrive at rate 1, and each is lost at rate 1 whether it is bound or not.
DIMERS = """
ctmc
module cell
  a : int; b : int;
  [] true -> 1 : (a'=a+1);
  [] a>0 -> a : (a'=a-1);
  [] a>1 -> a*(a-1)/2 : (a'=a-2) & (b'=b+1);
  [] b>0 -> b : (b'=b-1) + b : (a'=a+2) & (b'=b-1);
endmodule
rewards "monomers" true : a + 2*b; endrewards
"""

POOL = """
san Unit(place crew) {
  place up = 1, down, fixing;
  timed fail rate 1e-4 { take up; put down; }
  instant start { take down, crew; put fixing; }
  timed repair rate 1 { take fixing; put up, crew; }
}
place crew = 1;
rep unit[600] = Unit(crew);
"""
POOL_WEIGHTS = [math.perm(600, down) * Fraction(1, 10_000) ** down for down in range(601)]


@pytest.fixture(autouse=True)
def truncate_early(monkeypatch):
    monkeypatch.setattr(reducer.Reducer, "_pays", lambda *_: False)
    monkeypatch.setattr(expansion, "SMALL", 6)
    monkeypatch.setattr(expansion, "HUGE", 6)
    monkeypatch.setattr(recurrence, "FIRST_STATES", 32)
    monkeypatch.setattr(recurrence, "_PROMISING", 2)
    monkeypatch.setattr(recurrence, "_PATIENCE", 2_000)
    monkeypatch.setattr(recurrence, "_MOST_CORE_STATES", 500)


@pytest.mark.parametrize(
    ("model", "formula", "expected"),
    [
        (QUEUE, "S=? [ n >= 40 ]", 2.0**-40),
        (QUEUE, 'R{"length"}=? [ S ]', 1),
        (QUEUE, 'R{"square"}=? [ S ]', 3),
        (QUEUE, 'R{"profit"}=? [ S ]', 2),
        (QUEUE.replace("place n", "place n = 50"), "T=? [ F n = 0 ]", 50),
        (QUEUE.replace("place n", "place n = 1"), 'R{"length"}=? [ F n = 0 ]', 2),
        (QUEUE.replace("rate 2", "rate 0"), 'R{"square"}=? [ I=3 ]', 12),
        (QUEUE.replace("rate 2", "rate 0"), 'R{"length"}=? [ C<=3 ]', 4.5),
        (FEEDBACK, 'R{"jobs"}=? [ S ]', 2 / 3),
        (FEEDBACK, "S=? [ a >= 3 & b >= 2 ]", 4.0**-5),
        (DIMERS, 'R{"monomers"}=? [ S ]', 1),
        (POOL, "S=? [ count(unit, up = 0) > 2 ]", float(sum(POOL_WEIGHTS[3:]) / sum(POOL_WEIGHTS))),
    ],
)
def test_closed_forms(model, formula, expected):
    result = csl.loads(model).check(formula)
    assert_encloses(result, expected)
    assert "drift condition" in result.method


@pytest.mark.parametrize(
    "model",
    [
        QUEUE.replace("arrival = 1", "arrival = 3"),
        QUEUE.replace("arrival = 1", "arrival = 2"),
        QUEUE.replace("arrival = 1", "arrival = 2.00000000000000000001"),
        QUEUE.replace("rate 2", "rate n < 100000 ? 2 : 0.5"),
        QUEUE.replace("rate 2", "rate n != 77777 ? 2 : 0"),
    ],
    ids=["overloaded", "critical", "as written", "far out", "one state"],
)
def test_an_unstable_queue_gets_no_answer(model):
    with pytest.raises(csl.LimitError, match="no drift condition was proved"):
        csl.loads(model).check("S=? [ n = 0 ]")


def test_a_goal_that_may_be_missed_takes_for_ever():
    model = (
        QUEUE.replace("place n", "place n = 1, lost") + "timed lose rate 1 { when n = 2; n = 0; put lost; }"
    )
    model = model.replace("{ put n; }", "{ when lost = 0; put n; }")
    assert csl.loads(model).check("T=? [ F n = 0 & lost = 0 ]").lower == math.inf


def test_sweeps_verdicts_and_no_reduce():
    model = csl.loads(QUEUE)
    for result, arrival in zip(
        model.sweep('R{"length"}=? [ S ]', {"arrival": [0.5, 1.5]}), (0.5, 1.5), strict=True
    ):
        assert_encloses(result, arrival / (2 - arrival))
    assert [model.check(f"S{bound} [ n > 2 ]").verdict for bound in (">0", "<0.1")] == ["true", "false"]
    with pytest.raises(csl.LimitError, match="grows without bound"):
        model.check("S=? [ n = 0 ]", reduce=False)


def test_dropping_the_remainder_is_caught(monkeypatch):
    monkeypatch.setattr(regenerative, "remainder_bound", lambda lyapunov, _: 0 * lyapunov)
    assert csl.loads(QUEUE).check('R{"length"}=? [ S ]').upper < 1


@st.composite
def repairable_systems(draw):
    """Units with up to three states, crews, priorities, and a failure rate that depends on another unit."""
    lines, count = [f"place crew = {draw(st.integers(1, 2))};"], draw(st.integers(5, 6))
    for unit in range(count):
        fail, mend = draw(st.sampled_from(["1e-3", "7e-3", "3e-5"])), draw(st.sampled_from([0.5, 1, 3]))
        load = draw(st.sampled_from(["", f" * (2 - up{(unit + 1) % count})"]))
        lines += [
            f"place up{unit} = 1, down{unit}, fixing{unit};",
            f"timed fail{unit} rate {fail}{load} {{ take up{unit}; put down{unit}; }}",
            f"instant start{unit} priority {draw(st.integers(1, 2))} "
            f"{{ take down{unit}, crew; put fixing{unit}; }}",
            f"timed mend{unit} rate {mend} {{ take fixing{unit}; put crew; "
            f"case ({draw(st.sampled_from([1, 0.9]))}) {{ put up{unit}; }} "
            f"case (else) {{ put down{unit}; }} }}",
        ]
    return "\n".join([*lines, 'rewards "r" { true : up0 - 2 * crew; [start1] true : 5; }'])


@settings(max_examples=5, phases=[Phase.generate])
@given(
    model=repairable_systems(),
    formula=st.sampled_from(["S=? [ up0 + up1 = 0 ]", "T=? [ F up0 + up1 = 0 ]", 'R{"r"}=? [ S ]']),
)
def test_every_enclosure_on_the_way_holds_the_value_of_the_whole_chain(model, formula):
    whole, seen = csl.loads(model).check(formula, reduce=False, precision=1e-10), []
    improved = recurrence.Recurrence._improved
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recurrence, "FIRST_STATES", 6)
        patch.setattr(aggregation, "_MOST_CELLS", 12)
        patch.setattr(
            recurrence.Recurrence, "_improved", lambda *given: seen.append(given[3]) or improved(*given)
        )
        result = csl.loads(model).check(formula, precision=1e-3)
    assert result.precise and seen
    assert all(each.lower <= whole.upper and whole.lower <= each.upper for each in [*seen, result])


@pytest.mark.parametrize(("failure", "is_tried"), [(1e-6, True), (100, False)])
def test_cycles_are_tried_only_where_paths_return(failure, is_tried, monkeypatch):
    """Nine independent units. When the first states are looked at, some of them are not yet expanded."""
    monkeypatch.setattr(expansion, "SMALL", 120 if failure > 1 else 12)
    monkeypatch.setattr(expansion, "FIRST_STATES", 32)
    units = "".join(
        f"place d{n}; timed f{n} rate {failure} {{ when d{n}=0; put d{n}; }}"
        f"timed r{n} rate 1 {{ take d{n}; }}"
        for n in range(9)
    )
    tries = []
    monkeypatch.setattr(recurrence.Recurrence, "is_promising", lambda *given: tries.append(given))
    assert_encloses(csl.loads(units).check("S=? [ d0 = 1 ]"), failure / (failure + 1))
    assert bool(tries) is is_tried
