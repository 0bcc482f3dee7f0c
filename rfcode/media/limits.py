"""How large a file may be. Readers check these from the header, before they decode anything."""

from rfcode.checks import InputError

MAX_PIXELS = 100_000_000 - 1
MAX_VALUES = 2**31  # of a sound or an array
MAX_DIMENSIONS = 64  # NumPy's limit
MAX_CHANNELS = 1024  # libsndfile's limit
MAX_SAMPLE_RATE = 2**31 - 1
MAX_PNG_SIDE = 1_000_000  # libpng's limit
MAX_PROFILE_BYTES = 1_000_000  # Pillow refuses a PNG whose ICC profile is much larger
MIN_GAMMA, MAX_GAMMA = 0.01, 100.0

PIXEL_LIMIT = "images must be under 100 megapixels"


def check_pixels(height: int, width: int) -> None:
    if height < 1 or width < 1:
        raise InputError("the image has no pixels")
    if height * width > MAX_PIXELS:
        raise InputError(f"{width:,} x {height:,} pixels is too large; {PIXEL_LIMIT}")


def check_count(count: int) -> None:
    if count < 1:
        raise InputError("is empty: it holds no values")
    if count > MAX_VALUES:
        raise InputError(f"{count:,} values is too large; the limit is {MAX_VALUES:,}")
