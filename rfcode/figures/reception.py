"""Drawing what `demodulate` found."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rfcode.checks import Floats
from rfcode.figures.style import BLUE, ORANGE, literal, new_figure

_POINTS = 1500


def draw_reception(
    sound: NDArray,
    rate: int,
    span: tuple[float, float],
    response: tuple[Floats, NDArray],
    noise: tuple[float, float, Floats],
    pictures: dict[str, NDArray],
) -> Figure:
    """`response` is frequencies and gains. `noise` is two times, and what was removed between."""
    figure = new_figure(13, 8.4)
    rows = figure.add_gridspec(2, height_ratios=(1, 1.5))
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    heard, path, removed = top.subplots(1, 3)
    hertz, gains = response
    _show_spectrogram(heard, sound, rate, span, min(1.4 * hertz[-1], rate / 2))
    stride = -(-len(hertz) // (3 * _POINTS))
    levels = 20 * np.log10(np.abs(gains[::stride]) / np.abs(gains).max() + 1e-9)
    path.plot(hertz[::stride], levels, color=BLUE, linewidth=0.7)
    path.set(title="The path's response", xlabel="frequency (Hz)", ylabel="dB")
    path.set_ylim(max(min(levels.min() - 2, -12), -60), 2)
    pieces = np.array_split(noise[2], _POINTS)
    extremes = np.array([(piece.min(), piece.max()) for piece in pieces])
    removed.plot(
        np.repeat(np.linspace(*noise[:2], _POINTS), 2),
        extremes.ravel(),
        color=ORANGE,
        linewidth=0.7,
    )
    removed.set(
        title="The noise that was removed", xlabel="time (s)", ylabel="in units of the noise's rms"
    )
    for axes, (title, pixels) in zip(bottom.subplots(1, 2), pictures.items(), strict=True):
        axes.imshow(pixels, cmap="gray", vmin=0, vmax=255)
        axes.set_title(literal(title))
        axes.set_axis_off()
    return figure


def _show_spectrogram(
    axes: Axes, sound: NDArray, rate: int, span: tuple[float, float], highest: float
) -> None:
    width = round(200 * rate / highest)
    starts = np.linspace(0, len(sound) - width, _POINTS // 2).astype(int)
    spectra = np.fft.rfft(sound[starts[:, None] + np.arange(width)] * np.hanning(width))
    levels = 20 * np.log10(np.abs(spectra.T) + 1e-9)
    top = np.quantile(levels, 0.999)
    axes.imshow(
        levels,
        origin="lower",
        aspect="auto",
        extent=(0, len(sound) / rate, 0, rate / 2),
        cmap="magma",
        vmin=top - 60,
        vmax=top,
    )
    for time in span:
        axes.axvline(time, color="#56b4e9", linestyle="--", linewidth=1.2)
    axes.set(
        title="The recording, and where the signal was",
        xlabel="time (s)",
        ylabel="frequency (Hz)",
        ylim=(0, highest),
    )
