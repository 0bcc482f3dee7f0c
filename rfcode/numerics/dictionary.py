"""The matrix of a sparse-recovery problem, with what decoders derive from it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from rfcode.checks import Floats, InputError, finite_array
from rfcode.numerics.frames import MAX_DENSE_LENGTH, Frame

Prepared = TypeVar("Prepared")

_MIN_RECIPROCAL_CONDITION = 1e-12


class Dictionary:
    """A dictionary A of shape (rows, atoms), as a decoder sees it.

    `matrix` has unit-norm columns. It, `gram` and `pseudo_inverse` are computed on first use
    and kept, so a problem is prepared once however many batches follow.

    >>> Dictionary([[3, 0, 1], [4, 2, 0]]).norms
    array([5., 2., 1.])
    """

    def __init__(self, source: ArrayLike | Frame) -> None:
        self._prepared: dict[Callable[[Dictionary], Any], Any] = {}
        self.frame = source if isinstance(source, Frame) else None
        if isinstance(source, Frame):
            self.rows, self.atoms = source.rows, source.length
            return
        self._given = finite_array("dictionary", source)
        shape = self._given.shape
        if len(shape) != 2 or not 0 < shape[0] <= shape[1]:
            raise InputError(f"dictionary must be (rows, atoms) with rows <= atoms, not {shape}")
        if shape[1] > MAX_DENSE_LENGTH:
            raise InputError(
                f"dictionary has {shape[1]:,} atoms; the limit is {MAX_DENSE_LENGTH:,}"
            )
        self.rows, self.atoms = shape
        self.pseudo_inverse  # noqa: B018  (refuses dependent rows now, not inside a decoder)

    def prepared(self, prepare: Callable[["Dictionary"], Prepared]) -> Prepared:
        """`prepare(self)`, computed once: a place for what a decoder derives from the matrix."""
        if prepare not in self._prepared:
            self._prepared[prepare] = prepare(self)
        return self._prepared[prepare]

    @property
    def is_dense(self) -> bool:
        """Whether `matrix` is small enough to exist."""
        return self.frame is None or self.frame.is_dense

    @cached_property
    def norms(self) -> Floats:
        """What each of the given columns was divided by."""
        if not self.is_dense:
            return np.ones(self.atoms)
        norms = np.linalg.norm(self._given, axis=0)
        # In a frame, a column of rounding errors is a sample that no check covers.
        return np.where(norms > (0 if self.frame is None else 1e-9), norms, 1.0)

    @cached_property
    def matrix(self) -> Floats:
        """A, (rows, atoms), with unit-norm columns."""
        return np.ascontiguousarray(self._given / self.norms)

    @cached_property
    def transpose(self) -> Floats:
        """A', stored so that each atom is a contiguous row."""
        return np.ascontiguousarray(self.matrix.T)

    @cached_property
    def gram(self) -> Floats:
        """A'A, (atoms, atoms)."""
        return self.transpose @ self.matrix

    @cached_property
    def pseudo_inverse(self) -> Floats:
        """A+, (atoms, rows)."""
        basis, triangle = scipy.linalg.qr(self.transpose, mode="economic", check_finite=False)
        if scipy.linalg.lapack.dtrcon(triangle)[0] < _MIN_RECIPROCAL_CONDITION:
            raise InputError("dictionary must have full row rank, but its rows are dependent")
        return np.ascontiguousarray(scipy.linalg.solve_triangular(triangle, basis.T).T)

    @cached_property
    def _given(self) -> Floats:
        assert self.frame is not None
        return self.frame.matrix
