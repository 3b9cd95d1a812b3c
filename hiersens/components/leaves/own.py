"""A leaf whose probability of being down, and its derivatives, come from the user's Python code.

That code is the leaf's `law`. Whenever its derivatives are used, some of them are checked against
finite differences, so that a wrong formula raises an error.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.components.leaves.base import Life
from hiersens.errors import ModelError
from hiersens.expr.graph import Domain, Node, Operation, Pair, Pullback
from hiersens.hierarchy.component import (
    Context,
    LimitingAvailability,
    ModelInstance,
    UpDownBehaviour,
)
from hiersens.hierarchy.integrals import integrated_mean
from hiersens.models.kinds.own_leaves import OwnLeaf

_CHECKED = 16  # The columns of each call whose derivatives are checked.
_STEP = 1e-6


class OwnLeafCall(Operation):
    """Calls the user's code. The inputs are the time and then the leaf's own inputs.

    The key True gives P(down), and False gives P(up).
    """

    method = "A leaf of your own: its law's code, whose derivatives were held against differences."
    takes_steps = False
    portable = True

    def __init__(self, model: OwnLeaf) -> None:
        self.model, self.names = model, ["time", *model.inputs]

    def _arguments(self, inputs: Array) -> tuple[Array, dict[str, Array]]:
        return inputs[0].copy(), dict(zip(self.names[1:], inputs[1:].copy(), strict=True))

    def _fault(self, problem: str) -> ModelError:
        return ModelError(f"the law of '{self.model.name}' {problem}", self.model.location)

    def _row(self, value: object, what: str, width: int) -> Array:
        try:
            return np.broadcast_to(np.asarray(value, float), width)
        except (TypeError, ValueError):
            raise self._fault(f"must give {what} as an array with an entry for each time") from None

    def _values(self, inputs: Array) -> Array:
        found, width = self.model.law.probability(*self._arguments(inputs)), inputs.shape[1]
        if not isinstance(found, tuple):
            down = self._row(found, "its probability", width)
            return np.array([down, 1 - down])
        sides = np.array([self._row(side, "its probability", width) for side in found])
        if len(sides) != 2 or (abs(sides.sum(axis=0) - 1) > 1e-9).any():
            raise self._fault("gives a pair that does not sum to 1; return P(down), then P(up)")
        return sides

    def _slopes(self, inputs: Array) -> Array:
        given = self.model.law.derivatives(*self._arguments(inputs))
        for name in self.names:
            if name not in given:
                raise self._fault(f"gives no derivative for '{name}'; add that key")
        slopes = np.array(
            [self._row(given[n], "each derivative", inputs.shape[1]) for n in self.names]
        )
        # A formula is often 0·∞ at the two ends of time.
        return np.where(np.isnan(slopes) & np.isin(inputs[0], (0, np.inf)), 0, slopes)

    def _verify(self, inputs: Array, values: Array, slopes: Array) -> None:
        """Require each derivative to lie between its two one-sided differences, as at a kink."""
        small = values.argmin(axis=0)
        cases, sign = np.arange(len(small)), np.where(small, -1, 1)
        least = values[small, cases]
        for row, name in enumerate(self.names):
            size, sides = abs(inputs[row]), []
            for step in (-_STEP, _STEP):
                moved = inputs.copy()
                moved[row] += step * size
                sides.append(sign * (self._values(moved)[small, cases] - least) / step)
            low, high, given = np.minimum(*sides), np.maximum(*sides), slopes[row] * size
            room = 1e-4 * np.maximum(abs(low), abs(high)) + 1e-9
            if (wrong := np.isfinite(size) & ((given < low - room) | (given > high + room))).any():
                case = wrong.argmax()
                raise self._fault(
                    f"gives {slopes[row, case]:.6g} as its derivative for '{name}' at the time "
                    f"{inputs[0, case]:.6g}, but its probability changes at "
                    f"{(low + high)[case] / 2 / size[case]:.6g}; mend the derivative"
                )

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        values, signs = self._values(inputs), np.array([1.0 if key else -1.0 for key in keys])

        def pullback(adjoint: Array) -> Array:
            slopes = self._slopes(inputs)
            telling = np.argsort(-values.min(axis=0))[:_CHECKED]
            self._verify(inputs[:, telling], values[:, telling], slopes[:, telling])
            input_adjoints: Array = slopes * (signs @ adjoint)
            return input_adjoints

        return values[[int(not key) for key in keys]], pullback


class OwnCurve(LimitingAvailability):
    """A user's leaf that is repaired. Only its probability at each time is known."""

    remedy = "its law gives only its probability. Model it as a chain, or ask for its availability"

    def __init__(self, context: Context, instance: ModelInstance) -> None:
        super().__init__(context, instance.title, instance.location)
        assert isinstance(instance.model, OwnLeaf)
        self.model = instance.model
        self._inputs = {k: v for k, v in instance.inputs.items() if isinstance(v, int)}

    async def unavailability(self, time: Node | None) -> Pair:
        graph, model = self.graph, self.model
        time = graph.constant(math.inf) if time is None else time
        law = self.context.shared((OwnLeafCall, model), lambda: OwnLeafCall(model))
        solve, sides = graph.solve(law, [time, *self._inputs.values()]), []
        for key in (True, False):
            node, subject = graph.output(solve, key), f"the probability of '{self.title}'"
            graph.require(node, Domain.PROBABILITY, subject, self.location)
            for name in model.dates:
                node = graph.apply("dated", node, graph.apply("-", time, self._inputs[name]))
            sides.append(node)
        return Pair(*sides)

    async def mean_unavailability(self, time: Node) -> Pair:
        return await integrated_mean(self, time)

    async def course(self) -> UpDownBehaviour:
        return UpDownBehaviour.RECOVERS


class OwnLife(Life, OwnCurve):
    """A user's leaf that is not repaired, so that its probability is a lifetime distribution."""

    remedy = "it is a lifetime, so ask for its reliability, or name a chain or a tree"
