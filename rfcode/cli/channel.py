"""rfcode channel"""

from pathlib import Path
from typing import Annotated

import rfcode
from rfcode.cli import console, options, summaries


def channel(
    recording: options.RecordingFile,
    output: Annotated[
        Path | None,
        options.option(
            "Options",
            "The recording to write.",
            "--output",
            "-o",
            show_default="NAME-rx.sigmf-meta",
        ),
    ] = None,
    seed: Annotated[int, options.option("Options", "Seeds the noise.")] = 0,
    as_json: options.Json = False,
    name: options.ChannelName = None,
    snr: options.Snr = None,
    impulse_rate: options.ImpulseRate = None,
    impulse_std: options.ImpulseStd = 1.0,
    erasure_rate: options.ErasureRate = None,
    burst_length: options.BurstLength = None,
    noise_file: options.NoiseFile = None,
) -> None:
    """Add simulated or recorded noise to a recording."""
    from rfcode.recording.dataset import paths

    target = output or f"{Path(recording).stem}-rx.sigmf-meta"
    options.protect([noise_file], list(paths(target)))
    model = options.build_channel(
        name, snr, impulse_rate, impulse_std, erasure_rate, burst_length, noise_file
    )
    with console.working("adding noise") as progress:
        report = rfcode.apply_channel(recording, target, model, seed=seed, progress=progress)
    lines: dict[str, str | None] = {
        "Input": f"{report['input']} ({report['samples']:,} samples)",
        "Channel": summaries.channel_line(report),
        "Output": f"{report['output']} and {report['data']}",
    }
    console.show(report, lines, as_json)
