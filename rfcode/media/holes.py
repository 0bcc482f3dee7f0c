"""Values that mean "no data". They travel beside the channel, so they come back exactly."""

import math
import zlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rfcode.checks import Flags, InputError

# What GIS, netCDF and instruments write. The extremes of the type count too.
_CUSTOMARY = (-999, -999.9, -9999, -9999.9, -99999, -999999, -32767, -32768, 9999, 99999, 65535)
# How far outside the other values' range one must lie, in widths of that range.
_CUSTOMARY_GAP, _ANY_GAP = 0.5, 1000
_FEWEST = 16  # among fewer values, any may stand apart
_BEYOND_NATURE = 1e30  # a marker even beside a constant


@dataclass(frozen=True)
class Holes:
    """Where a file holds one such value."""

    value: str
    packed: bytes = field(repr=False)
    """One bit for each value that is sent, deflated."""

    @cached_property
    def _bits(self) -> NDArray:
        return np.frombuffer(zlib.decompress(self.packed), np.uint8)

    @property
    def count(self) -> int:
        return int(np.bitwise_count(self._bits).sum())

    def between(self, start: int, stop: int) -> Flags:
        bits = np.unpackbits(self._bits[start // 8 : -(-stop // 8)])
        return bits[start % 8 :][: stop - start].view(bool)


def find_holes(values: NDArray, extra_planes: int = 0) -> tuple[tuple[Holes, ...], NDArray]:
    """NaN, infinities and markers, and the values that remain.

    `extra_planes` with no holes follow along the last axis when the values are sent.
    """
    if values.dtype.itemsize == 1:
        return (), values
    marks, rest = [], values
    if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
        marks, rest = list(np.unique(values[~finite])), values[finite]
        if not rest.size:
            raise InputError("holds only NaN and infinity")
    # The larger extreme first, since it would stretch the range that the other is judged by.
    for extreme in sorted((rest.min(), rest.max()), key=lambda value: -abs(float(value))):
        if _is_marker(extreme, rest):
            marks.append(extreme)
            rest = rest[rest != extreme]
    holes = []
    for mark in marks:
        mask = np.isnan(values) if np.isnan(mark) else values == mark
        if extra_planes:
            mask = np.pad(mask, ((0, 0), (0, 0), (0, extra_planes)))
        holes.append(Holes(repr(mark.item()), zlib.compress(np.packbits(mask).data)))
    return tuple(holes), rest


def _is_marker(extreme: np.generic, values: NDArray) -> bool:
    value, others = float(extreme.item()), values != extreme
    if not others.any():
        return False
    first = values.flat[others.argmax()]
    low, high = (float(end(values, where=others, initial=first)) for end in (np.min, np.max))
    gap, width = max(low - value, value - high), high - low
    limits = (
        np.finfo(values.dtype.name) if values.dtype.kind == "f" else np.iinfo(values.dtype.name)
    )
    customary = [*_CUSTOMARY, float(limits.max), float(limits.min) or math.nan]
    if abs(value) >= _BEYOND_NATURE > max(-low, high):
        return True
    if values.size < _FEWEST:
        return False
    if any(math.isclose(value, other, rel_tol=1e-6) for other in customary):
        return gap > _CUSTOMARY_GAP * width > 0
    return gap > _ANY_GAP * width > 0 and abs(value) > max(-low, high)


def hole_notices(holes: tuple[Holes, ...]) -> list[str]:
    return [
        f"{float(item.value):g} is taken to mean no data ({item.count:,} of the values): it is "
        "kept exactly, outside the channel and the score"
        for item in holes
    ]
