"""Groups of dependent parameters: from independent uniform numbers to dependent ones."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from hiersens.analysis.uncertainty.marginals import Marginal
from hiersens.arrays import Array
from hiersens.errors import ModelError, listed
from hiersens.models.correlations import Correlation


class Group:
    """One parameter alone. A group draws `width` independent uniform numbers."""

    def __init__(self, members: Sequence[str]) -> None:
        self.members, self.width = list(members), len(members)

    def uniforms(self, u: Array) -> Array:
        return u

    def covariance(self, i: int, j: int, a: Marginal, b: Marginal) -> float:
        raise NotImplementedError


class _Gaussian(Group):
    """Normal scores of correlation 2·sin(πρ/6) have the rank correlation ρ."""

    def __init__(self, members: Sequence[str], correlations: Sequence[Correlation]) -> None:
        super().__init__(members)
        self.matrix, seen = np.eye(len(members)), set()
        for each in correlations:
            for pair in itertools.combinations(sorted(n for n in each.between if n in members), 2):
                if pair in seen:
                    raise ModelError(
                        f"the correlation of {listed(pair)} is given twice; keep one", each.location
                    )
                seen.add(pair)
                i, j = map(members.index, pair)
                self.matrix[i, j] = self.matrix[j, i] = 2 * math.sin(math.pi * each.rank / 6)
        values, vectors = np.linalg.eigh(self.matrix)
        if values[0] < -1e-10:
            raise ModelError(
                f"the correlations among {listed(members)} cannot all hold (a pair that is not "
                f"listed has 0, and their matrix has the eigenvalue {values[0]:.2g}); weaken them, "
                "or list the missing pairs",
                correlations[0].location,
            )
        self.root = vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T

    def uniforms(self, u: Array) -> Array:
        return special.ndtr(self.root @ special.ndtri(u))

    def covariance(self, i: int, j: int, a: Marginal, b: Marginal) -> float:
        z, r = np.linspace(-8, 8, 401), self.matrix[i, j]
        weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
        other = np.clip(r * z[:, None] + math.sqrt(max(1 - r * r, 0)) * z, -8, 8)
        x, y = a.quantile(special.ndtr(z)), b.quantile(special.ndtr(other)) @ weights
        return float(weights @ ((x - a.mean) * (y - b.mean)))


class _DiagonalBand(Group):
    """Each member is uniform within d of one latent variable, folded back into (0, 1).

    Its correlation with the latent is d³ - 2d² + 1, which is set to √|ρ|.
    """

    def __init__(self, members: Sequence[str], correlations: Sequence[Correlation]) -> None:
        from scipy.optimize import brentq

        super().__init__(members)
        first, *others = correlations
        if others:
            message = (
                "groups of a diagonal band copula may not overlap; merge them, or use the gaussian"
            )
            raise ModelError(message, others[0].location)
        if first.rank < 0 and len(members) > 2:
            raise ModelError(
                "only two parameters can share a negative correlation here; "
                "use the gaussian copula",
                first.location,
            )
        self.width, self.opposed = len(members) + 1, first.rank < 0
        self.band = brentq(
            lambda d: d**3 - 2 * d * d + 1 - math.sqrt(abs(first.rank)), 0, 1, xtol=1e-15
        )

    def uniforms(self, u: Array) -> Array:
        folded = 1 - abs(1 - abs(u[0] + self.band * (2 * u[1:] - 1)))
        return np.array([folded[0], 1 - folded[1]]) if self.opposed else folded

    def covariance(self, i: int, j: int, a: Marginal, b: Marginal) -> float:
        """Given the latent the two are independent, with means that are integrals of quantiles."""
        ends = special.ndtr(np.linspace(-7.5, 7.5, 30001))
        u, widths = (ends[1:] + ends[:-1]) / 2, np.diff(ends)

        def given(marginal: Marginal) -> Array:
            centred = marginal.quantile(u) - marginal.mean
            if self.band < 1e-9:
                return centred
            area = np.r_[0, np.cumsum(centred * widths)]
            low, high = u - self.band, u + self.band
            below, above = (np.interp(1 - abs(1 - abs(end)), ends, area) for end in (low, high))
            return (np.where(high > 1, 2 * area[-1] - above, above) - np.sign(low) * below) / (
                2 * self.band
            )

        return float(widths @ (given(a) * given(b)[:: -1 if self.opposed else 1]))


def groups(names: Sequence[str], correlations: Sequence[Correlation], copula: str) -> list[Group]:
    """Split `names` into groups that are independent of each other."""
    joined = {name: [name] for name in names}
    live = [c for c in correlations if c.rank and sum(name in joined for name in c.between) > 1]
    for each in live:
        merged = list(dict.fromkeys(m for name in each.between for m in joined.get(name, ())))
        joined.update(dict.fromkeys(merged, merged))
    # A group goes by its first member.
    ties: dict[str, list[Correlation]] = {members[0]: [] for members in joined.values()}
    for each in live:
        ties[next(joined[name][0] for name in each.between if name in joined)].append(each)
    kind = _Gaussian if copula == "gaussian" else _DiagonalBand
    return [kind(joined[first], own) if own else Group([first]) for first, own in ties.items()]
