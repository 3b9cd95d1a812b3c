"""Divides a model into linked sheets: one for each submodel, and more where A4 is too small.

An `Atlas` is that set of sheets. It is laid out once, and can then be filled in for other values of
the parameters, at the cost of one evaluation.
"""

import contextlib
import functools
import math
import re
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.analysis.request import Subject, as_system, component_asked
from hiersens.components.event_trees.sequences import EventTreeComponent
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import HiersensError, LimitError
from hiersens.expr.folding import is_constant
from hiersens.hierarchy.component import Component
from hiersens.hierarchy.program import Program
from hiersens.models.base import Quantity, Value
from hiersens.reporting.diagrams.descriptions.chains import transitions_of
from hiersens.reporting.diagrams.descriptions.event_trees import EventTreeDiagram
from hiersens.reporting.diagrams.descriptions.flows import flow_of
from hiersens.reporting.diagrams.descriptions.items import NETWORK, SUBMODEL, DiagramItem, bottom_up
from hiersens.reporting.diagrams.descriptions.structures import StructureDiagram
from hiersens.reporting.diagrams.marks import Marks
from hiersens.reporting.diagrams.sheets import blocks, fault_trees, networks
from hiersens.reporting.diagrams.sheets.blocks import BlockPage
from hiersens.reporting.diagrams.sheets.boxes import SheetContext
from hiersens.reporting.diagrams.sheets.canvas import SheetCanvas, SheetLink
from hiersens.reporting.diagrams.sheets.chains import ChainPage
from hiersens.reporting.diagrams.sheets.event_trees import MOST_BRANCHES, EventTreePage
from hiersens.reporting.diagrams.sheets.fault_trees import FaultTreePage
from hiersens.reporting.diagrams.sheets.flows import MOST_ARROWS, FlowPage
from hiersens.reporting.diagrams.sheets.networks import NetworkPage

MOST_PAGES = 400
_MOST_DEPENDENCIES = 7  # On the sheet of their tree. More get a sheet of their own.
_UNCHANGED: Mapping[str, float] = {}


class RenderedSheet(NamedTuple):
    """A sheet with its numbers. In `svg`, a link to another sheet is "#" and its `id`."""

    id: str
    title: str
    parent: str | None
    svg: str


@attrs.define(eq=False)
class AtlasSheet:
    """A sheet without its numbers. Sheets are numbered from 1, each before those under it."""

    title: str
    parent: "AtlasSheet | None"
    layout: FaultTreePage | BlockPage | NetworkPage | ChainPage | EventTreePage | FlowPage
    item: DiagramItem | None
    id: str = ""
    number: int = 0


def _shortened(gate: DiagramItem, most: int, first: int | None = None) -> None:
    """Split a gate that has more than `most` inputs, by items that continue it on other sheets.

    If `first` is given, it is the limit for the lowest of those items, which hold the inputs
    themselves.
    """
    while len(gate.inputs) > (limit := first or most):
        size, parts, done = math.ceil(len(gate.inputs) / math.ceil(len(gate.inputs) / limit)), [], 0
        for start in range(0, len(gate.inputs), size):
            part = attrs.evolve(gate, literal=None, inputs=gate.inputs[start : start + size])
            part.continues, part.description = True, f"inputs {done + 1} to "
            done += part.count
            part.description += str(done)
            parts.append(part)
        gate.inputs, first = parts, None


def _within_limits(root: DiagramItem) -> None:
    """Split each gate that is too wide for a sheet, and name an unnamed top after its submodel."""
    for item in list(bottom_up(root)):
        if item.is_gate:
            in_blocks = blocks.MOST_IN_SERIES if item.kind == "series" else blocks.MOST_IN_PARALLEL
            # Many small gates share a page side by side, and do not take one each.
            small = sum(x.is_gate and not any(y.is_gate for y in x.inputs) for x in item.inputs)
            first = fault_trees.COLUMNS if item.in_tree and small > fault_trees.COLUMNS else None
            _shortened(item, fault_trees.MOST_INPUTS if item.in_tree else in_blocks, first)
        elif item.kind == SUBMODEL and len(item.inputs) > 1 + _MOST_DEPENDENCIES:
            rest = DiagramItem("or", None, item.inputs[1:], "dependencies", continues=True)
            _shortened(rest, fault_trees.MOST_INPUTS)
            item.inputs[1:] = [rest]
        if item.kind == SUBMODEL and item.inputs[0].is_gate and not (top := item.inputs[0]).name:
            top.name, top.path, top.description = item.name, item.path, item.description


