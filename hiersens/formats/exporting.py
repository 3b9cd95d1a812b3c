"""What the writers of Open-PSA MEF and Galileo share.

Those formats hold flat fault trees, so each top model is expanded into one formula, with a warning
of whatever is lost. Each event and gate then gets a unique name that the format allows.
"""

from collections.abc import Callable, Hashable, Mapping

from hiersens.components.trees.dependency_groups.leaves import DependentPart
from hiersens.components.trees.logic.encoding import GraphEnvironment, TreeEncoding
from hiersens.components.trees.logic.outline import TreeOutline
from hiersens.errors import Location, ModelError, listed, warn
from hiersens.expr.tasks import Task
from hiersens.hierarchy.component import Component, Scope
from hiersens.hierarchy.lowering import Lowering
from hiersens.models.kinds.event_trees import EventTree
from hiersens.models.kinds.trees import Blocks, FaultTree, StructureModel
from hiersens.models.system import System
from hiersens.structure.expansion import expand
from hiersens.structure.tree import ExpandedTree, TreeNode

StandIns = Mapping[TreeNode, tuple[Component, str]]


def outlines(
    system: System,
    lowering: Lowering,
    target: str,
    event_trees: bool = False,
    kept: Callable[[ExpandedTree[Scope]], Task[StandIns]] | None = None,
) -> dict[str, TreeOutline]:
    """Return each top model as a formula, by its title, and warn of all else that is lost.

    `kept` gives a leaf and a path for each house event and common-cause member, if the target can
    hold those as they are.
    """
    catalog = lowering.catalog
    tops = [
        m for m in catalog.tops() if isinstance(m, StructureModel) and None not in m.inputs.values()
    ]
    tops = [top for top in tops if event_trees or not isinstance(top, EventTree)]
    if not tops:
        raise ModelError(f"{target} holds only fault trees, and no top model is one; write YAML")
    lost = [f"the model '{catalog.title(model)}'" for model in catalog.tops() if model not in tops]
    lost += [f"the measure '{name}'" for name in system.measures]
    for tree in (top for top in tops if isinstance(top, FaultTree | Blocks)):
        lost += [f"the reward '{name}'" for name in tree.rewards]
        lost += [f"the load '{name}'" for name in tree.loads]
    lost += ["the correlations"] * bool(system.correlations)
    if lost:
        warn_of_loss(f"{target} cannot hold {listed(lost)}")
    if system.time_unit != "h":
        warn_of_loss(
            f"{target} cannot hold the time unit but in a comment, which other tools do not read; "
            f"its numbers are in '{system.time_unit}'"
        )

    async def outline(top: StructureModel) -> TreeOutline:
        scope, idle = await lowering.inputs(top(), {}, {}), not isinstance(top, EventTree)
        tree = await expand(
            GraphEnvironment(lowering), top, scope, whole=True, idle=idle, keep_groups=bool(kept)
        )
        stand_ins = {} if kept is None else await kept(tree)
        return (await TreeEncoding(lowering, tree).encode(stand_ins)).outline()

    found = {catalog.title(top): lowering.lower(outline(top)) for top in tops}
    leaves = (leaf for outline in found.values() for leaf in outline.logic.leaves)
    if groups := [
        leaf.dependency_group.title for leaf in leaves if isinstance(leaf, DependentPart)
    ]:
        raise refusal(target, groups)
    return found


def warn_of_loss(message: str, location: Location | None = None) -> None:
    warn(f"{message}; write YAML to lose nothing", location)


def refusal(target: str, things: list[str]) -> ModelError:
    return ModelError(f"{target} cannot hold {listed(dict.fromkeys(things))}; write YAML instead")


class UniqueNames:
    """Gives each thing a name that the target allows, and that nothing else has."""

    def __init__(self, allowed: Callable[[str], str]) -> None:
        self.allowed = allowed
        self.changed: dict[str, str] = {}
        self._given: dict[Hashable, str] = {}
        self._taken: dict[str, int] = {}

    def of(self, wish: str, thing: Hashable = None) -> str:
        """Return the name of `thing`, as near to `wish` as may be.

        A wish that starts with # is for something that had no name, so that a change is not
        reported.
        """
        if (wish, thing) not in self._given:
            name = base = self.allowed(wish.lstrip("#"))
            while name in self._taken:
                self._taken[base] += 1
                name = f"{base}_{self._taken[base]}"
            self._given[wish, thing], self._taken[name] = name, 1
            if name != wish and "#" not in wish:
                self.changed[wish] = name
        return self._given[wish, thing]

    def report(self, target: str) -> None:
        if self.changed:
            renamed = listed((f"'{old}' as '{new}'" for old, new in self.changed.items()), 4)
            warn_of_loss(f"{target} cannot hold some names, and has {renamed}")
