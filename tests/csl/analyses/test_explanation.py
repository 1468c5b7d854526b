"""Shares, importance measures and cut sets against closed forms and against plain enumeration."""

import math
import os
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import csl
from csl._analyses.explanation import default_property, explain, firings
from csl._api.options import user_options
from tests.csl.command import csl_command

PAIR = """
place a = 1, b = 1, power = 1;
timed fail_a rate 0.01 { take a; }
timed fail_b rate 0.02 { take b; }
timed cut rate 0.0001 { take power; }
timed fix_a rate 1 { when a = 0; put a; }
timed fix_b rate 2 { when b = 0; put b; }
label "failed" = (a = 0 & b = 0) | power = 0;
"""


def shares(explanation):
    return {" ".join(path["steps"]): path["share"] for path in explanation.paths}


def by_name(explanation):
    return {entry.pop("name"): entry for entry in explanation.to_dict()["importance"]}


def test_shares_of_a_repairable_pair():
    weights = {
        "fail_a fail_b": 0.01 * 0.02 / 1.0201,
        "fail_b fail_a": 0.02 * 0.01 / 2.0101,
        "cut": 0.0001,
        "fail_a cut": 0.01 * 0.0001 / 1.0201,
        "fail_b cut": 0.02 * 0.0001 / 2.0101,
    }
    found = shares(csl.loads(PAIR).explain())
    assert found == pytest.approx({steps: one / sum(weights.values()) for steps, one in weights.items()})
    assert list(found) == sorted(weights, key=weights.get, reverse=True)


def test_a_time_bound_favours_short_sequences():
    model = csl.loads("""
        place x, y;
        timed step rate 1 { when x < 2; put x; }
        timed jump rate 0.01 { when y = 0; put y; }
        label "failed" = x = 2 | y = 1;
    """)
    time, rate = 0.001, 1.01
    one, two = -math.expm1(-rate * time), 1 - math.exp(-rate * time) * (1 + rate * time)
    weights = {"jump": 0.01 / rate * one, "step step": two / rate**2, "step jump": 0.01 * two / rate**2}
    expected = {steps: weight / sum(weights.values()) for steps, weight in weights.items()}
    assert shares(model.explain(time=time)) == pytest.approx(expected, rel=1e-5)
    assert list(shares(model.explain(time=time, top=1))) == ["jump"]
    assert list(shares(model.explain(top=1))) == ["step step"]


def test_copies_cases_and_instantaneous_activities_make_one_sequence():
    model = csl.loads("""
        san Unit() {
          place up = 1, soft, hard, noticed;
          timed fail rate 0.5 { take up; case (0.3) { put soft; } case (else) { put hard; } }
          instant notice { take soft; put noticed; }
        }
        rep unit[3] = Unit();
        label "failed" = count(unit, up = 0) >= 2;
    """)
    found = model.explain()
    assert shares(found) == pytest.approx({"unit.fail unit.fail": 1})
    assert by_name(found)["unit.fail"]["elasticity"] == pytest.approx(-1)


def test_commands_without_an_action_are_told_apart():
    model = csl.loads("ctmc module m x : [0..1];\n[] x=0 -> 1 : (x'=1);\n[] x=1 -> 3 : (x'=0);\nendmodule")
    found = {name: entry["elasticity"] for name, entry in by_name(model.explain("S=? [ x=1 ]")).items()}
    assert found == pytest.approx({"m[] at 2:1": 0.75, "m[] at 3:1": -0.75})


def test_a_witness_and_a_goal_that_is_out_of_reach():
    model = csl.loads(PAIR)
    found = model.explain("P>0 [ b = 1 U (a = 0 & power = 0) ]", top=1)
    assert found.result.verdict == "true" and sorted(found.paths[0]["steps"]) == ["cut", "fail_a"]
    found = model.explain("P>0 [ F a = 2 ]")
    assert not found.paths and "cannot be reached" in found.notes["paths"]


def test_a_chain_beyond_the_budget_says_so(monkeypatch):
    model = csl.loads("place n; timed up rate 1 { put n; } timed crash rate 1 { when n < 1000; n = 5000; }")
    monkeypatch.setattr(firings, "_MOST_WORK", 200)
    found = model.explain("P=? [ n < 1000 U n = 5000 ]", top=2)
    assert shares(found) == pytest.approx({"crash": 0.5, "up crash": 0.25}, rel=1e-3)
    assert "likeliest markings" in found.notes["paths"]


def test_a_fixed_delay_has_elasticities_but_no_shares():
    model = csl.loads(
        "place up = 1; timed fail rate 0.001 { take up; } timed test deterministic(100) { up = 1; }"
    )
    found, x = model.explain("S=? [ up = 0 ]"), 0.1
    value, slope = 1 + math.expm1(-x) / x, (1 - math.exp(-x) * (1 + x)) / x**2
    assert by_name(found)["fail"]["elasticity"] == pytest.approx(x * slope / value, rel=1e-4)
    assert not found.paths and "'test'" in found.notes["paths"]


