"""Known-bad positions, for any decoder.

Erased samples may hold anything, so the checks that involve them are spent on finding their
values. The remaining checks form a smaller frame on the remaining samples, and a decoder works
on that as on any other.
"""

import numpy as np
import scipy.linalg

from rfcode.checks import Flags, Floats, Indices
from rfcode.numerics.fits.ridge import fit_positions
from rfcode.numerics.frames import DenseFrame, Frame

# A wild sample is beyond any codeword of a unit-size message, and ten standard deviations out.
_WILD_SIZE = 50
_WILD_RATIO = 15
_ABSURD_SIZE = 1e100  # its square must not overflow
_DEPENDENT = 1e-9  # a pivot this small is rounding error


def find_erasures(words: Floats) -> Flags | None:
    """Mark NaN, infinity, and samples too large to be anything but errors. None if there are none.

    A decoder would find such a sample, but could then take the ordinary impulses for noise.
    """
    if words.max() <= _WILD_SIZE and words.min() >= -_WILD_SIZE:
        return None
    sizes = np.abs(words)
    erased = ~(sizes < _ABSURD_SIZE)
    sizes[erased] = 0
    for block in np.flatnonzero(sizes.max(axis=1) > _WILD_SIZE):
        typical = np.median(sizes[block, ~erased[block]])
        erased[block] |= sizes[block] > max(_WILD_RATIO * typical, _WILD_SIZE)
    return erased if erased.any() else None


def puncture(frame: Frame, erased: Flags) -> "DensePuncture | LongPuncture":
    kind = DensePuncture if frame.is_dense else LongPuncture
    return kind(frame, erased)


class DensePuncture:
    """A frame without its erased columns, by a pivoted QR factorisation of those."""

    def __init__(self, frame: Frame, erased: Flags) -> None:
        basis, triangle, self._order = scipy.linalg.qr(
            frame.matrix[:, erased], pivoting=True, check_finite=False
        )
        rank = np.count_nonzero(np.abs(np.diag(triangle)) > _DEPENDENT)
        self.is_determined = rank == erased.sum()
        self._spent, self._left = basis[:, :rank], basis[:, rank:]
        self._triangle = triangle[:rank, :rank]
        self.frame = DenseFrame(self._left.T @ frame.matrix[:, ~erased])

    def reduce(self, syndromes: Floats) -> Floats:
        """The part of each syndrome that the erased samples cannot affect."""
        return syndromes @ self._left

    def fill(self, syndromes: Floats) -> Floats:
        """The errors at the erased positions that best explain each syndrome."""
        errors = np.zeros((len(syndromes), len(self._order)))
        spent = (syndromes @ self._spent).T
        solved = scipy.linalg.solve_triangular(self._triangle, spent, check_finite=False)
        errors[:, self._order[: len(solved)]] = solved.T
        return errors


class LongPuncture(Frame):
    """The same without a matrix. Its syndromes keep their length but span `rows` dimensions."""

    def __init__(self, frame: Frame, erased: Flags) -> None:
        self._whole, self._kept, self._erased = frame, ~erased, np.flatnonzero(erased)
        self.rows, self.length = frame.rows - len(self._erased), frame.length - len(self._erased)
        self.is_determined = True
        self.frame = self

    @property
    def is_dense(self) -> bool:
        """Never, however few samples remain: its syndromes are longer than `rows`."""
        return False

    def reduce(self, syndromes: Floats) -> Floats:
        return syndromes - self._syndromes(self.fill(syndromes), self._erased)

    def fill(self, syndromes: Floats) -> Floats:
        return np.array([fit_positions(self._whole, row, self._erased, 0.0) for row in syndromes])

    def apply(self, blocks: Floats) -> Floats:
        return self.reduce(self._syndromes(blocks, self._kept))

    def adjoint(self, syndromes: Floats) -> Floats:
        """For syndromes that are already reduced."""
        return self._whole.adjoint(syndromes)[:, self._kept]

    def _syndromes(self, values: Floats, positions: Flags | Indices) -> Floats:
        words = np.zeros((len(values), self._whole.length))
        words[:, positions] = values
        return self._whole.apply(words)
