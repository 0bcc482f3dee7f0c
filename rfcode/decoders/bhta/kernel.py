"""Hard-BHTA, compiled. `plain.py` is the same algorithm in a page of NumPy.

Each block is scaled to unit energy. The support changes in few of the iterations, so the fit
and the test statistics are refreshed only then, and the statistics are float32 for as long as
the residual is far above that type's rounding.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfcode.checks import Floats, Indices
from rfcode.numerics.evidence import NOISE_FLOOR, evidence, excess_kurtosis
from rfcode.numerics.fits import active_set
from rfcode.numerics.fits.active_set import ActiveSet
from rfcode.numerics.jit import kernel, step
from rfcode.numerics.padded_rows import inner, largest_magnitude, subtract_rows
from rfcode.numerics.simd import lanes, load, lowest_bit, reaching

START_RATE = 0.2  # the paper's
START_NOISE = 1 / 8  # of the impulse size; a higher start takes small impulses for noise
SETTLED = 0.3  # interference below this share of the noise moves the threshold by under 5%
ASSUMED_NOISE = 1 / 100  # of the impulse size: where the paper ends the geometric threshold
MAX_OVERTIME = 8  # an atom that lies at the threshold could join and leave for ever
RERUN_ALPHA = 0.98  # fewer atoms join at once, so fewer wrong ones do
_MAX_RERUNS = 3  # each starts at least 12 dB lower
_GAUSSIAN, _HEAVY_TAILS = 0.5, 1.5  # excess kurtosis; that of 256 Gaussian values scatters by 0.3
_SINGLE_PRECISION_ENERGY = 1e-8  # below this, float32's rounding nears the residual

# The columns of a block's summary.
NOISE, ACTIVE, THRESHOLD, SPREAD, ITERATIONS = range(5)


class Problem(NamedTuple):
    rows: int
    atoms: int
    capacity: int
    coupling: float
    """The paper's beta: the mean squared overlap of an atom with all the others."""
    transpose: Floats
    gram: Floats
    single_gram: NDArray[np.float32]


class Block(NamedTuple):
    """One block and its scratch space, in padded rows."""

    candidates: Indices
    observation: Floats
    residual: Floats
    correlations: Floats
    exact_statistics: Floats
    single_correlations: NDArray[np.float32]
    first_statistics: NDArray[np.float32]
    statistics: NDArray[np.float32]
    """z - c of the inactive atoms, and zero for active ones, whose statistic is the amplitude."""


class Schedule(NamedTuple):
    alpha: float
    geometric: bool
    max_iterations: int
    rerun: bool


@step
def threshold(rate: float, impulse_variance: float, variance: float) -> float:
    """The level above which a statistic with this error variance is more likely active."""
    ratio = 1 + impulse_variance / variance
    log_odds = math.log(((1 - rate) / rate) ** 2 * ratio)
    return math.sqrt(variance * (1 + variance / impulse_variance) * max(log_odds, 0.0))


@step
def _rank_candidates(problem: Problem, block: Block, level: float) -> int:
    """List the inactive atoms whose statistic reaches `level`, strongest first, and count them."""
    statistics, candidates, count = block.statistics, block.candidates, 0
    for column in range(0, problem.atoms, lanes(statistics)):
        found = reaching(load(statistics, column), level)
        while found:
            atom, place = column + lowest_bit(found), count
            found &= found - 1
            while place and abs(statistics[candidates[place - 1]]) < abs(statistics[atom]):
                candidates[place] = candidates[place - 1]
                place -= 1
            candidates[place] = atom
            count += 1
    return count


