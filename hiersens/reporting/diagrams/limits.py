"""The limit on the size of a diagram that is drawn as one graph."""

from hiersens.errors import LimitError
from hiersens.options import either

MAX_ITEMS = 5000  # Nodes and edges together.


def is_drawable(items: int) -> bool:
    return items <= MAX_ITEMS


def check_size(items: int) -> None:
    """Refuse a graph that has too many nodes and edges."""
    if not is_drawable(items):
        remedy = either(
            command="draw a part with --model, or the --hierarchy",
            python="draw a part with model=, or give hierarchy=True",
        )
        raise LimitError(f"a drawing has at most {MAX_ITEMS:,} nodes and edges; {remedy}")
