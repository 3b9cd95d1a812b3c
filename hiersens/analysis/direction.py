"""Which way is better for a measure: 1 if more of it is, -1 if less, and None if it is not known.

A system may declare that. Otherwise the direction is the one in which the measure moves as the
system becomes more dependable. It starts from the record of each built-in measure, or from what a
model says of a state or a reward, and follows the arithmetic around them.
"""

import math

from hiersens.analysis.solvers.interface import Solver
from hiersens.errors import ModelError
from hiersens.expr import units
from hiersens.expr.syntax import Call, Expression, Name, Number
from hiersens.hierarchy.component import Monotonic
from hiersens.hierarchy.monotonicity import UNKNOWN_TREND, MeasureTrend, TrendReader
from hiersens.models.measures import LAWS, MEASURES, Better
from hiersens.models.system import DIRECTIONS, remembered
from hiersens.options import either, option

HOW_TO_DECLARE = "declare it under 'measures', as in {value: ..., better: higher}, or with 'lower'"
_OF_SUBJECT = {Better.WITH_SUBJECT: 1, Better.AGAINST_SUBJECT: -1}


def how_to_tell() -> str:
    """Return the remedy for a measure whose direction is not known."""
    given = either(command="--maximize or --minimize", python="maximize=True or maximize=False")
    return f"{HOW_TO_DECLARE}, or give {given}"


def direction_given(maximize: bool, minimize: bool) -> bool | None:
    """Return whether the caller asks for more of the measure, or None if it does not say."""
    if maximize and minimize:
        both = f"{option('maximize', True)} and {option('minimize', True)}"
        raise ModelError(f"{both} contradict each other; keep one")
    return maximize if maximize or minimize else None


def declared_direction(solver: Solver) -> int | None:
    """Return what the system declares for the measure, or for one that it is another name of."""
    question = solver.question
    system, name, part = question.system, question.name, question.written[question.name]
    while name not in system.better:
        if type(part) is not Name or part.name in solver.catalog.parameters:
            return None
        if (name := part.name) not in system.measures:
            return None
        part = system.measures[name]
    return DIRECTIONS[system.better[name]]


def good_direction(solver: Solver) -> int | None:
    if (declared := declared_direction(solver)) is not None:
        return declared
    question = solver.question

    def found() -> MeasureTrend:
        return solver.lowering.lower(_MeasureTrends(solver).trend(question.written[question.name]))

    key = question.key, solver.values.tobytes()  # The sign of a factor may matter.
    return remembered(question.system, "trend", key, found).sign or None


def only_in_the_question(solver: Solver) -> set[str]:
    """Return the parameters that only give a measure its time, its limit or its state.

    Changing one of them asks another question, and improves nothing.
    """
    catalog, asked, designed = solver.catalog, set[str](), set[str]()
    stack, seen = [(solver.measure, False)], set[tuple[Expression, bool]]()
    while stack:
        if (entry := stack.pop()) in seen:
            continue
        seen.add(entry)
        part, is_asked = entry
        if isinstance(part, Name):
            (asked if is_asked else designed).add(part.name)
            if (parameter := catalog.parameters.get(part.name)) is not None:
                stack.append((parameter.value, is_asked))
            elif part.name in catalog.measures:
                stack.append((catalog.measures[part.name], is_asked))
        elif isinstance(part, Call):
            first = 1 if part.function in MEASURES else len(part.arguments)
            stack += ((x, is_asked) for x in (*part.arguments[:first], *part.keywords.values()))
            stack += ((x, True) for x in part.arguments[first:])
    if not (found := asked.intersection(solver.names) - designed):
        return found
    return found - catalog.below(catalog.declarations)


class _MeasureTrends(TrendReader):
    def __init__(self, solver: Solver) -> None:
        super().__init__(self._of)
        self._solver, self._catalog = solver, solver.catalog
        self._values = dict(zip(solver.names, solver.values.tolist(), strict=True))

    async def _of(self, part: Expression) -> MeasureTrend | None:
        if isinstance(part, Call):
            if part.function in LAWS:
                return MeasureTrend(-1, 0, 1)  # Each is a probability of failure.
            return await self._of_measure(part) if part.function in MEASURES else None
        if isinstance(part, Number):
            value = units.convert(part.value, part.unit, self._catalog.time_unit)
            return MeasureTrend(0, value, value)
        return await self._of_name(part.name) if isinstance(part, Name) else UNKNOWN_TREND

    async def _of_name(self, name: str) -> MeasureTrend:
        if name in self._values:
            return MeasureTrend(0, self._values[name], self._values[name])
        if (parameter := self._catalog.parameters.get(name)) is not None:
            return await self.trend(parameter.value) if parameter.guess is None else UNKNOWN_TREND
        found = await self.trend(self._catalog.measures.get(name, Number(1.0, name)))
        declared = self._solver.question.system.better.get(name)
        return found if declared is None else found._replace(sign=DIRECTIONS[declared])

    async def _of_measure(self, call: Call) -> MeasureTrend:
        measure = MEASURES[call.function]
        low, high = 0.0, 1.0 if measure.is_probability else math.inf
        if measure.better in (Better.HIGHER, Better.LOWER):
            return MeasureTrend(1 if measure.better is Better.HIGHER else -1, low, high)
        if measure.better is Better.UNKNOWN:
            return UNKNOWN_TREND
        model = await self._solver.lowering.component(call.arguments[0], {})
        if not isinstance(model, Monotonic):
            return UNKNOWN_TREND
        noun = "goal" if "goal" in measure.operands else measure.operands[0]
        own = await model.trend(noun, call.arguments[1 + measure.operands.index(noun)], {})
        if measure.better is Better.LOWER_IF_BAD:
            return MeasureTrend(-1 if own.sign == -1 else None, low, high)
        return MeasureTrend(
            own.times(_OF_SUBJECT[measure.better]), low if own.low >= 0 else -high, high
        )
