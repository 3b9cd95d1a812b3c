"""Builds SHARPE's state-space models.

These are Markov chains (markov), semi-Markov processes (semimark), generalised stochastic Petri
nets (gspn) and stochastic reward nets (srn).
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Expression, Name, Number
from hiersens.formats.sharpe.distributions import SharpeDistribution
from hiersens.formats.sharpe.environment import NoValue, PlaceTokens
from hiersens.formats.sharpe.statements import SharpeDefinition
from hiersens.formats.sharpe.structures import Rows
from hiersens.formats.sharpe.syntax import Cursor
from hiersens.formats.sharpe.translation import CallFrame, SharpeTranslator, call, placed, total
from hiersens.models.kinds.chains import CTMC, ChainModel, RewardNet, Transition, as_rule
from hiersens.models.kinds.lifetimes import SemiMarkov
from hiersens.models.lifetimes.deterministic import deterministic

REWARD = "reward"


class SharpeChain(NamedTuple):
    """A built chain. `started` tells whether its initial state is known. `rewards` are by state."""

    model: ChainModel
    absorbing: list[str]
    started: bool
    rewards: dict[str, Expression] | None


def _number(row: Cursor, translate: SharpeTranslator, frame: CallFrame) -> Expression:
    return placed(translate(row.inner(row.rest.replace("\\", " ")).whole(), frame), row.location)


def _clock(
    distribution: SharpeDistribution, where: Location
) -> tuple[Expression, Expression | None]:
    """Return a transition's time and mass. A constant p is a time of 0, with probability p."""
    if distribution.constant:
        return placed(deterministic(time=0), where), distribution.part
    return distribution.part, distribution.mass


def chain(
    definition: SharpeDefinition,
    sections: Sequence[Rows],
    inputs: list[str],
    translate: SharpeTranslator,
    read: Callable[[Cursor, CallFrame, bool], SharpeDistribution],
) -> SharpeChain:
    semi, kernel = definition.kind == "semimark", "uncond" in definition.options
    transitions, masses = (
        dict[tuple[str, str], Expression](),
        dict[tuple[str, str], Expression | None](),
    )
    rewards: dict[str, Expression] | None = None
    default: Expression | None = None
    for row, frame in sections[0]:
        if row.take(r"reward(\s*$|\s+default\b)"):
            rewards, default = rewards or {}, _number(row, translate, frame) if row.rest else None
            continue
        source = translate.word(row.word("a state"), frame)
        if rewards is not None:
            rewards[source] = _number(row, translate, frame)
            continue
        ends = (source, translate.word(row.word("two states and a rate"), frame))
        if not semi:
            rate = _number(row, translate, frame)
            transitions[ends] = total([transitions[ends], rate]) if ends in transitions else rate
        elif ends in transitions:
            raise ModelError(f"'{source} {ends[1]}' is listed twice; keep one", row.location)
        else:
            transitions[ends], masses[ends] = _clock(read(row, frame, kernel), row.location)
            mass = masses[ends]
            if mass is not None and not kernel and translate.environment.shaping(mass) != 1:
                raise ModelError(
                    "a constant is no clock; write 'uncond' after the model's name", row.location
                )
    if not transitions:
        raise ModelError(f"'{definition.name}' has no transitions; list some", definition.location)
    states = dict.fromkeys(state for ends in transitions for state in ends)
    initial = {}
    for row, frame in sections[1] if sections[1:] else ():
        if (state := translate.word(row.word("a state"), frame)) not in states:
            raise ModelError(
                f"'{state}' is neither a state of '{definition.name}' nor a statement; "
                f"{suggest(state, states)}",
                row.location,
            )
        initial[state] = _number(row, translate, frame)
    sources, targets = (set(side) for side in zip(*transitions, strict=True))
    if not initial and len(first := [state for state in states if state not in targets]) == 1:
        initial = {first[0]: Number(1.0)}
    if default is not None:
        rewards = {**dict.fromkeys(states, default), **(rewards or {})}
    absorbing = [state for state in states if state not in sources]
    fields: dict[str, Any] = (
        {"probabilities": {e: 1 if p is None else p for e, p in masses.items()}} if kernel else {}
    )
    model = (SemiMarkov if semi else CTMC)(
        name=definition.name,
        inputs=inputs,
        transitions=transitions,
        initial=initial,
        down=absorbing or None,
        rewards={} if rewards is None else {REWARD: rewards},
        location=definition.location,
        **fields,
    )
    return SharpeChain(model, absorbing, bool(initial), rewards)


