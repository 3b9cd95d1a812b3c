"""The columns "proposed" and "gain" of a ranking.

A gain is the share by which the measure improves after a feasible change of one parameter, such as
halving a repair time. `design.proposals` computes the gains. This file calls it on first use, and
orders and formats what it returns.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.design.proposals import Gain, ProposedChanges, Proposer
from hiersens.analysis.direction import how_to_tell
from hiersens.analysis.question import Question
from hiersens.analysis.solvers.choice import solver_for
from hiersens.analysis.solvers.interface import Gradient
from hiersens.analysis.units import Units
from hiersens.arrays import Array
from hiersens.options import option

FIELDS = tuple(attrs.fields_dict(Gain))[1:]


class _Proposals(NamedTuple):
    rows: Mapping[str, int]
    changes: ProposedChanges
    aim: str
    better: str | None


@attrs.frozen(eq=False, slots=False)
class Gains:
    """The gains of a measure's free parameters, computed on first use.

    They are estimated from the `gradient`. With `solves_again` the model is solved with each
    change.
    """

    question: Question
    maximize: bool | None
    gradient: Gradient
    solves_again: bool

    @functools.cached_property
    def _found(self) -> _Proposals:
        solver = solver_for(self.question)
        proposer = Proposer(solver, self.maximize, self.gradient)
        changes = proposer.solved() if self.solves_again else proposer.estimated()
        aim = f"{tables.shown(self.question.name)} {'rises' if proposer.maximize else 'falls'}"
        aim = "the chance of failure falls" if proposer.is_complement else aim
        rows = {name: row for row, name in enumerate(solver.names)}
        better = "higher" if proposer.maximize else "lower" if proposer.is_known else None
        return _Proposals(rows, changes, aim, better)

    @property
    def better(self) -> str | None:
        """Which way the gains take as better, or None if that is not known."""
        return self._found.better

    @property
    def heading(self) -> str:
        """Where it is not known which way is better, nothing is called a gain."""
        return "gain" if self.better else "fall"

    def omissions(self) -> list[str]:
        """Return a sentence for each reason why some parameter was not solved again."""
        return self._found.changes.omissions()

    def of(self, name: str) -> Gain | None:
        rows, changes, *_ = self._found
        return changes.of(name, rows[name])

    def order(self, names: Sequence[str], before: Array) -> Array:
        """Return the order of falling gain. Equal or missing gains keep their order in `before`."""
        rows, changes, *_ = self._found
        gains = changes.gain[[rows[names[place]] for place in before.tolist()]]
        return before[np.argsort(-gains, kind="stable")]

    def legend(self) -> str:
        _, changes, aim, better = self._found
        how = f"~ marks a first-order estimate; {option('by', 'gain')} is exact"
        if self.solves_again:
            how = "each is solved again"
            if (~changes.exact & ~np.isnan(changes.gain)).any():
                how += ", but ~ marks a first-order estimate"
        lines = [f"{self.heading.title()}: how far {aim} at the proposed value ({how})"]
        if better is None:
            lines.append(f"It is not known whether that is better; {how_to_tell()}")
        return "".join(f"\n{tables.shown(line)}" for line in (*lines, *self.omissions()))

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
