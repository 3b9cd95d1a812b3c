"""Reads MEF's gates, basic events, house events and common-cause failure (CCF) groups.

It checks for cycles, has `plant` assemble the models, and drops the parameters of events that no
model uses.
"""

import math
from collections.abc import Mapping
from itertools import islice

from hiersens.errors import ModelError, listed, warn
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import Call, Expression, Name, Number, walk
from hiersens.expr.tasks import recursive, run
from hiersens.formats.mef import vocabulary
from hiersens.formats.mef.expressions import Expressions, arity, number, truth
from hiersens.formats.mef.gates import Gates
from hiersens.formats.mef.plant import Plant
from hiersens.formats.mef.registry import MefDefinition, Registry, unknown
from hiersens.formats.mef.xml_tree import Element
from hiersens.models.base import Parameter
from hiersens.models.checking.cycles import find_cycle
from hiersens.models.kinds.trees import CAUSE_MODELS, CommonCause, Failures

_REFERENCES = ("gate", "basic-event", "house-event", "event")
_ARITIES = {
    **dict.fromkeys(("and", "or", "nand", "nor", "atleast", "cardinality"), (1, math.inf)),
    **dict.fromkeys(("xor", "iff"), (2, math.inf)),
    "not": (1, 1),
    "imply": (2, 2),
}


class _MefLogicReader:
    def __init__(self, registry: Registry, bound: Mapping[str, Expression]) -> None:
        self.registry, self.bound, self.expressions = registry, bound, Expressions(registry)
        self.gates = Gates(registry.definitions)
        self.uses, self.parts = self.gates.uses, self.gates.parts
        self.groups: dict[MefDefinition, CommonCause] = {}
        self.own: dict[
            MefDefinition, list[str]
        ] = {}  # The parameters made for an event or a group.
        parameters = self.expressions.parameters
        for definition in registry.definitions:
            before, element = len(parameters), definition.element
            if definition.kind == "gate":
                self.uses[definition] = []
                self.parts[definition] = run(self._formula(arity(element, 1, 1)[0], definition))
            elif definition.kind == "CCF-group":
                self.groups[definition] = self._group(definition)
            elif definition.kind in ("basic-event", "house-event") and not definition.group:
                self.parts[definition] = self._event(definition)
            made = len(parameters) - before
            self.own[definition] = list(islice(reversed(parameters), made)) if made else []

    def _value(self, part: Expression) -> float | None:
        found = self.expressions.parameters.get(part.name) if isinstance(part, Name) else None
        if found is not None and type(found.value) is Number and found.distribution is None:
            return found.value.value
        plain = found is not None and found.distribution is None and is_constant(found.value)
        return folded(found.value) if found is not None and plain else None

    def _probability(
        self, element: Element, owner: MefDefinition, name: str, subject: str
    ) -> Expression:
        part = self.expressions.value(element, owner, name)
        if (value := self._value(part)) is not None and not 0 <= value <= 1:
            raise element.fail(f"{subject} is {value:g}, and must be between 0 and 1")
        return part

    def _event(self, event: MefDefinition) -> Expression:
        element, body = event.element, arity(event.element, 0, 1)
        if event.kind == "house-event":
            if body and body[0].tag != "constant":
                raise body[0].fail('a house event holds <constant value="true"/>, or false')
            state = self.expressions.define(
                event.name, element, value=truth(body[0]) if body else 0
            )
            return Call("house", (state,), location=element.location)
        if event.name in self.bound:
            return self.bound[event.name]
        if not body:
            return Call("unspecified", location=element.location)
        return self._probability(body[0], event, event.name, f"the probability of '{event.name}'")

    def _reference(self, element: Element, gate: MefDefinition) -> Expression:
        found = self.registry.resolve(element, gate.container)
        if (uses := self.uses.get(gate)) is not None:
            uses.append(found)
        return Name(found.name, location=element.location)

    @recursive
    async def _formula(self, element: Element, gate: MefDefinition) -> Expression:
        tag, where = element.tag, element.location

        def call(function: str, *arguments: Expression) -> Call:
            return Call(function, arguments, location=where)

        if tag in _REFERENCES:
            return self._reference(element, gate)
        if tag == "constant":
            return call("house", Number(truth(element)))
        if tag not in _ARITIES:
            raise unknown(element, "connective", [*_ARITIES, *_REFERENCES, "constant"])
        inputs, seen = [], set()
        for child in arity(element, *_ARITIES[tag]):
            is_plain = child.tag in _REFERENCES  # Most are, and need no task.
            part = self._reference(child, gate) if is_plain else await self._formula(child, gate)
            inputs.append(part)
            if isinstance(part, Name):
                if part.name in seen:
                    problem = f"'{part.name}' is repeated in <{tag}> of '{gate.name}'; keep one"
                    if tag not in ("and", "or", "nand", "nor"):
                        raise child.fail(problem)
                    warn(problem, child.location)
                seen.add(part.name)
        if tag == "imply":
            return call("or", call("not", inputs[0]), inputs[1])
        if tag == "iff":  # Each link of the chain negates a parity.
            return call("xor", *inputs) if len(inputs) % 2 else call("not", call("xor", *inputs))
        if tag not in ("atleast", "cardinality"):
            return call(tag, *inputs)
        least = number(element, "min", whole=True)
        most = number(element, "max", whole=True) if tag == "cardinality" else len(inputs)
        if not 0 <= least <= min(most, len(inputs)):
            raise element.fail(
                f"<{tag}> has min {least:g}, above its max or its {len(inputs)} arguments, or "
                "below 0; correct it"
            )
        enough = call("atleast", Number(least), *inputs)
        if most >= len(inputs):
            return enough
        return call("and", enough, call("not", call("atleast", Number(most + 1), *inputs)))

    def _group(self, group: MefDefinition) -> CommonCause:
        element, name = group.element, group.name
        models = {key.lower(): model for key, model in vocabulary.CAUSE_MODELS.items()}
        if (model := models.get(element["model"].lower())) is None:
            known = listed(vocabulary.CAUSE_MODELS)
            raise element.fail(f"unknown CCF model '{element['model']}'; choose from {known}")
        if [child.tag.rstrip("s") for child in element.body] != [
            "member",
            "distribution",
            "factor",
        ]:
            raise element.fail(
                "a CCF group holds <members>, <distribution> and <factors>, in order"
            )
        _, distribution, given = element.body
        members = self.registry.members[group]
        if len(members) < 2:
            raise element.fail(f"the CCF group '{name}' has fewer than 2 members; add one")
        lowest = len(members) if model == "beta" else CAUSE_MODELS[model]
        factors, level = {}, lowest - 1
        for factor in given.body if given.tag == "factors" else [given]:
            level = (
                int(number(factor, "level", True)) if "level" in factor.attributes else level + 1
            )
            if level in factors or not lowest <= level <= len(members):
                raise factor.fail(
                    f"the CCF level {level} is repeated, or not between {lowest} and the size of "
                    f"the group, {len(members)}; correct it"
                )
            own = self.expressions.fresh(
                f"{name}_beta" if model == "beta" else f"{name}_{model}{level}"
            )
            factors[level] = self._probability(arity(factor, 1, 1)[0], group, own, "the CCF factor")
        if factors and max(factors) >= lowest + len(factors):
            raise given.fail(f"the CCF group '{name}' skips a level; give it a factor of 0")
        values = [value for value in map(self._value, factors.values()) if value is not None]
        if model == "phi" and len(values) == len(factors) and abs(sum(values) - 1) > 1e-4:
            raise given.fail(f"the phi factors of '{name}' sum to {sum(values):g}; make that 1")
        own = self.expressions.fresh(f"{name}_total")
        return CommonCause(
            model=model,
            members=members,
            total=self._probability(
                arity(distribution, 1, 1)[0], group, own, f"the total of '{name}'"
            ),
            factors=[factors[level] for level in sorted(factors)],
            location=element.location,
        )

    def formula(self, element: Element, owner: MefDefinition) -> Expression:
        return run(self._formula(element, owner))


