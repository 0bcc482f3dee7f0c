"""Measures of quality. Each is None where it is not defined."""

import math

import numpy as np
from numpy.typing import NDArray

from rfcode.media.layout import Layout
from rfcode.numerics.threads import parallel_map, slices

_WINDOW = 7
_TILE = 256


def decibels(power: float, reference: float) -> float | None:
    """10 log10(power / reference)."""
    is_defined = 0 < power < math.inf and 0 < reference < math.inf
    return 10 * (math.log10(power) - math.log10(reference)) if is_defined else None


def squared_error(layout: Layout, original: NDArray, result: NDArray) -> float:
    """Between two sets of a file's values, on the channel's scale."""
    first, second = original.reshape(-1), result.reshape(-1)
    parts = slices(layout.size, 2**20)
    differences = (layout.to_samples(first[p]) - layout.to_samples(second[p]) for p in parts)
    return sum(float(difference @ difference) for difference in differences)


def psnr(layout: Layout, total_squared_error: float) -> float | None:
    if layout.kind != "image":
        return None
    return decibels(layout.peak**2 * layout.size, total_squared_error)


def ssim(layout: Layout, original: NDArray, result: NDArray) -> float | None:
    """scikit-image's SSIM, over overlapping tiles so that it needs little memory."""
    if layout.kind != "image" or min(layout.shape[:2]) < _WINDOW:
        return None
    from skimage.metrics import structural_similarity

    height, width = (side - _WINDOW + 1 for side in layout.shape[:2])

    def tile_sum(tile: tuple[slice, slice]) -> float:
        area = tuple(slice(part.start, part.stop + _WINDOW - 1) for part in tile)
        first, second = (
            np.atleast_3d(layout.to_samples(side[area])) for side in (original, result)
        )
        mean = structural_similarity(first, second, data_range=layout.peak, channel_axis=2)
        return float(mean) * math.prod(part.stop - part.start for part in tile)

    tiles = [(rows, columns) for rows in slices(height, _TILE) for columns in slices(width, _TILE)]
    return sum(parallel_map(tile_sum, tiles)) / (height * width)
