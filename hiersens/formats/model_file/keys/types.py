"""The one table from a model's `type` to its class and its keys."""

from types import MappingProxyType
from typing import NamedTuple

from hiersens.formats.model_file.items import FileItem
from hiersens.formats.model_file.keys import shapes
from hiersens.formats.model_file.keys.chains import (
    CHAIN,
    IN_TIME,
    JOB,
    MAINTAINED,
    NET,
    SEMI_MARKOV,
)
from hiersens.formats.model_file.keys.queues import QUEUES
from hiersens.formats.model_file.keys.shapes import Shapes
from hiersens.formats.model_file.keys.trees import DIAGRAM, EVENT_TREE, FAULT_TREE, MISSION, NETWORK
from hiersens.formats.model_file.keys.values import Readers, expressions
from hiersens.models.base import Model
from hiersens.models.kinds.chains import CTMC, DTMC, RewardNet
from hiersens.models.kinds.event_trees import EventTree
from hiersens.models.kinds.lifetimes import Job, Lifetime, SemiMarkov
from hiersens.models.kinds.maintained import MaintainedPart
from hiersens.models.kinds.missions import PhasedMission
from hiersens.models.kinds.networks import Network
from hiersens.models.kinds.queues import QueueingNetwork
from hiersens.models.kinds.task_graphs import TaskGraph
from hiersens.models.kinds.trees import BlockDiagram, FaultTree


class ModelType(NamedTuple):
    """All that the reader and the JSON Schema need to know of one type of model."""

    build: type[Model]
    readers: Readers  # How the value of each key is read.
    required: tuple[str, ...]
    shapes: Shapes = MappingProxyType({})  # Where the field of the class does not tell the shape.


TYPES: dict[str, ModelType] = {
    "ctmc": ModelType(CTMC, {**CHAIN, **IN_TIME}, (), shapes.OF_STATES),
    "dtmc": ModelType(DTMC, CHAIN, (), shapes.OF_STATES),
    "semi_markov": ModelType(SemiMarkov, SEMI_MARKOV, ("transitions",), shapes.OF_STATES),
    "lifetime": ModelType(Lifetime, dict.fromkeys(("cdf", "survival"), FileItem.expression), ()),
    "maintained": ModelType(MaintainedPart, MAINTAINED, ("life", "repair_time"), shapes.OF_STATES),
    "job": ModelType(Job, JOB, ("work",), shapes.OF_JOBS),
    "srn": ModelType(RewardNet, NET, ("places", "transitions"), shapes.OF_NETS),
    "fault_tree": ModelType(FaultTree, FAULT_TREE, ("top",), shapes.OF_TREES),
    "event_tree": ModelType(EventTree, EVENT_TREE, ("sequences",), shapes.OF_EVENT_TREES),
    "rbd": ModelType(BlockDiagram, DIAGRAM, ("top",), shapes.OF_TREES),
    "network": ModelType(Network, NETWORK, ("links", "terminals"), shapes.OF_TREES),
    "phased_mission": ModelType(PhasedMission, MISSION, ("phases",), shapes.OF_MISSIONS),
    "queueing_network": ModelType(QueueingNetwork, QUEUES, ("stations",), shapes.OF_QUEUES),
    "task_graph": ModelType(
        TaskGraph,
        {"tasks": expressions, "groups": expressions, "top": FileItem.expression},
        ("top",),
    ),
}
