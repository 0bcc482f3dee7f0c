"""Values of a report as the console, the figures and JSON show them."""

import math
from typing import Any


def quality(report: dict[str, Any], *, corrected: bool) -> str:
    """A transmission's PSNR if it carried a picture, and its SNR otherwise."""
    if report["kind"] == "image":
        decibels = report["psnr_db" if corrected else "uncorrected_psnr_db"]
        return "exact" if decibels is None else f"PSNR {decibels:.1f} dB"
    decibels = report["output_snr_db" if corrected else "uncorrected_snr_db"]
    return "SNR not defined" if decibels is None else f"SNR {decibels:.1f} dB"


def without_infinity(values: dict[str, Any]) -> dict[str, Any]:
    """For JSON, which has no infinity."""
    return {key: None if value == math.inf else value for key, value in values.items()}
