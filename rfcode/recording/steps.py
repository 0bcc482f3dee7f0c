"""The three steps of a real link. Each returns the report that its command prints as JSON."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfcode.channels.base import Channel
from rfcode.checks import Floats, real_array
from rfcode.codes.base import Code
from rfcode.codes.dense import RandomCode
from rfcode.decoders.base import Decoder
from rfcode.decoders.recovery import check_length
from rfcode.decoders.registry import name_of, resolve
from rfcode.files import PathLike, check_writable
from rfcode.jit import Stopwatch
from rfcode.link.decoding import Decoded, Progress, decode, within
from rfcode.link.reports import without_infinity
from rfcode.link.scheme import SEGMENT_SAMPLES, Receiver, Sender, from_stream, to_stream
from rfcode.media import check_format, locate, read_media, write_media
from rfcode.recording.dataset import Recording, check_target, paths, write_recording
from rfcode.recording.metadata import describe
from rfcode.threads import serial_blas, slices


def encode_file(
    file: PathLike,
    output: PathLike,
    *,
    code: Code | None = None,
    interleave: bool = False,
    precode: str = "none",
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Encode a picture, WAV or .npy file as the SigMF recording `output`."""
    source = locate(Path(file))
    check_target(output, keep=[source])
    media, energy = read_media(source), 0.0

    def stream() -> Iterator[Floats]:
        nonlocal energy
        for blocks in scheme.segments:
            codewords = scheme.code.encode(sender.messages(blocks))
            energy += float(np.vdot(codewords, codewords))
            yield to_stream(codewords, interleave)
            if progress:
                progress(blocks.stop, scheme.blocks)

    with serial_blas:
        sender = Sender(media, code or RandomCode(), interleave, precode)
        scheme = sender.scheme
        datatype = "rf64_le" if _needs_float64(sender) else "rf32_le"
        write_recording(output, describe(scheme, datatype), stream())
    return {
        **_files(file, output),
        **scheme.settings(),
        "datatype": datatype,
        "samples": scheme.samples,
        "transmit_power": energy / scheme.samples,
        "notices": [*media.notices, *scheme.code.notices],
    }


def apply_channel(
    recording: PathLike,
    output: PathLike,
    channel: Channel,
    *,
    seed: int = 0,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Send a recording's samples through `channel`. The metadata learns nothing of the noise."""
    source = Recording.open(recording)
    check_target(output, keep=[source.meta_path, source.data_path])
    send, parts = channel.open(seed), slices(source.present, SEGMENT_SAMPLES)

    def stream() -> Iterator[Floats]:
        counts = (part.stop - part.start for part in parts)
        for part, samples in zip(parts, source.read(counts), strict=True):
            yield send(real_array("samples", samples)).received
            if progress:
                progress(part.stop, source.present)

    write_recording(output, source.metadata, stream())
    settings = {**without_infinity(channel.settings()), "seed": seed}
    return {**_files(recording, output), **settings, "samples": source.present, "notices": []}


def decode_file(
    recording: PathLike,
    output: PathLike | None = None,
    *,
    decoder: str | Decoder = "bhta",
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Decode a recording, blind, and write the file. `output` defaults to NAME-decoded.SUFFIX."""
    solver, source = resolve(decoder), Recording.open(recording)
    scheme = source.metadata.scheme
    code, layout = scheme.code, scheme.layout
    check_length(decoder, code.m)
    target = Path(output or f"{source.meta_path.stem}-decoded{layout.default_suffix}")
    check_writable(target, keep=[source.meta_path, source.data_path])
    notices = [*_length_notices(source), *check_format(target, layout), *code.notices]
    findings, stopwatch = _Findings(), Stopwatch()

    def values() -> Iterator[NDArray]:
        receiver, segments = Receiver(scheme), scheme.segments
        counts = ((blocks.stop - blocks.start) * code.m for blocks in segments)
        for blocks, samples in zip(segments, source.read(counts), strict=True):
            words = from_stream(samples, code.m, scheme.interleave)
            advance = within(progress, blocks.start, scheme.blocks)
            with stopwatch.running():
                decoded = decode(code, words, solver, progress=advance)
            findings.add(decoded, blocks.start)
            yield from map(layout.to_values, receiver.push(decoded))

    write_media(target, layout, values())
    return {
        "input": str(recording),
        "output": str(target),
        **scheme.settings(),
        "decoder": name_of(decoder),
        **findings.report(scheme.samples),
        "decode_seconds": stopwatch.seconds,
        "notices": notices,
    }


class _Findings:
    """What the decoder learned of the channel. Only reliable blocks are believed."""

    def __init__(self) -> None:
        self._unreliable: list[list[int]] = []
        self._erased = self._impulses = self._examined = self._reliable = 0
        self._variance = 0.0

    def add(self, decoded: Decoded, first_block: int) -> None:
        good = decoded.reliable
        self._erased += int(decoded.erasures.sum())
        self._impulses += int(decoded.impulses[good].sum())
        self._examined += int(np.sum(decoded.errors.shape[1] - decoded.erasures[good]))
        self._reliable += int(good.sum())
        self._variance += float(np.sum(decoded.noise_std[good] ** 2))
        edges = first_block + np.flatnonzero(np.diff(~good, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            if self._unreliable and self._unreliable[-1][1] == start - 1:
                self._unreliable[-1][1] = stop - 1
            else:
                self._unreliable.append([start, stop - 1])

    def report(self, samples: int) -> dict[str, Any]:
        return {
            "impulse_rate": self._impulses / self._examined if self._reliable else None,
            "noise_std": (self._variance / self._reliable) ** 0.5 if self._reliable else None,
            "erasure_rate": self._erased / samples,
            "unreliable_blocks": sum(last - first + 1 for first, last in self._unreliable),
            "unreliable_ranges": self._unreliable,
        }


def _needs_float64(sender: Sender) -> bool:
    """For the source's depth, or because the code amplifies float32's rounding too much."""
    layout, code = sender.scheme.layout, sender.scheme.code
    worst_error = 4e-6 * code.noise_gain**0.5
    return layout.needs_float64 or worst_error * layout.scale > 0.1


def _files(source: PathLike, output: PathLike) -> dict[str, str]:
    meta_path, data_path = paths(output)
    return {"input": str(source), "output": str(meta_path), "data": str(data_path)}


def _length_notices(source: Recording) -> list[str]:
    surplus = source.present - source.metadata.scheme.samples
    if surplus < 0:
        return [
            f"{source.data_path}: the last {-surplus:,} samples are missing, and count as erased"
        ]
    return (
        [f"{source.data_path}: {surplus:,} extra samples at the end are ignored"] if surplus else []
    )
