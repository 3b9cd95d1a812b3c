"""Standard errors, what is said where there is none, refusals and their remedies, and workers."""

import json
import math
import signal
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from estimates import assert_near

import hiersens as hs
from hiersens import progress
from hiersens.cli.main import main
from hiersens.simulation.machine import program

pytestmark = pytest.mark.filterwarnings("ignore::hiersens.ModelWarning")
MODELS = Path(__file__).with_name("models.yaml")
UNIT = "repairable(mttf=9, mttr=1)"


@pytest.fixture
def short_runs(monkeypatch):
    monkeypatch.setattr(program, "MOST_STEPS_A_RUN", 2_000_000)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        (f"unavailability({UNIT})", 0.1),
        (f"equivalent_mttr({UNIT})", 1),
        (f"ttf_variance({UNIT})", 81),
        ("unavailability(proof_tested(rate=1, interval=1, mttr=0))", math.exp(-1)),
        # These two are nearly one, so the error is wrong without their covariance.
        (f"reliability({UNIT}, 5) / reliability({UNIT}, 4)", math.exp(-1 / 9)),
    ],
)
def test_errors_are_calibrated(measure, expected):
    system = hs.System()
    results = [hs.simulate(system, measure, runs=500, seed=seed) for seed in range(100)]
    scores = [(result.value - expected) / result.error for result in results]
    assert abs(np.mean(scores)) < 0.4  # Four times its own deviation, as are the bounds below.
    assert 0.72 < np.std(scores) < 1.28


def test_the_command_never_gives_zero_with_no_error(tmp_path, capsys):
    (path := tmp_path / "m.yaml").write_text(
        "measures:\n"
        "  rare: unreliability(exponential(rate=1e-12), 1)\n"
        "  few: unreliability(exponential(rate=0.01), 1)\n"
        "  outage: equivalent_mttr(exponential(rate=0))\n"
        "  nines: nines(repairable(mttf=inf, mttr=1)) + 0 * rare\n"
        "  hidden: mttf(exponential(rate=1)) + 1e12 * rare\n"
        "  truth: mttf(exponential(rate=1)) > 2\n"
    )
    assert main(["simulate", str(path), "--runs", "1000", "--seed", "7", "--format", "json"]) == 0
    found = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (found["runs"], found["seed"]) == (1000, 7)
    assert [found["measures"][name] for name in ("rare", "outage", "nines")] == [0, None, None]
    assert [name for name, error in found["errors"].items() if error is not None] == ["few"]
    assert found["notes"].keys() == found["measures"].keys()
    assert "too few failures" in found["notes"]["rare"][0]
    assert "below 0.003" in found["notes"]["rare"][0]
    assert "too few failures" in found["notes"]["few"][0]
    assert main(["simulate", str(path), "-m", "few", "--runs", "100000"]) == 0
    assert "too few" not in capsys.readouterr().out
    refused = "hazard(exponential(rate=1), 1)"
    assert main(["simulate", str(path), "-m", refused, "-m", "few", "--runs", "1000"]) == 2
    out, err = capsys.readouterr()
    assert "few" in out and f"no value for {refused}" in err


