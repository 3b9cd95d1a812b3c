"""Translates PRISM's properties into measures of a Markov chain.

P is the probability of a path formula, S a steady-state probability, and R an expected reward. A
filter reduces a value over a set of states. The path operators F, G, W and R are rewritten as an
until (U) or its complement.
"""

import math

import attrs

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Call, Expression, Name, Number
from hiersens.expr.tasks import run
from hiersens.formats.prism.chains import ChainBuilder, in_states
from hiersens.formats.prism.syntax import Filter, Label, PrismQuery, Temporal, Type
from hiersens.formats.prism.translation import (
    PrismTranslator,
    Typed,
    applied,
    joined,
    negated,
    number,
)
from hiersens.models.measures import HERE

_OF_NUMBERS = {"min": "min", "max": "max", "avg": "mean", "sum": "sum", "+": "sum"}
_OF_TRUTHS = ("count", "forall", "&", "exists", "|")
_OF_EITHER = {"first": "first", "state": "common", "range": "common"}
_FILTERS = [name for name in (*_OF_NUMBERS, *_OF_TRUTHS, *_OF_EITHER) if name.isalpha()]
_TURNED = {">=": "<=", ">": "<", "<=": ">=", "<": ">"}


def measure(chain: ChainBuilder, written: Expression) -> Expression:
    """Return a property's value in the initial state. A Boolean must hold in all initial states."""
    inner = _Properties(chain, None)
    found = run(_Properties(chain, inner).typed(written))
    if not found.varies:
        return found.part
    found = run(inner.typed(written))
    how = "min" if found.type == "bool" else "common"
    return inner.over(how, chain.initial(written.location), found, found.type).part


def measures(chain: ChainBuilder, name: str, written: Expression) -> dict[str, Expression]:
    """Return a property's measures by name. A `range` filter gives a minimum and a maximum."""
    if isinstance(written, Filter) and written.operator == "range":
        ends = {end: attrs.evolve(written, operator=end) for end in ("min", "max")}
        return {f"{name} ({end})": measure(chain, part) for end, part in ends.items()}
    return {name: measure(chain, written)}


def _word(name: str, where: Location | None) -> Typed:
    return Typed(Name(name, location=where), "int")


