"""Simulates a standby group, in which `needed` members run while the others lie dormant.

When too few are active, the first idle member that is up is started. The switch-over may take an
exponential time, and the start may fail. With a `start_repair`, a member that fails to start is
stuck for an exponential time. With `switch_back`, a duty member takes over again once repaired.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from hiersens.simulation.context import SimulatedProcess, SimulationContext
from hiersens.simulation.machine.assembler import CodeBlock, Operand, ReactionPhase, Register
from hiersens.simulation.sketch import TimeScales
from hiersens.simulation.trees.nodes import (
    FailureNode,
    LeafEvent,
    SimulatedLeaf,
    StandbyGroup,
    nodes_under,
)
from hiersens.structure.repair_resources import no_single_part

_IDLE, _STARTING, _RUNNING, _STUCK = range(4)
_MEANS_TO_SETTLE = 12


def own_leaves(group: StandbyGroup, top: FailureNode) -> list[set[SimulatedLeaf]]:
    """Return, for each member, the leaves that no other member or gate uses."""
    outside, stack = set[FailureNode]([group]), [top]
    while stack:
        if (node := stack.pop()) not in outside:
            outside.add(node)
            stack += node.inputs
    sets = (outside, *(nodes_under([member]) for member in group.inputs))
    leaves = [{node.leaf for node in nodes if isinstance(node, LeafEvent)} for nodes in sets]
    readers = Counter(leaf for own in leaves for leaf in own)
    return [{leaf for leaf in own if readers[leaf] == 1} for own in leaves[1:]]


class StandbyRun:
    """The state of one group. `active` holds each member's signal that it runs or is starting."""

    def __init__(self, context: SimulationContext, group: StandbyGroup) -> None:
        self._context, self._code, self._group = context, context.code, group
        self.active, self._status = (
            [self._code.variable() for _ in group.inputs] for _ in range(2)
        )
        self._timers = [context.timer() for _ in group.inputs]

    def write(
        self, down: Sequence[Operand], process_of: Callable[[SimulatedLeaf], SimulatedProcess]
    ) -> Register:
        """Write the group's code, and return the signal that too few members run."""
        context, code, group, status = self._context, self._code, self._group, self._status
        failed, begun, self._process_of = code.variable(), code.variable(), process_of
        self._review = code.reaction(ReactionPhase.GATE, down)
        with context.starting():
            code.assign(begun, 0)
            code.wake(self._review)
        with code.at(self._review.routine):
            with code.when(code.no(begun)):
                code.assign(begun, 1)
                wanted = code.copy(group.needed)
                for own, is_down in zip(status, down, strict=True):
                    runs = code.copy(code.apply("and", wanted, code.no(is_down)))
                    code.assign(own, code.apply("*", runs, _RUNNING))
                    code.assign(wanted, code.apply("-", wanted, runs))
            self._write_demands(down, code.here())
            for own, active in zip(status, self.active, strict=True):
                code.publish(active, self._is_busy(own))
            running = code.sum(code.apply("==", own, _RUNNING) for own in status)
            code.publish(failed, code.apply("<", running, group.needed))
        longest = max(group.switch_over, group.start_repair or 0)
        context.time_scales.include(
            TimeScales(_MEANS_TO_SETTLE * longest if longest < math.inf else 0)
        )
        return failed

    def _is_busy(self, status: Register) -> Operand:
        code = self._code
        return code.apply(
            "or", code.apply("==", status, _STARTING), code.apply("==", status, _RUNNING)
        )

    def _write_demands(self, down: Sequence[Operand], again: CodeBlock) -> None:
        """Stop the members that have failed, and start idle ones until enough are active."""
        code, group = self._code, self._group
        for own, is_down, timer in zip(self._status, down, self._timers, strict=True):
            with code.when(code.apply("and", is_down, self._is_busy(own))):
                code.assign(own, _IDLE)
                code.cancel(timer)
        if group.switch_back:
            self._write_switch_back(down)
        is_short = code.apply("<", code.sum(map(self._is_busy, self._status)), group.needed)
        for member, (own, is_down) in enumerate(zip(self._status, down, strict=True)):
            is_idle = code.apply("==", own, _IDLE)
            with code.when(code.apply("and", is_short, is_idle, code.no(is_down))):
                if group.switch_over:
                    code.assign(own, _STARTING)
                    with code.at(code.routine()) as switched:
                        self._write_start(member)
                        code.wake(self._review)
                    code.postpone(
                        self._timers[member], code.exponential(group.switch_over), switched
                    )
                else:
                    self._write_start(member)
                code.jump(again)

    def _write_switch_back(self, down: Sequence[Operand]) -> None:
        """Switch back to repaired duty members.

        Each relieves a member that is starting, or else the last one that runs.
        """
        code, needed = self._code, self._group.needed
        for own, is_down in zip(self._status[:needed], down, strict=False):
            with code.when(code.no(is_down)):
                code.assign(own, _RUNNING)
        for doing in (_STARTING, _RUNNING):
            for own, timer in reversed(list(zip(self._status, self._timers, strict=True))):
                is_spare = code.apply("<", needed, code.sum(map(self._is_busy, self._status)))
                with code.when(code.apply("and", is_spare, code.apply("==", own, doing))):
                    code.assign(own, _IDLE)
                    code.cancel(timer)

    def _write_start(self, member: int) -> None:
        code, group, own = self._code, self._group, self._status[member]
        code.assign(own, _RUNNING)
        if not group.failure_to_start:
            return
        with code.when(code.apply("<", code.uniform(), group.failure_to_start)):
            if group.start_repair is None:
                code.assign(own, _IDLE)
                node = group.inputs[member]
                if not (isinstance(node, LeafEvent) and self._process_of(node.leaf).strike()):
                    raise no_single_part(member + 1, group.path, group.location)
            else:
                code.assign(own, _STUCK)
                with code.at(code.routine()) as repaired:
                    code.assign(own, _IDLE)
                    code.wake(self._review)
                code.postpone(self._timers[member], code.exponential(group.start_repair), repaired)
