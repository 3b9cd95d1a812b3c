"""Fault trees and reliability block diagrams, with their dependencies, rewards and loads.

`models` has the classes, `gates` the gates, and `declaration` the checks. A model checks its form
as it is built, so its declaration must be registered by then. This file does that, and the rest of
the package imports from here.
"""

from hiersens.models.checking.declaration import Declaration, declare
from hiersens.models.kinds.trees.crews_and_standby import Crew, Shelf, Standby
from hiersens.models.kinds.trees.declaration import StructureDeclaration, declaration_of
from hiersens.models.kinds.trees.gates import (
    DEPENDENCIES,
    FAILURE_GATES,
    NUMBERED,
    SUCCESS_GATES,
    event_arguments,
)
from hiersens.models.kinds.trees.models import (
    CAUSE_MODELS,
    BlockDiagram,
    Blocks,
    CommonCause,
    Failures,
    FaultTree,
    RoutineDormancyTree,
    StructureModel,
)
from hiersens.models.kinds.trees.outputs import Load, heads, is_given, names_in, numbers_in
from hiersens.models.kinds.trees.wiring import DESCRIBING_COLUMNS

__all__ = [
    "CAUSE_MODELS",
    "DEPENDENCIES",
    "DESCRIBING_COLUMNS",
    "FAILURE_GATES",
    "NUMBERED",
    "SUCCESS_GATES",
    "BlockDiagram",
    "Blocks",
    "CommonCause",
    "Crew",
    "Failures",
    "FaultTree",
    "Load",
    "RoutineDormancyTree",
    "Shelf",
    "Standby",
    "StructureDeclaration",
    "StructureModel",
    "declaration_of",
    "event_arguments",
    "heads",
    "is_given",
    "names_in",
    "numbers_in",
]


@declare.register(FaultTree)
def _of_tree(tree: FaultTree) -> Declaration:
    return StructureDeclaration(tree, tree.events, tree.gates, [tree.top])


@declare.register(BlockDiagram)
def _of_diagram(diagram: BlockDiagram) -> Declaration:
    return StructureDeclaration(diagram, diagram.blocks, diagram.groups, [diagram.top])
