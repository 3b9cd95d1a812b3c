"""Numerical Laplace inversion of a distribution function, by the Fourier-series method.

The transform is a part of the graph, evaluated at complex s, and the series is summed through a
smooth filter. Two such sums can agree and both be wrong, if neither reaches the frequency of a
ripple, or if both stop halfway up a jump. So the number of terms is chosen from the distributions
that the transform is built of, and the slopes of the two sums must agree too.

Abate and Whitt, "The Fourier-series method for inverting transforms of probability distributions",
Queueing Systems, 1992.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.piecewise.legendre import NODES, NORMS, WEIGHTS, basis, ranges
from hiersens.calculus.piecewise.measures import Measures, Pieces
from hiersens.calculus.piecewise.moments import MomentTable
from hiersens.errors import Location, SolveError, warn
from hiersens.expr.graph import Graph, Node, Operation, Pullback
from hiersens.expr.plan import Plan

_DAMPING = 23.0  # Aliasing adds exp(-23) of the function at three times the time.
_FEWEST_TERMS, _MOST_TERMS = 128, 8192
_TERMS_A_RIPPLE = 16
_RADIANS = 8  # The phase of a wave that one Gauss rule can hold.
_FINE, _POINTS_AT_ONCE = 64, 2048
_TARGET, _WARNED, _REFUSED = 1e-9, 1e-7, 1e-2
_FLOOR, _NOTABLE = 1e-20, 1e-4  # A mass that is left out, and one that can make a ripple.


def _weights(terms: int, length: int) -> Array:
    fading = np.array([math.erfc(12 * (k / terms - 0.5)) / 2 for k in range(length)])
    fading[0] /= 2
    weights: Array = math.exp(_DAMPING / 2) * fading * (-1.0) ** np.arange(length)
    return weights


class _Transformed:
    """One measure of a table, and its transform ∫ exp(-s·u) dM(u) at evenly spaced s."""

    def __init__(self, table: MomentTable, measure: int, s: Array) -> None:
        self._table, self._measure, self._s = table, measure, s
        (low, _, width), moments = table.spans, table.moments[:, :, measure]
        cuts = np.where(moments[:, 0] != 0, 1 + width * s[-1].imag // _RADIANS, 0).astype(int)
        self._panel, place = ranges(0 * cuts, cuts)
        self._shares = (place[:, None] + NODES) / cuts[self._panel, None]
        self._points = (low[self._panel, None] + width[self._panel, None] * self._shares).ravel()
        self._rule = basis(self._shares) * NORMS * (WEIGHTS / cuts[self._panel, None])[..., None]
        self._masses = (self._rule @ moments[self._panel, :, None]).ravel()
        self.values = np.zeros(len(s), complex)
        for block in self._blocks():
            coarse, fine = self._waves(block)
            self.values += ((coarse * self._masses[block]) @ fine.T).ravel()

    def _blocks(self) -> list[Array]:
        return np.array_split(
            np.arange(len(self._points)), len(self._points) // _POINTS_AT_ONCE + 1
        )

    def _waves(self, block: Indices) -> tuple[Array, Array]:
        """Return exp(-s·u) as two factors, which takes far fewer exponentials."""
        s, u = self._s[:, None], self._points[block]
        return np.exp(-s[::_FINE] * u), np.exp((s[0] - s[:_FINE]) * u)

    def adjoints(self, adjoint: Array) -> Array:
        """Return the derivatives of the real part of Σ adjoint · values, for the table's inputs."""
        masses_adjoint, points_adjoint = np.zeros((2, len(self._points)))
        for block in self._blocks():
            coarse, fine = self._waves(block)
            for found, seed in ((masses_adjoint, adjoint), (points_adjoint, -adjoint * self._s)):
                found[block] = (seed.reshape(-1, _FINE) @ fine * coarse).sum(axis=0).real
        moments_adjoint, shape = np.zeros_like(self._table.moments), self._shares.shape
        own = (masses_adjoint.reshape(shape)[..., None] * self._rule).sum(axis=1)
        np.add.at(moments_adjoint[:, :, self._measure], self._panel, own)
        points_adjoint = (points_adjoint * self._masses).reshape(shape)
        low, high = (each[self._panel] for each in self._table.velocities)
        moved = (points_adjoint * (1 - self._shares)).sum(1) @ low + (
            points_adjoint * self._shares
        ).sum(1) @ high
        return np.asarray(self._table.adjoints(moments_adjoint) + moved)


def _shortest_ripple(table: MomentTable, time: float) -> float:
    """Return the least period of a ripple that sums of its first measure may leave at `time`.

    A sum of n times of the mean μ and the deviation σ keeps about exp(-2π²·n·σ²/μ²) of it.
    """
    low, _, width = table.spans
    middle = low + width / 2
    fading = np.pi**2 / 12 * width**2 * time
    lasts = (table.moments[:, 0, 0] > _NOTABLE) & (fading < 30 * middle**3)
    return float(middle[lasts].min(initial=np.inf))


