"""Workers that cannot do the job give an error, and never a wait without end."""

import multiprocessing
import shutil
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import hiersens as hs
from hiersens import options, progress
from hiersens.analysis import workers


@pytest.fixture
def cluster():
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as made:
        yield made


def test_any_picklable_job_runs_on_any_workers(cluster):
    spawning = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, spawning) as processes,
        Client(cluster, set_as_default=False) as client,
    ):
        for each in (None, 2, processes, client, cluster.scheduler_address):
            assert workers.on_workers(abs, range(0, -100, -1), each) == list(range(100))
        with pytest.raises(hs.ModelError, match=r"cannot be sent.*use threads"):
            workers.on_workers(lambda x: x, [1, 2], processes)


def test_workers_name_options_as_the_caller_does(cluster):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        for each in (processes, cluster.scheduler_address):
            with options.command_line():
                assert workers.on_workers(options.option, ["cost"], each) == ["--cost"]
            assert workers.on_workers(options.option, ["cost"], each) == ["cost="]


def test_tasks_that_overlap_on_one_worker_keep_their_naming():
    naming, seen = workers._OptionNaming(), []  # noqa: SLF001

    def from_python():
        with naming.for_caller(False):
            seen.append(options.option("cost"))

    first, other = naming.for_caller(True), threading.Thread(target=from_python)
    first.__enter__()
    with naming.for_caller(True):
        other.start()
        first.__exit__(None, None, None)
        other.join(0.1)
        seen.append(options.option("cost"))
    other.join()
    assert seen == ["--cost", "cost="] and not options.is_command_line()


def test_a_closed_client(cluster):
    with Client(cluster, set_as_default=False) as client:
        pass
    with pytest.raises(hs.ModelError, match="client is closed; connect a new one"):
        workers.on_workers(abs, [-1], client)


def test_a_worker_without_this_version(cluster, tmp_path):
    def install(folder):
        sys.path.insert(0, folder)
        for name in [name for name in sys.modules if name.split(".")[0] == "hiersens"]:
            del sys.modules[name]

    install.__module__ = "__main__"  # So that it is sent whole.
    package = Path(hs.__file__).parent
    for name in ("lacking", "changed"):
        shutil.copytree(package, tmp_path / name / "hiersens")
    (tmp_path / "lacking/hiersens/analysis/workers.py").unlink()
    with (tmp_path / "changed/hiersens/arrays.py").open("a") as file:
        file.write("# Another version.\n")
    with Client(cluster, set_as_default=False) as client:
        for name in ("lacking", "changed"):
            client.run(install, str(tmp_path / name))
            with pytest.raises(hs.ModelError, match="install on every worker the version"):
                workers.on_workers(abs, [-1, -2], cluster.scheduler_address)
        client.run(install, str(package.parent))
        assert workers.on_workers(abs, [-1, -2], cluster.scheduler_address) == [1, 2]


@pytest.mark.parametrize("by_address", [True, False])
def test_every_worker_is_lost(cluster, monkeypatch, by_address):
    def stop_the_worker(stage, done, total):
        if done == 1:
            cluster.scale(0)

    monkeypatch.setattr(workers, "_WORKERLESS_SECONDS", 0.5)
    with Client(cluster, set_as_default=False) as client:
        given = cluster.scheduler_address if by_address else client.get_executor(pure=False)
        with progress.listening(stop_the_worker), pytest.raises(hs.SolveError, match="lost every"):
            workers.on_workers(time.sleep, [0.1] * 1000, given)


def test_the_scheduler_is_lost(cluster):
    def stop_the_cluster(stage, done, total):
        if done == 1:
            cluster.close()

    with progress.listening(stop_the_cluster), pytest.raises(hs.SolveError, match="lost"):
        workers.on_workers(time.sleep, [0.1] * 1000, cluster.scheduler_address)
