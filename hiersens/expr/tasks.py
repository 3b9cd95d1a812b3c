"""Recursion without the call stack, so that depth is no limit.

A task is a coroutine: `await` calls one from another, and keeps the type of its result. Nothing
runs concurrently, and asyncio has no part in it. Every circle of calls passes through a function
that is marked `recursive`, whose calls `run` keeps on a list and not on Python's stack.
"""

import types
from collections.abc import Awaitable, Callable, Generator, Iterable
from typing import Any, ParamSpec, TypeVar

T = TypeVar("T")
P = ParamSpec("P")
Task = Awaitable


def recursive(function: Callable[P, Task[T]]) -> Callable[P, Task[T]]:
    @types.coroutine
    def suspended(*arguments: P.args, **keywords: P.kwargs) -> Generator[Task[T], T, T]:
        return (yield function(*arguments, **keywords))

    return suspended


def run(task: Task[T]) -> T:
    """Run `task` to its end. An exception passes from task to task, as it does between calls."""
    stack: list[Any] = [task]
    result: Any = None
    error: Exception | None = None
    while stack:
        try:
            stack.append(stack[-1].send(result) if error is None else stack[-1].throw(error))
            result = error = None
        except StopIteration as finished:
            stack.pop()
            result, error = finished.value, None
        except Exception as raised:
            stack.pop()
            error = raised
    if error is not None:
        raise error
    outcome: T = result
    return outcome


async def gather(tasks: Iterable[Task[T]]) -> list[T]:
    """Run tasks one after the other, and return their results."""
    return [await task for task in tasks]
