"""The convolution of two polynomial densities, which is the density of a sum of two times.

The densities lie on panels a and b, and the result is given by its Legendre moments on a third
panel t. These are the matrix entries of the discretised renewal equations.
"""

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.piecewise.legendre import (
    NODES,
    NORMS,
    TERMS,
    WEIGHTS,
    Spans,
    gauss,
)
from hiersens.calculus.piecewise.overlaps import overlaps
from hiersens.jit import Kernel

_OUTER_NODES, _OUTER_WEIGHTS = gauss(20)
_STEPS_A_PRODUCT = 50_000


class PanelProducts:
    """Many triples of panels. Triple k reads the row panels[k] of a table of moments, for its
    panel a, and adds to the block rows[k], which maps the moments of b to those on t.

    The table is by panel, moment and measure, and the blocks by row, moment of b, measure and
    moment on t. No triple may have two atoms. Ends within `slack` of each other are the same.
    """

    def __init__(
        self, a: Spans, b: Spans, t: Spans, panels: Indices, rows: Indices, slack: Array
    ) -> None:
        self.count, self._with_atoms = len(rows), list[tuple[Indices, Indices, Array]]()
        a_is_atom, b_is_atom = a.width.real == 0, b.width.real == 0
        for atom, other, flags, axis in ((a, b, a_is_atom, 1), (b, a, b_is_atom, 2)):
            if len(chosen := np.flatnonzero(flags)):
                spread = other.take(chosen).shifted(atom.low[chosen])
                form = overlaps(spread, t.take(chosen), slack[chosen]).matrices()
                form = np.expand_dims(form * (NORMS / spread.width[:, None])[..., None], axis)
                self._with_atoms.append((panels[chosen], rows[chosen], form))
        is_wide = ~a_is_atom & ~b_is_atom
        self._sides = np.ascontiguousarray(np.array([a, b, t.mirrored()]).T[is_wide])
        self._panels, self._rows = panels[is_wide], rows[is_wide]

    def _run(self, table: Array, blocks: Array, backwards: bool) -> None:
        if len(self._rows):
            run = _over_sums.sized(_STEPS_A_PRODUCT * len(self._rows))
            run(self._sides, self._panels, self._rows, table, blocks, backwards)

    def blocks(self, table: Array, count: int) -> Array:
        found = np.zeros((count, TERMS, table.shape[2], TERMS), self._sides.dtype)
        self._run(np.ascontiguousarray(table * NORMS[:, None], found.dtype), found, False)
        found *= NORMS[:, None, None]
        for panels, rows, form in self._with_atoms:
            terms = np.einsum("kae,kabt->kbet", table[panels, : form.shape[1]], form)
            np.add.at(found[:, : form.shape[2]], rows, terms)
        return found

    def table_adjoint(self, blocks_adjoint: Array, count: int) -> Array:
        found = np.zeros((count, TERMS, blocks_adjoint.shape[2]))
        self._run(found, np.ascontiguousarray(blocks_adjoint * NORMS[:, None, None]), True)
        found *= NORMS[:, None]
        for panels, rows, form in self._with_atoms:
            terms = np.einsum("kbet,kabt->kae", blocks_adjoint[rows, : form.shape[2]], form)
            np.add.at(found[:, : form.shape[1]], panels, terms)
        return found


