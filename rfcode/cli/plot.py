"""rfcode plot"""

from pathlib import Path
from typing import Annotated

import typer

import rfcode
from rfcode.cli import console


def plot(
    results: Annotated[Path, typer.Argument(help="A CSV file from `rfcode compare`.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A PNG, SVG or PDF file.", show_default="NAME.png"),
    ] = None,
    measure: Annotated[
        str | None, typer.Option(help="Draw one panel: snr, mean-snr, gap, failures or time.")
    ] = None,
) -> None:
    """Draw the curves of a result file again."""
    target = output or Path(f"{results.stem}.png")
    rfcode.plot_results(results, target, measure=measure)
    console.show({}, {"Curves": str(target)}, as_json=False)
