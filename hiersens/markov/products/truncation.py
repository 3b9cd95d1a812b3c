"""State-space truncation of a product of independent chains at given rates.

States whose probability flow is below a threshold are replaced by one absorbing *lost* state. The
threshold is lowered until the flow into that state is small enough for the measure.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.errors import LimitError
from hiersens.expr.tasks import gather, recursive, run
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.phases import phases
from hiersens.markov.products import strings
from hiersens.markov.products.composition import Composition, TooLarge, TruncationLimits
from hiersens.markov.products.parts import (
    ZERO_PROBABILITY,
    Assembly,
    ProductLeaf,
    ProductPart,
    can_always_fail,
    copies_of,
    is_irreducible,
    leaf_part,
)
from hiersens.markov.transient.curve import TransientCurve
from hiersens.markov.transient.walk import UniformisedChain

_QUICK = 100_000  # The limit on states, for a chain that only tells how far there is to go.


@attrs.frozen(eq=False)
class Product:
    """The flag of `root` is the failure of the whole. It is `coherent` if no repair can raise it.

    Its inputs are so many `rates`, and then the leaves' initial probabilities.
    """

    root: Assembly
    coherent: bool
    max_states: int
    rates: int


class Truncation(NamedTuple):
    """A chain whose last state stands for all that were left out. `down` flags the failed states.

    `loss` and `failures` are about the rates of entering either. `pullback` takes adjoints from its
    rates and initial probabilities to the product's.
    """

    chain: Chain
    rates: Array
    initial: Array
    down: Array
    loss: float
    failures: float
    threshold: float
    pullback: Callable[[Array, Array], Array]

    @property
    def is_whole(self) -> bool:
        return self.chain.size - 1 not in self.chain.target and not self.initial[-1]

    def functional(self, chosen: Array) -> RewardFunctional:
        return RewardFunctional(np.flatnonzero(chosen), np.ones(chosen.sum()))

    @property
    def lost(self) -> Array:
        is_lost: Array = np.arange(self.chain.size) == self.chain.size - 1
        return is_lost

    @property
    def share(self) -> float:
        """The ratio of the flow into the lost state to the flow into the failed states."""
        return self.loss / self.failures if self.failures else 1.0

    @property
    def sound(self) -> Array:
        return ~self.down & ~self.lost

    def inflow(self, chosen: Array) -> RewardFunctional:
        """The rate of entering the `chosen` states, which are never left."""
        own = self.chain.where(chosen[self.chain.target] & (self.rates > 0)[self.chain.rate_index])
        return RewardFunctional(own.source, own.coefficient * self.rates[own.rate_index])

    def curve(self, functionals: Sequence[RewardFunctional], rough: bool = False) -> TransientCurve:
        walk = UniformisedChain(self.chain, self.rates, self.initial, functionals, False, False)
        return TransientCurve(walk, len(self.rates), rough)


# Values, and the map from their adjoints to those of the inputs.
Solved = tuple[Array, Callable[[Array], Array]]
# By what factor a chain's loss is too high.
Excess = Callable[[Truncation], float]


def beside_failures(share: float) -> Excess | None:
    """Allow this `share` of the failures to be lost. None allows no loss at all."""
    return (lambda cut: cut.loss / max(share * cut.failures, 1e-280)) if share > 1e-100 else None


class OutOfReach(LimitError):
    """`bounds` are those that a smaller chain gave, if there are any."""

    assembly: Assembly
    bounds: tuple[float, float] | None = None


class ProductCase:
    """A product at one column of inputs. Some of its leaves may have `stand_ins`."""

    def __init__(
        self,
        product: Product,
        inputs: Array,
        stand_ins: Mapping[ProductLeaf, ProductLeaf] | None = None,
    ) -> None:
        self.product, self.inputs, self.copies = product, inputs, copies_of(product.root)
        self._actual = {leaf: leaf for leaf in self.copies} | dict(stand_ins or {})
        self._leaves = list(self._actual.values())
        self._given = product.rates
        self._rates, self._probabilities = inputs[: self._given], inputs[self._given :]
        self._strings: dict[Assembly, ProductLeaf | None] = {}
        self._reverses: list[Callable[[Array], None]] = []
        self._leaf_part = functools.cache(self._new_leaf_part)

    def _new_leaf_part(self, leaf: ProductLeaf, horizon: float) -> ProductPart:
        return leaf_part(self._actual.get(leaf, leaf), self._rates, self._probabilities, horizon)

    @property
    def fastest_rate(self) -> float:
        """The rate of the fastest transition out of an initial state of a leaf."""
        firsts = (
            leaf.chain.rate_index[np.isin(leaf.chain.source, leaf.chain.start)]
            for leaf in self._leaves
        )
        return float(self._rates[np.concatenate(list(firsts))].max(initial=0)) or 1.0

    @property
    def is_irreducible(self) -> bool:
        return all(is_irreducible(leaf, self._rates) for leaf in self._leaves)

    def phases(self, slowest: float) -> float:
        """Return the most phases of a leaf. Independent leaves make no cycle more regular."""
        counts = [1.0]
        for chain in (leaf.chain for leaf in self._leaves):
            flows = chain.coefficient * self._rates[chain.rate_index]
            counts.append(phases(chain, flows, np.bincount(chain.start, None, chain.size), slowest))
        return max(counts)

    @property
    def is_monotone(self) -> bool:
        """Whether each leaf is up or down, and is never better for being down."""
        return self.product.coherent and all(leaf.flags.shape[1] == 1 for leaf in self._leaves)

    @property
    def highest_hazard(self) -> float:
        """Bound the rate at which the product fails from any state."""
        total = 0.0
        for leaf, count in self.copies.items():
            chain, flags = leaf.chain, leaf.flags
            before, after = flags[chain.source], flags[chain.target]
            harms = (after > before if self.is_monotone else after != before).any(axis=1)
            flows = harms * chain.coefficient * self._rates[chain.rate_index]
            total += count * np.bincount(chain.source, flows, chain.size).max()
        return total

    @functools.cached_property
    def surely_fails(self) -> bool:
        """Whether, the product can fail from every state. False if this cannot be told."""

        @recursive
        async def flags(member: ProductLeaf | Assembly) -> Array:
            if isinstance(member, ProductLeaf):
                return np.array([can_always_fail(self._actual[member], self._rates)])
            raised = np.concatenate(await gather(map(flags, member.members)))
            return member.decide((raised * member.counts)[None])

        return bool(run(flags(self.product.root))[0]) if self.is_monotone else self.is_irreducible

    def _as_one_leaf(self, string: Assembly) -> ProductLeaf | None:
        """Reduce a string to one leaf, whose rates are appended to those of the product."""
        chains = [member.chain for member in string.members if isinstance(member, ProductLeaf)]
        # By member and direction, the coefficient on each rate.
        used, place = np.unique(
            np.concatenate([chain.rate_index for chain in chains]), return_inverse=True
        )
        rows = np.concatenate(
            [i + len(chains) * (c.source != c.start[0]) for i, c in enumerate(chains)]
        )
        table = np.zeros((2 * len(chains), len(used)))
        np.add.at(table, (rows, place), np.concatenate([chain.coefficient for chain in chains]))
        failures, repairs = np.split(table @ self._rates[used], 2)
        if (found := strings.reduced(failures, repairs, np.array(string.counts))) is None:
            return None
        rates, pullback = found
        own, size = len(self._rates) + np.arange(len(rates)), len(rates) // 2
        self._rates = np.r_[self._rates, rates]

        def reverse(adjoint: Array) -> None:
            adjoint[used] += np.concatenate(pullback(adjoint[own])) @ table

        self._reverses.append(reverse)
        up, down = np.zeros(size, np.int32), np.arange(1, size + 1, dtype=np.int32)
        chain = Chain(size + 1, np.r_[up, down], np.r_[down, up], np.ones(2 * size), own, up[:1])
        return ProductLeaf(chain, (np.arange(size + 1) > 0)[:, None], up[:0])

    def _part(self, cut: TruncationLimits, stop: bool) -> ProductPart:
        built: dict[ProductLeaf | Assembly, ProductPart] = {}
        starts_up = not any(leaf.flags[leaf.chain.start].any() for leaf in self._leaves)

        @recursive
        async def part(member: ProductLeaf | Assembly) -> ProductPart:
            if isinstance(member, Assembly) and member.string:
                if member not in self._strings:
                    self._strings[member] = self._as_one_leaf(member)
                if (leaf := self._strings[member]) is not None:
                    # The derivatives of a string need all its stages, however unlikely.
                    own = self._leaf_part(leaf, cut.horizon)
                    weights = np.maximum(own.weights, 1e-3 * own.weights[1:].max())
                    return attrs.evolve(own, weights=weights)
            if isinstance(member, ProductLeaf):
                return self._leaf_part(member, cut.horizon)
            if member not in built:
                parts = await gather(map(part, member.members))
                is_root = member is self.product.root
                stays_stopped = self.product.coherent and starts_up
                built[member] = Composition(
                    member, parts, self._rates, cut, stop and is_root, stays_stopped
                ).part()
            return built[member]

        root = self.product.root
        if root.is_one_leaf and not stop:  # Its states are there already.
            return run(part(root.members[0]))
        return run(part(root))

    def truncated(self, cut: TruncationLimits, stop: bool) -> Truncation:
        """With `stop`, the failed states are one, which is never left."""
        part, (threshold, horizon, _) = self._part(cut, stop), cut
        own, losing, rates = part.chain, np.flatnonzero(part.lost), self._rates
        size, down = own.size, part.flags[:, 0]
        order = np.argsort(source := np.r_[own.source, losing].astype(np.int32), kind="stable")
        chain = Chain(
            size + 1,
            source[order],
            np.r_[own.target, np.full(len(losing), size)].astype(np.int32)[order],
            np.r_[own.coefficient, part.lost[losing]][order],
            np.r_[own.rate_index, np.full(len(losing), len(rates))].astype(np.int32)[order],
            np.r_[own.start, size].astype(np.int32),
        )
        unstarted = part.unstarted * (part.unstarted > 1e-100)
        entering = ~down[own.source] & down[own.target]
        flows = (part.weights[own.source] * own.coefficient * rates[own.rate_index])[entering]

        def pullback(rates_adjoint: Array, initial_adjoint: Array) -> Array:
            adjoint = rates_adjoint[:-1].copy()
            for reverse in self._reverses:
                reverse(adjoint)
            by_logarithm = (initial_adjoint[:-1] * part.initial) @ part.powers
            result: Array = np.r_[
                adjoint[: self._given],
                by_logarithm / np.maximum(self._probabilities, ZERO_PROBABILITY),
            ]
            return result

        return Truncation(
            chain,
            np.r_[rates, 1],
            np.r_[np.where(part.initial > 1e-100, part.initial, 0), unstarted],
            np.r_[down, False],
            float((part.weights * part.lost).sum()) + unstarted / horizon,
            flows.sum() + part.initial[down[own.start]].sum() / horizon,
            threshold,
            pullback,
        )

    def refined(
        self,
        horizon: float,
        stop: bool,
        excess: Excess | None,
        bounds: Callable[[Truncation], tuple[float, float]],
        threshold: float | None = None,
    ) -> Truncation:
        """Lower the threshold until the loss is low enough, or with no `excess` keep all states.

        If that is too large, the error holds the `bounds` from the last chain that was not.
        """
        threshold, last = (threshold or 1e-3 * self.fastest_rate) if excess else 0.0, None
        limit, factor = self.product.max_states, 1.0
        most = min(limit, _QUICK) if excess else limit
        while True:
            try:
                last = self.truncated(TruncationLimits(threshold, horizon, most), stop)
            except TooLarge as large:
                if most == limit:
                    error = OutOfReach(f"too many states matter for a limit of {limit:,}")
                    error.assembly = large.assembly
                    error.bounds = bounds(last) if last and last.chain.size < _QUICK else None
                    raise error from None
                most = limit  # From now on aim at the goal, so that a hopeless one is seen at once.
                threshold = last.threshold / (4 * factor) if last and last.failures else threshold
                continue
            if not excess or not threshold or last.is_whole or (factor := excess(last)) <= 1:
                return last
            # The loss falls a little more slowly than the threshold.
            threshold /= 4 * (factor if most == limit and last.failures else min(factor, 100))
            threshold *= threshold > 1e-280
