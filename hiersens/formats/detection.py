"""Tells a file's format from its text: a model file, Open-PSA, Galileo, SHARPE or PRISM."""

import enum
import re

from hiersens.models.system import TITLE_BLOCK

# The keys of a model file, of which one opens it.
FILE_KEYS = (
    *("name", "doc", *TITLE_BLOCK, "time_unit", "imports"),
    *("parameters", "models", "measures", "correlations", "copula"),
)


class InputFormat(enum.Enum):
    MODEL_FILE = enum.auto()
    MEF = enum.auto()
    GALILEO = enum.auto()
    SHARPE = enum.auto()
    PRISM = enum.auto()


_FIRST_LINE = re.compile(r"^[ \t]*([^\s#].*)", re.MULTILINE)
_YAML_OPENING = re.compile(
    rf"""\{{|---(\s|$)|%YAML|["']?({"|".join(FILE_KEYS)})["']?[ \t]*:(\s|$)""", re.IGNORECASE
)
# The toplevel, or else a whole statement about a name in quotes.
_GALILEO_STATEMENT = re.compile(
    r"""(^|;|\*/)[ \t]*toplevel([ \t]+[^\s:]|["“])|^[ \t]*["“][^\n:"”]+["”][ \t]+\w[^\n:]*;""",
    re.MULTILINE | re.IGNORECASE,
)
_CLOSING_SEMICOLON = re.compile(r";[ \t]*(//.*)?$", re.MULTILINE)

# A cell that opens with a figure of failure, in a line that is no statement.
_FAILURE_HEADING = re.compile(
    r"""^[^\n={}]*?[,;\t|] *"?(mt[tb]f|m\.t\.|fit|f(ail|pmh|r\b)|mean.time|lambda|λ|rate)"""
    r"""|^ *"?(mt[tb]f|fit|fail|mean.time)[^\n={}]*[,;\t|]""",
    re.MULTILINE | re.IGNORECASE,
)


def may_be_a_parts_list(text: str, extension: str) -> bool:
    """Whether to search the text for a parts list's header.

    This is asked before `detect`, since a title above the header may look like any format.
    """
    if extension.lower() in (".csv", ".tsv"):
        return True
    is_other = text.lstrip().startswith("<") or opens_a_model_file(text)
    return not is_other and bool(_FAILURE_HEADING.search(text, 0, 20_000))


def opens_a_model_file(text: str) -> bool:
    return bool((first := _FIRST_LINE.search(text)) and _YAML_OPENING.match(first[1]))


def detect(text: str) -> InputFormat:
    """Return the format. The opening decides where it can: later notes may say anything.

    >>> detect("doc: |\\n  toplevel gate").name, detect("A lambda=1;\\ntoplevel A;").name
    ('MODEL_FILE', 'GALILEO')
    """
    if text.lstrip().startswith("<"):
        return InputFormat.MEF
    if opens_a_model_file(text):
        return InputFormat.MODEL_FILE
    from hiersens.formats.prism.tokens import is_prism, opens_as_prism

    if opens_as_prism(text):
        return InputFormat.PRISM
    from hiersens.formats.sharpe.statements import is_sharpe, opens_a_script

    first = _FIRST_LINE.search(text)
    # A Galileo event may have the name of one of SHARPE's keywords.
    if opens_a_script(text) and not (first and _CLOSING_SEMICOLON.search(first[1])):
        return InputFormat.SHARPE
    if _GALILEO_STATEMENT.search(text):
        return InputFormat.GALILEO
    if is_prism(text):
        return InputFormat.PRISM
    return InputFormat.SHARPE if is_sharpe(text) else InputFormat.MODEL_FILE
