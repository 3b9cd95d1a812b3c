"""The rules of a dynamic part's Markov chain that hold both with repair and without.

They say when an event ages and at what dormancy factor, what a seq or a mutex forbids, and in what
order gates and dependents react to a failure. `joint_chain.py` defines circuits and registers.
"""

import itertools
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import cached_property, partial, reduce
from itertools import pairwise
from typing import NamedTuple

from hiersens.components.chains.states.generation import Action
from hiersens.components.trees.dynamic.part import DynamicPart
from hiersens.components.trees.dynamic.symmetry import copies_in
from hiersens.components.trees.joint_chain import Coupling
from hiersens.expr.graph import ONE, ZERO, Graph, Node
from hiersens.markov.generation.rules import Circuit, Move
from hiersens.structure.tree import DynamicKind

Registers = dict[int, int]  # By node.
# The register of each state variable. Its key is a node, or (node, number) for an extra variable.
State = dict[Hashable, int]


class GateStep(NamedTuple):
    """The registers of the state after a change, and of whether each node has then failed."""

    state: State
    failed: Registers


class DynamicGates(Coupling):
    """The coupling of a dynamic part.

    A state holds the events' states, and then the gates' variables, whose keys are `remember`.

    The variable of a spare gate is the place of the input in use, or the number of its inputs if
    none is.
    """

    def __init__(
        self, graph: Graph, part: DynamicPart, remember: Iterable[Hashable], circuit: Circuit
    ) -> None:
        super().__init__(circuit)
        self.graph, self.part, self.leaves = graph, part, list(part.events)
        self.down = {node: event.down for node, event in part.events.items()}
        self.index = {name: index for index, name in enumerate([*part.events, *remember])}
        self.now = {name: self.emit("variable", index) for name, index in self.index.items()}
        owned = defaultdict(list)
        for name in self.index:
            owned[name[0] if isinstance(name, tuple) else name].append(name)
        self._copies = [
            [[name for node in copy for name in owned[node]] for copy in copies]
            for copies in copies_in(part)
        ]

    @abstractmethod
    def step(self, changes: State) -> GateStep:
        """Return what follows at once from these changes."""

    @abstractmethod
    def forcing(self) -> State:
        """Return the new values that the triggers give to their dependents' variables."""

    @cached_property
    def still(self) -> GateStep:
        return self.step({})

    def is_down(self, node: int, state: State) -> int:
        return self.any_of(self.equals(state[node], down) for down in self.down[node])

    def is_held(self, child: int, claimant: int, state: State) -> int:
        """Whether a spare gate other than `claimant` uses `child`."""
        gates = self.part.gates
        return self.any_of(
            self.equals(state[other], gates[other].inputs.index(child))
            for other in self.part.parents[child]
            if other != claimant and gates[other].kind is DynamicKind.SPARE
        )

    def _sorted(self, state: State) -> State:
        """Sort equal subtrees by their states, so that permutations of one state are lumped.

        One pass each way places a single subtree that has moved. If several have, the gates settle
        again.
        """
        state, emit = dict(state), self.emit
        for copies in self._copies:
            neighbours = list(pairwise(copies))
            for left, right in [*neighbours, *neighbours[-2::-1]]:
                pairs = [(state[a], state[b]) for a, b in zip(left, right, strict=True)]
                swap = self.number(0)
                for a, b in reversed(pairs):
                    swap = emit("if", emit("==", a, b), swap, emit("<", a, b))
                state.update(zip(left, (emit("if", swap, b, a) for a, b in pairs), strict=True))
                state.update(zip(right, (emit("if", swap, a, b) for a, b in pairs), strict=True))
        return state

    @cached_property
    def active(self) -> Registers:
        """Whether each node under a spare gate is in use."""
        terms, active = defaultdict[int, list[int]](list), {}
        for node in reversed([*self.down, *self.part.gates]):
            if terms[node]:
                active[node] = self.any_of(terms[node])
            own = [active[node]] if node in active else []
            for place, child in enumerate(self.part.inputs(node)):
                if self.part.gates[node].kind is DynamicKind.SPARE:
                    used = [self.equals(self.now[node], place)] if place else []
                    terms[child].append(self.all_of(*own, *used))
                else:
                    terms[child] += own
        return active

    @cached_property
    def waits(self) -> dict[int, list[int]]:
        """What must have failed before each input of a seq begins to age."""
        found = defaultdict(list)
        for kind, inputs in self.part.gates.values():
            for before, child in pairwise(inputs) if kind is DynamicKind.SEQ else ():
                found[child].append(self.still.failed[before])
        return found

    def move(self, guard: int, step: GateStep, priority: int | None = None) -> Move:
        updates = {self.index[name]: new for name, new in self._sorted(step.state).items()}
        return Move(guard, updates, priority)

    def _breaks(self, rule: DynamicKind, failed: Registers) -> int:
        """Whether a newly failed input breaks a restriction of the kind `rule`: seq or mutex."""
        breaches = []
        for kind, inputs in self.part.gates.values():
            for place, node in enumerate(inputs) if kind is rule else ():
                if kind is DynamicKind.SEQ:
                    barred = self.no(failed[inputs[place - 1]]) if place else self.number(0)
                else:
                    barred = self.any_of(failed[other] for other in inputs if other != node)
                breaches.append(self.all_of(barred, failed[node], self.no(self.still.failed[node])))
        return self.any_of(breaches)

    def ageing(self, node: int, source: int, target: int) -> list[tuple[Move, Node]]:
        """Return the moves of an event that is up, in use or dormant, with their rate factors."""
        step = self.step({node: self.number(target)})
        guard = [self.equals(self.now[node], source), *self.waits.get(node, ())]
        if node in self.part.restricted and self.down[node]:
            # Under a mutex it does not age while it may not fail.
            supposed = self.step({node: self.number(self.down[node][0])})
            guard.append(self.no(self._breaks(DynamicKind.SEQ, step.failed)))
            guard.append(self.no(self._breaks(DynamicKind.MUTEX, supposed.failed)))
        modes = [
            [(self.active[spare], ONE), (self.no(self.active[spare]), factor)]
            for spare, factor in self.part.dormancy.get(node, ())
            if spare in self.active and factor != ONE
        ]
        found = []
        for mode in itertools.product(*modes):
            if ZERO not in (factors := [factor for _, factor in mode]):
                move = self.move(self.all_of(*guard, *(holds for holds, _ in mode)), step)
                found.append((move, reduce(partial(self.graph.apply, "*"), factors, ONE)))
        return found

    def variables(self) -> int:
        return len(self.index)

    def failed(self) -> int:
        return self.any_of(self.outputs())

    def outputs(self) -> list[int]:
        return [self.still.failed[node] for node in self.part.outputs]

    def _differs(self, state: State) -> int:
        return self.any_of(self.emit("!=", self.now[name], new) for name, new in state.items())

    def reactions(self) -> list[Action]:
        """The gates settle first. Then the dependents follow their triggers."""
        settle = self.move(self._differs(self._sorted(self.still.state)), self.still, 1)
        forced = self.forcing()
        force = self.move(self._differs(forced), self.step(forced), 0)
        return [Action("the gates", settle, ONE), Action("fdep", force, ONE)]
