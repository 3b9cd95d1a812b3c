"""A common-cause group, as a leaf for each subset of its members."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

from hiersens.errors import LimitError, ModelError
from hiersens.expr.syntax import Name
from hiersens.models.kinds.leaves import exponential, repairable
from hiersens.models.kinds.trees import CommonCause
from hiersens.simulation.context import Context, Instance
from hiersens.simulation.numbers import Range, Scope
from hiersens.simulation.processes.probabilities import Probability
from hiersens.simulation.trees.nodes import Leaf, leaf_of_model

_MOST_SUBSETS = 100_000


def _shares(model: str, size: int, factors: Sequence[float]) -> dict[int, float]:
    """Return the share of the total that each subset has, by its size."""
    if model == "beta":
        return {1: 1 - factors[0], size: factors[0]}
    if model == "phi":
        return dict(enumerate(factors, 1))
    if model == "alpha":
        weights = [k * alpha for k, alpha in enumerate(factors, 1)]
        levels = [weight / sum(weights) for weight in weights]
    else:
        levels = [math.prod(factors[:k]) * (1 - rho) for k, rho in enumerate([*factors, 0])]
    return {k: level / math.comb(size - 1, k - 1) for k, level in enumerate(levels, 1)}


def causes(
    context: Context, name: str, group: CommonCause, scope: Scope, prefix: str
) -> Iterator[tuple[tuple[str, ...], Leaf]]:
    subject = f"a factor of the group '{name}'"
    factors = [context.numbers.within(Range.PROBABILITY, x, scope, subject) for x in group.factors]
    total = sum(factors)
    if (group.model == "alpha" and not total) or (group.model == "phi" and abs(total - 1) > 1e-4):
        message = f"the factors of '{name}' sum to {total:g}; make them sum to 1"
        raise ModelError(message, group.location)
    shares = _shares(group.model, len(group.members), factors)
    if sum(math.comb(len(group.members), k) for k in shares) > _MOST_SUBSETS:
        message = f"the group '{name}' has more than {_MOST_SUBSETS:,} subsets; give fewer factors"
        raise LimitError(message, group.location)
    for size, share in shares.items():
        for members in itertools.combinations(group.members, size):
            path = f"{prefix}[{' '.join(members)}]"
            if context.catalog.bound_model(group.total, scope.names):
                instance = _shared_out(context, name, context.instance(group.total, scope), share)
                yield members, leaf_of_model(context, path, instance)
            else:
                event = Probability(context, path, group.total, scope, share=share)
                yield members, Leaf(path, event.process, event.follows_clock)


def _shared_out(context: Context, name: str, total: Instance, share: float) -> Instance:
    """Of a leaf with a rate, the rate is shared out."""
    number = functools.partial(context.numbers.number, scope=total.scope)
    if total.model is exponential:
        changed = {"rate": share * number(Name("rate"))}
    elif total.model is repairable:
        changed = {"mttf": number(Name("mttf")) / share if share else math.inf}
    else:
        raise ModelError(
            f"the total of '{name}' must be a probability, exponential() or repairable(); "
            "for another model, give its unavailability(...)",
            total.location,
        )
    return total._replace(scope=total.scope.extended(changed))
