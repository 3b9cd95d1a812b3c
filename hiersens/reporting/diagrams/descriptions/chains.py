"""Describes the state diagram of a chain or a maintained part: its states and its arrows.

An arrow has a rate, or is taken at scheduled times, or waits for a timer. The *share* of an arrow
with the rate q is |q · ∂U/∂q| / U, the scaled sensitivity of the chain's long-run unavailability U.
"""

import functools
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.calendar import CalendarProcess
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.measures import MarkovComponent
from hiersens.components.chains.process import ChainProcess
from hiersens.components.chains.states.generated import GeneratedSpace
from hiersens.components.chains.states.listed import ListedSpace
from hiersens.expr.graph import ONE
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Component
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.long_run.limit import long_run
from hiersens.models.kinds.lifetimes import SemiMarkov
from hiersens.models.kinds.maintained import STATES, MaintainedPart


class ArrowNumbers(NamedTuple):
    """The rate and the share of each arrow that has a rate, and the interval of each calendar."""

    rates: Array
    shares: Array
    intervals: Array


class TimedArrow(NamedTuple):
    """An arrow that waits for a time, and has no rate.

    `name` is a short label, and `written` gives the time as the model writes it.
    """

    source: int
    target: int
    name: str
    written: str


def _with_mean_rates(process: ChainProcess) -> ChainProcess:
    from hiersens.components.regenerative.process import RegenerativeProcess

    assert isinstance(process, RegenerativeProcess)
    return process.with_mean_rates()


class StateDiagram:
    """The states and arrows of a chain, and which states are `down`.

    `edges` are the arrows that have rates, without self-loops, and `waits` those that wait for a
    timer. A semi-Markov process is shown with its mean rates.
    """

    has_mean_rates = False

    def __init__(self, lowering: Lowering, chain: MarkovComponent) -> None:
        self._lowering, self.title = lowering, chain.title
        self._space = lowering.lower(chain.space())
        self.process = process = self._space.process
        self.has_mean_rates = isinstance(chain.model, SemiMarkov)
        if self.has_mean_rates:
            self.process = process = _with_mean_rates(process)
        self._has_rate, self.waits = (
            process.edges.source != process.edges.target,
            list[TimedArrow](),
        )
        self.changes_with_time = chain.model.time_varying
        if chain.model.timers:
            self._set_timers_apart(chain.model.timers)
        self.edges = process.edges.where(self._has_rate)
        self.calendars = process.calendars if isinstance(process, CalendarProcess) else ()
        self.down = np.zeros(process.size, bool)
        if chain.model.up is not None or chain.model.down is not None:
            self.down = lowering.lower(chain.down())

    def _set_timers_apart(self, timers: Mapping[str, Expression]) -> None:
        from hiersens.components.regenerative.process import RegenerativeProcess

        process = self.process
        assert isinstance(process, RegenerativeProcess)
        owners, written = process.structure.owners(process.edges), self._written()
        self._has_rate &= owners < 0
        for edge in np.flatnonzero(owners >= 0).tolist():
            name = process.timers.each[owners[edge]].name
            ends = int(process.edges.source[edge]), int(process.edges.target[edge])
            text = f"{written[edge] if written else name}, after {timers[name]!r}"
            self.waits.append(TimedArrow(*ends, name, text))

    @functools.cached_property
    def _program(self) -> Program:
        intervals = (calendar.every for calendar in self.calendars)
        nodes = [*self.edges.rates, *self.process.initial.values(), *intervals]
        return Program(self._lowering, nodes)

    @property
    def time_unit(self) -> str:
        return self._lowering.catalog.time_unit

    @property
    def has_shares(self) -> bool:
        is_plain = not (self.calendars or self.waits or self.changes_with_time)
        return bool(self.down.any()) and is_plain

    def names(self) -> list[str]:
        if isinstance(space := self._space, ListedSpace):
            states = list(space.states)
            return [
                states[origin] + "′" * (place >= len(states))
                for place, origin in enumerate(space.origin)
            ]
        assert isinstance(space, GeneratedSpace)
        return [
            ", ".join(f"{v}={x}" for v, x in zip(space.declaration.variables, state, strict=False))
            for state in space.values.T
        ]

    def written(self) -> list[str] | None:
        """Return each arrow's rate as the model writes it, if the model lists its arrows."""
        return list(itertools.compress(self._written(), self._has_rate)) or None

    def _written(self) -> list[str]:
        if not isinstance(space := self._space, ListedSpace):
            return []
        rates = list(space.model.transitions.values())
        return [repr(rates[arrow]) if arrow >= 0 else "" for arrow in space.arrows]

    def calendar_moves(self) -> list[tuple[int, int, int]]:
        """Return the source, the target and the calendar of each scheduled move."""
        return [
            (source, target, place)
            for place, (_, _, moves) in enumerate(self.calendars)
            for source, target in zip(moves.source.tolist(), moves.target.tolist(), strict=True)
            if source != target
        ]

    def numbers(self, values: Mapping[str, float]) -> ArrowNumbers:
        """Return the numbers of the arrows, with free parameters at these `values`."""
        program = self._program.at(values)
        edges, initial = self.edges, self.process.initial
        ends = np.cumsum([len(edges.rates), len(initial)])
        distinct, start, intervals = np.split(program.evaluate().outputs[:, 0], ends)
        rates = edges.coefficient * distinct[edges.index]
        shares = np.zeros(len(rates))
        if self.has_shares:
            each = (np.ones(len(rates)), np.arange(len(rates)), np.array(list(initial)))
            chain = Chain(self.process.size, edges.source, edges.target, *each)
            down_reward = RewardFunctional(np.flatnonzero(self.down), np.ones(self.down.sum()))
            value, pullback = long_run(chain, rates[:, None], start[:, None], [down_reward])
            slopes = pullback(np.ones((1, 1)))[0][:, 0]
            shares = np.nan_to_num(abs(rates * slopes) / (value[0, 0] or np.inf))
        return ArrowNumbers(rates, shares, intervals)


