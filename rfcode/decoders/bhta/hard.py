"""Hard-BHTA: the Bayesian hypothesis testing algorithm of Zayyani, Babaie-Zadeh and Jutten."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rfcode.checks import Floats
from rfcode.decoders.bhta.kernel import ACTIVE, NOISE, Block, Problem, Schedule, decode_blocks
from rfcode.decoders.interface import Estimate
from rfcode.decoders.settings import Tunable, setting
from rfcode.numerics.dictionary import Dictionary
from rfcode.numerics.fits import active_set
from rfcode.numerics.padded_rows import padded_matrices
from rfcode.numerics.simd import padded, padded_copy

ALPHA_RANGE = (0.01, 0.995)
MAX_ITERATIONS = 5000  # enough for the slowest alpha to fall 200 dB


@dataclass(frozen=True)
class Bhta(Tunable):
    """Hard-BHTA with the optimal threshold. It is blind.

    Each iteration tests every atom j on t_j = y_j + a_j'(x - A y), calls it active if

        t_j^2 > v (1 + v / s) ln(((1 - rate) / rate)^2 (1 + s / v)),

    refits the active atoms, and estimates the rate, the impulse variance s and the noise
    variance from the fit. The variance v of t_j is the noise variance plus an interference
    term that shrinks by `alpha`^2 each iteration. With `rerun`, a block that may have stalled
    is searched again more slowly, and the likeliest fit is kept.
    """

    alpha: float = setting(0.95, *ALPHA_RANGE)
    rerun: bool = True
    name: ClassVar[str] = "bhta"

    def solve(
        self, dictionary: Dictionary, observations: Floats, noise_std: Floats | None
    ) -> Estimate:
        schedule = Schedule(float(self.alpha), False, MAX_ITERATIONS, bool(self.rerun))
        return _estimate(*search(dictionary, observations, schedule))


@dataclass(frozen=True)
class SimpleBhta(Tunable):
    """Hard-BHTA whose threshold shrinks by `alpha` each iteration.

    It ends at the optimal threshold for `noise_std` if that is given, and otherwise, as in the
    paper, for noise 40 dB below the impulses.
    """

    alpha: float = setting(0.95, *ALPHA_RANGE)
    name: ClassVar[str] = "bhta-simple"

    def solve(
        self, dictionary: Dictionary, observations: Floats, noise_std: Floats | None
    ) -> Estimate:
        schedule = Schedule(float(self.alpha), True, MAX_ITERATIONS, False)
        return _estimate(*search(dictionary, observations, schedule, noise_std))


def coupling(dictionary: Dictionary) -> float:
    """The paper's beta = ||A'A||_F^2 / atoms - 1."""
    return max(float(np.vdot(dictionary.gram, dictionary.gram)) / dictionary.atoms - 1, 0.0)


def search(
    dictionary: Dictionary,
    observations: Floats,
    schedule: Schedule,
    noise_std: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Run the kernel. Returns the coefficients and a summary row for each block."""
    problem = dictionary.prepared(_problem)
    blocks, atoms = len(observations), dictionary.atoms
    correlations = observations @ dictionary.matrix
    if dictionary.frame is None:
        least_norm, gains = observations @ dictionary.pseudo_inverse.T, np.ones(atoms)
    else:  # the pseudo-inverse of a frame is its transpose, which has just been applied
        least_norm, gains = correlations, dictionary.norms**2
    block = Block(
        np.zeros(atoms, np.int64),
        *padded((2, dictionary.rows), np.float64),
        *padded((2, atoms), np.float64),
        *padded((3, atoms), np.float32),
    )
    coefficients, summaries = np.zeros((blocks, atoms)), np.zeros((blocks, 5))
    decode_blocks(
        problem,
        block,
        active_set.allocate(problem.capacity),
        schedule,
        observations,
        correlations,
        least_norm,
        gains,
        np.zeros(blocks) if noise_std is None else noise_std,
        coefficients,
        summaries,
    )
    return coefficients, summaries


def _problem(dictionary: Dictionary) -> Problem:
    transpose, gram = dictionary.prepared(padded_matrices)
    return Problem(
        rows=dictionary.rows,
        atoms=dictionary.atoms,
        # A larger support could not be told from a fit to the noise.
        capacity=max(int(0.8 * dictionary.rows), 1),
        coupling=coupling(dictionary),
        transpose=transpose,
        gram=gram,
        single_gram=padded_copy(dictionary.gram, np.float32),
    )


def _estimate(coefficients: Floats, summaries: Floats) -> Estimate:
    return Estimate(coefficients, summaries[:, NOISE], summaries[:, ACTIVE])
