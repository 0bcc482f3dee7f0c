"""Random draws that a seed reproduces on any machine and with any NumPy.

NumPy keeps a bit generator's raw stream stable, but not its distributions.
"""

import math

import numpy as np

from rfcode.checks import Floats, Indices


def stream(seed: int, purpose: str) -> np.random.PCG64:
    """The purpose keeps this apart from `default_rng(seed)`, or a user's random messages would
    be the rows of G."""
    return np.random.PCG64([int.from_bytes(purpose.encode(), "little"), seed])


def uniform(stream: np.random.PCG64, *shape: int) -> Floats:
    """Uniform on [-1, 1)."""
    return ((stream.random_raw(math.prod(shape)) >> 11) * 2.0**-52 - 1).reshape(shape)


def permutation(stream: np.random.PCG64, length: int) -> Indices:
    return np.argsort(stream.random_raw(length), kind="stable")


def signs(stream: np.random.PCG64, length: int) -> Floats:
    return np.where(stream.random_raw(length) >> 63, 1.0, -1.0)