@Kernel
def _polynomials(found: Array, start: complex, length: complex, side: int) -> None:
    """Fill in the polynomials, by degree and node, along a part of a panel. Side 2 is mirrored."""
    for g in range(TERMS):
        found[0, g] = 1
        found[1, g] = (2 * (start + length * NODES[g]) - 1) * (1 - side // 2 * 2)
    for n in range(2, TERMS):
        a, b = (2 * n - 1) / n, (n - 1) / n
        for g in range(TERMS):
            found[n, g] = a * found[1, g] * found[n - 1, g] - b * found[n - 2, g]


@Kernel
def _over_sums(
    sides: Array, panels: Array, rows: Array, table: Array, blocks: Array, backwards: bool
) -> None:
    """Integrate P_i(x)·P_j(y)·P_k(z) over x + y + z = 0, and add it times the table to the blocks,
    or `backwards`. `sides` is by triple; low end, high end and width; and side: a, b and -t.

    The narrowest panel has the outer variable. As it runs, the overlap of the other two grows,
    stays and shrinks, and on each of these cells the integrand is a polynomial.
    """
    polynomials, outer = np.empty((3, TERMS, TERMS), blocks.dtype), np.empty(TERMS, blocks.dtype)
    scratch, kinks = np.empty((2 * TERMS + 2, TERMS), blocks.dtype), np.empty(4, blocks.dtype)
    for k in range(len(rows)):
        low, high, width = sides[k, 0], sides[k, 1], sides[k, 2]
        p, r = np.argmin(width.real), 2 - np.argmax(width.real[::-1])
        q = 3 - p - r
        kinks[0], kinks[1] = -(high[q] + high[r] + low[p]), -(low[q] + high[r] + low[p])
        kinks[2], kinks[3] = -(high[q] + low[r] + low[p]), -(low[q] + low[r] + low[p])
        for cell in range(3):
            start, stop = _clipped(kinks[cell], width[p]), _clipped(kinks[cell + 1], width[p])
            for o in range(len(_OUTER_NODES) if stop != start else 0):
                x = start + (stop - start) * _OUTER_NODES[o]
                length = x - kinks[0] if cell == 0 else kinks[3] - x if cell == 2 else width[q]
                y = width[q] - length if cell == 0 else 0 * x
                z = width[r] if cell == 0 else length if cell == 2 else kinks[2] - x + length
                _polynomials(polynomials[q], y / width[q], length / width[q], q)
                _polynomials(polynomials[r], z / width[r], -length / width[r], r)
                share = (2 * x / width[p] - 1) * (1 - p // 2 * 2)
                outer[0] = (stop - start) / width[0] * length / width[1] * _OUTER_WEIGHTS[o]
                outer[1] = share * outer[0]
                for n in range(2, TERMS):
                    outer[n] = ((2 * n - 1) * share * outer[n - 1] - (n - 1) * outer[n - 2]) / n
                own, block = table[panels[k]], blocks[rows[k]]
                if p == 0:
                    _with_outer_table(polynomials, outer, own, block, scratch, backwards)
                else:
                    _with_inner_table(polynomials, outer, own, block, scratch, backwards, p)


@Kernel
def _clipped(x: complex, top: complex) -> complex:
    return 0 * x if x.real <= 0 else top if x.real >= top.real else x


@Kernel
def _with_outer_table(
    polynomials: Array, outer: Array, table: Array, block: Array, scratch: Array, backwards: bool
) -> None:
    inner, by_node = scratch[:TERMS], scratch[TERMS:]
    for n in range(TERMS):
        for g in range(TERMS):
            by_node[g, n] = polynomials[2, n, g] * WEIGHTS[g]
            inner[n, g] = 0
    for j in range(TERMS):
        for g in range(TERMS):
            factor = polynomials[1, j, g]
            for n in range(TERMS):
                inner[j, n] += factor * by_node[g, n]
    for measure in range(table.shape[1]):
        total = 0 * outer[0]
        if backwards:
            for j in range(TERMS):
                for n in range(TERMS):
                    total += inner[j, n] * block[j, measure, n]
            for i in range(TERMS):
                table[i, measure] += total * outer[i]
        else:
            for i in range(TERMS):
                total += outer[i] * table[i, measure]
            for j in range(TERMS):
                for n in range(TERMS):
                    block[j, measure, n] += total * inner[j, n]


@Kernel
def _with_inner_table(
    polynomials: Array,
    outer: Array,
    table: Array,
    block: Array,
    scratch: Array,
    backwards: bool,
    side: int,
) -> None:
    """Add one node's term, which has rank 1, where the outer variable is that of `side`."""
    at_nodes, moments, own, other = scratch[0], scratch[1], polynomials[0], polynomials[3 - side]
    for measure in range(table.shape[1]):
        at_nodes[:], moments[:] = 0, 0
        if backwards:
            for j in range(TERMS):
                for n in range(TERMS):
                    if side == 1:
                        moments[n] += outer[j] * block[j, measure, n]
                    else:
                        moments[j] += outer[n] * block[j, measure, n]
            for n in range(TERMS):
                for g in range(TERMS):
                    at_nodes[g] += moments[n] * other[n, g] * WEIGHTS[g]
            for g in range(TERMS):
                for i in range(TERMS):
                    table[i, measure] += at_nodes[g] * own[i, g]
            continue
        for i in range(TERMS):
            factor = table[i, measure]
            for g in range(TERMS):
                at_nodes[g] += factor * own[i, g]
        for g in range(TERMS):
            factor = at_nodes[g] * WEIGHTS[g]
            for n in range(TERMS):
                moments[n] += factor * other[n, g]
        sources, targets = (outer, moments) if side == 1 else (moments, outer)
        for j in range(TERMS):
            factor = sources[j]
            for n in range(TERMS):
                block[j, measure, n] += factor * targets[n]
