"""From the tree of instances to one net."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from ctmc.control.frozen import frozen
from translators.expressions.arrays import size_name
from translators.expressions.building import choose
from translators.expressions.nodes import TRUE, ZERO, Aggregate, Expression, Literal, Located, Name, Reduction
from translators.expressions.size_limits import SizeLimits
from translators.net.inspection import variables_of
from translators.net.nodes import (
    Activity,
    Constant,
    Definition,
    ImpulseReward,
    Net,
    Part,
    RateReward,
    Replica,
    Rewards,
    Variable,
)
from translators.net.templates import Given, UnsetSizeError
from translators.net.validation import check_unique, validate
from translators.readers.san.activities import Activities
from translators.readers.san.includes import Includes
from translators.readers.san.instances import Instantiator, unused_submodels
from translators.readers.san.nodes import (
    Block,
    Loop,
    Parameter,
    WrittenActivity,
    WrittenGate,
    WrittenImpulse,
    WrittenPlace,
    WrittenRewards,
    WrittenSubmodel,
)
from translators.readers.san.resolution import NameResolver
from translators.readers.san.scopes import ACTIVITY, SanScope, find, look_up
from translators.readers.san.tables import with_real_columns
from translators.syntax.declarations import FormulaDefinition, LabelDefinition
from translators.text.errors import InputError, UnsupportedError, did_you_mean
from translators.text.source import Source


def assemble(declarations: Block, source: Source) -> Net:
    return _SanTemplate(declarations, source, Includes(source)).expand({}, warn=True)


@frozen(eq=False)
class _SanTemplate:
    declarations: Block
    source: Source
    includes: Includes

    def expand(self, given: Given, *, warn: bool = False) -> Net:
        root, resolver = SanScope(), NameResolver(given)
        instantiator = Instantiator(self.includes, resolver)
        try:
            instantiator.fill(root, self.declarations)
            net = _Assembler(root, resolver).net()
            if not variables_of(net):
                hint = "a san takes part in the model only through a join or a rep" if root.names else None
                raise InputError(f"{self.source.name} has no place, so it is no model", hint=hint)
        except InputError as error:
            net = resolver.shape.unfinished(lambda: _constants_so_far(resolver), error, self.expand)
            return replace(net, sidecars=self.includes.paths)
        net = resolver.shape.finished(replace(net, sidecars=self.includes.paths), self.expand)
        if warn and (unused := unused_submodels(root, self.source)):
            validate(net)
            _warn_of_faults(root, unused, instantiator, resolver)
        return net


def _constants_so_far(resolver: NameResolver) -> list[Constant]:
    constants: dict[str, Constant] = {}
    # A constant may read a column of a table, which declares more of them.
    while pending := [item for item in resolver.declared_constants.items() if item[0] not in constants]:
        for name, (written, _) in pending:
            try:
                constants[name] = resolver.constant(name)
            except InputError:
                constants[name] = Constant(name, written.type, span=written.span)
    return list(constants.values())


def _warn_of_faults(
    root: SanScope,
    unused: list[tuple[SanScope, WrittenSubmodel]],
    instantiator: Instantiator,
    resolver: NameResolver,
) -> None:
    """A san that is never instantiated cannot spoil the chain, so its faults are no errors."""
    try:
        for scope, submodel in unused:
            instantiator.add_trial_instance(scope, submodel)
        validate(_Assembler(root, resolver).net())
    except UnsetSizeError:  # Its arrays depend on its arguments.
        pass
    except InputError as error:
        logging.getLogger("cslcheck").warning("in a san that no join or rep uses: %s", error)


class _Assembler:
    def __init__(self, root: SanScope, resolver: NameResolver) -> None:
        self._root = root
        self._resolver = resolver
        self._builder = Activities(resolver)
        self._activities: dict[str, Activity] = {}
        self._sizes = SizeLimits()

    def net(self) -> Net:
        scopes, resolver = list(self._root.descendants()), self._resolver
        # Formulas first: in the order of the file, long chains of them need no deep recursion.
        formulas = tuple(formula for scope in scopes for formula in self._formulas(scope))
        root = self._part(self._root)
        names = [scope.full_name(item.name) for scope in scopes for item in scope.all_of(Constant)]
        constants = list(map(resolver.constant, names))
        labels = tuple(
            self._label(label, scope) for scope in scopes for label in scope.all_of(LabelDefinition)
        )
        rewards = self._rewards(scopes)
        constants += [resolver.constant(name) for column in resolver.columns for name in column]
        net = Net(root, tuple(constants), formulas, labels, rewards)
        return with_real_columns(net, resolver.columns, resolver.integers | resolver.shape.values.keys())

    def _formulas(self, scope: SanScope) -> list[Definition]:
        if scope.table:
            return [Definition(size_name(scope.path), Literal(len(scope.table.rows)))]
        named: list[Parameter | FormulaDefinition] = [
            *scope.all_of(Parameter),
            *scope.all_of(FormulaDefinition),
        ]
        return [
            Definition(
                scope.full_name(item.name), self._resolver.expression(Name(item.name), scope), span=item.span
            )
            for item in named
        ]

    def _part(self, scope: SanScope) -> Part:
        variables = [
            Variable(
                scope.full_name(place.name), self._resolver.expression(place.initial, scope), span=place.span
            )
            for place in scope.all_of(WrittenPlace)
        ]
        for gate in scope.all_of(WrittenGate):
            self._builder.gate(gate, scope, gate)  # to find its faults, though nothing may run it
        activities = [self._activity(written, scope) for written in scope.all_of(WrittenActivity)]
        replicas = []
        for child in scope.children.values():
            part = self._part(child)
            if child.instance and child.instance.copies:
                count = self._resolver.expression(child.instance.copies, scope)
                replicas.append(Replica(child.path, count, part, span=child.instance.span))
            else:
                variables += part.variables
                activities += part.activities
                replicas += part.replicas
        return Part(tuple(variables), tuple(activities), tuple(replicas))

    def _activity(self, written: WrittenActivity, scope: SanScope) -> Activity:
        activity = self._builder.build(written, scope)
        self._sizes.add(activity)
        self._activities[activity.name] = activity
        return activity

    def _label(self, label: LabelDefinition, scope: SanScope) -> Definition:
        if replicas := scope.replicas():
            raise UnsupportedError(
                f"a label cannot stand inside the rep '{replicas[0].path}', whose copies may disagree",
                label.span,
                f"make it a formula, and write a label outside with any({replicas[0].path}, ...) or all(...)",
            )
        return Definition(
            scope.full_name(label.name), self._resolver.expression(label.value, scope), span=label.span
        )

    def _rewards(self, scopes: list[SanScope]) -> tuple[Rewards, ...]:
        """Structures of one name in several instances add up."""
        parts: dict[str | int, list[Rewards]] = {}
        for scope in scopes:
            structures = scope.all_of(WrittenRewards)
            check_unique("the reward structure", [item for item in structures if item.name])
            for written in structures:
                if not written.name and scope is not self._root:
                    raise InputError("rewards inside a san need a name", written.span)
                items = self._reward_items(written.items, scope)
                rates = tuple(
                    self._rate_reward(item, scope) for item in items if isinstance(item, RateReward)
                )
                impulses = tuple(
                    self._impulse(item, scope) for item in items if isinstance(item, WrittenImpulse)
                )
                parts.setdefault(written.name or len(parts), []).append(
                    Rewards(written.name, rates, impulses, span=written.span)
                )
        return tuple(
            replace(
                same[0],
                rates=tuple(rate for part in same for rate in part.rates),
                impulses=tuple(impulse for part in same for impulse in part.impulses),
            )
            for same in parts.values()
        )

    def _reward_items(self, items: Sequence[Located], scope: SanScope) -> list[Located]:
        found = []
        for item in items:
            if isinstance(item, Loop):
                found += self._reward_items(self._resolver.iterations(item, scope), scope)
            else:
                found.append(item)
        return found

    def _rate_reward(self, written: RateReward, scope: SanScope) -> RateReward:
        guard: Expression = self._resolver.expression(written.guard, scope)
        value = self._resolver.expression(written.value, scope)
        for replica in scope.replicas():
            guard, value = (
                TRUE,
                Aggregate(Reduction.SUM, replica.path, choose(guard, value, ZERO), span=written.span),
            )
        return RateReward(guard, value, span=written.span)

    def _impulse(self, written: WrittenImpulse, scope: SanScope) -> ImpulseReward:
        in_view, action = scope.outwards(), self._resolver.spelt(written.action, scope)
        path, _, last = action.name.rpartition(".")
        by_case = not find(ACTIVITY, action.name, in_view) and find(ACTIVITY, path, in_view)
        owner, declared = by_case or look_up(ACTIVITY, action, in_view)
        activity = self._activities[owner.full_name(declared.name)]
        cases = [case.name for choice in activity.choices for case in choice.cases if case.name]
        if by_case and last not in cases:
            raise InputError(
                f"'{activity.name}' has no case '{last}'", written.span, did_you_mean(last, cases)
            )
        if not set(scope.replicas()) <= set(owner.replicas()):
            raise UnsupportedError(
                f"'{activity.name}' lies outside the rep that holds this reward",
                written.span,
                "move the reward out of the rep",
            )
        guard, value = (
            self._resolver.expression(part, scope, owner) for part in (written.guard, written.value)
        )
        return ImpulseReward(activity.action, guard, value, last if by_case else None, span=written.span)
