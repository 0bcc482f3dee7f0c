"""Expectation propagation on one block, with any model of the noise as its denoiser."""

from typing import Protocol

import numpy as np

from rfcode.checks import Flags, Floats
from rfcode.numerics.frames import Frame

_DAMPING = 0.95  # the model changes with each step, and undamped the two chase each other
_STEEPEST = 0.95  # at a slope of 1 the denoiser has added nothing, and u is undefined
_EXACT = 1e-24  # of the syndrome's power, which is 1: only rounding is left
_PROGRESS = 0.99  # three steps that together gain less than this, 0.04 dB, end the search


class Model(Protocol):
    def denoise(self, t: Floats, v: float) -> tuple[Floats, Floats]:
        """The posterior mean and variance of the noise, given t = noise + N(0, v). It learns."""
        ...

    def impulses(self) -> Flags:
        """Where the noise has ten times its steady power."""
        ...


def ordinary_checks(frame: Frame) -> Flags:
    """All but one that measures the noise's mean, as a transform's first output does.

    A coloured model passes a constant unchanged, so it would swing if that check were boosted
    like the others. Nor is it a fair sample of the error.
    """
    return frame.apply(np.ones((1, frame.length)))[0] ** 2 < frame.length / 4


class Search:
    """The model learns the background too, so the checks count as exact.

    The estimate u is kept independent of the checks. Its error is therefore as large in them,
    where it can be measured, as along the codewords, where it does harm.
    """

    def __init__(self, frame: Frame, syndrome: Floats, arrived: Flags, model: Model) -> None:
        self._frame, self._syndrome, self._arrived, self.model = frame, syndrome, arrived, model
        # Erased values were filled in to suit the checks, so they must start somewhere else.
        self._estimate = 3 * np.random.default_rng(0).standard_normal(frame.length) * ~arrived
        self._ordinary = ordinary_checks(frame)
        self._estimate += frame.adjoint((syndrome * ~self._ordinary)[None])[0]
        self.noise, self.misfit = self._estimate, syndrome

    def run(self, shown: Flags, iterations: int, rival: float) -> float:
        """Improve `noise` from the checks `shown`, and return the error that those measure.

        It ends early if, at its present pace, it cannot come near the error `rival`.
        """
        frame, estimate, rows = self._frame, self._estimate, shown.sum()
        share, history = rows / frame.length, [np.inf]
        for left in range(iterations, -1, -1):
            misfit = self._syndrome - frame.apply(estimate[None])[0]
            seen = misfit * (shown & self._ordinary)
            leftover = float(seen @ seen) / rows
            boosted = np.where(self._ordinary, seen / share, misfit)
            if leftover < history[-1]:
                self._estimate, self.misfit = estimate, misfit
            history.append(min(leftover, history[-1]))
            pace = history[-1] / history[-4] if len(history) > 6 else 0.0
            is_hopeless = history[-1] * pace ** (left / 3) > 4 * rival
            if not left or pace > _PROGRESS or is_hopeless or not leftover > _EXACT:
                break
            estimate = self._step(
                estimate, estimate + frame.adjoint(boosted[None])[0], leftover * (1 / share - 1)
            )
        self.noise = self._estimate + frame.adjoint(self.misfit[None])[0]
        return history[-1]

    def _step(self, estimate: Floats, t: Floats, v: float) -> Floats:
        mean, variances = self.model.denoise(t, v)
        mean = np.where(self._arrived, mean, t)  # nothing is known of an erased value but t
        slope = min(float(np.mean(np.where(self._arrived, variances / v, 1.0))), _STEEPEST)
        return estimate + _DAMPING * ((mean - slope * t) / (1 - slope) - estimate)
