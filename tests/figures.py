"""Comparing with figures as they are printed."""

from decimal import Decimal

import pytest

import hiersens as hs


def case(name):
    return hs.loads(hs.example(name))


def rows(table):
    return [line.split() for line in table.strip().splitlines()]


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def digits(text, least=0):
    """Equal to the digits given, or to `least` where zeros were dropped; at best to 1e-9."""
    figure = Decimal(text)
    place = min(figure.as_tuple().exponent, figure.adjusted() + 1 - least)
    return pytest.approx(float(figure), rel=1e-9, abs=0.5001 * 10.0**place)


def last_digit(text):
    """Within one unit of the last digit, for figures that were cut and not rounded."""
    return pytest.approx(float(text), rel=0, abs=10.0 ** Decimal(text).as_tuple().exponent)
