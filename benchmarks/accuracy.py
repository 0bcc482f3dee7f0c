"""The tables of docs/accuracy.md. Every decoder in a column meets the same noise."""

import numpy as np
from common import print_table

import rfcode
from rfcode.decoders.registry import GENERAL, label_of
from rfcode.simulation.oracle import FAILURE_RATIO, block_errors, oracle_decode

QUICK = ("bhta", "ep", "adaptive", "omp", "bhta-simple", "none")
BLOCKS, FEWER_BLOCKS = 20_000, 2048


def gaps() -> None:
    levels, rows = (20, 30, 40, 60, 120), []
    for name in GENERAL:
        blocks = BLOCKS if name in QUICK else FEWER_BLOCKS
        found = rfcode.compare([name], snr_db=levels, blocks=blocks)
        (crowded,) = rfcode.compare([name], impulse_rate=[0.2], blocks=blocks)
        told = ", told" * (crowded["told"] != "nothing")
        cells = [f"{row['oracle_gap_db']:z.2f}" for row in found]
        rows.append(
            [label_of(name) + told, f"{blocks:,}", *cells, f"{crowded['failure_rate']:.1%}"]
        )
    print_table(
        ["Decoder", "Blocks", *(f"{level} dB" for level in levels), "Failed at impulse rate 0.2"],
        rows,
    )


def flags() -> None:
    code, rows = rfcode.RandomCode(), []
    messages = np.random.default_rng(0).random((BLOCKS, code.n))
    for rate in (0.2, 0.3, 0.45):
        channel = rfcode.BernoulliGaussianChannel(40, rate)
        received, variances = channel.open(1)(code.encode(messages))
        oracle = oracle_decode(code, received, variances, channel.noise_std)
        for name in ("bhta", "ep"):
            decoded = rfcode.decode(code, received, name)
            errors, least = (block_errors(messages, one.messages) for one in (decoded, oracle))
            failed, flagged = errors > FAILURE_RATIO * least, ~decoded.reliable
            counts = (f"{flagged[part].sum():,} of {part.sum():,}" for part in (failed, ~failed))
            rows.append([rate, name, *counts])
    print_table(["Impulse rate", "Decoder", "Failed blocks flagged", "Other blocks flagged"], rows)


def channels_and_codes() -> None:
    independent, bursts = rfcode.BernoulliGaussianChannel, rfcode.GilbertElliottChannel()
    cases = {
        "Defaults": {},
        "Orthogonal code": {"codes": [rfcode.OrthogonalCode()]},
        "Fast code": {"codes": [rfcode.FastCode()]},
        "Impulse rate 0.01": {"channel": independent(40, 0.01)},
        "10% erasures, 5% impulses": {"channel": independent(40, 0.05, erasure_rate=0.1)},
        "Middleton class A": {"channel": rfcode.MiddletonChannel()},
        "Bursts of 200": {"channel": bursts},
        "Bursts of 200, interleaved": {"channel": bursts, "interleave": True},
    }
    rows = []
    for name, settings in cases.items():
        found = rfcode.compare(["bhta", "ep"], blocks=BLOCKS, **settings)
        rows.append(
            [name, *("{output_snr_db:.2f} ({oracle_gap_db:.2f})".format(**row) for row in found)]
        )
    print_table(["Output SNR (gap), dB", "bhta", "ep"], rows)


def hard_codes() -> None:
    rows = []
    for n, m, blocks in (960, 1024, 8192), (15_360, 16_384, 128):
        names = ["bhta", "ep"] if m <= 4096 else ["ep"]
        found = rfcode.compare(
            names, codes=[rfcode.FastCode(n, m)], impulse_rate=[0.003], blocks=blocks
        )
        gaps = {row["decoder"]: f"{row['oracle_gap_db']:.2f}" for row in found}
        rows.append([f"{n:,} / {m:,}", f"{blocks:,}", gaps.get("bhta", "-"), gaps["ep"]])
    print_table(["Gap, dB", "Blocks", "bhta", "ep"], rows)
    maps = {
        "23 to 58 (G3, CENELEC A)": (23, 58, 256, 0.05),
        "33 to 104 (G3, FCC)": (33, 104, 256, 0.03),
        "86 to 182 (PRIME)": (86, 182, 512, 0.05),
        "1 to 64 (low-pass)": (1, 64, 256, 0.03),
    }
    names, rows = ["bhta", "ep", "fbmp", "bcs"], []
    for name, (first, last, m, rate) in maps.items():
        phases = 2 * np.pi * np.outer(np.arange(m), np.arange(first, last + 1)) / m
        code = rfcode.MatrixCode(np.hstack([np.cos(phases), np.sin(phases)]))
        found = rfcode.compare(names, codes=[code], impulse_rate=[rate], blocks=512)
        cells = (
            f"{row['failure_rate']:.1%} ({1e3 * row['seconds_per_block']:.1f})" for row in found
        )
        rows.append([name, m, rate, *cells])
    print_table(["Tones", "m", "Impulse rate", "bhta", "ep", "fbmp, told", "bcs"], rows)


def pictures() -> None:
    long_code = rfcode.FastCode(8192, 16384)
    cases = {
        "Defaults": {},
        "`--decoder ep`": {"decoder": "ep"},
        "`--decoder ep --code fast`": {"decoder": "ep", "code": rfcode.FastCode()},
        "The same, `--precode softcast`": {
            "decoder": "ep",
            "code": rfcode.FastCode(),
            "precode": "softcast",
        },
        "`--decoder ep --code fast -n 8192 -m 16384 --impulse-rate 0.29`": {
            "decoder": "ep",
            "code": long_code,
        },
    }
    rows = []
    for name, settings in cases.items():
        rate, cells = 0.29 if settings.get("code") is long_code else 0.1, []
        for level in (40, 20):
            channel = rfcode.BernoulliGaussianChannel(level, rate)
            report = rfcode.transmit("camera", channel=channel, **settings).report
            written = "exact" if report["identical"] else f"{report['psnr_db']:.1f}"
            cells.append(
                f"{written} ({report['unrounded_psnr_db']:.1f}), {report['failed_blocks']} failed"
            )
        rows.append([name, *cells, f"{report['transmit_power']:.1f}"])
    print_table(["PSNR as written (before rounding), dB", "40 dB", "20 dB", "Transmit power"], rows)


if __name__ == "__main__":
    for table in (pictures, channels_and_codes, flags, hard_codes, gaps):
        table()
