"""The gates of fault trees and the groups of block diagrams.

An input is the name of an event or gate, another gate, or a leaf written in place: a model or a
probability. Any tag is a name, such as "P-101" or "Feed A". One that would read as a number or a
call needs quotes of its own: '"101"'. A list or a generator stands for its members.
"""

from collections.abc import Iterable

from hiersens.errors import ModelError
from hiersens.expr.syntax import Call, Expression, Name, expression
from hiersens.models.base import Quantity, Value
from hiersens.models.kinds.trees.event_texts import event
from hiersens.notation.arguments import call, events, ordered_events, unpacked


def and_(*inputs: Value | Iterable[Value]) -> Expression:
    """A gate that has failed when all its inputs have: P = Π p for independent ones.

    An input is the name of an event or gate, another gate, a model or a probability of failure.
    A list stands for its members. `a & b` is the same for two expressions.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(events={"P-101": 0.1, "P-102": 0.2}, top=hs.and_("P-101", "P-102"))
    >>> round(hs.solve(tree).value, 6)
    0.02
    """
    return call("and", *events(inputs))


def or_(*inputs: Value | Iterable[Value]) -> Expression:
    """A gate that has failed when any of its inputs has: P = 1 - Π(1 - p) for independent ones.

    An input is the name of an event or gate, another gate, a model or a probability of failure.
    A list stands for its members. `a | b` is the same for two expressions.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(events={"pump": 0.1, "valve": 0.2}, top=hs.or_("pump", "valve"))
    >>> round(hs.solve(tree).value, 6)
    0.28
    """
    return call("or", *events(inputs))


def not_(input: Value) -> Expression:
    """A gate that has failed while its input has not: P = 1 - p. `~a` is the same.

    A tree that a repair can then bring down is not coherent, and has no failure frequency.

    >>> import hiersens as hs
    >>> events = {"leak": 0.1, "shut down": 0.2}
    >>> tree = hs.FaultTree(events=events, top=hs.and_("leak", hs.not_("shut down")))
    >>> round(hs.solve(tree).value, 6)
    0.08
    """
    return call("not", event(input))


def xor(*inputs: Value | Iterable[Value]) -> Expression:
    """A gate that has failed when an odd number of its inputs have: of two, exactly one.

    The inputs are those of `and_`.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(events={"a": 0.1, "b": 0.2}, top=hs.xor("a", "b"))
    >>> round(hs.solve(tree).value, 6)
    0.26
    """
    return call("xor", *events(inputs))


def nand(*inputs: Value | Iterable[Value]) -> Expression:
    """A gate that has failed unless all its inputs have: `not_(and_(...))`.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(events={"a": 0.1, "b": 0.2}, top=hs.nand("a", "b"))
    >>> round(hs.solve(tree).value, 6)
    0.98
    """
    return call("nand", *events(inputs))


def nor(*inputs: Value | Iterable[Value]) -> Expression:
    """A gate that has failed while none of its inputs has: `not_(or_(...))`.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(events={"a": 0.1, "b": 0.2}, top=hs.nor("a", "b"))
    >>> round(hs.solve(tree).value, 6)
    0.72
    """
    return call("nor", *events(inputs))


def atleast(k: Quantity, *inputs: Value | Iterable[Value]) -> Expression:
    """A voting gate of a fault tree: it has failed when `k` or more of its inputs have *failed*.

    The inputs are those of `and_`. In a block diagram, `kofn` counts what works.

    >>> import hiersens as hs
    >>> sensors = {"10-PT-01": 0.1, "10-PT-02": 0.1, "10-PT-03": 0.1}
    >>> tree = hs.FaultTree(events=sensors, top=hs.atleast(2, list(sensors)))
    >>> round(hs.solve(tree).value, 6)
    0.028
    """
    return call("atleast", k, *events(inputs))


def series(*blocks: Value | Iterable[Value]) -> Expression:
    """A group of a block diagram that works while all its blocks do: A = Π a for independent ones.

    A block is the name of a block or group, another group, a model or a probability of *working*.
    A list stands for its members.

    >>> import hiersens as hs
    >>> line = hs.BlockDiagram(blocks={"P-101": 0.9, "V-7": 0.8}, top=hs.series("P-101", "V-7"))
    >>> round(hs.solve(hs.availability(line)).value, 6)
    0.72
    """
    return call("series", *events(blocks))


