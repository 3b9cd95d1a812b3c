"""The structure of a Markov chain, apart from the values of its rates."""

import attrs

from hiersens.arrays import Array, Indices


@attrs.frozen(eq=False)
class Chain:
    """States 0 to size - 1, and transitions as arrays.

    Transition e leads from source[e] to target[e] at coefficient[e] · rates[rate_index[e]], where
    `rates` holds the few distinct rate expressions. Coefficients are positive; a rate may be 0.
    There are no self-loops. A pair of states may be joined twice, and a state may be unreachable.
    Row s of a kernel's `initial` is the probability of starting in state start[s]; the rows sum
    to 1, and a state may be named twice.
    """

    size: int
    source: Indices
    target: Indices
    coefficient: Array
    rate_index: Indices
    start: Indices

    def where(self, kept: Array) -> "Chain":
        """Return the chain with only the transitions that are flagged."""
        edges = (self.source, self.target, self.coefficient, self.rate_index)
        source, target, coefficient, rate_index = (each[kept] for each in edges)
        return Chain(self.size, source, target, coefficient, rate_index, self.start)


@attrs.frozen(eq=False)
class RewardFunctional:
    """The weighted sum Σ weights[i] · x[states[i]] of a vector x over the states.

    With weights of 1 on the down states and a distribution as x, it is the unavailability. Weights
    are positive, so the sum never subtracts. A state may be named twice, or none at all.
    """

    states: Indices
    weights: Array
