"""Builds a SHARPE model from its definition, its arguments and the current bindings.

Where it can, one model serves all arguments, which become its inputs. If their values decide its
states or gates, a model is built for each set of arguments.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs

from hiersens.errors import Location, ModelError, suggest, warn
from hiersens.expr.syntax import Expression, Name, walk
from hiersens.formats.sharpe import processes, structures
from hiersens.formats.sharpe.distributions import (
    INFINITY,
    SharpeDistribution,
    by_formula,
    distribution,
)
from hiersens.formats.sharpe.environment import NoValue, Symbol, without_value
from hiersens.formats.sharpe.processes import SharpeChain
from hiersens.formats.sharpe.statements import MODELS, NETS, TREES, SharpeDefinition, Statement
from hiersens.formats.sharpe.syntax import Cursor, SharpeQuery
from hiersens.formats.sharpe.translation import CallFrame, SharpeTranslator, call, placed
from hiersens.models.base import Model
from hiersens.models.kinds.chains import RewardNet

Built = structures.SharpeStructure | SharpeChain | RewardNet
_MAKE_ABSORBING = "remove the transitions that leave a state"


class SharpeInstance(NamedTuple):
    """`built` is what its kind's reader returned, and `frame` holds its parameters."""

    definition: SharpeDefinition
    built: Built
    model: Model
    given: dict[str, Expression]
    frame: CallFrame

    def use(self, location: Location | None) -> Expression:
        return placed(self.model(**self.given), location)

    def varied(
        self, translate: SharpeTranslator, key: Hashable, changes: Callable[[], dict[str, Any]]
    ) -> "SharpeInstance":
        """Return a copy whose model has other rewards or down states, as `changes` gives them."""
        model = translate.environment.kept(
            self.definition, (self.model, key), lambda: attrs.evolve(self.model, **changes())
        )
        return self._replace(model=model)


def _instance_of(definition: SharpeDefinition, built: Built, frame: CallFrame) -> SharpeInstance:
    model = built if isinstance(built, RewardNet) else built.model
    return SharpeInstance(definition, built, model, {}, frame)


def _rows(
    translate: SharpeTranslator, section: Sequence[Statement], frame: CallFrame
) -> Iterator[tuple[Cursor, CallFrame]]:
    for row, own in translate.unrolled(section, frame):
        yield Cursor(row.parts[0], row.location, translate.environment.functions), own


def _build(
    translate: SharpeTranslator,
    definition: SharpeDefinition,
    frame: CallFrame,
    inputs: list[str],
    top: Name | None,
) -> Built:
    def read(row: Cursor, own: CallFrame, event: str, proper: bool = False) -> SharpeDistribution:
        owner = event and f"{definition.name}.{event}"
        return distribution(
            row, translate, own, lambda query, at: lifetime(translate, query, at), owner, proper
        )

    environment, kind = translate.environment, definition.kind
    sections = [_rows(translate, section, frame) for section in definition.body]
    outer, environment.hidden = environment.hidden, frozenset(inputs)
    try:
        if kind in TREES:
            return structures.tree(definition, sections[0], inputs, translate, read, top)
        if kind == "relgraph":
            if top is not None:
                message = f"a relgraph has no gates, so '{top.name}' is ignored; leave it out"
                warn(message, top.location)
            return structures.graph(definition, sections[0], inputs, translate, read)
        if kind in NETS:
            return processes.net(definition, sections, inputs, translate)
        return processes.chain(
            definition,
            sections,
            inputs,
            translate,
            lambda row, own, proper: read(row, own, "", proper),
        )
    finally:
        environment.hidden = outer


def component(
    translate: SharpeTranslator, definition: SharpeDefinition, top: Name | None = None
) -> SharpeInstance | None:
    """Return the model with its parameters as inputs, or None if they decide its structure."""
    inputs = list(definition.parameters)
    frame = CallFrame({name: Symbol(name) for name in inputs})

    def build() -> Built | None:
        try:
            return _build(translate, definition, frame, inputs, top)
        except NoValue:
            if not inputs:
                raise
            return None

    built = translate.environment.kept(definition, top is not None and top.name, build)
    return None if built is None else _instance_of(definition, built, frame)


