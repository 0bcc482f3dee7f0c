"""Sparse recovery with any decoder: the work that is the same for all of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rfcode.checks import Flags, Floats, InputError, finite_array
from rfcode.decoders.bhta.hard import Bhta
from rfcode.decoders.interface import Decoder, Estimate
from rfcode.decoders.registry import Solver, resolve
from rfcode.link.reliability import DIAGNOSIS, describe, diagnose, judge
from rfcode.numerics.dictionary import Dictionary
from rfcode.numerics.evidence import NOISE_FLOOR
from rfcode.numerics.threads import parallel_map, serial_blas, slices

# Fixed, so that results do not depend on the number of threads.
_CHUNK_SAMPLES = 2**16
_ORDINARY_SCALES = (1e-30, 1e30)


@dataclass(frozen=True)
class Recovered:
    """The result of `recover`.

    >>> rfcode.recover(np.eye(4, 6), np.zeros((5, 4))).coefficients.shape
    (5, 6)
    """

    coefficients: Floats
    """(..., atoms)"""
    reliable: Flags
    """One flag a block."""
    noise_std: Floats
    """The noise level found in each block."""


def recover(
    dictionary: ArrayLike | Dictionary,
    observations: ArrayLike,
    decoder: str | Decoder = "bhta",
    noise_std: ArrayLike | None = None,
) -> Recovered:
    """Find sparse $y$ with $x = A y + v$, for each observation $x$ and white noise $v$.

    `dictionary` is A, (rows, atoms), of full row rank and with columns of any norm; pass a
    `Dictionary` to prepare it once for many calls. `observations` is (..., rows). `noise_std`
    is one number or one a block, if it is known.

    >>> dictionary = np.random.default_rng(0).standard_normal((20, 40))
    >>> found = recover(dictionary, 3 * dictionary[:, 7])
    >>> np.flatnonzero(found.coefficients), found.coefficients[7].round(9)
    (array([7]), np.float64(3.0))
    """
    solver = resolve(decoder)
    with serial_blas:
        problem = dictionary if isinstance(dictionary, Dictionary) else Dictionary(dictionary)
    given = finite_array("observations", observations, length=problem.rows)
    leading = given.shape[:-1]
    blocks = given.reshape(-1, problem.rows)
    known = noise_per_block(noise_std, leading)
    coefficients = np.empty((len(blocks), problem.atoms))
    records = np.empty(len(blocks), DIAGNOSIS)

    def work(part: slice) -> None:
        noise = None if known is None else known[part]
        coefficients[part], records[part] = solve(solver, problem, blocks[part], noise)

    list(parallel_map(work, chunks(len(blocks), problem.atoms)))
    return Recovered(
        coefficients.reshape(*leading, problem.atoms),
        judge(records, known).reshape(leading),
        records["noise_std"].copy().reshape(leading),
    )


def chunks(blocks: int, length: int) -> list[slice]:
    """Cut a batch into the pieces that threads share out."""
    return slices(blocks, min(max(_CHUNK_SAMPLES // length, 1), 256))


def noise_per_block(noise_std: ArrayLike | None, leading: tuple[int, ...]) -> Floats | None:
    """Check a caller's noise level, and give it one entry a block."""
    if noise_std is None:
        return None
    levels = finite_array("noise_std", noise_std)
    if (levels < 0).any():
        raise InputError("noise_std must not be negative")
    try:
        return np.broadcast_to(levels, leading).flatten()
    except ValueError:
        raise InputError(
            f"noise_std must be one number or have shape {leading}, not {levels.shape}"
        ) from None


def solve(
    solver: Solver,
    dictionary: Dictionary,
    observations: Floats,
    noise_std: Floats | None,
    rounding: Floats | float = 0.0,
) -> tuple[Floats, NDArray]:
    """Coefficients of the given columns, and a diagnosis, for one chunk.

    A block no larger than `rounding` has nothing to explain, and never reaches the decoder.
    """
    rms = root_mean_square(observations) * np.sqrt(observations.shape[1] / dictionary.rows)
    busy = rms > rounding
    if busy.all():
        coefficients, records = _solve_busy(solver, dictionary, observations, noise_std, rms)
    else:
        coefficients = np.zeros((len(rms), dictionary.atoms))
        records = np.zeros(len(rms), DIAGNOSIS)
        records["noise_std"] = rms
        if busy.any():
            noise = None if noise_std is None else noise_std[busy]
            coefficients[busy], records[busy] = _solve_busy(
                solver, dictionary, observations[busy], noise, rms[busy]
            )
    leftover = np.maximum(2 * rounding, 100 * NOISE_FLOOR * rms)
    fits_exactly = (records["noise_std"] <= leftover) & (records["evidence"] > 0)
    records["exact"] = ~busy | (fits_exactly & records["settled"])
    return coefficients, records


def root_mean_square(blocks: Floats) -> Floats:
    """Of each row, without overflow or underflow."""
    with np.errstate(over="ignore"):
        rms = np.sqrt(np.vecdot(blocks, blocks) / blocks.shape[1])
    extreme = _is_extreme(rms)
    if extreme.any():
        rms[extreme] = np.hypot.reduce(blocks[extreme] / np.sqrt(blocks.shape[1]), axis=1)
    return rms


def _is_extreme(rms: Floats) -> Flags:
    return (rms < _ORDINARY_SCALES[0]) | (rms > _ORDINARY_SCALES[1])


def _solve_busy(
    solver: Solver,
    dictionary: Dictionary,
    observations: Floats,
    noise_std: Floats | None,
    rms: Floats,
) -> tuple[Floats, NDArray]:
    if _is_extreme(rms).any():  # decoders square their input
        scale = np.where(_is_extreme(rms), rms, 1.0)
        noise = None if noise_std is None else noise_std / scale
        coefficients, records = _solve_busy(
            solver, dictionary, observations / scale[:, None], noise, rms / scale
        )
        records["noise_std"] *= scale
        return coefficients * scale[:, None], records
    observations = np.require(observations, requirements=["C", "W"])
    if noise_std is None and solver.needs_noise:
        noise_std = Bhta().solve(dictionary, observations, None).noise_std
    if noise_std is not None:
        noise_std = np.clip(noise_std, NOISE_FLOOR * rms, rms / NOISE_FLOOR)
    found = solver.solve(dictionary, observations.copy(), noise_std)
    if not isinstance(found, Estimate):
        name = f"the result of decoder {solver.name!r}"
        answer = np.array(finite_array(name, found), order="C")
        if answer.shape != (len(rms), dictionary.atoms):
            expected = (len(rms), dictionary.atoms)
            raise InputError(f"{name} must have shape {expected}, not {answer.shape}")
        found = describe(dictionary, observations, answer)
    records = diagnose(dictionary, observations, rms, found)
    return np.multiply(found.coefficients, 1 / dictionary.norms, out=found.coefficients), records
