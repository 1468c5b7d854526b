"""`frozen` against the standard library's frozen dataclasses."""

import copy
import pickle
from dataclasses import FrozenInstanceError, dataclass, field, replace
from functools import partial
from inspect import signature

import pytest

from ctmc.control.frozen import frozen
from translators.expressions.nodes import ONE, Apply, Name, Op


def classes(decorator):
    @decorator
    class Base:
        note: str = field(default="", compare=False, repr=False, kw_only=True)

    @decorator
    class Pair(Base):
        left: int
        right: tuple = field(default_factory=tuple)

    @decorator
    class Twin(Pair):
        def __post_init__(self):
            if self.left < 0:
                raise ValueError

    @decorator(eq=False)
    class Unique:
        value: int = 3

    return Pair, Twin, Unique


@pytest.mark.parametrize("decorator", [frozen, partial(dataclass, frozen=True)])
def test_both_decorators_behave_alike(decorator):
    Pair, Twin, Unique = classes(decorator)
    assert list(signature(Pair).parameters) == ["left", "right", "note"]
    assert Pair.__match_args__ == ("left", "right")
    pair = Pair(1, note="a")
    assert pair == Pair(1, ()) != Pair(1, (2,))
    assert pair != Twin(1)
    assert hash(pair) == hash((1, ()))
    assert repr(pair).endswith(".Pair(left=1, right=())")
    assert vars(replace(pair, left=2)) == {"note": "a", "left": 2, "right": ()}
    assert Unique() != Unique()
    assert len({Unique(), Unique()}) == 2
    with pytest.raises(FrozenInstanceError):
        pair.left = 2
    with pytest.raises(FrozenInstanceError):
        del pair.left
    with pytest.raises(TypeError):
        Pair(1, (), "a")
    with pytest.raises(ValueError):
        Twin(-1)


def test_nodes_can_be_pickled_and_copied():
    node = Apply(Op.ADD, (Name("x"), ONE))
    assert pickle.loads(pickle.dumps(node)) == copy.deepcopy(node) == node
