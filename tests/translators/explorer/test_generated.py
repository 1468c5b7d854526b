"""Nets with hundreds of commands that differ in their numbers: indexed guards, and one code for a family."""

import random
from fractions import Fraction

import numpy as np
import pytest

import csl
from ctmc.control.options import Options
from tests.translators.exploring import assert_identical
from tests.translators.net_answers import assert_encloses
from tests.translators.readers.jani import files as jani
from translators.codegen.successors import compile_program
from translators.explorer import Exploration
from translators.net import guard_index
from translators.net.binding import bind
from translators.readers import parse_model
from translators.semantics.firing import Stepper
from translators.semantics.structure import Structure
from translators.simulator import Monitor, Simulator
from translators.simulator.monitor import Measure


def generated(seed=1):
    """Of several shapes, over one or two variables, some of them synchronised."""
    pick = random.Random(seed)
    commands = []
    for x in range(-3, 21):
        for y in range(3):
            to = f"(x'={pick.randrange(-3, 21)})"
            commands += [
                f"[] x={x} & y={y} -> {pick.randrange(1, 9)}/7 : {to} & (y'={pick.randrange(3)});",
                pick.choice(
                    [
                        f"[] {x}=x & y>={y} -> {y + 1}*r : {to};",
                        f"[] x={x} & !b & y={y} -> 1 : (b'=true) + r*{y} : (y'=mod(y+{x + 3},3));",
                        f"[paid] b & x={x} -> 0.{y + 1}*(y+1) : (b'=false);",
                    ]
                ),
                f"[both] y={y} & x={x} -> {y + 1} : (x'=min(x+1,{pick.randrange(15, 21)}));",
            ]
    items = [f"x={n // 3} & y={n % 3} : {n};" for n in range(-9, 90)]
    items += [f"[both] x={n // 3} & y={n % 3} : {n}/9;" for n in range(-9, 60)]
    label = " | ".join(f"x={n // 3} & y={n % 3} & z={n % 2}" for n in range(-9, 60))
    return f"""ctmc label "some" = {label} | b & x > 9; const double r = 0.3;
        module a x : [-3..20]; y : [0..2]; b : bool; {" ".join(commands)} [] b -> 1 : (b'=false); endmodule
        module c z : [0..1]; [both] z=0 -> 2 : (z'=1); [both] z=1 -> 3 : (z'=0); endmodule
        rewards [paid] true : x + 3; {" ".join(items)} endrewards"""


def explored(net, compiled, **constants):
    exploration = Exploration(bind(net, constants), Options(compiled=compiled))
    assert exploration.run()
    return exploration


def test_the_index_changes_no_answer(monkeypatch):
    formulas = ["R=? [ C<=2 ]", 'P=? [ F[1,1] "some" ]']
    indexed = csl.loads(generated()).check_all(formulas)
    monkeypatch.setattr(guard_index, "LEAST_INDEXED", 10**6)
    for one, other in zip(indexed, csl.loads(generated()).check_all(formulas), strict=True):
        assert one.error is None and one.value == pytest.approx(other.value, rel=1e-6)


def test_compiled_families_agree_with_plain_code_also_under_other_constants():
    net = parse_model(generated())
    compiled = explored(net, True)
    assert_identical(explored(net, False).snapshot(), compiled.snapshot())
    other = compiled.with_constants(bind(net, {"r": 5}))
    other.run()
    assert_identical(explored(net, False, r=5).snapshot(), other.snapshot())


def test_the_simulator_draws_the_same_runs():
    bound, monitor = (
        bind(parse_model(generated()), {}),
        Monitor(Measure.CUMULATIVE, end=1.0, rewards=0),
    )
    plain, compiled = (
        Simulator(bound, monitor, None, flag).run([1], 20, 10**4).values for flag in (False, True)
    )
    assert len(set(plain)) == 20 and np.array_equal(plain, compiled)


def counter(size):
    commands = "".join(f"[] s={s} -> {1 + s % 2}:(s'={s + 1});" for s in range(size))
    return f"ctmc module m s:[0..{size}]; {commands} endmodule"


def test_neither_the_guards_tested_nor_the_code_grow_with_the_commands():
    lengths = []
    for size in 100, 400:
        structure = Structure(bind(parse_model(counter(size)), {}), counting=True)
        stepper = Stepper(structure)
        assert [number for number, _, _ in stepper.enabled((77,), False)] == [77]
        assert stepper.guards_tested <= 2
        lengths.append(compile_program(structure, []).native._length)
    assert lengths[1] < 1.05 * lengths[0]
    assert_encloses(csl.loads(counter(400)).check("T=? [ F s=400 ]"), 300)


def test_a_jani_automaton_with_many_synchronised_edges(tmp_path):
    steps = [
        jani.edge(1 + s % 2, jani.to("l", ("s", s + 1)), guard=jani.op("=", "s", s), action="a")
        for s in range(70)
    ]
    clock = jani.automaton("clock", jani.edge(5, jani.to(), action="a"))
    document = jani.model(
        jani.automaton("m", *steps), clock, syncs=[["a", "a"]], variables=[jani.counter("s", 70)]
    )
    assert_encloses(csl.load(jani.saved_model(tmp_path, document)).check("T=? [ F s=70 ]"), 35 * 1.5 / 5)


def test_a_guard_that_fails_before_its_test_is_not_skipped():
    text = counter(100).replace("endmodule", "[] mod(1, s)=0 & s=50 -> 1:true; endmodule")
    with pytest.raises(csl.InputError, match=r"s=0"):
        csl.loads(text).info()


def test_a_guard_that_the_index_does_not_decide_is_still_tested():
    shortcuts = "".join(
        f"[] s={s} & s={s + 1} -> 1:(s'=100); [] s={s} & s>200 -> 1:(s'=100);" for s in range(100)
    )
    model = csl.loads(counter(100).replace("endmodule", f"{shortcuts} endmodule"))
    assert_encloses(model.check("T=? [ F s=100 ]"), 75)


def test_commands_with_equal_rates_keep_their_own_impulses():
    model = csl.loads(
        "ctmc module m s:[0..3]; [a] s=0 -> 2:(s'=1); [b] s=1 -> 2:(s'=2); [] s=2 -> 2:(s'=3); endmodule "
        "rewards [a] true:5; [b] true:7; endrewards"
    )
    assert_encloses(model.check("R=? [ F s=3 ]"), 12)


def test_a_rate_is_remembered_only_for_the_values_that_it_reads():
    """Each of 8 copies fails at the number of those that are up, so with n up a step takes 1/n**2."""
    model = csl.loads(
        "san unit { place up = 1; timed fail rate count(units, up=1) { take up; } } rep units[8] = unit;"
    )
    assert_encloses(
        model.check("T=? [ F count(units, up=1)=0 ]"), sum(Fraction(1, n * n) for n in range(1, 9))
    )
