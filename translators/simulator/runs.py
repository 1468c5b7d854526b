"""Steering the event loop: random numbers, the switch to compiled code, and faults."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ctmc.kernels import LOADING_SECONDS
from ctmc.numerics.arrays import Vector
from translators.codegen.interrupts import raise_if_interrupted
from translators.codegen.unboxing import unboxed
from translators.net.nodes import BoundNet
from translators.simulator import loop
from translators.simulator.buffers import EARNED, EventBuffers
from translators.simulator.chains import ChainDynamics
from translators.simulator.monitor import Monitor
from translators.simulator.plain import PlainDynamics
from translators.simulator.plan import Plan
from translators.simulator.zeno import diagnose_zeno_run
from translators.statespace.space import StateSpace

if TYPE_CHECKING:
    from translators.simulator.compiled import CompiledDynamics

_SLICE_SECONDS = 0.05
_MOST_STEPS = 1 << 15
_SECONDS_PER_EVENT, _SECONDS_PER_GUARD, _COMPILED_GAIN = 1e-5, 1e-6, 100
"""Nominal prices in plain code, and how many times faster compiled code is."""
_LEAST_RANDOM = 2.0**-54


@dataclass(frozen=True, eq=False)
class Replications:
    values: Vector
    drifts: Vector
    """For an average, half of what the second batch's mean exceeds the first's by."""
    times: Vector
    """Of the last firing."""
    endings: NDArray[np.int64]
    events: int


class Simulator:
    """Makes runs of one model. They depend on their seed alone, whichever code makes them."""

    def __init__(
        self,
        bound: BoundNet,
        monitor: Monitor,
        explicit: StateSpace | None = None,
        compiled: bool | None = None,
    ) -> None:
        self._monitor, self._compiling = monitor, compiled
        self.dynamics = (
            PlainDynamics(Plan(bound, monitor)) if explicit is None else ChainDynamics(explicit, monitor)
        )
        self._compiled: CompiledDynamics | None = None
        self._buffers = tuple(getattr(self.dynamics.buffers, field.name) for field in fields(EventBuffers))
        kinds = self.dynamics.kinds
        self._clocks = kinds, np.zeros_like(kinds), *np.zeros((3, len(kinds)))
        self.counts, self.sums = np.zeros(loop.ENTRY + 1, np.int64), np.zeros(loop.TARGET + 1)
        self._seconds = 0.0
        self._event_seconds = _SECONDS_PER_EVENT + _SECONDS_PER_GUARD * (self.effort or 0)

    @property
    def effort(self) -> int | None:
        """About how many guards an event evaluates. None for a chain, which runs in plain code only."""
        return self.dynamics.plan.effort if isinstance(self.dynamics, PlainDynamics) else None

    def run(
        self,
        seed: Sequence[int],
        count: int,
        depth: int,
        most_events: float = np.inf,
        span: tuple[float, float] | None = None,
    ) -> Replications:
        """`count` runs, each cut off after `depth` events. None begins after `most_events`.

        `span` stands in for the monitor's start and end.
        """
        self.begin(seed, count, depth, span)
        while True:
            # However the remaining events fall, none of these runs begins after `most_events`.
            left = min(max(most_events - self.counts[loop.EVENTS], 1), _MOST_STEPS)
            done, events = int(self.counts[loop.RUNS]), int(self.counts[loop.EVENTS])
            spent = self.counts[loop.EVENTS] >= most_events
            if done == count or (spent and self.counts[loop.JUMPS] < 0 == self.counts[loop.RUN_EVENTS]):
                values, drifts, times, endings = (column[:done] for column in self._results)
                return Replications(values, drifts, times, endings, int(self.counts[loop.EVENTS]))
            self._compile_if_due()
            gain = 1 if self._compiled is None else _COMPILED_GAIN
            steps = min(int(gain * _SLICE_SECONDS / self._event_seconds) + 1, _MOST_STEPS)
            self.advance(steps if spent else int(min(steps, left)), done + 1 if spent else count)
            markings = self.counts[loop.EVENTS] - events + self.counts[loop.RUNS] - done
            self._seconds += markings * self._event_seconds

    def begin(
        self, seed: Sequence[int], count: int, depth: int, span: tuple[float, float] | None = None
    ) -> None:
        self._generator = np.random.Generator(np.random.PCG64(np.random.SeedSequence(list(seed))))
        self._randoms = np.zeros(0)
        start, end = span or (self._monitor.start, self._monitor.end)
        self._limits = int(self._monitor.measure), float(start), float(end), int(depth)
        self._results: tuple[NDArray, ...] = *np.zeros((3, count)), np.zeros(count, np.int64)
        self.counts[:] = self._clocks[1][:] = self.dynamics.buffers.amounts[EARNED] = 0
        loop.begin_run((self.counts, self.sums))
        self.dynamics.restart(0)
        if self._compiled is not None:
            self._compiled.restart()

    def advance(self, steps: int, runs: int) -> None:
        """Go through at most `steps` markings, and stop once `runs` runs are over."""
        self._top_up(steps)
        results = tuple(column[:runs] for column in self._results)
        arguments = (
            self._buffers,
            self._clocks,
            self._randoms,
            self._limits,
            (self.counts, self.sums),
            results,
        )
        if self._compiled is None:
            model = self.dynamics.scan, self.dynamics.fire, self.dynamics.restart, 0
            status = loop.advance(model, *map(unboxed, arguments), steps)  # type: ignore[call-arg]
        else:
            status = self._loop(self._compiled.model, *arguments, steps)
            raise_if_interrupted()
        if status not in (loop.PAUSED, loop.FINISHED):
            self._diagnose(status)

    def _top_up(self, steps: int) -> None:
        """The stream is the same however it is cut into pieces."""
        left, least = self._randoms[self.counts[loop.USED] :], loop.draws_per_event(len(self._clocks[0]))
        if len(left) < least + steps:
            fresh = self._generator.random(least + 3 * steps)
            self._randoms = np.concatenate([left, np.maximum(fresh, _LEAST_RANDOM, out=fresh)])
            self.counts[loop.USED] = 0

    def _compile_if_due(self) -> None:
        if self._compiled is not None or self._compiling is False or isinstance(self.dynamics, ChainDynamics):
            return
        if self._compiling or self._seconds > 2 * LOADING_SECONDS:
            from translators.simulator.compiled import CompiledDynamics, compiled_loop

            compiled = CompiledDynamics(self.dynamics.plan, self.dynamics.buffers)
            compiled.marking = self.dynamics.marking
            self._compiled, self._loop = compiled, compiled_loop

    def _diagnose(self, status: int) -> None:
        """The plain code names the error. If it finds none, the marking needs a larger layout."""
        plain, entry = self.dynamics, int(self.counts[loop.ENTRY])
        assert isinstance(plain, PlainDynamics)
        if self._compiled is not None:
            plain.marking = self._compiled.marking
        if status in (loop.NO_WEIGHT, loop.ZENO):
            diagnose_zeno_run(plain, int(self.counts[loop.TIMELESS]), self.sums[loop.NOW])
            return
        plain.scan(0)
        if status == loop.BAD_DELAY:
            raise plain.bad_delay(entry)
        assert status == loop.FIRE_FAULT and self._compiled is not None
        plain.fire(0, entry, self.sums[loop.TARGET])
        self._compiled.marking = plain.marking
