"""Integrals of the product of two panels' Legendre polynomials, over the time that they share.

The renewal solver uses them to shift a density by a fixed time, and to read its solution at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hiersens.arrays import Array
from hiersens.calculus.piecewise.legendre import NODES, TERMS, WEIGHTS, Spans, basis
from hiersens.jit import Kernel

# Differentiates a series.
_DERIVED = np.pad(legendre.legder(np.eye(TERMS), scl=2), ((0, 1), (0, 0))).T
_BATCH = 64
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

    def matrices(self, rule: Array = WEIGHTS) -> Array:
        in_x, in_y = (
            basis(start[:, None] + span[:, None] * NODES) for start, span in (self.x, self.y)
        )
        return np.asarray((in_x * (self.weight[:, None] * rule)[..., None]).swapaxes(1, 2) @ in_y)

    def times(self, vectors: Array, rule: Array = WEIGHTS) -> Array:
        """Return each matrix times its vector. `rule` has the weights of the nodes."""
        found = np.empty(vectors.shape)
        _multiplied.sized(20 * len(found))(
            *map(np.ascontiguousarray, (*self, vectors, rule)), found
        )
        return found

    def derivatives(self, left: Array, right: Array) -> "Overlaps":
        """Return the derivatives of each left · matrix · right for `x`, `y` and `weight`."""
        plain, rules = self._replace(weight=np.ones(len(left))), (WEIGHTS, WEIGHTS * NODES)
        seen = [plain.times(right, rule) for rule in rules]
        x = np.einsum("pn,kpn->kp", left @ _DERIVED, seen)
        y = np.einsum("pn,kpn->kp", left, [plain.times(right @ _DERIVED, rule) for rule in rules])
        return Overlaps(x * self.weight, y * self.weight, np.einsum("pn,pn->p", left, seen[0]))


@Kernel
def _multiplied(
    x: Array, y: Array, weight: Array, vectors: Array, rule: Array, found: Array
) -> None:
    """Sum the series of y by Clenshaw's recursion, and take its moments in x by Bonnet's.

    The inner loops run over a batch of overlaps, so that they are vectorised.
    """
    node, value, before = np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH)
    series, moments = np.empty((TERMS, _BATCH)), np.empty((TERMS, _BATCH))
    for first in range(0, len(found), _BATCH):
        count = min(_BATCH, len(found) - first)
        for k in range(count):
            for n in range(TERMS):
                series[n, k], moments[n, k] = weight[first + k] * vectors[first + k, n], 0
        for g in range(TERMS):
            for k in range(count):
                node[k] = 2 * (y[0, first + k] + y[1, first + k] * NODES[g]) - 1
                value[k], before[k] = 0, 0
            for n in range(TERMS - 1, -1, -1):
                a, b = (2 * n + 1) / (n + 1), (n + 1) / (n + 2)
                for k in range(count):
                    after = series[n, k] + a * node[k] * value[k] - b * before[k]
                    value[k], before[k] = after, value[k]
            for k in range(count):
                node[k] = 2 * (x[0, first + k] + x[1, first + k] * NODES[g]) - 1
                value[k], before[k] = rule[g] * value[k], 0
            for n in range(TERMS):
                a, b = (2 * n + 1) / (n + 1), n / (n + 1)
                for k in range(count):
                    moments[n, k] += value[k]
                    value[k], before[k] = a * node[k] * value[k] - b * before[k], value[k]
        for k in range(count):
            for n in range(TERMS):
                found[first + k, n] = moments[n, k]


@_multiplied.interpreted_as
def _by_matrices(
    x: Array, y: Array, weight: Array, vectors: Array, rule: Array, found: Array
) -> None:
    found[:] = (Overlaps(x, y, weight).matrices(rule) @ vectors[..., None])[..., 0]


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
