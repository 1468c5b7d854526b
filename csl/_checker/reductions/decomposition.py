"""A condition or a reward as a decision diagram over the classes of independent parts."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence

from csl._checker.reductions.conditions import SEVERAL, ConditionCompiler, Owners
from csl._checker.reductions.parts import Classes, IndependentPart
from csl._checker.reductions.subsystems import IrreducibleError, Subsystems
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.diagrams import Diagram, build
from ctmc.diagrams.circuit import Signal
from translators.expressions.building import any_of, negated
from translators.expressions.nodes import Apply, Expression, Op
from translators.reductions.slicing import connected


@frozen(eq=False)
class Decomposition:
    parts: list[IndependentPart]
    classes: list[Classes]
    """Of each part. Parts that are equal, and are seen alike, share one object."""
    diagram: Diagram
    """Its variables are the parts, and their values are the classes."""

    @property
    def distinct(self) -> Counter[Classes]:
        return Counter(self.classes)


class Decomposer:
    """Collects the signals of one diagram. Raises an `IrreducibleError` unless there are several parts."""

    def __init__(self, subsystems: Subsystems, groups: Sequence[Sequence[str]], options: Options) -> None:
        if len(groups) < 2:
            raise IrreducibleError
        self._options = options
        self.parts = []
        with options.progress("separating independent parts", len(groups)) as advance:
            for units in groups:
                self.parts.append(IndependentPart(units, subsystems, options))
                advance(len(self.parts))
        self.compiler = ConditionCompiler(subsystems.dependencies, self.parts)
        self._in_classes: dict[Signal, tuple[int, set[int]]] = {}

    def stop_at(self, number: int, condition: Expression) -> Signal:
        """Before anything else is asked of that part."""
        self.parts[number].stop = self.parts[number].local(condition)
        return self.is_in(number, [0])

    def is_in(self, number: int, classes: Iterable[int]) -> Signal:
        self._in_classes[signal := self.compiler.circuit.input()] = number, set(classes)
        return signal

    def persistent(self, signals: Sequence[Signal]) -> list[bool]:
        """Whether each is proven to stay true, once it is, for as long as no part stops."""
        meanings = {signal: meaning for meaning, signal in self.compiler.inputs.items()}

        def rises(signal: Signal) -> bool:
            number, observation, least = meanings[signal & ~1]
            return self.parts[number].keeps(observation, least, truth=not signal & 1)

        return list(map(self.compiler.circuit.rising(rises), signals))

    def finish(self, roots: Sequence[Signal], *, needs_chains: bool = False) -> Decomposition:
        return self.over(self.classes(needs_chains), roots)

    def classes(self, needs_chains: bool) -> list[Classes]:
        shared: dict[Hashable, Classes] = {}
        classes: list[Classes] = []
        with self._options.progress("exploring independent parts", len(self.parts)) as advance:
            for part in self.parts:
                if (key := (part.subsystem, part.stop, *part.observations)) not in shared:
                    shared[key] = part.classes(needs_chains)
                classes.append(shared[key])
                advance(len(classes))
        return classes

    def over(self, classes: list[Classes], roots: Sequence[Signal]) -> Decomposition:
        inputs = dict(self._in_classes)
        for (number, observation, least), signal in self.compiler.inputs.items():
            column = classes[number].observations.index(observation)
            inputs[signal] = (
                number,
                {n for n, row in enumerate(classes[number].values) if row[column] >= least},
            )
        sizes = [len(one.values) for one in classes]
        diagram = build(self.compiler.circuit, roots, inputs, sizes, self._options)
        return Decomposition(self.parts, classes, diagram)


def with_clocks_joined(subsystems: Subsystems, groups: Sequence[list[str]]) -> list[list[str]]:
    """For the long run. Clocked parts may be periodic, and then their means do not multiply."""
    clocked = [unit for units in groups if subsystems.get(units)[0].clocked for unit in units]
    return connected([*groups, clocked])


def reaching(
    subsystems: Subsystems, goal: Expression, groups: Sequence[Sequence[str]], options: Options
) -> tuple[Decomposer, Signal]:
    """A signal that is true at a time if and only if the goal has held by then.

    A part stops once an alternative of the goal that reads only that part holds. Each other alternative must
    stay true by itself, or else the parts that it reads become one.
    """
    dependencies, alternatives = subsystems.dependencies, list(_alternatives(goal))
    while True:
        decomposer, owners = Decomposer(subsystems, groups, options), Owners(dependencies, groups)
        by_owner = defaultdict(list)
        for alternative in alternatives:
            by_owner[SEVERAL if (owner := owners.of(alternative)) is None else owner].append(alternative)
        spanning = by_owner.pop(SEVERAL, [])
        stops = [decomposer.stop_at(number, any_of(local)) for number, local in by_owner.items()]
        signals = [decomposer.compiler.signal(alternative) for alternative in spanning]
        passing = [
            one for one, stays in zip(spanning, decomposer.persistent(signals), strict=True) if not stays
        ]
        if not passing:
            return decomposer, decomposer.compiler.circuit.any_of(signals + stops)
        groups = connected(
            [*groups, *(sorted(dependencies.units_in(alternative)) for alternative in passing)]
        )


def _alternatives(goal: Expression) -> Iterator[Expression]:
    match goal:
        case Apply(Op.OR, operands):
            parts = operands
        case Apply(Op.IMPLIES, (premise, conclusion)):
            parts = negated(premise), conclusion
        case Apply(Op.NOT, (Apply(Op.AND, operands),)):
            parts = tuple(map(negated, operands))
        case Apply(Op.NOT, (Apply(Op.NOT, operands),)):
            parts = operands
        case _:
            yield goal
            return
    for part in parts:
        yield from _alternatives(part)
