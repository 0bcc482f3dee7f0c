"""Hard-BHTA: the Bayesian hypothesis testing algorithm of Zayyani, Babaie-Zadeh and Jutten."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rfcode.checks import Flags, Floats
from rfcode.decoders.bhta.kernel import NOISE, decode_blocks
from rfcode.decoders.bhta.search import Block, Problem, Schedule
from rfcode.decoders.interface import Estimate
from rfcode.decoders.settings import Tunable, setting
from rfcode.numerics.dictionary import Dictionary
from rfcode.numerics.evidence import block_evidence
from rfcode.numerics.fits import active_set
from rfcode.numerics.fits.exchange import exchange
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
    is searched further, atoms that look alike are exchanged, and the likeliest fit is kept.
    """

    alpha: float = setting(0.95, *ALPHA_RANGE)
    rerun: bool = True
    name: ClassVar[str] = "bhta"
    takes_erasures: ClassVar[bool] = True

    def solve(
        self,
        dictionary: Dictionary,
        observations: Floats,
        noise_std: Floats | None,
        erased: Flags | None = None,
    ) -> Estimate:
        schedule = Schedule(float(self.alpha), False, MAX_ITERATIONS, bool(self.rerun))
        coefficients, summaries = search(dictionary, observations, schedule, erased=erased)
        noise = summaries[:, NOISE]
        if self.rerun and dictionary.is_coherent:
            _exchange_atoms(dictionary, observations, coefficients, noise)
        return Estimate(coefficients, noise)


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
    ) -> Floats:
        schedule = Schedule(float(self.alpha), True, MAX_ITERATIONS, False)
        # Its support may be far too large, so its residual says little of the noise.
        return search(dictionary, observations, schedule, noise_std)[0]


def coupling(dictionary: Dictionary) -> float:
    """The paper's beta = ||A'A||_F^2 / atoms - 1."""
    return max(float(np.vdot(dictionary.gram, dictionary.gram)) / dictionary.atoms - 1, 0.0)


def search(
    dictionary: Dictionary,
    observations: Floats,
    schedule: Schedule,
    noise_std: Floats | None = None,
    erased: Flags | None = None,
) -> tuple[Floats, Floats]:
    """Run the kernel. Returns the coefficients and a summary row for each block."""
    problem = dictionary.prepared(_problem)
    blocks, atoms = len(observations), dictionary.atoms
    if dictionary.frame is None:
        least_norm, gains = observations @ dictionary.pseudo_inverse.T, np.ones((2, atoms))
        correlations = observations @ dictionary.matrix
    else:  # the pseudo-inverse of a frame is its transpose, so one product serves for both
        least_norm = correlations = dictionary.frame.adjoint(observations)
        gains = np.array([1 / dictionary.norms, dictionary.norms])
    block = Block(
        np.zeros(atoms, np.int64),
        *padded((2, dictionary.rows), np.float64),
        *padded((2, atoms), np.float64),
        *padded((3, atoms), np.float32),
    )
    coefficients, summaries = np.zeros((blocks, atoms)), np.zeros((blocks, 4))
    decode_blocks(
        problem,
        block,
        active_set.allocate(min(dictionary.rows, atoms)),
        schedule,
        observations,
        np.zeros((blocks, 0), bool) if erased is None else erased,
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
        coupling=coupling(dictionary),
        transpose=transpose,
        gram=gram,
        single_gram=padded_copy(dictionary.gram, np.float32),
    )


def _exchange_atoms(
    dictionary: Dictionary, observations: Floats, coefficients: Floats, noise_std: Floats
) -> None:
    """Replace, in place, each fit for which exchanges find a likelier one."""
    other, other_noise, _ = exchange(dictionary, observations, coefficients != 0)
    mean_squares = np.mean(observations**2, axis=1)
    old, new = (
        block_evidence(
            dictionary.rows, dictionary.atoms, (fit != 0).sum(axis=1), noise / mean_squares
        )
        for fit, noise in ((coefficients, noise_std**2), (other, other_noise))
    )
    coefficients[new > old], noise_std[new > old] = (
        other[new > old],
        np.sqrt(other_noise[new > old]),
    )
