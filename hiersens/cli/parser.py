"""The parser of the command line, made from the commands."""

import argparse
from collections.abc import Callable, Container

from hiersens.cli.definition import Commands
from hiersens.version import __version__


def parser_of(
    commands: Commands,
    named: Container[str],
    added: Callable[[str, argparse.Action], None] = lambda _command, _action: None,
) -> argparse.ArgumentParser:
    """Build the parser. To start sooner, only the `named` commands get their options.

    `added` is called with the command's name and the action of each option that it declares.
    """
    root = argparse.ArgumentParser(
        prog="hiersens",
        description="How available is a system, and what should be improved first?",
        epilog="Start with: hiersens example virtualized_servers > m.yaml && hiersens rank m.yaml",
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"hiersens {__version__}")
    parsers = root.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in commands.items():
        parser = parsers.add_parser(
            name, help=command.summary, description=command.summary, allow_abbrev=False
        )
        if name not in named:
            continue
        for option in command.options():
            added(name, parser.add_argument(*option.flags.split(), **option.settings))
        parser.add_argument(
            "--strict", action="store_true", help="on any warning, give no result and exit with 2"
        )
    return root
