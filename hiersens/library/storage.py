"""Disk arrays."""

from hiersens.models.chains import CTMC


def _raid(level: int, parity: int, disks: int | None) -> CTMC:
    states = ["whole", "one_out", "two_out"][: parity + 1]
    transitions = {}
    for out, (state, worse) in enumerate(zip(states, [*states[1:], "lost"], strict=True)):
        transitions[state, worse] = f"(disks - {out}) / mttf" if out else "disks / mttf"
        if out:
            transitions[state, states[out - 1]] = (
                "(1 - read_error) / rebuild" if out == parity else "1 / rebuild"
            )
    transitions[states[-1], "lost"] += " + read_error / rebuild"
    return CTMC(
        name=f"raid{level}",
        doc=f"An array that survives {parity} failed of its disks, and rebuilds one at a time.",
        inputs={"disks": disks, "mttf": None, "rebuild": None, "restore": None, "read_error": 0},
        transitions={**transitions, ("lost", "whole"): "1 / restore"},
        down=["lost"],
    )


raid1, raid5, raid6 = _raid(1, 1, 2), _raid(5, 1, None), _raid(6, 2, None)

mirrored_storage = CTMC(
    name="mirrored_storage",
    doc="A mirrored pair that waits for a repairer, and is copied after the repair.",
    inputs=["mttf", "summon", "mttr", "copy", "mttr2"],
    transitions={
        "UP -> U1": "2 / mttf",
        "U1 -> RP": "1 / summon",
        "RP -> CP": "1 / mttr",
        "CP -> UP": "1 / copy",
        "U1 -> DN": "1 / mttf",
        "RP -> DW": "1 / mttf",
        "CP -> DW": "1 / mttf",
        "DN -> DW": "1 / summon",
        "DW -> UP": "1 / mttr2",
    },
    up=["UP", "U1", "RP", "CP"],
)
