"""Reading and writing WAV."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from rfcode.checks import InputError
from rfcode.media.layout import Layout, Media
from rfcode.media.limits import check_count
from rfcode.media.scaling import WAV_TYPES, audio_scaling
from rfcode.media.wav_header import build_header, data_bytes, inspect_header


def read_wav(path: Path) -> Media:
    import soundfile

    mask = inspect_header(path)
    # Given a name, soundfile would take one that ends in .raw for a file with no header.
    descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    try:
        with soundfile.SoundFile(descriptor) as sound:
            check_count(sound.frames * sound.channels)
            subtype, notices = sound.subtype, []
            if subtype not in WAV_TYPES:
                subtype = "PCM_16"
                notices.append(f"{sound.subtype_info} audio is decoded and kept as 16-bit PCM")
            dtype = "int16" if subtype == "PCM_U8" else WAV_TYPES[subtype].dtype
            values = _as_stored(sound.read(sound.frames, dtype, always_2d=True), subtype)
            sample_rate, container = sound.samplerate, sound.format
    except soundfile.LibsndfileError as error:
        raise InputError(f"is truncated, damaged or unsupported: {error.error_string}") from None
    check_count(values.size)

    layout = Layout(
        "audio",
        values.shape,
        values.dtype.name,
        *audio_scaling(values, subtype),
        sample_rate=sample_rate,
        subtype=subtype,
        container=container,
        channel_mask=0 if container == "WAV" else mask,
    )
    return Media(values, layout, tuple(notices))


def _as_stored(values: NDArray, subtype: str) -> NDArray:
    """libsndfile gives 8- and 24-bit samples signed, in the top bytes of a wider integer."""
    if subtype in ("PCM_U8", "PCM_24"):
        values >>= 8
    if subtype == "PCM_U8":
        values += 128
        return values.astype(np.uint8)
    return values


def write_wav(file: BinaryIO, layout: Layout, chunks: Iterable[NDArray]) -> None:
    file.write(build_header(layout))
    little_endian = np.dtype(layout.dtype).newbyteorder("<")
    for chunk in chunks:
        data = np.ascontiguousarray(chunk, little_endian).view(np.uint8)
        if layout.subtype == "PCM_24":
            data = data.reshape(-1, 4)[:, :3].ravel()
        file.write(data.data)
    file.write(bytes(data_bytes(layout) % 2))  # a chunk is padded to an even length
