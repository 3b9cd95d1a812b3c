"""The syntax tree of an expression, as written in a file or with Python's operators.

An expression is a `Number`, a `Name` or a `Call`. Its names are not yet resolved. This file also
walks such trees, and writes them back as text.
"""

import functools
import re
from collections.abc import Callable, Iterator, Mapping
from numbers import Real

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr import units
from hiersens.expr.tasks import recursive, run
from hiersens.options import either

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
OPERATORS = frozenset({"+", "-", "*", "/", "^", *COMPARISONS})
_TAG = re.compile(r"[^\W\d]\w*([-./]\w+)+")


Operator = Callable[["Expression", "float | str | Expression"], "Expression"]


def _operator(function: str, reflected: bool = False) -> Operator:
    def method(self: "Expression", other: "float | str | Expression") -> "Expression":
        # Beside an event, "P-101" is a tag. Beside a comparison, "n-1" is a subtraction.
        is_tag = (
            function in ("and", "or")
            and isinstance(other, str)
            and _TAG.fullmatch(other)
            and not (isinstance(self, Call) and self.function in COMPARISONS)
        )
        operands = (self, Name(str(other)) if is_tag else expression(other))
        return Call(function, operands[::-1] if reflected else operands)

    return method


@attrs.frozen(eq=False, repr=False)
class Expression:
    """A formula that is not yet evaluated: a parameter, a gate, a measure, or a model in use.

    Combine expressions, numbers and texts with `+ - * / **` and `< <= > >=`. For and, or and not,
    write `&`, `|` and `~`.

    >>> import hiersens as hs
    >>> 2 / hs.Parameter("mttf", "1 yr") + "500 FIT"
    (2 / mttf) + 500 FIT
    """

    location: Location | None = attrs.field(default=None, kw_only=True)

    __add__, __radd__ = _operator("+"), _operator("+", True)
    __sub__, __rsub__ = _operator("-"), _operator("-", True)
    __mul__, __rmul__ = _operator("*"), _operator("*", True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", True)
    __pow__, __rpow__ = _operator("^"), _operator("^", True)
    __and__, __rand__ = _operator("and"), _operator("and", True)
    __or__, __ror__ = _operator("or"), _operator("or", True)
    __lt__, __le__ = _operator("<"), _operator("<=")
    __gt__, __ge__ = _operator(">"), _operator(">=")

    def __neg__(self) -> "Expression":
        return Call("neg", (self,))

    def __invert__(self) -> "Expression":
        return Call("not", (self,))

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value yet; use &, | and ~, or write it as text")

    def __repr__(self) -> str:
        return source(self)


@attrs.frozen(eq=False, repr=False)
class Number(Expression):
    """`text` is the number as typed, since `007` may name a state."""

    value: float
    unit: str | None = None
    text: str = ""


@attrs.frozen(eq=False, repr=False)
class Name(Expression):
    name: str


@attrs.frozen(eq=False, repr=False)
class Call(Expression):
    """An operator, a function, a gate, a measure, or a model given its inputs."""

    function: str
    arguments: tuple[Expression, ...] = ()
    keywords: Mapping[str, Expression] = attrs.field(factory=dict)


def expression(value: object, location: Location | None = None) -> Expression:
    """Take a number, a text to parse, or a model, as an expression."""
    if isinstance(value, Expression):
        return value
    if type(value) is float:
        return Number(value, location=location)
    return convert(value, location)


@functools.singledispatch
def convert(value: object, location: Location | None) -> Expression:
    """Convert a value to an expression. Texts and models register their own cases."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return Number(float(value), location=location)
    raise ModelError(f"{value!r} is not an expression; give a number or a text", location)


def walk(root: Expression) -> Iterator[Expression]:
    """Yield each part of `root` once, from the left."""
    stack, seen = [root], set()
    while stack:
        part = stack.pop()
        if part not in seen:
            seen.add(part)
            yield part
            if isinstance(part, Call):
                stack += reversed((*part.arguments, *part.keywords.values()))


def replaced(root: Expression, swap: Callable[[Expression], Expression | None]) -> Expression:
    """Return `root` with each outermost part replaced for which `swap` gives an expression."""
    done: dict[Expression, Expression] = {}

    @recursive
    async def visit(part: Expression) -> Expression:
        if part not in done:
            done[part] = part if (other := swap(part)) is None else other
            if other is None and isinstance(part, Call):
                arguments = tuple([await visit(argument) for argument in part.arguments])
                if arguments != part.arguments:
                    done[part] = attrs.evolve(part, arguments=arguments)
        return done[part]

    return run(visit(root))


def label(part: Expression) -> str | None:
    """Return `part` as the name of a state, a reward or a rule, if it can be one."""
    if isinstance(part, Number):
        return part.text or f"{part.value:.15g}"
    return part.name if isinstance(part, Name) else None


def name_in(part: Expression) -> str:
    """Return the `label` of `part`, or else its text, which a message can show as unknown."""
    return label(part) or repr(part)


def quoted(name: str) -> str:
    """Return a name as the parser reads it."""
    if name.isidentifier() and name not in ("inf", "and", "or", "not"):
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'


Respelling = Callable[[Expression], Expression]


def source(part: Expression, respelled: Respelling = lambda part: part) -> str:
    """Return text that reads back as `part`. `respelled` gives what to write for each piece."""
    return run(_text(part, False, respelled))


@recursive
async def _text(part: Expression, enclose: bool, respelled: Respelling) -> str:
    part = respelled(part)
    if isinstance(part, Number):
        digits = part.text or repr(part.value).removesuffix(".0")
        text = f"{digits} {units.spelled(part.unit)}" if part.unit else digits
        return f"({text})" if enclose and text[0] == "-" else text
    if isinstance(part, Name):
        return quoted(part.name)
    assert isinstance(part, Call)
    infix = part.function in OPERATORS or (part.function == "neg" and bool(part.arguments))
    texts = [await _text(argument, infix, respelled) for argument in part.arguments]
    if infix:
        if part.function == "/" and texts[0][-1].isdigit() and units.is_time_unit(texts[1]):
            texts[1] = f"({texts[1]})"
        text = f" {part.function} ".join(texts) if len(texts) > 1 else f"-{texts[0]}"
        return f"({text})" if enclose else text
    for key, value in part.keywords.items():
        texts.append(f"{quoted(key)}={await _text(value, False, respelled)}")
    name = part.function if part.arguments else quoted(part.function)
    text = f"{name}({', '.join(texts)})" if texts or type(part) is Call else name
    return f"({text})" if enclose and name == "not" else text


@attrs.frozen(eq=False, repr=False)
class ComputedNumber(Number):
    """A number that was worked out from these parameters, and has no derivative for them."""

    sources: frozenset[str] = attrs.field(kw_only=True)


@attrs.frozen(eq=False, repr=False)
class Unset(Number):
    """The value of a parameter that a file declares, and leaves for the user to give."""

    value: float = attrs.field(default=float("nan"), init=False)
    parameter: str = attrs.field(kw_only=True)

    def refusal(self) -> ModelError:
        remedy = either(command=f"--set {self.parameter}=VALUE", python="with_values")
        return ModelError(
            f"the parameter '{self.parameter}' has no value; give it one with {remedy}",
            self.location,
        )
