"""Describes a fault tree, a block diagram or a network: its items, with their numbers.

The items are the events, gates and submodels as the model writes them. Each has a probability of
failure, and a share of the top's. A model that cannot be solved is still drawn, with a warning.
"""

from collections.abc import Collection, Mapping

from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import HiersensError, warn
from hiersens.expr.graph import Node
from hiersens.hierarchy.lowering import Lowering
from hiersens.reporting.diagrams.descriptions.items import COPIES, EVENT, DiagramItem, items_of
from hiersens.reporting.diagrams.descriptions.numbers import TreeNumbers
from hiersens.reporting.diagrams.marks import Mark, Marks


class StructureDiagram:
    """The items under `root`, with their numbers at `time`, or in the long run if that is None.

    In a model with more than `most_leaves` leaves at all depths, each submodel is one box, unless
    it shares events with its parent or the model has a crew, a shelf or a standby group.
    """

    def __init__(
        self,
        lowering: Lowering,
        tree: TreeComponent,
        time: Node | None,
        most_leaves: int | None = None,
    ) -> None:
        self.title = tree.title
        self._leaf_paths: Collection[str] = ()
        whole = True
        if most_leaves is not None and (
            len(lowering.lower(tree.outline(expand=True)).logic.paths) > most_leaves
        ):
            outer = lowering.lower(tree.outline(expand=False))
            self._leaf_paths = set(outer.logic.paths)
            # Dynamic gates and synchronised leaves need more of a submodel than its probability.
            whole = bool(outer.places) or _is_synchronised(lowering, tree, time)
        self.root, outline = lowering.lower(items_of(tree, whole))
        self._numbers: TreeNumbers | None = None
        try:
            self._numbers = TreeNumbers(lowering, tree, self.root, outline, time, whole)
        except HiersensError as error:  # The structure is worth drawing without its numbers.
            warn(f"the drawing is not shaded: {error.message}", error.location)

    @property
    def is_solved(self) -> bool:
        return self._numbers is not None

    def is_leaf(self, item: DiagramItem) -> bool:
        """Whether it is a basic event, or a submodel that is drawn as one box."""
        return item.kind == EVENT or (item.model is not None and item.path in self._leaf_paths)

    def inputs(self, item: DiagramItem) -> list[DiagramItem]:
        """Return what is drawn under an item, with each copy and each class of states apart."""
        found, stack = [], [] if self.is_leaf(item) else item.inputs[::-1]
        while stack:
            if (below := stack.pop()).kind == COPIES:
                stack += reversed(below.inputs)
            else:
                found.append(below.by_state or below)
        return found

    def marks(
        self,
        items: Collection[DiagramItem],
        unshaded: Collection[DiagramItem],
        values: Mapping[str, float],
    ) -> Marks:
        """Return the marks of `items`, with free parameters at these `values`.

        A share takes a pass over the whole tree, so the `unshaded` items get none.
        """
        return {} if self._numbers is None else self._numbers.marks(items, unshaded, values)

    def mark(self, item: DiagramItem, with_share: bool = True) -> Mark:
        """Return the mark of one item, at the model's own values."""
        return self.marks([item], [] if with_share else [item], {}).get(item, Mark())


def _is_synchronised(lowering: Lowering, tree: TreeComponent, time: Node | None) -> bool:
    try:
        return lowering.lower(tree.is_synchronised(time))
    except HiersensError:  # Solving the tree meets the same fault, and warns of it.
        return False
