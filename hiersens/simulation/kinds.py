"""The table that gives the simulated process for each class of model.

A new kind of model takes a row in `PROCESSES`, or in `LIVES` if it is only a time to failure.
"""

from collections.abc import Callable

from hiersens.errors import ModelError
from hiersens.models.base import Model
from hiersens.models.kinds.chains import MarkovModel, RulesDeclaration
from hiersens.models.kinds.event_trees import EventTree
from hiersens.models.kinds.leaves import BuiltInLeaf
from hiersens.models.kinds.lifetimes import Job, Lifetime
from hiersens.models.kinds.maintained import MaintainedPart
from hiersens.models.kinds.missions import PhasedMission
from hiersens.models.kinds.own_leaves import OwnLeaf
from hiersens.models.kinds.queues import QueueingNetwork
from hiersens.models.kinds.task_graphs import TaskGraph
from hiersens.models.kinds.trees import StructureModel
from hiersens.models.lifetimes import DISTRIBUTIONS
from hiersens.simulation.context import SimulatedInstance, SimulatedProcess, SimulationContext
from hiersens.simulation.durations import Duration
from hiersens.simulation.machine.assembler import Operand
from hiersens.simulation.processes import leaves
from hiersens.simulation.processes.jobs import JobRun
from hiersens.simulation.processes.listed import ListedChain
from hiersens.simulation.processes.maintained import MaintainedRun
from hiersens.simulation.processes.missions import MissionRun
from hiersens.simulation.processes.queues import QueuesRun
from hiersens.simulation.processes.rules import RuleChain
from hiersens.simulation.processes.task_graphs import TasksRun
from hiersens.simulation.trees.tree import TreeRun

Key = type[Model] | str  # A class of model, or the name of a built-in leaf.


def _chain(
    context: SimulationContext, instance: SimulatedInstance, speed: Operand
) -> SimulatedProcess:
    has_rules = isinstance(context.catalog.declarations[instance.model], RulesDeclaration)
    return (RuleChain if has_rules else ListedChain)(context, instance, speed)


def _event_tree(
    context: SimulationContext, instance: SimulatedInstance, speed: Operand
) -> SimulatedProcess:
    raise ModelError(
        f"the event tree '{instance.title}' is not simulated; use solve", instance.location
    )


# Non-repairable models whose lifetime can be drawn directly. Each serves as a leaf or a clock.
LIVES: dict[Key, Callable[[SimulationContext, SimulatedInstance], Duration | None]] = {
    **dict.fromkeys(DISTRIBUTIONS, leaves.distributed),
    Lifetime: leaves.by_formula,
    OwnLeaf: leaves.own_life,
}
PROCESSES: dict[
    Key, Callable[[SimulationContext, SimulatedInstance, Operand], SimulatedProcess]
] = {
    "repairable": leaves.repairable,
    "proof_tested": leaves.proof_tested,
    OwnLeaf: leaves.own_curve,
    MarkovModel: _chain,
    Job: JobRun,
    PhasedMission: MissionRun,
    QueueingNetwork: QueuesRun,
    TaskGraph: TasksRun,
    MaintainedPart: MaintainedRun,
    StructureModel: TreeRun,
    EventTree: _event_tree,
}


def _keys(model: Model) -> list[Key]:
    return [model.name] if isinstance(model, BuiltInLeaf) else list(type(model).__mro__)


class ProcessTable:
    def life(self, context: SimulationContext, instance: SimulatedInstance) -> Duration | None:
        found = (LIVES[key](context, instance) for key in _keys(instance.model) if key in LIVES)
        return next(found, None)

    def process(
        self, context: SimulationContext, instance: SimulatedInstance, speed: Operand
    ) -> SimulatedProcess:
        if (life := self.life(context, instance)) is not None:
            return leaves.non_repairable(context, instance.title, instance.location, life, speed)
        for key in _keys(instance.model):
            if key in PROCESSES:
                return PROCESSES[key](context, instance, speed)
        raise ModelError(f"'{instance.title}' cannot be simulated; use solve", instance.location)