def _firing(
    row: Cursor, translate: SharpeTranslator, frame: CallFrame, timed: bool
) -> dict[str, Any]:
    kind = row.take(r"(ind|placedep|gendep|dep)\b").lower() or row.fail(
        "ind, dep, placedep or gendep"
    )
    factor = []
    if kind in ("dep", "placedep"):
        if (place := translate.word(row.word("a place"), frame)) not in (frame.places or ()):
            raise ModelError(
                f"unknown place '{place}'; {suggest(place, frame.places or ())}", row.location
            )
        factor = [PlaceTokens(place, location=row.location)]
    rate_or_weight = total([placed(translate(row.expression(), frame), row.location), *factor], "*")
    fields: dict[str, Any] = {
        "rate" if timed else "weight": rate_or_weight,
        "location": row.location,
    }
    while key := row.take(r"(guard|priority)\b").lower():
        fields["when" if key == "guard" else key] = translate(row.expression(), frame)
    row.finish()
    return fields


def enabled(transition: Transition) -> Expression:
    guard = as_rule(transition).when
    assert guard is not None
    return guard


def net(
    definition: SharpeDefinition,
    sections: Sequence[Rows],
    inputs: list[str],
    translate: SharpeTranslator,
) -> RewardNet:
    """Build a Petri net, with a reward for each place's tokens. It is down if nothing can fire."""
    places, firings = dict[str, Expression](), dict[str, dict[str, Any]]()

    def new(row: Cursor, frame: CallFrame, known: dict[str, Any]) -> str:
        if (name := translate.word(row.word(), frame)) in known:
            raise ModelError(
                f"'{name}' is defined twice in '{definition.name}'; rename one", row.location
            )
        return name

    for row, frame in sections[0]:
        name = new(row, frame, places)
        places[name] = _number(row, translate, frame)
    if not places.keys().isdisjoint(inputs):
        raise NoValue
    marked = tuple(places)
    for timed, rows in zip((True, False), sections[1:3], strict=True):
        for row, frame in rows:
            name = new(row, frame, firings)
            firings[name] = _firing(
                row.inner(row.rest.replace("\\", " ")),
                translate,
                frame._replace(places=marked),
                timed,
            )
    for arcs, rows in zip(("consume", "produce", "inhibit"), sections[3:], strict=True):
        for row, frame in rows:
            ends = [translate.word(row.word("a place and a transition"), frame) for _ in range(2)]
            place, name = ends[::-1] if arcs == "produce" else ends
            for noun, given, known in (("place", place, places), ("transition", name, firings)):
                if given not in known:
                    raise ModelError(
                        f"unknown {noun} '{given}'; {suggest(given, known)}", row.location
                    )
            own = firings[name].setdefault(arcs, {})
            if place in own:
                raise ModelError(
                    f"the arc '{' '.join(ends)}' is listed twice; keep one", row.location
                )
            own[place] = _number(row, translate, frame._replace(places=marked))
    ranks = {
        n: translate.environment.shaping(f.pop("priority", Number(0.0)))
        for n, f in firings.items()
        if "rate" in f
    }
    plain = {name: Transition(**fields) for name, fields in firings.items()}
    transitions = dict(plain)
    # A timed transition waits while one of higher priority is enabled.
    for name, own in ranks.items():
        if higher := [enabled(plain[other]) for other, theirs in ranks.items() if theirs > own]:
            waits, own_guard = call("not", total(higher, "or")), plain[name].when
            transitions[name] = attrs.evolve(
                plain[name], when=waits if own_guard is None else waits & own_guard
            )
    return RewardNet(
        name=definition.name,
        inputs=inputs,
        places=places,
        transitions=transitions,
        down=call("not", total(list(map(enabled, plain.values())), "or")),
        rewards={place: Name(place) for place in places},
        location=definition.location,
    )
