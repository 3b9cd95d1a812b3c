"""The probability of every state of a Markov chain, a semi-Markov model or a maintained part.

As a rule each state's probability is one reward functional of the solve. For a large Markov chain
at a finite time that would take too much memory, so the whole vector p(t) is computed directly.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.request import Subject, as_system, component_asked, warn_of_unused
from hiersens.analysis.results import NamedRows, falling
from hiersens.analysis.timing import moment_of
from hiersens.arrays import Array, Indices
from hiersens.components.chains.calendar import CalendarProcess
from hiersens.components.chains.measures import MarkovComponent
from hiersens.components.chains.process import ChainProcess
from hiersens.errors import LimitError, ModelError
from hiersens.expr.graph import Domain, Node
from hiersens.expr.syntax import Name
from hiersens.hierarchy.component import States
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.markov.distribution import distribution
from hiersens.models.base import Quantity, Value
from hiersens.models.kinds.maintained import STATES, MaintainedPart
from hiersens.options import option

_SHOWN = 40  # The most rows that are printed.
# A transient solve holds a dense row for each reward functional, and so here for each state.
_MOST_STATES_AS_FUNCTIONALS = 2000


@attrs.frozen
class StateProbability:
    """One state.

    Attributes:
        name: Its name, or the values of the variables, as in "busy=2, broken=0".
        probability: The probability of being in it.
    """

    name: str
    probability: float


@attrs.frozen(eq=False, repr=False, slots=False)
class StateProbabilities(NamedRows[StateProbability]):
    """`StateProbability` rows, in the order of the states. Take one by place or by name.

    Of more than 40 it prints the likeliest. Every conversion but `to_tables` holds them all.

    Attributes:
        model: The model's name.
        time: When they are taken, in the system's unit of time, or None for the long run.
        error: The largest estimated error if their method states one, and else None.
    """

    _row: ClassVar = StateProbability
    _usual_rows: ClassVar = None

    model: str
    time: float | None
    error: float | None
    _when: str

    def _caption(self) -> str:
        error = "" if self.error is None else f", to within {self.error:.0e}"
        caption = f"the states of {tables.shown(self.model)} {self._when}{error}"
        if len(self) <= _SHOWN:
            return caption
        return f"{caption}: the {_SHOWN} likeliest of {len(self):,}; CSV and JSON hold them all"

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        if len(self) <= _SHOWN:
            return [self._table()]
        (probabilities,) = self._numbers
        likeliest, others = np.split(falling(probabilities), [_SHOWN])
        rows = [(self._names[state], float(probabilities[state])) for state in likeliest]
        return [(self._shown(), [*rows, ("(all others)", float(probabilities[others].sum()))])]

    def to_dict(self) -> dict[str, Any]:
        error = {} if self.error is None else {"error": self.error}
        return {"model": self.model, "time": self.time, **error, "states": self._dicts()}


def _solved(
    lowering: Lowering, process: ChainProcess, origin: Indices, time: Node | None
) -> tuple[Array, float | None]:
    """Return the probability of each named state, and the largest error if one is estimated."""
    if process.size > _MOST_STATES_AS_FUNCTIONALS:
        if isinstance(process, CalendarProcess):
            raise LimitError(
                "a table of a chain with scheduled moves has at most "
                f"{_MOST_STATES_AS_FUNCTIONALS:,} states; "
                "ask for some of them with probability(m, state)"
            )
        if time is not None and process.is_markov:
            if lowering.peek([time])[0] < math.inf:
                return np.bincount(origin, _transient_distribution(lowering, process, time)), None
            time = None
    groups = np.split(np.argsort(origin, kind="stable"), np.cumsum(np.bincount(origin))[:-1])
    nodes = process.masses(groups, time)
    program = Program(lowering, lowering.at_time(nodes, time))
    evaluation = program.evaluate()
    return evaluation.outputs[:, 0], max(program.errors(evaluation) or (), default=None)


def _transient_distribution(lowering: Lowering, process: ChainProcess, time: Node) -> Array:
    """Return the transient probability of every state of a Markov chain, with no derivatives."""
    edges = process.edges.where(process.edges.source != process.edges.target)
    if process.discrete:
        lowering.graph.require(time, Domain.STEPS, "the number of steps", None)
    nodes = lowering.at_time([time, *process.initial.values(), *edges.rates], time)
    values = Program(lowering, nodes).evaluate().outputs[:, 0]
    (moment,), initial, rates = np.split(values, [1, 1 + len(process.initial)])
    start = np.bincount(list(process.initial), initial, process.size)
    rates = edges.coefficient * rates[edges.index]
    return distribution(edges.source, edges.target, rates, start, moment, process.discrete)


def state_probabilities(
    subject: Subject, /, model: Value | None = None, *, time: Quantity | None = None
) -> StateProbabilities:
    """Return the probability of every state of a chain, a semi-Markov model or a maintained part.

    The phases of a delay count as the state that they belong to.

    Args:
        subject: A system or a model.
        model: Which of the system's models, or its name. By default the top one.
        time: When the probabilities are taken, such as "1 yr". By default in the long run.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"up -> down": 1, "down -> up": 3})
    >>> round(hs.state_probabilities(unit)["down"].probability, 12)
    0.25
    """
    system = as_system(subject)
    lowering, chain, at = component_asked(system, model, time)
    declared = None if chain.instance is None else chain.instance.model
    if isinstance(chain, MarkovComponent):
        space = lowering.lower(chain.space())
        (names, origin), discrete = space.named_states(), space.process.discrete
        at = lowering.clock if at is None and chain.model.time_varying else at
        probabilities, error = _solved(lowering, space.process, origin, at)
    elif isinstance(declared, MaintainedPart) and isinstance(chain, States):
        names, discrete, error = list(STATES), False, None
        nodes = [lowering.lower(chain.probability(Name(name), {}, at)) for name in names]
        probabilities = np.array(Program(lowering, lowering.at_time(nodes, at)).outputs())
    else:
        raise ModelError(
            f"'{chain.title}' has no states; name a Markov model with {option('model')}, or for "
            "the leaves of a tree use importance",
            chain.location,
        )
    warn_of_unused(system, lowering.catalog)
    moment, when = moment_of(lowering, at)
    if moment is not None and discrete:
        when = f"after {tables.shown(moment)} steps"
    return StateProbabilities(
        names, probabilities[None], np.arange(len(names)), chain.title, moment, error, when
    )
