"""Which model a measure is of, and at which time. The report and the live page draw that."""

import attrs

from hiersens.analysis.request import outer_measure
from hiersens.expr.syntax import Call, Expression
from hiersens.models.measures import MEASURES, OUTCOMES
from hiersens.models.system import System


def call_of(system: System, measure: Expression) -> Call | None:
    """Return the measure of a model that `measure` stands for, unless it is some other formula."""
    call = outer_measure(system, measure)
    return call if call is not None and call.function in MEASURES else None


def use_of(call: Call) -> Expression:
    """Return its model. A sequence or an end state of an event tree stands for a tree."""
    if call.function in OUTCOMES:
        return attrs.evolve(call, arguments=call.arguments[:2])
    return call.arguments[0]


def time_of(call: Call | None) -> Expression | None:
    return None if call is None else MEASURES[call.function].time_and_amount(call.arguments)[0]
