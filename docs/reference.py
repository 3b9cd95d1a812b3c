"""A MkDocs hook that writes the command and API references from the code, as the site is built.

It reads the live objects, since the parts of the library get their signatures only at run time.
"""

import html
import inspect
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import attrs
from numpy.typing import ArrayLike

import hiersens as hs
from hiersens.analysis.results import Result
from hiersens.cli.commands import COMMANDS
from hiersens.cli.definition import Option
from hiersens.models.measures import MEASURES, Better

# A public name stands under the heading whose module path is the longest start of its own.
HEADINGS = {
    "formats": "Reading and writing files",
    "models": "Systems, parameters and components",
    "models.kinds": "Kinds of model",
    "models.kinds.leaves": "Leaves",
    "notation.gates": "Gates",
    "notation": "Functions in expressions",
    "notation.measures": "Measures",
    "analysis": "Solving, sweeping and simulating",
    "analysis.sensitivity": "Sensitivity",
    "analysis.structure": "Importance, shares and cut sets",
    "analysis.uncertainty": "Uncertainty",
    "analysis.design": "Designs",
    "reporting": "Pictures and reports",
    "errors": "Errors and warnings",
    "": "Other names",
}
# A union of types has no docstring. `Value` comes first, since it contains `Quantity`.
ALIASES = {
    "Value": "A `Quantity` or a `Model`.",
    "Quantity": "A number, a text such as `8 h`, or an `Expression`.",
    "Input": "An input of a `component`, with which its function may compute.",
}
WIDTH = 88


def on_page_markdown(markdown: str, **_: object) -> str:
    """Replace each marker, such as `<!-- generated: api -->`, by its text."""
    writers = {
        "shared options": shared_options,
        "commands": commands,
        "api": api,
        "measures": measures,
    }
    return re.sub(
        r"<!-- generated: (.*?) -->", lambda found: "\n\n".join(writers[found[1]]()), markdown
    )


def measures() -> Iterator[str]:
    better = {Better.HIGHER: "higher", Better.LOWER: "lower", Better.UNKNOWN: "not known"}
    rows = (
        f"| `{each.usage(name)}` | {each.meaning} | {better.get(each.better, 'by its subject')} |"
        for name, each in MEASURES.items()
    )
    yield "\n".join(["| measure | meaning | better |", "| --- | --- | --- |", *rows])


def shared_options() -> Iterator[str]:
    yield _option_table(_shared())


def commands() -> Iterator[str]:
    shared = _shared()
    for name, command in COMMANDS.items():
        options = command.options()
        operands = [option for option in options if not option.flags.startswith("-")]
        own = [option for option in options if option not in shared + operands]
        taken = {option.key for option in options}
        lacking = [f"`{option.flags.split()[-1]}`" for option in shared if option.key not in taken]
        yield f"### `{name}`"
        yield _sentence(command.summary)
        yield f"```text\n{' '.join(['hiersens', name, *map(_operand, operands)])} [options]\n```"
        if own:
            yield _option_table(own)
        if len(lacking) < len(shared):
            but = f", except {', '.join(lacking)}" if lacking else ""
            yield f"It takes the [shared options](#shared-options){but}."


def _shared() -> list[Option]:
    """Return the options that most commands take."""
    every = [option for command in COMMANDS.values() for option in command.options()]
    counts = Counter(map(repr, every))
    most = {repr(option): option for option in every if 2 * counts[repr(option)] > len(COMMANDS)}
    return [option for option in most.values() if option.flags.startswith("-")]


def _operand(option: Option) -> str:
    form = {"+": "{}...", "?": "[{}]"}.get(option.settings.get("nargs"), "{}")
    return form.format(option.settings.get("metavar", option.flags.upper()))


def _option_table(options: Iterable[Option]) -> str:
    rows = ["| option | meaning |", "| --- | --- |"]
    for flags, settings in options:
        argument = "|".join(settings.get("choices", ())) or settings.get("metavar", "")
        typed = f"{', '.join(flags.split())} {argument}".strip()
        meaning = _sentence((settings["help"] or "").replace("%%", "%"))
        if "choices" in settings and settings["default"]:
            meaning += f" The default is `{settings['default']}`."
        if settings.get("required"):
            meaning += " It is required."
        rows.append(f"| `{typed}` | {meaning} |")
    return "\n".join(rows)


def _sentence(phrase: str) -> str:
    return _prose(f"{phrase[0].upper()}{phrase[1:]}.") if phrase else ""


