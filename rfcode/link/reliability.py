"""Deciding which blocks to trust, without the truth."""

import numpy as np
from numpy.typing import NDArray

from rfcode.checks import Flags, Floats, Indices
from rfcode.decoders.interface import Estimate
from rfcode.numerics.dictionary import Dictionary
from rfcode.numerics.evidence import CERTAIN_PER_ROW, block_evidence, evidence
from rfcode.numerics.fits.ridge import extend_factor, substitute_back, substitute_forward
from rfcode.numerics.jit import kernel

DIAGNOSIS = np.dtype(
    [
        ("noise_std", float),
        ("active", float),
        ("rows", float),
        ("evidence", float),
        ("kurtosis", float),  # of the back-projected observation, where the evidence is weak
        ("settled", bool),
        ("exact", bool),  # nothing but rounding error was there to explain
    ]
)

_CONVINCING = 8.0  # odds of 3,000 to 1
_NOISE_RATIO = 2.0  # a failed block has three times the noise, and a good one scatters by a tenth
_OVERFITTED_SHARE = 0.45  # a support of half the rows need not be unique
_LARGEST_SUPPORT_SHARE = 0.7  # no decoder finds more, and the rest must measure the noise


def describe(dictionary: Dictionary, observations: Floats, coefficients: Floats) -> Estimate:
    """Complete a bare answer, which may be dense and leave no residual.

    The likeliest least-squares fit on the answer's largest entries gives the noise level. The
    answer is settled if it is near that fit.
    """
    rows = dictionary.rows
    order = np.argsort(-np.abs(coefficients), axis=1)[:, : int(_LARGEST_SUPPORT_SHARE * rows)]
    energies = np.vecdot(observations, observations)
    fits = np.zeros_like(coefficients)
    correlations = observations @ dictionary.matrix
    order = np.ascontiguousarray(order)
    _fit_largest(dictionary.gram, rows, correlations, energies, coefficients, order, fits)
    active = np.count_nonzero(fits, axis=1).astype(float)
    residuals = observations - fits @ dictionary.transpose
    variance = np.vecdot(residuals, residuals) / (rows - active)
    # Ten times the oracle's message error, roughly, is what makes a failed block.
    allowed = 9 * variance * rows + 1e-12 * energies
    settled = np.sum((coefficients - fits) ** 2, axis=1) <= allowed
    return Estimate(coefficients, np.sqrt(variance), active, settled)


def diagnose(dictionary: Dictionary, observations: Floats, rms: Floats, found: Estimate) -> NDArray:
    """One `DIAGNOSIS` record for each block, from that block alone."""
    rows, blocks = dictionary.rows, len(observations)
    active, scores = found.active, found.evidence
    if scores is None:
        scores = block_evidence(rows, dictionary.atoms, active, (found.noise_std / rms) ** 2)
    records = np.zeros(blocks, DIAGNOSIS)
    records["noise_std"], records["active"], records["rows"] = found.noise_std, active, rows
    records["evidence"], records["settled"] = scores, found.settled
    weak = scores < _CONVINCING
    if weak.any():
        records["kurtosis"][weak] = _kurtosis(dictionary, observations[weak] / rms[weak, None])
    return records


def judge(records: NDArray, known_noise: Floats | None) -> Flags:
    """Flag each block of a batch as reliable or not.

    A reliable block is not overfitted, and its noise is near the known level, or else near that
    of the blocks whose sparse fit is beyond doubt. Without such blocks, one with no convincing
    fit holds either no impulse or too many; only the second gives it heavy tails.
    """
    noise, rows, scores = records["noise_std"], records["rows"], records["evidence"]
    candidates = records["settled"] & ~records["exact"]
    convincing = candidates & (scores >= _CONVINCING)
    certain = convincing & (scores >= CERTAIN_PER_ROW * rows)
    plausible = convincing | (candidates & (records["active"] <= _OVERFITTED_SHARE * rows))
    unexplained = ~convincing & ~records["exact"] & (rows > 0)
    level: Floats | float
    if known_noise is not None:
        trusted, level = plausible, known_noise
    elif certain.any():
        trusted, level = plausible, _typical(noise[certain])
    else:
        if convincing.sum() > unexplained.sum():
            trusted = convincing
        else:
            trusted = candidates & _look_gaussian(records[unexplained])
        level = np.median(noise[trusted]) if trusted.any() else 0.0
    # An estimate from few checks scatters more.
    allowance = np.maximum(_NOISE_RATIO, 1 + 6 / np.sqrt(np.maximum(rows - records["active"], 1)))
    return records["exact"] | (trusted & (noise <= allowance * level))


def _typical(noise: Floats) -> float:
    """The median of the quietest group, which holds even when most blocks have failed."""
    return float(np.median(noise[noise <= 3 * np.quantile(noise, 0.1)]))


def _look_gaussian(records: NDArray) -> bool:
    if not len(records):
        return True
    standard_error = np.sqrt(12 / records["rows"].sum())
    return bool(records["kurtosis"].mean() < min(0.04 + 3.5 * standard_error, 0.3))


def _kurtosis(dictionary: Dictionary, observations: Floats) -> Floats:
    """The excess over what white noise would give."""
    if dictionary.frame is None:
        spread = dictionary.pseudo_inverse
        values = observations @ spread.T / np.maximum(np.linalg.norm(spread, axis=1), 1e-300)
    else:
        values = dictionary.frame.adjoint(observations) / dictionary.norms
    squares = values * values
    of_noise = 3 * dictionary.rows / (dictionary.rows + 2)
    return np.mean(squares * squares, axis=1) / np.mean(squares, axis=1) ** 2 - of_noise


@kernel
def _fit_largest(
    gram: Floats,
    rows: int,
    correlations: Floats,
    energies: Floats,
    coefficients: Floats,
    order: Indices,
    out: Floats,
) -> None:
    size = order.shape[1]
    chosen, factor, solution = np.empty(size, np.int64), np.empty((size, size)), np.empty(size)
    for block in range(len(out)):
        count, best_count, best_score, share = 0, 0, 0.0, 1.0
        for atom in order[block]:
            if coefficients[block, atom] == 0:
                break
            chosen[count] = atom
            if extend_factor(gram, chosen, count, 0.0, factor):
                substitute_forward(factor, count, correlations[block, atom], solution)
                share -= solution[count] ** 2 / energies[block]
                count += 1
                # The running share is rounding error below 1e-15.
                score = evidence(rows, len(gram), count, max(share, 1e-15))
                if score > best_score:
                    best_count, best_score = count, score
        substitute_back(factor, best_count, solution)
        for i in range(best_count):
            out[block, chosen[i]] = solution[i]
