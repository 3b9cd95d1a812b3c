"""Published figures (Matos et al., CTRQ 2011), and references from high-precision arithmetic."""

from figures import case, close, digits, rows

import hiersens as hs

SPARE_ROUTER = """
MTTF_R2 9.15946628e-5 9.15945314e-5
MTTR_R2 -9.15946627e-5 -9.15945314e-5
MTTR_L0 -2.18237573e-6 -2.1821764e-6
MTTF_L0 1.31711540e-6 1.3171154e-6
MTTF_L1 1.09121018e-6 1.09121018e-6
MTTR_R0 -1.99712368e-7 -1.99694128e-7
MTTF_R0 1.20531140e-7 1.2053114e-7
MTTF_R1 9.98582261e-8 9.98582261e-8
MTTR_L1 -1.19080014e-9 -1.19069145e-9
MTTR_R1 -1.08971849e-10 -1.08961902e-10
"""


def test_no_redundancy():
    ranking = hs.rank(case("network_simple"))
    assert ranking.value == digits("0.998817194")
    for part, figure in (("L0", "9.99817011e-4"), ("R0", "9.14947048e-5"), ("R1", "9.14947048e-5")):
        assert ranking[f"MTTF_{part}"].scaled == digits(figure)
        assert -ranking[f"MTTR_{part}"].scaled == digits(figure)


def test_spare_link():
    ranking = hs.rank(case("network_spare_link"))
    assert ranking.value == digits("0.999815827")
    router = ("9.15861826e-5", "-9.15861826e-5")
    links = {"L0": ("1.00081664e-6", "-1.99963265e-6"), "L1": ("9.99815827e-7", "-9.99815827e-10")}
    for part, (mttf, mttr) in {"R0": router, "R1": router, **links}.items():
        assert ranking[f"MTTF_{part}"].scaled == digits(mttf)
        assert ranking[f"MTTR_{part}"].scaled == digits(mttr)


def test_spare_router():
    ranking = hs.rank(case("network_spare_router"), by="auto")
    assert (ranking.value, ranking.value) == (digits("0.999906968"), digits("0.999906967554"))
    for name, published, reference in rows(SPARE_ROUTER):
        assert ranking[name].scaled == digits(reference, 9)
        assert ranking[name].scaled == close(float(published), 1e-4)
    order = [row.name for row in ranking if row.name != "MTTA"]
    assert order[2:] == [row[0] for row in rows(SPARE_ROUTER)][2:]  # The first two tie.
