"""A file through a simulated channel, end to end."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfcode import metrics
from rfcode.channels.base import Channel, Sent
from rfcode.channels.memoryless import BernoulliGaussianChannel
from rfcode.checks import Floats, InputError
from rfcode.codes.base import Code
from rfcode.codes.dense import RandomCode
from rfcode.decoders.base import Decoder
from rfcode.decoders.recovery import check_length, root_mean_square
from rfcode.decoders.registry import ORACLE, name_of, resolve
from rfcode.files import PathLike, check_writable
from rfcode.jit import Stopwatch
from rfcode.link.decoding import Decoded, Progress, decode, within
from rfcode.link.oracle import FAILURE_RATIO, block_errors, oracle_decode
from rfcode.link.reports import without_infinity
from rfcode.link.scheme import Receiver, Scheme, Sender, from_stream, to_stream
from rfcode.media import Layout, check_format, locate, read_back, read_media, write_media
from rfcode.plotting import check_figure, save_figure
from rfcode.threads import serial_blas


@dataclass(frozen=True, eq=False)
class Transmission:
    """The result of `transmit`. The arrays have the file's own shape and type."""

    report: dict[str, Any]
    """What `rfcode transmit --json` prints."""
    original: NDArray
    uncorrected: NDArray
    corrected: NDArray
    layout: Layout
    true_errors: Floats
    """What the channel added to the first block: NaN where it erased."""
    estimated_errors: Floats


def transmit(
    file: PathLike,
    output: PathLike | bool = False,
    *,
    code: Code | None = None,
    channel: Channel | None = None,
    decoder: str | Decoder = "bhta",
    seed: int = 0,
    interleave: bool = False,
    precode: str = "none",
    figure: PathLike | None = None,
    progress: Progress | None = None,
) -> Transmission:
    """Encode a picture, WAV or .npy file, send it through `channel`, and decode it blind.

    The result is written to `output` and drawn in `figure`, if those are given; `output=True`
    means NAME-recovered.SUFFIX in the current folder. `seed` drives the channel and the default
    code.
    """
    code, channel = code or RandomCode(seed=seed), channel or BernoulliGaussianChannel()
    check_decoder(decoder, code, channel)
    source = locate(Path(file))
    media = read_media(source)
    layout, original = media.layout, media.values
    name = f"{source.stem}-recovered{layout.default_suffix}" if output is True else output
    target = Path(name) if name else None
    if target:
        check_writable(target, keep=[source])
    if figure is not None:
        check_figure(Path(figure), keep=[source, target])
    losses = check_format(target, layout) if target else ()

    with serial_blas:
        run = _Run(Sender(media, code, interleave, precode), channel, decoder, seed)
        for blocks in run.scheme.segments:
            run.send(blocks, within(progress, blocks.start, run.scheme.blocks))
    corrected, uncorrected = run.corrected.values, run.uncorrected.values
    if target:
        write_media(target, layout, [corrected.reshape(-1)])
        corrected = read_back(target, layout) if losses else corrected

    identical = bool(np.array_equal(original, corrected))
    report = {
        "input": str(file),
        "output": target and str(target),
        "figure": None if figure is None else str(figure),
        **run.scheme.settings(),
        **without_infinity(channel.settings()),
        "decoder": name_of(decoder),
        "seed": seed,
        "identical": identical,
        "psnr_db": metrics.psnr(layout, metrics.squared_error(layout, original, corrected)),
        "uncorrected_psnr_db": metrics.psnr(
            layout, metrics.squared_error(layout, original, uncorrected)
        ),
        "ssim": metrics.ssim(layout, original, corrected),
        **run.measures(),
        "notices": [*media.notices, *losses, *code.notices],
    }
    result = Transmission(report, original, uncorrected, corrected, layout, *run.first_block)
    if figure is not None:
        from rfcode.link.figures import draw_transmission

        save_figure(draw_transmission(result), Path(figure))
    return result


def check_decoder(decoder: str | Decoder, code: Code, channel: Channel) -> None:
    """Refuse, before any work, a decoder that cannot run in this simulation."""
    if decoder != ORACLE:
        resolve(decoder)
        check_length(decoder, code.m)
    elif not channel.knows_impulses:
        raise InputError(f"the {channel.name} channel has no oracle: its impulses are not known")


