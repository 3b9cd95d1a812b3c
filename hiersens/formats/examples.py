"""The case studies that come with the package."""

import json
import re
from pathlib import Path

from hiersens.errors import ModelError, suggest

_TITLE = re.compile(r"""^name: "?(.*?)"?$|<label>(.*)</label>|\A\* (.*)""", re.MULTILINE)


def _files() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package; a checkout, beside it.
    folder = next(
        f for f in (package / "casestudies", package.parent / "casestudies") if f.is_dir()
    )
    return {path.stem: path for path in sorted(folder.glob("*.*"))}


def example(name: str, /) -> str:
    """Return the text of a case study, for `loads`. It imports others by their full paths."""
    files = _files()
    if name not in files:
        raise ModelError(f"unknown example '{name}'; {suggest(name, files)}")
    return re.sub(
        r"(?<=- file: )\S+",
        lambda match: json.dumps(str(files[name].parent / match[0])),
        files[name].read_text(encoding="utf-8"),
    )


def examples() -> dict[str, str]:
    """Return the title of each case study, by its name."""
    return {name: "".join(_TITLE.findall(example(name))[0]) for name in _files()}
