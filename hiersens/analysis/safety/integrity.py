"""The PFDavg, PFH and spurious trip rate of a safety function, and their SIL bands.

PFDavg is the mean probability of failure on demand, and PFH the mean frequency of dangerous
failures. Safety integrity level (SIL) n needs PFDavg < 10^-n in low-demand mode, and PFH <
10^-(n+4) per hour in high-demand mode. A band is no claim of conformance to a standard.
"""

from collections.abc import Sequence
from typing import Any

import attrs

from hiersens import tables
from hiersens.analysis.request import Subject, as_system, component_asked, warn_of_unused
from hiersens.analysis.results import Result
from hiersens.analysis.safety.figures import SafetyAssessor, SafetyFigures
from hiersens.analysis.safety.saw_tooth import saw_tooth
from hiersens.analysis.units import in_unit_of
from hiersens.arrays import Array
from hiersens.errors import ModelError
from hiersens.expr import units
from hiersens.expr.graph import Domain, Node
from hiersens.expr.syntax import expression
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Component
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.models.base import Quantity, Value
from hiersens.options import option

# SIL 1 to 4 each need a figure below their bound: PFDavg, or else PFH per hour.
LOW_DEMAND, _HIGH_DEMAND = (1e-1, 1e-2, 1e-3, 1e-4), (1e-5, 1e-6, 1e-7, 1e-8)
_NO_CLAIM = "A SIL here is only the band of one figure, and no claim of conformance to a standard"
_NOTABLE_RATIO = 1.1  # The ratio of an exact figure to its simplified one that gets a note.


@attrs.frozen
class Subsystem:
    """The figures of one leaf of a safety function, taken alone. They are as in `SafetyIntegrity`.

    Attributes:
        name: The leaf's name.
        share: The part of the function's PFDavg that would go if this leaf never failed.
        pfd: Its PFDavg.
        simplified_pfd: The same by the simplified formula.
        pfh: Its frequency of dangerous failures.
        pfh_unannounced: That of those which stay unknown.
        simplified_pfh: The same by the simplified formula.
        spurious_trip_rate: Its trips with no demand, per unit of time.
    """

    name: str
    share: float | None
    pfd: float
    simplified_pfd: float | None
    pfh: float | None
    pfh_unannounced: float | None
    simplified_pfh: float | None
    spurious_trip_rate: float | None


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SafetyIntegrity(Result):
    """What `sil` finds. Rates are per `time_unit`, and a figure that the model lacks is None.

    A band is 1 to 4, or 0 where the figure misses SIL 1. `result[name]` is a subsystem.

    Attributes:
        model: The name of the function.
        time: The end of the mission over which means are taken, or None for the long run.
        time_unit: That of the system.
        pfd: PFDavg, the mean probability that it is down, and so would fail on demand.
        simplified_pfd: The same by the simplified formulas of IEC 61508-6.
        peak_pfd: The most that the probability reaches, as a rule just before a test.
        risk_reduction: 1/PFDavg.
        pfh: The mean frequency with which it goes down.
        pfh_unannounced: The same, without the failures that are known at once.
        simplified_pfh: That by the simplified formulas.
        spurious_trip_rate: Its trips with no demand.
        sil_low_demand: The band of PFDavg.
        sil_high_demand: The band of the PFH. It is None if a leaf is a constant probability, since
            the PFH leaves out its failures.
        sil_high_demand_unannounced: The band of the unannounced PFH, which holds only if the plant
            is shut down while the function is known to be down.
        subsystems: The leaves of a tree or a diagram, by falling share.
        times: Moments of the mission, or of the cycle to which it settles.
        curve: The probability of failure on demand at each: the saw-tooth.
        notes: What to know beside the figures.
    """

    model: str
    time: float | None
    time_unit: str
    pfd: float
    simplified_pfd: float | None
    peak_pfd: float | None
    risk_reduction: float
    pfh: float | None
    pfh_unannounced: float | None
    simplified_pfh: float | None
    spurious_trip_rate: float | None
    sil_low_demand: int
    sil_high_demand: int | None
    sil_high_demand_unannounced: int | None
    subsystems: tuple[Subsystem, ...]
    times: Array
    curve: Array
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> Subsystem:
        return {subsystem.name: subsystem for subsystem in self.subsystems}[name]

    def _caption(self) -> str:
        when = "in the long run" if self.time is None else f"up to {tables.shown(self.time)}"
        lines = [f"{self.model}, {when}", *self.notes, _NO_CLAIM]
        return "\n".join(map(tables.shown, lines))

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        """The first row is the whole function, which alone has a peak and SIL bands."""
        shared, whole = list(attrs.fields_dict(Subsystem)), self.to_dict()
        last = ["peak_pfd", *(key for key in whole if key.startswith("sil_"))]
        whole |= {"name": self.model, "share": 1.0}
        rows = [whole, *whole["subsystems"]]
        return [*shared, *last], [[row.get(key) for key in (*shared, *last)] for row in rows]

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        def per(unit: str, rate: float | None) -> float | None:
            return None if rate is None else rate * units.convert(1, unit, self.time_unit)

        figures = [
            ("PFDavg", self.pfd, self.simplified_pfd, self.sil_low_demand),
            ("peak PFD", self.peak_pfd, None, None),
            ("risk reduction", self.risk_reduction, None, None),
            ("PFH, all (/h)", per("h", self.pfh), None, self.sil_high_demand),
            (
                "PFH, unannounced (/h)",
                per("h", self.pfh_unannounced),
                per("h", self.simplified_pfh),
                self.sil_high_demand_unannounced,
            ),
            ("spurious trips (/yr)", per("yr", self.spurious_trip_rate), None, None),
        ]
        parts = [
            (
                *(row.name, row.share, row.pfd, row.simplified_pfd),
                *(per("h", row.pfh), per("h", row.pfh_unannounced)),
                per("yr", row.spurious_trip_rate),
            )
            for row in self.subsystems
        ]
        headings = (
            "subsystem",
            "share",
            "PFDavg",
            "simplified",
            "PFH, all",
            "unannounced",
            "trips",
        )
        whole = ("figure", "exact", "simplified", "SIL"), figures
        return [whole, (headings, parts)] if len(parts) > 1 else [whole]

    def to_dict(self) -> dict[str, Any]:
        found = attrs.asdict(self)
        curve = {"times": found.pop("times").tolist(), "pfd": found.pop("curve").tolist()}
        lists = {"subsystems": list(found["subsystems"]), "notes": list(self.notes)}
        return {**found, **lists, "curve": curve}


