"""Reads MEF's numerical expressions: arithmetic, built-in distributions and random deviates.

Constants become parameters, so that sensitivities to them can be ranked. A random deviate becomes a
parameter with an uncertainty distribution.
"""

import functools
import math
import operator
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import attrs

from hiersens.errors import warn
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.primitives import FUNCTIONS
from hiersens.expr.syntax import Call, Expression, Name, Number, walk
from hiersens.expr.tasks import gather, recursive, run
from hiersens.formats.mef import vocabulary
from hiersens.formats.mef.registry import MefDefinition, Registry, unknown
from hiersens.formats.mef.xml_tree import Element
from hiersens.models.base import Parameter
from hiersens.models.measures import LAWS

_TRUTHS = {"true": 1.0, "1": 1.0, "false": 0.0, "0": 0.0}
_UNITS = ("bool", "int", "float", "hours", "hours-1", "years", "years-1", "fit", "demands")
_CLOCKS = ("system-mission-time", "mission-time")  # The second is XFTA's.
_LEAVES = ("float", "int", "bool", "pi", "parameter", *_CLOCKS)
_CHAINED = ("add", "sub", "mul", "div", "mean", "min", "max", "and", "or")
_RANDOM = (*vocabulary.DEVIATES, "histogram")
_Z95 = NormalDist().inv_cdf(0.95)


def truth(element: Element) -> float:
    if element["value"].lower() not in _TRUTHS:
        raise element.fail(f"'{element['value']}' is not a truth; write true or false")
    return _TRUTHS[element["value"].lower()]


