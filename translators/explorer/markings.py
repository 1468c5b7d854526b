"""The markings of a state space, unpacked only as far as a question needs them."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ctmc.control.frozen import frozen
from translators.expressions.lowering import Lowering
from translators.expressions.nodes import Expression, Type, Value
from translators.expressions.vectorised import DTYPES, evaluate_in_chunks
from translators.semantics.layout import Layout
from translators.semantics.structure import Block
from translators.text.limits import deep_recursion

Key = TypeVar("Key")

_SAMPLED_MARKINGS = 2000


class OnDemand(Mapping[Key, NDArray[Any]]):
    """Arrays that are each computed when they are first asked for, or each time unless they are `kept`."""

    def __init__(self, recipes: Mapping[Key, Callable[[], NDArray]], kept: bool = True) -> None:
        self._recipes, self._kept = recipes, kept
        self._computed: dict[Key, NDArray] = {}

    def __getitem__(self, key: Key) -> NDArray:
        if not self._kept:
            return self._recipes[key]()
        if key not in self._computed:
            self._computed[key] = self._recipes[key]()
        return self._computed[key]

    def __contains__(self, key: object) -> bool:
        return key in self._recipes

    def __iter__(self) -> Iterator[Key]:
        return iter(self._recipes)

    def __len__(self) -> int:
        return len(self._recipes)


@frozen(eq=False)
class PackedMarkings:
    layout: Layout
    keys: NDArray[np.int64]

    @property
    def types(self) -> Mapping[str, Type]:
        return self.layout.structure.types

    @deep_recursion()
    def evaluate(self, expression: Expression, constants: Mapping[str, Value]) -> NDArray:
        term = Lowering(self.types, constants).term(expression)
        return evaluate_in_chunks(
            term,
            len(self.keys),
            lambda rows: _Rows(self.layout, self.keys[rows], {"": 0}),
            lambda state: f"marking {self.describe(state)}",
        )

    def columns(self) -> Mapping[str, NDArray]:
        """Copies kept apart are headed `unit[0].up`; counts of equal copies, `unit(up=1, down=0)`."""
        return OnDemand(dict(self._headings(self.layout.structure.root, "", 0)))

    def describe(self, state: int) -> str:
        return self.layout.structure.describe(self.layout.marking(self.keys[state]))

    def sort_keys(self) -> NDArray[np.int64]:
        """For a lexicographic order in which the slots with the most values change fastest.

        The second that is free to vary changes slowest instead, which keeps the band narrow. Digits that
        overflow only shuffle the slow slots.
        """
        sample = self.keys[:: len(self.keys) // _SAMPLED_MARKINGS + 1]
        seen = [self.layout.column(sample, slot).tolist() for slot in range(len(self.layout.slots))]
        slots = sorted(range(len(seen)), key=lambda slot: -len(set(seen[slot])))
        fastest = seen[slots[0]] if slots else []
        free = (slot for slot in slots if len(set(zip(fastest, seen[slot], strict=True))) > len(set(fastest)))
        numbers = np.zeros(len(self.keys), dtype=np.int64)
        for slot in dict.fromkeys([*islice(free, 1), *reversed(slots)]):
            column = self.layout.column(self.keys, slot)
            column -= column.min()
            numbers *= (column.max(keepdims=True) + 1) | 1
            numbers += column
        return numbers

    def _headings(self, block: Block, prefix: str, start: int) -> Iterator[tuple[str, Callable[[], NDArray]]]:
        rows = _Rows(self.layout, self.keys, {block.name: start})
        for variable in block.part.variables:
            yield prefix + block.local_name(variable.name), partial(rows.read, variable.name)
        for child in block.children:
            name, entries = prefix + block.local_name(child.name), self.layout.entries(child, start)
            if self.layout.structure.counting:
                for vector in self.local_vectors(entries):
                    local = self.layout.structure.describe(self.layout.unflatten(child, vector, 0), child)
                    yield name + local, partial(self.copies_in, entries, vector)
            else:
                for number, entry in enumerate(entries):
                    yield from self._headings(child, f"{name}[{number}].", entry + 1)

    def local_vectors(self, entries: range) -> list[tuple[int, ...]]:
        found: set[tuple[int, ...]] = set()
        for entry in entries:
            present = self.keys[self.layout.column(self.keys, entry) > 0]
            columns = [self.layout.column(present, slot) for slot in range(entry, entry + entries.step)]
            found.update(tuple(row[1:]) for row in np.unique(np.column_stack(columns), axis=0).tolist())
        return sorted(found)

    def copies_in(self, entries: range, vector: tuple[int, ...]) -> NDArray:
        total = np.zeros(len(self.keys), dtype=np.int64)
        for entry in entries:
            counts = self.layout.column(self.keys, entry)
            for slot, value in enumerate(vector, entry + 1):
                counts *= self.layout.column(self.keys, slot) == value
            total += counts
        return total


@frozen
class _Rows:
    layout: Layout
    keys: NDArray[np.int64]
    starts: Mapping[str, int]
    """Of the vector of each block that is in scope."""

    def read(self, variable: str) -> NDArray:
        structure = self.layout.structure
        slot = self.starts[structure.homes[variable].name] + self.layout.offsets[variable]
        return self.layout.column(self.keys, slot).astype(DTYPES[structure.types[variable]], copy=False)

    def copies(self, replica: str) -> Iterator[tuple[NDArray, "_Rows"]]:
        block = self.layout.structure.blocks[replica]
        for entry in self.layout.entries(block, self.starts[block.parent]):
            inside = _Rows(self.layout, self.keys, {**self.starts, replica: entry + 1})
            yield self.layout.column(self.keys, entry), inside
