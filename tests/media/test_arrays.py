import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rfcode.media.layout import Layout
from rfcode.media.reading import read_media, read_signal
from rfcode.media.writing import write_media

RAMP = np.linspace(-1, 1, 24).reshape(2, 3, 4)
ARRAYS = {
    "bool": RAMP > 0,
    "int8": np.array([-128, 127], np.int8),
    "labels": np.arange(10),
    "uint32": np.array([0, 2**32 - 1], np.uint32),
    "integer offset": 10**15 + np.arange(7),
    "big-endian": (RAMP * 1000).astype(">i2"),
    "float16": (RAMP * 65504).astype(np.float16),
    "fortran": np.asfortranarray(RAMP.astype(">f4")),
    "large": RAMP * 1e6,
    "small": RAMP * 1e-6,
    "1e300": RAMP * 1e300,
    "largest": RAMP * np.finfo(float).max,
    "subnormal": RAMP * 1e-320,
    "offset": RAMP - 1e9,
    "constant": np.full(5, -3e20),
    "0-d": np.array(2.5),
}


@pytest.fixture
def saved(tmp_path):
    def saved(values):
        np.save(tmp_path / "in.npy", values)
        return tmp_path / "in.npy"

    return saved


@pytest.mark.parametrize("name", ARRAYS)
def test_scaled_to_unit_size_and_restored(saved, send, name):
    media, output = send(saved(ARRAYS[name]))
    samples = media.layout.to_samples(media.values)
    assert 0.5 <= np.abs(samples).max() <= 2
    assert_allclose(media.layout.peak, np.ptp(samples) or 1)
    assert_array_equal(np.load(output), ARRAYS[name], strict=True)
    assert media.notices == ()


def test_zeros(saved, send):
    assert_array_equal(np.load(send(saved(np.zeros(3)))[1]), np.zeros(3))


@pytest.mark.parametrize(("largest", "needed"), [(1, False), (65535, False), (10**6, True)])
def test_the_range_decides_whether_float32_is_enough(saved, largest, needed):
    values = np.array([0, largest // 3, largest])
    layout = read_media(saved(values)).layout
    assert layout.needs_float64 == needed
    exact = np.array_equal(layout.to_values(layout.to_samples(values) + 1e-6), values)
    assert exact != needed


@pytest.mark.parametrize("values", [[0, 2**63 - 1], [2**60, 2**60 + 1], [0, 2**50], [2**64 - 1]])
def test_huge_integers_get_a_notice(saved, send, values):
    media, output = send(saved(values))
    assert "64-bit" in media.notices[0]
    assert_allclose(np.load(output), values, rtol=1e-15)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.array([{}]), "pickled"),
        (np.ones(2, complex), "complex"),
        (np.array(["a"]), "not real numbers"),
        (np.zeros(2, "f4,i4"), "records"),
        (np.zeros((3, 0)), "empty"),
        (np.array([np.nan]), "only NaN"),
        (np.array([np.inf], np.float16), "infinity"),
    ],
)
def test_refused(saved, refused, values, cause):
    refused(saved(values), cause)


@pytest.mark.parametrize(("count", "cause"), [(2**31, "truncated"), (2**31 + 1, "too large")])
def test_refused_from_the_header(tmp_path, refused, count, cause):
    with (tmp_path / "in.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (count,)}
        np.lib.format.write_array_header_1_0(file, header)
    refused(tmp_path / "in.npy", cause)


def test_npz_is_named(tmp_path, refused):
    np.savez(tmp_path / "in.npz", RAMP)
    refused(tmp_path / "in.npz", ".npz")


def test_writing_holds_one_chunk_at_a_time(tmp_path):
    layout = Layout("array", (100, 10_000), "float64", 0.0, 1.0)
    tracemalloc.start()
    write_media(tmp_path / "out.npy", layout, (np.full(10_000, float(i)) for i in range(100)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000
    assert_array_equal(np.load(tmp_path / "out.npy")[:, -1], np.arange(100))


def test_signal_is_flat_and_not_scaled(saved):
    signal = read_signal(saved(np.array([[1000, -2], [3, 4]], ">i2")))
    assert_array_equal(signal, np.array([1000.0, -2, 3, 4]), strict=True)
