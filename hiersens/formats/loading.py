"""Reads files of any format, follows their imports, and builds one validated `System`.

A format's reader is imported only when a file of that format is met, to keep start-up short.
"""

import functools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from hiersens.errors import Location, ModelError, keeping_warnings, suggest, warn
from hiersens.expr.syntax import Expression
from hiersens.expr.tasks import recursive, run
from hiersens.formats.contents import Contents, add
from hiersens.formats.detection import InputFormat, detect, may_be_a_parts_list, opens_a_model_file
from hiersens.formats.text import is_workbook, read_text, tidied
from hiersens.formats.time_units import commented_unit
from hiersens.memory import building
from hiersens.models.base import Model, Parameter
from hiersens.models.correlations import COPULAS
from hiersens.models.kinds.trees import BlockDiagram, Failures
from hiersens.models.system import System, catalog_of

if TYPE_CHECKING:
    from hiersens.formats.mef.registry import Registry
    from hiersens.formats.model_file.document import ModelFileDocument
    from hiersens.formats.prism import reader as prism
    from hiersens.formats.prism.chains import ChainBuilder
    from hiersens.formats.tables import matrices
    from hiersens.formats.tables.parts.rows import PartsSheet


def load(
    path: str | os.PathLike[str], /, *more: str | os.PathLike[str], components: Iterable[Model] = ()
) -> System:
    """Read and validate model files. Several files make one system.

    The content tells the format: YAML, JSON, Open-PSA, Galileo, SHARPE, PRISM, a matrix or a parts
    list. `components` are parts and leaves of your own, which the files can then use by name.

    >>> import pathlib, tempfile
    >>> import hiersens as hs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pump.yaml")
    ...     _ = path.write_text("measures: {life: mttf(exponential(rate=2 /d))}")
    ...     hs.solve(hs.load(path))["life"]
    12.0
    """
    reader = _SystemLoader(components)
    with building(), keeping_warnings(reader.warnings):
        for each in (path, *more):
            run(reader.file(Path(each), None))
        return reader.system()


def loads(text: str, /, *, components: Iterable[Model] = ()) -> System:
    """Read and validate a model file's text, as `load` does. Imports start at the current folder.

    >>> import hiersens as hs
    >>> hs.solve(hs.loads("measures: {life: mttf(exponential(rate=2 /d))}"))["life"]
    12.0
    """
    reader = _SystemLoader(components)
    with building(), keeping_warnings(reader.warnings):
        run(reader.text(text, Path("<text>"), imported=False))
        return reader.system()


def _no_table(path: Path) -> ModelError:
    from hiersens.formats.tables.parts.sources import no_header

    other = "the table holds no square matrix, and "
    return ModelError(other + no_header({}, None).message, Location(str(path), 1))


