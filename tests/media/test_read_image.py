import struct
import subprocess
import sys
import zlib

import imagecodecs
import numpy as np
import png
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

from rfcode.media.reading import read_media

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture
def rgb(rng):
    return rng.integers(0, 256, (6, 9, 3), np.uint8)


@pytest.fixture
def deep(rng):
    return rng.integers(0, 65536, (6, 9, 3), np.uint16)


@pytest.fixture
def tiff(tmp_path):
    def tiff(pixels, **options):
        tifffile.imwrite(tmp_path / "in.tif", pixels, **options)
        return read_media(tmp_path / "in.tif")

    return tiff


@pytest.mark.parametrize("orientation", range(10))
@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp", ".jpg"])
def test_orientation(tmp_path, rgb, suffix, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    path = tmp_path / f"in{suffix}"
    Image.fromarray(rgb).save(path, exif=exif, lossless=True)
    with Image.open(path) as image:
        assert_array_equal(read_media(path).values, ImageOps.exif_transpose(image))


def test_deep_png_with_late_exif_and_profile(tmp_path, deep):
    exif = Image.Exif()
    exif[274] = 6
    png.from_array(deep.reshape(6, -1), "RGB;16").save(tmp_path / "plain.png")
    header, *data, end = png.Reader(bytes=(tmp_path / "plain.png").read_bytes()).chunks()
    profile = (b"iCCP", b"p\0\0" + zlib.compress(SRGB))
    with (tmp_path / "in.png").open("wb") as file:
        png.write_chunks(file, [header, profile, *data, (b"eXIf", exif.tobytes()[6:]), end])
    media = read_media(tmp_path / "in.png")
    assert_array_equal(media.values, np.rot90(deep, -1), strict=True)
    assert media.layout.icc_profile == SRGB


def test_odd_metadata_does_not_refuse_the_picture(tmp_path, rgb):
    text = PngImagePlugin.PngInfo()
    text.add_text("history", "x" * 3_000_000, zip=True)
    Image.fromarray(rgb).save(tmp_path / "in.png", pnginfo=text, exif=b"not EXIF at all")
    assert_array_equal(read_media(tmp_path / "in.png").values, rgb)


@pytest.mark.parametrize(("mode", "padding"), [("L", 0), ("RGB", 2_000_000)])
def test_unusable_profile_is_dropped_with_a_notice(tmp_path, mode, padding):
    Image.new(mode, (2, 2)).save(tmp_path / "in.png", icc_profile=SRGB + bytes(padding))
    media = read_media(tmp_path / "in.png")
    assert media.layout.icc_profile is None
    assert "ICC" in media.notices[0]


def test_phone_jpeg_with_a_second_picture(tmp_path):
    first, second = Image.new("RGB", (8, 8), "red"), Image.new("RGB", (4, 4), "blue")
    first.save(tmp_path / "in.jpg", "MPO", save_all=True, append_images=[second])
    media = read_media(tmp_path / "in.jpg")
    assert_allclose(media.values, np.asarray(first), atol=2)
    assert "first of 2" in media.notices[0]


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "lzw", "predictor": True},
        {"byteorder": ">"},
        {"bigtiff": True, "tile": (16, 16), "compression": "packbits"},
    ],
)
def test_deep_tiff(tiff, deep, options):
    assert_array_equal(tiff(deep, photometric="rgb", **options).values, deep, strict=True)


@pytest.mark.parametrize("dtype", ["int8", "int16", "int32", "uint32", "int64", "uint64"])
def test_other_integer_tiff(tmp_path, send, dtype):
    labels = np.arange(12, dtype=dtype).reshape(2, 6)
    tifffile.imwrite(tmp_path / "in.tif", labels)
    media, output = send(tmp_path / "in.tif")
    assert_array_equal(tifffile.imread(output), labels, strict=True)
    assert len(media.notices) == (np.dtype(dtype).itemsize in (2, 4))  # the depth in use


def test_planar_tiff(tiff, deep):
    media = tiff(np.moveaxis(deep, 2, 0), photometric="rgb", planarconfig="separate")
    assert_array_equal(media.values, deep)


