"""A bound on the time until a product of chains regenerates, from any state.

It regenerates when it is no better off than with every leaf in one chosen state, its *home*.

In a monotone product, a leaf with two states is never better off than when it is up, and nor is one
that is down for good. The other leaves must all be in their home states at once. If that has at
least the probability p after a time τ, whatever the start, then it takes at most τ/p on average.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.classes import reached
from hiersens.markov.long_run.absorption import occupation
from hiersens.markov.long_run.limit import long_run
from hiersens.markov.products.parts import ProductLeaf
from hiersens.markov.products.truncation import ProductCase
from hiersens.markov.transient.solver import transient

_WAITS = (4, 40, 4000)  # The times τ that are tried, in the longest mean times to come home.
_ONE = np.ones((1, 1))


class _Home(NamedTuple):
    """`chain` has its rates as coefficients, and may start in any state that the leaf reaches.

    `wait` is the longest mean time until it is in one of the states that are `no_better`.
    """

    state: int
    probability: float  # That the leaf starts in `state`.
    chain: Chain
    no_better: Array
    wait: float

    def least_probability(self, time: float) -> float:
        """Return the least probability, over all starts, that it is no better off at `time`."""
        rates, initial, functionals = _question(self.chain, self.no_better)
        pullback = transient(self.chain, rates, initial, np.array([time]), functionals)[1]
        return max(float(pullback(_ONE)[1].min()), 0)


def _question(chain: Chain, chosen: Array) -> tuple[Array, Array, list[RewardFunctional]]:
    """Return inputs for which the adjoint of the start is the reward from each state."""
    initial = np.full((len(chain.start), 1), 1 / len(chain.start))
    return _ONE, initial, [RewardFunctional(np.flatnonzero(chosen), np.ones(chosen.sum()))]


def _home(leaf: ProductLeaf, case: ProductCase) -> _Home:
    own, size, up = leaf.chain, leaf.chain.size, ~leaf.flags[:, 0]
    probabilities = (
        case.inputs[case.product.rates + leaf.probability_rows]
        if len(leaf.probability_rows)
        else None
    )
    start = np.bincount(own.start, probabilities, size)
    is_ever_up = up[np.r_[own.start, own.target]].any()
    if case.is_monotone and size == 2 and up.sum() == 1 and is_ever_up:
        return _Home(int(up.argmax()), start[up.argmax()], own, np.ones(2, bool), 0)
    own = own.where(case.inputs[own.rate_index] > 0)
    flows = own.coefficient * case.inputs[own.rate_index]
    states = np.flatnonzero(reached(size, own.source, own.target, own.start)).astype(np.int32)
    chain = Chain(size, own.source, own.target, flows, 0 * own.rate_index, states)
    dead = case.is_monotone & ~reached(size, own.target, own.source, np.flatnonzero(up))
    limit = long_run(chain, _ONE, start[states, None].astype(float), None)[0][:, 0] * ~dead
    state = int(start.argmax() if 2 * limit[start.argmax()] >= limit.max() else limit.argmax())
    no_better = dead | (np.arange(size) == state)
    stopped = chain.where(~no_better[chain.source])
    mean, pullback = occupation(stopped, *_question(stopped, ~no_better))
    wait = pullback(_ONE)[1].max() if 0 < mean[0, 0] < math.inf else mean[0, 0]
    return _Home(state, start[state], chain, no_better, float(wait))


class Regeneration(NamedTuple):
    """After a mean time of at most `wait`, the product lives no longer than `renewed` does.

    The product itself starts as `renewed` does with the probability `probability`.
    """

    wait: float
    renewed: ProductCase
    probability: float


def _never_down(leaf: ProductLeaf) -> ProductLeaf:
    none = leaf.probability_rows[:0]
    chain = attrs.evolve(leaf.chain.where(np.zeros(len(leaf.chain.source), bool)), size=1)
    return ProductLeaf(
        attrs.evolve(chain, start=np.zeros(1, np.int32)), np.zeros((1, 1), bool), none
    )


def regeneration(case: ProductCase, patience: float = math.inf) -> Regeneration:
    """In a monotone product, a leaf that takes longer than `patience` counts as never down."""
    stand_ins, waiting, probability = (
        dict[ProductLeaf, ProductLeaf](),
        list[tuple[_Home, int]](),
        1.0,
    )
    for leaf, count in case.copies.items():
        home = _home(leaf, case)
        if (home.wait > patience or home.wait == math.inf) and case.is_monotone:
            stand_ins[leaf], probability = _never_down(leaf), 0.0
            continue
        if home.probability < 1:
            chain = attrs.evolve(leaf.chain, start=np.array([home.state], np.int32))
            stand_ins[leaf] = ProductLeaf(chain, leaf.flags, leaf.probability_rows[:0])
            probability *= home.probability**count
        if home.wait:
            waiting.append((home, count))
    longest, wait = max((home.wait for home, _ in waiting), default=0), math.inf
    for time in longest * np.array(_WAITS):
        if time < wait:
            together = math.prod(home.least_probability(time) ** count for home, count in waiting)
            wait = min(wait, time / together if together else math.inf)
    return Regeneration(wait, ProductCase(case.product, case.inputs, stand_ins), probability)
