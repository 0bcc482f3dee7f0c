"""The tables of docs/accuracy.md and docs/speed.md on real noise.

    python benchmarks/noise.py FOLDER

Every sound file in FOLDER/noise is used, besides some made noises.
"""

import sys
from functools import partial
from pathlib import Path

import numba
import numpy as np
import scipy.signal
from common import best_times, print_table
from scaling import peak_megabytes

import rfcode

M = 2**16


def noises(size: int) -> dict[str, np.ndarray]:
    rng, found = np.random.default_rng(0), {}
    for path in sorted(Path(sys.argv[1], "noise").iterdir()):
        samples = np.resize(rfcode.read_noise(path), size)
        found[path.name] = samples - samples.mean()

    def impulses(rate: float) -> np.ndarray:
        return (rng.random(size) < rate) * rng.standard_normal(size)

    made = {
        "2% impulses that ring": scipy.signal.lfilter([1], [1, -1.6, 0.92], impulses(0.02)),
        "5% impulses and a hum": impulses(0.05) + np.sin(0.0393 * np.arange(size)),
        "Bursts of 50 covering 40%": rfcode.GilbertElliottChannel(
            np.inf, 0.4, burst_length=50
        ).transmit(np.zeros(size), 0),
        "The paper's channel": impulses(0.1),
        "White noise alone": 0,
    }
    return found | {name: noise + 0.01 * rng.standard_normal(size) for name, noise in made.items()}


def removed() -> None:
    code, rows = rfcode.FastCode(M // 2, M), []
    cases = {name: noise.reshape(2, M) for name, noise in noises(2 * M).items()}
    jobs = {name: partial(rfcode.decode, code, words, "adaptive") for name, words in cases.items()}
    jobs["ep"] = partial(rfcode.decode, code, cases["The paper's channel"], "ep")
    times = best_times(jobs, 3)
    for name, words in cases.items():
        none, ep, adaptive = (rfcode.decode(code, words, one) for one in ("none", "ep", "adaptive"))
        errors = [np.mean(one.messages**2) for one in (none, ep, adaptive)]
        levels = 10 * np.log10(
            [
                errors[0] / errors[1],
                errors[0] / errors[2],
                np.mean(adaptive.error_std**2) / errors[2],
            ]
        )
        rows.append(
            [name, *(f"{level:z.1f}" for level in levels), f"{times[name] / times['ep']:.0f}"]
        )
    print_table(
        ["Noise", "`ep`, dB", "`adaptive`, dB", "Its estimate's error, dB", "Its time"], rows
    )
    print(f"`ep` takes {500 * times['ep']:.0f} ms a block on the paper's channel.\n")


def scaling() -> None:
    rows = []
    for m in 2**14, 2**16, 2**18, 2**20:
        job = partial(
            rfcode.decode,
            rfcode.FastCode(m // 2, m),
            noises(m)["2% impulses that ring"],
            "adaptive",
        )
        seconds = best_times({"": job}, 2)[""]
        rows.append([f"{m:,}", f"{1e6 * seconds / m:.1f}", f"{1e6 * peak_megabytes(job) / m:.0f}"])
    print_table(["m", "us a sample", "Bytes a sample"], rows)


if __name__ == "__main__":
    numba.set_num_threads(1)
    removed()
    scaling()
