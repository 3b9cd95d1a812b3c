"""The commands and their options."""

import argparse

from hiersens import __version__


def _whole(text: str) -> int:
    try:
        return int(float(text.replace("_", "")))
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number") from None


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="hiersens",
        description="How available is a system, and what should be improved first?",
        epilog="Start with: hiersens example virtualized_servers > m.yaml && hiersens rank m.yaml",
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"hiersens {__version__}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, measure: str | None = None) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add = sub.add_argument
        add("files", nargs="+", metavar="FILE", help="model files; several make one model")
        if measure:
            add(
                "-m",
                "--measure",
                action="append",
                default=[],
                metavar="EXPR",
                help=f"a name from 'measures', or an expression ({measure})",
            )
        add(
            "--set",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="override a parameter; units allowed; repeatable",
        )
        add("--format", choices=("table", "json", "csv"), default="table", type=str.lower)
        add(
            "--engine",
            metavar="NAME",
            type=str.lower,
            help="what builds the BDDs: auto (default), compiled, oxidd or pyeda",
        )
        add(
            "--max-states",
            type=_whole,
            metavar="N",
            help="limit on a generated chain (default 5 million)",
        )
        add("--max-nodes", type=_whole, metavar="N", help="limit on a BDD (default 20 million)")
        add("--time", metavar="T", help="the mission time; for importance and cutsets, any time")
        return sub

    command("solve", "evaluate measures", "repeatable; default: all of the file's")
    rank = command(
        "rank", "rank every parameter by its effect on a measure", "default: the file's first"
    )
    rank.add_argument(
        "--by", choices=("scaled", "unscaled", "semi", "auto"), default="scaled", type=str.lower
    )
    importance = command("importance", "the importance of every leaf of a tree or diagram")
    importance.add_argument(
        "--also",
        action="append",
        default=[],
        metavar="NAME",
        help="add fussell_vesely, barlow_proschan or differential; repeatable",
    )
    importance.add_argument(
        "--group",
        action="append",
        default=[],
        metavar="NAME=LEAF,...",
        help="rank groups of leaves instead; * matches any text; repeatable",
    )
    cutsets = command("cutsets", "count the minimal cut sets, and list the likeliest")
    cutsets.add_argument("--limit", type=_whole, default=20, metavar="N", help="how many to list")
    cutsets.add_argument("--max-order", type=_whole, metavar="K", help="only sets of at most K")
    cutsets.add_argument(
        "--cutoff", type=float, default=0.0, metavar="P", help="only sets as likely"
    )
    cutsets.add_argument("--paths", action="store_true", help="path sets instead")
    for sub in (importance, cutsets):
        sub.add_argument("--model", metavar="M", help="default: the top model")
    sweep = command(
        "sweep", "evaluate measures over a grid", "repeatable; default: the file's first"
    )
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=LO:HI:N[:log]",
        help="repeat it for a grid",
    )
    command("check", "validate a model, and summarise it")
    command("run", "run a SHARPE script")
    convert = command("convert", "write the model as YAML, Open-PSA MEF or Galileo")
    convert.add_argument("-o", "--output", metavar="OUT", help="default: standard output")
    convert.add_argument(
        "--to", choices=("yaml", "mef", "galileo"), type=str.lower, help="default: by the extension"
    )
    example = commands.add_parser("example", help="list the case studies, or print one")
    example.add_argument("name", nargs="?", metavar="NAME")
    return root
