"""Expressions come out as written, in every evaluator. Fractions and mpmath give the expected values."""

import logging
import math
import pickle
from fractions import Fraction
from random import Random

import mpmath
import numpy as np
import pytest

from tests.translators.expression_trees import parsed
from tests.translators.expressions.test_evaluation import compiled, lowered, scalar, vectorised
from translators.expressions.lowering import Lowering
from translators.expressions.reals import approximant
from translators.expressions.vectorised import errors_of, evaluate_arrays
from translators.text.errors import InputError

ROWS = [(x, y, x < y) for x in range(-1, 11) for y in (0, 3, 7)]
DECIMALS = ["0.1", "0.3", "0.7", "0.9", "1.0", "2.1", "1e-17", "0.999999999999", "1e-200", "1e200"]


def constant(text):
    return Lowering({}, {}).value(parsed(text))


def everywhere(text, rows=ROWS):
    expression = parsed(text)
    values = [scalar(expression, row) for row in rows]
    assert repr(compiled(expression, rows)) == repr(vectorised(expression, rows)) == repr(values)
    return values


def draw(random, depth):
    """Text, and a function of x and y in fractions."""
    if not depth:
        text = random.choice([*DECIMALS, *"xxxxyy"])
        return text, lambda x, y: Fraction({"x": x, "y": y}.get(text, text))
    (left, first), (right, second) = draw(random, depth - 1), draw(random, random.randrange(depth))
    form, combine = random.choice(
        [
            ("({} + {})", lambda a, b: a + b),
            ("({} - {})", lambda a, b: a - b),
            ("({} * {} * 1.0)", lambda a, b: a * b),
            ("({} / (0.3 + abs({})))", lambda a, b: a / (Fraction(3, 10) + abs(b))),
            ("min({}, {})", min),
            ("({0} <= {1} ? {1} - {0} : 0.1)", lambda a, b: b - a if a <= b else Fraction(1, 10)),
        ]
    )
    return form.format(left, right), lambda x, y: combine(first(x, y), second(x, y))


@pytest.mark.parametrize("seed", range(25))
def test_a_value_is_within_its_stated_error_and_has_the_true_sign(seed):
    text, exact = draw(Random(seed), 3)
    text = f"1.0 * {text}"
    values = np.array(everywhere(text))
    errors = errors_of(values, lowered(parsed(text)).accuracy)
    for (x, y, _), value, error in zip(ROWS, values, errors, strict=True):
        true = exact(x, y)
        assert np.sign(value) == (true > 0) - (true < 0)
        if math.isfinite(value):
            assert abs(Fraction(value) - true) <= error <= 1e-13 * abs(value) + 1e-322


@pytest.mark.parametrize("seed", range(12))
def test_decisions_at_and_beside_a_tie(seed):
    """The two sides of the tie round differently, also where the integers are too long for a double."""
    random, rows = Random(seed), [*ROWS[::5], (2**53 + 1, 3, False), (-(10**15), 2**62, True)]
    text, _ = draw(random, 1)
    other = random.choice(DECIMALS)
    for gap, sign in ("0.0", 0), ("1e-300", 1), ("-1e-14", -1):
        nearly = f"({text} + {other}) * 0.7 / 0.7 + {gap} - {other} - {text}".replace("x", "(x / 1)")
        nearly = nearly.replace("y", "(y / 1)")
        assert everywhere(f"x + {nearly} <= x", rows) == [sign <= 0] * len(rows)
        assert everywhere(f"floor(x + {nearly})", rows) == [x - (sign < 0) for x, _, _ in rows]
        assert everywhere(f"ceil(x + {nearly})", rows) == [x + (sign > 0) for x, _, _ in rows]


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("x < 0.07 * 100", lambda x, y: x < 7),
        ("0.07 * 100 >= x + 0", lambda x, y: x <= 7),
        ("x = 0.1 * 30", lambda x, y: x == 3),
        ("x != 2.5", lambda x, y: True),
        ("0.1 * x <= 0.3", lambda x, y: x <= 3),
        ("0.1 * x + 0.2 * x = 0.3 * y", lambda x, y: x == y),
        ("x + 1e-30 > y", lambda x, y: x >= y),
        ("floor(x * 0.7 / 0.1)", lambda x, y: 7 * x),
        ("ceil(0.1 * x * 3 / 0.3)", lambda x, y: x),
        ("ceil(x / 4)", lambda x, y: -(-x // 4)),
        ("round(x * 0.35 / 0.7)", lambda x, y: (x + 1) // 2),
        ("floor(log(pow(10, x + 1), 10))", lambda x, y: x + 1),
        ("sqrt(0.01 * x * x) = abs(0.1 * x)", lambda x, y: True),
        ("exp(-1000 * y) > 0", lambda x, y: True),
        ("0.9 - 0.3 * y", lambda x, y: pytest.approx(float(Fraction(9 - 3 * y, 10)), rel=1e-15, abs=0)),
    ],
)
def test_ties_are_decided_exactly(text, exact):
    assert everywhere(text) == [exact(x, y) for x, y, _ in ROWS]


def test_functions_keep_their_digits_however_much_cancels():
    with mpmath.workdps(120):
        expected = [float(1 - mpmath.exp(-x * mpmath.mpf("1e-40"))) for x, _, _ in ROWS]
        assert everywhere("1 - exp(-x * 1e-40)") == expected
        assert constant("sqrt(1 + 1e-60) - 1") == float(mpmath.sqrt(1 + mpmath.mpf("1e-60")) - 1)
        assert constant("1 - pow(1 - 1e-20, 100000)") == float(1 - (1 - mpmath.mpf("1e-20")) ** 100000)
        root = approximant(pickle.loads(pickle.dumps(constant("sqrt(2)"))).exact)
    assert abs(root**2 - 2) < Fraction(1, 2**125)


def test_what_leaves_the_doubles_on_the_way_comes_back():
    assert constant("1e300 * 1e300 / 1e300") == 1e300
    assert everywhere("x * 1e-300 * 1e-300 * 1e300", [(2, 0, False)]) == [2e-300]
    assert 0 < constant("1e-300 * 1e-300") < 1e-320


def test_a_column_of_doubles_holds_the_decimals_that_it_prints_as():
    columns = {"v": np.array([0.1, 0.2, 0.30000000000000004, 1e-300])}
    assert evaluate_arrays(parsed("v + 0.1 = 0.3"), columns, {}, 4).tolist() == [False, True, False, False]


def test_a_tie_that_cannot_be_proved_is_said_to_be_assumed(caplog):
    assert constant("sqrt(2) * sqrt(2) = 2") is True
    assert [record.levelno for record in caplog.records] == [logging.WARNING]
    assert "taken as equal" in caplog.text
    with pytest.raises(InputError, match="cannot be evaluated accurately"):
        constant("sin(exp(1e6))")


@pytest.mark.parametrize(
    ("text", "noted"),
    [
        ("x < 0.07 * 100", "where the integer side is 7, this is false as written"),
        (
            "0.1 * x <= 0.3",
            "this is true as written; a tool that computes in doubles, like PRISM, gets false",
        ),
        ("floor(0.7 / 0.1)", "this is 7 as written"),
        ("1 - 0.7 - 0.3", "this is 0 as written"),
        ("x < 0.5 * 10 & 0.25 * x <= 0.75", None),
    ],
)
def test_a_note_says_once_where_doubles_decide_otherwise(text, noted, caplog):
    caplog.set_level(logging.INFO, "cslcheck")
    everywhere(text)
    assert [noted in record.getMessage() for record in caplog.records] == [True] * bool(noted)
