"""The commands and their options."""

import argparse
from typing import Any

from hiersens import __version__

_FIRST = "a name from 'measures', or an expression (default: the file's first)"


def _whole(text: str) -> int:
    try:
        return int(text) if text.isdecimal() else int(float(text.replace("_", "")))
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number") from None


def _value(metavar: str, help: str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, **more}


def _count(help: str, default: int | None = None) -> dict[str, Any]:
    return _value("N", help, type=_whole, default=default)


def _many(metavar: str, help: str) -> dict[str, Any]:
    return _value(metavar, f"{help}; repeatable", action="append", default=[])


def _choice(*choices: str, help: str | None = None) -> dict[str, Any]:
    return {"choices": choices, "default": choices[0], "type": str.lower, "help": help}


def _flag(help: str) -> dict[str, Any]:
    return {"action": "store_true", "help": help}


_COMMON = {
    "--set": _many("NAME=VALUE", "override a parameter; units allowed"),
    "--params": _many("TABLE", "overrides from a CSV or XLSX table: name, value, unit"),
    "--time": _value("T", "the mission time; for importance, cutsets and draw, any time"),
    "--format": _choice("table", "json", "csv"),
    "--engine": _value(
        "NAME", "for trees: auto, compiled, oxidd, pyeda or contraction", type=str.lower
    ),
    "--max-states": _count("limit on a generated chain (default 5 million)"),
    "--max-nodes": _count("limit on a BDD (default 20 million)"),
}
_MEASURE = {"-m --measure": _value("EXPR", _FIRST, action="append", default=[])}
_MODEL = {"--model": _value("M", "default: the top model")}
_PLOT = {"--plot": _value("FILE", "also draw the result: .png, .svg or .pdf")}
_OUTPUT = {"-o --output": _value("OUT", "default: standard output")}
_NAMES = {"--parameters": _many("NAME,...", "only these parameters")}
_RANGES = {"--range": _many("NAME=LO:HI", "give a parameter a range")}
_SPREADS = {"--distribution": _many("NAME=DIST", "give a parameter a distribution")}
_SEED = {"--seed": _count("default 0", 0)}
_TARGET = {
    "--at-most": _value("Y", "a target for the measure"),
    "--at-least": _value("Y", "a target for the measure"),
}
_MAXIMIZE = {"--maximize": _flag("more of the measure is better")}
_WORKERS = {
    "--workers": _count("threads (default: one a core)"),
    "--scheduler": _value("ADDRESS", "run on this Dask cluster"),
}
_COMMANDS: dict[str, tuple[str, dict[str, dict[str, Any]]]] = {
    "solve": (
        "evaluate measures",
        {"-m --measure": _many("EXPR", "a name from 'measures', or an expression (default: all)")},
    ),
    "rank": (
        "rank every parameter by its effect on a measure",
        {
            **_MEASURE,
            "--by": _choice("scaled", "unscaled", "semi", "auto", "cost"),
            "--cost": _value("EXPR", "add the cost-aware index"),
            **_PLOT,
        },
    ),
    "importance": (
        "the importance of every leaf of a tree or diagram",
        {
            **_MODEL,
            "--also": _many("NAME", "add fussell_vesely, barlow_proschan or differential"),
            "--group": _many("NAME=LEAF,...", "rank groups of leaves instead; * matches any text"),
            **_PLOT,
        },
    ),
    "cutsets": (
        "count the minimal cut sets, and list the likeliest",
        {
            **_MODEL,
            "--limit": _count("how many to list (default 20)", 20),
            "--max-order": _count("only sets of at most this many leaves"),
            "--cutoff": _value("P", "only sets at least this likely", type=float, default=0.0),
            "--paths": _flag("path sets instead"),
            **_PLOT,
        },
    ),
    "sweep": (
        "evaluate measures over a grid",
        {
            "-m --measure": _many("EXPR", _FIRST),
            "--vary": {**_many("NAME=LO:HI:N[:log]", "an axis of the grid"), "required": True},
            "--sensitivities": _count(
                "add the scaled sensitivities of the N strongest parameters", 0
            ),
            **_PLOT,
            **_WORKERS,
        },
    ),
    "compare": (
        "two files, or two sets of overrides, and what their difference is due to",
        {
            **_MEASURE,
            "--against": _many("NAME=VALUE", "an override for the second side only"),
            "--against-params": _many("TABLE", "the same from a table"),
            **_PLOT,
        },
    ),
    "hessian": (
        "second derivatives, and the strongest interactions",
        {**_MEASURE, **_NAMES, **_PLOT},
    ),
    "uncertainty": (
        "the distribution of a measure, from those of its parameters",
        {
            **_MEASURE,
            "--samples": _count("default 10000", 10_000),
            **_SEED,
            "--method": _choice("lhs", "random", "sobol"),
            **_TARGET,
            **_SPREADS,
            **_PLOT,
            **_WORKERS,
        },
    ),
    "sobol": (
        "which uncertain parameters the variance comes from",
        {
            **_MEASURE,
            "--samples": _count("default 4096, or 1024 with --screen"),
            **_SEED,
            "--screen": _flag("bound the total indices from derivatives, for many parameters"),
            **_SPREADS,
            **_PLOT,
            **_WORKERS,
        },
    ),
    "factorial": (
        "effects and interactions over the parameters' ranges",
        {
            **_MEASURE,
            **_NAMES,
            "--runs": _count("a fraction of this many runs, a power of 2"),
            "--one-at-a-time": _flag("move each parameter alone; its plot is a tornado"),
            **_RANGES,
            **_PLOT,
            **_WORKERS,
        },
    ),
    "optimize": (
        "the best parameters within a budget, or the cheapest that meet a target",
        {
            **_MEASURE,
            "--cost": _value("EXPR", "the cost of a design", required=True),
            "--budget": _value("B", "the most that it may cost"),
            **_MAXIMIZE,
            **_TARGET,
            "--stepwise": _flag("improve one parameter at a time, and show the trail"),
            "--step": _value("SHARE", "of a stepwise change (default 10%%)", default="0.1"),
            **_RANGES,
            **_PLOT,
        },
    ),
    "formula": (
        "a small model's measure and derivatives in closed form",
        {**_MEASURE, **_NAMES, "--latex": _flag("print LaTeX")},
    ),
    "report": (
        "one HTML file to hand on",
        {**_MEASURE, **_MODEL, **_MAXIMIZE, **_SPREADS, **_OUTPUT},
    ),
    "draw": (
        "a model as a diagram: DOT, or with Graphviz .svg, .png or .pdf",
        {**_MODEL, "--hierarchy": _flag("which model uses which"), **_OUTPUT},
    ),
    "run": ("run a SHARPE script", _PLOT),
    "check": ("validate a model, and summarise it", {}),
    "params": ("the free parameters as a table to fill in: .csv or .xlsx", _OUTPUT),
    "convert": (
        "write the model as YAML, Open-PSA MEF or Galileo",
        {
            **_OUTPUT,
            "--to": {
                **_choice("yaml", "mef", "galileo", help="default: by the extension"),
                "default": None,
            },
        },
    ),
}


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="hiersens",
        description="How available is a system, and what should be improved first?",
        epilog="Start with: hiersens example virtualized_servers > m.yaml && hiersens rank m.yaml",
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"hiersens {__version__}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, options) in _COMMANDS.items():
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.add_argument("files", nargs="+", metavar="FILE", help="several make one model")
        for flags, settings in {**options, **_COMMON}.items():
            sub.add_argument(*flags.split(), **settings)
    example = commands.add_parser("example", help="list the case studies, or print one")
    example.add_argument("name", nargs="?", metavar="NAME")
    commands.add_parser("schema", help="print a JSON Schema of the model file, for editors")
    return root
