"""What Windows, macOS and a locked-down machine lack is taken away, and the results must stay.

The expected values are those of the same call with nothing taken away, or closed forms.
"""

import errno
import io
import json
import os
import re
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from figures import close

import hiersens as hs
from hiersens import progress
from hiersens.cli import main as process
from hiersens.cli.main import main
from hiersens.options import command_line

PACKAGE = Path(hs.__file__).parent
POSIX_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "termios", "tty"}
POSIX_NAMES = {
    "os": {"fork", "register_at_fork", "sysconf", "sched_getaffinity", "getuid", "geteuid", "uname"}
    | {"getloadavg", "killpg", "setsid", "mkfifo", "fchmod", "statvfs", "nice", "O_NONBLOCK"},
    "signal": {"SIGALRM", "SIGHUP", "SIGKILL", "SIGPIPE", "SIGUSR1", "alarm", "setitimer"}
    | {"pthread_kill", "pthread_sigmask"},
    "np": {"float128", "complex256"},
}
MODEL = """\
parameters:
  λ: {value: 1e-3, distribution: "uniform(5e-4, 1.5e-3)"}
  μ: 0.1
models:
  泵: {type: ctmc, transitions: {up -> down: λ, down -> up: μ}, down: [down]}
  site: {type: fault_tree, events: {a: 泵, b: 泵}, top: "and(a, b)"}
"""
UNAVAILABILITY = (1e-3 / (1e-3 + 0.1)) ** 2
# The libraries start first, since they choose their own ways by the name of the platform.
WITHOUT_POSIX = """\
import json, os, signal, sys, warnings
import concurrent.futures.process, matplotlib.figure, numpy.random, openpyxl
whole = dict(vars(os))
for module, names in {names!r}.items():
    for name in names:
        vars(sys.modules.get(module, sys)).pop(name, None)
warnings.filterwarnings("error", category=EncodingWarning, module="hiersens")
from hiersens.cli.main import run
for sys.argv[1:] in json.loads(sys.argv[1]):
    try:
        run()
    except SystemExit as end:
        print("status", end.code)
vars(os).update(whole)  # For the libraries, which clean up in the ways that they chose.
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.yaml").write_text(MODEL, "utf-8")


def test_the_package_uses_nothing_of_posix_without_asking():
    patterns = [rf"^ *(?:import|from) ({'|'.join(POSIX_MODULES)})\b"]
    for module, names in POSIX_NAMES.items():
        patterns.append(rf"(?:{module}\.|from {module} import .*)\b({'|'.join(names)})\b")
    for path in PACKAGE.rglob("*.py"):
        text = path.read_text("utf-8")
        used = {name for pattern in patterns for name in re.findall(pattern, text, re.MULTILINE)}
        assert used <= set(re.findall(r'hasattr\(\w+, "(\w+)"\)', text)), path


def test_without_posix_or_a_home_on_a_legacy_code_page(tmp_path):
    home = str(tmp_path / "m.yaml" / "home")  # Nobody can make a folder within a file.
    environment = {
        **{name: text for name, text in os.environ.items() if not name.startswith(("XDG", "MPL"))},
        **dict.fromkeys(("HOME", "USERPROFILE", "LOCALAPPDATA"), home),
        **{"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        **{"PYTHONIOENCODING": "cp1252", "PYTHONWARNDEFAULTENCODING": "1"},
    }
    commands = [
        ["rank", "m.yaml"],
        ["example", "standby_pair"],
        ["uncertainty", "m.yaml", "--samples", "50"],
        ["convert", "m.yaml", "-o", "n.yaml"],
        ["params", "m.yaml", "-o", "p.xlsx"],
        ["report", "m.yaml", "--params", "p.xlsx", "-o", "r.html"],
        ["solve", "m.yaml", "--set", "λλ=1"],
    ]
    command = [sys.executable, "-c", WITHOUT_POSIX.format(names=POSIX_NAMES), json.dumps(commands)]
    done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    statuses = [line[7:] for line in done.stdout.splitlines() if line.startswith("status ")]
    assert statuses == [*"000000", "2"], done.stderr
    with command_line():
        assert str(hs.rank(hs.load("m.yaml"))) in done.stdout
    assert hs.example("standby_pair") in done.stdout
    assert "'λλ'" in done.stderr and "Traceback" not in done.stderr
    assert hs.solve(hs.load("n.yaml")).value == close(UNAVAILABILITY)
    assert "泵" in Path("r.html").read_text("utf-8")


def test_without_a_temporary_folder(monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", "m.yaml/temporary")
    assert main(["rank", "m.yaml", "-o", "r.csv"]) == 0
    assert main(["rank", "m.yaml", "-o", "r.xlsx"]) == 3
    assert "set TMPDIR to a folder that can be written" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["m.yaml", "r.csv"]


@pytest.mark.parametrize("name", ["virtualized_servers", "data_centre"])
def test_an_example_as_windows_powershell_saves_it(name):
    """Its `>` reads the bytes in the console's code page, and writes UTF-16 with CRLF."""
    text = hs.example(name)
    Path("m.yaml").write_text(text.encode().decode("cp437"), "utf-16", newline="\r\n")
    assert hs.solve(hs.load("m.yaml")).to_json() == hs.solve(hs.loads(text)).to_json()


