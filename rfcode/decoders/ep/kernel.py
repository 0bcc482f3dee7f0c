"""The two halves of an expectation-propagation iteration, compiled for float32 and float64.

Each block is scaled to unit mean square. State is indexed by block; the arrays that pass through
the linear maps are indexed by slot, and hold only the blocks that are still busy.
"""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from rfcode.checks import Flags, Floats, Indices
from rfcode.numerics.jit import kernel, step

# The columns of `State.scalars`.
RATE, IMPULSE, NOISE, ERROR, VARIANCE, ACTIVE, RIDGE, LEFTOVER, CUT, WAIT = range(10)

_LEAST_NOISE_SHARE = 0.01  # the noise is a difference of two estimates, which can turn negative
_DIVERGED = 1000
"""A residual with this many times the observation's energy ends a block, with infinite noise."""


class State(NamedTuple):
    targets: NDArray
    residuals: NDArray
    extrinsic: NDArray
    """u: an estimate whose error is independent of the next residual's."""
    means: NDArray
    arrived: NDArray
    """0 where a sample was erased, and 1 elsewhere. Without erasures, one row serves all."""
    scalars: Floats
    """The learned impulse rate, impulse variance and noise variance; the error variance of the
    newest u and of the statistic t; how many entries are likely active; the filter's ridge;
    the variance that u leaves in the checks; the least mean of a likely active entry; and for
    how many more iterations it may not settle."""


class Settings(NamedTuple):
    rows: int
    atoms: int
    damping: float
    noise_floor: float


@kernel
def filter_residuals(
    state: State,
    settings: Settings,
    singular: NDArray,
    busy: Indices,
    is_first: bool,
    noise_limit: float,
    images: NDArray,
) -> None:
    """Replace the image of each new u by the filtered residual whose adjoint is t - u.

    The filter is the linear MMSE one, normalised to be unbiased. It also learns the noise.
    """
    real = images.dtype.type
    size, rows = len(singular), settings.rows
    is_flat = singular[0] == singular[-1] == 1  # a frame: no division is needed for each entry
    fresh = real(1.0 if is_first else settings.damping)
    for slot in range(len(busy)):
        target, residual = state.targets[busy[slot]], state.residuals[busy[slot]]
        image, scalars = images[slot], state.scalars[busy[slot]]
        # Residual i has variance s_i^2 error + noise. Weighing it by the inverse square of that
        # gives the likeliest estimates; equal weights would hear only the largest s_i.
        ridge = real(max(scalars[RIDGE], 1e-8))
        weights = first_moment = second_moment = new_energy = energy = real(0)
        for i in range(size):
            new, power = target[i] - image[i], singular[i] * singular[i]
            residual[i] += fresh * (new - residual[i])
            weight = real(1) if is_flat else real(1) / ((power + ridge) * (power + ridge))
            weights += weight
            first_moment += weight * power
            second_moment += weight * power * power
            new_energy += weight * new * new
            energy += weight * power * residual[i] * residual[i]
        if not is_first:
            unexplained = new_energy / weights * size / rows
            noise = unexplained - first_moment / weights * scalars[ERROR]
            noise = max(noise, _LEAST_NOISE_SHARE * unexplained)
            scalars[NOISE] = max(min(noise, noise_limit), settings.noise_floor)
        level = energy / first_moment * size / rows
        scalars[LEFTOVER] = new_energy / weights * size / rows
        if level > _DIVERGED:
            scalars[NOISE] = math.inf
            continue
        noise = min(scalars[NOISE], max(level, settings.noise_floor))
        error = max(level - noise, 1e-4 * noise) * first_moment / second_moment
        scalars[RIDGE] = noise / error
        ridge, passed = real(noise / error), real(0)
        flat_gain = real(1) / (real(1) + ridge)
        for i in range(size):
            gain = flat_gain if is_flat else singular[i] / (singular[i] * singular[i] + ridge)
            image[i] = gain * residual[i]
            passed += gain * singular[i]
        share = passed / size * rows / settings.atoms
        scalars[VARIANCE] = max(error * (1 / share - 1), settings.noise_floor)
        unbias = real(1 / share)
        for i in range(size):
            image[i] *= unbias


