"""The two functions that the compiled search calls: the twins of those in `semantics.firing`.

    classify(context, key) -> the class of the marking
    successors(context, key, vanishing, filled, earned) -> `filled` plus the number of firings

Each returns FAULT if the plain code would raise an error, or a successor does not fit the layout.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from llvmlite import ir

from ctmc.control.frozen import frozen
from translators.codegen.builder import BOOL, DOUBLE, DOUBLES, INT, INTS, FunctionBuilder
from translators.codegen.context import Cell
from translators.codegen.expressions import ConstantPool, Emitter
from translators.codegen.native import Native, compile_natively
from translators.codegen.packing import define_begin, define_patch, define_patch_changes, define_unpack
from translators.codegen.sites import (
    Site,
    check_range,
    return_copies,
    run_effects,
    take_copies,
    where_enabled,
)
from translators.codegen.vectors import Region, Vector
from translators.codegen.weights import WeightEmitter
from translators.expressions.terms import Term
from translators.net.inspection import writes_in
from translators.semantics.firing import FIRST_STOP, ORDINARY, VANISHING
from translators.semantics.structure import Block, ScopedActivity, Structure
from translators.semantics.weights import rate_of
from translators.text.garbage_collection import collection_paused


@frozen
class Program:
    native: Native
    parameters: ConstantPool
    structure: Structure
    """It keeps the tables that the code calls exact functions through."""


@collection_paused()
def compile_program(structure: Structure, stop: Sequence[Term]) -> Program:
    module = ir.Module()
    unpack = define_unpack(module)
    _define_classify(module, structure, stop, unpack)
    parameters = ConstantPool()
    _Successors(module, structure, parameters).define(unpack)
    return Program(compile_natively(str(module), hastily=True), parameters, structure)


def _define_classify(module: Any, structure: Structure, stop: Sequence[Term], unpack: Any) -> None:
    code = FunctionBuilder(module, "classify", INT, [INTS, INTS])
    context, key = code.function.args
    code.call(unpack, [context, key])
    marking = Vector(code, structure, context, {"": code.pointer(context, Cell.BEFORE)})
    for priority in structure.priorities:
        found = code.local(BOOL, BOOL(False))
        steps = [step for step in structure.steps if step.priority == priority]
        where_enabled(Site(marking), structure.root, steps, partial(_raise_flag, found))
        with code.when(code.load(found)):
            code.ret(INT(VANISHING))
    for number, term in enumerate(stop):
        with code.when(Emitter(code, structure.lowering).term(term, marking)):
            code.ret(INT(FIRST_STOP + number))
    code.ret(INT(ORDINARY))


def _raise_flag(flag: Any, _: ScopedActivity, site: Site) -> None:
    site.marking.code.store(BOOL(True), flag)


class _Successors:
    def __init__(self, module: Any, structure: Structure, parameters: ConstantPool) -> None:
        self._structure = structure
        self._begin, self._patch = define_begin(module), define_patch(module)
        self._code = code = FunctionBuilder(module, "successors", INT, [INTS, INTS, INT, INT, DOUBLES])
        self._context, self._key, self._vanishing, self._filled, self._earned = code.function.args
        self._before = code.pointer(self._context, Cell.BEFORE)
        self._effects = Emitter(code, structure.lowering)
        numbers = Emitter(
            code, structure.lowering, (parameters, code.pointer(self._context, Cell.PARAMETERS))
        )
        self._weights = WeightEmitter(code, self._effects, numbers)
        self._total = code.local(DOUBLE, DOUBLE(0.0))
        self._any_enabled = code.local(BOOL, BOOL(False))

    @cached_property
    def _patch_changes(self) -> Any:
        return define_patch_changes(self._code.module, self._patch)

    def define(self, unpack: Any) -> None:
        code, context, structure = self._code, self._context, self._structure
        code.call(unpack, [context, self._key])
        code.put(context, Cell.FILLED, self._filled)
        code.put(context, Cell.MISFIT, 0)
        columns = range(len(structure.earning))
        for column in columns:
            code.put(self._earned, column, DOUBLE(0.0))
        root = Site(Vector(code, structure, context, {"": self._before}))
        vanishing = code.compare(self._vanishing, "!=", 0)
        for priority in [*structure.priorities, None]:
            steps = [step for step in structure.steps if step.priority == priority]
            undecided = code.and_(vanishing, code.not_(code.load(self._any_enabled)))
            with code.when(code.not_(vanishing) if priority is None else undecided):
                where_enabled(root, structure.root, steps, self._step)
        for total in [code.load(self._total), *(code.get(self._earned, column) for column in columns)]:
            code.require_finite(total)
        code.require(code.compare(code.get(context, Cell.MISFIT), "==", 0))
        code.ret(code.get(context, Cell.FILLED))

    def _step(self, step: ScopedActivity, site: Site) -> None:
        code, weights, activity = self._code, self._weights, step.activity
        if step.priority is not None:
            code.store(BOOL(True), self._any_enabled)
        rate = weights.checked(rate_of(activity), site.marking)
        with code.when(weights.nonzero(rate)):
            rate = site.for_all_copies(rate)
            with weights.outcomes(rate, activity, site.marking) as (rate, cases):
                code.store(code.fadd(code.load(self._total), rate), self._total)
                code.call(self._begin, [self._context, self._key, rate])
                self._fire(step, site, rate, cases)

    def _fire(self, step: ScopedActivity, site: Site, rate: Any, cases: list[Any]) -> None:
        """Variables of the root change in locals, and those of replicas in a copy of the vector."""
        code, structure, activity, before = self._code, self._structure, step.activity, site.marking
        written = list(writes_in(activity))
        shared = [name for name in written if structure.homes[name] is structure.root]
        after = replace(before, elsewhere={n: code.local(INT, code.load(before.address(n))) for n in shared})
        regions: list[Region] = []
        if len(shared) < len(written):
            after, regions = take_copies(
                step.block, site, replace(after, starts={"": self._copy_of_vector()})
            )
        earn = partial(self._weights.earn, rate=rate, marking=before, earned=self._earned)
        run_effects(activity, cases, self._effects, before, after, earn)
        for name in written:
            value = code.load(after.address(name))
            check_range(code, structure, name, value)
            if name in shared:
                code.call(self._patch, [self._context, INT(structure.slots[name]), value])
        if regions:
            self._return_copies(step.block, site, regions)

    def _copy_of_vector(self) -> Any:
        vector = self._code.pointer(self._context, Cell.AFTER)
        self._code.move(vector, self._before, self._code.get(self._context, Cell.SLOTS))
        return vector

    def _return_copies(self, block: Block, site: Site, regions: list[Region]) -> None:
        code = self._code
        return_copies(block, site, regions)
        outer = regions[0]
        if block.path[0].counted:
            changed = [outer.first, code.mul(outer.capacity, outer.stride)]
        else:
            changed = [outer.entry(code, site.positions[0]), outer.stride]
        code.call(self._patch_changes, [self._context, *changed])
