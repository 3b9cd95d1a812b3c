"""A kernel is compiled for its arguments, whatever has become of numba's cache or of its start."""

import os
import subprocess
import sys

import numpy as np
import pytest

from hiersens.jit import Kernel

KERNEL = """\
from hiersens.jit import Kernel

@Kernel
def square(x):
    return x * x

@Kernel
def fourth(x):
    return square(square(x))
"""
SOLVE = (
    "import kernel; print(kernel.fourth.compiled(3), len(kernel.fourth.compiled.stats.cache_hits))"
)
INTERRUPT = """\
import signal, sys, kernel

class Interrupter:
    def find_spec(self, name, path, target=None):
        if name == {module!r}:
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
try:
    kernel.fourth.compiled(2)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.fixture
def printed(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(script):
        command = [sys.executable, "-c", script]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split()

    return run


def test_a_damaged_cache_is_mended(printed, tmp_path):
    assert printed(SOLVE) == ["81", "0"]
    for pattern, content in (("*.nbi", b""), ("*.nbc", b"\x80\x05damaged")):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(content)
        assert printed(SOLVE) == ["81", "0"]
    assert printed(SOLVE) == ["81", "1"]


def test_no_folder_for_the_cache(printed, tmp_path):
    """Files stand where the cache would go: beside the code, in the home, and where it is told."""
    for name in ("__pycache__", "home", "cache"):
        (tmp_path / name).touch()
    homes = "HOME='home', XDG_CACHE_HOME='home', LOCALAPPDATA='home'"
    assert printed(f"import os; os.environ.update({homes}); {SOLVE}") == ["81", "0"]


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a limit on the size of files")
def test_a_cache_that_cannot_be_written(printed):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64)); "
    assert printed(full + SOLVE) == ["81", "0"]


def test_long_tuples_of_other_types_are_told_apart():
    """Kernels take their tables as tuples, and may be compiled for integers, floats and complex."""

    @Kernel
    def first(tables):
        return tables[0][0]

    rest = (np.zeros(1),) * 9
    found = [first.compiled((np.ones(1, kind), *rest)) for kind in (int, float) * 200]
    assert found == [1] * 400


@pytest.mark.parametrize("module", ["numba.core.decorators", "numba.np.linalg"])
def test_an_interrupt_while_numba_starts(printed, module):
    assert printed(INTERRUPT.format(module=module) + SOLVE)[:2] == ["interrupted", "81"]
