"""The public function `report`, which assembles the chapters into one HTML page.

The page opens with the answer in plain words. The assumptions, analyses and inputs follow.
"""

import html
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import attrs

from hiersens.analysis.request import Subject, as_system
from hiersens.analysis.safety.integrity import sil
from hiersens.analysis.uncertainty.propagation import uncertainty
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import HiersensError, ModelError, ModelWarning
from hiersens.models.base import Quantity, Value
from hiersens.output import PathLike, names_format, write_file
from hiersens.reporting.chapters import (
    assumptions,
    curves,
    output,
    parts,
    results,
    safety,
    summary,
    system,
)
from hiersens.reporting.chapters.study import Study
from hiersens.reporting.document import (
    Block,
    Chapter,
    Document,
    Grid,
    Text,
    as_page,
    as_sheets,
)
from hiersens.version import __version__

_SAMPLES, _FEW_SAMPLES = 4096, 200


@attrs.frozen(repr=False)
class Report:
    """One page on a measure, which shows in a notebook. It needs no network, and holds no script.

    Attributes:
        html: The whole page.
    """

    html: str
    _sources: Sequence[str] = ()
    _document: Document | None = attrs.field(default=None, eq=False)

    def __repr__(self) -> str:
        return f"<Report of {len(self.html):,} characters; save it as .html>"

    def _repr_html_(self) -> str:
        return (
            f'<iframe sandbox srcdoc="{html.escape(self.html)}" '
            'style="width:100%;height:40em;border:0"></iframe>'
        )

    def save(self, path: PathLike, /) -> None:
        """Write the page to `path` as HTML or, if that ends in .xlsx, its tables as a workbook.

        >>> import pathlib, tempfile
        >>> import hiersens as hs
        >>> page = hs.report(hs.repairable(mttf=990, mttr=hs.Parameter("repair", 10)))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page.save(path := pathlib.Path(folder, "pump.html"))
        ...     path.read_text("utf-8") == page.html
        True
        """
        if names_format(path, "pdf") or names_format(path, "csv"):
            raise ModelError(
                f"a report cannot be written as '{path}'; end it in .html or .xlsx, and for a PDF "
                "print the page from a browser"
            )
        if self._document is None or not names_format(path, "xlsx"):
            write_file(path, self.html, "html", self._sources)
            return
        from hiersens.workbook import as_workbook

        write_file(path, as_workbook(list(as_sheets(self._document))), "xlsx", self._sources)


def _blocks(study: Study, *writers: Callable[[Study], Iterable[Block]]) -> list[Block]:
    """Collect the writers' blocks. Where a writer fails, a note gives the reason."""
    blocks: list[Block] = []
    for writer in writers:
        try:
            for block in writer(study):
                blocks.append(block)
        except HiersensError as error:
            blocks.append(Text(f"Not available: {error.message}.", "note"))
    return blocks


