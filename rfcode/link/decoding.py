"""From received words to messages."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rfcode.checks import Flags, Floats, Indices, real_array
from rfcode.codes.base import Code
from rfcode.decoders.interface import Decoder
from rfcode.decoders.registry import Solver, resolve
from rfcode.link.erasures import find_erasures, puncture
from rfcode.link.recovery import chunks, noise_per_block, root_mean_square, solve
from rfcode.link.reliability import DIAGNOSIS, judge
from rfcode.numerics.dictionary import Dictionary
from rfcode.numerics.frames import Frame
from rfcode.numerics.threads import parallel_map

Progress = Callable[[int, int], None]
"""Called with how much is done, and the total."""

# What rounding alone leaves in a syndrome, as a share of the word's root mean square.
_DOUBLE_ROUNDING = 1e-14
_SINGLE_ROUNDING = 6e-8


@dataclass(frozen=True)
class Decoded:
    """The result of `decode`. The last four have one value a block.

    >>> decoded = rfcode.decode(rfcode.RandomCode(), np.zeros((5, 256)))
    >>> decoded.messages.shape, decoded.reliable.shape
    ((5, 128), (5,))
    """

    messages: Floats
    """(..., n)"""
    errors: Floats
    """(..., m): what was subtracted from the received word. NaN and infinity count as zero."""
    reliable: Flags
    noise_std: Floats
    """The background level found."""
    impulses: Indices
    """How many impulses were found."""
    erasures: Indices
    """How many samples were known to be bad."""


def decode(
    code: Code,
    received: ArrayLike,
    decoder: str | Decoder = "bhta",
    noise_std: ArrayLike | None = None,
    *,
    progress: Progress | None = None,
) -> Decoded:
    """Find the errors in each received word, (..., m), and restore its message.

    The decoder recovers sparse errors $e$ from the syndrome $H y$, and the message is
    $G^+ (y - e)$. A NaN or infinite sample is an erasure. `noise_std`, one number or one a
    block, is the background level if it is known.

    >>> code = rfcode.RandomCode(n=3, m=16)
    >>> received = code.encode([1, 2, 3]) + 5 * np.eye(16)[7]
    >>> decode(code, received).messages
    array([1., 2., 3.])
    """
    return decode_with(resolve(decoder), code, received, noise_std, progress)


def decode_with(
    solver: Solver,
    code: Code,
    received: ArrayLike,
    noise_std: ArrayLike | None = None,
    progress: Progress | None = None,
) -> Decoded:
    solver.check_length(code.m)
    given = real_array("received", received, length=code.m)
    is_single = getattr(received, "dtype", given.dtype).itemsize == 4
    precision = _SINGLE_ROUNDING if is_single else _DOUBLE_ROUNDING
    leading, words = given.shape[:-1], given.reshape(-1, code.m)
    known = noise_per_block(noise_std, leading)
    dictionary = dictionary_of(code.frame)
    messages, errors = np.empty((len(words), code.n)), np.empty(words.shape)
    records, erasures = np.empty(len(words), DIAGNOSIS), np.zeros(len(words), np.int64)

    def work(part: slice) -> None:
        chunk, noise = words[part], None if known is None else known[part]
        erased = find_erasures(chunk)
        if erased is None:
            found, records[part] = _find_errors(solver, dictionary, chunk, noise, precision)
            errors[part] = found
        else:
            usable = np.where(erased, 0.0, chunk)
            found, records[part] = _find_with_erasures(
                solver, dictionary, usable, erased, noise, precision
            )
            errors[part] = found + np.where(erased & np.isfinite(chunk), chunk, 0.0)
            chunk, erasures[part] = usable, erased.sum(axis=1)
        messages[part] = code.invert(np.subtract(chunk, found, out=found))

    parts = chunks(len(words), code.m)
    with closing(parallel_map(work, parts)) as finished:
        for part, _ in zip(parts, finished, strict=True):
            if progress:
                progress(part.stop, len(words))
    return Decoded(
        messages.reshape(*leading, code.n),
        errors.reshape(*leading, code.m),
        judge(records, known).reshape(leading),
        records["noise_std"].copy().reshape(leading),
        records["active"].astype(np.int64).reshape(leading),
        erasures.reshape(leading),
    )


def within(progress: Progress | None, first: int, total: int) -> Progress | None:
    """For a piece of the work that starts at `first` of `total`."""
    return progress and (lambda done, _: progress(first + done, total))


@lru_cache(maxsize=4)
def dictionary_of(frame: Frame) -> Dictionary:
    return Dictionary(frame)


def _find_errors(
    solver: Solver, dictionary: Dictionary, words: Floats, noise: Floats | None, precision: float
) -> tuple[Floats, NDArray]:
    assert dictionary.frame is not None
    rounding = precision * root_mean_square(words)
    return solve(solver, dictionary, dictionary.frame.apply(words), noise, rounding)


def _find_with_erasures(
    solver: Solver,
    dictionary: Dictionary,
    words: Floats,
    erased: Flags,
    noise: Floats | None,
    precision: float,
) -> tuple[Floats, NDArray]:
    """Decode together the blocks that lost the same positions, which hold zeros in `words`."""
    assert dictionary.frame is not None
    groups: dict[bytes, list[int]] = {}
    for block, pattern in enumerate(erased):
        groups.setdefault(pattern.tobytes(), []).append(block)
    errors, records = np.zeros(words.shape), np.zeros(len(words), DIAGNOSIS)
    for blocks in groups.values():
        pattern, level = erased[blocks[0]], None if noise is None else noise[blocks]
        if pattern.any():
            found = _find_punctured(
                solver, dictionary.frame, words[blocks], pattern, level, precision
            )
        else:
            found = _find_errors(solver, dictionary, words[blocks], level, precision)
        errors[blocks], records[blocks] = found
    return errors, records


def _find_punctured(
    solver: Solver,
    frame: Frame,
    words: Floats,
    erased: Flags,
    noise: Floats | None,
    precision: float,
) -> tuple[Floats, NDArray]:
    errors, records = np.zeros(words.shape), np.zeros(len(words), DIAGNOSIS)
    checks_left = frame.rows - erased.sum()
    if checks_left < 0:  # too little arrived to determine the message
        return errors, records
    hole = puncture(frame, erased)
    syndromes = frame.apply(words)
    if checks_left:
        rounding = 4 * precision * root_mean_square(words)
        errors[:, ~erased], records = solve(
            solver, Dictionary(hole.frame), hole.reduce(syndromes), noise, rounding
        )
    errors[:, erased] = hole.fill(syndromes - frame.apply(errors))
    if not hole.is_determined:
        records["exact"] = records["settled"] = False
    return errors, records
