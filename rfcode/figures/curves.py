"""Curves: the rows of a comparison, and the paper's experiments."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rfcode.checks import InputError
from rfcode.decoders.registry import label_of
from rfcode.figures.style import curve_style, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = dict[str, Any]
"""One point of a comparison. A result file may lack columns, or have others."""

PANELS = {
    "snr": ("output_snr_db", "Output SNR, total (dB)"),
    "mean-snr": ("mean_output_snr_db", "Output SNR, mean over blocks (dB)"),
    "gap": ("oracle_gap_db", "Gap to the oracle (dB)"),
    "failures": ("failure_rate", "Share of blocks that failed"),
    "time": ("seconds_per_block", "Time a block, one thread (s)"),
}
_AXES = {"snr_db": "Input SNR (dB)", "impulse_rate": "Impulse rate"}
_DISTINGUISHING = ("code", "precode", "n", "m", "channel", "snr_db", "impulse_rate", "settings_id")


def draw_curves(rows: list[Row], measure: str | None) -> "Figure":
    if measure is not None and measure not in PANELS:
        raise InputError(f"unknown measure {measure!r}; choose from {', '.join(PANELS)}")
    names = [measure] if measure else PANELS
    panels = [
        PANELS[name] for name in names if any(row.get(PANELS[name][0]) is not None for row in rows)
    ]
    if not panels:
        raise InputError(f"the results hold no values for {measure or 'any measure'}")
    swept = max(_AXES, key=lambda name: len({row[name] for row in rows}))
    curves = group_rows(rows, (swept,))
    places = _places(sorted({row[swept] for row in rows}))

    cells = len(panels) + 1
    figure = new_figure(9, 5) if len(panels) == 1 else new_figure(14, 4.3 * math.ceil(cells / 3))
    grid = (
        figure.add_gridspec(1, 2, width_ratios=(2.4, 1))
        if len(panels) == 1
        else figure.add_gridspec(math.ceil(cells / 3), 3)
    )
    for cell, (column, title) in enumerate(panels):
        axes = figure.add_subplot(grid[cell])
        for index, (label, points) in enumerate(curves.items()):
            _draw_curve(axes, [places[row[swept]] for row in points], points, column, index, label)
        _finish(axes, column, places)
        axes.set(xlabel=_AXES[swept], ylabel=title)
    key = figure.add_subplot(grid[len(panels)])
    key.set_axis_off()
    key.legend(
        *axes.get_legend_handles_labels(),
        loc="center left",
        frameon=False,
        handlelength=3.5,
        ncols=1 + len(curves) // 20,
    )
    figure.suptitle(literal(f"{caption(rows, swept)}. Bars are 95% intervals."), fontsize=10)
    return figure


def group_rows(rows: list[Row], swept: tuple[str, ...]) -> dict[str, list[Row]]:
    """The rows of each curve, under a label that names whatever differs between curves."""
    varying = [
        name
        for name in _DISTINGUISHING
        if name not in swept and len({row.get(name) for row in rows}) > 1
    ]
    curves: dict[str, list[Row]] = {}
    for row in rows:
        label = label_of(row["decoder"]) + ", told the noise" * (row.get("told") == "noise level")
        for name in varying:
            if (value := row.get(name)) != "none":
                label += f", {value}" if isinstance(value, str) else f", {name} {value}"
        curves.setdefault(label, []).append(row)
    return {
        label: sorted(points, key=lambda row: row[swept[-1]]) for label, points in curves.items()
    }


def _places(values: list[float]) -> dict[float, float]:
    """Where each swept value stands on the axis: infinity goes a little beyond the rest."""
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    beyond = finite[-1] + max((finite[-1] - finite[0]) / 4, 10)
    return {value: value if math.isfinite(value) else beyond for value in values}


def _draw_curve(
    axes: "Axes", x: list[float], points: list[Row], column: str, index: int, label: str
) -> None:
    value, low, high = (
        np.array([row.get(column + end) for row in points], float) for end in ("", "_low", "_high")
    )
    style = curve_style(index, label)
    if len(x) == 1:
        style.setdefault("marker", "_")
    axes.plot(x, value, label=literal(label), **style)
    if column == "seconds_per_block":
        low = np.maximum(low, value / 10)  # a logarithmic axis has no room for zero
    axes.vlines(x, low, high, color=style["color"], linewidth=1, alpha=0.6)


def _finish(axes: "Axes", column: str, places: dict[float, float]) -> None:
    axes.grid(alpha=0.3)
    # Good decoders differ by tenths of a decibel, and poor ones by tens.
    linear_below = {"oracle_gap_db": 1.0, "failure_rate": 0.01}.get(column)
    if column == "seconds_per_block":
        axes.set_yscale("log")
    elif linear_below:
        axes.set_yscale("symlog", linthresh=linear_below)
        axes.set_ylim(bottom=min(axes.dataLim.ymin, 0) - 0.05 * linear_below)
        low, high = axes.get_ylim()
        ticks = [linear_below * tick for tick in (0, 0.25, 0.5, 1, 2, 5, 10, 20, 50, 100)]
        shown = [tick for tick in ticks if low <= tick <= high]
        if len(shown) > 2:
            axes.set_yticks(shown, [f"{tick:g}" for tick in shown])
        else:
            axes.set_yscale("linear")
    if math.inf in places or len(places) <= 9:
        axes.set_xticks(list(places.values()), [f"{value:g}" for value in places])


def caption(rows: list[Row], swept: str) -> str:
    templates = {
        "code": "{} code",
        "n": "n = {}",
        "m": "m = {}",
        "channel": "{} channel",
        "snr_db": "input SNR {:g} dB",
        "impulse_rate": "impulse rate {:g}",
        "erasure_rate": "erasure rate {:g}",
        "blocks": "{:,} blocks a point",
    }
    parts = [
        template.format(rows[0][name])
        for name, template in templates.items()
        if name != swept and rows[0].get(name) and len({row.get(name) for row in rows}) == 1
    ]
    if any((row.get("blocks") or 0) < (row.get("planned_blocks") or 0) for row in rows):
        parts.append("unfinished")
    return ", ".join(parts)


def draw_lines(x: Sequence[float], curves: dict[str, list[float]], **settings: str) -> "Figure":
    """Plain curves on one panel. `settings` are Matplotlib's, such as `xlabel`."""
    figure = new_figure(8.5, 4.8)
    axes = figure.add_subplot(**settings)
    for index, (label, values) in enumerate(curves.items()):
        axes.plot(x, values, label=label, markevery=-(-len(x) // 12), **curve_style(index, label))
    if len(x) < 9:
        axes.set_xticks(x)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False, handlelength=3.5)
    return figure
