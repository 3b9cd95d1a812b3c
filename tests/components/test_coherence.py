"""A coherent structure is known as one however it is written, against its plain spelling."""

import itertools
import math

import pytest
from differences import check_derivatives
from estimates import assert_near
from figures import close, digits
from hypothesis import given, settings
from hypothesis import strategies as st

import hiersens as hs
from hiersens.boolean.bdd.diagram import build_diagram
from hiersens.boolean.bdd.polarity import is_coherent
from hiersens.boolean.formula import PARITY, FormulaBuilder

RATES = ("failure_frequency(m)", "failure_frequency(m, 3)", "expected_failures(m, 3)")
PARTS = ", ".join(f'{x}: "repairable(mttf={n} * life, mttr=2)"' for n, x in enumerate("abcd", 2))
BASE = """
parameters: {life: 1.5}
models:
  works: {type: fault_tree, events: {e: "repairable(mttf=life, mttr=1)"}, top: not(e)}
  worn: {type: ctmc, transitions: {up -> weak: 1, weak -> gone: 1 / life, weak -> up: 1, gone -> up: 2}, down: [gone]}
  m: {%s}
"""


def values(keys, measures=RATES):
    return list(hs.solve(hs.loads(BASE % keys), *measures).values())


def tree(top, more=""):
    return f'type: fault_tree, events: {{{PARTS}}}, top: "{top}", {more}'


def test_a_network_whose_parts_share_a_crew():
    system = hs.loads("""
    models:
      M:
        type: network
        blocks: {n: "repairable(mttf=40, mttr=10)", q: "repairable(mttf=40, mttr=10)", w: "repairable(mttf=40, mttr=10)"}
        links: {t -- a: w, t -- s: q, a -- b: w, t -- b: w}
        nodes: {b: n}
        terminals: [s, t, b]
        crews: {k: {repairs: [n, w, q]}}
    """)
    # It is up only while all three are, and the number that are down is a birth-death chain.
    up = 1 / (1 + 3 / 4 + 6 / 16 + 6 / 64)
    assert (
        hs.solve(system, "failure_frequency(M)").value == close(3 / 40 * up) == digits("0.0338028")
    )


@pytest.mark.parametrize("crew", ["", "a, b", "c, a, b", "d, c, b, a"])
@pytest.mark.parametrize(
    "top",
    [
        "nand(nand(a, b), nand(c, d))",
        "not(and(or(not(a), not(b)), nand(c, d)))",
        "or(and(xor(a, b, or(a, b)), not(c)), and(c, or(d, and(a, b))))",
        "or(and(a, b), and(c, d), and(xor(a, c), a, b, not(d)))",
    ],
)
def test_negations_that_cancel(top, crew):
    more = f"crews: {{k: {{repairs: [{crew}]}}}}" * bool(crew)
    plain = values(tree("or(and(a, b), and(c, d))", more), RATES[:2])
    assert values(tree(top, more), RATES[:2]) == close(plain)


def test_a_negation_that_a_submodel_undoes():
    plain = values(tree("or(and(a, b), c, d, repairable(mttf=life, mttr=1))"))
    assert values(tree("or(and(a, b), c, d, not(works()))")) == close(plain)


def test_a_constant_under_a_negation():
    both = 'type: fault_tree, events: {%s, p: 0.3}, top: "or(and(p, a, b), and(not(p), or(c, d)))"'
    one, other = (values(tree(f"or({top}, and(a, b, c, d))")) for top in ("and(a, b)", "or(c, d)"))
    assert values(both % PARTS) == close(
        [0.3 * x + 0.7 * y for x, y in zip(one, other, strict=True)]
    )


def test_lives_beside_a_negated_constant_need_no_chain():
    keys = 'type: fault_tree, events: {p: 0.3}, top: "and(not(p), weibull(shape=2, scale=life))"'
    assert values(keys, ["unreliability(m, 1.5)"]) == close([-0.7 * math.expm1(-1)])


def test_states_of_rising_severity():
    top = "or(state(v, gone), and(state(v, weak, gone), u))"
    keys = f'type: fault_tree, events: {{v: worn, u: "repairable(mttf=3, mttr=1)"}}, top: "{top}"'
    # The chain spends these shares of its time up and weak, and u is down for a quarter of it.
    up, weak = 5 / 9, 1 / 3
    expected = up / 4 + weak * 3 / 4 * (1 / 1.5 + 1 / 3)
    assert values(keys, RATES[:1]) == close([expected])
    assert_near(system := hs.loads(BASE % keys), RATES[2], values(keys, RATES[2:])[0])
    check_derivatives(system, RATES[0])


def test_what_a_repair_can_bring_down_is_still_refused():
    for keys in (tree("and(a, b, c, not(d))"), tree("and(a, b, c, d, works())")):
        with pytest.raises(hs.ModelError, match="not coherent"):
            values(keys)


NETWORKS = """
models:
  net: {type: network, links: {s -- a: exponential(rate=1), a -- t: exponential(rate=2), s -- t: exponential(rate=3)}, terminals: [s, t]}
  plain: {type: rbd, top: "parallel(series(exponential(rate=1), exponential(rate=2)), exponential(rate=3))"}
  m: {type: fault_tree, events: {a: PART, b: exponential(rate=1)}, top: "pand(a, b)"}
"""


def test_a_network_under_a_dynamic_gate_and_in_galileo():
    written, plain = (hs.loads(NETWORKS.replace("PART", part)) for part in ("net", "plain"))
    expected = hs.solve(plain, "unreliability(m, 1)").value
    assert hs.solve(written, "unreliability(m, 1)").value == close(expected)
    with pytest.warns(hs.ModelWarning):
        text = hs.dumps(hs.System(models={"net": written.models["net"]}), "galileo")
    assert hs.solve(hs.loads(text), "unreliability(top, 1)").value == close(math.expm1(-3) ** 2)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.randoms(use_true_random=False))
def test_coherence_in_some_variables_against_the_truth_table(random):
    builder, points = FormulaBuilder(), list(itertools.product((0, 1), repeat=5))
    tables = {builder.variable(): [x[v] for x in points] for v in range(5)}
    free = list(tables)
    while len(free) > 1:
        inputs = [free.pop(random.randrange(len(free))) for _ in range(2)]
        inputs += random.sample(list(tables), random.random() < 0.3)
        signs, k = [random.random() < 0.3 for _ in inputs], random.choice([1, 2, 1, 2, PARITY])
        free.append(builder.gate(k, [i ^ sign for i, sign in zip(inputs, signs, strict=True)]))
        counts = [
            sum(tables[i][p] ^ s for i, s in zip(inputs, signs, strict=True)) for p in range(32)
        ]
        tables[free[-1]] = [count % 2 if k == PARITY else count >= k for count in counts]
    top, fixed = tables[free[0]], random.sample(range(5), random.randrange(5))
    rises = all(top[p] <= top[p | 16 >> v] for p in range(32) for v in range(5) if v not in fixed)
    assert is_coherent(build_diagram(builder.formula(free[0])), fixed) == rises
