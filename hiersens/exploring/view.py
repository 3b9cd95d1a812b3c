"""A session as the JSON that the page shows. Every number is formatted here."""

import itertools
import math
import os
from collections.abc import Mapping
from typing import Any

import attrs

from hiersens import tables
from hiersens.analysis.design.proposals import Gain
from hiersens.errors import HiersensError
from hiersens.exploring.cases import RankedSensitivity, Reading
from hiersens.exploring.session import Session, SessionState
from hiersens.expr import units
from hiersens.expr.folding import is_constant
from hiersens.expr.syntax import Expression, Number, Unset

Json = dict[str, Any]
_RANKED, _MOST_WARNINGS = 10, 50
_ROUNDING = 1e-14  # A smaller share is no difference.


@attrs.frozen
class Window:
    """What one browser window looks at: the first `count` parameters that pass its filters, and one
    `sheet` of the drawing."""

    filter: str = attrs.field(default="", converter=str)
    changed_only: bool = attrs.field(default=False, converter=bool)
    count: int = attrs.field(default=40, converter=int, validator=attrs.validators.ge(0))
    sheet: str = attrs.field(default="", converter=str)


def _with_unit(text: str, unit: str | None) -> str:
    return f"{text} {unit.removeprefix('1')}" if unit else text


def _signed(value: float, digits: int) -> str:
    return tables.shown(float(value), digits, signed=True, near_one=False)


def _difference(now: Reading, before: Reading) -> Json:
    if math.isclose(now.value, before.value, rel_tol=_ROUNDING):
        return {"difference": "no change"}
    gap = now.value - before.value
    share = 100 * gap / abs(before.value) if before.value else math.nan
    return {
        "difference": _with_unit(_signed(gap, 4), now.unit),
        "share": _signed(share, 6 if abs(share) >= 999 else 3) + "%"
        if math.isfinite(share)
        else "",
    }


def _measure(name: str, now: Reading | HiersensError, before: object) -> Json:
    if isinstance(now, HiersensError):
        return {"name": name, "failure": str(now)}
    row = {
        "name": name,
        "value": _with_unit(tables.shown(now.value), now.unit),
        "note": now.when.strip() + (f" ± {now.error:.1e}" if now.error else ""),
    }
    if isinstance(before, Reading):
        row["baseline"] = _with_unit(tables.shown(before.value), before.unit)
        if now.unit == before.unit or None in (now.unit, before.unit):
            row |= _difference(now, before)
    return row


def _scaled(effect: RankedSensitivity | None) -> str:
    if effect is None or effect.scaled is None:
        return "-"
    return _signed(effect.scaled, 3)


def _gain(state: SessionState, gain: Gain | None) -> Json:
    """The proposed value is in the parameter's own unit, as a text that its field takes."""
    if gain is None or not gain.gain or gain.name not in state.original.parameters:
        return {}
    unit = state.unit(gain.name)
    figure = gain.proposed / units.convert(1, unit, state.case.system.time_unit)
    return {
        "gain": f"~{tables.shown(float(f'{100 * gain.gain:.2g}'))}%",
        "proposed": repr(Number(float(f"{figure:.12g}"), unit)),
    }


def _ranking(state: SessionState, before: Mapping[str, RankedSensitivity]) -> Json:
    effects, changes, failure, remark = state.case.effects(state.ranked)
    first = list(itertools.islice(effects, _RANKED))

    def size(effect: RankedSensitivity | None) -> float:
        return effect.scaled if effect and effect.scaled and math.isfinite(effect.scaled) else 0

    longest = max((abs(size(side.get(n))) for n in first for side in (effects, before)), default=0)
    rows = [
        {
            "name": name,
            "scaled": _scaled(effects[name]),
            "baseline": _scaled(before.get(name)),
            "bar": size(effects[name]) / (longest or 1),
            "mark": size(before.get(name)) / (longest or 1) or None,
            **_gain(state, changes.of(name, effects[name].row) if changes else None),
        }
        for name in first
    ]
    more, failed = len(effects) - len(first), failure and str(failure)
    return {"rows": rows, "more": more, "failure": failed, "remark": remark}


