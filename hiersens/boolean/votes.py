"""A large k-of-n gate over independent inputs, by the distribution of their count.

Its BDD would have k·(n - k + 1) nodes. Here equal inputs give a binomial, unlike ones are counted
in blocks, and these distributions are convolved in pairs. Counts whose probability underflows are
dropped, so the work grows about as n·log n. Nothing is subtracted, so both tails keep their
relative accuracy. An input's Birnbaum importance is P(the others count k - 1), which comes from
passing down the same tree.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.boolean.bdd.probability import Passes, ProbabilityPass, reader
from hiersens.boolean.formula import BooleanFormula

_BLOCK = 32  # The size of a block of unlike inputs, and the fewest inputs for a binomial.
_UNDERFLOW = 1e-305


class _Counts(NamedTuple):
    """values[i] belongs to the count first + i. Any other count has the value 0."""

    first: int
    values: Array

    @property
    def end(self) -> int:
        return self.first + len(self.values)

    def between(self, first: int, end: int) -> Array:
        found = np.zeros(end - first, self.values.dtype)
        if (low := max(first, self.first)) < (high := min(end, self.end)):
            found[low - first : high - first] = self.values[low - self.first : high - self.first]
        return found


def _trimmed(first: int, values: Array) -> _Counts:
    kept = np.flatnonzero(~(abs(values) < _UNDERFLOW))
    return _Counts(first + int(kept[0]), values[kept[0] : kept[-1] + 1])


def _binomial(size: int, p: complex, q: complex) -> _Counts:
    """Return the binomial distribution, by the ratios of its terms outward from the mode."""
    mode = min(int((size + 1) * p.real), size)
    above, below = np.arange(mode, size), np.arange(mode, 0, -1)
    rising = np.cumprod((size - above) * p / ((above + 1) * q))
    falling = np.cumprod(below * q / ((size - below + 1) * p))
    values = np.concatenate((falling[::-1], [1], rising))
    return _trimmed(0, values / values.sum())


def _sum(a: _Counts, b: _Counts) -> _Counts:
    return _trimmed(a.first + b.first, np.convolve(a.values, b.values))


def _completing(whole: _Counts, own: _Counts, sibling: _Counts) -> _Counts:
    """For each count of `own`, less one input, return P(all else brings it to k - 1).

    `whole` is the same for the sum of `own` and `sibling`.
    """
    reached = whole.between(own.first - 1 + sibling.first, own.end + sibling.end - 1)
    return _Counts(own.first - 1, np.convolve(reached, sibling.values[::-1], "valid"))


class _CountDistribution:
    """The distribution of the number of true inputs, for one case.

    `equal` lists the groups of inputs with the same probability, and `unlike` the other inputs.
    """

    def __init__(self, p: Array, q: Array, equal: list[Indices], unlike: Indices) -> None:
        self._p, self._q, self._equal, self._unlike = p, q, equal, unlike
        padding = np.zeros(-len(unlike) % _BLOCK)  # Inputs that are never true.
        self._block_p = np.concatenate((p[unlike], padding)).reshape(-1, _BLOCK)
        self._block_q = np.concatenate((q[unlike], padding + 1)).reshape(-1, _BLOCK)
        self._prefixes = [np.ones((len(self._block_p), 1), p.dtype)]
        for place in range(_BLOCK if len(unlike) else 0):
            before, after = self._prefixes[-1], np.zeros((len(self._block_p), place + 2), p.dtype)
            after[:, :-1] = before * self._block_q[:, place, None]
            after[:, 1:] += before * self._block_p[:, place, None]
            self._prefixes.append(after)
        level = [_binomial(len(group), p[group[0]], q[group[0]]) for group in equal]
        self._levels = [level := level + [_trimmed(0, row) for row in self._prefixes[-1]]]
        while len(level) > 1:
            sums = list(map(_sum, level[::2], level[1::2]))
            self._levels.append(level := sums + level[2 * len(sums) :])

    def tails(self, threshold: int) -> tuple[complex, complex]:
        first, values = self._levels[-1][0]
        below, reached = (part.sum() for part in np.split(values, [max(threshold - first, 0)]))
        return reached / (reached + below), below / (reached + below)

    def birnbaum(self, threshold: int) -> Array:
        needs = [_Counts(threshold - 1, np.ones(1, self._p.dtype))]
        for level in reversed(self._levels[:-1]):
            needs = [
                _completing(needs[place // 2], own, level[place ^ 1])
                if place ^ 1 < len(level)
                else needs[place // 2]
                for place, own in enumerate(level)
            ]
        found = np.empty_like(self._p)
        for group, need in zip(self._equal, needs, strict=False):
            others = _binomial(len(group) - 1, self._p[group[0]], self._q[group[0]])
            found[group] = others.values @ need.between(others.first, others.end)
        if len(self._unlike):
            blocks = np.array([need.between(0, _BLOCK) for need in needs[len(self._equal) :]])
            found[self._unlike] = self._within_blocks(blocks).ravel()[: len(self._unlike)]
        return found

    def _within_blocks(self, needs: Array) -> Array:
        found = np.empty_like(needs)
        for place in reversed(range(_BLOCK)):
            found[:, place] = (self._prefixes[place] * needs).sum(axis=1)
            p, q = self._block_p[:, place, None], self._block_q[:, place, None]
            needs = needs[:, :-1] * q + needs[:, 1:] * p
        return found


def _groups(p: Array, q: Array) -> tuple[list[Indices], Indices]:
    """Return the large groups of rows that are equal in every column, and the other rows."""
    keys = (q[:, 0].imag, p[:, 0].imag, p[:, -1].real, q[:, 0].real, p[:, 0].real)
    order = np.lexsort(keys)
    differs = (np.diff(p[order], axis=0) != 0) | (np.diff(q[order], axis=0) != 0)
    starts = np.concatenate(([0], 1 + np.flatnonzero(differs.any(axis=1))))
    sizes = np.diff(starts, append=len(order))
    large = sizes >= _BLOCK
    equal: list[Indices] = [
        order[at : at + size] for at, size in zip(starts[large], sizes[large], strict=True)
    ]
    return equal, order[np.repeat(~large, sizes)]


class Vote:
    """Evaluates a formula that is one k-of-n gate, with each variable as one of its inputs."""

    def __init__(self, formula: BooleanFormula) -> None:
        self.threshold, inputs = formula.gates[0]
        self.is_negated = bool(formula.top & 1)
        self.flipped = np.zeros((formula.variables, 1), bool)
        self.flipped[[(literal >> 1) - 1 for literal in inputs if literal & 1]] = True

    def passes(self, p: Array, q: Array) -> Passes:
        return reader(_VotePass(self, p, q))


class _VotePass(ProbabilityPass):
    def __init__(self, vote: Vote, p: Array, q: Array) -> None:
        if vote.flipped.any():
            p, q = np.where(vote.flipped, q, p), np.where(vote.flipped, p, q)
        self._vote, self._p, self._q = vote, p, q
        self._equal, self._unlike = _groups(p, q)

    def _cases(self) -> Iterator[_CountDistribution]:
        """Yield each case anew, since keeping a wide batch of them would fill the memory."""
        for p, q in zip(self._p.T, self._q.T, strict=True):
            yield _CountDistribution(p, q, self._equal, self._unlike)

    def top(self) -> Array:
        tails = np.array([case.tails(self._vote.threshold) for case in self._cases()]).T
        return tails[::-1] if self._vote.is_negated else tails

    def birnbaum(self) -> Array:
        found = np.array([case.birnbaum(self._vote.threshold) for case in self._cases()]).T
        return np.where(self._vote.flipped != self._vote.is_negated, -found, found)
