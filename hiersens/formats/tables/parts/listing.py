"""The Python interface to parts lists: `read_parts`, and the `PartsList` that it returns."""

import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from hiersens import tables
from hiersens.analysis.results import Result
from hiersens.errors import ModelError
from hiersens.expr.syntax import Number
from hiersens.formats.tables.parts import sources
from hiersens.formats.tables.parts.headers import named_columns
from hiersens.formats.tables.parts.rows import PartsSheet
from hiersens.formats.tables.parts.structures import PartsModelBuilder
from hiersens.models.base import Value
from hiersens.models.kinds.trees import BlockDiagram, FaultTree
from hiersens.output import PathLike

if TYPE_CHECKING:
    import pandas

_COLUMNS = ("tag", "subsystem", "qty", "needed", "rate", "mttf", "mttr")


@attrs.frozen(eq=False, repr=False, slots=False)
class PartsList(Result):
    """The rows of a parts list, from `read_parts`. Print it to see how they were read.

    `diagram` and `fault_tree` make a model of them.
    """

    _usual_rows: ClassVar = 40

    _sheet: PartsSheet

    @functools.cached_property
    def _rows(self) -> PartsModelBuilder:
        """One builder serves all models, so they share parameters and can be in one system."""
        return PartsModelBuilder(self._sheet)

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        def text(number: Number | None) -> str:
            return "" if number is None else repr(number)

        return _COLUMNS, [
            (
                *(part.tag, part.subsystem, part.qty, part.needed or part.qty),
                *(text(part.failure if part.kind == kind else None) for kind in ("rate", "mttf")),
                text(part.mttr),
            )
            for part in self._sheet.parts
        ]

    def to_dict(self) -> dict[str, Any]:
        return {"parts": [dict(zip(_COLUMNS, row, strict=True)) for row in self._table()[1]]}

    def diagram(self, top: Value | None = None, **keys: object) -> BlockDiagram:
        """Return a block diagram of the parts. By default, `top` is all the rows in series.

        `top` names subsystems and tags. The `keys` are any others of a `BlockDiagram`.

        >>> import pandas, hiersens as hs
        >>> sheet = {"Tag": ["P-1", "P-2"], "MTTF (h)": [90, 40], "MTTR (h)": [10, 10]}
        >>> pumps = hs.read_parts(pandas.DataFrame(sheet)).diagram("parallel(P-1, P-2)")
        >>> round(hs.solve(pumps).value, 12)
        0.02
        """
        return self._rows.model(BlockDiagram, {"top": top, **keys})

    def fault_tree(self, top: Value | None = None, **keys: object) -> FaultTree:
        """Return a fault tree, in which a tag or a subsystem stands for its failure.

        By default, `top` is the failure of any row. The `keys` are any others of a `FaultTree`.

        >>> import pandas, hiersens as hs
        >>> sheet = {"Tag": ["P-1", "P-2"], "MTTF (h)": [90, 40], "MTTR (h)": [10, 10]}
        >>> pumps = hs.read_parts(pandas.DataFrame(sheet)).fault_tree("and(P-1, P-2)")
        >>> round(hs.solve(pumps).value, 12)
        0.02
        """
        return self._rows.model(FaultTree, {"top": top, **keys})


def read_parts(
    source: "PathLike | pandas.DataFrame",
    /,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> PartsList:
    """Read a table that has a row for each part, with its tag and how often it fails.

    A row is `Qty` equal parts, of which `Needed` must work. It gives a failure rate, a FIT, an MTTF
    or an MTBF and, if the part is repaired, an MTTR. A unit stands in the heading or in the cell.
    The figures become parameters, such as "P-101.rate" and "P-101.mttr".

    Args:
        source: A CSV or XLSX file, or a data frame.
        sheet: The sheet of a workbook. By default the first that holds a parts list.
        columns: Headings other than the usual ones, for any of tag, subsystem, qty, needed, rate,
            fit, mttf and mttr. A unit may follow, as in {"mttf": "Life (yr)"}.

    >>> import pandas, hiersens as hs
    >>> sheet = pandas.DataFrame({"Tag": ["FN-1"], "Qty": [2], "FIT": [500], "MTTR": ["8 h"]})
    >>> parts = hs.read_parts(sheet)
    >>> parts
    tag   subsystem  qty  needed  rate     mttf  mttr
    ----  ---------  ---  ------  -------  ----  ----
    FN-1               2       2  500 FIT        8 h
    >>> round(hs.rank(parts.diagram())["FN-1.rate"].scaled, 4)
    1.0
    """
    named = named_columns(columns or {}, None)
    if isinstance(source, str | os.PathLike):
        return PartsList(sources.in_file(Path(source), sheet, named, None))
    if not hasattr(source, "notna") or not hasattr(source, "columns"):
        raise TypeError(f"expected a path or a pandas data frame, got a {type(source).__name__}")
    if sheet is not None:
        raise ModelError("a data frame has no sheets; leave out 'sheet'")
    return PartsList(sources.in_frame(source, named))