@step
def _logistic(x: NDArray, real: type) -> NDArray:
    """1 / (1 + exp(-x)) to within 1e-6, and exactly 1 for large x, in steps that vectorise."""
    y = min(max(-x, real(-40)), real(40)) * real(1 / 32)
    power = real(1) + y * (real(1) + y * (real(1 / 2) + y * (real(1 / 6) + y * real(1 / 24))))
    for _ in range(5):
        power *= power
    return real(1) / (real(1) + power)


@kernel
def weigh_hypotheses(
    state: State,
    settings: Settings,
    busy: Indices,
    tolerance: float,
    corrections: NDArray,
    proposals: NDArray,
) -> int:
    """Take each entry's posterior given t, learn from it, and propose the next u.

    Blocks that have settled leave `busy`. Returns how many remain, at the front of `busy` and
    of `proposals`.
    """
    real = proposals.dtype.type
    atoms, remaining = settings.atoms, 0
    fresh = real(settings.damping)
    for slot in range(len(busy)):
        block = busy[slot]
        extrinsic, means, scalars = state.extrinsic[block], state.means[block], state.scalars[block]
        statistic, proposal = corrections[slot], proposals[remaining]
        if scalars[NOISE] == math.inf:
            continue
        rate, impulse, variance = scalars[RATE], scalars[IMPULSE], scalars[VARIANCE]
        shrinkage = impulse / (impulse + variance)
        prior = real(0.5 * math.log((rate / (1 - rate)) ** 2 * variance / (impulse + variance)))
        slope, gain = real(0.5 * shrinkage / variance), real(shrinkage)
        count = active = power = doubt = change = present = real(0)
        arrived = state.arrived[block % len(state.arrived)]
        for j in range(atoms):
            t = extrinsic[j] + statistic[j]
            q = arrived[j] * _logistic(prior + slope * t * t, real)
            mean = q * gain * t
            square = mean * gain * t
            mean += (real(1) - arrived[j]) * t  # nothing is known of an erased value but t
            present += arrived[j]
            count += q
            active += real(q > real(0.5))
            power += square
            doubt += square * (real(1) - q)
            change += (mean - means[j]) * (mean - means[j])
            statistic[j], means[j] = t, mean
        spread = count * shrinkage * variance
        divergence = min(max(((doubt + spread) / variance + atoms - present) / atoms, 1e-4), 0.9)
        scalars[RATE] = min(max(count, 0.1) / present, 0.6)
        scalars[IMPULSE] = max((power + spread) / max(count, 1e-12), settings.noise_floor)
        scalars[ERROR] = divergence * variance / (1 - divergence)
        scalars[ACTIVE] = active
        scalars[CUT] = 0.5 * shrinkage * math.sqrt(max(-prior / slope, 0.0))
        scalars[WAIT] -= 1
        if change < tolerance * atoms * variance and scalars[WAIT] <= 0:
            continue
        onsager, boost = real(divergence), real(1 / (1 - divergence))
        for j in range(atoms):
            proposal[j] = (means[j] - onsager * statistic[j]) * boost
        for j in range(atoms):
            extrinsic[j] += fresh * (proposal[j] - extrinsic[j])
        busy[remaining] = block
        remaining += 1
    return remaining


@kernel
def read_out(
    means: NDArray,
    scalars: Floats,
    sizes: Floats,
    norms: Floats,
    coefficients: Floats,
    support: Flags,
) -> None:
    """Scale the means by each block's size and each atom's norm, and mark the likely active."""
    for block in range(len(means)):
        cut, size = scalars[block, CUT], sizes[block]
        for j in range(len(norms)):
            coefficients[block, j] = means[block, j] * size * norms[j]
        for j in range(len(norms)):
            support[block, j] = abs(means[block, j]) > cut
