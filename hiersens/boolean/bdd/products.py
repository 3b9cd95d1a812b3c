"""A formula as a sum of disjoint products, read off its BDD.

Each path to true is one product of variables and their negations. No two paths can hold at once, so
their probabilities add up to that of the top event.
"""

from hiersens.boolean.bdd.diagram import ModularBdd
from hiersens.errors import LimitError

_Pending = tuple[int, int, "_Pending"] | None


def disjoint_products(diagram: ModularBdd, most: int) -> list[list[tuple[int, bool]]]:
    """Return each path to true, as its variables with their values."""
    found: list[list[tuple[int, bool]]] = []
    # What is still to be followed is a linked list of nodes, each with the end that it must reach.
    stack: list[tuple[_Pending, list[tuple[int, bool]]]] = [((diagram.root, 1, None), [])]
    while stack:
        pending, taken = stack.pop()
        if pending is None:
            found.append(taken)
            if len(found) > most:
                raise LimitError(f"there are more than {most:,} products; ask for the cut sets")
            continue
        node, end, rest = pending
        if node <= 1:
            stack += [(rest, taken)] * int(node == end)
            continue
        at = diagram.level[node]
        for value, child in ((False, diagram.low[node]), (True, diagram.high[node])):
            if child == 1 - end:
                continue
            if diagram.variable[at] >= 0:
                stack.append(((child, end, rest), [*taken, (int(diagram.variable[at]), value)]))
            else:
                stack.append(((diagram.module[at], int(value), (child, end, rest)), taken))
    return found
