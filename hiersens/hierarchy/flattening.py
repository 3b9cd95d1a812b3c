"""A tree or diagram, with its submodels, as one Boolean formula over failures."""

from typing import TYPE_CHECKING, NamedTuple

from hiersens.boolean.formula import Formula, FormulaBuilder, negated
from hiersens.errors import LimitError, ModelError
from hiersens.expr.graph import Domain
from hiersens.expr.syntax import Call, Expression, Name
from hiersens.expr.tasks import Task
from hiersens.hierarchy.component import Component, Scope
from hiersens.hierarchy.leaves import Constant
from hiersens.models.trees import COUNTING, BlockDiagram, Structure
from hiersens.models.validation import is_event

if TYPE_CHECKING:
    from hiersens.hierarchy.lowering import Lowering

MAX_LEAVES = 1_000_000


class Flat(NamedTuple):
    """Variable i of `formula` is the failure of leaves[i], whose path is paths[i]."""

    formula: Formula
    paths: list[str]
    leaves: list[Component]


class _Frame:
    """One use of a tree. `events` holds the literals that each of its names stands for."""

    def __init__(self, model: Structure, scope: Scope, prefix: str) -> None:
        self.model, self.scope, self.prefix = model, scope, prefix
        self.events: dict[str, list[int]] = {}
        self.begun: set[str] = set()
        self.unnamed = 0


class Handed(NamedTuple):
    """Events of `frame` that are given to a submodel, and built only if it uses them.

    Where an event has the name of a parameter, the submodel's use of it tells which is meant.
    """

    part: Expression
    frame: _Frame


class Flattener:
    """With `expand`, every leaf at any depth is a variable. Without, a submodel that is given no
    event is one variable, so that equal submodels are solved once."""

    def __init__(self, lowering: "Lowering", expand: bool) -> None:
        self.lowering, self.expand = lowering, expand
        self.builder = FormulaBuilder()
        self.paths: list[str] = []
        self.leaves: list[Component] = []

    def flatten(self, model: Structure, scope: Scope) -> Task[Flat]:
        top = yield self._top(model, scope, "")
        return Flat(self.builder.formula(top), self.paths, self.leaves)

    def _top(self, model: Structure, scope: Scope, prefix: str) -> Task[int]:
        literals = yield self._gate(model.top, _Frame(model, scope, prefix))
        if len(literals) != 1:
            message = (
                f"the top '{model.top}' stands for {len(literals)} copies; put it under a gate"
            )
            raise ModelError(message, model.top.location)
        return literals[0]

    def _gate(self, part: Expression, frame: _Frame) -> Task[list[int]]:
        if isinstance(part, Name):
            if part.name not in frame.events:
                if part.name in frame.begun:
                    message = f"a cycle: {part.name} -> {part.name}; hand it another event"
                    raise ModelError(message, part.location)
                frame.begun.add(part.name)
                frame.events[part.name] = yield from self._named(part, frame)
            return frame.events[part.name]
        if not isinstance(part, Call) or part.function not in frame.model._connectives:
            frame.unnamed += 1
            return (yield self._event(part, frame, f"{frame.prefix}#{frame.unnamed}"))
        counts = part.function in COUNTING
        inputs: list[int] = []
        for argument in part.arguments[counts:]:
            inputs += yield self._gate(argument, frame)
        k = 0
        if counts:
            node = yield self.lowering.number(part.arguments[0], frame.scope)
            subject = f"the count '{part.arguments[0]}' of {part.function}"
            k = self.lowering.count(node, subject, part.location)
            if k > len(inputs):
                message = (
                    f"{subject} is {k}, with only {len(inputs)} inputs; lower it or add inputs"
                )
                raise ModelError(message, part.location)
        if part.function == "not" and len(inputs) != 1:
            raise ModelError(
                f"'{part}' negates {len(inputs)} copies; use nand or nor", part.location
            )
        if part.function == "xor":
            return [self.builder.parity(inputs)]
        thresholds = {"atleast": k, "kofn": len(inputs) - k + 1}
        thresholds |= dict.fromkeys(("and", "nand", "parallel"), len(inputs))
        literal = self.builder.at_least(thresholds.get(part.function, 1), inputs)
        return [negated(literal) if part.function in ("not", "nand", "nor") else literal]

    def _named(self, part: Name, frame: _Frame) -> Task[list[int]]:
        model, path = frame.model, frame.prefix + part.name
        if part.name in model._gates:
            return (yield self._gate(model._gates[part.name], frame))
        return (yield self._event(model._leaves.get(part.name, part), frame, path))

    def _event(self, part: Expression, frame: _Frame, path: str) -> Task[list[int]]:
        lowering = self.lowering
        given = frame.scope.get(part.name) if type(part) is Name else None
        if isinstance(given, Handed):
            return (yield self._gate(*given))
        if isinstance(given, Component):
            return [(yield self._component(given, path))]
        if isinstance(part, Call) and part.function == "copies":
            node = yield lowering.number(part.arguments[0], frame.scope)
            count = lowering.count(node, f"the number of copies of '{path}'", part.location)
            self._admit(count, part)
            literals = []
            for copy in range(1, count + 1):
                literals += yield self._event(part.arguments[1], frame, f"{path}[{copy}]")
            return literals
        self._admit(1, part)
        model = lowering.survey.bound_model(part, frame.model)
        if model is None:
            node = yield lowering.number(part, frame.scope)
            lowering.graph.require(
                node, Domain.PROBABILITY, f"the probability of '{path}'", part.location
            )
            chance = lowering.graph.chance(node)
            failed = chance.swapped() if isinstance(frame.model, BlockDiagram) else chance
            return [self._variable(Constant(lowering, path, part.location, failed), path)]
        handed = {}
        if isinstance(model, Structure) and isinstance(part, Call):
            for name, value in part.keywords.items():
                if is_event(value, frame.model) or (
                    type(value) is Name
                    and isinstance(frame.scope.get(value.name), Handed | Component)
                ):
                    handed[name] = Handed(value, frame)
        if not handed:
            return [(yield self._component((yield lowering.component(part, frame.scope)), path))]
        assert isinstance(model, Structure)
        scope = yield lowering.inputs(model, part, frame.scope, handed)
        return [(yield self._top(model, scope, path + "."))]

    def _component(self, component: Component, path: str) -> Task[int]:
        if self.expand and component.structure:
            return (yield self._top(*component.structure, path + "."))
        return self._variable(component, path)

    def _variable(self, leaf: Component, path: str) -> int:
        self.paths.append(path)
        self.leaves.append(leaf)
        return self.builder.variable()

    def _admit(self, count: int, part: Expression) -> None:
        if len(self.leaves) + count > MAX_LEAVES:
            message = (
                f"the tree has more than {MAX_LEAVES:,} leaves; analyse a submodel, "
                "or use fewer copies"
            )
            raise LimitError(message, part.location)
