"""Which models can be the total of a common-cause group: single parts with constant failure rates.

Each subset of the members is the same part, with its share of those rates.
"""

from collections.abc import Callable

from hiersens.errors import LimitError, Location, ModelError
from hiersens.expr.syntax import Expression, label
from hiersens.models.base import Model
from hiersens.models.checking.declaration import Declaration
from hiersens.models.kinds.chains import CTMC, ListedDeclaration, is_delay
from hiersens.models.kinds.leaves import BuiltInLeaf
from hiersens.models.kinds.trees.declaration import StructureDeclaration
from hiersens.models.kinds.trees.models import BlockDiagram, FaultTree
from hiersens.models.measures import ANNOUNCED, SPURIOUS_TRIPS

# The inputs that are shared out, each with the operator that gives it its share.
_OF_LEAVES = {
    "exponential": {"rate": "*"},
    "repairable": {"mttf": "/"},
    "proof_tested": {"rate": "*"},
}
_OF_SAFETY_GROUPS = {
    "safety_group": dict.fromkeys(("hidden_rate", "detected_rate", "safe_rate"), "*"),
    "channels": dict.fromkeys(("rate", "detected_rate"), "*"),
}


def only_leaf(declaration: Declaration) -> Expression | None:
    """Return the leaf of a tree or a diagram that is nothing but that leaf."""
    if not isinstance(declaration, StructureDeclaration):
        return None
    if not isinstance(model := declaration.model, FaultTree | BlockDiagram):
        return None
    is_plain = not (declaration.has_dependency_groups or declaration.dependencies)
    return declaration.leaves.get(label(model.top) or "") if is_plain else None


def channel_rates(model: Model) -> dict[str, str]:
    """Return the inputs that hold a channel's failure rates, if it is a built-in safety group."""
    rates = _OF_SAFETY_GROUPS.get(model.name, {})
    # Without the reward, it only has the name of the library's part.
    is_built_in = isinstance(model, CTMC) and ANNOUNCED in model.rewards
    return rates if is_built_in and rates.keys() <= model.inputs.keys() else {}


def shared_inputs(model: Model, count: Callable[[str], float]) -> dict[str, str]:
    """Return the inputs that hold the failure rates of a built-in part, if it is a single one.

    `count` gives the value of an input.
    """
    if isinstance(model, BuiltInLeaf):
        return _OF_LEAVES.get(model.name, {})
    if not (rates := channel_rates(model)):
        return {}
    assert isinstance(model, CTMC)
    is_single = (
        count("n") == 1 if "n" in model.inputs else repr(model.variables.get("working")) == "1"
    )
    return rates if is_single else {}


def has_one_up_state(declaration: Declaration) -> bool:
    """Whether this is a listed CTMC that starts in its only up state, and leaves at constant rates.

    Those rates are then its failure rates.
    """
    if not isinstance(declaration, ListedDeclaration):
        return False
    model, states, marked = declaration.model, declaration.states, declaration.marked
    if not isinstance(model, CTMC) or model.timers or model.time_varying:
        return False
    up = [state for state in states if (state in marked) == (model.up is not None)]
    scheduled = (ends for schedule in model.scheduled.values() for ends in schedule.moves)
    return (
        up == (list(model.initial) or list(states)[:1])
        and len(up) == 1
        and all(source == target or source not in up for source, target in scheduled)
        and not any(is_delay(x) for (source, _), x in declaration.written.items() if source in up)
        and SPURIOUS_TRIPS not in model.rewards
    )


def unshareable(group: str, location: Location | None) -> ModelError:
    return ModelError(
        f"the total of '{group}' must be a probability, or one part with constant failure rates: "
        "exponential(), repairable(), periodically_tested(), a safety_group of one channel, or a "
        "ctmc that lists one up state. For another model, write each member's own failures and the "
        "common ones as separate events, each with its share of the rates",
        location,
    )


def too_many_subsets(group: str, most: int, location: Location | None) -> LimitError:
    """The remedy is the beta model, since fewer factors would omit the largest common causes."""
    return LimitError(
        f"the group '{group}' has more than {most:,} subsets; use the model beta, in which every "
        "common cause fails all the members",
        location,
    )
