"""Measures of time that have a polynomial density on each panel, in the Legendre basis.

On a panel, a measure M is held as its moments c_n = ∫ P_n dM, for the Legendre polynomials P_n of
that panel. So c_0 is its mass, and its density is Σ (2n + 1)·c_n·P_n divided by the panel's width.
A panel of no width is an atom (a point mass). Imaginary parts are a complex step of the panels'
ends, which gives derivatives.

The file also has the Gauss-Legendre rule, and `losses`, which gives the renewal equations their
identity minus a convolution without cancellation.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hiersens.arrays import Array, Indices
from hiersens.jit import Kernel

TERMS = 16


@functools.cache
def gauss(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gauss rule on (0, 1)."""
    roots, weights = legendre.leggauss(count)
    return (roots + 1) / 2, weights / 2


def basis(shares: Array, terms: int = TERMS) -> Array:
    """Return the polynomials, along a new last axis, at these shares of a panel."""
    found = np.empty((shares.size, terms), np.result_type(shares, float))
    _by_recursion.sized(found.size / 50)(np.ravel(2 * shares - 1).astype(found.dtype), found)
    return found.reshape(*shares.shape, terms)


@Kernel
def _by_recursion(x: Array, found: Array) -> None:
    """Apply Bonnet's recursion: n·P_n = (2n - 1)·x·P_(n-1) - (n - 1)·P_(n-2)."""
    for start in range(0, len(x), 32):
        stop = min(start + 32, len(x))
        for i in range(start, stop):
            found[i, 0], found[i, 1] = 1, x[i]
        for n in range(2, found.shape[1]):
            a, b = (2 * n - 1) / n, (n - 1) / n
            for i in range(start, stop):
                found[i, n] = a * x[i] * found[i, n - 1] - b * found[i, n - 2]


@_by_recursion.interpreted_as
def _by_arrays(x: Array, found: Array) -> None:
    found[:] = legendre.legvander(x, found.shape[1] - 1)


NODES, WEIGHTS = gauss(TERMS)
NORMS = 2.0 * np.arange(TERMS) + 1
SIGNS = (-1.0) ** np.arange(TERMS)
TO_DENSITY = basis(NODES) * NORMS  # From moments to the density at the nodes, times the width.
TO_MOMENTS = basis(NODES).T * WEIGHTS
# From values at the nodes to their slopes there, and from moments to those of the running mass.
SLOPES = basis(NODES, TERMS - 1) @ legendre.legder(NORMS[:, None] * TO_MOMENTS, scl=2)
RUNNING_MASS = legendre.legint(np.diag(NORMS), lbnd=-1, scl=0.5)[:-1] / NORMS[:, None]


def tail(moments: Array) -> Array:
    """Return the size of the last two terms, which estimates the error of the mass."""
    return np.asarray(abs(moments[..., -2:]) @ NORMS[-2:])


class Spans(NamedTuple):
    """The ends of panels, and their widths, which keep their digits where the ends do not."""

    low: Array
    high: Array
    width: Array

    def take(self, chosen: Array) -> "Spans":
        return Spans(self.low[chosen], self.high[chosen], self.width[chosen])

    def shifted(self, by: Array) -> "Spans":
        return Spans(self.low + by, self.high + by, self.width)

    def mirrored(self) -> "Spans":
        return Spans(-self.high, -self.low, self.width)


def ranges(first: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """Return every (i, k) with first[i] ≤ k < stop[i]."""
    counts = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (first + counts - np.cumsum(counts))[owner]


def losses(a: Spans, width: complex) -> Array:
    """Return the linear map from the moments of the panels `a` to the matrix I - C.

    C is the convolution with their measure, from a panel of this `width` to itself. Nothing is
    subtracted, so I - C keeps its digits where the lags are short. The result is by panel, moment
    and term of `loss_terms`.
    """
    found = np.zeros((len(a.low), TERMS, 2 * TERMS + 1), np.result_type(a.low, width))
    found[:, 0, -1], is_near = 1, a.low.real < width.real
    low, high, size = a.take(is_near)
    is_atom, (nodes, weights) = size.real == 0, gauss(3 * TERMS // 2)
    inside = np.where(high.real <= width.real, 1, (width - low) / np.where(is_atom, 1, size))[
        :, None
    ]
    norms = np.where(is_atom[:, None, None], np.eye(TERMS)[0], NORMS)
    lags = (low[:, None] + size[:, None] * inside * nodes) / width
    near = basis(inside * nodes) * norms * (inside * weights * lags)[..., None]
    beyond = basis(inside + (1 - inside) * NODES) * norms * ((1 - inside) * WEIGHTS)[..., None]
    found[is_near, :, :-1] = near.swapaxes(1, 2) @ basis(lags, 2 * TERMS)
    found[is_near, :, -1] = beyond.sum(axis=1)
    return found


@functools.cache
def loss_terms() -> Array:
    """Return the matrices, by target and source, that `losses` gives the coefficients of.

    They are the Legendre series in α of (I - C)/α, for an atom at the share α of the panel. The
    last is I, for an atom beyond the panel.
    """
    lags, weights = gauss(2 * TERMS)
    lag = lags[:, None]
    leaving, staying = basis(1 - lag * NODES), basis((1 - lag) * NODES)
    # (P_n(x + α) - P_n(x))/α, by differencing Bonnet's recursion.
    change, moved = np.zeros_like(staying), 2 * ((1 - lag) * NODES + lag) - 1
    change[..., 1] = 2
    for n in range(1, TERMS - 1):
        step = (2 * n + 1) * (moved * change[..., n] + 2 * staying[..., n])
        change[..., n + 1] = (step - n * change[..., n - 1]) / (n + 1)
    lost = np.einsum("g,agm,agn->amn", WEIGHTS, leaving, leaving)
    lost -= np.einsum("ag,agm,agn->amn", (1 - lag) * WEIGHTS, staying, change)
    series = basis(lags, 2 * TERMS).T * weights * (2 * np.arange(2 * TERMS) + 1)[:, None]
    terms = np.tensordot(series, lost * NORMS[:, None], 1).swapaxes(1, 2)
    return np.concatenate((terms, np.eye(TERMS)[None]))
