"""Expectation propagation, also known as VAMP, OAMP and turbo compressed sensing."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfcode.checks import Floats
from rfcode.decoders.ep.kernel import (
    ACTIVE,
    IMPULSE,
    NOISE,
    RATE,
    RIDGE,
    VARIANCE,
    Settings,
    State,
    filter_residuals,
    weigh_hypotheses,
)
from rfcode.decoders.ep.operators import double_precision, single_precision
from rfcode.decoders.interface import Estimate
from rfcode.decoders.settings import Tunable, setting
from rfcode.numerics.dictionary import Dictionary
from rfcode.numerics.evidence import CERTAIN_PER_ROW, NOISE_FLOOR, block_evidence
from rfcode.numerics.simd import padded, padded_copy


class _Attempt(NamedTuple):
    rate: float
    """The starting impulse rate."""
    noise: float
    """The starting noise variance, as a share of the block's mean square."""
    held: int
    """For this many iterations the noise may not rise, so it cannot absorb the impulses."""
    tolerance: float


# The first attempt suits ordinary blocks. The retry assumes what makes one stall: a crowd.
_FIRST = _Attempt(rate=0.15, noise=1e-2, held=0, tolerance=3e-3)
_RETRY = _Attempt(rate=0.25, noise=1e-3, held=24, tolerance=3e-4)
_DAMPING = 0.95  # undamped, a short block can swing between two answers
_SINGLE_PRECISION_NOISE = 1e-10  # below this, float32's rounding nears the noise


@dataclass(frozen=True)
class Ep(Tunable):
    """BHTA's hypothesis test, on a statistic whose variance is measured. It is blind.

    From u = 0, each iteration forms the unbiased linear MMSE statistic t = u + W (x - A u),
    takes the Bernoulli-Gaussian posterior mean e of each entry given t, and sets
    u = (e - a t) / (1 - a), where a is the mean slope of e in t. That correction keeps the next
    statistic's error independent of the truth. The impulse rate, the impulse variance and the
    noise variance are learned along the way, block by block.

    With `retry`, a block that ends unconvincingly is started again with its noise estimate
    held down, and the likelier answer is kept.
    """

    max_iterations: int = setting(200, 1)
    retry: bool = True
    name: ClassVar[str] = "ep"
    matrix_free: ClassVar[bool] = True

    def solve(
        self, dictionary: Dictionary, observations: Floats, noise_std: Floats | None
    ) -> Estimate:
        rms = np.sqrt(np.vecdot(observations, observations) / dictionary.rows)
        unit = observations * (1 / rms[:, None])
        means, learned, scores = self._attempt(dictionary, unit, _FIRST)
        unsure = scores < CERTAIN_PER_ROW * dictionary.rows
        again = np.flatnonzero(unsure & (learned[:, ACTIVE] > 1))
        if self.retry and len(again):
            new_means, new_learned, new_scores = self._attempt(dictionary, unit[again], _RETRY)
            # Only an escape from a stall counts: a second look at the same answer is no better.
            escaped = new_learned[:, NOISE] < learned[again, NOISE] / 2
            better = escaped & (new_scores > np.maximum(scores[again], 0))
            means[again[better]], learned[again[better]] = new_means[better], new_learned[better]
        means *= rms[:, None]
        rows, atoms, active = dictionary.rows, dictionary.atoms, learned[:, ACTIVE]
        # A failed block spreads itself over many doubtful entries, which makes its noise look
        # low. The statistic's variance is not fooled, so the evidence is taken from that.
        unexplained = learned[:, VARIANCE]
        if dictionary.frame is not None:  # the iteration ran on the frame's own columns
            means *= dictionary.norms
            unexplained = unexplained * rows / atoms
        evidence = block_evidence(rows, atoms, active, unexplained)
        return Estimate(means, np.sqrt(learned[:, NOISE]) * rms, active, evidence=evidence)

    def _attempt(
        self, dictionary: Dictionary, unit: Floats, attempt: _Attempt
    ) -> tuple[Floats, Floats, Floats]:
        """Means, learned parameters and evidence. Float64 is used where float32 is too coarse."""
        single, learned = self._propagate(dictionary, unit, attempt, precise=False)
        means = single.astype(np.float64)
        quiet = learned[:, NOISE] < _SINGLE_PRECISION_NOISE
        if quiet.any():
            means[quiet], learned[quiet] = self._propagate(
                dictionary, unit[quiet], attempt, precise=True
            )
        scores = block_evidence(
            dictionary.rows, dictionary.atoms, learned[:, ACTIVE], learned[:, NOISE]
        )
        return means, learned, scores

    def _propagate(
        self, dictionary: Dictionary, unit: Floats, attempt: _Attempt, precise: bool
    ) -> tuple[NDArray, Floats]:
        operator = dictionary.prepared(double_precision if precise else single_precision)
        floor = NOISE_FLOOR**2 if precise else _SINGLE_PRECISION_NOISE / 10
        settings = Settings(dictionary.rows, dictionary.atoms, _DAMPING, floor)
        blocks, singular = len(unit), operator.singular
        targets = padded_copy(operator.rotate(unit), singular.dtype)
        residuals, images = padded((2, *targets.shape), singular.dtype)
        extrinsic, means, proposals, corrections = padded(
            (4, blocks, dictionary.atoms), singular.dtype
        )
        learned = np.zeros((blocks, 7))
        learned[:, RATE], learned[:, NOISE] = attempt.rate, attempt.noise
        learned[:, IMPULSE] = 1 / (attempt.rate * np.mean(singular**2))
        learned[:, RIDGE] = attempt.noise
        state = State(targets, residuals, extrinsic, means, learned)
        busy = np.arange(blocks)
        for iteration in range(self.max_iterations):
            count, is_held = len(busy), iteration < attempt.held
            if iteration:
                operator.forward(proposals[:count], images[:count])
            limit = attempt.noise if is_held else math.inf
            filter_residuals(state, settings, singular, busy, iteration == 0, limit, images)
            if operator.backward is None:
                corrections = images
            else:
                operator.backward(images[:count], corrections[:count])
            tolerance = 0.0 if is_held else attempt.tolerance
            busy = busy[
                : weigh_hypotheses(state, settings, busy, tolerance, corrections, proposals)
            ]
            if not len(busy):
                break
        diverged = learned[:, NOISE] == math.inf
        means[diverged], learned[diverged, ACTIVE], learned[diverged, NOISE] = 0, 0, 1
        return means[:, : dictionary.atoms], learned
