"""What is known about a file besides its values."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rfcode.checks import Floats
from rfcode.media import layout_json
from rfcode.media.limits import MAX_PNG_SIDE
from rfcode.media.scaling import type_range


@dataclass(frozen=True)
class Layout:
    """All that is needed to turn samples into the file again, on any machine.

    A sample is ``(value - offset) / scale``. An image has shape (height, width), or (height, width,
    channels) for grey with alpha, RGB and RGBA. Audio has shape (frames, channels).
    """

    kind: Literal["image", "audio", "array"]
    shape: tuple[int, ...]
    dtype: str
    offset: float
    scale: float
    peak: float = 1.0  # the PSNR peak and SSIM data range, in sample units

    # Images
    icc_profile: bytes | None = field(default=None, repr=False)
    gamma: float | None = None  # a PNG's own, where it is not that of sRGB
    min_is_white: bool = False  # floats only: integers are inverted when they are read

    # Audio
    sample_rate: int = 0
    subtype: str = ""  # a key of WAV_TYPES
    container: str = ""  # WAV, WAVEX or RF64
    channel_mask: int = 0  # which loudspeaker each channel feeds

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    @property
    def needs_float64(self) -> bool:
        """Whether a float32 recording would lose some of the source's depth."""
        # Its rounding moves a sample by up to 1e-6, which must stay well under half a step.
        return np.dtype(self.dtype).kind == "f" or self.scale > 2**16

    @property
    def default_suffix(self) -> str:
        """The suffix of a lossless format that keeps the depth."""
        if self.kind != "image":
            return ".wav" if self.kind == "audio" else ".npy"
        fits_png = self.dtype in ("uint8", "uint16") and max(self.shape) <= MAX_PNG_SIDE
        return ".png" if fits_png else ".tiff"

    def to_samples(self, values: ArrayLike) -> Floats:
        """Scale values to about unit size."""
        samples = np.array(values, dtype=np.float64)
        with np.errstate(all="ignore"):
            samples -= self.offset
            samples /= self.scale
        return samples

    def to_values(self, samples: ArrayLike) -> NDArray:
        """Undo `to_samples`: round, clip to the type's range, and cast. NaN counts as zero."""
        low, high = (-(2**23), 2**23 - 1) if self.subtype == "PCM_24" else type_range(self.dtype)
        with np.errstate(all="ignore"):
            values = np.array(samples, dtype=np.float64)
            np.copyto(values, 0.0, where=np.isnan(values))
            values *= self.scale
            values += self.offset
            if np.dtype(self.dtype).kind != "f":
                np.rint(values, out=values)
            np.clip(values, low, high, out=values)
            return values.astype(self.dtype, copy=False)

    def to_json(self) -> dict[str, Any]:
        """The fields that apply to this kind, as plain JSON types."""
        return layout_json.dump(vars(self))

    @classmethod
    def from_json(cls, data: object) -> "Layout":
        """Undo `to_json`. Raises InputError unless `data` describes a file that can be written."""
        return cls(**layout_json.parse(data))


@dataclass(eq=False)
class Media:
    """A file's values in their own type, and one notice for each thing that could not be kept."""

    values: NDArray
    layout: Layout
    notices: tuple[str, ...] = ()
