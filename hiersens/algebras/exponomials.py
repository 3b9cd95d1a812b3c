"""Exponential polynomials, or *exponomials*: sums of terms a·t^k·exp(b·t).

Their sums, products, derivatives and convolutions are exponomials again. The arithmetic has 50
digits, since the terms cancel.
"""

import itertools
import math
from collections.abc import Iterable
from typing import Any

from mpmath.ctx_mp import MPContext

from hiersens.errors import LimitError

mp = MPContext()
mp.dps = 50
MAX_TERMS = 5000
_MAX_PRODUCTS = 200_000


def exact(value: float) -> Any:
    """Round a float to 15 digits, so that 0.1 + 0.2 and 0.3 give the same exponent."""
    return mp.mpf(f"{value:.15g}")


def _key(b: Any) -> complex:
    z = complex(b)
    parts = (float(f"{x:.12e}") if abs(x) > 1e-30 else 0.0 for x in (z.real, z.imag))
    return complex(*parts)


class Exponomial:
    """A sum of terms a·t^k·exp(b·t). `terms` holds one (a, k, b) for each distinct k and b."""

    def __init__(self, terms: Iterable[tuple[Any, int, Any]] = ()) -> None:
        merged: dict[tuple[int, complex], list[Any]] = {}
        for a, k, b in terms:
            entry = merged.setdefault((k, key := _key(b)), [0, b if key else 0, 0])
            entry[0], entry[2] = entry[0] + a, max(entry[2], abs(a))
        self.terms = [(a, k, b) for (k, _), (a, b, size) in merged.items() if abs(a) > 1e-30 * size]
        if len(self.terms) > MAX_TERMS:
            raise LimitError(f"it has more than {MAX_TERMS:,} terms")

    @classmethod
    def term(cls, a: Any, k: int = 0, b: Any = 0) -> "Exponomial":
        return cls([(a, k, b)])

    def polynomial(self, degree: int) -> list[Any] | None:
        """Return the coefficients, if it is a polynomial of at most this degree."""
        if any(b or k > degree for _, k, b in self.terms):
            return None
        return [sum(a for a, k, _ in self.terms if k == power) for power in range(degree + 1)]

    def __add__(self, other: "Exponomial") -> "Exponomial":
        return Exponomial([*self.terms, *other.terms])

    def __neg__(self) -> "Exponomial":
        return Exponomial((-a, k, b) for a, k, b in self.terms)

    def __sub__(self, other: "Exponomial") -> "Exponomial":
        return self + -other

    def __mul__(self, other: "Exponomial") -> "Exponomial":
        if len(self.terms) * len(other.terms) > _MAX_PRODUCTS:
            raise LimitError("it has too many terms")
        pairs = itertools.product(self.terms, other.terms)
        return Exponomial((a * c, k + m, b + d) for (a, k, b), (c, m, d) in pairs)

    def derivative(self) -> "Exponomial":
        return Exponomial(t for a, k, b in self.terms for t in ((a * b, k, b), (a * k, k - 1, b)))

    def stretched(self, factor: Any) -> "Exponomial":
        """Return f(t / factor)."""
        return Exponomial((a / factor**k, k, b / factor) for a, k, b in self.terms)

    def convolved(self, other: "Exponomial") -> "Exponomial":
        """Convolve, by partial fractions of the Laplace transforms a·k!/(s - b)^(k+1)."""
        terms = []
        for (a, k, b), (c, m, d) in itertools.product(self.terms, other.terms):
            scale = a * c * math.factorial(k) * math.factorial(m)
            if _key(b) == _key(d):
                terms.append((scale / math.factorial(k + m + 1), k + m + 1, b))
                continue
            for own, theirs, pole, gap in ((k, m, b, b - d), (m, k, d, d - b)):
                for i in range(own + 1):
                    residue = (
                        (-1) ** i * math.comb(theirs + i, i) / mp.mpmathify(gap) ** (theirs + i + 1)
                    )
                    terms.append((scale * residue / math.factorial(own - i), own - i, pole))
        return Exponomial(terms)


def total(parts: Iterable[Exponomial]) -> Exponomial:
    return Exponomial(term for part in parts for term in part.terms)
