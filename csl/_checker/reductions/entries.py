"""How often a condition over independent parts turns true, without an observer that ties them together."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from csl._checker.reductions.checker import Found
from csl._checker.reductions.decomposition import Decomposer
from csl._checker.reductions.marginals import Limit, Solve, space_of
from csl._checker.reductions.means import METHOD, Means
from csl._checker.reductions.part_chains import PartChain, chain_of, is_small_whole, never_turns_true
from csl._checker.reductions.parts import Classes, IndependentPart
from csl._checker.reductions.periodic import ScheduledMeans
from csl._checker.reductions.subsystems import IrreducibleError, Subsystems
from csl._checker.spaces import Spaces
from csl._formulas.nodes import Cumulative, Interval, LongRun, Probability, Query, Reward, Until
from csl._formulas.times import horizon_of
from ctmc.control.errors import LimitError
from ctmc.control.options import Options
from ctmc.diagrams.circuit import ALWAYS, NEVER, Signal
from ctmc.numerics import intervals
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import growth
from ctmc.perturbation import Effect
from translators.expressions.nodes import FALSE, TRUE, ZERO, Expression, Literal
from translators.net.inspection import has_delays
from translators.reductions.trends import Trends

_NONE = Enclosure.exact([0.0], (METHOD,))
_MOST_WORK = 3_000_000
"""Ways to enter, times the size of the condition."""

_Flows = dict[int, Fraction]
"""The rate from a state into each other class."""


def entries(
    subsystems: Subsystems, condition: Expression, family: Sequence[Query], solve: Solve, options: Options
) -> Found:
    """For reward queries that count the entries into a ground condition."""
    first, dependencies = family[0], subsystems.dependencies
    if not (isinstance(first, Reward) and isinstance(first.accumulation, Cumulative | LongRun)):
        raise IrreducibleError
    horizons = [horizon_of(query) or Fraction(0) for query in family]
    is_long_run, is_total = isinstance(first.accumulation, LongRun), first.accumulation == Cumulative()
    if not (is_long_run or is_total or any(horizons)):
        if has_delays(dependencies.bound.net):  # A clock may fire at time 0.
            raise IrreducibleError
        return [_NONE], 0
    units = dependencies.units_in(condition)
    groups, bound = dependencies.parts(units), dependencies.subnet(units)
    stays = Trends(bound).of(condition).never_falls
    if not stays and len(groups) == 1 and bound.net.tree is not None:
        part = IndependentPart(groups[0], subsystems, options)
        stays = part.keeps(part.local(condition), 1, truth=True)
    if not stays:
        decomposer = Decomposer(subsystems, groups, options)
        signal = decomposer.compiler.signal(condition)
        if not decomposer.persistent([signal])[0]:
            if is_total:
                raise IrreducibleError
            return _from_flows(decomposer, signal, None if is_long_run else horizons, solve, options)
    if is_long_run:
        return [_NONE], 0
    spaces, ends = Spaces(bound), [None] if is_total else [Literal(time) for time in horizons]
    reached, states = solve(
        spaces, [Probability(Until(TRUE, condition, Interval(ZERO, end))) for end in ends], options
    )
    # With TRUE to stay in, this would also see what a clock does at time 0, which is an entry.
    (at_first,), _ = solve(
        spaces, [Probability(Until(FALSE, condition, Interval(ZERO, Literal(Fraction(0)))))], options
    )
    return [
        intervals.maximum(intervals.subtract(one, at_first), Enclosure.exact(0.0)) for one in reached
    ], states


def _from_flows(
    decomposer: Decomposer, holds: Signal, horizons: list[Fraction] | None, solve: Solve, options: Options
) -> Found:
    """One part moves at a time. So the rate of entry is a reward: the sum, over all moves of a part between
    classes, of the move's rate, wherever the condition fails and would hold after it. No firing of a
    clock may be such a move."""
    circuit, coarse = decomposer.compiler.circuit, decomposer.classes(needs_chains=True)
    chains = {}
    if is_clocked := any(one.subsystem.clocked for one in coarse):
        chains = {one: chain_of(one, options) for one in dict.fromkeys(coarse)}
        firings = {one: (part.members, part.firings) for one, part in chains.items()}
        if is_small_whole(chains[one].chain.size for one in coarse):
            raise IrreducibleError
        if not never_turns_true(decomposer, coarse, holds, firings):
            raise IrreducibleError
    refined = {classes: _by_flows(classes, chains.get(classes)) for classes in dict.fromkeys(coarse)}
    ways = sum(len(flows) for classes in coarse for flows in refined[classes][1])
    if ways * sum(len(gate.operands) for gate in circuit.nodes if gate) > _MOST_WORK:
        raise LimitError("the condition can be entered in too many ways for its entries to be counted")
    tests = defaultdict(list)
    for (number, observation, least), signal in decomposer.compiler.inputs.items():
        tests[number].append((signal, coarse[number].observations.index(observation), least))
    roots, weights = [], []
    for number, classes in enumerate(coarse):
        sources = defaultdict(list)
        for source, flows in enumerate(refined[classes][1]):
            for move in flows.items():
                sources[move].append(source)
        for (target, rate), inside in sources.items():
            row = classes.values[target]
            after = {
                signal: ALWAYS if row[column] >= least else NEVER for signal, column, least in tests[number]
            }
            roots.append(
                circuit.all_of([decomposer.is_in(number, inside), holds ^ 1, circuit.cofactor(holds, after)])
            )
            weights.append(rate)
    if not roots:
        return [_NONE] * len(horizons or [0]), 0
    decomposition = decomposer.over([refined[classes][0] for classes in coarse], roots)
    means: Means | ScheduledMeans
    if is_clocked:
        finer = {
            new: chains[old]._replace(members=np.asarray(new.of_state)[:, None] == np.arange(len(new.values)))
            for old, (new, _) in refined.items()
        }
        means = ScheduledMeans(decomposition, solve, options, finer)
        found = means.long_run(weights) if horizons is None else means.up_to(horizons, weights)
        rounding = float(growth(max(part.chain.roundings for part in chains.values()) + 1))
    else:
        means = Means(decomposition, solve)
        found = (
            means.at(Limit.LONG_RUN, weights, options)
            if horizons is None
            else means.up_to(horizons, weights, options)
        )
        rounding = max(space_of(classes).rounding.rates for classes in refined)
    found = Effect(rounding).widened(found, options)
    return [found[position : position + 1] for position in range(len(found.lower))], means.states


def _by_flows(classes: Classes, part: PartChain | None) -> tuple[Classes, list[_Flows]]:
    """Finer classes, whose states leave for the other given ones at equal rates, and those rates."""
    if part is None:
        space, of_state = space_of(classes), np.asarray(classes.of_state)
        if space.rounding.underflow:
            raise IrreducibleError
        edges = space.chain.rates.tocoo()
    else:
        of_state, size = part.members.argmax(axis=1), part.chain.size
        if any(starts and matrix.nnz for starts, matrix in part.chain.rates.items()):
            raise IrreducibleError
        edges = part.chain.rates.get((), sparse.csr_array((size, size))).tocoo()
    crosses = of_state[edges.row] != of_state[edges.col]
    flows: list[_Flows] = [defaultdict(Fraction) for _ in of_state]
    for source, target, rate in zip(
        edges.row[crosses], of_state[edges.col[crosses]].tolist(), edges.data[crosses], strict=True
    ):
        flows[source][target] += Fraction(rate)
    kinds: dict[tuple[int, tuple[tuple[int, Fraction], ...]], int] = {}
    keys = (
        (number, tuple(sorted(own.items()))) for number, own in zip(of_state.tolist(), flows, strict=True)
    )
    finer = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
    values = [classes.values[number] for number, _ in kinds]
    return replace(classes, values=values, of_state=finer), [dict(own) for _, own in kinds]
