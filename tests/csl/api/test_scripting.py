"""What scripts need: scenarios, comparisons, other initial distributions and scaled simulations."""

import math
from types import SimpleNamespace

import pytest

import csl
from tests.csl.command import csl_command
from tests.csl.models import UNIT, assert_encloses

DOWN = 'S=? [ "down" ]'
ROWS = [{"lambda": 0.5, "mu": 1.5}, {"lambda": 1, "mu": 9}, {"lambda": 0.5, "mu": 1.5}]


@pytest.mark.parametrize(
    "scenarios",
    [ROWS, SimpleNamespace(columns=[], to_dict={"records": ROWS}.get), SimpleNamespace(to_dicts=ROWS.copy)],
    ids=["mappings", "pandas", "polars"],
)
def test_scenarios_in_python(scenarios):
    results = csl.loads(UNIT).sweep(DOWN, scenarios)
    assert [result.constants for result in results] == ROWS
    assert results == pytest.approx([0.25, 0.1, 0.25])


def test_scenarios_from_a_spreadsheet(tmp_path):
    (model := tmp_path / "unit.san").write_text(UNIT + "const double T = 1;")
    (table := tmp_path / "rates.csv").write_text("Samples\n\nLambda;mu\n0,5;1,5\n1;9\n", encoding="utf-16")

    def check(*more):
        return csl_command(
            "check", model, "-f", f"T * {DOWN}", "--scenarios", table, "--format", "json", *more
        )

    outcome = check("-c", "T=[1,4]")
    assert [row["value"] for row in outcome.results] == pytest.approx([0.25, 1, 0.1, 0.4])
    assert outcome.json["provenance"]["files"][-1]["path"] == str(table)
    assert csl.load(model).sweep(DOWN, table) == pytest.approx([0.25, 0.1])
    assert "both by -c" in check("-c", "mu=1").err
    table.write_text("lamda,mu\n1,2\n")
    assert "rates.csv:1:1: there is no constant 'lamda'" in check().err
    table.write_text("lambda,mu\n1,2\n3,\n")
    assert "row 3, column 'mu'" in check().err


def test_scenarios_must_set_the_same_constants():
    with pytest.raises(csl.InputError, match="'lambda'"):
        csl.loads(UNIT).sweep(DOWN, [{"mu": 1}, {"mu": 1, "lambda": 2}])


def test_comparisons_need_proof():
    model = csl.loads(UNIT, {"lambda": 1, "mu": 9})
    tenth, rest = model.check(DOWN), model.check("S=? [ up = 1 ]")
    assert tenth < 0.11 and tenth >= 0.09 and tenth < rest and rest < math.inf and not tenth > 1
    with pytest.raises(csl.UnknownVerdictError):
        assert tenth <= 0.1
    with pytest.raises(csl.UnknownVerdictError, match="simulation"):
        assert model.simulate('P=? [ F<=1 "down" ]', runs=100) < 2
    with pytest.raises(TypeError, match="no value"):
        assert model.check("up = 1") < 2


def test_approx_sees_the_value_and_is_not_fooled_by_a_wide_enclosure():
    result = csl.loads(UNIT, {"lambda": 1, "mu": 9}).check(DOWN)
    assert result == pytest.approx(0.1) and pytest.approx(0.1) == result and result != pytest.approx(0.1001)
    wide = csl.Result(name=None, formula="", constants={}, value=0.5, lower=0.0, upper=1.0, precise=False)
    with pytest.raises(csl.UnknownVerdictError, match="wide"):
        assert wide == pytest.approx(0.5)
    assert result == pytest.approx(result) and csl.loads(UNIT).check("T=? [ F up=2 ]") == pytest.approx(
        math.inf
    )


def test_transient_from_a_given_distribution():
    model = csl.loads(UNIT, {"lambda": 1, "mu": 3})
    expected = 0.25 + (0.9 - 0.25) * math.exp(-4 * 0.5)
    halfway = model.transient(0.2, initial={"up = 1": 0.1, "up = 0": 0.9})
    down = int(halfway.markings["down"].argmax())
    vector = [0.9 if state == down else 0.1 for state in range(2)]
    for found in (model.transient(0.5, initial=vector), model.transient(0.3, initial=halfway)):
        assert found.lower[down] <= expected <= found.upper[down] < expected * (1 + 1e-5)
    for wrong, message in [([1], "each of the 2"), ([0.5, 0.6], "sum to 1"), ("up < 5", "2 states")]:
        with pytest.raises(csl.InputError, match=message):
            model.transient(1, initial=wrong)


def test_what_starts_from_a_result_for_the_rounded_rates_is_for_them_too():
    model = csl.loads("place on; timed flip rate 0.1 * (1 + on) { on = 1 - on; }")
    late = model.transient(1e12)
    assert "rounded rates" in late.method and "rounded" not in model.transient(1, initial=late.value).method
    for time in 0, 1:
        found = model.transient(time, initial=late)
        assert "rounded rates" in found.method and found.lower[1] <= 1 / 3 <= found.upper[1]
    assert "rounded rates" in model.transient(1, initial="on = 1 & P>0.3 [ F=1e12 on = 1 ]").method


def test_tables_say_what_is_proven_only_for_the_rounded_rates():
    model = csl.loads("const int n; place on; timed flip rate 0.1 * (n + on) { on = 1 - on; }", {"n": 1})
    assert "rounded rates" in repr(model.transient(1e12)) and "rounded" not in repr(model.transient(1))
    assert "rounded rates" in repr(model.threshold("P>0.35 [ F=1e12 on = 1 ]", {"n": [1, 2]}))


def test_a_condition_for_the_initial_state_must_be_decided():
    """It holds in both states, since the race is fair."""
    model = csl.loads(
        "place s; timed a rate 0.1 { when s = 0; s = 1; } timed b rate 0.1 { when s = 0; s = 2; }"
    )
    with pytest.raises(csl.InputError, match="cannot be decided"):
        model.transient(1, initial="P>=0.5 [ F s = 1 ]")


def test_a_state_that_is_all_but_certain_is_not_called_certain():
    model = csl.loads(
        "place s = 1, a, b; instant draw { take s; case (1e-20) { put b; } case (else) { put a; } }"
    )
    for found in (model.transient(0), model.transient(1), model.stationary()):
        likely = found.markings["a"].argmax()
        assert 1 - 1e-12 < found.lower[likely] < found.upper[likely] == 1
    given = model.transient(1, initial={"a = 1": 1 + 5e-10})
    assert given.lower.max() == given.upper.max() == 1


@pytest.mark.parametrize(("pattern", "factor"), [("60 * {} * mu", 30), ("{} / 4", 0.25), ("-{}", -1)])
def test_a_simulated_value_times_a_constant(pattern, factor):
    model, query = csl.loads(UNIT), 'P=? [ F<=1000 "down" ]'
    formula, expected = pattern.format(query), factor * -math.expm1(-1)
    found = model.simulate(formula, absolute_width=0.02 * abs(factor))
    assert found.lower < expected < found.upper <= found.lower + 0.04 * abs(factor)
    assert model.simulate(f"{formula} < {expected + 0.2 * abs(factor)}")
    assert_encloses(model.check(formula), expected)
