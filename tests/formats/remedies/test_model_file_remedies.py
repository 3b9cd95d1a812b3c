"""What each message about a model file, or about converting one, says to do, done."""

import pytest
from desks import Desk, follow

# 1 - 0.9 * 0.8
FILE = Desk(
    """\
$ solve m
== m
imports: [data]
parameters:
  p: {value: 0.1, range: [0, 1]}
models:
  unit:
    type: ctmc
    transitions: {up -> down: 1, down -> up: 4}
    down: [down]
  plant:
    type: fault_tree
    events: {a: p, b: unit, c: never}
    top: or(a, b, c)
== data
parameters: {never: 0}
== tree
toplevel "T"; "T" or "A" "B"; "A" prob=0.1; "B" prob=0.2;
== script
bind never 0
end
""",
    "0.28",
)
SMALL = FILE._replace(limits={"text.MAX_BYTES": 400, "model_file.items.MAX_ALIASED": 5})
BOUND = Desk(
    FILE.text.replace("solve m", "solve bound")
    + "== bound\nimports: [{file: tree, bind: {A: 0.1}}]\n",
    "0.28",
)
CONVERTED = Desk(
    """\
$ convert m -o out.xml
$ solve out.xml
== m
models:
  plant: {type: fault_tree, events: {a: 0.1, b: 0.2}, top: "or(a, b)"}
""",
    "0.28",
)
TO_GALILEO = CONVERTED._replace(text=CONVERTED.text.replace(".xml", ".dft"))
AS_YAML = {"-o out.xml": "-o out.yaml", "solve out.xml": "solve out.yaml"}
NOT_GALILEO = {old.replace("xml", "dft"): new for old, new in AS_YAML.items()}
EVENTS, DOWN = "{a: p, b: unit, c: never}", "down: [down]"
CHAIN = "{type: ctmc, transitions: {up -> down: 7, down -> up: 18}, down: [down]}"
SLIPS = [
    # Text.
    FILE.slip({"solve m": "solve n"}, "cannot read 'n'...check the path"),
    FILE.slip(
        {"models:": "models: # caf\udce9"},
        "m:4: the file is not UTF-8...save it as UTF-8",
        {"\udce9": "é"},
    ),
    FILE.slip(
        {"models:": "models: # \udc81"},
        "m:4: the file is not text in a known encoding; save it as UTF-8",
        {"\udc81": "ü"},
    ),
    FILE.slip({"models:": "models: \x07"}, "m:4: the file holds a control character; remove it"),
    SMALL.slip(
        {"parameters:\n": f"parameters:\n  # {'x' * 300}\n"},
        "the file is larger than...split it",
        {f"  # {'x' * 300}\n": "", "== data\n": f"== data\n# {'x' * 300}\n"},
    ),
    FILE.slip(
        {"parameters: {never: 0}": ""}, "data:1: the file is empty; 'hiersens example' lists models"
    ),
    # YAML.
    FILE.slip({"b, c)": "b, c"}, "m:12: cannot read 'or(a, b, c'...close the bracket"),
    FILE.slip(
        {"value: 0.1": "value: max(0.1, 0)"},
        "YAML cut at a comma...in quotes",
        {"max(0.1, 0)": "'max(0.1, 0)'"},
    ),
    FILE.slip({"models:": "// A note\nmodels:"}, "start a comment with #", {"//": "#"}),
    FILE.slip({"    top": "\ttop"}, "m:12: broken YAML...indent with blanks, not tabs"),
    FILE.slip({"[data]": "[data"}, "broken YAML...check the indentation, brackets and quotes"),
    FILE.slip(
        {"a: p": "a: max(p, 0)"},
        "m:11: cannot read 'max(p'...put an expression that has a comma in quotes",
        {"max(p, 0)": '"max(p, 0)"'},
    ),
    FILE.slip(
        {"top: or(a, b, c)": "top: !g\n    gates: {g: 'nor(a, b, c)'}"},
        "write not(...) for a negation",
        {"!g": "not(g)"},
    ),
    FILE.slip(
        {"models:": "name: !plant\nmodels:"},
        "YAML reads '!plant' as a tag...put a text in quotes",
        {"!plant": "'!plant'"},
    ),
    FILE.slip({"[data]": "[" * 101 + "data" + "]" * 101}, "nests more than 100 deep; flatten it"),
    FILE.slip(
        {"== data\n": "---\n", "imports: [data]\n": ""},
        "a second YAML document starts here; give it a file of its own, and import that",
    ),
    FILE.slip(
        {"value: 0.1": "value: &tenth 0.1", "[0, 1]": "[*tent, 1]"},
        "unknown alias '*tent'; did you mean 'tenth'?",
        {"*tent": "*tenth"},
    ),
    SMALL.slip(
        {"  unit:": "  unit: &same", "  plant:": "  twin: *same\n  plant:"},
        "aliases stand for more than 5 items; use models with inputs",
        {
            "  twin: *same\n": "",
            "down: 1,": "down: x,",
            DOWN: f"{DOWN}\n    inputs: [x]",
            "b: unit": "b: unit(x=1)",
        },
    ),
    FILE.slip({"b: unit": "b: unit, b: 0"}, "m:11: 'b' is repeated (first on line 11); keep one"),
    FILE.slip({DOWN: f"{DOWN}\n    Down: [up]"}, "m:9: the key 'Down' is repeated; keep one"),
    FILE.slip({"events": "event"}, "m:11: unknown key 'event'...did you mean 'events'?"),
    FILE.slip({EVENTS: "a:p"}, "m:11: expected entries of the form 'name: value', with a blank"),
    FILE.slip({DOWN: "down: {down: 1}"}, "m:8: expected a list, as in [a, b], but found a mapping"),
    FILE.slip({"a: p": "a: [p]"}, "m:11: expected a number or an expression, but found a list"),
    FILE.slip(
        {"    top": "    expose_gates: 0\n    top"},
        "expected true or false",
        {"gates: 0": "gates: false"},
    ),
    # Parameters and models.
    FILE.slip(
        {"down: 1,": "down: 1,0,"}, "'0' has no value...with a decimal point", {"1,0": "1.0"}
    ),
    FILE.slip({"[0, 1]": "[1]"}, "m:3: a range has two ends; write [lo, hi]"),
    FILE.slip({"  p:": "  inf:", "a: p": "a: inf"}, "is a word of the expression language; rename"),
    FILE.slip({DOWN: "down: [down, down]"}, "m:8: 'down' is listed twice; keep one"),
    FILE.slip({"    type: ctmc\n": ""}, "m:5: the model 'unit' has no 'type'; choose from ctmc"),
    FILE.slip({"ctmc": "cmtc"}, "m:6: unknown type 'cmtc' of 'unit'; did you mean 'ctmc'?"),
    FILE.slip({"    top: or(a, b, c)\n": ""}, "m:9: the model 'plant' has no 'top'; add it"),
    FILE.slip(
        {
            "    top": "    common_cause: {g: {model: beta, members: [d, e], total: 0}}\n    top",
            "b, c)": "b, c, d, e)",
        },
        "the group 'g' has no 'factors'; add it",
        {"total: 0": "total: 0, factors: [0.1]"},
    ),
    FILE.slip(
        {DOWN: f"{DOWN}\n    scheduled: {{visit: {{moves: {{down -> up: 0}}}}}}"},
        "the schedule 'visit' has no 'every'; add it",
        {"{moves": "{every: 1, moves"},
    ),
    FILE.slip(
        {
            "models:": "models:\n  tested: {type: periodically_tested, inputs: {rat: 0, interval: 1}}",
            "c: never": "c: never * unavailability(tested)",
        },
        "has no input 'rat'; did you mean 'rate'?",
        {"rat:": "rate:"},
    ),
    # Several files.
    FILE.slip({"[data]": r'["data\0"]'}, "m:1: the file's name holds a null character; remove it"),
    FILE.slip(
        {"== data\n": "== data\nimports: [m]\n"}, "a cycle of imports: m -> data -> m; remove one"
    ),
    FILE.slip(
        {"never: 0": "never: 0, p: 0.5"},
        "m:3: 'p' is already defined at data:1; rename one, or remove one",
    ),
    FILE.slip(
        {"[data]": "[script]"},
        "cannot be imported; convert it to YAML first",
        {"$ solve": "$ convert script -o new.yaml\n$ solve", "[script]": "[new.yaml]"},
    ),
    FILE.slip(
        {"imports: [data]\n": "", "solve m": "solve m script"},
        "cannot be read with other formats; convert it to YAML first",
        {"$ solve m script": "$ convert script -o new.yaml\n$ solve m new.yaml"},
    ),
    FILE.slip(
        {"== m\n": "== m\ntime_unit: d\n"},
        "data:1: this file has no time_unit...declare 'time_unit: d' here too",
        {"== data\n": "== data\ntime_unit: d\n"},
    ),
    FILE.slip(
        {"== m\n": "== m\ntime_unit: d\n", "== data\n": "== data\ntime_unit: s\n"},
        "the time_unit 's' differs from 'd' at m:1; use one",
        {"unit: s": "unit: d"},
    ),
    BOUND.slip(
        {"== bound\n": "== bound\ntime_unit: d\n"},
        "tree:1: this file has no time_unit...remove that time_unit",
    ),
    FILE.slip(
        {"== m\n": "== m\ncopula: gausian\n"}, "did you mean 'gaussian'?", {"gausian": "gaussian"}
    ),
    FILE.slip(
        {"== m\n": "== m\ncopula: iman_conover\n", "== data\n": "== data\ncopula: gaussian\n"},
        "write 'gaussian', as another file does",
        {"iman_conover": "gaussian"},
    ),
    BOUND.slip({"file: tree, ": ""}, "bound:1: this import has no 'file'; add it"),
    BOUND.slip({"{A: 0.1}": "{AA: 0.1}"}, "'AA' is not a basic event...did you mean 'A'?"),
    BOUND.slip(
        {"}}]": "}}, {file: tree, bind: {A: 0.5}}]"}, "'A' is already bound at bound:1; keep one"
    ),
    # Converting.
    CONVERTED.slip(
        {"  plant: {": f"  unit: {CHAIN}\n  #"}, "MEF holds only fault trees...write YAML", AS_YAML
    ),
    CONVERTED.slip(
        {"models:": f"models:\n  unit: {CHAIN}", "a: 0.1, b: 0.2": "a: unit, b: 0"},
        "MEF cannot hold the leaf 'a'...write YAML instead",
        AS_YAML,
    ),
    CONVERTED.slip(
        {"models:": "measures: {U: unavailability(plant)}\nmodels:"},
        "cannot hold the measure 'U'; write YAML",
        AS_YAML,
    ),
    CONVERTED.slip(
        {"models:": "time_unit: d\nmodels:"}, "cannot hold the time unit...write YAML", AS_YAML
    ),
    CONVERTED.slip({"plant": "the plant"}, "has 'the plant' as 'the_plant'; write YAML", AS_YAML),
    CONVERTED.slip(
        {
            "a: 0.1": "a: p",
            "models:": "parameters: {p: {distribution: 'triangular(0, 0.1, 0.2)'}}\nmodels:",
        },
        "cannot hold the distribution of 'p'...write YAML",
        AS_YAML,
    ),
    CONVERTED.slip(
        {"0.1": "'repairable(mttf=9, mttr=1)'"}, "and not in the long run; write YAML", AS_YAML
    ),
    CONVERTED.slip(
        {
            'or(a, b)"': 'or(a, b, c, d)", common_cause: {g: {model: beta, members: [c, d], total: exponential(rate=0), factors: [0.1]}}'
        },
        "MEF cannot share out a rate...write YAML",
        AS_YAML | {"solve out.xml": "solve out.yaml -m unavailability(plant,1)"},
    ),
    CONVERTED.slip(
        {"or(a, b)": "atleast(2, a, a, b, b)"},
        "SCRAM miscounts it; write that gate with 'and' and 'or'",
    ),
    TO_GALILEO.slip(
        {"or(a, b)": "xor(a, and(b, not(a)))"},
        "Galileo cannot hold an xor gate...write YAML instead",
        NOT_GALILEO,
    ),
    TO_GALILEO.slip(
        {"a: 0.1": "a: p", "models:": "parameters: {p: 0.1}\nmodels:"},
        "Galileo cannot hold parameters...write YAML",
        NOT_GALILEO,
    ),
]


@pytest.mark.parametrize("slip", SLIPS)
def test_the_remedy_works(slip, tmp_path, monkeypatch, capsys):
    follow(slip, tmp_path, monkeypatch, capsys)
