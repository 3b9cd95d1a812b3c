"""A formula's probability by contracting its tensor network, for a module whose BDD is too large.

Each node is an index, and each gate a table. The cost is exponential in the treewidth, which can be
far below the width of any variable order. A wide `and` has a hidden index h: its output is true
with weight Π x, and false with weight 1 - Π x. That subtracts, so every value is computed twice,
along different trees and with h scaled differently, and the two must agree.
"""

import itertools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.boolean.bdd.conjunctions import conjunctions
from hiersens.boolean.bdd.probability import Passes, ProbabilityPass, reader
from hiersens.boolean.contraction.annealing import TensorProduct, schedule
from hiersens.boolean.formula import PARITY, BooleanFormula, BooleanGate
from hiersens.errors import SolveError
from hiersens.jit import Kernel
from hiersens.options import option

_MAX_TABLE_INPUTS = 5  # Inputs up to which a counting gate is one table.
_AGREEMENT = 1e-9
_MAX_WORK = 2**38  # Multiplications: some five minutes.
_INNER_BITS = 10

# Its indices, rising, and its cells. The first index is the lowest bit of a cell's number.
Tensor = tuple[tuple[int, ...], Array]


def _truth_table(node: int, gate: BooleanGate) -> Tensor:
    indices = tuple(sorted({node, *(literal >> 1 for literal in gate.inputs)}))
    bit = {index: np.arange(1 << len(indices)) >> place & 1 for place, index in enumerate(indices)}
    count = sum(bit[literal >> 1] ^ (literal & 1) for literal in gate.inputs)
    holds = count & 1 if gate.threshold == PARITY else count >= gate.threshold
    return indices, (bit[node] == holds) * 1.0


def _tensors(formula: BooleanFormula, gauge: float) -> list[Tensor]:
    fresh, found = itertools.count(formula.variables + len(formula.gates) + 1), []
    for node, gate in enumerate(formula.gates, formula.variables + 1):
        threshold, inputs = gate
        if gate.is_and and len(inputs) > 2:
            hidden = next(fresh)
            found += [
                ((node, hidden), np.array([gauge, 0, -1, 1])),
                ((hidden,), np.array([1 / gauge, 1])),
            ]
            found += (((i >> 1, hidden), np.array([1.0, 1, i & 1, 1 - (i & 1)])) for i in inputs)
        elif len(inputs) <= _MAX_TABLE_INPUTS:
            found.append(_truth_table(node, gate))
        else:
            alone = BooleanFormula(
                len(inputs),
                (BooleanGate(threshold, tuple(range(2, 2 * len(inputs) + 1, 2))),),
                2 * len(inputs) + 2,
            )
            program, literals = conjunctions(alone, range(len(inputs))), [0, *inputs]
            for step in program.steps.tolist():
                literals.append(2 * next(fresh))
                found.append(
                    _truth_table(
                        literals[-1] >> 1,
                        BooleanGate(2, tuple(literals[i >> 1] ^ (i & 1) for i in step)),
                    )
                )
            found.append(
                _truth_table(
                    node, BooleanGate(1, (literals[program.top >> 1] ^ (program.top & 1),))
                )
            )
    return found


@Kernel
def _multiply(out: Array, left: Array, right: Array, outer: Array, inner: Array) -> None:
    """Add left·right into `out`. A row of `outer` plus a row of `inner` indexes all three."""
    for i in range(len(outer)):
        c, a, b = outer[i, 0], outer[i, 1], outer[i, 2]
        for j in range(len(inner)):
            out[c + inner[j, 0]] += left[a + inner[j, 1]] * right[b + inner[j, 2]]


def _product(kept: Sequence[int], left: Tensor, right: Tensor) -> Array:
    layouts = (kept, left[0], right[0])
    strides = [
        [1 << own.index(i) if i in own else 0 for own in layouts]
        for i in sorted({*kept, *left[0], *right[0]})
    ]
    cells = []
    for part in (strides[_INNER_BITS:], strides[:_INNER_BITS]):
        offsets = np.zeros((1, 3), np.uint32)
        for stride in np.array(part, np.uint32):
            offsets = np.vstack((offsets, offsets + stride))
        cells.append(offsets)
    dtype = np.result_type(left[1], right[1])
    out = np.zeros(1 << len(kept), dtype)
    _multiply.compiled(
        out, left[1].astype(dtype, copy=False), right[1].astype(dtype, copy=False), *cells
    )
    return out


