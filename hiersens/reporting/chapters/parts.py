"""The report's chapters on which parts of a fault tree or a block diagram matter.

`shares` divides the probability of failure among the parts, `importance` lists their importance
measures, and `cut_sets` lists the likeliest minimal cut sets.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence

import attrs

from hiersens import tables
from hiersens.analysis.structure import cut_sets as minimal
from hiersens.analysis.structure.importance import group_importance
from hiersens.analysis.structure.importance import importance as importance_of
from hiersens.analysis.structure.shares import DowntimeShare, downtime_shares
from hiersens.components.trees.tree import TreeComponent
from hiersens.hierarchy.component import UpDownBehaviour
from hiersens.hierarchy.lowering import Lowering
from hiersens.models.kinds.trees import StructureModel
from hiersens.reporting.chapters.study import Study
from hiersens.reporting.document import Block, Grid, Text, marked

_LARGEST_SHARES, _CUT_SETS = 30, 100
_INDEX = re.compile(r"\[(\d+|\*)\]( \(each of .*)?")
_IMPORTANCE = {
    "name": "Part",
    "probability": "Probability of failure",
    "criticality": "Criticality",
    "birnbaum": "Birnbaum importance",
    "raw": "Risk achievement worth",
    "rrw": "Risk reduction worth",
}


def is_downtime(study: Study) -> bool:
    """Whether the report's probability of failure is a long-run fraction of time spent down."""
    return (
        study.course is UpDownBehaviour.RECOVERS
        and study.moment is None
        and not study.is_safety_function
    )


def _describer(study: Study) -> Callable[[str], str]:
    """Return a function that gives the description of a part, from its path."""
    tree = study.component
    assert isinstance(tree, TreeComponent) and isinstance(tree.context, Lowering)
    trees = [model for model in study.models if isinstance(model, StructureModel)]
    if not any(model.descriptions or model.attributes for model in trees):
        return lambda path: ""
    known = {
        _INDEX.sub("", use.prefix + name): text
        for use in tree.context.lower(tree.expanded(idle=True)).scopes
        for name, text in use.declaration.descriptions.items()
    }
    return lambda path: known.get(_INDEX.sub("", path), "")


def shares(study: Study) -> Iterator[Block]:
    """Yield the table of the largest shares, each under the row that it is part of."""
    found, described = downtime_shares(study.system, study.use, time=study.time), _describer(study)
    size = {"": float("inf")}
    for row in found:
        size[row.name] = min(abs(row.unavailability), size[row.parent])
    largest = {row.name for row in sorted(found, key=lambda row: -size[row.name])[:_LARGEST_SHARES]}
    note = marked(
        "`{}` is failed with the probability {}{}. Parts that have failed together share that "
        "equally, so the outermost rows add up to 100%.",
        *(study.title, found.probability, study.when),
    )

    def grid(rows: Sequence[DowntimeShare]) -> Grid:
        minutes = [row.downtime if is_downtime(study) else None for row in rows]
        cells = [
            (
                *(tables.with_copies(row.name, row.copies), described(row.name)),
                *(tables.percent(row.share), row.unavailability),
                None if down is None else tables.Amount(down, down, "min/yr"),
            )
            for row, down in zip(rows, minutes, strict=True)
        ]
        columns = ("Part", "Description", "Share", "Probability", "Downtime")
        levels, most = [row.level - 1 for row in rows], _LARGEST_SHARES + 10
        return Grid("Shares", columns, cells, note, 2, most, most, levels=levels).filled()

    shown = grid([row for row in found if row.level == 1 or row.name in largest])
    if len(shown.rows) < len(found):
        fewer = note + " Only the largest parts of a row are listed under it."
        shown = attrs.evolve(shown, note=fewer, whole=grid(list(found)))
    yield shown


def _groupings(study: Study) -> Iterator[str]:
    """Yield the columns of a parts list that sort its parts into a few kinds."""
    for model in (each for each in study.models if isinstance(each, StructureModel)):
        for column, cells in model.attributes.items():
            if 1 < len(set(cells.values())) <= len(cells) / 3:
                yield column


def importance(study: Study) -> Iterator[Block]:
    system, use, time = study.system, study.use, study.time
    _, columns, rows = importance_of(system, use, time=time).to_tables()[0]
    places = [columns.index(key) for key in _IMPORTANCE]
    cells, described = [[row[at] for at in places] for row in rows], _describer(study)
    for row in cells:
        row[1:3] = described(row[0]), row[1], tables.percent(row[2])
    note = marked(
        "For `{}`{}. Criticality is the share of its probability of failure that would go if the "
        "part never failed, and the risk reduction worth is the factor by which it would fall. The "
        "risk achievement worth is the factor by which it rises once the part has failed. The "
        "Birnbaum importance is its difference between the part failed and the part working.",
        study.title,
        study.when,
    )
    part, *headings = _IMPORTANCE.values()
    columns = (part, "Description", *headings)
    yield Grid("Importance", columns, cells, note, bar=3, near_one=False).filled()
    for column in list(dict.fromkeys(_groupings(study)))[:3]:
        groups = group_importance(system, column, use, time=time)
        yield Grid(
            "Importance of groups",
            (column, "Criticality", _IMPORTANCE["rrw"]),
            [(row.name, tables.percent(row.criticality), row.rrw) for row in groups],
            marked("The same for all the parts of one `{}` together.", column),
            bar=1,
            shown=8,
            printed=8,
            near_one=False,
        )


def _count(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about 10^{math.log10(count):.1f}"


def cut_sets(study: Study) -> Iterator[Block]:
    found = minimal.cut_sets(study.system, study.use, time=study.time, limit=_CUT_SETS)
    if 0 in found.by_order:
        yield Text(marked("`{}` is failed even while every part works.", study.title))
        return
    sizes = [f"{_count(count)} of size {size}" for size, count in list(found.by_order.items())[:6]]
    split = f": {', '.join(sizes)}{' and so on' * (len(found.by_order) > 6)}" * bool(sizes)
    if len(sizes) == 1:
        split = f", of size {next(iter(found.by_order))}"
    yield Text(
        marked(
            "A minimal cut set is a least set of parts whose failure is enough to fail `{}`. "
            "It has {}{}. {}",
            study.title,
            _count(found.total),
            split,
            marked("*No single part fails it.*" if found.total and 1 not in found.by_order else ""),
        )
    )
    if found.house_events:
        houses = ", ".join(found.house_events[:20])
        yield Text(marked("These are held at their value of 0 or 1: {}.", houses), "note")
    if len(found):
        described = _describer(study)
        rows = [
            (
                ", ".join(f"{x} ({text})" if (text := described(x)) else x for x in each.events),
                *(len(each.events), each.probability),
            )
            for each in found
        ]
        yield Grid(
            "Cut sets",
            ("Parts that have failed together", "Size", "Probability"),
            rows,
            f"The {len(found)} likeliest, with their probabilities{study.when}.",
            bar=2,
        )
