"""The tables of docs/accuracy.md on `error_std`: is the receiver's own estimate honest?"""

import itertools

import numpy as np
from common import Trial, print_table

import rfcode

LENGTHS = (64, 128, 192, 224, 240)
LEVELS = (10, 20, 40, 60)
IMPULSE_RATES = (0, 0.01, 0.03, 0.1, 0.2, 0.3, 0.45)
ERASURE_RATES = (0, 0.05, 0.2, 0.45)
BLOCKS = 400
DECODERS = ("bhta", "ep")


def outcome(code: rfcode.Code, channel: rfcode.Channel, decoder: str, blocks: int) -> tuple:
    """Each block's flag, and its true and estimated mean squared error."""
    messages = np.random.default_rng(0).random((blocks, code.n))
    decoded = rfcode.decode(code, channel.transmit(code.encode(messages), 1), decoder)
    return (
        decoded.reliable,
        np.mean((decoded.messages - messages) ** 2, axis=1),
        decoded.error_std**2,
    )


def grid() -> None:
    rows = []
    for code in (rfcode.RandomCode(n) for n in LENGTHS):
        worst = dict.fromkeys(DECODERS, (0.0, ""))
        for decoder, level, rate, erased in itertools.product(
            DECODERS, LEVELS, IMPULSE_RATES, ERASURE_RATES
        ):
            channel = rfcode.BernoulliGaussianChannel(level, rate, erasure_rate=erased)
            reliable, true, estimated = outcome(code, channel, decoder, BLOCKS)
            share = np.mean(reliable & (true > 9 * estimated))
            worst[decoder] = max(worst[decoder], (share, f"{level} dB, {rate}, {erased}"))
        rows.append(
            [
                f"{code.n} / {code.m}",
                *(f"{share:.2%} ({where})" if share else "0" for share, where in worst.values()),
            ]
        )
    print_table(["Code rate", *(f"`{name}` (SNR, impulses, erasures)" for name in DECODERS)], rows)


def totals() -> None:
    rows = []
    for level, rate in (
        *((level, 0.1) for level in (10, 15, 18, 20, 30, 40, 60)),
        (40, 0.2),
        (40, 0.45),
    ):
        cells = []
        for decoder in DECODERS:
            channel = rfcode.BernoulliGaussianChannel(level, rate)
            reliable, true, estimated = outcome(rfcode.RandomCode(), channel, decoder, 20_000)
            cells += [
                f"{10 * np.log10(estimated.sum() / true.sum()):+z.2f}",
                f"{1 - reliable.mean():.2%}",
            ]
        rows.append([f"{level} dB, {rate}", *cells])
    print_table(
        [
            "SNR, impulse rate",
            *(f"`{name}`{what}" for name in DECODERS for what in (", dB", ", flagged")),
        ],
        rows,
    )


def near_the_limit() -> None:
    """Where `ep` removes part of the noise, but no sparse fit has the evidence to show it."""
    rates, rows = (0.2, 0.25, 0.3, 0.4), []
    for m, level in itertools.product((256, 16_384), (20, 30)):
        code, cells = rfcode.FastCode(m // 2, m), []
        for rate in rates:
            channel = rfcode.BernoulliGaussianChannel(level, rate)
            reliable, true, estimated = outcome(code, channel, "ep", 2**20 // m)
            excess = 10 * np.log10(estimated.sum() / true.sum())
            cells.append(f"{excess:+z.1f} ({1 - reliable.mean():.0%})")
        rows.append([f"{m:,}, {level} dB", *cells])
    print_table(["m, SNR", *(f"Impulse rate {rate}" for rate in rates)], rows)


def alone() -> None:
    """The share that is reliable when each block is decoded by itself."""
    make, rows = rfcode.BernoulliGaussianChannel, []
    cases = {
        "No impulses": (128, make(impulse_rate=0), None, False),
        "The defaults": (128, make(), None, False),
        "Far too many impulses: `-n 240 --impulse-std 10`": (
            240,
            make(impulse_std=10),
            None,
            False,
        ),
        "Failed at impulse rate 0.25": (128, make(impulse_rate=0.25), None, True),
        "The same, told `noise_std`": (128, make(impulse_rate=0.25), 0.01, True),
    }
    for name, (n, channel, told, only_failed) in cases.items():
        trial, cells = Trial(rfcode.RandomCode(n), 4000, channel), []
        for decoder in DECODERS:
            each = [rfcode.decode(trial.code, word, decoder, told) for word in trial.received]
            reliable = np.array([one.reliable for one in each])
            if only_failed:
                reliable = reliable[trial.failed(np.array([one.messages for one in each]))]
            cells.append(f"{reliable.sum():,} of {len(reliable):,}")
        rows.append([name, *cells])
    print_table(["Reliable, decoded alone", *(f"`{name}`" for name in DECODERS)], rows)


if __name__ == "__main__":
    totals()
    near_the_limit()
    alone()
    grid()
