"""Expectation propagation with a variance for each atom, for atoms that look alike.

Each atom's Bernoulli-Gaussian prior is stood in for by a Gaussian, its site. The posterior under
the sites gives each atom a statistic t of variance v that leaves its own site out. The site then
moves so that it has the same effect on t as the true prior has.
"""

import numpy as np
from scipy.special import expit, logit

from rfcode.checks import Floats
from rfcode.numerics.dictionary import Dictionary
from rfcode.numerics.fits.weighted import posterior

_DAMPING = 0.6  # neighbours all move at once, and overshoot together
_STEEPEST = 0.9  # a slope of 1 or more would need a site of negative variance
_LEAST_NOISE = 1e-13  # of the mean square; below it, the covariance has no Cholesky factor
_SETTLED = 0.5  # the summed change of the means, in noise variances
_MOST_ITERATIONS = 60  # the noise can halve 43 times; later, a block only swings between neighbours


def propagate_each(dictionary: Dictionary, unit: Floats, max_iterations: int) -> Floats:
    """The posterior means, for observations of unit mean square."""
    blocks, rows, atoms = len(unit), dictionary.rows, dictionary.atoms
    rate = np.full((blocks, 1), 0.2 * min(rows / atoms, 0.5))
    impulse, noise = rows / (atoms * rate), np.full(blocks, 1e-2)
    means, centres = np.zeros((2, blocks, atoms))
    spreads, busy = np.full((blocks, atoms), rows / atoms), np.arange(blocks)
    for _ in range(min(max_iterations, _MOST_ITERATIONS)):
        misfit = unit[busy] - centres[busy] @ dictionary.transpose
        with np.errstate(all="ignore"):
            found = posterior(dictionary, misfit, spreads[busy], noise[busy])
        solved = np.isfinite(found.log_determinant)
        busy, shift = busy[solved], found.means[solved]
        determined = np.clip(found.determined[solved], 1e-9, 1 - 1e-15)
        t, v = centres[busy] + shift / determined, spreads[busy] * (1 / determined - 1)

        gain = impulse[busy] / (impulse[busy] + v)
        active = expit(logit(rate[busy]) + (np.log(v / (impulse[busy] + v)) + gain * t**2 / v) / 2)
        mean = active * gain * t
        slope = np.clip(active * gain * (1 + (1 - active) * gain * t**2 / v), 1e-6, _STEEPEST)
        spreads[busy] += _DAMPING * (v * slope / (1 - slope) - spreads[busy])
        centres[busy] += _DAMPING * ((mean - slope * t) / (1 - slope) - centres[busy])

        count = np.maximum(active.sum(axis=1, keepdims=True), 1e-3)
        rate[busy] = np.clip(count / atoms, 0.1 / atoms, 0.5)
        power = np.sum(active * gain * (v + gain * t**2), axis=1, keepdims=True)
        impulse[busy] = np.maximum(power / count, _LEAST_NOISE)
        residuals = misfit[solved] - shift @ dictionary.transpose
        level = np.vecdot(residuals, residuals) / np.maximum(rows - determined.sum(axis=1), 1)
        is_falling = level < 0.8 * noise[busy]
        noise[busy] = np.maximum(np.maximum(level, noise[busy] / 2), _LEAST_NOISE)
        change, means[busy] = np.sum((mean - means[busy]) ** 2, axis=1), mean
        busy = busy[(change > _SETTLED * noise[busy]) | (is_falling & (noise[busy] > _LEAST_NOISE))]
        if not len(busy):
            break
    return means