def test_min_is_white_tiff(tiff, deep):
    grey = deep[..., 0]
    assert_array_equal(tiff(grey, photometric="miniswhite").values, 65535 - grey)
    ink = grey > 30000
    assert_array_equal(tiff(ink, photometric="miniswhite").values, np.where(ink, 0, 255))


def test_fax_tiff(tmp_path, rgb):
    image = Image.fromarray(rgb[..., 0] > 128)
    image.save(tmp_path / "in.tif", compression="group4")
    assert_array_equal(read_media(tmp_path / "in.tif").values, image.convert("L"))


def test_palette_tiff(tiff, rgb, rng):
    indices, palette = rgb[..., 0], rng.integers(0, 65536, (256, 3), np.uint16)
    assert_array_equal(tiff(indices, colormap=palette.T).values, palette[indices])
    shallow = palette >> 8
    assert_array_equal(tiff(indices, colormap=shallow.T * 257).values, shallow[indices])


def test_twelve_bit_tiff(tmp_path):
    path = tmp_path / "in.tif"
    tifffile.imwrite(path, np.frombuffer(bytes.fromhex("000800fff00100"), "u1")[None])
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags["BitsPerSample"].overwrite(12)
        file.pages[0].tags["ImageWidth"].overwrite(4)
        file.pages[0].tags["StripByteCounts"].overwrite(6)
    media = read_media(path)
    assert media.values.tolist() == [[0, 32776, 65535, 16]]
    assert "4095" in media.notices[0]


def test_premultiplied_tiff(tiff):
    pixels = np.array([[[51, 10, 0, 51], [0, 0, 0, 0]]], np.uint8)
    media = tiff(pixels, photometric="rgb", extrasamples=["assocalpha"])
    assert media.values.tolist() == [[[255, 50, 0, 51], [0, 0, 0, 0]]]
    assert "premultiplied" in media.notices[0]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_cmyk_tiff(tiff, dtype):
    inks = np.array([[[1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 0, 0]]], dtype) * np.iinfo(dtype).max
    media = tiff(inks, photometric="separated")
    assert media.values.tolist() == [[[0, 255, 255], [0, 0, 0], [255, 255, 255]]]
    assert "CMYK is converted" in media.notices[-1]


@pytest.mark.parametrize(
    ("mode", "compression"), [("YCbCr", "jpeg"), ("YCbCr", "tiff_lzw"), ("LAB", "raw")]
)
def test_tiff_in_other_colour_spaces(tmp_path, mode, compression):
    image = Image.new("RGB", (32, 16), (200, 40, 90)).convert(mode)
    image.save(tmp_path / "in.tif", compression=compression, tiffinfo={274: 6})
    expected = np.broadcast_to((200, 40, 90), (32, 16, 3))
    assert_allclose(read_media(tmp_path / "in.tif").values, expected, atol=4)


def test_tiff_pages_and_bands_get_a_notice(tiff, rng):
    cube = rng.integers(0, 256, (5, 6, 7), np.uint8)
    pages = tiff(cube, photometric="minisblack")
    assert_array_equal(pages.values, cube[0])
    assert "first of 5" in pages.notices[0]
    bands = tiff(cube, photometric="minisblack", planarconfig="contig")
    assert_array_equal(bands.values, cube[..., 0])
    assert "1 of 7 channels" in bands.notices[0]


@pytest.mark.parametrize(("low", "high"), [(0, 1), (-300, 9e4), (0, 1e-9), (1e6, 1e6 + 1), (7, 7)])
def test_float_tiff_keeps_its_range(tmp_path, send, low, high):
    pixels = np.linspace(low, high, 20, dtype=np.float32).reshape(4, 5)
    Image.fromarray(pixels).save(tmp_path / "in.tif")
    media, output = send(tmp_path / "in.tif")
    samples = media.layout.to_samples(pixels)
    assert samples.min() >= 0
    assert samples.max() == pytest.approx(1)
    with Image.open(output) as image:
        assert_allclose(np.asarray(image), pixels, rtol=0, atol=1e-12 * high)


