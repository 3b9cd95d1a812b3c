"""Mathematical functions, phase-type delays, and Open-PSA's "laws", which give P(down) at a time.

Each returns an expression, through which derivatives pass.
"""

from collections.abc import Iterable

from hiersens.expr.syntax import Call, Expression, expression
from hiersens.models.base import Quantity
from hiersens.notation.arguments import call, unpacked


def exp(x: Quantity) -> Expression:
    """The exponential function, e^x, of a number, a parameter or any expression.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.exp(-hs.Parameter("rate", 1e-3) * 1000)).value, 6)
    0.367879
    """
    return call("exp", x)


def log(x: Quantity) -> Expression:
    """The natural logarithm of a number, a parameter or any expression.

    >>> import hiersens as hs
    >>> median_life = hs.log(2) / hs.Parameter("rate", 1e-3)
    >>> round(hs.solve(median_life).value, 1)
    693.1
    """
    return call("log", x)


def log10(x: Quantity) -> Expression:
    """The logarithm to base 10 of a number, a parameter or any expression.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.log10(hs.Parameter("risk", 1e-4))).value, 6)
    -4.0
    """
    return call("log10", x)


def sqrt(x: Quantity) -> Expression:
    """The square root of a number, a parameter or any expression.

    >>> import hiersens as hs
    >>> deviation = hs.sqrt(hs.ttf_variance(hs.exponential(rate=0.01)))
    >>> round(hs.solve(deviation).value, 6)
    100.0
    """
    return call("sqrt", x)


def minimum(*values: Quantity | Iterable[Quantity]) -> Expression:
    """The least of the values, which is `min` in a file. A list stands for its members.

    >>> import hiersens as hs
    >>> busy_crews = hs.minimum(hs.Parameter("failed", 3), 2)
    >>> hs.solve(busy_crews).value
    2.0
    """
    return call("min", *unpacked(values))


def maximum(*values: Quantity | Iterable[Quantity]) -> Expression:
    """The greatest of the values, which is `max` in a file. A list stands for its members.

    >>> import hiersens as hs
    >>> hs.solve(hs.maximum(hs.Parameter("repair", "4 h"), "1 d")).value
    24.0
    """
    return call("max", *unpacked(values))


def where(condition: Quantity, then: Quantity, otherwise: Quantity) -> Expression:
    """`then` if `condition` holds (is not 0), and else `otherwise`. It is `if` in a file.

    Use it in place of Python's `if`, which would have to choose before the parameters are known.

    >>> import hiersens as hs
    >>> stock = hs.Parameter("stock", 0)
    >>> hs.solve(hs.where(stock > 0, "4 h", "2 d")).value
    48.0
    """
    return call("if", condition, then, otherwise)


def delay(
    *, mean: Quantity, cv: Quantity | None = None, phases: Quantity | None = None
) -> Expression:
    """A time that is not exponential, to give in place of a rate in a CTMC or a reward net.

    It is a phase-type approximation with the same mean. Give either `cv` or `phases`.

    Args:
        mean: The mean time.
        cv: Its standard deviation over its mean, which is matched exactly.
        phases: The stages of an Erlang distribution, whose cv is 1/√phases. Many of them come
            near a fixed time.

    >>> import hiersens as hs
    >>> battery = hs.CTMC(transitions={"full -> flat": hs.delay(mean=8, cv=0.5)}, down=["flat"])
    >>> round(hs.solve(hs.sqrt(hs.ttf_variance(battery))).value, 6)
    4.0
    """
    given = {"mean": mean, "cv": cv, "phases": phases}
    return Call("delay", (), {key: expression(v) for key, v in given.items() if v is not None})


def exponential_law(rate: Quantity, time: Quantity) -> Expression:
    """The probability of having failed by `time` at a constant `rate`: 1 - exp(-rate·time).

    This is Open-PSA's law, and gives a number. For a part with a lifetime, use `exponential`.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.exponential_law("0.1 /yr", "1 yr")).value, 6)
    0.095163
    """
    return call("exponential_law", rate, time)


def weibull_law(scale: Quantity, shape: Quantity, shift: Quantity, time: Quantity) -> Expression:
    """The probability of having failed by `time`: 1 - exp(-((time - shift)/scale)^shape).

    This is Open-PSA's law, and gives a number. For a part with a lifetime, use `weibull`.

    Args:
        scale: The characteristic life, a time.
        shape: Above 1 for wear, and below 1 for early failures.
        shift: The time before which nothing fails; usually 0.
        time: When the probability is taken.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.weibull_law(scale=1000, shape=2, shift=0, time=500)).value, 6)
    0.221199
    """
    return call("weibull_law", scale, shape, shift, time)


def glm(demand: Quantity, rate: Quantity, repair_rate: Quantity, time: Quantity) -> Expression:
    """The probability that a repaired part, which may also fail to start, is down at `time`.

    This is Open-PSA's gamma-lambda-mu law: γ·e^(-rt) + (λ/r)·(1 - e^(-rt)), with r = λ + μ.

    Args:
        demand: γ, the probability that it fails on demand, at time 0.
        rate: λ, its failures per unit of time.
        repair_rate: μ, which is 1 over the mean time to repair.
        time: t, when the probability is taken.

    >>> import hiersens as hs
    >>> diesel = hs.glm(demand=0.02, rate=1e-3, repair_rate=0.099, time=10)
    >>> round(hs.solve(diesel).value, 6)
    0.013679
    """
    return call("glm", demand, rate, repair_rate, time)


def periodic_test(
    rate: Quantity,
    interval: Quantity,
    first_test: Quantity,
    time: Quantity,
    *,
    repair_rate: Quantity | None = None,
) -> Expression:
    """The probability that a part whose failures only a test reveals is down at `time`.

    This is Open-PSA's law. With repair at once it is 1 - exp(-rate·s), where s is the time since
    the last test. A test that falls at just `time` is still to come.

    Args:
        rate: Its hidden failures per unit of time.
        interval: The time between tests.
        first_test: The time of the first test.
        time: When the probability is taken; usually a `Parameter` with `clock=True`.
        repair_rate: 1 over the mean time to repair what a test finds. By default it takes none.

    >>> import hiersens as hs
    >>> valve = hs.periodic_test(rate=1e-4, interval=1000, first_test=1000, time=2500)
    >>> round(hs.solve(valve).value, 6)
    0.048771
    """
    repair = () if repair_rate is None else (repair_rate,)
    return call("periodic_test", rate, *repair, interval, first_test, time)
