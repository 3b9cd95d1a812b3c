"""Availability of hierarchical dependability models, with exact sensitivities."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from hiersens._public import *  # noqa: F403
else:
    # The names load on first use, so that `hiersens --help` starts no numerical library.

    def __getattr__(name: str) -> Any:
        plain = name.isidentifier() and not name.startswith("_")
        if name == "__all__" or (plain and not importlib.util.find_spec(f"hiersens.{name}")):
            public = importlib.import_module("hiersens._public")
            if name == "__all__" or name in public.__all__:
                return getattr(public, name)
        raise AttributeError(f"module 'hiersens' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
