"""Guarded commands, as in the PRISM language, for a Markov chain that is made of modules.

Commands of different modules that have the same action fire together.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs

from hiersens.errors import Location
from hiersens.expr.syntax import Expression, Number, expression
from hiersens.models.base import expressions, optional

NO_ACTION = "[]"  # What impulses and throughputs call the commands that have none.


@attrs.frozen(eq=False, kw_only=True)
class CommandBranch:
    """One outcome of a command. In discrete time its `rate` is a probability."""

    rate: Expression = attrs.field(default=Number(1.0), converter=expression)
    then: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)


@attrs.frozen(eq=False, kw_only=True)
class ModuleCommand:
    """While `when` holds, any of its branches can happen.

    With an `action`, it fires only together with a command of that action from every other module
    that has one. Their assignments are then made at once, and their rates are multiplied.
    """

    action: str = ""
    when: Expression | None = attrs.field(default=None, converter=optional)
    branches: tuple[CommandBranch, ...]
    location: Location | None = None


class Synchronisation(NamedTuple):
    """An action. It fires by one command of each party, which is one module's commands for it."""

    action: str
    parties: Sequence[Sequence[ModuleCommand]]


def by_module(
    modules: Mapping[str, Iterable[ModuleCommand]],
) -> dict[str, tuple[ModuleCommand, ...]]:
    return {name: tuple(commands) for name, commands in modules.items()}


def synchronisations(modules: Mapping[str, Sequence[ModuleCommand]]) -> list[Synchronisation]:
    """Group the commands by action. Those with no action come first, as a single party."""
    alone, parties = list[ModuleCommand](), dict[str, dict[str, list[ModuleCommand]]]()
    for module, commands in modules.items():
        for command in commands:
            if command.action in ("", NO_ACTION):
                alone.append(command)
            else:
                parties.setdefault(command.action, {}).setdefault(module, []).append(command)
    named = (Synchronisation(action, list(own.values())) for action, own in parties.items())
    return [Synchronisation(NO_ACTION, [alone]), *named]
