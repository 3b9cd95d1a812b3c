"""Reads SHARPE's distributions, each the probability F(t) of having failed by time t.

They are named forms such as exp and weibull, exponential polynomials (gen, cgen, tgen), the
script's own `poly` definitions, and the `cdf` of another model.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from hiersens.errors import Location, ModelError, suggest, warn
from hiersens.expr.folding import is_constant
from hiersens.expr.syntax import Expression, Number
from hiersens.formats.sharpe.environment import Symbol
from hiersens.formats.sharpe.statements import SharpeDefinition
from hiersens.formats.sharpe.syntax import Cursor, SharpeQuery, split
from hiersens.formats.sharpe.translation import CallFrame, SharpeTranslator, call, placed, total
from hiersens.models.kinds.chains import CTMC
from hiersens.models.kinds.leaves import repairable
from hiersens.models.kinds.lifetimes import Lifetime
from hiersens.models.lifetimes.erlang import erlang
from hiersens.models.lifetimes.exponential import exponential
from hiersens.models.lifetimes.weibull import weibull

INFINITY = float("inf")
_FORMS = {
    "exp": ("rate",),
    "prob": ("p",),
    "zero": (),
    "inf": (),
    "ss_unavail": ("rate", "repair_rate"),
    "inst_unavail": ("rate", "repair_rate"),
    "weibull": ("a", "b"),
    "erlang": ("phases", "rate"),
    "hypoexp": ("rate1", "rate2"),
    "hyperexp": ("rate1", "p1", "rate2", "p2"),
}
_GUESSED = ("erlang", "hypoexp", "hyperexp")
_UNKNOWN = ("mixture", "defective", "oneshot", "binomial")
_TWO_STAGES = CTMC(
    name="hypoexp", inputs=["a", "b"], transitions={"0 -> 1": "a", "1 -> 2": "b"}, down=["2"]
)
_TWO_WAYS = CTMC(
    name="hyperexp",
    inputs=["a", "p", "b", "q"],
    transitions={"0 -> 2": "a", "1 -> 2": "b"},
    initial={"0": "p", "1": "q"},
    down=["2"],
)


class SharpeDistribution(NamedTuple):
    """`part` is a use of a model or, if `constant`, a probability. `mass` is F(∞), where not 1."""

    part: Expression
    constant: bool = False
    mass: Expression | None = None


def by_formula(
    name: str,
    where: Location | None,
    given: Sequence[Expression],
    sides: Callable[..., tuple[Expression, Expression]],
) -> Expression:
    """Return a lifetime whose cdf and survival are `sides(t, *given)`. Rounding is clipped."""
    inputs = {f"x{i}": part for i, part in enumerate(given) if not isinstance(part, Number)}
    symbols = [Symbol(f"x{i}") if f"x{i}" in inputs else part for i, part in enumerate(given)]
    cdf, survival = (
        call("min", call("max", side, 0), 1, at=where) for side in sides(Symbol("t"), *symbols)
    )
    model = Lifetime(name=name, inputs=list(inputs), cdf=cdf, survival=survival, location=where)
    return placed(model(**inputs), where)


def _terms(t: Expression, x: Sequence[Expression]) -> tuple[Expression, Expression]:
    """Return the constant part and the time-varying part of Σ a·t^k·exp(b·t)·cos(w·t + phase).

    `x` holds a, k, b, w and the phase of each term in turn.
    """
    constant_terms, varying_terms = [], []
    for a, k, b, w, phase in zip(*[iter(x)] * 5, strict=True):
        plain = all(isinstance(n, Number) and not n.value for n in (w, phase))
        still = call("and", *(call("==", n, 0) for n in (k, b, w)))
        term = a * t**k * call("exp", b * t)
        constant_terms.append(call("if", still, a if plain else a * call("cos", phase), 0))
        varying_terms.append(
            call("if", still, 0, term if plain else term * call("cos", w * t + phase))
        )
    return total(constant_terms), call("if", t < INFINITY, total(varying_terms), 0)


def _polynomial(
    kind: str, line: Cursor, translate: SharpeTranslator, frame: CallFrame, proper: bool
) -> SharpeDistribution:
    texts = [text for text in split(line.rest.replace("\\", ","), ",") if text]
    numbers: list[Expression] = []
    zero, quarter = Number(0.0), Number(-1.5707963267948966)

    def take(count: int) -> list[Expression]:
        if len(texts) < count:
            raise ModelError(
                f"a term of this {kind} is incomplete; check its commas", line.location
            )
        return [translate(line.inner(texts.pop(0)).whole(), frame) for _ in range(count)]

    while texts or not numbers:
        if kind == "cgen":
            real, imaginary, k, b, w = take(5)
            numbers += (real, k, b, w, zero, -imaginary, k, b, w, quarter)
            continue
        numbers += take(3)
        wave = (texts.pop(0).lower() if texts else "") if kind == "tgen" else "none"
        if wave not in ("none", "sin", "cos"):
            raise ModelError("each term of a tgen ends in none, sin,x or cos,x", line.location)
        numbers += (
            (zero, zero) if wave == "none" else (*take(1), quarter if wave == "sin" else zero)
        )

    def sides(t: Expression, *x: Expression) -> tuple[Expression, Expression]:
        mass, rest = _terms(t, x)
        return (1 + rest / mass, -rest / mass) if proper else (mass + rest, 1 - mass - rest)

    return SharpeDistribution(
        by_formula(kind, line.location, numbers, sides),
        mass=_terms(zero, numbers)[0] if proper else None,
    )


def _named(kind: str, x: list[Expression], where: Location) -> SharpeDistribution:
    if kind in ("prob", "zero", "inf", "ss_unavail"):
        probability = (
            x[0] / (x[0] + x[1]) if len(x) > 1 else x[0] if x else Number(float(kind == "zero"))
        )
        return SharpeDistribution(placed(probability, where), constant=True)

    uses: dict[str, Callable[..., Expression]] = {
        "exp": lambda rate: exponential(rate=rate),
        "inst_unavail": lambda rate, repair: repairable(mttf=1 / rate, mttr=1 / repair),
        "weibull": lambda a, b: weibull(shape=b, scale=a ** (-1 / b)),
        "erlang": lambda phases, rate: erlang(phases=phases, rate=rate),
        "hypoexp": lambda a, b: _TWO_STAGES(a=a, b=b),
        "hyperexp": lambda a, p, b, q: _TWO_WAYS(a=a, p=p, b=b, q=q),
    }
    return SharpeDistribution(placed(uses[kind](*x), where))


def distribution(
    line: Cursor,
    translate: SharpeTranslator,
    frame: CallFrame,
    lifetime: Callable[[SharpeQuery, CallFrame], Expression],
    owner: str = "",
    proper: bool = False,
) -> SharpeDistribution:
    """Read the rest of `line`. Plain numbers become parameters named after `owner`.

    With `proper`, a defective polynomial is divided by its mass.
    """
    environment, where = translate.environment, line.location
    name = line.take(r"[^\W\d][\w.]*") or line.fail("a distribution, such as exp(rate)")
    kind = name.lower()
    own: Any = environment.lookup(name) if name in environment.functions else None
    defined = isinstance(own, SharpeDefinition) and own.kind == "poly"
    if not defined and kind in ("gen", "cgen", "tgen"):
        return _polynomial(kind, line, translate, frame, proper)
    line = line.inner(re.sub(r"\\", " ", line.rest))
    if not defined and kind == "cdf":
        query = line.query("cdf", "mS")
        line.finish()
        return SharpeDistribution(lifetime(query, frame))
    given = line.listed(line.enclosed()) if line.rest else ()
    line.finish()
    if not defined and kind not in _FORMS:
        remedy = (
            "its arguments are not known here, so define it with poly; or in YAML write its cdf "
            "as a model of the type lifetime"
            if kind in _UNKNOWN
            else suggest(name, [*_FORMS, "gen", "cdf"])
        )
        raise ModelError(f"unknown distribution '{name}'; {remedy}", where)
    roles = own.parameters if defined else _FORMS[kind]
    if len(given) != len(roles):
        raise ModelError(f"wrong arguments; write {name}({', '.join(roles)})", where)
    x = [translate(part, frame) for part in given]
    for i, (role, part) in enumerate(zip(roles, given, strict=True)):
        if owner and not defined and role != "phases" and is_constant(part) and is_constant(x[i]):
            x[i] = environment.literal(owner if len(roles) == 1 else f"{owner}.{role}", x[i])
    if defined:
        if name in frame.calls:
            raise ModelError(f"the poly '{name}' uses itself; break the cycle", own.location)
        inner = CallFrame(dict(zip(roles, x, strict=True)), calls=(*frame.calls, name))
        return distribution(
            Cursor(own.body, own.location, environment.functions),
            translate,
            inner,
            lifetime,
            "",
            proper,
        )
    if kind in _GUESSED:
        warn(
            f"{name} is read as {name}({', '.join(roles)}), which is unverified; "
            "to be sure of it, define it with poly",
            where,
        )
    return _named(kind, x, where)