class _Sum(NamedTuple):
    value: float
    slope: float


class _FourierSeries:
    """The series at one column of inputs."""

    def __init__(
        self,
        plan: Plan,
        tables: Sequence[tuple[MomentTable, int]],
        given: Array,
        time: float,
        terms: int,
    ) -> None:
        self._s = s = (_DAMPING + 2j * np.pi * np.arange(terms)) / (2 * time)
        self._parts, self._given = [_Transformed(*each, s) for each in tables], len(given)
        inputs = np.vstack(
            (s, *(part.values for part in self._parts), np.repeat(given[:, None], terms, 1))
        )
        self._evaluation = plan.evaluate(inputs, analytic=True)
        (image,), self._weights = self._evaluation.outputs, _weights(terms, terms) / time
        fine, coarse = (
            _Sum(w @ image.real, w @ (s * image).real)
            for w in (self._weights, _weights(terms // 2, terms) / time)
        )
        self.value, self.slope = fine
        self.change = abs(fine.value - coarse.value) + 4 * time / terms * abs(
            fine.slope - coarse.slope
        )
        self.error = (
            self.change + 2e-15 * abs(self._weights * image).sum() + 2 * math.exp(-_DAMPING)
        )

    def gradient(self) -> Array:
        adjoints = self._evaluation.reverse(self._weights[None] + 0j)[1:]
        own = [part.adjoints(adjoint) for part, adjoint in zip(self._parts, adjoints, strict=False)]
        given = adjoints[len(own) : len(own) + self._given].real.sum(axis=1)
        return np.concatenate([[self.slope], *own, given])


class LaplaceInversion(Operation):
    """The rising function whose transform is `image`, in the variable `s`.

    Each variable of `transforms` stands for the transform of one of some measures. Inputs: the
    time, and then `inputs`. Keys: "value" and "error".
    """

    method = "The completion time of a job: numerical Laplace inversion."
    takes_steps = False

    def __init__(
        self,
        graph: Graph,
        s: Node,
        transforms: Mapping[Node, tuple[Measures, int]],
        image: Node,
        title: str,
        location: Location | None,
    ) -> None:
        given = graph.boundary([image], [s, *transforms])
        self._plan, self._measures = (
            Plan(graph, [s, *transforms, *given], [image]),
            list(transforms.values()),
        )
        self.inputs = [*(node for own, _ in self._measures for node in own.curves.inputs), *given]
        self.title, self.location = title, location

    def _converged(self, inputs: Array) -> _FourierSeries:
        time, tables = max(inputs[0], 1e-30), []
        *own, given = np.split(
            inputs[1:],
            np.cumsum([len(each.curves.inputs) for each, _ in self._measures], dtype=int),
        )
        for (measures, measure), fixed in zip(self._measures, own, strict=True):
            pieces = Pieces(measures, fixed, 2 * time, _FLOOR)
            tables.append(
                (MomentTable(pieces, min(time / _MOST_TERMS, pieces.scale), always=True), measure)
            )
        ripple = min((_shortest_ripple(table, time) for table, _ in tables), default=np.inf)
        needed = _TERMS_A_RIPPLE * time / ripple
        terms = 2 ** math.ceil(math.log2(np.clip(needed, _FEWEST_TERMS, _MOST_TERMS)))
        series = _FourierSeries(self._plan, tables, given, time, terms)
        while series.change > _TARGET * abs(series.value) + 1e-11 and terms < _MOST_TERMS:
            series = _FourierSeries(self._plan, tables, given, time, terms := 2 * terms)
        if needed > terms:  # A ripple of a rising function is no higher than its rise in a period.
            series.error += ripple * abs(series.slope)
        if not series.error <= _REFUSED:
            raise SolveError(
                f"the Laplace inversion for '{self.title}' did not converge, since its curve jumps "
                "near that time; ask at another time, or for the long run",
                self.location,
            )
        return series

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        cases, case_of = np.unique(inputs, axis=1, return_inverse=True)
        rows = [(max(s.value, 0), s.error) for s in map(self._converged, cases.T)]
        value, error = np.array(rows).T[:, case_of.ravel()]
        if (error > _WARNED).any():
            warn(
                f"the Laplace inversion for '{self.title}' is right only to about "
                f"1e{math.ceil(math.log10(error.max()))}, since its curve is not smooth",
                self.location,
            )

        def pullback(adjoint: Array) -> Array:
            slopes = np.array([self._converged(case).gradient() for case in cases.T]).T
            flow: Array = slopes[:, case_of.ravel()] * adjoint[keys.index("value")]
            return flow

        return np.array([value if key == "value" else error for key in keys]), pullback
