"""Record what a release offers: `python tests/released/record.py FOLDER`, with it installed.

`FOLDER/commands.txt` lists the commands to run in `FOLDER/files`. One that starts with `save`
writes a file, one with `keys` has its JSON keys recorded, and one with `values` its measures.
"""

import contextlib
import inspect
import io
import json
import re
import shlex
import sys
from pathlib import Path

import attrs

import hiersens as hs
import hiersens.library
from hiersens.cli.main import main


def arguments_of(function):
    """Return "kind name default" for each argument. Only a plain default is spelled out."""

    def default(given):
        if given is inspect.Parameter.empty:
            return "required"
        return repr(given) if isinstance(given, str | int | float | None) else "optional"

    parameters = inspect.signature(function).parameters.values()
    return [
        f"{p.kind.name.lower()} {p.name} {default(p.default)}"
        for p in parameters
        if p.name != "self"
    ]


def described(thing):
    if isinstance(thing, hs.Model):
        inputs = {key: None if d is None else repr(d) for key, d in thing.inputs.items()}
        return {"model": thing.kind, "inputs": inputs}
    if inspect.isfunction(thing):
        return {"arguments": arguments_of(thing)}
    if not inspect.isclass(thing):
        return {}
    ours = [base for base in thing.__mro__ if base.__module__.startswith("hiersens")]
    special = ("__call__", "__getitem__", "__iter__", "__len__", "__contains__", "__enter__")
    names = {name for base in ours for name in vars(base)}
    names |= attrs.fields_dict(thing).keys() if attrs.has(thing) else set()
    names = sorted(name for name in names if name in special or not name.startswith("_"))
    methods = [name for name in names if inspect.isfunction(getattr(thing, name, None))]
    found = {
        "bases": [
            base.__name__
            for base in thing.__mro__[1:-1]
            if base.__name__ in hs.__all__ or base.__module__ == "builtins"
        ],
        "attributes": [name for name in names if name not in methods or name in special],
        "methods": {
            name: arguments_of(getattr(thing, name)) for name in methods if name not in special
        },
    }
    with contextlib.suppress(ValueError):  # A plain exception has no signature.
        found["arguments"] = arguments_of(thing)
    return found


def names():
    modules = {"": hs, "library.": hiersens.library}
    return {
        prefix + name: described(getattr(module, name))
        for prefix, module in modules.items()
        for name in module.__all__
    }


def printed(command, *more):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        assert main([*shlex.split(command), *more]) == 0, command
    return text.getvalue()


def flags():
    from hiersens.cli.commands import COMMANDS

    found = {}
    for command in COMMANDS:
        options = re.findall(r"^  (-\S.*?)(?:  |$)", printed(command, "--help"), re.MULTILINE)
        given = re.findall(r"(?<![\w-])(--?[a-z][\w-]*)(?: \{(.*?)\})?", "\n".join(options))
        found[command] = {flag: choices.split(",") if choices else [] for flag, choices in given}
    return found


def keys_of(value, path=""):
    if isinstance(value, dict):
        inner = (keys_of(item, f"{path}/{key}") for key, item in value.items())
        return {f"{path}/{key}" for key in value}.union(*inner)
    items = value if isinstance(value, list) else ()
    return set().union(*(keys_of(item, f"{path}/*") for item in items))


def write(path, record):
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def record(folder):
    keys, values = {}, {}
    with contextlib.chdir(folder / "files"):
        for line in filter(None, (folder / "commands.txt").read_text("utf-8").splitlines()):
            what, command = line.split(" ", 1)
            if what == "save":
                printed(command)
                continue
            result = json.loads(printed(command, "--format", "json"))
            if what == "values":
                values[command] = result["measures"]
            else:
                header = printed(command, "--format", "csv").splitlines()[0]
                keys[command] = {"json": sorted(keys_of(result)), "csv": header}
    records = {"names": names(), "flags": flags(), "keys": keys, "values": values}
    for name, content in records.items():
        write(folder / f"{name}.json", content)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
