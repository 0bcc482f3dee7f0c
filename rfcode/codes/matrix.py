"""A code from the user's own matrix."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rfcode.checks import Floats, InputError, finite_array
from rfcode.codes.base import POWER, Code, complement
from rfcode.numerics.frames import MAX_DENSE_LENGTH

MAX_CONDITION = 1e6  # beyond it, the pseudo-inverse amplifies the noise by over 120 dB
_CONFUSABLE = 0.6  # a random code of the default size has a coherence of 0.3


class MatrixCode(Code):
    """The code with the given `generator` G, or the one whose codewords `parity_check` H annuls.

    The longer side of either matrix is m, so it may be given either way round. G is scaled to
    the power that all codes have, unless `keep_scale` is set. From H, G is an orthogonal basis of
    its null space.

    >>> MatrixCode(parity_check=[[1, 1, 1, 1]])
    MatrixCode(n=3, m=4)
    """

    name: ClassVar[str] = "matrix"

    def __init__(
        self,
        generator: ArrayLike | None = None,
        *,
        parity_check: ArrayLike | None = None,
        keep_scale: bool = False,
    ) -> None:
        if generator is not None and parity_check is None:
            columns = _independent_columns("the generator", generator)
        elif parity_check is not None and generator is None:
            columns = complement(_independent_columns("the parity check", parity_check))
        else:
            raise InputError("give either a generator or a parity check, and not both")
        self.m, self.n = columns.shape
        unit = columns / np.abs(columns).max()  # so that its square cannot overflow
        self._columns = columns if keep_scale else unit * np.sqrt(POWER * self.m / np.sum(unit**2))

    def __repr__(self) -> str:
        return f"MatrixCode(n={self.n}, m={self.m})"

    @property
    def notices(self) -> tuple[str, ...]:
        norms = np.linalg.norm(self.frame.matrix, axis=0)
        if unchecked := np.count_nonzero(norms < 1e-9):
            return (f"no check covers {unchecked} of the {self.m} samples: errors there go unseen",)
        atoms = self.frame.matrix / norms
        coherence = np.abs(atoms.T @ atoms - np.eye(self.m)).max()
        if coherence < _CONFUSABLE:
            return ()
        return (
            f"some samples look alike to this code's checks (coherence {coherence:.2f}), so an "
            "impulse may be misplaced without a flag; try --decoder fbmp, and avoid ep",
        )

    def build_generator(self) -> Floats:
        return self._columns


def _independent_columns(name: str, values: ArrayLike) -> Floats:
    if getattr(values, "dtype", np.dtype(float)).kind == "c":
        raise InputError(f"{name} is complex; stack its real and imaginary parts as real rows")
    matrix = finite_array(name, values)
    if matrix.ndim != 2 or not matrix.size or matrix.shape[0] == matrix.shape[1]:
        raise InputError(f"{name} must be a matrix that is not square, not of shape {matrix.shape}")
    if max(matrix.shape) > MAX_DENSE_LENGTH:
        raise InputError(
            f"{name} has shape {matrix.shape}; the limit is {MAX_DENSE_LENGTH:,} a side"
        )
    tall = matrix if matrix.shape[0] > matrix.shape[1] else matrix.T
    singular = np.linalg.svd(tall / (np.abs(tall).max() or 1.0), compute_uv=False)
    rank = np.count_nonzero(singular > 1e-13 * singular[0])
    if rank < len(singular):
        raise InputError(f"{name} is rank-deficient: its rank is {rank}, not {len(singular)}")
    if (condition := singular[0] / singular[-1]) > MAX_CONDITION:
        raise InputError(
            f"{name} is badly conditioned: its condition number is {condition:.2g}, "
            f"and the limit is {MAX_CONDITION:.0e}"
        )
    return np.array(tall, order="C")
