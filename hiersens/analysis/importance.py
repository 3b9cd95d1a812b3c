"""The importance of every leaf of a tree or diagram."""

from typing import Any, ClassVar

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.flat_tree import flattened
from hiersens.analysis.request import Subject, as_system
from hiersens.analysis.results import NamedRows, falling
from hiersens.boolean.probability import conditionals, probability
from hiersens.models.base import Value


@attrs.frozen
class EventImportance:
    """With P the top's probability, p the leaf's, and P1 and P0 the top's given it failed or not:
    P1 - P0, p(P1 - P0)/P, p·P1/P, P1/P, P/P0, and P1 - P0 with every leaf at 1/2."""

    name: str
    probability: float
    birnbaum: float
    criticality: float | None
    diagnostic: float | None
    raw: float | None
    rrw: float | None
    structural: float


@attrs.frozen(eq=False, repr=False, slots=False)
class Importance(NamedRows[EventImportance]):
    """The leaves, by falling absolute criticality. Probabilities are of failure."""

    _row: ClassVar = EventImportance

    model: str
    probability: float

    def _caption(self) -> str:
        return (
            f"{tables.shown(self.model)} is failed with probability "
            f"{tables.shown(self.probability)}"
        )

    def to_dict(self) -> dict[str, Any]:
        return {"model": self.model, "probability": self.probability, "events": self._dicts()}


def importance(subject: Subject, /, model: Value = None, *, time: Value = None) -> Importance:
    """Return the importance of each leaf of `model`, in the long run or at `time`."""
    title, flat, program = flattened(as_system(subject), model, time)
    p, q = np.array(program.outputs()).reshape(2, -1, 1)
    diagram, half = program.lowering.diagram(flat.formula), np.full_like(p, 0.5)
    top = probability(diagram, p, q)[0][0]
    birnbaum, failed, working = conditionals(diagram, p, q)
    structural = probability(diagram, half, half)[2](np.ones(1))
    with np.errstate(all="ignore"):
        ratios = [p * birnbaum / top, p * failed / top, failed / top, top / working]
    numbers = np.array([p, birnbaum, *ratios, structural])[:, :, 0]
    order = falling((p * birnbaum)[:, 0])
    return Importance(flat.paths, numbers, order, title, float(top))
