"""Markov chains: from listed transitions, from variables and rules, or from a net.

A model checks its form as it is built, so its declaration must be registered by then. This file
sees to that, and the rest of the package imports from here.
"""

from hiersens.models.checking.declaration import declare
from hiersens.models.kinds.chains.commands import (
    NO_ACTION,
    CommandBranch,
    ModuleCommand,
    synchronisations,
)
from hiersens.models.kinds.chains.declaration import MarkovDeclaration
from hiersens.models.kinds.chains.generated import ModulesDeclaration, RulesDeclaration
from hiersens.models.kinds.chains.listed import ListedDeclaration
from hiersens.models.kinds.chains.matrices import Matrix, matrix_of
from hiersens.models.kinds.chains.models import (
    CTMC,
    DTMC,
    ChainModel,
    MarkovModel,
    RewardNet,
    Table,
)
from hiersens.models.kinds.chains.moves import (
    Rule,
    Schedule,
    Transition,
    as_rule,
    by_arrow,
    endpoints,
    is_delay,
)
from hiersens.models.kinds.chains.timers import factors, mission_clock, product, timer_of

__all__ = [
    "CTMC",
    "DTMC",
    "NO_ACTION",
    "ChainModel",
    "CommandBranch",
    "ListedDeclaration",
    "MarkovDeclaration",
    "MarkovModel",
    "Matrix",
    "ModuleCommand",
    "ModulesDeclaration",
    "RewardNet",
    "Rule",
    "RulesDeclaration",
    "Schedule",
    "Table",
    "Transition",
    "as_rule",
    "by_arrow",
    "endpoints",
    "factors",
    "is_delay",
    "matrix_of",
    "mission_clock",
    "product",
    "synchronisations",
    "timer_of",
]


@declare.register(ChainModel)
def _of_chain(model: ChainModel) -> MarkovDeclaration:
    if model.modules:
        return ModulesDeclaration(model)
    if model.variables:
        return RulesDeclaration(model, model.variables, model.rules)
    return ListedDeclaration(model)


@declare.register(RewardNet)
def _of_net(model: RewardNet) -> MarkovDeclaration:
    rules = {name: as_rule(transition) for name, transition in model.transitions.items()}
    return RulesDeclaration(model, model.places, rules)
