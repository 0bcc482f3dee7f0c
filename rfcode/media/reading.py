"""Choosing a reader by a file's content, and turning its failures into one line."""

from pathlib import Path

from numpy.typing import NDArray

from rfcode.checks import Floats, InputError
from rfcode.files import check_readable
from rfcode.media.arrays import read_npy
from rfcode.media.audio import read_wav
from rfcode.media.image.formats import from_stored
from rfcode.media.layout import Layout, Media
from rfcode.media.quiet import quiet
from rfcode.media.scaling import full_scale


def read_media(path: Path) -> Media:
    """Read an image, a WAV file or a .npy array, whatever its name."""
    check_readable(path)
    try:
        with quiet():
            return _read(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None
    except ImportError:
        raise  # a broken installation, not a broken file
    except Exception as error:  # on a damaged file, decoders raise almost anything
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(f"{path}: is truncated, damaged or unsupported: {cause}") from error


def read_back(path: Path, layout: Layout) -> NDArray:
    """What a file written for `layout` holds, in the layout's shape, type and scale."""
    values = read_media(path).values
    if layout.kind == "image" and values.shape[:2] == layout.shape[:2]:
        return from_stored(values, layout)
    if values.shape != layout.shape:
        raise InputError(f"{path}: has shape {values.shape}, not {layout.shape}")
    return values


def read_signal(path: Path) -> Floats:
    """Read a recorded noise, not normalised: a WAV at full scale 1, or a .npy flattened."""
    media = read_media(path)
    layout, values = media.layout, media.values.reshape(-1)
    if layout.kind == "image":
        raise InputError(f"{path}: is an image; a recorded signal must be WAV or .npy")
    if layout.kind == "array":
        return values.astype(float, copy=False)
    if layout.shape[1] > 1:
        raise InputError(f"{path}: has {layout.shape[1]} channels; a recorded signal must have one")
    offset, scale, _ = full_scale(layout.subtype)
    return (values.astype(float) - offset) / scale


def _read(path: Path) -> Media:
    with path.open("rb") as file:
        head = file.read(12)
    if head.startswith(b"\x93NUMPY"):
        return read_npy(path)
    if head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:] == b"WAVE":
        return read_wav(path)
    if head.startswith(b"PK\x03\x04"):
        raise InputError("is a zip or .npz archive; save one array with numpy.save")
    if head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        from rfcode.media.image.read_tiff import read_tiff

        return read_tiff(path).to_media()
    from rfcode.media.image.read import read_image

    return read_image(path).to_media()