def number(element: Element, attribute: str = "value", whole: bool = False) -> float:
    try:
        value = float(element[attribute].replace("_", "?"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (whole and value != int(value)):
        wanted = "a whole number" if whole else "a number, with a decimal point"
        raise element.fail(f'cannot read {attribute}="{element[attribute]}"; write {wanted}')
    return value


def arity(element: Element, least: int, most: float) -> list[Element]:
    if not least <= len(body := element.body) <= most:
        wanted = (
            least if least == most else f"at least {least}" if most > 99 else f"{least} to {most}"
        )
        raise element.fail(f"<{element.tag}> takes {wanted} argument(s), and has {len(body)}")
    return body


class Expressions:
    """Reads expressions, and collects the parameters that they define.

    An event's parameter has the event's name. A declared parameter of that name gets a suffix.
    """

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.parameters: dict[str, Parameter] = {}
        self._taken = {d.name for d in registry.definitions} | {"inf", "and", "or", "not"}
        owned = {
            d.name
            for d in registry.definitions
            if d.kind == "house-event" or (d.kind == "basic-event" and not _refers(d.element))
        }
        declared = [d for d in registry.definitions if d.kind == "parameter"]
        self._names = {d: self.fresh(f"{d.name}_parameter") for d in declared if d.name in owned}
        self._declared = {self._names.get(d, d.name): d for d in declared}
        self.fixed: dict[str, float] = {}  # The parameters that give a lognormal its level.
        self._walk: tuple[str, Mapping[str, str]] | None = None
        self.clock = self.fresh("mission_time", "system_mission_time")
        year = Number(vocabulary.MISSION_TIME, "h" if registry.names_its_unit else None)
        self.parameters[self.clock] = Parameter(self.clock, year, clock=True)
        for name, definition in self._declared.items():
            element = definition.element
            if element.attributes.get("unit", "float").strip() not in _UNITS:
                raise element.fail(
                    f"unknown unit '{element['unit']}'; choose from {', '.join(_UNITS)}"
                )
            if name != definition.name:
                warn(
                    f"an event has the name '{definition.name}' too, so this is '{name}'; "
                    "rename one",
                    element.location,
                )
            value = self.value(arity(element, 1, 1)[0], definition, name)
            if name not in self.parameters:
                self.define(name, element, value=value)

    def fresh(self, *wishes: str) -> str:
        name = next((wish for wish in wishes if wish not in self._taken), wishes[-1])
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def define(self, name: str, element: Element, **fields: Any) -> Name:
        self.parameters[name] = Parameter(
            name, **fields, doc=element.label, location=element.location
        )
        return Name(name, location=element.location)

    def value(self, element: Element, owner: MefDefinition, name: str) -> Expression:
        """Read an expression. If it is a constant or a deviate, it becomes the parameter `name`."""
        if element.tag in _RANDOM:
            return self.define(name, owner.element, distribution=run(self._deviate(element, owner)))
        part = run(self._read(element, owner))
        return self.define(name, owner.element, value=part) if is_constant(part) else part

    def on_walk(
        self, element: Element, owner: MefDefinition, initiator: str, states: Mapping[str, str]
    ) -> Expression:
        """Read an expression of an event tree, which may test its initiating event and states."""
        self._walk = (initiator, states)
        part, self._walk = run(self._read(element, owner)), None
        return part

    def _test(self, element: Element) -> Expression:
        if self._walk is None:
            raise element.fail(
                f"<{element.tag}> is read only in the instructions of an event tree; move it into "
                "an <if> there, which can set a house event"
            )
        initiator, states = self._walk
        if element.tag == "test-initiating-event":
            holds = element["name"] == initiator
        else:
            holds = element["state"] == states.get(element["name"])
        return Number(float(holds), location=element.location)

    @recursive
    async def _read(self, element: Element, owner: MefDefinition) -> Expression:
        tag, where = element.tag, element.location
        if tag in _LEAVES:
            arity(element, 0, 0)
            return self._leaf(element, owner)
        if tag in _RANDOM:
            distribution = await self._deviate(element, owner)
            return self.define(
                self.fresh(f"{owner.name}_deviate"), element, distribution=distribution
            )
        if tag in ("test-initiating-event", "test-functional-event"):
            return self._test(element)
        if tag == "switch":
            *cases, result = arity(element, 1, math.inf)
            parts = await gather(self._read(e, owner) for case in cases for e in arity(case, 2, 2))
            otherwise = await self._read(result, owner)
            for condition, then in zip(parts[-2::-2], parts[::-2], strict=True):
                otherwise = Call("if", (condition, then, otherwise), location=where)
            return otherwise
        if tag in vocabulary.LAWS:
            return await self._distribution(element, owner)
        if tag not in vocabulary.FUNCTIONS and tag != "mean":
            raise unknown(
                element, "expression", [*vocabulary.FUNCTIONS, *vocabulary.LAWS, *_LEAVES, *_RANDOM]
            )
        function = vocabulary.FUNCTIONS.get(tag, "+")
        body = arity(element, *((1, math.inf) if tag in _CHAINED else FUNCTIONS[function]))
        operands = await gather(self._read(child, owner) for child in body)
        if tag not in _CHAINED:
            return Call(function, tuple(operands), location=where)
        total = functools.reduce(lambda a, b: Call(function, (a, b), location=where), operands)
        return attrs.evolve(total / len(operands), location=where) if tag == "mean" else total

    def _leaf(self, element: Element, owner: MefDefinition) -> Expression:
        tag, where = element.tag, element.location
        if tag in _CLOCKS:
            if (unit := element.attributes.get("unit", "hours").strip()) != "hours":
                raise element.fail(
                    f"the mission time is in hours, and not in '{unit}'; units are not converted, "
                    f'so write unit="hours", and give the rates in hours-1'
                )
            return Name(self.clock, location=where)
        if tag != "parameter":
            read = {"pi": lambda _: math.pi, "bool": truth}.get(tag)
            return Number(
                read(element) if read else number(element, whole=tag == "int"), location=where
            )
        found = self.registry.resolve(element, owner.container)
        own, theirs = (e.attributes.get("unit", "").strip() for e in (element, found.element))
        if own and own != theirs:
            raise element.fail(
                f"the unit '{own}' of this reference differs from that of the parameter "
                f"'{found.name}' ({theirs or 'none'}); units are not converted, so make them agree"
            )
        return Name(self._names.get(found, found.name), location=where)

    async def _distribution(self, element: Element, owner: MefDefinition) -> Expression:
        """Read a built-in distribution. Its numbers become parameters, to be ranked."""
        function, count = vocabulary.LAWS[element.tag], len(element.body)
        forms = {len(form): form for form in LAWS[function]}
        if count not in forms:
            wanted = " or ".join(", ".join(map(str, forms)).rsplit(", ", 1))
            raise element.fail(f"<{element.tag}> takes {wanted} arguments, and has {count}")
        arguments = []
        part: Expression
        for role, child in zip(forms[count], element.body, strict=True):
            name = f"{owner.name}_{role}"
            if child.tag in _RANDOM:
                part = self.define(
                    self.fresh(name), child, distribution=await self._deviate(child, owner)
                )
            elif (
                is_constant(part := await self._read(child, owner))
                and role not in ("time", "available_in_test")
                and folded(part)
            ):
                part = self.define(self.fresh(name), child, value=part)
            arguments.append(part)
        return Call(function, tuple(arguments), location=element.location)

    async def _deviate(self, element: Element, owner: MefDefinition) -> Expression:
        tag, where = element.tag, element.location
        if tag == "histogram":
            first, *bins = arity(element, 2, math.inf)
            listed = [first, *(child for each in bins for child in arity(each, 2, 2))]
            parts = await gather(self._read(child, owner) for child in listed)
            ends = [parts[0], *parts[1::2]]
            warn(
                "a histogram is read by the standard, as values weighted by their bins' "
                "widths, and SCRAM differs; for both to agree, use another deviate",
                where,
            )
            pairs = zip(parts[2::2], map(operator.sub, ends[1:], ends), strict=True)
            return Call("discrete", tuple(part for pair in pairs for part in pair), location=where)
        body = arity(element, 2, 2 + (tag == "lognormal-deviate"))
        a, b, *level = await gather(self._read(child, owner) for child in body)
        if level:
            if not 0.5 < (confidence := await self._fixed(level[0])) < 1:
                raise element.fail("the level of a lognormal must be a number between 0.5 and 1")
            power = _Z95 / NormalDist().inv_cdf(confidence)
            b = b if power == 1 else b**power
        elif tag == "lognormal-deviate":
            a, b = Call("exp", (a + b * b / 2,)), Call("exp", (b * _Z95,))
        return Call(vocabulary.DEVIATES[tag], (a, b), location=where)

    @recursive
    async def _fixed(self, part: Expression) -> float:
        """Return the value that `part` has as the file is read, or NaN if it can vary."""
        for name in (piece.name for piece in walk(part) if isinstance(piece, Name)):
            if name not in self.fixed:
                self.fixed[name] = math.nan  # And so it stays on a cycle.
                if definition := self._declared.get(name):
                    body = await self._read(arity(definition.element, 1, 1)[0], definition)
                    self.fixed[name] = await self._fixed(body)
        if not is_constant(part, Name):
            return math.nan
        return folded(part, known=lambda piece: self.fixed[piece.name])


def _refers(element: Element) -> bool:
    """Whether an event's expression is more than a constant or a single random deviate."""
    stack = [child for child in element.body if child.tag not in _RANDOM]
    while stack:
        if (child := stack.pop()).tag in (
            "parameter",
            *_CLOCKS,
            *vocabulary.LAWS,
            *_RANDOM,
        ):
            return True
        stack += child.body
    return False
