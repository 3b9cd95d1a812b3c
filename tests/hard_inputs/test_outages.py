"""The distributions of downtime and of one outage, for a part whose times are sums of phases."""

import math

import mpmath as mp
import pytest
from hard_inputs import erlangs
from hard_inputs.families import Case, check_family, loguniform

from hiersens.markov.outages import lattice
from hiersens.markov.products import outages


def downtime_case(draw, up_phases, down_phases, cycles):
    """The limit lies from 3 standard deviations below the mean to 12 above it."""
    down = loguniform(draw, 1e-3, 10)
    up = loguniform(draw, down, 1e4 * down)
    spread = math.sqrt((1 / up_phases + 1 / down_phases) * max(cycles, 1))
    limit = float(f"{down * max(cycles + draw.uniform(-3, 12) * spread, 0.1):.6g}")
    time = limit + float(f"{up * cycles:.6g}")
    times = up, up_phases, down, down_phases
    return Case(
        f"models:\n  m: {erlangs.part(*times)}",
        f"downtime_exceeds(m, {time}, {limit})",
        erlangs.down_for_more(*times, time, limit),
        1e-12,  # The rounding of the closed form. The stated error is what is tested.
    )


def regular_outages(draw):
    phases = [round(loguniform(draw, 1, 500)), round(loguniform(draw, 1, 25))]
    draw.shuffle(phases)
    return downtime_case(draw, *phases, loguniform(draw, 1, 10_000))


def rare_or_few_phases(draw):
    cycles = loguniform(draw, *draw.choice([(1e-6, 1), (0.3, 30), (1, 10_000)]))
    return downtime_case(draw, draw.randint(1, 14), draw.randint(1, 6), cycles)


def long_outages(draw):
    """Most outages are brief. A few are very long, and nearly of a fixed length."""
    phases, share = round(loguniform(draw, 1, 600)), loguniform(draw, 1e-12, 0.5)
    long, brief = loguniform(draw, 1, 1e6), loguniform(draw, 1e-6, 1)
    duration = loguniform(draw, 1e-3 * brief, long * (1 + 8 / math.sqrt(phases)))
    moves = f"u -> brief: 1 - {share}, u -> long: {share}, brief -> u: 1 / {brief}, "
    moves += f'long -> u: "delay(mean={long}, phases={phases})"'
    lasting = mp.gammainc(phases, mp.mpf(phases) * duration / long, mp.inf, regularized=True)
    return Case(
        f"models:\n  m: {{type: ctmc, transitions: {{{moves}}}, up: [u]}}",
        f"outage_exceeds(m, {duration})",
        share * lasting + (1 - share) * mp.exp(-mp.mpf(duration) / brief),
        1e-7 if duration > 2500 * brief else 1e-9,
    )


def outages_of_many_parts(draw):
    """A vote among unlike parts that are repaired alike, and one part that seldom changes.

    An outage of their series goes on for as long as any is down, which is a small chain of counts.
    """
    count, rate, duration = draw.randint(8, 12), loguniform(draw, 1e-7, 1e-2), draw.randint(1, 20)
    slow = loguniform(draw, 1e-12, 1e-3), loguniform(draw, 1e-12, 1e-3)
    parameters = ", ".join(f"l{i}: {1 / rate}" for i in range(count))
    parts = ", ".join(f"repairable(mttf=l{i}, mttr=1)" for i in range(count))
    mode = f"repairable(mttf=1 / {slow[0]}, mttr=1 / {slow[1]})"
    model = f"parameters: {{{parameters}}}\nmodels:\n"
    model += f"  m: {{type: fault_tree, top: 'atleast(2, {mode}, {parts})'}}"
    with mp.workdps(40):
        states = [(mode, down) for mode in (0, 1) for down in range(count + 1)]
        failed = [state for state in states if sum(state) >= 2]
        generator, begun = mp.zeros(len(failed)), mp.zeros(1, len(failed))
        for mode, down in states:
            weight = mp.binomial(count, down) * mp.mpf(rate) ** down * slow[1 - mode]
            moves = {(1 - mode, down): slow[mode], (mode, down - 1): down}
            for state, flow in {**moves, (mode, down + 1): (count - down) * rate}.items():
                if (mode, down) in failed:
                    generator[(own := failed.index((mode, down))), own] -= flow
                    if state in failed:
                        generator[own, failed.index(state)] += flow
                elif state in failed:
                    begun[failed.index(state)] += weight * flow
        right = sum(begun * mp.expm(generator * duration)) / sum(begun)
    return Case(model, f"outage_exceeds(m, {duration})", right)


@pytest.mark.parametrize(
    ("family", "quick"),
    [(regular_outages, 2), (rare_or_few_phases, 8), (long_outages, 5), (outages_of_many_parts, 1)],
)
def test_outages(family, quick):
    check_family(family, quick)


@pytest.mark.parametrize("small", [0, 250])
def test_the_inversion_at_each_tolerance(small, monkeypatch):
    """At that of large chains it tries the Padé rules first."""
    monkeypatch.setattr(lattice, "cost", lambda _: math.inf)
    monkeypatch.setattr(outages, "_SMALL", small)
    check_family(rare_or_few_phases, 8)