def parallel(*blocks: Value | Iterable[Value]) -> Expression:
    """A group that works while any of its blocks does: A = 1 - Π(1 - a) for independent ones.

    The blocks are those of `series`.

    >>> import hiersens as hs
    >>> feeds = hs.BlockDiagram(top=hs.parallel(hs.repairable(mttf=m, mttr=10) for m in (90, 40)))
    >>> round(hs.solve(hs.availability(feeds)).value, 6)
    0.98
    """
    return call("parallel", *events(blocks))


def kofn(k: Quantity, *blocks: Value | Iterable[Value]) -> Expression:
    """A group of a block diagram that works while `k` or more of its blocks *work*.

    The blocks are those of `series`. In a fault tree, `atleast` counts failures.

    >>> import hiersens as hs
    >>> bank = hs.BlockDiagram(blocks={"fans": hs.copies(3, 0.9)}, top=hs.kofn(2, "fans"))
    >>> round(hs.solve(hs.availability(bank)).value, 6)
    0.972
    """
    return call("kofn", k, *events(blocks))


def copies(n: Quantity, model: Value) -> Expression:
    """`n` independent copies of a model or a probability, to bind to one name.

    In a gate the name stands for all of them, and results call them `name[1]` to `name[n]`.
    A parameter in `n` shapes the model, and so has no derivative.

    >>> import hiersens as hs
    >>> disks = hs.copies(2, hs.repairable(mttf=990, mttr=10))
    >>> mirror = hs.FaultTree(events={"disk": disks}, top=hs.and_("disk"))
    >>> hs.cut_sets(mirror)[0].events
    ('disk[1]', 'disk[2]')
    """
    return call("copies", n, model)


def house(failed: Quantity) -> Expression:
    """A switch in a fault tree: failed for certain if `failed` is not 0, and otherwise never.

    It is no leaf, so it is in no cut set, and a parameter in it has no derivative.

    >>> import hiersens as hs
    >>> overhaul = hs.house(hs.Parameter("spare_in_overhaul", 1))
    >>> top = hs.and_("main", hs.or_("spare", overhaul))
    >>> hs.solve(hs.FaultTree(events={"main": 0.25, "spare": 0.5}, top=top)).value
    0.25
    """
    return call("house", float(failed) if isinstance(failed, bool) else failed)


def exclusive(**states: Quantity) -> Expression:
    """An event that is in at most one of these states, each with its probability.

    The probabilities sum to 1 at most. A gate picks out states with `state`.

    >>> import hiersens as hs
    >>> valve = hs.exclusive(open=0.1, shut=0.2)
    >>> top = hs.or_(hs.state("valve", "open"), hs.state("valve", "shut"))
    >>> round(hs.solve(hs.FaultTree(events={"valve": valve}, top=top)).value, 6)
    0.3
    """
    return Call("exclusive", (), {name: expression(p) for name, p in states.items()})


def state(leaf: Value, *states: Quantity | Iterable[Quantity]) -> Expression:
    """A gate that holds while `leaf` is in one of `states`, which exclude each other.

    In a fault tree they are the states that fail, and in a block diagram those that work.

    Args:
        leaf: The name of an event or block that is bound to a chain, or to `exclusive`.
        states: Names of its states or, for a chain with variables, conditions such as "n < 2".
            A name that would read as a condition needs quotes of its own: '"half-open"'.

    >>> import hiersens as hs
    >>> rates = {"fine -> stuck open": 1, "fine -> shut": 2}
    >>> valve = hs.CTMC(transitions={**rates, "stuck open -> fine": 1, "shut -> fine": 1})
    >>> tree = hs.FaultTree(events={"V-7": valve}, top=hs.state("V-7", "stuck open"))
    >>> round(hs.solve(tree).value, 6)
    0.25
    """
    return call("state", event(leaf), *map(_state, unpacked(states)))


def _state(given: Value) -> Expression:
    """A text that cannot be read is a name, unless it was meant for a comparison."""
    try:
        return expression(given)
    except ModelError:
        if not isinstance(given, str) or any(sign in given for sign in "<=>"):
            raise
        return Name(given)


