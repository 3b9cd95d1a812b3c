"""Identifies the columns of a parts list from their headings.

A column's role is what it holds: the tag, the subsystem, the quantity, the number needed, the
failure rate, the FIT, the MTTF or the MTTR. A heading may also give a unit.
"""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

from hiersens.errors import Location, ModelError, suggest
from hiersens.formats.tables.cells import Row
from hiersens.formats.tables.parts.figures import unit_of

FAILURES = ("rate", "fit", "mttf")
FIGURES = (*FAILURES, "mttr")
_NUMBER = "(no|nr|num|number|id|code)"
_THING = "(equipment|asset|component|part|item|device|element|block|unit)"
_COUNT = "(qty|qnty|quantity|no|number|units|count)"
# The spellings of each role. A later one serves only where no column has an earlier one.
_SPELLINGS = {
    "tag": (
        f"({_THING} )?tags?( {_NUMBER}| name)?",
        "id|identifier|ref|reference|ref ?des|(reference )?designat(or|ion)|"
        "(equipment|asset|component|part|item) id|(equipment|asset) (no|number)",
        f"name|{_THING} name",
        "component|part|equipment|item|asset|device|element|block",
        f"{_THING} {_NUMBER}",
    ),
    "subsystem": ("sub ?systems?( name)?", "(sub ?)?assembly", "system", "group|train|section"),
    "qty": (
        f"qty|qnty|quantity|({_COUNT} )?(installed|fitted)|(installed|total) {_COUNT}",
        "count|pcs|pieces|no off|number off|(no|number) of (units|parts|items)|n",
    ),
    "needed": (
        f"(min |minimum )?({_COUNT} )?(needed|required|reqd|req)( {_COUNT})?",
        "(min|minimum) (working|running|operating)|k",
    ),
    "rate": ("(failure|fail) ?rates?( λ| lambda)?|failures|lambda|λ|fpmh", "rate|fr"),
    "fit": ("fits?( rate| value)?|failures in time",),
    "mttf": ("mt[tb]f|mean time (to|between) fail(ures?)?",),
    "mttr": (
        "mttr|mean time to (repair|restore|restoration|recover|recovery)|(mean )?repair time",
        "mdt|mean down ?time|repair|time to repair",
    ),
}
ROLES = (*_SPELLINGS, "mtbf")
_PATTERNS = {role: list(map(re.compile, each)) for role, each in _SPELLINGS.items()}
_SUSPECT = re.compile(
    r"\b(qty|quantity|needed|required|redundan\w+|mt[tb][fr]|mdt|repair (time|rate)|failure rate)\b"
)
_A_VOTE = re.compile(
    r"duty( standby)?|standby|running|voting|vote|[km] ?(oo|of|out of) ?n|config(uration)?"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]\W*")


class Heading(NamedTuple):
    """`words` are in lower case, without signs. `unit` is what follows them, known or not."""

    words: str
    unit: str = ""


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.lower().replace(".", "").replace("'", "")))


@functools.lru_cache(maxsize=1024)
def heading(text: str) -> Heading:
    """Split a heading from its unit.

    >>> heading("M.T.B.F. [hours]"), heading("failure_rate per yr")
    (Heading(words='mtbf', unit='hours'), Heading(words='failure rate', unit='per yr'))
    """
    text = text.replace("_", " ").strip(" :*")
    if len(text) > 80:
        return Heading(text.lower())
    if (bracketed := _BRACKETED.fullmatch(text)) and bracketed[1]:
        before = heading(bracketed[1])  # As in "Failure rate (λ) [1/h]".
        return Heading(before.words, " ".join(filter(None, (_if_unit(before.unit), bracketed[2]))))
    for gap in re.finditer(r"[ ,]+|(?=/)", text):
        unit = text[gap.end() :]
        if gap.start() and (unit_of(unit) or unit.lower().startswith(("per ", "/"))):
            return Heading(_words(text[: gap.start()]), unit)
    return Heading(_words(text))


def is_suspect(title: str, has_needed: bool) -> bool:
    """Whether a column with no role may hold a figure or a count that would go unread.

    >>> is_suspect("Duty", False), is_suspect("Duty", True), is_suspect("Duty (kW)", False)
    (True, False, False)
    """
    words, unit = heading(title)
    return bool(_SUSPECT.search(words) or (_A_VOTE.fullmatch(words) and not (unit or has_needed)))


def _if_unit(text: str) -> str:
    return text if text and unit_of(text) else ""


class PartsColumn(NamedTuple):
    position: int
    title: str
    unit: str = ""

    def __str__(self) -> str:
        letters, rest = "", self.position + 1
        while rest:
            rest, last = divmod(rest - 1, 26)
            letters = chr(ord("A") + last) + letters
        return f"column {letters} '{self.title}'" if self.title else f"column {letters}"


def named_columns(given: Mapping[str, str], where: Location | None) -> dict[str, str]:
    """Return the headings that the user has given, by role."""
    named: dict[str, str] = {}
    for key, title in given.items():
        if (role := key.lower()) not in ROLES:
            raise ModelError(f"unknown key '{key}' under 'columns'; {suggest(key, ROLES)}", where)
        if named.setdefault("mttf" if role == "mtbf" else role, title) != title:
            raise ModelError("'columns' gives both mttf and mtbf; keep one", where)
    return named


def columns_of(header: Row, named: Mapping[str, str]) -> dict[str, list[PartsColumn]]:
    """Return the columns that could have each role. A heading in `named` may bring a unit."""
    own = {i: heading(cell.text) for i, cell in header.cells.items()}
    found: dict[str, list[PartsColumn]] = {}
    for role, title in named.items():
        wanted = heading(title)
        places = [i for i in own if own[i] == wanted] or [
            i for i in own if own[i].words == wanted.words and not (own[i].unit and wanted.unit)
        ]
        found[role] = [
            PartsColumn(i, header.cells[i].text, own[i].unit or wanted.unit) for i in places
        ]
    for column in [each for columns in found.values() for each in columns]:
        own.pop(column.position, None)
    for role in (role for role in _PATTERNS if role not in named):
        tiers = ([i for i in own if p.fullmatch(own[i].words)] for p in _PATTERNS[role])
        places = next(filter(None, tiers), [])
        found[role] = [PartsColumn(i, header.cells[i].text, _implied(own[i])) for i in places]
    found["fit"] = [each._replace(unit=_if_unit(each.unit) or "FIT") for each in found["fit"]]
    return found


def _implied(own: Heading) -> str:
    return own.unit or ("fpmh" if own.words == "fpmh" else "")


def is_header(row: Row, named: Mapping[str, str]) -> bool:
    """Whether the row has headings for the tag and a failure figure, and is no script's comment."""
    if len(row.cells) < 2 or row.cell(min(row.cells)).text.startswith(("* ", "//", "# ")):
        return False
    columns = columns_of(row, named)
    return all(columns[role] for role in ("tag", *named)) and any(map(columns.get, FAILURES))
