"""Rewards of a tree or a diagram, such as its capacity, and the loads that they must meet."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Real

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Call, Expression, Name, expression, walk
from hiersens.expr.units import LATE_UNITS
from hiersens.models.base import is_local
from hiersens.models.checking.cycles import find_cycle
from hiersens.models.measures import MEASURES

MOST_LEVELS = 1_000_000


def _levels(given: Iterable[float]) -> tuple[float, ...]:
    levels = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for level in (level for level in levels if type(level) is not float):
        if not isinstance(level, Real):
            raise ModelError(f"the level {level!r} of a load is no number; give a list of numbers")
    return tuple(map(float, levels))


@attrs.frozen(eq=False, kw_only=True)
class Load:
    """A demand that changes in steps, for a tree, a diagram or a network to meet.

    Each of the `levels` lasts for the time `step`, and after the last they begin again. The load is
    the level times `scale`, which may be a parameter such as the peak. `supply` is the reward that
    meets it, by name or as an expression. There is a shortfall while the supply is below the load.

    >>> import hiersens as hs
    >>> day = hs.Load(supply="50 * units", levels=[0.4, 1.0], step="12 h", scale=100)
    >>> plant = hs.BlockDiagram(
    ...     blocks={"units": "copies(2, 0.9)"}, top="parallel(units)", loads={"day": day}
    ... )
    >>> round(hs.solve(hs.shortfall_time(plant, "day")).value, 12)
    2.4
    """

    supply: Expression = attrs.field(converter=expression)
    step: Expression = attrs.field(converter=expression)
    scale: Expression = attrs.field(default=expression(1), converter=expression)
    levels: tuple[float, ...] = attrs.field(converter=_levels, repr=lambda x: f"<{len(x)} numbers>")
    location: Location | None = None

    def __attrs_post_init__(self) -> None:
        if not 1 <= len(self.levels) <= MOST_LEVELS:
            raise ModelError(
                f"a load has {len(self.levels):,} levels; give it 1 to {MOST_LEVELS:,}",
                self.location,
            )
        for place, level in enumerate(self.levels, 1):
            if not math.isfinite(level):
                message = f"the level {place} of a load is {level}; give a finite number"
                raise ModelError(message, self.location)


def numbers_in(root: Expression) -> Iterator[Expression]:
    """Yield each part that stands for a number. The model and the subject of a measure do not."""
    stack, seen = [root], set[Expression]()
    while stack:
        if (part := stack.pop()) in seen:
            continue
        seen.add(part)
        yield part
        if isinstance(part, Call) and part.arguments and part.function in MEASURES:
            stack += part.arguments[MEASURES[part.function].fixed :]
            if isinstance(use := part.arguments[0], Call):
                stack += use.keywords.values()
        elif isinstance(part, Call):
            stack += reversed((*part.arguments, *part.keywords.values()))


def names_in(part: Expression, rewards: Mapping[str, Expression]) -> list[Name]:
    """Return the names in `part`, and those in the rewards that it names, at any depth."""
    found, parts = dict[str, Name](), [part]
    for each in parts:  # The list grows as it is read.
        for name in filter(is_local, numbers_in(each)):
            if found.setdefault(name.name, name) is name and name.name in rewards:
                parts.append(rewards[name.name])
    return list(found.values())


def is_given(name: Name, part: Expression) -> bool:
    """Whether `name` is a unit, or is passed to a model in `part`. Validation checks both."""
    uses = (use for use in walk(part) if isinstance(use, Call))
    return name.name in LATE_UNITS or any(name in use.keywords.values() for use in uses)


def heads(path: Name) -> Iterator[Name]:
    """Yield each name with which a path such as `a.b.c` may start, and last the whole."""
    steps = path.name.split(".")
    return (Name(".".join(steps[:end]), location=path.location) for end in range(1, len(steps) + 1))


def refuse_cycles(rewards: Mapping[str, Expression], title: str) -> None:
    uses = {
        name: [x.name for x in names_in(part, {}) if x.name in rewards]
        for name, part in rewards.items()
    }
    if cycle := find_cycle(uses):
        message = f"a cycle among the rewards of '{title}': {' -> '.join(cycle)}; break it"
        raise ModelError(message, rewards[cycle[0]].location)


def refuse_gates(part: Expression, is_gate: Callable[[Expression], bool], key: str) -> None:
    for piece in numbers_in(part):
        if (
            isinstance(piece, Call)
            and piece.function not in ("and", "or", "not")
            and is_gate(piece)
        ):
            raise ModelError(
                f"'{piece}' cannot stand in a reward; give it a name under '{key}', and use that",
                piece.location,
            )
