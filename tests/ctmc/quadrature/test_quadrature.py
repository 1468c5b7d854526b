"""Integrals over independent chains against mpmath, and the majorants against true derivatives."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

from ctmc.chain import MarkovChain
from ctmc.control.errors import LimitError
from ctmc.control.options import Options
from ctmc.numerics.enclosure import Enclosure
from ctmc.quadrature import IndependentChain, integrals, piecewise_integrals
from ctmc.quadrature.majorants import log_majorants


def two_states(fail, repair, copies=1):
    return IndependentChain(MarkovChain.from_matrix([[0, fail], [repair, 0]]), np.array([1.0, 0.0]), copies)


@pytest.mark.parametrize(
    ("fail", "repair", "copies", "horizon", "precision"),
    [
        (1, 0, 3, 5, 1e-12),
        (1e-6, 1, 5, 10**12, 1e-9),
        (1e-9, 0, 6, 1, 1e-6),
        (0.5, 2, 40, 100, 1e-6),
        (1, 3, 9, 9, 0.3),
    ],
)
def test_the_time_for_which_all_units_are_down(fail, repair, copies, horizon, precision):
    with mpmath.workdps(200):
        rate = mpmath.mpf(fail) + repair
        share = (fail / rate) ** copies

        def all_down(times):
            values = np.array(
                [float(share * (-mpmath.expm1(-rate * t.numerator / t.denominator)) ** copies) for t in times]
            )
            return Enclosure(np.nextafter(values, 0), np.nextafter(values, 1))

        horizons = [Fraction(horizon, 3), Fraction(horizon)]
        found = integrals(all_down, [two_states(fail, repair, copies)], 1.0, horizons, precision).integrals
        for position, end in enumerate([mpmath.mpf(horizon) / 3, horizon]):
            decays = (
                (-1) ** k * mpmath.binomial(copies, k) * -mpmath.expm1(-k * rate * end) / (k * rate)
                for k in range(1, copies + 1)
            )
            assert found.lower[position] <= share * (end + sum(decays)) <= found.upper[position]
    assert found.meets(precision).all()


def test_the_remainder_covers_what_the_nodes_miss(monkeypatch):
    """With four nodes on wide panels, the rule alone is far off."""
    monkeypatch.setattr("ctmc.quadrature.rule._HIGHEST_ORDER", 4)
    monkeypatch.setattr("ctmc.quadrature.rule._FIRST_GUESS", 1)

    def survives(times):
        return Enclosure.exact(np.exp(-np.array(times, float)))

    found = integrals(survives, [two_states(1, 0)], 1.0, [Fraction(8)], 0.01).integrals
    exact = -np.expm1(-8)
    assert found.lower[0] < exact < found.upper[0] and abs(found.midpoint[0] - exact) > 1e-12


def around(values):
    return Enclosure(values * (1 - 1e-13), values * (1 + 1e-13))


@pytest.mark.parametrize("reward", [1, 1e12])
def test_the_remainder_covers_what_the_nodes_miss_in_all_pieces(monkeypatch, reward):
    """A saw-tooth, on which two nodes to a panel are far off."""
    monkeypatch.setattr("ctmc.quadrature.piecewise._ORDERS", (2,))
    lengths, options = [Fraction(2)] * 1000, Options(precision=0.3)
    found = piecewise_integrals(lambda _, t: around(reward * np.exp(-t)), 1, reward, lengths, [1000], options)
    exact = 1000 * reward * -np.expm1(-2)
    assert found.lower[0] < exact < found.upper[0] and abs(found.midpoint[0] / exact - 1) > 1e-9


def test_the_remainder_does_not_depend_on_the_unit_of_time():
    """A rare state with a great reward. The tolerance times a short time underflows."""

    def enclosure(unit):
        def mean(_, times):
            return around(1e-30 * -np.expm1(-times * unit))

        return piecewise_integrals(mean, unit, 1e220, [Fraction(1, unit)], [1], Options(precision=0.3))

    usual, short = enclosure(1), enclosure(2**330)
    assert short.lower[0] < 1e-30 * np.exp(-1) / 2**330 < short.upper[0]
    assert (short.upper - short.lower) * 2.0**330 / (usual.upper - usual.lower) == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(("short", "long"), [("1e-318", 1), ("3e-321", 1), ("1e-200", 10**200)])
def test_a_short_horizon_beside_a_long_one_is_enclosed_or_refused(short, long):
    def constant(times):
        return Enclosure.exact(np.full(len(times), 1e100))

    horizons = [Fraction(short), Fraction(long)]
    try:
        found = integrals(constant, [two_states(1 / long, 0)], 1e100, horizons, 1e-6).integrals
    except LimitError:
        assert horizons[0] < 1e-300
    else:
        assert found.lower[0] <= horizons[0] * Fraction(1e100) <= found.upper[0]


@pytest.mark.parametrize("dense", [False, True])
def test_majorants_bound_the_derivatives_of_a_chain_that_oscillates(dense):
    rates, order = 3 * np.roll(np.eye(5), 1, axis=1), 8
    starts, radii = np.array([0, 0.5, 1, 2, 4]), np.tile([0.1, 1.0, 4.0], (5, 1))
    found = log_majorants(
        [IndependentChain(MarkovChain.from_matrix(rates), np.eye(5)[0])], starts, radii, order, dense
    )
    generator = mpmath.matrix(rates - 3 * np.eye(5))
    for row, start in enumerate(starts):
        for later in (0, 0.3):
            derivative = mpmath.norm((mpmath.expm(generator * (start + later)) * generator**order)[0, :], 1)
            assert (
                np.exp(found[row]) >= float(derivative / mpmath.factorial(order)) * radii[row] ** order
            ).all()
