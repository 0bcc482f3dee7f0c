"""Hard-BHTA as plainly as it can be written. The tests hold the compiled one to it.

In docs/bhta.md, `matrix` is the atoms a_j as columns, `observation` is z, `statistics` is t,
`rate` is rho, and `impulse` is sigma_c^2. Every atom must have length 1. `impulse`, `noise` and
`interference` are all variances.

Equation numbers are the paper's. docs/departures.md gives the reason for each constant,
and for each step that the paper lacks.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from rfcode.checks import Flags, Floats

_MORE_ITERATIONS = 8  # for a support that keeps changing


@dataclass(frozen=True)
class Guess:
    """What one iteration hands to the next."""

    support: Flags
    statistics: Floats
    rate: float
    impulse: float
    residual_energy: float

    def is_contested(self, thresholds: Floats | float) -> bool:
        """Whether any atom is on the wrong side of its threshold."""
        return bool(((np.abs(self.statistics) >= thresholds) != self.support).any())


def bhta(matrix: Floats, observation: Floats, alpha: float = 0.95) -> Floats:
    """The amplitudes after one search.

    A search finds something even in plain noise. So the compiled decoder compares its result with
    no impulses at all, and with further searches if this one stalls, and keeps the likeliest.
    """
    guess = descend(matrix, observation, alpha)
    guess, last_threshold = settle(matrix, observation, guess)
    return weigh(matrix, observation, guess, last_threshold)


def descend(matrix: Floats, observation: Floats, alpha: float) -> Guess:
    """Test and refit under a falling threshold. This is the stage that the paper describes."""
    rows, atoms = matrix.shape
    rate = 0.2
    energy = float(observation @ observation)
    impulse = energy / (atoms * rate)
    noise = impulse / 8**2
    # An atom's squared overlaps with all the others, summed. Its overlap with itself is the 1.
    overlap = np.sum((matrix.T @ matrix) ** 2) / atoms - 1
    interference = overlap * impulse * rate * (atoms - rows) / atoms  # equations (18) and (21)
    # Equation (34). These amplitudes explain z exactly, so they equal their own statistics.
    statistics = np.linalg.pinv(matrix) @ observation
    # They serve only for the first test. No atom is fitted yet, so all the energy is residual.
    guess = Guess(np.zeros(atoms, bool), statistics, rate, impulse, energy)

    overtime = 0
    while overtime <= _MORE_ITERATIONS:
        interference *= alpha**2  # equation (19)
        is_negligible = interference < 0.3**2 * noise
        level = threshold(guess.rate, guess.impulse, noise + interference)
        was_contested = guess.is_contested(level)
        guess = iterate(matrix, observation, guess, np.full(atoms, level))
        # Equation (16). It may only fall, or impulses not yet found would count as noise.
        noise = min(noise, guess.residual_energy / rows)
        if is_negligible and not was_contested:
            break
        overtime += is_negligible
    return guess


def settle(matrix: Floats, observation: Floats, guess: Guess) -> tuple[Guess, float]:
    """Repeat the test with an unbiased estimate of the noise. Also returns the last threshold.

    A fit sees only the part of an atom that the fitted atoms cannot imitate. That part holds a
    share f of the atom's energy. With amplitude c, and noise w of the background's variance:

    - outside the support, the statistic is that part's product with z: t = f c + sqrt(f) w;
    - inside, it is the fitted amplitude, which is that product over f: t = c + w / sqrt(f).

    Both are multiples of u = sqrt(f) c + w: outside, t = sqrt(f) u, and inside, t = u / sqrt(f).
    So `level` is the threshold for u, whose impulses have f times their variance, and the same
    two factors turn it into thresholds for t.

    Each fitted atom takes one of the rows' dimensions, so on average f = 1 - support size / rows.
    """
    rows = len(matrix)
    for _ in range(_MORE_ITERATIONS):
        free_share = 1 - guess.support.sum() / rows
        noise = guess.residual_energy / (rows * free_share)
        level = threshold(guess.rate, guess.impulse * free_share, noise)
        if not guess.support.any():
            break
        for_members, for_others = level / np.sqrt(free_share), level * np.sqrt(free_share)
        thresholds = np.where(guess.support, for_members, for_others)
        was_contested = guess.is_contested(thresholds)
        guess = iterate(matrix, observation, guess, thresholds)
        if not was_contested:
            break
    return guess, level


def weigh(matrix: Floats, observation: Floats, guess: Guess, level: float) -> Floats:
    """The ridge fit, with each amplitude times the probability that it is real: equation (28)."""
    rows = len(matrix)
    free_share = 1 - guess.support.sum() / rows
    noise = guess.residual_energy / (rows * free_share)
    # The log of the two Gaussians' ratio is zero at the threshold, and grows as t^2 / (2 noise).
    log_odds = (guess.statistics**2 * free_share - level**2) / (2 * noise)
    probabilities = expit(log_odds)  # odds / (1 + odds)
    return fit(matrix, observation, guess.support, noise / guess.impulse) * probabilities


def iterate(matrix: Floats, observation: Floats, guess: Guess, thresholds: Floats) -> Guess:
    """Test each atom, refit, and estimate the channel: steps 3 to 5 in docs/bhta.md."""
    support = detect(matrix, observation, guess, thresholds)
    amplitudes = fit(matrix, observation, support)
    residual = observation - matrix @ amplitudes
    # Equation (8). The residual lacks atom j's own part, so its amplitude is added back.
    statistics = amplitudes + matrix.T @ residual
    energy = float(residual @ residual)
    if not support.any():
        return replace(guess, support=support, statistics=statistics, residual_energy=energy)
    rate = min(float(support.mean()), 0.5)  # equation (15)
    impulse = float(np.mean(amplitudes[support] ** 2))  # equation (17)
    return Guess(support, statistics, rate, impulse, energy)


def detect(matrix: Floats, observation: Floats, guess: Guess, thresholds: Floats) -> Flags:
    """Equation (13): the atoms whose statistics pass their thresholds.

    A near-copy of a true atom passes too. So newcomers join one at a time, strongest first, and
    each must still have half its threshold once those before it are fitted.
    """
    passing = np.abs(guess.statistics) >= thresholds
    support = guess.support & passing
    for atom in np.argsort(-np.abs(guess.statistics)):
        if passing[atom] and not guess.support[atom]:
            residual = observation - matrix @ fit(matrix, observation, support)
            support[atom] = abs(matrix[:, atom] @ residual) >= thresholds[atom] / 2
    return support


def threshold(rate: float, impulse: float, variance: float) -> float:
    """Equation (14): the size at which a statistic is as likely an impulse as not."""
    odds = (1 - rate) / rate * np.sqrt((impulse + variance) / variance)
    return np.sqrt(2 * variance * (impulse + variance) / impulse * max(np.log(odds), 0))


def fit(matrix: Floats, observation: Floats, support: Flags, ridge: float = 0.0) -> Floats:
    """Equation (26), where `ridge` is the noise variance over the impulse variance."""
    atoms = matrix[:, support]
    amplitudes = np.zeros(matrix.shape[1])
    normal = atoms.T @ atoms + ridge * np.eye(atoms.shape[1])
    amplitudes[support] = np.linalg.solve(normal, atoms.T @ observation)
    return amplitudes
