"""Whether each variable of a BDD makes the top event more likely or less.

A tree is *coherent* if no failure of a part can restore the system. `is_coherent` tests that, and
`oriented` puts a BDD in the form that the search for minimal cut sets needs.
"""

from collections.abc import Container

import attrs
import numpy as np

from hiersens.boolean.bdd.diagram import ModularBdd


def oriented(diagram: ModularBdd, dual: bool = False) -> ModularBdd:
    """Negate each module that is true where every variable is false, and its tests to match.

    The dual, ¬f(¬x), has the path sets for its cut sets.
    """
    flipped = np.zeros(len(diagram.variable) + 1, bool)
    flipped[:-1] = dual & (diagram.variable >= 0)
    for at in np.flatnonzero(diagram.variable < 0)[:0:-1]:
        node = diagram.module[at]
        while node > 1:
            node = (diagram.high if flipped[diagram.level[node]] else diagram.low)[node]
        flipped[at] = node
    flipped[0] = dual
    swapped = flipped[diagram.level]
    negated = np.r_[flipped[diagram.parent], False][diagram.level]
    high, low = (
        np.where(swapped, a, b)
        for a, b in ((diagram.low, diagram.high), (diagram.high, diagram.low))
    )
    module = diagram.module.copy()
    module[0] ^= dual and diagram.root <= 1
    return attrs.evolve(
        diagram,
        high=high ^ (negated & (high <= 1)),
        low=low ^ (negated & (low <= 1)),
        module=module,
    )


def is_coherent(diagram: ModularBdd, fixed: Container[int] = ()) -> bool:
    """Whether the top never turns false when a variable turns true, ignoring those in `fixed`.

    The top rises with a variable if, at each of its nodes, low implies high. A module may also fall
    with all its variables, if the top falls with the module.
    """
    level, high, low = (array.tolist() for array in (diagram.level, diagram.high, diagram.low))
    proven = set[tuple[int, int]]()

    def implies(*first: int) -> bool:
        stack, seen = [first], set[tuple[int, int]]()
        while stack:
            a, b = stack.pop()
            if a in (0, b) or b == 1 or (a, b) in seen or (a, b) in proven:
                continue
            if a == 1 or b == 0:
                return False
            seen.add((a, b))
            top = min(level[a], level[b])
            for side in (high, low):
                stack.append((side[a] if level[a] == top else a, side[b] if level[b] == top else b))
        proven.update(seen)
        return True

    # By level, 1 if what it tests rises with the variables, -1 if it falls, and 0 if it is fixed.
    trend = [int(v >= 0 and v not in fixed) for v in diagram.variable.tolist()]
    parent = diagram.parent.tolist()
    for at, above, below in zip(level[2:], high[2:], low[2:], strict=True):
        if trend[at]:
            way = 1 if implies(below, above) else -1 if implies(above, below) else 0
            if not way or trend[parent[at]] == -way * trend[at]:
                return False
            trend[parent[at]] = way * trend[at]
    return trend[0] >= 0
