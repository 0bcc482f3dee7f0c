"""Hard-BHTA on a batch: each block's searches, and the likeliest of their fits."""

import math

from rfcode.checks import Flags, Floats
from rfcode.decoders.bhta.search import (
    PATIENCE,
    START_NOISE,
    Block,
    Fit,
    Problem,
    Schedule,
    descend,
    first_impulse,
    fit_evidence,
    settle,
    survey,
)
from rfcode.numerics.evidence import NOISE_FLOOR, excess_kurtosis
from rfcode.numerics.fits import active_set
from rfcode.numerics.fits.active_set import ActiveSet
from rfcode.numerics.jit import kernel, step

RERUN_ALPHA = 0.95  # at least the paper's: with a faster fall, more wrong atoms join at once
_PROGRESS = 5.0  # a rerun that gains less evidence than this has found only noise
_LONG_PATIENCE = 30.0  # a crowded block's evidence dips further before it rises
_CROWDED = 0.2  # of the rows; a smaller support is seldom wrong enough to need a fresh start
_MAX_RERUNS = 3  # each starts at least 12 dB lower
_HEAVY_TAILS = 1.5  # excess kurtosis; that of 256 Gaussian values scatters by 0.3

# The columns of a block's summary.
NOISE, THRESHOLD, SPREAD, ITERATIONS = range(4)


@step
def _start(problem: Problem, block: Block, active: ActiveSet, erased: Flags) -> Fit:
    """A support of the erased atoms alone."""
    count = 0
    for atom in range(len(erased)):
        if erased[atom] and active_set.add(active, count, problem.gram, atom, 0.0, 0.0) >= 0:
            count += 1
    for atom in range(problem.atoms):
        block.statistics[atom] = block.first_statistics[atom]
    return Fit(count, count, 1.0, 0.0, 0.0, 0)


@step
def _may_have_stalled(problem: Problem, block: Block, fit: Fit, noise_std: float) -> bool:
    """Whether impulses may still be hiding in the residual."""
    if noise_std > START_NOISE / 2 * math.sqrt(first_impulse(problem, fit.erased)):
        return True
    heavy_tails = excess_kurtosis(block.statistics, problem.atoms - fit.size) > _HEAVY_TAILS
    return heavy_tails and noise_std > NOISE_FLOOR


@step
def _write_fit(active: ActiveSet, fit: Fit, noise_std: float, scale: float, out: Floats) -> None:
    """Write the ridge fit on the support, in the block's own scale. The search's fit is kept."""
    for atom in range(len(out)):
        out[atom] = 0.0
    for i in range(fit.size):
        out[active.atoms[i]] = active.amplitudes[i]
    power = survey(active, fit.erased, fit.size)[1]
    if power > 0:
        active_set.shrink(active, fit.size, noise_std**2 / power)
    for i in range(fit.size):
        atom = active.atoms[i]
        out[atom], active.amplitudes[i] = scale * active.amplitudes[i], out[atom]


@step
def _weigh_doubtful(problem: Problem, active: ActiveSet, fit: Fit, out: Floats) -> None:
    """Multiply each amplitude by the test's probability that it is real: a half at the level."""
    novelty = max(problem.rows - fit.size, 1) / problem.rows
    for i in range(fit.erased, fit.size):
        log_odds = (active.amplitudes[i] ** 2 * novelty - fit.level**2) / (2 * fit.variance)
        if log_odds < 15:
            out[active.atoms[i]] /= 1 + math.exp(-log_odds)


@step
def _decode(
    problem: Problem,
    block: Block,
    active: ActiveSet,
    schedule: Schedule,
    erased: Flags,
    known_noise: float,
    scale: float,
    out: Floats,
    summary: Floats,
) -> None:
    """Search. After a stall go on with a lower noise, or start afresh. Keep the likeliest fit."""
    fit = _start(problem, block, active, erased)
    noise = START_NOISE**2 * first_impulse(problem, fit.erased)
    # With reruns, the first fit to beat is the empty one, whose evidence is zero.
    best, patience = 0.0 if schedule.rerun else -math.inf, _LONG_PATIENCE
    summary[NOISE] = scale / math.sqrt(problem.rows - fit.erased)
    for attempt in range(1 + _MAX_RERUNS):
        fit, guide = descend(problem, block, active, schedule, fit, noise, known_noise, patience)
        if not schedule.geometric:
            fit = settle(problem, block, active, schedule, fit, guide)
        noise_std = math.sqrt(max(fit.energy, 0.0) / max(problem.rows - fit.size, 1))
        score = fit_evidence(problem, fit.erased, fit.size, fit.energy)
        gain = score - best
        if gain >= 0:
            best = score
            _write_fit(active, fit, noise_std, scale, out)
            if not schedule.geometric and fit.iterations < schedule.max_iterations:
                _weigh_doubtful(problem, active, fit, out)
            summary[NOISE] = scale * noise_std
            summary[THRESHOLD], summary[SPREAD] = scale * fit.level, scale * math.sqrt(fit.variance)
            summary[ITERATIONS] = fit.iterations
        if not schedule.rerun or not _may_have_stalled(problem, block, fit, noise_std):
            break
        schedule = Schedule(max(schedule.alpha, RERUN_ALPHA), False, schedule.max_iterations, True)
        if not attempt or gain > _PROGRESS:
            noise, patience = min(noise / 16, noise_std**2 / 25), PATIENCE
        elif patience < _LONG_PATIENCE and fit.size - fit.erased > _CROWDED * (
            problem.rows - fit.erased
        ):
            active_set.clear(active, fit.size)
            fit, patience = _start(problem, block, active, erased), _LONG_PATIENCE
        else:
            break
    active_set.clear(active, fit.size)


@kernel
def decode_blocks(
    problem: Problem,
    block: Block,
    active: ActiveSet,
    schedule: Schedule,
    observations: Floats,
    erased: Flags,
    correlations: Floats,
    least_norm: Floats,
    gains: Floats,
    known_noise: Floats,
    out: Floats,
    summaries: Floats,
) -> None:
    """Fill `out` and `summaries`, which are zero. The two `gains` scale the two products."""
    for index in range(len(out)):
        energy = 0.0
        for row in range(problem.rows):
            energy += observations[index, row] ** 2
        scale = math.sqrt(energy)
        unit = 1 / scale
        for row in range(problem.rows):
            block.observation[row] = observations[index, row] * unit
        for atom in range(problem.atoms):
            block.correlations[atom] = correlations[index, atom] * gains[0, atom] * unit
        for atom in range(problem.atoms):
            block.single_correlations[atom] = block.correlations[atom]
            block.first_statistics[atom] = least_norm[index, atom] * gains[1, atom] * unit
        noise, lost = known_noise[index] * unit, erased[index]
        _decode(problem, block, active, schedule, lost, noise, scale, out[index], summaries[index])
