"""Published figures (Matos 2011, §6.3), and references from 40- to 60-digit arithmetic."""

import pytest
from figures import case, close, digits, last_digit, rows

import hiersens as hs

# θ, then SS(MTTF) and SS(COA), each published and reference.
VM_RANKING = """
λh -1.95624 -1.95554005 -0.000120 -1.20013567e-4
mv 0.99993 0.999931636 0.000018 1.77321235e-5
λv -0.04370 -0.0436864054 -0.000179 -1.79218666e-4
λa 0.00262 0.00262004663 -0.001308 -0.00130791076
μv -0.00035 -3.46043895e-4 0.000173 1.7274293e-4
rv -0.00007 -6.54709355e-5 0.000033 3.2683706e-5
μ1a - -0.00197739369 - 9.87102458e-4
μ2a - -5.93218106e-4 - 2.96130737e-4
"""
# The host's MTTF, then the published SS(COA) for λa, λv, μv, rv and mv.
VM_SWEEP = """
1440 -1.307e-3 -1.791e-4 1.726e-4 5.900e-5 3.085e-5
2880 -1.307e-3 -1.792e-4 1.727e-4 3.023e-5 1.651e-5
4320 -1.308e-3 -1.792e-4 1.727e-4 2.063e-5 1.172e-5
5760 -1.308e-3 -1.792e-4 1.727e-4 1.584e-5 9.336e-6
7200 -1.308e-3 -1.792e-4 1.728e-4 1.296e-5 7.900e-6
8640 -1.308e-3 -1.792e-4 1.728e-4 1.104e-5 6.943e-6
"""
# U, f, equivalent MTTF and MTTR.
PARTS = """
cpu 7.99999360001e-7 7.99999360001e-7 1250000 1
mem 8.33326388947e-6 8.33326388947e-6 120000 1
pwr 5.56914663711e-12 4.4553169772e-12 2.244509213e11 1.250000093
net 1.7360720492e-10 1.38885706067e-10 7.200165e9 1.250000521
cool 2.60145455003e-13 2.08116360646e-13 4.805004263e12 1.25000002
vmm 1.12834489164e-4 3.4718304358e-4 2880 0.325
san 7.91666528125e-15 6.66666547917e-15 1.500000267e14 1.187500004
host 1.21966894615e-4 3.56312235507e-4 2806.184951 0.3423034139
vms 1.10608522499e-9 2.21217044998e-8 45204473.23 0.05
system 1.59820165072e-8 1.09038304497e-7 9171088.9 0.1465724965
"""
# Birnbaum, criticality, diagnostic, RAW and RRW.
IMPORTANCE = """
host1.vmm 1.21965781e-4 0.861089496 0.86110517 7631.57769 7.19887964
vms 0.999999985 0.0692081133 0.0692081143 62570327.1 1.07435401
host1.mem 1.21953035e-4 0.0635881474 0.0635959508 7631.57769 1.06790618
host1.cpu 1.21952116e-4 0.00610446215 0.00610525727 7631.57769 1.00614196
host1.net 1.21952019e-4 1.32472326e-6 1.32489687e-6 7631.57769 1.00000132
san 0.999999984 4.95348328e-7 4.95348336e-7 62570327.1 1.0000005
host1.pwr 1.21952019e-4 4.24958061e-8 4.25013752e-8 7631.57769 1.00000004
host1.cool 1.21952019e-4 1.9850601e-9 1.98532025e-9 7631.57769 1.0
"""
# S(U) and SS(U).
RANKING = """
c_vmm -1.270178706e-07 -7.152794733e+00
mttf_vmm -1.028673963e-11 -1.853696629e+00
reboot_vmm 8.467858037e-08 8.830610782e-01
mttr_vmm 8.467858037e-09 5.298366469e-01
summon 1.069555857e-08 3.346122989e-01
mttf_mem -4.339635094e-15 -1.303355459e-01
migrate_vm 1.327216013e-08 6.920361667e-02
mttr_mem 2.032498329e-09 6.358704261e-02
c_vm -1.027478094e-09 -6.107515839e-02
restart_vm 1.106002809e-08 5.766913125e-02
detect_vmm 8.467858037e-08 4.415305391e-02
mttf_cpu -7.998874202e-17 -1.251230437e-02
detect_host 2.212091847e-08 1.153427586e-02
mttr_cpu 1.951213095e-10 6.104402077e-03
mttf_vm -1.770303948e-14 -3.190132714e-03
c_app 6.561797110e-12 3.695164122e-04
mttf_app 8.625378146e-15 1.813367578e-04
mttr1_app -6.561797110e-12 -1.368579304e-04
mttr2_app -6.561797110e-13 -4.105737913e-05
mttr_vm -7.655429962e-13 -2.395013783e-05
mttf_net -7.197453106e-19 -5.404163938e-06
detect_app -6.561797110e-12 -3.421448261e-06
mttr2_net 3.387447815e-14 2.119537177e-06
mttr_net 3.471563074e-14 1.086084185e-06
mttf_san -7.916664462e-22 -9.906965693e-07
mttr2_san 6.666665373e-15 4.171354328e-07
detect_vm -7.655429962e-13 -3.991689638e-07
mttf_pwr -4.135330366e-21 -1.733618123e-07
mttr_san 4.999998003e-15 1.564257552e-07
copy_san 4.999998045e-15 1.042838377e-07
mttr2_pwr 1.086659973e-15 6.799266991e-08
mttr_pwr 1.113667988e-15 3.484128514e-08
mttf_cool -4.174953047e-23 -8.098073507e-09
mttr2_cool 5.075996163e-17 3.176067401e-09
mttr_cool 5.202175465e-17 1.627509102e-09
"""
VMS, SYSTEM = case("vm_subsystem"), case("virtualized_servers")