def test_any_workers_give_the_same_digits():
    system, measures = hs.load(MODELS), ("reward(pool, loss, 2)", "unreliability(site, 5)")

    def simulated(workers, seed=3):
        return hs.simulate(system, *measures, runs=70_000, seed=seed, workers=workers).to_dict()

    alone = simulated(1)
    assert simulated(1, seed=4)["measures"] != alone["measures"]
    with (
        LocalCluster(
            n_workers=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
    ):
        for workers in (3, cluster.scheduler_address):
            assert simulated(workers) == alone


def test_it_tells_its_progress_and_stops_at_ctrl_c():
    seen = []

    def listener(stage, done, total):
        seen.append((stage, done, total))
        if stage == "evaluating" and done == 2:
            signal.raise_signal(signal.SIGINT)

    with progress.listening(listener), pytest.raises(KeyboardInterrupt):
        hs.simulate(hs.System(), f"unavailability({UNIT})", runs=10**9)
    assert seen[-1][2] > 1000


def chain(transitions, **keys):
    return hs.CTMC(transitions=transitions, **keys)


def test_the_long_run_of_slow_and_absorbing_models():
    # The slow switch must be waited for, although a first look shows a chain at rest.
    switching = chain({"a -> b": 1, "b -> a": 1, "b -> c": 1e-3, "c -> b": 1e-4}, down=["c"])
    assert_near(switching, hs.unavailability(switching), 10 / 12, runs=300)
    heavy = hs.FaultTree(events={"a": hs.lognormal(median=1, sigma=4), "b": 0.5}, top="and(a, b)")
    assert_near(heavy, hs.unavailability(heavy), 0.5)


DOOMED = {"a -> b": 1, "b -> a": 1, "b -> c": 1e-12}
RARE_RULE = {
    "flip": hs.Rule(when="n < 2", rate=1, then={"n": "1 - n"}),
    "die": hs.Rule(when="n == 1", rate=1e-12, then={"n": 2}),
}


@pytest.mark.parametrize(
    "model",
    [
        chain(DOOMED, down=["b"]),
        chain({**DOOMED, "c -> a": 1e-13}, down=["b"]),
        hs.CTMC(variables={"n": 0}, rules=RARE_RULE, down="n == 1"),
        hs.FaultTree(events={"a": UNIT, "b": hs.weibull(shape=2, scale=1e9)}, top="or(a, b)"),
    ],
)
def test_what_cannot_settle_is_refused(model, short_runs):
    with pytest.raises(hs.LimitError, match=r"has not settled.*ask at a time, or use solve"):
        hs.simulate(model)
    at_a_time = hs.unavailability(model, 10)
    assert_near(model, at_a_time, hs.solve(at_a_time).value)
    assert 0 <= hs.solve(model).value <= 1


def test_endless_runs_are_refused(short_runs):
    grow = hs.Rule(rate=1, then={"n": "n + 1"})
    growing = hs.CTMC(variables={"n": 0}, rules={"grow": grow}, rewards={"n": "n"})
    with pytest.raises(hs.LimitError, match="has not settled"):
        hs.simulate(hs.reward(growing, "n"))
    assert_near(growing, hs.reward(growing, "n", 50), 50)
    with pytest.raises(hs.LimitError, match=r"too many events.*unreliability at a time"):
        hs.simulate(hs.mttf(chain(DOOMED, down=["c"])))
    with pytest.raises(hs.LimitError, match=r"too many events.*earlier time"):
        hs.simulate(hs.System(), f"unavailability({UNIT}, 1e12)")
    loop = hs.CTMC(
        variables={"n": 0}, rules={"spin": hs.Rule(weight=1, then={"n": "1 - n"})}, down="n"
    )
    with pytest.raises(hs.LimitError, match="immediate rules can fire for ever"):
        hs.simulate(hs.unavailability(loop, 1))
    with pytest.raises(hs.LimitError, match=r"give runs=\d+ or fewer"):
        hs.simulate(hs.System(), f"mttf({UNIT})", runs=10**15)


def rules(time=math.inf, **rule):
    """An infinite time makes it look at the states beforehand, and a finite one meets them."""
    model = hs.CTMC(variables={"n": 0}, rules={"go": hs.Rule(**rule)}, down="n == 9")
    return hs.unreliability(model, time)


def tree(top, **keys):
    events = {
        "life": "exponential(rate=1)",
        "unit": UNIT,
        "coin": 0.5,
        "steps": hs.DTMC(transitions={"a -> b": 0.5}, down=["b"]),
    }
    return hs.FaultTree(events=events, top=top, **keys)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (hs.mttf(hs.weibull(shape=-1, scale=1)), "the shape of .* is -1"),
        (hs.mttf(hs.uniform(lo=2, hi=1)), "hi - lo"),
        (hs.unreliability(hs.exponential(rate=1), -1), "must be at least 0"),
        (hs.mttf(hs.Lifetime(cdf="3 * t")), "not between 0 and 1"),
        (hs.mttf(chain({"a -> b": 1})), "list its 'up' or its 'down'"),
        (hs.reaches(chain({"a -> b": 1}), "c"), "no state 'c'"),
        (hs.mttf(hs.DTMC(transitions={"a -> b": 0.6, "a -> c": 0.6}, down=["b"])), "sum to 1.2"),
        (rules(rate="2.5 - n", then={"n": "n + 1"}), "its rate must be finite and at least 0"),
        (rules(rate="2.5 - n", then={"n": "n + 1"}, time=1000), "its rate must be finite"),
        (rules(rate=1, then={"n": "n + 0.5"}, time=1000), "'n' must stay a whole number"),
        (rules(rate=1, then={"n": "n + 0.5"}), "'n' must stay a whole number"),
        (hs.mttf(hs.FaultTree(events={"a": 1.5}, top="a")), "between 0 and 1"),
        (hs.mttf(hs.Job(work=1)), "is a job"),
        (
            hs.mttf(tree("pand(life, unit)", dependencies={"d": "fdep(and(life, unit), life)"})),
            "'unit'.* is repaired, with a loop",
        ),
        (hs.mttf(tree("pand(life, not(coin))")), "holds a negation"),
        (hs.mttf(tree("life", dependencies={"s": "seq(life, coin)"})), "can fail at once"),
        (hs.mttf(tree("spare(life, steps)", dormancy={"steps": 0})), "cannot lie dormant"),
        (hs.birnbaum(tree("pand(life, coin)"), "life", 1), "through a dynamic gate"),
        (hs.structural_importance(tree("life"), "life"), "not simulated; use solve"),
        (hs.probability(tree("life"), "lif"), "no event or gate 'lif'; did you mean 'life'"),
        (hs.reward(tree("life"), "x"), "has no reward 'x'"),
    ],
)
def test_refusals(measure, message):
    with pytest.raises(hs.ModelError, match=message):
        hs.simulate(measure, runs=100)


@pytest.mark.parametrize("options", [{"runs": 1}, {"runs": 2.5}, {"seed": -1}, {"seed": 2**64}])
def test_bad_options(options):
    with pytest.raises(hs.ModelError, match="give a whole number"):
        hs.simulate(hs.System(), f"mttf({UNIT})", **options)
