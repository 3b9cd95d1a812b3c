"""Reads a Galileo file as one dynamic fault tree.

A basic event's attributes choose its distribution: `lambda` alone is exponential, `lambda` with
`repair` is repairable, and so on. Its rates and probabilities become parameters, so that
sensitivities to them can be ranked.
"""

import math
from collections.abc import Mapping

from hiersens.errors import Location, ModelError, suggest, warn
from hiersens.expr.syntax import Call, Expression, Name, Number, walk
from hiersens.formats.galileo.statements import GATES, SPARES, VOTE, GalileoToken, statements
from hiersens.formats.galileo.values import AttributeValues
from hiersens.models.base import Parameter
from hiersens.models.kinds.trees import DEPENDENCIES, FaultTree, RoutineDormancyTree
from hiersens.options import either

_DISTRIBUTIONS = {
    ("lambda",): "exponential",
    ("lambda", "repair"): "repairable",
    ("lambda", "phases"): "erlang",
    ("rate", "shape"): "weibull",
    ("mean", "stddev"): "lognormal",
    ("prob",): "constant",
}
# Coverage, restoration and replication, with the values at which they change nothing.
_NEUTRAL = {"cov": 1, "res": 0, "repl": 1}
_ATTRIBUTES = sorted({"dorm", "interval", *_NEUTRAL}.union(*_DISTRIBUTIONS))


class _GalileoTreeBuilder:
    def __init__(
        self,
        defined: dict[str, list[GalileoToken]],
        values: AttributeValues,
        bound: Mapping[str, Expression],
    ) -> None:
        self.defined, self.values, self.bound = defined, values, bound
        self.events: dict[str, Expression] = {}
        self.gates: dict[str, Expression] = {}
        self.dependencies: dict[str, Call] = {}
        self.dormancy: dict[str, Expression] = {}
        self.functions = {
            name: _function(kind)
            for name, (_, kind, *_) in defined.items()
            if kind.kind != "key" or kind.text == "pdep"
        }
        self.has_spares = "spare" in self.functions.values()
        for name, (head, kind, *rest) in defined.items():
            if name in self.functions:
                self._gate(head, kind, rest)
            else:
                self._event(name, [kind, *rest])
        self._lower_dependent_gates()

    def _event(self, name: str, tokens: list[GalileoToken]) -> None:
        given: dict[str, GalileoToken] = {}
        for token in tokens:
            if token.kind != "key" or token.text not in _ATTRIBUTES:
                remedy = suggest(token.text, _ATTRIBUTES)
                raise token.fail(f"unknown attribute '{token.text}'; {remedy}")
            if given.setdefault(token.text, token) is not token:
                raise token.fail(f"{token.text}= is given twice; keep one")
        if (dormancy := given.pop("dorm", None)) and self.has_spares:
            if (factor := self.values.constant(dormancy)) == 0:
                self.dormancy[name] = Number(0.0)
            elif factor != 1:
                self.dormancy[name] = self.values.ranked(dormancy, name, "dorm")
        elif dormancy:
            self.values.read(dormancy)
        if name in self.bound:
            self.events[name] = self.bound[name]
        else:
            self.events[name] = self._distribution(
                name, self._acting(name, given), tokens[0].location
            )

    def _acting(self, name: str, given: dict[str, GalileoToken]) -> dict[str, GalileoToken]:
        """Drop the attributes that have no effect, and refuse those that are not supported."""
        acting = dict(given)
        if "repair" in given and self.values.constant(given["repair"]) == 0:
            del acting["repair"]
        # `interval` matters only to inspections, which are not supported.
        if "interval" in given and "repair" not in acting:
            self.values.read(acting.pop("interval"))
        for key, neutral in _NEUTRAL.items():
            if key in given and self.values.constant(acting.pop(key)) != neutral:
                raise given[key].fail(
                    f"{key}={given[key].value} is not supported, and dropping it would change the "
                    f"answers; write {key}={neutral} if it is not meant to act, or {_bind(name)}"
                )
        return acting

    def _distribution(
        self, name: str, given: dict[str, GalileoToken], where: Location
    ) -> Expression:
        def ranked(key: str) -> Expression:
            return self.values.ranked(given[key], name, key)

        def inverse(key: str) -> Expression:
            return Call("/", (Number(1.0), ranked(key)), location=where)

        match leaf := _DISTRIBUTIONS.get(tuple(sorted(given))):
            case "constant":
                return self.values.ranked(given["prob"], name, most=1)
            case "exponential":
                inputs = {"rate": ranked("lambda")}
            case "repairable":
                inputs = {"mttf": inverse("lambda"), "mttr": inverse("repair")}
            case "erlang":
                inputs = {"rate": ranked("lambda"), "phases": self.values.read(given["phases"])}
            case "weibull":
                inputs = {"shape": ranked("shape"), "scale": ranked("rate")}
            case "lognormal":  # The mean is of log T, and so may be negative.
                mean = self.values.read(given["mean"], least=-math.inf)
                inputs = {"median": Call("exp", (mean,), location=where), "sigma": ranked("stddev")}
            case _:
                forms = "; ".join(" ".join(f"{key}=" for key in keys) for keys in _DISTRIBUTIONS)
                raise ModelError(
                    f"'{name}' has no single law; give one of: {forms}; or {_bind(name)}", where
                )
        return Call(leaf, (), inputs, location=where)

    def _gate(self, head: GalileoToken, kind: GalileoToken, children: list[GalileoToken]) -> None:
        function, word = self.functions[head.text], kind.text.lower()
        inputs: list[Expression] = []
        for child in children:
            if child.kind == "key" or child.text not in self.defined:
                raise child.fail(
                    f"'{child.text}' is not defined; {suggest(child.text, self.defined)}"
                )
            if self.functions.get(child.text) not in DEPENDENCIES:  # A dependency has no output.
                inputs.append(Name(child.text, location=child.location))
        if (implied := SPARES.get(word)) is not None:
            for child in children[1:]:
                self._check_dormancy(child, word, implied)
        if len(inputs) < (2 if function in DEPENDENCIES else 1):
            raise head.fail(f"the gate '{head.text}' has too few inputs; add some")
        if vote := VOTE.fullmatch(word):
            if vote[2] and int(vote[2]) != len(inputs):
                raise kind.fail(f"'{kind.text}' has {len(inputs)} inputs; make the two agree")
            inputs.insert(0, Number(float(vote[1] or vote[3])))
        elif function == "pdep":
            inputs.insert(0, self.values.ranked(kind, head.text, "p", most=1))
        gate = Call(function, tuple(inputs), location=head.location)
        if function in DEPENDENCIES:
            self.dependencies[head.text] = gate
        else:
            self.gates[head.text] = gate

    def _check_dormancy(self, spare: GalileoToken, gate: str, implied: float) -> None:
        if spare.text in self.functions:
            return
        written = [t for t in self.defined[spare.text] if (t.kind, t.text) == ("key", "dorm")]
        if (self.values.constant(written[0]) if written else 1) != implied:
            warn(
                f"'{spare.text}' is under a {gate} with dorm={written[0].value if written else 1}, "
                f"which is what counts; write dorm={implied}, or make the gate a wsp",
                spare.location,
            )

    def _lower_dependent_gates(self) -> None:
        """In DFTCalc a dependent may be a gate, which then fails while its inputs go on working.

        It becomes `or(gate, trigger)`. Where that would lose the order of the two failures, or a
        pdep's single Bernoulli variable, or make a cycle, the dependent is a new event that cannot
        fail alone.
        """
        timeless = {"and", "or", "atleast", "fdep"}.issuperset(self.functions.values())
        for name, dependency in list(self.dependencies.items()):
            if dependency.function not in ("fdep", "pdep"):
                continue
            first = 2 if dependency.function == "pdep" else 1
            trigger, dependents = dependency.arguments[first - 1], list[Expression]()
            for part in dependency.arguments[first:]:
                if not (isinstance(part, Name) and part.name in self.gates):
                    dependents.append(part)
                    continue
                cause = trigger
                if not timeless or self._lies_under(part.name, trigger):
                    dependents.append(cause := self._forced_event(part))
                own = self.gates[part.name]
                self.gates[part.name] = Call("or", (own, cause), location=own.location)
            if dependents:
                arguments = (*dependency.arguments[:first], *dependents)
                self.dependencies[name] = Call(
                    dependency.function, arguments, location=dependency.location
                )
            else:
                del self.dependencies[name]

    def _forced_event(self, gate: Name) -> Name:
        name = f"{gate.name}_forced"
        while name in self.defined or name in self.events:
            name += "_"
        self.events[name] = Number(0.0, location=gate.location)
        return Name(name, location=gate.location)

    def _lies_under(self, gate: str, top: Expression) -> bool:
        stack, seen = [top], set[str]()
        while stack:
            names = {part.name for part in walk(stack.pop()) if isinstance(part, Name)} - seen
            seen |= names
            stack += (self.gates[name] for name in names if name in self.gates)
        return gate in seen


