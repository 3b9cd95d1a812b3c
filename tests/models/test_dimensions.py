"""Dimensions: each place that expects one, the line that is blamed, and no false alarm."""

import inspect
import warnings
from pathlib import Path

import pytest

import hiersens as hs
from hiersens.expr.syntax import expression
from hiersens.models.kinds.chains import ListedDeclaration
from hiersens.models.system import catalog_of

ROOT = Path(__file__).parents[2]
TIME, RATE, PURE = "8 h", "2 /yr", "5%"


def warning_records(text, *measures, **values):
    with warnings.catch_warnings(record=True, action="always") as caught:
        system = hs.loads(text).with_values(values) if values else hs.loads(text)
        catalog_of(system, list(map(expression, measures)))
    return [str(each.message) for each in caught if "is not used" not in str(each.message)]


CHAIN = "type: ctmc, down: [b], transitions: {a -> b: 1, b -> a: 1}"
RULES = "type: ctmc, variables: {n: 0}, down: n == 1, rules: {go: {when: n < 1, then: {n: 1}, %s}}"
TREE = "type: fault_tree, top: a, events: {a: %s}"
PAIR = "type: fault_tree, events: {a: exponential(rate=1), b: exponential(rate=1)}, "
GROUP = "type: fault_tree, top: a, common_cause: {g: {model: beta, members: [a, b], %s}}"
SLOTS = [
    (RATE, "type: ctmc, down: [b], transitions: {a -> b: X}"),
    (TIME, "type: ctmc, down: [b], transitions: {a -> b: 1 / X}"),
    (TIME, "type: ctmc, down: [b], transitions: {a -> b: 'delay(mean=X, cv=0.5)'}"),
    (PURE, "type: ctmc, down: [b], transitions: {a -> b: 'delay(mean=1, cv=X)'}"),
    (PURE, "type: dtmc, down: [b], transitions: {a -> b: X}"),
    (PURE, CHAIN + ", initial: {a: X, b: 0.95}"),
    (TIME, CHAIN + ", scheduled: {s: {every: X, moves: {b -> a: 1}}}"),
    (TIME, CHAIN + ", scheduled: {s: {every: 9, first: X, moves: {b -> a: 1}}}"),
    (PURE, CHAIN + ", scheduled: {s: {every: 9, moves: {b -> a: X}}}"),
    (TIME, CHAIN + ", rewards: {r: {a: X + 1 h}}"),
    (RATE, RULES % "rate: (1 - n) * X"),
    (PURE, RULES % "priority: X"),
    (PURE, "type: ctmc, variables: {n: 0}, down: n > X"),
    (RATE, "type: srn, places: {p: 1}, transitions: {t: {rate: X, consume: {p: 1}}}"),
    (PURE, "type: srn, places: {p: X}, transitions: {t: {rate: 1, consume: {p: 1}}}"),
    (RATE, "type: semi_markov, down: [b], transitions: {a -> b: X}"),
    (TIME, "type: semi_markov, down: [b], transitions: {a -> b: deterministic(time=X)}"),
    (PURE, "type: semi_markov, transitions: {a -> b: 1}, probabilities: {a -> b: X}"),
    (RATE, "type: lifetime, survival: exp(-X * t)"),
    (TIME, "type: job, work: X"),
    (RATE, "type: job, work: 1, restart: {r: {rate: X, repair: 1}}"),
    (RATE, "type: job, work: 1, resume: {r: {rate: 1, repair: X}}"),
    (PURE, TREE % "X"),
    (PURE, TREE % "'copies(2, X)'"),
    (PURE, TREE % "'copies(X, 0.1)'"),
    (PURE, "type: fault_tree, top: 'state(a, x)', events: {a: exclusive(x=X)}"),
    (RATE, TREE % "'exponential_law(X, 10 h)'"),
    (TIME, TREE % "'periodic_test(1e-4, X, 1, 10 h)'"),
    (PURE, TREE % "'glm(X, 1e-4, 0.1, 10 h)'"),
    (TIME, TREE % "'weibull(shape=2, scale=X)'"),
    (PURE, TREE % "'weibull(shape=X, scale=2)'"),
    (TIME, TREE % "'unreliability(exponential(rate=1), X)'"),
    (TIME, "type: fault_tree, top: 'or(0.1, repairable(mttf=X, mttr=1))'"),
    (PURE, PAIR + "top: 'spare(a, b)', dormancy: {b: X}"),
    (PURE, PAIR + "top: b, dependencies: {d: 'pdep(X, a, b)'}"),
    (PURE, GROUP % "total: X, factors: [0.1]"),
    (PURE, GROUP % "total: 0.1, factors: [X]"),
    (RATE, GROUP % "total: exponential(rate=X), factors: [0.1]"),
    (PURE, "type: rbd, top: a, blocks: {a: X}"),
    (PURE, "type: network, terminals: [a, b], links: {a -- b: X}"),
    (RATE, "type: network, terminals: [a, b], links: {a -- b: 1}, nodes: {a: exponential(rate=X)}"),
]


