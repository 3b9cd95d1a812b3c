"""The engines that build the BDD of one module, and the automatic choice among them.

The variable order decides the size of a BDD, and no one heuristic always wins, so several orders
are tried. The libraries oxidd and pyeda try them in turn. The compiled builder runs a *race*: it
advances every order by a *lap* of operations at a time, until one finishes. Each engine raises
MemoryError when it passes its budget of nodes.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from hiersens import progress
from hiersens.boolean.bdd import spans
from hiersens.boolean.bdd.builder import Builder
from hiersens.boolean.bdd.conjunctions import Conjunctions, Nodes, conjunctions, sorted_nodes
from hiersens.boolean.bdd.narrow import NotNarrow, build_narrow, count_states
from hiersens.boolean.bdd.orders import orders
from hiersens.boolean.formula import BooleanFormula
from hiersens.errors import LimitError, ModelError
from hiersens.options import option

# Up to this many nodes, a library finishes before the compiler has started.
_LIBRARY_NODES = 30_000
# Between these numbers of states, a formula is too long for the library, and if it is narrow,
# plain Python finishes before the compiler has started.
_FEWEST_STATES, _MOST_STATES = _LIBRARY_NODES // 4, 100_000
# Up to _TINY states, with _LEEWAY spare operations, plain Python beats even starting the library.
_TINY, _LEEWAY = 200, 1000
_FIRST_LAP, _LONGEST_LAP = 10_000, 1_000_000  # Operations.
_TELLING = 30  # Operations per step, above which a lap ranks the orders reliably.

Candidate = tuple[Sequence[int], Conjunctions]
OrderImprover = Callable[[Sequence[int]], Candidate]
OrderedBdd = tuple[Sequence[int], Nodes]  # The variable of each level, and the nodes.


def _run_steps(program: Conjunctions, registers: list[Any]) -> Any:
    def held(literal: int) -> Any:
        return ~registers[literal >> 1] if literal & 1 else registers[literal >> 1]

    for a, b in program.steps.tolist():
        progress.advance("building a BDD", len(registers) - program.levels, len(program.steps))
        registers.append(held(a) & held(b))
    return held(program.top)


def _library_nodes(
    levels: int, ends: Sequence[Hashable], split: Callable[[Any], tuple[int, Any, Any]]
) -> Nodes:
    """Copy a library's BDD into arrays. `ends` are its false, its true and its root."""
    nodes = list(ends[:2])
    number = {node: index for index, node in enumerate(nodes)}

    def numbered(node: Hashable) -> int:
        if (index := number.setdefault(node, len(nodes))) == len(nodes):
            nodes.append(node)
        return index

    root, rows = numbered(ends[2]), [(levels, 0, 0), (levels, 1, 1)]
    while len(rows) < len(nodes):
        level, high, low = split(nodes[len(rows)])
        rows.append((level, numbered(high), numbered(low)))
    level_of, high_of, low_of = np.array(rows).T
    return sorted_nodes(level_of, high_of, low_of, root)


