"""Channels, depths and colour spaces of images."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from PIL.Image import Image


def is_grey(shape: tuple[int, ...]) -> bool:
    return shape[2:] in ((), (1,), (2,))


def has_alpha(shape: tuple[int, ...]) -> bool:
    return shape[2:] in ((2,), (4,))


def profile_applies(profile: bytes, shape: tuple[int, ...]) -> bool:
    """Whether this is an ICC profile for the colour space of an image of this shape."""
    space, signature = profile[16:20], profile[36:40]
    return signature == b"acsp" and space == (b"GRAY" if is_grey(shape) else b"RGB ")


def strips(shape: tuple[int, ...]) -> Iterator[slice]:
    """Bands of rows, small enough that a floating-point copy of one costs little."""
    height, width = shape[:2]
    rows = max(1, 2**18 // width)
    return (slice(top, min(top + rows, height)) for top in range(0, height, rows))


def stretch(levels: NDArray, white: int) -> NDArray:
    """Spread the levels from 0 to `white` over the whole range of 8, 16 or 32 bits."""
    dtype = np.min_scalar_type(white)
    peak = np.iinfo(dtype).max
    values = np.empty(levels.shape, dtype)
    for rows in strips(levels.shape):
        values[rows] = np.rint(np.minimum(levels[rows] * (peak / white), peak))
    return values


def stretch_notice(white: int) -> str:
    return f"levels 0 to {white} are stretched to 0 to {np.iinfo(np.min_scalar_type(white)).max}"


def cmyk_to_rgb(image: "Image", profile: bytes | None) -> tuple["Image", str]:
    """Convert through the ICC profile if there is a usable one. Also returns a notice."""
    from PIL import ImageCms

    if profile:
        try:
            srgb = ImageCms.createProfile("sRGB")
            transform = ImageCms.buildTransform(io.BytesIO(profile), srgb, "CMYK", "RGB")
            return transform.apply(image), "CMYK is converted to RGB (sRGB) through its ICC profile"
        except ImageCms.PyCMSError:
            pass
    return image.convert("RGB"), "CMYK is converted to RGB; colours are approximate"