def _function(kind: GalileoToken) -> str:
    word = kind.text.lower()
    if VOTE.fullmatch(word):
        return "atleast"
    if word not in GATES:
        raise kind.fail(f"unknown gate '{kind.text}'; {suggest(kind.text, [*GATES, 'KofN'])}")
    return GATES[word]


def _bind(event: str) -> str:
    return f"import the tree in YAML, and bind '{event}' to a chain"


def read(
    text: str, file: str, bound: Mapping[str, Expression]
) -> tuple[list[Parameter], list[FaultTree]]:
    """Return the file's parameters and its tree. `bound` replaces some basic events' models."""
    top, defined, declared = None, dict[str, list[GalileoToken]](), dict[str, GalileoToken]()
    for tokens in statements(text, file):
        head = tokens[0]
        if head.is_word("toplevel"):
            if top or len(tokens) != 2:
                raise head.fail('there must be one toplevel, written as: toplevel "name";')
            top = tokens[1]
        elif head[:2] == ("word", "param"):
            if len(tokens) != 2 or tokens[1].kind == "key":
                how = either(command="--set name=VALUE", python="with_values")
                raise head.fail(f"write 'param name;', and give its value with {how}")
            declared[tokens[1].text] = tokens[1]
        elif len(tokens) < 2 or head.kind == "key":
            raise head.fail(f"cannot read '{head.text}'; write a name, then a gate or a law")
        elif (first := defined.setdefault(head.text, tokens)) is not tokens:
            raise head.fail(
                f"'{head.text}' is defined twice (first at {first[0].location}); keep one"
            )
    if top is None:
        raise ModelError('there is no toplevel; add a line: toplevel "name";', Location(file, 1))
    found = _GalileoTreeBuilder(defined, values := AttributeValues(declared, defined), bound)
    if top.text not in defined or found.functions.get(top.text) in DEPENDENCIES:
        known = [*found.gates, *found.events]
        raise top.fail(f"the toplevel '{top.text}' is no gate or event; {suggest(top.text, known)}")
    tree = RoutineDormancyTree(
        name=top.text,
        top=Name(top.text, location=top.location),
        events=found.events,
        gates=found.gates,
        dependencies=found.dependencies,
        dormancy=found.dormancy,
        location=top.location,
    )
    return list(values.parameters.values()), [tree]
