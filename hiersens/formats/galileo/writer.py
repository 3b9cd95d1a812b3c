"""Writes one fault tree, static or dynamic, in the Galileo format.

Submodels are expanded, and parameters are replaced by their present values. A negation, an xor
gate, a second top, or a leaf that Galileo has no distribution for, is refused.
"""

import functools
import math
import re

from hiersens.boolean.formula import PARITY
from hiersens.components.kinds import lowering_of
from hiersens.components.leaves.closed_forms import BuiltInLife
from hiersens.components.leaves.probabilities import ConstantLeaf, LifeCurve
from hiersens.components.trees.logic.outline import TreeOutline
from hiersens.errors import warn
from hiersens.expr.graph import ONE, ZERO, Node
from hiersens.formats.exporting import UniqueNames, outlines, refusal, warn_of_loss
from hiersens.formats.time_units import comment_on
from hiersens.hierarchy.component import Component
from hiersens.models.system import System
from hiersens.structure.tree import DynamicKind

_SPELLINGS = {
    DynamicKind.SPARE: "wsp",
    DynamicKind.STRICT_PAND: "pand-excl",
    DynamicKind.STRICT_POR: "por-excl",
}
_KEYS = {"exponential": ("lambda",), "erlang": ("phases", "lambda"), "weibull": ("shape", "rate")}


def _attributes(leaf: Component) -> dict[str, Node] | None:
    if isinstance(leaf, ConstantLeaf):
        return {"prob": leaf.failed.true}
    if isinstance(leaf, LifeCurve) and leaf.source == leaf.failed.true:
        distribution, x = leaf.context.laws[leaf.source]
        if distribution == "exponential_law":
            return {"lambda": x[0]}
        return {"shape": x[1], "rate": x[0]} if x[2] == ZERO else None
    if not isinstance(leaf, BuiltInLife):
        return None
    if (name := leaf.family.leaf.name) == "lognormal":
        return {"mean": leaf.graph.apply("log", leaf.inputs[0]), "stddev": leaf.inputs[1]}
    return dict(zip(_KEYS[name], leaf.inputs, strict=True)) if name in _KEYS else None


def _has_spares(outline: TreeOutline, node: int) -> bool:
    gates = map(outline.dynamic_gates.get, outline.logic.formula.gates_under([2 * node]))
    return any(gate and gate.kind is DynamicKind.SPARE for gate in gates)


def _keyword(outline: TreeOutline, node: int) -> str:
    """Return Galileo's word for the kind of a gate."""
    if dynamic := outline.dynamic_gates.get(node):
        return _SPELLINGS.get(dynamic.kind, dynamic.kind.value)
    threshold, inputs = outline.logic.formula.gate(node)
    return {len(inputs): "and", 1: "or"}.get(threshold, f"{threshold}of{len(inputs)}")


def write(system: System) -> str:
    lowering = lowering_of(system)
    (title, outline), *others = outlines(system, lowering, "Galileo").items()
    formula, paths, leaves = outline.logic
    unheld = [f"the second top '{name}'" for name, _ in others]
    names = UniqueNames(lambda name: re.sub(r'(?:[\s";=]|/[/*])+', "_", name) or "_")
    wishes = {literal: name for name, literal in reversed(outline.names.items())}
    wishes |= {2 * node: path for node, path in enumerate(paths, 1)}
    wishes.setdefault(formula.top, title)

    def name(literal: int) -> str:
        wish = ("#false", "#true")[literal] if literal <= 1 else wishes.get(literal, "#gate")
        return f'"{names.of(wish, literal)}"'

    lines, used = [f"toplevel {name(formula.top)};"], {formula.top}
    gates = formula.gates_under([formula.top, *(2 * node for node in outline.dependencies)])
    for node in (*gates[::-1], *range(1, formula.variables + 1)):
        if node <= formula.variables:
            if (given := _attributes(leaves[node - 1])) is None:
                unheld.append(f"the leaf '{paths[node - 1]}' ({leaves[node - 1].title})")
                continue
            factors = [factor for _, factor in outline.dormancy.get(node, ())]
            if any(_has_spares(outline, spare) for spare, _ in outline.dormancy.get(node, ())):
                unheld.append("the dormancy of a submodel that has spares of its own")
            given["dorm"] = functools.reduce(
                functools.partial(lowering.graph.apply, "*"), factors, ONE
            )
            values = {key: lowering.constant(x, None) for key, x in given.items()}
            unheld += [] if all(map(math.isfinite, values.values())) else ["an infinite number"]
            words = [f"{key}={value!r}".removesuffix(".0") for key, value in values.items()]
        else:
            threshold, inputs = formula.gate(node)
            unheld += ["an xor gate"] * (threshold == PARITY)
            words = [_keyword(outline, node), *map(name, inputs)]
            used.update(inputs)
        lines.append(f"{name(2 * node)} {' '.join(words)};")
    lines += [f"{name(state)} prob={state} dorm=1;" for state in (0, 1) if state in used]
    unheld += ["a negation"] * any(literal > 1 and literal & 1 for literal in used)
    if unheld:
        raise refusal("Galileo", unheld)
    if lowering.clock is not None:
        time = lowering.constant(lowering.clock, None)
        warn(f"Galileo cannot hold the mission time; ask for unreliability(top, {time:g})")
    if lowering.free:
        warn_of_loss("Galileo cannot hold parameters or their distributions, and has their values")
    names.report("Galileo")
    notes = [f"// {line}".rstrip() for line in system.doc.splitlines()]
    notes += [f"// {comment_on(system.time_unit)}"] * (system.time_unit != "h")
    return "\n".join([*notes, *lines]) + "\n"
