"""Groups of dependent parameters: from independent uniform numbers to dependent ones."""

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

Ties = tuple[float, ...]
_NEAR = 0.01  # By which the rank correlation that is sampled may differ from the one declared.


class Group:
    """One parameter alone. A group draws `width` independent uniform numbers."""

    def __init__(self, members: Sequence[str]) -> None:
        self.members, self.width = list(members), len(members)

    def uniforms(self, u: Array) -> Array:
        return u

    def covariance(self, i: int, j: int, a: Marginal, b: Marginal) -> float:
        raise NotImplementedError


def _warn_of_ties(misses: Sequence[tuple[Sequence[str], float, Correlation]]) -> None:
    """`misses` has pairs of names, with the rank correlation that is sampled and the declared."""
    if far := [miss for miss in misses if abs(miss[1] - miss[2].rank) > _NEAR]:
        (first, second), reached, declared = max(far, key=lambda x: abs(x[1] - x[2].rank))
        warn(
            f"'{first}' and '{second}' are sampled with the rank correlation {reached:.2f}, since "
            f"the ties of a discrete distribution put {declared.rank:g} out of reach; declare a "
            "weaker one, or give that distribution more values",
            declared.location,
        )


def _rank_correlation(normal: float, first: Ties, second: Ties) -> float:
    """Return that of two parameters whose normal scores have the correlation `normal`.

    A mid-rank is a sum of steps in the score. Without ties it is Φ(Z), the mean of one step at 0 in
    (Z + W)/√2. Two steps, at h and k, have the covariance of Sheppard's integral.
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
    return total * end / (4 * math.pi * math.sqrt(variances))


@functools.lru_cache(maxsize=256)
def _normal_correlation(rank: float, first: Ties, second: Ties) -> float:
    """Return the correlation of the normal scores that comes nearest to this rank correlation."""
    from scipy.optimize import brentq

    if abs(_rank_correlation(end := math.copysign(1, rank), first, second)) <= abs(rank) + 1e-9:
        return end
    return float(brentq(lambda normal: _rank_correlation(normal, first, second) - rank, 0, end))


class _Gaussian(Group):
    """Normal scores of correlation 2·sin(πρ/6) have the rank correlation ρ. Ties need more."""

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
        return special.ndtr(self.root @ special.ndtri(u))

    def covariance(self, i: int, j: int, a: Marginal, b: Marginal) -> float:
        z, r = np.linspace(-8, 8, 401), self.matrix[i, j]
        weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
        other = np.clip(r * z[:, None] + math.sqrt(max(1 - r * r, 0)) * z, -8, 8)
        x, y = a.quantile(special.ndtr(z)), b.quantile(special.ndtr(other)) @ weights
        return float(weights @ ((x - a.mean) * (y - b.mean)))


class _DiagonalBand(Group):
    """Each member is uniform within d of one latent variable, folded back into (0, 1).

    Its correlation with the latent is d³ - 2d² + 1, which is set to √|ρ|. Where a member has
    ties, the bands are fitted to ρ instead, with one for each kind of ties.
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
                _given(x, d) / math.sqrt(x.variance) for x, d in zip(ranks, bands, strict=True)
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
        """Given the latent, the two are independent."""
        return self._mean_product(_given(a, self.bands[i]), _given(b, self.bands[j]))

    def _mean_product(self, first: Array, second: Array) -> float:
        return float(np.diff(_cells()) @ (first * second[:: -1 if self.opposed else 1]))


@functools.cache
def _cells() -> Array:
    """The ends of the cells into which the latent variable is cut."""
    return np.asarray(special.ndtr(np.linspace(-7.5, 7.5, 30001)))


def _given(marginal: Marginal, band: float) -> Array:
    """Return, for each cell of the latent, how far a member then lies above its mean on average."""
    ends = _cells()
    centred = marginal.quantile(u := (ends[1:] + ends[:-1]) / 2) - marginal.mean
    if band < 1e-9:
        return centred
    area, low, high = np.r_[0, np.cumsum(centred * np.diff(ends))], u - band, u + band
    below, above = (np.interp(1 - abs(1 - abs(end)), ends, area) for end in (low, high))
    return (np.where(high > 1, 2 * area[-1] - above, above) - np.sign(low) * below) / (2 * band)


def groups(
    marginals: Mapping[str, Marginal], correlations: Sequence[Correlation], copula: str
) -> list[Group]:
    """Split the parameters into groups that are independent of each other."""
    joined = {name: [name] for name in marginals}
    live = [c for c in correlations if c.rank and sum(name in joined for name in c.between) > 1]
    for each in live:
        merged = list(dict.fromkeys(m for name in each.between for m in joined.get(name, ())))
        joined.update(dict.fromkeys(merged, merged))
    # A group goes by its first member.
    links: dict[str, list[Correlation]] = {members[0]: [] for members in joined.values()}
    for each in live:
        links[next(joined[name][0] for name in each.between if name in joined)].append(each)
    kind = _Gaussian if copula == "gaussian" else _DiagonalBand
    return [
        kind({name: marginals[name].ties for name in joined[first]}, own) if own else Group([first])
        for first, own in links.items()
    ]
