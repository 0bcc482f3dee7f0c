"""One search of Hard-BHTA, compiled. `plain.py` is the same algorithm in a page of NumPy.

Each block is scaled to unit energy. The support changes in few of the iterations, so the fit
and the test statistics are refreshed only then, and the statistics are float32 for as long as
the residual is far above that type's rounding.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rfcode.checks import Floats, Indices
from rfcode.numerics.evidence import NOISE_FLOOR, evidence
from rfcode.numerics.fits import active_set
from rfcode.numerics.fits.active_set import ActiveSet
from rfcode.numerics.jit import step
from rfcode.numerics.padded_rows import inner, largest_magnitude, subtract_rows
from rfcode.numerics.simd import lanes, load, lowest_bit, reaching

START_RATE = 0.2  # the paper's
START_NOISE = 1 / 8  # of the impulse size; a higher start takes small impulses for noise
SETTLED = 0.3  # interference below this share of the noise moves the threshold by under 5%
ASSUMED_NOISE = 1 / 100  # of the impulse size: where the paper ends the geometric threshold
MAX_OVERTIME = 8  # an atom that lies at the threshold could join and leave for ever
PATIENCE = 12.0  # each atom that fits noise costs about 1 in evidence
_WATCHED = 0.3  # of the rows; the default channel seldom fills so many
_LARGEST_SHARE = 0.8  # of the rows: a larger support could not be told from a fit to the noise
_SINGLE_PRECISION_ENERGY = 1e-8  # below this, float32's rounding nears the residual


class Problem(NamedTuple):
    rows: int
    atoms: int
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


class Fit(NamedTuple):
    """Where a search stands. The erased atoms are the first of the support, and never leave."""

    erased: int
    size: int
    """Of the support, with them."""
    energy: float
    """Of the residual."""
    level: float
    variance: float
    """What the last threshold, `level`, assumed."""
    iterations: int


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
    problem: Problem,
    block: Block,
    active: ActiveSet,
    fit: Fit,
    level: float,
    variance: float,
    novelty: float,
) -> Fit:
    """Make the support the atoms whose statistic reaches `level`, and fit them.

    `novelty` is the share of an atom that the fit cannot imitate: it shrinks an inactive atom's
    statistic, and makes an active one's noisier. A candidate must keep half the level after
    stronger ones have joined, or all the near-copies of an atom would join with it.
    """
    join, stay = level * math.sqrt(novelty), level / math.sqrt(novelty)
    count, energy = fit.size, fit.energy
    room = fit.erased + max(int(_LARGEST_SHARE * (problem.rows - fit.erased)), 1)
    # Marked before any leaves, because each removal moves the other amplitudes.
    leaving = active.direction
    for i in range(fit.erased, count):
        leaving[i] = abs(active.amplitudes[i]) < stay
    for i in range(count - 1, fit.erased - 1, -1):
        if leaving[i]:
            energy += active_set.remove(active, count, i)
            count -= 1
    for place in range(_rank_candidates(problem, block, join)):
        atom = block.candidates[place]
        if count < room:
            correlation = block.correlations[atom]
            explained = active_set.add(active, count, problem.gram, atom, correlation, join / 2)
            if explained >= 0:
                energy -= explained
                count += 1
    energy = _refresh(problem, block, active, count, energy)
    return Fit(fit.erased, count, energy, level, variance, fit.iterations)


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
def survey(active: ActiveSet, erased: int, size: int) -> tuple[float, float]:
    """The impulses' least magnitude and mean square."""
    weakest, power = math.inf, 0.0
    for i in range(erased, size):
        magnitude = abs(active.amplitudes[np.uint64(i)])
        weakest = magnitude if magnitude < weakest else weakest
        power += magnitude**2
    return weakest, power / max(size - erased, 1)


@step
def first_impulse(problem: Problem, erased: int) -> float:
    """The impulse variance that would give the block its unit energy."""
    return problem.rows / ((problem.rows - erased) * (problem.atoms - erased) * START_RATE)


@step
def fit_evidence(problem: Problem, erased: int, size: int, energy: float) -> float:
    return evidence(problem.rows - erased, problem.atoms - erased, size - erased, energy)


@step
def _is_contested(strongest: float, weakest: float, level: float, novelty: float) -> bool:
    """Whether the strongest inactive atom would join, or the weakest active one leave."""
    return strongest**2 >= level**2 * novelty or weakest**2 * novelty < level**2


