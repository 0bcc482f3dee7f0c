"""Reading and writing .npy."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from rfcode.checks import InputError
from rfcode.media.holes import find_holes, hole_notices
from rfcode.media.layout import Layout, Media
from rfcode.media.limits import check_count
from rfcode.media.scaling import array_scaling, faintness_notices, precision_notices


def read_npy(path: Path) -> Media:
    with path.open("rb") as file:
        _check_header(file, path.stat().st_size)
        file.seek(0)
        values = np.asarray(npy.read_array(file, allow_pickle=False), order="C")
    notices = []
    if values.dtype.itemsize > 8:
        notices.append(f"{values.dtype.name} is reduced to float64")
        if np.isfinite(values).all() and np.abs(values).max() > np.finfo(np.float64).max:
            raise InputError("holds values beyond the range of float64")
        values = values.astype(np.float64)
    holes, present = find_holes(values)
    scaling = array_scaling(present)
    notices += precision_notices(present, scaling.scale) + hole_notices(holes)
    notices += faintness_notices(values, scaling.scale, (item.value for item in holes))
    layout = Layout("array", values.shape, str(values.dtype), *scaling, holes=holes)
    return Media(values, layout, tuple(notices))


def _check_header(file: BinaryIO, file_size: int) -> None:
    major, _ = npy.read_magic(file)
    read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError("holds pickled Python objects, which are never loaded")
    if dtype.kind == "c":
        raise InputError("holds complex numbers; save the real and imaginary parts along an axis")
    if dtype.kind not in "biuf":
        raise InputError(f"holds {'records' if dtype.names else dtype}, not real numbers")
    count = math.prod(shape)
    check_count(count)
    found = (file_size - file.tell()) // dtype.itemsize
    if found < count:
        raise InputError(f"is truncated: it holds {found:,} of {count:,} values")


def write_npy(file: BinaryIO, layout: Layout, chunks: Iterable[NDArray]) -> None:
    header = {"descr": np.dtype(layout.dtype).str, "fortran_order": False, "shape": layout.shape}
    npy.write_array_header_1_0(file, header)
    for chunk in chunks:
        file.write(np.ascontiguousarray(chunk, layout.dtype).view(np.uint8).data)
