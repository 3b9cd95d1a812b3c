"""The values of a measure from every starting state of a chain, at its present rates.

A reward functional is linear in the initial distribution. So its gradient with respect to that
distribution holds its value from each state, and one reverse pass gives them all. This is the
backward solve of probabilistic model checking. The results are numbers, with no derivatives.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.expr.graph import ONE, Node
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.classes import components, reached
from hiersens.markov.long_run.absorption import occupation
from hiersens.markov.long_run.limit import long_run


def present(process: ChainProcess, nodes: Sequence[Node]) -> Array:
    """Return the nodes' current values. If those change, the expression graph is rebuilt."""
    return np.array([process.context.assume(node) for node in nodes], float)


def flows(process: ChainProcess, edges: Edges) -> Array:
    return edges.coefficient * present(process, edges.rates)[edges.index]


def kept_within(process: ChainProcess, stay: Array) -> ChainProcess:
    """Return the process with one more state, and stopped wherever it leaves `stay`.

    In continuous time, the states outside `stay` become absorbing. In discrete time they lead to
    the new, absorbing state one step later.
    """
    edges, size = process.stopped(~stay).edges, process.size
    if process.discrete:
        left = np.flatnonzero(~stay).astype(np.int32)
        edges = Edges(
            np.r_[edges.source, left],
            np.r_[edges.target, np.full_like(left, size)],
            np.r_[edges.coefficient, np.ones(len(left))],
            np.r_[edges.index, np.full_like(left, len(edges.rates))],
            [*edges.rates, ONE],
        )
    return attrs.evolve(process, size=size + 1, edges=edges)


def _chain(process: ChainProcess) -> Chain:
    """Return the chain with its present rates as coefficients, and with every state as a start."""
    edges = process.edges
    rates = flows(process, edges)
    kept = (rates > 0) & (edges.source != edges.target)
    index, start = np.zeros(kept.sum(), np.int32), np.arange(process.size, dtype=np.int32)
    return Chain(process.size, edges.source[kept], edges.target[kept], rates[kept], index, start)


def _leading_to(chain: Chain, goal: Array) -> Array:
    return reached(chain.size, chain.target, chain.source, np.flatnonzero(goal))


def _recurrent(chain: Chain) -> Array:
    label = components(chain.size, chain.source, chain.target)
    return ~np.isin(label, label[chain.source[label[chain.source] != label[chain.target]]])


def _question(chain: Chain, payoff: Array) -> tuple[Array, Array, list[RewardFunctional]]:
    states = np.flatnonzero(payoff).astype(np.int32)
    return (
        np.ones((1, 1)),
        np.full((chain.size, 1), 1 / chain.size),
        [RewardFunctional(states, payoff[states])],
    )


def _total(chain: Chain, payoff: Array) -> Array:
    """Return the expected total payoff from each state: N · payoff, for the fundamental matrix N.

    It is infinite from any state that can reach a recurrent state with a payoff.
    """
    recurrent, values = _recurrent(chain), np.zeros(chain.size)
    if (passing := np.where(recurrent, 0, payoff)).any():
        values = occupation(chain, *_question(chain, passing))[1](np.ones((1, 1)))[1][:, 0]
        values = np.where(_leading_to(chain, passing > 0), values, 0)
    return np.where(_leading_to(chain, recurrent & (payoff > 0)), np.inf, values)


def _limit(chain: Chain, payoff: Array) -> Array:
    """Return the long-run mean payoff from each state."""
    mean, pullback = long_run(chain, *_question(chain, payoff))
    if (recurrent := _recurrent(chain)).all() and _leading_to(chain, chain.start == 0).all():
        return np.full(chain.size, mean[0, 0])
    values = pullback(np.ones((1, 1)))[1][:, 0]  # Up to a constant, which the mean fixes.
    values = np.maximum(values - values.mean() + mean[0, 0], 0)
    return np.where(_leading_to(chain, recurrent & (payoff > 0)), values, 0)


def expected(process: ChainProcess, payoff: Array, time: Node | None, accumulated: bool) -> Array:
    """Return, by state, the mean payoff at `time`, or its total until then."""
    if (payoff < 0).any():
        gains, losses = (np.maximum(x, 0) for x in (payoff, -payoff))
        with np.errstate(invalid="ignore"):
            return np.subtract(*(expected(process, x, time, accumulated) for x in (gains, losses)))
    chain, times = _chain(process), np.array([np.inf]) if time is None else present(process, [time])
    if not payoff.any():
        return np.zeros(chain.size)
    if np.isinf(times[0]):
        return (_total if accumulated else _limit)(chain, payoff)
    rates, initial, functionals = _question(chain, payoff)
    from hiersens.markov.transient.solver import transient

    _, pullback = transient(
        chain,
        rates,
        initial,
        times,
        functionals,
        accumulated=accumulated,
        discrete=process.discrete,
    )
    return pullback(np.ones((1, 1)))[1][:, 0]


def until(process: ChainProcess, stay: Array, goal: Array, time: Node | None, holds: bool) -> Array:
    """Return, by state, the probability that the until `holds`, or that it does not."""
    stopped = process.stopped(goal | ~stay)
    if time is not None and np.isfinite(present(process, [time])[0]):
        values = expected(stopped, 1.0 * (goal == holds), time, False)
        return np.where(goal | ~stay, goal == holds, values)
    lost = ~_leading_to(_chain(stopped), goal)
    chain = _chain(stopped.stopped(lost))
    wanted, other = (goal, lost) if holds else (lost, goal)
    entering = np.bincount(chain.source, chain.coefficient * wanted[chain.target], chain.size)
    return np.where(_leading_to(chain, other), _total(chain, entering), 1.0)


def until_between(
    process: ChainProcess, stay: Array, goal: Array, first: Node, last: Node, holds: bool
) -> Array:
    later = until(process, stay, goal, process.graph.apply("-", last, first), holds)
    if not present(process, [first])[0]:
        return later
    payoff = np.r_[np.where(stay | process.discrete, later, not holds), not holds]
    return expected(kept_within(process, stay), payoff, first, False)[:-1]


def reward_until(process: ChainProcess, payoff: Array, goal: Array) -> Array:
    stopped = process.stopped(goal)
    chain = _chain(stopped)
    may_miss = _leading_to(chain, ~_leading_to(chain, goal))
    values = expected(stopped, np.where(goal | may_miss, 0, payoff), None, True)
    return np.where(may_miss, np.inf, values)


def next_in(process: ChainProcess, goal: Array) -> Array:
    edges = process.edges
    rates = flows(process, edges)
    total = np.bincount(edges.source, rates, process.size)
    entering = np.bincount(edges.source, rates * goal[edges.target], process.size)
    stays = np.where(total < 1 - 1e-12, 1 - total, 0) if process.discrete else total == 0
    probabilities: Array = (entering + stays * goal) / (total + stays)
    return probabilities
