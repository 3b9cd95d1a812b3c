"""Reads the failure rates, times and counts of a parts list, as data sheets write them.

Examples are 500 FIT, 2 per million hours, 1.5 x 10^-6 /h, and the vote 2oo3.
"""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self, TypeVar

from hiersens.errors import Location, ModelError
from hiersens.expr import units
from hiersens.expr.syntax import Number
from hiersens.formats.tables.cells import TableCell, known_unit, plain_number

Key = TypeVar("Key")
_NOTHING = frozenset({"", "-", "--", "–", "—", "n/a", "n.a.", "na", "none"})
_SHORT = {"y": "yr", "a": "yr", "annum": "yr", "mo": "month", "w": "wk"}
_POWER = r"(?:1e|10\^|e)\+?(-?\d\d?)"
_NAMED_POWERS = {"thousand": "1e3", "million": "1e6", "billion": "1e9"}
_FIGURE = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
_TIMES_TEN = re.compile(r"(?<=\d)\s*[x×*·]\s*10\^([-+]?\d+)")
_COUNT = re.compile(r"x? ?(\d{1,9})(?:[.,]0{1,2})? ?(?:x|×|off|ea|each|pcs?\.?|units?)?")
_VOTE = re.compile(r"(\d{1,9}) ?(?:oo|of|out of|/) ?(\d{1,9})")
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_HAS_POINT = re.compile(r"(0?\.\d+|[\d,]*\.(\d{1,2}|\d{4,}))([^\d.].*)?")
_ONE_GROUP = re.compile(r"([1-9]\d{0,2})([,.])(\d{3}(?:[^\d.,eE].*)?)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.])\d{3}(\1\d{3}|(?!\1)[,.]\d)")


class ScaledUnit(NamedTuple):
    """10 to the `power` of a unit that expressions know, such as "h", "/yr" or "FIT"."""

    name: str
    power: int = 0

    @property
    def is_rate(self) -> bool:
        return self.name == "FIT" or self.name.startswith("/")


def _plain(text: str) -> str:
    if text.isascii():
        return text
    marked = _SUPERSCRIPTS.sub(r"^\g<0>", text)
    return unicodedata.normalize("NFKC", marked).replace("−", "-").replace("–", "-")


@functools.lru_cache(maxsize=1024)
def unit_of(text: str) -> ScaledUnit | None:
    """Return a unit of time or of rate, with any scale that it has.

    >>> [tuple(unit_of(text)) for text in ("in days", "per million hours", "%/a", "10⁻⁶/h")]
    [('d', 0), ('/h', -6), ('/yr', -2), ('/h', -6)]
    """
    text = _plain(text).lower().strip(" ()[].")
    text = re.sub(r"^in |\bfail(ure)?s?\b|^f(?=/)|^1 ?(?=/)|^[x×*] ?(?=1|e)", "", text).strip()
    text = re.sub(r"\bper\b", "/", "/1e6 h" if text == "fpmh" else text)
    text = re.sub(r"(?:1 )?(thousand|million|billion)", lambda word: _NAMED_POWERS[word[1]], text)
    text = re.sub(r"\b1((?:,?000)+)(?!\d)", lambda ten: f"1e{ten[1].count('0')}", text)
    parts = re.fullmatch(rf"(%|{_POWER})? ?(/ ?(?:{_POWER})?)? ?([a-z]+)(\^?-1)?", text)
    if not parts or (parts[3] and parts[6]):
        return None
    name = known_unit(_SHORT.get(parts[5], parts[5]))
    power = (-2 if parts[1] == "%" else int(parts[2] or 0)) - int(parts[4] or 0)
    if name in units.SECONDS:
        return ScaledUnit(f"/{name}" if parts[3] or parts[6] else name, power)
    return ScaledUnit(name, power) if name == "FIT" and not parts[3] else None


def is_blank(cell: TableCell) -> bool:
    return not cell.fault and cell.text.lower() in _NOTHING