def _band(figure: float, bounds: Sequence[float]) -> int:
    return sum(figure < bound for bound in bounds)


def _mission(lowering: Lowering, function: Component, time: Node | None) -> Node | None:
    """Return the checked length of the mission, or None for the long run.

    With no `time`, a model that depends on the system's mission time takes that.
    """
    if time is None:
        down = lowering.lower(answers.unavailability(function, None))
        if lowering.follows_clock(down):
            time = lowering.clock
        elif lowering.known(down.false) == 0:
            raise ModelError(
                f"in the long run '{function.title}' is down for good, since a failure of it is "
                "never found or repaired; have it tested, or give the length of its mission "
                f"with {option('time')}",
                function.location,
            )
    for domain in (Domain.POSITIVE, Domain.FINITE) if time is not None else ():
        assert time is not None
        lowering.check(lowering.graph.require(time, domain, "the length of the mission", None))
    return None if time is None else lowering.graph.copy(time)


def sil(
    subject: Subject, /, model: Value | None = None, *, time: Quantity | None = None
) -> SafetyIntegrity:
    """Find the PFDavg, the PFH and the spurious trip rate of a safety function, and their bands.

    PFDavg is the mean probability that the function is down, and PFH the mean frequency with which
    it goes down. SIL n needs PFDavg < 10^-n for rare demands, and PFH < 10^-(n+4) per hour for
    frequent ones. That is only one of the things that a standard asks for. The figures are exact,
    and those of `library.safety_group` have the simplified formulas of IEC 61508-6 beside them.
    `plot` draws the saw-tooth with its mean and the bands.

    For `rank`, `sweep` and the rest, the figures are the measures `unavailability`,
    `failure_frequency`, `unannounced_frequency` and `spurious_trip_rate`.

    Args:
        subject: A system or a model: one group, or a tree or a diagram of groups and other parts.
        model: Which model is the function. By default the top one.
        time: The length of a mission that starts with everything new. By default the means are
            those of the long run, or of the mission time if the model has one.

    >>> import hiersens as hs
    >>> pair = hs.library.safety_group(k=1, n=2, hidden_rate=5e-6, beta="10%", interval="1 yr")
    >>> found = hs.sil(pair)
    >>> print(f"{found.pfd:.4g} {found.simplified_pfd:.4g} SIL {found.sil_low_demand}")
    0.00269 0.002714 SIL 2
    """
    system = as_system(subject)
    lowering, function, given = component_asked(system, model, time)
    assessor = SafetyAssessor(lowering, mission := _mission(lowering, function, given))
    parts = lowering.lower(assessor.subsystems(function))
    whole = lowering.lower(assessor.figures(function))
    is_partial = lowering.lower(assessor.lacks_a_leaf(function))
    wanted = (mission, *whole, *(node for _, own, due in parts for node in (*own, due)))
    program = Program(lowering, [node for node in dict.fromkeys(wanted) if node is not None])
    evaluation = program.evaluate()
    values = dict(zip(program.nodes, evaluation.outputs[:, 0].tolist(), strict=True))
    warn_of_unused(system, lowering.catalog)

    def numbers(figures: SafetyFigures) -> dict[str, Any]:
        return {key: None if x is None else values[x] for key, x in figures._asdict().items()}

    found, pfd, tooth = numbers(whole), values[whole.pfd], saw_tooth(assessor, function, program)
    notes = [*assessor.notes, *_warning_notes(found, program.errors(evaluation))]
    if not tooth.is_whole:
        notes.append("Its test intervals have no common period, so no peak is given")
    hour, end = units.convert(1, "h", system.time_unit), None
    if mission is not None:
        typed = (
            None
            if time is None
            else in_unit_of(expression(time), values[mission], system.time_unit)
        )
        end = typed or tables.Amount(values[mission], values[mission], system.time_unit)
    rows = [
        Subsystem(name, values[due] / pfd if pfd else None, **numbers(own))
        for name, own, due in parts
    ]
    high = [
        None if found[key] is None or is_partial else _band(found[key] * hour, _HIGH_DEMAND)
        for key in ("pfh", "pfh_unannounced")
    ]
    return SafetyIntegrity(
        model=function.title.partition("(")[0],
        time=end,
        time_unit=system.time_unit,
        **found,
        peak_pfd=float(tooth.values.max()) if tooth.is_whole else None,
        risk_reduction=1 / pfd if pfd else float("inf"),
        sil_low_demand=_band(pfd, LOW_DEMAND),
        sil_high_demand=high[0],
        sil_high_demand_unannounced=high[1],
        subsystems=tuple(sorted(rows, key=lambda row: -(row.share or 0))),
        times=tooth.times,
        curve=tooth.values,
        notes=tuple(notes),
    )


def _warning_notes(found: dict[str, Any], errors: Sequence[float] | None) -> list[str]:
    """Return notes on figures that may mislead, such as a simplified one that is too low."""
    pairs = {"PFDavg": ("pfd", "simplified_pfd"), "PFH": ("pfh_unannounced", "simplified_pfh")}
    notes = [
        f"The simplified {name} is not on the safe side: the exact one is "
        f"{found[exact] / found[formula]:.3g} times as high"
        for name, (exact, formula) in pairs.items()
        if found[formula] and (found[exact] or 0) > _NOTABLE_RATIO * found[formula]
    ]
    if found["pfd"] > 0.5:
        notes.append("It is down most of the time, so a low PFH means only that it seldom works")
        notes.append("If that is a slip: in a block diagram, a number is the chance of working")
    if errors:
        notes.append(f"A part is solved approximately, to within about {max(errors):.1g}")
    return notes
