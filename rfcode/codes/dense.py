"""Codes that store their generator."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.linalg

from rfcode.checks import Floats
from rfcode.codes import seeds
from rfcode.codes.base import POWER, Code, check_shape
from rfcode.frames import MAX_DENSE_LENGTH, DenseFrame
from rfcode.threads import serial_blas


class DenseCode(Code):
    @property
    @abstractmethod
    def _matrix(self) -> Floats:
        """G."""

    @cached_property
    def frame(self) -> DenseFrame:
        return DenseFrame(complement(self._matrix).T)

    @cached_property
    def noise_gain(self) -> float:
        return float(np.sum(self._pseudo_inverse**2)) / self.n

    @cached_property
    def _pseudo_inverse(self) -> Floats:
        basis, triangle = unique_qr(self._matrix)
        with serial_blas:
            return scipy.linalg.solve_triangular(triangle, basis.T)

    def _encode(self, messages: Floats) -> Floats:
        return messages @ self._matrix.T

    def _invert(self, codewords: Floats) -> Floats:
        return codewords @ self._pseudo_inverse.T


@dataclass(frozen=True)
class RandomCode(DenseCode):
    """The paper's code: G is uniform on [-a, a], with a = sqrt(128 / n).

    >>> code = RandomCode(n=2, m=5)
    >>> code.invert(code.encode([1.0, 2.0])).round(12)
    array([1., 2.])
    """

    n: int = 128
    m: int = 256
    seed: int = 0
    name: ClassVar[str] = "random"

    def __post_init__(self) -> None:
        check_shape(self, self.seed, MAX_DENSE_LENGTH)

    @cached_property
    def _matrix(self) -> Floats:
        draws = seeds.uniform(seeds.stream(self.seed, "code"), self.m, self.n)
        return np.sqrt(3 * POWER / self.n) * draws


@dataclass(frozen=True)
class OrthogonalCode(RandomCode):
    """`RandomCode` with its columns made orthogonal, at the same power.

    Its pseudo-inverse amplifies the noise least: by 3 dB less than `RandomCode`'s at rate 1/2.
    """

    name: ClassVar[str] = "orthogonal"

    @cached_property
    def _matrix(self) -> Floats:
        basis, _ = unique_qr(RandomCode(self.n, self.m, self.seed)._matrix)
        return np.sqrt(POWER * self.m / self.n) * basis


def unique_qr(matrix: Floats) -> tuple[Floats, Floats]:
    """The QR factors whose R has a positive diagonal, whichever signs LAPACK chose."""
    with serial_blas:
        basis, triangle = np.linalg.qr(matrix)
    signs = np.where(np.diag(triangle) < 0, -1.0, 1.0)
    return basis * signs, triangle * signs[:, None]


def complement(columns: Floats) -> Floats:
    """A reproducible orthonormal basis of the space that `columns` leave out."""
    length, count = columns.shape
    filler = seeds.uniform(seeds.stream(0, "complement"), length, length - count)
    return unique_qr(np.hstack([columns, filler]))[0][:, count:]
