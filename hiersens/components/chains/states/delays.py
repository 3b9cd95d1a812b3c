"""Phase-type approximations of a general delay, which match its first two moments.

With `phases=` the delay is an Erlang distribution with the given mean. With a coefficient of
variation cv it is a mixture of two Erlangs if cv² < 1/2, and otherwise a two-phase Coxian.
"""

from typing import NamedTuple

from hiersens.errors import LimitError
from hiersens.expr.graph import ONE, ZERO, Domain, Node
from hiersens.expr.syntax import Call, Expression
from hiersens.hierarchy.component import Context, Scope

MAX_PHASES = 10_000


class DelayPhase(NamedTuple):
    """The rates at which a delay moves to its next phase, and at which it ends."""

    advance: Node | None
    end: Node | None


async def phases(context: Context, delay: Expression, scope: Scope) -> list[DelayPhase]:
    """Return the phases of a call of `delay`, in order."""
    assert isinstance(delay, Call)
    graph, apply, where = context.graph, context.graph.apply, delay.location

    async def positive(key: str, hint: str = "") -> Node:
        node = await context.number(delay.keywords[key], scope)
        return graph.require(node, Domain.POSITIVE, f"the {key} of {delay}{hint}", where)

    mean = await positive("mean")
    if "phases" in delay.keywords:
        count = context.count(await positive("phases"), f"the phases of {delay}", where)
    else:
        cv = await positive("cv", " (for a fixed delay give phases= instead)")
        square = apply("*", cv, cv)
        needed = apply("ceil", apply("-", apply("/", ONE, square), graph.constant(1e-9)))
        count = int(min(context.assume(needed), MAX_PHASES + 1))
    if count > MAX_PHASES:
        raise LimitError(
            f"{delay} needs more than {MAX_PHASES} phases; allow it more variation", where
        )
    k = graph.constant(count)
    if "phases" in delay.keywords:
        rate = apply("/", k, mean)
        return [DelayPhase(rate, None)] * (count - 1) + [DelayPhase(None, rate)]
    if count <= 2:
        rate, slow = apply("/", graph.constant(2), mean), apply("/", ONE, apply("*", mean, square))
        return [
            DelayPhase(slow, apply("max", apply("-", rate, slow), ZERO)),
            DelayPhase(None, slow),
        ]
    # It ends after k - 1 phases with probability p = (k·c² - √(k(1 + c²) - k²c²)) / (1 + c²).
    spread, scaled = apply("+", ONE, square), apply("*", k, square)
    root = apply("sqrt", apply("*", k, apply("-", spread, scaled)))
    early = apply("max", apply("/", apply("-", scaled, root), spread), ZERO)
    rate = apply("/", apply("-", k, early), mean)
    fork = DelayPhase(apply("*", rate, apply("-", ONE, early)), apply("*", rate, early))
    return [DelayPhase(rate, None)] * (count - 2) + [fork, DelayPhase(None, rate)]
