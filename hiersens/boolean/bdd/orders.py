"""Heuristic variable orders for a BDD, from the structure of the formula.

The order decides the BDD's size, and no one heuristic suits every formula. So there are several:
depth-first walks that sort a gate's inputs by size, by sharing or by overlap with the variables
already placed; Minato's dynamic weight assignment; and the order as numbered.
"""

from collections.abc import Callable, Iterator

from hiersens.boolean.formula import BooleanFormula

# Variables times inputs, up to which the orders of quadratic cost are worth trying.
_MAX_SIZE_BY_OVERLAP, _MAX_SIZE_BY_FLOW = 10_000_000, 200_000


class _GateGraph:
    def __init__(self, formula: BooleanFormula) -> None:
        self.variables, self.top = formula.variables, formula.top >> 1
        self.inputs: list[list[int]] = [[] for _ in range(formula.variables + 1)]
        self.inputs += ([literal >> 1 for literal in gate.inputs] for gate in formula.gates)
        self.weight, self.uses = [1.0] * len(self.inputs), [0] * len(self.inputs)
        for node, inputs in enumerate(self.inputs):
            self.weight[node] = sum(self.weight[i] for i in inputs) or 1.0
            for i in inputs:
                self.uses[i] += 1

    def depth_first(self, key: Callable[[int], tuple[float, float]]) -> list[int]:
        met: dict[int, None] = {}
        stack = [self.top]
        while stack:
            if (node := stack.pop()) not in met:
                met[node] = None
                stack += sorted(self.inputs[node], key=key)[::-1]
        return [node - 1 for node in met if node <= self.variables]

    def supports(self) -> list[int]:
        """Return the variables under each node, as bits."""
        masks = [1 << node for node in range(self.variables + 1)]
        for inputs in self.inputs[len(masks) :]:
            mask = 0
            for i in inputs:
                mask |= masks[i]
            masks.append(mask)
        return masks

    def by_overlap(self, masks: list[int], sign: int) -> list[int]:
        """Walk depth first, always into the input with the least share of unplaced variables."""
        order, left, stack = [], masks[self.top], [self.top]

        def key(node: int) -> tuple[float, int, int]:
            size = masks[node].bit_count()
            return (masks[node] & left).bit_count() / size, sign * size, -self.uses[node]

        while stack:
            if not masks[node := stack[-1]] & left:
                stack.pop()
            elif node <= self.variables:
                order.append(node - 1)
                left ^= masks[node]
            else:
                stack.append(min((i for i in self.inputs[node] if masks[i] & left), key=key))
        return order

    def by_flow(self, masks: list[int]) -> list[int]:
        """Spread a weight down from the top, place the heaviest variable, and repeat (Minato)."""
        order, left, inputs = [], masks[self.top], self.inputs.copy()
        while left:
            flow = [0.0] * len(masks)
            flow[self.top] = 1.0
            for node in range(self.top, self.variables, -1):
                if flow[node]:
                    inputs[node] = live = [i for i in inputs[node] if masks[i] & left]
                    share = flow[node] / len(live)
                    for i in live:
                        flow[i] += share
            if not (heaviest := flow.index(max(flow[: self.variables + 1]))):  # Underflow.
                heaviest = left.bit_length() - 1
            order.append(heaviest - 1)
            left ^= masks[heaviest]
        return order


def orders(formula: BooleanFormula) -> Iterator[list[int]]:
    """Yield candidate variable orders, the cheapest first. Every variable must be under the top."""
    graph = _GateGraph(formula)
    weight, uses = graph.weight, graph.uses
    yield graph.depth_first(lambda node: (-uses[node], weight[node]))
    yield graph.depth_first(lambda node: (-weight[node], -uses[node]))
    size = formula.variables * sum(uses)
    if size <= _MAX_SIZE_BY_OVERLAP:
        masks = graph.supports()
        if size <= _MAX_SIZE_BY_FLOW:
            yield graph.by_flow(masks)
        yield graph.by_overlap(masks, 1)
        yield graph.by_overlap(masks, -1)
    else:
        yield graph.depth_first(lambda node: (weight[node], -uses[node]))
    yield list(range(formula.variables))
