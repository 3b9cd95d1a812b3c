"""GTH elimination for linear equations whose entries are matrices.

The equations are x_j = r_j + Σ_i W_ij·x_i. State i has the *leak* L_i = I - Σ_j W_ij, which is
given directly. Each pivot is then a sum, and W_ii is never read, so nothing cancels however many
times a cycle is run.

Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov
chains", Operations Research, 1985.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array

Blocks = dict[tuple[int, int], Array]  # By source and target.


class _Pivot(NamedTuple):
    """A state as it is eliminated. `gains` map each later state's x to its share of this one's."""

    state: int
    inverse: Array
    leak: Array
    leaving: dict[int, Array]
    entering: dict[int, Array]
    gains: dict[int, Array]


class Elimination:
    """The factorised equations. Right sides and solutions are by state, row and column."""

    def __init__(self, blocks: Mapping[tuple[int, int], Array], leaks: Sequence[Array]) -> None:
        leaks = list(leaks)
        leaving: dict[int, dict[int, Array]] = {state: {} for state in range(len(leaks))}
        sources = defaultdict[int, set[int]](set)
        for (source, target), block in blocks.items():
            if source != target:
                leaving[source][target] = block
                sources[target].add(source)
        self._pivots = list[_Pivot]()
        while leaving:
            state = min(leaving, key=lambda each: len(leaving[each]) * len(sources[each]))
            row = leaving.pop(state)
            inverse = np.linalg.inv(sum(row.values(), leaks[state]))
            entering = {i: leaving[i].pop(state) for i in sorted(sources[state])}
            gains = {i: inverse @ block for i, block in entering.items()}
            for target in row:
                sources[target].discard(state)
            for i, gain in gains.items():
                leaks[i] = leaks[i] + leaks[state] @ gain
                for target in row.keys() - {i}:
                    leaving[i][target] = leaving[i].get(target, 0) + row[target] @ gain
                    sources[target].add(i)
            self._pivots.append(_Pivot(state, inverse, leaks[state], row, entering, gains))

    def _solved(self, right: Array) -> tuple[Array, Array, Array]:
        """Return the solution, with the right sides and the values as each state is eliminated."""
        right, partial = right.copy(), np.empty_like(right)
        for pivot in self._pivots:
            partial[pivot.state] = own = pivot.inverse @ right[pivot.state]
            for target, block in pivot.leaving.items():
                right[target] += block @ own
        found = partial.copy()
        for pivot in reversed(self._pivots):
            for i, gain in pivot.gains.items():
                found[pivot.state] += gain @ found[i]
        return found, right, partial

    def solve(self, right: Array) -> Array:
        return self._solved(right)[0]

    def _transposed(self, adjoint: Array) -> tuple[Array, Array, Array]:
        """Return the adjoints of what `_solved` does, in the reverse of its order."""
        found_adjoint, right_adjoint = adjoint.copy(), np.empty_like(adjoint)
        for pivot in self._pivots:
            for i, gain in pivot.gains.items():
                found_adjoint[i] += gain.T @ found_adjoint[pivot.state]
        partial_adjoint = found_adjoint.copy()
        for pivot in reversed(self._pivots):
            for target, block in pivot.leaving.items():
                partial_adjoint[pivot.state] += block.T @ right_adjoint[target]
            right_adjoint[pivot.state] = pivot.inverse.T @ partial_adjoint[pivot.state]
        return right_adjoint, partial_adjoint, found_adjoint

    def transposed(self, adjoint: Array) -> Array:
        """Return the adjoint of the right side."""
        return self._transposed(adjoint)[0]

    def adjoints(self, right: Array, adjoint: Array) -> tuple[Blocks, list[Array]]:
        """Return the adjoints of the blocks and of the leaks, by reversing the elimination."""
        found, right, partial = self._solved(right)
        right_adjoint, partial_adjoint, found_adjoint = self._transposed(adjoint)
        zero = np.zeros((right.shape[1],) * 2)
        blocks: Blocks = {}
        leaks = [zero] * len(right)
        for state, inverse, leak, leaving, entering, gains in reversed(self._pivots):
            inverse_adjoint = partial_adjoint[state] @ right[state].T
            for target in leaving:
                blocks[state, target] = right_adjoint[target] @ partial[state].T
            for i, gain in gains.items():
                gain_adjoint = found_adjoint[state] @ found[i].T + leak.T @ leaks[i]
                leaks[state] = leaks[state] + leaks[i] @ gain.T
                for target in leaving.keys() - {i}:
                    gain_adjoint += leaving[target].T @ blocks[i, target]
                    blocks[state, target] += blocks[i, target] @ gain.T
                inverse_adjoint += gain_adjoint @ entering[i].T
                blocks[i, state] = inverse.T @ gain_adjoint
            pivot_adjoint = -inverse.T @ inverse_adjoint @ inverse.T
            leaks[state] = leaks[state] + pivot_adjoint
            for target in leaving:
                blocks[state, target] += pivot_adjoint
        return blocks, leaks
