"""Translates expressions and measures into nodes of the computation graph, which is "lowering".

A free parameter becomes a variable of the graph, a use of a model becomes a component, and
parameters on a cycle become a fixed-point problem. A parameter that decides the structure, such as
a number of copies, is recorded: it has no derivative, and a new value needs a new lowering.
"""

import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from hiersens.calculus.fixed_point import close_cycles
from hiersens.errors import Location, ModelError
from hiersens.expr import units
from hiersens.expr.folding import is_constant
from hiersens.expr.graph import Domain, Graph, Node
from hiersens.expr.plan import Evaluation, Plan
from hiersens.expr.primitives import FUNCTIONS
from hiersens.expr.rounding import is_whole, with_tied_difference
from hiersens.expr.syntax import Call, ComputedNumber, Expression, Name, Number, Unset
from hiersens.expr.tasks import Task, recursive, run
from hiersens.hierarchy.component import (
    Component,
    ComponentFactory,
    ModelInstance,
    Scope,
    SharedEvent,
    SubmodelAnswer,
)
from hiersens.hierarchy.laws import law
from hiersens.hierarchy.measures import MeasureRequest, answer
from hiersens.models.base import Model, Parameter, condition_of
from hiersens.models.catalog import Catalog
from hiersens.models.measures import LAWS, MEASURES
from hiersens.models.system import Settings
from hiersens.options import either

T = TypeVar("T")
STRUCTURAL = "it shapes the model"


class ShapedByInput(Exception):
    """The structure depends on an input that a template keeps as a variable."""


class OutOfRange(ModelError):
    """A value is outside the domain of its use. It depends on the free `parameters`."""

    def __init__(
        self, message: str, location: Location | None = None, parameters: Sequence[str] = ()
    ) -> None:
        super().__init__(message, location)
        self.parameters = tuple(parameters)


