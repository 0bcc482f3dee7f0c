"""The yardstick that corrects nothing."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rfcode.checks import Floats
from rfcode.decoders.interface import Estimate
from rfcode.numerics.dictionary import Dictionary


@dataclass(frozen=True)
class NoCorrection:
    """Always zero: the whole observation is taken for noise."""

    name: ClassVar[str] = "none"
    matrix_free: ClassVar[bool] = True

    def solve(
        self, dictionary: Dictionary, observations: Floats, noise_std: Floats | None
    ) -> Estimate:
        blocks = len(observations)
        rms = np.linalg.norm(observations, axis=1) / np.sqrt(dictionary.rows)
        coefficients = np.zeros((blocks, dictionary.atoms))
        return Estimate(coefficients, rms)
