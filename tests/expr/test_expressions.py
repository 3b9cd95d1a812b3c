"""Expressions and the graph. Values are by hand; reverse rules are held to central differences."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hiersens as hs
from hiersens.expr.parser import parse
from hiersens.expr.primitives import PRIMITIVES


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1 * 4", 2),
        ("8 - 2 - 1", 5),
        ("1 / 30 s", 120),
        ("2 d + 1 wk + 1 yr", 8976),
        ("90 Minutes", 1.5),
        ("3600000ms", 1),
        ("8760/yr", 1),
        ("500 FIT", 5e-7),
        ("99.5%", 0.995),
        ("6/min(2, 3)", 3),
        ("not 1 > 2 and 3 != 4 or 0", 1),
        ("if(1 <= 0, 1 / 0, max(1, 7, 3))", 7),
        ("floor(2.5) + ceil(2.5) + abs(−1) + sqrt(9) + log10(100) + log(exp(2))", 13),
        ("-inf", -math.inf),
        ("(" * 5000 + "1" + ")" * 5000, 1),
    ],
    ids=lambda x: str(x)[:30],
)
def test_value(text, value):
    assert hs.solve(hs.System(), text).value == pytest.approx(value, rel=1e-15, abs=0)


def test_units_follow_the_time_unit():
    values = hs.solve(hs.System(time_unit="min"), "2 h", "6/h", "6e9 FIT", "7")
    assert list(values.values()) == pytest.approx([120, 0.1, 0.1, 7], rel=1e-15)


@pytest.mark.parametrize("name", sorted(set(PRIMITIVES) - {"paired"}))
@pytest.mark.parametrize("scale", [0.1, 0.29, 1.01])
def test_reverse_rule(name, scale):
    value, rules, _ = PRIMITIVES[name]
    x = [np.array([3.3]), np.array([1.7]), np.array([0.6])][: len(rules)]
    x = [v * (min(scale, 0.29) if name in ("asin", "acos") else scale) for v in x]
    for i, rule in enumerate(rules):
        if name.startswith("erlang") and i == 0:  # The count of phases is structural.
            continue
        up, down = ([v + h * (j == i) for j, v in enumerate(x)] for h in (1e-6, -1e-6))
        expected = (value(*up) - value(*down)) / 2e-6
        found = rule(np.ones(1), value(*x), *x) if rule else 0
        assert found == pytest.approx(expected, rel=1e-7, abs=1e-9)


texts = st.recursive(
    st.sampled_from(["x", "y", "0.7", "2"]),
    lambda inner: (
        st.builds("({}) {} ({})".format, inner, st.sampled_from("+*/"), inner)
        | st.builds("{}(1 + {})".format, st.sampled_from(["log", "sqrt"]), inner)
    ),
    max_leaves=12,
)


@given(texts)
def test_gradient_and_printing(text):
    def python(x, y):
        return eval(text, {"x": x, "y": y, "log": np.log, "sqrt": np.sqrt})

    system = hs.System(parameters={"x": 1.3, "y": 0.4}, measures={"both": "x + y"})
    ranking = hs.rank(system, repr(parse(text)))
    assert ranking.value == pytest.approx(python(1.3, 0.4), rel=1e-13)
    assert ranking["x"].derivative == pytest.approx(
        python(1.3 + 1e-30j, 0.4).imag / 1e-30, rel=1e-9, abs=1e-12
    )


def test_the_branch_not_taken_does_not_poison_a_derivative():
    system = hs.System(parameters={"x": 0})
    assert hs.rank(system, "if(x > 0, log(x) / x, 3 * x)")["x"].derivative == 3


def test_a_long_chain_of_derived_parameters():
    parameters = {"p0": 1} | {f"p{i}": f"p{i - 1} + p0" for i in range(1, 5000)}
    assert hs.rank(hs.System(parameters=parameters), "p4999")["p0"].derivative == 5000


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("1e3hours", "1e3 h"),
        ("5 fit", "5 FIT"),
        ("2 per day", "2 /d"),
        ("f(a, inf, not b, k=c,)", "f(a, inf, not(b), k=c)"),
        ("a AND NOT b Or Not", "or(and(a, not(b)), Not)"),
        ("f(AND, 'x y' = “z”)", 'f(AND, "x y"=z)'),
    ],
)
def test_what_is_read(text, read):
    assert repr(parse(text)) == read


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3 hurs", "unknown unit 'hurs'"),
        ("3 per", "unknown unit ''"),
        ("f(a", "expected ',' or '\\)', but it ends"),
        ("f(k=", "expected a number or a name, but it ends"),
        ("f(not)", "expected a number or a name, but found '\\)'"),
        ("f(k=a, k=b)", "the input 'k' is given twice"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(hs.ModelError, match=message):
        parse(text)


@pytest.mark.parametrize("opening", ["max(0, ", "-(-", "1 ^ (", "+("])
def test_depth_is_no_limit(opening):
    assert hs.solve(hs.System(), opening * 3000 + "1" + ")" * 3000).value == 1
