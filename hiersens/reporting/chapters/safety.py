"""The report's chapter on a safety function.

It gives PFDavg, PFH and the spurious trip rate, the SIL bands, and the saw-tooth curve of the
probability of failure on demand between proof tests.
"""

from collections.abc import Iterator

from hiersens import tables
from hiersens.analysis.safety.integrity import SafetyIntegrity
from hiersens.expr.units import convert
from hiersens.reporting.chapters import charts
from hiersens.reporting.document import Block, Figure, Grid, Text, marked, number

_NO_CLAIM = "A band is that of one figure alone, and no claim of conformance to a standard."


def _band(level: int | None) -> str:
    return "" if level is None else f"SIL {level}" if level else "below SIL 1"


def _over(found: SafetyIntegrity) -> str:
    return "in the long run" if found.time is None else f"up to {number(found.time)}"


def verdict(found: SafetyIntegrity) -> Text:
    band = marked(
        "lies in the band of *{}*" if found.sil_low_demand else "is *{}*",
        _band(found.sil_low_demand),
    )
    sentence = "As a safety function, `{}` has a PFDavg of {} {}. For rare demands, that {}. {}"
    return Text(marked(sentence, found.model, found.pfd, _over(found), band, _NO_CLAIM))


def integrity(found: SafetyIntegrity) -> Iterator[Block]:
    def per(unit: str, rate: float | None) -> float | None:
        size = convert(1, unit, found.time_unit)
        return None if rate is None else tables.Amount(rate, rate * size, f"/{unit}")

    figures = [
        (
            "Mean probability of failure on demand (PFDavg)",
            *(found.pfd, found.simplified_pfd, _band(found.sil_low_demand)),
        ),
        ("Highest probability of failure on demand", found.peak_pfd, None, ""),
        ("Risk reduction factor", found.risk_reduction, None, ""),
        (
            "Frequency of dangerous failures (PFH)",
            *(per("h", found.pfh), None, _band(found.sil_high_demand)),
        ),
        (
            "The same, without those that are known at once",
            *(per("h", found.pfh_unannounced), per("h", found.simplified_pfh)),
            _band(found.sil_high_demand_unannounced),
        ),
        ("Frequency of spurious trips", per("yr", found.spurious_trip_rate), None, ""),
    ]
    note = (
        f"These are means {_over(found)}. The simplified formulas are those of IEC 61508-6. "
        "Leave out the failures that are known at once only if the plant is then shut down. "
        + _NO_CLAIM
    )
    columns = ("Figure", "Exact", "Simplified formula", "Band")
    yield Grid("Safety integrity", columns, [x for x in figures if x[1] is not None], note).filled()
    yield from (Text(f"{note}.", "warning") for note in found.notes)
    caption = (
        "The probability that `{}` fails on demand, over time, with the bands for rare demands."
    )
    yield Figure(charts.of_result(found, 3.2), marked(caption, found.model))
    if len(found.subsystems) > 1:
        rows = [
            (
                *(row.name, tables.percent(row.share), row.pfd, row.simplified_pfd),
                *(per("h", row.pfh), per("yr", row.spurious_trip_rate)),
            )
            for row in found.subsystems
        ]
        headings = ("Subsystem", "Share", "PFDavg", "Simplified formula", "PFH", "Spurious trips")
        note = "A share is the part of the PFDavg that would go if the subsystem never failed."
        yield Grid("Subsystems", headings, rows, note, bar=1).filled()
