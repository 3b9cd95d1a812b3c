"""Counts the minimal cut sets of a ZBDD, and lists them from the most probable down.

The *order* of a set is the number of its members, and its probability is the product of theirs.
Both questions are answered on the diagram, without listing every set.
"""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.boolean.bdd.diagram import ModularBdd
from hiersens.errors import LimitError

MAX_VISITS = 20_000_000
_LOG_OF_ZERO = -1e4  # Below that of any double, yet a number that sums.
_ROUNDING = 1e-12

# Linked lists: the nodes still to descend, each with its order; and the variables chosen so far.
_Pending = tuple[tuple[int, int], "_Pending"] | None
_Chosen = tuple[int, "_Chosen"] | None


class CutSetFamily:
    """A family of sets, as the nodes of a ZBDD.

    Each node is low ∪ (test × high), where `test` is a module's root, or ~v for the variable v.
    """

    def __init__(self, sets: ModularBdd, p: Array) -> None:
        tests = np.where(sets.variable >= 0, ~sets.variable, sets.module)
        self._rows = list(
            zip(
                *(a.tolist() for a in (np.r_[tests, 0][sets.level], sets.high, sets.low)),
                strict=True,
            )
        )
        self._root = sets.root
        self._logs = [math.log(x) if x else _LOG_OF_ZERO for x in p.tolist()]

    def _table(self, ends: list[Any], leaves: list[Any], combine: Any) -> list[Any]:
        """Fold the nodes upward. The result can be indexed by ~v too."""
        table = ends + [None] * (len(self._rows) - 2) + leaves[::-1]
        for node, (test, high, low) in enumerate(self._rows[2:], 2):
            table[node] = combine(table[test], table[high], table[low])
        return table

    def counts(self, cutoff: float = 0.0) -> dict[int, int]:
        """Count by order the sets whose probability is at least `cutoff`.

        A polynomial in the order is kept as one integer, at a base that no count reaches.
        """

        def polynomials(base: int) -> list[int]:
            return self._table([0, 1], [base] * len(self._logs), lambda t, a, b: t * a + b)

        bits = max(polynomials(1)[self._root].bit_length(), 1)
        table = polynomials(1 << bits)
        packed = self._above(table, bits, math.log(cutoff)) if cutoff else table[self._root]
        found = (
            (k, packed >> k * bits & (1 << bits) - 1)
            for k in range(packed.bit_length() // bits + 1)
        )
        return {order: count for order, count in found if count}

    def _above(self, polynomials: list[int], bits: int, floor: float) -> int:
        """Count the sets of log probability at least `floor`. Expand only nodes that span it."""
        best = self._table([-math.inf, 0.0], self._logs, lambda t, a, b: max(t + a, b))
        worst = self._table([math.inf, 0.0], self._logs, lambda t, a, b: min(t + a, b))
        floor -= _ROUNDING * (1 - floor)
        # A state is a node, what waits after it, and the log so far. Equal states are merged.
        nothing = (1, None, 0.0, 0.0, 1)
        waiting: dict[int, dict[tuple[Any, float], int]] = defaultdict(lambda: defaultdict(int))
        waiting[self._root][nothing, 0.0] = 1
        heap, total, visits = [-self._root], 0, 0
        while heap:
            node = -heapq.heappop(heap)
            for (rest, so_far), ways in waiting.pop(node).items():
                if (visits := visits + 1) > MAX_VISITS:
                    raise LimitError(
                        f"counting the sets above the cutoff takes more than {MAX_VISITS:,} "
                        "steps; raise the cutoff, or leave it out"
                    )
                progress.advance("counting cut sets", visits)
                if so_far + best[node] + rest[2] < floor:
                    continue
                if so_far + worst[node] + rest[3] >= floor:
                    total += ways * polynomials[node] * rest[4]
                    continue
                if node == 1:
                    steps = [(rest[0], rest[1], so_far, ways)]
                else:
                    test, high, low = self._rows[node]
                    if test < 0:
                        taken = (high, rest, round(so_far + best[test], 13), ways << bits)
                    else:
                        bounds = (best[high] + rest[2], worst[high] + rest[3])
                        after = (high, rest, *bounds, polynomials[high] * rest[4])
                        taken = (test, after, so_far, ways)
                    steps = [taken, (low, rest, so_far, ways)]
                for target, after, log, count in steps:
                    if target not in waiting:
                        heapq.heappush(heap, -target)
                    waiting[target][after, log] += count
        return total

    def likeliest(self, max_order: int | None = None) -> Iterator[list[int]]:
        """Yield the sets by falling probability, without listing the rest.

        best[node][k] is the greatest log probability of a set of order k, where every order is 0
        if none is ruled out. Each set is one descent, which leaves its alternatives on a heap.
        """

        def combine(
            test: dict[int, float], high: dict[int, float], low: dict[int, float]
        ) -> dict[int, float]:
            row = dict(low)
            for (i, a), (j, b) in itertools.product(test.items(), high.items()):
                if i + j <= (max_order or 0) and a + b > row.get(i + j, -math.inf):
                    row[i + j] = a + b
            return row

        step = int(max_order is not None)
        best = self._table([{}, {0: 0.0}], [{step: log} for log in self._logs], combine)
        ticket = itertools.count()
        heap: list[tuple[float, int, _Pending, _Chosen]] = [
            (-log, next(ticket), ((self._root, order), None), None)
            for order, log in best[self._root].items()
        ]
        heapq.heapify(heap)
        while heap:
            cost, _, pending, chosen = heapq.heappop(heap)
            while pending:
                (node, order), pending = pending
                if node < 0:
                    chosen = (~node, chosen)
                elif node > 1:
                    test, high, low = self._rows[node]
                    options: list[tuple[float, _Pending]] = [
                        (a + best[high][order - i], ((test, i), ((high, order - i), pending)))
                        for i, a in best[test].items()
                        if order - i in best[high]
                    ]
                    if order in best[low]:
                        options.append((best[low][order], ((low, order), pending)))
                    (most, pending), *others = sorted(options, key=lambda option: -option[0])
                    for log, other in others:
                        heapq.heappush(heap, (cost + most - log, next(ticket), other, chosen))
            members = []
            while chosen:
                member, chosen = chosen
                members.append(member)
            yield sorted(members)