@pytest.mark.parametrize(
    ("content", "expected", "notices"),
    [
        (b"P6 1 1 65535\n\x01\x02\x03\x04\xff\xfe", [[[258, 772, 65534]]], 0),
        (b"P3 1 1 65535\n258 # red\n772 65534\n", [[[258, 772, 65534]]], 0),
        (b"P5\n# note\n3 1\n1023\n\x00\x00\x02\x00\x03\xff", [[0, 32800, 65535]], 1),
        (b"P5 3 1 100\n\x00\x14\x64", [[0, 51, 255]], 1),
        (b"P2 2 1 255\n7 255", [[7, 255]], 0),
        (b"P1 2 1\n1 0", [[0, 255]], 0),
    ],
)
def test_netpbm(tmp_path, content, expected, notices):
    (tmp_path / "in").write_bytes(content)
    media = read_media(tmp_path / "in")
    assert (media.values.tolist(), len(media.notices)) == (expected, notices)


def test_lost_depth_in_jpeg_2000_gets_a_notice(tmp_path, rgb, deep):
    for pixels, notices in [(rgb, 0), (deep, 1)]:
        (tmp_path / "in").write_bytes(imagecodecs.jpeg2k_encode(pixels))
        assert len(read_media(tmp_path / "in").notices) == notices


def test_lost_depth_in_avif_gets_a_notice(tmp_path, rgb, deep):
    if ".avif" not in Image.registered_extensions():
        pytest.skip("this Pillow has no AVIF")
    for pixels, bits, notices in [(rgb, 8, 0), (deep >> 6, 10, 1)]:
        (tmp_path / "in").write_bytes(imagecodecs.avif_encode(pixels, bitspersample=bits))
        assert len(read_media(tmp_path / "in").notices) == notices


@pytest.mark.parametrize("format", ["PNG", "TIFF"])
def test_content_decides_not_the_name(tmp_path, rgb, format):
    path = tmp_path / "é [bold] *.WAV"
    Image.fromarray(rgb).save(path, format)
    assert_array_equal(read_media(path).values, rgb)


@pytest.mark.parametrize("format", ["PNG", "JPEG", "TIFF", "GIF", "BMP", "WEBP", "PPM"])
@pytest.mark.parametrize("fraction", [0.05, 0.7])
def test_truncated(tmp_path, rng, refused, format, fraction):
    path = tmp_path / "in"
    Image.fromarray(rng.integers(0, 256, (64, 64, 3), np.uint8)).save(path, format)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * fraction)])
    refused(path, "damaged" if fraction < 0.5 and format != "PPM" else "truncated")


@pytest.mark.parametrize("compression", ["lzw", "jpeg"])
def test_truncated_compressed_tiff(tmp_path, rgb, refused, compression):
    path = tmp_path / "in.tif"
    tifffile.imwrite(path, rgb, compression=compression)
    path.write_bytes(path.read_bytes()[:-20])
    refused(path, "truncated")


def test_not_an_image(tmp_path, refused):
    path = tmp_path / "in.png"
    refused(path, "no such file")
    refused(tmp_path, "folder")
    path.write_bytes(b"")
    refused(path, "empty")
    path.write_text("Some words.\n")
    refused(path, "not an image")


@pytest.mark.parametrize("side", [10_000, 60_000])
def test_too_large_is_refused_from_the_header(tmp_path, refused, side):
    header = struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)
    with (tmp_path / "in.png").open("wb") as file:
        png.write_chunks(file, [(b"IHDR", header), (b"IDAT", b"")])
    refused(tmp_path / "in.png", "100 megapixels")

    tifffile.imwrite(tmp_path / "in.tif", np.zeros((2, 2), np.uint8), metadata=None)
    with tifffile.TiffFile(tmp_path / "in.tif", mode="r+") as file:
        file.pages[0].tags["ImageWidth"].overwrite(side)
        file.pages[0].tags["ImageLength"].overwrite(side)
    refused(tmp_path / "in.tif", "100 megapixels")


def test_an_ordinary_png_loads_no_other_decoder():
    script = (
        "import sys, pathlib, rfcode.media.reading as m, rfcode.media.sample_files as s;"
        "m.read_media(s.locate(pathlib.Path('camera')));"
        "assert not {'tifffile', 'imagecodecs', 'soundfile', 'png'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
