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
from rfcode.decoders.base import Decoder
from rfcode.decoders.registry import label_of, name_of
from rfcode.files import PathLike
from rfcode.link.decoding import Progress
from rfcode.link.transmission import transmit
from rfcode.media import locate, read_media
from rfcode.plotting import check_figure, save_figure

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
    """Draw what each decoder, blind and on the same noise, makes of a picture."""
    from rfcode.link.figures import draw_side_by_side

    check_gallery(file, output)
    codes, channel = codes or [RandomCode(seed=seed)], channel or BernoulliGaussianChannel()
    runs = list(itertools.product(codes, precodes, decoders))
    results = {}
    for done, (code, precode, decoder) in enumerate(runs, 1):
        parts = [
            label_of(name_of(decoder)),
            code.name * (len(codes) > 1),
            precode * (precode != "none"),
        ]
        results[", ".join(filter(None, parts))] = transmit(
            file,
            code=code,
            channel=channel,
            decoder=decoder,
            seed=seed,
            interleave=interleave,
            precode=precode,
        )
        if progress:
            progress(done, len(runs))
    title = f"Input SNR {channel.snr_db:g} dB, impulse rate {channel.impulse_rate:g}"
    figure = draw_side_by_side(results, title)
    if output is not None:
        save_figure(figure, Path(output))
    return figure


def check_gallery(file: PathLike | None, output: PathLike | None) -> None:
    source = None if file is None else locate(Path(file))
    if source is None or read_media(source).layout.kind != "image":
        raise InputError("results can be drawn side by side only for a picture: name one as FILE")
    if output is not None:
        check_figure(Path(output), keep=[source])
