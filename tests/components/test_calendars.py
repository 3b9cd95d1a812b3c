"""Scheduled moves, against closed forms and against matrix exponentials taken from date to date."""

import math

import numpy as np
import pytest
from figures import close
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import hiersens as hs
from hiersens.components.chains import passages


def chain(schedules, parameters="{}"):
    """The schedules stand on the lines from 8 on."""
    text = f"""\
parameters: {parameters}
models:
  m:
    type: ctmc
    transitions: {{up -> down: 0.1}}
    down: [down]
    scheduled:
"""
    return hs.loads(text + "".join(f"      {name}: {{{x}}}\n" for name, x in schedules.items()))


def down_at(system, *times):
    return list(hs.solve(system, *(f"unavailability(m, {time})" for time in times)).values())


def failed(time):
    return -math.expm1(-0.1 * time)


def test_the_first_date_is_one_interval_and_is_seen_after_its_moves():
    system = chain({"test": "every: 0.1, moves: {down -> up: 0.75}"})
    assert down_at(system, 0.099, 0.1) == close([failed(0.099), failed(0.1) / 4])
    perfect = chain({"test": "every: 0.1, moves: {down -> up: 1}"})
    assert down_at(perfect, 0.3, 0.7, 100.1) == pytest.approx([0, 0, 0], abs=1e-14)


def test_a_first_date_of_its_own():
    system = chain({"test": "every: 2, first: 7, moves: {down -> up: 1}"})
    assert down_at(system, 6.5, 7.5, 9.25) == close([failed(6.5), failed(0.5), failed(0.25)])
    assert hs.solve(system).value == close(1 - failed(2) / 0.2)


def test_moves_of_one_date_happen_in_the_order_written():
    mend, harm = "every: 1, moves: {down -> up: 1}", "every: 2, moves: {up -> down: 0.25}"
    assert down_at(chain({"mend": mend, "harm": harm}), 2) == close([0.25])
    assert down_at(chain({"harm": harm, "mend": mend}), 2) == pytest.approx([0], abs=1e-15)


def test_intervals_with_no_common_period_are_refused_at_their_line():
    moves = "moves: {down -> up: 1}"
    system = chain({"one": f"every: 1, {moves}", "other": f"every: sqrt(2), {moves}"})
    with pytest.raises(hs.HiersensError, match=r":9: .*\(1, 1.414213562\) have no common period"):
        hs.solve(system)


def test_an_interval_has_a_derivative_unless_the_measure_is_taken_on_its_date():
    system = chain({"test": "every: gap, moves: {down -> up: 1}"}, "{gap: 2}")
    slope = (failed(2) / 0.2 - math.exp(-0.2)) / 2
    assert hs.rank(system)["gap"].derivative == close(slope)
    assert hs.rank(system, "unavailability(m, 7)")["gap"].derivative == close(-0.3 * math.exp(-0.1))
    ranking = hs.rank(system, "unavailability(m, 6)")
    assert ranking["gap"].derivative is None and "jumps" in ranking.notes["gap"]


def test_one_of_two_dates_that_fall_together_has_no_derivative():
    mend, harm = "moves: {down -> up: 1}", "moves: {up -> down: 0.25}"
    schedules = {"mend": f"every: 2, first: start, {mend}", "harm": f"every: 2, {harm}"}
    ranking = hs.rank(chain(schedules, "{start: 2}"))
    assert ranking["start"].derivative is None and "order" in ranking.notes["start"]


def from_date_to_date(rates, schedules, end):
    """Return P(in state 2) at `end`, and the time in it until then."""
    generator = rates - np.diag(rates.sum(axis=1))
    counting = np.block([[generator, np.eye(3)[:, 2:]], [np.zeros((1, 4))]])
    dates = [
        (date, order, source, target, chance)
        for order, (every, first, source, target, chance) in enumerate(schedules)
        for date in np.arange(first, end, every)
    ]
    now, time = np.eye(4)[0], 0
    for date, _, source, target, chance in sorted(dates):
        now, time = now @ expm(counting * (date - time)), date
        now[[source, target]] += now[source] * chance * np.array([-1, 1])
    return (now @ expm(counting * (end - time)))[2:]


