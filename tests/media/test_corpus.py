"""Files from other projects, checked with readers other than the ones that the package uses."""

from pathlib import Path

import numpy as np
import png
import pytest
import soundfile
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps
from scipy.io import wavfile

from rfcode.media.reading import read_media

FILES = Path(__file__).resolve().parents[3] / "shared" / "files"
pytestmark = pytest.mark.skipif(not FILES.is_dir(), reason="the example files are absent")


def each(*patterns):
    paths = sorted(p for pattern in patterns for p in FILES.glob(pattern) if p.suffix != ".txt")
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


def by_pypng(path):
    """RGBA from 0 to 1, and the bit depth."""
    reader = png.Reader(bytes=path.read_bytes())
    width, height, rows, info = reader.read()
    levels = np.array([list(row) for row in rows]).reshape(height, width, -1)
    if reader.colormap:
        return np.array(reader.palette("force"))[levels[..., 0]] / 255, 8
    unit = levels / (2 ** info["bitdepth"] - 1)
    colour = unit[..., [0, 0, 0]] if info["greyscale"] else unit[..., :3]
    opaque = (levels != info.get("transparent", -1)).any(axis=2)
    return np.dstack([colour, unit[..., -1] if info["alpha"] else opaque]), info["bitdepth"]


@each("pngsuite/*")
def test_png(path, send):
    media, output = send(path)
    (expected, depth), (found, new_depth) = by_pypng(path), by_pypng(output)
    assert_allclose(found, expected, rtol=0, atol=1e-12)
    assert new_depth == max(depth, 8)
    assert media.notices == ()
    with Image.open(path) as before, Image.open(output) as after:
        assert after.info.get("gamma") == before.info.get("gamma")


@each("exif/*", "formats/*")
def test_other_images(path, send):
    media, output = send(path)
    with Image.open(path) as before, Image.open(output) as after:
        if path.name == "tiff_16bit_RGB.tiff":
            assert_array_equal(np.rint(by_pypng(output)[0][..., :3] * 65535), tifffile.imread(path))
        elif before.mode == "F":
            assert_allclose(np.asarray(after), np.asarray(before), rtol=0, atol=1e-12)
        elif before.mode.startswith("I"):
            assert_array_equal(np.asarray(after), np.asarray(before))
        else:
            expected = ImageOps.exif_transpose(before).convert("RGBA")
            assert np.array_equal(after.convert("RGBA"), expected)
        assert after.info.get("icc_profile") == before.info.get("icc_profile")
        assert after.getexif().get(274, 1) == 1
        is_shallow = "16bit." in path.name and path.suffix == ".tif"
        assert len(media.notices) == is_shallow + (before.mode == "CMYK") + (
            getattr(before, "n_frames", 1) > 1
        )


def test_turned_photographs_agree():
    upright = read_media(FILES / "exif/Portrait_1.jpg").values[::8, ::8].astype(float)
    for name in ("Portrait_5.jpg", "Portrait_6.jpg"):
        assert np.abs(read_media(FILES / "exif" / name).values[::8, ::8] - upright).mean() < 5


@each("wav/*", "wav-speech/*")
@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_wav(path, send):
    media, output = send(path)
    rate, found = wavfile.read(output)
    before, after = soundfile.info(path), soundfile.info(output)
    assert (rate, after.format) == (before.samplerate, before.format)
    if before.subtype == "ULAW":
        assert_array_equal(found, soundfile.read(path, dtype="int16")[0])
        assert "16-bit PCM" in media.notices[0]
    else:
        assert_array_equal(found, wavfile.read(path)[1])
        assert (after.subtype, media.notices) == (before.subtype, ())
