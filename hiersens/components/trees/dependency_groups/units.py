"""The Markov chains of the parts of a dependency group, before they are coupled.

A *unit* is one part, or several equal repairable parts that nothing tells apart. Those are lumped:
the unit's state is the number of them that are down, so n parts have n + 1 states and not 2^n.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.abilities import Markovian, RepairableChain
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.leaves.closed_forms import Repairable
from hiersens.components.trees.dependency_groups.dependency_group import (
    DependencyGroup,
    NeedsSimulation,
)
from hiersens.errors import ModelError, warn
from hiersens.expr.graph import ONE


class LumpedUnit(NamedTuple):
    """The chain of one part, or of several lumped ones.

    Part i of `parts` is down in the states down[i]. `repairs` flags edges of `process`. In state s,
    jobs[s] of the parts need a repair.
    """

    parts: tuple[int, ...]
    process: ChainProcess
    down: Array
    repairs: Array
    jobs: Array

    @property
    def has_two_states(self) -> bool:
        """Whether it is up in state 0 and down in state 1."""
        return np.array_equal(self.down, [[False, True]])


def counted_together(
    group: DependencyGroup, places: Mapping[int, Hashable]
) -> tuple[tuple[int, ...], ...]:
    """Return the parts of each unit. `places` tells, by signal, which gates read it.

    Equal parts that are next to each other in every crew's and shelf's list get the same service,
    whichever of them have failed. So the number that have failed is a Markov chain.
    """
    plan = group.arrangement
    lists = defaultdict[int, list[tuple[int, int]]](list)
    for number, parts in enumerate([x.parts for x in plan.crews] + [x.parts for x in plan.shelves]):
        for place, part in enumerate(parts):
            lists[part].append((number, place))
    members = [member.literal for standby in plan.standby for member in standby.members]
    in_standby = {node - 1 for node in plan.formula.nodes_under(members)}
    units, expected = list[list[int]](), dict[Hashable, list[int]]()
    for part in sorted(range(len(plan.parts)), key=lambda part: lists[part]):
        leaf, reading = plan.parts[part], places.get(part)
        if (
            unit := expected.pop((leaf, reading, *lists[part]), None)
        ) is None or part in in_standby:
            units.append(unit := [])
        unit.append(part)
        if isinstance(leaf, Repairable) and part not in in_standby:
            expected[leaf, reading, *((n, place + 1) for n, place in lists[part])] = unit
    return tuple(map(tuple, units))


def _counted(parts: tuple[int, ...], one: ChainProcess) -> LumpedUnit:
    """Return the unit whose state s means that s parts are down.

    A repair edge has the rate of one repair, which the coupling multiplies by the repairs in hand.
    """
    size, down = len(parts), np.arange(len(parts), dtype=np.int32)
    repairs = np.repeat([False, True], size)
    edges = Edges(
        np.r_[down, down + 1],
        np.r_[down + 1, down],
        np.r_[size - down, np.ones(size)],
        repairs.astype(np.int32),
        one.edges.rates,
    )
    process = attrs.evolve(one, size=size + 1, edges=edges, initial={0: ONE})
    return LumpedUnit(
        parts, process, np.arange(size + 1) > down[:, None], repairs, np.arange(size + 1)
    )


async def unit_of(group: DependencyGroup, parts: tuple[int, ...]) -> LumpedUnit:
    leaf, path = group.arrangement.parts[parts[0]], group.paths[parts[0]]
    chain = await leaf.as_chain() if isinstance(leaf, Markovian) else None
    if chain is None or chain.process.discrete:
        raise NeedsSimulation(
            f"{group.title} ties '{path}' to other parts, and its times are not exponential; "
            "estimate it with simulate",
            group.location,
        )
    process, edges = chain.process, chain.process.edges
    if len(parts) > 1:
        return _counted(parts, process)
    repairs = np.zeros(len(edges.source), bool)
    if isinstance(leaf, RepairableChain) and leaf.names_repairs:
        repairs = await leaf.repairs()
    jobs = np.isin(np.arange(process.size), edges.source[repairs])
    within = jobs[edges.source] & jobs[edges.target] & (edges.source != edges.target)
    repairs_one_of_two = within & repairs & chain.down[edges.source] & ~chain.down[edges.target]
    if repairs_one_of_two.any() and any(
        parts[0] in shelf.parts for shelf in group.arrangement.shelves
    ):
        raise ModelError(
            f"'{path}' can still need a repair after one has brought it up, so a shelf cannot tell "
            "how many spares it takes; make each of its parts a leaf",
            group.location,
        )
    resting = (m.own for g in group.arrangement.standby if g.dormancy != ONE for m in g.members)
    if any(parts[0] in own for own in resting) and edges.where(~repairs).can_return(~chain.down):
        warn(
            f"'{path}' recovers among its up states, and dormancy slows that as it does its "
            "failures; list those moves under 'repairs', or make each of its parts a leaf",
            group.location,
        )
    return LumpedUnit(parts, process, chain.down[None], repairs, jobs.astype(int))


def fewest_states(units: Sequence[LumpedUnit], group: DependencyGroup) -> int:
    """Return a lower bound on the states. Without standby, parts fail whatever the others do."""
    counts = (
        len(u.parts) + 1
        for u in units
        if isinstance(group.arrangement.parts[u.parts[0]], Repairable)
    )
    return 0 if group.arrangement.standby else math.prod(counts)


def most_states(units: Sequence[LumpedUnit], group: DependencyGroup) -> int:
    """Return a high estimate of the states of the group's chain.

    A shelf adds its stock and which parts wait, and a standby group adds what each member does.
    """
    plan = group.arrangement
    factors = [unit.process.size for unit in units]
    factors += ((shelf.stock + 1) * 2 ** len(shelf.parts) for shelf in plan.shelves)
    factors += (4 ** len(standby.members) for standby in plan.standby)
    return math.prod(factors)
