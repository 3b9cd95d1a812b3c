"""A pause of Python's garbage collector, while many small objects are built at once."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def building() -> Iterator[None]:
    """Pause the search for garbage in cycles. While a large model is read or lowered, that search
    goes over the growing model again and again, finds nothing, and takes a third of the time."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
