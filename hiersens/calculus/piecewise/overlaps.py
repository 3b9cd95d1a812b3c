"""Integrals of the product of two panels' polynomials, over the time that the panels share."""

from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.calculus.piecewise.legendre import NODES, TERMS, WEIGHTS, Spans, basis
from hiersens.jit import Kernel

_FAR = 1e3  # In its own widths. A panel further from 0 has ends that do not show its width.


class Overlaps(NamedTuple):
    """Each is `weight` times the mean of P_i·P_j, along a part of two panels x and y.

    `x` and `y` have two rows: the share of the panel at which the part starts, and its length.
    """

    x: Array
    y: Array
    weight: Array

    def transposed(self) -> "Overlaps":
        return Overlaps(self.y, self.x, self.weight)

    def matrices(self) -> Array:
        in_x, in_y = (
            basis(start[:, None] + span[:, None] * NODES) for start, span in (self.x, self.y)
        )
        return np.asarray(
            (in_x * (self.weight[:, None] * WEIGHTS)[..., None]).swapaxes(1, 2) @ in_y
        )

    def times(self, vectors: Array) -> Array:
        """Return each matrix times its vector."""
        dtype = np.result_type(*self, vectors)
        found = np.empty(vectors.shape, dtype)
        given = (np.ascontiguousarray(each, dtype) for each in (*self, vectors))
        _multiplied.sized(20 * len(found))(*given, found)
        return found


@Kernel
def _multiplied(x: Array, y: Array, weight: Array, vectors: Array, found: Array) -> None:
    """Sum the series of y by Clenshaw's recursion, and take its moments in x by Bonnet's."""
    node, value = np.empty(TERMS, found.dtype), np.empty(TERMS, found.dtype)
    before, terms = np.empty(TERMS, found.dtype), np.empty((TERMS, TERMS), found.dtype)
    for k in range(len(found)):
        for g in range(TERMS):
            node[g], value[g], before[g] = 2 * (y[0, k] + y[1, k] * NODES[g]) - 1, 0, 0
        for n in range(TERMS - 1, -1, -1):
            a, b, c = (2 * n + 1) / (n + 1), (n + 1) / (n + 2), vectors[k, n]
            for g in range(TERMS):
                value[g], before[g] = c + a * node[g] * value[g] - b * before[g], value[g]
        for g in range(TERMS):
            node[g] = 2 * (x[0, k] + x[1, k] * NODES[g]) - 1
            terms[0, g] = weight[k] * WEIGHTS[g] * value[g]
            terms[1, g] = node[g] * terms[0, g]
        for n in range(2, TERMS):
            a, b = (2 * n - 1) / n, (n - 1) / n
            for g in range(TERMS):
                terms[n, g] = a * node[g] * terms[n - 1, g] - b * terms[n - 2, g]
        for n in range(TERMS):
            total = terms[n, 0]
            for g in range(1, TERMS):
                total += terms[n, g]
            found[k, n] = total


@_multiplied.interpreted_as
def _by_matrices(x: Array, y: Array, weight: Array, vectors: Array, found: Array) -> None:
    found[:] = (Overlaps(x, y, weight).matrices() @ vectors[..., None])[..., 0]


def overlaps(x: Spans, y: Spans, slack: Array | float = 0.0) -> Overlaps:
    """Return the overlap of each x and y, with its length for its weight.

    Ends that differ by no more than `slack` are the same.
    """
    lead, lag = x.low - y.low, x.high - y.high
    ahead, behind = x.high - y.low, y.high - x.low
    x_is_far = (x.width.real <= y.width.real) & (abs(x.low) > _FAR * x.width.real)
    y_is_far = (y.width.real < x.width.real) & (abs(y.low) > _FAR * y.width.real)
    lag = np.where(x_is_far, x.width - behind, np.where(y_is_far, ahead - y.width, lag))
    ahead = np.where(x_is_far, lead + x.width, ahead)
    behind = np.where(y_is_far, y.width - lead, behind)
    slack = np.minimum(slack, 1e-3 * np.minimum(x.width.real, y.width.real))
    starts_later, ends_sooner = lead.real > slack, lag.real < -slack
    length = np.where(
        starts_later,
        np.where(ends_sooner, x.width, behind),
        np.where(ends_sooner, ahead, y.width),
    )
    length = np.where(length.real > slack, length, 0)
    starts = np.where(starts_later, 0, -lead), np.where(starts_later, lead, 0)
    in_x, in_y = (
        np.array([start * (length != 0), length]) / own.width
        for start, own in zip(starts, (x, y), strict=True)
    )
    return Overlaps(in_x, in_y, length)
