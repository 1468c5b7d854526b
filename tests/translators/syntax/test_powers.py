"""PRISM groups a chain of powers from the right, and our own language from the left."""

import math

import pytest

import csl
from tests.csl.models import assert_encloses
from tests.translators.saving import saved

_MODELS = {
    "m.sm": "ctmc const int c = {}; module m s : bool; endmodule",
    "m.san": "const int c = {}; place s;",
}


@pytest.mark.parametrize(
    ("name", "text", "value", "reading"),
    [
        ("m.sm", "2^3^2", 512, "a^(b^c)"),
        ("m.sm", "1 + 2^-1^2 * 3", 7, "a^(b^c)"),
        ("m.san", "2^3^2", 64, "(a^b)^c"),
        ("m.sm", "(2^3)^2 + 2^2 * 2^1", 72, None),
    ],
)
def test_a_chain_in_a_model(tmp_path, caplog, name, text, value, reading):
    assert csl.load(saved(tmp_path, name, _MODELS[name].format(text))).check("c").value == value
    assert [reading in message for message in caplog.messages] == [True] * bool(reading)


@pytest.mark.parametrize(("name", "value", "reading"), [("m.sm", 512, "a^(b^c)"), ("m.san", 64, "(a^b)^c")])
def test_properties_follow_their_model(tmp_path, caplog, name, value, reading):
    model = csl.load(
        saved(tmp_path, name, _MODELS[name].format(1)), properties=saved(tmp_path, "p.csl", "2^3^2")
    )
    assert model.check("2^3^2").value == model.check(1).value == value
    assert reading in caplog.text


@pytest.mark.parametrize("analysis", ["explain", "measures"])
def test_a_failure_condition_and_a_time_follow_their_model(tmp_path, caplog, analysis):
    text = "ctmc module m s : [0..512]; [] s = 0 -> 0.001 : (s' = 512); endmodule"
    found = getattr(csl.load(saved(tmp_path, "m.sm", text)), analysis)(failed="s = 2^3^2", time="2^3^2")
    assert_encloses(found.result if analysis == "explain" else found[0], -math.expm1(-0.512))
    assert "a^(b^c)" in caplog.text and "(a^b)^c" not in caplog.text