class _MaintenanceDiagram(StateDiagram):
    """The states of a maintained part. None of its arrows has a rate."""

    def __init__(self, lowering: Lowering, title: str, part: MaintainedPart) -> None:
        self._lowering, self.title = lowering, title
        working, failed, replacing = range(len(STATES))
        age, every, time = part.replace_at_age, part.replace_every, part.replacement_time
        self.waits = [
            TimedArrow(working, failed, "life", f"life: {part.life!r}"),
            TimedArrow(failed, working, "repair", f"repair: {part.repair_time!r}"),
        ]
        if age is not None:
            self.waits.append(TimedArrow(working, replacing, "by age", f"by age: {age!r}"))
        if every is not None:
            scheduled = ("by calendar", f"every {every!r}")
            self.waits += (TimedArrow(state, replacing, *scheduled) for state in (working, failed))
        if is_planned := age is not None or every is not None:
            back = ("at once",) * 2 if time is None else ("replacement", f"replacement: {time!r}")
            self.waits.append(TimedArrow(replacing, working, *back))
        self.edges, self.calendars, self.changes_with_time = Edges.listed([]), (), False
        self.process = ChainProcess(lowering, 2 + is_planned, self.edges, {working: ONE})
        self.down = np.array([False, True, time is not None][: self.process.size])

    def names(self) -> list[str]:
        return list(STATES[: self.process.size])

    def written(self) -> None:
        return None


def transitions_of(lowering: Lowering, component: Component | None) -> StateDiagram | None:
    """Describe the state diagram of a component. Return None if it has no states to draw."""
    if isinstance(component, MarkovComponent):
        return StateDiagram(lowering, component)
    instance = None if component is None else component.instance
    if component is not None and instance and isinstance(instance.model, MaintainedPart):
        return _MaintenanceDiagram(lowering, component.title, instance.model)
    return None
