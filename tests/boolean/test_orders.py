"""Mending a variable order, on a formula whose best order is known."""

import random

from hiersens.boolean.bdd.conjunctions import conjunctions
from hiersens.boolean.bdd.engines import race
from hiersens.boolean.bdd.spans import with_short_spans
from hiersens.boolean.formula import FormulaBuilder

PAIRS = 24


def any_pair():
    """Its BDD has a node for each variable if partners stand together, and 2^PAIRS at worst."""
    builder = FormulaBuilder()
    left, right = ([builder.variable() for _ in range(PAIRS)] for _ in range(2))
    pairs = [builder.at_least(2, pair) for pair in zip(left, right, strict=True)]
    return builder.formula(builder.at_least(1, pairs))


def test_mending_keeps_every_variable_and_brings_partners_together():
    formula, order = any_pair(), random.Random(0).sample(range(2 * PAIRS), 2 * PAIRS)
    mended = with_short_spans(formula, order)
    assert sorted(mended) == sorted(order)
    _, nodes = race([(mended, conjunctions(formula, mended))], 10**6)
    assert len(nodes.level) < 20 * PAIRS


def test_a_mended_order_wins_a_race_that_the_given_one_cannot_finish():
    formula, worst = any_pair(), list(range(2 * PAIRS))

    def improve(order):
        mended = with_short_spans(formula, order)
        return mended, conjunctions(formula, mended)

    order, nodes = race([(worst, conjunctions(formula, worst))], 10**6, improve=improve)
    assert order != worst and len(nodes.level) < 10**5
