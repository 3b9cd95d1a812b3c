"""The columns "proposed" and "gain" of a ranking.

A gain is the share by which the measure improves after a feasible change of one parameter, such as
halving a repair time. `design.proposals` computes the gains. This file calls it on first use, and
orders and formats what it returns.
"""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.design.proposals import Changes, Gain, Proposer
from hiersens.analysis.request import one_measure
from hiersens.analysis.units import Units
from hiersens.arrays import Array
from hiersens.models.base import Value
from hiersens.models.system import System
from hiersens.options import option

FIELDS = tuple(attrs.fields_dict(Gain))[1:]


@attrs.frozen(eq=False, slots=False)
class Gains:
    """The gains of a measure's free parameters, computed on first use.

    They are estimated from the `derivatives`. With `solves_again` the model is solved with each
    change.
    """

    system: System
    measure: Value | None
    maximize: bool | None
    value: float
    derivatives: Array
    solves_again: bool

    @functools.cached_property
    def _found(self) -> tuple[dict[str, int], Changes, str]:
        system, name, program = one_measure(self.system, self.measure)
        proposer, rows = Proposer(system, program, self.maximize, self.value), program.names
        if self.solves_again:
            changes = proposer.solved(self.derivatives, counts=True)
        else:
            changes = proposer.estimated(self.derivatives)
        aim = f"{tables.shown(name)} {'rises' if proposer.maximize else 'falls'}"
        places = {name: row for row, name in enumerate(rows)}
        return places, changes, "the chance of failure falls" if proposer.is_complement else aim

    def of(self, name: str) -> Gain | None:
        rows, changes, _ = self._found
        return changes.of(name, rows[name])

    def order(self, names: Sequence[str], before: Array) -> Array:
        """Return the order of falling gain. Equal or missing gains keep their order in `before`."""
        rows, changes, _ = self._found
        gains = changes.gain[[rows[names[place]] for place in before.tolist()]]
        return before[np.argsort(-gains, kind="stable")]

    def legend(self) -> str:
        _, changes, aim = self._found
        how = f"~ marks a first-order estimate; {option('by', 'gain')} is exact"
        if self.solves_again:
            how = "each is solved again"
            if (~changes.exact & ~np.isnan(changes.gain)).any():
                how += ", but ~ marks a first-order estimate"
        return f"\nGain: how far {aim} at the proposed value ({how})"

    def cells(self, name: str) -> Sequence[float | None]:
        """Return the `FIELDS` of a parameter."""
        gain = self.of(name)
        return [None] * len(FIELDS) if gain is None else attrs.astuple(gain)[1:]

    def shown(self, name: str, units: Units) -> tuple[float | None, float | None]:
        """Return the proposed value and the gain, as they are printed."""
        if (gain := self.of(name)) is None:
            return None, None
        percent = 100 * gain.gain + 0.0
        text = f"{percent:.4g}%" if gain.exact else f"~{float(f'{percent:.2g}'):g}%"
        return units.parameter(name, gain.proposed), tables.Amount(gain.gain, None, text)
