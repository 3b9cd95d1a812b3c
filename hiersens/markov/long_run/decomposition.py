"""The decomposition of a chain into its closed classes and its transient states.

A closed class is a set of states that all lead to each other and that no transition leaves. The
classes depend on which rates are 0, so a decomposition is cached for each pattern of zeros.
"""

import functools
import weakref
from collections.abc import Callable

import attrs
import numpy as np

from hiersens.arrays import Array, Indices, scatter
from hiersens.markov.balance.equations import Balance
from hiersens.markov.chain import Chain
from hiersens.markov.classes import components, reachable

Pullback = Callable[[Array], tuple[Array, Array]]

_KEPT_PATTERNS = 16
_cache: "weakref.WeakKeyDictionary[Chain, dict[bytes, Decomposition]]" = weakref.WeakKeyDictionary()


def decompose(chain: Chain, positive: Array) -> "Decomposition":
    """Return the decomposition in which just the rates flagged `positive` are not 0."""
    known, key = _cache.setdefault(chain, {}), positive.tobytes()
    if key not in known:
        if len(known) >= _KEPT_PATTERNS:
            del known[list(known)[-1]]
        # A copy, or the cache would keep its own key alive.
        known[key] = Decomposition(attrs.evolve(chain), positive)
    return known[key]


class BalanceBlock:
    """Some transitions of a chain, as the first edges of a set of balance equations."""

    def __init__(self, chain: Chain, edges: Indices | slice, states: Indices, balance: Balance):
        self.states = states
        self.balance = balance
        self._coefficient = chain.coefficient[edges, None]
        self._rate_index = chain.rate_index[edges]

    def weights(self, rates: Array) -> Array:
        weights = rates[self._rate_index]
        weights *= self._coefficient
        return weights

    def rates_adjoint(self, weights_adjoint: Array, rates: Array) -> Array:
        """Return the adjoint of the rates. This overwrites the part's rows of `weights_adjoint`."""
        own = weights_adjoint[: len(self._rate_index)]
        own *= self._coefficient
        return scatter(self._rate_index, own, len(rates))


@attrs.frozen(eq=False)
class Passage:
    """The transient states, closed into a loop by a root that feeds them and takes all back.

    With the root's x at 1, the x of a transient state is the time spent there. A closed class may
    stand as one sink, which returns to the root at rate 1: its x is the probability of ending
    there.
    """

    part: BalanceBlock  # The transient states, which come after the root and before the sinks.
    feeds: Indices  # The rows of the inflow that the root passes on.
    sinks: int

    def solve(self, rates: Array, inflow: Array) -> tuple[Array, Pullback]:
        """Return x without the root, and the pullback to the rates and the inflow."""
        own = self.part.weights(rates)
        fed = slice(len(own), len(own) + len(self.feeds))
        weights = np.concatenate([own, inflow[self.feeds], np.ones((self.sinks, own.shape[1]))])
        x, reverse = self.part.balance.solve(weights, normalise=False)

        def pullback(adjoint: Array) -> tuple[Array, Array]:
            weights_adjoint = reverse(np.concatenate([np.zeros_like(x[:1]), adjoint]))
            inflow_adjoint = np.zeros_like(inflow)
            inflow_adjoint[self.feeds] = weights_adjoint[fed]
            return self.part.rates_adjoint(weights_adjoint, rates), inflow_adjoint

        return x[1:], pullback


