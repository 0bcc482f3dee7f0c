"""Files to samples and back: images, WAV and .npy."""

from rfcode.media.layout import Layout, Media
from rfcode.media.reading import read_back, read_media, read_signal
from rfcode.media.sample_files import locate
from rfcode.media.writing import check_format, write_media

__all__ = [
    "Layout",
    "Media",
    "check_format",
    "locate",
    "read_back",
    "read_media",
    "read_signal",
    "write_media",
]
