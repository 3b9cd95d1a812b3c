"""Validation of a whole system, with a summary of its models, parameters and measures.

An analysis builds only what its measure needs. `check` builds every measure and parameter, and
every model that needs no input, so it also finds faults in the parts that no measure uses.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs

from hiersens import tables
from hiersens.analysis.request import (
    Subject,
    as_system,
    warn_of_unused,
)
from hiersens.analysis.results import Result
from hiersens.components.chains.abilities import Multistate
from hiersens.components.event_trees.sequences import EventTreeComponent
from hiersens.components.kinds import lowering_of
from hiersens.components.leaves.base import Formulaic
from hiersens.components.trees.dependency_groups.dependency_group import NeedsSimulation
from hiersens.components.trees.tree import TreeComponent
from hiersens.expr.graph import Node
from hiersens.expr.tasks import recursive
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Component, PhaseAbility, QueueingAbility
from hiersens.hierarchy.program import Program


@attrs.frozen(eq=False, repr=False)
class Summary(Result):
    """What a valid system holds.

    Attributes:
        name: The system's name, which may be empty.
        models: The type of each model, by its name.
        tops: The models that no other uses.
        free_parameters: Those whose value is a constant. They are ranked.
        derived_parameters: Those that are computed from other parameters or from measures.
        measures: The names of the system's own measures.
    """

    name: str
    models: Mapping[str, str]
    tops: tuple[str, ...]
    free_parameters: tuple[str, ...]
    derived_parameters: tuple[str, ...]
    measures: tuple[str, ...]

    def _caption(self) -> str:
        counts = (
            f"{len(self.free_parameters)} free and {len(self.derived_parameters)} derived "
            "parameters"
        )
        return (
            f"{tables.shown(self.name) or 'The model'} is valid: {counts}, "
            f"{len(self.measures)} measures."
        )

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        rows = [
            (name, kind, "top" if name in self.tops else "part")
            for name, kind in self.models.items()
        ]
        return ("model", "type", "role"), rows

    def to_dict(self) -> dict[str, Any]:
        return {
            key: list(v) if isinstance(v, tuple) else v for key, v in attrs.asdict(self).items()
        }


@recursive
async def _build_fully(component: Component, seen: set[Component]) -> None:
    """Build what a component otherwise builds only on first use: its states, or its leaves."""
    seen.add(component)
    if isinstance(component, TreeComponent):
        with suppress(NeedsSimulation):  # A tree that only the simulator can solve is still valid.
            for leaf in (await component.logic()).leaves:
                if leaf not in seen:
                    await _build_fully(leaf, seen)
    elif isinstance(component, EventTreeComponent):
        await component.initiator()
        for leaf in (await component.outline(expand=False)).logic.leaves:
            await _build_fully(leaf, seen)
    elif isinstance(component, PhaseAbility):
        await answers.unavailability(component, None)
    elif isinstance(component, QueueingAbility):
        await component.served(None)
    elif isinstance(component, Multistate):
        await component.process()
    elif isinstance(component, Formulaic):
        _ = component.inputs


def check(subject: Subject, /) -> Summary:
    """Validate a system, a model or a measure, and return what it holds.

    Every measure, parameter and model that needs no input is built and its values are checked.
    The first fault raises a `ModelError`, and what is only doubtful gives a `ModelWarning`.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf=hs.Parameter("life", 990), mttr=hs.Parameter("repair", 10))
    >>> hs.check(hs.downtime(pump)).free_parameters
    ('life', 'repair')
    """
    system = as_system(subject)
    lowering = lowering_of(system)
    graph, catalog = lowering.graph, lowering.catalog

    async def everything() -> list[Node]:
        parts = (*catalog.parameters.values(), *system.measures.values())
        nodes = [await lowering.number(part, {}) for part in parts]
        for model in system.models.values():
            if (
                all(d is not None for d in model.inputs.values())
                and not catalog.declarations[model].makes_models
            ):
                await _build_fully(await lowering.component(model(), {}), set())
        return nodes

    nodes, required = lowering.lower(everything()), list(graph.requirements)
    unknown = [
        n for n, kind in enumerate(graph.kinds) if kind == "variable" and n not in lowering.free
    ]
    running = {*unknown, *graph.dependents(required, unknown)}
    program = Program(lowering, [*nodes, *(node for node in required if node not in running)])
    program.evaluate()
    warn_of_unused(system, catalog)
    free = set(program.names)
    return Summary(
        system.name,
        {name: model.kind for name, model in system.models.items()},
        tuple(map(catalog.title, catalog.tops())),
        tuple(program.names),
        tuple(name for name in catalog.parameters if name not in free),
        tuple(system.measures),
    )
