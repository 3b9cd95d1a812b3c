"""The distribution of a term, as a list of steps that each make a distribution from earlier ones.

Independent terms are *combined*, as in a convolution. Terms that share a random variable are
*mixed*, by the law of total probability: the term is conditioned on each *face*, or outcome, of
that variable, and what is left is treated in the same way. Equal remainders are one step, so the
mixtures form a decision diagram. The states of the whole system are never listed.
"""

import functools
import math
import operator
from collections import Counter
from typing import NamedTuple

from hiersens.boolean.values.arithmetic import Instruction, Tape
from hiersens.boolean.values.terms import (
    ASSOCIATIVE,
    INPUT,
    TRUTH,
    RewardTerm,
    RewardTermBuilder,
    independent,
)
from hiersens.boolean.values.variables import first_variable
from hiersens.expr.tasks import recursive, run

# More operands than this are combined at once only if all but one have few joint outcomes.
_FEW_OPERANDS, _FEW_OUTCOMES = 3, 64


class Certain(NamedTuple):
    """A step with one outcome: the constant `value`, or the input at `place` if that is given."""

    value: float
    place: int | None


class Mixed(NamedTuple):
    """A mixture, with a step for each face of a variable. Its faces are numbered from `first`."""

    first: int
    branches: tuple[int, ...]

    @property
    def faces(self) -> slice:
        return slice(self.first, self.first + len(self.branches))


class Combined(NamedTuple):
    """A function of independent steps."""

    tape: Tape
    operands: tuple[int, ...]


CircuitStep = Certain | Mixed | Combined


class RewardCircuit:
    """The steps that give the distribution of a term. `root` is the step of the whole term.

    `inputs` gives the place of each input that it reads, and `variables` the place of each
    variable's first face. `faces` is the number of faces in all. `counts` lists, for each step that
    counts how many events hold, those events.
    """

    def __init__(self, terms: RewardTermBuilder, term: RewardTerm) -> None:
        self.steps, self.counts = list[CircuitStep](), dict[int, list[int]]()
        self.inputs, self.variables = dict[int, int](), dict[int, int]()
        self.faces = 0
        self._terms, self._of_term, self._of_step = (
            terms,
            dict[RewardTerm, int](),
            dict[CircuitStep, int](),
        )
        self.root = run(self._step(term))

    def _added(self, step: CircuitStep) -> int:
        if step not in self._of_step:
            self._of_step[step] = len(self.steps)
            self.steps.append(step)
        return self._of_step[step]

    async def _step(self, term: RewardTerm) -> int:
        if term not in self._of_term:
            self._of_term[term] = step = await self._new_step(term)
            if term.is_count:
                self.counts[step] = [int(x.value) for x in term.operands]
        return self._of_term[term]

    @recursive
    async def _new_step(self, term: RewardTerm) -> int:
        if term.function == TRUTH:
            return await self._mixed(term, first_variable(term.support))
        if term.function == INPUT:
            return self._added(
                Certain(0, self.inputs.setdefault(int(term.value), len(self.inputs)))
            )
        if not term.operands:
            return self._added(Certain(term.value, None))
        if term.function in ASSOCIATIVE and len(groups := independent(term.operands)) > 1:
            tape = (Instruction(term.function, (0, 1)),)
            steps = [await self._step(self._terms.apply(term.function, own)) for own in groups]
            return functools.reduce(lambda *pair: self._added(Combined(tape, pair)), steps)
        atoms, dependent = _atoms(term)
        sizes = sorted(atom.outcomes for atom in atoms if atom.support)
        if not dependent and len(sizes) > _FEW_OPERANDS and math.prod(sizes[:-1]) > _FEW_OUTCOMES:
            random = (atom for atom in atoms if atom.support)
            dependent = min(random, key=lambda atom: (atoms[atom] < 2, atom.outcomes)).support
        if dependent:
            return await self._mixed(term, first_variable(dependent))
        operands = tuple([await self._step(atom) for atom in atoms])
        return self._added(Combined(_tape(term, list(atoms)), operands))

    async def _mixed(self, term: RewardTerm, variable: int) -> int:
        faces = range(self._terms.variables.faces(variable))
        branches = tuple(
            [await self._step(self._terms.given(term, variable, face)) for face in faces]
        )
        if len(set(branches)) == 1:
            return branches[0]
        if variable not in self.variables:
            self.variables[variable], self.faces = self.faces, self.faces + len(faces)
        return self._added(Mixed(self.variables[variable], branches))


def _atoms(term: RewardTerm) -> tuple[Counter[RewardTerm], int]:
    """Expand a term until it is a function of independent parts, and count the uses of each.

    Events cannot be expanded. The support of those that still share a variable is returned too.
    """
    atoms = Counter(term.operands)
    while True:
        seen = shared = 0
        for atom in atoms:
            shared |= seen & atom.support
            seen |= atom.support
        dependent = [atom for atom in atoms if atom.support & shared]
        if (depth := max((atom.depth for atom in dependent), default=1)) == 1:
            return atoms, functools.reduce(operator.or_, (atom.support for atom in dependent), 0)
        for atom in (atom for atom in dependent if atom.depth == depth):
            del atoms[atom]
            atoms.update(atom.operands)


def _tape(root: RewardTerm, atoms: list[RewardTerm]) -> Tape:
    places, tape = {atom: place for place, atom in enumerate(atoms)}, list[Instruction]()

    def added(function: str, *operands: int) -> int:
        tape.append(Instruction(function, operands))
        return len(atoms) + len(tape) - 1

    @recursive
    async def written(term: RewardTerm) -> int:
        if term not in places:
            operands = [await written(operand) for operand in term.operands]
            add = functools.partial(added, term.function)
            is_chain = term.function in ASSOCIATIVE
            places[term] = functools.reduce(add, operands) if is_chain else add(*operands)
        return places[term]

    run(written(root))
    return tuple(tape)