SCHEDULES = st.tuples(
    st.sampled_from([0.5, 1, 1.5, 3]),
    st.sampled_from([0.25, 0.5, 1, 4]),
    st.permutations(range(3)),
    st.floats(0.1, 0.9),
).map(lambda drawn: (*drawn[:2], *drawn[2][:2], drawn[3]))


@pytest.mark.parametrize("dense_from", [1, math.inf], ids=["dense", "stepwise"])
@settings(max_examples=8, phases=[Phase.generate])
@given(
    st.lists(st.floats(0.3, 3), min_size=3, max_size=3), st.lists(SCHEDULES, min_size=1, max_size=3)
)
def test_any_calendars(dense_from, speeds, schedules):
    """`pace` stretches all dates, and `speed` and `luck` scale the rates and the chances."""
    pace, speed, luck = (hs.Parameter(name, 1) for name in ("pace", "speed", "luck"))
    model = hs.CTMC(
        transitions={f"s{i} -> s{(i + 1) % 3}": x * speed for i, x in enumerate(speeds)},
        scheduled={
            f"date{i}": hs.Schedule(
                every=e * pace, first=f * pace, moves={f"s{a} -> s{b}": p * luck}
            )
            for i, (e, f, a, b, p) in enumerate(schedules)
        },
        down=["s2"],
    )

    def right(pace=1.0, speed=1.0, luck=1.0):
        rates = np.roll(np.diag(speeds), 1, axis=1) * speed * pace
        own = [(*dates, chance * luck) for *dates, chance in schedules]
        late, later = (from_date_to_date(rates, own, end)[1] for end in (60.1, 63.1))
        down, spent = from_date_to_date(rates, own, 7.3 / pace)
        return (later - late) / 3 + down + spent * pace / 7.3

    measure = hs.unavailability(model) + hs.unavailability(model, 7.3) + 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passages, "_DENSE_FROM", dense_from)
        ranking = hs.rank(measure - hs.interval_availability(model, 7.3))
    assert ranking.value == close(right())
    for row in ranking:
        slope = (right(**{row.name: 1 + 1e-5}) - right(**{row.name: 1 - 1e-5})) / 2e-5
        assert row.derivative == pytest.approx(slope, rel=1e-6, abs=1e-7), row.name


@pytest.mark.parametrize("mttr", [0, 3])
@pytest.mark.parametrize(
    "measure",
    ["unavailability(m)", "unavailability(m, 50)", "expected_failures(m, 250)", "mttf(m)"],
)
def test_a_unit_that_is_never_tested_is_an_exponential_life(measure, mttr):
    def solved(leaf):
        events = f"{{a: '{leaf}', b: 'periodically_tested(rate=0.001, interval=100)'}}"
        tree = f"{{type: fault_tree, events: {events}, top: 'and(a, b)'}}"
        return hs.solve(hs.loads(f"models: {{m: {tree}}}"), measure).value

    never = solved(f"periodically_tested(rate=0.002, interval=inf, mttr={mttr})")
    assert never == close(solved("exponential(rate=0.002)"))


def test_the_frequency_at_a_time_that_is_a_parameter_and_infinite():
    """It turns over every 5 h, so it fails once in 10 h, and never between its dates."""
    system = hs.loads("""
parameters: {when: inf}
models:
  m: {type: ctmc, transitions: {up -> down: 0}, down: [down],
      scheduled: {turn: {every: 5, moves: {up -> down: 1, down -> up: 1}}}}
""")
    assert hs.solve(system, "failure_frequency(m, when)").value == close(0.1)
    swept = hs.sweep(system, {"when": [3, math.inf]}, "failure_frequency(m, when)")
    assert swept.to_array()[:, 1] == close([0, 0.1])
