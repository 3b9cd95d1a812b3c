"""Laplace inversion by the Fourier series of Abate and Whitt, summed through a smooth filter.

The transform is a part of the graph, evaluated at complex s. Races enter it as variables.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.components.renewal.clocks import Race, SampledRace
from hiersens.errors import Location, SolveError, warn
from hiersens.expr.graph import ONE, Node, Operation, Pullback
from hiersens.expr.plan import Plan
from hiersens.hierarchy.component import Context

_DAMPING = 25.0  # Aliasing adds exp(-25) of the function at three times the time.
_TERMS = (128, 256, 512)
_FINE = 16
_SAMPLES_KEPT = 32
_POINTS_AT_ONCE = 48
_TARGET, _WARNED, _REFUSED = 1e-9, 1e-7, 1e-2


def _weights(terms: int, length: int) -> Array:
    fading = np.array([math.erfc(12 * (k / terms - 0.5)) / 2 for k in range(length)])
    fading[0] /= 2
    return math.exp(_DAMPING / 2) * fading * (-1.0) ** np.arange(length)


def _abscissae(time: float, terms: int) -> Array:
    return (_DAMPING + 2j * np.pi * np.arange(terms)) / (2 * time)


class Transformed(NamedTuple):
    """E[exp(-s·u); clock j wins] for each j, and ∫ exp(-s·u)·S(u) du."""

    wins: list[Node]
    waiting: Node


class Transform:
    """Builds a transform in the variable `s`, and inverts it."""

    def __init__(self, context: Context, title: str, location: Location | None) -> None:
        self.context = context
        self.graph = context.graph
        self.title = title
        self.location = location
        self.s = self.graph.variable()
        self.races: list[tuple[Race, Node]] = []
        self.variables = [self.s]
        # A probability, its complement and their errors all ask for the same samples.
        self.sampled = functools.lru_cache(_SAMPLES_KEPT)(self._sampled)

    def _sampled(
        self, race: Race, inputs: tuple[float, ...], speed: float, time: float, terms: int
    ) -> tuple[SampledRace, Array]:
        """Return a race on points that suit a series, and its transforms at each term."""
        s, horizon = _abscissae(time, terms), 3.2 * time / speed if speed else np.inf
        is_first = terms == _TERMS[0]
        panels = None if is_first else self.sampled(race, inputs, speed, time, _TERMS[0])[0].panels
        sample = SampledRace(race, np.array(inputs), horizon, speed * s[-1].imag, panels=panels)
        waves = _Waves(speed * s, sample.points)
        return sample, waves.over_points(np.vstack((sample.wins, sample.waiting)))

    def of(self, race: Race, speed: Node = ONE) -> Transformed:
        """Return the transforms of a race at s·speed."""
        graph = self.graph
        if race.memoryless:
            pace = graph.total([*race.rates, graph.apply("*", self.s, speed)])
            return Transformed(
                [graph.apply("/", r, pace) for r in race.rates], graph.apply("/", ONE, pace)
            )
        nodes = [graph.variable() for _ in range(len(race.clocks) + 1)]
        self.races.append((race, speed))
        self.variables += nodes
        return Transformed(nodes[:-1], nodes[-1])

    def inverse(self, image: Node, time: Node, source: Any = None) -> Node:
        """Return the function, never negative, whose transform is `image`, at a finite time."""
        graph, given = self.graph, self.graph.boundary([image], self.variables)
        operation = Inversion(self, Plan(graph, [*self.variables, *given], [image]), source)
        own = (node for race, speed in self.races for node in (speed, *race.inputs))
        solve = graph.solve(operation, [time, *own, *given])
        self.context.errors[graph.output(solve, "value")] = graph.output(solve, "error")
        return graph.output(solve, "value")


class _Waves:
    """exp(-s_k·u) for evenly spaced s_k, as the product of a coarse and a fine factor.

    The points are taken in blocks, whose products are too small for BLAS to share among threads.
    On a busy machine, waiting for those threads takes forty times as long as the arithmetic.
    """

    def __init__(self, s: Array, u: Array) -> None:
        self._points, blocks = len(u), _in_blocks(u[None])[0]
        self._coarse = _progression(s[::_FINE], blocks)
        self._fine = _progression(s[:_FINE] - s[0], blocks).transpose(0, 2, 1)

    def over_points(self, weights: Array) -> Array:
        sums = (row[:, None, :] * self._coarse @ self._fine for row in _in_blocks(weights))
        return np.array([each.sum(axis=0).ravel() for each in sums])

    def over_terms(self, weights: Array) -> Array:
        fine = self._fine.transpose(0, 2, 1)
        sums = ((row.reshape(-1, _FINE) @ fine * self._coarse).sum(axis=1) for row in weights)
        return np.array([each.real.ravel()[: self._points] for each in sums])


def _progression(s: Array, blocks: Array) -> Array:
    """Return exp(-s_k·u) by block, k and point. A product costs far less than an exponential."""
    waves = np.empty((len(blocks), len(s), blocks.shape[1]), complex)
    waves[:, 0], step = np.exp(-s[0] * blocks), np.exp((s[0] - s[1]) * blocks)
    for k in range(1, len(s)):
        np.multiply(waves[:, k - 1], step, out=waves[:, k])
    return waves


def _in_blocks(rows: Array) -> Array:
    padded = np.pad(rows, ((0, 0), (0, -rows.shape[1] % _POINTS_AT_ONCE)))
    return padded.reshape(len(rows), -1, _POINTS_AT_ONCE)


class _Series:
    """The series at one column of inputs."""

    def __init__(self, inversion: "Inversion", inputs: Array, terms: int) -> None:
        self.time = max(inputs[0], 1e-30)
        self.s = _abscissae(self.time, terms)
        self.samples: list[tuple[SampledRace, float]] = []
        rows, start = [self.s[None]], 1
        for race, _ in inversion.races:
            speed, *own = inputs[start : (start := start + 1 + len(race.inputs))]
            sample, transforms = inversion.sampled(race, tuple(own), speed, self.time, terms)
            self.samples.append((sample, speed))
            rows.append(transforms)
        self.given = len(inputs) - start
        self.evaluation = inversion.plan.evaluate(
            np.vstack((*rows, np.repeat(inputs[start:, None], terms, 1))), analytic=True
        )
        self.image = self.evaluation.outputs[0]
        self.weights = _weights(terms, terms) / self.time
        self.value = self.weights @ self.image.real
        self.change = abs(self.value - _weights(terms // 2, terms) @ self.image.real / self.time)
        rounding = 1e-15 * abs(self.weights * self.image).sum()
        self.error = self.change + rounding + math.exp(-_DAMPING) * max(1, 3 * self.value)

    def gradient(self) -> Array:
        bars, start = self.evaluation.reverse(self.weights[None]), 1
        found = [[self.weights @ (self.s * self.image).real]]
        for sample, speed in self.samples:
            bar, waves = (
                bars[start : (start := start + len(sample.wins) + 1)],
                _Waves(speed * self.s, sample.points),
            )
            worth, falling = waves.over_terms(bar), waves.over_terms(bar * self.s)
            stretch = -(falling * np.vstack((sample.wins, sample.waiting)) * sample.points).sum()
            found += [
                [stretch],
                list(sample.adjoints(worth[:-1], -speed * falling[:-1], worth[-1])),
            ]
        return np.concatenate([*found, bars[start : start + self.given].real.sum(axis=1)])


class Inversion(Operation):
    """Inputs: the time; each race's speed and inputs; the rest. Keys: "value" and "error"."""

    method = "Semi-Markov transients: numerical Laplace inversion."
    takes_steps = False

    def __init__(self, transform: Transform, plan: Plan, source: Any) -> None:
        self.races, self.plan, self.source = list(transform.races), plan, source
        self.title, self.location = transform.title, transform.location
        self.sampled = transform.sampled

    def _converged(self, inputs: Array) -> _Series:
        for terms in _TERMS:
            series = _Series(self, inputs, terms)
            if series.change <= _TARGET * abs(series.value) + 1e-13:
                break
        if not series.error <= _REFUSED * max(1, abs(series.value)):
            raise SolveError(
                f"the Laplace inversion for '{self.title}' did not converge, since its curve jumps "
                "near that time; ask at another time, or for the long run",
                self.location,
            )
        return series

    def apply(self, inputs: Array, keys: Sequence[Any]) -> tuple[Array, Pullback]:
        cases, case_of = np.unique(inputs, axis=1, return_inverse=True)
        rows = [(max(s.value, 0), s.error) for s in map(self._converged, cases.T)]
        value, error = np.array(rows).T[:, case_of.ravel()]
        if (error > _WARNED * np.maximum(value, 1)).any():
            warn(
                f"the Laplace inversion for '{self.title}' is right only to about "
                f"1e{math.ceil(math.log10(error.max()))}, since its curve is not smooth",
                self.location,
            )

        def pullback(adjoint: Array) -> Array:
            if not adjoint.any():
                return np.zeros_like(inputs)
            slopes = np.array([self._converged(case).gradient() for case in cases.T]).T
            return slopes[:, case_of.ravel()] * adjoint[keys.index("value")]

        return np.array([value if key == "value" else error for key in keys]), pullback
