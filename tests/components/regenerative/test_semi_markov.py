"""Semi-Markov models against phase-type chains, renewal formulas, and differences."""

import math

import mpmath as mp
import pytest
from figures import case, close

import hiersens as hs

PHASED = hs.loads("""
parameters: {a: 0.7, b: 1.3, c: 0.4, p: 0.3, r: 2}
models:
  semi:
    type: semi_markov
    transitions:
      s -> t: erlang(phases=2, rate=a)
      s -> x: c
      t -> s: erlang(phases=2, rate=b)
      t -> y: exponential(rate=b)
    probabilities: {t -> s: p, t -> y: 1 - p}
    down: [x, y]
    rewards: {w: {s: r, t: 0.5}, z: {s: r}}
  chain:
    type: ctmc
    variables: {n: 0}
    rules:
      first: {when: n == 0, rate: a, then: {n: 1}}
      back: {when: n == 1, rate: a * p, then: {n: 2}}
      on: {when: n == 1, rate: a * (1 - p), then: {n: 4}}
      out: {when: n < 2, rate: c, then: {n: 5}}
      stage: {when: n == 2 or n == 3, rate: b, then: {n: "if(n == 2, 3, 0)"}}
      end: {when: n == 4, rate: b, then: {n: 6}}
    down: n > 4
    rewards:
      w: if(n < 2, r, if(n < 5, 0.5, 0))
      z: if(n < 2, r, 0)
""")


@pytest.mark.parametrize(
    "measure",
    [
        "mttf(M)",
        "ttf_variance(M)",
        "reaches(M, Y)",
        "time_to(M, Y)",
        "time_to_variance(M, Y)",
        "unreliability(M, r)",
        "probability(M, Y, 0.05)",
        "accumulated_reward(M, w, 3)",
        "accumulated_reward(M, w, inf)",
        "interval_availability(M, 3)",
        "reward_cdf(M, w, 3)",
        "reward_cdf(M, z, 3)",
    ],
)
def test_against_the_chain_of_phases(measure):
    ours = hs.rank(PHASED, measure.replace("M", "semi").replace("Y", "y"))
    exact = hs.rank(PHASED, measure.replace("M", "chain").replace("Y", "n == 6"))
    assert ours.value == close(exact.value, 1e-8)
    for row in exact:
        assert ours[row.name].scaled == pytest.approx(row.scaled, rel=1e-7, abs=1e-8)


def test_conditional_times_in_a_chain():
    chain = hs.CTMC(transitions={"a -> b": 1, "a -> x": 3, "b -> y": 2})
    steps = hs.DTMC(transitions={"a -> y": 0.1, "a -> x": 0.15})
    for model, expected in ((chain, (0.75, 1 / 16 + 1 / 4)), (steps, (4, 12))):
        found = hs.solve(model, "time_to(top, y)", "time_to_variance(top, y)")
        assert tuple(found.values()) == close(expected)


AGEING = hs.loads("""
parameters: {shape: 2.5, scale: 100, age: 60, lo: 4, hi: 9, swap: 1.5}
models:
  unit:
    type: semi_markov
    transitions:
      up -> failed: weibull(shape=shape, scale=scale)
      up -> service: deterministic(time=age)
      failed -> up: uniform(lo=lo, hi=hi)
      service -> up: lognormal(median=swap, sigma=0.4)
    up: [up]
""")


def test_age_replacement():
    def exact(shape, scale, age, lo, hi, swap):
        failing = 1 - mp.exp(-((age / scale) ** shape))
        down = failing * (lo + hi) / 2 + (1 - failing) * swap * mp.exp(0.08)
        return down / (down + mp.quad(lambda t: mp.exp(-((t / scale) ** shape)), [0, age]))

    ranking = hs.rank(AGEING)
    x = {row.name: mp.mpf(row.value) for row in ranking}
    assert ranking.value == close(float(exact(**x)))
    for row in ranking:
        slope = mp.diff(lambda v, row=row: exact(**{**x, row.name: v}), row.value)
        assert row.derivative == close(float(slope), 1e-8)


@pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")
def test_transients_with_a_deadline_report_their_error():
    found = hs.solve(AGEING, "unavailability(unit, 3)", "mttf(unit)", "unavailability(unit, 150)")
    # No repair has ended by then.
    assert (
        abs(found.value + math.expm1(-(0.03**2.5)))
        <= found.errors["unavailability(unit, 3)"]
        < 1e-8
    )
    assert "mttf(unit)" not in found.errors and "errors" in found.to_dict()
    for row in hs.rank(AGEING, "unavailability(unit, 150)"):
        up, down = (
            hs.solve(
                AGEING.with_values({row.name: row.value * h}), "unavailability(unit, 150)"
            ).value
            for h in (1 + 1e-4, 1 - 1e-4)
        )
        assert row.semi == pytest.approx((up - down) / 2e-4, rel=1e-3, abs=1e-6)


def test_a_first_race_that_decides_needs_no_inversion():
    found = hs.solve(AGEING, "unreliability(unit, 1e-6)", "reliability(unit, 61)")
    assert tuple(found.values()) == close((1e-20, 0)) and not found.errors
    system = hs.loads("""
parameters: {life: 1000}
models:
  s: {type: semi_markov, transitions: {u -> d: "weibull(shape=2.5, scale=life)"}, down: [d]}
  m: {type: fault_tree, events: {a: s, b: exponential(rate=1e-3)}, top: "or(a, b)"}
""")

    def mean(life):
        return mp.quad(lambda t: mp.exp(-((t / life) ** 2.5) - t / 1000), [0, 1000, 3000, 9000])

    ranking = hs.rank(system, "mttf(m)")
    exact = float(mean(1000)), float(mp.diff(mean, 1000))
    assert (ranking.value, ranking["life"].derivative) == close(exact)
    working = float(mp.quad(lambda t: mp.exp(-((t / 1000) ** 2.5)), [0, 700]))
    assert hs.solve(system, "time_in(s, u, 700)").value == close(working)


