"""One picture through several decoders, side by side."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rfcode.channels.base import Channel
from rfcode.channels.memoryless import BernoulliGaussianChannel
from rfcode.checks import InputError
from rfcode.codes.base import Code
from rfcode.codes.dense import RandomCode
from rfcode.decoders.interface import Decoder
from rfcode.decoders.registry import label_of
from rfcode.figures.style import check_figure, save_figure
from rfcode.files import PathLike
from rfcode.link.decoding import Progress
from rfcode.link.scheme import Sender
from rfcode.media.layout import Media
from rfcode.media.reading import read_media
from rfcode.media.sample_files import locate
from rfcode.simulation.contender import Contender
from rfcode.simulation.reports import quality
from rfcode.simulation.transmission import simulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def side_by_side(
    file: PathLike,
    decoders: Sequence[str | Decoder],
    output: PathLike | None = None,
    *,
    codes: Sequence[Code] = (),
    precodes: Sequence[str] = ("none",),
    channel: Channel | None = None,
    interleave: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
) -> "Figure":
    """Draw what each decoder, blind and on the same noise, makes of a picture.

    >>> len(side_by_side("camera", ["bhta", "ep"], "side.png").axes)
    4
    """
    from rfcode.figures.transmission import draw_side_by_side

    media = read_picture(file, output)
    codes, channel = codes or [RandomCode(seed=seed)], channel or BernoulliGaussianChannel()
    longest = max(code.m for code in codes)
    contenders = [Contender.of(decoder, longest, channel) for decoder in decoders]
    senders = (Sender(media, code, interleave, name) for code in codes for name in precodes)
    runs, panels = list(itertools.product(senders, contenders)), {"Original": media.values}
    for done, (sender, contender) in enumerate(runs, 1):
        result = simulate(sender, channel, contender, seed)
        report = result.report
        if done == 1:
            panels[f"Uncorrected\n{quality(report, corrected=False)}"] = result.uncorrected
        label = label_of(contender.name) + f", {report['code']}" * (len(codes) > 1)
        label += f", {report['precode']}" * (report["precode"] != "none")
        panels[f"{label}\n{result.caption()}"] = result.corrected
        if progress:
            progress(done, len(runs))
    title = f"Input SNR {channel.snr_db:g} dB, impulse rate {channel.impulse_rate:g}"
    figure = draw_side_by_side(media.layout, panels, title)
    if output is not None:
        save_figure(figure, Path(output))
    return figure


def read_picture(file: PathLike | None, output: PathLike | None) -> Media:
    source = None if file is None else locate(Path(file))
    if source is None or (media := read_media(source)).layout.kind != "image":
        raise InputError("results can be drawn side by side only for a picture: name one as FILE")
    if output is not None:
        check_figure(Path(output), keep=[source])
    return media
