"""Queues."""

from hiersens.models.chains import CTMC, Rule

mmck = CTMC(
    name="mmck",
    doc="An M/M/c/K queue that holds `capacity` jobs in all. It is down while it is full.",
    inputs=["arrival_rate", "service_rate", "servers", "capacity"],
    variables={"jobs": 0},
    rules={
        "arrive": Rule(when="jobs < capacity", rate="arrival_rate", then={"jobs": "jobs + 1"}),
        "serve": Rule(
            when="jobs > 0", rate="min(jobs, servers) * service_rate", then={"jobs": "jobs - 1"}
        ),
    },
    down="jobs == capacity",
    rewards={"jobs": "jobs", "waiting": "max(jobs - servers, 0)", "busy": "min(jobs, servers)"},
)
