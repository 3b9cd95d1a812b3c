"""Each built-in distribution against scipy.stats, and its derivatives against differences."""

import math

import pytest
from differences import check_derivatives
from estimates import assert_near
from figures import close
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hiersens as hs
from hiersens.models.lifetimes import DISTRIBUTIONS
from hiersens.models.lifetimes.distribution import number

# Each as a function of a shape k and a time s: its parameters, and the same law in scipy.
TWINS = {
    "exponential": lambda k, s: ({"rate": 1 / s}, stats.expon(scale=s)),
    "weibull": lambda k, s: ({"shape": k, "scale": s}, stats.weibull_min(k, scale=s)),
    "erlang": lambda k, s: ({"phases": math.ceil(k), "rate": 1 / s}, stats.gamma(math.ceil(k), scale=s)),
    "lognormal": lambda k, s: ({"median": s, "sigma": 1 / k}, stats.lognorm(1 / k, scale=s)),
    "normal": lambda k, s: ({"mean": (9 + k) * s, "sd": s}, stats.norm((9 + k) * s, s)),
    "gamma": lambda k, s: ({"shape": k, "scale": s}, stats.gamma(k, scale=s)),
    "uniform": lambda k, s: ({"lo": s, "hi": s + k * s}, stats.uniform(s, k * s)),
    "loglogistic": lambda k, s: ({"shape": k + 2, "scale": s}, stats.fisk(k + 2, scale=s)),
}  # fmt: skip


def system_of(name, values):
    inputs = ", ".join(f"{key}={key}" for key in values)
    model = f'{{type: rbd, blocks: {{a: "{name}({inputs})"}}, top: a}}'
    return hs.loads(f"parameters: {values}\nmodels: {{m: {model}}}"), f"{name}({inputs})"


def test_every_distribution_has_a_twin():
    assert {*TWINS, "deterministic"} == set(DISTRIBUTIONS)


@pytest.mark.parametrize("name", TWINS)
@settings(max_examples=6)
@given(st.floats(0.2, 20), st.floats(1e-3, 1e6), st.floats(1e-4, 1 - 1e-4))
def test_its_formulas(name, k, s, probability):
    values, law = TWINS[name](k, s)
    (system, use), time = system_of(name, values), law.ppf(probability)
    right = {
        f"unreliability({use}, {time})": law.cdf(time),
        f"reliability({use}, {time})": law.sf(time),
        f"failure_frequency({use}, {time})": law.pdf(time),
        f"hazard({use}, {time})": law.pdf(time) / law.sf(time),
        f"mttf({use})": law.mean(),
        f"ttf_variance({use})": law.var(),
    }
    assert dict(hs.solve(system, *right)) == close(right)
    assert DISTRIBUTIONS[name].at(*values.values()).quantile(probability) == close(time)


@pytest.mark.parametrize("name", TWINS)
def test_its_derivatives_and_its_draws(name):
    values, law = TWINS[name](2.6, 7.0)
    (system, use), time = system_of(name, values), law.ppf(0.4)
    measure = f"hazard({use}, {time}) + failure_frequency({use}, {time}) + 1 / mttf({use})"
    check_derivatives(system, f"{measure} + ttf_variance({use})^-0.5")
    assert_near(system, f"unreliability(m, {time})", 0.4)


@pytest.mark.parametrize("name", ["exponential", "weibull", "erlang", "gamma", "loglogistic"])
def test_its_power_at_zero(name):
    values, law = TWINS[name](0.4, 3.0)
    power = DISTRIBUTIONS[name].at(*values.values()).power_at_zero()
    slope = math.log10(law.cdf(1e-40) / law.cdf(1e-41))
    assert (power if isinstance(power, int) else number(power)) == close(slope)


@pytest.mark.filterwarnings("ignore:.*lies below 0")
def test_a_normal_life_has_an_atom_at_zero():
    ((time, mass),) = DISTRIBUTIONS["normal"].at(1, 2).atoms()
    assert (number(time), number(mass)) == (0, close(stats.norm.cdf(-0.5)))
    mean, square = (stats.norm(1, 2).expect(lambda x, k=k: x**k, lb=0) for k in (1, 2))
    life = hs.normal(mean=1, sd=2)
    found = hs.solve(life, hs.mttf(life), "ttf_variance(normal(mean=1, sd=2))")
    assert list(found.values()) == close([mean, square - mean**2])


def test_a_hazard_outlasts_the_digits_of_the_survival_function():
    assert hs.solve(hs.hazard(hs.weibull(shape=3, scale=1), 100)).value == close(3e4)


@pytest.mark.parametrize(("shape", "mean"), [(0.7, math.inf), (1, math.inf), (2, math.pi / 2)])
def test_a_log_logistic_tail_may_be_too_long_for_a_mean(shape, mean):
    assert hs.solve(hs.mttf(hs.loglogistic(shape=shape, scale=1))).value == close(mean)


@pytest.mark.parametrize(
    "text",
    [
        "parameters: {loglogistic: 0.25}\nmodels: {m: {type: fault_tree, events: {a: loglogistic}, top: a}}",
        "models: {m: {type: fault_tree, events: {loglogistic: 0.25}, top: loglogistic}}",
        "models:\n  loglogistic: {type: fault_tree, inputs: [shape], events: {a: shape}, top: a}\n"
        "  m: {type: fault_tree, events: {a: loglogistic(shape=0.25)}, top: a}",
    ],
)
def test_a_name_of_the_users_own_comes_first(text):
    for system in (hs.loads(text), hs.loads(hs.dumps(hs.loads(text)))):
        assert hs.solve(system, "unavailability(m)").value == 0.25
