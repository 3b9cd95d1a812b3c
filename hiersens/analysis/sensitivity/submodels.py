"""The sensitivity of a measure Y to each submodel's result R, such as its unavailability.

The reverse pass computes dY/dR, the adjoint of R, on its way to the parameters, so it needs no
further solve. The part of dY/dθ that passes through R is (dY/dR)·(dR/dθ).
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.analysis.programs import new_program
from hiersens.analysis.request import (
    Subject,
)
from hiersens.analysis.sensitivity.ranking import Ranking, ranking_of
from hiersens.analysis.solvers.choice import exact_solver_of
from hiersens.arrays import Array
from hiersens.expr.graph import Node, Pair
from hiersens.expr.plan import Evaluation
from hiersens.hierarchy.component import SubmodelAnswer
from hiersens.hierarchy.program import Program
from hiersens.models.base import Value


class SubmodelResult(NamedTuple):
    """One result of a submodel, with its value.

    `sides` holds its rows in the plan, with the sign 1 for the result and -1 for its complement.
    """

    answer: SubmodelAnswer
    sides: list[tuple[int, int]]
    value: float

    def slope(self, adjoints: Array) -> float:
        return sum(sign * adjoints[row] for row, sign in self.sides)


def submodel_results(program: Program, evaluation: Evaluation) -> Iterator[SubmodelResult]:
    """Yield the submodels' results that the outputs depend on.

    The program must have been made with `notes=True`, so that its lowering has recorded them.
    """
    row, values = program.plan.row, evaluation.values[:, 0]
    for answer in program.lowering.answers:
        nodes = list(answer.nodes) if isinstance(answer.nodes, Pair) else [answer.nodes]
        signed = zip(nodes, (1, -1), strict=False)
        if sides := [(row[node], sign) for node, sign in signed if node in row]:
            at, sign = sides[0]
            # Where only the complement was needed, the probability is its second operand.
            own = at if sign > 0 else row[program.lowering.graph.operands[nodes[1]][1]]
            yield SubmodelResult(answer, sides, values[own])


def rank_submodels(
    subject: Subject, /, measure: Value | None = None, *, parameter: str | None = None
) -> Ranking:
    """Rank the submodels' results R, such as `unavailability(host)`, by their effect on a measure.

    Equal submodels with equal inputs are one result.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        parameter: The name of a parameter θ, to see through which submodels it acts. Each row is
            then the part of dY/dθ that passes through its result, (dY/dR)·(dR/dθ), and its value
            is θ. Results lie on several levels, so the parts add up only along one cut through
            the hierarchy.

    >>> import hiersens as hs
    >>> rate = hs.Parameter("rate", 1)
    >>> unit = hs.CTMC(name="unit", transitions={"up -> down": rate, "down -> up": 9}, up=["up"])
    >>> pair = hs.FaultTree(name="pair", events={"a": unit, "b": unit}, top="and(a, b)")
    >>> round(hs.rank_submodels(pair)["unavailability(unit)"].scaled, 6)
    2.0
    """
    solver = exact_solver_of(subject, measure)
    name, program = solver.question.name, new_program(solver.system, [solver.measure], notes=True)
    if parameter is not None:
        solver.require_free([parameter])
    evaluation, row = program.evaluate(), program.plan.row
    adjoints, values = evaluation.reverse(np.ones((1, 1)))[:, 0], evaluation.values[:, 0]
    answers, found = [], []
    for result in submodel_results(program, evaluation):
        answer, ((at, sign), *_), value = result
        slope = result.slope(adjoints)
        if parameter is not None:
            index = program.names.index(parameter)
            inner = sign * evaluation.reverse(np.ones((1, 1)), np.array([at]))[index, 0]
            if not inner or parameter in program.lowering.shaping:
                continue
            value, slope = program.values[index], slope * inner
        answers.append(answer)
        found.append((value, slope))
    labels = _labels(answers, {node: values[at] for node, at in row.items()})
    numbers = np.array(found, dtype=float).reshape(-1, 2).T
    ranking = ranking_of(name, float(evaluation.outputs[0, 0]), "scaled", labels, *numbers)
    return attrs.evolve(ranking, units=solver.units())


def _labels(answers: Sequence[SubmodelAnswer], values: Mapping[Node, float]) -> list[str]:
    """Name each answer. Two with one name are told apart by their places, or by their inputs."""

    def shown(node: object) -> str:
        return f"{values[node]:g}" if isinstance(node, int) and node in values else "t"

    def spellings(answer: SubmodelAnswer) -> list[str]:
        component, instance = answer.component, answer.component.instance
        given = instance.inputs.items() if instance else ()
        inputs = ", ".join(f"{key}={shown(node)}" for key, node in given if node in values)
        named = bool(instance and instance.model.name)
        place = f"{component.path}: {component.title}" if named else component.path
        titles = [
            component.title,
            place if component.path and "#" not in place else component.title,
        ]
        titles.append(f"{titles[1].partition('(')[0]}({inputs})" if inputs else titles[1])
        rest = [answer.subject] * bool(answer.subject)
        rest += [] if answer.time is None else [shown(answer.time)]
        return [f"{answer.measure}({', '.join([title, *rest])})" for title in titles]

    choices = list(map(spellings, answers))
    labels = [own[0] for own in choices]
    for level in (1, 2):
        counts = Counter(labels)
        labels = [
            own[level] if counts[x] > 1 else x for x, own in zip(labels, choices, strict=True)
        ]
    counts, seen = Counter(labels), Counter[str]()
    for place, label in enumerate(labels):
        seen[label] += 1
        if counts[label] > 1:
            labels[place] = f"{label}, {seen[label]} of {counts[label]} alike"
    return labels
