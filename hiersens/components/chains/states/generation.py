"""Turn an explored state space into a process, with its rates and its calendars.

As in a stochastic Petri net, a state in which an immediate rule is enabled is vanishing: it takes
no time. The other states are tangible. Vanishing states are eliminated here, but the firings of
immediate rules are still counted, for throughputs and impulse rewards.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.calendar import Calendar, CalendarProcess, Coincidence
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.chains.states.state_functions import StateFunctions
from hiersens.components.chains.states.vanishing import RuleName, followed, outcomes_of
from hiersens.components.chains.steps import StepProcess
from hiersens.errors import Location
from hiersens.expr.graph import ONE, Domain, Graph, Node
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Unanswerable
from hiersens.markov.generation.rules import Move, StateSpace


class Action(NamedTuple):
    """A move with its rate or weight: a node, or an expression in the variables.

    An action of a `calendar` happens at its scheduled times, and its rate is a probability.
    """

    name: str
    move: Move
    rate: Node | Expression
    location: Location | None = None
    counted: bool = True  # Whether it is a firing of the rule `name`, and not a hidden step.
    calendar: int = -1
    located: bool = False  # Whether it matters in which vanishing state it fires.


class RuleFirings(NamedTuple):
    """The edges of a rule, by the tangible state that they start from.

    An immediate rule fires in a later, vanishing state. If the rule is `located`, `sites` has the
    variables of that state, in a column for each edge.
    """

    edges: Edges
    sites: Array | None = None


class GeneratedChain(NamedTuple):
    """A generated process, with the variables' `values` in its tangible states.

    `actions` gives, for each edge of the process, the timed action with which it begins.
    """

    process: ChainProcess
    values: Array
    firings: Callable[[str], RuleFirings]
    actions: Indices


async def assemble(
    space: StateSpace,
    actions: Sequence[Action],
    functions: StateFunctions,
    title: str,
    schedules: Sequence[tuple[Node, Node]] = (),
    discrete: bool = False,
    coincidences: Sequence[Coincidence] = (),
) -> GeneratedChain:
    """Return the process on the tangible states of `space`.

    `schedules` gives the interval and the first time of each calendar. The actions that stand for
    the `coincidences` of several calendars are numbered after the calendars.
    """
    context, graph = functions.context, functions.context.graph
    edges, move = await _rated(graph, space, actions, functions)
    timed, timed_move, values, initial = edges, move, space.values, {0: ONE}
    if space.vanishing.any():
        instant = space.vanishing[edges.source]
        # Firings are counted by move, and those of a located move also by state.
        site = np.where(np.array([action.located for action in actions])[move], edges.source, 0)
        (counted_moves, sites), counter = np.unique(
            [move[instant], site[instant]], axis=1, return_inverse=True
        )
        rules = [RuleName(actions[m].name, actions[m].location) for m in counted_moves.tolist()]
        outcomes = outcomes_of(graph, edges.where(instant), counter.ravel(), space.vanishing, rules)
        timed, timed_move = edges.where(~instant), move[~instant]
        joined, origin = followed(graph, timed, outcomes, len(space.vanishing))
        number = (np.cumsum(~space.vanishing) - 1).astype(np.int32)
        fired, values = ~joined.target, space.values[:, ~space.vanishing]
        joined, timed = _renumbered(joined, number), _renumbered(timed, number)
        edges, move = joined.where(fired < 0), timed_move[origin][fired < 0]
        first = outcomes.get(0, {0: ONE})
        initial = {
            int(number[state]): probability for state, probability in first.items() if state >= 0
        }
    calendar_of = np.array([action.calendar for action in actions], dtype=int)

    def firings(name: str) -> RuleFirings:
        moves = [i for i, action in enumerate(actions) if action.name == name and action.counted]
        if moves and actions[moves[0]].move.priority is not None and space.vanishing.any():
            own = np.isin(fired, np.flatnonzero(np.isin(counted_moves, moves)))
            if (calendar_of[timed_move[origin[own]]] >= 0).any():
                raise Unanswerable(
                    f"'{name}' can fire after a scheduled move, and such firings are not counted; "
                    "estimate them with simulate, in the long run or as an accumulated reward",
                    context.location,
                )
            where = space.values[:, sites[fired[own]]] if actions[moves[0]].located else None
            return RuleFirings(joined.where(own), where)
        return RuleFirings(timed.where(np.isin(timed_move, moves)))

    calendars = [
        Calendar(every, first, moves)
        for index, (every, first) in enumerate(schedules)
        if len((moves := edges.where(calendar_of[move] == index)).source) or coincidences
    ]
    joint = {
        own: edges.where(calendar_of[move] == index)
        for index, own in enumerate(coincidences, len(schedules))
    }
    parts = (
        context,
        values.shape[1],
        edges.where(calendar_of[move] < 0) if schedules else edges,
        initial,
    )
    places = {
        schedules[a.calendar][0]: a.location for a in actions if 0 <= a.calendar < len(schedules)
    }
    process: ChainProcess = (
        CalendarProcess(*parts, calendars=calendars, title=title, places=places, joint=joint)
        if calendars
        else (StepProcess if discrete else ChainProcess)(*parts)
    )
    return GeneratedChain(
        process, values, firings, move[calendar_of[move] < 0] if schedules else move
    )


def _renumbered(edges: Edges, number: Indices) -> Edges:
    target = number[np.maximum(edges.target, 0)]
    return Edges(number[edges.source], target, edges.coefficient, edges.index, edges.rates)


async def _rated(
    graph: Graph, space: StateSpace, actions: Sequence[Action], functions: StateFunctions
) -> tuple[Edges, Indices]:
    """Return the edges with their rates, and the move of each. A coefficient of 0 drops an edge."""
    rates: dict[Node, int] = {}

    def place(node: Node, action: Action) -> int:
        noun = "rate" if action.move.priority is None else "weight"
        graph.require(node, Domain.RATE, f"the {noun} of '{action.name}'", action.location)
        return rates.setdefault(node, len(rates))

    fired = np.zeros(len(actions), dtype=bool)
    fired[space.move] = True
    by_move, varying = np.zeros(len(actions), dtype=np.int32), []
    for number in np.flatnonzero(fired).tolist():
        rate = actions[number].rate
        if isinstance(rate, Expression):
            if await functions.mentions(rate):
                varying.append((number, rate))
                continue
            rate = await functions.context.number(rate, functions.scope)
        assert isinstance(rate, int)
        by_move[number] = place(rate, actions[number])
    index, coefficient = by_move[space.move], np.ones(len(space.move))
    for number, rate in varying:
        own = np.flatnonzero(space.move == number)
        coefficient[own], nodes = await functions.terms(rate, space.values[:, space.source[own]])
        distinct, inverse = np.unique(nodes, return_inverse=True)
        index[own] = np.array([place(node, actions[number]) for node in distinct.tolist()])[inverse]
    live = coefficient > 0
    edges = Edges(space.source, space.target, coefficient, index, list(rates)).where(live)
    return edges, space.move if live.all() else space.move[live]
