"""From the declarations of a PRISM file to a net."""

from dataclasses import replace
from typing import TypeVar

from translators.expressions.nodes import FALSE, TRUE, ZERO, Located, Name, Type
from translators.expressions.size_limits import SizeLimits
from translators.net.nodes import Activity, Constant, Definition, Net, Part, Rewards, Update, Variable
from translators.net.validation import check_unique, declared_twice
from translators.readers.prism.activities import activities
from translators.readers.prism.composition import SyncVectors, actions_of, check_action, compose
from translators.readers.prism.modules import Rewriter, written_out
from translators.readers.prism.nodes import InitialStates, ModelType, Module, RenamedModule, SystemComposition
from translators.syntax.declarations import FormulaDefinition, LabelDefinition
from translators.text.errors import InputError, UnsupportedError
from translators.text.limits import MAX_DEPTH
from translators.text.source import Source

Kind = TypeVar("Kind", bound=Located)


def assemble(declarations: list[Located], source: Source) -> Net:
    if not _at_most_one(declarations, ModelType, "the model type"):
        raise UnsupportedError(
            f"{source.name} names no model type, which makes it an MDP; cslcheck checks only CTMCs",
            hint="if its numbers are rates, put 'ctmc' on the first line",
        )
    for declaration in declarations:
        commands = declaration.commands if isinstance(declaration, Module) else ()
        SizeLimits().check(
            replace(declaration, commands=()) if isinstance(declaration, Module) else declaration
        )
        for command in commands:
            if (
                command.span is None or command.span.end - command.span.start > MAX_DEPTH
            ):  # else it cannot nest so deep
                SizeLimits().check(command)
    formulas = {formula.name: formula.value for formula in _all(declarations, FormulaDefinition)}
    rewriter = Rewriter(formulas, {})
    modules = written_out(_declared_modules(declarations, source), formulas)
    _check_updates(modules)
    system = _at_most_one(declarations, SystemComposition, "system...endsystem")
    vectors = compose(modules, system)
    initial = _at_most_one(declarations, InitialStates, "init...endinit")
    variables = [*map(rewriter.tree, _all(declarations, Variable))]
    variables += [variable for module in modules for variable in module.variables]
    check_unique("the name", [*variables, *_all(declarations, FormulaDefinition)])
    actions = set(actions_of(modules, system))
    return Net(
        Part(tuple(_started(variable, initial) for variable in variables), _activities(modules, vectors)),
        tuple(map(rewriter.tree, _all(declarations, Constant))),
        _definitions(_all(declarations, FormulaDefinition), rewriter),
        _definitions(_all(declarations, LabelDefinition), rewriter),
        tuple(_rewards(rewriter.tree(item), actions, vectors) for item in _all(declarations, Rewards)),
        rewriter.expression(initial.condition) if initial else TRUE,
        is_prism=True,
    )


def _all(declarations: list[Located], kind: type[Kind]) -> list[Kind]:
    return [declaration for declaration in declarations if isinstance(declaration, kind)]


def _at_most_one(declarations: list[Located], kind: type[Kind], what: str) -> Kind | None:
    found = _all(declarations, kind)
    if len(found) > 1:
        raise declared_twice(what, found[1].span, found[0].span)
    return found[0] if found else None


def _definitions(
    written: list[FormulaDefinition] | list[LabelDefinition], rewriter: Rewriter
) -> tuple[Definition, ...]:
    return tuple(Definition(item.name, rewriter.expression(item.value), span=item.span) for item in written)


def _declared_modules(declarations: list[Located], source: Source) -> dict[str, Module | RenamedModule]:
    modules = [item for item in declarations if isinstance(item, Module | RenamedModule)]
    if not modules:
        raise InputError(f"{source.name} has no module")
    check_unique("the module", modules)
    return {module.name: module for module in modules}


def _check_updates(modules: list[Module]) -> None:
    check_unique("the name", [variable for module in modules for variable in module.variables])
    owners = {variable.name: module.name for module in modules for variable in module.variables}
    for module in modules:
        for case in (case for command in module.commands for case in command.cases):
            seen = set()
            for update in case.effect:
                assert isinstance(update, Update)
                name, owner = update.variable, owners.get(update.variable, module.name)
                if owner != module.name:
                    cause = f"module '{module.name}' cannot update '{name}', which belongs to '{owner}'"
                    raise InputError(cause, update.span, "synchronise the two, or make the variable global")
                if name in seen:
                    raise InputError(f"'{name}' is updated twice at once", update.span)
                seen.add(name)


def _started(variable: Variable, initial: InitialStates | None) -> Variable:
    if initial and variable.initial:
        raise InputError(f"'{variable.name}' has an initial value, and so does init...endinit", variable.span)
    if initial or variable.initial:
        return variable
    return replace(variable, initial=FALSE if variable.type is Type.BOOL else variable.lower or ZERO)


def _activities(modules: list[Module], vectors: SyncVectors) -> tuple[Activity, ...]:
    built, sizes = [], SizeLimits()
    for activity in activities(modules, vectors):
        if len(activity.choices) > 1:  # Only synchronisation repeats a command.
            sizes.add(activity)
        built.append(activity)
    return tuple(built)


def _rewards(rewards: Rewards, actions: set[str], vectors: SyncVectors) -> Rewards:
    """Without the impulses of actions that never fire."""
    for impulse in rewards.impulses:
        check_action(Name(impulse.action, span=impulse.span), actions)
    return replace(rewards, impulses=tuple(item for item in rewards.impulses if vectors.get(item.action)))
