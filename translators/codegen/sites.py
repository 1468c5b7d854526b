"""Where an activity fires, and the parts of a firing that the search and the simulator share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ctmc.control.frozen import frozen
from translators.codegen.builder import DOUBLE, INT, FunctionBuilder
from translators.codegen.dispatch import candidates, each_family
from translators.codegen.expressions import Emitter
from translators.codegen.vectors import Region, Vector, return_copy, take_copy
from translators.expressions.nodes import Type
from translators.expressions.operations import GREATEST_INTEGER, LEAST_INTEGER
from translators.net.nodes import Activity
from translators.semantics.families import families_of
from translators.semantics.structure import Block, Impulses, ScopedActivity, Structure


@frozen
class Site:
    """A copy of a block in the marking before the firing."""

    marking: Vector
    positions: tuple[Any, ...] = ()
    """Of its entry in each replica around it."""
    copies: Any = None
    """How many copies are equal to it; None for one."""
    number: Any = None
    """Of the step that is enabled here; see `where_enabled`."""

    def inner(self, replica: Block, position: Any, count: Any, marking: Vector) -> "Site":
        """An entry of a replica inside this block."""
        copies = self.copies
        if replica.counted:
            copies = count if copies is None else marking.code.mul(copies, count)
        return Site(marking, (*self.positions, position), copies)

    def for_all_copies(self, rate: Any) -> Any:
        """The rate of this copy and its equals together."""
        code = self.marking.code
        return rate if self.copies is None else code.fmul(rate, code.sitofp(self.copies, DOUBLE))


def where_enabled(
    site: Site,
    block: Block,
    steps: Sequence[ScopedActivity],
    emit: Callable[[ScopedActivity, Site], None],
    numbers: Mapping[ScopedActivity, int] | None = None,
    *,
    apart: bool = False,
) -> None:
    """Emit code that runs for each of the steps in each copy where it is enabled.

    Unless they are kept `apart`, `emit` may get one step for a whole family. Its site then tells which of the
    `numbers` is that of the member that runs.
    """
    code, structure = site.marking.code, site.marking.structure
    guards = Emitter(code, structure.lowering)
    own = [step for step in steps if step.block is block]

    def attempt(step: ScopedActivity, number: Any) -> None:
        with code.when(guards.term(step.enabling, site.marking)):
            emit(step, replace(site, number=number))

    groups, rest = structure.guard_index(own)
    for group in groups:
        with candidates(code, group, site.marking) as (positions, entry):
            members = [own[position] for position in positions]
            number = numbers and code.load(code.table([numbers[step] for step in members], entry))
            for step in each_family(code, families_of(members, structure, apart=apart), entry):
                attempt(step, number)
    for position in rest:
        attempt(own[position], numbers and numbers[own[position]])
    for child in block.children:
        if inner := [step for step in steps if child in step.block.path]:
            with site.marking.entries(child) as entry:
                where_enabled(site.inner(child, *entry), child, inner, emit, numbers, apart=apart)


def run_effects(
    activity: Activity,
    cases: Sequence[Any],
    emitter: Emitter,
    before: Vector,
    after: Vector,
    earn: Callable[[Impulses], None],
) -> None:
    """The activity's effect, then that of the case from each choice. None selects an only case."""
    code, structure = before.code, before.structure
    emitter.statements(activity.effect, before, after)
    earn(structure.impulses_of(activity))
    for choice, selector in zip(activity.choices, cases, strict=True):
        for number in [0] if selector is None else code.each_case(selector, len(choice.cases)):
            emitter.statements(choice.cases[number].effect, before, after)
            earn(structure.impulses_of(activity, choice.cases[number]))


def check_range(code: FunctionBuilder, structure: Structure, name: str, value: Any) -> None:
    lower, upper = structure.ranges[name]
    if structure.types[name] is Type.INT and (lower, upper) != (LEAST_INTEGER, GREATEST_INTEGER):
        above = code.sub(value, INT(lower)) if lower else value
        code.require(code.icmp_unsigned("<=", above, INT(upper - lower)))


def take_copies(block: Block, site: Site, after: Vector) -> tuple[Vector, list[Region]]:
    """`after` as seen from the copy that fires, and the regions around that."""
    code, regions = after.code, []
    for replica, position in zip(block.path, site.positions, strict=True):
        regions.append(region := after.region(replica))
        entry = take_copy(code, region, position) if replica.counted else region.entry(code, position)
        after = after.inside(replica, entry)
    return after, regions


def return_copies(block: Block, site: Site, regions: list[Region]) -> None:
    code = site.marking.code
    for replica, position, region in reversed(list(zip(block.path, site.positions, regions, strict=True))):
        if replica.counted:
            code.require(return_copy(code, region, position))