def _prose(text: str) -> str:
    """Keep what is no `code` from being read as markup."""
    pieces = re.split(r"(`[^`]*`)", text)
    pieces[::2] = (re.sub(r"[*_\[|]", r"\\\g<0>", html.escape(p, False)) for p in pieces[::2])
    return "".join(pieces)


def api() -> Iterator[str]:
    groups: dict[str, dict[str, object]] = {heading: {} for heading in HEADINGS.values()}
    for name in sorted(set(hs.__all__) - {"library"}, key=str.swapcase):
        thing = getattr(hs, name)
        module = thing.__module__.removeprefix("hiersens.")
        start = max(filter(module.startswith, HEADINGS), key=len)
        groups[HEADINGS[start]][name] = thing
    groups["The component library"] = {
        f"library.{name}": getattr(hs.library, name) for name in hs.library.__all__
    }
    for heading, things in groups.items():
        yield f"**{heading}:** " + ", ".join(f"[`{name}`](#{name})" for name in things)
    yield "## What every result can do"
    yield from _members("result", Result)
    for heading, things in groups.items():
        yield f"## {heading}"
        for name, thing in things.items():
            yield f"### `{name}` {{#{name}}}"
            yield from [ALIASES[name]] if name in ALIASES else _entry(name, thing)


def _entry(name: str, thing: object) -> Iterator[str]:
    """A class has a signature only if users build it, which its having an example tells."""
    text = inspect.getdoc(thing) or ""
    if not inspect.isclass(thing) or (attrs.has(thing) and ">>>" in text):
        yield _signature(name, thing)
    yield from _docstring(text)
    if inspect.isclass(thing):
        if issubclass(thing, Result):
            yield "It can do [what every result can](#what-every-result-can-do)."
        yield from _members(name, thing)


def _members(owner: str, kind: type) -> Iterator[str]:
    for name, member in inspect.getmembers(kind):
        if name.startswith("_") or (
            kind is not Result and name in vars(Result) and Result in kind.__mro__
        ):
            continue
        if isinstance(member, property) or inspect.isfunction(member):
            yield f"#### `{owner}.{name}` {{#{owner}.{name}}}"
            if inspect.isfunction(member):
                yield _signature(name, member)
            yield from _docstring(inspect.getdoc(member) or "")


def _signature(name: str, thing: object) -> str:
    signature = inspect.signature(thing)
    given = [each for each in signature.parameters.values() if each.name != "self"]
    bare = signature.replace(
        parameters=[p.replace(annotation=p.empty, default=p.empty) for p in given],
        return_annotation=signature.empty,
    )
    written = {p.name: _short(str(p)) for p in given}
    # The bare signature tells where the markers / and * stand.
    parts = [written.get(part.lstrip("*"), part) for part in str(bare)[1:-1].split(", ")]
    returns = "" if inspect.isclass(thing) else _short(str(signature.replace(parameters=[]))[2:])
    line = f"{name}({', '.join(parts)}){returns}"
    if len(line) > WIDTH:
        line = f"{name}(\n" + "".join(f"    {part},\n" for part in parts) + f"){returns}"
    return f"```python\n{line}\n```"


def _short(annotated: str) -> str:
    """Give types by their aliases, and without their modules."""
    for union, name in (ArrayLike | None, "ArrayLike | None"), (ArrayLike, "ArrayLike"):
        for written in inspect.formatannotation(union), str(union):
            annotated = annotated.replace(written, name)
    for name in ALIASES:
        annotated = annotated.replace(str(getattr(hs, name)), name)
    annotated = re.sub(
        r"\b(?:hiersens|collections|typing|numpy|os|pathlib)\.(?:\w+\.)*", "", annotated
    )
    return re.sub(r"(: |-> )'(.*?)'", r"\1\2", annotated).replace("NOTHING", "...")


def _docstring(text: str) -> Iterator[str]:
    """Turn examples into code, and `Args:` and the like into lists."""
    for paragraph in text.split("\n\n"):
        words, prompt, example = paragraph.partition(">>> ")
        title, _, body = words.partition("\n")
        if re.fullmatch(r"[A-Z]\w+:", title):
            items = re.split(r"^    (\w+):", body, flags=re.MULTILINE)
            yield f"**{title.replace('Args', 'Arguments')}** {_prose(items[0].strip())}"
            pairs = zip(items[1::2], items[2::2], strict=True)
            yield "\n".join(f"- `{key}`: {_prose(' '.join(says.split()))}" for key, says in pairs)
        elif words:
            yield _prose(" ".join(words.split()))
        if prompt:
            yield f"```pycon\n{prompt}{example}\n```"
