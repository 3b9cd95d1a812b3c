"""Each component against a closed form, or a generator written out here."""

import math

import numpy as np
import pytest
from figures import case, close
from scipy.integrate import quad
from scipy.linalg import null_space

import hiersens as hs
from hiersens import library


def steady(size, *edges):
    generator = np.zeros((size, size))
    for source, target, rate in edges:
        generator[source, [target, source]] += rate, -rate
    x = null_space(generator.T)[:, 0]
    return x / x.sum()


def birth_death(*ratios):
    weights = np.cumprod([1, *ratios])
    return weights / weights.sum()


def cycle(up, *downs):
    return sum(downs) / (up + sum(downs))


def standby(dormancy):
    edges = [
        (0, 1, 0.09),
        (0, 2, 0.01),
        (0, 3, dormancy / 10),
        (1, 3, 20),
        (2, 3, 1),
        (3, 0, 0.5),
        (3, 4, 0.1),
        (4, 3, 0.5),
    ]
    return steady(5, *edges)[[1, 2, 4]].sum()


def voted(k, n, beta):
    def down(t):
        q = -math.expm1(-(1 - beta) * 1e-3 * t)
        alone = sum(math.comb(n, i) * q**i * (1 - q) ** (n - i) for i in range(n - k + 1, n + 1))
        return 1 - math.exp(-beta * 1e-3 * t) * (1 - alone)

    return quad(down, 0, 200, epsrel=1e-12)[0] / 200


SPARE = "mttf=10, mttr=2, switchover=0.05, coverage=0.9"
ARRAY = "mttf=100, rebuild=2, restore=5, read_error=0.1"
AGED = quad(lambda t: math.exp(-((t / 9) ** 2)), 0, 3)[0]
CASES = {
    "k_of_n(k=3, n=5, mttf=10, mttr=1, crews=2)": birth_death(0.5, 0.2, 0.15, 0.1, 0.05)[3:].sum(),
    f"hot_standby({SPARE})": standby(1),
    f"warm_standby({SPARE}, dormancy=0.3)": standby(0.3),
    f"cold_standby({SPARE})": standby(0),
    "imperfect_coverage(mttf=10, mttr=2, coverage=0.9, recovery=0.5)": steady(
        4, (0, 1, 0.18), (0, 2, 0.02), (2, 1, 2), (1, 3, 0.1), (1, 0, 0.5), (3, 1, 0.5)
    )[2:].sum(),
    "detected_unit(mttf=100, detection=1, travel=2, mttr=3)": cycle(100, 1, 2, 3),
    "escalating_recovery(mttf=100, detection=1, restart=2, restart_works=0.8, reboot=3, reboot_works=0.5, mttr=7)": cycle(
        100, 1, 2, 0.6, 0.7
    ),
    "rejuvenation(shape=2, scale=9, interval=3, restart=0.1, mttr=2)": cycle(
        AGED, 0.1 * math.exp(-1 / 9), -2 * math.expm1(-1 / 9)
    ),
    "periodically_tested(rate=0.01, interval=10, mttr=3)": 1
    + 100 * math.expm1(-0.1) / (10 - 3 * math.expm1(-0.1)),
    "safety_1oo1(rate=1e-3, interval=200)": voted(1, 1, 0),
    "safety_1oo1(rate=0, interval=200, detected_rate=0.075)": 0.375 * (1 + math.expm1(-40) / 40),
    "safety_1oo2(rate=1e-3, interval=200, beta=0.1)": voted(1, 2, 0.1),
    "safety_2oo3(rate=1e-3, interval=200, beta=0.1)": voted(2, 3, 0.1),
    "safety_group(k=3, n=5, hidden_rate=1e-3, interval=200, beta=0.1, mrt=0)": voted(3, 5, 0.1),
    f"raid1({ARRAY})": steady(3, (0, 1, 0.02), (1, 0, 0.45), (1, 2, 0.06), (2, 0, 0.2))[2],
    f"raid5(disks=4, {ARRAY})": steady(3, (0, 1, 0.04), (1, 0, 0.45), (1, 2, 0.08), (2, 0, 0.2))[2],
    f"raid6(disks=6, {ARRAY})": steady(
        4, (0, 1, 0.06), (1, 0, 0.5), (1, 2, 0.05), (2, 1, 0.45), (2, 3, 0.09), (3, 0, 0.2)
    )[3],
    "mmck(arrival_rate=3, service_rate=2, servers=2, capacity=4)": birth_death(
        1.5, 0.75, 0.75, 0.75
    )[4],
    "part_bank(n=4, mttf=480000, summon=0.5, mttr=0.5)": 8.33326388947e-6,
    "duplex_parts(mttf=120000, summon=0.5, mttr=0.5, mttr2=1)": 1.7360720492e-10,
    "mirrored_storage(mttf=2e7, summon=0.5, mttr=0.5, copy=20 min, mttr2=1)": 7.91666528125e-15,
    "hypervisor(mttf=2880, detection=30 s, reboot=10 min, coverage=0.9, summon=0.5, mttr=1)": 1.12834489164e-4,
}


