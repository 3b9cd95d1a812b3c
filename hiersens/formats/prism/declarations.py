"""Parses the declarations of PRISM model files and property files into a `PrismSource`."""

from collections.abc import Mapping

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Expression
from hiersens.expr.tasks import recursive, run
from hiersens.formats.prism.expressions import PrismExpressionParser, check_depth
from hiersens.formats.prism.syntax import (
    GuardedCommand,
    PrismConstant,
    PrismModule,
    PrismSource,
    RewardItem,
    SystemComposition,
    Type,
    Update,
    Variable,
)
from hiersens.formats.prism.tokens import CONTINUOUS, DISCRETE, OTHER_TYPES, TokenStream

_TYPES: dict[str, Type] = {"int": "int", "double": "double", "bool": "bool"}
_TIMED, _HIDDEN = OTHER_TYPES["pta"], OTHER_TYPES["pomdp"]
_FOREIGN = {"clock": _TIMED, "invariant": _TIMED, "observable": _HIDDEN, "observables": _HIDDEN}
_FOREIGN |= {"player": OTHER_TYPES["smg"]}
_CHAINS_ONLY = "only a ctmc or a dtmc can be read"


def read_model(text: str, file: str) -> PrismSource:
    source = PrismSource(Location(file, 1))
    _DeclarationParser(text, source.location, source, in_properties=False).model()
    return source


def read_properties(text: str, file: str, source: PrismSource) -> list[str]:
    """Add a property file to `source`, and return the names of its properties."""
    return _DeclarationParser(text, Location(file, 1), source, in_properties=True).properties()


def read_property(text: str, where: Location) -> Expression:
    tokens = TokenStream(text, where)
    if tokens.peek().kind == "text" and tokens.peek(1).text == ":":
        tokens.accept(tokens.next, ":")
    found = PrismExpressionParser(tokens, in_properties=True).expression()
    tokens.accept(";")
    if tokens.next:
        tokens.fail("the end of the property")
    return found


def _require_new(name: str, where: Location, *tables: Mapping[str, object]) -> None:
    if any(name in table for table in tables):
        raise ModelError(f"'{name}' is defined twice; rename one, or remove one", where)


