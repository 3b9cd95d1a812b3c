"""The M/M/c/K queue: Poisson arrivals, c exponential servers and room for K jobs."""

from hiersens.library.limits import part, whole
from hiersens.models.base import Quantity
from hiersens.models.kinds.chains import CTMC, Rule


@part
def mmck(
    *, arrival_rate: Quantity, service_rate: Quantity, servers: Quantity, capacity: Quantity
) -> CTMC:
    """An M/M/c/K queue, which is down while it is full.

    Jobs arrive at `arrival_rate`, and each of the `servers` ends one at `service_rate`; both are
    per unit of time. The queue holds `capacity` jobs in all, counting those in service. Its
    unavailability is the share of arrivals that are lost. Its rewards are the numbers of `jobs`, of
    those `waiting`, and of `busy` servers.

    >>> from hiersens import unavailability, library, solve
    >>> unit = library.mmck(arrival_rate=3, service_rate=2, servers=2, capacity=4)
    >>> print(f"{solve(unavailability(unit)).value:.4g}")
    0.124
    """
    return CTMC(
        variables={"jobs": 0},
        rules={
            "arrive": Rule(when=f"jobs < {capacity}", rate=arrival_rate, then={"jobs": "jobs + 1"}),
            "serve": Rule(
                when="jobs > 0",
                rate=f"min(jobs, {servers}) * {service_rate}",
                then={"jobs": "jobs - 1"},
            ),
        },
        down=f"jobs == {capacity}",
        rewards={
            "jobs": "jobs",
            "waiting": f"max(jobs - {servers}, 0)",
            "busy": f"min(jobs, {servers})",
        },
        limits=[whole(capacity)],
    )
