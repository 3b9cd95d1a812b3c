"""Printers, which turn a result into a table, JSON, CSV, a plot or a document.

A printer writes any file that was asked for, and returns the text for standard output.
"""

import sys
from typing import TYPE_CHECKING, Annotated

import hiersens as hs
from hiersens.cli.definition import choice, switch, value
from hiersens.output import format_of, is_standard_output, write_file, write_standard_output

if TYPE_CHECKING:
    from hiersens.analysis.results import Result

Format = Annotated[
    str, choice("--format", "table", "json", "csv", default="table", help="the form of the result")
]


def _output_file(
    path: Annotated[
        str | None,
        value("-o --output", "OUT", "the file to write (default, or -: standard output)"),
    ],
    _format: Format,  # Every command on a model takes it, though a document has its own.
) -> str | None:
    return path if path and not is_standard_output(path) else None


def _plot_file(
    path: Annotated[
        str | None,
        value("--plot", "FILE", "also draw the result: .png, .svg or .pdf; - prints SVG instead"),
    ],
    format: Format,
) -> str | None:
    if path and is_standard_output(path) and format != "table":
        raise hs.ModelError(
            f"the plot and the {format.upper()} cannot share standard output; "
            "name a file for --plot, or leave out --format"
        )
    return path


def _rows(
    text: Annotated[
        str | None,
        value("--rows", "N|all", "how many rows of a table to show (default: 40 of a ranking)"),
    ],
) -> int | None:
    if text is None:
        return None
    if not text.isdecimal() and text.lower() != "all":
        raise hs.ModelError(f"cannot read --rows '{text}'; give a whole number, or all")
    return int(text) if text.isdecimal() else sys.maxsize


def _table_file(
    path: Annotated[
        str | None, value("-o --output", "OUT", "write the tables to a .xlsx or .csv file instead")
    ],
) -> str | None:
    if not path or is_standard_output(path):
        return None
    format_of(path, "csv", "xlsx")
    return path


TableFile = Annotated[str | None, _table_file]
Rows = Annotated[int | None, _rows]
OutputFile = Annotated[str | None, _output_file]
PlotFile = Annotated[str | None, _plot_file]


def as_text(text: str) -> str:
    return text


def as_table(result: "Result", format: Format, rows: Rows = None, file: TableFile = None) -> str:
    if file is not None:
        result.save(file)
        return ""
    if format == "csv":
        return result.to_csv()
    if format == "json":
        return f"{result.to_json()}\n"
    text = str(result) if rows is None else result.to_text(rows)
    return f"{text}\n" if text else ""


def as_table_and_plot(
    result: "Result", format: Format, path: PlotFile, rows: Rows = None, file: TableFile = None
) -> str:
    if path:
        from hiersens.cli.partial import Partial

        hs.plot(result.result if isinstance(result, Partial) else result, path)
        if is_standard_output(path) and file is None:
            return ""
    return as_table(result, format, rows, file)


def as_formula(
    formula: "hs.Formula",
    format: Format,
    latex: Annotated[bool, switch("--latex", "print LaTeX")],
) -> str:
    return f"{formula.to_latex()}\n" if latex and format == "table" else as_table(formula, format)


def as_page(page: "hs.Report", path: OutputFile) -> str:
    if path is None:
        return page.html
    page.save(path)
    return ""


def as_live_page(
    page: "hs.Explorer",
    _format: Format,
    no_browser: Annotated[bool, switch("--no-browser", "only print the page's address")],
) -> str:
    import webbrowser

    with page:
        write_file("-", f"{page.url}\n", "html")  # Here --strict refuses any warning.
        if sys.stdout.isatty():
            write_standard_output("The page is live until you press Ctrl-C.\n")
            if not no_browser:
                webbrowser.open(page.url)
        page.wait()
    return ""


def as_drawing(drawing: "hs.Drawing | hs.Sheets", path: OutputFile) -> str:
    if path is None:
        return drawing.svg if isinstance(drawing, hs.Sheets) else drawing.dot
    drawing.save(path)
    return ""


def as_model_file(
    system: "hs.System",
    path: OutputFile,
    format: Annotated[
        str | None,
        choice(
            "--to",
            "yaml",
            "mef",
            "galileo",
            "prism",
            default=None,
            help="the format to write (default: by the extension)",
        ),
    ],
) -> str:
    if path is None:
        return hs.dumps(system, format or "yaml")
    hs.save(system, path, format)
    return ""