def test_vm_chain():
    assert dict(hs.solve(VMS, "MTTF", "COA")) == close(
        {"MTTF": 40538344.433, "COA": 0.998389985368}
    )
    for name, *figures in rows(VM_RANKING):
        for measure, published, reference in (("MTTF", *figures[:2]), ("COA", *figures[2:])):
            scaled = hs.rank(VMS, measure)[name].scaled
            assert scaled == digits(reference)
            if measure == "MTTF" and name in ("λh", "λv"):
                assert scaled == close(float(published), 4e-4)
            elif published != "-":
                assert scaled == last_digit(published)
    assert hs.rank(VMS, by="auto").by == "scaled"


def test_vm_chain_as_the_host_improves():
    for mttf, *published in rows(VM_SWEEP):
        ranking = hs.rank(VMS.with_values({"λh": f"1 / {mttf} h"}), "COA")
        found = [ranking[name].scaled for name in ("λa", "λv", "μv", "rv", "mv")]
        assert found == list(map(last_digit, published))


def test_parts():
    measures = ("unavailability", "failure_frequency", "equivalent_mttf", "equivalent_mttr")
    for name, *figures in rows(PARTS):
        model = SYSTEM.models["host"].events.get(name, name)
        found = hs.solve(SYSTEM, *(f"{measure}({model})" for measure in measures))
        assert list(found.values()) == [digits(figure, 10) for figure in figures]
    assert hs.solve(SYSTEM, "60 * downtime(system)").value == close(0.50400887257)
    assert hs.solve(SYSTEM, "capacity").value == close(0.998402252834)


@pytest.mark.parametrize("engine", ["oxidd", "pyeda"])
def test_importance(engine):
    result = hs.importance(SYSTEM.with_settings(engine=engine))
    assert len(result) == 14
    for name, *figures in rows(IMPORTANCE):
        for leaf in (result[name], result[name.replace("host1", "host2")]):
            found = [leaf.birnbaum, leaf.criticality, leaf.diagnostic, leaf.raw, leaf.rrw]
            assert found == [digits(figure, 9) for figure in figures]


def test_ranking():
    found = [(row.name, row.derivative, row.scaled) for row in hs.rank(SYSTEM)]
    expected = [(n, close(float(s), 1e-8), close(float(ss), 1e-8)) for n, s, ss in rows(RANKING)]
    assert found == expected
