"""The value of one of a model's keys, checked as what it is meant to be. `subject` names it."""

from hiersens.expr.graph import Domain, Node
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Context, Scope


async def number_of(
    context: Context, part: Expression, scope: Scope, domain: Domain, subject: str
) -> Node:
    return context.graph.require(await context.number(part, scope), domain, subject, part.location)


async def count_of(context: Context, part: Expression, scope: Scope, subject: str) -> int:
    return context.count(await context.number(part, scope), subject, part.location)
