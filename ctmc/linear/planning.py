"""Which methods to try on a system, in what order, and when to stop.

Each method whose condition holds is tried, from the top, until the enclosure is precise. The conditions
count states, transitions and work (`costs`), so the choice depends on nothing but the system.

    Method                   Condition                                           Budget
    iteration, as numbered   too large to renumber or factorise; not sparse      ends when slow
    topological              large; no part left to another solver is over half
    elimination              at most 150 states, or a separator of at most 3
    sparse LU                at most 1500 states, or cheaper than 200 products
    iteration                sparse LU fits                                      what that would cost
    iteration                sparse LU does not fit                              ends when it stalls
    sparse LU                it fits, if need be after renumbering
    elimination              always                                              a limit on fill
    iteration                over 150 states, and not yet run to its end
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ctmc.linear import costs, elimination, regeneration
from ctmc.linear.certification import certificate
from ctmc.linear.direct import lu
from ctmc.linear.iterative.solver import IterativeSolver
from ctmc.linear.system import Budget, LinearSystem, RightHandSide
from ctmc.linear.topological import TopologicalSolver
from ctmc.linear.walks import Walker, starting_points
from ctmc.numerics.arrays import Mask
from ctmc.numerics.enclosure import Enclosure, methods_of

ELIMINATION, LU, ITERATION, TOPOLOGICAL = (
    elimination.NAME,
    lu.NAME,
    IterativeSolver.name,
    TopologicalSolver.name,
)
METHODS = (ELIMINATION, LU, ITERATION, TOPOLOGICAL)
_SOLVERS: dict[str, Callable[[LinearSystem], certificate.Solver]] = {
    LU: lu.DirectSolver,
    ITERATION: IterativeSolver,
    TOPOLOGICAL: TopologicalSolver,
}

_SMALL, _MEDIUM, _THIN_SEPARATOR, _COSTLY_TO_COPY = 150, 1500, 3, 6_000_000
_MOST_PRODUCTS = 6000
_MOST_DEGREE_OF_A_THIN_CHAIN = 4
_MOST_REGENERATION_STATES = 12
_TINY, _HUGE = 1e-290, 1e290
# On a large system, no further method is likely to get below this, and trying would take long.
_FINEST_WORTH_A_FALLBACK = 1e-12


def methods_for(system: LinearSystem, closed: bool = False) -> Iterator[tuple[str, LinearSystem]]:
    """The table above: each method with the system that states its budget. A `closed` inside is BSCCs."""
    if system.options.method in METHODS:
        yield system.options.method, system
        return
    if system.size <= _SMALL:
        yield from ((ELIMINATION, system), (LU, system))
        return
    separator = costs.separator(system)
    factorising, most = costs.factorising_seconds(separator), _MOST_PRODUCTS * costs.product_seconds(system)
    is_sparse = system.transitions <= _MOST_DEGREE_OF_A_THIN_CHAIN * system.size
    if factorising == math.inf and system.transitions >= _COSTLY_TO_COPY and not is_sparse:
        # Breadth-first order is often as good as the order of the flow, and needs no search for that.
        yield ITERATION, replace(system, budget=Budget(most), keeps_order=True)
    if system.compiled and (is_sparse or not closed) and _falls_apart(system):
        yield TOPOLOGICAL, system
    if separator <= _THIN_SEPARATOR:
        order = [ELIMINATION, LU, ITERATION]
    elif system.size <= _MEDIUM or costs.is_worth_factorising(separator, system, costs.PRODUCTS_PER_SYSTEM):
        order = [LU, ELIMINATION, ITERATION]
    elif factorising < math.inf:
        yield ITERATION, replace(system, budget=Budget(min(factorising, most)))
        order = [LU, ELIMINATION, ITERATION]
    else:
        yield ITERATION, system
        fits = costs.factorising_seconds(costs.separator(system, thorough=True)) < math.inf
        order = [LU, ELIMINATION] if fits else [ELIMINATION]
    yield from ((method, system) for method in order)


def _falls_apart(system: LinearSystem) -> bool:
    if 2 * TopologicalSolver(system).largest_part <= system.size:
        return True
    system.forget_factors(TOPOLOGICAL)
    return False


def is_settled(enclosure: Enclosure, precision: float) -> Mask:
    """Precise enough, or beyond the range in which doubles can be."""
    lower, upper = enclosure.lower, enclosure.upper
    return enclosure.meets(precision) | ((lower >= -_TINY) & (upper <= _TINY)) | (lower >= _HUGE)


def first_good_enough(
    system: LinearSystem, attempts: Iterable[list[Enclosure] | None], focus: Mask
) -> list[Enclosure] | None:
    """Draw attempts until together they settle the focus. Those that added nothing are not named."""
    precision = system.options.precision
    precision = max(precision, _FINEST_WORTH_A_FALLBACK) if system.size > _MEDIUM else precision
    best = None
    for attempt in attempts:
        if attempt is None:
            continue
        best = (
            attempt if best is None else [_better(*pair, focus) for pair in zip(best, attempt, strict=True)]
        )
        if all(is_settled(enclosure[focus], precision).all() for enclosure in best):
            break
    return best


def _better(old: Enclosure, new: Enclosure, focus: Mask) -> Enclosure:
    both = old.intersect(new)
    used = [
        part for part in (old, new) if ((part.lower == both.lower) | (part.upper == both.upper))[focus].any()
    ]
    if (new.lower >= old.lower)[focus].all() and (new.upper <= old.upper)[focus].all():
        used = [new]
    return Enclosure(both.lower, both.upper, methods_of(used))


def solve(system: LinearSystem, sides: Sequence[RightHandSide], focus: Mask) -> list[Enclosure]:
    """Enclose the solution for each right-hand side, in all states. All inside must be able to get out."""
    tried: dict[str, None] = {}

    def attempts() -> Iterator[list[Enclosure] | None]:
        for method, budgeted in methods_for(system) if system.size else ():
            tried[method] = None
            yield solve_by(method, budgeted, sides, focus)

    return first_good_enough(system, attempts(), focus) or [
        Enclosure(side.values.copy(), np.where(system.inside, np.inf, side.values), tuple(tried))
        for side in sides
    ]


def solve_by(
    method: str, system: LinearSystem, sides: Sequence[RightHandSide], focus: Mask
) -> list[Enclosure] | None:
    if method == ELIMINATION and system.size:
        return elimination.solve(system, sides)
    if not system.size:
        return certified(method, system, sides, focus)
    attempts = _transposed_attempts if system.transposed else _regenerative_attempts
    return first_good_enough(system, attempts(method, system, sides, focus), focus)


def _transposed_attempts(
    method: str, system: LinearSystem, sides: Sequence[RightHandSide], focus: Mask
) -> Iterator[list[Enclosure] | None]:
    """With a regeneration state if the mass falls into a trap, and with none."""
    start = system.states[np.argmax(sides[0].rewards[system.selection])]
    for regeneration_state in Walker(system).regeneration_states([int(start)], 1):
        yield regeneration.solve_transposed(system, sides, regeneration_state, partial(certified, method))
    yield certified(method, system, sides, focus)


def _regenerative_attempts(
    method: str, system: LinearSystem, sides: Sequence[RightHandSide], focus: Mask
) -> Iterator[list[Enclosure] | None]:
    """With one regeneration state if the focus falls into a trap; with none; and with one for each trap."""
    walker, starts, solve_cut = Walker(system), starting_points(system, focus), partial(certified, method)
    is_cheap = method == TOPOLOGICAL or (method == LU and system.size <= _MEDIUM)
    if is_cheap:
        yield certified(method, system, sides, focus)
    regenerations = walker.regeneration_states(starts[:1], 1)
    if regenerations:
        yield regeneration.solve(system, sides, focus, np.array(regenerations), solve_cut)
    elif not is_cheap:
        yield certified(method, system, sides, focus)
    more = walker.regeneration_states(starts, _MOST_REGENERATION_STATES)
    if len(more) > len(regenerations):
        yield regeneration.solve(system, sides, focus, np.sort(more), solve_cut)


def certified(
    method: str, system: LinearSystem, sides: Sequence[RightHandSide], focus: Mask
) -> list[Enclosure] | None:
    """By factorisation or iteration alone, with no regeneration states."""
    if not system.size:
        return [Enclosure.exact(side.values) for side in sides]
    if system.is_given_up:
        return None
    solver = _SOLVERS[method](system)
    results = []
    for side in sides:
        results.append(certificate.enclose(system, solver, side, focus))
        if np.isinf(results[-1].upper).any():
            return None
    return results
