import gc
import json
import signal
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from PIL import Image

from rfcode.cli.main import run
from rfcode.media.sample_files import locate

settings.register_profile("quick", derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    def refusal(self):
        """The one line of a refusal, once its form is checked."""
        lines = [line for line in self.err.splitlines() if "compiling" not in line]
        assert (self.status, self.out, len(lines)) == (2, "", 1), self.err
        return lines[0]


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RFCODE_TRACEBACK", "1")

    def call(line, *more):
        status = run([*line.split(), *map(str, more)])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def camera():
    return np.asarray(Image.open(locate(Path("camera"))))


@pytest.fixture
def small(tmp_path, camera):
    """small.png: 96 x 96, which is 72 blocks."""
    Image.fromarray(camera[100:196, 200:296]).save(tmp_path / "small.png")
    return tmp_path / "small.png"


@pytest.fixture(scope="module", autouse=True)
def collect_garbage():
    """A dead Dask task logs when it is freed. Inside `ast.parse`, that breaks CPython 3.11."""
    yield
    gc.collect()
