"""The description of a product of independent chains, and its parts at given rates.

A *leaf* is the chain of one component. An *assembly* combines leaves and other assemblies. A *flag*
is an event, such as being down, that holds in some states. A *part* is a leaf or a truncated
assembly, with an estimate of how likely each state is.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.expr.tasks import recursive, run
from hiersens.markov.chain import Chain
from hiersens.markov.classes import components, reached
from hiersens.markov.resolvent import Excursions, Resolvent

ZERO_PROBABILITY = 1e-150  # Stands for an initial probability of 0, which keeps its derivative.


@attrs.frozen(eq=False)
class ProductLeaf:
    """A chain over the product's rates. `flags` has a column for each event that it decides.

    With several initial states, `probability_rows` says where the product has their probabilities.
    """

    chain: Chain
    flags: Array
    probability_rows: Indices


@attrs.frozen(eq=False)
class Assembly:
    """Independent members, each with its count of copies that can stand in for each other.

    `decide` takes, for each flag of each member, the number of copies that raise it. It gives the
    assembly's own flag. A `string` is down while any of its members is, and they have two states.
    """

    members: Sequence["ProductLeaf | Assembly"]
    counts: Sequence[int]
    decide: Callable[[Array], Array]
    string: bool = False
    is_one_leaf: bool = False  # Whether its flag is just that of its only member, a leaf.


@attrs.frozen(eq=False)
class ProductPart:
    """Some states of a leaf or an assembly. From state s it leaves them at the rate lost[s].

    `weights` are about the most that each state's probability ever is. It starts in
    chain.start[s] with the probability initial[s], which is a multiple of Π p^powers[s]
    over the initial probabilities p of the leaves.
    `unstarted` bounds the probability that it starts in a state that was left out.
    """

    chain: Chain
    flags: Array
    weights: Array
    lost: Array
    initial: Array
    powers: Array
    unstarted: float = 0

    @property
    def usual(self) -> int:
        """The state in which it most likely starts."""
        return int(self.chain.start[self.initial.argmax()])


def leaf_part(leaf: ProductLeaf, rates: Array, probabilities: Array, horizon: float) -> ProductPart:
    chain, powers = leaf.chain, np.zeros((len(leaf.chain.start), len(probabilities)))
    initial = np.ones(1)
    if len(leaf.probability_rows):
        initial = np.maximum(probabilities[leaf.probability_rows], ZERO_PROBABILITY)
        powers[np.arange(len(initial)), leaf.probability_rows] = 1
    flows = chain.coefficient * rates[chain.rate_index]
    weights = _weights(chain, flows, initial, horizon)
    if (
        not flows.all() or initial.min() <= ZERO_PROBABILITY
    ):  # What a 0 leads to is in its derivative.
        opened = np.where(flows > 0, flows, np.min(rates, where=rates > 0, initial=1.0))
        started = np.where(initial > ZERO_PROBABILITY, initial, 1e-3)
        weights = np.maximum(weights, _weights(chain, opened, started, horizon))
    return ProductPart(chain, leaf.flags, weights, np.zeros(chain.size), initial, powers)


def _weights(chain: Chain, flows: Array, initial: Array, horizon: float) -> Array:
    """Take the most of the distributions at exponential times, whose means go up to `horizon`."""
    weights = start = np.bincount(chain.start, initial, chain.size)
    excursions = Excursions(chain, flows, int(start.argmax()))
    shortest = min(horizon, 1 / max(flows.max(initial=0), 1e-100))
    horizon = min(horizon, 1e13 * shortest)  # Beyond that, the solve would lose its digits.
    for mean in np.geomspace(horizon, shortest, 1 + min(6, int(np.log10(horizon / shortest)))):
        resolvent = Resolvent(excursions, np.full(chain.size, 1 / mean))
        weights = np.maximum(weights, resolvent.forward(start) / mean)
    return weights


def copies_of(root: Assembly) -> Counter[ProductLeaf]:
    """Count the copies of each leaf, at any depth."""

    @recursive
    async def counted(member: ProductLeaf | Assembly) -> Counter[ProductLeaf]:
        if isinstance(member, ProductLeaf):
            return Counter([member])
        if member not in known:
            known[member] = Counter()
            for own, count in zip(member.members, member.counts, strict=True):
                known[member].update({leaf: count * n for leaf, n in (await counted(own)).items()})
        return known[member]

    known = dict[Assembly, Counter[ProductLeaf]]()
    return run(counted(root))


def _live(leaf: ProductLeaf, rates: Array) -> tuple[Indices, Indices]:
    live = rates[leaf.chain.rate_index] > 0
    return leaf.chain.source[live], leaf.chain.target[live]


def is_irreducible(leaf: ProductLeaf, rates: Array) -> bool:
    return not components(leaf.chain.size, *_live(leaf, rates)).any()


def can_always_fail(leaf: ProductLeaf, rates: Array) -> bool:
    """Whether the leaf's first flag can be raised from every state that it reaches."""
    size, (source, target) = leaf.chain.size, _live(leaf, rates)
    if not leaf.flags[:, 0].any():
        return False
    failing = reached(size, target, source, np.flatnonzero(leaf.flags[:, 0]))
    return bool(failing[reached(size, source, target, leaf.chain.start)].all())