def send_blocks(send: Callable[[Floats], Sent], codewords: Floats, interleave: bool) -> Sent:
    """One segment through an open channel, and back into blocks."""
    received, variances = send(to_stream(codewords, interleave))
    m = codewords.shape[1]
    return Sent(
        from_stream(received, m, interleave),
        None if variances is None else from_stream(variances, m, interleave),
    )


class _Copy:
    """One reconstruction of the file as it fills, and its error before rounding."""

    def __init__(self, sender: Sender) -> None:
        self._sender, self._receiver, self._filled = sender, Receiver(sender.scheme), 0
        self.values = np.empty_like(sender.media.values)
        self.signal = self.error = 0.0

    def push(self, decoded: Decoded) -> None:
        for samples in self._receiver.push(decoded):
            start, self._filled = self._filled, self._filled + len(samples)
            self.values.reshape(-1)[start : self._filled] = self._sender.media.layout.to_values(
                samples
            )
            truth = self._sender.samples(start, self._filled)
            self.signal += float(truth @ truth)
            truth -= samples
            self.error += float(truth @ truth)


class _Run:
    """The running state of one transmission."""

    def __init__(self, sender: Sender, channel: Channel, decoder: str | Decoder, seed: int) -> None:
        self.scheme: Scheme = sender.scheme
        self.corrected, self.uncorrected = _Copy(sender), _Copy(sender)
        self._sender, self._channel, self._decoder = sender, channel, decoder
        self._send, self._stopwatch = channel.open(seed), Stopwatch()
        self._energy = self._error = self._oracle_error = 0.0
        self._unreliable = self._failed = 0

    def send(self, blocks: slice, progress: Progress | None) -> None:
        code, messages = self.scheme.code, self._sender.messages(blocks)
        codewords = code.encode(messages)
        received, variances = send_blocks(self._send, codewords, self.scheme.interleave)
        oracle = None
        if variances is not None:
            with (self._stopwatch if self._decoder == ORACLE else Stopwatch()).running():
                oracle = oracle_decode(code, received, variances, self._channel.noise_std)
        if oracle and self._decoder == ORACLE:
            decoded = oracle
            if progress:
                progress(len(messages), len(messages))
        else:
            with self._stopwatch.running():
                decoded = decode(code, received, self._decoder, progress=progress)
        self.corrected.push(decoded)
        self.uncorrected.push(_leave_uncorrected(code, received))
        self._energy += float(np.vdot(codewords, codewords))
        self._unreliable += int(np.sum(~decoded.reliable))
        if oracle:
            errors, least = (block_errors(messages, found.messages) for found in (decoded, oracle))
            self._error += float(errors.sum())
            self._oracle_error += float(least.sum())
            self._failed += int(np.sum(errors > FAILURE_RATIO * least))
        if blocks.start == 0:
            self.first_block = received[0] - codewords[0], decoded.errors[0].copy()

    def measures(self) -> dict[str, Any]:
        signal = self.corrected.signal
        return {
            "unrounded_psnr_db": metrics.psnr(self.scheme.layout, self.corrected.error),
            "output_snr_db": metrics.decibels(signal, self.corrected.error),
            "uncorrected_snr_db": metrics.decibels(signal, self.uncorrected.error),
            "oracle_gap_db": metrics.decibels(self._error, self._oracle_error),
            "unreliable_blocks": self._unreliable,
            "failed_blocks": self._failed if self._channel.knows_impulses else None,
            "transmit_power": self._energy / self.scheme.samples,
            "decode_seconds": self._stopwatch.seconds,
        }


def _leave_uncorrected(code: Code, received: Floats) -> Decoded:
    """e_hat = 0, with zeros for erased samples, and the whole syndrome taken for noise."""
    words = np.where(np.isfinite(received), received, 0.0)
    noise_std, nothing = root_mean_square(code.syndrome(words)), np.zeros(len(words), np.int64)
    return Decoded(
        code.invert(words), np.zeros(words.shape), nothing == 0, noise_std, nothing, nothing
    )
