"""Draws the pictures of bhta.md, from that page's own example: python docs/bhta_figures.py"""

import re
from pathlib import Path

import numpy as np
from scipy.stats import norm

from rfcode.decoders.bhta.plain import threshold
from rfcode.figures.style import BLUE, ORANGE, new_figure, save_figure

DOCS = Path(__file__).parent
SHOWN_ITERATIONS = 1, 14, 50


def run_example() -> dict:
    names: dict = {}
    for code in re.findall(r"```python\n(.*?)```", (DOCS / "bhta.md").read_text(), re.DOTALL):
        exec(code, names)
    return names


def stems(axes, values, title: str, xlabel: str, colour: str = BLUE) -> None:
    axes.vlines(range(len(values)), 0, values, color=colour)
    axes.plot(values, ".", color=colour)
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.set(title=title, xlabel=xlabel, ylabel="value")


def draw_block(example: dict) -> None:
    figure = new_figure(9, 4.6)
    (message, received), (noise, syndrome) = figure.subplots(2, 2)
    stems(message, example["s"], "The message s", "value's number")
    stems(received, example["y"], "The received word y: where are the impulses?", "sample")
    stems(noise, example["e"] + example["v"], "What the channel added: e + v", "sample", ORANGE)
    stems(syndrome, example["z"], "The syndrome z = H y", "check")
    save_figure(figure, DOCS / "figures/bhta-block.png")


def draw_test() -> None:
    rate, impulse_std, error_std = 0.1, 1.0, 0.2
    level = threshold(rate, impulse_std**2, error_std**2)
    t = np.linspace(-2, 2, 801)
    figure = new_figure(7, 3.2)
    axes = figure.subplots()
    axes.semilogy(t, (1 - rate) * norm.pdf(t, 0, error_std), color=BLUE, label="no impulse")
    with_impulse = rate * norm.pdf(t, 0, np.hypot(impulse_std, error_std))
    axes.semilogy(t, with_impulse, color=ORANGE, label="an impulse")
    axes.vlines([-level, level], 1e-3, 4, "black", "dashed", label=f"threshold, {level:.2f}")
    axes.set(xlabel="statistic t", ylabel="probability times density", ylim=(1e-3, 4))
    axes.set_title("The threshold is where both explanations are equally likely")
    axes.legend()
    save_figure(figure, DOCS / "figures/bhta-test.png")


def draw_search(example: dict) -> None:
    steps, hit = example["steps"], np.flatnonzero(example["e"])
    sizes = np.abs(steps.statistics)
    iterations = np.arange(1, len(sizes) + 1)
    figure = new_figure(9, 6)
    top, bottom = figure.subfigures(2)
    axes = top.subplots()
    clean = axes.semilogy(iterations, np.delete(sizes, hit, 1), color="silver", linewidth=0.7)
    for sample, dashes in zip(hit, ("solid", "dashdot", "dotted"), strict=True):
        axes.semilogy(iterations, sizes[:, sample], color=ORANGE, linestyle=dashes)
        end = iterations[-1], sizes[-1, sample]
        axes.annotate(f"sample {sample}", end, (0, 4), textcoords="offset points", ha="right")
    (level,) = axes.semilogy(iterations, steps.thresholds, "k--")
    axes.legend(
        [clean[0], level], ["samples with no impulse", "threshold"], loc="upper center", ncols=2
    )
    axes.set(xlabel="iteration", ylabel="size of the statistic", ylim=(3e-3, 10))
    axes.set_title("Each impulse that is found takes its interference out of the other statistics")
    for axes, iteration in zip(bottom.subplots(1, 3, sharey=True), SHOWN_ITERATIONS, strict=True):
        row = sizes[iteration - 1]
        axes.bar(range(len(row)), row, color="silver", log=True)
        axes.bar(hit, row[hit], color=ORANGE)
        axes.axhline(steps.thresholds[iteration - 1], color="black", linestyle="--")
        axes.set(title=f"Iteration {iteration}", xlabel="sample", ylim=(3e-3, 4))
    bottom.axes[0].set_ylabel("size of the statistic")
    save_figure(figure, DOCS / "figures/bhta-search.png")


if __name__ == "__main__":
    example = run_example()
    draw_block(example)
    draw_test()
    draw_search(example)