def test_an_example_finds_its_table_under_any_install_folder(tmp_path, monkeypatch):
    expected = hs.solve(hs.loads(hs.example("data_centre"))).to_json()
    package = tmp_path / "Zoë O'Neil #1 (𠮷)" / "hiersens"
    (package / "casestudies").mkdir(parents=True)
    for path in PACKAGE.parent.glob("casestudies/data_centre*"):
        (package / "casestudies" / path.name).write_bytes(path.read_bytes())
    monkeypatch.setattr("hiersens.formats.examples.__file__", package / "formats" / "examples.py")
    assert hs.solve(hs.loads(hs.example("data_centre"))).to_json() == expected


def test_an_import_with_backslashes():
    Path("parts").mkdir()
    Path("m.yaml").rename("parts/m.yaml")
    Path("top.yaml").write_text("imports: [parts\\m.yaml]\nmeasures: {U: unavailability(site)}")
    assert hs.solve(hs.load("top.yaml")).value == close(UNAVAILABILITY)


def refusing(number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    return refuse


def test_a_file_that_windows_holds_open_or_read_only_is_kept(monkeypatch, capsys):
    def unlink_as_windows(path, unlink=os.unlink):
        (unlink if os.stat(path).st_mode & stat.S_IWRITE else refusing(errno.EACCES))(path)

    Path("r.csv").write_text("old")
    Path("r.csv").chmod(stat.S_IREAD)
    with monkeypatch.context() as windows:
        windows.setattr(os, "replace", refusing(errno.EACCES))
        windows.setattr(os, "unlink", unlink_as_windows)
        assert main(["rank", "m.yaml", "-o", "r.csv"]) == 2
        assert "close it in any program that has it open" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["m.yaml", "r.csv"] and Path("r.csv").read_text() == "old"


def test_a_drive_that_keeps_no_permissions(monkeypatch):
    Path("r.csv").write_text("old")
    monkeypatch.setattr(os, "chmod", refusing(errno.EPERM))
    assert main(["rank", "m.yaml", "-o", "r.csv"]) == 0
    assert "λ" in Path("r.csv").read_text("utf-8")


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 2)])
def test_windows_calls_a_broken_pipe_an_invalid_argument(platform, status, monkeypatch):
    class Pipe(io.StringIO):
        write = refusing(errno.EINVAL)

    with monkeypatch.context() as patch, pytest.raises(SystemExit) as end:
        patch.setattr(sys, "stdout", Pipe())
        patch.setattr("hiersens.output.sys", type("sys", (), vars(sys) | {"platform": platform}))
        main(["--version"])
    assert end.value.code == status


def test_the_progress_line_is_wiped_without_escape_codes(monkeypatch):
    class Console(io.StringIO):
        def isatty(self):
            return True

    def solve(*arguments, solve=hs.solve):
        progress.advance("a long stage", 1, 2)
        return solve(*arguments)

    monkeypatch.setattr(sys, "stderr", console := Console())
    monkeypatch.setattr(process, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(hs, "solve", solve)
    assert main(["solve", "m.yaml"]) == 0
    seen = ""
    for line in console.getvalue().split("\r"):
        seen = line + seen[len(line) :]
    assert "a long stage: 50%" in console.getvalue() and "\x1b" not in console.getvalue()
    assert seen.isspace()


def test_where_a_long_double_is_a_double(monkeypatch):
    """As on Windows and Apple's processors. The odds of the last state are 100^200 to 1."""
    text = """\
parameters: {load: 100}
models:
  queue:
    type: ctmc
    variables: {n: 0}
    rules:
      arrive: {when: n < 200, rate: load, then: {n: n + 1}}
      leave: {when: n > 0, rate: 1, then: {n: n - 1}}
    down: n < 200
"""
    monkeypatch.setattr(np, "longdouble", np.float64)
    ranking = hs.rank(hs.loads(text))
    assert (ranking.value, ranking["load"].scaled) == close((1 / 100, -1))
