"""Event trees: what follows an initiating event, by which functions work and which fail."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Call, Expression, Name, Number, quoted, walk
from hiersens.expr.tasks import recursive
from hiersens.models.base import (
    Model,
    Value,
    by_name,
    each_a,
    is_local,
    one_or_more,
    optional,
    title_of,
)
from hiersens.models.checking.declaration import Checker, Declaration, declare
from hiersens.models.checking.dimensions import ANYTHING, PURE, Dimension, Slot
from hiersens.models.kinds.trees import FAILURE_GATES, Failures, FaultTree, StructureDeclaration
from hiersens.models.kinds.trees.event_texts import optional_event

WORKS, FAILS = "works", "fails"
_NEGATING = ("not", "nand", "nor", "xor")
_MOST_COMPARED = 500  # Branches, up to which every two are checked for overlap.


def _states(given: Mapping[str, str]) -> dict[str, str]:
    return {str(function): str(state) for function, state in given.items()}


@attrs.frozen(eq=False, kw_only=True)
class Branch:
    """One way through an event tree, on which the functions in `works` work and those in `fails`
    fail. A function that it does not name may do either.

    `when` is a further gate that must hold, and `factor` multiplies the branch's probability.
    `states` gives other functions a state of any name, which only labels the branch.

    >>> import hiersens as hs
    >>> late = hs.Branch(works="alarm", fails="pump", factor=0.5)
    >>> tree = hs.EventTree(functions={"alarm": 0.1, "pump": 0.2}, sequences={"late": late})
    >>> round(hs.solve(hs.sequence(tree, "late")).value, 12)
    0.09
    """

    works: tuple[str, ...] = attrs.field(default=(), converter=one_or_more)
    fails: tuple[str, ...] = attrs.field(default=(), converter=one_or_more)
    states: Mapping[str, str] = attrs.field(factory=dict, converter=_states)
    when: Expression | None = attrs.field(default=None, converter=optional_event)
    factor: Expression | None = attrs.field(default=None, converter=optional)
    location: Location | None = None


@attrs.frozen(eq=False, kw_only=True)
class EndState:
    """The `sequences` of an event tree that end alike, and the `consequence` of ending so.

    >>> import hiersens as hs
    >>> tree = hs.EventTree(
    ...     functions={"sprinkler": 0.02},
    ...     sequences={"spreads": hs.Branch(fails="sprinkler")},
    ...     end_states={"loss": hs.EndState(sequences="spreads", consequence=5000)},
    ... )
    >>> round(hs.solve(hs.risk(tree)).value, 9)
    100.0
    """

    sequences: tuple[str, ...] = attrs.field(converter=one_or_more)
    consequence: Expression | None = attrs.field(default=None, converter=optional)
    location: Location | None = None


def _functions(given: Mapping[str, Value | None] | Iterable[str]) -> dict[str, Expression | None]:
    if isinstance(given, Mapping):
        return {str(name): optional_event(failure) for name, failure in given.items()}
    return dict.fromkeys(one_or_more(given))


def _sequences(given: Mapping[str, Branch | Iterable[Branch]]) -> dict[str, tuple[Branch, ...]]:
    found = {}
    for name, ways in given.items():
        branches = tuple(ways) if isinstance(ways, Iterable) else (ways,)
        if not branches or not all(isinstance(branch, Branch) for branch in branches):
            raise ModelError(f"the sequence '{name}' needs a Branch, or a list of them")
        found[str(name)] = branches
    return found


@attrs.frozen(eq=False, kw_only=True, repr=False)
class EventTree(Failures):
    """An initiating event, the functions that answer it, and the sequences that can follow.

    `frequency` is that of the initiating event; without one, results are conditional on it.
    `functions` binds each function, in order, to its failure: a gate, a model or a probability.
    `events`, `gates`, `common_cause`, `dependencies`, `dormancy`, `crews`, `spares`, `standby` and
    `expose_gates` are those of a `FaultTree`, and what functions share is exact. `sequences` gives
    each sequence its `Branch`, or several, and `end_states` gathers the sequences that end alike.

    >>> import hiersens as hs
    >>> leak = hs.EventTree(
    ...     frequency=2,
    ...     events={"power": 0.01, "valve": 0.1, "fan": 0.2},
    ...     functions={"isolate": "or(power, valve)", "vent": "or(power, fan)"},
    ...     sequences={"cloud": hs.Branch(fails=["isolate", "vent"])},
    ... )
    >>> round(hs.solve(hs.sequence(leak, "cloud")).value, 12)
    0.0596
    """

    kind = "event_tree"

    frequency: Expression | None = attrs.field(default=None, converter=optional)
    functions: Mapping[str, Expression | None] = attrs.field(factory=dict, converter=_functions)
    sequences: Mapping[str, tuple[Branch, ...]] = attrs.field(converter=_sequences)
    end_states: Mapping[str, EndState] = attrs.field(
        factory=dict, converter=by_name, validator=each_a(EndState)
    )
    expose_gates: bool = False


def states_on(branch: Branch) -> dict[str, str]:
    """Return the state of each function that a branch names."""
    ends = {**dict.fromkeys(branch.works, WORKS), **dict.fromkeys(branch.fails, FAILS)}
    return {**branch.states, **ends}


class OutcomeTerm(NamedTuple):
    """An outcome's probability is the sum over its terms of `factor` times that of the `gate`."""

    gate: str
    factor: Expression | None


