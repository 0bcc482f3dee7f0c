"""Keeping some DCT outputs of many short blocks, one block to each vector lane.

A DCT-II of length m is an FFT of length m/2 on the reordered samples, packed in complex pairs,
followed by a step that mixes FFT outputs k and m/2 - k only (Makhoul's method). So that step,
the masking and the step's inverse are together one real 4 x 4 matrix for each such pair.
"""

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike, NDArray

from rfcode.checks import Floats, Indices
from rfcode.jit import kernel, step
from rfcode.simd import VECTOR_BYTES, lanes, load, padded, store


def suits_projector(length: int) -> bool:
    """A power of two, short enough for a vector's worth of blocks to stay in the cache."""
    return 8 <= length <= 4096 and length & (length - 1) == 0


class DctProjector:
    """Writes H'H x for each row x, where H is `DctFrame(order, outputs)`."""

    def __init__(self, order: Indices, outputs: Indices, dtype: DTypeLike) -> None:
        length, half = len(order), len(order) // 2
        packing = np.r_[0:length:2, length - 1 : 0 : -2]
        self._sources = order[packing]
        self._twiddles = np.exp(-2j * np.pi * np.arange(half) / half).view(float).astype(dtype)
        low = np.arange(half // 2)
        pairs = np.column_stack([low, np.where(low, half - low, half // 2)])
        self._mixers = (_mixers(pairs, packing, outputs) / half).astype(dtype)
        self._pairs = _bit_reversal(half)[pairs]

    def __call__(self, blocks: NDArray, out: NDArray) -> None:
        scratch = padded((len(self._sources) * VECTOR_BYTES // blocks.itemsize,), blocks.dtype)
        _project(self._sources, self._twiddles, self._pairs, self._mixers, blocks, scratch, out)


def _mixers(pairs: Indices, packing: Indices, outputs: Indices) -> Floats:
    """Read the 4 x 4 matrices off the plain transform: four probes serve all the pairs at once."""
    entries = (2 * pairs[:, :, None] + [0, 1]).reshape(-1, 4)
    probes, mask = np.zeros((4, len(packing))), np.zeros(len(packing))
    probes[np.arange(4), entries] = 1
    mask[outputs] = 1
    samples = np.empty_like(probes)
    samples[:, packing] = scipy.fft.ifft(probes.view(complex)).view(float)
    kept = scipy.fft.idct(mask * scipy.fft.dct(samples))
    responses = scipy.fft.fft(kept.take(packing, axis=1).view(complex)).view(float)
    return np.ascontiguousarray(responses[:, entries].transpose(1, 2, 0))


def _bit_reversal(count: int) -> Indices:
    places = np.zeros(1, np.int64)
    while len(places) < count:
        places = np.r_[2 * places, 2 * places + 1]
    return places


@step
def _forward(data: NDArray, twiddles: NDArray) -> None:
    """An FFT in place, whose outputs are in bit-reversed order."""
    width, count = lanes(data), len(twiddles) // 2
    span, stride = count // 2, 2
    while span:
        for k in range(span):
            cosine, sine = twiddles[k * stride], twiddles[k * stride + 1]
            for group in range(stride // 2):
                first = 2 * width * (k + 2 * span * group)
                second = first + 2 * width * span
                a, b = load(data, first), load(data, first + width)
                c, d = load(data, second), load(data, second + width)
                store(data, first, a + c)
                store(data, first + width, b + d)
                store(data, second, (a - c) * cosine - (b - d) * sine)
                store(data, second + width, (a - c) * sine + (b - d) * cosine)
        span, stride = span // 2, stride * 2


@step
def _backward(data: NDArray, twiddles: NDArray) -> None:
    """Undo `_forward`, except for its gain."""
    width, count = lanes(data), len(twiddles) // 2
    span, stride = 1, count
    while span < count:
        for k in range(span):
            cosine, sine = twiddles[k * stride], twiddles[k * stride + 1]
            for group in range(stride // 2):
                first = 2 * width * (k + 2 * span * group)
                second = first + 2 * width * span
                a, b = load(data, first), load(data, first + width)
                c, d = load(data, second), load(data, second + width)
                c, d = c * cosine + d * sine, d * cosine - c * sine
                store(data, first, a + c)
                store(data, first + width, b + d)
                store(data, second, a - c)
                store(data, second + width, b - d)
        span, stride = span * 2, stride // 2


@step
def _mix(data: NDArray, pairs: Indices, mixers: NDArray) -> None:
    width = lanes(data)
    for pair in range(len(pairs)):
        low, high = 2 * width * pairs[pair, 0], 2 * width * pairs[pair, 1]
        places = (low, low + width, high, high + width)
        a, b, c, d = load(data, low), load(data, places[1]), load(data, high), load(data, places[3])
        for i in range(4):
            row = mixers[pair, i]
            store(data, places[i], row[0] * a + row[1] * b + row[2] * c + row[3] * d)


@kernel
def _project(
    sources: Indices,
    twiddles: NDArray,
    pairs: Indices,
    mixers: NDArray,
    blocks: NDArray,
    data: NDArray,
    out: NDArray,
) -> None:
    width = lanes(data)
    for first in range(0, len(blocks), width):
        count = min(width, len(blocks) - first)
        for lane in range(count):
            for i in range(len(sources)):
                data[np.uint64(i * width + lane)] = blocks[first + lane, np.uint64(sources[i])]
        _forward(data, twiddles)
        _mix(data, pairs, mixers)
        _backward(data, twiddles)
        for lane in range(count):
            for i in range(len(sources)):
                out[first + lane, np.uint64(sources[i])] = data[np.uint64(i * width + lane)]