@pytest.mark.parametrize(("right", "model"), SLOTS)
def test_each_slot_takes_its_own_dimension_and_a_bare_number(right, model):
    for value in (TIME, RATE, PURE, "0.05"):
        found = warning_records(f"parameters: {{X: {value}}}\nmodels:\n  m: {{{model}}}")
        assert len(found) == (value not in (right, "0.05")), value
        assert all(each.startswith("<text>:3: ") for each in found)


def unit_of(name):
    """By the names in the library, which its docstrings explain."""
    if name.endswith("rate"):
        return RATE
    pure = {"k", "n", "crews", "dormancy", "servers", "capacity", "disks", "shape"}
    is_share = name.startswith("beta") or name.endswith(("coverage", "works", "error"))
    return PURE if name in pure or is_share else TIME


@pytest.mark.parametrize("part", hs.library.__all__)
def test_a_wrong_input_of_the_library_is_named_at_the_line_that_gives_it(part):
    """An input that is a plain `int` or `bool` picks the model, and must be a whole number."""
    arguments = inspect.signature(getattr(hs.library, part)).parameters
    right = {
        name: unit_of(name) for name, x in arguments.items() if x.annotation not in (int, bool)
    }

    def found(inputs):
        given = ", ".join(f"{name}={value}" for name, value in inputs.items())
        return warning_records(f"measures:\n  U: unavailability({part}({given}))")

    assert found(right) == []
    for name, value in right.items():
        (message,) = found({**right, name: RATE if value == TIME else TIME})
        need = {TIME: "a time", RATE: "a rate", PURE: "a pure number"}[value]
        assert message.startswith("<text>:2: ")
        assert f"the input '{name}' of '{part}' needs {need};" in message


NESTED = """\
parameters: {life: 1 yr, repair: 8 h}
models:
  unit: {type: ctmc, inputs: [rate], transitions: {up -> down: rate}, down: [down]}
  pair: {type: rbd, inputs: [x], top: "parallel(unit(rate=1 / x), unit(rate=2 / x))"}
  good: {type: rbd, blocks: {a: pair(x=life)}, top: a}
  bad: {type: rbd, blocks: {a: pair(x=1 / repair)}, top: a}
"""


def test_a_clash_is_blamed_on_the_one_use_that_brings_it():
    (message,) = warning_records(NESTED)
    assert message.startswith("<text>:6: '1 / repair' is a rate (repair = 8 h, by line 1)")
    assert "the input 'x' of 'pair' needs a time, by line 4" in message


def test_a_count_is_a_bare_number():
    assert (
        warning_records("parameters: {x: 1 h}\nmodels: {m: {%s}}" % (RULES % "rate: 1 - n")) == []
    )


def test_an_override_is_named(tmp_path):
    own, *_, used = warning_records(NESTED.replace("1 / repair", "repair"), life="3 /yr")
    assert own.startswith("the override of life: '3 /yr' is a rate, where a time, like 'life',")
    assert used.startswith("<text>:5: 'life' is a rate (life = 3 /yr, by the override of life)")
    (table := tmp_path / "t.csv").write_text("name,value,unit\nrepair,4,h\nlife,500,FIT\n")
    system = hs.loads("{parameters: {life: 1 yr, repair: 1 h}, measures: {x: life * repair}}")
    with pytest.warns(hs.ModelWarning, match=r"t\.csv:3: '500 FIT' is a rate"):
        system.with_values(hs.read_parameters(table, system))


VALUES = "parameters: {T: 8 h, r: 2 /yr, p: 5%, k: 3}\n"


