"""Reading the noise that a `ReplayChannel` replays."""

import json
from pathlib import Path

import numpy as np

from rfcode.checks import Floats, InputError
from rfcode.files import PathLike, check_readable
from rfcode.media.reading import read_signal
from rfcode.media.text import read_text
from rfcode.recording.dataset import DATA, META, paths
from rfcode.recording.metadata import SAMPLE_TYPES, require_plain_dataset

MAX_NOISE_SAMPLES = 2**28


def read_noise(file: PathLike) -> Floats:
    """The samples of a mono WAV (full scale is 1), a .npy array or a real SigMF recording.

    >>> np.save("clicks.npy", [0, 0, 3])
    >>> read_noise("clicks.npy")
    array([0., 0., 3.])
    """
    if Path(file).suffix.lower() not in (META, DATA):
        return read_signal(Path(file))
    meta_path, data_path = paths(file)
    text = read_text(meta_path)
    try:
        document = json.loads(text)
        dtype = np.dtype(SAMPLE_TYPES[document["global"]["core:datatype"]])
        require_plain_dataset(document)
    except (ValueError, KeyError, TypeError, RecursionError):
        kinds = ", ".join(SAMPLE_TYPES)
        raise InputError(f"{meta_path}: is not SigMF metadata for one channel of {kinds}") from None
    check_readable(data_path)
    if data_path.stat().st_size > MAX_NOISE_SAMPLES * dtype.itemsize:
        raise InputError(f"{data_path}: has more than the limit of {MAX_NOISE_SAMPLES:,} samples")
    return np.fromfile(data_path, dtype).astype(np.float64)
