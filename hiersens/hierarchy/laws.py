"""The probability laws of Open-PSA, as functions whose last argument is a time."""

from collections.abc import Callable, Sequence

from hiersens.errors import Location
from hiersens.expr.graph import ONE, ZERO, Domain, Graph, Node, Pair
from hiersens.models.measures import LAWS

_DOMAINS = {
    "demand": Domain.PROBABILITY,
    **dict.fromkeys(("rate", "repair_rate"), Domain.RATE),
    **dict.fromkeys(("scale", "shape", "interval"), Domain.POSITIVE),
}


def from_hazard(graph: Graph, hazard: Node) -> Pair:
    exponent = graph.apply("neg", hazard)
    return Pair(graph.apply("neg", graph.apply("expm1", exponent)), graph.apply("exp", exponent))


def exponential_law(graph: Graph, rate: Node, time: Node) -> Pair:
    return from_hazard(graph, graph.apply("weigh", rate, time))


def weibull_law(graph: Graph, scale: Node, shape: Node, shift: Node, time: Node) -> Pair:
    age = time if shift == ZERO else graph.apply("max", graph.apply("-", time, shift), ZERO)
    # t^shape · scale^-shape would overflow; at t = 0 the ratio must carry no derivative.
    ratio = graph.apply("if", age, graph.apply("/", age, scale), ZERO)
    return from_hazard(graph, graph.apply("^", ratio, shape))


def _glm(graph: Graph, demand: Node, rate: Node, repair: Node, time: Node) -> Pair:
    apply, pace = graph.apply, graph.apply("+", rate, repair)
    exponent = apply("neg", apply("weigh", pace, time))
    # (1 - e^(-rt))/r, which tends to t as r does to 0.
    span = apply("if", pace, apply("/", apply("neg", apply("expm1", exponent)), pace), time)
    sides = zip(graph.chance(demand), (rate, repair), strict=True)
    return Pair(
        *(
            apply("+", apply("*", p, apply("exp", exponent)), apply("weigh", r, span))
            for p, r in sides
        )
    )


def _periodic_test(graph: Graph, rate: Node, *rest: Node) -> Pair:
    """Tests fall at first, first + interval, ...; one at just the time asked is still to come."""
    apply, (*repair, interval, first, time) = graph.apply, rest
    tests = apply("max", apply("ceil", apply("/", apply("-", time, first), interval)), ZERO)
    cycles = apply("max", apply("-", tests, ONE), ZERO)
    since = apply("-", time, apply("+", first, apply("*", cycles, interval)))
    if not repair:
        return exponential_law(graph, rate, apply("if", tests, since, time))

    def over(span: Node) -> tuple[Pair, Pair]:
        """Down and up after `span`, from up and from down at a test."""
        x, y = apply("*", rate, span), apply("*", repair[0], span)
        still_down = apply("+", apply("exp", apply("neg", y)), apply("two_stages", x, y))
        # At a tie min and max each take their first operand, so the derivative still holds.
        gap = apply("mean_decay", apply("-", apply("max", y, x), apply("min", x, y)))
        back = apply("*", apply("*", y, apply("exp", apply("neg", apply("min", x, y)))), gap)
        return from_hazard(graph, x), Pair(still_down, back)

    def mixed(weights: Pair, if_down: Pair, if_up: Pair) -> Pair:
        return Pair(
            *(
                apply("+", apply("*", weights.true, a), apply("*", weights.false, b))
                for a, b in zip(if_down, if_up, strict=True)
            )
        )

    # From test to test the state is a two-state chain, whose memory fades by r = 1 - a - b a step.
    (a, _), (_, b) = over(interval)
    settled = Pair(apply("share", a, b), apply("share", b, a))
    kept = apply("^", apply("-", ONE, apply("+", a, b)), cycles)
    at_test = mixed(graph.chance(kept), exponential_law(graph, rate, first), settled)
    later, before = mixed(at_test, *over(since)[::-1]), exponential_law(graph, rate, time)
    return Pair(*(apply("if", tests, x, y) for x, y in zip(later, before, strict=True)))


_BUILD: dict[str, Callable[..., Pair]] = {
    "exponential_law": exponential_law,
    "weibull_law": weibull_law,
    "glm": _glm,
    "periodic_test": _periodic_test,
}


def law(graph: Graph, name: str, operands: Sequence[Node], location: Location | None) -> Pair:
    (names,) = (form for form in LAWS[name] if len(form) == len(operands))
    for argument, node in zip(names, operands, strict=True):
        subject = f"the {argument.replace('_', ' ')} of {name}"
        graph.require(node, _DOMAINS.get(argument, Domain.TIME), subject, location)
    return graph.pair(*_BUILD[name](graph, *operands))
