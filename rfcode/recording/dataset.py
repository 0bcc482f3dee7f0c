"""A recording's pair of files, read and written as a stream."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rfcode.checks import Floats, InputError
from rfcode.files import PathLike, check_readable, check_writable, replacing
from rfcode.recording.metadata import SAMPLE_TYPES, Metadata, read_metadata

META, DATA = ".sigmf-meta", ".sigmf-data"
_LEAST_SHARE = 0.01


def paths(name: PathLike) -> tuple[Path, Path]:
    """The metadata and data files, from the name of either, or from their common stem."""
    path = Path(name)
    if path.suffix.lower() in (META, DATA):
        stem = str(path.with_suffix(""))
    elif path.suffix.lower() == ".sigmf":
        raise InputError(f"{path}: SigMF archives are not supported; use a {META} file")
    else:
        stem = str(path)
    return Path(stem + META), Path(stem + DATA)


def check_target(name: PathLike, *, keep: Iterable[Path]) -> None:
    inputs = list(keep)
    for path in paths(name):
        check_writable(path, keep=inputs)


def write_recording(name: PathLike, metadata: Metadata, chunks: Iterable[Floats]) -> None:
    """Write both files, and put them in place only when both are whole."""
    meta_path, data_path = paths(name)
    fields = {k: v for k, v in metadata.document["global"].items() if k != "core:sha512"}
    with replacing(meta_path) as meta, replacing(data_path) as data:
        meta.write_text(json.dumps({**metadata.document, "global": fields}, indent=2) + "\n")
        with data.open("wb") as file, np.errstate(over="ignore"):  # too large becomes an erasure
            for chunk in chunks:
                file.write(chunk.astype(SAMPLE_TYPES[metadata.datatype]).data)


@dataclass(frozen=True)
class Recording:
    metadata: Metadata
    meta_path: Path
    data_path: Path
    present: int
    """How many samples the data file holds."""

    @classmethod
    def open(cls, name: PathLike) -> "Recording":
        meta_path, data_path = paths(name)
        if Path(name).is_file() and Path(name) not in (meta_path, data_path):
            raise InputError(
                f"{name}: is not a recording; name the {META} file that `encode` wrote"
            )
        metadata = read_metadata(meta_path)
        check_readable(data_path)
        itemsize = np.dtype(SAMPLE_TYPES[metadata.datatype]).itemsize
        present, expected = data_path.stat().st_size // itemsize, metadata.scheme.samples
        if present < _LEAST_SHARE * expected:
            raise InputError(
                f"{data_path}: holds {present:,} samples, under 1% of the expected {expected:,}"
            )
        if present == 2 * expected and itemsize == 4:
            raise InputError(
                f"{data_path}: is exactly twice its length, as if written as float64 or complex; "
                f"write {metadata.datatype}, or change core:datatype"
            )
        return cls(metadata, meta_path, data_path, present)

    def read(self, counts: Iterable[int]) -> Iterator[NDArray]:
        """The next so many samples, in their stored type. Those beyond the end are NaN."""
        dtype = np.dtype(SAMPLE_TYPES[self.metadata.datatype])
        with self.data_path.open("rb") as file:
            for count in counts:
                samples = np.fromfile(file, dtype, count)
                yield np.pad(samples, (0, count - len(samples)), constant_values=np.nan)
