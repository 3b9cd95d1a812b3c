"""Imports point one way, and heavy libraries start late."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hiersens as hs

PACKAGE = Path(hs.__file__).parent
LAYERS = [
    {
        "errors",
        "options",
        "progress",
        "arrays",
        "jit",
        "memory",
        "tables",
        "tails",
        "output",
        "version",
    },
    {"workbook"},
    {"expr"},
    {"markov", "boolean", "calculus"},
    {"models"},
    {"hierarchy", "notation", "structure"},
    {"components"},
    {"algebras", "simulation"},
    {"analysis", "library"},
    {"formats"},
    {"reporting"},
    {"exploring"},
    {"__init__"},
    {"cli"},
    {"__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(path):
    """The package's files that one imports, in functions and under TYPE_CHECKING too."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, path
            inner = [f"{node.module}.{x.name}" for x in node.names]
            found |= {name if name in FILES else node.module for name in inner}
    return found & FILES.keys()


IMPORTS = {name: imports(path) for name, path in FILES.items()}


def layer(module):
    return [*module.split("."), "__init__"][1]


def test_imports_point_down():
    for module, imported in IMPORTS.items():
        for own, used in ((layer(module), layer(other)) for other in imported):
            assert used == own or LEVEL[used] < LEVEL[own] or not LEVEL[used], (module, used)


def test_no_file_is_in_an_import_circle():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == set(FILES)


def test_the_hierarchy_knows_no_kind_of_model():
    known = {name for module in FILES if layer(module) == "hierarchy" for name in IMPORTS[module]}
    general = {"base", "catalog", "measures", "system"}
    assert {name.split(".")[2] for name in known if layer(name) == "models"} <= general


def test_the_simulator_shares_no_numerics_with_the_solvers():
    used = {
        layer(name) for module in FILES if layer(module) == "simulation" for name in IMPORTS[module]
    }
    assert used.isdisjoint({"markov", "boolean", "calculus", "hierarchy", "components"})


def test_nothing_below_the_formats_knows_sharpe():
    below = [path for module, path in FILES.items() if LEVEL[layer(module)] < LEVEL["formats"]]
    assert [path for path in below if "sharpe" in path.read_text("utf-8").lower()] == []


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], {"numpy", "shtab"}),
        (["rank", "casestudies/virtualized_servers.yaml"], {"numba", "scipy", "pyeda", "shtab"}),
    ],
)
def test_late_imports(arguments, absent):
    command = [sys.executable, "-X", "importtime", "-m", "hiersens", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=PACKAGE.parent)
    assert absent.isdisjoint(re.findall(r"\| +(\w+)", done.stderr))
    late = r"formats\.(prism|mef|sharpe|galileo)|\.dynamic|\.renewal|\.transient|markov\.products"
    assert not re.search(rf"\| +hiersens\S*({late})", done.stderr)


def test_an_open_psa_tree_needs_neither_yaml_nor_the_library(tmp_path):
    hs.save(hs.FaultTree(name="t", events={"a": 0.1}, top="or(a)"), path := tmp_path / "t.xml")
    command = [sys.executable, "-X", "importtime", "-m", "hiersens", "solve", path]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=PACKAGE.parent)
    assert not re.search(r"\| +(yaml|hiersens\.library|\S+model_file)", done.stderr)
