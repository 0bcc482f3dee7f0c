"""A user's own code and channel, written as the manual says."""

from dataclasses import dataclass

import numpy as np
import pytest
from PIL import Image

import rfcode


class Gaussian(rfcode.Code):
    n, m, name = 32, 96, "gaussian"
    seed = 5  # as a built-in code has, but it must not be taken for one

    def build_generator(self):
        return 3 * np.random.default_rng(self.seed).standard_normal((self.m, self.n))


@dataclass(frozen=True)
class Ticks(rfcode.Channel):
    shape: str = "square"
    name = "ticks"

    def impulses(self, positions, rng):
        return (positions % 16 == 0) * rng.choice([-1, 1], len(positions))


def test_they_work_everywhere(cli, small):
    report = rfcode.transmit(small, code=Gaussian(), channel=Ticks(80)).report
    assert (report["identical"], report["code"], report["shape"][0]) == (True, "gaussian", 96)
    for _ in range(2):  # the second time from the file
        (row,) = rfcode.compare(["ep"], codes=[Gaussian()], channel=Ticks(), blocks=64, output="r")
        assert row["oracle_gap_db"] == pytest.approx(0, abs=0.2)
    rfcode.encode_file(small, "tx", code=Gaussian())
    rfcode.apply_channel("tx", "rx", Ticks(80))
    cli("decode rx -o out.png")
    np.testing.assert_array_equal(Image.open("out.png"), Image.open(small))


def test_a_louder_code_does_not_win_in_silence():
    with pytest.warns(UserWarning, match="differ in power by 8"):
        rfcode.compare(["none"], codes=[Gaussian(), rfcode.RandomCode(32, 96)], blocks=1)


@pytest.mark.parametrize(
    ("matrix", "message"), [(np.ones((32, 96)), "must have shape"), (np.ones((96, 32)), "rank")]
)
def test_a_bad_generator_is_named(matrix, message):
    code = type("Bad", (Gaussian,), {"build_generator": lambda _: matrix})()
    with pytest.raises(rfcode.InputError, match=f"gaussian code's generator.*{message}"):
        rfcode.decode(code, np.ones(96))
