"""The file's functions, gates and measures, for models that are built in Python."""

from collections.abc import Callable
from typing import Any

from hiersens.expr.syntax import Call, Expression, Name, expression
from hiersens.models.base import Value
from hiersens.models.measures import MEASURES


def _function(name: str, doc: str) -> Callable[..., Expression]:
    def call(*arguments: Value) -> Expression:
        return Call(name, tuple(map(expression, arguments)))

    call.__name__ = call.__qualname__ = name
    call.__doc__ = doc
    return call


def _measure(name: str) -> Callable[..., Expression]:
    signature = MEASURES[name]

    def measure(model: Value, *arguments: Any) -> Expression:
        if signature.subject and arguments and isinstance(arguments[0], str):
            arguments = (_subject(model, signature.subject, arguments[0]), *arguments[1:])
        return Call(name, tuple(map(expression, (model, *arguments))))

    measure.__name__ = measure.__qualname__ = name
    measure.__doc__ = f"{signature.usage(name)}: {signature.meaning}."
    return measure


def _subject(model: Value, kind: str, text: str) -> Expression:
    """A state of a chain with variables is a condition. Any other subject is a plain name."""
    listed = getattr(getattr(model, "model", model), "_variables", True) == {}
    return Name(text) if kind != "state" or listed else expression(text)


and_ = _function("and", "All the inputs hold.")
or_ = _function("or", "Any input holds.")
not_ = _function("not", "The input does not hold.")
xor = _function("xor", "An odd number of the inputs hold.")
nand = _function("nand", "Not all the inputs hold.")
nor = _function("nor", "No input holds.")
atleast = _function("atleast", "atleast(k, ...): k or more of the inputs have failed.")
series = _function("series", "Works while all its blocks do.")
parallel = _function("parallel", "Works while any of its blocks does.")
kofn = _function("kofn", "kofn(k, ...): works while k or more of its blocks do.")
copies = _function("copies", "copies(n, model): n independent copies.")
house = _function("house", "house(x): failed for certain if x is not 0, and else never.")
pand = _function("pand", "All the inputs have failed, from left to right.")
por = _function("por", "The first input has failed, and before any other.")
spare = _function("spare", "spare(primary, ...): no input is left to take over.")
fdep = _function("fdep", "fdep(trigger, ...): the trigger's failure fails the rest.")
pdep = _function("pdep", "pdep(p, trigger, ...): the same, with probability p.")
seq = _function("seq", "The inputs can fail only from left to right.")
mutex = _function("mutex", "At most one of the inputs can fail.")
state = _function("state", "state(event, ...): the event's chain is in one of these states.")
exp = _function("exp", "The exponential function.")
log = _function("log", "The natural logarithm.")
log10 = _function("log10", "The logarithm to base 10.")
sqrt = _function("sqrt", "The square root.")
minimum = _function("min", "The least of the arguments.")
maximum = _function("max", "The greatest of the arguments.")
where = _function("if", "where(c, a, b): a if c holds, else b.")


def exclusive(**states: Value) -> Expression:
    """An event that is in at most one of these states, each with its probability."""
    return Call("exclusive", (), {name: expression(p) for name, p in states.items()})


def delay(*, mean: Value, cv: Value = None, phases: Value = None) -> Expression:
    """A phase-type stand-in for a delay, to give in place of a rate. Give `cv` or `phases`."""
    given = {"mean": mean, "cv": cv, "phases": phases}
    return Call("delay", (), {key: expression(v) for key, v in given.items() if v is not None})


unavailability = _measure("unavailability")
availability = _measure("availability")
interval_availability = _measure("interval_availability")
downtime = _measure("downtime")
nines = _measure("nines")
failure_frequency = _measure("failure_frequency")
equivalent_mttf = _measure("equivalent_mttf")
equivalent_mttr = _measure("equivalent_mttr")
unreliability = _measure("unreliability")
reliability = _measure("reliability")
mttf = _measure("mttf")
ttf_variance = _measure("ttf_variance")
probability = _measure("probability")
time_in = _measure("time_in")
reaches = _measure("reaches")
reward = _measure("reward")
accumulated_reward = _measure("accumulated_reward")
throughput = _measure("throughput")
time_to = _measure("time_to")
time_to_variance = _measure("time_to_variance")
reward_cdf = _measure("reward_cdf")
birnbaum = _measure("birnbaum")
criticality = _measure("criticality")
structural_importance = _measure("structural_importance")
