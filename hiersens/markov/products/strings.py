"""A string of repairable parts in series, as a chain with one up state and a few down states.

With ρ = λ/μ and ν = λ + μ, the string is up at time t with a probability proportional to Π (1 +
ρ·exp(-ν·t)) = 1 + Σ w·exp(-x·t). That function decides the distribution of its outages. The sum has
2^n terms, but Gauss's rule in log x replaces them by a few, one part at a time, and converges
geometrically. The chain whose outages have one exponential stage for each term has just that sum.

Derivatives do not go back through the rules, which would be unstable. The adjoint of the few terms
is written as one of the function's values at many times, and those have exact derivatives.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array

_TOLERANCE = 2e-12  # Of the sum, relative to itself, at every time until it has fallen by exp(-30).
_SIZES = (8, 12, 18, 27, 40, 60)
_FITTED = 1e-13  # The least singular value that counts, relative to the largest.
_STEP = 1e-30


class ExponentialTerms(NamedTuple):
    weights: Array
    rates: Array


def _gauss(terms: ExponentialTerms, size: int) -> ExponentialTerms:
    """Return Gauss's rule for the terms, by Lanczos's method."""
    logs, total = np.log(terms.rates), terms.weights.sum()
    basis = [np.sqrt(terms.weights / total)]
    while len(basis) < min(size, len(logs)):
        known, new = np.array(basis), logs * basis[-1]
        for _ in range(2):
            new = new - (known @ new) @ known
        if (length := np.linalg.norm(new)) < 1e-7:
            break
        basis.append(new / length)
    known = np.array(basis)
    nodes, vectors = np.linalg.eigh((known * logs) @ known.T)
    return ExponentialTerms(np.maximum(total * vectors[0] ** 2, 1e-100), np.exp(nodes))


def _with_copies(
    terms: ExponentialTerms, odds: float, decay_rate: float, count: int
) -> ExponentialTerms:
    """Multiply 1 + the terms by (1 + odds·exp(-decay_rate·t))^count, and leave out the 1 again."""
    k = np.arange(min(count, 150) + 1)
    binomial = np.cumprod(np.r_[1, odds * (count - k[:-1]) / k[1:]])
    k = k[: max(2, (binomial > 1e-40 * binomial[1]).sum())]
    weights, rates = np.r_[1, terms.weights], np.r_[0, terms.rates]
    return ExponentialTerms(
        np.outer(weights, binomial[k]).ravel()[1:], (rates[:, None] + k * decay_rate).ravel()[1:]
    )


def _stages(terms: ExponentialTerms) -> tuple[Array, Callable[[Array], ExponentialTerms]]:
    """Return the rates of failure into each stage, and then those of repair.

    The latter are the roots of Σ w/(x - r) = 1/r. Each is found as its offset from the nearer x.
    """
    size, poles, weights = len(terms.rates), np.r_[0, terms.rates], np.r_[1, terms.weights]
    half = np.diff(poles) / 2
    upper = (weights / (poles - (poles[:-1] + half)[:, None])).sum(axis=1) < 0
    nearest, sign = np.arange(size) + upper, np.where(upper, -1, 1)
    low, high = np.full(size, -600.0), np.log(half)
    for _ in range(64):
        middle = (low + high) / 2
        distances = poles - poles[nearest, None] - (sign * np.exp(middle))[:, None]
        beyond = sign * (weights / distances).sum(axis=1) > 0
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)

    def solved(weights: Array, poles: Array) -> Array:
        """One step of Newton's method carries a complex step to the roots."""
        offset = sign * np.exp(low)
        for polished in (False, True):
            distances = poles - poles[nearest, None] - offset[:, None]
            slope = (weights / distances / distances).sum(axis=1)
            offset = offset if polished else offset - (weights / distances).sum(axis=1) / slope
        repairs = poles[nearest] + offset
        result: Array = np.r_[weights.sum() / (repairs * slope), repairs]
        return result

    def reverse(adjoint: Array) -> ExponentialTerms:
        steps, found = 1j * _STEP * np.eye(size + 1)[1:], []
        found.append(
            [adjoint @ solved(weights * (1 + step), poles).imag for step in steps] / weights[1:]
        )
        found.append(
            [adjoint @ solved(weights, poles * (1 + step)).imag for step in steps] / poles[1:]
        )
        return ExponentialTerms(*np.array(found) / _STEP)

    return solved(weights, poles), reverse


def _summed(odds: Array, decay_rates: Array, counts: Array, size: int) -> ExponentialTerms:
    terms = ExponentialTerms(np.zeros(0), np.zeros(0))
    for part in np.argsort(-odds * counts):
        terms = _gauss(_with_copies(terms, odds[part], decay_rates[part], int(counts[part])), size)
    return terms


def reduced(
    failures: Array, repairs: Array, counts: Array
) -> tuple[Array, Callable[[Array], tuple[Array, Array]]] | None:
    """Return the rates as `_stages` does, and their pullback; or None if the check fails."""
    if not (failures.all() and repairs.all()) or counts @ (odds := failures / repairs) > 30:
        return None
    decay_rates = failures + repairs
    times = np.geomspace(0.01 / decay_rates.max(), 30 / decay_rates.min(), 160)[:, None]
    fading = np.exp(-decay_rates * times)
    right = np.expm1(np.log1p(odds * fading) @ counts)
    for size in _SIZES:
        terms = _summed(odds, decay_rates, counts, size)
        if (abs(np.exp(-terms.rates * times) @ terms.weights / right - 1) <= _TOLERANCE).all():
            break
    else:
        return None
    rates, reverse_stages = _stages(terms)
    into, out_of = np.split(rates, 2)
    sums = (
        into.sum() / (counts @ failures),
        (into / out_of).sum() / np.expm1(np.log1p(odds) @ counts),
    )
    if not np.allclose(sums, 1, rtol=1e-10, atol=0):  # The frequency and the odds of an outage.
        return None

    def pullback(adjoint: Array) -> tuple[Array, Array]:
        weights_adjoint, rates_adjoint = reverse_stages(adjoint)
        shares = terms.weights * np.exp(-terms.rates * times) / right[:, None]
        by_logarithms = np.r_[weights_adjoint * terms.weights, rates_adjoint * terms.rates]
        slopes = np.c_[shares, -shares * terms.rates * times]
        right_adjoint = np.linalg.lstsq(slopes.T, by_logarithms, rcond=_FITTED)[0] / right
        flows = (right_adjoint * (1 + right))[:, None] * counts * fading / (1 + odds * fading)
        odds_adjoint, decay_adjoint = flows.sum(axis=0), -odds * (flows * times).sum(axis=0)
        return odds_adjoint / repairs + decay_adjoint, decay_adjoint - odds_adjoint * odds / repairs

    return rates, pullback
