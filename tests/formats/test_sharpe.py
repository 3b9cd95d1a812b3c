"""The SHARPE language on small scripts of our own, with values by hand. `/` is a line break."""

import json
import math
import re

import numpy as np
import pytest
from figures import case, close

import hiersens as hs
from hiersens.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")

E = math.exp
UNIT = "markov m readprobs / u d f / d u r / reward / u 1 / end / u 1 / end / bind f 1 / bind r 3"
NET = "gspn m() / p 1 / q 0 / end / x ind 1 / y ind 3 / end / end / p x 1 / q y 1 / end / x q 1 / y p 1 / end / end"
PAIR = "ftree m / repeat x prob(.1) / repeat y prob(.2) / or g x y / end"
FORK = "markov m / a b 1 / a c 3 / b d 2 / reward / a 2 / end / end"
DOWN = 0.25 * (1 - E(-4))


@pytest.fixture
def script(tmp_path):
    def write(text, name="s.txt"):
        (tmp_path / name).write_text(text.replace(" / ", "\n"))
        return str(tmp_path / name)

    return write


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (
            "expr -3^2, 2^3^2, ^-1*2, sum(i,1,4,i*i), 7.+.5e-001, 1 <> 2 and not 3 <= 2",
            [9, 64, 2 / math.e, 30, 7.05, 1],
        ),
        ("bind a 1 / bind b a+1 / var c a+1 / bind a 5 / expr b, c", [2, 6]),
        (
            "block m / comp u exp(1) / kofn g 1,3,u / end / expr mean(m), variance(m)",
            [11 / 6, 49 / 36],
        ),
        ("FTREE m / Basic u EXP (1) / kofn g, 1,3,u / End / expr mean(m)", [1 / 3]),
        ("ftree m / basic x prob(.1) / and g x x / end / expr sysprob(m)", [0.01]),
        ("ftree m / repeat x prob(.1) / and g x x / end / expr sysprob(m)", [0.1]),
        ("ftree m / basic x prob(.1) / transfer x y / and g x y / end / expr sysprob(m)", [0.1]),
        (
            "ftree m / basic x prob(.1) / repeat y prob(.2) / or g x y / and h g g / end / expr sysprob(m), sysprob(m,g)",
            [0.208, 0.28],
        ),
        (
            "block m / comp u prob(1e-20) / series s u u / parallel p s s / end / expr sysprob(m), bimpt(0;m,u)",
            [4e-40, 2e-20],
        ),
        (
            f"{PAIR} / expr sysprob(m), bimpt(1;m,x), cimpt(1;m,x), simpt(m,x), simpt(1;m,x)",
            [0.28, 0.8, 2 / 7, 0.5, 0.5],
        ),
        (
            "mstree m / basic c:1 prob(.2) / basic c:2 prob(.3) / or g c:1 c:2 / end / expr sysprob(m,g)",
            [0.5],
        ),
        (
            "relgraph m / s a prob(.1) / s b prob(.1) / a t prob(.1) / b t prob(.1) / bidirect / a b prob(.1) / end / expr sysprob(m)",
            [0.02152],
        ),
        (
            "markov m / a b 1 / a c 3 / end / end / expr prob(m,b), mean(m), variance(m)",
            [0.25, 0.25, 0.0625],
        ),
        (
            f"{FORK} / expr prob(m,b), mean(m,d), variance(m,d), rvalue(1;m), sreward(m,a)",
            [0.25, 0.75, 0.3125, 1 - E(-2), 2],
        ),
        (f"{FORK} / block b / comp x cdf(m,d) / end / expr mean(b)", [0.75]),
        (
            f"{UNIT} / expr exrss(m), tvalue(1;m,d), cexrt(1;m), sprob(m,d,f), sexrss(m,r)",
            [0.75, DOWN, 0.75 + DOWN / 4, 0.1875, 0.0625],
        ),
        (
            f"{UNIT} / markov top / a b 1-exrss(m) / b a 1 / end / expr sprob(top,b,f)",
            [0.1875 / 1.25**2],
        ),
        (f"{UNIT} / bind g 2 / bind f g*g / expr sprob(m,d,g), sprob(m,d,f)", [12 / 49, 3 / 49]),
        ("markov m(f) / u d f / d u 3 / end / expr sprob(m,d,f;1)", [0.1875]),
        (
            f"{NET} / expr etok(m,q), tput(m,x), prempty(m,q), util(m,y), etokt(1;m,q), tputt(1;m,y)",
            [0.25, 0.75, 0.75, 0.25, DOWN, 3 * DOWN],
        ),
        (
            f"{NET} / expr tavetokt(1;m,p), tavtputt(1;m,x), utilt(1;m,y), premptyt(1;m,p)",
            [0.75 + DOWN / 4] * 2 + [DOWN] * 2,
        ),
        (
            f"func f() 2*#(q) / {NET} / expr srn_exrss(m;f), srn_exrt(1,m;f), srn_cexrt(1;m;f)",
            [0.5, 2 * DOWN, 0.5 - DOWN / 2],
        ),
        (
            "gspn m(n) / p n / end / x dep p 1 / end / end / p x 1 / end / end / end / expr mtta(m;3)",
            [11 / 6],
        ),
        (
            "poly d(r) gen 1,0,0 \\ / -1,0,-r, -r,1,-r / block m / comp u d(2) / end / expr mean(m), pinf(m)",
            [1, 0],
        ),
        (
            "block m / comp u gen .9,0,0, -.7,0,-1 / end / expr pzero(m), pinf(m), pcont(m)",
            [0.2, 0.1, 0.7],
        ),
        (
            "block m / comp u tgen 1,0,0,none, -1,0,-1,cos,.5, -.1,0,-1,sin,.5 / end / expr tvalue(1;m)",
            [1 - E(-1) * (math.cos(0.5) + 0.1 * math.sin(0.5))],
        ),
        (
            "block m / comp u cgen 1,0,0,0,0, -.5,0,0,-1,.5, -.5,0,0,-1,-.5 / end / expr tvalue(1;m)",
            [1 - E(-1) * math.cos(0.5)],
        ),
        (
            "ftree m / basic a weibull(2,3) / basic b inst_unavail(1,3) / basic c ss_unavail(1,3) / and g a b c / end / expr tvalue(1;m)",
            [(1 - E(-2)) * DOWN / 4],
        ),
        ("semimark m / a b gen 1,0,0,-1,0,-2,-2,1,-2 / b a exp(3) / end / expr prob(m,a)", [0.75]),
        (
            "semimark m uncond / a b gen .25,0,0,-.25,0,-1 / a c gen .75,0,0,-.75,0,-3 / end / a 1 / end / expr prob(m,b), mean(m), tvalue(1;m,b)",
            [0.25, 0.5, 0.25 * (1 - E(-1))],
        ),
        (
            "markov LOOP / loop end 2 / end / end / expr mean(LOOP)".replace("loop end", "loop x"),
            [0.5],
        ),
        ("func f(n) / if (n < 2) / 1 / else / n*f(n-1) / end / end / expr f(5)", [120]),
        ("bind x 0 / loop i,1,3 / bind x x+i / expr x / end / expr x", [1, 3, 6, 6]),
        ("loop i,0,.3,.1 / bind x 10*i / expr x / end / expr x", [0, 1, 2, 3, 3]),
        ("loop i,1,2 / loop j,i,2 / expr 10*i+j / end / end", [11, 12, 22]),
        (
            "block m / comp u exp(1) / kofn g 1,n,u / end / loop n,1,2 / expr mean(m) / end",
            [1, 1.5],
        ),
        (
            f"{UNIT} / bind old 0 / while (abs(f-old) > 1e-13) / bind old f / bind f exrss(m) / end / if f > 1 / expr 0 / elseif f > 0 / expr f / end",
            [(21**0.5 - 3) / 2],
        ),
    ],
    ids=lambda x: x[-40:] if isinstance(x, str) else "",
)
def test_values(script, text, values):
    assert [row.value for row in hs.run(script(text))] == close(values)
    if (
        "expr" in text
        and "loop" not in text.split("expr")[0].split("end")[-1]
        and "while" not in text
    ):
        system = hs.load(script(text))
        assert dict(hs.solve(hs.loads(hs.dumps(system)))) == close(dict(hs.solve(system)))