class Atlas:
    """The drawings of a model, with those of its submodels.

    `model` and `time` are as for `draw`. A model that has no drawing, such as a formula or a
    large chain, has no pages. `is_whole` is False if pages were left out, past `most_pages`.
    The pages are numbered from `first`, and `models` are those that they show.

    >>> import hiersens as hs
    >>> pair = hs.FaultTree(name="pair", events={"a": 0.1, "b": hs.Parameter("p", 0.2)},
    ...                     top="and(a, b)")
    >>> atlas = Atlas(hs.FaultTree(name="plant", events={"pumps": pair, "c": 0.01},
    ...                            top="or(pumps, c)"))
    >>> [(page.id, page.title, page.parent) for page in atlas.pages()]
    [('page-plant', 'plant', None), ('page-pumps', 'pumps', 'page-plant')]
    >>> ">0.05<" in atlas.page("page-pumps", {"p": 0.5}).svg
    True
    """

    def __init__(
        self,
        subject: Subject,
        /,
        model: Value | None = None,
        *,
        time: Quantity | None = None,
        most_pages: int = MOST_PAGES,
        first: int = 1,
    ) -> None:
        self._lowering, component, at = component_asked(as_system(subject), model, time)
        # The sheet that shows what is in an item, by its `_home_key`.
        self._homes: dict[Hashable, AtlasSheet | None] = {}
        self._canvases: dict[AtlasSheet, SheetCanvas] = {}
        self._diagram: StructureDiagram | None = None
        self._repeated: set[DiagramItem] = set()
        self.is_whole, sheets = True, list[AtlasSheet]()
        self.models = {component.instance.model} if component.instance else set()
        if isinstance(component, TreeComponent):
            self._diagram = StructureDiagram(self._lowering, component, at)
            root = self._diagram.root
            self.models |= {item.model for item in bottom_up(root) if item.model}
            # Split before any marks are asked for, so that the new items get theirs.
            _within_limits(root)
            sheets = self._paged(root, most_pages)
        elif isinstance(component, EventTreeComponent):
            if len(component.declaration.endings) <= MOST_BRANCHES:
                page = EventTreePage(EventTreeDiagram(self._lowering, component, at))
                sheets = [AtlasSheet(component.title, None, page, None)]
        else:
            with contextlib.suppress(LimitError):  # A state space that large fits no sheet.
                if layout := self._leaf_page(component):
                    sheets = [AtlasSheet(component.title, None, layout, None)]
        self.sheets = {sheet.id: sheet for sheet in _numbered(sheets, first)}

    def _leaf_page(self, component: Component | None) -> ChainPage | FlowPage | None:
        if (flow := flow_of(self._lowering, component)) is not None:
            return FlowPage(flow) if len(flow.arrows) <= MOST_ARROWS else None
        chain = transitions_of(self._lowering, component)
        page = None if chain is None else ChainPage(chain)
        return page if page and page.is_small else None

    def _paged(self, root: DiagramItem, most: int) -> list[AtlasSheet]:
        """Assign sheets breadth first, so that any that are left out are the deepest."""
        sizes, uses = dict[DiagramItem, int](), Counter[DiagramItem]()
        for item in bottom_up(root):
            sizes[item] = min(1 + sum(sizes[x] for x in item.inputs if item.is_gate), 10**6)
            uses.update(item.inputs)
        self._repeated = {item for item, count in uses.items() if count > 1}
        sheets: list[AtlasSheet] = []
        queue: list[tuple[DiagramItem, AtlasSheet | None]] = [(root, None)]
        self._homes[root] = None
        for item, parent in queue:  # The list grows as it is read.
            if (layout := self._layout(item, sizes)) is None:
                continue
            if len(sheets) == most:
                self.is_whole = False
                break
            title = item.path or item.name or f"part of {parent.title if parent else ''}"
            title += f", {item.description}" * (item.continues and bool(item.description))
            sheets.append(sheet := AtlasSheet(title, parent, layout, item))
            opened = layout.opened if isinstance(layout, FaultTreePage | BlockPage) else {}
            self._homes |= dict.fromkeys([_home_key(item), *opened], sheet)
            stack, unread = item.inputs[::-1], set(opened)
            while stack:  # In the order in which they are written.
                if (below := stack.pop().shown) in unread:
                    unread.remove(below)
                    stack += reversed(below.inputs)
                elif _home_key(below) not in self._homes:
                    self._homes[_home_key(below)] = None
                    queue.append((below, sheet))
        return sheets

    def _layout(
        self, item: DiagramItem, sizes: Mapping[DiagramItem, int]
    ) -> FaultTreePage | BlockPage | NetworkPage | ChainPage | FlowPage | None:
        if item.kind == NETWORK:
            return NetworkPage(item) if len(item.inputs) <= networks.MOST_LINKS else None
        if item.kind != SUBMODEL and not item.is_gate:
            try:
                return self._leaf_page(item.leaf)
            except HiersensError:  # Solving the tree above it has warned of the same fault.
                return None

        def may_open(gate: DiagramItem) -> bool:
            is_free = gate is item or gate not in self._homes
            return gate.is_gate and gate.in_tree == item.in_tree and is_free

        roots = item.inputs if item.kind == SUBMODEL else [item]
        if item.in_tree:
            return FaultTreePage(roots, may_open, sizes)
        page = BlockPage(roots, may_open, sizes)
        closed = (x for gate in page.opened for x in gate.inputs if x not in page.opened)
        if any(map(may_open, closed)):  # An overview is then clearer than some groups in full.
            return BlockPage(
                roots, lambda x: may_open(x) and (x is roots[0] or not _is_detail(x)), sizes
            )
        return page

    def _link(self, item: DiagramItem) -> SheetLink | None:
        home = self._homes.get(_home_key(item.shown))
        return None if home is None else SheetLink(home.id, home.number)

    def canvas(self, sheet: AtlasSheet) -> SheetCanvas:
        if sheet not in self._canvases:
            self._canvases[sheet] = canvas = SheetCanvas(sheet.title)
            sheet.layout.draw(canvas, SheetContext(self._link, self._repeated))
        return self._canvases[sheet]

    def marks(self, sheet: AtlasSheet, values: Mapping[str, float] = _UNCHANGED) -> Marks:
        if self._diagram is not None and not self._diagram.is_solved:
            return {}
        if isinstance(layout := sheet.layout, ChainPage | EventTreePage | FlowPage):
            return layout.marks(values)
        assert self._diagram is not None
        items = [key for key in self.canvas(sheet).keys if isinstance(key, DiagramItem)]
        opened = () if isinstance(layout, NetworkPage) else layout.opened
        return self._diagram.marks(items, opened, values)

    def page(self, id: str, values: Mapping[str, float] = _UNCHANGED) -> RenderedSheet:
        """Return one page, with free parameters at these `values`, which must `suit` the atlas.

        The values are in the system's unit of time.
        """
        sheet = self.sheets[id]
        svg = self.canvas(sheet).svg(self.marks(sheet, values))
        return RenderedSheet(id, sheet.title, sheet.parent.id if sheet.parent else None, svg)

    def pages(self, values: Mapping[str, float] = _UNCHANGED) -> list[RenderedSheet]:
        """Return every page, each before those that it opens."""
        return [self.page(id, values) for id in self.sheets]

    @functools.cached_property
    def _structure(self) -> Program:
        return Program(self._lowering, [])

    def suits(self, values: Mapping[str, float]) -> bool:
        """Whether these values leave the structure as it is. If not, make a new atlas."""
        catalog, program = self._lowering.catalog, self._structure
        known = catalog.parameters
        if not all(name in known and is_constant(known[name].value) for name in values):
            return False
        names = [name for name in values if name in program.names]
        if any(name in catalog.structural and name not in names for name in values):
            return False
        cases = np.array([values[name] for name in names], float).reshape(-1, 1)
        return bool(program.suits(names, cases)[0])


