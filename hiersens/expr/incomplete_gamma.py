"""The regularised incomplete gamma function P(k, x), and its derivatives.

P(k, x) = ∫ u^(k-1)·exp(-u) du / Γ(k), over (0, x), is the distribution function of a gamma or
Erlang lifetime with shape k and rate 1. The derivatives accept complex steps.
"""

import math

import numpy as np

from hiersens.arrays import Array

_FAR, _TERMS_FAR = 10, 20  # With x this many times below or above k + 1, these terms suffice.
_FEW_PHASES = 20


def tails(k: Array, x: Array) -> tuple[Array, Array]:
    """Return P and 1 - P. For a few whole phases they are sums of Poisson terms, which saves
    starting scipy."""
    if np.iscomplexobj(x) or np.any((k % 1 != 0) | (k < 1) | (k > _FEW_PHASES) | (x < 0)):
        from scipy import special

        return special.gammainc(k, x), special.gammaincc(k, x)
    x = np.minimum(x, 1500.0)
    root = np.exp(-x / 2)  # The whole factor would underflow before the sums do.
    term, fewer, more = root, 0 * k * x, 0 * k * x
    for n in range(3 * int(np.max(k, initial=0)) + 18):
        fewer, more, term = fewer + term * (n < k), more + term * (n >= k), term * x / (n + 1)
    fewer, more = fewer * root, more * root
    return np.where(x < k, more, 1 - fewer), np.where(x < k, 1 - more, fewer)


def log_gamma(k: Array) -> Array:
    if not np.ndim(k) and np.isrealobj(k) and 0 < k < 1e300:  # A constant needs no scipy.
        return np.asarray(math.lgamma(float(k)))
    from scipy import special

    value: Array = special.gammaln(k.real)
    if np.iscomplexobj(k):
        value = value + 1j * k.imag * special.digamma(k.real)
    return value


def digamma(k: Array) -> Array:
    from scipy import special

    value: Array = special.digamma(k.real)
    if np.iscomplexobj(k):
        value = value + 1j * k.imag * special.polygamma(1, k.real)
    return value


def density(k: Array, x: Array) -> Array:
    """dP/dx."""
    from scipy import special

    return np.where(np.isinf(x), 0, np.exp(special.xlogy(k - 1, x) - x - log_gamma(k)))


def shape_slope(k: Array, x: Array) -> Array:
    """dP/dk, from the smaller tail, so that it keeps its relative accuracy in both."""
    k, x = np.broadcast_arrays(k, x)
    slope = np.zeros(x.shape, np.result_type(k, x))
    inside, is_early = (x.real > 0) & (x.real < np.inf), x.real < k.real + 1
    is_far = (x.real < (k.real + 1) / _FAR) | (x.real > (k.real + 1) * _FAR)
    for chosen, tail in ((inside & is_early, _lower_tail), (inside & ~is_early, _upper_tail)):
        if (far := chosen & is_far).any():
            slope[far] = tail(k[far], x[far], _TERMS_FAR)
        if (near := chosen & ~is_far).any():
            # Both converge most slowly near x = k, where the terms fall as exp(-n²/2k).
            terms = 110 + int(10 * math.sqrt(k.real[near].max()))
            slope[near] = tail(k[near], x[near], terms)
    return slope


def _lower_tail(k: Array, x: Array, terms: int) -> Array:
    """P = Σ x^(k+n)·exp(-x)/Γ(k + n + 1), and each term has the factor ln x - ψ(k + n + 1)."""
    term = np.exp(k * np.log(x) - x - log_gamma(k + 1))
    factor = np.log(x) - digamma(k + 1)
    total: Array = term * factor
    for n in range(1, terms):
        term, factor = term * x / (k + n), factor - 1 / (k + n)
        total = total + term * factor
    return total


def _upper_tail(k: Array, x: Array, terms: int) -> Array:
    """1 - P = x^k·exp(-x)/(Γ(k)·d_0), by Legendre's continued fraction
    d_(n-1) = x + 2n - 1 - k - n·(n - k)/d_n, which is differentiated as it is summed."""
    d, slope = x + 2 * terms + 1 - k, -np.ones_like(x)
    for n in range(terms, 0, -1):
        ratio = n * (n - k) / d
        d, slope = x + 2 * n - 1 - k - ratio, (n + ratio * slope) / d - 1
    survival = np.exp(k * np.log(x) - x - log_gamma(k)) / d
    derivative: Array = -survival * (np.log(x) - digamma(k) - slope / d)
    return derivative
