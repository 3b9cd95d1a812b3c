"""The state of the live page: the model as last read, and the user's overrides.

The *baseline* is the state with which the page compares results. It is the first state, until the
user pins another.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs

from hiersens.analysis.quantities import numbers
from hiersens.analysis.question import ask
from hiersens.errors import HiersensError, ModelError, listed
from hiersens.exploring.cases import Reading, SolvedCase, noting_warnings
from hiersens.exploring.following import Follower
from hiersens.exploring.sliders import Slider, slider
from hiersens.expr import units
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import Expression, Name, Number, Unset
from hiersens.models.base import Parameter, Quantity, Value
from hiersens.models.checking.dimensions import written
from hiersens.models.checking.inference import Inference
from hiersens.models.system import System, catalog_of, overrides, with_parameters_of


@attrs.frozen(eq=False, slots=False)
class LoadedSystem:
    """A system as it was read, with the warnings of its reading."""

    system: System
    warnings: list[str]

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return catalog_of(self.system).parameters

    @functools.cached_property
    def _inference(self) -> Inference:
        return Inference(catalog_of(self.system))

    def bare_unit(self, name: str) -> str | None:
        """Return the unit that a bare number has for a parameter, if that is a time or a rate."""
        time_unit = self.system.time_unit
        unit = self._inference.dimension(Name(name)).unit(time_unit)
        return {time_unit: time_unit, f"1/{time_unit}": f"/{time_unit}"}.get(unit or "")

    def has(self, name: str, part: Expression) -> bool:
        """Whether this is the parameter's own value."""
        return name in self.parameters and repr(self.parameters[name].value) == repr(part)


class SessionState(NamedTuple):
    """A set of overrides with its solution. `ranked` names the measure whose ranking is shown."""

    original: LoadedSystem
    overrides: Mapping[str, Expression]
    case: SolvedCase
    ranked: str
    warnings: list[str]  # Those about the overrides.

    def written(self, name: str) -> Expression:
        return self.overrides.get(name, self.original.parameters[name].value)

    def unit(self, name: str) -> str | None:
        part = self.written(name)
        return part.unit if isinstance(part, Number) else self.original.bare_unit(name)

    def value(self, name: str) -> float | None:
        """Return a parameter's value, unless it has none or no measure needed it."""
        if isinstance(part := self.written(name), Unset):
            return None
        is_free = is_constant(part)
        return folded(part, self.case.system.time_unit) if is_free else self.case.derived.get(name)


def _moves(state: SessionState, values: Mapping[str, Expression]) -> dict[str, float] | None:
    """Return the new value of each parameter that `values` changes.

    Return None if a formula or a dimension changes too, since the solvers cannot then be reused.
    """
    moved = {}
    if not state.overrides.keys() | values.keys() <= state.original.parameters.keys():
        return None  # A script also takes names that are no parameters.
    for name in state.overrides.keys() | values.keys():
        old, new = state.written(name), values.get(name, state.original.parameters[name].value)
        if old is new:
            continue
        if type(old) is not Number or type(new) is not Number or written(old) != written(new):
            return None
        moved[name] = folded(new, state.case.system.time_unit)
    return moved