def test_the_layout(script, capsys):
    path = script(
        "format 8 / echo Hi / expr 2*3, -1 / loop k,1,2 / bind x k / expr k/4 / end".replace(
            "k/4", "x*.25"
        )
    )
    assert main(["run", path]) == 0
    passes = "".join(
        f"\nk={k}.000000\n      x <- {k}.000000\n      x*.25:   {v}0000000e-001\n"
        for k, v in ((1, 2.5), (2, 5.0))
    )
    assert (
        capsys.readouterr().out
        == f"Hi\n2*3:   6.00000000e+000\n-1:   -1.00000000e+000\n\n{'-' * 43}\n\n{passes}"
    )
    assert main(["run", path, "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["results"][0] == {"expression": "2*3", "value": 6}


@pytest.mark.parametrize(
    ("text", "curve"),
    [
        (
            "block m / comp u exp(1) / comp v prob(.1) / parallel p u u / series s p v / end / cdf(m)",
            lambda t: 1 - 0.9 * (2 * E(-t) - E(-2 * t)),
        ),
        ("markov m / a b 2 / b c 2 / end / end / cdf(m)", lambda t: 1 - E(-2 * t) * (1 + 2 * t)),
        (f"{FORK} / cdf(m,d)", lambda t: 1 - 2 * E(-2 * t) + E(-4 * t)),
        (f"{FORK} / lcdf(m,b)", lambda t: 1 - 2 * E(-2 * t) + E(-4 * t)),
        (f"{FORK} / reward(m)", lambda t: 1 - E(-2 * t)),
        (
            "markov m / a b 1 / b c 1 / c a 1 / end / a 1 / end / cdf(m,a)",
            lambda t: (1 + 2 * E(-1.5 * t) * math.cos(0.75**0.5 * t)) / 3,
        ),
        (
            "semimark m / a b gen 1,0,0,-1,0,-1,-1,1,-1 / b c exp(1) / end / a 1 / end / cdf(m)",
            lambda t: 1 - E(-t) * (1 + t + t * t / 2),
        ),
    ],
)
def test_exponential_polynomials(script, text, curve):
    (form,) = hs.run(script(text)).to_dict()["closed_forms"]
    for t in (0.1, 1, 3):
        found = sum(
            complex(*x["a"]) * t ** x["k"] * np.exp(complex(*x["b"]) * t) for x in form["terms"]
        )
        assert found == close(curve(t))


def test_other_printed_statements(script):
    assert "Weibull" in str(hs.run(script("block m / comp u weibull(1,1.5) / end / cdf(m)")))
    table = hs.run(script("block m / comp u exp(1) / end / eval(m) 1 2 .5"))
    assert [row.value for row in table] == close([1 - E(-t) for t in (1, 1.5, 2)])
    cuts, paths, products = hs.run(
        script(f"{PAIR} / mincuts(m) / minpaths(m) / pqcdf(m)")
    ).to_dict()["closed_forms"]
    assert (cuts["sets"], paths["sets"]) == ([["x"], ["y"]], [["x", "y"]])
    assert sorted(products["products"]) == ["P(x)", "Q(x)*P(y)"]


def test_other_commands_see_the_last_bindings(script):
    chain = "markov q / loop i,1,n / $(i-1) $i f / $i $(i-1) 1 / end / end"
    system = hs.load(
        script(
            f"{UNIT} / bind n 1 / bind g 1 / bind f 2*g / {chain} / expr 1-exrss(m), sexrss(m,r)"
        )
    )
    ranking = hs.rank(system)
    assert (ranking.value, ranking["g"].derivative) == close((0.4, 0.24))
    assert ranking["n"].derivative is None and "f" not in ranking
    assert hs.sweep(system, {"n": [1, 2]}, "prob(q, 0)")["prob(q, 0)"] == close([1 / 3, 1 / 7])
    assert hs.sweep(system, {"t": [0, 1]}, "tvalue(t;m,d)").to_array()[:, 1] == close(
        [0, 0.4 * (1 - E(-5))]
    )
    assert hs.solve(system.with_values({"g": 3}), "probability(m, d)").value == close(2 / 3)
    assert hs.run(script(f"{UNIT} / expr exrss(m)"), values={"f": 3})[0].value == close(0.5)


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ("expr 1 / include part", 2, r"part:2: 'y' has no value"),
        ("expr 1 / include s.txt", 2, r"s.txt:2: a cycle of includes"),
        ("expr 1 / pfqn m", 2, r":2: pfqn models are not supported"),
        ("loop i,1,2,0 / expr i / end", 2, r":1: .*cannot end"),
        ("loop i,1,2,-1 / expr i / end", 2, r":1: .*cannot end"),
        ("loop i,1,1e12 / expr i / end", 3, r":1: .*more than 10,000,000"),
        ("bind x 1 / while x > 0 / expr x / end", 2, r":2: .*cannot end"),
        ("func f(n) f(n+1) / expr f(1)", 3, r":1: .*more than 1,000 deep"),
        ("var a b / var b a / expr a", 2, r":1: 'a' uses itself"),
        ("ftree m / basic a exp(1) / or g / end", 2, r":3: the gate 'g' has no inputs"),
        ("ftree m / basic a exp(1) / or g a b / end", 2, r":3: unknown input 'b'"),
        ("ftree m / basic a exp(1) / end / expr sysprob(m)", 2, r":4: sysprob needs constant"),
        ("markov m / a b 1 / b a 1 / end / expr tvalue(1;m,a)", 2, r":5: .*where 'm' starts"),
        ("markov m / a b -1 / end / expr mean(m)", 2, r":2: the rate .* is -1"),
        ("markov m / a b 1", 2, r":1: .*has no 'end'"),
        ("bind x 0,5", 2, r":1: .*decimal point"),
        ("expr " + "(" * 999 + "1" + ")" * 999, 2, r":1: .*nested too deeply"),
    ],
    ids=lambda x: str(x)[:25],
)
def test_bad_scripts(script, capsys, text, status, message):
    script("* A comment / expr y", "part")
    assert main(["run", script(text)]) == status
    assert re.search(message, capsys.readouterr().err)


