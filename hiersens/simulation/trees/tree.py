"""Writes a fault tree, a block diagram or a network as code for the simulator's machine.

Each leaf is a process, and each node gets a *signal*, which is 1 while that node has failed. The
tree acts back on a leaf through the leaf's *speed*, a factor on how fast it ages: a dormant spare
runs slower, and a leaf that a seq or a mutex holds back stands still. A functional dependency
(fdep) *forces* the signals of its dependents to 1 while its trigger has failed.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence

from hiersens.errors import ModelError, suggest
from hiersens.expr.syntax import Expression, name_in
from hiersens.expr.tasks import recursive, run
from hiersens.models.checking.cycles import find_cycle
from hiersens.models.kinds.trees import names_in
from hiersens.simulation.context import (
    RewardFlow,
    ShortfallSignals,
    SimulatedInstance,
    SimulatedProcess,
    SimulationContext,
    View,
)
from hiersens.simulation.machine.assembler import Operand, ReactionPhase, Register
from hiersens.simulation.numbers import InputScope
from hiersens.simulation.trees.dynamic_gates import SpareGates, in_order
from hiersens.simulation.trees.nodes import (
    FailureNode,
    LeafEvent,
    SimulatedDynamicGate,
    SimulatedGate,
    SimulatedLeaf,
    StandbyGroup,
    nodes_under,
)
from hiersens.simulation.trees.outputs import OutputFunctions, shortfall
from hiersens.simulation.trees.pools import RepairPools
from hiersens.simulation.trees.reading import TreeReader
from hiersens.simulation.trees.settling import SettlingMonitor
from hiersens.simulation.trees.standby import StandbyRun, own_leaves
from hiersens.structure.expansion import ResolvedNames, names_no_event
from hiersens.structure.tree import TreeUse


class TreeRun(SimulatedProcess):
    """The process of a tree.

    A node is *ordered* if a dynamic gate depends on when it failed, and not only on whether it has.
    `_own` holds each node's signal before any forcing, and `_signals` after it.
    """

    def __init__(
        self, context: SimulationContext, instance: SimulatedInstance, speed: Operand
    ) -> None:
        super().__init__(context, instance.title, instance.model.location)
        self._reader, self._scope = TreeReader(context, instance), instance.scope
        self._outline = outline = self._reader.outline
        self._use = self._reader.tree.root.use
        self._declaration = self._use.declaration
        self._values: dict[tuple[Expression, TreeUse], Register] = {}
        self._speed, self._spares = speed, SpareGates(context, outline)
        self._triggers = defaultdict[FailureNode, list[FailureNode]](list)
        self._restrictions = list[SimulatedDynamicGate]()
        for dependency in outline.dependencies:
            if dependency.function != "fdep":
                self._restrictions.append(dependency)
                continue
            for dependent in dependency.inputs[1:]:
                self._triggers[dependent].append(dependency.inputs[0])
        dynamic = [node for node in outline.nodes if isinstance(node, SimulatedDynamicGate)]
        self._ordered = self._with_triggers([*dynamic, *self._restrictions])
        self._forced = {node: self.code.variable() for node in self._triggers}
        restricted = _leaves(nodes_under(self._restrictions))
        self._free = {
            leaf: self.code.variable() for leaf in _leaves(outline.nodes) if leaf in restricted
        }
        self._processes, self._blocked = (
            dict[SimulatedLeaf, SimulatedProcess](),
            dict[FailureNode, Register](),
        )
        self._own, self._signals = dict[FailureNode, Operand](), dict[FailureNode, Operand]()
        self._pools = RepairPools(context, outline.pools)
        self._settling = SettlingMonitor(context, self._holding_each_other)
        self._standby = {
            n: StandbyRun(context, n) for n in outline.nodes if isinstance(n, StandbyGroup)
        }
        self._dormant = defaultdict[SimulatedLeaf, list[tuple[Operand, float]]](list)
        for group, standby in self._standby.items():
            for leaves, active in zip(own_leaves(group, outline.top), standby.active, strict=True):
                for leaf in leaves:
                    self._dormant[leaf].append((active, group.dormancy))
            if self._settling.is_needed and not group.switch_back:
                for member, active in zip(group.inputs, standby.active, strict=True):
                    self._settling.watch_duty(group, active, self._leaves_behind(member))
        self._write_nodes([outline.top, *outline.dependencies, *self._standby])
        self._pools.write(self._process, self._settling.leaf_scales)
        self._write_dependents()
        self._write_restrictions()
        self._check_order()

    def _write_nodes(self, roots: Iterable[FailureNode]) -> None:
        """Write the nodes under `roots` and no others, as a multistate leaf may have no failure."""
        needed = nodes_under(roots)
        for node in self._outline.nodes:
            if node in needed and node not in self._signals:
                self._own[node] = own = self._written(node)
                self._signals[node] = self.code.any_of([own, self._forced.get(node, 0.0)])

    @functools.cached_property
    def _ordered_leaves(self) -> dict[SimulatedLeaf, None]:
        ordered = self._ordered | nodes_under(self._standby)
        return _leaves(node for node in self._outline.nodes if node in ordered)

    def _loop(self, nodes: Iterable[FailureNode]) -> list[FailureNode]:
        """Return a cycle of nodes that force each other, or an empty list."""
        uses = {node: [*node.inputs, *self._triggers.get(node, ())] for node in nodes}
        return (find_cycle(uses) if self._triggers else None) or []

    @functools.cached_property
    def _order_recovers(self) -> bool:
        return any(self._processes[leaf].recovers() for leaf in self._ordered_leaves)

    def _with_triggers(self, roots: Iterable[FailureNode]) -> set[FailureNode]:
        """Return the nodes that can affect `roots`, as inputs or as triggers of an fdep."""
        found = nodes_under(roots)
        while new := {t for node in found for t in self._triggers.get(node, ())} - found:
            found |= nodes_under(new)
        return found

    def _leaves_behind(self, node: FailureNode) -> dict[SimulatedLeaf, None]:
        return _leaves(self._with_triggers([node]))

    def _holding_each_other(self) -> Iterable[dict[SimulatedLeaf, None]]:
        """Return the sets of leaves that can make each other dormant, or hold each other back."""
        spares = (
            n
            for n in self._outline.nodes
            if isinstance(n, SimulatedDynamicGate) and n.function == "spare"
        )
        return map(self._leaves_behind, (*spares, *self._standby, *self._restrictions))

    def _written(self, node: FailureNode) -> Operand:
        inputs = [self._signals[child] for child in node.inputs]
        if isinstance(node, LeafEvent):
            process = self._process(node.leaf)
            return process.down() if node.state is None else process.is_in(*node.state)
        if isinstance(node, SimulatedGate):
            return node.combine(inputs)
        if isinstance(node, StandbyGroup):
            return self._standby[node].write(inputs, self._process)
        assert isinstance(node, SimulatedDynamicGate)
        if node.function == "spare":
            return self._spares.gate(node, inputs)
        failed, self._blocked[node] = in_order(self.context, node.function, inputs)
        return failed

    def stress(self, leaf: SimulatedLeaf) -> Operand:
        """Return the signal of the factor on a leaf's ageing. Only a phased mission has one."""
        return 1.0

    def _process(self, leaf: SimulatedLeaf) -> SimulatedProcess:
        """Return the process of a leaf, which is written when it is first needed."""
        if leaf not in self._processes:
            code, factors = self.code, [self._free.get(leaf, 1.0), self.stress(leaf), leaf.share]
            for spare, factor in leaf.dormancy:
                if factor != 1 and (in_use := self._spares.in_use.get(spare, 1.0)) != 1:
                    factors.append(self._dormant_speed(in_use, factor))
            dormant_speeds = [
                self._dormant_speed(*each) for each in self._dormant[leaf] if each[1] != 1
            ]
            ageing_speeds = list[tuple[Register, Operand]]()

            def speed_at(own: Sequence[Operand]) -> Operand:
                if (ageing := self.context.product(own)) == 1:
                    return self._speed
                ageing_speeds.append((code.variable(), ageing))
                return self.context.product([self._speed, ageing_speeds[-1][0]])

            speed = speed_at([*factors, *dormant_speeds])
            if leaf.instance and (dormant_speeds or leaf in self._pools.service):
                served = leaf.instance._replace(
                    service=self._pools.service.get(leaf, 1.0),
                    own_repair_speed=speed_at(factors) if dormant_speeds else None,
                )
                write = functools.partial(self.context.kinds.process, self.context, served, speed)
            else:
                write = functools.partial(leaf.write, speed, leaf in self._ordered_leaves)
            process = self._processes[leaf] = self._settling.written(leaf, speed, write)
            for register, ageing in ageing_speeds:  # Nothing slows a part that is down.
                with self.context.reacting(ReactionPhase.SPEED, [ageing, down := process.down()]):
                    code.publish(register, self._full_or(down, ageing))
        return self._processes[leaf]

    def _dormant_speed(self, in_use: Operand, factor: float) -> Operand:
        if factor == 0:
            return in_use
        code, speed = self.code, self.code.variable()
        with self.context.reacting(ReactionPhase.SPEED, [in_use]):
            code.publish(speed, self._full_or(in_use, factor))
        return speed

    def _full_or(self, is_full: Operand, speed: Operand) -> Operand:
        """Write the speed that is 1 while `is_full`, and else `speed`."""
        return self.code.apply("+", is_full, self.code.apply("*", self.code.no(is_full), speed))

    def _write_dependents(self) -> None:
        """Make the dependents of each fdep follow their triggers, all together and just after."""
        code, released = self.code, self._write_release()
        for phase, is_ordered in (
            (ReactionPhase.FORCE, False),
            (ReactionPhase.FORCE_IN_ORDER, True),
        ):
            due = {
                self._forced[node]: code.any_of([self._signals[trigger] for trigger in triggers])
                for node, triggers in self._triggers.items()
                if (node in self._ordered) == is_ordered
            }
            with self.context.starting():
                for forced in due:
                    code.publish(forced, 0)
            if due:
                with self.context.reacting(phase, [*due.values(), *released]):
                    values = {forced: code.copy(value) for forced, value in due.items()}
                    for forced, value in values.items():
                        code.publish(forced, value)

    def _write_release(self) -> list[Register]:
        """Clear the forced signals after each change, so that a loop of fdeps cannot stay failed.

        They are then forced anew. Return the signals that are cleared.
        """
        if not self._loop(self._outline.nodes) or not self.recovers():
            return []
        loose = [signal for node, signal in self._forced.items() if node not in self._ordered]
        causes = [own for node, own in self._own.items() if not isinstance(node, SimulatedGate)]
        causes += (signal for node, signal in self._forced.items() if node in self._ordered)
        with self.context.reacting(ReactionPhase.FORCE, causes):
            for signal in loose:
                self.code.publish(signal, 0)
        return loose

    def _write_restrictions(self) -> None:
        """Stop a leaf from ageing while its failure would break a seq or a mutex."""
        code = self.code
        for leaf, is_free in self._free.items():
            breaches = []
            for rule in self._restrictions:
                if leaf not in _leaves(nodes_under([rule])):
                    continue
                self._check_restricted(leaf, rule)
                supposed = self._supposing(leaf, True, rule)
                if rule.function == "mutex":
                    breaches.append(code.at_least(2, supposed))
                else:
                    pairs = itertools.pairwise(supposed)
                    for (a, b), node in zip(pairs, rule.inputs[1:], strict=True):
                        breaches.append(code.all_of([code.none_of([a, self._signals[node]]), b]))
            allowed = code.none_of(breaches)
            with self.context.reacting(ReactionPhase.SPEED, [allowed]):
                code.publish(is_free, allowed)

    def _check_restricted(self, leaf: SimulatedLeaf, rule: SimulatedDynamicGate) -> None:
        stages, is_input = self._processes[leaf].stages(), leaf in _leaves(rule.inputs)
        if not stages or leaf in _leaves(self._triggers):
            problem = "can fail at once, which a seq or mutex cannot restrict; give it a rate"
        elif self._processes[leaf].has_scheduled_moves():
            problem = "keeps to dates, which a seq or mutex cannot put off; give it rates instead"
        elif stages > 1 and rule.function == "seq" and not is_input:
            problem = "lies within a gate under a seq, and is not exponential; name it in the seq"
        else:
            return
        raise ModelError(f"'{leaf.path}', in '{self.title}', {problem}", rule.location)

    def _supposing(self, leaf: SimulatedLeaf, is_down: bool, user: FailureNode) -> list[Operand]:
        """Return the signals that the inputs of `user` would have if the leaf were down, or up."""
        supposed, under = dict[FailureNode, Operand](), nodes_under(user.inputs)
        for node in (node for node in self._outline.nodes if node in under):
            if isinstance(node, LeafEvent) and node.leaf is leaf and node.state is None:
                own: Operand = float(is_down)
            elif supposed.keys().isdisjoint(node.inputs):
                continue
            elif isinstance(node, SimulatedGate):
                own = node.combine([supposed.get(x, self._signals[x]) for x in node.inputs])
            else:
                raise ModelError(
                    f"the effect of '{leaf.path}' passes through a dynamic gate of "
                    f"'{self.title}', which cannot be foreseen; write this part as a chain",
                    self.location,
                )
            supposed[node] = self.code.any_of([own, self._forced.get(node, 0.0)])
        return [supposed.get(node, self._signals[node]) for node in user.inputs]

    def _check_order(self) -> None:
        """Refuse the inputs of dynamic gates whose order of failure is not defined.

        Each input must be either up or down, and must change at times of its own.
        """
        negations = [node for node in self._own if isinstance(node, SimulatedGate) and node.negates]
        in_loops = (node in self._with_triggers(node.inputs) for node in negations)
        if not self._ordered.isdisjoint(negations) or (self._triggers and any(in_loops)):
            raise ModelError(
                f"a dynamic part of '{self.title}' holds a negation; move it above or beside it",
                self.location,
            )
        leaves = self._ordered_leaves
        with_states = _leaves(n for n in self._ordered if isinstance(n, LeafEvent) and n.state)
        stands = self.context.present_view is View.LONG_RUN and any(x.follows_clock for x in leaves)
        loop = self._loop(node for node in self._outline.nodes if node in self._ordered)
        for group in self._standby if stands else ():
            has_lifetimes = any(leaf.follows_clock for leaf in self._leaves_behind(group))
            if has_lifetimes and (group.switch_over or group.start_repair):
                raise ModelError(
                    f"the starts of '{group.path}' take time, so they do not stand at the mission "
                    "time, as its members do; give the measure a time",
                    group.location,
                )
        for leaf in leaves:
            process = self._processes[leaf]
            if leaf in with_states:
                problem = "has several states; write this part as a chain with rules"
            elif loop and process.recovers():
                problem = "is repaired, with a loop of dependencies; write this part as a chain"
            elif process in self.context.standing and not process.stages():
                problem = "has no sample paths; bind it to a lifetime"
            elif stands and process.stages() and not leaf.follows_clock:
                problem = (
                    "does not stand at the mission time, as others do; give the measure a time"
                )
            else:
                continue
            message = f"'{leaf.path}', in a dynamic part of '{self.title}', {problem}"
            raise ModelError(message, self.location)

    def down(self) -> Operand:
        return self._signals[self._outline.top]

    def is_in(self, state: Expression, scope: InputScope) -> Operand:
        scope = scope.extended(self._scope.names)
        names = self._reader.resolved(state, scope, self.title)
        if not names.are_named_in(state, self._use):
            raise names_no_event(state, self._declaration)
        value = run(self._value(state, self._use, scope, names))
        with self.context.reacting(ReactionPhase.SPEED, [value]):
            self.code.publish(holds := self.code.variable(), self.code.apply("!=", value, 0))
        return holds

    def _output(self, part: Expression) -> Operand:
        names = self._reader.resolved(part, self._scope, self.title)
        code, value = self.code, run(self._value(part, self._use, self._scope, names))
        fault = ModelError(
            f"'{part}' is infinite or undefined in some state, as 1/0 is; guard it with if(...)",
            part.location,
        )
        with self.context.reacting(ReactionPhase.OBSERVE, [value]):
            code.require(code.apply("==", code.apply("-", value, value), 0), fault)
        return value

    def reward(self, name: Expression) -> RewardFlow:
        rewards = self._declaration.rewards
        return RewardFlow(self._output(rewards[self.known("reward", name, rewards)]))

    def shortfall(self, load: Expression) -> ShortfallSignals:
        own = self._declaration.loads[name := self.known("load", load, self._declaration.loads)]
        return shortfall(self.context, name, own, self._scope, self._output(own.supply))

    @recursive
    async def _value(
        self, part: Expression, use: TreeUse, scope: InputScope, names: ResolvedNames
    ) -> Register:
        """Return the signal of an expression in the names of one use of a tree."""
        if (key := (part, use)) not in self._values:
            code, reader, named = self.code, self._reader, [x.name for x in names_in(part, {})]
            events = {
                x: reader.counted(names.events[use, x]) for x in named if (use, x) in names.events
            }
            self._write_nodes(itertools.chain(*events.values()))
            signals = {name: [self._signals[node] for node in own] for name, own in events.items()}
            for name in (x for x in named if (use, x) in names.rewards):
                signals[name] = [
                    await self._value(reward, owner, reader.tree.scopes[owner], names)
                    for reward, owner in names.rewards[use, name]
                ]
            with self.context.reacting(ReactionPhase.SPEED, itertools.chain(*signals.values())):
                sums = {name: code.copy(code.sum(own)) for name, own in signals.items()}
                value = OutputFunctions(self.context, sums, scope).write(part)
                self._values[key] = code.variable()
                code.publish(self._values[key], value)
        return self._values[key]

    def may_be(self, signal: Operand, value: bool) -> Operand:
        """Return the signal that the top can take this value, now or later.

        The bounds of each node follow from those of its inputs, taken as independent.
        """
        if signal is not self.down():
            return 1.0
        code, highest, lowest = (
            self.code,
            dict[FailureNode, Operand](),
            dict[FailureNode, Operand](),
        )
        both = not value or any(
            isinstance(node, SimulatedGate) and node.negates for node in self._signals
        )
        for node, own in self._own.items():
            highs, lows = ([bounds[x] for x in node.inputs] for bounds in (highest, lowest))
            highest[node], lowest[node] = 1.0, 0.0
            if isinstance(node, LeafEvent):
                process = self._processes[node.leaf]
                highest[node] = process.may_be(own, True)
                lowest[node] = code.none_of([process.may_be(own, False)]) if both else 0.0
            elif isinstance(node, SimulatedGate):
                highest[node] = node.combine(lows if node.negates else highs)
                lowest[node] = node.combine(highs if node.negates else lows) if both else 0.0
            elif isinstance(node, StandbyGroup):
                if not (node.failure_to_start or node.switch_over):
                    highest[node] = code.at_least(len(highs) - node.needed + 1, highs)
            elif node in self._blocked:
                for_good = [] if self._order_recovers else [self._blocked[node]]
                highest[node] = code.all_of([highs[0], code.none_of(for_good)])
            else:
                inputs = zip(node.inputs, highs, strict=True)
                highest[node] = code.all_of([x for n, x in inputs if not self._spares.is_shared(n)])
            if node in self._forced:
                highest[node] = 1.0
        top = self._outline.top
        return highest[top] if value else code.none_of([lowest[top]])

    def announced(self) -> Operand:
        """Return the signal that the detected failures alone fail the top.

        Diagnostics never detect a named state of a leaf, or the order of failures.
        """
        known = dict[FailureNode, Operand]()
        for node in self._own:
            if isinstance(node, SimulatedGate):
                known[node] = node.combine([known[child] for child in node.inputs])
            elif isinstance(node, LeafEvent) and node.state is None:
                known[node] = self._processes[node.leaf].announced()
            else:
                known[node] = 0.0
        return known[self._outline.top]

    def spurious_trips(self) -> list[RewardFlow]:
        return [flow for process in self._processes.values() for flow in process.spurious_trips()]

    def without_and_with(self, leaf: Expression) -> tuple[Operand, Operand, Operand]:
        events = [node for node in self._own if isinstance(node, LeafEvent)]
        with_states = _leaves(event for event in events if event.state)
        paths = {event.leaf.path: event for event in events if event.leaf not in with_states}
        if (name := name_in(leaf)) not in paths:
            message = f"'{self.title}' has no two-state leaf '{name}'; {suggest(name, paths)}"
            raise ModelError(message, leaf.location)
        event, top = paths[name], FailureNode((self._outline.top,))
        triggers = (dependency.inputs[0] for dependency in self._outline.dependencies)
        if event in nodes_under([*triggers, *self._standby]) or event.leaf in self._pools.service:
            message = (
                f"'{name}' acts on other events, so its importance is not simulated; use solve"
            )
            raise ModelError(message, leaf.location)
        (works,), (failed,) = (self._supposing(event.leaf, down, top) for down in (False, True))
        return works, failed, self._own[event]


def _leaves(nodes: Iterable[FailureNode]) -> dict[SimulatedLeaf, None]:
    return dict.fromkeys(node.leaf for node in nodes if isinstance(node, LeafEvent))
