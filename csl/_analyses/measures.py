"""The everyday measures of dependability, each written as a formula over one failure condition."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from csl._analyses.grid import Number, grid_of
from csl._analyses.sweep import sweep
from csl._formulas.kinds import is_propositional
from csl._formulas.nodes import PropertyFile, Steady
from csl._results.measures import MEASURES, POINT_UNAVAILABILITY, MeasureResults
from csl._results.result import raise_failure
from csl._results.results import Interrupted, Results, gather
from csl._specification import Setting, Specification, parsed
from ctmc.control.options import Options, no_progress
from translators.expressions.nodes import Expression, Type
from translators.expressions.traversal import names_in
from translators.net.inspection import declared_types, variable_types
from translators.net.nodes import Constant
from translators.text.errors import InputError

_CURVE_POINTS = 100
_SIMPLE = re.compile(r'"[^"]*"|[\w.]+|[\d.]+[eE][-+]?\d+')
_TIME_CONSTANTS = ("t", "time", "mission_time", "the_time")


def failure_condition(specification: Specification, failed: str | None) -> str:
    """As text that can stand anywhere in a formula. The bare name of a label stands for the label."""
    labels = [label.name for label in specification.net.labels]
    if failed is None and "failed" not in labels:
        example = f"'\"{labels[0]}\"'" if labels else "'up = 0'"
        others = f"; its labels are {', '.join(labels[:12])}" if labels else ""
        raise InputError(
            f'the model has no label "failed"{others}',
            hint=f"say when it has failed, as in --failed {example}",
        )
    text = "failed" if failed is None else str(failed).strip()
    if text in labels and (failed is None or text not in declared_types(specification.net)):
        return f'"{text}"'
    asked = parsed(text, specification.net.is_prism)
    if isinstance(asked.formula, Expression):
        asked = replace(asked, formula=Steady(asked.formula))
    specification.resolve(asked)
    return _enclosed(text)


def time_text(time: Any) -> str:
    return _enclosed(str(time).strip())


def _enclosed(text: str) -> str:
    return text if _SIMPLE.fullmatch(text) else f"({text})"


@dataclass(frozen=True)
class _Run:
    specification: Specification
    settings: Sequence[Setting]
    condition: str
    options: Options
    jobs: int
    scheduler: str | None

    def check(self, formulas: dict[str, str], time: str) -> Results:
        properties = [
            replace(
                parsed(formula.format(failed=self.condition, T=time), self.specification.net.is_prism),
                name=name,
            )
            for name, formula in formulas.items()
        ]
        results, interrupted = gather(
            sweep(self.specification, properties, self.settings, self.options, self.jobs, self.scheduler)
        )
        if interrupted:
            raise Interrupted(MeasureResults(results))
        return results

    def value(self, time: str) -> Fraction:
        """The least that a time, which may depend on constants, has in any setting."""
        specification = self.specification.near(self.settings[0])
        formula = specification.resolve(parsed(time, specification.net.is_prism))
        if not is_propositional(formula) or names_in(formula) & variable_types(specification.net).keys():
            raise InputError(f"the time must be a constant of at least 0, not {time}")
        results = replace(self, jobs=1, scheduler=None).check({"time": "{T}"}, time)
        for result in results:
            raise_failure(result)
            if result.value is None or not 0 <= result.value < float("inf"):
                raise InputError(f"the time must be a finite number of at least 0, not {time}")
        return Fraction(f"{min(map(float, results)):.15g}")

    def over(self, times: Sequence[Number]) -> MeasureResults:
        """The time becomes a constant, so that one pass serves all its values."""
        if not all(time > 0 for time in times):
            raise InputError("the times of a curve must be greater than 0")
        net = self.specification.net
        taken = {*declared_types(net), *(formula.name for formula in net.formulas)}
        name = next(name for name in _TIME_CONSTANTS if name not in taken)
        specification = self.specification.declaring(PropertyFile(constants=(Constant(name, Type.DOUBLE),)))
        settings = [{**setting, name: time} for setting in self.settings for time in times]
        formulas = {
            key: one.formula for key, one in (MEASURES | POINT_UNAVAILABILITY).items() if one.needs_time
        }
        return MeasureResults(
            replace(self, specification=specification, settings=settings).check(formulas, name)
        )


def measures(
    specification: Specification,
    settings: Sequence[Setting],
    failed: str | None,
    time: Any,
    options: Options,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Results:
    """`time` is a number, an expression over constants, or several numbers as for a constant."""
    condition = failure_condition(specification.near(settings[0]), failed)
    run = _Run(specification, settings, condition, options, jobs, scheduler)
    if time is None:
        return MeasureResults(
            run.check({key: one.formula for key, one in MEASURES.items() if not one.needs_time}, "")
        )
    if not isinstance(time, str) or re.match(r"\s*(?:\[|[^?]*:)", time):
        times = grid_of({"time": time})["time"]
        if not all(isinstance(one, int | float | Fraction) for one in times):
            raise InputError(f"expected a time or several, not {time!r}")
        if len(times) > 1:
            return run.over(times)
        time = times[0]
    text = time_text(time)
    end = run.value(text)
    formulas = {key: one.formula for key, one in MEASURES.items() if end or not one.is_mean}
    times = [end * point / _CURVE_POINTS for point in range(1, _CURVE_POINTS + 1)]
    curves = partial(replace(run, options=replace(options, progress=no_progress)).over, times)
    return MeasureResults(run.check(formulas, text), curves if end and len(settings) == 1 else None)
