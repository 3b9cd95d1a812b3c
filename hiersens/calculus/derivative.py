"""The derivative of a function of the graph for one variable, such as a density from its CDF.

The value comes from reverse-mode differentiation. It is a node with derivatives of its own, which
come from a complex step of the gradient.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.expr.graph import Graph, Node, Operation, Pullback
from hiersens.expr.plan import Plan

_STEP = 1e-25


class Derivative(Operation):
    """The derivative as an operation. Inputs: the variable, and all else the function reads."""

    method = "A rate at a time: the exact derivative of a probability."
    takes_steps = False

    def __init__(self, plan: Plan, slides: bool = False) -> None:
        self._plan, self._slides = plan, slides
        self.states = sum(operation.states for operation in plan.operations)

    def sliding(self) -> "Derivative":
        return Derivative(self._plan, slides=True)

    def _gradient(self, inputs: Array) -> Array:
        evaluation = self._plan.evaluate(inputs, sliding=int(self._slides))
        return evaluation.reverse(np.ones((1, inputs.shape[1])))[: len(inputs)]

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        def pullback(adjoint: Array) -> Array:
            moved, step = inputs.astype(complex), _STEP * np.where(inputs[0] > 0, inputs[0], 1)
            moved[0] += 1j * step
            flow: Array = self._gradient(moved).imag / step * adjoint
            return flow

        return self._gradient(inputs)[:1], pullback


def derivative(graph: Graph, variable: Node, function: Node, at: Node) -> Node:
    given = graph.boundary([function], [variable])
    operation = Derivative(Plan(graph, [variable, *given], [function]))
    return graph.output(graph.solve(operation, [at, *given]), None)
