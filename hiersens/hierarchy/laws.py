"""The built-in probability functions of the Open-PSA Model Exchange Format, as graph nodes.

A "law" here is such a function: the probability that a part is down at a time, which is its last
argument. The laws are the exponential, the Weibull, the gamma-lambda-mu (`glm`) and the periodic
test. Each returns P(down) and P(up), computed separately so that both keep their digits.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from hiersens.calculus.powers import AFTER_STEPS
from hiersens.errors import Location
from hiersens.expr.graph import ONE, ZERO, Domain, Graph, Node, Pair
from hiersens.hierarchy.periods import place_in_cycle
from hiersens.models.measures import LAWS

_DOMAINS = {
    **dict.fromkeys(("demand", "test_failure", "detection", "bad_restart"), Domain.PROBABILITY),
    **dict.fromkeys(("rate", "test_rate", "repair_rate"), Domain.RATE),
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
    apply, total_rate = graph.apply, graph.apply("+", rate, repair)
    exponent = apply("neg", apply("weigh", total_rate, time))
    # (1 - e^(-rt))/r, which tends to t as r does to 0.
    span = apply(
        "if", total_rate, apply("/", apply("neg", apply("expm1", exponent)), total_rate), time
    )
    sides = zip(graph.chance(demand), (rate, repair), strict=True)
    return Pair(
        *(
            apply("+", apply("*", p, apply("exp", exponent)), apply("weigh", r, span))
            for p, r in sides
        )
    )


def _repaired_and_up(graph: Graph, failures: Node, repairs: Node) -> Node:
    """P(a repair has ended, and no failure has followed), given the mean numbers of each."""
    apply, x, y = graph.apply, failures, repairs
    # For equal operands, min and max each take the first, so the derivative still holds.
    gap = apply("mean_decay", apply("-", apply("max", y, x), apply("min", x, y)))
    return apply("*", apply("*", y, apply("exp", apply("neg", apply("min", x, y)))), gap)


def _periodic_test(graph: Graph, rate: Node, *rest: Node) -> Pair:
    """Tests occur at first, first + interval, ... A test at exactly `time` has not happened yet."""
    apply, (*repair, interval, first, time) = graph.apply, rest
    elapsed = apply("-", apply("just_before", time), first)
    tests = apply("max", apply("ceil", apply("/", elapsed, interval)), ZERO)
    cycles = apply("max", apply("-", tests, ONE), ZERO)
    since = apply("-", time, apply("+", first, apply("*", cycles, interval)))
    if not repair:
        return exponential_law(graph, rate, apply("if", tests, since, time))

    def over(span: Node) -> tuple[Pair, Pair]:
        """Down and up after `span`, from up and from down at a test."""
        x, y = apply("*", rate, span), apply("*", repair[0], span)
        still_down = apply("+", apply("exp", apply("neg", y)), apply("two_stages", x, y))
        return from_hazard(graph, x), Pair(still_down, _repaired_and_up(graph, x, y))

    def mixed(weights: Pair, if_down: Pair, if_up: Pair) -> Pair:
        return Pair(
            *(
                apply("+", apply("*", weights.true, a), apply("*", weights.false, b))
                for a, b in zip(if_down, if_up, strict=True)
            )
        )

    # From test to test the state is a two-state chain, with second eigenvalue 1 - a - b.
    (a, _), (_, b) = over(interval)
    settled = Pair(apply("share", a, b), apply("share", b, a))
    kept = apply("^", apply("-", ONE, apply("+", a, b)), cycles)
    at_test = mixed(graph.chance(kept), exponential_law(graph, rate, first), settled)
    later, before = mixed(at_test, *over(since)[::-1]), exponential_law(graph, rate, time)
    return Pair(*(apply("if", tests, x, y) for x, y in zip(later, before, strict=True)))


class _TestedState(NamedTuple):
    """The probabilities that a tested part works, has failed unseen, or is in repair."""

    works: Node
    hidden: Node
    in_repair: Node


def _imperfect_test(graph: Graph, *operands: Node) -> Pair:
    """The periodic test in which a test takes time, and may break the part or miss its failure.

    Repair starts at the end of the test, may leave the part failed, and is not interrupted by the
    next test. A test includes both ends of its span, except that nothing has happened yet at
    exactly the time of the first.
    """
    rate, test_rate, repair, interval, first, breaks, duration, available, *rest = operands
    (detection, bad_restart, time), apply = rest, graph.apply
    broken, found, botched = map(graph.chance, (breaks, detection, bad_restart))

    def total(*products: tuple[Node, Node]) -> Node:
        return graph.total([apply("*", a, b) for a, b in products if ZERO not in (a, b)])

    def repaired(span: Node) -> _TestedState:
        """Return the state probabilities at the time `span` after a repair began."""
        x, y = apply("*", rate, span), apply("*", repair, span)
        done = from_hazard(graph, y)
        hidden = total((botched.true, done.true), (botched.false, apply("two_stages", x, y)))
        return _TestedState(
            apply("*", botched.false, _repaired_and_up(graph, x, y)), hidden, done.false
        )

    def tested(part: _TestedState, span: Node) -> tuple[Node, _TestedState]:
        """Return P(under test and working), and the other probabilities, `span` into a test."""
        worn, after_repair = exponential_law(graph, test_rate, span), repaired(span)
        hit = total((ONE, broken.true), (broken.false, worn.true))
        failed = total((ONE, part.hidden), (part.works, hit))
        return total((part.works, apply("*", broken.false, worn.false))), _TestedState(
            total((part.in_repair, after_repair.works)),
            total((found.false, failed), (part.in_repair, after_repair.hidden)),
            total((found.true, failed), (part.in_repair, after_repair.in_repair)),
        )

    def in_service(sound: Node, part: _TestedState, span: Node) -> _TestedState:
        works = apply("+", sound, part.works)
        worn, after_repair = exponential_law(graph, rate, span), repaired(span)
        return _TestedState(
            total((works, worn.false), (part.in_repair, after_repair.works)),
            total((ONE, part.hidden), (works, worn.true), (part.in_repair, after_repair.hidden)),
            total((part.in_repair, after_repair.in_repair)),
        )

    # Both ends of a test come from rounding the time, so integrals find them as breakpoints.
    started, elapsed = apply(">", time, first), apply("-", apply("just_before", time), first)
    cycles, since = (
        apply("if", started, x, ZERO) for x in place_in_cycle(graph, time, first, interval)
    )
    ended = apply("ceil", apply("/", apply("-", elapsed, duration), interval))
    in_test = apply("<=", ended, cycles)
    units = (
        _TestedState(ONE, ZERO, ZERO),
        _TestedState(ZERO, ONE, ZERO),
        _TestedState(ZERO, ZERO, ONE),
    )
    rows = [in_service(*tested(unit, duration), apply("-", interval, duration)) for unit in units]
    at_first = exponential_law(graph, rate, first)
    inputs = [cycles, at_first.false, at_first.true, ZERO, *(node for row in rows for node in row)]
    solve = graph.solve(AFTER_STEPS, inputs)
    at_test = _TestedState(*(graph.output(solve, state) for state in range(3)))
    sound, others = tested(at_test, apply("if", in_test, since, duration))
    away = apply("and", in_test, apply("not", available))
    span = apply("if", in_test, ZERO, apply("-", since, duration))
    now = in_service(apply("if", away, ZERO, sound), others, span)
    down = graph.total([now.hidden, now.in_repair, apply("if", away, sound, ZERO)])
    # The two sum to 1 only up to rounding, and neither may pass it.
    later = (apply("share", down, now.works), apply("share", now.works, down))
    before = exponential_law(graph, rate, time)
    return Pair(*(apply("if", started, x, y) for x, y in zip(later, before, strict=True)))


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
    if "test_duration" not in names:
        return graph.pair(*_BUILD[name](graph, *operands))
    given = dict(zip(names, operands, strict=True))
    between = graph.apply("-", given["interval"], given["test_duration"])
    subject = f"the interval of {name}, less its test duration,"
    graph.require(between, Domain.TIME, subject, location, "shorten the test")
    return graph.pair(*_imperfect_test(graph, *operands))
