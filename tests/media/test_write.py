from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms

from rfcode.checks import InputError
from rfcode.media.layout import Layout
from rfcode.media.reading import read_back, read_media
from rfcode.media.writing import check_format, write_media

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
SUFFIXES = [".png", ".TIF", ".jpg", ".webp", ".bmp", ".gif", ".ppm", ".pnm", ".npy"]


def image_layout(shape, dtype="uint8", **fields):
    scale = 1.0 if dtype == "float32" else float(np.iinfo(dtype).max)
    return Layout("image", shape, dtype, 0.0, scale, **fields)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_notices_tell_whether_the_values_survive(tmp_path, rng, suffix, dtype):
    path = tmp_path / f"out{suffix}"
    for shape in [(1, 1), (5, 1), (4, 3), (1, 1, 2), (3, 4, 2), (1, 1, 3), (20, 19, 3), (3, 3, 4)]:
        layout = image_layout(shape, dtype)
        values = layout.to_values(rng.random(shape) * 0.9)
        write_media(path, layout, [values.ravel()])
        found = read_media(path).values
        if not check_format(path, layout):
            assert_array_equal(found, values, strict=True)
        elif values.size > 1000:
            assert not np.array_equal(found, values)
        back = read_back(path, layout)
        assert (back.shape, back.dtype) == (shape, dtype)
        if suffix not in (".jpg", ".gif") and shape[2:] in ((), (3,)):
            assert_allclose(layout.to_samples(back), layout.to_samples(values), atol=0.51 / 255)

        first = path.read_bytes()
        write_media(path, layout, np.array_split(values.ravel(), 7))
        assert path.read_bytes() == first


def test_alpha_is_flattened_onto_white(tmp_path):
    layout, path = image_layout((1, 3, 4)), tmp_path / "out.bmp"
    write_media(path, layout, [np.array([9, 9, 9, 0, 255, 0, 0, 51, 1, 2, 3, 255], np.uint8)])
    with Image.open(path) as image:
        assert np.asarray(image).tolist() == [[[255, 255, 255], [255, 204, 204], [1, 2, 3]]]
    assert read_back(path, layout)[0, 1].tolist() == [255, 204, 204, 255]
    assert "flattened" in check_format(path, layout)[0]


def test_webp_keeps_the_colour_under_transparent_pixels(tmp_path):
    values = np.array([9, 80, 200, 0, 1, 2, 3, 4], np.uint8)
    write_media(tmp_path / "out.webp", image_layout((1, 2, 4)), [values])
    with Image.open(tmp_path / "out.webp") as image:
        assert image.tobytes() == values.tobytes()


def test_a_float_image_shows_the_same_in_png(tmp_path, send):
    pixels = np.array([[-50, 0, 200]], np.float32)
    tifffile.imwrite(tmp_path / "in.tif", pixels, photometric="miniswhite")
    media, output = send(tmp_path / "in.tif", ".png")
    with Image.open(output) as image:
        assert np.asarray(image).tolist() == [[65535, 52428, 0]]
    assert_allclose(read_back(output, media.layout), pixels, atol=1e-4)
    with tifffile.TiffFile(send(tmp_path / "in.tif")[1]) as file:
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE


@pytest.mark.parametrize("suffix", SUFFIXES[:-1])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_the_profile_is_kept_or_named(tmp_path, suffix, dtype):
    layout, path = image_layout((2, 2, 3), dtype, icc_profile=SRGB), tmp_path / f"out{suffix}"
    write_media(path, layout, [np.zeros(12, dtype)])
    kept = suffix in (".png", ".TIF", ".jpg", ".webp")
    with Image.open(path) as image:
        assert image.info.get("icc_profile") == (SRGB if kept else None)
    assert any("ICC" in notice for notice in check_format(path, layout)) != kept


@pytest.mark.parametrize(
    ("name", "shape", "cause"),
    [
        ("out.xyz", (2, 2), "must end in"),
        ("out", (2, 2), "must end in"),
        ("out.wav", (2, 2), "must end in"),
        ("out.pgm", (2, 2, 3), "only grey"),
        ("out.webp", (1, 16_384), "16,383 pixels"),
        ("out.png", (1, 1_000_001), "use .tiff"),
    ],
)
def test_impossible_formats(name, shape, cause):
    with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
        check_format(Path(name), image_layout(shape))


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".webp", ".gif", ".bmp"])
def test_the_longest_side_can_be_written(tmp_path, rng, suffix):
    side = {".jpg": 65_500, ".webp": 16_383, ".gif": 65_535}.get(suffix, 1_000_000)
    layout, path = image_layout((1, side)), tmp_path / f"out{suffix}"
    values = rng.integers(0, 256, layout.shape, np.uint8)
    write_media(path, layout, [values.ravel()])
    assert_allclose(read_back(path, layout), values, atol=20 if suffix == ".jpg" else 0)


@pytest.mark.parametrize("suffix", [".png", ".npy", ".wav"])
def test_a_failure_leaves_no_file(tmp_path, suffix):
    layout, path = image_layout((4, 1)), tmp_path / f"out{suffix}"
    if suffix == ".wav":
        layout = replace(layout, kind="audio", sample_rate=8000, subtype="PCM_U8", container="WAV")

    def interrupted():
        yield np.zeros(2, np.uint8)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_media(path, layout, interrupted())
    for count in (3, 5):
        with pytest.raises(ValueError, match="the chunks hold"):
            write_media(path, layout, [np.zeros(count, np.uint8)])
    assert list(tmp_path.iterdir()) == []
