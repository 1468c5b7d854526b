"""Each term of the bounds for parts with scheduled clocks is needed: without it, the enclosure misses.

The remainder of the quadrature is tried in the tests of `ctmc.quadrature`.
"""

import mpmath
import pytest

import csl
from csl._checker.reductions import means, part_chains, periodic
from csl._checker.reductions.schedules import schedule_of
from csl._checker.reductions.subsystems import IrreducibleError
from ctmc.delays import bounds, timetable
from ctmc.quadrature import piecewise_integrals
from tests.csl.checker.reductions.test_periodic import UNITS

mp = mpmath.mp.clone()
mp.dps = 40

MORE_UNITS = """
san Ticking(double l, double m) {
  place down;
  timed fail rate l { when down = 0; put down; }
  timed repair rate m { take down; }
  timed tick deterministic(1) { down = min(down, 1); }
}
san Stiff() {
  place down, phase;
  timed flip rate 1e3 { phase = 1 - phase; }
  timed fail rate 1e-3 { when down = 0 & phase <= 1; put down; }
  timed tick deterministic(700) { down = min(down, 1); }
}
"""


def holds(units, formula, truth, precision=1e-6):
    joins = "".join(f"join u{n} = {unit};" for n, unit in enumerate(units))
    up = " & ".join(f"u{n}.down = 0" for n in range(len(units)))
    model = csl.loads(f'{UNITS}{MORE_UNITS}{joins} label "up" = {up}; rewards {{ {up} : 1; }}')
    result = model.check(formula, precision=precision)
    assert "independent parts" in result.method
    return mp.mpf(result.lower) <= truth <= mp.mpf(result.upper)


def uptime(rates, length):
    """Of units in series, from one of their common tests to the next."""
    return -mp.expm1(-sum(rates) * mp.mpf(length)) / sum(rates)


def many_parts():
    rates = range(100, 140)
    units = [f"Tested({rate}, 0.01, 0.01)" for rate in rates]
    return holds(units, "R=? [ C<=0.01 ]", uptime(rates, "0.01"), 0.4)


def at_a_tick(unit, time, chance, precision=1e-6):
    """The tick changes nothing. The other units make the whole too large to be solved."""
    others = [f"Tested({n}e-6, 900, 900)" for n in range(1, 25)]
    truth = chance * mp.exp(-mp.mpf("300e-6") * time)
    return holds([unit, *others], f'P=? [ F={time} "up" ]', truth, precision)


def stiff():
    return at_a_tick("Stiff()", 700, mp.exp(mp.mpf("-0.7")))


def cut_short():
    return at_a_tick("Ticking(1, 3)", 1, (3 + mp.exp(-4)) / 4, 0.4)


def slow_mixing():
    return holds(["Ticking(0.01, 0.03)", "Tested(1, 1, 1)"], 'S=? [ "up" ]', uptime([1], 1) * 3 / 4)


def unequal_tests():
    units = ["Tested(1, 0.7, 0.7)", "Tested(2, 2, 2)"]
    return holds(units, "R=? [ C<=1 ]", uptime([3], "0.7") + mp.exp(mp.mpf("-1.4")) * uptime([3], "0.3"))


def nothing(*given):
    return 0.0


def at_one_exit_rate(function, exit_rate, *others):
    """That of the fastest of `many_parts`, in place of their sum."""
    return piecewise_integrals(function, 139.0, *others)


def without_firings(*given):
    return schedule_of(*given)[0], set()


def shallow(patch):
    patch.setattr(periodic, "LOG_CUTS", (6.0,))


def without_timetables(patch):
    def decline(*given):
        raise IrreducibleError

    patch.setattr(periodic, "chain_of", decline)


@pytest.mark.parametrize(
    ("module", "name", "replacement", "prepare", "example"),
    [
        (periodic, "piecewise_integrals", at_one_exit_rate, None, many_parts),
        (timetable, "truncation_term", nothing, shallow, cut_short),
        (bounds, "rounding_term", nothing, None, stiff),
        (timetable, "spread_term", nothing, None, slow_mixing),
        (means, "schedule_of", without_firings, without_timetables, unequal_tests),
    ],
)
def test_dropping_a_term_is_caught(monkeypatch, module, name, replacement, prepare, example):
    monkeypatch.setattr(part_chains, "_SMALL_WHOLE", 0)
    if prepare:
        prepare(monkeypatch)
    assert example()
    monkeypatch.setattr(module, name, replacement)
    assert not example()
