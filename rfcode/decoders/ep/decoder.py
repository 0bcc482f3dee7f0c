"""Expectation propagation, also known as VAMP, OAMP and turbo compressed sensing."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfcode.checks import Flags, Floats, Indices
from rfcode.decoders.ep.coherent import propagate_each
from rfcode.decoders.ep.kernel import (
    ACTIVE,
    IMPULSE,
    LEFTOVER,
    NOISE,
    RATE,
    RIDGE,
    WAIT,
    Settings,
    State,
    filter_residuals,
    read_out,
    weigh_hypotheses,
)
from rfcode.decoders.ep.operators import double_precision, single_precision
from rfcode.decoders.interface import Estimate
from rfcode.decoders.settings import Tunable, setting
from rfcode.numerics.dictionary import Dictionary
from rfcode.numerics.evidence import CERTAIN_PER_ROW, NOISE_FLOOR, block_evidence
from rfcode.numerics.simd import padded, padded_copy


class _Attempt(NamedTuple):
    load: float
    """How many impulses it expects at first, as a share of the checks."""
    noise: float
    """The starting noise variance, as a share of the block's mean square."""
    held: int
    """For this many iterations the noise may not rise, so it cannot absorb the impulses."""
    tolerance: float


@dataclass(frozen=True)
class _Batch:
    unit: Floats
    """Observations of unit mean square."""
    erased: Flags | None

    def __getitem__(self, blocks: Indices) -> "_Batch":
        return _Batch(self.unit[blocks], None if self.erased is None else self.erased[blocks])

    @cached_property
    def erasures(self) -> Indices | int:
        return 0 if self.erased is None else self.erased.sum(axis=1)

    def evidence(self, dictionary: Dictionary, active: Floats, variance: Floats) -> Floats:
        rows, atoms = dictionary.rows - self.erasures, dictionary.atoms - self.erasures
        return block_evidence(rows, atoms, active, variance * rows / dictionary.rows)


