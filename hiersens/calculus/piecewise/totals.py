"""The total masses of measures over a whole regeneration period, as operations of the graph.

`Totals` gives the mean sojourn times and exit probabilities that the long run needs. `FixedTime`
recognises a distribution that has all its mass at one time.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.calculus.piecewise.measures import Measures, Pieces
from hiersens.calculus.piecewise.moments import MomentTable
from hiersens.errors import ModelError, SolveError
from hiersens.expr.graph import Operation, Pullback

# What a key may ask of a measure: its mass, or with no derivative, the mass of its density.
MASS, SPREAD = range(2)
_FLOOR, _LEFT_OUT, _UNACCOUNTED = 1e-100, 1e-13, 1e-9


class Totals(Operation):
    """The total mass of each measure. A key is MASS or SPREAD, with the index of a measure.

    No weight may grow faster than u^growth. As a check, the ways in which the period ends must have
    the mass 1.
    """

    method = "Times that are not exponential: adaptive Gauss quadrature, cut at every breakpoint."

    def __init__(self, measures: Measures, growth: int) -> None:
        self._measures, self._growth, self.inputs = measures, growth, measures.curves.inputs

    def _table(self, fixed: Array) -> MomentTable:
        measures = self._measures
        pieces = Pieces(measures, fixed, np.inf, _FLOOR, self._growth)
        if pieces.remaining > _LEFT_OUT:
            raise ModelError(
                f"{measures.title} may never be left; give it a clock that must ring, and that "
                "has a finite mean and variance",
                measures.location,
            )
        table = MomentTable(pieces, np.inf)
        if not abs(table.moments[:, 0, : measures.ending].real.sum() - 1) <= _UNACCOUNTED:
            raise SolveError(
                f"the chances of the ways out of {measures.title} do not sum to 1; see that each "
                "of its distributions only rises, or estimate it with simulate",
                measures.location,
            )
        return table

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        tables, (asked, measure) = [self._table(fixed) for fixed in inputs.T], np.array(keys).T

        def values(table: MomentTable) -> Array:
            masses = table.moments[:, 0]
            spread = np.delete(masses, table.atoms, axis=0).sum(axis=0).real
            return np.array([masses.sum(axis=0), spread])[asked, measure]

        def flow(table: MomentTable, adjoint: Array) -> Array:
            moments_adjoint = np.zeros_like(table.moments)
            moments_adjoint[:, 0, measure[asked == MASS]] = adjoint[asked == MASS]
            return table.adjoints(moments_adjoint)

        def pullback(adjoint: Array) -> Array:
            return np.array([flow(*each) for each in zip(tables, adjoint.T, strict=True)]).T

        return np.array([values(table) for table in tables]).T, pullback


class FixedTime(Operation):
    """Recognises a deterministic time.

    The key 0 gives whether the first measure is a single atom of mass 1, and the key 1 its time.
    """

    method = "A fixed time: the root at which a distribution jumps."

    def __init__(self, measures: Measures) -> None:
        self._measures = measures

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        values, velocities = np.zeros((2, inputs.shape[1]), inputs.dtype), np.zeros_like(inputs)
        for column, fixed in enumerate(inputs.T):
            pieces = Pieces(self._measures, fixed, np.inf, floor=0.999)
            place = pieces.atoms[0].real.argmax()
            values[:, column] = pieces.atoms[0, place].real >= 1 - 1e-15, pieces.at[place]
            velocities[:, column] = pieces.breakpoints.velocity[place]
        return values[
            np.array(keys, int)
        ], lambda adjoint: velocities * adjoint[np.array(keys) == 1].sum(axis=0)
