"""The table that gives the class of component for each class of model.

A new kind of model takes a row in `KINDS`. `lowering_of` hands the table to a `Lowering`, which
turns a system's models and measures into the expression graph.
"""

from collections.abc import Callable, Sequence
from typing import Any

from hiersens.components.chains.measures import ContinuousChain, DiscreteChain, ScheduledChain
from hiersens.components.leaves import closed_forms
from hiersens.components.leaves.tested import ProofTested
from hiersens.components.trees.tree import TreeComponent
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import ComponentFactory
from hiersens.hierarchy.lowering import Lowering
from hiersens.models.base import Model
from hiersens.models.kinds.chains import CTMC, DTMC, MarkovModel, RewardNet
from hiersens.models.kinds.event_trees import EventTree
from hiersens.models.kinds.leaves import BuiltInLeaf
from hiersens.models.kinds.lifetimes import Job, Lifetime, SemiMarkov
from hiersens.models.kinds.maintained import MaintainedPart
from hiersens.models.kinds.missions import PhasedMission
from hiersens.models.kinds.own_leaves import OwnLeaf
from hiersens.models.kinds.queues import QueueingNetwork
from hiersens.models.kinds.task_graphs import TaskGraph
from hiersens.models.kinds.trees import Blocks, FaultTree, StructureModel
from hiersens.models.lifetimes import DISTRIBUTIONS
from hiersens.models.system import System, catalog_of

CLOSED_FORMS: dict[str, ComponentFactory] = {
    **dict.fromkeys(DISTRIBUTIONS, closed_forms.BuiltInLife),
    "exponential": closed_forms.ExponentialLife,
    "erlang": closed_forms.ErlangLife,
    "repairable": closed_forms.Repairable,
    "proof_tested": ProofTested,
}


# The less common components are imported on first use, to keep start-up short.


def _chain(chain: MarkovModel) -> ComponentFactory:
    if chain.timers:
        from hiersens.components.regenerative.chains import TimedChain

        return TimedChain
    if chain.time_varying:
        from hiersens.components.chains.varying_chain import VaryingChain

        return VaryingChain
    return ScheduledChain if chain.scheduled else ContinuousChain


def _maintained(_: MaintainedPart) -> ComponentFactory:
    from hiersens.components.regenerative.maintained import Maintained

    return Maintained


def _semi_markov(_: SemiMarkov) -> ComponentFactory:
    from hiersens.components.regenerative.chains import SemiMarkovChain

    return SemiMarkovChain


def _job(_: Job) -> ComponentFactory:
    from hiersens.components.regenerative.jobs import JobCompletion

    return JobCompletion


def _tree(model: StructureModel) -> ComponentFactory:
    if not (isinstance(model, FaultTree | Blocks) and (model.rewards or model.loads)):
        return TreeComponent
    from hiersens.components.trees.output.component import TreeWithOutput

    return TreeWithOutput


def _event_tree(_: EventTree) -> ComponentFactory:
    from hiersens.components.event_trees.sequences import EventTreeComponent

    return EventTreeComponent


def _mission(_: PhasedMission) -> ComponentFactory:
    from hiersens.components.missions.mission import Mission

    return Mission


def _queues(_: QueueingNetwork) -> ComponentFactory:
    from hiersens.components.queues.network import QueueingComponent

    return QueueingComponent


def _task_graph(_: TaskGraph) -> ComponentFactory:
    from hiersens.components.task_graphs.completion import Completion

    return Completion


def _own_leaf(leaf: OwnLeaf) -> ComponentFactory:
    from hiersens.components.leaves.own import OwnCurve, OwnLife

    return OwnCurve if leaf.repaired else OwnLife


# Each class of model, and how a model of that class picks its class of component.
KINDS: dict[type[Model], Callable[[Any], ComponentFactory]] = {
    BuiltInLeaf: lambda leaf: CLOSED_FORMS[leaf.name],
    OwnLeaf: _own_leaf,
    Lifetime: lambda _: closed_forms.LifeByFormula,
    CTMC: _chain,
    RewardNet: _chain,
    MaintainedPart: _maintained,
    DTMC: lambda _: DiscreteChain,
    SemiMarkov: _semi_markov,
    Job: _job,
    StructureModel: _tree,
    PhasedMission: _mission,
    QueueingNetwork: _queues,
    TaskGraph: _task_graph,
    EventTree: _event_tree,
}


def kind_of(model: Model) -> ComponentFactory:
    return next(KINDS[each] for each in type(model).__mro__ if each in KINDS)(model)


def lowering_of(
    system: System, measures: Sequence[Expression] = (), notes: bool = False
) -> Lowering:
    """Return a new lowering for a system, which is also valid for these measures."""
    return Lowering(catalog_of(system, measures), system.settings, kind_of, notes)
