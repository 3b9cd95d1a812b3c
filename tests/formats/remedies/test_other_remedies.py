"""Remedies that are followed in Python, or that leave their warning standing."""

import math
import re

import attrs
import pytest
from figures import close

import hiersens as hs

pytestmark = pytest.mark.filterwarnings("error::hiersens.ModelWarning")

TIMED = """\
parameters: {t: {value: 100, clock: true}}
models: {m: {type: fault_tree, events: {a: "exponential_law(0.01, t)"}, top: a}}
"""
UNIT = "bind f 1\nmarkov m\nup down f\ndown up 3\nend\nend\n"


def written(system, format, pattern):
    """Return the converted system, and the match of `pattern` in the warnings."""
    with pytest.warns(hs.ModelWarning) as caught:
        text = hs.dumps(system, format)
    match = re.search(pattern, "\n".join(str(warning.message) for warning in caught))
    assert match
    return hs.loads(text), match


def test_a_mission_time_that_is_not_written():
    tree, match = written(hs.loads(TIMED), "galileo", "mission time; ask for (.*)")
    assert hs.solve(tree, match[1]).value == close(-math.expm1(-1))
    tree, match = written(
        hs.loads(TIMED), "mef", r"mission time; give with_values\({'mission_time': (\d+)"
    )
    assert hs.solve(tree.with_values({"mission_time": match[1]})).value == close(-math.expm1(-1))


def test_a_sensitivity_of_a_script():
    written(hs.loads(f"{UNIT}expr sprob(m, down, f)"), "yaml", "leave it out.*use 'hiersens rank'")
    again = hs.loads(hs.dumps(hs.loads(f"{UNIT}expr prob(m, down)")))
    assert hs.rank(again)["f"].derivative == close(3 / 16)


def test_a_model_that_its_arguments_shape():
    script = "markov m(n)\nloop i, 1, n\n$(i) $(i-1) 2\nend\nend\nend\nexpr mean(m; 1)"
    both, _ = written(hs.loads(f"{script}, mean(m; 3)"), "yaml", "ask with expr for each result")
    assert list(hs.solve(both).values()) == close([0.5, 1.5])


def test_names_that_yaml_cannot_tell_apart():
    def life(name):
        rate = hs.Parameter(name, 2)
        unit = hs.CTMC(inputs=["rate"], transitions={"a -> b": rate * "rate"}, down=["b"])
        return hs.mttf(unit(rate=2))

    with pytest.raises(hs.ModelError, match=r"cannot tell the parameter 'rate'.*rename one"):
        hs.dumps(life("rate"))
    assert hs.solve(hs.loads(hs.dumps(life("factor")))).value == close(0.25)


def test_components():
    def unit(rate):
        return hs.CTMC(transitions={"up -> down": rate}, down=["down"])

    def life(*components):
        return hs.solve(hs.loads("measures: {x: mttf(unit(rate=4))}", components=components)).value

    with pytest.raises(hs.ModelError, match=r"decorate its function with hiersens\.component"):
        life(unit)
    part = hs.component(unit)
    assert life(part) == close(0.25)
    nameless = hs.CTMC(inputs=["rate"], transitions={"up -> down": "rate"}, down=["down"])
    with pytest.raises(hs.ModelError, match="or give the model a name"):
        life(nameless)
    named = attrs.evolve(nameless, name="unit")
    assert life(named) == close(0.25)
    with pytest.raises(hs.ModelError, match="two components are named 'unit'; rename one"):
        life(part, named)
    assert life(part, attrs.evolve(named, name="other")) == close(0.25)


def test_a_leaf_that_is_code():
    class Fixed:
        def probability(self, time, inputs):
            return inputs["p"]

        def derivatives(self, time, inputs):
            return {"time": 0, "p": 1}

    fixed = hs.leaf(Fixed(), name="fixed", inputs=["p"], repaired=True)
    with pytest.raises(hs.ModelError, match=r"write the file by hand.*under 'components'"):
        hs.dumps(fixed(p=0.25))
    by_hand = hs.loads("measures: {U: unavailability(fixed(p=0.25))}", components=[fixed])
    assert hs.solve(by_hand).value == 0.25


def test_mistyped_choices():
    with pytest.raises(hs.ModelError, match="did you mean 'cooling'"):
        hs.example("coling")
    with pytest.raises(hs.ModelError, match="did you mean 'yaml'"):
        hs.dumps(system := hs.loads(hs.example("cooling")), "yml")
    assert hs.loads(hs.dumps(system, "yaml")).name == system.name


def test_a_name_that_looks_like_a_comment(tmp_path):
    (path := tmp_path / "t.csv").write_text("name,value\n#1,0.5")
    with pytest.warns(hs.ModelWarning, match="give read_parameters the system too"):
        assert not hs.read_parameters(path)
    assert hs.read_parameters(path, hs.System(parameters={"#1": 0.1}))["#1"].value == 0.5
