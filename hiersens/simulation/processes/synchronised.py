"""Expand the synchronised commands of a chain of modules into plain rules, for the simulator.

There is a rule for each combination of branches, whose rate is the product of theirs. In discrete
time it is divided by the number of enabled combinations of commands, as in PRISM.
"""

import functools
import itertools
import math
import operator
from collections.abc import Iterator, Sequence

from hiersens.errors import LimitError, ModelError
from hiersens.expr.syntax import Call, Expression, Number
from hiersens.models.base import title_of
from hiersens.models.kinds.chains import DTMC, ModuleCommand, ModulesDeclaration, Rule

_MOST_RULES = 5000
_ONE, _ZERO = Number(1.0), Number(0.0)


def _enabled(commands: Sequence[ModuleCommand]) -> Expression:
    return Call("and", (_ONE, _ONE, *(c.when for c in commands if c.when is not None)))


def _choices(parties: Sequence[Sequence[ModuleCommand]]) -> Expression:
    counts = (sum((_enabled([command]) for command in party), start=_ZERO) for party in parties)
    return functools.reduce(operator.mul, counts)


def combinations(declaration: ModulesDeclaration) -> Iterator[tuple[str, Rule]]:
    """Yield each rule under the name of its action."""
    model, groups = declaration.model, declaration.groups
    if model.starts is not None:
        raise ModelError(
            f"'{title_of(model)}' gives its initial states by a condition, so it is not simulated; "
            "give each variable its initial value, or use solve",
            model.starts.location,
        )
    widths = ([sum(len(c.branches) for c in party) for party in each.parties] for each in groups)
    if sum(map(math.prod, widths)) > _MOST_RULES:
        raise LimitError(
            f"the commands of '{title_of(model)}' combine in more than {_MOST_RULES:,} ways, "
            "which is too many to simulate; use solve",
            model.location,
        )
    choices = sum((_choices(each.parties) for each in groups), start=_ZERO)
    for action, parties in groups:
        for commands in itertools.product(*parties):
            for branches in itertools.product(*(command.branches for command in commands)):
                rate = functools.reduce(operator.mul, (branch.rate for branch in branches))
                rule = Rule(
                    when=_enabled(commands),
                    rate=rate / choices if isinstance(model, DTMC) else rate,
                    then={name: x for branch in branches for name, x in branch.then.items()},
                    location=commands[0].location,
                )
                yield action, rule
