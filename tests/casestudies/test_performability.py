"""Published figures (Trivedi, Andrade and Machida 2012), and high-precision references."""

import pytest
from figures import case, close, digits

import hiersens as hs


@pytest.mark.parametrize("model", ["chain", "net"])
def test_two_boards(model):
    found = hs.solve(case("two_boards"), *(f"reliability({model}, {t})" for t in (100, 200)))
    assert list(found.values()) == close([0.841314039462, 0.700480977365])


def test_vaxcluster():
    published = """0.997504467 0.989608644 0.975331528 0.953857476 0.924916431
    0.888841615 0.846468134 0.798972146 0.747706609 0.694061227"""
    curve = hs.sweep(case("vaxcluster"), {"t": hs.Span(100, 1000, 10)}, "reliability(top, t)")
    assert curve["reliability(top, t)"].tolist() == list(map(digits, published.split()))


def test_telephone_switch():
    blocking = hs.sweep(case("telephone_switch"), {"n": [1, 2, 5, 10]})["blocking"]
    erlang_b = ("0.943396226", "0.88715401", "0.721184092", "0.459254066")
    assert blocking.tolist() == list(map(digits, erlang_b))


def test_multiprocessor():
    system = case("multiprocessor")
    assert dict(hs.solve(system)) == close({"U": 4.53626015e-6, "loss": 1.10182931e-2}, 1e-6)
    assert dict(hs.solve(system)) == close({"U": 4.53626005281e-6, "loss": 0.0110182919419})
    expected = {"λ": 4.895569748, "μ": -4.895569748, "c": -0.004578544552, "γ": 0.002661079753}
    expected |= {"τ": -0.002253913359, "β": -2.492855473e-4, "δ": -1.578808466e-4}
    assert {row.name: row.scaled for row in hs.rank(system)} == close(expected, 1e-8)


def test_wireless_cell():
    expected = [0.00209465065958, 0.135015665754, 0.00209480997146, 0.135022483466]
    assert list(hs.solve(case("wireless_cell")).values()) == close(expected)
