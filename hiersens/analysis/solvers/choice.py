"""Picks the solver for a question, and warns once of a question that is probably a slip."""

from typing import TypeVar

from hiersens.analysis.question import Question, ask
from hiersens.analysis.request import Subject, call_of, warn_of_unused
from hiersens.analysis.solvers.exact import ExactSolver
from hiersens.analysis.solvers.interface import Solver
from hiersens.analysis.timing import warn_of_long_run
from hiersens.models.base import Value
from hiersens.models.measures import MEASURES, Topic
from hiersens.models.system import remembered

SolverT = TypeVar("SolverT", bound=Solver)


def solver_for(question: Question) -> Solver:
    """Return a solver. The system caches what it builds, so asking again is cheap."""
    return ExactSolver(question)


def checked(solver: SolverT) -> SolverT:
    """Warn of unused parameters, and of a long run in which all that can fail has failed."""
    question, lowering = solver.question, solver.lowering
    warn_of_unused(question.system, solver.catalog)

    def warned() -> bool:
        for call in (call_of(question.system, part) for part in question.measures.values()):
            if call is None or MEASURES[call.function].topic is not Topic.DOWNTIME:
                continue
            if len(call.arguments) == 1:
                warn_of_long_run(
                    lowering, lowering.lower(lowering.component(call.arguments[0], {}))
                )
        return True

    remembered(question.system, "long run", question.key, warned)
    return solver


def solver_of(subject: Subject, measure: Value | None) -> Solver:
    """Return a solver for one measure, which by default is the system's first."""
    return checked(solver_for(ask(subject, [measure])))


def exact_solver_of(subject: Subject, measure: Value | None) -> ExactSolver:
    """Return the exact solver for one measure, for an analysis that needs its graph."""
    return checked(ExactSolver(ask(subject, [measure])))