@step
def descend(
    problem: Problem,
    block: Block,
    active: ActiveSet,
    schedule: Schedule,
    fit: Fit,
    noise: float,
    known_noise: float,
    patience: float,
) -> tuple[Fit, Fit]:
    """Lower the threshold until the interference is spent. `noise`, a variance, may only fall.

    It is fitting noise if its evidence falls by `patience`, and then stops. Returns the last fit,
    and the one that the noise level should be taken from.
    """
    erased, iteration = fit.erased, fit.iterations
    rows, atoms = problem.rows - erased, problem.atoms - erased
    novelty, floor = rows / problem.rows, NOISE_FLOOR**2 / rows
    rate, impulse = START_RATE, first_impulse(problem, erased)
    interference = problem.coupling * impulse * rate * max(atoms - rows, 0) / atoms
    peak, peak_score = fit, 0.0
    if iteration:  # going on from where a search has settled
        interference = fit.variance
        peak_score = fit_evidence(problem, erased, fit.size, fit.energy)
    if fit.size > erased:
        rate, impulse = min((fit.size - erased) / atoms, 0.5), survey(active, erased, fit.size)[1]
    variance = noise + interference
    level, last_level = threshold(rate, impulse * novelty, variance), 0.0
    # Infinite, so that the first iteration replaces the starting statistics.
    strongest, weakest, quiet_above, overtime = math.inf, math.inf, math.inf, 0
    while iteration < schedule.max_iterations:
        iteration += 1
        interference *= schedule.alpha**2
        variance, is_spent = noise + interference, interference < SETTLED**2 * noise
        if schedule.geometric:
            assumed = known_noise**2 if known_noise > 0 else impulse * ASSUMED_NOISE**2
            last_level = threshold(rate, impulse * novelty, max(assumed, floor))
            level = max(level * schedule.alpha, last_level)
        elif variance > quiet_above and not is_spent and iteration < schedule.max_iterations:
            continue
        else:
            level = threshold(rate, impulse * novelty, variance)
        changed = _is_contested(strongest, weakest, level, novelty)
        if changed:
            fit = _detect(problem, block, active, fit, max(level, floor), variance, novelty)
            strongest, quiet_above = largest_magnitude(block.statistics), math.inf
            weakest, power = survey(active, erased, fit.size)
            if fit.size > erased:
                rate, impulse = min((fit.size - erased) / atoms, 0.5), max(power, floor)
            noise = max(min(noise, fit.energy / rows), floor)
            # A first search watches only a large support, to spare ordinary blocks the cost.
            if schedule.rerun and (patience <= PATIENCE or fit.size - erased > _WATCHED * rows):
                score = fit_evidence(problem, erased, fit.size, fit.energy)
                if score < peak_score - patience:
                    return Fit(erased, fit.size, fit.energy, level, variance, iteration), peak
                if score > peak_score:
                    peak, peak_score = fit, score
        else:  # the level falls more slowly than the root of the variance, so none joins before
            quiet_above = variance * (1 + variance / impulse) * (strongest / level) ** 2 / novelty
        if schedule.geometric:
            if level <= last_level:
                break
        elif is_spent:
            # A change can lower the noise estimate, and the threshold with it: look once more.
            overtime += 1
            if not changed or overtime > MAX_OVERTIME:
                break
    fit = Fit(erased, fit.size, fit.energy, level, variance, iteration)
    return fit, fit


@step
def settle(
    problem: Problem, block: Block, active: ActiveSet, schedule: Schedule, fit: Fit, guide: Fit
) -> Fit:
    """Test again with unbiased estimates, at first those of `guide`, until the support stands."""
    erased, atoms, floor = fit.erased, problem.atoms - fit.erased, NOISE_FLOOR**2 / problem.rows
    for _ in range(min(MAX_OVERTIME, schedule.max_iterations - fit.iterations)):
        if fit.size == erased:
            break
        weakest, power = survey(active, erased, fit.size)
        free = max(problem.rows - guide.size, 1)
        rate = min(max(guide.size - erased, 1) / atoms, 0.5)
        variance, novelty = max(guide.energy / free, floor), free / problem.rows
        level = max(threshold(rate, max(power, floor) * novelty, variance), floor)
        fit = Fit(erased, fit.size, fit.energy, level, variance, fit.iterations + 1)
        if not _is_contested(largest_magnitude(block.statistics), weakest, level, novelty):
            break
        fit = guide = _detect(problem, block, active, fit, level, variance, novelty)
    return fit