def _decimal_signs(cells: Iterable[TableCell]) -> set[str]:
    """Return the decimal signs that these numbers imply. For example, 2,000,000 implies a point."""
    signs = set()
    for cell in (cell for cell in cells if not cell.numeric):
        if grouped := _GROUPED.match(cell.text):
            signs.add("." if grouped[1] == "," else ",")
        elif _HAS_POINT.fullmatch(cell.text):
            signs.add(".")
        elif cell.has_decimal_comma:
            signs.add(",")
    return signs


class Notation(NamedTuple):
    """The `decimal` sign of a column, if it is known. It tells what 20,000 and 1.250 mean.

    Otherwise 20,000 is refused, and so is 1.250 where the table `may_have_commas`.
    """

    decimal: str = ""
    may_have_commas: bool = False

    @classmethod
    def of_columns(
        cls, columns: Mapping[Key, Iterable[TableCell]], delimiter: str
    ) -> dict[Key, Self]:
        """Return each column's notation. One with no evidence follows the others, if they agree.

        A spreadsheet saves with semicolons where the comma is the decimal sign.
        """
        own = {key: _decimal_signs(cells) for key, cells in columns.items()}
        table = set[str]().union(*own.values())
        commas = "," in table or delimiter == ";"
        signs = {key: "".join(each or table) for key, each in own.items()}
        return {key: cls(each if len(each) == 1 else "", commas) for key, each in signs.items()}

    def plain(self, text: str) -> str:
        if text.isdecimal() and text.isascii():
            return text
        text = _TIMES_TEN.sub(r"e\1", _plain(text.removeprefix("'")))
        if self.decimal and (match := _ONE_GROUP.fullmatch(text)):
            return match[1] + "." * (match[2] == self.decimal) + match[3]
        return plain_number(text, self.may_have_commas, None)


def figure(
    cell: TableCell, above: str, is_rate: bool, notation: Notation, where: Location
) -> Number:
    """Read a rate or a time. The unit in the cell comes before the one `above` it."""
    example = "0.5 /yr" if is_rate else "8 h"
    text = f"{cell.text} {cell.shown_unit}" if cell.numeric else notation.plain(cell.text)
    if not (match := _FIGURE.fullmatch(text)):
        raise ModelError(f"'{cell.text}' is no number; write one, such as {example}")
    digits, own = match[1].removeprefix("+"), match[2]
    if own == "%" or cell.percentage:  # As in 2% under "per year". A workbook holds the fraction.
        own += above.replace("%", "")
    unit = unit_of(own or above) if own or above else ScaledUnit("/" if is_rate else "")
    if unit is None:
        place = "" if own else " of the heading"
        raise ModelError(f"the unit '{own or above}'{place} is unknown; write as in {example}")
    if unit.is_rate != is_rate:
        if own or is_rate or not above.startswith("/"):
            kind = "rate" if is_rate else "time"
            raise ModelError(f"'{own or above}' is no unit of a {kind}; write as in {example}")
        unit = unit._replace(name=unit.name[1:])  # A physicist's heading, "MTTR / h".
    if unit.power:
        digits = f"{float(digits) * 10.0**unit.power:.15g}"
    if not 0 <= (value := float(digits)) < math.inf:
        raise ModelError(f"'{cell.text}' is out of range; write a finite number of 0 or more")
    return Number(value, unit.name.rstrip("/") or None, digits, location=where)


def count(cell: TableCell, out_of: int | None = None) -> int:
    """Read a whole number. One that is `out_of` another may be "all", or a vote such as 2oo3."""
    text = _plain(cell.text).lower().removeprefix("'")
    if whole := _COUNT.fullmatch(text):
        return int(whole[1])
    if out_of is not None and text == "all":
        return out_of
    if out_of is not None and (vote := _VOTE.fullmatch(text)):
        if int(vote[2]) != out_of:
            raise ModelError(f"'{cell.text}' does not fit the quantity {out_of}; mend one of them")
        return int(vote[1])
    raise ModelError(f"'{cell.text}' is no whole number; write one, such as 2")
