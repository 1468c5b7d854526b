"""Checking properties over many settings of the constants."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from csl._analyses.batches import Roles, key_of
from csl._checker.batch import as_given, attempt, check_batch
from csl._checker.spaces import Spaces
from csl._formulas.nodes import Property
from csl._results.provenance import Provenance
from csl._results.result import Result, blank_result, failed
from csl._specification import Setting, Specification
from csl._workers.pool import Pool, open_pool, runs_here
from csl._workers.processes import Lost
from ctmc.control.errors import CslError, LimitError
from ctmc.control.frozen import frozen
from ctmc.control.options import Options, no_progress
from translators.expressions.nodes import Expression
from translators.net.binding import bind, constant_named

_MOST_HALVINGS = 4
"""If the chain itself is too large, every part dies, and each death takes long."""


@frozen
class _Batch:
    """Settings that share a chain, and properties to check under each."""

    numbers: Sequence[int]
    settings: Sequence[Setting]
    properties: Sequence[int]
    precision: float
    halvings: int = 0

    def parts(self) -> list["_Batch"]:
        """What to try once workers have died on the whole, so that few rows fail that are not to blame."""
        if len(self.properties) > 1:
            return self.by_property()
        if len(self.numbers) == 1 or self.halvings == _MOST_HALVINGS:
            return []
        middle, halved = len(self.numbers) // 2, replace(self, halvings=self.halvings + 1)
        halves = slice(middle), slice(middle, None)
        return [replace(halved, numbers=self.numbers[half], settings=self.settings[half]) for half in halves]

    def by_property(self) -> list["_Batch"]:
        return [replace(self, properties=[one]) for one in self.properties]


class BatchChecker:
    """What a worker holds. It keeps its last chain, for the next batch to use or to take the graph of."""

    def __init__(
        self, specification: Specification, properties: Sequence[Property], options: Options
    ) -> None:
        self._specification, self._properties, self._options = specification, properties, options
        specification = specification.serving_all(properties)
        resolved = [attempt(specification.resolve, asked) for asked in properties]
        self.roles = Roles(specification.net, [one for one in resolved if isinstance(one, Expression)])
        self._spaces: Spaces | None = None
        self._setting: Setting = {}

    def __call__(self, batch: _Batch) -> list[Result]:
        return list(self.results(batch))

    def results(self, batch: _Batch) -> Iterator[Result]:
        for position, setting in enumerate(batch.settings):
            spaces = attempt(self._spaces_for, setting)
            if isinstance(spaces, CslError):
                yield from self.failures(replace(batch, settings=[setting]), spaces)
                continue
            properties = [self._properties[number] for number in batch.properties]
            options = replace(self._options, precision=batch.precision)
            yield from check_batch(
                self._specification, properties, batch.settings[position:], spaces, options
            )
            return

    def failures(self, batch: _Batch, failure: CslError) -> Iterator[Result]:
        for constants in map(as_given, batch.settings):
            provenance = Provenance(self._specification.inputs, constants)
            for asked in (self._properties[number] for number in batch.properties):
                yield failed(
                    blank_result(asked.name, asked.text, constants, batch.precision, provenance), failure
                )

    def _spaces_for(self, setting: Setting) -> Spaces:
        self._specification = self._specification.at(setting)
        bound = bind(self._specification.net, setting)
        if self._spaces is None:
            self._spaces = Spaces(bound, self._specification.explicit)
        elif key_of(setting, self.roles.chain) != key_of(self._setting, self.roles.chain):
            self._spaces = self._spaces.rebound(bound)
        self._setting = dict(setting)
        return self._spaces


class Sweeper:
    """Checks one round of settings after another, with the same workers."""

    def __init__(self, checker: BatchChecker, count: int, pool: Pool[_Batch, list[Result]] | None) -> None:
        self._checker, self._count, self._pool = checker, count, pool
        self.roles = checker.roles

    @property
    def workers(self) -> int:
        return 1 if self._pool is None else self._pool.size

    def run(self, settings: Sequence[Setting], precision: float) -> Iterator[tuple[int, Result]]:
        """Each result as soon as it is known, with its position in the order of settings and properties."""
        batches = [
            _Batch(numbers, [settings[number] for number in numbers], range(self._count), precision)
            for numbers in self.roles.batches(settings, small=self._pool is not None)
        ]
        answers: Iterable[tuple[_Batch, Iterable[Result]]]
        if self._pool is None:
            answers = ((batch, self._checker.results(batch)) for batch in batches)
        else:
            answers = self._shared_out(batches, self._pool)
        for batch, results in answers:
            positions = (
                number * self._count + offset for number in batch.numbers for offset in batch.properties
            )
            yield from zip(positions, results, strict=True)

    def _shared_out(
        self, batches: list[_Batch], pool: Pool[_Batch, list[Result]]
    ) -> Iterator[tuple[_Batch, Iterable[Result]]]:
        if len(batches) < pool.size:
            batches = [part for batch in batches for part in batch.by_property()]
        waiting = {id(batch): batch for batch in batches}
        try:
            while waiting:
                for batch, outcome in pool.run(list(waiting.values())):
                    del waiting[id(batch)]
                    if not isinstance(outcome, Lost):
                        yield batch, outcome
                    elif parts := batch.parts():
                        waiting.update((id(part), part) for part in parts)
                    else:
                        yield batch, self._checker.failures(batch, LimitError(outcome.reason))
        except CslError as failure:  # The cluster has gone, which must not cost the finished rows.
            yield from ((batch, self._checker.failures(batch, failure)) for batch in waiting.values())


@contextmanager
def open_sweeper(
    specification: Specification,
    properties: Sequence[Property],
    options: Options,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[Sweeper]:
    if runs_here(jobs, scheduler):
        yield Sweeper(BatchChecker(specification, properties, options), len(properties), None)
        return
    checker = BatchChecker(specification, properties, replace(options, progress=no_progress))
    with open_pool(checker, jobs=jobs, scheduler=scheduler) as pool:
        yield Sweeper(checker, len(properties), pool)


def require_bindable(specification: Specification, settings: Sequence[Setting]) -> None:
    """An unknown name, or a wrong value that all settings have, fails before any work."""
    first = settings[0]
    common = {name: value for name, value in first.items() if all(other[name] is value for other in settings)}
    net = replace(specification.net, template=None)
    if specification.net.template:  # Which elements there are may differ from one setting to the next.
        known = {constant.name for constant in net.constants}
        first = {name: value for name, value in first.items() if name in known or not {"[", "."} & set(name)}
    for name in first:
        constant_named(net, name)
    bind(net, {name: value for name, value in common.items() if name in first})


def sweep(
    specification: Specification,
    properties: Sequence[Property],
    settings: Sequence[Setting],
    options: Options,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """As `Sweeper.run`, with a progress bar. Closing the iterator stops the workers."""
    if len(settings) == 1:
        specification = specification.at(settings[0])
    require_bindable(specification, settings)
    total = len(settings) * len(properties)
    progress = options.progress if total > 1 else no_progress
    with (
        open_sweeper(specification, properties, options, jobs, scheduler) as sweeper,
        progress(f"checking {total:,} results", total) as advance,
    ):
        for done, row in enumerate(sweeper.run(settings, options.precision), 1):
            yield row
            advance(done)
