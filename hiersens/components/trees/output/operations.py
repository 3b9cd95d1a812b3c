"""Means over the distribution of a reward X, as operations of the graph.

A *payoff* g is a function of the reward's value, such as the value itself or its shortfall against
a load. Its mean is E[g(X)] = Σ g(x) · P(X = x). A *circuit* (see `boolean/values`) gives P(X = x)
from independent discrete variables, whose outcomes are their *faces*.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.boolean.values.circuit import RewardCircuit
from hiersens.boolean.values.profiles import Profile
from hiersens.boolean.values.tables import OutcomeTables
from hiersens.components.trees.output.reading import STEPWISE
from hiersens.errors import HiersensError, ModelError
from hiersens.expr.graph import Operation, Pullback
from hiersens.expr.syntax import Expression

_VALUES_AT_ONCE = 1_000_000


class RewardValueDistribution:
    """The distribution of the expression `part`. It caches the tables for its last inputs."""

    def __init__(self, circuit: RewardCircuit, part: Expression, most_cells: int) -> None:
        self.circuit, self._part, self._most_cells = circuit, part, most_cells
        self._last: tuple[bytes, OutcomeTables] | None = None

    def tables(self, inputs: Array) -> OutcomeTables:
        inputs = inputs if inputs.imag.any() else inputs.real
        if (last := self._last) is not None and last[0] == inputs.tobytes():
            return last[1]
        try:
            tables = OutcomeTables(self.circuit, inputs, self._most_cells)
        except HiersensError as error:
            raise type(error)(error.message, self._part.location) from None
        if not np.isfinite(tables.values).all():
            raise ModelError(
                f"'{self._part}' is infinite or undefined in some state, as 1/0 is; guard it with "
                "if(...)",
                self._part.location,
            )
        self._last = inputs.tobytes(), tables
        return tables


class PayoffValues(NamedTuple):
    """The payoff at each value of a reward, with its derivatives.

    Those are with respect to the value, and to the payoff's first input.
    """

    amount: Array
    by_value: Array
    by_input: Array


class Payoff(ABC):
    """A function of a reward's value, and of `width` inputs of its own."""

    width = 0
    is_stepwise = False  # If so, it has no useful derivative for the value or for its inputs.

    @abstractmethod
    def of(self, values: Array, own: Array) -> PayoffValues: ...


class IdentityPayoff(Payoff):
    def of(self, values: Array, own: Array) -> PayoffValues:
        return PayoffValues(values, np.ones(len(values)), np.zeros(len(values)))


class TruthPayoff(Payoff):
    """The payoff 1 where the value, taken as true or false, equals `truth`, and else 0."""

    is_stepwise = True

    def __init__(self, truth: bool) -> None:
        self._truth = truth

    def of(self, values: Array, own: Array) -> PayoffValues:
        return PayoffValues(1.0 * ((values.real != 0) == self._truth), *np.zeros((2, len(values))))


class ShortfallPayoff(Payoff):
    """The number of a profile's rows whose load exceeds the reward's value.

    With `amount` it is the total excess instead.

    Its inputs are the scale of the loads, and a phase. `weights` gives the rows' weights in a
    phase.
    """

    width = 2

    def __init__(self, profile: Profile, weights: Callable[[int], Array], amount: bool) -> None:
        self._profile, self._weights, self.is_stepwise = profile, weights, not amount

    def of(self, values: Array, own: Array) -> PayoffValues:
        scale, weights = own[0], self._weights(int(own[1].real))
        rows, levels = self._profile.above(values.real, scale.real, weights)
        return PayoffValues(
            rows if self.is_stepwise else scale * levels - values * rows, -rows, levels
        )


def _alike(rows: Array) -> list[Indices]:
    """Return the columns, in groups that are equal."""
    if (rows == rows[:, :1]).all():
        return [np.arange(rows.shape[1])]
    kinds = np.unique(np.vstack((rows.real, rows.imag)), axis=1, return_inverse=True)[1].ravel()
    return np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])


class _CaseBlock(NamedTuple):
    """Columns of the batch that share their tables. `faces` holds the probability of each face."""

    columns: Indices
    tables: OutcomeTables
    faces: Array
    probabilities: list[Array]

    @property
    def of_the_whole(self) -> Array:
        return self.probabilities[self.tables.circuit.root]


