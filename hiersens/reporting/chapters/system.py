"""The report's chapters on the model itself: drawings, hierarchy, inputs and methods."""

import hashlib
import warnings
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from markupsafe import Markup

from hiersens.errors import ModelWarning
from hiersens.expr.folding import is_constant
from hiersens.expr.syntax import Name
from hiersens.formats.model_file import writer
from hiersens.models.base import Model, Parameter
from hiersens.models.kinds.chains import MarkovModel
from hiersens.models.kinds.trees import StructureModel
from hiersens.options import option
from hiersens.reporting.chapters.study import Study, unasked
from hiersens.reporting.diagrams.descriptions.hierarchy import Influence, uses_under
from hiersens.reporting.diagrams.sheets.atlas import Atlas
from hiersens.reporting.document import Block, Figure, FileListing, Grid, Text, marked, number
from hiersens.version import __version__

MOST_SHEETS = 200
_KINDS = {
    "ctmc": "Markov chain",
    "dtmc": "Markov chain in steps",
    "srn": "stochastic Petri net",
    "rbd": "block diagram",
    "semi_markov": "semi-Markov process",
    "leaf": "formula",
    "maintained": "maintained part",
}


def _atlases(study: Study) -> Iterator[Atlas]:
    """Yield the drawings of the model, and then of those that hand it numbers."""
    drawn, count = set[Model](), 0
    if study.component is not None:
        yield (atlas := Atlas(study.system, study.use, time=study.time, most_pages=MOST_SHEETS))
        drawn, count = atlas.models, len(atlas.sheets)
    catalog = study.catalog
    listed = [x for x in study.models if x in catalog.titles and None not in x.inputs.values()]
    for model in sorted(listed, key=lambda model: -len(catalog.below([model]))):
        if model not in drawn and count < MOST_SHEETS:
            found = []
            with unasked():
                name, room = Name(catalog.title(model)), MOST_SHEETS - count
                found.append(
                    Atlas(study.system, name, time=study.time, most_pages=room, first=count + 1)
                )
            for atlas in found:
                drawn, count = drawn | atlas.models, count + len(atlas.sheets)
                yield atlas


def sheets(study: Study) -> Iterator[Block]:
    """The first block is the sheet of the top, if there is any."""
    for place, atlas in enumerate(_atlases(study)):
        if not place and not atlas.sheets and isinstance(study.model, MarkovModel | StructureModel):
            sentence = "`{}` is too large for a sheet. With Graphviz, draw gives a picture of it."
            yield Text(marked(sentence, study.title), "note")
        for page in atlas.pages():
            sheet = atlas.sheets[page.id]
            caption = marked("*Sheet {}: {}.*", sheet.number, page.title)
            if (parent := sheet.parent) is not None:
                link = Markup('<a href="#{}">sheet {}</a>').format(parent.id, parent.number)
                caption += marked(" It is a part of {}.", link)
            elif sheet.item is not None and study.when:
                caption += marked(" The probabilities are those{}.", study.when)
            yield Figure(page.svg, caption, page.id)
        if not atlas.is_whole:
            limit = f"Only {MOST_SHEETS} sheets are drawn, and the deepest are left out."
            yield Text(f"{limit} To see a part, give draw its {option('model')}.", "note")


def hierarchy(study: Study) -> Iterator[Block]:
    catalog = study.catalog
    tops = (
        catalog.tops() if study.call is None else [catalog.binding(study.call.arguments[0]).model]
    )
    below = (use for use in uses_under(catalog, tops, None) if use.depth)
    if not any(use.depth > 1 or use.model in catalog.titles for use in below):
        return  # The first sheet shows it all.
    found = uses_under(catalog, tops, Influence(study.system, study.measure))
    # A part of the library is a model for each count, and has one influence for them all.
    uses = list({(use.user, use.title): use for use in found}.values())
    rows = [
        (use.title, _KINDS.get(kind := use.model.kind, kind.replace("_", " ")), use.influence, doc)
        for use in uses
        for doc in [" ".join(use.model.doc.split()) * (use.model in catalog.titles)]
    ]
    note = marked(
        "Each model is followed by those that it uses. Its influence is the per cent by which `{}` "
        "changes for 1% of its result, through the model above it.",
        study.name,
    )
    columns, levels = ("Model", "Kind", "Influence", "Description"), [use.depth for use in uses]
    yield Grid("Hierarchy", columns, rows, note, 2, 25, 100, levels=levels).filled()


def _input(study: Study, name: str, parameter: Parameter) -> tuple[object, ...]:
    is_free = is_constant(parameter.value)
    return (
        name,
        study.units.typed(name) if is_free else None,
        "" if is_free else repr(parameter.value),
        " to ".join(map(repr, parameter.range)),
        "" if parameter.distribution is None else repr(parameter.distribution),
        parameter.doc,
        "overridden" * (name in study.system.fixed),
    )


def inputs(study: Study) -> Iterator[Block]:
    if rows := [_input(study, *entry) for entry in study.catalog.parameters.items()]:
        unit = study.system.time_unit
        yield Grid(
            "Inputs",
            ("Parameter", "Value", "Formula", "Range", "Distribution", "Description", "Source"),
            rows,
            f"A time that has no unit is in {unit}, and a rate is per {unit}. A year is 8760 h.",
            printed=400,
            digits=7,
        ).filled()


def files(study: Study) -> list[Path]:
    return [path for path in map(Path, dict.fromkeys(study.system.sources)) if path.is_file()]


def methods(study: Study) -> Iterator[Block]:
    lines = study.solver.methods
    lines.append("Derivatives: exact, by one reverse pass through every level.")
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy"))
    rows = [line.split(": ", 1) if ": " in line else ["Note", line] for line in lines]
    rows.append(["Programs", f"hiersens {__version__}, {libraries}"])
    rows += (
        [f"The file {path.name}", f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}"]
        for path in files(study)
    )
    note = marked("The methods are those by which `{}` was solved.", study.name)
    yield Grid("Methods", ("Subject", "Method or version"), rows, note, shown=40, printed=200)
    caption = "The whole model, with any overrides. Save it as a .yaml file to reproduce this page."
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        text = writer.write(study.system)
    # The writer's warnings concern this copy alone, so they become comments in it.
    yield FileListing(
        caption, "".join(f"# {number(str(each.message))}\n" for each in caught) + text
    )
