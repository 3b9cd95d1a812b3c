"""Copulas, which give uncertain parameters the rank correlations that were declared for them.

A copula maps independent uniform numbers to dependent ones, which each parameter's quantile
function then turns into values. There are two: the Gaussian and the diagonal band. A discrete
parameter has ties, that is, samples of equal value, which share their mean rank (the mid-rank).
Ties change the rank correlation, so the copula is then fitted numerically.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from hiersens.analysis.uncertainty.marginals import Marginal, mid_ranks
from hiersens.arrays import Array
from hiersens.errors import ModelError, listed, warn
from hiersens.models.correlations import Correlation

Ties = tuple[float, ...]  # The probabilities of a discrete parameter's values. Else it is empty.
_NEAR = 0.01  # How far a sampled rank correlation may be from the declared one with no warning.


class CopulaGroup:
    """Parameters that are sampled together, from `width` independent uniform numbers.

    This base class serves a parameter that is correlated with no other.
    """

    def __init__(self, members: Sequence[str]) -> None:
        self.members, self.width = list(members), len(members)

    def uniforms(self, u: Array) -> Array:
        return u

    def covariance(self, i: int, j: int, a: Marginal, b: Marginal) -> float:
        raise NotImplementedError


def _warn_of_ties(misses: Sequence[tuple[Sequence[str], float, Correlation]]) -> None:
    """Warn of the pair whose sampled rank correlation is furthest from the declared one, if far.

    Each of `misses` holds two names, their sampled rank correlation, and the declaration.
    """
    if far := [miss for miss in misses if abs(miss[1] - miss[2].rank) > _NEAR]:
        (first, second), reached, declared = max(far, key=lambda x: abs(x[1] - x[2].rank))
        warn(
            f"'{first}' and '{second}' are sampled with the rank correlation {reached:.2f}, since "
            f"the ties of a discrete distribution put {declared.rank:g} out of reach; declare a "
            "weaker one, or give that distribution more values",
            declared.location,
        )


def _rank_correlation(normal: float, first: Ties, second: Ties) -> float:
    """Return the rank correlation of two parameters whose normal scores correlate by `normal`.

    A discrete parameter's mid-rank is a sum of step functions of its score Z. A continuous one's
    rank is Φ(Z), which is the mean of one step at 0 in (Z + W)/√2, for an independent normal W. The
    covariance of two steps, at h and k, is given by Sheppard's integral.
    """

    def steps(ties: Ties) -> tuple[Array, Array]:
        if not ties:
            return np.zeros(1), np.ones(1)
        shares = np.array(ties)
        cuts = special.ndtri(np.minimum(shares.cumsum()[:-1], 1 - 1e-16))
        return cuts, (shares[1:] + shares[:-1]) / 2

    (h, rises), (k, others) = steps(first), steps(second)
    end = math.asin(normal / math.sqrt(2 ** ((not first) + (not second))))
    squares, products, total = h[:, None] ** 2 + k**2, h[:, None] * k, 0.0
    for node, weight in zip(*special.roots_legendre(48), strict=True):
        angle = end * (node + 1) / 2
        exponents = (products * math.sin(angle) - squares / 2) / math.cos(angle) ** 2
        total += weight * (rises @ np.exp(exponents) @ others)
    variances = mid_ranks(first).variance * mid_ranks(second).variance
    return float(total * end / (4 * math.pi * math.sqrt(variances)))


@functools.lru_cache(maxsize=256)
def _normal_correlation(rank: float, first: Ties, second: Ties) -> float:
    """Return the correlation of the normal scores that comes nearest to this rank correlation."""
    from scipy.optimize import brentq

    if abs(_rank_correlation(end := math.copysign(1, rank), first, second)) <= abs(rank) + 1e-9:
        return end
    return float(brentq(lambda normal: _rank_correlation(normal, first, second) - rank, 0, end))


class _GaussianCopula(CopulaGroup):
    """The Gaussian copula.

    Normal scores with the correlation 2·sin(πρ/6) have the rank correlation ρ. For a pair with
    ties, the correlation of the scores is solved for numerically.
    """

    def __init__(self, members: Mapping[str, Ties], correlations: Sequence[Correlation]) -> None:
        super().__init__(list(members))
        names, ties = self.members, list(members.values())
        self.matrix, declared = np.eye(len(names)), dict[tuple[int, int], Correlation]()
        for each in correlations:
            for pair in itertools.combinations(sorted(n for n in each.between if n in members), 2):
                i, j = map(names.index, pair)
                if (i, j) in declared:
                    raise ModelError(
                        f"the correlation of {listed(pair)} is given twice; keep one", each.location
                    )
                declared[i, j] = each
                self.matrix[i, j] = self.matrix[j, i] = 2 * math.sin(math.pi * each.rank / 6)
        values, vectors = np.linalg.eigh(self.matrix)
        if values[0] < -1e-10:
            raise ModelError(
                f"the correlations among {listed(names)} cannot all hold (a pair that is not "
                f"listed has 0, and their matrix has the eigenvalue {values[0]:.2g}); weaken them, "
                "or list the missing pairs",
                correlations[0].location,
            )
        if tied := {(i, j): each for (i, j), each in declared.items() if ties[i] or ties[j]}:
            self._allow_for_ties(ties, tied)
            values, vectors = np.linalg.eigh(self.matrix)
        self.root = vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T

    def _allow_for_ties(
        self, ties: Sequence[Ties], pairs: Mapping[tuple[int, int], Correlation]
    ) -> None:
        """Move the matrix towards what each pair needs, as far as it stays semidefinite."""
        step, is_whole = np.zeros_like(self.matrix), True
        for (i, j), each in pairs.items():
            needed = _normal_correlation(each.rank, ties[i], ties[j])
            step[i, j] = step[j, i] = needed - self.matrix[i, j]
        for _ in range(20):
            if np.linalg.eigvalsh(self.matrix + step)[0] >= -1e-12:
                self.matrix = np.clip(self.matrix + step, -1, 1)
                if is_whole:
                    break
            step, is_whole = step / 2, False
        reached, names = functools.cache(_rank_correlation), self.members
        _warn_of_ties(
            [
                ((names[i], names[j]), reached(self.matrix[i, j], ties[i], ties[j]), each)
                for (i, j), each in pairs.items()
            ]
        )

    def uniforms(self, u: Array) -> Array:
        return np.asarray(special.ndtr(self.root @ special.ndtri(u)))

    def covariance(self, i: int, j: int, a: Marginal, b: Marginal) -> float:
        z, r = np.linspace(-8, 8, 401), self.matrix[i, j]
        weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
        other = np.clip(r * z[:, None] + math.sqrt(max(1 - r * r, 0)) * z, -8, 8)
        x, y = a.quantile(special.ndtr(z)), b.quantile(special.ndtr(other)) @ weights
        return float(weights @ ((x - a.mean) * (y - b.mean)))


class _DiagonalBandCopula(CopulaGroup):
    """The diagonal band copula.

    Each member is uniform within a distance d of one latent uniform variable, and is folded back
    into (0, 1). Its correlation with the latent variable is d³ - 2d² + 1, which is set to √|ρ|. If
    a member has ties, the widths d are fitted to ρ instead, with one for each distinct pattern of
    ties.
    """

    def __init__(self, members: Mapping[str, Ties], correlations: Sequence[Correlation]) -> None:
        from scipy.optimize import brentq

        super().__init__(list(members))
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
        band = brentq(lambda d: d**3 - 2 * d * d + 1 - math.sqrt(abs(first.rank)), 0, 1, xtol=1e-15)
        self.bands = np.full(len(members), band)
        if any(members.values()):
            self._allow_for_ties(list(members.values()), first)

    def _allow_for_ties(self, ties: Sequence[Ties], declared: Correlation) -> None:
        from scipy.optimize import least_squares

        kinds = list(dict.fromkeys(ties))
        kind_of, ranks = [kinds.index(own) for own in ties], list(map(mid_ranks, kinds))
        every = itertools.combinations(range(len(ties)), 2)
        pairs = {(kind_of[i], kind_of[j]): (self.members[i], self.members[j]) for i, j in every}

        def reached(bands: Array) -> Array:
            means = [
                _conditional_deviation(x, d) / math.sqrt(x.variance)
                for x, d in zip(ranks, bands, strict=True)
            ]
            return np.array([self._mean_product(means[a], means[b]) for a, b in pairs])

        start = np.full(len(kinds), np.clip(self.bands[0], 0.01, 0.99))
        fit = least_squares(lambda d: reached(d) - declared.rank, start, bounds=(0, 1), gtol=1e-10)
        self.bands = fit.x[kind_of]
        found = zip(pairs.values(), reached(fit.x), strict=True)
        _warn_of_ties([(names, rank, declared) for names, rank in found])

    def uniforms(self, u: Array) -> Array:
        folded = 1 - abs(1 - abs(u[0] + self.bands[:, None] * (2 * u[1:] - 1)))
        return np.array([folded[0], 1 - folded[1]]) if self.opposed else folded

    def covariance(self, i: int, j: int, a: Marginal, b: Marginal) -> float:
        """Integrate over the latent variable, given which the two members are independent."""
        return self._mean_product(
            _conditional_deviation(a, self.bands[i]), _conditional_deviation(b, self.bands[j])
        )

    def _mean_product(self, first: Array, second: Array) -> float:
        return float(np.diff(_cells()) @ (first * second[:: -1 if self.opposed else 1]))


@functools.cache
def _cells() -> Array:
    """Return the edges of the cells into which the range of the latent variable is cut."""
    return np.asarray(special.ndtr(np.linspace(-7.5, 7.5, 30001)))


def _conditional_deviation(marginal: Marginal, band: float) -> Array:
    """Return E[X | latent variable] - E[X] for a member X, in each cell."""
    ends = _cells()
    centred = marginal.quantile(u := (ends[1:] + ends[:-1]) / 2) - marginal.mean
    if band < 1e-9:
        return centred
    area, low, high = np.r_[0, np.cumsum(centred * np.diff(ends))], u - band, u + band
    below, above = (np.interp(1 - abs(1 - abs(end)), ends, area) for end in (low, high))
    integral: Array = np.where(high > 1, 2 * area[-1] - above, above) - np.sign(low) * below
    return integral / (2 * band)


def groups(
    marginals: Mapping[str, Marginal], correlations: Sequence[Correlation], copula: str
) -> list[CopulaGroup]:
    """Split the parameters into groups that are independent of each other."""
    joined = {name: [name] for name in marginals}
    live = [c for c in correlations if c.rank and sum(name in joined for name in c.between) > 1]
    for each in live:
        merged = list(dict.fromkeys(m for name in each.between for m in joined.get(name, ())))
        joined.update(dict.fromkeys(merged, merged))
    # A group is keyed by its first member.
    links: dict[str, list[Correlation]] = {members[0]: [] for members in joined.values()}
    for each in live:
        links[next(joined[name][0] for name in each.between if name in joined)].append(each)
    kind = _GaussianCopula if copula == "gaussian" else _DiagonalBandCopula
    return [
        kind({name: marginals[name].ties for name in joined[first]}, own)
        if own
        else CopulaGroup([first])
        for first, own in links.items()
    ]