def defined(translate: SharpeTranslator, query: SharpeQuery, frame: CallFrame) -> SharpeDefinition:
    environment, name = translate.environment, translate.word(query.words[0], frame)
    found = environment.lookup(name)
    if not isinstance(found, SharpeDefinition) or found.kind not in MODELS:
        known = [
            n
            for n, d in environment.names.items()
            if isinstance(d, SharpeDefinition) and d.kind in MODELS
        ]
        raise ModelError(f"unknown model '{name}'; {suggest(name, known)}", query.location)
    return found


def instance(
    translate: SharpeTranslator,
    definition: SharpeDefinition,
    given: dict[str, Expression],
    top: Name | None = None,
    generic: bool = True,
) -> SharpeInstance:
    if generic and (found := component(translate, definition, top)):
        return found._replace(given=given)
    environment, frame = translate.environment, CallFrame(given)
    if any(isinstance(piece, Symbol) for part in given.values() for piece in walk(part)):
        raise without_value(*given.values())
    key = (
        top is not None and top.name,
        *map(repr, given.values()),
        *environment.reached(given.values()),
    )
    built = environment.kept(definition, key, lambda: _build(translate, definition, frame, [], top))
    return _instance_of(definition, built, frame)


def arguments(
    translate: SharpeTranslator, definition: SharpeDefinition, query: SharpeQuery, frame: CallFrame
) -> dict[str, Expression]:
    return translate.bound(
        definition, [translate(part, frame) for part in query.arguments], query.location
    )


def timed(
    found: SharpeInstance, what: str, location: Location | None, absorbed: bool = False
) -> None:
    """Refuse a transient query on a chain with no initial state or, if needed, no absorbing one."""
    if isinstance(found.built, SharpeChain):
        name = found.definition.name
        if absorbed and not found.built.absorbing:
            other = "name a state" if what in ("tvalue", "value") else _MAKE_ABSORBING
            raise ModelError(
                f"{what} needs an absorbing state, and '{name}' has none; {other}, or use prob",
                location,
            )
        if not found.built.started:
            raise ModelError(
                f"{what} needs to know where '{name}' starts; list its initial probabilities",
                location,
            )


def absorbing(found: SharpeInstance, state: str, what: str, location: Location | None) -> Name:
    if not isinstance(found.built, SharpeChain):
        remedy = f"leave it out, as this {found.definition.kind} has no named states"
    elif state not in (known := found.built.absorbing):
        remedy = suggest(state, known) if known else _MAKE_ABSORBING
    else:
        return Name(state, location=location)
    raise ModelError(f"{what} needs an absorbing state, and '{state}' is none; {remedy}", location)


def lifetime(translate: SharpeTranslator, query: SharpeQuery, frame: CallFrame) -> Expression:
    """Return cdf(m) or cdf(m, s) as a model to stand for a leaf."""
    definition, where = defined(translate, query, frame), query.location
    state = translate.word(query.words[1], frame) if query.words[1:] else None
    top = Name(state, location=where) if state and definition.kind in TREES else None
    found = instance(translate, definition, arguments(translate, definition, query, frame), top)
    timed(found, "cdf", where, absorbed=True)
    if state is None or top is not None:
        return found.use(where)
    end = absorbing(found, state, "cdf", where)

    def sides(t: Expression, *x: Expression) -> tuple[Expression, Expression]:
        use = found.model(**dict(zip(found.given, x, strict=True)))
        done = call("probability", use, end, t) / call("reaches", use, end)
        return done, call("if", t < INFINITY, call("max", 1 - done - 1e-15, 0), 0)

    return by_formula(f"{definition.name}.{state}", where, list(found.given.values()), sides)