@step
def _detect(
    problem: Problem, block: Block, active: ActiveSet, count: int, level: float, energy: float
) -> tuple[int, float]:
    """Make the support the atoms whose statistic reaches `level`, and fit them.

    A candidate must keep half the level after stronger ones have joined. Otherwise all the
    near-copies of an active atom, which a band of null tones has, would join with it.
    """
    # Marked before any leaves, because each removal moves the other amplitudes.
    leaving = active.direction
    for i in range(count):
        leaving[i] = abs(active.amplitudes[i]) < level
    for i in range(count - 1, -1, -1):
        if leaving[i]:
            energy += active_set.remove(active, count, i)
            count -= 1
    for place in range(_rank_candidates(problem, block, level)):
        atom = block.candidates[place]
        if count < problem.capacity:
            correlation = block.correlations[atom]
            explained = active_set.add(active, count, problem.gram, atom, correlation, level / 2)
            if explained >= 0:
                energy -= explained
                count += 1
    return count, energy


@step
def _refresh(problem: Problem, block: Block, active: ActiveSet, count: int, energy: float) -> float:
    """Recompute the statistics of the new fit. Returns its residual energy."""
    atoms, amplitudes = active.atoms, active.amplitudes
    if energy > _SINGLE_PRECISION_ENERGY:
        start, gram = block.single_correlations, problem.single_gram
        subtract_rows(start, gram, atoms, amplitudes, count, block.statistics)
    else:
        exact = block.exact_statistics
        subtract_rows(block.correlations, problem.gram, atoms, amplitudes, count, exact)
        for atom in range(problem.atoms):
            block.statistics[atom] = exact[atom]
        subtract_rows(
            block.observation, problem.transpose, atoms, amplitudes, count, block.residual
        )
        energy = inner(block.residual, block.residual, problem.rows)
    for i in range(count):
        block.statistics[atoms[i]] = 0
    return energy


@step
def _search(
    problem: Problem,
    block: Block,
    active: ActiveSet,
    schedule: Schedule,
    noise_variance: float,
    known_noise: float,
) -> tuple[int, float, float, float, int]:
    """Lower the threshold from its start to its end, beginning with an empty support.

    Returns the support's size, the residual energy, the last threshold, the variance that it
    assumed, and the number of iterations.
    """
    rows, atoms = problem.rows, problem.atoms
    rate, impulse_variance = START_RATE, 1 / (atoms * START_RATE)
    interference = problem.coupling * impulse_variance * rate * (atoms - rows) / atoms
    floor = NOISE_FLOOR**2 / rows
    for atom in range(atoms):
        block.statistics[atom] = block.first_statistics[atom]
    count, energy, variance = 0, 1.0, noise_variance + interference
    level = threshold(rate, impulse_variance, variance)
    last_level = 0.0
    # Infinite, so that the first iteration replaces the starting statistics.
    strongest_inactive, weakest_active = math.inf, math.inf
    iteration = overtime = 0
    while iteration < schedule.max_iterations:
        iteration += 1
        interference *= schedule.alpha**2
        variance = noise_variance + interference
        if schedule.geometric:
            assumed = known_noise**2 if known_noise > 0 else impulse_variance * ASSUMED_NOISE**2
            last_level = threshold(rate, impulse_variance, max(assumed, floor))
            level = max(level * schedule.alpha, last_level)
        else:
            level = threshold(rate, impulse_variance, variance)
        changed = strongest_inactive >= level or weakest_active < level
        if changed:
            count, energy = _detect(problem, block, active, count, max(level, floor), energy)
            energy = _refresh(problem, block, active, count, energy)
            strongest_inactive, weakest_active = largest_magnitude(block.statistics), math.inf
            for i in range(count):
                weakest_active = min(weakest_active, abs(active.amplitudes[i]))
            if count:
                rate = min(count / atoms, 0.5)
                power = inner(active.amplitudes, active.amplitudes, count) / count
                impulse_variance = max(power, floor)
            noise_variance = max(min(noise_variance, energy / rows), floor)
        if schedule.geometric:
            if level <= last_level:
                break
        elif interference < SETTLED**2 * noise_variance:
            # A change can lower the noise estimate, and the threshold with it: look once more.
            overtime += 1
            if not changed or overtime > MAX_OVERTIME:
                break
    return count, energy, level, variance, iteration


