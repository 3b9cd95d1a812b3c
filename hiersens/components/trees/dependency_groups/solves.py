"""The probability of a formula over joint outcomes, and its rate of change, as graph operations.

`joint.py` defines the patterns whose probabilities are the inputs.
"""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.joint.diagram import JointDiagram, JointPass
from hiersens.expr.graph import Operation, Pullback

_VALUES_AT_ONCE = 2_000_000


class _OfDiagram(Operation):
    method = (
        "Parts that share a crew, a shelf or a standby group: one exact chain, whose outcomes the "
        "decision diagram takes together."
    )
    portable = True

    def __init__(self, diagram: JointDiagram) -> None:
        self.diagram = diagram

    def _passes(
        self, probabilities: Array
    ) -> Callable[[Callable[[JointPass, slice], Array]], Array]:
        """Return a function that reads a result from the pass over the diagram.

        A large batch is passed in blocks of columns, to bound the memory.
        """
        width = max(1, _VALUES_AT_ONCE // max(self.diagram.cells, 1))
        if probabilities.shape[1] <= width:
            whole = JointPass(self.diagram, probabilities)
            return lambda read: read(whole, slice(None))
        blocks = [slice(start, start + width) for start in range(0, probabilities.shape[1], width)]
        return lambda read: np.hstack(
            [read(JointPass(self.diagram, probabilities[:, block]), block) for block in blocks]
        )


class JointProbability(_OfDiagram):
    """Inputs: the probability of each pattern. Keys: True and False."""

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        read = self._passes(inputs)
        signs = np.array([1.0 if key else -1.0 for key in keys])
        values = read(lambda done, _: done.top())[[0 if key else 1 for key in keys]]
        return values, lambda adjoint: (signs @ adjoint) * read(lambda done, _: done.slopes())


class JointSlope(_OfDiagram):
    """Inputs: the probability of each pattern, and then the rate at which each grows."""

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        probabilities, drift = np.split(inputs, 2)
        read = self._passes(probabilities)
        slopes = read(lambda done, _: done.slopes())

        def pullback(adjoint: Array) -> Array:
            curvatures = read(lambda done, block: done.curvatures(drift[:, block]))
            gradient: Array = adjoint[0] * np.vstack((curvatures, slopes))
            return gradient

        return (drift * slopes).sum(axis=0)[None], pullback