# The first attempt suits ordinary blocks. The retry assumes what makes one stall: a crowd.
_FIRST = _Attempt(load=0.3, noise=1e-2, held=0, tolerance=3e-3)
_RETRY = _Attempt(load=0.5, noise=1e-3, held=24, tolerance=3e-4)
_UNBIASED = 1e-9  # the means hardly move while it fades, so they cannot show when it has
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
    held down, and the likelier answer is kept. Where atoms look alike, each gets a variance of
    its own, which is far slower.
    """

    max_iterations: int = setting(200, 1)
    retry: bool = True
    name: ClassVar[str] = "ep"
    matrix_free: ClassVar[bool] = True
    takes_erasures: ClassVar[bool] = True

    def solve(
        self,
        dictionary: Dictionary,
        observations: Floats,
        noise_std: Floats | None,
        erased: Flags | None = None,
    ) -> Estimate | Floats:
        rms = np.sqrt(np.vecdot(observations, observations) / dictionary.rows)
        unit = observations * (1 / rms[:, None])
        # The quick iteration has one variance for all atoms, and needs independent rows.
        rank = dictionary.rows if dictionary.frame else len(dictionary.decomposition[1])
        if dictionary.is_coherent or rank < dictionary.rows:
            return rms[:, None] * propagate_each(dictionary, unit, self.max_iterations)
        batch = _Batch(unit, erased)
        means, learned = self._best_attempt(dictionary, batch)
        shape = len(means), dictionary.atoms
        coefficients, support = np.empty(shape), np.empty(shape, bool)
        # With a frame, the iteration ran on its own columns.
        norms = dictionary.norms if dictionary.frame else np.ones(dictionary.atoms)
        read_out(means, learned, rms, norms, coefficients, support)
        noise, leftover = np.sqrt(learned[:, NOISE]) * rms, learned[:, LEFTOVER] * rms**2
        return Estimate(coefficients, noise, support, leftover)

    def _best_attempt(self, dictionary: Dictionary, batch: _Batch) -> tuple[Floats, Floats]:
        means, learned, scores = self._attempt(dictionary, batch, _FIRST)
        unsure = scores < CERTAIN_PER_ROW * (dictionary.rows - batch.erasures)
        again = np.flatnonzero(unsure & (learned[:, ACTIVE] > 1))
        if self.retry and len(again):
            new_means, new_learned, new_scores = self._attempt(dictionary, batch[again], _RETRY)
            # Only an escape from a stall counts: a second look at the same answer is no better.
            escaped = new_learned[:, NOISE] < learned[again, NOISE] / 2
            better = escaped & (new_scores > np.maximum(scores[again], 0))
            means = means.astype(np.result_type(means, new_means), copy=False)
            means[again[better]], learned[again[better]] = new_means[better], new_learned[better]
        # In white noise there is nothing to find, and the attempt only adds error.
        white = np.full(len(means), dictionary.rows) / (dictionary.rows - batch.erasures)
        idle = learned[:, LEFTOVER] * (1 + 4 / dictionary.rows) > white**2
        means[idle] = 0
        learned[idle, NOISE], learned[idle, LEFTOVER] = white[idle], white[idle] ** 2
        return means, learned

    def _attempt(
        self, dictionary: Dictionary, batch: _Batch, attempt: _Attempt
    ) -> tuple[Floats, Floats, Floats]:
        """Means, learned parameters and evidence, in float64 where float32 is too coarse."""
        means, learned = self._propagate(dictionary, batch, attempt, precise=False)
        quiet = np.flatnonzero(learned[:, NOISE] < _SINGLE_PRECISION_NOISE)
        if len(quiet):
            means = means.astype(np.float64)
            means[quiet], learned[quiet] = self._propagate(
                dictionary, batch[quiet], attempt, precise=True
            )
        return means, learned, batch.evidence(dictionary, learned[:, ACTIVE], learned[:, NOISE])

    def _propagate(
        self, dictionary: Dictionary, batch: _Batch, attempt: _Attempt, precise: bool
    ) -> tuple[NDArray, Floats]:
        operator = dictionary.prepared(double_precision if precise else single_precision)
        floor = NOISE_FLOOR**2 if precise else _SINGLE_PRECISION_NOISE / 10
        settings = Settings(dictionary.rows, dictionary.atoms, _DAMPING, floor)
        blocks, singular = len(batch.unit), operator.singular
        targets = padded_copy(operator.rotate(batch.unit), singular.dtype)
        residuals, images = padded((2, *targets.shape), singular.dtype)
        extrinsic, means, proposals, corrections = padded(
            (4, blocks, dictionary.atoms), singular.dtype
        )
        learned = _first_guesses(dictionary, batch, attempt, float(np.mean(singular**2)))
        arrived = np.ones((1, dictionary.atoms), bool) if batch.erased is None else ~batch.erased
        state = State(targets, residuals, extrinsic, means, arrived.astype(singular.dtype), learned)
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
            busy = busy[
                : weigh_hypotheses(state, settings, busy, attempt.tolerance, corrections, proposals)
            ]
            if not len(busy):
                break
        diverged = learned[:, NOISE] == math.inf
        means[diverged] = learned[diverged, ACTIVE] = 0
        learned[diverged, NOISE] = learned[diverged, LEFTOVER] = 1
        return np.ascontiguousarray(means[:, : dictionary.atoms]), learned


def _first_guesses(dictionary: Dictionary, batch: _Batch, attempt: _Attempt, gain: float) -> Floats:
    learned, lost = np.zeros((len(batch.unit), WAIT + 1)), batch.erasures
    share = (dictionary.rows - lost) / (dictionary.atoms - lost)
    learned[:, RATE] = rate = attempt.load * np.minimum(share, 0.5)
    learned[:, IMPULSE] = 1 / (rate * gain)
    learned[:, NOISE] = learned[:, RIDGE] = attempt.noise
    # Erased values start fitted to the checks. An iteration keeps their share of that bias.
    fading = np.log(np.maximum(lost / dictionary.rows, _UNBIASED))
    learned[:, WAIT] = np.maximum(attempt.held + 1, np.log(_UNBIASED) / fading)
    return learned
