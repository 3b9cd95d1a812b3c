"""The probability distribution of a reward of a fault tree, a block diagram or a network.

A reward is a number that depends on which components are up, such as a plant's capacity. For each
value x that the reward R can take, the result gives P(R = x), P(R ≤ x) and P(R ≥ x), at one time or
in the long run.
"""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.request import Subject, as_system, component_asked, warn_of_unused
from hiersens.analysis.results import Result
from hiersens.analysis.timing import moment_of, warn_of_long_run
from hiersens.arrays import Array
from hiersens.components.trees.output.component import TreeWithOutput
from hiersens.errors import Location, ModelError, listed
from hiersens.expr.syntax import Name
from hiersens.hierarchy.program import Program
from hiersens.models.base import Quantity, Value
from hiersens.options import either, option


@attrs.frozen
class RewardLevel:
    """One value of a reward.

    Attributes:
        value: The value.
        probability: The probability of just this value.
        at_most: The probability of this value or a lower one.
        at_least: The probability of this value or a higher one.
    """

    value: float
    probability: float
    at_most: float
    at_least: float


_COLUMNS = list(attrs.fields_dict(RewardLevel))


@attrs.frozen(eq=False, repr=False)
class RewardDistribution(Result):
    """A `RewardLevel` for each value that has a probability above 0, from the lowest up.

    Where only some rows are printed, they are the likeliest. Every conversion holds them all.

    Attributes:
        model: The model's name.
        reward: The reward's name.
        time: When it is taken, in the system's unit of time, or None for the long run.
        mean: The mean of the reward.
        std: Its standard deviation.
    """

    _usual_rows: ClassVar[int | None] = 40

    model: str
    reward: str
    time: float | None
    mean: float
    std: float
    _when: str
    _numbers: Array

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[RewardLevel]:
        return (RewardLevel(*row) for row in self._numbers.tolist())

    def __getitem__(self, place: int) -> RewardLevel:
        """Return the row at this place."""
        return RewardLevel(*self._numbers[place].tolist())

    def _caption(self) -> str:
        model, reward, mean, std = map(tables.shown, (self.model, self.reward, self.mean, self.std))
        return f"{reward} of {model} {self._when}: mean {mean}, standard deviation {std}"

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        return _COLUMNS, self._numbers.tolist()

    def _first_rows(self, most: int) -> list[tuple[tables.Table, int]]:
        (table,) = self.to_tables()
        likeliest = np.sort(np.argsort(-self._numbers[:, 1], kind="stable")[:most])
        caption = table.caption + "\nThese are the likeliest values" * (len(self) > most)
        shown = table._replace(caption=caption, rows=[table.rows[at] for at in likeliest])
        return [(shown, len(self) - len(likeliest))]

    def to_dict(self) -> dict[str, Any]:
        levels = [dict(zip(_COLUMNS, row, strict=True)) for row in self._numbers.tolist()]
        head = {"model": self.model, "reward": self.reward, "time": self.time}
        return {**head, "mean": self.mean, "std": self.std, "levels": levels}


def reward_distribution(
    subject: Subject,
    /,
    reward: str | None = None,
    *,
    model: Value | None = None,
    time: Quantity | None = None,
) -> RewardDistribution:
    """Return the probability of every value of a reward of a tree, a diagram or a network.

    For generating units this is the capacity outage probability table.

    Args:
        subject: A system or a model.
        reward: The name of the reward. It may be left out if the model has only one.
        model: Which of the system's models, or its name. By default the top one.
        time: When it is taken, such as "1 yr". By default in the long run.

    >>> import hiersens as hs
    >>> plant = hs.BlockDiagram(
    ...     blocks={"units": "copies(2, 0.9)"}, top="parallel(units)", rewards={"MW": "50 * units"}
    ... )
    >>> [(row.value, round(row.probability, 12)) for row in hs.reward_distribution(plant)]
    [(0.0, 0.01), (50.0, 0.18), (100.0, 0.81)]
    """
    system = as_system(subject)
    lowering, tree, at = component_asked(system, model, time)
    if not isinstance(tree, TreeWithOutput) or not tree.declaration.rewards:
        raise ModelError(
            f"'{tree.title}' is no tree, diagram or network with rewards; give it some under "
            f"'rewards' or name another with {option('model')}, or for a chain use "
            + either(command="states", python="state_probabilities"),
            tree.location,
        )
    if reward is None and len(names := list(tree.declaration.rewards)) > 1:
        message = (
            f"'{tree.title}' has several rewards; name one with {option('reward')}, "
            f"among {listed(names)}"
        )
        raise ModelError(message, tree.location)
    name = next(iter(tree.declaration.rewards)) if reward is None else reward
    levels, nodes = lowering.lower(tree.masses(Name(name, location=Location("the reward")), at))
    probabilities = Program(lowering, lowering.at_time(nodes, at)).evaluate().outputs[:, 0]
    warn_of_unused(system, lowering.catalog)
    if at is None:
        warn_of_long_run(lowering, tree)
    values = np.array([float(f"{level:.15g}") + 0.0 for level in levels])[probabilities > 0]
    probabilities = probabilities[probabilities > 0]
    tails = np.minimum([np.cumsum(probabilities), np.cumsum(probabilities[::-1])[::-1]], 1)
    mean = float(values @ probabilities)
    std = float(np.sqrt((values - mean) ** 2 @ probabilities))
    moment, when = moment_of(lowering, at)
    table = np.column_stack((values, probabilities, *tails))
    return RewardDistribution(tree.title, name, moment, mean, std, when, table)
