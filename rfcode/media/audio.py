"""Reading sound, and writing WAV."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from rfcode.checks import InputError
from rfcode.media.layout import Layout, Media
from rfcode.media.limits import check_count
from rfcode.media.scaling import WAV_TYPES, audio_scaling, faintness_notices
from rfcode.media.wav_header import build_header, data_bytes, finished, inspect_header

_LOSSY = ("VORBIS", "OPUS", "MPEG")
_FRAMES_A_READ = 2**20


def read_sound(path: Path, is_wav: bool) -> Media:
    """Any format that libsndfile knows. Its layout is that of the WAV that will hold it."""
    import soundfile

    mask, notices = 0, []
    source: io.BytesIO | int | None = None
    if is_wav:
        header = inspect_header(path)
        mask = header.mask
        if header.is_unfinished:
            source = io.BytesIO(finished(path, header))
            notices.append("the header was never finished; all the sound after it is read")
    try:
        # Given a name, soundfile would take one that ends in .raw for a file with no header.
        with soundfile.SoundFile(
            source or os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        ) as sound:
            subtype, is_lossy = sound.subtype, sound.subtype.startswith(_LOSSY)
            if subtype not in WAV_TYPES:
                subtype, kept = ("FLOAT", "floats") if is_lossy else ("PCM_16", "16-bit PCM")
                notices.append(f"{sound.subtype_info} audio is decoded and kept as {kept}")
            dtype = "int16" if subtype == "PCM_U8" else WAV_TYPES[subtype].dtype
            values = _as_stored(_read_frames(sound, dtype, is_lossy), subtype)
            sample_rate, container = sound.samplerate, sound.format if is_wav else "WAV"
    except soundfile.LibsndfileError as error:
        raise InputError(f"is truncated, damaged or unsupported: {error.error_string}") from None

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
    return Media(values, layout, (*notices, *faintness_notices(values.ravel(), layout.scale)))


def _read_frames(sound: Any, dtype: str, is_lossy: bool) -> NDArray:
    if sound.frames < 2**62:
        check_count(sound.frames * sound.channels)
        values = sound.read(sound.frames, dtype, always_2d=True)
        if len(values) < sound.frames and not is_lossy:  # whose length may be an estimate
            raise InputError(f"is truncated: it holds {len(values):,} of {sound.frames:,} frames")
    else:  # written to a pipe, so its length is not stated
        sound.seekable = lambda: False  # or soundfile would seek after each read, and fail
        pieces = [sound.read(_FRAMES_A_READ, dtype, always_2d=True)]
        while len(pieces[-1]):
            check_count(len(pieces) * pieces[0].size)
            pieces.append(sound.read(_FRAMES_A_READ, dtype, always_2d=True))
        values = np.concatenate(pieces)
    check_count(values.size)
    return values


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
