"""Runs the statements of a SHARPE script.

Printed values are queued and solved together. A loop whose passes are independent is evaluated as
one batch over its index.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress

from hiersens import progress
from hiersens.analysis.programs import program_of
from hiersens.arrays import Array
from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Expression, Number
from hiersens.formats.sharpe.closed_forms import closed_form, curve
from hiersens.formats.sharpe.environment import PENDING, NoValue, SharpeEnvironment, Unbound
from hiersens.formats.sharpe.instances import component
from hiersens.formats.sharpe.printing import OutputLine
from hiersens.formats.sharpe.results import answer
from hiersens.formats.sharpe.statements import MODELS, PRINTED, SharpeDefinition, Statement
from hiersens.formats.sharpe.translation import CallFrame, SharpeTranslator
from hiersens.models.base import Parameter

_QUEUED = 2000  # Values that wait to be solved together.
_TOP = CallFrame()


def nested(statements: Sequence[Statement]) -> Iterator[Statement]:
    for statement in statements:
        yield statement
        if statement.kind in ("loop", "while"):
            yield from nested(statement.parts[-1])
        for _, body in statement.parts if statement.kind == "if" else ():
            yield from nested(body)


class Interpreter:
    """Runs statements, and collects the printed `lines`. If `silent`, it only binds and defines."""

    def __init__(self, environment: SharpeEnvironment, silent: bool = False) -> None:
        self.environment, self.silent = environment, silent
        self.translate = SharpeTranslator(environment, answer)
        self.lines: list[OutputLine] = []
        self._digits = 4
        self._indices: dict[str, float] = {}
        self._queue: list[tuple[OutputLine, Expression]] = []

    def run(self, statements: Sequence[Statement]) -> None:
        self._block(statements)
        self._flush()

    def check_unused(self) -> None:
        """Read the models that no result asked for, so that their errors are found too."""
        for thing in list(self.environment.names.values()):
            if (
                isinstance(thing, SharpeDefinition)
                and thing.kind in MODELS
                and thing not in self.environment.built
            ):
                with suppress(Unbound):  # An unused model may name unbound variables.
                    component(self.translate, thing)

    def _flush(self) -> None:
        queue, self._queue = self._queue, []
        for (line, _), value in zip(
            queue, self.environment.solve([part for _, part in queue]), strict=True
        ):
            line.value = value

    def _print(self, line: OutputLine, part: Expression | None = None) -> None:
        self.lines.append(line)
        if part is not None:
            self._queue.append((line, part))

    def _block(self, statements: Sequence[Statement]) -> None:
        for statement in statements:
            self.environment.step(statement.location)
            if not (self.silent and statement.kind in ("expr", "echo", "format", *PRINTED)):
                self._statement(statement)
            if len(self._queue) >= _QUEUED and not self.environment.symbols:
                self._flush()

    def _statement(self, statement: Statement) -> None:
        environment, translate, (kind, parts, where) = self.environment, self.translate, statement
        indent, outside = "      " * bool(self._indices), not self._indices
        if kind == "bind":
            bound = environment.bind(parts[0], translate(parts[1], _TOP), where)
            if not environment.is_symbolic(bound):
                environment.value(bound)
            if self._indices and not self.silent:
                self._print(OutputLine(f"{indent}{parts[0]} <- "), bound)
        elif kind == "expr":
            for place, (text, part) in enumerate(parts):
                line = OutputLine(
                    f"{indent}{text}:   ",
                    None,
                    self._digits,
                    text,
                    self._indices,
                    outside and not place,
                )
                self._print(line, translate(part, _TOP))
        elif kind == "echo":
            self._print(OutputLine(parts[0], opens=outside))
        elif kind == "format":
            if (digits := translate.number(parts[0], _TOP)) not in range(31):
                raise ModelError("format takes a whole number from 0 to 30", where)
            self._digits = int(digits)
        elif kind == "define":
            self._define(parts[0])
        elif kind == "if":
            self._block(translate.branch(statement, _TOP))
        elif kind == "while":
            for _ in translate.passes(statement, _TOP):
                self._block(parts[1])
        elif kind == "loop":
            index, bounds, body = parts
            if not self.silent or any(s.kind in ("bind", "define") for s in nested(body)):
                self._loop(index, translate.points(bounds, _TOP, where), body, where)
        elif kind == "eval":
            text, query, bounds = parts
            line = OutputLine(f"      {text}:   ", None, self._digits, text)
            points = translate.points(bounds, _TOP, where)
            self._batch("t", points, lambda t: self._print(line, curve(translate, query, t)), where)
        else:
            self.lines += closed_form(translate, parts[0], parts[1], self._digits)

    def _define(self, definition: SharpeDefinition) -> None:
        self.environment.names[definition.name] = definition
        if definition.kind in ("func", "poly"):
            self.environment.functions.add(definition.name)

    def _header(self, index: str, point: float, first: bool) -> OutputLine:
        return OutputLine(f"\n{index}={point:f}", opens=first and not self._indices)

    def _loop(self, index: str, points: Array, body: Sequence[Statement], where: Location) -> None:
        kinds = {statement.kind for statement in body}
        if len(points) > 1 and kinds <= {"expr", "bind", "echo"} and not self.environment.symbols:
            try:
                return self._at_once(index, points, body, where)
            except NoValue:  # Only running the body shows that it needs the index's value.
                pass
        outer = self._indices
        for done, point in enumerate(points.tolist()):
            progress.advance("running a loop", done, len(points))
            self.environment.step(where, 5)
            self._indices = outer
            self._print(self._header(index, point, not done))
            self._indices = {**outer, index: point}
            with self.translate.hiding(index, self._index(index, point, where)):
                self._block(body)
        self._indices = outer

    def _index(self, name: str, point: float, where: Location) -> Parameter:
        self.environment.value(made := self.environment.parameter(f"{name}#", Number(point), where))
        return made

    def _at_once(
        self, index: str, points: Array, body: Sequence[Statement], where: Location
    ) -> None:
        """Run a loop's body once, with a symbolic index. The passes must be independent."""
        translate, bindings = self.translate, [s for s in body if s.kind == "bind"]

        def once(symbol: Parameter) -> None:
            with ExitStack() as restore:
                for name, part in [*((s.parts[0], PENDING) for s in bindings), (index, symbol)]:
                    restore.enter_context(translate.hiding(name, part))
                self._block(body)

        self._batch(index, points, once, where)
        with translate.hiding(index, self._index(index, points[-1], where)):
            list(translate.unrolled(bindings, _TOP))

    def _batch(
        self, index: str, points: Array, once: Callable[[Parameter], None], where: Location
    ) -> None:
        """Print, for each point, the lines that `once` prints for a symbol."""
        environment, outer = self.environment, (self.lines, self._queue, self._indices)
        if not len(points):
            return
        symbol = environment.parameter(f"{index}#", Number(points[0]), where)
        self.lines, self._queue, self._indices = [], [], {**self._indices, index: 0}
        environment.symbols.add(symbol)
        try:
            once(symbol)
            lines, queue = self.lines, self._queue
        finally:
            environment.symbols.remove(symbol)
            self.lines, self._queue, self._indices = outer
        if self.silent:
            return
        roots = [symbol, *(part for _, part in queue)]
        program = program_of(environment.system(roots), roots, None)
        if not program.suits([symbol.name], points[None]).all():
            raise NoValue
        rows = {id(line): row for row, (line, _) in enumerate(queue, 1)}
        for done, values in enumerate(program.batch([symbol.name], points[None]).T.tolist()):
            self._print(self._header(index, values[0], not done))
            loop = {**self._indices, index: values[0]}
            for x in lines:
                value = values[rows[id(x)]] if id(x) in rows else None
                self.lines.append(OutputLine(x.text, value, x.digits, x.name, loop))
