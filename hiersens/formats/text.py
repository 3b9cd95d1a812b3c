"""Decodes an input file, and normalises its text for the readers.

It accepts UTF-8, UTF-16, UTF-32, the encoding that an XML file declares and, with a warning,
Windows-1252.
"""

import codecs
import contextlib
import os
import re
import unicodedata
import zipfile
from pathlib import Path

from hiersens.errors import Location, ModelError, warn
from hiersens.output import note_input

MAX_BYTES = 64 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORD = re.compile(r"[\w\u0300-\u036f\u3099\u309a]+")  # With the accents that follow a letter.
_BLANKS = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\ufeff\u200b", "")
)


def is_workbook(path: Path) -> bool:
    """Whether the file is a ZIP archive, as XLSX is. A pipe, readable only once, is not opened."""
    return os.path.isfile(path) and zipfile.is_zipfile(path)


def read_text(path: Path, asked_at: Location | None = None) -> str:
    note_input(path)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"cannot read '{path}': {getattr(error, 'strerror', error)}; check the path", asked_at
        ) from None
    if len(data) > MAX_BYTES:
        raise ModelError(
            f"the file is larger than {MAX_BYTES >> 20} MiB; split it", Location(str(path))
        )
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data[:200]):
        # An editor that saves as UTF-8 leaves the old declaration, so UTF-8 is tried first.
        for attempt in ("utf-8", declared[1].decode()):
            with contextlib.suppress(LookupError, UnicodeError):
                if (text := data.decode(attempt)).lstrip().startswith("<"):
                    return text
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        where = Location(str(path), data.count(b"\n", 0, error.start) + 1)
    try:
        if encoding == "utf-8" and 0 not in data:
            text = data.decode("cp1252")
            warn(
                "the file is not UTF-8, and is read as Windows-1252; "
                "save it as UTF-8 if names look wrong",
                where,
            )
            return text
    except UnicodeDecodeError:
        pass
    raise ModelError("the file is not text in a known encoding; save it as UTF-8", where)


def _spelled_alike(text: str) -> str:
    """Compose the accents (Unicode NFC) of each word that the text also has in composed form.

    Any other word stays as it is, since it may be the name of a file.
    """
    if unicodedata.is_normalized("NFC", text):
        return text
    words = set(_WORD.findall(text))
    composed = {word: unicodedata.normalize("NFC", word) for word in words}
    return _WORD.sub(lambda m: composed[m[0]] if composed[m[0]] in words else m[0], text)


def tidied(text: str) -> str:
    """Normalise line ends, spaces and accents, and drop a Markdown fence. Line numbers are kept."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    text = text if text.isascii() else _spelled_alike(text.translate(_BLANKS))
    if text.lstrip().startswith("```"):  # Pasted with its Markdown fence.
        return re.sub(r"^```\w* *$", "", text, flags=re.MULTILINE)
    return text