@step
def _may_have_stalled(problem: Problem, block: Block, count: int, noise_std: float) -> bool:
    """Whether impulses may still be hiding in the residual."""
    if noise_std > START_NOISE / 2 / math.sqrt(problem.atoms * START_RATE):
        return True
    heavy_tails = excess_kurtosis(block.statistics, problem.atoms - count) > _HEAVY_TAILS
    return heavy_tails and noise_std > NOISE_FLOOR


@step
def _write_fit(active: ActiveSet, count: int, noise_std: float, scale: float, out: Floats) -> None:
    """Write the ridge fit on the support, in the block's own scale."""
    for atom in range(len(out)):
        out[atom] = 0.0
    power = inner(active.amplitudes, active.amplitudes, count)
    if power > 0:
        active_set.shrink(active, count, noise_std**2 * count / power)
    for i in range(count):
        out[active.atoms[i]] = scale * active.amplitudes[i]


@step
def _decode(
    problem: Problem,
    block: Block,
    active: ActiveSet,
    schedule: Schedule,
    known_noise: float,
    scale: float,
    out: Floats,
    summary: Floats,
) -> None:
    """Search, again with a lower noise estimate after a stall, and keep the likeliest fit."""
    rows = problem.rows
    start_noise = START_NOISE / math.sqrt(problem.atoms * START_RATE)
    # With reruns, the first fit to beat is the empty one, whose evidence is zero.
    best = 0.0 if schedule.rerun else -math.inf
    summary[NOISE] = scale / math.sqrt(rows)
    for attempt in range(1 + _MAX_RERUNS):
        count, energy, level, variance, iterations = _search(
            problem, block, active, schedule, start_noise**2, known_noise
        )
        noise_std = math.sqrt(max(energy, 0.0) / max(rows - count, 1))
        score = evidence(rows, problem.atoms, count, energy)
        improved = score >= best
        if improved:
            best = score
            _write_fit(active, count, noise_std, scale, out)
            summary[NOISE], summary[ACTIVE] = scale * noise_std, count
            summary[THRESHOLD], summary[SPREAD] = scale * level, scale * math.sqrt(variance)
            summary[ITERATIONS] = iterations
        active_set.clear(active, count)
        if not schedule.rerun or (attempt and not improved):
            break
        if not improved and excess_kurtosis(block.first_statistics, problem.atoms) < _GAUSSIAN:
            break
        if not _may_have_stalled(problem, block, count, noise_std):
            break
        start_noise = min(start_noise / 4, noise_std / 5)
        alpha = max(schedule.alpha, RERUN_ALPHA)
        schedule = Schedule(alpha, schedule.geometric, schedule.max_iterations, schedule.rerun)


@kernel
def decode_blocks(
    problem: Problem,
    block: Block,
    active: ActiveSet,
    schedule: Schedule,
    observations: Floats,
    correlations: Floats,
    least_norm: Floats,
    gains: Floats,
    known_noise: Floats,
    out: Floats,
    summaries: Floats,
) -> None:
    """Fill `out` and `summaries`, which are zero. Searches start at `least_norm * gains`."""
    for index in range(len(out)):
        energy = 0.0
        for row in range(problem.rows):
            energy += observations[index, row] ** 2
        scale = math.sqrt(energy)
        unit = 1 / scale
        for row in range(problem.rows):
            block.observation[row] = observations[index, row] * unit
        for atom in range(problem.atoms):
            block.correlations[atom] = correlations[index, atom] * unit
        for atom in range(problem.atoms):
            block.single_correlations[atom] = block.correlations[atom]
            block.first_statistics[atom] = least_norm[index, atom] * gains[atom] * unit
        noise = known_noise[index] * unit
        _decode(problem, block, active, schedule, noise, scale, out[index], summaries[index])
