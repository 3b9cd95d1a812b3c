"""The case studies that come with the package."""

from pathlib import Path

from hiersens.errors import ModelError, suggest
from hiersens.formats.yaml_tree import compose


def _files() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package; a checkout, beside it.
    folder = next(
        f for f in (package / "casestudies", package.parent / "casestudies") if f.is_dir()
    )
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def example(name: str, /) -> str:
    """Return the text of a case study's model file, for `loads`."""
    files = _files()
    if name not in files:
        raise ModelError(f"unknown example '{name}'; {suggest(name, files)}")
    return files[name].read_text(encoding="utf-8")


def examples() -> dict[str, str]:
    """Return the title of each case study, by its name."""
    return {
        name: item.text()
        for name in _files()
        for key, _, item in compose(example(name), name).entries()
        if key == "name"
    }
