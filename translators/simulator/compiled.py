"""A net's side of the event loop in compiled code, and the loop compiled to go with it."""

import ctypes
from dataclasses import fields

import numpy as np

from ctmc.kernels.compiling import kernel
from translators.codegen.context import Cell
from translators.semantics.layout import Layout
from translators.semantics.structure import Marking
from translators.simulator import loop
from translators.simulator.buffers import EventBuffers
from translators.simulator.emission import Address, compile_plan, site_width
from translators.simulator.plan import Plan

_ON_CONTEXT = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
_FIRE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64, ctypes.c_double)

compiled_loop = kernel(loop.advance)


class CompiledDynamics:
    def __init__(self, plan: Plan, buffers: EventBuffers) -> None:
        self._plan, self._buffers = plan, buffers
        self._native = compile_plan(plan)
        self._sites = np.zeros((len(plan.kinds) + plan.most_ways + 1, site_width(plan)), np.int64)
        self._connect(Layout.holding(plan.structure, [plan.initial]))

    @property
    def marking(self) -> Marking:
        return self._layout.unflatten(self._plan.structure.root, self._vectors[0].tolist(), 0)

    @marking.setter
    def marking(self, marking: Marking) -> None:
        layout = Layout.holding(self._plan.structure, [marking], self._layout)
        if layout.capacities != self._layout.capacities:
            self._connect(layout)
        self._vectors[0] = self._layout.flatten(self._plan.structure.root, marking, [])

    def restart(self) -> None:
        self._vectors[0] = self._vectors[2]

    def _connect(self, layout: Layout) -> None:
        plan, self._layout = self._plan, layout
        initial = layout.flatten(plan.structure.root, plan.initial, [])
        self._vectors = np.array([initial] * 3, np.int64).reshape(3, len(initial))
        tables = [getattr(self._buffers, field.name) for field in fields(EventBuffers)]
        arrays = [*tables, self._vectors[2], self._sites[len(plan.kinds) :]]
        cells = [array.ctypes.data for array in arrays] + [0] * Cell.REGIONS + layout.regions
        self._memory = np.array(cells, np.int64)
        context = self._memory[len(Address) :]
        context[[Cell.BEFORE, Cell.AFTER]] = [vector.ctypes.data for vector in self._vectors[:2]]
        context[Cell.SLOTS] = len(initial)
        scan, fire, restart = map(self._native.address, ("scan", "fire", "restart"))
        self.model = _ON_CONTEXT(scan), _FIRE(fire), _ON_CONTEXT(restart), context.ctypes.data