def test_the_case_studies():
    assert list(hs.solve(case("queue_script")).values()) == close(
        [
            *(0.0992647058824, 0.069339316609, -0.0416035899654, 0.0981163532174, 0.0688134943685),
            *(-0.0401293104644, 3.63970588235, 1.99097102076, -1.19458261246, 3.60725616928),
            *(1.97960734309, -1.15501936073, 0.101529002579, -0.0496436039697, 5.45539085746),
            *(3.06606958028, -1.48781745194),
        ]
    )
    assert list(hs.solve(case("performability_script")).values()) == close(
        [
            *(0.841314039462, 0.700480977365, 0.997504467, 0.694061227, 0.943396226, 0.459254066),
            *(
                0.0110182919419,
                4.895569748 * 0.0110182919419 / 200,
                0.00209465065958,
                0.00209480997146,
            ),
        ]
    )


def test_published_scripts_with_their_own_quirks(script):
    """The switch's loop runs to n inclusive, and the boards' state probabilities are rounded."""
    switch = "markov m(n) / loop i,0,n / $(i) $(i+1) .5 / $(i+1) $(i) (i+1)*.03 / end / reward / $(n) 1 / end / end"
    printed = [
        0.106458481,
        0.149638871,
        0.186234905,
        0.216355227,
        0.240131418,
        0.257723209,
        0.269324797,
        0.275172317,
        0.275552423,
        0.270812187,
    ]
    assert [
        r.value for r in hs.run(script(f"{switch} / loop n,1,10 / expr exrss(m;n) / end"))
    ] == close(printed, 1e-6)
    boards = "mstree m(a,b) / loop i,1,2 / basic B$i:4 prob(a) / basic B$i:3 prob(b) / or o$i B$i:4 B$i:3 / end / or p B1:4 B2:4 / and t o1 o2 p / end"
    found = hs.run(script(f"{boards} / expr sysprob(m,t;.8325,.0891), sysprob(m,t;.693,.1588)"))
    assert [row.value for row in found] == close([0.841407750, 0.700345800])