class _DeclarationParser:
    def __init__(
        self, text: str, where: Location, source: PrismSource, in_properties: bool
    ) -> None:
        self._tokens, self._source = TokenStream(text, where), source
        self._expression = PrismExpressionParser(self._tokens, in_properties).expression

    def properties(self) -> list[str]:
        tokens, known, names = self._tokens, self._source.properties, []
        while tokens.next:
            if tokens.accept(";") or self._definition():
                continue
            name, first = "", tokens.peek()
            if first.kind == "text" and tokens.peek(1).text == ":":
                _require_new(name := tokens.quoted("a name"), first.location, known)
                tokens.expect(":")
            found = self._expression()
            known[name := name or tokens.since(first)] = found
            names.append(name)
            if tokens.next not in ("", ";") and tokens.location == tokens.peek(-1).location:
                tokens.fail("';' or an operator")
        return names

    def model(self) -> None:
        tokens, source = self._tokens, self._source
        while word := tokens.next:
            where = tokens.location
            if tokens.accept(";") or self._definition():
                continue
            self._refuse_foreign()
            if word in OTHER_TYPES:
                raise ModelError(
                    f"the type '{word}' is {OTHER_TYPES[word]}, and {_CHAINS_ONLY}; give each "
                    "choice a rate or a probability, and write 'ctmc' or 'dtmc'",
                    where,
                )
            if word in (*CONTINUOUS, *DISCRETE):
                self._once(source.discrete, "the model's type")
                source.discrete = word in DISCRETE
            elif tokens.accept("global"):
                source.globals.append(self._variable())
            elif tokens.accept("module"):
                _require_new(name := tokens.name("the module's name").text, where, source.modules)
                source.modules[name] = (
                    self._copy(where) if tokens.accept("=") else self._module(where)
                )
            elif tokens.accept("rewards"):
                self._rewards(where)
            elif word == "init":
                self._once(source.starts, "the block 'init'")
                source.starts = self._expression()
                tokens.expect("endinit")
            elif word == "system":
                self._once(source.composition, "the block 'system'")
                source.composition = run(self._composition(0))
                tokens.expect("endsystem")
            else:
                tokens.fail("ctmc, dtmc, const, formula, label, global, module, rewards or init")
        if source.discrete is None:
            raise ModelError(
                f"a model with no type is an mdp, {OTHER_TYPES['mdp']}, and {_CHAINS_ONLY}; "
                "start the file with 'ctmc' or 'dtmc' if it is one",
                source.location,
            )

    def _once(self, earlier: object, what: str) -> None:
        where = self._tokens.take().location
        if earlier is not None:
            raise ModelError(f"{what} is given twice; keep one", where)

    def _refuse_foreign(self) -> None:
        if (word := self._tokens.next) in _FOREIGN and self._tokens.peek(1).text != ":":
            message = f"'{word}' belongs to {_FOREIGN[word]}, and {_CHAINS_ONLY}; remove it"
            raise ModelError(message, self._tokens.location)

    def _definition(self) -> bool:
        """Read a constant, a formula or a label, if one comes next."""
        tokens, source, where = self._tokens, self._source, self._tokens.location
        if tokens.accept("label"):
            name = tokens.quoted("the label's name")
            _require_new(name, where, source.labels, dict.fromkeys(("init", "deadlock")))
            tokens.expect("=")
            source.labels[name] = self._expression()
        elif tokens.accept("formula"):
            name = tokens.name("the formula's name").text
            _require_new(name, where, source.formulas, source.constants)
            tokens.expect("=")
            source.formulas[name] = self._expression()
        elif tokens.accept("const") or tokens.next in ("rate", "prob"):
            is_typed = tokens.next in (*_TYPES, "rate", "prob") and tokens.peek(1).kind == "name"
            kind = _TYPES.get(tokens.take().text, "double") if is_typed else "int"
            name = tokens.name("the constant's name").text
            _require_new(name, where, source.formulas, source.constants)
            value = self._expression() if tokens.accept("=") else None
            source.constants[name] = PrismConstant(
                kind, value, where, tokens.comments.get(where.line, "")
            )
        else:
            return False
        tokens.expect(";")
        return True

    def _variable(self) -> Variable:
        tokens, ends = self._tokens, list[Expression]()
        _, name, where, _ = tokens.name("a variable, a command or 'endmodule'")
        tokens.expect(":")
        self._refuse_foreign()
        kind: Type = "bool" if tokens.next == "bool" else "int"
        if tokens.accept("["):
            for closing in ("..", "]"):
                ends.append(self._expression())
                tokens.expect(closing)
        elif not tokens.accept(kind):
            tokens.fail("a range such as [0..9], 'bool' or 'int'")
        first = self._expression() if tokens.accept("init") else None
        tokens.expect(";")
        return Variable(name, kind, tuple(ends), first, where)

    def _module(self, where: Location) -> PrismModule:
        tokens, module = self._tokens, PrismModule([], [], {}, where)
        while not tokens.accept("endmodule"):
            self._refuse_foreign()
            if tokens.next == "[":
                module.commands.append(self._command())
            else:
                module.variables.append(self._variable())
        return module

    def _copy(self, where: Location) -> PrismModule:
        tokens, renaming = self._tokens, dict[str, str]()
        original = tokens.name("the name of a module").text
        tokens.expect("[")
        while not renaming or tokens.accept(","):
            old = tokens.name("a name to replace")
            if old.text in renaming:
                raise ModelError(f"'{old.text}' is replaced twice; keep one", old.location)
            tokens.expect("=")
            renaming[old.text] = tokens.name("a new name").text
        tokens.expect("]")
        tokens.expect("endmodule")
        return PrismModule([], [], renaming, where, original)

    def _action(self) -> str:
        tokens = self._tokens
        tokens.expect("[")
        action = "" if tokens.next == "]" else tokens.name("an action or ']'").text
        tokens.expect("]")
        return action

    def _command(self) -> GuardedCommand:
        tokens, where = self._tokens, self._tokens.location
        action, guard = self._action(), self._expression()
        tokens.expect("->")
        updates = [self._update()]
        while tokens.accept("+"):
            updates.append(self._update())
        tokens.expect(";")
        if len(updates) > 1 and any(update.weight is None for update in updates):
            raise ModelError("one of several updates has no weight; write 'weight : update'", where)
        return GuardedCommand(action, guard, updates, where)

    def _update(self) -> Update:
        tokens, weight, assignments = self._tokens, None, list[tuple[str, Expression]]()
        if tokens.next == "[":
            message = f"a weight is an interval, and {_CHAINS_ONLY}; give one number, and sweep it"
            raise ModelError(message, tokens.location)
        is_empty = tokens.next == "true" and tokens.peek(1).text in (";", "+")
        if not (is_empty or (tokens.next == "(" and tokens.peek(2).text == "'")):
            weight = self._expression()
            if not tokens.accept(":"):
                tokens.fail("':' after a weight, or an update such as (x'=1)")
        if tokens.accept("true"):
            return Update(weight, [])
        while not assignments or tokens.accept("&"):
            tokens.expect("(")
            name = tokens.name("a variable").text
            if not tokens.accept("'", "="):
                tokens.fail(f"a prime and '=', as in ({name}'=1)")
            assignments.append((name, self._expression()))
            tokens.expect(")")
        return Update(weight, assignments)

    def _rewards(self, where: Location) -> None:
        tokens, known, items = self._tokens, self._source.rewards, []
        name = tokens.quoted("a name") if tokens.peek().kind == "text" else ""
        _require_new(name := name or f"reward {len(known) + 1}", where, known)
        while not tokens.accept("endrewards"):
            where, action = tokens.location, self._action() if tokens.next == "[" else None
            guard = self._expression()
            tokens.expect(":")
            items.append(RewardItem(action, guard, self._expression(), where))
            tokens.expect(";")
        known[name] = items

    @recursive
    async def _composition(self, depth: int) -> SystemComposition:
        tokens, where = self._tokens, self._tokens.location
        check_depth(depth, where)
        parts, words = [await self._component(depth)], []
        if (operator := tokens.next) not in ("||", "|||", "|"):
            return parts[0]
        if tokens.accept("|"):
            words = self._actions("[", "]")
            tokens.expect("|")
            parts.append(await self._component(depth))
        while operator != "|" and tokens.accept(operator):
            parts.append(await self._component(depth))
        if tokens.next in ("||", "|||", "|"):
            message = "the order of these compositions is not defined; add parentheses"
            raise ModelError(message, tokens.location)
        return SystemComposition(operator, parts, words, where)

    async def _component(self, depth: int) -> SystemComposition:
        tokens, where = self._tokens, self._tokens.location
        if tokens.accept("("):
            part = await self._composition(depth + 1)
            tokens.expect(")")
        else:
            part = SystemComposition(
                "module", [], [tokens.name("the name of a module").text], where
            )
        while tokens.next in ("/", "{"):
            operator = "/" if tokens.accept("/") else "<-"
            part = SystemComposition(
                operator, [part], self._actions("{", "}", operator == "<-"), where
            )
        return part

    def _actions(self, opening: str, closing: str, in_pairs: bool = False) -> list[str]:
        tokens, words = self._tokens, list[str]()
        tokens.expect(opening)
        while not words or tokens.accept(","):
            words.append(tokens.name("an action").text)
            if in_pairs:
                tokens.expect("<")
                tokens.expect("-")
                words.append(tokens.name("an action").text)
        tokens.expect(closing)
        return words
