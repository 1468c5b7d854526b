"""A model with its properties, before any constant is set. It pickles, so a worker needs no files."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from numbers import Integral
from pathlib import Path
from typing import TypeAlias

from csl._formulas.grammar import parse_formula, parse_properties
from csl._formulas.kinds import contains, is_propositional, jumps_in
from csl._formulas.nodes import BuiltInRewards, Deadlock, Property, PropertyFile, Quoted, Steady
from csl._formulas.resolution import resolve_names
from csl._guard import guarded
from ctmc.control.errors import CslError
from ctmc.control.frozen import frozen
from translators.expressions.nodes import Expression
from translators.expressions.traversal import names_in, walk
from translators.net import observers
from translators.net.erlang import expand_phases
from translators.net.initial_impulses import initial_impulses, with_repeated_start
from translators.net.inspection import declared_types, variable_types
from translators.net.nodes import Constant, Definition, EmbeddedProperty, Net, Part, Rewards
from translators.net.resolution import resolve
from translators.net.templates import shaped
from translators.net.validation import validate
from translators.readers import read_model
from translators.statespace.space import ExplicitModel, StateSpace, with_indicator_rewards
from translators.text.decoding import read_source
from translators.text.errors import InputError, UnsupportedError, did_you_mean
from translators.text.transcript import InputFile, Transcript

Setting: TypeAlias = Mapping[str, bool | int | float | Fraction]
"""Values for some of the constants."""

_START = "#start"


@frozen(eq=False)
class Specification:
    net: Net
    """With the constants, formulas and labels of the property file."""
    explicit: StateSpace | None = None
    listed: tuple[Property, ...] | None = None
    """The properties of the property file, if there is one."""
    files: tuple[Path, ...] = ()
    written: Part | None = None
    """The net's root as it was written, if it has Erlang delays. In `net` they are phases."""
    inputs: tuple[InputFile, ...] = ()
    """Every file that was read, also those that the model includes."""
    built_in: tuple[BuiltInRewards, ...] = ()
    """The reward structures that were added for formulas."""

    property_files: tuple[PropertyFile, ...] = ()

    @classmethod
    def of(cls, model: Net | ExplicitModel, files: tuple[Path, ...] = ()) -> "Specification":
        if isinstance(model, ExplicitModel):
            return cls(model.net, model.space, files=files)
        net, files = expand_phases(model), tuple(dict.fromkeys([*files, *map(Path, model.sidecars)]))
        return cls(net, files=files, written=None if net is model else model.root)

    @classmethod
    def read(cls, model: Path, properties: Path | None = None) -> "Specification":
        with Transcript().recording() as read:
            specification = cls.of(read_model(model), (model,))
        specification = specification.having_read(read)
        return specification if properties is None else specification.with_property_file(properties)

    def with_property_file(self, path: Path) -> "Specification":
        with Transcript().recording() as read:
            file = parse_properties(read_source(path), self.net.is_prism)
        listed, files = (*(self.listed or ()), *file.properties), (*self.files, path)
        return replace(self.declaring(file), listed=listed, files=files).having_read(read)

    def declaring(self, file: PropertyFile) -> "Specification":
        return replace(self, net=_extended(self.net, file), property_files=(*self.property_files, file))

    def built_in_rewards(self, asked: Property) -> tuple[BuiltInRewards, ...]:
        """Those that the property needs, also through the properties that it names."""
        named, pending, found = self._by_name(), [asked], {}
        while pending:
            for node in walk(pending.pop().formula):
                if isinstance(node, BuiltInRewards):
                    found[node.name] = node
                elif isinstance(node, Quoted) and node.name in named:
                    pending.append(named.pop(node.name))
        return tuple(found.values())

    def serving(self, asked: Property) -> "Specification":
        """With the built-in reward structures that the property needs."""
        return reduce(Specification._with_rewards, self.built_in_rewards(asked), self)

    def serving_all(self, properties: Iterable[Property]) -> "Specification":
        """A property that cannot be served is left to fail in its own rows."""
        specification = self
        for asked in properties:
            with suppress(CslError), guarded():
                specification = specification.serving(asked)
        return specification

    def _with_rewards(self, wanted: BuiltInRewards) -> "Specification":
        if any(one.name == wanted.name for one in self.built_in):
            return self
        if wanted.kind == "start":
            return self._with_initial_impulses(wanted)
        net, written, explicit, name = self.net, self.written, self.explicit, wanted.name
        query = self.resolve(Property(None, name, Steady(wanted.argument, span=wanted.span)))
        assert isinstance(query, Steady)
        condition = query.condition
        if not is_propositional(condition) or (explicit and names_in(condition) - variable_types(net).keys()):
            cause = f"the condition of {name} may only look at the {'state' if explicit else 'marking'}"
            raise UnsupportedError(cause, wanted.span, "write it with the model's variables and labels")
        if explicit is not None:
            holds = explicit.markings.evaluate(condition, {})
            explicit, rewards = (
                with_indicator_rewards(explicit, len(net.rewards), holds, wanted.kind == "entries"),
                Rewards(name),
            )
        elif wanted.kind == "entries":
            net = replace(net, root=observers.with_observer(net.root, name, condition))
            written = written and observers.with_observer(written, name, condition)
            rewards = observers.entries_into(name)
        else:
            rewards = observers.time_in(name, condition)
        net = replace(net, rewards=(*net.rewards, rewards))
        return replace(self, net=net, written=written, explicit=explicit, built_in=(*self.built_in, wanted))

    def _with_initial_impulses(self, wanted: BuiltInRewards) -> "Specification":
        net, name, original = self.net, wanted.name, self.written or self.net.root
        if not isinstance(wanted.argument, Quoted) or self.explicit is not None:
            cause = 'start takes the name of a reward structure of a net, as in start("cost")'
            raise InputError(cause, wanted.span)
        named = {structure.name: structure for structure in net.rewards}
        if (chosen := wanted.argument.name) not in named:
            raise InputError(f'unknown reward structure "{chosen}"', wanted.span, did_you_mean(chosen, named))
        # One copy serves all structures.
        copied = any(variable.name == _START for variable in original.variables)
        rewards, written = initial_impulses(name, _START, original, named[chosen]), self.written
        if rewards.impulses and not copied:
            net = replace(net, root=with_repeated_start(net.root, _START, original))
            written = written and with_repeated_start(written, _START, original)
        net = replace(net, rewards=(*net.rewards, rewards))
        return replace(self, net=net, written=written, built_in=(*self.built_in, wanted))

    def having_read(self, transcript: Transcript) -> "Specification":
        return replace(self, inputs=(*self.inputs, *transcript.files))

    def at(self, setting: Setting) -> "Specification":
        """With arrays of the sizes that this setting gives them. No constant is set by this."""
        if (net := shaped(self.net, setting)) is self.net:
            return self
        fresh = Specification.of(net, self.files)
        net = reduce(_extended, self.property_files, fresh.net)
        resized = replace(self, net=net, files=fresh.files, written=fresh.written, built_in=())
        return reduce(Specification._with_rewards, self.built_in, resized)

    def without_property_files(self, net: Net) -> Net:
        """The net without the formulas and labels that they add, which may hold queries."""
        formulas = len(net.formulas) - sum(len(file.formulas) for file in self.property_files)
        labels = len(net.labels) - sum(len(file.labels) for file in self.property_files)
        added = {c.name for file in self.property_files for c in file.constants if c.value is not None}
        constants = tuple(constant for constant in net.constants if constant.name not in added)
        return replace(net, constants=constants, formulas=net.formulas[:formulas], labels=net.labels[:labels])

    def near(self, setting: Setting) -> "Specification":
        """As `at`, for the first setting of a sweep, whose fault must not stop the others."""
        try:
            return self.at(setting)
        except InputError:
            return self

    def as_written(self) -> "Specification":
        """With Erlang delays in place of their phases."""
        return (
            self
            if self.written is None
            else replace(self, net=replace(self.net, root=self.written), written=None)
        )

    @property
    def properties(self) -> tuple[Property, ...]:
        """Those of the property file or, without one, those of the model file."""
        return self._embedded() if self.listed is None else self.listed

    def pick(self, key: str | int) -> Property:
        """By name, or by number from 1."""
        named, properties = self._by_name(), self.properties
        if key in named:
            return named[str(key)]
        if str(key).isdecimal() and len(str(key)) < 10 and 1 <= int(key) <= len(properties):
            return properties[int(key) - 1]
        if not properties:
            self._require_shape()
            raise InputError(f"there is no property '{key}': the model has none, and no file gives any")
        known = f"use a number from 1 to {len(properties)}" + (
            f" or one of {', '.join(named)}" if named else ""
        )
        raise InputError(f"there is no property '{key}'", hint=did_you_mean(str(key), named) or known)

    def interpret(self, formula: str | int) -> Property:
        """A formula's text, or the name or number of a property."""
        if not isinstance(formula, str | Integral):
            hint = "check_all takes several" if isinstance(formula, list | tuple) else None
            cause = f"expected a formula, or the name or number of a property, not {formula!r}"
            raise InputError(cause, hint=hint)
        if not isinstance(formula, str) or formula in self._by_name():
            return self.pick(formula)
        return parsed(formula, self.net.is_prism)

    def select(self, formulas: Sequence[str | int] | str | int | None) -> list[Property]:
        """All properties if no formula is given."""
        if formulas is None:
            if not self.properties:
                self._require_shape()
                raise InputError("there is nothing to check", hint="give a property file or a formula")
            return list(self.properties)
        if isinstance(formulas, str | int) or not isinstance(formulas, Iterable):
            return [self.interpret(formulas)]
        return [self.interpret(one) for one in formulas]

    def resolve(self, asked: Property) -> Expression:
        """The resolved formula, with its constants still symbolic."""
        self._require_shape()
        try:
            if isinstance(asked.formula, InputError):
                raise asked.formula
            formula = resolve_names(asked.formula, self.net, self._by_name())
        except InputError:
            self._refuse_misspelt_name(asked)
            raise
        if any(one.kind == "start" for one in self.built_in) and (
            jumps_in(formula) or contains(formula, Deadlock)
        ):
            cause = 'X and "deadlock" cannot be checked together with start(...), which adds self-loops'
            raise UnsupportedError(cause, formula.span, "check them apart")
        if self.written is not None and (jumps := jumps_in(formula)):
            cause = "X cannot be checked on a model with Erlang delays, whose phases would count as jumps"
            raise UnsupportedError(cause, jumps[0].span, "use `csl simulate`")
        return formula

    def _require_shape(self) -> None:
        if self.net.template and self.net.template.error:
            raise self.net.template.error

    def _refuse_misspelt_name(self, asked: Property) -> None:
        one_word = asked.name is None and not set(asked.text) & set(' "[')
        if one_word and (hint := did_you_mean(asked.text, self._by_name())):
            raise InputError(f"there is no property '{asked.text}'", hint=hint) from None

    def _embedded(self) -> tuple[Property, ...]:
        return tuple(map(_from_model_file, self.net.properties))

    def _by_name(self) -> dict[str, Property]:
        return {one.name: one for one in (*self._embedded(), *(self.listed or ())) if one.name}


