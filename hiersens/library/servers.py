"""The parts of a virtualized server, and the virtual machines on two of them."""

from hiersens.models.chains import CTMC

part_bank = CTMC(
    name="part_bank",
    doc="n parts, such as processors, that are all needed.",
    inputs=["n", "mttf", "summon", "mttr"],
    transitions={"UP -> DN": "n / mttf", "DN -> RP": "1 / summon", "RP -> UP": "1 / mttr"},
    up=["UP"],
)

duplex_parts = CTMC(
    name="duplex_parts",
    doc="Two parts, such as power supplies, of which one is enough. `mttr2` repairs both.",
    inputs=["mttf", "summon", "mttr", "mttr2"],
    transitions={
        "UP -> U1": "2 / mttf",
        "U1 -> RP": "1 / summon",
        "U1 -> DN": "1 / mttf",
        "DN -> DW": "1 / summon",
        "RP -> UP": "1 / mttr",
        "RP -> DW": "1 / mttf",
        "DW -> UP": "1 / mttr2",
    },
    up=["UP", "U1", "RP"],
)

hypervisor = CTMC(
    name="hypervisor",
    doc="A failure is detected, then cured by a reboot or else by a repairer.",
    inputs=["mttf", "detection", "reboot", "coverage", "summon", "mttr"],
    transitions={
        "UP -> DN": "1 / mttf",
        "DN -> DT": "1 / detection",
        "DT -> UP": "coverage / reboot",
        "DT -> DW": "(1 - coverage) / reboot",
        "DW -> RP": "1 / summon",
        "RP -> UP": "1 / mttr",
    },
    up=["UP"],
)

# A state has three letters a host: the host, its own VM, its spare slot. U is up, F failed,
# D detected, M moving, R restarting, x empty. A fourth is its application: f failed, d detected,
# p awaiting a second repair. Each transition also has a mirror image, with the hosts swapped.
_ONE_SIDE = {
    ("UUxUUx", "UUxf_UUx"): "1 / app_mttf",
    ("UUxf_UUx", "UUxd_UUx"): "1 / app_detection",
    ("UUxd_UUx", "UUxUUx"): "app_coverage / app_mttr",
    ("UUxd_UUx", "UUxp_UUx"): "(1 - app_coverage) / app_mttr",
    ("UUxp_UUx", "UUxUUx"): "1 / app_mttr2",
    ("UUxUUx", "UFxUUx"): "1 / vm_mttf",
    ("UFxUUx", "UDxUUx"): "1 / vm_detection",
    ("UDxUUx", "UUxUUx"): "vm_coverage / vm_mttr",
    ("UDxUUx", "UMxUUx"): "(1 - vm_coverage) / vm_mttr",
    ("UMxUUx", "UxxUUR"): "1 / migration",
    ("UxxUUR", "UxxUUU"): "1 / restart",
    ("UxxUUU", "UUxUUx"): "1 / migration",
    ("UUxUUx", "FUxUUx"): "1 / host_mttf",
    ("FUxUUx", "DxxUUR"): "1 / host_detection",
    ("DxxUUR", "DxxUUU"): "1 / restart",
    ("DxxUUU", "UxxUUU"): "1 / host_mttr",
    ("UxxUUU", "UxxFUU"): "1 / host_mttf",
    ("UxxFUU", "UxxDUU"): "1 / host_detection",
    ("UxxDUU", "UURDxx"): "2 / restart",
}


def _mirrored(state: str) -> str:
    return "_".join(state.split("_")[::-1]) if "_" in state else state[3:] + state[:3]


def _vm_pair() -> CTMC:
    transitions = _ONE_SIDE | {
        (_mirrored(a), _mirrored(b)): rate for (a, b), rate in _ONE_SIDE.items()
    }
    down, crowded = (
        [*side, *map(_mirrored, side)] for side in (["UxxFUU", "UxxDUU"], ["UxxUUU", "DxxUUU"])
    )
    capacity = {state: 0.5 for state, _ in transitions if state not in down}
    return CTMC(
        name="vm_pair",
        doc="Two hosts with a VM each, which can restart on or migrate to the other (Matos, 2011).",
        inputs=[
            *("host_mttf", "host_detection", "host_mttr", "migration", "restart"),
            *("vm_mttf", "vm_detection", "vm_mttr", "vm_coverage"),
            *("app_mttf", "app_detection", "app_mttr", "app_mttr2", "app_coverage"),
        ],
        transitions=transitions,
        down=down,
        rewards={"capacity": capacity | dict.fromkeys(crowded, 0.75) | {"UUxUUx": 1}},
    )


vm_pair = _vm_pair()
