"""Chooses the diagram that the live page shows beside a measure.

It is that of the measure's model, marked with the probabilities at the measure's time.
"""

from collections.abc import Mapping
from typing import NamedTuple

from hiersens.analysis.request import call_of, model_of, time_of
from hiersens.errors import HiersensError
from hiersens.expr.syntax import Expression
from hiersens.models.base import Value
from hiersens.models.system import System
from hiersens.reporting.diagrams.sheets.atlas import Atlas


def _subject(
    system: System, measures: Mapping[str, Expression], name: str
) -> tuple[Expression | None, Expression | None]:
    """Return the model and the time of a measure, or else of the first that has a model.

    A mean life has no time, and its long run tells nothing, so it takes that of another measure.
    """
    found = (call_of(system, measure) for measure in (measures[name], *measures.values()))
    if not (calls := [call for call in found if call is not None]):
        return None, system.time
    times = map(time_of, calls if calls[0].function == "mttf" else calls[:1])
    return model_of(calls[0]), next((time for time in times if time is not None), None)


class Drawn(NamedTuple):
    """An atlas, with the values that have moved since it was made; or why there is none."""

    atlas: Atlas | None
    values: Mapping[str, float]
    note: str

    def moved(self, values: Mapping[str, float]) -> "Drawn | None":
        """Return None if these values need a new atlas."""
        values = {**self.values, **values}
        return self._replace(values=values) if self.atlas and self.atlas.suits(values) else None


def drawn(
    system: System, measures: Mapping[str, Expression], name: str, model: Value | None
) -> Drawn:
    """Draw `model`; by default that of the measure `name` or, if that has no drawing, the top."""
    own, time = _subject(system, measures, name)
    note = "This model has no drawing, as a formula or a large chain has none."
    for attempt, choice in enumerate([own, None] if model is None else [model]):
        try:
            atlas = Atlas(system, choice, time=time)
        except HiersensError as error:
            note = note if attempt else f"There is no drawing: {error.message}."
            continue
        if atlas.sheets:
            note = "A box with a sheet number opens that sheet." * (len(atlas.sheets) > 1)
            note += "" if time is None else f" The probabilities are those at the time {time}."
            note += "" if atlas.is_whole else " The deepest sheets are left out."
            return Drawn(atlas, {}, note.strip())
    return Drawn(None, {}, note)
