"""A cache for a method of one whole number, which lasts only as long as its object."""

import functools
from collections.abc import Callable
from typing import TypeVar

Owner = TypeVar("Owner")
Result = TypeVar("Result")


def cached_method(method: Callable[[Owner, int], Result]) -> Callable[[Owner, int], Result]:
    """Keep the results on the object. `functools.cache` would keep every object alive."""
    name = f"_results_of_{method.__name__}"

    @functools.wraps(method)
    def cached(owner: Owner, key: int) -> Result:
        results: dict[int, Result] = vars(owner).setdefault(name, {})
        if key not in results:
            results[key] = method(owner, key)
        return results[key]

    return cached
