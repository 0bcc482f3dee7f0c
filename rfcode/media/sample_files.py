"""Finding the file that a user means: their own, or a sample from the package."""

from pathlib import Path

from rfcode.checks import InputError

SAMPLES = Path(__file__).with_name("samples")


def locate(path: Path) -> Path:
    """Return `path` if it exists, or else the packaged sample of that bare name."""
    try:
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    samples = sorted(SAMPLES.glob("*.png"))
    for sample in samples:
        if str(path) in (sample.name, sample.stem):
            return sample
    names = " or ".join(f"'{sample.stem}'" for sample in samples)
    advice = f"try the built-in sample {names}, or one from images/ in the source tree"
    if path.stem.lower().startswith(("lena", "lenna")):
        advice = f"Lena cannot be shipped for copyright reasons: bring your own copy, {advice}"
    raise InputError(f"{path}: no such file; {advice}")
