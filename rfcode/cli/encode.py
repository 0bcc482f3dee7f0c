"""rfcode encode"""

from pathlib import Path
from typing import Annotated

import rfcode
from rfcode.cli import console, options, summaries


def encode(
    file: options.Source,
    output: Annotated[
        Path | None,
        options.option(
            "Options", "The recording to write.", "--output", "-o", show_default="NAME.sigmf-meta"
        ),
    ] = None,
    seed: Annotated[int, options.option("Options", "Seeds the code.")] = 0,
    as_json: options.Json = False,
    code: options.CodeName = None,
    n: options.N = None,
    m: options.M = None,
    generator: options.Generator = None,
    parity_check: options.ParityCheck = None,
    interleave: options.Interleave = False,
    precode: options.Precode = "none",
) -> None:
    """Encode a file as a SigMF recording, to send through a channel of your own."""
    chosen = options.only(options.build_codes(code, n, m, seed, generator, parity_check))
    target = output or f"{Path(file).stem}.sigmf-meta"
    with console.working("encoding") as progress:
        report = rfcode.encode_file(
            file, target, code=chosen, interleave=interleave, precode=precode, progress=progress
        )
    lines: dict[str, str | None] = {
        "Input": summaries.source_line(report),
        "Code": summaries.code_line(report),
        "Samples": "{samples:,} {datatype}, power {transmit_power:.3g}".format(**report),
        "Output": f"{report['output']} and {report['data']}",
    }
    console.show(report, lines, as_json)