STAGES = hs.loads("""
parameters: {k: 2.3, life: 400, t: 900, retire: 1e-3}
models:
  s:
    type: semi_markov
    transitions:
      new -> worn: gamma(shape=k, scale=life)
      worn -> failed: gamma(shape=0.6, scale=life)
      failed -> new: deterministic(time=5)
    down: [failed]
  rivals:
    type: semi_markov
    transitions: {new -> failed: "gamma(shape=k, scale=life)", new -> retired: retire}
  two:
    type: semi_markov
    transitions: {a -> b: "weibull(shape=1, scale=life)", b -> c: "weibull(shape=1, scale=life)"}
    down: [c]
  m: {type: fault_tree, events: {a: two, b: exponential(rate=retire)}, top: "or(a, b)"}
""")


@pytest.mark.parametrize(
    ("measure", "twin"),
    [
        ("unreliability(s, t)", "unreliability(gamma(shape=k + 0.6, scale=life), t)"),
        ("unreliability(s, t / 1e9)", "unreliability(gamma(shape=k + 0.6, scale=life), t / 1e9)"),
        ("reliability(s, 50 * t)", "reliability(gamma(shape=k + 0.6, scale=life), 50 * t)"),
        ("mttf(m)", "(1 - (1 + retire * life)^-2) / retire"),
        (
            "probability(rivals, failed, t)",
            "unreliability(gamma(shape=k, scale=1 / (retire + 1 / life)), t)"
            " / (1 + retire * life)^k",
        ),
    ],
)
def test_two_steps_against_sums_of_gamma_times(measure, twin):
    ours, exact = hs.rank(STAGES, measure), hs.rank(STAGES, twin)
    assert ours.value == close(exact.value)
    for row in exact:
        assert ours[row.name].scaled == close(row.scaled, 1e-8)


@pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")
def test_second_derivatives_over_two_steps():
    measures = "unreliability(two, t)", "unreliability(gamma(shape=2, scale=life), t)"
    ours, exact = (hs.hessian(STAGES, m, parameters=["life", "t"]).to_dict() for m in measures)
    for row, expected in zip(ours["hessian"], exact["hessian"], strict=True):
        assert row == close(expected, 1e-6)


def test_a_lifetime_by_formula():
    wear = hs.Lifetime(name="wear", survival="1 / (1 + t / k)^3", inputs=["k"])
    ranking = hs.rank(hs.mttf(wear(k=hs.Parameter("k0", 4))))
    assert (ranking.value, ranking["k0"].derivative) == close((2, 0.5))
    model = hs.SemiMarkov(
        transitions={"a -> b": wear(k=4), "b -> a": hs.deterministic(time=6)}, down=["b"]
    )
    assert hs.solve(model).value == close(0.75)


@pytest.mark.parametrize(
    ("transitions", "more", "message"),
    [
        ({"a -> b": "deterministic(time=1)", "a -> c": "deterministic(time=1)"}, {}, "at once"),
        ({"a -> b": 1, "a -> c": 2}, {"probabilities": {"a -> b": 1}}, "has no probability"),
        ({"a -> b": 1, "a -> c": 2}, {"probabilities": {"a -> b": 1, "a -> c": 0.5}}, "is 1.5"),
        ({"a -> b": "uniform(lo=2, hi=1)"}, {}, "hi - lo"),
    ],
)
def test_bad_models(transitions, more, message):
    with pytest.raises(hs.ModelError, match=message):
        hs.solve(hs.SemiMarkov(transitions=transitions, down=["b"], **more), "mttf(top)")


@pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")
def test_job_completion():
    system = case("job_completion")
    mean, *chances = hs.solve(system).values()
    assert mean == close(12.2491295335)
    assert chances == pytest.approx([0.70126, 0.84347, 0.98721], abs=1e-4)
    ends = hs.solve(system, *(f"probability(job, done, {t})" for t in (9.9, 10, "inf")))
    assert list(ends.values()) == close([0, math.exp(-1), 1])
    for measure in ("mean", "by_15"):
        for row in hs.rank(system, measure):
            up, down = (
                hs.solve(system.with_values({row.name: row.value * h}), measure).value
                for h in (1.0001, 0.9999)
            )
            assert row.semi == close((up - down) / 2e-4, 1e-5)


def test_a_state_that_takes_no_time_is_passed_through():
    """Each try takes the mean time 2, and is followed at once by another with the chance 3/4."""
    system = hs.loads(
        """
        parameters: {wait: 0, again: 0.75}
        models:
          m:
            type: semi_markov
            transitions:
              busy -> judged: gamma(shape=4, scale=0.5)
              judged -> busy: deterministic(time=wait)
              judged -> done: deterministic(time=wait)
            probabilities: {busy -> judged: 1, judged -> busy: again, judged -> done: 1 - again}
            down: [done]
        """
    )
    assert hs.solve(system, "reaches(m, done)").value == pytest.approx(1, rel=1e-12)
    assert hs.solve(system, "ttf_variance(m)").value == pytest.approx(4 + 12 * 4, rel=1e-9)
    ranking = hs.rank(system, "mttf(m)")
    assert (ranking.value, ranking["again"].derivative) == pytest.approx((8, 32), rel=1e-9)
    assert ranking["wait"].derivative == pytest.approx(4, rel=1e-9)
    with pytest.raises(hs.ModelError, match="is 0, and must be greater than 0"):
        hs.solve(system.with_values({"again": 1}), "probability(m, busy)")