def _drop_levels(found: _MefLogicReader) -> None:
    """Remove the parameters that only give a lognormal's confidence level, or else warn.

    The level is fixed as the file is read, so changing such a parameter would not move it.
    """
    parameters, fixed = found.expressions.parameters, found.expressions.fixed
    if not fixed:
        return
    parts = [*found.parts.values()]
    parts += (part for group in found.groups.values() for part in (group.total, *group.factors))
    parts += (p.value for name, p in parameters.items() if name not in fixed)
    parts += (p.distribution for p in parameters.values() if p.distribution is not None)
    if {piece.name for part in parts for piece in walk(part) if isinstance(piece, Name)} & {*fixed}:
        warn(
            f"the level of a lognormal does not follow a change of {listed(fixed)}; "
            "write the level as a number",
            parameters[next(iter(fixed))].location,
        )
    else:
        for name in fixed:
            del parameters[name]


def read(
    registry: Registry, bound: Mapping[str, Expression]
) -> tuple[list[Parameter], list[Failures]]:
    """Return the parameters and the models. `bound` replaces some basic events' expressions."""
    found = _MefLogicReader(registry, bound)
    parameters = found.expressions.parameters
    names = {
        n: [p.name for p in walk(v.value) if isinstance(p, Name)]
        for n, v in parameters.items()
        if v.distribution is None and not isinstance(v.value, Number)
    }
    if cycle := find_cycle(found.uses):
        raise cycle[0].element.fail(
            f"a cycle of gates: {' -> '.join(d.name for d in cycle)}; break it"
        )
    if loop := find_cycle(names):
        raise ModelError(
            f"a cycle of parameters: {' -> '.join(loop)}; break it", parameters[loop[0]].location
        )
    plant = Plant(registry, found.expressions, found.gates, found.groups, found.formula)
    trees, reached = plant.models(), plant.reached
    left_out = [d for d in found.own if d not in reached]
    for name in (name for definition in left_out for name in found.own[definition]):
        del parameters[name]
    _drop_levels(found)
    idle = [d for d in (*found.parts, *found.groups) if d in found.own and d not in plant.named]
    if idle and trees:
        warn(
            f"no gate uses {listed(d.name for d in idle)}; put each under a gate, or remove it",
            idle[0].element.location,
        )
    blank = [
        d
        for d, part in found.parts.items()
        if d in reached and isinstance(part, Call) and part.function == "unspecified"
    ]
    if blank:
        warn(
            f"no probability is given for {listed(d.name for d in blank)}; "
            'give each an expression, such as <float value="0.01"/>',
            blank[0].element.location,
        )
    return list(parameters.values()), trees
