"""For each variable, the probability that some minimal cut set which holds it has failed.

This is the numerator of the Fussell-Vesely importance. The union of the sets is built as a BDD,
exactly where the effort allows, and otherwise truncated, which gives guaranteed bounds.
"""

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.boolean.bdd.diagram import ModularBdd
from hiersens.boolean.bdd.probability import through_modules
from hiersens.boolean.bounds.truncation import WORK, new_tables, union_holding
from hiersens.errors import LimitError
from hiersens.options import option

EXACT = 1e-10  # Bounds that are this close, as a share of themselves, have met.
_MET = EXACT / 1000  # The same within a module, of which many may be nested.
# Operations for each node of the budget: on one exact union, on all, and then on bounds.
_EFFORT_FOR_ONE, _EFFORT_FOR_ALL, _EFFORT_FOR_BOUNDS = 0.1, 5, 0.5
# What a pass may drop at one place, as a share of the sum of the sets: 1 over its fineness.
_FIRST_FINENESS, _GROWTH, _FINEST = 1e4, 30.0, 1e100
_NO_LIMIT = 2**62


def union_bounds(sets: ModularBdd, p: Array, max_nodes: int, full_effort: bool) -> Array:
    """Return a row of lower bounds and one of upper bounds, which meet unless it takes too long.

    Each level needs a BDD of its own, for the rest of the sets that hold it within its module.
    Across modules the probabilities multiply.
    """
    levels, of_module = len(sets.variable), _exactly if full_effort else _within_effort
    probabilities = np.repeat(np.r_[p, 0][sets.variable, None], 2, axis=1)
    holding = np.zeros((levels, 2))
    owner = np.r_[sets.parent, -1][sets.level]
    ends = np.flatnonzero(np.diff(owner, append=-2))
    for first, last in zip((ends[:-1] + 1).tolist(), (ends[1:] + 1).tolist(), strict=True):
        at, base = owner[first], int(sets.level[last - 1])
        own = slice(base, int(sets.level[first]) + 1)
        children = np.c_[sets.high[first:last], sets.low[first:last]]
        family = np.c_[
            sets.level[first:last] - base, np.where(children > 1, children - first + 2, children)
        ]
        family = np.vstack((np.zeros((2, 3)), family)).astype(np.int64)
        # The top's own union is not asked for. Every union grows with each probability.
        wanted = np.arange(-int(at > 0), own.stop - base)
        found = of_module(family, probabilities[own, 0], wanted, max_nodes)
        if (probabilities[own, 1] > probabilities[own, 0] * (1 + _MET)).any():
            found[:, 1] = of_module(family, probabilities[own, 1], wanted, max_nodes)[:, 1]
        probabilities[at], holding[own] = found[0], found[wanted >= 0]
    through_modules.sized(levels)(sets.parent, holding)
    return p * sets.by_variable(holding).T


class _Unions:
    """Both bounds for each wanted level of one module, and the operations spent on them."""

    def __init__(self, family: Array, p: Array, wanted: Array, max_nodes: int) -> None:
        self._family, self._p, self._wanted, self._max_nodes = family, p, wanted, max_nodes
        size = min(max(8 * len(family) * len(wanted), 1 << 10), 1 << 21, max_nodes)
        self._tables = new_tables(p, 1 - p, size)
        self.found, self.spent = np.tile([0.0, 1.0], (len(wanted), 1)), 0

    def tighten(self, place: int, fineness: float, limit: float) -> bool:
        """Tighten the bounds of one level. Return False if the operations or the nodes ran out."""
        progress.advance("Fussell-Vesely importance", place, len(self._wanted))
        while True:
            tables, self._tables.state[WORK] = self._tables, 0
            low, high = union_holding.compiled(
                tuple(tables), self._family, self._wanted[place], fineness, int(limit)
            )
            self.spent += int(tables.state[WORK])
            if not np.isnan(low):
                self.found[place] = max(self.found[place, 0], low), min(self.found[place, 1], high)
                return True
            if tables.state[WORK] >= int(limit) or len(tables.nodes) > self._max_nodes:
                return False
            self._tables = new_tables(self._p, 1 - self._p, 2 * len(tables.nodes))

    def pending(self) -> list[int]:
        return np.flatnonzero(np.ptp(self.found, axis=1) > _MET * self.found[:, 0]).tolist()


def _exactly(family: Array, p: Array, wanted: Array, max_nodes: int) -> Array:
    unions = _Unions(family, p, wanted, max_nodes)
    for place in range(len(wanted)):
        if not unions.tighten(place, _FINEST, _NO_LIMIT):
            raise LimitError(
                f"the Fussell-Vesely importance needs more than {max_nodes:,} nodes; raise "
                f"{option('max_nodes')}, or use the criticality, which is close to it for rare "
                "events"
            )
    return unions.found


def _within_effort(family: Array, p: Array, wanted: Array, max_nodes: int) -> Array:
    """Compute each union exactly, unless most are too costly. Bound the rest ever more tightly."""
    unions, failures = _Unions(family, p, wanted, max_nodes), 0
    for place in range(len(wanted)):
        failures += not unions.tighten(place, _FINEST, _EFFORT_FOR_ONE * max_nodes)
        if failures > max(2, place // 2) or unions.spent > _EFFORT_FOR_ALL * max_nodes:
            break
    end, fineness = unions.spent + _EFFORT_FOR_BOUNDS * max_nodes, _FIRST_FINENESS
    for place in unions.pending():  # The first pass is coarse, and is not held to the effort.
        unions.tighten(place, fineness, _NO_LIMIT)
    while unions.spent < end and (fineness := fineness * _GROWTH) < _FINEST:
        for place in unions.pending():
            if unions.spent < end:
                unions.tighten(place, fineness, end - unions.spent)
    return unions.found