class _SystemLoader:
    """Reads the files of one system.

    A model file or a table is added at once. Other formats wait until all files are known.
    """

    def __init__(self, components: Iterable[Model]) -> None:
        self.contents = Contents(components)
        self.warnings: list[str] = []
        self._read: dict[str, ModelFileDocument | None] = {}  # By real path, as are the next two.
        self._open: dict[str, Path] = {}
        self._marked: dict[str, dict[str, Expression]] = {}  # An import's up or down.
        self._unitless: list[tuple[Location, InputFormat]] = []
        self._mef: Registry | None = None
        self._galileo: list[tuple[str, str]] = []
        self._prism: list[prism.PrismFile] = []
        self._scripts: list[tuple[str, Path]] = []

    @recursive
    async def file(self, path: Path, imported_at: Location | None) -> None:
        if "\0" in str(path):
            raise ModelError("the file's name holds a null character; remove it")
        identity, imported = os.path.realpath(path), imported_at is not None
        if identity in self._open:
            trail = list(self._open.values())[list(self._open).index(identity) :]
            raise ModelError(
                f"a cycle of imports: {' -> '.join(map(str, (*trail, path)))}; remove one",
                imported_at,
            )
        if identity in self._read:
            if not imported and (document := self._read[identity]):
                document.add_heading_and_measures()
        elif is_workbook(path):
            self._read[identity] = None
            self._workbook(path, imported)
        else:
            self._open[identity] = path
            self._read[identity] = await self.text(read_text(path, imported_at), path, imported)
            del self._open[identity]

    async def text(self, text: str, path: Path, imported: bool) -> "ModelFileDocument | None":
        """Read a text of any format. Return it if it is a model file."""
        text, start = tidied(text), Location(str(path), 1)
        if may_be_a_parts_list(text, path.suffix):
            from hiersens.formats.tables.parts import sources

            if sheet := sources.alone_in_text(text, str(path)):
                self._parts(sheet, path)
                return None
        named = commented_unit(text, str(path))
        match format := detect(text):
            case InputFormat.MODEL_FILE:
                return await self._model_file(text, path, imported)
            case InputFormat.SHARPE if imported:
                message = "a SHARPE script cannot be imported; convert it to YAML first"
                raise ModelError(message, start)
            case InputFormat.SHARPE:
                self._scripts.append((text, path))
                return None
            case InputFormat.MEF:
                from hiersens.formats.mef.registry import Registry

                self._mef = self._mef or Registry()
                self._mef.names_its_unit |= bool(named)
                await self._mef.document(text, path)
            case InputFormat.GALILEO:
                self._galileo.append((text, str(path)))
            case InputFormat.PRISM:
                from hiersens.formats.prism import reader as prism
                from hiersens.formats.prism.tokens import holds_a_model

                marked = self._marked.pop(os.path.realpath(path), {})
                self._prism.append(prism.PrismFile(text, path, imported, marked))
                if not holds_a_model(text):  # Properties have the unit of their model.
                    return None
        if named:
            self.contents.time_units.setdefault(*named)
        else:
            self._unitless.append((start, format))
        return None

    async def _model_file(
        self, text: str, path: Path, imported: bool
    ) -> "ModelFileDocument | None":
        """Read a text of no other format as a matrix if it holds one, and else as a model file."""
        if not opens_a_model_file(text):
            from hiersens.formats.tables import matrices

            if grid := matrices.grid_in_text(text, str(path)):
                self._matrix(grid, path, imported)
                return None
            if path.suffix.lower() in (".csv", ".tsv"):
                raise _no_table(path)
        from hiersens.formats.model_file.document import ModelFileDocument

        document = ModelFileDocument(text, str(path), self.contents)
        if not document.has_time_unit:
            self._unitless.append((Location(str(path), 1), InputFormat.MODEL_FILE))
        for other, marked, location in document.imports():
            if marked:
                self._marked[os.path.realpath(other)] = marked
            await self.file(other, location)
        document.add_definitions()
        if not imported:
            document.add_heading_and_measures()
        return document

    def _workbook(self, path: Path, imported: bool) -> None:
        from hiersens.formats.tables import matrices, workbooks
        from hiersens.formats.tables.parts import sources

        if sheet := sources.alone_in_sheets(sheets := workbooks.sheets(path)):
            self._parts(sheet, path)
        elif grid := matrices.grid_in_sheets(sheets):
            self._matrix(grid, path, imported)
        else:
            raise _no_table(path)

    def _parts(self, sheet: "PartsSheet", path: Path) -> None:
        """Add a parts list that is given alone, as its rows in series."""
        name, lists = path.stem if path.stem.isidentifier() else "parts", self.contents.lists
        keys = {"name": name, "location": Location(str(path), 1)}
        build = functools.partial(lists.rows_of(sheet).model, BlockDiagram, keys)
        add(self.contents.models, name, lists.model(name, build))

    def _matrix(self, grid: "matrices.MatrixCells", path: Path, imported: bool) -> None:
        """Add a matrix that is given alone, as a chain with the name of its file."""
        from hiersens.formats.tables import matrices

        name = path.stem if path.stem.isidentifier() else "chain"
        chain, measures = matrices.chain_alone(grid, name)
        add(self.contents.models, name, chain)
        for title, measure in () if imported else measures.items():
            add(self.contents.measures, title, measure)

    def _add_trees(self) -> None:
        """Add the Galileo and Open-PSA files."""
        contents, bound = self.contents, self.contents.bound
        found: list[tuple[Sequence[Parameter], Sequence[Failures]]] = []
        for text, file in self._galileo:
            from hiersens.formats.galileo import reader as galileo

            found.append(galileo.read(text, file, bound))
        if self._mef is not None:
            from hiersens.formats.mef import reader as mef

            found.append(mef.read(self._mef, bound))
            contents.heading = {"name": self._mef.title, "doc": self._mef.doc, **contents.heading}
        for parameters, trees in found:
            contents.add_foreign(parameters, trees)
        events = [name for _, trees in found for tree in trees for name in tree.events]
        for name in bound.keys() - events:
            raise ModelError(
                f"'{name}' is not a basic event of an imported Open-PSA or Galileo tree, outside "
                f"any common-cause group; {suggest(name, events)}",
                bound[name].location,
            )

    def _add_chains(self) -> "list[ChainBuilder]":
        """Add the PRISM files."""
        for key, part in (item for marked in self._marked.values() for item in marked.items()):
            message = f"'{key}' goes only with the first import of a PRISM model; remove it"
            raise ModelError(message, part.location)
        if not self._prism:
            return []
        from hiersens.formats.prism import reader as prism

        return prism.read(self._prism, self.contents)

    def _time_unit(self) -> str:
        (unit, declared), *others = list(self.contents.time_units.items()) or [("h", Location(""))]
        for other, location in others:
            raise ModelError(
                f"the time_unit '{other}' differs from '{unit}' at {declared}; use one, "
                "and put units on the numbers",
                location,
            )
        for location, format in self._unitless if unit != "h" else ():
            remedy = (
                f"declare 'time_unit: {unit}' here too"
                if format is InputFormat.MODEL_FILE
                else "if they are in hours, remove that time_unit, and put units on its numbers"
            )
            warn(
                f"this file has no time_unit, so its bare numbers are in '{unit}', "
                f"as at {declared}; {remedy}",
                location,
            )
        return unit

    def _of_scripts(self) -> System:
        if self._unitless or self._prism or self.contents.time_units or self.contents.models:
            raise ModelError(
                "a SHARPE script cannot be read with other formats; convert it to YAML first",
                Location(str(self._scripts[0][1]), 1),
            )
        from hiersens.formats.sharpe import script

        return script.read(self._scripts)

    def _of_contents(self) -> System:
        contents = self.contents
        self._add_trees()
        chains = self._add_chains()
        heading: dict[str, Any] = contents.heading
        system = System(
            **heading,
            parameters=contents.parameters | contents.lists.parameters(),
            models=contents.models | contents.lists.revised(),
            measures=contents.measures,
            better=contents.better,
            measure_docs=contents.measure_docs,
            time_unit=self._time_unit(),
            correlations=contents.correlations,
            copula=contents.copula or COPULAS[0],
            sources=(
                *self._read,
                *contents.lists.files,
                *(self._mef.files.read if self._mef else ()),
            ),
        )
        if not chains:
            return system
        from hiersens.formats.prism import reader as prism

        return prism.system_of(chains, system)

    def system(self) -> System:
        system = self._of_scripts() if self._scripts else self._of_contents()
        warnings = tuple(dict.fromkeys(self.warnings))
        catalog_of(system := attrs.evolve(system, library=self.contents.library, warnings=warnings))
        return system
