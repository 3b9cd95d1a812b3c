"""Solve a job class's traffic equations: from routing probabilities to mean numbers of visits."""

from collections.abc import Mapping

import numpy as np

from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.values import number_of
from hiersens.expr.graph import ONE, ZERO, Domain, Node
from hiersens.hierarchy.component import Context, Scope
from hiersens.models.kinds.queues import JobClass, visited


async def routed_visits(
    context: Context, jobs: JobClass, scope: Scope, start: Mapping[str, Node]
) -> dict[str, Node]:
    """Return the mean visits to each station until a job leaves, or until its cycle ends.

    With the probabilities taken as rates, these are the mean times that an absorbing chain spends
    in its states.
    """
    graph, is_closed = context.graph, jobs.jobs is not None
    place = {station: number for number, station in enumerate(visited(jobs))}
    out, edges, rows = len(place), [], {station: list[Node]() for station in place}
    for (source, target), part in jobs.routing.items():
        subject = f"the probability of '{source} -> {target}'"
        rows[source].append(
            probability := await number_of(context, part, scope, Domain.PROBABILITY, subject)
        )
        edges.append(
            (place[source], out if is_closed and target in start else place[target], probability)
        )
    for station, probabilities in rows.items():
        total, subject = (
            graph.total(probabilities),
            f"the total probability of going on from '{station}'",
        )
        if is_closed:
            remedy = "no job leaves a closed class, so route all of them"
            context.check(graph.require(total, Domain.UNITY, subject, jobs.location, remedy))
        else:
            graph.require(total, Domain.AT_MOST_ONE, subject, jobs.location, "lower it")
            edges.append(
                (place[station], out, graph.apply("max", graph.apply("-", ONE, total), ZERO))
            )
    initial = {place[station]: share for station, share in start.items()}
    process = ChainProcess(context, out + 1, Edges.listed(edges), initial)
    return {
        station: graph.require(
            process.mass(np.arange(out + 1) == number, None, order=1),
            Domain.RATE,
            f"the mean number of visits to '{station}'",
            jobs.location,
            "give its jobs a way " + ("back to the first station" if is_closed else "to leave"),
        )
        for station, number in place.items()
    }
