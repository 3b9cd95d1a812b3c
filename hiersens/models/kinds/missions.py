"""Phased missions: consecutive phases share one set of parts, each with its own logic."""

from collections.abc import Iterator, Mapping

import attrs

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Call, Expression, Name, Number, expression, name_in
from hiersens.models.base import Model, by_name, each_a, expressions, one_or_each, title_of
from hiersens.models.checking.declaration import Checker, declare
from hiersens.models.checking.dimensions import A_NUMBER, A_TIME, Slot
from hiersens.models.kinds.trees import (
    FAILURE_GATES,
    SUCCESS_GATES,
    CommonCause,
    Crew,
    FaultTree,
    Shelf,
    Standby,
    StructureDeclaration,
    event_arguments,
)
from hiersens.models.kinds.trees.event_texts import named_gates, optional_event

_OF_WHAT_WORKS = SUCCESS_GATES.keys() - FAILURE_GATES.keys()


@attrs.frozen(eq=False, kw_only=True)
class Phase:
    """A part of a mission, which lasts for `duration`.

    Give either what it `needs`, by series, parallel and kofn over what works, or the gate over
    failures by which it `fails`. `stress` multiplies the failure rates during the phase: one
    factor for all the events, or a factor for each that it names.

    >>> import hiersens as hs
    >>> climb = hs.Phase(duration="1 h", needs="engine", stress=5)
    >>> events = {"engine": hs.exponential(rate=0.002)}
    >>> flight = hs.PhasedMission(events=events, phases={"climb": climb})
    >>> round(hs.solve(flight).value, 5)
    0.00995
    """

    duration: Expression = attrs.field(converter=expression)
    needs: Expression | None = attrs.field(default=None, converter=optional_event)
    fails: Expression | None = attrs.field(default=None, converter=optional_event)
    stress: Expression | Mapping[str, Expression] = attrs.field(factory=dict, converter=one_or_each)
    location: Location | None = None

    def __attrs_post_init__(self) -> None:
        if (self.needs is None) == (self.fails is None):
            message = "a phase has one logic; give either what it 'needs' or how it 'fails'"
            raise ModelError(message, self.location)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class PhasedMission(Model):
    """A mission that goes through its `phases` in order, and is lost as soon as the phase under
    way lacks what it needs.

    `events` are the parts, which all phases share. Each is bound to a model, or to its probability
    of having failed. `gates`, `common_cause`, `standby`, `crews` and `spares` are those of a
    `FaultTree`, and `groups` are those of a `BlockDiagram`.

    >>> import hiersens as hs
    >>> trip = hs.PhasedMission(
    ...     events={"a": hs.exponential(rate=1e-3), "b": hs.exponential(rate=2e-3)},
    ...     phases={
    ...         "out": hs.Phase(duration=10, needs="series(a, b)"),
    ...         "back": hs.Phase(duration=30, needs="parallel(a, b)"),
    ...     },
    ... )
    >>> round(hs.solve(hs.phase_unreliability(trip, "back")).value, 6)
    0.031225
    """

    kind = "phased_mission"

    events: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    gates: Mapping[str, Expression] = attrs.field(factory=dict, converter=named_gates)
    groups: Mapping[str, Expression] = attrs.field(factory=dict, converter=named_gates)
    common_cause: Mapping[str, CommonCause] = attrs.field(
        factory=dict, converter=by_name, validator=each_a(CommonCause)
    )
    standby: Mapping[str, Standby] = attrs.field(
        factory=dict, converter=by_name, validator=each_a(Standby)
    )
    crews: Mapping[str, Crew] = attrs.field(factory=dict, converter=by_name, validator=each_a(Crew))
    spares: Mapping[str, Shelf] = attrs.field(
        factory=dict, converter=by_name, validator=each_a(Shelf)
    )
    phases: Mapping[str, Phase] = attrs.field(converter=by_name, validator=each_a(Phase))

    def __attrs_post_init__(self) -> None:
        if not self.phases:
            message = f"'{title_of(self)}' needs a phase, with its duration and logic; add one"
            raise ModelError(message, self.location)
        MissionDeclaration(self).check_form()


def gate_of(phase: str) -> str:
    """Return the name of the gate that is true while the parts fail the logic of a phase."""
    return f"#phase {phase}"


