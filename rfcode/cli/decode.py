"""rfcode decode"""

from pathlib import Path
from typing import Annotated, Any

import rfcode
from rfcode.cli import console, options, summaries

_RANGES_SHOWN = 10


def decode(
    recording: options.RecordingFile,
    output: Annotated[
        Path | None,
        options.option(
            "Options", "Where the file goes.", "--output", "-o", show_default="NAME-decoded.png"
        ),
    ] = None,
    decoder: options.Decoder = "bhta",
    as_json: options.Json = False,
) -> None:
    """Restore the file from a recording, knowing nothing of the noise."""
    with console.working("decoding") as progress:
        report = rfcode.decode_file(recording, output, decoder=decoder, progress=progress)
    lines: dict[str, str | None] = {
        "Input": summaries.source_line(report),
        "Code": summaries.code_line(report),
        "Decoder": summaries.decoder_line(report),
        "Found": _found(report),
        "Unreliable": _unreliable(report),
        "Output": report["output"],
    }
    console.show(report, lines, as_json)
    console.warn_of_unreliable(report["unreliable_blocks"], report["blocks"])


def _found(report: dict[str, Any]) -> str:
    erased = f"erasure rate {report['erasure_rate']:.3g}"
    if report["noise_std"] is None:
        return f"{erased}; no reliable block to measure the noise in"
    return (
        f"impulse rate {report['impulse_rate']:.3g}, noise std {report['noise_std']:.3g}, {erased}"
    )


def _unreliable(report: dict[str, Any]) -> str:
    ranges = report["unreliable_ranges"]
    named = [
        f"{first}" if first == last else f"{first}-{last}" for first, last in ranges[:_RANGES_SHOWN]
    ]
    if len(ranges) > _RANGES_SHOWN:
        named.append("... (--json lists all)")
    count = f"{report['unreliable_blocks']:,} of {report['blocks']:,} blocks"
    return f"{count}: {', '.join(named)}" if named else count
