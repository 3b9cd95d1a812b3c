"""What each release offered, recorded by running it. These records are never rewritten.

A release may add names, arguments, flags and keys. It may not take one away, or move one.
The records of e0ee9ce lie here, and those of each later release in a folder that `record.py` fills.
"""

import builtins
import inspect
import json
import shlex
from operator import attrgetter
from pathlib import Path

import attrs
import pytest
from figures import close
from released.record import keys_of

import hiersens as hs
import hiersens.library
from hiersens.cli.main import main

HERE = Path(__file__).parent
RELEASES = {"e0ee9ce": HERE, "8e8182f": HERE / "8e8182f"}
# Two releases gave this place different names. Its present name is here, and both are keywords.
RENAMED = {(hs.Hessian, "values"): "at"}


def cases(record):
    """Give a test the release's folder, and each key of a record with its entry."""
    found = [
        pytest.param(folder, key, entry, id=f"{release} {key}")
        for release, folder in RELEASES.items()
        if (path := folder / f"{record}.json").exists()
        for key, entry in json.loads(path.read_text("utf-8")).items()
    ]
    return pytest.mark.parametrize(("folder", "key", "released"), found)


def assert_takes(function, released):
    """Every call that fitted the released arguments fits now, with the same defaults."""
    now = {n: p for n, p in inspect.signature(function).parameters.items() if n != "self"}
    positional = [p for p in now.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    entries = [entry.split(" ", 2) for entry in released]
    for place, (kind, name, default) in enumerate(entries):
        if kind == "var_positional":  # The arguments may since have been given names.
            assert name == "arguments" or any(p.kind == p.VAR_POSITIONAL for p in now.values())
            return
        if kind == "var_keyword":
            assert any(p.kind == p.VAR_KEYWORD for p in now.values())
            continue
        found = now[name] if kind == "keyword_only" else positional[place]
        if kind != "positional_only":
            assert found.name == RENAMED.get((function, name), name)
            assert now[name].kind != found.POSITIONAL_ONLY
        if default != "required":
            assert found.default is not found.empty
            assert default in ("optional", repr(found.default))
    needed = [p for p in now.values() if p.default is p.empty and "VAR" not in p.kind.name]
    assert len(needed) <= sum(default == "required" for _, _, default in entries)
    required = {name for _, name, default in entries if default == "required"}
    assert {p.name for p in needed if p.kind != p.POSITIONAL_ONLY} <= required


@cases("names")
def test_a_public_name(folder, key, released):
    thing = attrgetter(key)(hs)
    assert key.removeprefix("library.") in (hiersens.library if "." in key else hs).__all__
    if "model" in released:
        assert isinstance(thing, hs.Model) and thing.kind == released["model"]
        defaults = {key: None if d is None else repr(d) for key, d in thing.inputs.items()}
        assert released["inputs"].items() <= defaults.items()
        assert None not in [defaults[key] for key in defaults.keys() - released["inputs"]]
    if "arguments" in released:
        assert_takes(thing, released["arguments"])
    for base in released.get("bases", ()):
        assert issubclass(thing, getattr(hs, base, None) or getattr(builtins, base))
    for attribute in released.get("attributes", ()):
        assert hasattr(thing, attribute) or attribute in attrs.fields_dict(thing)
    for method, arguments in released.get("methods", {}).items():
        assert_takes(getattr(thing, method), arguments)


@cases("constructors")
def test_a_constructor(folder, key, released):
    assert_takes(getattr(hs, key), released)


@cases("flags")
def test_the_flags_of_a_command(folder, key, released, capsys):
    with pytest.raises(SystemExit):
        main([key, "--help"])
    words = set(capsys.readouterr().out.translate(str.maketrans("[]{},", "     ")).split())
    for flag, choices in released.items():
        assert {flag, *choices} <= words


@pytest.fixture
def printed(folder, key, monkeypatch, capsys):
    monkeypatch.chdir(folder / "files")

    def run(format):
        assert main([*shlex.split(key), "--format", format]) == 0
        return capsys.readouterr().out

    return run


@cases("keys")
def test_the_keys_of_a_result(released, printed):
    assert set(released["json"]) <= keys_of(json.loads(printed("json")))
    assert printed("csv").startswith(released["csv"])


@cases("values")
def test_a_saved_file(released, printed):
    assert json.loads(printed("json"))["measures"] == close(released)
