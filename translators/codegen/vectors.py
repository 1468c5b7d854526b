"""Markings as the flat vectors of `translators.semantics.layout`: reading them, and moving a copy."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import field, replace
from typing import Any

from ctmc.control.frozen import frozen
from translators.codegen.builder import BOOL, INT, INTS, FunctionBuilder
from translators.codegen.context import Cell
from translators.semantics.structure import Block, Structure


@frozen
class Region:
    """The entries of one replica."""

    first: Any
    capacity: Any
    stride: Any

    def entry(self, code: FunctionBuilder, position: Any) -> Any:
        return code.at(self.first, code.mul(position, self.stride))


@frozen
class Vector:
    """A marking, with one copy of some replicas in scope."""

    code: FunctionBuilder
    structure: Structure
    context: Any
    starts: Mapping[str, Any]
    """The pointer to the vector of each block in scope."""
    elsewhere: Mapping[str, Any] = field(default_factory=dict)
    """Variables that are kept outside the vector for now."""

    def address(self, variable: str) -> Any:
        if variable in self.elsewhere:
            return self.elsewhere[variable]
        home = self.structure.homes[variable]
        return self.code.at(self.starts[home.name], self.structure.slots[variable] - home.slots.start)

    def region(self, block: Block) -> Region:
        cell = Cell.REGIONS + 3 * (list(self.structure.blocks).index(block.name) - 1)
        offset, capacity, stride = (self.code.get(self.context, cell + part) for part in range(3))
        return Region(self.code.at(self.starts[block.parent], offset), capacity, stride)

    def inside(self, block: Block, entry: Any) -> "Vector":
        return replace(self, starts={**self.starts, block.name: self.code.at(entry, 1)})

    @contextmanager
    def entries(self, block: Block) -> Iterator[tuple[Any, Any, "Vector"]]:
        """A loop over the entries in use, the spare one included: position, count and contents."""
        code, region = self.code, self.region(block)
        with code.loop(code.add(region.capacity, INT(int(block.counted)))) as position:
            entry = region.entry(code, position)
            count = code.load(entry)
            with code.when(code.compare(count, ">", 0)):
                yield position, count, self.inside(block, entry)

    @contextmanager
    def copies(self, replica: str) -> Iterator[tuple[Any, "Vector"]]:
        with self.entries(self.structure.blocks[replica]) as (_, count, inside):
            yield count, inside


def take_copy(code: FunctionBuilder, region: Region, position: Any) -> Any:
    """Move one of the copies that an entry counts to the spare entry, and return that."""
    origin, spare = region.entry(code, position), region.entry(code, region.capacity)
    code.move(spare, origin, region.stride)
    code.store(code.sub(code.load(origin), INT(1)), origin)
    code.store(INT(1), spare)
    return spare


def return_copy(code: FunctionBuilder, region: Region, position: Any) -> Any:
    """Undo `take_copy`, leaving the entries sorted and merged. Gives whether there was room."""
    settle = code.module.globals.get("settle") or _define_settle(code.module)
    return code.call(settle, [region.first, region.capacity, region.stride, position])


def _define_settle(module: Any) -> Any:
    code = FunctionBuilder(module, "settle", BOOL, [INTS, INT, INT, INT])
    first, capacity, stride, origin = code.function.args
    region = Region(first, capacity, stride)
    spare, last = region.entry(code, capacity), code.sub(capacity, INT(1))
    emptied = region.entry(code, origin)
    with code.when(code.compare(code.load(emptied), "==", 0)):
        code.move(emptied, code.at(emptied, stride), code.mul(code.sub(last, origin), stride))
        code.clear(region.entry(code, last), stride)
    order = _define_order(module)
    with code.loop(capacity) as position:
        entry = region.entry(code, position)
        sign = code.call(order, [entry, spare, stride])
        with code.when(code.compare(sign, ">=", 0)):
            with code.when(code.compare(sign, ">", 0)):
                with code.when(code.compare(code.load(region.entry(code, last)), "!=", 0)):
                    code.ret(BOOL(False))
                code.move(code.at(entry, stride), entry, code.mul(code.sub(last, position), stride))
                code.move(entry, spare, stride)
                code.store(INT(0), entry)
            code.store(code.add(code.load(entry), INT(1)), entry)
            code.clear(spare, stride)
            code.ret(BOOL(True))
    code.ret(BOOL(False))
    return code.function


def _define_order(module: Any) -> Any:
    """The sign of an entry's local marking minus that of another. An unused entry comes after all."""
    code = FunctionBuilder(module, "order", INT, [INTS, INTS, INT])
    entry, other, stride = code.function.args
    with code.when(code.compare(code.load(entry), "==", 0)):
        code.ret(INT(1))
    with code.loop(stride, start=1) as slot:
        left, right = code.get(entry, slot), code.get(other, slot)
        with code.when(code.compare(left, "!=", right)):
            code.ret(code.select(code.compare(left, "<", right), INT(-1), INT(1)))
    code.ret(INT(0))
    return code.function
