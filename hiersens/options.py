"""How a message names an option: as a flag on the command line, and as an argument in Python.

Call these functions where the message is raised, and not when a module is imported.
"""

from collections.abc import Iterator
from contextlib import contextmanager

_SETTINGS = frozenset({"max_states", "max_nodes", "engine", "full_effort"})
# Not a context variable: the threads that a command starts speak for it too.
_is_command_line = False


def is_command_line() -> bool:
    return _is_command_line


@contextmanager
def command_line(is_in_use: bool = True) -> Iterator[None]:
    """Within this, messages name flags."""
    global _is_command_line
    before, _is_command_line = _is_command_line, is_in_use
    try:
        yield
    finally:
        _is_command_line = before


def either(*, command: str, python: str) -> str:
    """Return the words that suit the caller, where `option` cannot make one from the other."""
    return command if _is_command_line else python


def option(name: str, value: str | bool | None = None) -> str:
    """Return the option `name` as the caller would write it, with its `value` if one is given.

    >>> option("cost"), option("front", True), option("engine", "compiled")
    ('cost=', 'front=True', "with_settings(engine='compiled')")
    >>> with command_line():
    ...     option("cost"), option("front", True), option("max_states")
    ('--cost', '--front', '--max-states')
    """
    if _is_command_line:
        flag = "--" + name.replace("_", "-")
        return f"{flag} {value}" if isinstance(value, str) else flag
    if name in _SETTINGS:
        return f"with_settings({name}={'...' if value is None else repr(value)})"
    return f"{name}=" if value is None else f"{name}={value!r}"
