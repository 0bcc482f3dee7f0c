"""A file through a simulated channel, end to end."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rfcode.channels.base import Channel, Sent
from rfcode.channels.memoryless import BernoulliGaussianChannel
from rfcode.checks import Floats
from rfcode.codes.base import Code
from rfcode.codes.dense import RandomCode
from rfcode.decoders.interface import Decoder
from rfcode.decoders.registry import label_of
from rfcode.figures.style import check_figure, save_figure
from rfcode.files import PathLike, check_writable
from rfcode.link.decoding import Progress, within
from rfcode.link.recovery import root_mean_square
from rfcode.link.reports import without_infinity
from rfcode.link.scheme import Receiver, Sender, from_stream, to_stream
from rfcode.media.layout import Layout
from rfcode.media.reading import read_back, read_media
from rfcode.media.sample_files import locate
from rfcode.media.writing import check_format, write_media
from rfcode.numerics.jit import Stopwatch
from rfcode.numerics.threads import serial_blas
from rfcode.simulation import scores
from rfcode.simulation.contender import Contender
from rfcode.simulation.oracle import FAILURE_RATIO, block_errors
from rfcode.simulation.reports import ChannelSettings, TransmitReport, quality


@dataclass(frozen=True, eq=False)
class Transmission:
    """The result of `transmit`. The arrays have the file's own shape and type."""

    report: TransmitReport
    """What `rfcode transmit --json` prints."""
    original: NDArray
    uncorrected: NDArray
    corrected: NDArray
    layout: Layout
    true_errors: Floats
    """What the channel added to the first block: NaN where it erased."""
    estimated_errors: Floats

    def caption(self) -> str:
        return "exact" if self.report["identical"] else quality(self.report, corrected=True)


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

    >>> result = transmit("camera", channel=rfcode.BernoulliGaussianChannel(snr_db=40))
    >>> round(result.report["psnr_db"]), result.corrected.shape
    (54, (512, 512))
    """
    code, channel = code or RandomCode(seed=seed), channel or BernoulliGaussianChannel()
    contender = Contender.of(decoder, code.m, channel)
    source = locate(Path(file))
    media = read_media(source)
    name = f"{source.stem}-recovered{media.layout.default_suffix}" if output is True else output
    target = Path(name) if name else None
    if target:
        check_writable(target, keep=[source])
    if figure is not None:
        check_figure(Path(figure), keep=[source, target])
    sender = Sender(media, code, interleave, precode)
    result = simulate(sender, channel, contender, seed, target, progress)
    result.report["input"] = str(file)
    if figure is not None:
        from rfcode.figures.transmission import draw_transmission

        result.report["figure"] = str(figure)
        versions = {
            "Original": result.original,
            f"Uncorrected: {quality(result.report, corrected=False)}": result.uncorrected,
            f"Corrected by {label_of(contender.name)}: {result.caption()}": result.corrected,
        }
        errors = result.true_errors, result.estimated_errors
        save_figure(draw_transmission(media.layout, versions, *errors), Path(figure))
    return result


def simulate(
    sender: Sender,
    channel: Channel,
    contender: Contender,
    seed: int,
    target: Path | None = None,
    progress: Progress | None = None,
) -> Transmission:
    """`transmit`, once everything is read and checked."""
    scheme, original = sender.scheme, sender.media.values
    code, layout = scheme.code, scheme.layout
    losses = check_format(target, layout) if target else ()
    run = _Run(sender, channel, contender, seed)
    with serial_blas:
        for blocks in scheme.segments:
            run.send(blocks, within(progress, blocks.start, scheme.blocks))
    corrected, uncorrected = run.corrected.values, run.uncorrected.values
    if target:
        write_media(target, layout, [corrected.reshape(-1)])
        corrected = read_back(target, layout) if losses else corrected
    settings: ChannelSettings = without_infinity(channel.settings())
    report: TransmitReport = {
        "input": "",
        "output": str(target) if target else None,
        "figure": None,
        **settings,
        **scheme.settings(),
        "decoder": contender.name,
        "seed": seed,
        "identical": bool(np.array_equal(original, corrected)),
        "psnr_db": scores.psnr(layout, scores.squared_error(layout, original, corrected)),
        "uncorrected_psnr_db": scores.psnr(
            layout, scores.squared_error(layout, original, uncorrected)
        ),
        "ssim": scores.ssim(layout, original, corrected),
        "unrounded_psnr_db": scores.psnr(layout, run.corrected.error),
        "output_snr_db": scores.decibels(run.corrected.signal, run.corrected.error),
        "uncorrected_snr_db": scores.decibels(run.corrected.signal, run.uncorrected.error),
        "oracle_gap_db": scores.decibels(run.error, run.oracle_error),
        "unreliable_blocks": run.unreliable,
        "failed_blocks": run.failed if channel.knows_impulses else None,
        "transmit_power": run.energy / scheme.samples,
        "decode_seconds": run.stopwatch.seconds,
        "notices": [*sender.media.notices, *losses, *code.notices],
    }
    return Transmission(report, original, uncorrected, corrected, layout, *run.first_block)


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

    def push(self, messages: Floats, variances: Floats) -> None:
        for samples in self._receiver.push(messages, variances):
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

    def __init__(self, sender: Sender, channel: Channel, contender: Contender, seed: int) -> None:
        self._sender, self._contender = sender, contender
        self._send, self._noise_std = channel.open(seed), channel.noise_std
        self.corrected, self.uncorrected, self.stopwatch = _Copy(sender), _Copy(sender), Stopwatch()
        self.energy = self.error = self.oracle_error = 0.0
        self.unreliable = self.failed = 0

    def send(self, blocks: slice, progress: Progress | None) -> None:
        scheme, messages = self._sender.scheme, self._sender.messages(blocks)
        code, codewords = scheme.code, scheme.code.encode(messages)
        sent = send_blocks(self._send, codewords, scheme.interleave)
        decoded, oracle = self._contender.run(
            code, sent, self._noise_std, self.stopwatch, progress=progress
        )
        self.corrected.push(decoded.messages, decoded.error_std**2)
        # Uncorrected, erased samples are zero, and softcast takes the whole syndrome for noise.
        words = np.where(np.isfinite(sent.received), sent.received, 0.0)
        noise = root_mean_square(code.syndrome(words)) if scheme.softcast else np.zeros(0)
        self.uncorrected.push(code.invert(words), code.noise_gain * noise**2)
        self.energy += float(np.vdot(codewords, codewords))
        self.unreliable += int(np.sum(~decoded.reliable))
        if oracle:
            errors, least = (block_errors(messages, found.messages) for found in (decoded, oracle))
            self.error += float(errors.sum())
            self.oracle_error += float(least.sum())
            self.failed += int(np.sum(errors > FAILURE_RATIO * least))
        if blocks.start == 0:
            self.first_block = sent.received[0] - codewords[0], decoded.errors[0].copy()