class _Properties(PrismTranslator):
    """Translates a property, with measures that start in the initial state.

    `inner` translates nested operators. With no `inner`, measures start in the current state.
    """

    def __init__(self, chain: ChainBuilder, inner: "_Properties | None") -> None:
        super().__init__(chain.source, chain.types, {})
        self._chain, self._inner = chain, inner or self

    async def of_properties(self, part: Expression) -> Typed:
        if isinstance(part, Label):
            return await self._label(part)
        if isinstance(part, Filter):
            return await self._filter(part)
        if isinstance(part, PrismQuery):
            return await self._query(part)
        raise ModelError(
            "a temporal operator must stand alone in P=? [ ], since formulas of linear temporal "
            "logic are not supported; put an inner one in an operator of its own, as in "
            "P>=1 [ G a ]",
            part.location,
        )

    async def _label(self, part: Label) -> Typed:
        source, name = self.source, part.name
        if name in ("init", "deadlock"):
            built_in = self._chain.initial if name == "init" else self._chain.deadlock
            return built_in(part.location)
        if (definition := source.labels.get(name, source.properties.get(name))) is None:
            remedy = suggest(name, [*source.labels, "init", "deadlock"])
            raise ModelError(f'unknown label "{name}"; {remedy}', part.location)
        return await self.expanded(f'"{name}"', definition)

    async def _states(self, part: Expression) -> Typed:
        return await self._inner.checked(part, "bool", "a set of states")

    def over(self, how: str, states: Typed, value: Typed, kind: Type) -> Typed:
        where = value.part.location
        operands = [_word(self._chain.model.name, where), _word(how, where), states, value]
        return applied("over_states", kind, operands, where)._replace(varies=False)

    async def _filter(self, part: Filter) -> Typed:
        how, where, inner = part.operator, part.location, self._inner
        every, what = number(1, "bool", where), f"what the filter '{how}' is taken of"
        states = every if part.states is None else await self._states(part.states)
        if how in _OF_NUMBERS:
            value = await inner.checked(part.value, "double", what)
            return self.over(
                _OF_NUMBERS[how], states, value, "double" if how == "avg" else value.type
            )
        if how in _OF_EITHER:
            value = await inner.typed(part.value)
            return self.over(_OF_EITHER[how], states, value, value.type)
        if how not in _OF_TRUTHS:
            remedy = f"choose from {', '.join(_FILTERS)}"
            raise ModelError(f"the filter '{how}' is not supported; {remedy}", where)
        value = await inner.checked(part.value, "bool", what)
        if how in ("forall", "&"):
            return self.over("min", every, joined("or", [negated(states), value], where), "bool")
        both = joined("and", [states, value], where)
        return (
            self.over("sum", every, both, "int")
            if how == "count"
            else self.over("max", every, both, "bool")
        )

    def _measure(self, function: str, where: Location | None, *operands: Typed) -> Typed:
        is_local = self._inner is self
        model = _word(HERE if is_local else self._chain.model.name, where)
        found = applied(function, "double", [model, *operands], where)
        return found._replace(varies=is_local or self.source.starts is not None)

    async def _query(self, part: PrismQuery) -> Typed:
        where, holds = part.location, True
        if part.operator == "R":
            value = await self._reward(part)
        elif part.operator == "S":
            value = self._measure("probability", where, await self._states(part.subject))
        else:
            value, holds = await self._probability(part.subject)
        complement = applied("-", "double", [number(1, "double", where), value], where)
        if part.comparison is None:
            return value if holds else complement
        sign, bound = part.comparison[0], await self._fixed(part.comparison[1], "the bound")
        if part.operator != "R" and isinstance(bound.part, Number):
            if bound.part.value > 1:
                raise ModelError("a probability is compared with over 1; lower the bound", where)
            if bound.part.value == 1:  # The other side is then exactly 0, or else it is not.
                sign, bound, holds = _TURNED[sign], number(0, "double", where), not holds
        return applied(sign, "bool", [value if holds else complement, bound], where)

    async def _fixed(self, part: Expression, what: str) -> Typed:
        return await self._inner.checked(part, "double", what, fixed=True)

    async def _time(self, bound: tuple[Expression, bool] | None, inward: str) -> list[Typed]:
        """Translate a time bound. In discrete time, a strict one moves a step `inward` (+ or -)."""
        if bound is None:
            return []
        time, where = await self._fixed(bound[0], "a time"), bound[0].location
        if bound[1] and self.source.discrete:
            return [applied(inward, "double", [time, number(1, "int", where)], where)]
        return [time]

    async def _probability(self, path: Expression) -> tuple[Typed, bool]:
        """Return a measure, and whether it is the probability of `path` or else of its opposite."""
        holds = True
        while isinstance(path, Call) and path.function == "!":
            path, holds = path.arguments[0], not holds
        where = path.location
        if not isinstance(path, Temporal):
            await self._states(path)
            raise ModelError("P needs a path; write F, G or X before it, or use U", where)
        operands = [await self._states(operand) for operand in path.operands]
        allowed, goal, always = operands[0], operands[-1], number(1, "bool", where)
        if path.operator == "X":
            return self._measure("next_in", where, goal), holds
        # All the others are an until, or the opposite of one.
        holds = holds == (path.operator in ("U", "F"))
        if path.operator in ("F", "G"):
            allowed, goal = always, goal if path.operator == "F" else negated(goal)
        elif path.operator == "R":
            allowed, goal = negated(allowed), negated(goal)
        elif path.operator == "W":
            allowed, goal = negated(goal), negated(joined("or", operands, where))
        first, last = await self._time(path.lower, "+"), await self._time(path.upper, "-")
        if not first:
            return self._measure("until", where, allowed, goal, *last), holds
        if allowed is always and last and repr(first[0].part) == repr(last[0].part):
            return self._measure("probability", where, goal, *last), holds
        last = last or [number(math.inf, "double", where)]
        return self._measure("until_between", where, allowed, goal, *first, *last), holds

    def _structure(self, query: PrismQuery) -> str:
        names, asked = list(self.source.rewards), query.structure
        if isinstance(asked, int) and 1 <= asked <= len(names):
            return names[asked - 1]
        if isinstance(asked, str) and asked in names:
            return asked
        remedy = suggest(str(asked), names) if names else "add a block 'rewards' to the model"
        raise ModelError(f"there is no reward structure {asked!r}; {remedy}", query.location)

    async def _reward(self, query: PrismQuery) -> Typed:
        name, path, where = self._structure(query), query.subject, query.location
        assert isinstance(path, Temporal)
        times, model = await self._time(path.upper, "-"), self._chain.model
        if path.operator == "F":
            if path.lower or path.upper:
                raise ModelError("a reward until a goal takes no time bound; remove it", where)
            goal = await self._states(path.operands[0])
            return self._measure("reward_until", where, _word(name, where), goal)
        if path.operator == "C":
            times = times or [number(math.inf, "double", where)]
            return self._measure("accumulated_reward", where, _word(name, where), *times)
        if path.operator == "I" and name in model.impulses:  # Actions play no part.
            name = in_states(name)
        if name not in model.rewards:
            return number(0, "double", where)
        return self._measure("reward", where, _word(name, where), *times)
