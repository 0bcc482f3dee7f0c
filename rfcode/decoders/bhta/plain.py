"""Hard-BHTA as plainly as it can be written. The tests hold `kernel.py` to it.

docs/departures.md gives the reason for each constant, and for each step that the paper lacks.
"""

import numpy as np

from rfcode.checks import Flags, Floats


def threshold(rate: float, impulse: float, variance: float) -> float:
    """The size at which a statistic is as likely an impulse as not."""
    odds = (1 - rate) / rate * np.sqrt((impulse + variance) / variance)
    return np.sqrt(2 * variance * (impulse + variance) / impulse * max(np.log(odds), 0))


def fit(matrix: Floats, observation: Floats, support: Flags, ridge: float = 0.0) -> Floats:
    atoms, amplitudes = matrix[:, support], np.zeros(matrix.shape[1])
    normal = atoms.T @ atoms + ridge * np.eye(atoms.shape[1])
    amplitudes[support] = np.linalg.solve(normal, atoms.T @ observation)
    return amplitudes


def detect(
    matrix: Floats, observation: Floats, support: Flags, statistics: Floats, level: float
) -> Flags:
    """Weak atoms leave. Then candidates join, strongest first, if they keep half the level."""
    passing = np.abs(statistics) >= level
    kept = support & passing
    for atom in np.argsort(-np.abs(statistics)):
        if passing[atom] and not support[atom]:
            residual = observation - matrix @ fit(matrix, observation, kept)
            kept[atom] = abs(matrix[:, atom] @ residual) >= level / 2
    return kept


def bhta(matrix: Floats, observation: Floats, alpha: float = 0.95) -> Floats:
    """One search, with no rerun. `impulse`, `noise` and `interference` are variances."""
    rows, atoms = matrix.shape
    rate = 0.2
    impulse = float(observation @ observation) / (atoms * rate)
    noise = impulse / 64
    beta = np.sum((matrix.T @ matrix) ** 2) / atoms - 1
    interference = beta * impulse * rate * (atoms - rows) / atoms
    statistics, support = np.linalg.pinv(matrix) @ observation, np.zeros(atoms, bool)
    overtime = 0
    while True:
        interference *= alpha**2
        level = threshold(rate, impulse, noise + interference)
        contested = ((np.abs(statistics) >= level) != support).any()
        support = detect(matrix, observation, support, statistics, level)
        amplitudes = fit(matrix, observation, support)
        residual = observation - matrix @ amplitudes
        statistics = amplitudes + matrix.T @ residual
        if support.any():
            rate, impulse = min(support.mean(), 0.5), float(np.mean(amplitudes[support] ** 2))
        noise = min(noise, float(residual @ residual) / rows)
        if interference < 0.3**2 * noise:
            overtime += 1
            if not contested or overtime > 8:
                break
    return fit(matrix, observation, support, np.sum(residual**2) / (rows - support.sum()) / impulse)
