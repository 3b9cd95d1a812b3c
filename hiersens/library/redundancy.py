"""Several units that stand in for each other."""

import attrs

from hiersens.models.chains import CTMC, Rule

k_of_n = CTMC(
    name="k_of_n",
    doc="k of n equal units are needed. Each crew repairs one at a time.",
    inputs={"k": None, "n": None, "mttf": None, "mttr": None, "crews": 1},
    variables={"failed": 0},
    rules={
        "fail": Rule(when="failed < n", rate="(n - failed) / mttf", then={"failed": "failed + 1"}),
        "repair": Rule(
            when="failed > 0", rate="min(failed, crews) / mttr", then={"failed": "failed - 1"}
        ),
    },
    down="failed > n - k",
    rewards={"working": "n - failed", "busy_crews": "min(failed, crews)"},
)

warm_standby = CTMC(
    name="warm_standby",
    doc=(
        "A unit and a spare that fails at `dormancy` times its rate. Switching takes time, "
        "and may stick."
    ),
    inputs={
        "mttf": None,
        "mttr": None,
        "switchover": None,
        "dormancy": None,
        "coverage": 1,
        "manual": "1 h",
    },
    transitions={
        "both -> switching": "coverage / mttf",
        "both -> stuck": "(1 - coverage) / mttf",
        "both -> one": "dormancy / mttf",
        "switching -> one": "1 / switchover",
        "stuck -> one": "1 / manual",
        "one -> both": "1 / mttr",
        "one -> none": "1 / mttf",
        "none -> one": "1 / mttr",
    },
    up=["both", "one"],
)
hot_standby, cold_standby = (
    attrs.evolve(
        warm_standby,
        name=f"{name}_standby",
        doc=f"A unit and a {name} spare. Switching takes time, and may stick.",
        inputs={**warm_standby.inputs, "dormancy": dormancy},
    )
    for name, dormancy in (("hot", 1), ("cold", 0))
)

imperfect_coverage = CTMC(
    name="imperfect_coverage",
    doc="n units in parallel. A failure that is not covered stops them all until `recovery`.",
    inputs={"mttf": None, "mttr": None, "coverage": None, "recovery": None, "n": 2},
    variables={"failed": 0, "stopped": 0},
    rules={
        "covered": Rule(
            when="not stopped and failed < n - 1",
            rate="(n - failed) * coverage / mttf",
            then={"failed": "failed + 1"},
        ),
        "uncovered": Rule(
            when="not stopped and failed < n - 1",
            rate="(n - failed) * (1 - coverage) / mttf",
            then={"failed": "failed + 1", "stopped": 1},
        ),
        "last": Rule(when="not stopped and failed == n - 1", rate="1 / mttf", then={"failed": "n"}),
        "recover": Rule(when="stopped", rate="1 / recovery", then={"stopped": 0}),
        "repair": Rule(
            when="not stopped and failed > 0", rate="1 / mttr", then={"failed": "failed - 1"}
        ),
    },
    down="stopped or failed == n",
)