def _is_detail(group: DiagramItem) -> bool:
    """Whether it is a named group of several parts, with no named group in it."""
    has_groups = any(each.is_gate and each.name for each in group.inputs)
    return bool(group.name) and len(group.inputs) > 3 and not has_groups


def _home_key(item: DiagramItem) -> Hashable:
    """Return the key of an item's sheet. Uses of one chain with the same inputs share a sheet."""
    return item if item.leaf is None else item.leaf


def _numbered(sheets: list[AtlasSheet], first: int) -> list[AtlasSheet]:
    """Order and number the sheets, each before those under it.

    An id comes from the sheet's title, so that it survives most edits of the model.
    """
    under: dict[AtlasSheet | None, list[AtlasSheet]] = {}
    for sheet in reversed(sheets):
        under.setdefault(sheet.parent, []).append(sheet)
    ordered, stack, taken = list[AtlasSheet](), under.get(None, []), set[str]()
    while stack:
        ordered.append(sheet := stack.pop())
        stack += under.get(sheet, [])
        sheet.number = first + len(ordered) - 1
        sheet.id = "page-" + re.sub(r"[^A-Za-z0-9]+", "-", sheet.title).strip("-")[:60]
        if sheet.id in taken or first > 1:
            sheet.id += f"_{sheet.number}"
        taken.add(sheet.id)
    return ordered