def _typed(part: Expression) -> str:
    return "" if isinstance(part, Unset) else repr(part)


def _parameter(session: Session, name: str, effect: RankedSensitivity | None) -> Json:
    state, baseline = session.state, session.baseline
    parameter, part = state.original.parameters[name], state.written(name)
    value, slider = state.value(name), session.slider(name)
    note = effect.note if effect else "the mission time" if parameter.clock else ""
    if not is_constant(part) and value is not None:
        unit = units.spelled(state.original.bare_unit(name) or "")
        note = f"derived, now {tables.shown(value)} {unit}".strip()
    before = _typed(baseline.written(name)) if name in baseline.original.parameters else ""
    row = {
        "name": name,
        "doc": parameter.doc,
        "text": _typed(part),
        "own": _typed(parameter.value),
        "changed": name in state.overrides,
        "baseline": "" if before == _typed(part) else before,
        "effect": f"no. {effect.place}: {_scaled(effect)}" if effect and not effect.note else "",
        "note": note,
    }
    if slider is not None and value is not None:
        position = slider.position(value, state.case.system.time_unit)
        row |= {"stops": slider.texts, "position": position}
    return row


def _parameters(session: Session, window: Window, effects: Mapping[str, RankedSensitivity]) -> Json:
    state, words = session.state, window.filter.casefold().split()
    names, known = session.order, state.original.parameters
    if window.changed_only:
        names = [name for name in names if name in state.overrides]
    for word in words:
        names = [name for name in names if word in f"{name} {known[name].doc}".casefold()]
    # A parameter that is asked for by its whole name comes first.
    names = sorted(names, key=window.filter.__ne__) if window.filter in known else names
    return {
        "rows": [_parameter(session, name, effects.get(name)) for name in names[: window.count]],
        "matching": len(names),
        "total": len(known),
        "changed": len(state.overrides),
    }


def _drawing(session: Session, window: Window) -> Json:
    atlas, values, note = session.state.case.drawing(session.state.ranked, session.model)
    if atlas is None:
        return {"svg": "", "trail": [], "note": note}
    sheet = atlas.sheets.get(window.sheet) or next(iter(atlas.sheets.values()))
    trail = [sheet]
    while parent := trail[-1].parent:
        trail.append(parent)
    try:
        svg = atlas.page(sheet.id, values).svg
    except HiersensError as error:
        svg, note = "", f"There is no drawing: {error.message}."
    return {"svg": svg, "trail": [(each.id, each.title) for each in trail[::-1]], "note": note}


def _fault(session: Session) -> Json | None:
    if (error := session.fault) is None:
        return None
    return {
        "message": str(error),
        "line": error.location and error.location.line,
        "lines": session.follower.lines_around(error.location),
    }


def warnings_of(state: SessionState) -> list[str]:
    case = state.case
    every = (*state.warnings, *state.original.warnings, *case.model_warnings, *case.warnings)
    return list(dict.fromkeys(every))


def view(session: Session, window: Window) -> Json:
    state, baseline, files = session.state, session.baseline.case, session.follower.files
    effects = state.case.effects(state.ranked)
    drawing, warnings = _drawing(session, window), warnings_of(state)
    return {
        "title": state.original.system.name or os.path.basename(next(iter(files), "A model")),
        "files": [os.path.basename(file) for file in files],
        "fault": _fault(session),
        "notices": session.notices,
        "warnings": warnings[:_MOST_WARNINGS],
        "warningCount": len(warnings),
        "pinned": session.is_pinned,
        "ranked": state.ranked,
        "measures": [
            _measure(name, reading, baseline.readings.get(name))
            for name, reading in state.case.readings.items()
        ],
        "ranking": _ranking(state, baseline.effects(state.ranked).rows),
        "drawing": drawing,
        "parameters": _parameters(session, window, effects.rows),
    }
