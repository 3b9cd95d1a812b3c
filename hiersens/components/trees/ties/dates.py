"""The chain of a tie takes the moves of one date part by part, and reacts after each. Where that
could differ from moving the parts together, it is refused."""

import itertools
from collections.abc import Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.calendar import MAX_DATES, Calendar, CalendarProcess
from hiersens.components.trees.ties.tie import NeedsSimulation, Tie
from hiersens.components.trees.ties.units import Unit
from hiersens.hierarchy.component import Context


def _entering(unit: Unit, states: Array) -> list[Calendar]:
    """Return the calendars that can move a unit into the flagged states."""
    calendars = unit.process.calendars if isinstance(unit.process, CalendarProcess) else ()
    return [x for x in calendars if x.moves.enters(states)]


def _meet(context: Context, ones: Sequence[Calendar], others: Sequence[Calendar]) -> bool:
    for pair in itertools.product(ones, others):
        (start, step), (first, every) = sorted(context.peek([x.first, x.every]) for x in pair)
        with np.errstate(invalid="ignore"):  # A calendar may have no dates.
            turns = (first + every * np.arange(MAX_DATES) - start) / step
            if (abs(turns - turns.round()) < 1e-9).any():
                return True
    return False


def _order_matters(context: Context, tie: Tie, early: Unit, late: Unit) -> bool:
    plan, units = tie.arrangement, (early, late)
    one, other = (unit.parts[0] for unit in units)
    falls, rises = (
        [_entering(unit, unit.down[0] == is_down) for unit in units] for is_down in (True, False)
    )
    for group in plan.standby:
        under = [set(plan.formula.nodes_under([member.literal])) for member in group.members]
        places = [[i for i, own in enumerate(under) if part + 1 in own] for part in (one, other)]
        if all(places) and (
            _meet(context, falls[0], falls[1] + rises[1])
            or _meet(context, rises[0], falls[1])
            or (places[1][0] < places[0][0] and _meet(context, *rises))
        ):
            return True
    return any(
        {one, other} <= set(shelf.parts)
        and shelf.parts.index(other) < shelf.parts.index(one)
        and _meet(context, *(_entering(unit, unit.jobs > 0) for unit in units))
        for shelf in plan.shelves
    )


def check_dates(context: Context, tie: Tie, units: Sequence[Unit]) -> None:
    dated = [unit for unit in units if isinstance(unit.process, CalendarProcess)]
    for early, late in itertools.combinations(dated, 2):
        if _order_matters(context, tie, early, late):
            one, other = (tie.paths[unit.parts[0]] for unit in (early, late))
            raise NeedsSimulation(
                f"'{one}' and '{other}' can change on the same date, and for {tie.title} it "
                "matters which is first; stagger their dates, or estimate it with simulate",
                tie.location,
            )
