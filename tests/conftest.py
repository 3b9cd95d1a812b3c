import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and the tests that press it would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Keep the collector from walking all the tests' objects again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def corpus():
    """The folder of other people's model files, which are read in place."""
    if not os.environ.get("HIERSENS_CORPUS"):
        pytest.skip("HIERSENS_CORPUS is unset: it names the folder of third-party model files")
    return Path(os.environ["HIERSENS_CORPUS"])
