"""The two ends of a real link. Each returns the report that its command prints as JSON."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rfcode.checks import Floats
from rfcode.codes.base import Code
from rfcode.codes.dense import RandomCode
from rfcode.decoders.interface import Decoder
from rfcode.decoders.registry import resolve
from rfcode.files import PathLike, check_writable
from rfcode.link.decoding import Decoded, Progress, decode_with, within
from rfcode.link.scheme import Receiver, Sender, from_stream, to_stream
from rfcode.media.reading import read_media
from rfcode.media.sample_files import locate
from rfcode.media.writing import check_format, write_media
from rfcode.numerics.jit import Stopwatch
from rfcode.numerics.threads import serial_blas
from rfcode.recording.dataset import Recording, check_target, paths, write_recording
from rfcode.recording.metadata import describe
from rfcode.recording.reports import DecodeReport, EncodeReport


def encode_file(
    file: PathLike,
    output: PathLike,
    *,
    code: Code | None = None,
    interleave: bool = False,
    precode: str = "none",
    progress: Progress | None = None,
) -> EncodeReport:
    """Encode a picture, WAV or .npy file as the SigMF recording `output`.

    >>> encode_file("camera", "tx")["samples"]
    524288
    """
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
        "input": str(file),
        "output": str(paths(output)[0]),
        "data": str(paths(output)[1]),
        **scheme.settings(),
        "datatype": datatype,
        "samples": scheme.samples,
        "transmit_power": energy / scheme.samples,
        "notices": [*media.notices, *scheme.code.notices],
    }


def decode_file(
    recording: PathLike,
    output: PathLike | None = None,
    *,
    decoder: str | Decoder = "bhta",
    progress: Progress | None = None,
) -> DecodeReport:
    """Decode a recording, blind, and write the file. `output` defaults to NAME-decoded.SUFFIX.

    >>> _ = rfcode.encode_file("camera", "tx")
    >>> decode_file("tx", "camera.png")["unreliable_blocks"]
    0
    """
    solver, source = resolve(decoder), Recording.open(recording)
    scheme = source.metadata.scheme
    code, layout = scheme.code, scheme.layout
    solver.check_length(code.m)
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
                decoded = decode_with(solver, code, words, progress=advance)
            findings.add(decoded, blocks.start)
            yield from map(layout.to_values, receiver.push(decoded.messages, decoded.error_std**2))

    write_media(target, layout, values())
    return {
        "input": str(recording),
        "output": str(target),
        **scheme.settings(),
        "decoder": solver.name,
        "impulse_rate": findings.impulses / findings.examined if findings.reliable else None,
        "noise_std": (findings.variance / findings.reliable) ** 0.5 if findings.reliable else None,
        "erasure_rate": findings.erased / scheme.samples,
        "unreliable_blocks": scheme.blocks - findings.reliable,
        "unreliable_ranges": findings.unreliable,
        "decode_seconds": stopwatch.seconds,
        "notices": notices,
    }


class _Findings:
    """What the decoder learned of the channel. Only reliable blocks are believed."""

    def __init__(self) -> None:
        self.unreliable: list[list[int]] = []
        self.erased = self.impulses = self.examined = self.reliable = 0
        self.variance = 0.0

    def add(self, decoded: Decoded, first_block: int) -> None:
        good = decoded.reliable
        self.erased += int(decoded.erasures.sum())
        self.impulses += int(decoded.impulses[good].sum())
        self.examined += int(np.sum(decoded.errors.shape[1] - decoded.erasures[good]))
        self.reliable += int(good.sum())
        self.variance += float(np.sum(decoded.noise_std[good] ** 2))
        edges = first_block + np.flatnonzero(np.diff(~good, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            if self.unreliable and self.unreliable[-1][1] == start - 1:
                self.unreliable[-1][1] = stop - 1
            else:
                self.unreliable.append([start, stop - 1])


def _needs_float64(sender: Sender) -> bool:
    """For the source's depth, or because the code amplifies float32's rounding too much."""
    layout, code = sender.scheme.layout, sender.scheme.code
    worst_error = 4e-6 * code.noise_gain**0.5
    return layout.needs_float64 or worst_error * layout.scale > 0.1


def _length_notices(source: Recording) -> list[str]:
    surplus = source.present - source.metadata.scheme.samples
    if surplus < 0:
        return [
            f"{source.data_path}: the last {-surplus:,} samples are missing, and count as erased"
        ]
    return (
        [f"{source.data_path}: {surplus:,} extra samples at the end are ignored"] if surplus else []
    )
