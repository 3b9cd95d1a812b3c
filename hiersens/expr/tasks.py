"""Recursion without the call stack, so that depth is no limit.

A task is a generator. Where it would call another task it yields it, and is sent the result.
"""

from collections.abc import Generator, Iterable
from typing import Any, TypeVar

T = TypeVar("T")
Task = Generator[Any, Any, T]


def run(task: Task[T]) -> T:
    """Run `task` to its end. An exception ends all the tasks at once: none can catch it."""
    stack: list[Task[Any]] = [task]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as finished:
            stack.pop()
            result = finished.value
    return result


def gather(tasks: Iterable[Task[T]]) -> Task[list[T]]:
    results = []
    for task in tasks:
        results.append((yield task))
    return results