@pytest.mark.parametrize(
    ("text", "clashes"),
    [
        *((x, 1) for x in ("T + r", "T - p", "max(T, 1, r)", "if(k, T, r)", "T < r", "exp(T)")),
        *((x, 1) for x in ("2 ^ T", "r * T + T", "sqrt(T) + T", "k * T + r", "1 / T + T")),
        *((x, 1) for x in ("mttf(m) + r", "downtime(m) < 5 min", "reliability(m, r)")),
        *((x, 1) for x in ("failure_frequency(m) + T", "reliability(m, 1 / mttf(m))")),
        ("(T + r) * T + r", 1),
        *((x, 0) for x in ("T + 3", "T + k", "exp(-k * T)", "exp(-1e-4 * T^2)", "log10(r)")),
        *((x, 0) for x in ("sqrt(ttf_variance(m)) + T", "1 - r * T", "T ^ k + r", "3 / T + p")),
        *((x, 0) for x in ("reliability(m, 2 * month)", "downtime(m) < 5", "(1 - p) / T + r")),
    ],
)
def test_expressions(text, clashes):
    assert len(warning_records(f"{VALUES}models: {{m: {{{CHAIN}}}}}", text)) == clashes


@pytest.mark.parametrize(
    ("parameter", "clashes"),
    [
        ("{value: 8 h, range: [1 h, 2 /d]}", 1),
        ("{value: 8 h, range: [1, 1 d]}", 0),
        ("{value: 8 h, distribution: 'normal(8 h, 10%)'}", 1),
        ("{value: 8 h, distribution: 'lognormal(8 h, 3 h)'}", 1),
        ("{distribution: 'gamma(2, 4 h)'}", 0),
        ("{value: 2 /h, clock: true}", 1),
        ("{value: 1 h + 0.5 * x, guess: 1 /h}", 1),
        ("{value: 1 h + 0.5 * x, guess: 1}", 0),
    ],
)
def test_the_parts_of_a_parameter_agree(parameter, clashes):
    assert bool(warning_records(f"parameters: {{x: {parameter}}}")) == clashes


def test_a_measure_has_a_dimension_where_no_unit_is_written():
    text = "models: {m: {type: ctmc, transitions: {a -> b: mttf(exponential(rate=2))}}}"
    assert "write 1 / mttf(exponential(rate=2))" in warning_records(text)[0]


@pytest.mark.parametrize(("rate", "passes"), [("{} /h", 2), ("{}", 0)])
def test_a_model_is_gone_through_once_for_each_combination(rate, passes, monkeypatch):
    calls, slots = [], ListedDeclaration.slots
    monkeypatch.setattr(ListedDeclaration, "slots", lambda self: calls.append(1) or slots(self))
    unit = hs.CTMC(inputs=["rate"], transitions={"a -> b": "rate"}, down=["b"])
    uses = [unit(rate=rate.format(i)) for i in range(1, 100)]
    catalog_of(hs.System(models={"all": hs.BlockDiagram(top=hs.series(uses))}))
    assert len(calls) == passes


def test_depth_is_no_limit():
    chain = "".join(f"  p{i}: 1 h + p{i + 1}\n" for i in range(3000))
    assert len(warning_records(f"parameters:\n{chain}  p3000: 1 /h")) == 1


@pytest.mark.parametrize("path", sorted((ROOT / "casestudies").glob("*.*ml")), ids=lambda p: p.name)
def test_no_case_study_raises_an_alarm(path):
    with warnings.catch_warnings(action="error", category=hs.ModelWarning):
        catalog_of(system := hs.load(path))
        hs.check(system)


def test_no_file_of_the_corpus_raises_an_alarm(corpus):
    """Other people's files have unused events, but no clash, idle dormancy or number as an event."""
    read, alarms = 0, []
    for path in sorted(path for path in corpus.rglob("*") if path.is_file()):
        if path.stat().st_size < 300_000:
            with warnings.catch_warnings(action="ignore"):
                try:
                    catalog = catalog_of(hs.load(path))
                except hs.HiersensError:
                    continue
            read += 1
            known = ("is not used in", "is unreachable", "changes no state")
            alarms += [x for x in catalog.warning_records if not any(k in x.message for k in known)]
    assert read > 100 and alarms == []