class Ending(NamedTuple):
    sequence: str
    branch: Branch


class Fork(NamedTuple):
    """A branch point: what follows each state of a function. None is for branches that omit it."""

    function: str
    paths: "dict[str | None, Fork | list[Ending]]"


def failure_of(function: str) -> str:
    """Return the name of the gate that is a function's failure, whatever that is bound to."""
    return f"#{function} fails"


def _gate(function: str, inputs: Sequence[Expression], location: Location | None) -> Expression:
    if not inputs:
        return Call("house", (Number(1.0),), location=location)
    return Call(function, tuple(inputs), location=location)


@declare.register(EventTree)
class EventTreeDeclaration(StructureDeclaration):
    """Treats an event tree as fault-tree logic.

    Each function becomes a gate or a leaf, and each term of an outcome a gate whose name starts
    with #.
    """

    model: EventTree

    def __init__(self, tree: EventTree) -> None:
        leaves, gates = dict(tree.events), dict(tree.gates)
        members = (member for group in tree.common_cause.values() for member in group.members)
        self._own = {*leaves, *gates, *members, *tree.standby, *tree.inputs}
        self._bound = {name: part for name, part in tree.functions.items() if part is not None}
        for name, part in self._bound.items():
            is_gate = type(part) is Call and part.function in FAILURE_GATES and bool(part.arguments)
            if name not in self._own:
                is_logic = is_gate or (is_local(part) and part.name in self._own)
                (gates if is_logic else leaves)[name] = part
        self.endings = [Ending(name, b) for name, own in tree.sequences.items() for b in own]
        self.gate_of = {branch: f"#{n}" for n, (_, branch) in enumerate(self.endings, 1)}
        for branch, name in self.gate_of.items():
            where = branch.location
            for function in (*branch.works, *branch.fails):
                gates.setdefault(failure_of(function), Name(function, location=where))
            inputs: list[Expression] = [Name(failure_of(each)) for each in branch.fails]
            inputs += (_gate("not", [Name(failure_of(each))], where) for each in branch.works)
            if branch.when is not None:
                gates[f"{name} when"] = branch.when
                inputs.append(Name(f"{name} when", location=where))
            gates[name] = _gate("and", inputs, where)
        roots = [Name(name) for name in self.gate_of.values()]
        self.terms: dict[tuple[str, str], list[OutcomeTerm]] = {}
        outcomes = {("sequence", name): [name] for name in tree.sequences}
        outcomes |= {("end_state", n): list(end.sequences) for n, end in tree.end_states.items()}
        for outcome, names in outcomes.items():
            branches = [branch for name in names for branch in tree.sequences.get(name, ())]
            terms = [
                OutcomeTerm(self.gate_of[b], b.factor) for b in branches if b.factor is not None
            ]
            if plain := [Name(self.gate_of[b]) for b in branches if b.factor is None]:
                gates[union := f"#{' '.join(outcome)}"] = _gate("or", plain, tree.location)
                roots.append(Name(union))
                terms.append(OutcomeTerm(union, None))
            self.terms[outcome] = terms
        super().__init__(tree, leaves, gates, [_gate("or", roots, tree.location)])
        self.exposed = tree.gates if tree.expose_gates else ()

    def branch(self, name: str) -> tuple[Model, Declaration]:
        place = self.gates[name].location
        fields = {key: getattr(self.model, key) for key in attrs.fields_dict(Failures)}
        fields.update(name=name, doc="", location=place, events=self.leaves, gates=self._own_gates)
        fault_tree = FaultTree(**fields, top=Name(name, location=place))
        return fault_tree, declare(fault_tree)

    @functools.cached_property
    def consequences(self) -> dict[str, Expression]:
        ends = self.model.end_states.items()
        return {name: end.consequence for name, end in ends if end.consequence is not None}

    def is_loss(self, noun: str, name: str) -> bool:
        """Whether a sequence or an end state has a branch on which something fails and nothing
        works. Any other can be made rarer by making a function fail more often."""

        def only_fails(branch: Branch) -> bool:
            gates = () if branch.when is None else walk(branch.when)
            negates = any(isinstance(x, Call) and x.function in _NEGATING for x in gates)
            return bool(branch.fails or branch.when is not None) and not (branch.works or negates)

        names = self.model.end_states[name].sequences if noun == "end_state" else [name]
        return any(only_fails(branch) for each in names for branch in self.model.sequences[each])

    def as_no_leaf(self, title: str) -> str:
        """Return the error message for an event tree that is used as if it were up or down."""
        example = f"sequence({quoted(title)}, {quoted(next(iter(self.model.sequences)))})"
        return f"'{title}' is an event tree, and neither up nor down; write {example} or the like"

    def usual_measures(self) -> list[tuple[str, ...]]:
        return [("risk",)] * bool(self.consequences) + sorted(self.terms, key=lambda key: key[0])

    def check_form(self) -> None:
        tree, title = self.model, title_of(self.model)
        if not tree.sequences:
            raise ModelError(f"'{title}' has no sequence; add one", tree.location)
        for name, part in self._bound.items():
            if name in self._own and not (is_local(part) and part.name == name):
                message = f"'{name}' is defined twice in '{title}'; rename the function"
                raise ModelError(message, part.location)
        for name, branch in self.endings:
            self._check_branch(name, branch)
        for name, end in tree.end_states.items():
            for sequence in end.sequences:
                if sequence not in tree.sequences:
                    remedy = suggest(sequence, tree.sequences)
                    message = f"unknown sequence '{sequence}' in the end state '{name}'; {remedy}"
                    raise ModelError(message, end.location)
            if len(set(end.sequences)) < max(1, len(end.sequences)):
                message = f"the end state '{name}' needs sequences, each listed once"
                raise ModelError(message, end.location)
        super().check_form()

    def _check_branch(self, sequence: str, branch: Branch) -> None:
        named = (*branch.works, *branch.fails, *branch.states)
        for name in named:
            if name not in self.model.functions:
                problem = f"an unknown function '{name}'; {suggest(name, self.model.functions)}"
            elif named.count(name) > 1:
                problem = f"the function '{name}' twice; keep one"
            elif name not in branch.states and name not in self._bound and name not in self._own:
                problem = f"'{name}', which is bound to nothing; give its failure under 'functions'"
            elif name in branch.states and name in self._bound:
                problem = (
                    f"'{name}' under 'states', where its failure would not count; "
                    "list it under 'works' or 'fails'"
                )
            else:
                continue
            raise ModelError(f"the sequence '{sequence}' names {problem}", branch.location)

    def _numbers(self) -> Iterator[Expression]:
        factors = (branch.factor for branch in self.gate_of)
        every = (self.model.frequency, *factors, *self.consequences.values())
        return (part for part in every if part is not None)

    def check(self, checker: Checker) -> None:
        super().check(checker)
        for part in self._numbers():
            checker.number(part)
        plain = [e for e in self.endings if e.branch.when is None and e.branch.factor is None]
        for (a, one), (b, other) in itertools.combinations(plain[:_MOST_COMPARED], 2):
            parted = {*one.works} & {*other.fails} or {*one.fails} & {*other.works}
            if a != b and not (parted or one.states or other.states):
                checker.warn(
                    f"the sequences '{a}' and '{b}' can both happen, since no function works in "
                    "one and fails in the other; list under 'works' what works",
                    other.location,
                )
                break

    def slots(self) -> Iterator[Slot]:
        yield from super().slots()
        yield from ((part, ANYTHING) for part in self._numbers())

    def earnings(self, reward: str) -> Iterable[tuple[Expression, Dimension]]:
        """Yield the terms of the measure named `reward`. Each is a multiple of the frequency."""
        frequency = Number(100.0, "%") if self.model.frequency is None else self.model.frequency
        if reward == "risk":
            return [(frequency * amount, PURE) for amount in self.consequences.values()]
        return [(frequency, PURE)]

    @recursive
    async def forks(self, endings: list[Ending], first: int = 0) -> Fork | list[Ending]:
        """Return `endings` as a tree, over the functions from the place `first` on."""
        states = [states_on(ending.branch) for ending in endings]
        for place, function in enumerate(list(self.model.functions)[first:], first + 1):
            groups = defaultdict[str | None, list[Ending]](list)
            for ending, own in zip(endings, states, strict=True):
                groups[own.get(function)].append(ending)
            if list(groups) != [None]:
                order = sorted(groups, key=lambda state: state != WORKS)
                return Fork(function, {s: await self.forks(groups[s], place) for s in order})
        return endings