class Session:
    """Applies the user's changes. One that fails raises, and leaves the state as it was.

    `fault` is the error of the last reload, if that failed. `notices` say what the last reload did
    to the overrides and the baseline.
    """

    def __init__(
        self,
        load: Callable[[], System],
        asked: Sequence[Value],
        model: Value | None,
        values: Mapping[str, Quantity],
    ) -> None:
        self.follower, self._asked, self.model = Follower(load), asked, model
        self.state = self.baseline = self._solved(self._read(), overrides(values))
        self.is_pinned = False
        self.fault: HiersensError | None = None
        self.notices: list[str] = []
        self.order: list[str] = []
        self._sliders: dict[str, Slider | None] = {}
        self.sort()

    def _read(self) -> LoadedSystem:
        with noting_warnings(warned := list[str]()):
            system = self.follower.load()
            measures = ask(system, self._asked, every=True).measures
            return LoadedSystem(with_parameters_of(system, list(measures.values())), warned)

    def _solved(
        self,
        original: LoadedSystem,
        values: Mapping[str, Expression],
        last: SessionState | None = None,
    ) -> SessionState:
        """The measure to rank is that of the `last` state, or else the first that has a value."""
        values = {name: part for name, part in values.items() if not original.has(name, part)}
        with noting_warnings(warned := list[str]()):
            system = original.system.with_values(values) if values else original.system
        moved = _moves(last, values) if last and last.original is original else None
        case = SolvedCase(system, self._asked, last.case if last else None, moved)
        measures, ranked = case.readings, last.ranked if last else None
        if ranked not in measures:
            sound = (name for name in measures if isinstance(case.readings[name], Reading))
            ranked = next(sound, next(iter(measures)))
        assert ranked is not None
        if isinstance(error := case.readings[ranked], HiersensError):
            raise error
        return self._completed(SessionState(original, values, case, ranked, warned))

    def _completed(self, state: SessionState) -> SessionState:
        """Do all the long work before a state is taken, so that the user can still stop it."""
        state.case.effects(state.ranked)
        state.case.drawing(state.ranked, self.model)
        return state

    def change(self, name: str, text: str, slid: bool = False) -> None:
        """Override a parameter. Unless it was `slid`, its slider is centred on the new value."""
        original, part = self.state.original, overrides({name: text})[name]
        is_bare = isinstance(part, Number) and not part.unit and name in original.parameters
        if is_bare and (unit := original.bare_unit(name)):  # The field shows how it is read.
            part = overrides({name: repr(Number(folded(part), unit))})[name]
        self.state = self._solved(original, {**self.state.overrides, name: part}, self.state)
        if not slid:
            self._sliders.pop(name, None)

    def reset(self, names: Iterable[str]) -> None:
        """Give these parameters their own values again."""
        dropped = set(names)
        self._take({n: part for n, part in self.state.overrides.items() if n not in dropped})

    def restore(self) -> None:
        """Take the baseline's overrides."""
        known = self.state.original.parameters
        self._take({n: part for n, part in self.baseline.overrides.items() if n in known})

    def _take(self, values: Mapping[str, Expression]) -> None:
        self.state = self._solved(self.state.original, values, self.state)
        self._sliders.clear()
        if self.fault:  # An override may have been its cause.
            self.reload()

    def pin(self) -> None:
        self.baseline, self.is_pinned = self.state, True

    def rank_by(self, measure: str) -> None:
        if isinstance(self.state.case.readings.get(measure), Reading):
            self.baseline.case.effects(measure)
            self.state = self._completed(self.state._replace(ranked=measure))
            self.sort()

    def sort(self) -> None:
        """Order the parameters by their effect. Between calls, no slider moves from its place."""
        ranked = self.state.case.effects(self.state.ranked).rows
        known = self.state.original.parameters
        self.order = [name for name in dict.fromkeys([*ranked, *known]) if name in known]

    def reload(self) -> None:
        """Read the files again. A value that was edited there is newer than its override."""
        old = self.state
        try:
            original = self._read()
            before = old.original.parameters
            kept = {
                name: part
                for name, part in old.overrides.items()
                if name not in before or original.has(name, before[name].value)
            }
            self.state = self._solved(original, kept, old)
        except HiersensError as error:
            self.fault = error
            return
        self.fault, self.notices = None, []
        if lost := [name for name in old.overrides if name not in kept]:
            self.notices.append(f"The file has changed {listed(lost)}, so your override is gone.")
        if original.system.time_unit != self.baseline.case.system.time_unit:
            self.pin()
            self.notices.append("The file has another time unit, so this is the new baseline.")
        self._sliders.clear()
        self.sort()

    def slider(self, name: str) -> Slider | None:
        """Return a parameter's slider, whose stops stay while it is being moved."""
        if name not in self._sliders or not is_constant(self.state.written(name)):
            self._sliders[name] = self._new_slider(name)
        return self._sliders[name]

    def _new_slider(self, name: str) -> Slider | None:
        state = self.state
        if (value := state.value(name)) is None:
            return None
        system, part = state.original.system, state.written(name)
        unit = state.unit(name)
        size, ends = units.convert(1, unit, system.time_unit), None
        if given := state.original.parameters[name].range:
            with contextlib.suppress(ModelError):
                constants = all(map(is_constant, given))
                low, high = (
                    [folded(end, system.time_unit) for end in given]
                    if constants
                    else numbers(system, given, "a range").tolist()
                )
                ends = (low / size, high / size)
        figure = part.value if isinstance(part, Number) else value / size
        return slider(figure, unit, ends, name in state.case.structural)