class Lowering:
    """Builds the graph of one system, and is the `Context` of its components.

    `kind_of` gives the component class of a model. With `notes`, the results of every submodel are
    kept for ranking.
    """

    def __init__(
        self,
        catalog: Catalog,
        settings: Settings,
        kind_of: Callable[[Model], ComponentFactory],
        notes: bool = False,
    ) -> None:
        self.catalog, self.settings, self._kind_of = catalog, settings, functools.cache(kind_of)
        self.graph = Graph()
        self.free: dict[Node, tuple[str, float]] = {}
        # The free parameters that have no derivative, and why. Their change means lowering again.
        self.shaping = dict.fromkeys(catalog.structural, STRUCTURAL)
        self.assumptions: list[Node] = []  # Conditions under which this graph is valid.
        self.consulted: set[str] = set()  # The free parameters on whose values a warning rests.
        self.uses_templates = not notes
        self.answers: list[SubmodelAnswer] = []
        self.checked: list[Node] = []  # Evaluated only for their requirements.
        self.location: Location | None = None
        self.laws: dict[Node, tuple[str, Sequence[Node]]] = {}
        self.errors: dict[Node, Node] = {}
        self.clock: Node | None = None
        self._clock_name = None if (clock := catalog.clock) is None else clock.name
        self._named: dict[str, Node] = {}
        self._guessed: list[tuple[Parameter, Node]] = []
        self._cycle: list[tuple[Parameter, Node]] | None = None  # One that is being closed.
        self._shared: dict[Hashable, Any] = {}
        self._components: dict[Hashable, Component] = {}
        self._running: set[Node] = set()
        self._template_variables: set[Node] = set()
        idle = self._clock_name if clock is not None and clock.name not in catalog.used() else None
        for name, parameter in catalog.parameters.items():
            if name != idle and (value := self._free_value(parameter)) is not None:
                self._named[name] = variable = self.graph.variable()
                self.free[variable] = (name, value)

    def _free_value(self, parameter: Parameter) -> float | None:
        part = parameter.value
        if type(part) is Number and part.value == part.value:
            return units.convert(part.value, part.unit, self.catalog.time_unit)
        if isinstance(part, Unset) or not is_constant(part):
            return None
        node = run(self.number(part, {}))
        self.graph.require(node, Domain.NUMBER, f"the parameter '{parameter.name}'", part.location)
        return self.graph.constants[node]

    def lower(self, task: Task[T]) -> T:
        """Run `task`, and solve for the parameters on a cycle that it met."""
        result = run(task)
        self._close(self._guessed)
        return result

    def _close(self, guessed: list[tuple[Parameter, Node]]) -> None:
        unknowns = {}
        for parameter, variable in guessed:  # The list grows as it is read.
            assert parameter.guess is not None
            guess, image = (run(self.number(x, {})) for x in (parameter.guess, parameter.value))
            unknowns[parameter.name] = (variable, guess, image)
        if unknowns:
            variables, guesses, _ = zip(*unknowns.values(), strict=True)
            where = guessed[0][0].location
            if not set(variables).isdisjoint(self.graph.ancestry(guesses)):
                message = "a guess cannot depend on a parameter that has a guess; give a number"
                raise ModelError(message, where)
            close_cycles(self.graph, unknowns, where)
            guessed.clear()

    @functools.cached_property
    def _behind_the_clock(self) -> set[str | Model]:
        """The names and models that depend on the mission time. None do if it lies on a cycle."""
        found = set() if self._clock_name is None else self.catalog.users_of(self._clock_name)
        return set() if self._clock_name in found else found

    def _close_at_once(self, parameter: Parameter, variable: Node) -> None:
        """Solve a cycle before its users are lowered, so that they see it depend on the mission
        time.

        The models on the cycle take its unknowns as numbers, and so are lowered separately.
        """
        outer = self._named, self._components, self._shared
        self._named, self._components, self._shared = {**outer[0], parameter.name: variable}, {}, {}
        self._cycle = [(parameter, variable)]
        try:
            self._close(self._cycle)
            inner = self._named
        finally:
            (self._named, self._components, self._shared), self._cycle = outer, None
        for name, node in inner.items():
            own = self.catalog.parameters.get(name)
            if name not in self._behind_the_clock or (own is not None and own.guess is not None):
                self._named[name] = node

    def names(self) -> dict[Node, str]:
        """Return a parameter's name for each node that one stands for."""
        return {node: name for name, node in reversed(self._named.items())}

    # Expressions.

    async def number(self, part: Expression, scope: Scope) -> Node:
        node = self._known(part, scope)
        return await self._evaluated(part, scope) if node is None else node

    def _known(self, part: Expression, scope: Scope) -> Node | None:
        """Return the node of a number, or of a name that has one already."""
        if type(part) is Number:
            return self.graph.constant(units.convert(part.value, part.unit, self.catalog.time_unit))
        if not isinstance(part, Name):
            return None
        if part.name in scope and not isinstance(part, Parameter):
            return given if isinstance(given := scope[part.name], int) else None
        return None if part.name == self._clock_name else self._named.get(part.name)

    @recursive
    async def _evaluated(self, part: Expression, scope: Scope) -> Node:
        graph = self.graph
        if isinstance(part, Unset):
            raise part.refusal()
        if isinstance(part, Number):
            if isinstance(part, ComputedNumber):
                self.shaping.update(dict.fromkeys(part.sources, STRUCTURAL))
            return graph.constant(part.value)
        if isinstance(part, Name):
            local = part.name in scope and not isinstance(part, Parameter)
            return await (self._input(part, scope) if local else self._global(part.name))
        assert isinstance(part, Call)
        if part.function in MEASURES:
            node = await self._measure(part, scope)
            return graph.require(node, Domain.NUMBER, f"{part}", part.location)
        if part.function == "if":
            condition = await self.number(part.arguments[0], scope)
            if (known := graph.constants.get(condition)) is not None and known == known:
                return await self.number(part.arguments[1 if known else 2], scope)
            if self._template_variables:  # An instance might need only one branch.
                self._variables([condition])
        part = with_tied_difference(part)
        operands = [await self.number(argument, scope) for argument in part.arguments]
        if part.function in LAWS:
            node = law(graph, part.function, operands, part.location).true
            self.laws[node] = (part.function, operands)
            return node
        apply = functools.partial(graph.apply, part.function)
        takes_many = FUNCTIONS[part.function][1] > 3
        return functools.reduce(apply, operands) if takes_many else apply(*operands)

    async def _input(self, part: Name, scope: Scope) -> Node:
        """Return the number for an input that was given an event of the same name as a number."""
        given = scope[part.name]
        if isinstance(given, SharedEvent) and isinstance(outer := given.part, Name):  # noqa: SIM102
            if outer.name in given.scope or outer.name in self.catalog.parameters:
                return await self.number(outer, given.scope)
        raise ModelError(
            f"the input '{part.name}' is given an event or a model, but is used as a number; "
            "give it a number",
            part.location,
        )

    async def _global(self, name: str) -> Node:
        if name not in self._named:
            self._named[name] = await self._derived(name)
        if name == self._clock_name and self.clock is None:
            if self._named[name] not in self.free:
                self._named[name] = self.graph.copy(self._named[name])
            self.clock = self._named[name]
        return self._named[name]

    async def _derived(self, name: str) -> Node:
        if (parameter := self.catalog.parameters.get(name)) is None:
            return await self.number(self.catalog.measures.get(name, Number(1.0, name)), {})
        if parameter.guess is None:
            return await self.number(parameter.value, {})
        variable = self.graph.variable()
        if name not in self._behind_the_clock:
            self._guessed.append((parameter, variable))
        elif self._cycle is not None:
            self._cycle.append((parameter, variable))
        else:
            self._close_at_once(parameter, variable)
        return variable

    async def time(self, part: Expression, scope: Scope) -> Node:
        node = await self.number(part, scope)
        self.graph.require(node, Domain.TIME, f"the time '{part}'", part.location)
        # The copy marks where a substitution of the mission time must stop.
        return self.graph.copy(node) if node != self.clock and self.follows_clock([node]) else node

    async def _measure(self, call: Call, scope: Scope) -> Node:
        component = await self.component(call.arguments[0], scope)
        given = MEASURES[call.function].time_and_amount(call.arguments)
        time, amount = [None if part is None else await self.time(part, scope) for part in given]
        self.location = call.location
        node = await answer(MeasureRequest(call, component, scope, time, amount))
        if time is None or time == self.clock:
            return node
        if self._clock_name in self.shaping and self.peek([time]) != self.peek(
            [self.clock or time]
        ):
            name = self._clock_name
            setting = either(command=f"--set {name}=...", python=f"with_values({{{name!r}: ...}})")
            raise ModelError(
                f"the mission time '{name}' shapes the model, so the time of '{call}' "
                f"cannot replace it; give the time with {setting} as well",
                call.location,
            )
        return self.at_time([node], time)[0]

    # Components.

    async def inputs(self, use: Expression, scope: Scope, shared: Scope) -> Scope:
        model, given = self.catalog.binding(use)
        takes_events = self.catalog.declarations[model].takes_events
        bound: dict[str, Node | Component | SharedEvent] = {}
        for name, default in model.inputs.items():
            value, outer = (given[name], scope) if name in given else (default, {})
            if name in shared:
                bound[name] = shared[name]
                continue
            assert value is not None
            if (node := self._known(value, outer)) is not None:
                bound[name] = node
            elif (
                takes_events
                and isinstance(value, Name)
                and isinstance(outer.get(value.name), Component)
            ):
                bound[name] = outer[value.name]
            elif takes_events and self.catalog.bound_model(value, outer):
                bound[name] = await self._nested(value, outer)
            else:
                bound[name] = await self._evaluated(value, outer)
        return bound

    @recursive
    async def _nested(self, use: Expression, scope: Scope) -> Component:
        return await self.component(use, scope)

    async def component(self, use: Expression, scope: Scope) -> Component:
        model, inputs = self.catalog.binding(use).model, await self.inputs(use, scope, {})
        if (found := self._components.get(key := (model, *inputs.values()))) is None:
            title = self.catalog.title_of_use(use)
            found = self._components[key] = self.made(
                ModelInstance(model, inputs, title, use.location)
            )
            for limit in model.limits:
                await self._limit(limit, inputs, title, use.location)
        return found

    async def _limit(
        self, limit: Expression, inputs: Scope, title: Expression | str, location: Location | None
    ) -> None:
        assert isinstance(limit, Call)
        (low, high), condition = limit.arguments, condition_of(limit)
        is_from_zero = isinstance(low, Number) and low.value == 0
        margin, domain = high if is_from_zero else high - low, Domain.TIME
        if limit.function != "<=":
            margin, domain = limit, Domain.TRUTH
        node, remedy = await self.number(margin, inputs), f"give inputs for which {condition}"
        if not domain.holds(self.graph.constants.get(node, -1)):
            subject = f"in {title}, '{condition if margin is limit else margin}'"
            self.check(self.graph.require(node, domain, subject, location, remedy))

    def made(self, instance: ModelInstance) -> Component:
        component = self._kind_of(instance.model)(self, instance)
        component.instance = instance
        return component

    def instances(self) -> list[ModelInstance]:
        """Return each model that has been used, with its inputs."""
        return [each.instance for each in self._components.values() if each.instance]

    def uses(self, ability: type) -> bool:
        def search() -> bool:
            declared = self.catalog.declarations.items()
            kinds = (self._kind_of(model) for model, each in declared if not each.makes_models)
            return any(isinstance(kind, type) and issubclass(kind, ability) for kind in kinds)

        return self.shared(ability, search)

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._shared:
            self._shared[key] = make()
        made: T = self._shared[key]
        return made

    def note(self, answer: SubmodelAnswer) -> None:
        if not self.uses_templates:
            self.answers.append(answer)

    def check(self, node: Node) -> None:
        if node not in self.graph.constants:
            self.checked.append(node)

    @contextmanager
    def template(self, variables: Sequence[Node]) -> Iterator[list[Node]]:
        """Lower with `variables` as a model's inputs. Yield the checks that depend on them."""
        start, own = len(self.checked), list[Node]()
        self._template_variables.update(variables)
        try:
            yield own
        finally:
            self._template_variables.difference_update(variables)
            recent = self.checked[start:]
            moving = {*variables, *self.graph.dependents(recent, variables)}
            own += filter(moving.__contains__, recent)
            self.checked[start:] = [node for node in recent if node not in moving]

    # Time.

    def running_time(self) -> Node:
        self._running.add(variable := self.graph.variable())
        return variable

    def is_running(self, node: Node) -> bool:
        return bool(self._running) and not self._running.isdisjoint(self.graph.ancestry([node]))

    def follows_clock(self, nodes: Sequence[Node]) -> bool:
        return self.clock is not None and self.clock in self.graph.ancestry(nodes)

    def at_time(self, nodes: Sequence[Node], time: Node | None) -> list[Node]:
        if time is None or self.clock in (None, time):
            return list(nodes)
        assert self.clock is not None
        return self.graph.substituted(nodes, self.clock, time, [time])

    # Values that decide the structure.

    def _variables(self, nodes: Sequence[Node]) -> list[Node]:
        variables = [n for n in self.graph.ancestry(nodes) if self.graph.kinds[n] == "variable"]
        if not self._template_variables.isdisjoint(variables):
            raise ShapedByInput
        return variables

    def _at_present(self, nodes: Sequence[Node]) -> tuple[list[Node], Evaluation]:
        variables = self._variables(nodes)
        if not all(variable in self.free for variable in variables):
            message = "a parameter with a 'guess' cannot shape a model; use it in rates only"
            raise ModelError(message, self.location)
        inputs = np.array([self.free[variable][1] for variable in variables]).reshape(-1, 1)
        return variables, Plan(self.graph, variables, nodes).evaluate(inputs)

    def peek(self, nodes: Sequence[Node]) -> list[float]:
        if self.graph.are_constants(nodes):
            return [self.graph.constants[node] for node in nodes]
        key = ("values", *nodes)
        values: list[float] = self.shared(
            key, lambda: self._at_present(nodes)[1].outputs[:, 0].tolist()
        )
        return values

    def known(self, node: Node) -> float | None:
        variables = [n for n in self.graph.ancestry([node]) if self.graph.kinds[n] == "variable"]
        if any(n not in self.free and n not in self._template_variables for n in variables):
            return None
        self.consulted.update(self.free[n][0] for n in variables if n in self.free)
        return self.peek([node])[0]

    def constant(self, node: Node, location: Location | None) -> float:
        if node in self.graph.constants:
            return self.graph.constants[node]
        try:
            (value,) = self.peek([node])
        except ModelError as error:
            raise type(error)(error.message, error.location or location) from None
        self.shaping.update({self.free[n][0]: STRUCTURAL for n in self._variables([node])})
        return value

    def count(self, node: Node, subject: str, location: Location | None, least: int = 0) -> int:
        value = self.constant(node, location)
        if not (least <= value < 2**53 and is_whole(value)):
            bound = ", at least 0" if least == 0 else ""
            message = f"{subject} is {value:g}, and must be a whole number{bound}"
            raise OutOfRange(message, location, [self.free[n][0] for n in self._variables([node])])
        return round(value)

    def held(self, node: Node, reason: str) -> float:
        if node in self.graph.constants:
            return self.graph.constants[node]
        variables, evaluation = self._at_present([node])
        value, slopes = evaluation.outputs[0, 0], evaluation.reverse(np.ones((1, 1)))[:, 0]
        for variable, slope in zip(variables, slopes, strict=False):
            name, size = self.free[variable]
            if not abs(slope * (size or 1)) <= 1e-9 * abs(value):
                self.shaping.setdefault(name, reason)
        apply, constant = self.graph.apply, self.graph.constant
        gap = apply("abs", apply("-", node, constant(value)))
        self.assume(apply("<=", gap, constant(1e-12 * abs(value))))
        return float(value)

    def assume(self, node: Node) -> float:
        (value,) = self.peek([node])
        if node not in self.graph.constants:
            unchanged = self.graph.apply("==", node, self.graph.constant(value))
            self.check(self.graph.require(unchanged, Domain.ASSUMED, "the method", None))
            self.assumptions.append(unchanged)
        return value
