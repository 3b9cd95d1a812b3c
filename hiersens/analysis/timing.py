"""The time at which a measure is taken, where the measure itself gives none.

Such a measure is taken in the long run (the steady state), unless the user gives one time for all
measures, which `at_time` writes into them. The long run says nothing of a non-repairable system,
which by then has failed for certain. `warn_of_long_run` tells the user so.
"""

from collections.abc import Mapping

import attrs

from hiersens import tables
from hiersens.components.trees.formulas import course_of
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import warn
from hiersens.expr.graph import Node
from hiersens.expr.syntax import Call, Expression, Name
from hiersens.expr.tasks import gather, recursive, run
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Component, UpDownBehaviour
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.models.catalog import Catalog
from hiersens.models.measures import MEASURES, Timing
from hiersens.options import either

_TAKING_THE_TIME = (Timing.OPTIONAL, Timing.NEEDED)


def at_time(
    catalog: Catalog, measures: Mapping[str, Expression], time: Expression
) -> dict[str, Expression]:
    """Give `time` to each measure that takes one and has none, except inside a model's inputs."""
    done: dict[Expression, Expression] = {}

    @recursive
    async def timed(part: Expression) -> Expression:
        if part not in done:
            done[part] = await changed(part)
        return done[part]

    async def changed(part: Expression) -> Expression:
        if (
            type(part) is Name
            and part.name in catalog.measures
            and part.name not in catalog.parameters
        ):
            found = await timed(named := catalog.measures[part.name])
            return part if found is named else found
        if not isinstance(part, Call):
            return part
        if (signature := MEASURES.get(part.function)) is None:
            arguments = tuple(await gather(map(timed, part.arguments)))
        elif signature.timing in _TAKING_THE_TIME and len(part.arguments) == signature.fixed:
            arguments = (*part.arguments, time)
        else:
            return part
        return part if arguments == part.arguments else attrs.evolve(part, arguments=arguments)

    return {name: run(timed(part)) for name, part in measures.items()}


def moment_of(lowering: Lowering, time: Node | None) -> tuple[float | None, str]:
    """Return the value of a time, which is None for the long run, and its words for a caption."""
    if time is None:
        return None, "in the long run"
    (moment,) = Program(lowering, [time]).outputs()
    return moment, f"at {tables.shown(moment)} {lowering.catalog.time_unit}"


def _ends_down(lowering: Lowering, component: Component) -> bool:
    return lowering.known(lowering.lower(answers.unavailability(component, None)).false) == 0


def fails_for_good(
    lowering: Lowering, component: Component, logic: TreeLogic | None = None
) -> bool:
    """Whether the long run tells nothing, since by then all that can fail has failed.

    `logic` is the tree's Boolean formula with its leaves, if the caller has built it already.
    """
    if lowering.clock is not None:  # With a mission time, its leaves are taken at that time.
        return False
    if isinstance(component, TreeComponent) and logic is not None:
        course = lowering.lower(course_of(lowering, logic))
    else:
        course = lowering.lower(answers.course(component))
    # A chain may also end in a state that is up, and the probability of that is a fair question.
    return course is UpDownBehaviour.FAILS_FOR_GOOD and (
        isinstance(component, TreeComponent) or _ends_down(lowering, component)
    )


def warn_of_long_run(
    lowering: Lowering, component: Component, logic: TreeLogic | None = None
) -> None:
    if fails_for_good(lowering, component, logic):
        how = either(command="with --time", python="with time= where the function takes it,")
        warn(
            f"nothing in '{component.title}' is repaired, so in the long run all that can fail has "
            f"failed; give a time, {how} or as in unavailability(model, 1 yr), or ask for its mttf",
            component.location,
        )
