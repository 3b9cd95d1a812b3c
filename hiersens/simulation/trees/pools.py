"""Simulates repair crews and shelves of spare parts, which decide whose repair goes on.

A crew of n repairs the first n parts in its list that are ready, so an earlier part pre-empts a
later one. A part that fails takes a spare from its shelf and orders a new one, which arrives after
an exponential lead time. If the shelf is empty, the repair waits for a delivery.
"""

import math
from collections.abc import Callable, Mapping, Sequence

from hiersens.simulation import memory
from hiersens.simulation.context import SimulatedProcess, SimulationContext, View
from hiersens.simulation.machine.assembler import NOW, Operand, ReactionPhase, Register
from hiersens.simulation.sketch import TimeScales
from hiersens.simulation.trees.nodes import RepairPool, SimulatedLeaf
from hiersens.structure.repair_resources import (
    ResourceAssignments,
    repairable_leaves,
    unnamed_repairs,
)

_LEAD_TIMES_TO_SETTLE = 12


class RepairPools:
    """All the crews and shelves of a tree.

    `service` holds, for each listed leaf, the signal that its repair goes on.
    """

    def __init__(self, context: SimulationContext, pools: Sequence[RepairPool]) -> None:
        self._context, self._pools = context, pools
        self.service = {leaf: context.code.variable() for pool in pools for leaf in pool.leaves}

    def write(
        self,
        process_of: Callable[[SimulatedLeaf], SimulatedProcess],
        leaf_scales: Mapping[SimulatedLeaf, TimeScales],
    ) -> None:
        """Write the code that allots repairers and spares.

        `leaf_scales` has the time scales of each leaf, once its process is written.
        """
        context, code = self._context, self._context.code
        signals = {leaf: process_of(leaf).needs_repair() for leaf in self.service}
        due = {leaf: signal for leaf, signal in signals.items() if signal is not None}
        ready, crews = dict(due), list[tuple[RepairPool, list[SimulatedLeaf]]]()
        claims = ResourceAssignments("crew"), ResourceAssignments("shelf")
        for pool in self._pools:
            for each, leaf in zip(pool.listed, pool.leaves, strict=True):
                if leaf in due:
                    claims[pool.lead_time is not None].claim(
                        each.leaf, leaf.path, pool.title, pool.location
                    )
                elif process_of(leaf).recovers():
                    raise unnamed_repairs(leaf.path, pool.title, pool.location)
            repairable_leaves(
                pool.listed, [leaf in due for leaf in pool.leaves], pool.title, pool.location
            )
            own = [leaf for leaf in pool.leaves if leaf in due]
            if pool.lead_time is None:
                crews.append((pool, own))
                context.time_scales.include(
                    TimeScales(sum(leaf_scales[leaf].settling_time for leaf in own))
                )
            else:
                waits = self._shelf(pool.size, pool.lead_time, {leaf: due[leaf] for leaf in own})
                ready |= {x: code.all_of([due[x], code.none_of([waits[x]])]) for x in own}
                delivery = _LEAD_TIMES_TO_SETTLE * pool.lead_time
                context.time_scales.include(TimeScales(delivery))
                self._watch(
                    pool, [leaf_scales[x] for x in own], delivery, 1, [waits[x] for x in own]
                )
        for pool, own in crews:
            repair = max((leaf_scales[leaf].settling_time for leaf in own), default=0)
            self._watch(
                pool, [leaf_scales[x] for x in own], repair, pool.size, [ready[x] for x in own]
            )
        crewed = {leaf for _, leaves in crews for leaf in leaves}
        alone = ((1, [leaf]) for leaf in due if leaf not in crewed)
        for size, leaves in (*((pool.size, own) for pool, own in crews), *alone):
            with context.reacting(ReactionPhase.FORCE, [ready[leaf] for leaf in leaves]):
                free = code.copy(size)
                for leaf in leaves:
                    code.publish(self.service[leaf], code.apply("min", free, ready[leaf]))
                    code.assign(free, code.apply("-", free, self.service[leaf]))

    def _watch(
        self,
        pool: RepairPool,
        parts: Sequence[TimeScales],
        time: float,
        size: int,
        claims: Sequence[Operand],
    ) -> None:
        """Track how much the part of lowest priority still depends on its initial state.

        That part is served only while the others have fewer than `size` claims. It forgets its
        initial state after `time` of such service, or else by failing, if it is never served.
        """
        context, code = self._context, self._context.code
        if context.present_view is not View.LONG_RUN or len(claims) <= size:
            return
        life = max(part.longest_sojourn for part in parts) or math.inf

        def lives() -> Operand:
            return code.function("exp", code.apply("/", NOW, -life))

        is_free = code.at_least(1 - size, claims[:-1], weight=-1)
        memory.watch(context, pool.title, TimeScales(time), is_free, lives)

    def _shelf(
        self, stock: int, lead_time: float, due: Mapping[SimulatedLeaf, Operand]
    ) -> dict[SimulatedLeaf, Register]:
        """Return the signal that each part waits for a spare."""
        context, code = self._context, self._context.code
        orders, timer, begun = code.variable(), context.timer(), code.variable()
        was_due, waits = ({leaf: code.variable() for leaf in due} for _ in range(2))
        order, delivery = code.subroutine(), code.routine()
        with context.starting():
            for register in (orders, begun, *waits.values()):
                code.publish(register, 0)
        with code.at(order.body):  # Lead times are memoryless, so redraw the next delivery.
            code.cancel(timer)
            with code.when(orders):
                code.postpone(timer, code.exponential(code.apply("/", lead_time, orders)), delivery)
        with context.reacting(ReactionPhase.GATE, due.values()):
            for leaf, signal in due.items():
                with code.when(code.apply("and", begun, code.apply("!=", signal, was_due[leaf]))):
                    self._change(signal, stock, orders, waits[leaf])
                code.assign(was_due[leaf], signal)
            code.assign(begun, 1)
            code.call(order)
        with code.at(delivery):
            code.add(orders, -1)
            unclaimed = code.copy(1)
            for waiting in waits.values():
                takes = code.copy(code.apply("min", unclaimed, waiting))
                code.publish(waiting, code.apply("-", waiting, takes))
                code.assign(unclaimed, code.apply("-", unclaimed, takes))
            code.call(order)
        return waits

    def _change(self, is_due: Operand, stock: int, orders: Register, waits: Register) -> None:
        """Order a spare for a part that has failed, or cancel that of a waiting part that is up."""
        code = self._context.code
        is_empty = code.copy(code.apply("<=", stock, orders))
        code.add(orders, code.apply("-", is_due, waits))
        code.publish(waits, code.apply("and", is_due, is_empty))
