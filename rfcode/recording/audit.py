"""Checking a decoded recording against its landmarks, and naming what went wrong with it."""

import numpy as np
import scipy.fft

from rfcode.checks import Flags, Floats
from rfcode.link.decoding import Decoded
from rfcode.link.scheme import to_stream
from rfcode.recording.alignment import Aligned
from rfcode.recording.landmarks import Landmarks, gather

_TOLERATED = 2.0  # times the expected squared error; 512 landmarks measure it to a tenth
_ECHO = 0.3  # a correlation; one echo alone gives 1, and noise that ignores the signal about 0
_RUN = 8  # so many stray landmarks in a row are not impulses


class Audit:
    """The landmarks are outside truth, so they catch damage that leaves valid codewords."""

    def __init__(self, aligned: Aligned, landmarks: Landmarks | None) -> None:
        self._aligned, self._echo = aligned, 0
        self._marks = landmarks or Landmarks(np.zeros(0, np.int64), np.zeros(0))
        self._found, self._expected = np.zeros((2, len(self._marks.values)))

    def add(self, blocks: slice, words: Floats, decoded: Decoded) -> Flags:
        """Returns which blocks of the segment are still to be trusted."""
        scheme, (positions, values) = self._aligned.scheme, self._marks
        code, count = scheme.code, len(words)
        inside = np.flatnonzero(
            (positions >= blocks.start * code.m) & (positions < blocks.stop * code.m)
        )
        places = positions[inside] - blocks.start * code.m
        block, sample = (
            np.divmod(places, count)[::-1] if scheme.interleave else np.divmod(places, code.m)
        )
        needed, rows = np.unique(block, return_inverse=True)
        restored = code.encode(np.nan_to_num(decoded.messages[needed]))[rows, sample]
        self._found[inside] = (restored - values[inside]).clip(-1e100, 1e100) ** 2
        rounding = 1e-11 * np.mean(values**2) + 1e-24 if len(values) else 0.0
        self._expected[inside] = (
            decoded.error_std[block] ** 2 / code.noise_gain * code.n / code.m + rounding
        )
        if not blocks.start:
            self._echo = self._find_echo(words)
        trusted = decoded.reliable & (not self._aligned.is_lost)
        # Damage that the checks cannot see is seldom confined to one block.
        stray = self._found[inside] > 50 * self._expected[inside]
        for first, second in zip(
            block[:-1][pairs := stray[:-1] & stray[1:]], block[1:][pairs], strict=True
        ):
            trusted[min(first, second) : max(first, second) + 1] = False
        trusted[block[stray]] = False
        return trusted

    def excess(self) -> float:
        """The message error, for each sample, that the decoder's own estimate leaves out."""
        code, known = self._aligned.scheme.code, np.isfinite(self._expected)
        found, expected = self._found[known], self._expected[known]
        allowance = _TOLERATED + 10 / np.sqrt(max(len(found), 1))
        if not len(found) or found.sum() <= allowance * expected.sum():
            return 0.0
        return float(np.mean(found - expected)) * code.noise_gain * code.m / code.n

    def warnings(self) -> list[str]:
        aligned = self._aligned
        if aligned.is_lost:
            return [
                "the samples do not match the landmarks in the metadata at any delay or gain: they "
                "may be resampled, shifted in frequency, of another type, or from another recording"
            ]
        if self._echo:
            return [
                f"the noise follows the signal at a lag of {self._echo:,} samples, so the channel "
                "has an echo or a filter; equalise it first, or use `rfcode modulate`"
            ]
        if cause := self._distortion():
            return [cause]
        if self.excess():
            return [
                "the result misses the landmarks in the metadata by more than the noise explains: "
                "the gain may wander, or the channel may have an echo or a filter"
            ]
        return []

    def _distortion(self) -> str | None:
        positions, sent = self._marks
        if len(sent) < 4 * _RUN:
            return None
        got = gather(self._aligned.read, positions, np.zeros(1, np.int64))[0]
        positions, sent, got = (part[np.abs(got) < 1e30] for part in (positions, sent, got))
        sizes, misfit = np.abs(sent), np.abs(got - sent)
        if len(sent) < 4 * _RUN or not sizes.any():
            return None
        loud = sizes >= np.quantile(sizes, 0.9)
        if (
            np.mean(np.abs(got[loud]) < 0.9 * sizes[loud]) > 0.8
            and np.median(misfit[~loud]) < 0.1 * sizes.mean()
        ):
            return "the loudest samples arrive too small, so the channel clips; lower --peak"
        windows = np.lib.stride_tricks.sliding_window_view(misfit, 4 * _RUN)
        typical = np.quantile(windows, 0.25, axis=1)
        stray = typical > max(30 * typical.min(), 0.05 * sizes.mean())
        if stray.any() and self.excess():
            return (
                f"the landmarks fit only part of the stream, and not near sample "
                f"{positions[stray.argmax() + 2 * _RUN]:,}: samples were dropped or added there, "
                "or the gain or the clock changed"
            )
        return None

    def _find_echo(self, words: Floats) -> int:
        """The lag at which the signal explains the noise that the checks see, or zero."""
        scheme = self._aligned.scheme
        words = np.where(np.abs(words) < 1e30, words, np.nan)[: max(2**18 // scheme.code.m, 1)]
        if scheme.interleave or words.size < 2**12 or np.isnan(words).mean() > 0.01:
            return 0
        words = np.nan_to_num(words.astype(np.float64))
        noise = to_stream(scheme.code.frame.adjoint(scheme.code.syndrome(words)), False)
        signal = words.ravel() - noise
        if not 1e-10 * (signal @ signal) < noise @ noise < 2 * (signal @ signal):
            return 0
        size = scipy.fft.next_fast_len(2 * len(noise), real=True)
        products = scipy.fft.irfft(
            scipy.fft.rfft(noise, size) * scipy.fft.rfft(signal, size).conj(), size
        )
        lag, share = int(np.argmax(np.abs(products))), 1 - scheme.code.n / scheme.code.m
        is_echo = abs(products[lag]) > _ECHO * np.sqrt(share * (noise @ noise) * (signal @ signal))
        # Clipping, or the rounding of a flat picture, repeats with each block as well.
        return min(lag, size - lag) if is_echo and min(lag, size - lag) % scheme.code.m else 0
