"""A dictionary in the coordinates where expectation propagation's linear step is diagonal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rfcode.checks import Floats
from rfcode.numerics.dictionary import Dictionary
from rfcode.numerics.frames import DenseFrame
from rfcode.numerics.product import Product

Map = Callable[[NDArray, NDArray], None]


@dataclass(frozen=True)
class Operator:
    """A = U S V', with observations rotated by U'."""

    rotate: Callable[[Floats], Floats]
    singular: NDArray
    forward: Map
    """S V' u."""
    backward: Map | None
    """V r, or None if `forward` is a projection whose result already has one entry an atom."""


def single_precision(dictionary: Dictionary) -> Operator:
    return _operator(dictionary, np.float32)


def double_precision(dictionary: Dictionary) -> Operator:
    return _operator(dictionary, np.float64)


def _operator(dictionary: Dictionary, dtype: DTypeLike) -> Operator:
    frame = dictionary.frame
    if frame is None:
        left, singular, right = dictionary.decomposition
        forward, backward = Product(right.T * singular, dtype), Product(right, dtype)
        return Operator(lambda blocks: blocks @ left, singular.astype(dtype), forward, backward)
    if isinstance(frame, DenseFrame):
        forward, backward = Product(frame.matrix.T, dtype), Product(frame.matrix, dtype)
        return Operator(lambda blocks: blocks, np.ones(frame.rows, dtype), forward, backward)
    return Operator(frame.adjoint, np.ones(frame.length, dtype), frame.projector(dtype), None)
