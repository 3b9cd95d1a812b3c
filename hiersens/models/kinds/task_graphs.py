"""Series-parallel task graphs: the time that some work takes, from the times of its tasks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeGuard

import attrs

from hiersens.errors import ModelError, suggest
from hiersens.expr.syntax import Call, Expression, Name, Number, expression
from hiersens.expr.tasks import gather, recursive, run
from hiersens.models.base import Model, expressions, is_local, title_of
from hiersens.models.checking.cycles import find_cycle
from hiersens.models.checking.declaration import (
    Checker,
    Declaration,
    UnknownNameError,
    check_arity,
    declare,
)
from hiersens.models.checking.dimensions import A_COUNT, A_PROBABILITY, A_TIME, Role
from hiersens.models.measures import LAWS

DONE = "done"
MOST_TASKS = 10_000
# Each way to join tasks, with its least and its most arguments.
_JOINS: dict[str, tuple[int, float]] = {
    **dict.fromkeys(("series", "parallel", "first"), (1, math.inf)),
    "kofn": (2, math.inf),
    "choice": (3, math.inf),
    "copies": (2, 2),
}


@attrs.frozen(eq=False, kw_only=True, repr=False)
class TaskGraph(Model):
    """Work that is made of independent `tasks`, and ends in the state `done` when `top` does.

    A task is bound to a fixed time, or to a model whose time to failure it lasts. `top` and the
    named `groups` join tasks: series(a, b) runs one after the other; parallel(a, b), first(a, b)
    and kofn(k, ...) run them side by side until all, one or k have ended; and choice(p, a, b) runs
    a with the probability p, and else b. copies(n, a) stands for n runs of a.

    >>> import hiersens as hs
    >>> tasks = {"fetch": "2 h", "a": hs.exponential(rate=1), "b": hs.exponential(rate=1)}
    >>> build = hs.TaskGraph(tasks=tasks, top="series(fetch, parallel(a, b))")
    >>> round(hs.solve(hs.time_to(build, "done")).value, 9)
    3.5
    """

    kind = "task_graph"

    tasks: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    groups: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    top: Expression = attrs.field(converter=expression)


def is_join(part: Expression) -> TypeGuard[Call]:
    """A model may have the name of a join, and takes keywords."""
    return type(part) is Call and part.function in _JOINS and bool(part.arguments)


def numbers_and_members(join: Call) -> tuple[Sequence[Expression], Sequence[Expression]]:
    """Return the count or the probabilities of a join, and what it joins."""
    given = join.arguments
    if join.function == "choice":
        return given[:-1:2], (*given[1::2], given[-1])
    counted = join.function in ("kofn", "copies")
    return given[:counted], given[counted:]


def _check_join(join: Call) -> None:
    check_arity(join, *_JOINS[join.function])
    if join.function == "choice" and len(join.arguments) % 2 == 0:
        raise ModelError(
            "the last branch of a choice takes the probability that is left; write "
            "choice(p, a, b) or choice(p, a, q, b, c), with 0 for a branch that is empty",
            join.location,
        )


@declare.register(TaskGraph)
class TasksDeclaration(Declaration):
    def __init__(self, graph: TaskGraph) -> None:
        self.model, self.named = graph, {**graph.tasks, **graph.groups}

    def usual_measures(self) -> list[tuple[str, ...]]:
        return [("time_to", DONE), ("time_to_variance", DONE)]

    def resolved(self, part: Expression) -> Expression:
        """Follow names to a join, or to the time of a task. That may be a parameter's name."""
        while is_local(part) and part.name in self.model.groups:
            part = self.model.groups[part.name]
        return self.model.tasks.get(part.name, part) if is_local(part) else part

    def _parts(self, root: Expression) -> Iterator[tuple[Expression, Role | None]]:
        """Yield the joins and the tasks under `root`, with no role; and its numbers and times."""
        stack, seen = [root], set()
        while stack:
            if (part := stack.pop()) in seen:
                continue
            seen.add(part)
            if not is_join(part):
                yield part, None if is_local(part) and part.name in self.named else A_TIME
                continue
            yield part, None
            numbers, members = numbers_and_members(part)
            yield from (
                (x, A_PROBABILITY if part.function == "choice" else A_COUNT) for x in numbers
            )
            stack += reversed(members)

    def _every_part(self) -> Iterator[tuple[Expression, Role | None]]:
        for root in (self.model.top, *self.model.groups.values()):
            yield from self._parts(root)
        for task in self.model.tasks.values():
            yield from self._parts(task) if is_join(task) else [(task, A_TIME)]

    def _names_in(self, root: Expression) -> set[str]:
        return {x.name for x, role in self._parts(root) if role is None and isinstance(x, Name)}

    def slots(self) -> Iterator[tuple[Expression, Role]]:
        return ((part, role) for part, role in self._every_part() if role is not None)

    def check(self, checker: Checker) -> None:
        model = self.model
        for name in model.tasks.keys() & model.groups.keys():
            message = f"'{name}' is both a task and a group; rename one"
            raise ModelError(message, model.groups[name].location)
        for part, role in self._every_part():
            if role is A_TIME:
                self._check_time(checker, part)
            elif role is not None:
                checker.number(part)
            elif isinstance(part, Call):
                _check_join(part)
        joined = {n: x for n, x in self.named.items() if n in model.groups or is_join(x)}
        uses = {name: self._names_in(part) & joined.keys() for name, part in joined.items()}
        if cycle := find_cycle(uses):
            message = f"a cycle in '{checker.title}': {' -> '.join(cycle)}; break it"
            raise ModelError(message, joined[cycle[0]].location)
        used = run(self._run_once(model.top, joined, {}))
        for name, part in self.named.items():
            if name not in used:
                message = f"'{name}' never runs in '{checker.title}'; join it, or remove it"
                checker.warn(message, part.location)

    def _check_time(self, checker: Checker, part: Expression) -> None:
        """Check the time of a task. In a join, a name that is not a task may be a parameter or a
        model.
        """
        if type(part) is Call and part.function in LAWS and part.arguments:
            message = (
                f"'{part}' is a probability, where a task needs a time; bind it to a lifetime, "
                "such as exponential(rate=)"
            )
            raise ModelError(message, part.location)
        try:
            checker.event(part)
        except UnknownNameError:
            is_bound = any(part is task for task in self.model.tasks.values())
            if is_bound or not is_local(part):
                raise
            remedy = suggest(part.name, self.named)
            message = f"unknown task '{part.name}' in '{title_of(self.model)}'; {remedy}"
            raise ModelError(message, part.location) from None

    @recursive
    async def _run_once(
        self, part: Expression, joined: Mapping[str, Expression], known: dict[Expression, set[str]]
    ) -> set[str]:
        """Return the names under `part`. Only the branches of a choice may share one."""
        if is_local(part) and part.name in self.named:
            below = joined.get(part.name, Number(0.0))
            return {part.name} | await self._run_once(below, joined, known)
        if not is_join(part):
            return set()
        if part not in known:
            found, members = set[str](), numbers_and_members(part)[1]
            for own in await gather(self._run_once(each, joined, known) for each in members):
                if part.function != "choice" and (twice := own & found):
                    raise ModelError(
                        f"'{min(twice)}' runs in two places, which a series-parallel graph cannot "
                        "tie together; for a second, independent run give it a name of its own, "
                        "or use copies",
                        part.location,
                    )
                found |= own
            known[part] = found
        return known[part]
