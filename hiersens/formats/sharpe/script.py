"""Runs a SHARPE script, or loads it as a system whose parameters are its last bindings."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.parser import parse
from hiersens.expr.syntax import Call, Expression, Name, expression
from hiersens.formats.sharpe.environment import NoValue, SharpeEnvironment, Unbound
from hiersens.formats.sharpe.instances import component
from hiersens.formats.sharpe.interpreter import Interpreter
from hiersens.formats.sharpe.printing import Transcript
from hiersens.formats.sharpe.statements import (
    MODELS,
    ScriptParser,
    SharpeDefinition,
    Statement,
    is_sharpe,
)
from hiersens.formats.sharpe.syntax import RESULTS, Cursor
from hiersens.formats.sharpe.translation import CallFrame
from hiersens.formats.text import read_text, tidied
from hiersens.models.base import Parameter, Quantity
from hiersens.models.measures import MEASURES
from hiersens.models.system import Settings, System, overrides
from hiersens.output import PathLike


def _check_overrides(environment: SharpeEnvironment) -> None:
    for name, part in environment.overrides.items():
        if not environment.bound[name]:
            known = [known for known in environment.bound if "#" not in known]
            raise ModelError(f"unknown parameter '{name}'; {suggest(name, known)}", part.location)


class LoadedScript:
    """A script's models, measures and parameters.

    If a name is bound again, the script is read twice: first to find each name's last binding.
    """

    def __init__(
        self,
        statements: Sequence[Statement],
        files: Sequence[str],
        overrides: Mapping[str, Expression],
    ) -> None:
        self.statements, self.files, self.overrides = statements, tuple(files), overrides
        self.left_out: dict[str, str] = {}
        self._read({})
        if max(self.environment.bound.values(), default=0) > 1:
            self._read(self.environment.bound)
        _check_overrides(self.environment)

    def _read(self, last: Mapping[str, int]) -> None:
        self.environment = environment = SharpeEnvironment(Settings(), self.overrides, last)
        interpreter = Interpreter(environment, silent=True)
        interpreter.run(self.statements)
        self.translate = interpreter.translate
        self.models, self.measures, parameters = {}, {}, []
        for name, thing in list(environment.names.items()):
            try:
                if isinstance(thing, SharpeDefinition) and thing.kind in MODELS:
                    if found := component(self.translate, thing):
                        self.models[name] = found.model
                    else:
                        self.left_out[name] = "its arguments decide its states or gates"
                elif isinstance(thing, SharpeDefinition) and thing.kind == "var":
                    parameters.append(self.translate(Name(name), CallFrame()))
            except Unbound as error:
                self.left_out[name] = error.message.partition(";")[0]
        for text, part in (p for s in self.statements if s.kind == "expr" for p in s.parts):
            self.measures[text] = self.translate(part, CallFrame())
        self.parameters = [
            p for p in (*environment.names.values(), *parameters) if isinstance(p, Parameter)
        ]

    def system(self) -> System:
        return System(
            parameters=self.parameters,
            models=self.models,
            measures=self.measures,
            sources=self.files,
            structural=tuple(self.environment.consumed),
            # Loops and conditions use them too.
            displaced=(*self.environment.bound, *(p.name for p in self.parameters)),
            script=self,
        )

    def measure(self, text: str, location: Location) -> Expression:
        """Read a measure in SHARPE's syntax, unless it calls one that only hiersens has."""
        called = set(re.findall(r"(\w+)\s*\(", text)) - self.environment.functions - RESULTS.keys()
        if not called.isdisjoint(MEASURES):
            return parse(text, location)
        part = Cursor(text, location, self.environment.functions).whole()
        try:
            return self.translate(part, CallFrame(open_ended=True))
        except NoValue:
            raise ModelError("a name here has no value; bind it in the script", location) from None

    def model(self, text: str, location: Location) -> Expression:
        if not (match := re.fullmatch(r"(.+?)\((.*)\)", text)):
            return expression(text, location)
        measure = self.measure(f"pzero({match[1]};{match[2]})", location)
        return measure.arguments[0] if isinstance(measure, Call) else measure

    def rerun(self, values: Mapping[str, Expression]) -> System:
        return LoadedScript(self.statements, self.files, {**self.overrides, **values}).system()


def read(texts: Sequence[tuple[str, Path]]) -> System:
    parser = ScriptParser()
    statements = [statement for text, path in texts for statement in parser.script(text, path)]
    return LoadedScript(statements, parser.files, {}).system()


def run(
    path: PathLike,
    /,
    *more: PathLike,
    values: Mapping[str, Quantity] | None = None,
    engine: str | None = None,
    max_states: int | None = None,
    max_nodes: int | None = None,
    full_effort: bool | None = None,
) -> Transcript:
    """Run SHARPE scripts, one after the other, and return what they print.

    To rank or sweep a script's models, `load` it instead.

    Args:
        path: The script's file.
        more: Further scripts, which see what the earlier ones define.
        values: Numbers, by name, that replace every binding of that name.
        engine: What builds the decision diagrams, as in `System.with_settings`.
        max_states: The most states that a generated chain may have.
        max_nodes: The most nodes that a decision diagram may have.
        full_effort: Whether a large tree may take any time, as in `System.with_settings`.

    >>> import pathlib, tempfile
    >>> import hiersens as hs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "script.txt")
    ...     _ = path.write_text("bind rate 0.5\\nexpr 1 / rate\\nend\\n")
    ...     hs.run(path, values={"rate": 0.25})[0].value
    4.0
    """
    parser, statements = ScriptParser(), []
    for each in map(Path, (path, *more)):
        if not is_sharpe(text := tidied(read_text(each))):
            raise ModelError(
                "this is not a SHARPE script; for other models use solve", Location(str(each), 1)
            )
        statements += parser.script(text, each)
    blank = System().with_settings(
        engine=engine, max_states=max_states, max_nodes=max_nodes, full_effort=full_effort
    )
    interpreter = Interpreter(SharpeEnvironment(blank.settings, overrides(values or {}), {}))
    interpreter.run(statements)
    interpreter.check_unused()
    _check_overrides(interpreter.environment)
    return Transcript(interpreter.lines)
