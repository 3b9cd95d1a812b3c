"""Read one of a model's keys as a number that lies in its domain, or as a whole count.

`subject` is how an error message names the value, as in "the service time at 'disk'".
"""

from hiersens.expr.graph import Domain, Node
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Context, Scope


async def number_of(
    context: Context, part: Expression, scope: Scope, domain: Domain, subject: str
) -> Node:
    return context.graph.require(await context.number(part, scope), domain, subject, part.location)


async def count_of(context: Context, part: Expression, scope: Scope, subject: str) -> int:
    return context.count(await context.number(part, scope), subject, part.location)
