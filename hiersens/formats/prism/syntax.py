"""The syntax tree of a PRISM file. Expressions keep PRISM's own operators and functions."""

from typing import Literal, NamedTuple

import attrs

from hiersens.errors import Location
from hiersens.expr.syntax import Expression

Type = Literal["int", "double", "bool"]


@attrs.frozen(eq=False, repr=False)
class Label(Expression):
    """A name in quotes: of a label, or of a property."""

    name: str


@attrs.frozen(eq=False, repr=False)
class Temporal(Expression):
    """X, F, G, U, W or R of its operands; or, for a reward, I, C, F or S.

    Each bound is a time, and whether that time itself is excluded.
    """

    operator: str
    operands: tuple[Expression, ...] = ()
    lower: tuple[Expression, bool] | None = None
    upper: tuple[Expression, bool] | None = None


@attrs.frozen(eq=False, repr=False)
class PrismQuery(Expression):
    """P, S or R. `structure` picks a reward, by its name or by its position."""

    operator: str
    subject: Expression
    comparison: tuple[str, Expression] | None
    structure: str | int


@attrs.frozen(eq=False, repr=False)
class Filter(Expression):
    operator: str
    value: Expression
    states: Expression | None


class PrismConstant(NamedTuple):
    type: Type
    value: Expression | None
    location: Location
    doc: str


class Variable(NamedTuple):
    """`ends` is empty for a bool, and for an int without bounds."""

    name: str
    type: Type
    ends: tuple[Expression, ...]
    first: Expression | None
    location: Location


class Update(NamedTuple):
    weight: Expression | None
    assignments: list[tuple[str, Expression]]


class GuardedCommand(NamedTuple):
    action: str
    guard: Expression
    updates: list[Update]
    location: Location


class PrismModule(NamedTuple):
    """A copy has the variables and commands of its original, and a `renaming`."""

    variables: list[Variable]
    commands: list[GuardedCommand]
    renaming: dict[str, str]
    location: Location
    original: str = ""


class RewardItem(NamedTuple):
    """An `action` of None makes it a reward for being in a state."""

    action: str | None
    guard: Expression
    value: Expression
    location: Location


class SystemComposition(NamedTuple):
    """A node of a `system` block: a module, a parallel composition, a hiding or a renaming.

    `words` holds the module's name, or the actions that the operator lists.
    """

    operator: str
    parts: list["SystemComposition"]
    words: list[str]
    location: Location


@attrs.define
class PrismSource:
    """A model with its property files."""

    location: Location
    discrete: bool | None = None
    constants: dict[str, PrismConstant] = attrs.field(factory=dict)
    formulas: dict[str, Expression] = attrs.field(factory=dict)
    labels: dict[str, Expression] = attrs.field(factory=dict)
    globals: list[Variable] = attrs.field(factory=list)
    modules: dict[str, PrismModule] = attrs.field(factory=dict)
    rewards: dict[str, list[RewardItem]] = attrs.field(factory=dict)
    starts: Expression | None = None
    composition: SystemComposition | None = None
    properties: dict[str, Expression] = attrs.field(factory=dict)