class _ProductTree:
    def __init__(self, formula: BooleanFormula, seed: int, max_cells: int) -> None:
        self.gates, self.sign = _tensors(formula, 1 + 0.37 * seed), formula.top & 1
        indices = [*((v + 1,) for v in range(formula.variables)), *(own for own, _ in self.gates)]
        self.products = schedule(indices, formula.top >> 1, seed)
        held = dict(enumerate(indices)) | {p.result: p.kept for p in self.products}
        work = sum(1 << len({*held[p.left], *held[p.right]}) for p in self.products)
        if work > _MAX_WORK or 1 << max(map(len, held.values())) > min(max_cells, 2**31):
            raise MemoryError
        filled = np.cumsum([1 << len(p.kept) for p in self.products]) // max_cells
        self.stages = [
            [p for p, k in zip(self.products, filled, strict=True) if k == n]
            for n in np.unique(filled)
        ]

    def _leaves(self, p: Array, q: Array) -> dict[int, Tensor]:
        return dict(
            enumerate([*(((v + 1,), cells) for v, cells in enumerate(np.c_[q, p])), *self.gates])
        )

    def _multiply_out(
        self, tensors: dict[int, Tensor], products: Sequence[TensorProduct], keep: bool
    ) -> None:
        take = tensors.__getitem__ if keep else tensors.pop
        for done, (result, left, right, kept) in enumerate(products):
            progress.advance("contracting", done, len(products))
            tensors[result] = (kept, _product(kept, take(left), take(right)))

    def top(self, p: Array, q: Array) -> Array:
        self._multiply_out(tensors := self._leaves(p, q), self.products, keep=False)
        return tensors[self.products[-1].result][1][:: 1 if self.sign else -1]

    def slopes(self, p: Array, q: Array, of_true: bool) -> Array:
        """Return the Birnbaum importances by a reverse pass, which recomputes each stage."""
        starts = [self._leaves(p, q)]
        for stage in self.stages[:-1]:
            starts.append(starts[-1].copy())
            self._multiply_out(starts[-1], stage, keep=False)
        adjoints = {
            self.products[-1].result: np.eye(2)[int(of_true != self.sign)] * (1 if of_true else -1)
        }
        for stage in reversed(self.stages):
            self._multiply_out(tensors := starts.pop(), stage, keep=True)
            for result, left, right, kept in reversed(stage):
                del tensors[result]
                adjoint = (kept, adjoints.pop(result))
                for own, other in ((left, right), (right, left)):
                    adjoints[own] = _product(tensors[own][0], adjoint, tensors[other])
        return np.array([adjoints[v][1] - adjoints[v][0] for v in range(len(p))])


class Contraction:
    """Evaluates a formula by contracting its tensor network.

    Raises MemoryError if a product would have more than `max_cells` cells, or take too long.
    """

    def __init__(self, formula: BooleanFormula, max_cells: int) -> None:
        with ThreadPoolExecutor(2) as pool:
            self._trees = list(
                pool.map(lambda seed: _ProductTree(formula, seed, max_cells), (1, 2))
            )

    def passes(self, p: Array, q: Array) -> Passes:
        tree, other = self._trees
        with ThreadPoolExecutor(1) as pool:
            check = pool.submit(lambda: list(map(other.top, p.T, q.T)))
            first = np.array(list(map(tree.top, p.T, q.T))).T
            second = np.array(check.result()).T
        if (abs(first - second).real > _AGREEMENT * first.real).any():
            raise SolveError(
                "the tree is too large for a BDD, and its probability is too near 0 or 1 for a "
                "contraction to keep nine digits; insist on a BDD with "
                f"{option('engine', 'compiled')}, or analyse a lower gate"
            )
        return reader(_ContractedPass(tree, p, q, first))


@attrs.frozen(eq=False)
class _ContractedPass(ProbabilityPass):
    tree: _ProductTree
    p: Array
    q: Array
    probabilities: Array

    def top(self) -> Array:
        return self.probabilities

    def birnbaum(self) -> Array:
        """Differentiate the smaller of P(top) and its complement."""
        of_true = self.probabilities[0].real <= self.probabilities[1].real
        return np.array(list(map(self.tree.slopes, self.p.T, self.q.T, of_true))).T