def parsed(text: str, for_prism: bool = False) -> Property:
    """A formula that does not parse keeps its error, so that it stops no other."""
    try:
        return parse_formula(text, for_prism)
    except InputError as error:
        return Property(None, text, error)


def _from_model_file(embedded: EmbeddedProperty) -> Property:
    if embedded.refusal is not None:
        return Property(embedded.name, embedded.text, UnsupportedError(embedded.refusal, embedded.span))
    return replace(parsed(embedded.text), name=embedded.name)


def _extended(net: Net, file: PropertyFile) -> Net:
    _refuse_repeats((*net.labels, *file.labels), set(), "label")
    # A file may declare a constant that the model has too, so that it serves several models.
    types = {constant.name: constant.type for constant in net.constants}
    added = tuple(c for c in file.constants if c.value is not None or types.get(c.name) != c.type)
    _refuse_repeats((*added, *file.formulas), {*declared_types(net), *(f.name for f in net.formulas)}, "name")
    scope = replace(net, constants=(*net.constants, *added), formulas=(*net.formulas, *file.formulas))
    constants = (
        *net.constants,
        *(c if c.value is None else replace(c, value=resolve(c.value, scope)) for c in added),
    )
    if added:
        validate(replace(net, constants=constants))
    return replace(scope, constants=constants, labels=(*net.labels, *file.labels))


def _refuse_repeats(declarations: Sequence[Constant | Definition], taken: set[str], what: str) -> None:
    for declaration in declarations:
        if declaration.name in taken:
            raise InputError(f"the {what} '{declaration.name}' is already defined", declaration.span)
        taken.add(declaration.name)