class _OfDistribution(Operation):
    """An operation on the distribution of a reward.

    Inputs: those of the circuit, any of the operation's own, the probability of each face of each
    variable, and if it is `directed`, a rate at which each probability changes.
    """

    method = "Rewards over trees: a convolution of independent terms, and else a decision diagram."
    portable = True

    def __init__(
        self, distribution: RewardValueDistribution, own: int = 0, directed: bool = False
    ) -> None:
        self._distribution, self._directed = distribution, directed
        self._cuts = np.cumsum([len(distribution.circuit.inputs), own, distribution.circuit.faces])

    def _blocks(self, inputs: Array) -> Iterator[_CaseBlock]:
        given, _, *orders = np.split(inputs, self._cuts)
        for group in _alike(given):
            tables = self._distribution.tables(given[:, group[0]])
            width = max(1, _VALUES_AT_ONCE // tables.cells)
            for columns in np.split(group, range(width, len(group), width)):
                faces = np.array([order[:, columns] for order in orders[: 1 + self._directed]])
                yield _CaseBlock(columns, tables, faces, tables.forward(faces))


class Expectation(_OfDistribution):
    """The mean of a payoff or, if it is `directed`, the rate at which that changes.

    `check` may refuse the inputs of the circuit.
    """

    def __init__(
        self,
        distribution: RewardValueDistribution,
        payoff: Payoff,
        directed: bool = False,
        check: Callable[[Array], None] | None = None,
    ) -> None:
        super().__init__(distribution, payoff.width, directed)
        self._payoff, self._check = payoff, check

    def gap(self) -> str | None:
        return STEPWISE if self._payoff.is_stepwise else None

    def plain_tables(self) -> OutcomeTables | None:
        """Return the tables, if this is just the mean of a reward whose values are fixed."""
        is_plain = (
            isinstance(self._payoff, IdentityPayoff) and not self._distribution.circuit.inputs
        )
        return self._distribution.tables(np.zeros(0)) if is_plain else None

    def _paid(self, inputs: Array, block: _CaseBlock) -> PayoffValues:
        own, values = inputs[slice(*self._cuts[:2]), block.columns], block.tables.values
        groups = _alike(own)
        each = [self._payoff.of(values, own[:, group[0]]) for group in groups]
        which = np.zeros(len(block.columns), int)
        for place, group in enumerate(groups):
            which[group] = place
        stacked = (np.stack(column, axis=1) for column in zip(*each, strict=True))
        paid = PayoffValues(*(x if len(groups) == 1 else x[:, which] for x in stacked))
        return paid._replace(amount=np.broadcast_to(paid.amount, (len(values), len(which))))

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        values = np.empty((1, inputs.shape[1]), inputs.dtype)
        if self._check is not None:
            for group in _alike(given := inputs[: self._cuts[0]].real):
                self._check(given[:, group[0]])
        for block in self._blocks(inputs):
            amount, probabilities = self._paid(inputs, block).amount, block.of_the_whole
            amount = _centred(amount, probabilities[0]) if self._directed else amount
            values[0, block.columns] = (amount * probabilities[-1]).sum(axis=0)
        gradient = functools.cache(lambda: self._gradient(inputs))
        return values, lambda adjoint: adjoint * gradient()

    def _gradient(self, inputs: Array) -> Array:
        flow = np.zeros_like(inputs)
        to_given, to_own, to_faces, to_rates = np.split(flow, self._cuts)
        for block in self._blocks(inputs):
            (columns, tables, faces, probabilities), paid = block, self._paid(inputs, block)
            slopes = tables.to_faces(
                faces, probabilities, _centred(paid.amount, block.of_the_whole[0])
            )
            to_faces[:, columns] = slopes[-1]
            if self._directed:
                to_rates[:, columns] = slopes[0]
            if self._payoff.is_stepwise:
                to_given[:, columns] = to_own[:1, columns] = np.nan
            else:
                to_given[:, columns] = tables.to_inputs(faces, probabilities, paid.by_value)
                to_own[:1, columns] = (paid.by_input * block.of_the_whole[0]).sum(axis=0)
        return flow


def _centred(amount: Array, probabilities: Array) -> Array:
    """Return the payoffs less that of the likeliest value.

    Probabilities sum to 1, so no derivative changes. The derivatives then come from the rare
    outcomes alone, and do not cancel.
    """
    likeliest: Array = np.take_along_axis(amount, probabilities.real.argmax(axis=0)[None], axis=0)
    centred: Array = amount - likeliest
    return centred


class RewardMasses(_OfDistribution):
    """The probability of each value, whose place among the rising values is its key."""

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        rows = np.array(keys)
        values = np.empty((len(rows), inputs.shape[1]), inputs.dtype)
        for block in self._blocks(inputs):
            values[:, block.columns] = block.of_the_whole[0, rows]
        return values, lambda _: np.full_like(inputs, np.nan)  # Only a table asks for them.
