"""What every channel can do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rfcode.checks import Floats, check_integer, check_number, real_array

Seed = int | np.random.Generator | None


class Impulses(NamedTuple):
    values: Floats
    variances: Floats | None
    """Of each sample's impulse, and zero where there is none. None if that is not known."""


ImpulseSource = Callable[[int], Impulses]
"""Gives the impulses of the next so many samples."""


class Sent(NamedTuple):
    received: Floats
    """Erased samples are NaN."""
    impulse_variances: Floats | None
    """The truth that only the oracle may see."""


@dataclass(frozen=True)
class Channel(ABC):
    """y = x + impulses + white Gaussian background, with some samples erased.

    `snr_db` is the paper's input SNR, 20 log10(impulse_std / background std). It does not
    involve the signal. Each sample is erased, and becomes NaN, with probability `erasure_rate`.
    """

    snr_db: float = 40.0
    impulse_rate: float = 0.1
    impulse_std: float = 1.0
    erasure_rate: float = field(default=0.0, kw_only=True)
    name: ClassVar[str]
    knows_impulses: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_number("the SNR in dB", self.snr_db, -100)
        check_number("impulse_rate", self.impulse_rate, 0, 1)
        check_number("impulse_std", self.impulse_std, 1e-30, 1e30)
        check_number("erasure_rate", self.erasure_rate, 0, 1)

    @property
    def noise_std(self) -> float:
        """The standard deviation of the background."""
        return self.impulse_std * 10 ** (-self.snr_db / 20)

    def transmit(self, codewords: ArrayLike, rng: Seed = None) -> Floats:
        """What arrives when `codewords` are sent row after row. `rng` is a seed or a Generator."""
        return self.open(rng)(real_array("codewords", codewords)).received

    def open(self, rng: Seed = None, position: int = 0) -> Callable[[Floats], Sent]:
        """Start a stream, `position` samples into a longer one. Each call of the result sends more.

        Every kind of draw has a generator of its own, so the noise does not depend on how the
        stream is cut, and the impulses do not depend on the SNR.
        """
        if rng is not None and not isinstance(rng, np.random.Generator):
            check_integer("seed", rng, 0)
        seeds = np.random.default_rng(rng).integers(2**63, size=4)
        timing, sizes, background, losses = (np.random.default_rng(seed) for seed in seeds)
        source = self._impulses(timing, sizes, position)

        def send(samples: Floats) -> Sent:
            impulses, variances = source(samples.size)
            received = samples.ravel() + impulses
            if self.noise_std:
                received += self.noise_std * background.standard_normal(samples.size)
            if self.erasure_rate:
                received[losses.random(samples.size) < self.erasure_rate] = math.nan
            shape = samples.shape
            return Sent(
                received.reshape(shape), None if variances is None else variances.reshape(shape)
            )

        return send

    def settings(self) -> dict[str, Any]:
        """The channel's name and parameters, as plain values."""
        numbers = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        return {"channel": self.name, **{name: float(value) for name, value in numbers.items()}}

    @abstractmethod
    def _impulses(
        self, timing: np.random.Generator, sizes: np.random.Generator, position: int
    ) -> ImpulseSource: ...

    def _gaussian(self, sizes: np.random.Generator, hits: ArrayLike) -> Impulses:
        """The sum of `hits` Gaussian impulses in each sample."""
        variances = self.impulse_std**2 * np.asarray(hits, dtype=float)
        struck = np.flatnonzero(hits)
        values = np.zeros(len(variances))
        values[struck] = np.sqrt(variances[struck]) * sizes.standard_normal(len(struck))
        return Impulses(values, variances)
