"""A Dask cluster on this machine, whose workers are not as they should be."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import rfcode
from rfcode.simulation import executors

SOURCE = "def solve(atoms, blocks, noise_std):\n    return {} * blocks @ atoms.matrix\n"


@pytest.fixture
def cluster(cli, tmp_path, monkeypatch):
    """Yields the address, and a function that starts a worker in a folder."""
    monkeypatch.setattr(executors, "_WORKER_SECONDS", 2)
    monkeypatch.setattr(sys, "path", list(sys.path))
    local, workers = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}, []
    with LocalCluster(n_workers=0, **local) as made, Client(made) as client:

        def start(folder):
            options = "--no-nanny --no-dashboard --nthreads 1 --host 127.0.0.1"
            options += " --dashboard-address 127.0.0.1:0"
            command = [sys.executable, "-m", "distributed.cli.dask_worker", made.scheduler_address]
            workers.append(subprocess.Popen([*command, *options.split()], cwd=folder))
            client.wait_for_workers(1, timeout=60)
            return workers[-1]

        yield f"compare --snr 40 --blocks 9 --scheduler {made.scheduler_address}", start
        for worker in workers:
            worker.kill()
            worker.wait()
    sys.modules.pop("mine", None)


def test_a_missing_or_stale_decoder_is_named(cli, cluster):
    line, start = cluster
    Path("there").mkdir()
    Path("mine.py").write_text(SOURCE.format(0.5))
    start("there")
    assert "cannot import the module 'mine'" in cli(line, "--decoders", "mine:solve").refusal()
    shutil.copy("mine.py", "there")
    assert cli(line, "--decoders", "mine:solve", "--seed", 1).status == 0
    for folder in (".", "there"):
        Path(folder, "mine.py").write_text(SOURCE.format(0.25))
    del sys.modules["mine"]
    assert "another version of the module 'mine'" in cli(line, "--decoders", "mine:solve").refusal()


def test_another_rfcode_is_refused(cli, cluster):
    line, start = cluster
    copy = shutil.copytree(
        Path(rfcode.__file__).parent, "there/rfcode", ignore=shutil.ignore_patterns("__pycache__")
    )
    with Path(copy, "decoders/baselines/none.py").open("a") as file:
        file.write("CHANGED = True\n")
    start("there")
    assert "another version of rfcode" in cli(line, "--decoders", "none").refusal()


def test_no_workers_and_the_last_one_lost(cli, cluster):
    line, start = cluster
    assert "has no workers" in cli(line).refusal()
    worker = start(".")
    with pytest.raises(ConnectionError, match="lost its last worker"):
        rfcode.compare(
            ["none"], blocks=50_000, scheduler=line.split()[-1], progress=lambda *_: worker.kill()
        )
