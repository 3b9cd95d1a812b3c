"""Splits a formula with dependency groups into pieces that are independent of each other.

A module is no longer independent if it holds only part of a group. It is merged into the module
above it, until the whole group lies in one piece.
"""

from collections import Counter
from collections.abc import Sequence

from hiersens.boolean.formula import BooleanFormula, FormulaBuilder
from hiersens.boolean.modules import IndependentModule, split
from hiersens.boolean.rewriting import simplified


def pieces(formula: BooleanFormula, groups: Sequence[Sequence[int]]) -> list[IndependentModule]:
    """Return the pieces as modules, each after those in it.

    No group lies in two pieces, and a piece that holds a group is as small as it can be.
    """
    modules = split(simplified(formula))
    group_of = {variable: g for g, variables in enumerate(groups) for variable in variables}
    sizes = Counter(group_of[v] for module in modules for v in module.parts if v in group_of)
    partial, joint = list[Counter[int]](), list[bool]()  # The groups that it holds only in part.
    for module in modules:
        held = Counter(group_of[v] for v in module.parts if v in group_of)
        for part in module.parts:
            held.update(partial[~part] if part < 0 else ())
        joint.append(bool(held))
        partial.append(Counter({g: count for g, count in held.items() if count < sizes[g]}))
    root = list(range(len(modules)))
    for number in reversed(range(len(modules))):
        for child in (~part for part in modules[number].parts if part < 0):
            if partial[child] or not (joint[child] or joint[number]):
                root[child] = root[number]
    members: dict[int, list[int]] = {top: [] for top in sorted(set(root))}
    for number, top in enumerate(root):
        members[top].append(number)
    place = {top: index for index, top in enumerate(members)}
    return [_merged(modules, own, place) for own in members.values()]


def _merged(
    modules: Sequence[IndependentModule], own: Sequence[int], place: dict[int, int]
) -> IndependentModule:
    builder, parts, tops = FormulaBuilder(), list[int](), dict[int, int]()
    for number in own:
        (formula, tested), literals = modules[number], list[int]()
        for part in tested:
            if ~part not in tops:
                parts.append(part if part >= 0 else ~place[~part])
            literals.append(tops[~part] if ~part in tops else builder.variable())
        tops[number] = builder.instance(formula, literals)
    return IndependentModule(builder.formula(tops[own[-1]]), parts)
