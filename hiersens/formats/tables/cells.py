"""The cells and rows of a table, and the reading of a cell as a number with a unit.

Decimal commas and thousands separators are accepted. An ambiguous number, such as 1,250, is
refused.
"""

import re
from typing import NamedTuple

from hiersens.errors import Location, ModelError
from hiersens.expr import units
from hiersens.expr.syntax import Expression, Number, expression

_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_DIGITS = re.compile(
    r"([-+−]?)(\d[\d.,' ’]*\d)([eE][-+]?\d+)?(?=\s*(?:[^\W\d]|%|/\s*[^\W\d]|$))(.*)"
)
_NUMBER_AND_REST = re.compile(r"([-+−]?[\d.]+(?:[eE][-+]?\d+)?)\s*(.*)")
_DECIMAL_COMMA = re.compile(r"-?[\d.]*,(\d{1,2}|\d{4,})(\D.*)?|-?0,\d+.*")


class TableCell(NamedTuple):
    """A cell's text, with what a workbook records about it.

    The format of a `numeric` cell may show a unit after it, and a `percentage` is held as a
    fraction. A `fault` says why the cell cannot be read.
    """

    text: str = ""
    numeric: bool = False
    percentage: bool = False
    shown_unit: str = ""
    fault: str = ""

    @property
    def has_decimal_comma(self) -> bool:
        return bool(_DECIMAL_COMMA.fullmatch(self.text))


_EMPTY = TableCell()


class Row(NamedTuple):
    """`cells` holds those that are not empty, by column."""

    location: Location
    cells: dict[int, TableCell]

    def cell(self, column: int | None) -> TableCell:
        return _EMPTY if column is None else self.cells.get(column, _EMPTY)


def single_spaced(text: str) -> str:
    return " ".join(text.split())


def known_unit(text: str) -> str | None:
    """Return the short form of a unit as a table may spell it, or None if it is no unit.

    >>> [known_unit(text) for text in ("Minutes", "1/hr", "yr^-1", "percent", "pump")]
    ['min', '/h', '/yr', '%', None]
    """
    try:
        part = expression(f"1 {_as_suffix(text)}")
    except ModelError:
        return None
    if not isinstance(part, Number) or not part.unit:
        return None
    return "/" + units.time_unit(part.unit[1:]) if part.unit[0] == "/" else part.unit


def _as_suffix(unit: str) -> str:
    """Spell a unit as it stands after a number in an expression."""
    if enclosed := re.fullmatch(r"\[(.*)\]|\((.*)\)", unit):
        unit = (enclosed[1] or enclosed[2] or "").strip()
    if inverse := re.fullmatch(r"(\w+?)\^?(?:-1|⁻¹)", unit):
        return f"/{inverse[1]}"
    return "" if unit in ("-", "–", "—") else re.sub(r"^1\s*/", "/", unit)


def quantity(cell: TableCell, unit: str, decimal_commas: bool, where: Location) -> Expression:
    """Read a cell, with the `unit` that stands beside it or above it.

    `decimal_commas` tells that other cells of the table have one.
    """
    text, unit = cell.text, _as_suffix(unit)
    if not cell.numeric:
        text = plain_number(text.removeprefix("'").translate(_FULL_WIDTH), decimal_commas, where)
    elif cell.percentage and known_unit(unit) == "%":
        unit = ""  # The cell holds the fraction.
    elif cell.shown_unit:
        text = f"{text} {_as_suffix(cell.shown_unit)}"
    if not unit:
        return expression(text, where)
    match = _NUMBER_AND_REST.fullmatch(text)
    if match and not match[2]:
        return expression(f"{text} {unit}", where)
    if match and (own := known_unit(match[2])):
        if own == known_unit(unit):
            return expression(text, where)
        if own == "%" and (known_unit(unit) or "").startswith("/"):  # As in 2% a year.
            return expression(f"{match[1]} {unit} / 100", where)
        raise ModelError(f"'{text}' has a unit, and so does its row: '{unit}'; keep one", where)
    raise ModelError(
        f"'{text}' is no plain number, as the unit '{unit}' needs; "
        "write a number, or empty the unit's cell if the value is an expression",
        where,
    )


def plain_number(text: str, decimal_commas: bool, where: Location | None) -> str:
    """Rewrite a number that has a decimal comma or separators."""
    if not (match := _DIGITS.fullmatch(text)):
        return text
    sign, digits, exponent, rest = match.groups("")
    one_group = re.fullmatch(r"[1-9]\d{0,2}[,.]\d{3}", digits) and not exponent
    if one_group and ("," in digits or decimal_commas):
        whole, decimal = re.sub("[,.]", "", digits), digits.replace(",", ".")
        raise ModelError(
            f"'{digits}' could be {whole} or {float(decimal):g}; write {whole}, or {digits}0", where
        )
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([,.' ’])\d{3}(\1\d{3})*((?!\1)[,.]\d+)?", digits):
        # The one sign of 1.250 or of 1,250E-06 is decimal.
        alone = grouped[1] in ",." and not grouped[2] and not grouped[3]
        digits = digits if alone else digits.replace(grouped[1], "")
    return sign + digits.replace(",", ".", 1) + exponent + rest