def _oxidd(program: Conjunctions, budget: int) -> Nodes:
    from oxidd.bcdd import BCDDManager

    manager = BCDDManager(budget, max(1024, budget // 8), 1)
    manager.add_vars(program.levels)
    top = _run_steps(program, [manager.false(), *map(manager.var, range(program.levels))])
    ends = (manager.false(), manager.true(), top)
    return _library_nodes(program.levels, ends, lambda node: (node.node_var(), *node.cofactors()))


def _pyeda(program: Conjunctions, budget: int) -> Nodes:
    try:
        from pyeda.boolalg import bdd
    except ImportError:
        raise ModelError("this engine needs pyeda; install the extra 'pyeda'") from None
    # pyeda orders variables as they were first made, which is always from 0 up.
    variables = [bdd.bddvar("_hiersens", level) for level in range(program.levels)]
    levels = {variable.uniqid: level for level, variable in enumerate(variables)}
    try:
        top = _run_steps(program, [bdd.BDDZERO, *variables])
    except RecursionError:
        raise LimitError(f"the tree is too deep for pyeda; leave out {option('engine')}") from None
    ends = (bdd.BDDZERO.node, bdd.BDDONE.node, top.node)
    return _library_nodes(program.levels, ends, lambda node: (levels[node.root], node.hi, node.lo))


def _candidates(formula: BooleanFormula) -> Iterator[Candidate]:
    return ((order, conjunctions(formula, order)) for order in orders(formula))


def _each_order_in_turn(
    library: Callable[[Conjunctions, int], Nodes], candidates: Iterable[Candidate], max_nodes: int
) -> OrderedBdd:
    """Try the orders one by one under a growing node budget, since a library cannot pause."""
    budget = 0
    while budget < max_nodes:
        budget = min(max(8 * budget, _LIBRARY_NODES), max_nodes)
        this_time, candidates = itertools.tee(candidates)
        for order, program in this_time:
            with contextlib.suppress(MemoryError):  # Only building tells if the budget suffices.
                return order, library(program, budget)
    raise MemoryError


def race(
    candidates: Iterable[Candidate],
    max_nodes: int,
    patience: float = math.inf,
    improve: OrderImprover | None = None,
) -> OrderedBdd:
    """Build under every order, a lap at a time, on two threads, and return the first BDD done.

    Most of the work goes to the order that has come furthest, and to the best other at equal work,
    since an early lead would otherwise sustain itself. Laps count operations and not seconds, so
    the winner is the same on every machine. If the first lap has no winner, `improve` makes new
    orders from the two leading ones. Raises TimeoutError after `patience` operations.
    """
    field: dict[Builder, Sequence[int]] = {}

    def lap(builder: Builder, work: int) -> bool:
        try:
            return builder.advance(work)
        except MemoryError:
            del field[builder]
            return False

    def ranked() -> list[Builder]:
        by_share = sorted(field, key=lambda builder: -builder.share_done)
        common = min((builder.work for builder in field), default=0)
        return by_share[:1] + sorted(by_share[1:], key=lambda builder: -builder.share_after(common))

    def entrants(pool: ThreadPoolExecutor) -> Iterator[Candidate]:
        yield from candidates
        if improve is not None:
            yield from pool.map(improve, [field[builder] for builder in ranked()[:2]])

    with ThreadPoolExecutor(2) as pool:
        for order, program in entrants(pool):
            field[builder := Builder(program, max_nodes)] = order
            if lap(builder, _FIRST_LAP + 8 * len(program.steps)):
                return order, builder.result()
        work = _FIRST_LAP
        while builders := ranked():
            progress.advance("building a BDD", builders[0].share_done, 1)
            work = min(work * 3 // 2, _LONGEST_LAP)
            rest = (
                work if work < min(_TELLING * len(program.steps), _LONGEST_LAP // 4) else work // 10
            )
            shares = [work if place < 2 else rest for place in range(len(builders))]
            for builder, done in zip(builders, list(pool.map(lap, builders, shares)), strict=True):
                if done:
                    return field[builder], builder.result()
            if (patience := patience - sum(shares)) < 0:
                raise TimeoutError
    raise MemoryError


def _automatic(formula: BooleanFormula, max_nodes: int, patience: float) -> OrderedBdd:
    if (states := count_states(formula)) <= _TINY or _FEWEST_STATES < states < _MOST_STATES:
        with contextlib.suppress(NotNarrow):  # Only building tells if its budget runs out.
            return build_narrow(formula, max_nodes, _LEEWAY)
    return under_any_of(formula, orders(formula), max_nodes, patience, _order_improver(formula))


def _order_improver(formula: BooleanFormula) -> OrderImprover | None:
    def improve(order: Sequence[int]) -> Candidate:
        improved = spans.with_short_spans(formula, order)
        return improved, conjunctions(formula, improved)

    return improve if sum(len(gate.inputs) for gate in formula.gates) <= spans.MOST_INPUTS else None


def under_any_of(
    formula: BooleanFormula,
    given: Iterable[Sequence[int]],
    max_nodes: int,
    patience: float = math.inf,
    improve: OrderImprover | None = None,
) -> OrderedBdd:
    """Return the BDD under whichever of these orders finishes first."""
    first, every = itertools.tee((order, conjunctions(formula, order)) for order in given)
    few = (c for c in itertools.islice(first, 2) if len(c[1].steps) < _LIBRARY_NODES // 2)
    try:
        return _each_order_in_turn(_oxidd, few, min(_LIBRARY_NODES, max_nodes))
    except MemoryError:
        return race(every, max_nodes, patience, improve)


ENGINES: dict[str, Callable[[BooleanFormula, int, float], OrderedBdd]] = {
    "auto": _automatic,
    "compiled": lambda formula, budget, _: race(
        _candidates(formula), budget, improve=_order_improver(formula)
    ),
    "oxidd": lambda formula, budget, _: _each_order_in_turn(_oxidd, _candidates(formula), budget),
    "pyeda": lambda formula, budget, _: _each_order_in_turn(_pyeda, _candidates(formula), budget),
}
