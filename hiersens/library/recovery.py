"""One unit, and what happens between its failure and its return."""

from hiersens.models.chains import CTMC
from hiersens.models.lifetimes import SemiMarkov

detected_unit = CTMC(
    name="detected_unit",
    doc="A failure is noticed, a repairer travels to it, and then repairs it.",
    inputs=["mttf", "detection", "travel", "mttr"],
    transitions={
        "up -> unnoticed": "1 / mttf",
        "unnoticed -> waiting": "1 / detection",
        "waiting -> in_repair": "1 / travel",
        "in_repair -> up": "1 / mttr",
    },
    up=["up"],
)

escalating_recovery = CTMC(
    name="escalating_recovery",
    doc=(
        "Software is restarted; if that fails its node is rebooted; "
        "and if that fails it is repaired."
    ),
    inputs=["mttf", "detection", "restart", "restart_works", "reboot", "reboot_works", "mttr"],
    transitions={
        "up -> unnoticed": "1 / mttf",
        "unnoticed -> restarting": "1 / detection",
        "restarting -> up": "restart_works / restart",
        "restarting -> rebooting": "(1 - restart_works) / restart",
        "rebooting -> up": "reboot_works / reboot",
        "rebooting -> in_repair": "(1 - reboot_works) / reboot",
        "in_repair -> up": "1 / mttr",
    },
    up=["up"],
)

rejuvenation = SemiMarkov(
    name="rejuvenation",
    doc="Software that ages by a Weibull law is restarted once it has run for `interval`.",
    inputs=["shape", "scale", "interval", "restart", "mttr"],
    transitions={
        "up -> crashed": "weibull(shape=shape, scale=scale)",
        "up -> restarting": "deterministic(time=interval)",
        "crashed -> up": "1 / mttr",
        "restarting -> up": "1 / restart",
    },
    up=["up"],
)