def test_importance_in_a_static_tree():
    model = csl.loads("toplevel T; T or C G; G and A B; A lambda=0.1; B lambda=0.2; C prob=0.001;")
    found = model.explain(time=2)
    a, b, c = -math.expm1(-0.2), -math.expm1(-0.4), 0.001
    top = c + (1 - c) * a * b
    expected = {
        "elasticity": (1 - c) * b * 0.2 * (1 - a) / top,
        "birnbaum": (1 - c) * b,
        "fussell_vesely": (top - c) / top,
        "raw": (c + (1 - c) * b) / top,
        "rrw": top / c,
    }
    assert by_name(found)["A"] == pytest.approx(expected, rel=1e-5)
    assert [entry["events"] for entry in found.cut_sets] == [["A", "B"], ["C"]] and found.cut_set_count == 2
    assert found.cut_sets[0]["probability"] == pytest.approx(a * b)
    assert shares(found)["C"] == pytest.approx(c / top, rel=1e-5)


def test_importance_in_a_dynamic_tree():
    found = csl.loads("toplevel T; T pand A B; A lambda=1; B lambda=3;").explain('P=? [ F "failed" ]')
    expected = {
        "elasticity": 0.75,
        "birnbaum": 1,
        "fussell_vesely": 1,
        "raw": 4,
        "rrw": math.inf,
    }
    assert by_name(found)["A"] == pytest.approx(expected)
    assert shares(found) == pytest.approx({"A B": 1})
    assert found.cut_sets is None and "dynamic" in found.notes["cut_sets"]


@st.composite
def coherent_trees(draw):
    chances = {f"e{n}": draw(st.integers(1, 99)) / 100 for n in range(draw(st.integers(2, 7)))}
    gates = {}
    for number in range(draw(st.integers(1, 5))):
        inputs = draw(st.lists(st.sampled_from([*chances, *gates]), min_size=2, max_size=4, unique=True))
        gates[f"g{number}"] = draw(st.integers(1, len(inputs))), inputs
    return chances, gates


@given(coherent_trees())
def test_cut_sets_are_those_that_enumeration_finds(tree):
    chances, gates = tree

    def fails(events):
        failed = set(events)
        for name, (least, inputs) in gates.items():
            failed |= {name} if len(failed.intersection(inputs)) >= least else set()
        return name in failed

    subsets = [set(one) for size in range(len(chances) + 1) for one in combinations(chances, size)]
    minimal = [one for one in subsets if fails(one) and not any(fails(one - {event}) for event in one)]
    text = f"toplevel {list(gates)[-1]};" + "".join(f"{name} prob={p};" for name, p in chances.items())
    text += "".join(f"{name} vot{least} {' '.join(inputs)};" for name, (least, inputs) in gates.items())
    found = csl.loads(text).explain(top=3)
    assert found.cut_set_count == len(minimal)
    assert all(set(entry["events"]) in minimal for entry in found.cut_sets)
    best = sorted((math.prod(map(chances.get, one)) for one in minimal), reverse=True)[:3]
    assert [entry["probability"] for entry in found.cut_sets] == pytest.approx(best)


def test_cut_sets_are_counted_without_being_listed():
    groups = [[f"e{group}_{n}" for n in range(10)] for group in range(20)]
    text = "toplevel T; T and " + " ".join(f"g{n}" for n in range(20)) + ";"
    text += "".join(f"g{n} or {' '.join(group)};" for n, group in enumerate(groups))
    text += "".join(f"{event} prob=0.01;" for group in groups for event in group)
    assert csl.loads(text).explain().cut_set_count == 10**20


def test_the_command(tmp_path):
    (path := tmp_path / "pair.san").write_text(PAIR)
    outcome = csl_command("explain", path, "--top", 2, "--format", "json", "--plot", tmp_path / "why.svg")
    assert [one["steps"] for one in outcome.json["paths"]] == [["fail_a", "fail_b"], ["cut"]]
    assert outcome.json["coverage"] == pytest.approx(sum(one["share"] for one in outcome.json["paths"]))
    assert outcome.status == 0 and (tmp_path / "why.svg").stat().st_size
    assert "either a formula" in csl_command("explain", path, "-f", "S=? [ a=1 ]", "--time", 1).err
    assert "only a query" in csl_command("explain", path, "-f", "a=1").err


@pytest.mark.skipif("CSL_ARALIA" not in os.environ, reason="CSL_ARALIA names no folder with the Aralia trees")
@pytest.mark.parametrize(
    "name", ["baobab1", "das9202", "das9205", "das9208", "ftr10", "isp9603", "isp9606", "edfpa14p"]
)
def test_cut_sets_are_as_many_as_published(name):
    folder = Path(os.environ["CSL_ARALIA"])
    rows = [
        [cell.strip() for cell in line.split("|")] for line in (folder / "README.md").read_text().splitlines()
    ]
    (published,) = [row[-3] for row in rows if name in row]
    assert csl.load(folder / f"{name}.xml").explain().cut_set_count == int(published.replace(",", ""))


def test_a_known_result_is_not_solved_again():
    model = csl.loads(PAIR)
    known, specification = model.measures(time=10), model._specification
    asked = default_property(specification, None, 10)
    marked = [replace(result, note=f"from {result.name}") for result in known[::-1]]
    found = explain(specification, asked, {}, 3, user_options(1e-6, True), marked)
    assert found.result.note == "from unreliability" and found.result.name is None and found.paths