@pytest.mark.parametrize("use", CASES, ids=lambda use: use.partition("(")[0])
def test_unavailability(use):
    system = hs.loads(f"measures:\n  U: unavailability({use})")
    assert hs.solve(system).value == close(CASES[use])
    assert hs.solve(hs.loads(hs.dumps(system))).value == close(CASES[use])


def test_the_vm_pair_is_the_published_chain():
    published = case("vm_subsystem").models["vms"]
    assert library.vm_pair.transitions.keys() == published.transitions.keys()
    assert {use.partition("(")[0] for use in CASES} | {"vm_pair"} == set(library.__all__)


def test_from_python_and_in_any_case():
    array = library.raid1(mttf=hs.Parameter("disk", 100), rebuild=2, restore=5)
    assert hs.solve(hs.mttf(array)).value == close((3 / 100 + 1 / 2) * 100**2 / 2)
    shouted = hs.loads("""
Models:
  t: {Type: Fault Tree, Top: "OR(Repairable(MTTF=1 Year, MTTR=2 Days), Exponential(Rate=0 per hour), 1 percent)"}
Measures: {U: "IF(1 < 2 AND NOT 0, Unavailability(t), 0)"}
""")
    assert hs.solve(shouted).value == close(1 - 0.99 * 365 / 367)


@pytest.mark.parametrize(
    "use",
    [
        "mmck(arrival_rate=3, service_rate=2, servers=2, capacity=4.5)",
        "k_of_n(k=1, n=2.5, mttf=10, mttr=1)",
        "imperfect_coverage(n=2.5, mttf=10, mttr=1, coverage=0.9, recovery=1)",
        f"raid5(disks=1, {ARRAY})",
        f"raid6(disks=2, {ARRAY})",
    ],
)
@pytest.mark.parametrize("analysis", [hs.solve, hs.simulate])
def test_a_count_that_has_no_meaning_is_refused(use, analysis):
    with pytest.raises(hs.ModelError, match="give inputs for which"):
        analysis(hs.loads(f"measures:\n  U: unavailability({use})"))


def test_a_need_for_part_of_a_unit_takes_all_of_it():
    """With a crew each, the three units are independent, and each is down a tenth of the time."""
    vote = hs.library.k_of_n(k=1.5, n=3, mttf=9, mttr=1, crews=3)
    assert hs.solve(hs.unavailability(vote)).value == close(3 * 0.1**2 * 0.9 + 0.1**3)


def test_a_count_may_be_uncertain_though_its_mean_is_no_count():
    n = hs.Parameter("n", 1, distribution="discrete(1, 0.5, 2, 0.5)")
    spread = hs.uncertainty(hs.unavailability(library.k_of_n(k=1, n=n, mttf=1, mttr=1)), samples=64)
    assert spread.mean == close((1 / 2 + 2 / 5) / 2)