def pand(*inputs: Value | Iterable[Value]) -> Expression:
    """Priority and: it has failed when all its inputs have, in order from left to right.

    Inputs that fail at the same moment count as in order. They must not be repaired.

    >>> import hiersens as hs
    >>> events = {"guard": hs.exponential(rate=0.01), "pump": hs.exponential(rate=0.03)}
    >>> tree = hs.FaultTree(events=events, top=hs.pand("guard", "pump"))
    >>> round(hs.solve(hs.unreliability(tree, "inf")).value, 6)
    0.25
    """
    return call("pand", *ordered_events("pand", inputs))


def por(*inputs: Value | Iterable[Value]) -> Expression:
    """Priority or: it has failed when its first input has, with no other before it.

    The inputs must not be repaired.

    >>> import hiersens as hs
    >>> events = {"leak": hs.exponential(rate=0.01), "trip": hs.exponential(rate=0.04)}
    >>> tree = hs.FaultTree(events=events, top=hs.por("leak", "trip"))
    >>> round(hs.solve(hs.unreliability(tree, "inf")).value, 6)
    0.2
    """
    return call("por", *ordered_events("por", inputs))


def spare(*inputs: Value | Iterable[Value]) -> Expression:
    """A primary and then its spares, which take over in order. It fails when none is left.

    The tree's `dormancy` scales a waiting spare's failure rate: 0 is cold, and the default 1 is
    hot. A spare that two gates share serves the first to claim it.

    >>> import hiersens as hs
    >>> pump = hs.exponential(rate=1e-3)
    >>> pumps = hs.FaultTree(
    ...     events={"main": pump, "backup": pump},
    ...     dormancy={"backup": 0},
    ...     top=hs.spare("main", "backup"),
    ... )
    >>> round(hs.solve(hs.mttf(pumps)).value)
    2000
    """
    return call("spare", *ordered_events("spare", inputs))


def fdep(*inputs: Value | Iterable[Value]) -> Expression:
    """Functional dependency: the failure of the first input, the trigger, fails all the others.

    It has no output, so list it under a fault tree's `dependencies`.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(
    ...     events={"power": 0.1, "a": 0.2, "b": 0.2},
    ...     dependencies={"blackout": hs.fdep("power", "a", "b")},
    ...     top=hs.and_("a", "b"),
    ... )
    >>> round(hs.solve(tree).value, 6)
    0.136
    """
    return call("fdep", *ordered_events("fdep", inputs))


def pdep(probability: Quantity, *inputs: Value | Iterable[Value]) -> Expression:
    """Like `fdep`, but the trigger fails all the others only with `probability`, and else none.

    It has no output, so list it under a fault tree's `dependencies`.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(
    ...     events={"surge": 0.1, "board": 0.2},
    ...     dependencies={"damage": hs.pdep("50%", "surge", "board")},
    ...     top="board",
    ... )
    >>> round(hs.solve(tree).value, 6)
    0.24
    """
    return call("pdep", probability, *ordered_events("pdep", inputs))


def seq(*inputs: Value | Iterable[Value]) -> Expression:
    """Sequence enforcer: each input can fail only after the one on its left has.

    It has no output, so list it under a fault tree's `dependencies`.

    >>> import hiersens as hs
    >>> pipe = hs.FaultTree(
    ...     events={"coating": hs.exponential(rate=0.01), "wall": hs.exponential(rate=0.02)},
    ...     dependencies={"corrosion": hs.seq("coating", "wall")},
    ...     top=hs.and_("coating", "wall"),
    ... )
    >>> round(hs.solve(hs.mttf(pipe)).value)
    150
    """
    return call("seq", *ordered_events("seq", inputs))


def mutex(*inputs: Value | Iterable[Value]) -> Expression:
    """Mutual exclusion: once one of the inputs has failed, the others cannot.

    It has no output, so list it under a fault tree's `dependencies`.

    >>> import hiersens as hs
    >>> relay = hs.FaultTree(
    ...     events={"open": hs.exponential(rate=0.01), "short": hs.exponential(rate=0.03)},
    ...     dependencies={"one_mode": hs.mutex("open", "short")},
    ...     top="short",
    ... )
    >>> round(hs.solve(hs.unreliability(relay, "inf")).value, 6)
    0.75
    """
    return call("mutex", *events(inputs))
