"""Simulated audio paths, for the modem's benchmark and tests. Sound is at 48 kHz.

The measured responses and the recorded noises are not part of rfcode. A folder of them has
responses/room.wav, responses/loudspeaker.wav, noise/shrimp-1.wav and noise/fire.ogg.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy.signal
import soundfile
from numpy.typing import NDArray

RATE = 48_000


def band_power(sound: NDArray) -> float:
    """Between 300 and 2,700 Hz, where the SNR is measured."""
    hertz = np.fft.rfftfreq(len(sound), 1 / RATE)
    spectrum = np.fft.rfft(sound)[(hertz >= 300) & (hertz <= 2700)]
    return 2 * np.sum(np.abs(spectrum) ** 2) / len(sound) ** 2


def add_noise(sound: NDArray, snr_db: float, file: Path | str | None = None) -> NDArray:
    """White noise, or a file's samples played at 8 kHz in a loop."""
    if file is None:
        noise = np.random.default_rng(0).standard_normal(len(sound))
    else:
        samples = soundfile.read(file, always_2d=True)[0][:, 0]
        looped = np.resize(samples - samples.mean(), len(sound) // 6 + 1)
        noise = scipy.signal.resample_poly(looped, 6, 1)[: len(sound)]
    return sound + noise * np.sqrt(np.mean(sound**2) / band_power(noise) / 10 ** (snr_db / 10))


def through(sound: NDArray, response: Path) -> NDArray:
    taps, rate = soundfile.read(response, always_2d=True)
    heard = scipy.signal.fftconvolve(sound, scipy.signal.resample_poly(taps[:, 0], RATE, rate))
    return heard[: len(sound)] * sound.std() / heard.std()


def shifted(sound: NDArray, hertz: float) -> NDArray:
    return (
        scipy.signal.hilbert(sound) * np.exp(2j * np.pi * hertz * np.arange(len(sound)) / RATE)
    ).real


def wandering(sound: NDArray, decibels: float, seconds: float) -> NDArray:
    """The gain swings by `decibels` either way."""
    return sound * 10 ** (
        decibels / 20 * np.sin(2 * np.pi * np.arange(len(sound)) / RATE / seconds)
    )


def silenced(sound: NDArray, start: float, seconds: float = 1) -> NDArray:
    times = np.arange(len(sound)) / RATE
    return sound * ((times < start) | (times >= start + seconds))


def clipped(sound: NDArray, share: float) -> NDArray:
    limit = np.quantile(np.abs(sound), 1 - share)
    return sound.clip(-limit, limit)


def converted(sound: NDArray, suffix: str, options: str = "", effects: str = "") -> NDArray:
    """Through a file that sox makes, and back."""
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(f"{folder}/in.wav", 0.7 * sound / np.abs(sound).max(), RATE, "FLOAT")
        for line in (
            f"in.wav {options} made.{suffix} {effects}",
            f"made.{suffix} -r {RATE} -e float -b 32 out.wav",
        ):
            subprocess.run(["sox", "-V1", "-R", *line.split()], cwd=folder, check=True)
        return soundfile.read(f"{folder}/out.wav")[0]


def off_clock(sound: NDArray, ppm: float) -> NDArray:
    """As a recorder whose clock runs fast by so much would store it."""
    return converted(sound, "wav", effects=f"speed {1 / (1 + ppm * 1e-6):.9f}")


def mp3(sound: NDArray) -> NDArray:
    return converted(sound, "mp3", "-C 128")


def mu_law(sound: NDArray) -> NDArray:
    return converted(sound, "wav", "-r 8000 -e mu-law")