@declare.register(PhasedMission)
class MissionDeclaration(StructureDeclaration):
    """Treats a mission as a fault tree with a gate for each phase. To a parent, it is one leaf."""

    takes_events = False

    def __init__(self, mission: PhasedMission) -> None:
        self.mission, gates = mission, {**mission.gates, **mission.groups}
        for name, phase in mission.phases.items():
            logic = phase.fails if phase.needs is None else phase.needs
            assert logic is not None
            gates[gate_of(name)] = logic
        tree = FaultTree(
            name=title_of(mission),
            inputs=mission.inputs,
            events=mission.events,
            gates=gates,
            common_cause=mission.common_cause,
            standby=mission.standby,
            crews=mission.crews,
            spares=mission.spares,
            top=Call("or", tuple(Name(gate_of(name)) for name in mission.phases)),
            location=mission.location,
        )
        super().__init__(tree, tree.events, tree.gates, [tree.top])
        self.connectives = {**SUCCESS_GATES, **FAILURE_GATES}
        stresses = (phase.stress for phase in mission.phases.values())
        # The events and the groups of a common cause that have factors of their own.
        self.stressed = {
            n: x for own in stresses if isinstance(own, Mapping) for n, x in own.items()
        }

    def usual_measures(self) -> list[tuple[str, ...]]:
        return [("phase_unreliability", name) for name in reversed(list(self.mission.phases))]

    def place_of(self, phase: Expression, title: str) -> int:
        names = list(self.mission.phases)
        if (name := name_in(phase)) not in names:
            message = f"'{title}' has no phase '{name}'; {suggest(name, names)}"
            raise ModelError(message, phase.location)
        return names.index(name)

    def owner(self, path: str) -> str | None:
        """Return the name under which a phase may stress the leaf at `path`."""
        if path in self.leaves:
            return path
        for name in self.stressed:
            members = self.groups[name].members if name in self.groups else ()
            starts = (f"{name}.", f"{name}[", *(f"[{m}{end}" for m in members for end in " ]"))
            if path.startswith(starts):
                return name
        return None

    def stresses(self, owner: str | None) -> list[Expression | None]:
        """Return the factor on a part in each phase, where there is one."""
        return [
            phase.stress.get(owner or "") if isinstance(phase.stress, Mapping) else phase.stress
            for phase in self.mission.phases.values()
        ]

    def check_form(self) -> None:
        mission = self.mission
        for name in mission.gates.keys() & mission.groups.keys():
            message = f"'{name}' is both a gate and a group; rename one"
            raise ModelError(message, mission.groups[name].location)
        for name, factor in self.stressed.items():
            if name not in self.leaves and name not in self.groups:
                remedy = suggest(self.group_of.get(name, name), [*self.leaves, *self.groups])
                message = f"'{name}' is no event or common-cause group to stress; {remedy}"
                raise ModelError(message, factor.location)
        phases = mission.phases.values()
        for part in (*mission.groups.values(), *(phase.needs for phase in phases)):
            self._check_vocabulary(part, of_what_works=True)
        for part in (*mission.gates.values(), *(phase.fails for phase in phases)):
            self._check_vocabulary(part, of_what_works=False)

    def _check_vocabulary(self, root: Expression | None, of_what_works: bool) -> None:
        """Refuse a gate of the wrong logic: `needs: and(a, b)` looks like "both work", but means
        failure.
        """
        stack, seen = [] if root is None else [root], set()
        while stack:
            if of_what_works and isinstance(part := stack[-1], Number):
                raise ModelError(
                    f"{part} stands among what works, where it could be read either way; bind "
                    "its probability of failure under 'events'",
                    part.location,
                )
            if not self.is_gate(part := stack.pop()) or part in seen:
                continue
            if (part.function in _OF_WHAT_WORKS) != of_what_works:
                raise ModelError(
                    f"'{part.function}' is out of place; write series, parallel and kofn under "
                    "'needs' and 'groups', and gates over failures under 'fails' and 'gates'",
                    part.location,
                )
            seen.add(part)
            stack += event_arguments(part)

    def _numbers(self) -> Iterator[Slot]:
        for phase in self.mission.phases.values():
            yield phase.duration, A_TIME
            factors = phase.stress.values() if isinstance(phase.stress, Mapping) else [phase.stress]
            yield from ((factor, A_NUMBER) for factor in factors)

    def check(self, checker: Checker) -> None:
        super().check(checker)
        for part, _ in self._numbers():
            assert part is not None
            checker.number(part)

    def slots(self) -> Iterator[Slot]:
        yield from super().slots()
        yield from self._numbers()