class Decomposition:
    """The classes under the positive rates, of the states that any rates could reach.

    `closed_class` numbers the closed classes, and is -1 for other states. `leaks` are the rates,
    all 0, of transitions out of closed classes. Other transitions of rate 0 stay in the equations,
    whose solution is smooth in them.
    """

    def __init__(self, chain: Chain, positive: Array) -> None:
        self.chain = chain
        self.live = slice(None) if positive.all() else positive[chain.rate_index]
        source, target = chain.source[self.live], chain.target[self.live]
        labels = components(chain.size, source, target)
        self.leaks: Indices = np.zeros(0, int)
        if not labels.any():
            self.reachable = np.ones(chain.size, bool)
            self.closed_class, self.count = labels, 1
            return
        self.reachable = reachable(chain)
        closed = np.zeros(labels.max() + 1, bool)
        closed[labels[self.reachable]] = True
        closed[labels[source[labels[source] != labels[target]]]] = False
        self.closed_class = np.where(closed, np.cumsum(closed, dtype=np.int32) - 1, -1)[labels]
        self.count = int(closed.sum())
        left = self.closed_class[chain.source]
        leaking = (left >= 0) & (left != self.closed_class[chain.target])
        self.leaks = np.flatnonzero(np.bincount(chain.rate_index[leaking]))

    @functools.cached_property
    def whole(self) -> BalanceBlock:
        """The only closed class, with the states that a leak out of it could lead to."""
        chain, recurrent = self.chain, self.closed_class == 0
        if recurrent.all():
            balance = Balance(chain.size, chain.source, chain.target, connected=True)
            return BalanceBlock(chain, slice(None), np.arange(chain.size), balance)
        inside = self.reachable if len(self.leaks) else recurrent
        states = np.append(np.flatnonzero(recurrent), np.flatnonzero(inside & ~recurrent))
        local = np.zeros(chain.size, np.int32)
        local[states] = np.arange(len(states))
        return self._part(states, np.flatnonzero(inside[chain.source]), local)

    @functools.cached_property
    def classes(self) -> list[BalanceBlock]:
        """The closed classes of more than one state, without their leaks."""
        left = self.closed_class[self.chain.source]
        within = np.where(left == self.closed_class[self.chain.target], left, -1)
        local = np.zeros(self.chain.size, np.int32)
        parts = []
        members = _groups(self.closed_class, self.count)
        for states, edges in zip(members, _groups(within, self.count), strict=True):
            if len(states) > 1:
                local[states] = np.arange(len(states))
                parts.append(self._part(states, edges, local))
        return parts

    @functools.cached_property
    def transient(self) -> Indices:
        return np.flatnonzero(self.reachable & (self.closed_class < 0))

    @functools.cached_property
    def to_classes(self) -> Passage:
        """From the initial probabilities, with a sink for each closed class."""
        return self._passage(self.chain.start, self.count)

    @functools.cached_property
    def from_start(self) -> Passage:
        return self._passage(self.chain.start, 0)

    @functools.cached_property
    def from_anywhere(self) -> Passage:
        return self._passage(self.transient, 0)

    def _part(self, states: Indices, edges: Indices, local: Indices) -> BalanceBlock:
        chain = self.chain
        source, target = local[chain.source[edges]], local[chain.target[edges]]
        balance = Balance(len(states), source, target, self.closed_class[states].min() >= 0)
        return BalanceBlock(chain, edges, states, balance)

    def _passage(self, entries: Indices, sinks: int) -> Passage:
        chain, first_sink = self.chain, 1 + len(self.transient)
        local = np.zeros(chain.size, np.int32)
        local[self.transient] = np.arange(1, first_sink)
        edges = np.flatnonzero(local[chain.source])
        if sinks:
            recurrent = self.closed_class >= 0
            local[recurrent] = first_sink + self.closed_class[recurrent]
        feeds = np.flatnonzero(local[entries])
        returns = np.arange(first_sink, first_sink + sinks, dtype=np.int32)
        source = [local[chain.source[edges]], np.zeros(len(feeds), np.int32), returns]
        target = [local[chain.target[edges]], local[entries[feeds]], np.zeros_like(returns)]
        balance = Balance(first_sink + sinks, np.concatenate(source), np.concatenate(target), False)
        return Passage(BalanceBlock(chain, edges, self.transient, balance), feeds, sinks)


def _groups(labels: Indices, count: int) -> list[Array]:
    """List where each of the labels 0 to count - 1 stands; -1 is left out."""
    ends = np.cumsum(np.bincount(labels + 1, minlength=count + 1))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])[1:]
