"""One command, one answer: whatever the clock says, whatever is loaded, and whatever was asked before."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest

import csl
from csl._checker import spaces
from translators.explorer import compiled

INSPECTED = """
place phase, failed, g1, g2, g3, g4, g5;
timed tick rate 6/168 { phase = mod(phase+1, 6); if (phase=0) { failed=0; } }
timed fail rate 1e-5 { when failed=0; failed=1; }
rewards "loss" { true : 1000*failed + g1 + g2 + g3 + g4 + g5; }
""" + "".join(
    f"timed a{n} rate {n}/100 {{ when g{n}=0; g{n}=1; }} timed b{n} rate {n}00 {{ take g{n}; }}\n"
    for n in range(1, 6)
)
QUEUES = """
const double load = 1;
place a, b;
timed in_a rate load { when a<110; put a; } timed out_a rate 2 { take a; }
timed in_b rate load { when b<110; put b; } timed out_b rate 3 + a { take b; }
"""
CHECK = """
import json, sys, time
if sys.argv[1] == "slow":
    for name in ("time", "monotonic", "perf_counter", "process_time", "thread_time"):
        setattr(time, name, lambda real=getattr(time, name): real() / 100)
    import numba
import csl
cases = [("inspected.san", "R=? [ C<=1e6 ]"), ("queues.san", "P=? [ F<=30 b=9 ]")]
results = [csl.load(model).check(formula) for model, formula in cases]
print(json.dumps([[r.lower, r.upper, r.method, r.states] for r in results]))
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "inspected.san").write_text(INSPECTED)
    (tmp_path / "queues.san").write_text(QUEUES)
    return tmp_path


def outcome(result):
    return result.lower, result.upper, result.method, result.states


def test_a_clock_a_hundred_times_slower_and_a_loaded_numba_change_nothing(folder):
    usual, slow = (
        json.loads(
            subprocess.run([sys.executable, "-c", CHECK, pace], cwd=folder, stdout=-1, check=True).stdout
        )
        for pace in ("usual", "slow")
    )
    assert usual == slow
    assert all(0 < upper - lower < 2e-6 * upper for lower, upper, *_ in usual)


def test_no_solver_explorer_or_simulator_reads_a_clock_or_the_loaded_modules():
    root = Path(csl.__file__).parent.parent
    forbidden = re.compile(r"perf_counter|process_time|thread_time|time\.time\b|sys\.modules")
    files = [
        file for package in ("ctmc", "translators", "csl/_checker") for file in (root / package).rglob("*.py")
    ]
    assert [file.name for file in files if forbidden.search(file.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize("formula", ["P=? [ F<=3 b=9 ]", "P=? [ b<100 U a=3 ]"])
def test_earlier_calls_and_settings_change_nothing(folder, formula, monkeypatch):
    monkeypatch.setattr(spaces, "_COSTLY_STATES", 1000)
    fresh = outcome(csl.load(folder / "queues.san").check(formula))
    used = csl.load(folder / "queues.san")
    used.info()
    assert outcome(used.check(formula)) == outcome(used.check(formula)) == fresh
    other = used.with_constants({"load": 0.5})
    other.check(formula)
    assert outcome(other.with_constants({"load": 1}).check(formula)) == fresh


def test_properties_of_one_call_share_the_whole_chain(folder, monkeypatch):
    begun, begin = [], spaces.Spaces.begin
    monkeypatch.setattr(spaces, "_COSTLY_STATES", 1000)
    monkeypatch.setattr(spaces.Spaces, "begin", lambda *given: begun.append(1) or begin(*given))
    formulas = [f"T=? [ F a={level} ]" for level in (70, 71, 72, 73)]
    results = csl.load(folder / "queues.san").check_all(formulas, reduce=False)
    # The passage from a level to the next takes 2^(level + 1) - 1.
    assert all(r.lower <= 2 ** (n + 1) - 2 - n <= r.upper for n, r in enumerate(results, start=70))
    assert len(begun) == 2


def test_the_points_of_a_truncated_sweep_share_code_and_nothing_else(monkeypatch):
    """`a` is Poisson with the mean 3 (1 - e^-mu) / mu at time 1, or stays 0 if `room` is."""
    text = """const double mu; const int room; place a, b;
    timed come rate 3 { when room > 0; put a; } timed go rate mu * a { take a; }
    timed pass rate 1 + a { put b; } timed end rate b { take b; }"""
    formula, compile_program, programs = "P=? [ F[1,1] a = 0 & b >= 0 ]", compiled.compile_program, []
    monkeypatch.setattr("csl._checker.reductions.reducer.Reducer._pays", lambda *_: False)
    monkeypatch.setattr(
        compiled, "compile_program", lambda *given: programs.append(1) or compile_program(*given)
    )
    results = csl.loads(text).sweep(formula, {"room": [1, 0], "mu": [1, 0.5, 2]}, jobs=1)
    assert len(programs) <= 2
    for result in results:
        mu, room = float(result.constants["mu"]), result.constants["room"]
        assert result.lower <= math.exp(3 * room * math.expm1(-mu) / mu) <= result.upper
        alone = csl.loads(text, result.constants).check(formula)
        assert (alone.lower, alone.upper, alone.states) == (result.lower, result.upper, result.states)