def _chapters(study: Study) -> list[Chapter]:
    """Return the chapters that have content. The warnings are added to them later."""
    opening = [summary.answer(study), *summary.changes(study)]

    def spread(study: Study) -> Iterable[Block]:
        if any(each.distribution is not None for each in study.catalog.parameters.values()):
            samples = _FEW_SAMPLES if study.is_laborious else _SAMPLES
            found = uncertainty(study.system, study.measure, samples=samples)
            opening.append(results.interval(study, found))
            yield from results.uncertainty(study, found)

    def integrity(study: Study) -> Iterable[Block]:
        if study.is_safety_function:
            found = sil(study.system, study.use, time=study.time)
            opening.insert(1, safety.verdict(found))
            yield from safety.integrity(found)

    def of_a_tree(writer: Callable[[Study], Iterable[Block]]) -> list[Block]:
        is_apt = isinstance(study.component, TreeComponent) and not study.is_of_output
        return _blocks(study, writer) if is_apt else []

    sheets = _blocks(study, system.sheets)
    lost = "downtime" if parts.is_downtime(study) else "probability of failure"
    advice = "What moves it" if study.maximize is None else "What would improve it"
    chapters = [
        Chapter("answer", "Summary", opening),
        Chapter("results", "Results", _blocks(study, results.measures)),
        Chapter("assumptions", "Assumptions and warnings", _blocks(study, assumptions.assumptions)),
        Chapter("system", "The system", sheets[:1] + _blocks(study, system.hierarchy)),
        Chapter("safety", "Safety integrity", _blocks(study, integrity)),
        Chapter("shares", f"Where the {lost} comes from", of_a_tree(parts.shares)),
        Chapter("ranking", advice, _blocks(study, curves.changes, results.ranking)),
        Chapter("importance", "The importance of the parts", of_a_tree(parts.importance)),
        Chapter("cut-sets", "Minimal cut sets", of_a_tree(parts.cut_sets)),
        Chapter("output", "Levels of output", _blocks(study, output.levels)),
        Chapter("curves", "Over time", _blocks(study, curves.over_time)),
        Chapter("uncertainty", "Uncertainty", _blocks(study, spread)),
        Chapter("drawings", "Further drawings", sheets[1:]),
        Chapter("inputs", "Inputs", _blocks(study, system.inputs)),
        Chapter("methods", "Methods and files", _blocks(study, system.methods)),
    ]
    return [chapter for chapter in chapters if chapter.blocks]


def _without_folders(message: str, sources: Sequence[str]) -> str:
    """A report is handed on, and the folders of its author's machine are nobody else's concern."""
    for path in sorted(sources, key=len, reverse=True):
        message = message.replace(path, Path(path).name)
    return message


def _with_warnings(chapter: Chapter, messages: Sequence[str]) -> Chapter:
    if chapter.id == "answer" and messages:
        count = "is a warning" if len(messages) == 1 else f"are {len(messages):,} warnings"
        notice = f"There {count}. Read the chapter on assumptions before you rely on this result."
        return chapter._replace(blocks=[*chapter.blocks, Text(notice, "warning")])
    if chapter.id == "assumptions":
        first: Block = Text("Reading and solving this model gave no warning.")
        if messages:
            first = Grid("Warnings", ("Warning",), [(each,) for each in messages], printed=200)
        return chapter._replace(blocks=[first, *chapter.blocks])
    return chapter


def report(
    subject: Subject,
    /,
    measure: Value | None = None,
    *,
    model: Value | None = None,
    time: Quantity | None = None,
    maximize: bool | None = None,
) -> Report:
    """Return one HTML page: the answer in plain words, what to change, and what stands behind it.

    It holds the model's assumptions and warnings, its drawings, the ranking, any importance, cut
    sets, curves and uncertainty, the inputs and the methods. It prints on A4.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        model: The model whose drawings, importance, cut sets and curves are shown. By default the
            measure's own.
        time: When those are taken, such as "1 yr". By default the measure's own time.
        maximize: Whether more of the measure is better, where the system does not declare
            it and its expression does not show it.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf=hs.Parameter("life", 990), mttr=hs.Parameter("repair", 10))
    >>> "3.65 days" in hs.report(pump).html  # Its downtime in a year.
    True
    """
    given = attrs.evolve(as_system(subject))  # A system warns only once, and its copy again.
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        study = Study(given, measure, model, time, maximize)
        chapters = _chapters(study)
    for warning in {str(each.message): each for each in caught}.values():
        warnings.warn(warning.message, stacklevel=2)
    own = [str(each.message) for each in caught if issubclass(each.category, ModelWarning)]
    messages = [_without_folders(each, given.sources) for each in (*given.warnings, *own)]
    messages = list(dict.fromkeys(messages))
    facts = {"Author": given.author, "Date": given.date, "Revision": given.revision}
    if files := system.files(study):
        facts["Model file"] = files[0].name
    document = Document(
        given.name or "Dependability report",
        given.doc,
        facts | {"Made with": f"hiersens {__version__}"},
        [_with_warnings(chapter, messages) for chapter in chapters],
    )
    return Report(as_page(document), given.sources, document)
