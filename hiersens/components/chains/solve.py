"""The graph operation that solves a Markov chain, in the long run or at a time.

It passes the values of the rates to the kernels in `hiersens.markov`, and returns reward
functionals with their reverse rule. All functionals of one chain and order share one solve.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hiersens.arrays import Array
from hiersens.expr.graph import Operation, OverTime, Pullback
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.long_run.absorption import occupation
from hiersens.markov.long_run.limit import long_run

if TYPE_CHECKING:
    from hiersens.markov.transient.curve import TransientCurve


class ChainSolve(Operation):
    """Solves a chain for its reward functionals.

    The inputs are the rates, the initial probabilities and, if `timed`, a time.

    A key is the number of a reward functional. Order 0 asks for the distribution, 1 for the time
    spent in each state, and k for α·N^k, where N is the fundamental matrix.
    """

    method = (
        "Chains: GTH elimination, or checked iteration if large; "
        "uniformisation, squaring or implicit steps in time."
    )
    portable = True

    def __init__(self, chain: Chain, order: int, timed: bool, discrete: bool) -> None:
        self.chain, self.order, self.timed, self.discrete = chain, order, timed, discrete
        self.states = chain.size
        self.functionals: list[RewardFunctional] = []
        self._keys: dict[tuple[bytes, bytes], int] = {}

    def key(self, functional: RewardFunctional) -> int:
        key = self._keys.setdefault(
            (functional.states.tobytes(), functional.weights.tobytes()), len(self.functionals)
        )
        if key == len(self.functionals):
            self.functionals.append(functional)
        return key

    def apply(self, inputs: Array, keys: Sequence[Any]) -> tuple[Array, Pullback]:
        functionals = [self.functionals[key] for key in keys]
        if not self.timed:
            return self._limit(inputs, functionals)
        endless = np.isinf(inputs[-1].real)
        values = np.empty((len(keys), inputs.shape[1]), inputs.dtype)
        pullbacks = []
        for columns, rows, solve in (
            (endless, slice(-1), self._limit),
            (~endless, slice(None), self._finite),
        ):
            if columns.any():
                values[:, columns], part = solve(
                    np.ascontiguousarray(inputs[rows, columns]), functionals
                )
                pullbacks.append((rows, columns, part))

        def pullback(adjoint: Array) -> Array:
            flow = np.zeros_like(inputs)
            for rows, columns, part in pullbacks:
                flow[rows, columns] = part(np.ascontiguousarray(adjoint[:, columns]))
            return flow

        return values, pullback

    def _limit(self, inputs: Array, functionals: list[RewardFunctional]) -> tuple[Array, Pullback]:
        rates, initial = np.split(inputs, [-len(self.chain.start)])
        if self.order:
            values, pullback = occupation(self.chain, rates, initial, functionals, order=self.order)
        else:
            values, pullback = long_run(self.chain, rates, initial, functionals)
        return values, lambda adjoint: np.vstack(pullback(adjoint))

    def _finite(self, inputs: Array, functionals: list[RewardFunctional]) -> tuple[Array, Pullback]:
        rates, initial = np.split(inputs[:-1], [-len(self.chain.start)])
        from hiersens.markov.transient.trimming import trimmed

        chain, asked = trimmed(self.chain, functionals)
        from hiersens.markov.transient.solver import transient

        values, pullback = transient(
            chain,
            rates,
            initial,
            inputs[-1],
            asked,
            discrete=self.discrete,
            accumulated=self.order == 1,
        )

        def flow(adjoint: Array) -> Array:
            found = np.vstack(pullback(adjoint))
            if self.discrete:  # It jumps at each step, so the number of steps has no derivative.
                found[-1, adjoint.any(axis=0)] = np.nan
            return found

        return values, flow


class TimedSolve(ChainSolve, OverTime):
    """A transient solve, which can also be evaluated as a curve over many times."""

    def curve(self, fixed: Array, keys: Sequence[Any]) -> "TransientCurve":
        rates, initial = np.split(fixed, [-len(self.chain.start)])
        from hiersens.markov.transient.trimming import trimmed

        chain, functionals = trimmed(self.chain, [self.functionals[key] for key in keys])
        from hiersens.markov.transient.walk import UniformisedChain

        walk = UniformisedChain(chain, rates, initial, functionals, self.discrete, self.order == 1)
        from hiersens.markov.transient.curve import TransientCurve

        return TransientCurve(walk, len(rates), rough=True)