TWO_STATES = "bind f 1\nbind r 3\nmarkov m\nup down f\ndown up r\nend\nend\nexpr prob(m, down)\n"


def test_an_override_keeps_the_ranges_and_distributions_of_the_others():
    spreads = {"f": "uniform(0.5, 1.5)", "r": "uniform(2, 4)"}
    system = hs.loads(TWO_STATES).with_distributions(spreads).with_ranges({"f": (0.5, 2)})
    moved = system.with_values({"r": 1})
    assert repr(moved.parameters["f"].range) == "(0.5, 2)"
    # f / (f + 1) has the slope 1/4, and f the variance 1/12.
    assert hs.propagate(moved).first_order.std == pytest.approx(12**-0.5 / 4)


def test_a_table_beside_a_script_is_not_passed_over(tmp_path):
    (script := tmp_path / "m.txt").write_text(TWO_STATES)
    for text in ("Tag,MTTF (h),MTTR (h)\nA,9,1\n", ",a,b\na,-1,1\nb,2,-2\n"):
        (table := tmp_path / "t.csv").write_text(text)
        with pytest.raises(hs.ModelError, match="cannot be read with other formats"):
            hs.load(script, table)


def test_a_script_keeps_its_warnings_and_knows_the_components():
    own = hs.CTMC(name="own", transitions={"up -> down": 1, "down -> up": 1}, down=["down"])
    with pytest.warns(hs.ModelWarning):
        system = hs.loads("block b\ncomp a erlang(2, 1)\nend\n", components=[own])
    assert ["unverified" in message for message in system.warnings] == [True]
    assert hs.solve(system, "unavailability(own)").value == 0.5


def test_a_parameter_that_yaml_could_not_read_back():
    with pytest.raises(hs.ModelError, match=r"cannot hold a parameter named 'inf'.*rename it"):
        hs.dumps(hs.loads(TWO_STATES.replace(" f", " inf")))
