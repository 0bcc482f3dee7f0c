"""The yardstick that is told where the impulses are, and how strong the noise is."""

import numpy as np

from rfcode.checks import Floats
from rfcode.codes.base import Code
from rfcode.link.decoding import Decoded
from rfcode.link.recovery import chunks
from rfcode.numerics.dictionary import dictionary_of
from rfcode.numerics.fits.ridge import ridge_fit
from rfcode.numerics.threads import parallel_map

FAILURE_RATIO = 10
"""A block has failed if its message error is this many times the oracle's."""


def oracle_decode(code: Code, received: Floats, variances: Floats, noise_std: float) -> Decoded:
    """The ridge fit on the true support. `variances` is each sample's impulse variance."""
    dictionary = dictionary_of(code.frame)
    norms = dictionary.norms
    erased = ~np.isfinite(received)
    erasures, checks = erased.sum(axis=1), code.m - code.n
    # Where too little arrived to determine the message, nobody can correct anything.
    support = (erased | (variances > 0)) & (erasures <= checks)[:, None]
    errors, messages = np.zeros(received.shape), np.empty((len(received), code.n))

    def work(part: slice) -> None:
        words = np.where(erased[part], 0.0, received[part])
        syndromes = code.syndrome(words)
        penalties = noise_std**2 / np.where(support[part] & ~erased[part], variances[part], np.inf)
        errors[part] = ridge_fit(dictionary, syndromes, support[part], penalties / norms**2) / norms
        messages[part] = code.invert(words - errors[part])

    list(parallel_map(work, chunks(len(received), code.m)))
    struck = (variances > 0) & ~erased
    impulses = struck.sum(axis=1)
    levels, free = np.full(len(received), noise_std), checks - impulses - erasures
    uncorrected = noise_std**2 + variances.mean(axis=1)
    leftover = np.where(free > 0, noise_std**2 * checks / np.maximum(free, 1), uncorrected)
    error_std = np.where(erasures > checks, np.inf, np.sqrt(code.noise_gain * leftover))
    return Decoded(messages, errors, free >= 0, levels, impulses, erasures, error_std, struck)


def block_errors(messages: Floats, estimates: Floats) -> Floats:
    """Each block's squared error, with errors below rounding counted as rounding.

    Otherwise two exact decoders would be ranked by their last digits.
    """
    difference = messages - estimates
    rounding = 1e-22 * np.maximum(np.vecdot(messages, messages), 1.0)
    return np.maximum(np.vecdot(difference, difference), rounding)
